"""Files of format version 2 give the same predictions in every release, and are never rewritten."""

import h5py
import numpy as np
import pytest

# The dimension; and at cos(1), cos(3), ..., H and the sum of k times the field's k-th component.
PREDICTIONS = {
    "checkpoint-v2-smooth": (4, 0.04864612374441, 3.3819121744885),
    "model-v2-driven": (2, 0.79030115565086, -2.4849233590109),
    "model-v2-found": (4, -0.56051859489545, 3.4145549953853),
    "model-v2-lattice": (8, 2.195539369756, -5.6980654067992),
    "model-v2-particles": (12, 1.0526146770971, -0.18820076717496),
    "model-v2-terms": (4, 1.8728524065579, 2.1603937292775),
}


@pytest.mark.parametrize("name", PREDICTIONS)
def test_predictions_are_unchanged(tools, name):
    d, *expected = PREDICTIONS[name]
    with h5py.File("points.h5", "w") as file:
        file["x"] = [np.cos(1 + 2.0 * np.arange(d))]
    tools.run(f"hnn-eval probe fixtures/{name}.h5 points.h5 -o probe.h5")
    values = tools.arrays("probe.h5")
    found = [values["energy"][0], values["field"][0] @ np.arange(1, d + 1)]
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_stored_posterior_gives_a_band(tools):
    start = "--x0 1,0,0,1 --dt 0.1 --steps 10"
    tools.run(f"hnn-integrate fixtures/model-v2-found.h5 {start} --band 0.9 -o orbit.h5")
    orbit = tools.arrays("orbit.h5")
    width = (orbit["upper"] - orbit["lower"])[0, -1]
    assert np.all((width > 1e-4) & (width < 0.05))


def test_a_search_that_was_cut_short_resumes(tools):
    tools.run("cp fixtures/checkpoint-v2-smooth.h5 model.h5")
    report = tools.report("hnn-train fixtures/model-v2-data.csv -o model.h5 --resume --steps 200")
    assert report["converged"]
    assert "distance" in report["found"][-1]
