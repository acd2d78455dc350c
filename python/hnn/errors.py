"""The exceptions and the warning that carry the library's messages."""

import inspect
import os
import warnings
from collections.abc import Iterable


class Error(Exception):
    """Any failure in the library."""


class InputError(Error, ValueError):
    """A bad option, file or argument."""


class OutputError(Error, OSError):
    """Writing failed; the previous file is intact."""


class OutOfMemoryError(Error, MemoryError):
    """An allocation failed."""


class NumericError(Error, ArithmeticError):
    """A loss turned non-finite, or a step could not be solved."""


class Cancelled(Error):
    """The progress function asked to stop."""


class HnnWarning(UserWarning):
    """The work was done, but its result may not be what was wanted."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the nearest caller outside this package."""
    package = os.path.dirname(__file__)
    frame, level = inspect.currentframe(), 1
    while frame and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, HnnWarning, stacklevel=level)
