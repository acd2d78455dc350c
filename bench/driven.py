"""Driven systems and real friction, beside the textbook equations (docs/driven.md).

Name the parts to run, or none for all. The recordings are found as in recordings.py.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import machines
import numpy as np
from common import RESULTS, Array, Json, read_arrays, run, table
from recordings import FOLDER, forecast_error, schmidt_lipson
from recordings import OUT as RECORDINGS_OUT
from rigs import RIGS
from scipy.integrate import odeint
from scipy.io import loadmat
from speed import DATA, timings

OUT = RESULTS / "driven"
Row = list[object]
SILVERBOX_STEP = 2**14 / 1e7
SILVERBOX_TRAIN = (40650, 105712)
SILVERBOX_TESTS = {
    "multisine": (105712, 127400),
    "arrow": (100, 40575),
    "arrow's first part": (100, 32100),
}
seconds: dict[str, float] = {}


def train(name: str, *files: Path, **options: object) -> Path:
    model, start = OUT / f"{name}.h5", time.perf_counter()
    report = run("hnn-train", *files, damping=True, output=model, **options)
    seconds[name] = time.perf_counter() - start
    (OUT / f"{name}.json").write_text(json.dumps(report))
    print(f"{name}, {report['verdict']}: {'; '.join(report['found'])}", file=sys.stderr)
    return model


def write(name: str, **columns: Array) -> Path:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(OUT / name, rows, delimiter=",", header=",".join(columns), comments="")
    return OUT / name


def integrate(model: Path, **options: object) -> tuple[Array, Json]:
    report = run("hnn-integrate", model, output=OUT / "orbit.h5", **options)
    return read_arrays(OUT / "orbit.h5")["x"][0], report


def rms(miss: Array) -> float:
    return float(np.sqrt(np.mean(miss**2)))


def free_run(model: Path, lead: int, t: Array, **columns: Array) -> tuple[float, Json]:
    """`columns` are the output and the input. The model sees only the first `lead` outputs."""
    output, force = columns
    past = write("past.csv", t=t[:lead], **{name: x[:lead] for name, x in columns.items()})
    drive = write("drive.csv", t=t, **{force: columns[force]})
    x, report = integrate(model, drive=drive, **{"from": past})
    return rms(x[1:, 0] - columns[output][lead:]), report


def silverbox() -> list[Row]:
    path = FOLDER / "silverbox.mat"
    u, y = (loadmat(path)[name].ravel() for name in ("V1", "V2"))
    first, end = SILVERBOX_TRAIN
    times = f"{(first - 0.5) * SILVERBOX_STEP}:{(end - 0.5) * SILVERBOX_STEP}"
    model = train("silverbox", path, position="V2", input="V1", dt=SILVERBOX_STEP, time_range=times)
    theirs = machines.duffing_run(machines.duffing_fit(u[first:end], y[first:end]), u)
    rows: list[Row] = []
    for (name, (first, end)), target in zip(SILVERBOX_TESTS.items(), (0.3, 0.45, 0.3), strict=True):
        t: Array = np.arange(end - first, dtype=np.float64) * SILVERBOX_STEP
        ours = free_run(model, 50, t, V2=y[first:end], V1=u[first:end])[0]
        textbook = rms((theirs - y)[first + 50 : end])
        rows.append([f"Silverbox, {name}", "mV", 1e3 * ours, 1e3 * textbook, target])
    return rows


def emps() -> list[Row]:
    lead, h = 20, 1e-3
    model = train("emps", FOLDER / "emps-train.mat", position="qm", input="vir")
    (_, u, y), (t, new_u, new_y) = (
        [loadmat(FOLDER / f"emps-{part}.mat")[name].ravel() for name in ("t", "vir", "qm")]
        for part in ("train", "test")
    )
    k, start = machines.stage_fit(u, y, h, lead), machines.stage_start(new_y[:lead], h)
    theirs = machines.stage_run(k, new_u[lead - 1 :], h, start)[1:]
    ours = free_run(model, lead, t, qm=new_y, vir=new_u)[0]
    return [["EMPS", "mm", 1e3 * ours, 1e3 * rms(theirs - new_y[lead:]), 4.0]]


def rubbing_record(seed: int) -> tuple[Array, Array, Array]:
    """t, q and u of a hardening spring with dry friction and drag, under a random multisine."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(0.2, 3, 25), random.uniform(0, 2 * np.pi, 25)
    t: Array = np.arange(3000, dtype=np.float64) * 0.05

    def force(t: Array) -> Array:
        return np.asarray(0.17 * np.sin(np.multiply.outer(t, rates) + phases).sum(axis=-1))

    def field(x: Array, t: Array) -> list[Array]:
        q, v = x
        return [v, force(t) - 2 * q - 0.3 * q**3 - 0.25 * np.tanh(v / 1e-4) - 0.15 * abs(v) * v]

    return t, odeint(field, [0, 0], t, rtol=1e-9, atol=1e-10, mxstep=10**5)[:, 0], force(t)


def spring() -> list[Row]:
    t, q, u = rubbing_record(1)
    seen = q + 0.01 * q.std() * np.random.default_rng(0).normal(size=len(t))
    model = train("spring", write("spring.csv", t=t, q=seen, u=u), position="q", input="u")
    t, q, u = rubbing_record(2)
    x, report = integrate(model, x0=[0, 0], drive=write("drive.csv", t=t, u=u))
    return [
        ["Simulated spring", "% of the deviation", 100 * rms(x[:, 0] - q) / q.std(), None, 3.0],
        ["Simulated spring", "balance", report["balance_error"], None, 1e-10],
    ]


