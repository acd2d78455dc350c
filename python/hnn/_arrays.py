"""From whatever the user holds to the contiguous doubles that the library takes, and back."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]


def doubles(values: Any, what: str) -> Array:
    """Masked values become NaN, and time spans seconds."""
    if hasattr(values, "detach"):
        values = values.detach().cpu().double()
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        filled = np.ma.filled(array.astype(np.float64, copy=False), np.nan)
        return np.require(filled, requirements=["C", "ALIGNED", "ENSUREARRAY"])
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None


def states(values: Any, dimension: int, what: str) -> Array:
    array = doubles(values, what)
    if array.shape[-1:] != (dimension,):
        raise InputError(
            f"{what} has the shape {array.shape}, but its last axis must hold the model's "
            f"{dimension} coordinates"
        )
    return array


def copied(address: int | None, *shape: int) -> Array:
    """An array that the library lends."""
    array = np.empty(shape)
    ctypes.memmove(array.ctypes.data, address or 0, array.nbytes)
    return array
