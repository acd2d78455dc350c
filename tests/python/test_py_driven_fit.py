"""Fits to simulated driven systems, whose records come from SciPy."""

import hnn
import numpy as np
import pytest
from scipy.integrate import odeint

STEP = 0.1


def multisine(seed):
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(0.2, 3, 20), random.uniform(0, 2 * np.pi, 20)
    return lambda t: 0.2 * np.sin(np.multiply.outer(t, rates) + phases).sum(axis=-1)


def simulate(force, u, samples):
    """t, q, v and u, from rest. `force` is a function of q, v and u."""
    t = STEP * np.arange(samples)
    x = odeint(lambda x, s: [x[1], force(*x, u(s))], [0, 0], t, rtol=1e-9, atol=1e-10, mxstep=9999)
    return np.c_[t, x, u(t)]


def noisy(record, share):
    random = np.random.default_rng(0)
    noise = share * record.std(axis=0) * random.normal(size=record.shape)
    return record + noise * [0, 1, 1, 0]


def fit(record, **options):
    columns = {} if "state" in options else {"position": "q"}
    return hnn.fit(record, names=list("tqvu"), input="u", threads=1, **columns, **options)


def free_run_error(model, record):
    orbit = model.integrate([0, 0], drive=(record[:, 0], record[:, 3]))
    return np.sqrt(np.mean((orbit.x[:, 0] - record[:, 1]) ** 2)) / record[:, 1].std()


def rubbing(q, v, u):
    return -2 * q - 0.25 * np.tanh(v / 1e-3) - 0.15 * abs(v) * v + u


def linear(q, v, u):
    return -2 * q - 0.3 * v + 1.5 * u


def friction_of(model):
    return {term["kind"] for term in model.description["terms"]} & {"viscous", "dry", "drag"}


@pytest.fixture(scope="module")
def rubbed():
    return fit(noisy(simulate(rubbing, multisine(1), 1000), 0.01), damping=True)


@pytest.fixture(scope="module")
def plain():
    return noisy(simulate(linear, multisine(1), 500), 0.005)


def test_dry_friction_and_drag_are_found_from_positions_alone(rubbed, tmp_path):
    assert friction_of(rubbed) == {"dry", "drag"}
    assert rubbed.report["verdict"] == "good"
    fresh = simulate(rubbing, multisine(2), 600)
    assert free_run_error(rubbed, fresh) < 0.01
    rubbed.save(tmp_path / "model.h5")
    orbit = hnn.load(tmp_path / "model.h5").integrate([0, 0], drive=(fresh[:, 0], fresh[:, 3]))
    assert np.array_equal(orbit.x, rubbed.integrate([0, 0], drive=(fresh[:, 0], fresh[:, 3])).x)
    assert orbit.report["balance_error"] < 1e-12
    assert (np.diff(orbit.dissipated) >= 0).all()
    # The energy's unit is the input's times the position's.
    assert orbit.work[-1] == pytest.approx(
        np.trapezoid(fresh[:, 2] * fresh[:, 3], dx=STEP), rel=0.02
    )


def test_left_alone_it_sticks(rubbed):
    orbit = rubbed.integrate([1, 0], drive=(np.arange(200) * STEP, np.zeros(200)))
    assert (np.diff(orbit.energy) <= 1e-15).all()
    assert np.abs(orbit.x[100:, 1]).max() < 0.005
    assert orbit.report["solved_steps"] < 1000


def test_forecasts_and_their_bands_follow_the_drive(rubbed):
    fresh = simulate(rubbing, multisine(3), 400)
    drive = (fresh[:, 0], fresh[:, 3])
    past = noisy(fresh, 0.01)[:50]
    orbit = rubbed.forecast(past, names=list("tqvu"), drive=drive, band=0.9, draws=40, threads=1)
    truth = fresh[49:, 1]
    assert orbit.t == pytest.approx(fresh[49:, 0])
    assert np.mean((orbit.lower[:, 0] <= truth) & (truth <= orbit.upper[:, 0])) > 0.7
    assert np.mean(orbit.upper[:, 0] - orbit.lower[:, 0]) < 0.05 * truth.std()
    score = rubbed.score(fresh, names=list("tqvu"), threads=1)
    assert score["forecast_error"] < 0.01


