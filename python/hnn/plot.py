"""Figures with matplotlib. Each function returns a new pyplot figure."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ._arrays import Array

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError(
        "these plots need matplotlib: pip install matplotlib. hnn.save_chart() does without it"
    ) from error

MOST_AGAINST_TIME = 3  # trajectories
MOST_COLUMNS = 4
GRID = 120


class Trajectories(Protocol):
    """What is drawn of a Data or an Orbit."""

    _is_batch: bool
    _line_style: str

    @property
    def names(self) -> list[str]: ...
    @property
    def energy(self) -> Any: ...
    @property
    def lower(self) -> Any: ...
    @property
    def upper(self) -> Any: ...
    def trajectories(self) -> list[tuple[Array, Array]]: ...


class Dynamics(Protocol):
    """What is drawn of a Model."""

    dimension: int

    @property
    def variables(self) -> list[str]: ...
    @property
    def report(self) -> Mapping[str, Any]: ...
    def energy(self, states: Array) -> Array: ...
    def generate(self, *, samples: int, noise: float) -> Trajectories: ...
    def denoise(self, data: Any) -> Trajectories: ...


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = pyplot.figure(figsize=(4.4 * count, 3.8), layout="constrained")
    return figure, [figure.add_subplot(1, count, k + 1) for k in range(count)]


def _plane(dimension: int) -> list[int]:
    """The first position and its momentum."""
    return [0, 1 if dimension % 2 else dimension // 2]


def _against_time(
    axes: Axes, source: Trajectories, style: str, most: int, labelled: bool = True
) -> None:
    for k, (t, x) in enumerate(source.trajectories()[:most]):
        for j, name in enumerate(source.names[:MOST_COLUMNS]):
            label = name if labelled and k == 0 else None
            axes.plot(t, x[:, j], style, color=f"C{j}", label=label, markersize=3, linewidth=1)
            if source.lower is not None:
                ends = (end[k] if source._is_batch else end for end in (source.lower, source.upper))
                axes.fill_between(t, *(end[:, j] for end in ends), color=f"C{j}", alpha=0.25, lw=0)
    axes.set_xlabel("t")
    if labelled:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=MOST_COLUMNS, frameon=False)


def data(source: Trajectories) -> Figure:
    """The phase portrait, the states against time and, for an integration, the energy's change."""
    has_plane, has_energy = len(source.names) > 1, source.energy is not None
    figure, panels = _panels(1 + has_plane + has_energy)
    style = source._line_style
    runs = source.trajectories()
    if has_plane:
        i, j = _plane(len(source.names))
        for _, x in runs:
            panels[0].plot(x[:, i], x[:, j], style, markersize=3, linewidth=1)
        panels[0].set(xlabel=source.names[i], ylabel=source.names[j])
    _against_time(panels[has_plane], source, style, MOST_AGAINST_TIME)
    if has_energy:
        energies = source.energy if source._is_batch else [source.energy]
        for (t, _), energy in zip(runs, energies, strict=True):
            panels[-1].plot(t, energy - energy[0], linewidth=1)
        panels[-1].set(xlabel="t", ylabel="H − H(0)")
    return figure


def _contours(axes: Axes, subject: Dynamics, states: Array) -> None:
    """H in the plane, with the other coordinates at their means."""
    i, j = _plane(subject.dimension)
    least, most = np.nanmin(states, axis=0), np.nanmax(states, axis=0)
    margin = np.where(most > least, 0.1 * (most - least), 1)
    sides = np.linspace(least - margin, most + margin, GRID)
    grid = np.tile(np.nanmean(states, axis=0), (GRID, GRID, 1))
    grid[..., i], grid[..., j] = np.meshgrid(sides[:, i], sides[:, j])
    heights = np.ma.masked_invalid(subject.energy(grid))
    axes.contour(
        sides[:, i], sides[:, j], heights, levels=14, colors="0.6", linewidths=0.7, linestyles="-"
    )
    axes.set(xlabel=subject.variables[i], ylabel=subject.variables[j], title="Contours of H")


def model(subject: Dynamics, samples: Trajectories | None = None) -> Figure:
    """Contours of H, the loss curve and, given samples, the clean states of the first trajectory."""
    history = subject.report.get("history", {})
    has_loss = bool(history.get("step"))
    figure, panels = _panels(1 + (samples is not None) + has_loss)
    if samples is None:
        clean = subject.generate(samples=20, noise=0)  # only to find the region that matters
    else:
        clean = subject.denoise(samples)
    states = np.concatenate([x for _, x in clean.trajectories()])
    _contours(panels[0], subject, states)
    if samples is not None:
        if len(samples.names) == subject.dimension:
            states = np.concatenate([x for _, x in samples.trajectories()])
        panels[0].plot(*states[:, _plane(subject.dimension)].T, ".", markersize=3)
        _against_time(panels[1], samples, ".", 1, labelled=False)
        _against_time(panels[1], clean, "-", 1)
    if has_loss:
        for key in ("loss", "validation_loss"):
            if key in history:
                values = np.array(history[key], float)
                panels[-1].plot(history["step"], values, label=key.replace("_", " "))
        is_positive = all(loss is None or loss > 0 for loss in history["loss"])
        panels[-1].set(xlabel="step", yscale="log" if is_positive else "linear")
        panels[-1].legend()
    return figure


def order(report: Mapping[str, Any]) -> Figure:
    """Error against step, from the report of Model.order()."""
    figure, [axes] = _panels(1)
    for method in report["methods"]:
        slope = "" if method["order"] is None else f" ({method['order']:.2f})"
        axes.loglog(method["dt"], method["error"], ".-", label=method["method"] + slope)
    axes.set(xlabel="step", ylabel=f"error at t = {report['duration']:g}")
    axes.legend(title="method (order)")
    return figure
