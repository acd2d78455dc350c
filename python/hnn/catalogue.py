"""What the library has: its build, options, bundled systems and schemes."""

import itertools
from collections.abc import Mapping
from typing import Any

from . import _native
from ._native import Path
from ._options import Scope, as_file, listed
from .errors import InputError
from .report import Report

_TASKS = {
    "read": Scope.READ,
    "fit": Scope.FIT | Scope.READ,
    "integrate": Scope.INTEGRATE,
    "generate": Scope.GENERATE,
    "evaluate": Scope.EVALUATE,
    "score": Scope.SCORE | Scope.READ,
    "order": Scope.ORDER,
    "formula": Scope.FORMULA,
    "export": Scope.EXPORT,
}


def build_info() -> Report:
    """The version, the vector instructions in use, and the BLAS kernel."""
    return _native.report("build_info")


def options(task: str) -> Report:
    """The keywords of a task, such as read, fit, integrate, generate or score, with their help."""
    if task not in _TASKS:
        raise InputError(f"the task is one of {', '.join(_TASKS)}, not {task!r}")
    return Report(listed(_TASKS[task]))


def bundled_systems() -> list[str]:
    """The names that load() knows."""
    names = map(_native.library.hnn_bundled_system, itertools.count())
    return [name.decode() for name in itertools.takewhile(bool, names)]


def check_scheme(scheme: Path | Mapping[str, Any]) -> Report:
    """The order conditions of a built-in scheme, or of a table in a file or a dict."""
    if isinstance(scheme, Mapping):
        with as_file(scheme) as path:
            return check_scheme(path)
    return _native.report("check_scheme", _native.encode(scheme))