def test_a_record_at_rest_can_start_a_forecast(rubbed):
    rest = np.c_[STEP * np.arange(10), np.zeros((10, 3))]
    orbit = rubbed.forecast(rest, names=list("tqvu"), drive=(STEP * np.arange(20), np.zeros(20)))
    assert np.abs(orbit.x).max() < 0.01


def test_nothing_is_found_that_is_not_there(plain):
    model = fit(plain, damping=True)
    about = model.description
    assert friction_of(model) == {"viscous"}
    assert (about["interpolation"], about["delay"]) == ("smooth", [0])
    assert model.field([0.1, 0.2], inputs=0.4) == pytest.approx(
        [0.2, linear(0.1, 0.2, 0.4)], abs=0.003
    )


def test_friction_can_be_held_to_one_kind():
    record = noisy(simulate(rubbing, multisine(1), 300), 0.01)
    assert friction_of(fit(record, friction="viscous", terms="none")) == {"viscous"}
    assert friction_of(fit(record, friction="dry", terms="none")) == {"dry"}
    with pytest.raises(hnn.InputError, match="viscous, dry, drag, curve"):
        fit(record, friction="sticky")


@pytest.fixture(scope="module")
def late():
    """A white input that is held, and acts after 2.3 samples."""
    values = np.random.default_rng(4).normal(size=600)
    x, states = np.zeros(2), []
    for k in range(600):
        states.append(x)
        for back, span in ((3, 0.3 * STEP), (2, 0.7 * STEP)):
            u = values[max(k - back, 0)]
            x = odeint(lambda x, _, u=u: [x[1], linear(*x, u)], x, [0, span], rtol=1e-10)[1]
    return np.c_[STEP * np.arange(600), states, values]


def timing_of(model):
    about = model.description
    return about["interpolation"], *np.divide(about["delay"], STEP)


LATE = ("held", pytest.approx(2.3, abs=0.02))
TYPED = {
    "variables": ["q", "p"],
    "parameters": {"k": 1.5, "c": 0.1, "b": 1},
    "inputs": ["u"],
    "hamiltonian": "(p^2 + k*q^2)/2",
    "damping": [[0, 0], [0, "c"]],
    "forcing": [0, "b*u"],
}


def test_a_held_input_and_its_delay_are_found(late):
    record, delay = noisy(late, 0.001), 2.3 * STEP
    model = fit(record, damping=True, velocity="v")
    assert model.description["interpolation"] == "held"
    assert model.description["delay"] == pytest.approx([delay], abs=0.01 * STEP)
    assert free_run_error(model, record) < 0.003
    told = fit(record, damping=True, terms="none", interpolation="linear", delay=0.28).description
    assert (told["interpolation"], told["delay"]) == ("linear", pytest.approx([0.28]))


@pytest.mark.filterwarnings("ignore")
def test_the_timing_is_found_for_a_given_model_too(late, tmp_path):
    record, path = noisy(late, 0.001), tmp_path / "fitted.json"
    typed = fit(record, init=TYPED, output=path)
    assert typed.parameters == pytest.approx({"k": 2, "c": 0.3, "b": 1.5}, rel=0.003)
    assert timing_of(typed) == timing_of(hnn.load(path)) == LATE
    assert "a delay of 0.23" in " ".join(typed.report["summary"])
    stated = fit(record, init=TYPED | {"interpolation": "linear", "delay": [0.28]})
    assert timing_of(stated) == ("linear", pytest.approx(2.8))
    assert timing_of(fit(record, hidden=[4], damping=True, validation=0.1)) == LATE
    assert timing_of(fit(late, fit="pairs", hidden=[4], state="q,v", steps=1)) == LATE


@pytest.mark.filterwarnings("ignore")
def test_a_resumed_search_beside_a_formula_ends_as_an_unbroken_one(late, tmp_path):
    record, path = noisy(late, 0.001)[:200], tmp_path / "model.h5"
    whole = fit(record, init=TYPED)
    for steps in (5, whole.report["steps"] - 6):
        fit(record, init=TYPED, steps=steps, output=path)
        assert fit(record, resume=True, steps=1000, output=path).parameters == whole.parameters


