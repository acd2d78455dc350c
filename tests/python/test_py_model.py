"""Evaluating and integrating models."""

import gc
import json
import pickle
from pathlib import Path

import h5py
import hnn
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize(
    "name", ["energy", "field", "gradient", "hessian", "discrete_gradient", "jacobian"]
)
def test_the_oracle(name):
    evaluate = getattr(hnn.load(FIXTURES / "tanh4.h5"), name)
    with h5py.File(FIXTURES / "tanh4-probe.h5") as file:
        points = [file[k][()] for k in ("xy" if name in ("discrete_gradient", "jacobian") else "x")]
        expected = file["gradient" if name == "field" else name][()]
    if name == "field":
        expected = np.c_[expected[:, 2:], -expected[:, :2]]
    assert_allclose(evaluate(*map(np.asfortranarray, points)), expected, atol=1e-12, rtol=0)
    assert_allclose(evaluate(*(p[3].tolist() for p in points)), expected[3], atol=1e-12, rtol=0)
    assert evaluate(*(p[3] for p in points)).shape == expected[3].shape
    assert evaluate(*(p[None] for p in points)).shape == expected[None].shape
    assert evaluate(*(p[:0] for p in points)).shape == expected[:0].shape
    with pytest.raises(hnn.InputError, match="shape"):
        evaluate(*(p[0, :3] for p in points))


def test_systems_from_dicts():
    model = hnn.system(
        variables=["q", "p"], parameters={"k": np.float32(4)}, hamiltonian="(k*q^2 + p^2)/2"
    )
    assert isinstance(model.energy([1, 2]), float)
    assert model.energy([1, 2]) == 4
    assert (model.dimension, model.variables, model.parameters) == (2, ["q", "p"], {"k": 4})
    assert_allclose(model.discrete_gradient([1, 0], [[3, 2]] * 2, gradient="avf"), [[8, 1]] * 2)
    assert "k*q^2" in repr(model)
    with pytest.raises(hnn.InputError, match="mass"):
        hnn.load({"variables": ["q", "p"], "hamiltonian": "p^2/mass"})
    assert hnn.load(hnn.bundled_systems()[0]).kind == "formula"


def test_orbits(pendulum):
    one = pendulum.integrate([2, 0], dt=0.1, steps=50)
    assert (one.t.shape, one.x.shape, one.energy.shape) == ((51,), (51, 2), (51,))
    assert_allclose(one.energy, pendulum.energy([2, 0]), rtol=1e-13)
    batch = pendulum.integrate([[1, 0], [2, 0]], 0.1, 50, every=10)
    assert (batch.t.shape, batch.x.shape, batch.energy.shape) == ((6,), (2, 6, 2), (2, 6))
    assert_allclose(batch.x[1], one.x[::10], atol=1e-12)
    assert pendulum.integrate([[2, 0]], 0.1, 3).x.shape == (1, 4, 2)
    back = pickle.loads(pickle.dumps(pendulum.integrate(one.x[-1], -0.1, 50, t0=5)))
    assert_allclose(back.x[::-1], one.x, atol=1e-3)
    assert "(51, 2)" in repr(back)
    with pytest.raises(hnn.InputError, match="--dt"):
        pendulum.integrate([2, 0])


@pytest.mark.parametrize("keywords", [{}, {"method": "Radau", "vectorized": True}])
def test_scipy_integrates_the_field(pendulum, keywords):
    times = np.linspace(0, 1, 6)
    theirs = solve_ivp(
        pendulum.field, (0, 1), [2, 0], t_eval=times, rtol=1e-8, atol=1e-9, **keywords
    )
    assert_allclose(pendulum.integrate([2, 0], times=times, tol=1e-11).x, theirs.y.T, atol=1e-6)


def test_a_stepper_keeps_its_model_and_the_state():
    model = hnn.load("pendulum")
    expected = model.integrate([2, 0], 0.1, 2, method="dgm2").x
    stepper = model.stepper(method="dgm2")
    del model
    gc.collect()
    states = [np.array([2.0, 0.0])]
    for _ in range(2):
        states.append(stepper.step(states[-1], 0.1))
    assert_allclose(states, expected, atol=1e-14)
    with pytest.raises(hnn.InputError, match="finite"):
        stepper.step([np.nan, 0], 0.1)


def test_orders_and_schemes(pendulum):
    report = pendulum.order(method=["dgm2", "rk4"], steps=[20, 40, 80], x0=[1, 0])
    assert [m["order"] for m in report["methods"]] == pytest.approx([2, 4], abs=0.2)
    assert str(report).startswith("dgm2: order")
    assert hnn.check_scheme("avf5")["order"] == 5
    table = json.loads((ROOT / "data/schemes/two-node.json").read_text())
    assert hnn.check_scheme(table)["order"] == table["order"]
    assert pendulum.integrate([1, 0], 0.1, 1, method=table).report["order"] == table["order"]


def test_layers(pendulum, tmp_path):
    rng = np.random.default_rng(0)
    w, v, b, x = (rng.normal(size=shape) for shape in ((3, 2), (1, 3), 1, (5, 2)))
    hnn.from_layers([(w, None), (v, b)], "sin").save(tmp_path / "model.h5")
    model = hnn.load(tmp_path / "model.h5")
    assert_allclose(model.energy(x), np.sin(x @ w.T) @ v[0] + b, atol=1e-14)
    assert_array_equal(model.layers()[0][0], w)
    with pytest.raises(hnn.InputError, match="inputs"):
        hnn.from_layers([(w, None), (v[:, :2], b)], "sin")
    with pytest.raises(hnn.InputError, match="plain MLP"):
        pendulum.layers()


def test_the_catalogue():
    assert {"weight_decay", "position"} <= hnn.options("fit").keys()
    assert hnn.build_info()["version"] == hnn.__version__
