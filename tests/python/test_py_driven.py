"""Driven systems: each scheme's order, the energy balance, sticking, and the ways to give inputs."""

import pickle

import hnn
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

# Not separable, with a damping and a gain that depend on the state, and with explicit time.
GENERAL = {
    "variables": ["a", "b", "p", "r"],
    "inputs": ["u"],
    "hamiltonian": "(p^2 + r^2 + a^2 + 2*b^2)/2 + 0.2*p*r*cos(a - b) + a^4/10",
    "damping": [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, "0.3 + p^2/5", 0.1], [0, 0, 0.1, "0.2 + a^2"]],
    "forcing": ["0.2*sin(2*t)*b", 0, "u*cos(a)", "u/2 + cos(3*t)"],
}
START = [0.5, -0.3, 0.4, 0.6]
TIMES = np.array([0.0, 0.5, 1.0, 1.5, 2.0])
INPUT = np.array([0.3, -0.8, 1.0, 0.2, -0.5])


def general_rates(t, state, u):
    """The field, then the power of the forcing and that of the damping."""
    a, b, p, r = state[:4]
    twist = 0.2 * p * r * np.sin(a - b)
    g = np.array(
        [a + 0.4 * a**3 - twist, 2 * b + twist, *([p, r] + 0.2 * np.cos(a - b) * np.array([r, p]))]
    )
    force = np.array([0.2 * np.sin(2 * t) * b, 0, u(t) * np.cos(a), u(t) / 2 + np.cos(3 * t)])
    friction = np.array([0, 0, *np.array([[0.3 + p**2 / 5, 0.1], [0.1, 0.2 + a**2]]) @ g[2:]])
    return [*(np.r_[g[2:], -g[:2]] + force - friction), g @ force, g @ friction]


def exact(inputs):
    """`inputs` has a function of time for each interval."""
    state = [*START, 0, 0]
    for start, end, u in zip(TIMES, TIMES[1:], inputs, strict=False):
        solved = solve_ivp(
            general_rates, (start, end), state, "DOP853", args=(u,), rtol=3e-14, atol=1e-15
        )
        state = solved.y[:, -1]
    return state


def end_of(orbit):
    return np.r_[orbit.x[-1], orbit.work[-1], orbit.dissipated[-1]]


def imbalance(orbit):
    return np.abs(orbit.energy - orbit.energy[0] - orbit.work + orbit.dissipated).max()


@pytest.fixture(scope="module")
def general():
    return hnn.system(GENERAL)


@pytest.fixture(scope="module")
def held():
    return exact([lambda t, u=u: u for u in INPUT])


@pytest.mark.filterwarnings("ignore")  # of the long steps
@pytest.mark.parametrize(
    ("method", "gradient", "order", "steps"),
    [
        ("dgm2", "chain", 2, 32),
        ("dgm2", "itoh-abe", 2, 32),
        ("dgm3", "chain", 3, 64),
        ("dgm4", "chain", 4, 32),
        ("dgm4", "avf", 4, 32),
        ("dgm4", "itoh-abe", 4, 64),
        ("avf4-var-sym", "avf", 4, 32),
        ("dgm6", "chain", 6, 16),
        ("dgm8", "chain", 8, 12),
        ("euler", None, 1, 64),
        ("midpoint", None, 2, 32),
        ("rk4", None, 4, 32),
        ("gl4", None, 4, 32),
    ],
)
def test_each_method_keeps_its_order_through_the_jumps(
    general, held, method, gradient, order, steps
):
    errors = []
    for count in (steps, 2 * steps):
        settings = {"method": method, "gradient": gradient, "interpolation": "held"}
        orbit = general.integrate(START, 2 / count, count, drive=(TIMES, INPUT), **settings)
        miss = end_of(orbit) - held
        errors.append([np.linalg.norm(miss[:4]), np.linalg.norm(miss[4:])])
        if gradient:
            assert imbalance(orbit) < 1e-13
            assert (np.diff(orbit.dissipated) >= 0).all()
    assert np.log2(np.divide(*errors)) == pytest.approx([order, order], abs=0.45)


def test_a_scheme_for_a_constant_structure_is_refused_by_name(general):
    with pytest.raises(hnn.InputError, match="forcing.*avf6 .*use dgm6"):
        general.integrate(START, drive=(TIMES, INPUT), method="avf6")


def test_steps_are_split_at_samples_that_they_do_not_share(general, held):
    orbit = general.integrate(
        START, 2 / 3, 3, drive=(TIMES, INPUT), interpolation="held", tol=1e-12
    )
    assert end_of(orbit) == pytest.approx(held, abs=1e-9)
    back = general.integrate(
        orbit.x[-1], -2, 1, t0=2, drive=(TIMES, INPUT), interpolation="held", tol=1e-12
    )
    assert back.x[-1] == pytest.approx(START, abs=1e-8)


