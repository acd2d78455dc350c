"""Whether a fit knows how wrong it is: its estimate, verdict, bands and errors (docs/uncertainty.md).

`calibration.py zoo others driven errors cost 51 52` makes only the tables named, from the seeds given.
"""

import ctypes
import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from common import BIN, RESULTS, ROOT, Array, Json, ToolError, read_arrays, run, table
from rigs import RIGS, Rig
from zoo import OTHERS, ZOO, System

OUT = RESULTS / "calibration"
SEEDS = (51, 52)  # the thresholds were chosen on others
LEVELS = {"2 %, 25 orbits": (0.02, 25), "15 %, 4 orbits": (0.15, 4)}
SAMPLES, AHEAD = 40, 20
FOR_FIT = 2  # HNN_FOR_FIT


class Trial(NamedTuple):
    name: str
    verdict: str
    estimate: float
    own_error: float  # at the true states behind the data
    test_error: float  # on 25 other orbits
    covered: float


def write(path: Path, **arrays: Array) -> Path:
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def field_error(model: Path, system: System, states: Array) -> float:
    points = states.reshape(-1, states.shape[-1])
    run("hnn-eval probe", model, write(OUT / "points.h5", x=points), output=OUT / "probe.h5")
    true = system.field(points)
    miss = read_arrays(OUT / "probe.h5")["field"] - true
    return float(np.linalg.norm(miss) / np.linalg.norm(true))


def coverage(model: Path, data: Path, system: System, true: Array) -> float:
    """The share of the true values (orbits, AHEAD, d) that lie in the 90 % band."""
    options = {"from": data, "dt": system.step / 2, "every": 2, "steps": 2 * AHEAD, "band": 0.9}
    try:
        run("hnn-integrate", model, output=OUT / "band.h5", **options)
    except ToolError:  # the model's own forecast cannot be integrated
        return 0
    band = read_arrays(OUT / "band.h5")
    return float(np.mean((band["lower"][:, 1:] <= true) & (true <= band["upper"][:, 1:])))


def trial(name: str, system: System, noise: float, orbits: int, seed: int) -> Trial:
    t, noisy, clean = system._replace(noise=noise).sample(seed, orbits, SAMPLES + AHEAD)
    data, model = write(OUT / "data.h5", t=t[:SAMPLES], x=noisy[:, :SAMPLES]), OUT / "model.h5"
    report = run("hnn-train", data, output=model)
    return Trial(
        name,
        report["verdict"],
        report["field_error_estimate"] or np.inf,
        field_error(model, system, clean[:, :SAMPLES]),
        field_error(model, system, system.sample(1000)[2]),
        coverage(model, data, system, clean[:, SAMPLES:]),
    )


def judge_zoo(seeds: list[int], systems: dict[str, System]) -> None:
    rows: list[list[object]] = []
    for level, (noise, orbits) in LEVELS.items():
        trials = [
            trial(name, system, noise, orbits, seed)
            for name, system in systems.items()
            for seed in seeds
        ]
        with open(OUT / "trials.jsonl", "a") as log:
            log.writelines(json.dumps({"level": level, **t._asdict()}) + "\n" for t in trials)
        estimate, own, test, covered = np.array([t[2:] for t in trials]).T
        good = np.array([t.verdict == "good" for t in trials])
        rows.append(
            [
                level,
                len(trials),
                *(100 * float(np.mean(abs(np.log(estimate / e)) < np.log(3))) for e in (own, test)),
                f"{sum(good & (test > 0.05))} of {sum(test > 0.05)}",
                f"{sum(~good & (test < 0.01))} of {sum(test < 0.01)}",
                100 * float(covered.mean()),
                100 * float(np.mean((covered >= 0.8) & (covered <= 0.97))),
            ]
        )
    header = ["Data", "Fits", "Estimate within 3×, %", "On new orbits, %", "Over 5 % but good"]
    header += ["Under 1 % but not good", "Bands cover, %", "Fits that cover 80–97 %, %"]
    print(table(header, rows), end="\n\n", flush=True)


def driven_coverage(rig: Rig, seed: int) -> float:
    """Of the true positions, in forecasts from several stretches of a record with a new input."""
    noisy = replace(rig, samples=1500, noise=0.01)
    names = [f"q{k}" for k in range(rig.coordinates)]

    def log(name: str, t: Array, q: Array, u: Array) -> Path:
        header = ",".join(["t", *names, "u"])
        np.savetxt(OUT / name, np.c_[t, q, u], delimiter=",", header=header, comments="")
        return OUT / name

    model, fitted = OUT / "model.h5", log("log.csv", *noisy.record(seed))
    run("hnn-train", fitted, position=names, input="u", damping=True, output=model)
    t, q, u = noisy.record(100 + seed)
    true = replace(noisy, noise=0, count=0).record(100 + seed)[1]
    inside = []
    for end in range(200, len(t), 200):
        past = log("past.csv", *(column[end - 100 : end] for column in (t, q, u)))
        ahead = {"from": past, "dt": rig.step, "steps": AHEAD, "band": 0.9}
        run(
            "hnn-integrate", model, drive=log("drive.csv", t, q, u), output=OUT / "band.h5", **ahead
        )
        lower, upper = (
            read_arrays(OUT / "band.h5")[k][0, 1:, : len(names)] for k in ("lower", "upper")
        )
        inside.append((lower <= true[end : end + AHEAD]) & (true[end : end + AHEAD] <= upper))
    return float(np.mean(inside))


