"""The verdict, the errors and the warnings, on data whose truth is known."""

import json
import pathlib

import h5py
import numpy as np
import pytest

CASES = pathlib.Path(__file__).parents[1] / "data" / "cases"
SPRING = {"variables": ["q", "p"], "parameters": {"k": 1.1}, "hamiltonian": "k*q^2/2 + p^2/2"}
PAIRS = "--fit pairs --hidden 16,16 --lr 0.01 --precision f32"


def train(tools, flags):
    report = tools.report(f"hnn-train {flags} --threads 1 -o model.h5")
    assert report["summary"][0].startswith(f"verdict: {report['verdict']};")
    assert report["verdict"] == "good" or report["warnings"]
    report["said"] = " ".join(report["warnings"])
    return report


def write_circle(samples, memory=0.0, seed=0, growth=0.0, kick=0.0):
    """One orbit of the spring with k = 1 and an amplitude of 1, in noise of 0.05."""
    t = 0.25 * np.arange(samples)
    random = np.random.default_rng(seed)
    noise = random.standard_normal((samples, 2))
    for k in range(1, samples):
        noise[k] = memory * noise[k - 1] + (1 - memory**2) ** 0.5 * noise[k]
    kicks = 1j * kick * random.standard_normal(samples)
    z = np.exp((growth - 1j) * t) * (1 + np.cumsum(kicks * np.exp(1j * t)))
    x = np.c_[z.real, z.imag]
    with h5py.File("data.h5", "w") as file:
        file.update(t=t, x=x + 0.05 * noise)
    pathlib.Path("spring.json").write_text(json.dumps(SPRING))
    return t


def true_error(tools, system, sampling):
    tools.run(f"hnn-data generate {system} {sampling} --noise 0 -o clean.h5")
    return tools.report("hnn-eval score model.h5 clean.h5 --horizon 0.01")["field_error"]


def test_a_constants_error_is_that_of_a_line_through_the_phases(tools):
    t = write_circle(60)
    report = train(tools, "data.h5 --init spring.json --noise 0.05")
    expected = 2 * 0.05 / (t.std() * len(t) ** 0.5)  # k is the frequency squared
    error = report["parameter_errors"]["k"]
    assert error / report["widening"] == pytest.approx(expected, rel=0.05)
    assert report["field_error_estimate"] == pytest.approx(error / 2**0.5, rel=0.1)
    assert f"± {error:.2g}" in report["summary"][1]


@pytest.mark.parametrize(("samples", "memory"), [(1000, 0), (300, 0.8), (1000, 0.9)])
def test_errors_hold_on_long_records_and_in_correlated_noise(tools, samples, memory):
    scores = []
    for seed in range(12):
        write_circle(samples, memory, seed)
        report = train(tools, "data.h5 --init spring.json --validation 0")
        scores.append((report["parameters"]["k"] - 1) / report["parameter_errors"]["k"])
    assert 0.45 < np.sqrt(np.mean(np.square(scores))) < 1.6


@pytest.mark.parametrize("kick", [0, 0.03])
def test_strongly_correlated_noise_is_told_from_kicks(tools, kick):
    write_circle(1000, 0.9, kick=kick)
    report = train(tools, "data.h5 --init spring.json")
    assert (report["slack"][1] > 0.02) == (kick > 0)
    if kick:
        return
    assert report["noise"] == pytest.approx([0.05, 0.05], rel=0.2)
    assert report["verdict"] == "good"
    line = "hnn-integrate model.h5 --from data.h5 --dt 0.25 --steps 20 --band 0.9"
    band = tools.report(line)["band"]
    assert 0.01 < band["upper"][0] - band["lower"][0] < 0.1


def test_correlated_noise_is_not_taken_for_an_error_in_the_field(tools):
    write_circle(600, 0.5)
    report = train(tools, "data.h5 --init spring.json")
    assert report["residual_correlation"] > 0.3
    assert report["verdict"] == "good"
    assert report["field_error_estimate"] < 0.01


