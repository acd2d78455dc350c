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
