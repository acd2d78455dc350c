"""hnn's speed in machine units, and how it scales (docs/speed.md). It needs none of the peers.

`speed.py training integration scaling` makes only the tables named.
"""

import functools
import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from common import BIN, RESULTS, ROOT, Json, flags, run, table
from numpy.typing import ArrayLike

DATA = ROOT / "tests" / "fixtures" / "pendulum-train.h5"
TEST = ROOT / "tests" / "fixtures" / "pendulum-test.h5"
OUT = RESULTS / "bench"
START = [1.0, 0.1]
ROUNDS = 5


def timings(*operands: object, **options: object) -> Json:
    """The report of timings.c."""
    words = flags(options)
    pairs = [f"{name[2:]}={value}" for name, value in zip(words[::2], words[1::2], strict=True)]
    program = BIN.parent / "bench" / "timings"
    report: Json = json.loads(subprocess.check_output([program, *map(str, operands), *pairs]))
    return report


@functools.cache
def trained_model(precision: str = "f64") -> Path:
    """The paper's network after 400 DGM2 steps."""
    OUT.mkdir(parents=True, exist_ok=True)
    path = OUT / f"paper-{precision}.h5"
    run("hnn-train", DATA, fit="pairs", precision=precision, output=path)
    return path


def write_starts(starts: ArrayLike) -> Path:
    OUT.mkdir(parents=True, exist_ok=True)
    path = OUT / f"starts-{np.size(starts)}.npy"
    np.save(path, starts)
    return path


def ratio(slow: Callable[[], Json], fast: Callable[[], Json]) -> float:
    """The median over rounds that take turns."""
    return float(statistics.median(slow()["seconds"] / fast()["seconds"] for _ in range(ROUNDS)))


def field_error(model: Path) -> float:
    return 100 * float(run("hnn-eval score", model, TEST)["field_error"])


def training_rows() -> list[list[object]]:
    rows: list[list[object]] = []
    for method, steps, target in (("dgm2", 10, "5 P"), ("dgm4", 4, "30 P")):
        step = functools.partial(timings, "train", DATA, fit="pairs", method=method, steps=steps)
        once = functools.partial(step, rounds=1, threads=2)
        single = ratio(once, functools.partial(once, precision="f32"))
        rows += [
            [f"{method} training step, two threads", f"{step(threads=2)['P']:.1f} P", target],
            ["  f32 against f64", f"{single:.2f} ×", "1.7 ×"],
            [
                "  two threads against one",
                f"{ratio(functools.partial(once, threads=1), once):.2f} ×",
                "1.8 ×",
            ],
        ]
    errors = [field_error(trained_model(precision)) for precision in ("f64", "f32")]
    rows.append(
        ["field error after 400 steps, f64 and f32", "{:.2f} %, {:.2f} %".format(*errors), "10 %"]
    )
    run("hnn-train", DATA, output=OUT / "smooth.h5")
    fit = f"{timings('fit', DATA, threads=2)['P']:.0f} P, {field_error(OUT / 'smooth.h5'):.2f} %"
    return [*rows, ["the whole default fit, and its field error", fit, "600 P, 1.5 %"]]


def briefly_trained(name: str, **options: object) -> Path:
    """A network whose step costs what a fitted one's does."""
    run("hnn-train", DATA, fit="pairs", precision="f32", steps=150, output=OUT / name, **options)
    return OUT / name


def integration_table() -> str:
    """The aims for one orbit: 10 V (16 at worst) on the paper's network, 2 V on the formula."""
    run("hnn-train", DATA, output=OUT / "smooth.h5")
    cases: list[tuple[str, object, list[float], float, int, float]] = [
        ("the paper's network", trained_model(), START, 1.5, 2000, 0.1),
        ("  h = 0.01", trained_model(), START, 1.5, 2000, 0.01),
        ("  h = 0.5", trained_model(), START, 1.5, 2000, 0.5),
        ("  softplus", briefly_trained("soft.h5", activation="softplus"), START, 1.5, 1000, 0.1),
        ("  32 wide", briefly_trained("32.h5", hidden=[32, 32]), START, 1.5, 20000, 0.1),
        ("  400 wide", briefly_trained("400.h5", hidden=[400, 400]), START, 1.5, 400, 0.1),
        ("the default fit", OUT / "smooth.h5", START, 1.5, 40000, 0.1),
        ("Hénon–Heiles", "henon-heiles", [0.1, -0.5, 0, 0], 0.2, 200000, 0.1),
    ]
    rows = []
    for name, source, start, reach, steps, h in cases:
        step = functools.partial(timings, "integrate", source, dt=h, threads=1, rounds=1)
        many = np.random.default_rng(0).uniform(-reach, reach, (1000, len(start)))
        alone = functools.partial(step, write_starts([start]), steps=steps)
        batch = functools.partial(step, write_starts(many), steps=steps // 200)
        cores = ratio(batch, functools.partial(batch, threads=2))
        rows.append([name, alone(rounds=9)["V"], batch(rounds=ROUNDS)["V"], cores])
    header = ["dgm4 step", "One orbit, V", "In a batch, V", "Two threads"]
    return table(header, rows)


def random_data(trajectories: int, d: int) -> Path:
    with h5py.File(OUT / "random.h5", "w") as file:
        file["x"] = np.random.default_rng(0).normal(size=(trajectories, 40, d))
        file["t"] = np.arange(40) / 2
    return OUT / "random.h5"


def scaling_tables() -> str:
    by_dimension = []
    for d in (2, 8, 32, 128):
        data, model = random_data(25, d), OUT / "random-model.h5"
        run("hnn-train", data, fit="pairs", steps=20, output=model)
        training = timings("train", data, fit="pairs", method="dgm4", steps=3, rounds=5, threads=2)
        start = write_starts(np.random.default_rng(1).normal(size=(1, d)))
        by_dimension.append(
            [d, training["P"], timings("integrate", model, start, dt=0.1, steps=500)["V"]]
        )
    by_samples = []
    for thousands in (1, 10, 100, 1000):
        step = timings(
            "train",
            random_data(25 * thousands, 2),
            fit="pairs",
            steps=2,
            rounds=1 if thousands > 10 else 9,
            threads=2,
        )
        by_samples.append([f"{1000 * thousands:,}", step["P"] / thousands, step["megabytes"]])
    by_fit = []
    for thousands in (1, 10, 100, 1000):
        run("hnn-data generate", "pendulum", trajectories=25 * thousands, output=OUT / "more.h5")
        fit = timings("fit", OUT / "more.h5", rounds=3 if thousands < 100 else 1, threads=2)
        by_fit.append([f"{1000 * thousands:,}", fit["P"] / thousands, fit["megabytes"]])
    return "\n\n".join(
        [
            table(["d", "dgm4 training step, P", "dgm4 integration step, V"], by_dimension),
            table(["Samples", "dgm2 training step, P for each 1,000", "Peak MB"], by_samples),
            table(["Samples", "Default fit, P for each 1,000", "Peak MB"], by_fit),
        ]
    )


def main() -> None:
    trained_model()
    unit = timings("train", DATA, fit="pairs", steps=2)
    build = run("hnn-eval", version=True)
    p, v = 1e3 * unit["seconds"] / unit["P"], 1e6 * unit["seconds"] / unit["V"]
    print(f"P = {p:.2f} ms, V = {v:.1f} µs; {build['simd']}, OpenBLAS {build['blas']}\n")
    tables = {
        "training": lambda: table(["Work", "Measured", "Aim"], training_rows()),
        "integration": integration_table,
        "scaling": scaling_tables,
    }
    for name in sys.argv[1:] or tables:
        print(tables[name](), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
