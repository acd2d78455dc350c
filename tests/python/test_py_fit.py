"""Fitting, and what is done with a learned model."""

import json
import pickle

import hnn
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def test_the_default_fit_learns_the_pendulum(learned, pendulum, samples):
    clean = pendulum.generate(trajectories=6, dt=0.2, noise=0, threads=1)
    assert learned.score(clean, threads=1)["field_error"] < 0.05
    denoised = learned.denoise(samples.x, samples.t, threads=1)
    assert np.std(denoised.x - clean.x) < 0.6 * np.std(samples.x - clean.x)
    assert learned.report["summary"][0] in learned.summary()
    assert learned.report["found"][0] in repr(learned)


def test_fit_agrees_with_the_tool(tools, samples, quick):
    samples.save("data.h5")
    line = "hnn-train data.h5 --fit pairs --hidden 6,5 --steps 3 --weight-decay 0.5 --threads 1"
    loss = tools.report(f"{line} -o tool.h5")["loss"]
    for source in ("data.h5", samples):
        assert hnn.fit(source, weight_decay=0.5, **quick).report["loss"] == loss
    with open("fit.json", "w") as file:
        json.dump({**quick, "weight-decay": 0.5, "steps": 99, "dt": 0.2}, file)
    assert hnn.fit(samples.x, config="fit.json", steps=3).report["loss"] == loss
    with pytest.raises(hnn.InputError, match="input"):
        hnn.fit("data.h5", output="data.h5", **quick)


def test_models_and_dicts_serve_as_files(samples, quick):
    guess = {
        "variables": ["q", "p"],
        "parameters": {"g": 2.7},
        "hamiltonian": "2*g*(1 - cos(q)) + p^2/2",
    }
    for start in (guess, hnn.system(guess)):
        assert hnn.fit(samples, init=start, threads=1).parameters["g"] == pytest.approx(3, 0.01)
    first = hnn.fit(samples, damping=True, **quick)
    again = hnn.fit(samples, init=first, fit="pairs", steps=0)
    assert again.description["damped"]
    assert again.report["loss"] == pytest.approx(first.report["loss"], 1e-12)


def test_a_forecast_from_positions_takes_the_fitted_columns(pendulum):
    truth = pendulum.integrate([1.5, 0], dt=0.1, steps=160)
    noisy = truth.x[:151, 0] + np.random.default_rng(0).normal(0, 0.005, 151)
    frame = pd.DataFrame({"other": 1.5, "time": truth.t[:151], "angle": noisy})
    model = hnn.fit(frame, position="angle", threads=1)
    ahead = model.forecast(frame, dt=0.1, steps=10, threads=1)
    assert_allclose(ahead.t, truth.t[150:])
    assert_allclose(ahead.x, truth.x[150:], atol=0.1)
    assert model.score(frame, threads=1)["columns"] == ["angle"]
    assert_allclose(model.field(ahead.x[0]), model.field(ahead.x)[0], atol=1e-12)


def test_saving_and_pickling(learned, pendulum, samples, tmp_path):
    for model in (learned, pendulum):
        model.save(tmp_path / "model.h5")
        for copy in (hnn.load(tmp_path / "model.h5"), pickle.loads(pickle.dumps(model))):
            assert_array_equal(copy.energy(samples.x), model.energy(samples.x))
            assert copy.report == model.report


def test_warnings_point_at_the_caller(learned):
    with pytest.warns(hnn.HnnWarning, match="leaves the region") as caught:
        learned.integrate([0, 9], dt=0.01, steps=1)
    assert caught[0].filename == __file__


def test_errors_carry_the_message(samples, quick):
    with pytest.raises(hnn.InputError, match="kink"):
        hnn.fit(samples, activation="relu", **quick)
    with pytest.raises(hnn.NumericError, match="finite"):
        hnn.fit(samples, lr=1e300, **quick)
    with pytest.raises(hnn.InputError, match='unknown option "epochs"'):
        hnn.fit(samples, epochs=3)


def test_a_backward_orbit_is_fitted_forward(pendulum, quick):
    back = pendulum.integrate([1, 0], dt=-0.1, steps=20)
    expected = hnn.fit(back.x[::-1], back.t[::-1], **quick).report["loss"]
    assert hnn.fit(back, **quick).report["loss"] == expected


def test_charts_and_figures(learned, pendulum, samples, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    matplotlib.use("agg")
    from hnn import plot

    orbit = learned.integrate(samples.x[0, 0], dt=0.1, steps=30)
    order = pendulum.order(method=["dgm2"], steps=[10, 20])
    assert_array_equal(orbit.plot().axes[0].lines[0].get_xydata(), orbit.x)
    assert_array_equal(plot.order(order).axes[0].lines[0].get_ydata(), order["methods"][0]["error"])
    figures = (samples.plot(), learned.plot(samples, threads=1), pendulum.plot())
    assert [len(figure.axes) for figure in figures] == [2, 3, 1]
    plot.pyplot.close("all")

    own = {"panels": [{"title": "mine", "series": [{"x": np.arange(3), "y": [1, np.nan, 2]}]}]}
    for subject, word in ((orbit, "nergy"), (learned, "oss"), (order, "dgm2"), (own, "mine")):
        hnn.save_chart(tmp_path / "chart.svg", subject, samples)
        assert word in (tmp_path / "chart.svg").read_text()
