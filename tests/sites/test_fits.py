"""Fits of small lattices, fields and particles that SciPy or NumPy has sampled."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "bench"))
from many_systems import FIELDS, LATTICES, PARTICLES, with_noise
from zoo import orbits_of

SIMPLE = "--terms polynomial"


def write(name, **arrays):
    with h5py.File(name, "w") as file:
        file.update(arrays)


def sample_lattice(system, count, runs=3, samples=16):
    random, t = np.random.default_rng(count), system.step * np.arange(samples)
    x = orbits_of(system.field, np.array([system.start(count, random) for _ in range(runs)]), t)
    write("data.h5", t=t, x=with_noise(x, 0.01, random))
    return x


def field_error(tools, field, x, flags=""):
    x = x.reshape(-1, x.shape[-1])
    write("points.h5", x=x)
    tools.run(f"hnn-eval probe model.h5 points.h5 -o values.h5 {flags}")
    return np.linalg.norm(tools.arrays("values.h5")["field"] - field(x)) / np.linalg.norm(field(x))


def polynomial_lattice(ends):
    bond = LATTICES["fput-pendulums"].bond
    return LATTICES["toda-quartic"]._replace(bond=bond, ends=ends)


@pytest.mark.parametrize(
    ("name", "ends"), [("fput-pendulums", "periodic"), ("toda-quartic", "walls")]
)
def test_a_few_sites_serve_for_many(tools, name, ends):
    system = LATTICES[name]
    sample_lattice(system, 6, runs=6)
    report = tools.report(f"hnn-train data.h5 --lattice {ends} -o model.h5")
    many = 0.8 * system.start(120, np.random.default_rng(0))
    error = field_error(tools, system.field, many, "--count 120")
    assert error < min(0.01, 3 * report["field_error_estimate"])
    assert (report["verdict"], report["converged"]) == ("good", True)
    np.save("starts.npy", [many, 4 * many])
    run = "hnn-integrate model.h5 --count 120 --starts starts.npy --dt 0.01 --steps 3"
    report = tools.report(f"{run} --band 0.9 --draws 20 -o orbit.h5")
    assert report["relative_energy_error"] < 1e-13
    assert "orbit 2 leaves the region" in report["warnings"][-1]
    band = tools.arrays("orbit.h5")
    assert np.all(band["lower"][0, -1] < band["upper"][0, -1])


def test_a_long_open_chain_is_fitted_on_windows(tools):
    system = polynomial_lattice("open")
    clean = sample_lattice(system, 70, runs=1, samples=12)
    report = tools.report(
        f"hnn-train data.h5 --lattice open {SIMPLE} -o model.h5 --denoised clean.h5"
    )
    assert report["sites"]["count"] == 70
    assert any("3 windows of 32" in line for line in report["summary"])
    assert field_error(tools, system.field, clean) < 0.005
    noisy, denoised = tools.arrays("data.h5")["x"], tools.arrays("clean.h5")["x"]
    assert np.linalg.norm(denoised - clean) < 0.5 * np.linalg.norm(noisy - clean)


@pytest.mark.parametrize(("count", "steps"), [(5, 2), (5, 9), (50, 2)])
def test_a_resumed_fit_has_the_same_bits(tools, count, steps):
    sample_lattice(polynomial_lattice("periodic"), count, runs=1, samples=20 if count < 9 else 4)
    fit = f"hnn-train data.h5 --lattice periodic {SIMPLE}"
    tools.run(f"{fit} --steps {steps + 2} -o whole.h5")
    tools.run(f"{fit} --steps {steps} -o model.h5")
    tools.run(f"hnn-train data.h5 --resume --steps {steps + 2} -o model.h5")
    np.testing.assert_equal(tools.arrays("model.h5"), tools.arrays("whole.h5"))


def test_a_typed_lattice_has_its_constants_fitted_at_another_count(tools):
    sample_lattice(polynomial_lattice("walls"), 6)
    typed = {"lattice": "walls", "count": 40, "variables": ["q", "p"], "site": "p^2/2 + a*q^4"}
    typed |= {"bond": "dq^2/2 + b*dq^3 + dq^4/4", "parameters": {"a": 0.4, "b": 0.1}}
    Path("chain.json").write_text(json.dumps(typed))
    report = tools.report("hnn-train data.h5 --init chain.json -o fitted.json")
    for name, value in {"a": 1 / 4, "b": 1 / 6}.items():
        assert abs(report["parameters"][name] - value) < 4 * report["parameter_errors"][name] < 0.01
    assert json.loads(Path("fitted.json").read_text())["count"] == 6


@pytest.mark.parametrize("columns", ["--position 1-6", "--position 1-6 --velocity 7-12"])
def test_typed_particles_are_fitted_to_positions(tools, columns):
    t, x = planets()
    x[..., 6:] *= 1000 if "velocity" in columns else 1
    write("data.h5", t=t, x=x + 1e-4 * x.std(1) * np.random.default_rng(0).normal(size=x.shape))
    typed = {"particles": 2, "masses": list(MASSES), "variables": ["x", "y", "px", "py"]}
    typed |= {"site": "(px^2 + py^2)/(2*m)", "pair": "-g*m1*m2/r", "parameters": {"g": 1.2}}
    Path("law.json").write_text(json.dumps(typed))
    fit = f"hnn-train data.h5 {columns} --init law.json -o model.h5"
    report = tools.report(fit)
    assert abs(report["parameters"]["g"] - 1) < 4 * report["parameter_errors"]["g"] < 0.001
    start = ",".join(map(str, x[0, 0]))
    end = tools.report(f"hnn-integrate model.h5 --x0 {start} --dt 0.15 --steps 20")["state"]
    assert np.abs((end - x[0, 20]) / x[0].std(0)).max() < 0.01
    assert tools.report("hnn-eval formula model.h5")["field_difference"] < 1e-12
    Path("law.json").write_text(json.dumps({**typed, "site": "(px^2 + py^2)/2"}))
    assert "the squared momentum over 2*m" in tools.failure(fit)


@pytest.mark.parametrize(
    ("points", "wave", "runs"), [(12, 12, 4), (132, 22, 1)], ids=["dense", "iterated"]
)
@pytest.mark.parametrize("name", FIELDS)
def test_a_field_is_learned_from_noisy_samples(tools, name, points, wave, runs):
    def start(random):
        angle = 2 * np.pi * np.arange(points) / wave
        return sum(
            random.uniform(0.1, 0.4) * np.cos(k * angle + random.uniform(0, 6)) for k in (1, 2, 3)
        )

    system, random = FIELDS[name]._replace(start=start), np.random.default_rng(1)
    u = system.sample(runs, random, 48)[:, ::2]
    write(
        "data.h5", t=2 * system.step * np.arange(25), x=u + 0.001 * random.standard_normal(u.shape)
    )
    shape = f"--lattice periodic --operator {system.operator} --spacing {system.spacing}"
    report = tools.report(f"hnn-train data.h5 {shape} {SIMPLE} -o model.h5")
    assert report["noise"][0] == pytest.approx(0.001, rel=0.15)
    longer = np.tile(u[:, 3:], 3)
    assert field_error(tools, system.field, longer, f"--count {3 * points}") < 0.02


def test_a_crowd_is_fitted_with_no_square_block(tools):
    system, random = PARTICLES["gaussian-in-trap"], np.random.default_rng(1)
    t, start = system.step * np.arange(8), system.start(125, random).reshape(2, -1)[:, : 3 * 70]
    x = orbits_of(system.field, start.reshape(1, -1), t)
    write("data.h5", t=t, x=with_noise(x, 0.005, random))
    typed = {"particles": 3, "count": 8, "variables": ["x", "y", "z", "px", "py", "pz"]}
    typed |= {"site": "(px^2 + py^2 + pz^2)/(2*m) + k*(x^2 + y^2 + z^2)", "pair": "a*exp(-r^2)"}
    Path("crowd.json").write_text(json.dumps({**typed, "parameters": {"a": 1.5, "k": 0.3}}))
    report = tools.report("hnn-train data.h5 --init crowd.json -o model.h5 --denoised clean.h5")
    for name, value in {"a": 2, "k": 0.25}.items():
        error = report["parameter_errors"][name]
        assert abs(report["parameters"][name] - value) < 4 * error < 0.01 * value
    noisy, denoised = tools.arrays("data.h5")["x"], tools.arrays("clean.h5")["x"]
    assert np.linalg.norm(denoised - x) < 0.5 * np.linalg.norm(noisy - x)


def test_a_long_ring_is_forecast_with_a_band(tools):
    system = polynomial_lattice("periodic")
    clean = sample_lattice(system, 90, runs=1, samples=16)
    tools.run(f"hnn-train data.h5 --lattice periodic {SIMPLE} -o model.h5")
    ahead = f"--time-range :{11.5 * system.step} --dt {system.step} --steps 4 --band 0.9 --draws 40"
    tools.run(f"hnn-integrate model.h5 --from data.h5 {ahead} -o ahead.h5")
    band, true = tools.arrays("ahead.h5"), clean[:, 11:]
    assert 0.8 < np.mean((band["lower"] < true) & (true < band["upper"])) < 0.99


@pytest.mark.parametrize(
    ("name", "words", "limit"),
    [
        ("screened-in-trap", "r^-1 exp(-r/", 0.01),
        ("gaussian-in-trap", ")^2)", 0.01),
        ("buckingham", "and the power -6.00", 0.01),
        ("bump", "a spline", 0.05),
    ],
)
def test_a_pair_potential_holds_closer_than_the_data_came(tools, name, words, limit):
    system, random = PARTICLES[name], np.random.default_rng(1)

    def sample(count, runs, samples):
        starts = np.array([system.start(count, random) for _ in range(runs)])
        return orbits_of(system.field, starts, system.step * np.arange(samples))

    write("data.h5", t=system.step * np.arange(25), x=with_noise(sample(8, 3, 25), 0.002, random))
    report = tools.report("hnn-train data.h5 --particles 3 --identical -o model.h5")
    assert words in report["found"][-1]
    assert len(report["found"]) == 2 + (system.trap > 0)
    assert field_error(tools, system.field, sample(27, 1, 40), "--count 27") < limit


MASSES = np.array([1, 0.01, 0.002])


def gravity(x):
    q, v = np.moveaxis(x.reshape(-1, 2, 3, 2), 1, 0)
    apart = q[:, None] - q[:, :, None]
    r = np.sqrt((apart**2).sum(-1) + np.eye(3))
    return np.stack([v, (MASSES[:, None] * apart / r[..., None] ** 3).sum(2)], 1).reshape(x.shape)


def planets():
    t = 0.15 * np.arange(120)
    return t, orbits_of(gravity, np.array([[0, 0, 1, 0, 0, -1.9, 0, 0, 0, 1.1, 0.65, 0]]), t)


@pytest.mark.parametrize("given", ["momenta", "velocities", "other units", "positions"])
def test_masses_and_the_law_are_found(tools, given):
    t, x = planets()
    factor = {"momenta": 7 * np.repeat(MASSES, 2), "other units": 1000}.get(given, 1)
    x[..., 6:] *= factor
    write("data.h5", t=t, x=x + 1e-4 * x.std(1) * np.random.default_rng(0).normal(size=x.shape))
    columns = {"momenta": "", "positions": "--position 1-6"}.get(
        given, "--position 1-6 --velocity 7-12"
    )
    report = tools.report(f"hnn-train data.h5 --particles 2 {columns} -o model.h5")
    assert report["masses"] == pytest.approx(MASSES, rel=0.01)
    assert report["found"][1].endswith("times both masses: the power -1.00")
    start = ",".join(map(str, x[0, 0]))
    end = tools.report(f"hnn-integrate model.h5 --x0 {start} --dt 0.15 --steps 20")["state"]
    assert np.abs((end - x[0, 20]) / x[0].std(0)).max() < 0.01
    assert "needs like particles" in tools.failure("hnn-eval show model.h5 --count 5")


def test_exact_orbits_give_newtons_law_and_no_screening(tools):
    t, start = 0.15 * np.arange(150), np.array([[0, 0, 1, 0, 0, -12, 0, 0, 0, 1.1, 0.28, 0]])
    write("data.h5", t=t, x=orbits_of(gravity, start, t))
    report = tools.report(
        "hnn-train data.h5 --particles 2 --position 1-6 --velocity 7-12 -o model.h5"
    )
    assert report["found"][1].endswith("times both masses: the power -1.00")
    assert report["masses"] == pytest.approx(MASSES, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--particles 3 --state 1-8", "8 columns do not divide into particles in 3 dimensions"),
        ("--lattice open --state 1-7", "7 columns do not divide into sites"),
        (
            "--particles 2 --position 1,2,5,6,3,4 --dataset twice",
            "particles 2 and 3 are at one place",
        ),
        ("--particles 1 --dataset wide", "unlike particles are past the limit of 64"),
        ("--particles 2 --lattice open", "cannot go with --lattice"),
        ("--identical", "needs --particles"),
        ("--lattice periodic --operator dx", "--spacing"),
        ("--lattice walls --operator dx --spacing 1", "needs --lattice periodic"),
        ("--lattice open --damping", "cannot have --damping"),
        ("--lattice open --fit pairs", "cannot have --fit pairs"),
        ("--lattice open --init pendulum", "differs from the --init model"),
    ],
)
def test_bad_input_is_named(tools, flags, words):
    x = np.random.default_rng(0).normal(size=(1, 5, 130))
    write("data.h5", t=np.arange(5.0), x=x[..., :12], twice=x[..., [0, 1, 2, 3, 2, 3]], wide=x)
    assert words in tools.failure(f"hnn-train data.h5 {flags} -o model.h5")
