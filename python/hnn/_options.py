"""Keywords, spelled as the tools' flags."""

import enum
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from . import _native
from ._native import Handle, library
from ._progress import Watcher, watching
from .errors import InputError

COLUMN_OPTIONS = ("time", "state", "position", "velocity", "angle", "trial", "input", "input-time")


class Scope(enum.IntFlag):
    READ = 1
    FIT = 2
    INTEGRATE = 4
    GENERATE = 8
    EVALUATE = 16
    SCORE = 32
    ORDER = 64
    EXPORT = 128
    FORMULA = 256


def listed(scopes: Scope) -> dict[str, str]:
    """Each keyword of these scopes, with its help."""
    found = (library.hnn_options_list(scopes, index) for index in itertools.count())
    entries = (pointer.contents for pointer in itertools.takewhile(bool, found))
    return {
        entry.name.decode().replace("-", "_"): (
            f"{(entry.value or b'True|False').decode()}: {entry.help.decode()}"
        )
        for entry in entries
    }


def _spell_one(name: str, value: object) -> str:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):
        return "true" if value else "false"
    if value == 0 and name.replace("_", "-") in COLUMN_OPTIONS:
        raise InputError(f"{name}: columns are numbered from 1, as in the tools; there is no 0")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    raise InputError(f"{name} takes numbers, text or a flat list of them, not {value!r}")


def spell(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return _spell_one(name, value)
    if name == "time_range":
        return ":".join("" if end is None else _spell_one(name, end) for end in value)
    return ",".join(_spell_one(name, item) for item in value)


@contextmanager
def scratch_file(name: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="hnn-") as folder:
        yield os.path.join(folder, name)


@contextmanager
def as_file(value: Any) -> Iterator[str]:
    """A dict or a model, for an option that takes a file."""
    is_text = isinstance(value, Mapping) or value.kind == "formula"
    with scratch_file("given.json" if is_text else "given.h5") as path:
        if isinstance(value, Mapping):
            with open(path, "wb") as file:
                file.write(_native.to_json(dict(value)))
        else:
            value.save(path)
        yield path


@contextmanager
def prepared(
    scopes: Scope, keywords: Mapping[str, Any], progress: Watcher = False
) -> Iterator[Handle]:
    """The library's options, valid within the block. A keyword that is None is left out."""
    options = _native.create("options", "options_create", scopes)
    with ExitStack() as stack:
        for name, value in keywords.items():
            if value is None or name == "config":
                continue
            if name == "drive" and isinstance(value, Handle):
                library.hnn_options_set_drive(options, value)
                continue
            if isinstance(value, Mapping) or hasattr(value, "save"):
                value = stack.enter_context(as_file(value))
            _native.call(
                "options_set", options, _native.encode(name), _native.encode(spell(name, value))
            )
        if keywords.get("config") is not None:
            _native.call("options_load", options, _native.encode(keywords["config"]))
        stack.enter_context(watching(options, progress))
        yield options