def test_constants_that_only_a_ratio_fixes_are_named_and_spoil_no_band(tools):
    write_circle(100)
    system = {**SPRING, "parameters": {"k": 1.1, "m": 1}, "hamiltonian": "k*q^2/2 + p^2/(2*m)"}
    pathlib.Path("mass.json").write_text(json.dumps(system))
    widths = []
    for start in ("spring.json", "mass.json"):
        report = train(tools, f"data.h5 --position 1 --init {start}")
        assert report["verdict"] == "good"
        assert ("do not fix k, m" in report["said"]) == (start == "mass.json")
        line = "hnn-integrate model.h5 --x0 0,1 --dt 1 --steps 22 --band 0.8"
        band = tools.report(line)["band"]
        widths.append(band["upper"][0] - band["lower"][0])
    assert widths[1] == pytest.approx(widths[0], rel=0.3)


@pytest.mark.parametrize(
    ("sampling", "noise", "flags", "verdicts"),
    [
        ("--trajectories 12", 0.03, "", ["good"]),
        ("--trajectories 3 --samples 20 --dt 0.3", 0.3, "", ["doubtful", "poor"]),
        ("--trajectories 8", 0.03, "--hidden 12", ["good"]),
        ("--trajectories 8 --dt 0.1", 0, f"{PAIRS} --steps 1000", ["good"]),
        ("--trajectories 8", 0.2, f"{PAIRS} --steps 400", ["doubtful", "poor"]),
        ("--trajectories 8", 0.03, "--terms none", ["poor"]),
    ],
)
def test_the_estimate_is_near_the_true_error(tools, sampling, noise, flags, verdicts):
    tools.run(f"hnn-data generate pendulum {sampling} --noise {noise} -o data.h5")
    report = train(tools, f"data.h5 {flags}")
    assert report["verdict"] in verdicts
    assert 1 / 3 < report["field_error_estimate"] / true_error(tools, "pendulum", sampling) < 3


def test_a_wrong_formula_is_poor_and_its_band_still_covers(tools):
    sampling = "pendulum --trajectories 12 --dt 0.2 --radius 0.5,1.5"
    tools.run(f"hnn-data generate {sampling} --samples 40 --noise 0.02 -o data.h5")
    tools.run(f"hnn-data generate {sampling} --samples 60 --noise 0 -o true.h5")
    pathlib.Path("spring.json").write_text(json.dumps({**SPRING, "parameters": {"k": 5}}))
    report = train(tools, "data.h5 --init spring.json")
    assert report["verdict"] != "good"
    assert "--init limits the model" in report["said"]
    tools.run("hnn-integrate model.h5 --from data.h5 --dt 0.2 --steps 20 --band 0.9 -o band.h5")
    band, true = tools.arrays("band.h5"), tools.arrays("true.h5")["x"][:, 39:]
    assert 0.8 < np.mean((band["lower"] < true) & (true < band["upper"])) < 0.99


@pytest.mark.parametrize(("growth", "flag"), [(-0.03, "--damping"), (0.03, "--input")])
def test_a_trend_in_the_energy_names_its_flag_and_no_other_cause(tools, growth, flag):
    write_circle(200, growth=growth)
    report = train(tools, "data.h5 --init spring.json")
    assert report["verdict"] != "good"
    assert flag in report["warnings"][0]
    assert "--" not in " ".join(report["warnings"][1:])


def test_noise_alone_is_poor_and_nothing_is_blamed_on_the_columns(tools):
    np.save("noise.npy", np.random.default_rng(0).standard_normal((120, 2)))
    report = train(tools, "noise.npy --dt 0.1 --init spring")
    assert report["verdict"] == "poor"
    assert "swapped" not in report["said"]


def test_a_fit_that_is_cut_short_says_so(tools):
    write_circle(60)
    report = train(tools, "data.h5 --init spring.json --steps 4")
    assert report["verdict"] != "good"
    assert "--resume" in report["said"]


