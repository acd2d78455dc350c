"""Fits and forecasts real recordings, beside the textbook equations (docs/recordings.md).

The recordings are other people's and are not in the repository: name their folder in
HNN_RECORDINGS, or keep them in ../shared/data/measured.
"""

import json
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import textbook
from common import RESULTS, ROOT, Array, Json, draw, panel, read_arrays, run, series, table
from scipy.optimize import least_squares

FOLDER = Path(os.environ.get("HNN_RECORDINGS", ROOT.parent / "shared" / "data" / "measured"))
OUT = RESULTS / "recordings"
MODEL = OUT / "model.h5"
Row = list[object]


def train(name: str, **options: object) -> float:
    """Fits MODEL, with damping unless told otherwise, and gives the seconds that took."""
    start = time.perf_counter()
    report = run("hnn-train", FOLDER / name, output=MODEL, **{"damping": True, **options})
    for warning in report["warnings"]:
        print(f"{name}: {warning}", file=sys.stderr)
    return time.perf_counter() - start


def read(name: str, **selection: object) -> tuple[Array, Array]:
    run("hnn-data convert", FOLDER / name, output=OUT / "data.h5", **selection)
    arrays = read_arrays(OUT / "data.h5")
    t = arrays["t"].ravel()
    return t, arrays["x"].reshape(len(t), -1)


def forecast(t: Array, **start: object) -> Array:
    run("hnn-integrate", MODEL, times=t, tol=1e-9, output=OUT / "orbit.h5", **start)
    states: Array = read_arrays(OUT / "orbit.h5")["x"][0, -len(t) :]
    return states


def forecast_error(predicted: Array, seen: Array) -> float:
    """RMS over rollouts (..., samples, d), each column in units of its deviation in the rollout."""
    miss = (predicted - seen)[..., 1:, :] / seen[..., 1:, :].std(axis=-2, keepdims=True)
    return float(np.sqrt(np.mean(miss**2)))


@dataclass
class Shown:
    """Forecasts of one stretch of a recording."""

    title: str
    t: Array
    seen: Array
    forecasts: dict[str, Array]

    def positions(self) -> Json:
        first = slice(300)
        t, named = self.t[first], enumerate(self.forecasts.items())
        lines = [series(label, t, x[first, 0], colour=i) for i, (label, x) in named]
        recorded = series("recorded", t, self.seen[first, 0], style="points", colour=-1)
        return panel(self.title, "t", "position", [recorded, *lines])

    def errors(self) -> Json:
        """Running means at 30 times, which show nothing of the recording itself."""
        ends = np.unique(np.linspace(5, len(self.t), 30).astype(int))
        lines = []
        for label, x in self.forecasts.items():
            miss = (x[:, : self.seen.shape[1]] - self.seen) / np.nanstd(self.seen, axis=0)
            running = [np.sqrt(np.nanmean(miss[:end] ** 2)) for end in ends]
            lines.append(series(label, self.t[ends - 1] - self.t[0], running))
        return panel(self.title, "seconds ahead", "forecast error so far", lines)


def schmidt_lipson() -> tuple[list[Row], Shown]:
    name, columns = "real_pend_h_1.txt", {"time": 2, "position": 3, "velocity": 4}
    seconds = train(name, time_range=":80.99", angle=3, **columns)
    t, x = read(name, **columns)
    tail = t > 80.99
    k = textbook.fit(textbook.single, [1, 0, 0], [(t[~tail], x[~tail])], 100)
    t, x = t[tail], x[tail]
    ours = forecast(t, x0=x[0], t0=t[0])
    theirs = textbook.roll_out(textbook.single, k, t[None], x[:1])[0]

    def energy_error(predicted: Array) -> float:
        energies = [2.4 * (1 - np.cos(s[:, 0])) + s[:, 1] ** 2 for s in (predicted, x)]
        return float(np.mean((energies[0] - energies[1]) ** 2))

    rows: list[Row] = [
        [name, "forecast error", forecast_error(ours, x), forecast_error(theirs, x), seconds],
        [name, "energy MSE", energy_error(ours), energy_error(theirs), None],
    ]
    return rows, Shown(name, t, x, {"hnn": ours, "textbook": theirs})


def multi_arm(arms: int) -> tuple[list[Row], Shown]:
    stem = "multiarm-" + ("single", "double")[arms - 1]
    angles = list(range(1, arms + 1))
    velocities = [a + arms for a in angles]
    seconds = train(f"{stem}-train.h5", position=angles, velocity=velocities, angle=angles)
    runs = {}
    for part in ("train", "test"):
        with h5py.File(FOLDER / f"{stem}-{part}.h5") as file:
            runs[part] = [(group["t"][()], group["x"][()]) for group in file.values()]
    field = (textbook.single, textbook.double)[arms - 1]
    guess = ([50, np.pi, 0], [0.3, 0.4, 50, 20, np.pi, np.pi, 0, 0])[arms - 1]
    k = textbook.fit(field, guess, runs["train"], 50)
    t, x = textbook.windows(runs["test"], 200)
    ours = np.array([forecast(s, x0=y[0], t0=s[0]) for s, y in zip(t, x, strict=True)])
    theirs = textbook.roll_out(field, k, t, x[:, 0])
    row: Row = [stem, "2 s forecast error", forecast_error(ours, x), forecast_error(theirs, x)]
    return [[*row, seconds]], Shown(stem, t[0], x[0], {"hnn": ours[0], "textbook": theirs[0]})


