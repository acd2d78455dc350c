"""Models with every kind of term, written as the format describes them, with random parameters."""

import itertools
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

BOWL = {"kind": "polynomial", "columns": 4, "monomials": [[i, i] for i in range(4)]}
MASS = {"kind": "mass", "columns": 2, "constant": True}
WELL = {"kind": "polynomial", "columns": 2, "monomials": [[0, 0], [1, 1], [0, 1, 1]]}
CUBIC = [[0], [3], [0, 1], [0, 0, 1], [1, 2, 3]]


def network(widths, activation, **more):
    return {"kind": "network", "columns": 4, "widths": widths, "activation": activation} | more


def feature(measure, forms, links, axes=1, unlike=False):
    shape = {"axes": axes, "forms": forms, "links": links, "unlike": unlike}
    return {"measure": measure, "centre": 0.3, "radius": 1.7} | shape


def curve(kind, index, size=0):
    return {"kind": kind, "feature": index, "size": size}


LEARNED = {
    "polynomial": {"terms": [BOWL, BOWL | {"monomials": CUBIC, "constant": True}]},
    "networks": {
        "terms": [
            BOWL,
            network([4, 5, 3, 1], "tanh", last_bias=True),
            network([1, 3, 1], "sin", columns=1),
            network([4, 1, 2, 1], "sigmoid"),
        ]
    },
    "angles": {
        "period": [0, 360, 0, 0],
        "terms": [
            {"kind": "period", "columns": 1},
            BOWL | {"monomials": [[0], [1], [3], [0, 2], [1, 3], [4, 4], [5, 5]]},
        ],
    },
    "curves": {
        "terms": [BOWL, curve("series", 0, 4), curve("wave", 0, 2), curve("spline", 0, 5)]
        + [curve("exponential", 1)],
        "features": [
            feature("signed", [[0, 1]], [[0, -1]]),
            feature("signed", [[0], [1], []], [[0, 1], [1, 2]], unlike=True),
        ],
    },
    "distances": {
        "terms": [BOWL, curve("exponential", 0), curve("series", 0, 2), curve("exponential", 1)]
        + [curve("spline", 1, 3), curve("series", 2, 1), curve("exponential", 2)],
        "features": [
            feature("logarithm", [[0], [0, 1]], [[0, -1]], axes=2),
            feature("distance", [[0], [1]], [[0, 1]]),
            feature("softened", [[0], [1]], [[0, -1]], axes=2),
        ],
    },
    "constant-mass": {
        "kind": "mechanical",
        "velocity_unit": [0.9, 1.2],
        "terms": [WELL, MASS, {"kind": "viscous", "from": 2, "columns": 2}],
    },
    "varying-mass": {
        "kind": "mechanical",
        "terms": [WELL, MASS | {"monomials": [[0], [1, 1]]}],
    },
    "linkage": {
        "kind": "mechanical",
        "period": [0, 360, 0, 0],
        "terms": [{"kind": "period", "columns": 1}, MASS | {"size": 2}],
    },
    "centres": {"terms": [WELL | {"centred": True}, MASS | {"centred": True, "monomials": [[0]]}]},
    "typed-structure": {
        "terms": [BOWL, {"kind": "viscous", "columns": 4}],
        "system": {
            "variables": ["a", "b", "c", "d"],
            "parameters": {"c1": 0.4},
            "structure": [[0, "c1*c", 1, 0], ["-c1*c", 0, 0, 1], [-1, 0, 0, 0], [0, -1, 0, 0]],
            "damping": [["0.1*b^2", 0, 0, 0], [0] * 4, [0] * 4, [0] * 4],
        },
    },
}
FRICTION = [
    {"kind": "dry", "from": 2, "columns": 2},
    {"kind": "dry", "from": 3, "columns": 1, "size": 3},
    {"kind": "drag", "from": 2, "columns": 1},
]
FORCES = [
    {"kind": "forcing", "size": 4, "columns": 2, "monomials": [[0]]},
    {"kind": "offset", "size": 2},
]
LEARNED["friction"] = {"kind": "mechanical", "terms": [WELL, MASS, *FRICTION]}
DRIVEN = {
    "kind": "mechanical",
    "inputs": ["torque (N m)", "lambda"],
    "terms": [WELL, MASS, FRICTION[0], *FORCES, {"kind": "delay", "size": 2}],
}
TYPED = {
    "ring": {
        "lattice": "periodic",
        "count": 4,
        "variables": ["q", "p"],
        "site": "p^2/2 - cos(q)",
        "bond": "dq^2/2 + q*dq^3/9",
    },
    "diffusion": {
        "lattice": "periodic",
        "operator": "dxx",
        "spacing": 2,
        "count": 4,
        "variables": ["u"],
        "site": "(u^2 - 1)^2/4",
        "bond": "du^2",
    },
    "particles": {
        "particles": 1,
        "masses": [1, 2, 3],
        "variables": ["x", "p"],
        "site": "p^2/(2*m)",
        "pair": "m1*m2*exp(-r^2)/9",
        "range": 0.7,
    },
    "functions": {
        "variables": ["q", "p"],
        "parameters": {"k": 0.05},
        "hamiltonian": "cosh(q) + p^2/2 + k*(tan(q*p) + atan(p) + asinh(q) + sinh(p) + expm1(q) + "
        "log1p(p^2) + log(3 + q) + softplus(q) + sigmoid(p) + (2 + q)^-1.3 + cos(q)/sqrt(2 + p))",
        "damping": [[0, 0], [0, "k*(1 + q^2)"]],
    },
}
STORED = [f"model-v1-{kind}" for kind in ("mechanical", "formula", "structure")]
STORED += ["model-v1-constant-mass", "tanh4"]


