"""One small network, against answers that were computed independently."""

import json
from pathlib import Path

import numpy as np
import pytest

EXPECTED = json.loads((Path(__file__).parents[1] / "fixtures/tanh4-expected.json").read_text())
QUANTITIES = ["energy", "gradient", "hessian", "discrete_gradient", "jacobian"]
TRAIN = "hnn-train fixtures/tanh4-data.h5 --fit pairs --init fixtures/tanh4.h5 -o model.h5"
each_method = pytest.mark.parametrize(("method", "expected"), EXPECTED["methods"].items())


def test_probe(tools):
    tools.run("hnn-eval probe fixtures/tanh4.h5 fixtures/tanh4-probe.h5 -o values.h5")
    found, expected = tools.arrays("values.h5"), tools.arrays("fixtures/tanh4-probe.h5")
    expected["field"] = np.c_[expected["gradient"][:, 2:], -expected["gradient"][:, :2]]
    for name in ["field", *QUANTITIES]:
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-12, err_msg=name)


@each_method
def test_orbit(tools, method, expected):
    start = ",".join(map(str, EXPECTED["x0"]))
    tools.run(
        f"hnn-integrate fixtures/tanh4.h5 --x0 {start} --dt {EXPECTED['dt']} --steps 20 "
        f"--method {method} -o orbit.h5"
    )
    orbit = tools.arrays("orbit.h5")
    assert [orbit[name].shape for name in ("t", "x", "energy")] == [(21,), (1, 21, 4), (1, 21)]
    assert np.abs(orbit["x"][0, -1] - expected["state_after_20_steps"]).max() < 1e-10
    assert (np.ptp(orbit["energy"]) < 1e-13) == method.startswith("dgm")


@each_method
def test_loss(tools, method, expected):
    report = tools.report(f"{TRAIN} --method {method} --steps 0")
    assert report["steps"] == 0
    assert abs(report["loss"] - expected["loss"]) < 1e-11


@each_method
def test_loss_after_adam(tools, method, expected):
    report = tools.report(f"{TRAIN} --method {method} --steps 20 --lr 1e-2 --weight-decay 1e-4")
    assert report["steps"] == 20
    assert abs(report["loss"] - expected["loss_after_20_adam_steps"]) < 1e-8
