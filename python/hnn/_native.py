"""The functions of hnn.h, through ctypes, which releases the GIL during each call."""

import ctypes
import importlib
import json
import os
import sys
import weakref
from collections.abc import Iterable
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from typing import Any

from . import errors
from .report import Report

Path = str | os.PathLike[str]
ErrorText = ctypes.c_char * 1024

_ERRORS = {
    1: errors.InputError,
    2: errors.OutputError,
    3: errors.OutOfMemoryError,
    4: errors.NumericError,
    5: errors.Cancelled,
}


class OptionInfo(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("value", c_char_p), ("help", c_char_p))


_P, _TEXT, _SIZE = c_void_p, c_char_p, c_size_t

# These return a status, and take an hnn_error after the arguments listed.
_FALLIBLE: dict[str, list[Any]] = {
    "build_info": [_P],
    "options_create": [c_uint, _P],
    "options_set": [_P, _TEXT, _TEXT],
    "options_load": [_P, _TEXT],
    "check_output": [_TEXT, _P, _SIZE],
    "data_read": [_P, _SIZE, _P, _P],
    "data_create": [_P, _P, _P, _SIZE, _SIZE, _P, _P, _P],
    "data_write": [_P, _TEXT],
    "data_describe": [_P, _P],
    "data_read_points": [_TEXT, _TEXT, _P],
    "model_load": [_TEXT, _P],
    "model_parse": [_TEXT, _P],
    "model_from_layers": [_TEXT, _SIZE, _P, _P, _P, _P],
    "model_layer": [_P, _SIZE, _P, _P, _P, _P],
    "model_save": [_P, _TEXT],
    "model_choose_run": [_P, _SIZE],
    "model_with_count": [_P, _SIZE, _P],
    "model_describe": [_P, _P],
    "model_evaluate": [_P, c_int, _P, _P, _SIZE, _P, _P],
    "model_formula": [_P, _P, _P, _P],
    "model_export": [_P, _P, _P],
    "write_text": [_TEXT, _TEXT],
    "model_read_data": [_P, _P, _SIZE, _P, _P],
    "model_read_drive": [_P, _TEXT, _P, _P],
    "fit": [_P, _P, _P],
    "denoise": [_P, _P, _P, _P],
    "score": [_P, _P, _P, _P],
    "integrate": [_P, _P, _SIZE, _P, _P, _P],
    "forecast": [_P, _P, _P, _P, _P],
    "stepper_create": [_P, _P, _P],
    "stepper_step": [_P, _P, c_double],
    "stepper_field": [_P, _P, _P],
    "stepper_drive": [_P, c_double, _P, _P],
    "generate": [_P, _P, _P],
    "measure_order": [_P, _P, _P],
    "check_scheme": [_TEXT, _P],
    "plot_data": [_P, _TEXT],
    "plot_fit": [_P, _P, _P, _TEXT],
    "plot_curves": [_P, _TEXT],
    "plot_order": [_TEXT, _TEXT],
    "plot_chart": [_TEXT, _TEXT],
}
# The result, and then the arguments.
_INFALLIBLE: dict[str, list[Any]] = {
    "version": [_TEXT],
    "string_free": [None, _P],
    "options_free": [None, _P],
    "options_get": [_TEXT, _P, _TEXT],
    "options_list": [POINTER(OptionInfo), c_uint, _SIZE],
    "options_set_progress": [None, _P, _P, _P],
    "options_set_drive": [None, _P, _P],
    "data_free": [None, _P],
    "data_trajectories": [_SIZE, _P],
    "data_columns": [_SIZE, _P],
    "data_column_name": [_TEXT, _P, _SIZE],
    "data_samples": [_SIZE, _P, _SIZE],
    "data_times": [_P, _P, _SIZE],
    "data_states": [_P, _P, _SIZE],
    "data_energies": [_P, _P, _SIZE],
    "data_lower": [_P, _P, _SIZE],
    "data_upper": [_P, _P, _SIZE],
    "data_work": [_P, _P, _SIZE],
    "data_dissipated": [_P, _P, _SIZE],
    "model_free": [None, _P],
    "model_dimension": [_SIZE, _P],
    "model_inputs": [_SIZE, _P],
    "bundled_system": [_TEXT, _SIZE],
    "stepper_balance": [None, _P, _P, _P],
    "stepper_free": [None, _P],
}


def _load(path: str) -> ctypes.CDLL:
    """libgomp and OpenBLAS read these settings as they load; src/cli/environment.c says why."""
    importlib.import_module("numpy")  # first, so that it keeps its threads if OpenBLAS is shared
    settings = {"OPENBLAS_NUM_THREADS": "1"}
    if not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys():
        settings["GOMP_SPINCOUNT"] = "1000"
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        return ctypes.CDLL(path)
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)


def _open_library() -> ctypes.CDLL:
    # An editable install spreads the package over two folders.
    paths = [os.path.join(folder, "lib", "libhnn.so") for folder in sys.modules["hnn"].__path__]
    path = next(filter(os.path.exists, paths), None)
    if path is None:
        raise ImportError("hnn's compiled library is missing; run `pip install .` in the checkout")
    try:
        opened = _load(path)
    except OSError as error:
        raise ImportError(
            f"{error}\nhnn needs its system libraries. On Debian or Ubuntu, run:\n"
            "  sudo apt-get install libopenblas-dev libdnnl-dev libsleef-dev libhdf5-dev "
            "libcjson-dev libmatio-dev libexpat1-dev libgomp1"
        ) from error
    signatures = {name: [c_int, *types, _P] for name, types in _FALLIBLE.items()} | _INFALLIBLE
    for name, (result, *arguments) in signatures.items():
        function = getattr(opened, f"hnn_{name}")
        function.restype, function.argtypes = result, arguments
    return opened


library = _open_library()


class Handle:
    """An empty place for a pointer, and the owner of whatever the library puts there."""

    def __init__(self, kind: str) -> None:
        self._as_parameter_ = c_void_p()
        self.place = byref(self._as_parameter_)
        free = getattr(library, f"hnn_{kind}_free")
        # Not at exit, when a daemon thread may still be using it.
        weakref.finalize(self, free, self._as_parameter_).atexit = False


def failure(status: int, error: ctypes.Array[ctypes.c_char]) -> errors.Error:
    return _ERRORS.get(status, errors.Error)(error.value.decode(errors="replace"))


def call(name: str, *arguments: object) -> None:
    error = ErrorText()
    status = getattr(library, f"hnn_{name}")(*arguments, error)
    if status:
        raise failure(status, error)


def create(kind: str, name: str, *arguments: object) -> Handle:
    """Calls a function whose last output is an object of that kind."""
    handle = Handle(kind)
    call(name, *arguments, handle.place)
    return handle


def report(name: str, *arguments: object) -> Report:
    """Calls a function whose last output is JSON."""
    text = create("string", name, *arguments)
    return Report(json.loads(ctypes.string_at(text._as_parameter_).decode(errors="replace")))


def encode(text: Path) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise errors.InputError(f"{text!r} holds a null character")
    return encoded


def texts(items: Iterable[Path]) -> ctypes.Array[c_char_p]:
    encoded = [encode(item) for item in items]
    return (c_char_p * len(encoded))(*encoded)


def to_json(value: object) -> bytes:
    def plain(item: Any) -> object:
        if hasattr(item, "tolist"):
            return item.tolist()
        raise errors.InputError(f"JSON cannot hold a {type(item).__name__}")

    # The library's charts take null for a value that is not finite.
    text = json.dumps(value, default=plain)
    return json.dumps(json.loads(text, parse_constant=lambda _: None)).encode()