def test_friction_is_chosen_beside_a_heavy_typed_mass():
    record = noisy(simulate(rubbing, multisine(1), 600), 0.003)
    system = {key: TYPED[key] for key in ("variables", "inputs", "forcing")}
    system |= {"parameters": {"k": 700, "b": 400}, "hamiltonian": "p^2/1000 + k*q^2/2"}
    model = fit(record, init=system, damping=True)
    assert friction_of(model) == {"dry", "drag"}
    assert model.parameters == pytest.approx({"k": 1000, "b": 500}, rel=0.005)
    assert timing_of(model) == ("smooth", 0)


@pytest.mark.filterwarnings("ignore:free runs hold")
def test_a_pendulum_that_turns_is_found_with_its_gain():
    def shaken(q, v, u):
        return -2 * np.sin(q) - 0.1 * v + 2.5 * u * np.cos(q)

    record = simulate(shaken, multisine(5), 1500)
    assert np.ptp(record[:, 1]) > 8 * np.pi
    model = fit(noisy(record, 1e-4), damping=True)
    q, v, u = record[::20, 1:].T
    far = np.c_[q + 20 * np.pi, v]
    assert model.field(far, inputs=u)[:, 1] == pytest.approx(shaken(q, v, u), abs=0.02)
    assert model.report["verdict"] == "good"
    record[:, 1] %= 2 * np.pi
    with pytest.warns() as caught:
        fit(record, steps=1)
    assert any("q jumps by a whole turn" in str(one.message) for one in caught)


@pytest.mark.parametrize(
    "force",
    [
        lambda q, v, u: -2 * np.sin(q) - 0.4 * v + 1.5 * u + 0.3,
        lambda q, v, u: -2 * np.sin(q) - 0.3 * v + 2 * u * np.cos(q),
    ],
    ids=["offset", "varying gain"],
)
def test_a_pendulum_that_swings_far(force):
    record = simulate(force, multisine(5), 800)
    assert np.abs(record[:, 1]).max() > 1.5
    model = fit(noisy(record, 0.003), friction="viscous", angle="q")
    q, v, u = record[::20, 1:].T
    assert model.field(np.c_[q, v], inputs=u)[:, 1] == pytest.approx(force(q, v, u), abs=0.02)


def test_a_gap_in_the_input_cuts_the_run_with_a_warning(plain):
    holed = plain.copy()
    holed[200:230, 3] = np.nan
    with pytest.warns(match="input u has 1 gap, the first after t = 19.9"):
        model = fit(holed, damping=True)
    assert free_run_error(model, simulate(linear, multisine(2), 300)) < 0.005
    with pytest.raises(hnn.InputError, match="never changes"):
        fit(plain * [1, 1, 1, 0])


def test_a_formulas_constants_are_fitted_with_inputs_and_explicit_time():
    t = STEP * np.arange(400)
    u = multisine(1)
    x = odeint(lambda x, s: [x[1], linear(*x, u(s)) + 0.4 * np.cos(s)], [0, 0], t, rtol=1e-10)
    system = {
        "variables": ["q", "p"],
        "parameters": {"k": 1.5, "c": 0.1, "b": 1, "a": 0},
        "inputs": ["force"],
        "hamiltonian": "(p^2 + k*q^2)/2",
        "damping": [[0, 0], [0, "c"]],
        "forcing": [0, "b*force + a*cos(t)"],
    }
    record, truth = np.c_[t, x, u(t)], {"k": 2, "c": 0.3, "b": 1.5, "a": 0.4}
    assert fit(noisy(record, 0.001), init=system).parameters == pytest.approx(truth, rel=0.003)
    pairs = {"fit": "pairs", "method": "dgm4", "lr": 0.03, "steps": 500, "state": "q,v"}
    assert fit(record, init=system, **pairs).parameters == pytest.approx(truth, rel=0.003)
    with pytest.raises(hnn.InputError, match="driven by force.*--input"):
        hnn.fit(x, t=t, init=system)


