"""What the first look at the data finds, what the fit does about it, and when it keeps quiet."""

from pathlib import Path

import hnn
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter, savgol_filter

CASES = Path(__file__).parents[1] / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::hnn.HnnWarning")


def table(name):
    return np.loadtxt(CASES / name, delimiter=",", skiprows=1)


def notes_on(*data, **options):
    """What a fit says before its first step."""
    notes = []

    def watch(progress):
        notes.extend([progress.note] if progress.note else [])
        return progress.stage != "looking at the data"

    with pytest.raises(hnn.Cancelled):
        hnn.fit(*data, progress=watch, **options)
    return notes


def solve(force, start, t):
    """Positions and velocities."""
    n = len(start) // 2

    def field(_, x):
        return np.r_[x[n:], force(x[:n], x[n:])]

    return solve_ivp(field, t[[0, -1]], start, "DOP853", t, rtol=1e-9, atol=1e-9).y.T


def noisy(x, share, seed=0):
    return x + share * x.std(0) * np.random.default_rng(seed).standard_normal(x.shape)


def rms(miss):
    return np.sqrt(np.mean(miss**2, axis=0))


def kepler(q, _):
    return -q / (q @ q) ** 1.5


T = np.arange(400) * 0.15
SWING = solve(lambda q, v: -np.sin(q) - 0.03 * v, [1.5, 0], T)
ORBIT = solve(kepler, [1, 0, 0, 1.15], T)
WITH_V = {"position": "x", "velocity": "v", "names": ["x", "v"]}


# ---- Velocities ----


@pytest.mark.parametrize(
    ("name", "columns", "unit", "words"),
    [
        ("time-ms-rate-per-s.csv", {"position": "x", "velocity": "v"}, 1000, "is 1000 times"),
        (
            "days-and-km-per-s.csv",
            {"time": "JD", "position": "X,Y", "velocity": "VX,VY"},
            1 / 86400,
            "are 1/86400 times",
        ),
    ],
)
def test_a_model_takes_and_gives_the_units_of_its_file(name, columns, unit, words, tmp_path):
    t, x = table(name)[:, 0], table(name)[:, 1:]
    n, end = x.shape[1] // 2, len(t) * 4 // 5
    lead = {"time_range": f":{t[end - 1]}"}
    fitted = hnn.fit(CASES / name, damping=n == 1, **columns, **lead)
    assert fitted.report["look"]["velocity_unit"] == pytest.approx([unit] * n, rel=1e-14)
    assert any(words in line for line in fitted.report["summary"])
    fitted.save(tmp_path / "model.h5")
    model, close = hnn.load(tmp_path / "model.h5"), 0.02 * x.std(0)
    np.testing.assert_allclose(model.field(x)[:, :n], x[:, n:] / unit, 1e-9, 1e-9 * close[0])
    for start in (x[end - 1], model.denoise(CASES / name, **lead).x.reshape(-1, 2 * n)[-1]):
        orbit = model.integrate(start, t0=t[end - 1], times=t[end:], tol=1e-9)
        assert all(rms(orbit.x[-len(t[end:]) :] - x[end:]) < close)
    assert all(
        model.score(CASES / name, lead=t[50] - t[0], horizon=t[50] - t[0])["rms_error"] < close
    )
    unseen = model.denoise(x[:, :n], t, position=f"1-{n}").x.reshape(x.shape)
    assert all(rms(unseen - x) < close)


@pytest.mark.parametrize("unit", [1e-3, 60, -1, 180 / np.pi, 30 / np.pi, 1 / 0.0254, 3.6])
def test_usual_conversions_are_found_exactly_despite_gaps_and_glitches(unit):
    x = noisy(SWING, 0.003) * [1, unit]
    x[17::41, 0] += 1
    kept = np.random.default_rng(1).random(len(T)) > 0.15
    report = hnn.fit(x[kept], T[kept], steps=0, **WITH_V).report
    assert report["look"]["velocity_unit"] == pytest.approx([unit], rel=1e-14)
    assert report["look"]["velocities_used"]


def test_an_odd_factor_is_measured_and_warned_of():
    model = hnn.fit(noisy(SWING, 0.003) * [1, 4.4], T, damping=True, **WITH_V)
    assert model.report["look"]["velocity_unit"] == pytest.approx([4.4], rel=2e-3)
    assert "no usual change of units" in model.report["warnings"][0]
    assert model.field([1, 0])[1] == pytest.approx(-4.4 * np.sin(1), rel=0.01)


def test_a_typed_system_and_a_resumed_fit_keep_the_unit(tmp_path):
    system = hnn.system(
        variables=["q", "p"],
        parameters={"g": 1.2, "c": 0.05},
        hamiltonian="p^2/2 - g*cos(q)",
        damping=[[0, 0], [0, "c"]],
    )
    x, output = noisy(SWING, 0.01) * [1, 60], tmp_path / "model.h5"
    whole = hnn.fit(x, T, init=system, **WITH_V)
    assert whole.parameters == pytest.approx({"g": 1, "c": 0.03}, rel=0.02)
    hnn.fit(x, T, init=system, steps=4, output=output, **WITH_V)
    assert (
        hnn.fit(x, T, resume=True, steps=999, output=output, **WITH_V).parameters
        == whole.parameters
    )