def term_arrays(term):
    """Each array's name, shape and mean."""
    kind, size, n = term["kind"], term.get("size"), term.get("columns", 0)
    outputs = n * (n + 1) // 2 if kind == "mass" else 1
    layers = list(itertools.pairwise(term.get("widths", [])))
    for k, (inputs, width) in enumerate(layers):
        yield f"{k}/weight", (width, inputs), 0.2
        if k + 1 < len(layers) or term.get("last_bias"):
            yield f"{k}/bias", (width,), 0
    if kind == "forcing":
        yield from [("gains", (size,), 0.3), ("polynomial", (size, len(term["monomials"])), 0)]
    elif "monomials" in term:
        squares = [kind != "mass" and m[1:] == m[:1] for m in term["monomials"]]
        yield "polynomial", (outputs, len(squares)), 0.5 * np.array(squares)
    if term.get("constant"):
        yield "constant", (outputs,), 0
    if term.get("centred"):
        yield "centre", (n,), 0
    if kind == "mass" and size:
        yield from [
            ("phases", (n,), 0),
            ("weights", (n,), 1),
            ("couplings", (n * (n - 1) // 2,), 0),
        ]
    yield from {
        "period": [("frequency", (1,), 1)],
        "viscous": [("factor", (n * (n + 1) // 2,), 0.1)],
        "dry": [("level", (1,), -3), ("width", (1,), -4), ("limits", (2,), np.array([0.01, 1]))]
        + ([("steps", (size,), 0)] if size else []),
        "drag": [("level", (1,), -2)],
        "offset": [("forces", (size,), 0)],
        "delay": [("delays", (size,), 0.2)],
        "series": [("amplitudes", (size,), 0)],
        "spline": [("amplitudes", (size,), 0)],
        "exponential": [("amplitudes", (1,), 0.2), ("rate", (1,), -1)],
        "wave": [("amplitudes", (size, 2), 0), ("frequency", (1,), 2)],
    }.get(kind, [])


def feature_arrays(shape):
    yield "weights", (sum(map(len, shape["forms"])),), 1
    apart = 0 if shape["measure"] == "signed" else 4  # so that no distance nears 0
    yield "offsets", (len(shape["forms"]),), apart * np.arange(len(shape["forms"]))
    if shape["measure"] == "softened":
        yield "core", (1,), 0
    if shape["unlike"]:
        yield "strengths", (len(shape["links"]),), 0


def write_learned(path, recipe, names=("q1", "q2", "p1", "p2")):
    random = np.random.default_rng(1)
    inputs = recipe.get("inputs", [])
    lists = {key: recipe.get(key, []) for key in ("terms", "features")}
    with h5py.File(path, "w") as file:
        file.attrs.update(format="hnn-model", format_version=2, kind=recipe.get("kind", "general"))
        file.attrs.update(
            terms=json.dumps(lists), columns=json.dumps({"names": names, "inputs": inputs})
        )
        if inputs:
            file["scaling/input_offset"], file["scaling/input_scale"] = [0.1, -0.2], [2, 0.5]
        if "velocity_unit" in recipe:
            file["scaling/velocity_unit"] = recipe["velocity_unit"]
        if "system" in recipe:
            file.attrs["system"] = json.dumps(recipe["system"])
        file["scaling/offset"] = random.normal(0, 0.1, 4)
        file["scaling/scale"] = random.uniform(0.7, 1.5, 4)
        file["scaling/period"] = np.array(recipe.get("period", [0] * 4), float)
        file["scaling/energy"], file["scaling/rate"] = 1.3, 0.8
        for key, arrays in (("terms", term_arrays), ("features", feature_arrays)):
            for k, item in enumerate(lists[key]):
                for name, shape, mean in arrays(item):
                    spread = 0 if name == "limits" else 0.06
                    file[f"{key}/{k}/{name}"] = mean + random.normal(0, spread, shape)
    return path


@pytest.fixture(params=[*LEARNED, *TYPED, *STORED, "rigid-body"])
def model(request, tools):
    """The path or name of a model."""
    name = request.param
    if name in LEARNED:
        return write_learned("model.h5", LEARNED[name])
    if name in TYPED:
        with open("model.json", "w") as file:
            json.dump(TYPED[name], file)
        return "model.json"
    return f"fixtures/{name}.h5" if name in STORED else name


@pytest.fixture
def named_model(tools):
    """Makes a model whose four columns have these names."""
    return lambda names, kind="constant-mass": write_learned("named.h5", LEARNED[kind], names)


@pytest.fixture
def driven_model(tools):
    """With two inputs. In drive.csv each is one straight line, so that no step is split."""
    Path("drive.csv").write_text("t,torque (N m),lambda\n-1,0.3,0.5\n9,-0.7,1.5\n")
    return write_learned("driven.h5", DRIVEN)


@pytest.fixture
def probe(tools):
    """Gives some states of a model's size, with all that `hnn-eval probe` says of them."""

    def run(path):
        d = tools.report(f"hnn-eval show {path}")["dimension"]
        x = np.random.default_rng(2).uniform(-0.5, 0.5, (6, d))
        np.save("points.npy", x)
        tools.run(f"hnn-eval probe {path} points.npy -o probe.h5")
        return {**tools.arrays("probe.h5"), "x": x}

    return run
