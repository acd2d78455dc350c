"""Whatever a fit saves loads again, with the same field."""

import hnn
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::hnn.HnnWarning")


def spring(damping, **parameters):
    return hnn.system(
        variables=["q", "p"],
        parameters={"k": 1.2, **parameters},
        hamiltonian="k*q^2/2 + p^2/2",
        damping=damping,
    )


def growing_swing(rate=0.03, seed=0):
    """Only a negative damping could follow it."""
    t = np.arange(60) * 0.25
    x = np.exp(rate * t)[:, None] * np.c_[np.cos(t), rate * np.cos(t) - np.sin(t)]
    return x + 0.01 * np.random.default_rng(seed).standard_normal(x.shape), t


@pytest.mark.parametrize("how", [{}, {"fit": "pairs", "lr": 0.02}])
def test_a_damping_that_the_data_push_below_zero_stops_there(how, tmp_path):
    data = hnn.load("spring").generate(trajectories=3, samples=20, duration=6, noise=0.02, seed=1)
    for x, t in ((data.x, data.t), growing_swing()):
        system = spring([[0, 0], [0, "c"]], c=0.05)
        hnn.fit(x, t, init=system, output=tmp_path / "model.h5", **how)
        assert hnn.load(tmp_path / "model.h5").parameters["c"] >= 0
    without = hnn.fit(x, t, init=spring([[0, 0], [0, 0]]), **how).parameters
    assert hnn.load(tmp_path / "model.h5").parameters == pytest.approx({**without, "c": 0}, 2e-3)


def test_a_damping_can_leave_zero_again():
    model = hnn.fit(*growing_swing(-0.05), init=spring([[0, 0], [0, "c"]], c=0))
    assert model.parameters["c"] == pytest.approx(0.1, rel=0.05)


def test_mirrored_entries_that_would_part_are_refused_before_the_work():
    system = spring([["a", "b"], ["c", "a"]], a=0.1, b=0.01, c=0.01)
    with pytest.raises(hnn.InputError, match="mirrored entries"):
        hnn.fit(*growing_swing(), init=system)
    assert hnn.fit(*growing_swing(), init=system, parameters="k,a").parameters["a"] >= 0.01 - 1e-12


def test_a_plain_network_is_summarised_as_one():
    model = hnn.fit(*growing_swing(), fit="pairs", hidden=4, steps=1)
    summary = " ".join(hnn.fit(*growing_swing(), init=model, steps=1).report["summary"])
    assert "a network of 4 tanh units" in summary
    assert "polynomial" not in summary


DAMPINGS = [
    [["a", 0], [0, "b"]],
    [["a", "c"], ["c", "b"]],
    [[0, 0], [0, "a - c + b*q^2"]],
    [[0, 0], [0, "a^3 + c*b"]],
    [["a*b", 0], [0, "log(1 + a)"]],
]


def random_job(random):
    """Data of any size, scale and quality, and the options of a short fit."""
    x, t = growing_swing(random.uniform(-0.1, 0.1), random.integers(99))
    count = random.choice([8, 25, 60])
    x, t = x[:count], t[:count]
    x = x + random.choice([0, 0.3]) * random.standard_normal(x.shape)
    x[random.integers(2, count - 2), random.integers(2)] = random.choice([np.nan, 50, 0])
    options = {"steps": random.choice([0, 1, 6, 14])}
    if random.random() < 0.4:
        options["init"] = spring(DAMPINGS[random.integers(len(DAMPINGS))], a=0.1, b=0.1, c=0.02)
    else:
        scale = 10.0 ** random.integers(-9, 10, 3)
        x, t = x * scale[:2], t * scale[2]
        options |= [{}, {"hidden": 3}, {"hidden": [3, 2]}, {"model": "separable"}][
            random.integers(4)
        ]
    options["damping"] = bool(random.random() < 0.4)
    layout = random.integers(4)
    if layout == 0 and "init" in options:
        options |= {"fit": "pairs", "lr": 0.1}
    options |= [{}, {}, {"position": 1}, {"position": 1, "velocity": 2}][layout]
    return x, t, options


@pytest.mark.parametrize("seed", range(44))
def test_any_saved_fit_loads_with_the_same_field(seed, tmp_path):
    x, t, options = random_job(np.random.default_rng(seed))
    as_system = "init" in options and not options["damping"] and "position" not in options
    path = tmp_path / ("model.json" if as_system and seed % 2 else "model.h5")
    model = hnn.fit(x, t, output=path, threads=1, **options)
    points = x[np.isfinite(x).all(1)]
    np.testing.assert_allclose(hnn.load(path).field(points), model.field(points), 1e-10)
    assert np.isfinite(model.field(points)).all()