def test_a_smooth_input_is_a_cubic_spline(general):
    # Ends that are parabolas have the same second derivative throughout.
    ends = [0.0, 0.0]
    for _ in range(40):
        spline = CubicSpline(TIMES, INPUT, bc_type=((2, ends[0]), (2, ends[1])))
        ends = spline(TIMES[[1, -2]], 2)
    orbit = general.integrate(START, drive=(TIMES, INPUT), tol=1e-12)
    assert orbit.t == pytest.approx(TIMES)
    assert end_of(orbit) == pytest.approx(exact([spline] * 4), abs=1e-9)


def test_a_stepper_takes_inputs_from_its_caller_or_from_a_drive(general):
    expected = exact([lambda t: np.interp(t, TIMES, INPUT)] * 4)
    own = general.stepper(tol=1e-12)
    led = general.stepper(tol=1e-12, drive=(TIMES, INPUT), interpolation="linear")
    with pytest.raises(hnn.InputError, match="driven by u"):
        own.step(START, 0.5)
    x = y = START
    for t, u, slope in zip(TIMES, INPUT, np.diff(INPUT) / 0.5, strict=False):
        own.drive(t, u, slope)
        field = general_rates(t, x, lambda _, u=u: u)[:4]
        for found in (own.field(x), led.field(x), general.field(t, x, inputs=u)):
            assert found == pytest.approx(field, abs=1e-12)
        x, y = own.step(x, 0.5), led.step(y, 0.5)
    assert [*x, *own.balance] == pytest.approx(expected, abs=1e-9)
    assert [*y, *led.balance] == pytest.approx(expected, abs=1e-9)
    with pytest.raises(hnn.InputError, match="too short"):
        led.step(y, 1)


def test_explicit_time_needs_no_drive():
    spring = hnn.system(variables=["q", "p"], hamiltonian="(q^2 + p^2)/2", forcing=[0, "cos(2*t)"])
    orbit = spring.integrate([0, 0], 0.01, 300)
    assert orbit.x[:, 0] == pytest.approx((np.cos(orbit.t) - np.cos(2 * orbit.t)) / 3, abs=1e-8)
    assert orbit.work == pytest.approx(orbit.energy, abs=1e-13)
    assert spring.order(method="dgm4", x0=[0, 0])["methods"][0]["order"] == pytest.approx(
        4, abs=0.2
    )
    data = spring.generate(x0=[0, 0], samples=4, dt=1)
    assert data.x == pytest.approx(orbit.x[::100], abs=1e-8)
    hidden = hnn.system(
        variables=["q", "p"], parameters={"t": 2}, hamiltonian="p^2/2", forcing=[0, "t"]
    )
    assert hidden.field(5.0, [0, 0]) == pytest.approx([0, 2])


@pytest.mark.parametrize("settings", [{}, {"method": "dgm2"}, {"method": "dgm6"}, {"tol": 1e-7}])
@pytest.mark.parametrize("width", [1e-6, 1e-9])
def test_dry_friction_sticks_and_slips_without_stalling(settings, width):
    block = hnn.system(
        variables=["q", "p"],
        inputs=["u"],
        hamiltonian="(q^2 + p^2)/2",
        damping=[[0, 0], [0, f"0.1/sqrt(p^2 + {width}^2)"]],
        forcing=[0, "u"],
    )
    t = np.arange(1201) * 0.05
    orbit = block.integrate([1.05, 0], drive=(t, 0.2 * (t >= 40)), interpolation="held", **settings)
    # Each half swing loses 0.2, until the spring is too weak at -0.05. The push of 0.2 then takes
    # it as far again beyond 0.1, where the forces on a sliding block cancel.
    close = 1e-3 if settings.get("method") == "dgm2" else 1e-4
    assert orbit.x[[400, 800, 1200], 0] == pytest.approx([-0.05, -0.05, 0.25], abs=close)
    assert np.abs(orbit.x[400:800, 1]).max() < 10 * width
    assert (np.diff(orbit.dissipated) >= 0).all()
    assert imbalance(orbit) < 1e-12
    assert orbit.report["solved_steps"] < 5 * len(t)
    assert orbit.report["warnings"] == []


def test_typed_dry_friction_sticks_without_a_drive_too():
    damping = [[0, 0], [0, "0.1/sqrt(p^2 + 1e-12)"]]
    block = hnn.system(variables=["q", "p"], hamiltonian="(q^2 + p^2)/2", damping=damping)
    orbit = block.integrate([1.05, 0], 0.05, 600)
    assert orbit.x[-1] == pytest.approx([-0.05, 0], abs=1e-4)
    assert (np.diff(orbit.energy) < 1e-15).all()
    assert imbalance(orbit) < 1e-13


def test_inputs_are_no_part_of_the_state_and_survive_a_copy():
    table = np.c_[TIMES, TIMES**2, INPUT]
    data = hnn.read(table, names=["t", "q", "u"], position="q", input="u")
    for one in (data, pickle.loads(pickle.dumps(data))):
        assert (one.names, one.inputs, one.x.shape) == (["q"], ["u"], (5, 1))
