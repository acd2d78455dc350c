"""The default fit on systems of many structures, beside PySINDy and the truth (docs/accuracy.md).

`structure.py zoo others sharing` makes only the tables named.
"""

import json
import math
import statistics
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pysindy
from common import RESULTS, read_arrays, run, table
from speed import DATA, timings
from zoo import OTHERS, ZOO, System
from zoo_formulas import system_file

OUT = RESULTS / "structure"
SEEDS = (71, 72, 73)  # none was used in the making of the fit
MOST_CANDIDATES = 1000  # of a PySINDy library: as many as there are samples


def write(system: System, seed: int) -> tuple[Path, Path]:
    """Noisy orbits, and other orbits with their true field."""
    t, noisy, _ = system.sample(seed)
    clean = system.sample(100 + seed)[2]
    with h5py.File(OUT / "train.h5", "w") as train, h5py.File(OUT / "test.h5", "w") as test:
        train.update(t=t, x=noisy)
        test.update(t=t, x=clean, field=system.field(clean))
    return OUT / "train.h5", OUT / "test.h5"


def fit(train: Path, test: Path, **options: object) -> tuple[float, float]:
    """The field error in per cent, and the seconds that the whole command took."""
    start = time.perf_counter()
    run("hnn-train", train, output=OUT / "model.h5", **options)
    seconds = time.perf_counter() - start
    true = read_arrays(test)
    with h5py.File(OUT / "points.h5", "w") as file:
        file["x"] = true["x"].reshape(-1, true["x"].shape[-1])
    run("hnn-eval probe", OUT / "model.h5", OUT / "points.h5", output=OUT / "probe.h5")
    miss = read_arrays(OUT / "probe.h5")["field"].ravel() - true["field"].ravel()
    return 100 * float(np.linalg.norm(miss) / np.linalg.norm(true["field"])), seconds


def best_sindy(train: Path, test: Path) -> float:
    """The least error over libraries, derivatives and thresholds, with sight of the test set."""
    data, true = read_arrays(train), read_arrays(test)
    d = data["x"].shape[-1]
    degrees = [k for k in (3, 5, 7) if math.comb(d + k, k) <= MOST_CANDIDATES]
    libraries = [pysindy.PolynomialLibrary(k) for k in degrees]
    libraries.append(pysindy.PolynomialLibrary(2) + pysindy.FourierLibrary(2))
    smoothed = pysindy.SmoothedFiniteDifference(
        order=4, smoother_kws={"window_length": 7, "polyorder": 4}
    )
    errors = []
    for library in libraries:
        for derivative in (pysindy.FiniteDifference(order=4), smoothed):
            for threshold in (0.02, 0.1):
                model = pysindy.SINDy(pysindy.STLSQ(threshold), library, derivative)
                with warnings.catch_warnings(action="ignore"):
                    model.fit(list(data["x"]), t=float(data["t"][1]))
                miss = model.predict(true["x"].reshape(-1, d)) - true["field"].reshape(-1, d)
                errors.append(float(np.linalg.norm(miss) / np.linalg.norm(true["field"])))
    return 100 * min(errors)


def systems_table(systems: dict[str, System], unit: float) -> str:
    rows: list[list[object]] = []
    errors, times = [], []
    for name, system in systems.items():
        own, sindy, truth = [], [], []
        for seed in SEEDS:
            files = write(system, seed)
            own.append(fit(*files))
            if name in ZOO:
                (OUT / "true.json").write_text(json.dumps(system_file(name)))
                truth.append(fit(*files, init=OUT / "true.json")[0])
            if name in ZOO and seed == SEEDS[0]:
                sindy.append(best_sindy(*files))
        errors += [error for error, _ in own]
        times += [seconds / unit for _, seconds in own]
        means = [statistics.geometric_mean(v) if v else None for v in (truth, sindy)]
        mine, took = errors[-len(SEEDS) :], times[-len(SEEDS) :]
        rows.append([name, statistics.geometric_mean(mine), max(mine), *means, round(max(took))])
    header = ["System", "Default fit, %", "Worst seed", "True formula", "PySINDy", "Slowest, P"]
    return (
        f"{table(header, rows)}\n\nAll fits: geometric mean {statistics.geometric_mean(errors):.2f} %, "
        f"worst {max(errors):.2f} %; median {statistics.median(times):.0f} P, slowest {max(times):.0f} P"
    )


def sharing_table() -> str:
    """Each fit takes both cores, as it does by default."""

    def seconds(data: Path, count: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda k: run("hnn-train", data, output=OUT / f"{k}.h5"), range(count)))
        return time.perf_counter() - start

    rows = []
    for name in ("pendulum", "kepler", "fput-4"):
        data = write(ZOO[name], SEEDS[0])[0] if name in ZOO else DATA
        rows.append(
            [name, statistics.median(seconds(data, 2) / seconds(data, 1) for _ in range(5))]
        )
    return table(["System", "Two fits side by side, against one alone"], rows)


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    timed = timings("train", DATA, fit="pairs", steps=2)
    unit = timed["seconds"] / timed["P"]
    print(f"P = {1e3 * unit:.2f} ms\n")
    tables = {
        "zoo": lambda: systems_table(ZOO, unit),
        "others": lambda: systems_table(OTHERS, unit),
        "sharing": sharing_table,
    }
    for name in sys.argv[1:] or tables:
        print(tables[name](), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
