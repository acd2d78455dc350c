"""A Hamiltonian system, learned or typed as formulas, and all that can be done with one."""

import ctypes
import enum
import os
import pathlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array
from ._native import Handle, Path, library
from ._options import Scope, prepared, scratch_file
from ._progress import Watcher
from .data import READ_OPTIONS, Data, Orbit, gather, gather_drive
from .errors import InputError, warn
from .report import Report
from .stepper import Stepper

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SUMMARISED = (
    *("sites", "networks", "activation", "inputs", "hamiltonian", "site", "bond", "pair"),
    *("parameters", "structure", "damping", "forcing"),
)


class _Quantity(enum.IntEnum):
    ENERGY = 0
    FIELD = 1
    GRADIENT = 2
    HESSIAN = 3
    DISCRETE_GRADIENT = 4
    JACOBIAN = 5


class Model:
    """H, S and any damping; from fit(), load(), system(), from_layers() or from_torch().

    A model never changes, so threads may share it. States are in the data's own columns and units:
    one state (d), or any array (..., d) of them. Options are the tools' flags; see hnn.options().
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self._idle_steppers: list[Stepper] = []
        self.dimension: int = library.hnn_model_dimension(handle)

    @cached_property
    def description(self) -> Report:
        """Its kind, variables, network or formulas, and damping."""
        return _native.report("model_describe", self._handle)

    @property
    def kind(self) -> str:
        return str(self.description["kind"])

    @property
    def variables(self) -> list[str]:
        return list(self.description["variables"])

    @property
    def inputs(self) -> list[str]:
        """The names of the measured inputs that drive it."""
        return list(self.description["inputs"])

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of a formula's parameters; a list for one that has a value for each run."""
        return dict(self.description.get("system", {}).get("parameters", {}))

    @property
    def report(self) -> Report:
        """The report of the fit that made it; empty if there was none."""
        return Report(self.description.get("training", {}))

    def with_count(self, count: int) -> "Model":
        """A model of like sites or particles, applied to `count` of them."""
        count = _whole(count, "count")
        return Model(_native.create("model", "model_with_count", self._handle, count))

    def run(self, number: int) -> "Model":
        """The model with the constants of one run, from 1, after a fit with `per_run`."""
        number = _whole(number, "run")
        chosen = _unpickle(*self.__reduce__()[1])
        _native.call("model_choose_run", chosen._handle, number)
        return chosen

    def _evaluate(self, what: _Quantity, axes: int, x: Any, y: Any, keywords: Any) -> Array:
        d = self.dimension
        x = _arrays.states(x, d, "x")
        if y is not None:
            y = _arrays.states(y, d, "y")
            try:
                x, y = (np.ascontiguousarray(array) for array in np.broadcast_arrays(x, y))
            except ValueError:
                raise InputError(f"x {x.shape} and y {y.shape} do not pair up") from None
        return self._evaluate_rows(what, axes, x, y, keywords)

    def _evaluate_rows(
        self, what: _Quantity, axes: int, x: Array, y: Array | None, keywords: Any
    ) -> Array:
        result = np.empty(x.shape[:-1] + (self.dimension,) * axes)
        points = (x.ctypes.data, None if y is None else y.ctypes.data, x.size // self.dimension)
        with prepared(Scope.EVALUATE, keywords) as options:
            if x.size:
                _native.call(
                    "model_evaluate", self._handle, what, *points, options, result.ctypes.data
                )
        return result[()]

    def energy(self, states: ArrayLike, **options: Any) -> Array:
        """H: (n) for states (n, d), and a number for one state."""
        return self._evaluate(_Quantity.ENERGY, 0, states, None, options)

    @overload
    def field(self, states: ArrayLike, /, **options: Any) -> Array: ...
    @overload
    def field(self, t: float, y: ArrayLike, /, **options: Any) -> Array: ...
    def field(self, first: Any, y: Any = None, /, **options: Any) -> Array:
        """dx/dt, as field(states), or as field(t, y) for SciPy, whose y is (d) or (d, n).

        A driven model takes `inputs` (..., inputs) too, and `t` if it is not the first argument.
        """
        states = first if y is None else y
        if self._is_driven:
            t = options.pop("t", 0.0) if y is None else first
            states = _arrays.doubles(states, "the states")
            field = self._driven_field(states if y is None else states.T, t, **options)
            return field if y is None else field.T
        if type(states) is not np.ndarray:
            states = _arrays.doubles(states, "the states")
        if states.ndim != 1 or options:
            if y is None:
                return self._evaluate(_Quantity.FIELD, 1, states, None, options)
            return self._evaluate(_Quantity.FIELD, 1, states.T, None, options).T
        try:  # pop and append are atomic, so each thread gets a stepper to itself
            stepper = self._idle_steppers.pop()
        except IndexError:
            stepper = self.stepper(method="euler")
        field = stepper.field(states)
        self._idle_steppers.append(stepper)
        return field

    @cached_property
    def _is_driven(self) -> bool:
        return bool(self.description["driven"])

    def _driven_field(self, states: Array, t: Any, inputs: Any = None, **keywords: Any) -> Array:
        x, count = _arrays.states(states, self.dimension, "x"), len(self.inputs)
        if count and inputs is None:
            raise InputError(f"the model is driven by {', '.join(self.inputs)}; give inputs=")
        moments = np.empty((*x.shape[:-1], 1 + count))
        try:
            moments[..., 0] = t
            if count:
                values = _arrays.doubles(inputs, "the inputs")
                moments[..., 1:] = (
                    values[..., None] if count == 1 and values.shape == x.shape[:-1] else values
                )
        except ValueError:
            raise InputError(f"t and the inputs do not pair up with x {x.shape}") from None
        return self._evaluate_rows(_Quantity.FIELD, 1, x, moments, keywords)

    def _with_drive(self, options: dict[str, Any]) -> dict[str, Any]:
        """Reads any `drive`, with the options that are for reading; its step is `data_dt`."""
        if options.get("drive") is None:
            return options
        reading = {name: options.pop(name) for name in (READ_OPTIONS - {"dt"}) & options.keys()}
        reading["dt"] = options.pop("data_dt", None)
        return {**options, "drive": gather_drive(options["drive"], self._handle, reading)._handle}

    def gradient(self, states: ArrayLike, **options: Any) -> Array:
        """The gradient of H, (..., d)."""
        return self._evaluate(_Quantity.GRADIENT, 1, states, None, options)

    def hessian(self, states: ArrayLike, **options: Any) -> Array:
        """The Hessian of H, (..., d, d)."""
        return self._evaluate(_Quantity.HESSIAN, 2, states, None, options)

    def discrete_gradient(self, x: ArrayLike, y: ArrayLike, **options: Any) -> Array:
        """The g (..., d) with g · (y − x) = H(y) − H(x); `gradient` names its kind."""
        return self._evaluate(_Quantity.DISCRETE_GRADIENT, 1, x, y, options)

    def jacobian(self, x: ArrayLike, y: ArrayLike, **options: Any) -> Array:
        """The derivative (..., d, d) of the discrete gradient (rows) in y (columns)."""
        return self._evaluate(_Quantity.JACOBIAN, 2, x, y, options)

    def integrate(
        self,
        x0: ArrayLike,
        dt: float | None = None,
        steps: int | None = None,
        *,
        progress: Watcher = None,
        **options: Any,
    ) -> Orbit:
        """Follows one start (d), giving x (steps + 1, d), or a batch (orbits, d) of them.

        Among the options are `method`, `tol`, `times` (in place of dt and steps), `band` and `output`.
        A driven model needs a `drive`: a file, a frame, Data, or a pair (times, inputs). The orbit
        then has `work` and `dissipated`, and without dt it has the drive's times.
        """
        options = self._with_drive(options)
        starts = _arrays.states(x0, self.dimension, "x0")
        if starts.ndim > 2:
            raise InputError(f"x0 has the shape {starts.shape}, not (d) or (orbits, d)")
        orbits, count = Handle("data"), starts.size // self.dimension
        with prepared(Scope.INTEGRATE, {"dt": dt, "steps": steps, **options}, progress) as settings:
            report = _native.report(
                "integrate", self._handle, starts.ctypes.data, count, settings, orbits.place
            )
        warn(report["warnings"])
        return Orbit(orbits, starts.ndim == 2, report)

    def stepper(self, **options: Any) -> Stepper:
        """Single steps of one `method`, with `gradient`, `tol` and `no_damping` as in integrate()."""
        return Stepper(self._handle, self._with_drive(options))

    def read(
        self, data: Any, t: Any = None, *, names: Sequence[str] | None = None, **options: Any
    ) -> Data:
        """As hnn.read(), but where the options name no columns, takes those of the model's fit."""
        with prepared(Scope.READ, options):  # refuses those that are not for reading
            return gather(data, t, names, options, model=self._handle)

    def denoise(
        self, data: Any, t: Any = None, *, names: Sequence[str] | None = None, **options: Any
    ) -> Data:
        """The clean states behind noisy data, unobserved velocities included."""
        with prepared(Scope.READ, options) as settings:
            noisy = gather(data, t, names, options, model=self._handle)
            states = _native.create("data", "denoise", self._handle, noisy._handle, settings)
        return Data(states, noisy._is_batch)

    def forecast(
        self,
        data: Any,
        t: Any = None,
        *,
        dt: float | None = None,
        steps: int | None = None,
        data_dt: float | None = None,
        names: Sequence[str] | None = None,
        progress: Watcher = None,
        **options: Any,
    ) -> Orbit:
        """Integrates from the denoised end of each trajectory. `data_dt` is the data's own step.

        Time carries on if the trajectories all end together, and otherwise counts from 0. With `band`,
        the result's `lower` and `upper` carry the doubt in that start as well as in the model.
        """
        reading = {name: options.pop(name) for name in READ_OPTIONS & options.keys()}
        record = self.read(data, t, names=names, dt=data_dt, **reading)
        if options.get("drive") is not None:
            options = self._with_drive(options | reading | {"time_range": None, "data_dt": data_dt})
        orbits = Handle("data")
        with prepared(Scope.INTEGRATE, {"dt": dt, "steps": steps, **options}, progress) as settings:
            report = _native.report(
                "forecast", self._handle, record._handle, settings, orbits.place
            )
        warn(report["warnings"])
        return Orbit(orbits, record._is_batch, report)

    def score(
        self, data: Any, t: Any = None, *, names: Sequence[str] | None = None, **options: Any
    ) -> Report:
        """Forecast errors, and `field_error` where the data hold the true field."""
        scopes = Scope.READ | Scope.SCORE
        with prepared(scopes, options) as settings:
            held = gather(data, t, names, options, scopes, self._handle)
            report = _native.report("score", self._handle, held._handle, settings)
        warn(report["warnings"])
        return report

    def generate(self, *, progress: Watcher = None, **options: Any) -> Data:
        """Samples orbits; among the options are `trajectories`, `samples`, `noise` and `seed`."""
        with prepared(Scope.GENERATE, options, progress) as settings:
            handle = _native.create("data", "generate", self._handle, settings)
        return Data(handle, options.get("trajectories") is not None)

    def order(self, *, progress: Watcher = None, **options: Any) -> Report:
        """Measures the error of each `method` as its step is halved."""
        with prepared(Scope.ORDER, options, progress) as settings:
            report = _native.report("measure_order", self._handle, settings)
        report["summary"] = [
            f"{m['method']}: "
            + ("at rounding" if m["order"] is None else f"order {m['order']:.2f}")
            for m in report["methods"]
        ]
        return report

    def layers(self) -> list[tuple[Array, Array | None]]:
        """A plain MLP's weights (outputs, inputs) and biases. Any other model is refused."""
        layers = []
        rows, columns = ctypes.c_size_t(), ctypes.c_size_t()
        weight, bias = ctypes.c_void_p(), ctypes.c_void_p()
        count = len(self.description["networks"][0]) - 1 if self.description["plain"] else 1
        for k in range(count):
            outputs = map(ctypes.byref, (rows, columns, weight, bias))
            _native.call("model_layer", self._handle, k, *outputs)
            offsets = _arrays.copied(bias.value, rows.value) if bias else None
            layers.append((_arrays.copied(weight.value, rows.value, columns.value), offsets))
        return layers

    def to_torch(self) -> Any:
        """A plain MLP as a torch.nn.Sequential of doubles."""
        from . import _torch

        return _torch.network_of(self.layers(), self.description["activation"])

    def plot(self, data: Any = None, t: Any = None, **options: Any) -> "Figure":
        """Contours of H, the loss and, given data, how the model fits them; with matplotlib."""
        from . import plot

        if data is None and self.inputs:
            raise InputError("the chart of a model with inputs needs its data too")
        return plot.model(self, None if data is None else self.read(data, t, **options))

    def save(self, path: Path) -> None:
        """Writes a model file or, for formulas and a path that ends in .json, a system file."""
        _native.call("model_save", self._handle, _native.encode(path))

    def formula(self, *, plot: Path | None = None, **options: Any) -> "Formula":
        """H as text and, under "simplified", a shorter formula with its constants' errors.

        `plot` names an SVG file for the learned curves and their bands.
        """
        system = Handle("model")
        with prepared(Scope.FORMULA, options) as settings:
            formula = Formula(_native.report("model_formula", self._handle, settings, system.place))
        formula.system = Model(system)
        if plot is not None:
            _native.call("plot_curves", self._handle, _native.encode(plot))
        warn(formula["warnings"])
        return formula

    def export(self, path: Path | None = None, **options: Any) -> str:
        """C99 for the energy, the field and a dgm4 step, whose names begin with `name`.

        It is written to `path` too, if that is given.
        """
        with prepared(Scope.EXPORT, options) as settings:
            text = _native.create("string", "model_export", self._handle, settings)
        source = ctypes.string_at(text._as_parameter_)
        if path is not None:
            _native.call("write_text", source, _native.encode(path))
        return source.decode()

    def _facts(self) -> dict[str, Any]:
        """The description with its system's keys, and without the networks if none has a layer."""
        facts = {**self.description.get("system", {}), **self.description}
        if all(len(widths) == 1 for widths in facts.get("networks", [])):
            facts.update(networks=None, activation=None)
        return facts

    def _state_in_words(self) -> str:
        names = self.variables
        is_long = "sites" in self.description and len(names) > 4
        return ", ".join([names[0], "...", names[-1]] if is_long else names)

    def summary(self) -> str:
        """What the model is and how its fit went, as lines of text."""
        facts = self._facts()
        lines = [f"{self.kind} model of {self._state_in_words()}"]
        lines += [f"{key}: {facts[key]}" for key in _SUMMARISED if facts.get(key)]
        return "\n".join([*lines, str(self.report) or "\n".join(facts["found"])]).rstrip()

    __str__ = summary

    def __repr__(self) -> str:
        facts = self._facts()
        if facts["networks"]:
            shapes = " and ".join("-".join(map(str, widths)) for widths in facts["networks"])
            what = f"{self.kind}, {shapes} {facts['activation']}"
        elif self.kind != "formula":
            what = "; ".join(facts["found"])
        elif "sites" in facts:
            what = ", ".join(f"{k} = {facts[k]}" for k in ("site", "bond", "pair") if k in facts)
        else:
            what = f"H = {facts['hamiltonian']}"
        return f"<hnn.Model of {self._state_in_words()}: {what}{', damped' * facts['damped']}>"

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        with scratch_file("model.h5") as path:
            self.save(path)
            return _unpickle, (pathlib.Path(path).read_bytes(),)


class Formula(Report):
    """The report of Model.formula(). Its `system` is the exact formula as a model, or the
    simplified one if `simplify` was true."""

    system: Model

    def _repr_latex_(self) -> str | None:
        latex = (self["simplified"] or self)["latex"]
        return f"$H = {latex}$" if latex else None


def _whole(number: Any, what: str) -> int:
    if not isinstance(number, int | np.integer) or not 0 <= number < 2**63:
        raise InputError(f"the {what} must be a whole number above 0, not {number}")
    return int(number)


def _unpickle(contents: bytes) -> Model:
    with scratch_file("model.h5") as path:
        pathlib.Path(path).write_bytes(contents)
        return load(path)


def load(source: Path | Mapping[str, Any]) -> Model:
    """A model file, a system file, the name of a bundled system, or a dict as for system()."""
    if isinstance(source, str | os.PathLike):
        return Model(_native.create("model", "model_load", _native.encode(source)))
    return system(source)


def system(keys: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
    """A system from the keys of a system file: `variables`, `hamiltonian`, `parameters`, ..."""
    text = _native.to_json({**(keys or {}), **more})
    return Model(_native.create("model", "model_parse", text))


def from_layers(layers: Sequence[tuple[ArrayLike, ArrayLike | None]], activation: str) -> Model:
    """A plain MLP with canonical S, from each layer's weight (outputs, inputs) and bias or None."""
    weights = [_arrays.doubles(weight, "a weight") for weight, _ in layers]
    biases = [None if bias is None else _arrays.doubles(bias, "a bias") for _, bias in layers]
    if not weights or any(weight.ndim != 2 for weight in weights):
        raise InputError("an MLP needs layers whose weights are (outputs, inputs)")
    widths = [weights[0].shape[1], *(len(weight) for weight in weights)]
    for k, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
        if weight.shape[1] != widths[k]:
            raise InputError(f"layer {k} takes {weight.shape[1]} inputs, but is given {widths[k]}")
        if bias is not None and bias.shape != (len(weight),):
            raise InputError(f"layer {k} has {len(weight)} outputs, but a bias of {bias.shape}")
    pointers = ctypes.c_void_p * len(weights)
    handle = _native.create(
        "model",
        "model_from_layers",
        _native.encode(activation),
        len(weights),
        (ctypes.c_size_t * len(widths))(*widths),
        pointers(*(weight.ctypes.data for weight in weights)),
        pointers(*(None if bias is None else bias.ctypes.data for bias in biases)),
    )
    return Model(handle)


def from_torch(network: Any) -> Model:
    """The model whose H is a torch.nn.Sequential of Linear layers and one kind of activation."""
    from . import _torch

    return from_layers(*_torch.layers_of(network))