def test_the_pair_fit_takes_data_that_it_cannot_check(tools):
    np.save("still.npy", np.ones((20, 2)))
    report = train(tools, "still.npy --dt 0.1 --fit pairs --init spring --steps 2")
    assert (report["verdict"], report["field_error_estimate"]) == ("doubtful", None)
    assert set(report["parameter_errors"].values()) == {None}


def test_a_bent_sensor_is_warned_of(tools):
    flags = "--position angle --angle angle --damping --time-range :23 --terms polynomial"
    report = train(tools, f"{CASES}/bent-sensor.csv {flags}")
    assert report["verdict"] != "good"
    assert "times the noise" in report["said"]
    assert "too few data" not in report["said"]


def test_a_pair_fit_that_cannot_follow_its_own_orbit_is_poor(tools):
    flags = "--dt 0.001 --fit pairs --hidden 24,24"
    assert train(tools, f"{CASES}/three-bodies-tight.npz {flags}")["verdict"] == "poor"


def test_three_bodies_are_fitted_at_the_files_own_step(tools):
    report = train(tools, f"{CASES}/three-bodies.npz")
    assert (report["verdict"], report["warnings"]) == ("good", [])
    assert report["validation"]["forecast_error"] < 0.02
    assert report["found"][-1].endswith(": the power -1.00")


def test_a_nearly_round_orbit_shows_its_power(tools):
    columns = "--time JD --position X,Y --velocity VX,VY"
    report = train(tools, f"{CASES}/days-and-km-per-s.csv {columns}")
    assert report["found"][-1].endswith(": the power -1.00")


def test_three_bodies_that_do_not_fit_are_pointed_to_particles(tools):
    report = train(tools, f"{CASES}/three-bodies.npz --time-range :1.5 --terms none")
    assert "--particles 3" in report["said"]
    assert "swapped" not in report["said"]


def test_populations_do_not_hang_on_the_seed(tools):
    for seed in range(3):
        flags = f"--structure {CASES}/populations-S.json --seed {seed}"
        report = train(tools, f"{CASES}/populations.csv {flags}")
        assert max(report["validation"]["rms_error"]) < 1.9  # the true formula's is 1.35
        assert "columns" not in report["said"]
    formula = tools.report("hnn-eval formula model.h5")
    assert formula["summary"][1] == "  H = -c1*u - c2*v + c3*log(u) + c4*log(v)"
    constants = [formula["simplified"]["parameters"][f"c{k}"] for k in (1, 2, 3, 4)]
    assert constants == pytest.approx([0.025, 0.05, 1.2, 1.8], rel=0.015)


def test_white_noise_on_one_long_record_widens_nothing(tools):
    widenings = []
    for seed in range(5):
        line = f"hnn-data generate pendulum --x0 2,0 --dt 0.1 --samples 600 --seed {seed}"
        tools.run(f"{line} --noise 0.02 -o data.h5")
        report = tools.report("hnn-train data.h5 --init pendulum -o model.h5 --threads 1")
        widenings.append(report["widening"])
    assert sorted(widenings)[2] < 1.25


@pytest.mark.parametrize("ports", [{}, {"forcing": [0, 0, "1e-9*cos(t)", 0]}])
def test_the_schemes_own_error_biases_no_constant(tools, ports):
    """Near the centre it is small in each interval, but always of one sign."""
    tools.run("hnn-data generate kepler --dt 0.25 --noise 0.01 -o data.h5")
    energy = "(px^2 + py^2)/2 - mu*(x^2 + y^2)^(-n)"
    system = {"variables": ["x", "y", "px", "py"], "parameters": {"mu": 1, "n": 0.5}}
    pathlib.Path("law.json").write_text(json.dumps({**system, **ports, "hamiltonian": energy}))
    line = "hnn-train data.h5 --init law.json -o model.h5 --threads 1"
    chosen, fine = tools.report(line), tools.report(f"{line} --substeps 8")
    bias = abs(chosen["parameters"]["n"] - fine["parameters"]["n"])
    assert bias < 0.4 * fine["parameter_errors"]["n"]