@pytest.mark.filterwarnings("ignore")
def test_the_pair_fit_learns_a_gain():
    record = simulate(linear, multisine(1), 300)
    options = {"fit": "pairs", "hidden": [16], "lr": 0.02, "steps": 600, "weight_decay": 0}
    model = fit(record, state="q,v", damping=True, **options)
    assert np.ravel(model.description["gain"]) == pytest.approx([0, 1.5], abs=0.03)
    assert friction_of(model) == {"viscous"}
    assert timing_of(model) == ("smooth", 0)


@pytest.mark.filterwarnings("ignore")
def test_the_pair_fit_learns_dry_friction():
    record, fresh = (simulate(rubbing, multisine(seed), 500) for seed in (2, 1))
    options = {"fit": "pairs", "state": "q,v", "hidden": [16], "lr": 0.02, "weight_decay": 0}
    model = fit(record, damping=True, steps=1000, **options)
    assert "dry" in friction_of(model)
    viscous = fit(record, friction="viscous", steps=1000, **options)
    assert free_run_error(model, fresh) < min(0.1, free_run_error(viscous, fresh) / 2)
    named = fit(record, friction="drag", delay=0.05, steps=1, **options)
    assert (friction_of(named), timing_of(named)[1]) == ({"drag"}, pytest.approx(0.5))


@pytest.mark.filterwarnings("ignore")
def test_a_resumed_fit_ends_as_an_unbroken_one(tmp_path):
    record = noisy(simulate(rubbing, multisine(1), 300), 0.01)
    whole = fit(record, damping=True)
    path = tmp_path / "model.h5"
    fit(record, damping=True, steps=9, output=path)
    resumed = fit(record, resume=True, steps=1000, output=path)
    assert np.array_equal(resumed.field([0.3, 0.2], inputs=1), whole.field([0.3, 0.2], inputs=1))
    with pytest.raises(hnn.InputError, match="different data"):
        fit(record * [1, 1, 1, 2], resume=True, output=path)


@pytest.mark.filterwarnings("ignore")
def test_a_model_that_lacks_something_is_finished_on_free_runs():
    def dragged(q, v, u):
        return -q - 2 * v - 2 * abs(v) * v + 2 * u

    record, fresh = (simulate(dragged, multisine(seed), 1000) for seed in (1, 2))
    model = fit(noisy(record, 0.001), friction="viscous", terms="none")
    runs = model.report["free_run"]
    assert runs["error"] < runs["error_before"]
    assert free_run_error(model, record) == pytest.approx(runs["error"], rel=0.15)
    assert model.report["verdict"] != "good"
    drive = (fresh[:, 0], fresh[:, 3])
    orbit = model.integrate([0, 0], drive=drive, band=0.9, draws=20, threads=1)
    inside = (orbit.lower[:, 0] <= fresh[:, 1]) & (fresh[:, 1] <= orbit.upper[:, 0])
    assert inside.mean() > 0.8
    assert np.mean(orbit.upper[:, 0] - orbit.lower[:, 0]) < 8 * runs["error"] * record[:, 1].std()


def test_each_input_is_found_to_act_on_one_coordinate_in_any_order():
    t, inputs = STEP * np.arange(500), (multisine(1), multisine(2))

    def field(x, s):
        pull = x[1] - x[0]
        forces = [pull - 2 * x[0] - 0.3 * x[2] + inputs[0](s), -pull - 0.2 * x[3] + inputs[1](s)]
        return [*x[2:], forces[0], forces[1] / 2]

    x = odeint(field, np.zeros(4), t, rtol=1e-10)
    u = np.column_stack([one(t) for one in inputs])
    seen = x[:, :2] + 0.001 * np.random.default_rng(0).normal(size=(500, 2))
    for order in ([0, 1], [1, 0]):
        options = {"position": [1, 2], "input": [3, 4], "friction": "viscous", "terms": "none"}
        model = hnn.fit(np.c_[seen, u[:, order]], t, threads=1, **options)
        expected = [field(state, s) for state, s in zip(x[::50], t[::50], strict=True)]
        assert model.field(x[::50], inputs=u[::50, order]) == pytest.approx(
            np.array(expected), abs=0.005
        )
