"""Every kind of term, in a file that h5py writes and NumPy evaluates as docs/formats.md says."""

import copy
import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

SCALING = {
    "offset": [0.1, -0.2, 0.05, 0.0],
    "scale": [0.8, 1.3, 0.9, 1.1],
    "period": [0.0] * 4,
    "energy": 1.2,
    "rate": 1.0,
}
MONOMIALS = [[0, 0], [1], [2, 2], [2, 2, 2], [0, 2, 3], [3, 4, 4]]
# Each is its description, and its arrays.
TERMS = [
    ({"kind": "period", "from": 0, "columns": 1}, {"frequency": [0.7]}),
    (
        {
            "kind": "mass",
            "columns": 2,
            "monomials": [[0], [1, 2]],
            "constant": True,
            "centred": True,
        },
        {
            "polynomial": [[0.1, 0.05], [-0.1, 0.02], [0.07, 0.1]],
            "constant": [0.2, 0.1, -0.1],
            "centre": [0.1, -0.05],
        },
    ),
    (
        {"kind": "polynomial", "columns": 4, "monomials": MONOMIALS, "centred": True},
        {"polynomial": [[0.2, 0.5, 0.6, 0.05, 0.1, -0.05]], "centre": [0.2, -0.1, 0.0, 0.1]},
    ),
    (
        {"kind": "network", "from": 1, "columns": 2, "widths": [2, 2, 1], "activation": "tanh"},
        {"0/weight": [[0.5, -1], [1, 0.3]], "0/bias": [0.1, -0.2], "1/weight": [[0.2, -0.1]]},
    ),
    ({"kind": "series", "feature": 0, "size": 3}, {"amplitudes": [0.1, 0.3, -0.02]}),
    ({"kind": "spline", "feature": 0, "size": 5}, {"amplitudes": [0.2, -0.1, 0.3, 0.1, 0.2]}),
    (
        {"kind": "wave", "feature": 1, "size": 2},
        {"amplitudes": [[0.1, 0.05], [-0.02, 0.03]], "frequency": [1.7]},
    ),
    ({"kind": "exponential", "feature": 2}, {"amplitudes": [0.3], "rate": [-0.6]}),
    ({"kind": "series", "feature": 3, "size": 1}, {"amplitudes": [0.2]}),
    ({"kind": "decay", "feature": 2, "size": 2}, {"amplitudes": [0.4], "shape": [-1, 0.5, -0.3]}),
]


def feature(measure, axes, forms, links, unlike=False):
    shape = {"measure": measure, "axes": axes, "forms": forms, "links": links, "unlike": unlike}
    return {**shape, "centre": 0.2, "radius": 1.5}


FEATURES = [
    (
        feature("signed", 1, [[0], [1], []], [[0, -1], [1, 0], [2, 1]], unlike=True),
        {"weights": [1, 0.9], "offsets": [0, 0.1, 0.3], "strengths": [0, 0.2, -0.3]},
    ),
    (
        feature("distance", 2, [[0], [0, 1]], [[0, -1]]),
        {"weights": [1, 0.2, 0.8], "offsets": [4, -3]},
    ),
    (feature("logarithm", 1, [[0], [1]], [[1, 0]]), {"weights": [1, 1.1], "offsets": [0, 6]}),
    (
        feature("softened", 2, [[2], [3]], [[0, -1]]),
        {"weights": [1, 0.7], "offsets": [0.1, 0], "core": [-0.5]},
    ),
]


def write(terms=TERMS, features=FEATURES):
    with h5py.File("model.h5", "w") as file:
        lists = {"terms": terms, "features": features}
        text = json.dumps({name: [about for about, _ in items] for name, items in lists.items()})
        file.attrs.update(format="hnn-model", format_version=2, terms=text)
        for name, values in SCALING.items():
            file[f"scaling/{name}"] = values
        for group, items in lists.items():
            for k, (_, arrays) in enumerate(items):
                for name, values in arrays.items():
                    file[f"{group}/{k}/{name}"] = np.array(values, float)


def inputs_of(u):
    angle = TERMS[0][1]["frequency"][0] * u[0]
    return np.r_[np.sin(angle), 1 - np.cos(angle), u[1:]]


def polynomial(about, arrays, u):
    return np.array(arrays["polynomial"]) @ [inputs_of(u)[m].prod() for m in about["monomials"]]