def judge_driven(first_seed: int) -> None:
    rows = [
        [
            name,
            100 * float(np.mean([driven_coverage(RIGS[name], first_seed + k) for k in range(3)])),
        ]
        for name in ("disk", "shaken pendulum", "softening spring", "two masses", "worn disk")
    ]
    print(table(["Driven machine, 1 % noise", "Bands cover, %"], rows), end="\n\n", flush=True)


class Recipe(NamedTuple):
    system: str
    sampling: Json
    noise: float
    fitted: str
    memory: float = 0  # the noise's correlation from one sample to the next


RECIPES = {
    "Pendulum, 25 orbits": Recipe("pendulum", {}, 0.1, "g"),
    "Pendulum, 4 orbits, 15 % noise": Recipe("pendulum", {"trajectories": 4}, 0.3, "g"),
    "Pendulum, one record of 1,500 samples": Recipe(
        "pendulum", {"trajectories": 1, "samples": 1500, "dt": 0.1}, 0.05, "g"
    ),
    "Pendulum, noise correlated by 0.8": Recipe(
        "pendulum", {"trajectories": 6, "samples": 200, "dt": 0.1}, 0.05, "g", 0.8
    ),
    "Kepler": Recipe("kepler", {"trajectories": 8, "dt": 0.25}, 0.02, "mu"),
    "Double pendulum": Recipe("double-pendulum", {"trajectories": 8, "dt": 0.3}, 0.03, "m2,l2,g"),
}


def scores(recipe: Recipe, seed: int) -> list[float]:
    """(fitted - true)/error for each constant."""
    true = run("hnn-eval show", recipe.system)["system"]["parameters"]
    clean = OUT / "clean.h5"
    run("hnn-data generate", recipe.system, output=clean, seed=seed, noise=0, **recipe.sampling)
    arrays = read_arrays(clean)
    noise = np.random.default_rng(seed).standard_normal(arrays["x"].shape)
    for k in range(1, noise.shape[1]):
        noise[:, k] = recipe.memory * noise[:, k - 1] + (1 - recipe.memory**2) ** 0.5 * noise[:, k]
    data = write(OUT / "data.h5", t=arrays["t"], x=arrays["x"] + recipe.noise * noise)
    options = {"init": recipe.system, "parameters": recipe.fitted}
    report = run("hnn-train", data, output=OUT / "model.h5", **options)
    return [(v - true[k]) / report["parameter_errors"][k] for k, v in report["parameters"].items()]


def judge_errors(first_seed: int) -> None:
    rows = []
    for title, recipe in RECIPES.items():
        values = np.array([scores(recipe, 100 * first_seed + k) for k in range(25)])
        rows.append([title, recipe.fitted, float(np.sqrt(np.mean(values**2)))])
    print(
        table(["Data", "Constants", "RMS of (fitted − true)/error"], rows), end="\n\n", flush=True
    )


def judge_cost(seed: int) -> None:
    """The fit says when it begins to assess itself; all that follows is counted."""
    rows = []
    for name in ("morse", "kepler", "galaxy", "two-body", "fput-8"):
        t, noisy, _ = ZOO[name].sample(seed)
        rows.append([name, *timed_fit(write(OUT / "data.h5", t=t, x=noisy))])
    pendulum = ROOT / "tests" / "fixtures" / "pendulum-train.h5"
    rows.append(["pendulum, --hidden 32", *timed_fit(pendulum, hidden=32)])
    rows.append(["pendulum, --init", *timed_fit(pendulum, init="pendulum")])
    rows.append(["pendulum, --fit pairs", *timed_fit(pendulum, fit="pairs")])
    print(table(["Fit", "Seconds", "Of which the posterior and the verdict, %"], rows))


def timed_fit(path: Path, **options: object) -> tuple[float, float]:
    """In the library and on one thread, by processor time."""
    library, error = (
        ctypes.CDLL(str(BIN.parent / "lib" / "libhnn.so")),
        ctypes.create_string_buffer(1024),
    )
    settings, data, model = (ctypes.c_void_p() for _ in range(3))
    marks = []

    def call(name: str, *arguments: object) -> None:
        if getattr(library, f"hnn_{name}")(*arguments, error):
            raise ToolError(error.value.decode(errors="replace"))

    def watch(stage: Any, _: Any) -> int:
        if stage[0] == b"judging the fit":
            marks.append(time.thread_time())
        return 0

    call("options_create", FOR_FIT, ctypes.byref(settings))
    for name, value in {"threads": 1, **options}.items():
        call("options_set", settings, name.encode(), str(value).encode())
    callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_char_p), ctypes.c_void_p)(
        watch
    )
    library.hnn_options_set_progress(settings, callback, None)
    paths = (ctypes.c_char_p * 1)(os.fsencode(path))
    call("data_read", paths, ctypes.c_size_t(1), None, ctypes.byref(data))
    start = time.thread_time()
    call("fit", data, settings, ctypes.byref(model))
    end = time.thread_time()
    library.hnn_model_free(model)
    library.hnn_data_free(data)
    library.hnn_options_free(settings)
    return end - start, 100 * (end - marks[0]) / (end - start)


def main(seeds: list[int], parts: list[str]) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    (OUT / "trials.jsonl").unlink(missing_ok=True)
    for part in parts:
        if part in ("zoo", "others"):
            judge_zoo(*((seeds, ZOO) if part == "zoo" else (seeds[:1], OTHERS)))
        else:
            {"driven": judge_driven, "errors": judge_errors, "cost": judge_cost}[part](seeds[0])


if __name__ == "__main__":
    given = sys.argv[1:]
    main(
        [int(word) for word in given if word.isdigit()] or [*SEEDS],
        [word for word in given if not word.isdigit()]
        or ["zoo", "others", "driven", "errors", "cost"],
    )
