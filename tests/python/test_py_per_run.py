"""Constants with a value for each run, against springs solved in closed form."""

import hnn
import numpy as np
import pytest

T = np.arange(80) * 0.15
K, REST, C = np.array([1.0, 2.2, 4.5, 3.1]), np.array([0.3, -0.2, 1.0, 0.0]), 0.08


def swings(t, c=C):
    """(runs, samples, 2): positions and velocities."""
    root = (-c / 2 + 1j * np.sqrt(K - c**2 / 4))[:, None]
    wave = np.exp(root * t)
    return np.stack([REST[:, None] + wave.real, (root * wave).real], -1)


def measured(seed=0, c=C):
    x = swings(T, c)[..., :1]
    return x + 0.02 * np.random.default_rng(seed).standard_normal(x.shape)


def spring(**values):
    return hnn.system(
        variables=["q", "p"],
        parameters={"k": 2, "rest": 0, "c": 0.1, **values},
        hamiltonian="p^2/2 + k*(q - rest)^2/2",
        damping=[[0, 0], [0, "c"]],
    )


def fit(x, **options):
    return hnn.fit(x, T, **{"init": spring(), "position": 1, "per_run": "k,rest", **options})


@pytest.fixture(scope="module")
def model():
    return fit(measured())


def test_each_run_gets_its_constants_with_honest_errors(model):
    assert model.report["verdict"] == "good"
    assert model.report["validation"]["rms_error"][0] < 0.05
    scores = []
    for seed in range(8):
        report = fit(measured(seed)).report
        for name, true in (("k", K), ("rest", REST), ("c", C)):
            miss = np.array(report["parameters"][name]) - true
            assert np.shape(miss) == np.shape(true)
            scores += list(np.ravel(miss / report["parameter_errors"][name]))
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize("name", ["model.h5", "model.json"])
def test_a_saved_model_integrates_the_run_that_is_chosen(model, name, tmp_path):
    model.save(tmp_path / name)
    loaded = hnn.load(tmp_path / name)
    assert loaded.parameters == model.parameters
    for k, true in enumerate(swings(T)):
        assert loaded.run(k + 1).parameters["k"] == model.parameters["k"][k]
        orbit = loaded.run(k + 1).integrate(true[0], times=T[1:], tol=1e-9)
        np.testing.assert_allclose(orbit.x[-79:], true[1:], atol=0.04)
    with pytest.raises(hnn.InputError, match="choose one with --run"):
        loaded.integrate([1, 0], 0.1, 5)
    with pytest.raises(hnn.InputError, match="runs 1 to 4"):
        loaded.run(5)


def test_recordings_meet_their_own_constants(model):
    x = measured(99)
    np.testing.assert_allclose(model.denoise(x, T, position=1).x, swings(T), atol=0.04)
    assert model.score(x, T, position=1, horizon=4)["rms_error"][0] < 0.04
    for data in (x, x[2]):  # all the runs, or that one alone
        assert model.run(3).score(data, T, position=1, horizon=4)["rms_error"][0] < 0.04
        orbit = model.run(3).forecast(data, T, position=1, dt=0.15, steps=20, band=0.9)
        true = swings(T[-1] + T[:21])[2]
        np.testing.assert_allclose(orbit.x.reshape(true.shape), true, atol=0.04)
        assert 0 < np.max(orbit.upper - orbit.lower) < 0.1
    with pytest.raises(hnn.InputError, match="4 runs, but the data have 2"):
        model.score(x[:2], T, position=1)


def test_known_values_for_each_run_stay_as_they_are():
    found = fit(measured(), init=spring(k=list(K)), per_run="rest", parameters="rest,c")
    assert found.parameters["k"] == list(K)
    assert found.report["parameters"].keys() == {"rest", "c"}
    assert found.parameters["rest"] == pytest.approx(REST, abs=0.01)


@pytest.mark.filterwarnings("ignore::hnn.HnnWarning")
def test_no_run_gets_a_negative_damping_and_a_fit_resumes(tmp_path):
    c, output = np.array([0.1, -0.02, 0.2, -0.02]), tmp_path / "model.h5"
    whole = fit(measured(c=c), per_run="k,rest,c")
    assert whole.parameters["c"] == pytest.approx(np.maximum(c, 0), rel=0.15, abs=1e-9)
    fit(measured(c=c), per_run="k,rest,c", steps=5, output=output)
    resumed = hnn.fit(measured(c=c), T, position=1, resume=True, steps=999, output=output)
    assert resumed.parameters == whole.parameters


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"per_run": "mass"}, 'no parameter "mass"'),
        ({"init": None}, "needs a system file"),
        ({"fit": "pairs"}, "--per-run belongs to --fit smooth"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(hnn.InputError, match=words):
        fit(measured(), **options)