def period_of(t: Array, x: Array) -> float:
    """That of the decaying sinusoid which fits best."""
    t, x = t[np.isfinite(x)] - t[0], x[np.isfinite(x)]

    def misses(k: Array) -> Array:
        decay = np.exp(-k[1] * t)
        basis = np.stack([decay * np.cos(k[0] * t), decay * np.sin(k[0] * t), t**0], axis=1)
        miss: Array = basis @ np.linalg.lstsq(basis, x)[0] - x
        return miss

    rates = 2 * np.pi * np.fft.rfftfreq(64 * len(t), t[-1] / (len(t) - 1))
    peak = rates[np.abs(np.fft.rfft(x - x.mean(), 64 * len(t))).argmax()]
    return float(2 * np.pi / least_squares(misses, [peak, 0]).x[0])


def tail_period(
    name: str, split: float, end: float, **columns: object
) -> tuple[float, float, Shown]:
    """The relative error of the period forecast from `split` to `end`, and the fit's seconds."""
    seconds = train(name, time_range=f":{split}", **columns)
    t, x = read(name, time_range=f"{split + 1e-6}:{end}", **columns)
    ours = forecast(t, time_range=f":{split}", **{"from": FOLDER / name})
    error = period_of(t, ours[:, 0]) / period_of(t, x[:, 0]) - 1
    return abs(error), seconds, Shown(name, t, x, {"hnn": ours})


def springs_together() -> list[Row]:
    """One typed spring for the twelve runs, each with its own stiffness, rest and friction."""
    name, system = "vernier-spring.csv", OUT / "spring.json"
    keys = {
        "variables": ["q", "p"],
        "parameters": {"k": 50, "rest": 0.04, "c": 0.1},
        "hamiltonian": "p^2/2 + k*(q - rest)^2/2",
        "damping": [[0, 0], [0, "c"]],
    }
    system.write_text(json.dumps(keys))
    columns = {"time": 1, "position": "2-13", "side_by_side": 12, "time_range": ":3.5"}
    seconds = train(name, damping=False, init=system, per_run="k,rest,c", **columns)
    errors = []
    for k in range(1, 13):
        t, x = read(name, time=1, position=k + 1, time_range="3.500001:5")
        ours = forecast(t, run=k, time_range=":3.5", **{"from": FOLDER / name})
        errors.append(100 * abs(period_of(t, ours[:, 0]) / period_of(t, x[:, 0]) - 1))
    return [
        [f"{name}, --per-run, median", "period error, %", float(np.median(errors)), None, seconds],
        [f"{name}, --per-run, worst", "period error, %", max(errors), None, None],
    ]


def lab_exports() -> tuple[list[Row], list[Shown]]:
    measure = "period error, %"
    cassy = tail_period("cassy-torsion-wheel.csv", 375, 450, time=1, position=4, velocity=5)
    tracker = tail_period("tracker-pendulum.txt", 112, 141, time="t", position="x")
    springs = [tail_period("vernier-spring.csv", 3.5, 5, time=1, position=c) for c in range(2, 14)]
    errors = [100 * spring[0] for spring in springs]
    rows: list[Row] = [
        ["cassy-torsion-wheel.csv", measure, 100 * cassy[0], None, cassy[1]],
        ["tracker-pendulum.txt", measure, 100 * tracker[0], None, tracker[1]],
        [
            "vernier-spring.csv, median of 12",
            measure,
            float(np.median(errors)),
            None,
            springs[0][1],
        ],
        ["vernier-spring.csv, worst of 12", measure, max(errors), None, None],
    ]
    return rows, [cassy[2], tracker[2], springs[0][2]]


def main() -> None:
    if not FOLDER.is_dir():
        print(f"skipped: the recordings are not in {FOLDER}")
        return
    OUT.mkdir(parents=True, exist_ok=True)
    parts = [schmidt_lipson(), multi_arm(1), multi_arm(2)]
    rows, shown = lab_exports()
    shown = [part[1] for part in parts] + shown
    draw(OUT / "forecasts.svg", "Held-out forecasts", [one.positions() for one in shown])
    draw(OUT / "forecast-errors.svg", "Held-out forecasts", [one.errors() for one in shown])
    rows = [row for part in parts for row in part[0]] + rows + springs_together()
    print(table(["Recording", "Measure", "hnn", "Textbook", "Fit, s"], rows))


if __name__ == "__main__":
    main()
