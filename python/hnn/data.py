"""Trajectories that the library holds, and how they get there."""

import ctypes
import os
import pathlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arrays import Array, copied, doubles
from ._native import Handle, Path, library
from ._options import COLUMN_OPTIONS, Scope, listed, prepared, scratch_file
from ._tables import paths_in, tabulate
from .errors import InputError
from .report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

READ_OPTIONS = frozenset(listed(Scope.READ)) - {"threads"}


class Data:
    """Trajectories, from read(), Model.generate() or Model.denoise().

    `x` is (samples, d) for one trajectory and (trajectories, samples, d) for a batch. `t` is
    (samples) where all share it. Trajectories of different lengths come as lists of arrays.
    The arrays are copies: after changing them, pass them on in place of this object.
    """

    _line_style = "."  # in plots

    def __init__(self, handle: Handle, is_batch: bool = False) -> None:
        self._handle = handle
        self._is_batch = is_batch or len(self) != 1

    def __len__(self) -> int:
        """The number of trajectories."""
        return int(library.hnn_data_trajectories(self._handle))

    def _runs(self, getter: Any, *width: int) -> list[Array]:
        return [
            copied(getter(self._handle, k), library.hnn_data_samples(self._handle, k), *width)
            for k in range(len(self))
        ]

    def _shaped(self, runs: list[Array]) -> Any:
        if not self._is_batch:
            return runs[0]
        return np.stack(runs) if len(set(map(len, runs))) == 1 else runs

    def trajectories(self) -> list[tuple[Array, Array]]:
        """Each trajectory's t (samples) and x (samples, d), whatever their number and lengths."""
        states = self._runs(library.hnn_data_states, len(self.names))
        return list(zip(self._runs(library.hnn_data_times), states, strict=True))

    @cached_property
    def names(self) -> list[str]:
        columns = range(library.hnn_data_columns(self._handle))
        names = (library.hnn_data_column_name(self._handle, j) for j in columns)
        return [name.decode(errors="replace") for name in names]

    @cached_property
    def elements(self) -> list[str] | None:
        """The element of each column's atom; None unless the data came from an XYZ file."""
        columns = _native.report("data_describe", self._handle)["columns"]
        return [column["element"] for column in columns] if "element" in columns[0] else None

    @cached_property
    def t(self) -> Any:
        runs = self._runs(library.hnn_data_times)
        return runs[0] if all(np.array_equal(t, runs[0]) for t in runs) else self._shaped(runs)

    @cached_property
    def x(self) -> Any:
        return self._shaped(self._runs(library.hnn_data_states, len(self.names)))

    def _if_known(self, getter: Any, *width: int) -> Any:
        return self._shaped(self._runs(getter, *width)) if getter(self._handle, 0) else None

    @cached_property
    def energy(self) -> Any:
        """H at each sample; None unless the data came from an integration."""
        return self._if_known(library.hnn_data_energies)

    @cached_property
    def lower(self) -> Any:
        """The band's lower end, shaped like x; None unless it was integrated with `band`."""
        return self._if_known(library.hnn_data_lower, len(self.names))

    @cached_property
    def upper(self) -> Any:
        """The band's upper end, likewise."""
        return self._if_known(library.hnn_data_upper, len(self.names))

    @cached_property
    def work(self) -> Any:
        """The work done since the start; None unless a driven model was integrated."""
        return self._if_known(library.hnn_data_work)

    @cached_property
    def dissipated(self) -> Any:
        """The energy that friction has taken since the start; None where `work` is."""
        return self._if_known(library.hnn_data_dissipated)

    @cached_property
    def inputs(self) -> list[str]:
        """The names of the measured inputs, which are no part of `x`."""
        return list(_native.report("data_describe", self._handle)["inputs"])

    @cached_property
    def report(self) -> Report:
        """Sizes, time steps, ranges, and which columns were taken as what."""
        return _native.report("data_describe", self._handle)

    def save(self, path: Path) -> None:
        """Writes CSV where the path ends in .csv, extended XYZ for .xyz, and else HDF5."""
        _native.call("data_write", self._handle, _native.encode(path))

    def plot(self) -> "Figure":
        """The phase portrait, the states against time and any energy error, with matplotlib."""
        from . import plot

        return plot.data(self)

    def __repr__(self) -> str:
        return f"<hnn.Data of {', '.join(self.names)}: {self.report['summary'][0]}>"

    def __getstate__(self) -> dict[str, Any]:
        with scratch_file("data.h5") as path:
            self.save(path)
            return {**vars(self), "_handle": pathlib.Path(path).read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with scratch_file("data.h5") as path:
            pathlib.Path(path).write_bytes(state["_handle"])
            vars(self).update(state, _handle=read(path)._handle)


class Orbit(Data):
    """What Model.integrate() gives. Its `report` has the solver's statistics."""

    t: Array
    x: Array
    energy: Array
    _line_style = "-"

    def __init__(self, handle: Handle, is_batch: bool, report: Report) -> None:
        super().__init__(handle, is_batch)
        self.report = report

    def __repr__(self) -> str:
        return (
            f"<hnn.Orbit of {', '.join(self.names)}: x {self.x.shape}, t from {self.t[0]:g} to "
            f"{self.t[-1]:g}, {self.report['method']}, "
            f"energy change {self.report['energy_error']:.2g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # A file of a backward orbit is read in reverse, and without its band, so arrays travel too.
        names = ("t", "x", "energy", "lower", "upper", "work", "dissipated")
        arrays = {name: getattr(self, name) for name in names}
        return {**super().__getstate__(), **arrays}


def _from_arrays(
    source: Any, t: Any, names: Any, keywords: Mapping[str, Any], scopes: Scope
) -> Data:
    table = tabulate(source, t, names, keywords)
    if table.names and table.t is not None and keywords.get("time") is None:
        for name, column in zip(table.names, table.x.T, strict=True):
            if name and np.array_equal(column, table.t):  # as in fit(frame, t=frame["time"])
                table.t, keywords = None, {**keywords, "time": name}
                break
    with prepared(scopes, keywords) as options:
        handle = _native.create(
            "data",
            "data_create",
            table.x.ctypes.data,
            None if table.t is None else table.t.ctypes.data,
            (ctypes.c_size_t * len(table.lengths))(*table.lengths),
            len(table.lengths),
            table.x.shape[1],
            _native.texts(table.names) if table.names and any(table.names) else None,
            options,
        )
    return Data(handle, table.is_batch)


def _as_fitted(model: Handle, timed: bool, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that a model was fitted to, for arrays: what hnn_model_read_data() is to files."""
    given = {name: value for name, value in keywords.items() if value is not None}
    about = _native.report("model_describe", model)
    saved = about["selection"] or {}
    if given.keys() & {"state", "position"} or not saved:
        return {"input": about["inputs"] or None} | given
    wanted = {*COLUMN_OPTIONS, "dt", "angle-unit", "side-by-side"}
    if timed or given.keys() & {"time", "dt"}:
        wanted -= {"time", "dt"}
    return {name.replace("-", "_"): saved[name] for name in wanted & saved.keys()} | given


def gather(
    source: Any,
    t: Any,
    names: Sequence[str] | None,
    keywords: Mapping[str, Any],
    scopes: Scope = Scope.READ,
    model: Handle | None = None,
) -> Data:
    """Any source as Data. `scopes` are the caller's, since a config file may hold their options."""
    keywords = {k: v for k, v in keywords.items() if k in READ_OPTIONS or k == "config"}
    if isinstance(t, str):
        t, keywords = None, {**keywords, "time": t}
    paths = paths_in(source)
    if (paths or isinstance(source, Data)) and (t is not None or names is not None):
        raise InputError("t and names go with arrays; files and Data have their own")
    if isinstance(source, Data):
        is_backward = isinstance(source, Orbit) and source.t[-1] < source.t[0]
        selects = any(value is not None for name, value in keywords.items() if name != "config")
        if not (selects or is_backward):
            return source
        # A file keeps the columns' roles and periods, and its reader turns a backward orbit round.
        with scratch_file("data.h5") as path:
            source.save(path)
            return Data(gather(path, None, None, keywords, scopes)._handle, source._is_batch)
    if paths:
        reader: tuple[Any, ...] = ("model_read_data", model) if model else ("data_read",)
        with prepared(scopes, keywords) as options:
            return Data(_native.create("data", *reader, _native.texts(paths), len(paths), options))
    if model is None:
        return _from_arrays(source, t, names, keywords, scopes)
    try:
        return _from_arrays(source, t, names, _as_fitted(model, t is not None, keywords), scopes)
    except InputError as refusal:
        try:  # arrays of another form may be plain enough by themselves
            return _from_arrays(source, t, names, keywords, scopes)
        except InputError:
            raise refusal from None


def gather_drive(source: Any, model: Handle, keywords: Mapping[str, Any]) -> Data:
    """A model's inputs: from a file, a frame, Data, or a pair of times and values."""
    if isinstance(source, Data):
        return source
    if isinstance(source, tuple) and len(source) == 2:
        values = doubles(source[1], "the inputs")
        return _from_arrays(
            values[:, None] if values.ndim == 1 else values, source[0], None, {}, Scope.READ
        )
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if isinstance(source, str | os.PathLike):
        with prepared(Scope.READ, keywords) as options:
            return Data(
                _native.create("data", "model_read_drive", model, _native.encode(source), options)
            )
    if not hasattr(source, "columns"):
        raise InputError("drive takes a file, a frame, Data, or a pair (times, inputs)")
    about = _native.report("model_describe", model)
    saved = about["selection"] or {}
    if not keywords.keys() & {"time", "dt"}:
        keywords["time"] = saved.get("input-time", saved.get("time"))
        keywords["dt"] = (
            None if keywords["time"] and keywords["time"] != "none" else saved.get("dt")
        )
    keywords["state"] = keywords.pop("input", about["inputs"])
    return _from_arrays(source, None, None, keywords, Scope.READ)


def read(data: Any, t: Any = None, *, names: Sequence[str] | None = None, **options: Any) -> Data:
    """Takes trajectories from files, arrays or frames, exactly as fit() would.

    The options select columns, by name or by number from 1; hnn.options("read") lists them.
    """
    with prepared(Scope.READ, options):  # refuses those that are not for reading
        return gather(data, t, names, options)


def read_points(path: Path, name: str = "x") -> Array:
    """Bare states (n, d): that dataset of an HDF5 or .npz file, or the rows of any other file."""
    handle = _native.create("data", "data_read_points", _native.encode(path), _native.encode(name))
    return Data(handle).trajectories()[0][1]
