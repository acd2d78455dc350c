"""Whether the default fit's formula has the true terms, and honest errors (docs/formulas.md)."""

import sys
from typing import Any

import h5py
import numpy as np
import sympy
from common import RESULTS, Json, read_arrays, run, table
from zoo import ZOO, System, box, one_mass, squares, unit_mass

OUT = RESULTS / "formulas"
FIRST_SEED = 41  # none from here on was used in the making of the formulas
NEAR = 0.02  # a centre, weight or power this near to the true one counts as that

CASES = {
    "Hénon–Heiles": (
        System(
            unit_mass(lambda q: squares(q) / 2 + q[..., 0] ** 2 * q[..., 1] - q[..., 1] ** 3 / 3),
            box(*[0.25] * 4),
            0.5,
        ),
        "(x1**2 + x2**2 + x3**2 + x4**2)/2 + x1**2*x2 - x2**3/3",
    ),
    "Quartic well": (
        System(one_mass(lambda q: q**2 / 2 + q**4 / 4), box(1.5, 1.2), 0.3),
        "x2**2/2 + x1**2/2 + x1**4/4",
    ),
    "Kepler": (ZOO["kepler"], "(x3**2 + x4**2)/2 - 1/sqrt(x1**2 + x2**2)"),
}


def terms_of(energy: Any) -> dict[Any, Any]:
    """Each term's factor, by the rest of it with its numbers rounded to halves if they are near."""
    terms = {}
    for term in sympy.Add.make_args(energy):
        factor, rest = term.as_independent(*sympy.symbols("x1:5"), as_Add=False)
        numbers = [n for n in rest.atoms(sympy.Float) if abs(n - round(2 * n) / 2) < NEAR]
        terms[rest.xreplace({n: sympy.Rational(round(2 * n), 2) for n in numbers})] = factor
    return terms


def count(report: Json, true: dict[Any, Any]) -> tuple[int, int]:
    """The true terms that are missing, and the others."""
    found = len(true.keys() & terms_of(sympy.sympify(report["sympy"])).keys())
    return len(true) - found, report["terms"] - found


def deviations(short: Json, true: dict[Any, Any]) -> list[float]:
    """(fitted - true)/error, for each constant that is the factor of a true term."""
    by_name = {}
    for rest, factor in terms_of(sympy.sympify(short["form"]["sympy"])).items():
        for name in map(str, factor.free_symbols if rest in true else ()):
            by_name[name] = short["parameters"][name] - abs(float(true[rest]))
    return [miss / short["parameter_errors"][name] for name, miss in by_name.items()]


def field_difference() -> float:
    """Between the model and its file, at the clean states."""
    fields = []
    for model in ("model.h5", "system.json"):
        run("hnn-eval probe", OUT / model, OUT / "points.h5", output=OUT / "probe.h5")
        fields.append(read_arrays(OUT / "probe.h5")["field"])
    return float(np.abs(fields[1] - fields[0]).max() / np.abs(fields[0]).max())


def measure(system: System, truth: str, seeds: int) -> list[object]:
    true = terms_of(sympy.sympify(truth))
    exact, short, scores, differences = [], [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        t, noisy, clean = system.sample(seed)
        with h5py.File(OUT / "data.h5", "w") as data, h5py.File(OUT / "points.h5", "w") as points:
            data.update(t=t, x=noisy)
            points["x"] = clean.reshape(-1, clean.shape[-1])
        run("hnn-train", OUT / "data.h5", output=OUT / "model.h5", threads=1)
        report = run("hnn-eval formula", OUT / "model.h5", output=OUT / "system.json")
        exact.append(count(report, true))
        differences.append(field_difference())
        if report["simplified"]:
            short.append(count(report["simplified"], true))
            scores += deviations(report["simplified"], true)
    return [
        f"{sum(missing == 0 and others <= 2 for missing, others in exact)} of {seeds}",
        max(others for _, others in exact),
        f"{short.count((0, 0))} of {seeds}",
        float(np.sqrt(np.mean(np.square(scores)))),
        max(differences),
    ]


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    seeds = int(sys.argv[1]) if sys.argv[1:] else 10
    header = ["System", "Exact: the true terms, and at most two others", "Most others"]
    header += ["Simplified: the true terms alone", "RMS of miss/error", "File against model"]
    print(table(header, ([name, *measure(*case, seeds)] for name, case in CASES.items())))
