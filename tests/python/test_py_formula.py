import pickle

import hnn
import numpy as np
import pytest


def test_a_formula_comes_with_its_system_and_its_chart(tmp_path):
    data = hnn.load("spring").generate(trajectories=4, samples=20, dt=0.2, noise=0.01)
    model = hnn.fit(data, terms="none", threads=1)
    formula = model.formula(plot=tmp_path / "curves.svg")
    np.testing.assert_allclose(formula.system.field(data.x), model.field(data.x), atol=1e-12)
    assert "±" in str(formula) and formula._repr_latex_().startswith("$H = ")
    assert (tmp_path / "curves.svg").exists()
    short = pickle.loads(pickle.dumps(model.formula(simplify=True)))
    assert short.system.parameters == short["simplified"]["parameters"]
    assert short.system.parameters == pytest.approx({"c1": 1.5, "c2": 0.5}, rel=0.03)


def test_export_gives_and_writes_the_same_text(tmp_path):
    source = hnn.load("pendulum").export(tmp_path / "arm.c", name="arm")
    assert "int arm_step(double *x, double h)" in source
    assert (tmp_path / "arm.c").read_text() == source
    with pytest.raises(hnn.InputError, match="C function"):
        hnn.load("pendulum").export(name="2x")