def kinetic_energy(about, arrays, u):
    m11, m21, m22 = polynomial(about, arrays, u[:2]) + arrays["constant"] + [1, 0, 1]
    p = u[2:] - arrays["centre"]
    first = (m11 + np.sqrt(m11**2 + 0.02**2)) / 2
    pivot = m22 - m21**2 / first
    second = (pivot + np.sqrt(pivot**2 + 0.02**2)) / 2
    return (p[0] ** 2 / first + (p[1] - m21 / first * p[0]) ** 2 / second) / 2


def links_of(about, arrays, u):
    """Each link's value and strength."""
    weights = iter(arrays["weights"])
    forms = [sum(next(weights) * u[c] for c in columns) for columns in about["forms"]]
    sites = np.r_[np.add(forms, arrays["offsets"]), [0] * about["axes"]].reshape(-1, about["axes"])
    for k, (one, other) in enumerate(about["links"]):
        gap = sites[one] - sites[other]
        square = gap @ gap + np.exp(arrays.get("core", [-np.inf])[0])
        by_name = {"signed": gap[0], "distance": np.sqrt(square)}
        measure = by_name.get(about["measure"], np.log(square))
        strength = 1 + arrays["strengths"][k] if about["unlike"] else 1
        yield (measure - about["centre"]) / about["radius"], strength


def curve(about, arrays, v):
    c, orders = np.array(arrays["amplitudes"]), np.arange(1, about.get("size", 1) + 1)
    if about["kind"] == "series":
        return c @ v**orders
    if about["kind"] == "exponential":
        return c[0] * np.exp(arrays["rate"][0] * v)
    if about["kind"] == "decay":
        offset, stretch, power = arrays["shape"]
        return c[0] * np.exp(power * v + np.exp(offset - stretch) - np.exp(offset + stretch * v))
    if about["kind"] == "wave":
        angles = orders * arrays["frequency"][0] * v
        return c[:, 0] @ np.cos(angles) + c[:, 1] @ np.sin(angles)
    knots, spacing = np.linspace(-1.15, 1.15, len(c), retstep=True)
    return 0.75 * spacing * c @ np.log(1 + np.exp((v - knots) / (0.75 * spacing)))


def energy(x):
    u = (x - SCALING["offset"]) / SCALING["scale"]
    layers = TERMS[3][1]
    total = kinetic_energy(*TERMS[1], u) + polynomial(*TERMS[2], u - TERMS[2][1]["centre"])[0]
    total += layers["1/weight"][0] @ np.tanh(layers["0/weight"] @ u[1:3] + layers["0/bias"])
    for about, arrays in TERMS[4:]:
        links = links_of(*FEATURES[about["feature"]], u)
        total += sum(strength * curve(about, arrays, v) for v, strength in links)
    return SCALING["energy"] * total


def gradient(x):
    return np.array([energy(x + 1e-30j * e).imag * 1e30 for e in np.eye(4)])


def probe(tools, x, y, flags=""):
    with h5py.File("points.h5", "w") as file:
        file.update(x=x, y=y)
    tools.run(f"hnn-eval probe model.h5 points.h5 -o probe.h5 {flags}")
    return tools.arrays("probe.h5")


POINTS = np.random.default_rng(0).uniform(-1, 1, (2, 6, 4))


def test_the_documented_layout_gives_the_energy_and_its_gradient(tools):
    write()
    x = POINTS[0]
    values = probe(tools, x, x + 1e-13)
    assert_allclose(values["energy"], [energy(row) for row in x], rtol=1e-13)
    for name in ("gradient", "discrete_gradient"):
        assert_allclose(values[name], [gradient(row) for row in x], atol=1e-11)


def linkage(size):
    periods = [
        ({"kind": "period", "from": k, "columns": 1}, {"frequency": [w]})
        for k, w in enumerate([0.7, -1.1])
    ]
    arrays = {
        "constant": [30, 0.4, 20],
        "phases": [0.2, -0.3],
        "weights": [1.5, 0.6],
        "couplings": [0.8],
    }
    return [*periods, ({"kind": "mass", "columns": 2, "constant": True, "size": size}, arrays)]


