"""Files of format version 1 give the same predictions in every release.

The fixtures are never rewritten. Between them they hold every optional part.
"""

import itertools
import json

import h5py
import numpy as np
import pytest

POINT = [0.3, -0.4, 0.5, 0.2]
# H and the field at POINT.
PREDICTIONS = {
    "mechanical": [0.15887590607497, 0.5, 0.2, -0.24734400989579, 0.7480904936587],
    "separable": [
        0.19466475735857,
        0.23502651510076,
        0.02708592036643,
        -0.52842560747991,
        0.21957506959735,
    ],
    "formula": [
        0.23136202250227,
        0.24015290934464,
        0.018169193124495,
        -0.59750402944695,
        0.39056606842969,
    ],
}

# The same of the other files, as the release that stored them gives it.
MORE_PREDICTIONS = {
    "model-v1-constant-mass": "0.19237170855818 0.5 0.2 -0.49612299542609 0.28814949235269",
    "model-v1-general": "0.17848384498389 0.24161255548574 0.033340999780792 -0.51640596317466 "
    "0.30136646790945",
    "model-v1-polynomial": "0.19548501337262 0.2516399840611 0.056699822527321 -0.50715746944579 "
    "0.3563275534123",
    "model-v1-structure": "0.071747959620534 -0.099676394707198 -0.14899643480645 "
    "-0.059391311020838",
    "checkpoint-v1-pairs": "-0.36348729216911 -0.31283292354046 0.28033402268449 "
    "0.33703283951155 -0.069009461870657",
    "checkpoint-v1-smooth-bare": "0.33796921350713 -0.43142432942375 -1.7229807256532",
    "checkpoint-v1-smooth-formula": "0.34865312377253 -0.4 -1.7775679767036",
    "checkpoint-v1-smooth-wide": "15.725180140261 -0.40401127921077 -1.8569663911758",
}


def probe(tools, name, points):
    with h5py.File("points.h5", "w") as file:
        file["x"] = points
    tools.run(f"hnn-eval probe {name} points.h5 -o probe.h5")
    return tools.arrays("probe.h5")


def network(parts, name, inputs):
    """As docs/formats.md describes it, for softplus."""
    value = inputs
    for k in itertools.takewhile(lambda k: f"{name}/{k}/weight" in parts, itertools.count()):
        value = np.logaddexp(0, value) if k else value
        value = parts[f"{name}/{k}/weight"] @ value + parts.get(f"{name}/{k}/bias", 0)
    weight = parts[f"polynomial/{name}/weight"]
    degrees = (itertools.combinations_with_replacement(inputs, k) for k in range(1, 7))
    monomials = [np.prod(factors) for factors in itertools.chain(*degrees)]
    return value + weight @ monomials[: weight.shape[1]] + parts.get(f"constant/{name}", 0)


def inputs_of(parts, x, columns):
    inputs = []
    for i in columns:
        offset, scale, period = (
            parts[f"scaling/{key}"][i] for key in ("offset", "scale", "period")
        )
        if period:
            a, r = 2 * np.pi * (x[i] - offset) / period, min(1, 2 * np.pi * scale / period)
            inputs += [np.sin(a) / r, (1 - np.cos(a)) / r**2]
        else:
            inputs.append((x[i] - offset) / scale)
    return np.array(inputs)


@pytest.mark.parametrize("kind", PREDICTIONS)
def test_predictions_are_unchanged(tools, kind):
    values = probe(tools, f"fixtures/model-v1-{kind}.h5", [POINT])
    np.testing.assert_allclose(
        [*values["energy"], *values["field"][0]], PREDICTIONS[kind], rtol=1e-11
    )


def test_the_documented_layout_gives_a_separable_energy(tools):
    name = "fixtures/model-v1-separable.h5"
    parts = tools.arrays(name)
    halves = network(parts, "mlp", inputs_of(parts, POINT, [0, 1])) + network(
        parts, "kinetic", inputs_of(parts, POINT, [2, 3])
    )
    np.testing.assert_allclose(
        probe(tools, name, [POINT])["energy"], parts["scaling/energy"] * halves
    )


def test_the_documented_layout_gives_a_mechanical_energy(tools):
    name = "fixtures/model-v1-mechanical.h5"
    parts = tools.arrays(name)
    inputs, size = inputs_of(parts, POINT, [0, 1]), parts["scaling/energy"]
    m11, m21, m22 = network(parts, "mass", inputs) + np.array([1, 0, 1])
    m11 = (m11 + np.hypot(m11, 0.02)) / 2
    pivot = m22 - m21**2 / m11
    mass = np.array([[m11, m21], [m21, (pivot + np.hypot(pivot, 0.02)) / 2 + m21**2 / m11]])
    v = POINT[2:] * parts["scaling/scale"][2:] / size
    energy = size * (network(parts, "mlp", inputs) + v @ mass @ v / 2)
    np.testing.assert_allclose(probe(tools, name, [POINT])["energy"], energy)


@pytest.mark.parametrize("kind", PREDICTIONS)
def test_every_part_is_read(tools, kind):
    name = f"fixtures/model-v1-{kind}.h5"
    shown = tools.report(f"hnn-eval show {name}")
    with h5py.File(name) as file:
        assert shown["training"] == json.loads(file.attrs["training"])
        assert shown["variables"] == json.loads(file.attrs["columns"])["names"]
        assert shown["kind"] == kind
        assert shown["damped"]


def test_a_saved_run_resumes(tools):
    tools.run("cp fixtures/model-v1-mechanical.h5 model.h5")
    columns = "--position q1,q2 --velocity p1,p2 --angle q1"
    report = tools.report(
        f"hnn-train fixtures/model-v1-data.csv {columns} -o model.h5 --resume --steps 12"
    )
    assert report["steps"] == 12


@pytest.mark.parametrize("name", MORE_PREDICTIONS)
def test_every_other_kind_predicts_as_it_did(tools, name):
    expected = np.array(MORE_PREDICTIONS[name].split(), float)
    values = probe(tools, f"fixtures/{name}.h5", [POINT[: len(expected) - 1]])
    np.testing.assert_allclose([*values["energy"], *values["field"][0]], expected, rtol=1e-11)


def test_a_pair_fit_resumes_to_where_the_release_would_have_come(tools):
    tools.run("cp fixtures/checkpoint-v1-pairs.h5 model.h5")
    report = tools.report("hnn-train fixtures/model-v1-data.csv -o model.h5 --resume --steps 20")
    assert report["loss"] == pytest.approx(0.445936058072, rel=1e-9)


@pytest.mark.parametrize("kind", ["bare", "wide", "formula"])
def test_a_smooth_fit_resumes_to_a_good_model(tools, kind):
    tools.run(f"cp fixtures/checkpoint-v1-smooth-{kind}.h5 model.h5")
    report = tools.report("hnn-train fixtures/pendulum-train.h5 -o model.h5 --resume --steps 200")
    assert report["converged"]
    score = tools.report("hnn-eval score model.h5 fixtures/pendulum-test.h5")
    assert score["field_error"] < 0.02