def test_a_smoothed_velocity_does_no_harm(tmp_path):
    path, options = CASES / "smoothed-velocity.csv", {"damping": True, "time_range": ":110"}
    alone = hnn.fit(path, position="x", **options)
    hnn.fit(path, position="x", velocity="v", output=tmp_path / "model.h5", **options)
    model = hnn.load(tmp_path / "model.h5")
    assert model.variables == ["x", "v"]
    assert model.report["noise"] == pytest.approx([0.3], rel=0.1)
    np.testing.assert_equal(model.denoise(path).x, alone.denoise(path).x)
    assert model.score(path)["rms_error"] == alone.score(path)["rms_error"]
    np.testing.assert_equal(*(m.forecast(path, dt=0.2, steps=9).x for m in (model, alone)))
    assert notes_on(path, position="x", velocity="v", trust_columns=True) == []


@pytest.mark.parametrize("noise", [0.0003, 0.003])
def test_a_velocity_from_nearly_exact_positions_is_seen_as_computed(noise):
    x = 2 * np.cos(T) + noise * np.random.default_rng(0).standard_normal(len(T))
    columns = {"position": "1", "velocity": "2"}
    [note] = notes_on(np.c_[x, np.gradient(x, T)], T, **columns)
    assert "was computed from" in note
    assert notes_on(np.c_[x, -2 * np.sin(T)], T, **columns) == []


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda x: np.gradient(x, T), "was computed from"),
        (lambda x: np.diff(x, prepend=x[0]) / 0.15, "was computed from"),
        (lambda x: 1000 * savgol_filter(x, 9, 2, deriv=1, delta=0.15), "was computed from"),
        (lambda x: savgol_filter(x, 21, 2, deriv=1, delta=0.15), "as if it had been smoothed"),
        (lambda _: lfilter([0.4], [1, -0.6], noisy(SWING, 0.01, 5)[:, 1]), "lags behind"),
        (lambda x: 2 * x, "check the columns of --velocity"),
    ],
)
def test_an_unsound_velocity_is_left_out(make, words):
    x = noisy(SWING, 0.01)[:, 0]
    note = notes_on(np.c_[x, make(x)], T, **WITH_V)[0]
    assert words in note
    assert "positions alone" in note


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_record_too_short_to_give_the_unit_still_shows_that_it_is_wrong(unit):
    [note] = notes_on(SWING[:48:4] * [1, unit], T[:48:4], **WITH_V)
    assert "check its units" in note
    assert notes_on(SWING[:48:4], T[:48:4], **WITH_V) == []


# ---- Pace ----


def period_and_decay(model):
    """Of a small swing about 0."""
    slopes = (model.field(0.1 * np.eye(2)) - model.field(-0.1 * np.eye(2))) / 0.2
    root = np.linalg.eigvals(slopes)[0]
    return 2 * np.pi / abs(root.imag), -1 / root.real


def test_the_period_is_found_under_a_buzz():
    path = CASES / "slow-swing-fast-buzz.csv"
    model = hnn.fit(path, position="x", damping=True, time_range=":31")
    period, decay = period_and_decay(model)
    assert period == pytest.approx(9, rel=0.01)
    assert decay == pytest.approx(20, rel=0.1)
    assert model.report["period"] == pytest.approx(9, rel=0.15)
    assert not any("too coarse" in line for line in model.report["warnings"])


@pytest.mark.parametrize(
    ("samples_a_period", "white"), [(2.3, 0.01), (5.4, 0.01), (12, 0.01), (0, 0.3)]
)
def test_hum_and_hiss_do_not_set_the_pace(samples_a_period, white):
    t = np.arange(2000) * 0.02
    hum = 0.15 * np.sin(2 * np.pi * np.arange(2000) / samples_a_period) if samples_a_period else 0
    x = noisy(np.exp(-t / 40) * np.cos(t), white) + hum
    model = hnn.fit(x[:, None], t, position=1, damping=True)
    period, decay = period_and_decay(model)
    assert period == pytest.approx(2 * np.pi, rel=0.01)
    assert decay == pytest.approx(40, rel=0.15)
    assert model.report["period"] == pytest.approx(2 * np.pi, rel=0.2)


def test_a_chance_dip_in_few_noisy_samples_is_no_buzz():
    for seed in range(40):
        assert notes_on(noisy(np.cos(T[:80, None]), 0.5, seed), T[:80], position=1) == []


def test_a_stiff_mode_is_no_buzz():
    t = np.arange(1500) * 0.04
    slow, fast = np.cos(t), 0.2 * np.cos(12 * t)
    assert notes_on(noisy(np.c_[slow + fast, slow - fast], 0.01), t, position="1,2") == []


# ---- Positions ----


