"""One scheme on one model, for the caller's own loop."""

import ctypes
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, doubles
from ._native import Handle, library
from ._options import Scope, prepared
from .errors import InputError


class Stepper:
    """From Model.stepper(). Threads that share one take turns."""

    def __init__(self, model: Handle, options: Mapping[str, Any]) -> None:
        with prepared(Scope.INTEGRATE, options) as settings:
            self._handle = _native.create("stepper", "stepper_create", model, settings)
        self._model = model  # which must outlive the stepper
        self._drive = options.get("drive")  # and so must this
        self._inputs: int = library.hnn_model_inputs(model)
        self._lock = threading.Lock()
        self._error = _native.ErrorText()
        # Finding an array's address costs more than a small model's field, so these are reused.
        self._state, self._field = np.empty((2, library.hnn_model_dimension(model)))
        self._state_address, self._field_address = self._state.ctypes.data, self._field.ctypes.data

    def _run(self, function: Any, state: ArrayLike, argument: float, result: Array) -> Array:
        if type(state) is not np.ndarray or state.dtype != np.float64:
            state = doubles(state, "the state")
        if state.shape != result.shape:
            raise InputError(f"the state has the shape {state.shape}, not {result.shape}")
        with self._lock:
            self._state[:] = state
            status = function(self._handle, self._state_address, argument, self._error)
            if status:
                raise _native.failure(status, self._error)
            return result.copy()

    def step(self, state: ArrayLike, dt: float) -> Array:
        """The state (d) that follows after dt, as a new array."""
        return self._run(library.hnn_stepper_step, state, float(dt), self._state)

    def field(self, state: ArrayLike) -> Array:
        """The vector field at one state."""
        return self._run(library.hnn_stepper_field, state, self._field_address, self._field)

    def drive(
        self, t: float, inputs: ArrayLike | None = None, slopes: ArrayLike | None = None
    ) -> None:
        """Sets a driven model's clock and, from then on, its inputs: inputs + slopes (time − t)."""
        arrays = [None if a is None else doubles(a, "the inputs").ravel() for a in (inputs, slopes)]
        if any(a is not None and a.size != self._inputs for a in arrays):
            raise InputError(f"the model takes {self._inputs} input(s)")
        with self._lock:
            addresses = (None if a is None else a.ctypes.data for a in arrays)
            _native.call("stepper_drive", self._handle, float(t), *addresses)

    @property
    def balance(self) -> tuple[float, float]:
        """The work done, and the energy dissipated, in the steps so far."""
        work, dissipated = ctypes.c_double(), ctypes.c_double()
        with self._lock:
            library.hnn_stepper_balance(self._handle, ctypes.byref(work), ctypes.byref(dissipated))
        return work.value, dissipated.value