def windows(runs: list[Array], samples: int, stride: int, links: int) -> tuple[Array, Array, Array]:
    """Runs are (t, x, torques) in columns. Gives every stride-th t and x, and the torques' means."""
    cuts = np.array(
        [r[i : i + samples + 1] for r in runs for i in range(0, len(r) - samples, samples)]
    )
    torque = cuts[..., 1 + 2 * links :]
    between = (torque[:, 1:] + torque[:, :-1]) / 2
    means = between.reshape(len(cuts), samples // stride, stride, torque.shape[-1]).mean(axis=2)
    return cuts[:, ::stride, 0], cuts[:, ::stride, 1 : 1 + 2 * links], means


def forecasts(model: Path, t: Array, x: Array, **options: object) -> Array:
    return np.array(
        [
            integrate(model, x0=y[0], t0=s[0], times=s, **options)[0]
            for s, y in zip(t, x, strict=True)
        ]
    )


def compare(name: str, ours: Array, theirs: Array, x: Array, factor: float) -> list[Row]:
    links = x.shape[-1] // 2
    errors = [forecast_error(y, x) for y in (ours, theirs)]
    angles = [1e3 * rms((y - x)[:, 1:, :links]) for y in (ours, theirs)]
    return [
        [name, "0.5 s forecast error", *errors, factor * errors[1]],
        [name, "its angles, mrad", *angles, factor * angles[1]],
    ]


def double_pendulum() -> list[Row]:
    paths = sorted((FOLDER / "dfki").glob("trajectory_0*.csv"))
    position, velocity, torque = (
        [f"{kind}_meas{k}" for k in (1, 2)] for kind in ("pos", "vel", "tau")
    )
    model = train("double", *paths[:3], position=position, velocity=velocity, input=torque)
    tables = [np.genfromtxt(path, delimiter=",", names=True) for path in paths]
    runs = [
        np.column_stack([one[name] for name in ("time", *position, *velocity, *torque)])
        for one in tables
    ]
    absolute = np.kron(np.eye(2), np.triu(np.ones((2, 2))))  # the second angle is the elbow's
    chain = machines.Chain(2, driven=True)
    t, x, u = windows(runs[:3], 250, 5, 2)
    k = chain.fit(t, x @ absolute, u)
    t, x, u = windows(runs[3:], 250, 5, 2)
    theirs = chain.roll_out(k, t, x[:, 0] @ absolute, u) @ np.linalg.inv(absolute)
    return compare("Driven double pendulum", forecasts(model, t, x, drive=paths[3]), theirs, x, 1)


def triple_pendulum() -> list[Row]:
    path = FOLDER / "multiarm-triple.mat"
    model = train("triple", path, dataset="Y_id", position=[1, 2, 3], velocity=[4, 5, 6])
    fitted, held = (
        windows(
            [np.c_[1e-3 * np.arange(y.shape[1]), y.T] for y in loadmat(path)[name].ravel()],
            500,
            10,
            3,
        )
        for name in ("Y_id", "Y_vad")
    )
    chain, (t, x, u) = machines.Chain(3, driven=False), held
    theirs = chain.roll_out(chain.fit(*fitted), t, x[:, 0], u)
    return compare("Triple pendulum", forecasts(model, t, x, tol=1e-8), theirs, x, 2)


def single_pendulum() -> list[Row]:
    RECORDINGS_OUT.mkdir(parents=True, exist_ok=True)
    error, energy = schmidt_lipson()[0]
    return [[*error[:4], 0.04], [*energy[:4], None]]


def simulated_machines() -> list[Row]:
    """Each is scored on a new input, from states that are estimated as a user's would be."""
    rows: list[Row] = []
    for name, rig in RIGS.items():
        fitted, fresh = (
            write(f"rig{seed}.csv", t=t, u=u, **{f"q{k}": x for k, x in enumerate(q.T)})
            for seed, (t, q, u) in enumerate((rig.record(1), rig.record(2)))
        )
        model = train(name, fitted, position=[f"q{k}" for k in range(rig.coordinates)], input="u")
        score = run("hnn-eval score", model, fresh, horizon=rig.horizon, lead=rig.horizon / 2)
        measure = f"forecasts over {rig.horizon:g}, % of the deviation"
        rows.append([name.capitalize(), measure, 100 * score["forecast_error"], None, None])
    return rows


PARTS: dict[str, Callable[[], list[Row]]] = {
    "silverbox": silverbox,
    "emps": emps,
    "spring": spring,
    "rigs": simulated_machines,
    "double": double_pendulum,
    "triple": triple_pendulum,
    "single": single_pendulum,
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        sys.exit(f"usage: driven.py [{' | '.join(PARTS)}]...")
    if not FOLDER.is_dir():
        print(f"only the simulations: the recordings are not in {FOLDER}")
        chosen = ["spring", "rigs"]
    OUT.mkdir(parents=True, exist_ok=True)
    rows = [row for part in chosen for row in PARTS[part]()]
    print(table(["Work", "Measure", "hnn", "Textbook", "Target"], rows), end="\n\n")
    timed = timings("train", DATA, fit="pairs", steps=2)
    unit = timed["seconds"] / timed["P"]
    times = [[name, taken, round(taken / unit)] for name, taken in seconds.items()]
    print(table(["Fit", "Seconds", "P (Silverbox and EMPS: at most 30,000)"], times))


if __name__ == "__main__":
    main()