@pytest.mark.parametrize(
    ("size", "turns"), [(1, [[1, 0], [0, 1]]), (2, [[1, 0], [1, 1]]), (2, [[0, 0], [0, 1]])]
)
def test_a_linkage_is_as_documented(tools, size, turns):
    cart = turns[0] == [0, 0]
    write(linkage(size)[cart:], [])
    scale, frequencies = np.array(SCALING["scale"]), np.array([0.7, -1.1])
    actions = scale[:2] * scale[2:]
    levers = (turns * frequencies + np.diag([cart, 0])) * actions[0] / actions
    expected = []
    for u in (POINTS[0] - SCALING["offset"]) / scale:
        directions = turns @ (frequencies * u[:2]) + [0.2, -0.3]
        coupling = 0.8 * (np.cos(directions[1] - directions[0]) - 1)
        mass = [[31, 0.4], [0.4, 21]] + coupling * (levers.T @ [[0, 1], [1, 0]] @ levers)
        heights = np.where([cart, False], u[:2], 1 - np.cos(directions))
        expected.append(u[2:] @ np.linalg.solve(mass, u[2:]) / 2 + heights @ [1.5, 0.6])
    found = probe(tools, *POINTS)["energy"]
    assert_allclose(found, SCALING["energy"] * np.array(expected), atol=5e-8)  # the pivots' floor


@pytest.mark.parametrize("terms", [linkage(3), linkage(1)[2:]])
def test_a_faulty_linkage_is_refused(tools, terms):
    write(terms, [])
    assert "model.h5" in tools.failure("hnn-eval show model.h5")


@pytest.mark.parametrize("kind", ["chain", "itoh-abe", "sym-itoh-abe", "avf"])
def test_the_discrete_gradient_is_exact_and_has_its_jacobian(tools, kind):
    write()
    (x, y), flags = POINTS, f"--gradient {kind}"
    values = probe(tools, x, y, flags)
    change = [energy(b) - energy(a) for a, b in zip(x, y, strict=True)]
    assert_allclose((values["discrete_gradient"] * (y - x)).sum(-1), change, atol=1e-12)
    shift = 1e-5 * POINTS[0, ::-1]
    above, below = (probe(tools, x, y + s, flags)["discrete_gradient"] for s in (shift, -shift))
    moved = np.einsum("nij,nj->ni", values["jacobian"], shift)
    assert_allclose(moved, (above - below) / 2, atol=1e-12)


@pytest.mark.parametrize(("method", "order"), [("dgm2", 2), ("dgm3", 3), ("dgm4", 4)])
def test_each_scheme_keeps_the_energy_and_its_order(tools, method, order):
    write()
    start, ends = np.array([0.5, -0.3, 0.4, 0.2]), []
    for steps in (160, 320, 640):
        line = f"hnn-integrate model.h5 --x0 0.5,-0.3,0.4,0.2 --dt {2 / steps} --steps {steps}"
        ends.append(np.array(tools.report(f"{line} --method {method}")["state"]))
        assert energy(ends[-1]) == pytest.approx(energy(start), abs=1e-13)
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize("fit", ["pairs --lr 0.003 --steps 60", "smooth"])
def test_both_fits_mend_every_term(tools, fit):
    write()
    starts = "--x0 0,0,0,0 --spread 0.7,0.7,0.7,0.7 --trajectories 8 --samples 12 --dt 0.1"
    tools.run(f"hnn-data generate model.h5 {starts} --noise 0 -o data.h5")
    spoilt = copy.deepcopy(TERMS)
    for _, arrays in spoilt:
        arrays.update({name: 1.05 * np.array(values) for name, values in arrays.items()})
    write(spoilt)
    tools.run(f"hnn-train data.h5 --init model.h5 --fit {fit} -o fitted.h5")
    before, after = (
        tools.report(f"hnn-eval score {name}.h5 data.h5")["field_error"]
        for name in ("model", "fitted")
    )
    assert after < before / 4


@pytest.mark.parametrize(
    ("group", "index", "change"),
    [
        ("terms", 2, {"kind": "quartic"}),
        ("terms", 2, {"monomials": [[5]] * 6}),
        ("terms", 2, {"columns": 5}),
        ("terms", 3, {"widths": [3, 2, 1]}),
        ("terms", 4, {"feature": 4}),
        ("terms", 4, {"size": 2}),
        ("terms", 5, {"size": 1e9}),
        ("terms", 7, {"kind": "period", "columns": 1}),
        ("features", 0, {"links": [[0, 3]]}),
        ("features", 0, {"axes": 2}),
        ("features", 1, {"forms": [[0], [0, 4]]}),
        ("features", 1, {"radius": 0}),
        ("features", 2, {"measure": "cubic"}),
    ],
)
def test_a_faulty_list_is_refused(tools, group, index, change):
    lists = copy.deepcopy({"terms": TERMS, "features": FEATURES})
    lists[group][index][0].update(change)
    write(**lists)
    assert "model.h5" in tools.failure("hnn-eval show model.h5")