def test_a_nearly_flat_orbit_is_forecast_as_a_flat_one():
    path, rows = CASES / "nearly-flat-orbit.csv", table("nearly-flat-orbit.csv")

    def forecast(axes):
        model = hnn.fit(path, position=list(axes), time_range=":730")
        start = model.denoise(path, time_range=":730").x.reshape(-1, 2 * len(axes))[-1]
        orbit = model.integrate(start, t0=730, times=rows[731:, 0], tol=1e-9)
        miss = orbit.x[-169:, : len(axes)] - rows[731:, 1 : 1 + len(axes)]
        return model.report, np.linalg.norm(rms(miss))

    (report, miss), (flat_report, flat_miss) = forecast("XYZ"), forecast("XY")
    assert report["look"]["still_columns"] == ["Z"]
    # A moon moves the planet by 4,700 km, which no model of these columns can follow.
    assert miss < min(2 * 4700, 1.5 * flat_miss)
    assert report["noise"][:2] == pytest.approx(flat_report["noise"], rel=0.25)


@pytest.mark.parametrize("tilt", [0, 0.008, 0.03, 0.6])
def test_a_noisy_orbit_in_any_plane_is_forecast_as_a_flat_one(tilt):
    x = ORBIT[:, :2] @ [[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]]
    seen = (x + 0.01 * np.random.default_rng(0).standard_normal(x.shape))[:300]
    columns = {"names": ["X", "Y", "Z"], "position": "1-3"}
    model = hnn.fit(seen, T[:300], **columns)
    assert model.report["field_error_estimate"] < 0.03
    orbit = model.forecast(seen, T[:300], dt=0.15, steps=100, **columns)
    assert all(rms(orbit.x.reshape(-1, 6)[1:, :3] - x[300:]) < 0.02)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_position_that_is_constant_or_only_noise_is_held(noise):
    depth = 7 + noise * np.random.default_rng(2).standard_normal(len(T))
    x = np.c_[depth, noisy(SWING[:, 0], 0.01)]
    model = hnn.fit(x, T, names=["depth", "angle"], position="1,2", damping=True)
    assert model.report["look"]["still_columns"] == ["depth"]
    orbit = model.integrate([7, 1.5, 0, 0], times=T[1:200], tol=1e-9)
    assert all(rms(orbit.x[-199:, :2] - np.c_[0 * T + 7, SWING[:, 0]][1:200]) < 0.02)


def test_a_small_column_in_other_units_is_not_held():
    x = np.c_[300 * ORBIT[:, :2], 0.01 * SWING[:, 0]]
    assert notes_on(x, T, names=["x", "y", "tilt"], position="1-3") == []


@pytest.mark.parametrize("name", ["marker-pixels-short.csv", "marker-pixels.csv"])
def test_markers_on_two_rods_have_two_degrees_of_freedom(name):
    [note] = notes_on(CASES / name, dt=0.002, position="1-4")
    assert note.startswith("warning: the 4 position columns have only 2 degrees of freedom")


def rod(angle):
    return np.c_[np.sin(angle), -np.cos(angle)]


def test_a_constrained_fit_is_never_called_good():
    report = hnn.fit(noisy(rod(SWING[:, 0]), 0.005), T, position="1,2", terms="none").report
    assert report["verdict"] != "good"
    assert "only 1 degree of freedom" in report["warnings"][0]
    assert any("on the constraint" in line for line in report["warnings"])


A, B, C = SWING[:, 0], 1.2 * np.sin(1.7 * T + 1), 2 * np.sin(0.63 * T)
TIED = {
    "a pendulum seen at a slant": (rod(A) @ [[1, 0.2], [0.1, 0.7]], 1),
    "a bead on a parabola": (np.c_[A, A**2], 1),
    "a cart and its pole": (np.c_[B, rod(A) + np.c_[B, 0 * B]], 2),
    "a sphere": (np.c_[A, B, np.sqrt(4.2 - A**2 - B**2)], 2),
    "three rods": (np.c_[rod(A), rod(A) + rod(B), rod(A) + rod(B) + rod(C)], 3),
    "a tilted plane": (ORBIT[:, :2] @ [[1, 0, 0.3], [0, 0.9, 0.4]], 2),
    "one sensor in two units": (np.c_[A, 25.4 * A + 3], 1),
}


@pytest.mark.parametrize("name", TIED)
@pytest.mark.parametrize("noise", [0, 0.005])
def test_other_ties_are_counted(name, noise):
    x, freedom = TIED[name]
    x = noisy(x, noise)
    x[100::97, -1] += x[:, -1].std()  # the tracker slips
    [note] = notes_on(x, T, position=f"1-{x.shape[1]}")
    assert f"have only {freedom} degree" in note


@pytest.mark.parametrize("noise", [0, 0.02, 0.15])
@pytest.mark.parametrize("every", [1, 5])
def test_ordinary_data_draw_no_remark(noise, every):
    def spring(q, _):
        return -8 * (1 - 1 / np.hypot(*q)) * q - [0, 1]

    for x in (SWING, ORBIT, solve(spring, [0.5, -1.2, 0, 0], T)):
        n, seen = x.shape[1] // 2, noisy(x, noise)[::every]
        assert notes_on(seen, T[::every]) == []
        assert notes_on(seen, T[::every], position=f"1-{n}", velocity=f"{n + 1}-{2 * n}") == []
