"""The default fit beside the paper's pair fit, as means over seeds (docs/accuracy.md)."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from common import RESULTS, Array, Json, run, table

OUT = RESULTS / "accuracy"
SEEDS = range(1, 6)
# A change to a dataset's arrays t, x and, in a test set, field.
Change = Callable[[dict[str, Array], np.random.Generator], None]


def wild(arrays: dict[str, Array], random: np.random.Generator) -> None:
    """2 % of the samples are off by 30 times the noise."""
    if "field" not in arrays:
        hit = random.random(arrays["x"].shape[:2]) < 0.02
        arrays["x"][hit] += 3 * random.normal(size=(hit.sum(), 2))


def missing(arrays: dict[str, Array], random: np.random.Generator) -> None:
    if "field" not in arrays:
        arrays["x"][random.random(arrays["x"].shape[:2]) < 0.2] = np.nan


def other_units(arrays: dict[str, Array], _: np.random.Generator) -> None:
    arrays["x"] = arrays["x"] * [1000, 0.01] + [5e4, 0]
    arrays["t"] = arrays["t"] * 60


def generate(system: str, name: str, change: Change | None, **recipe: object) -> Path:
    path = OUT / name
    run("hnn-data generate", system, output=path, **recipe)
    if change:
        with h5py.File(path, "r+") as file:
            arrays = {key: file[key][()] for key in file}
            change(arrays, np.random.default_rng(int(str(recipe["seed"]))))
            for key, values in arrays.items():
                file[key][...] = values
    return path


def field_error(model: Path, test: Path, change: Change | None = None) -> float:
    """In per cent. A change of units is undone, so that both columns keep their weights."""
    with h5py.File(OUT / "points.h5", "w") as points, h5py.File(test) as file:
        points["x"], true = (
            file[key][()].reshape(-1, file["x"].shape[-1]) for key in ("x", "field")
        )
    run("hnn-eval probe", model, OUT / "points.h5", output=OUT / "probe.h5")
    with h5py.File(OUT / "probe.h5") as file:
        field = file["field"][()] * ([60 / 1000, 60 / 0.01] if change is other_units else 1)
    return 100 * float(np.linalg.norm(field - true) / np.linalg.norm(true))


def best_pair_fit(data: Path, test: Path) -> float:
    """The least error over schemes and stopping points, chosen with sight of the test set."""
    errors: list[float] = []
    model = OUT / "pairs.h5"
    for method, last in (("dgm2", 1600), ("dgm4", 400)):
        stops, first = [s for s in (50, 100, 200, 400, 800, 1600) if s <= last], len(errors)
        for steps in stops:
            if len(errors) >= first + 3 and errors[-1] > errors[-2] > errors[-3]:
                break  # it has begun to fit the noise
            options = {"method": method, "precision": "f32", "resume": steps != stops[0]}
            run("hnn-train", data, fit="pairs", steps=steps, output=model, **options)
            errors.append(field_error(model, test))
    return min(errors)


def case(title: str, system: str, recipe: Json, change: Change | None = None) -> list[object]:
    test = generate(system, "test.h5", change, **{**recipe, "noise": 0, "seed": 0})
    errors, pairs, misses = [], [], []
    for seed in SEEDS:
        data = generate(system, "train.h5", change, seed=seed, **recipe)
        noise = np.array(run("hnn-train", data, output=OUT / "smooth.h5")["noise"])
        errors.append(field_error(OUT / "smooth.h5", test, change))
        if recipe["noise"]:
            true = recipe["noise"] * np.array([1000, 0.01] if change is other_units else 1)
            misses.append(100 * np.abs(noise / true - 1).max())
            pairs += [] if change else [best_pair_fit(data, test)]
    best = float(np.mean(pairs)) if pairs else None
    return [title, float(np.mean(errors)), max(errors), best, max(misses, default=None)]


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    usual = {"noise": 0.1}
    rows = [
        case("Pendulum, σ = 0.1", "pendulum", usual),
        case("  2 % wild samples", "pendulum", usual, wild),
        case("  20 % missing samples", "pendulum", usual, missing),
        case("  other units and offsets", "pendulum", usual, other_units),
        case("  no noise", "pendulum", {"noise": 0}),
        case("Mass–spring, σ = 0.3", "mass-spring", {"noise": 0.3}),
        case("Hénon–Heiles, σ = 0.05, h = 0.8", "henon-heiles", {"noise": 0.05, "dt": 0.8}),
        case("Double pendulum, σ = 0.05, h = 0.8", "double-pendulum", {"noise": 0.05, "dt": 0.8}),
    ]
    header = ["Data", "Default fit, %", "Its worst seed", "Best pair fit, %", "Noise off by, %"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
