"""Lays arrays, lists of arrays and pandas frames end to end, as hnn_data_create() takes them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ._arrays import Array, doubles
from ._options import spell
from .errors import InputError, warn


@dataclass
class Table:
    x: Array
    t: Array | None
    lengths: list[int]
    names: list[str] | None
    is_batch: bool


def paths_in(source: Any) -> list[str]:
    """The files that a source names; none if it holds numbers."""
    items = source if isinstance(source, list | tuple) else [source]
    named = all(isinstance(item, str | os.PathLike) for item in items)
    return [os.fspath(item) for item in items] if named else []


def _is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def _seconds(values: Any) -> Array | None:
    """From Python's durations, or its dates or their ISO text; None for anything else."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind not in ("O", "U") and not isinstance(values, list | tuple):
        return None
    try:
        items = list(values)
        if not all(isinstance(item, timedelta) for item in items):
            texts = [item.isoformat() if isinstance(item, date) else item for item in items]
            # Without its dashes, a date may as well be a number.
            if not all(isinstance(text, str) and text[4:5] == "-" for text in texts):
                return None
            dates = [datetime.fromisoformat(text) for text in texts]
            items = [moment - dates[0] for moment in dates]
        return np.array([item.total_seconds() for item in items])
    except (TypeError, ValueError):
        return None


def _times(values: Any) -> Array:
    """Dates become seconds from the first."""
    if (seconds := _seconds(values)) is not None:
        return seconds
    if getattr(getattr(values, "dtype", None), "kind", "") == "M":
        dates = np.asarray(values, dtype="datetime64[ns]")
        known = dates[~np.isnat(dates)]
        values = dates - (known[0] if known.size else dates)
    return doubles(values, "t")


def _frame_column(column: Any, number: int, options: Mapping[str, Any]) -> Array:
    if column.dtype.kind in "mM":
        return _times(column)
    trials = spell("trial", options.get("trial") or "").lower().split(",")
    if str(column.name).lower() in trials or str(number) in trials:
        return doubles(column.factorize()[0], "trial")
    if column.dtype.kind == "c":
        raise InputError(f"the column {column.name} holds complex numbers")
    try:
        return doubles(column.astype("Float64").to_numpy(float, na_value=np.nan), "a column")
    except (TypeError, ValueError):
        is_time = str(options.get("time")).lower() in (str(column.name).lower(), str(number))
        if is_time and (seconds := _seconds(column)) is not None:
            return seconds
        if options.get("state") is None and options.get("position") is None:
            warn(
                [f"the column {column.name} holds text, and is left out; see t=, trial= and state="]
            )
        return np.full(len(column), np.nan)


def _from_frame(frame: Any, timed: bool, options: Mapping[str, Any]) -> tuple[Array, list[str]]:
    """The index goes after the columns, so that these keep their numbers."""
    columns = [column for _, column in frame.items()]
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if not timed and name not in names and (name is not None or index.dtype.kind in "fmM"):
            columns.append(index.to_series())
            names.append("t" if name is None else str(name))
    if not columns:
        raise InputError("the frame has no columns")
    values = [_frame_column(column, k + 1, options) for k, column in enumerate(columns)]
    return np.column_stack(values), names


def _split(source: Any, t: Any, options: Mapping[str, Any]) -> tuple[Any, Any, bool]:
    """The trajectories, each (samples, columns); their names; and whether they came as a batch."""
    is_list, timed = isinstance(source, list | tuple) and len(source) > 0, t is not None
    if is_list and all(map(_is_frame, source)):
        runs, names = zip(*(_from_frame(frame, timed, options) for frame in source), strict=True)
        if any(other != names[0] for other in names):
            raise InputError("the frames must have the same columns, in the same order")
        return runs, names[0], True
    if hasattr(source, "to_frame"):
        source = source.to_frame()
    if _is_frame(source):
        run, labels = _from_frame(source, timed, options)
        return [run], labels, False
    if is_list and (_is_list_of_sequences(t) or _holds_trajectories(source)):
        arrays = [doubles(run, f"trajectory {k + 1}") for k, run in enumerate(source)]
        return [run[:, None] if run.ndim == 1 else run for run in arrays], None, True
    array = doubles(source, "the data")
    if array.ndim == 3:
        return array, None, True
    return [array[:, None] if array.ndim == 1 else array], None, False


def _is_list_of_sequences(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return is_list and all(hasattr(item, "__len__") and not isinstance(item, str) for item in value)


def _holds_trajectories(items: Sequence[Any]) -> bool:
    """A list of rows of one length is one trajectory, as it is to NumPy."""
    if not _is_list_of_sequences(items):
        return False
    return len(set(map(len, items))) > 1 or doubles(items[0], "the data").ndim > 1


def _join_times(t: Any, lengths: list[int]) -> Array:
    if _is_list_of_sequences(t):
        rows = [_times(row) for row in t]
    else:
        times = _times(t)
        rows = list(times) if times.ndim == 2 else [times] * len(lengths)
    if len(rows) != len(lengths):
        raise InputError(f"t is for {len(rows)} trajectories, but there are {len(lengths)}")
    for k, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if row.shape != (length,):
            raise InputError(
                f"trajectory {k + 1} has {length} samples, but its t has the shape {row.shape}; "
                "the data are (samples, columns) or (trajectories, samples, columns)"
            )
    return np.concatenate(rows)


def tabulate(source: Any, t: Any, names: Sequence[str] | None, options: Mapping[str, Any]) -> Table:
    runs, labels, is_batch = _split(source, t, options)
    if len(runs) == 0 or sum(run.size for run in runs) == 0:
        raise InputError("the data are empty")
    for k, run in enumerate(runs):
        if run.ndim != 2:
            raise InputError(
                f"trajectory {k + 1} has the shape {run.shape}, not (samples, columns)"
            )
        if run.shape[1] != runs[0].shape[1]:
            raise InputError(
                f"trajectory {k + 1} has {run.shape[1]} columns, but the first has {runs[0].shape[1]}"
            )
    x = doubles(np.concatenate(runs), "the data")
    if names is not None:
        labels = [names] if isinstance(names, str) else list(names)
        if len(labels) != x.shape[1]:
            raise InputError(f"there are {len(labels)} names for {x.shape[1]} columns")
    lengths = [len(run) for run in runs]
    return Table(x, None if t is None else _join_times(t, lengths), lengths, labels, is_batch)
