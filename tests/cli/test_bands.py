"""--band against closed forms and against the true orbits."""

import json
import pathlib
import shutil
import signal
import xml.etree.ElementTree as ET

import h5py
import numpy as np
import pytest

Z90 = 1.6448536
SPRING = {"variables": ["q", "p"], "parameters": {"k": 1.1}, "hamiltonian": "k*q^2/2 + p^2/2"}
STEPS = "--dt 0.25 --steps 20"


def circles(t, starts):
    """The orbits (starts, times, 2) for k = 1."""
    z = np.outer(starts, np.exp(-1j * t))
    return np.stack([z.real, z.imag], -1)


def fit_spring(tools, starts, samples, flags=""):
    t, random = 0.25 * np.arange(samples), np.random.default_rng(1)
    x = circles(t, starts)
    with h5py.File("data.h5", "w") as file:
        file.update(t=t, x=x + 0.05 * random.standard_normal(x.shape))
    pathlib.Path("spring.json").write_text(json.dumps(SPRING))
    return tools.report(f"hnn-train data.h5 --init spring.json {flags} -o model.h5")


def half_width(arrays):
    return (arrays["upper"] - arrays["lower"]) / 2


def test_from_an_exact_start_it_is_the_constants_error_carried_along(tools):
    fit = fit_spring(tools, [1, 1.5j], 60)
    line = f"hnn-integrate model.h5 --x0 1,0 {STEPS} --band 0.9 --draws 1000"
    report = tools.report(f"{line} -o band.h5")
    band, w = tools.arrays("band.h5"), fit["parameters"]["k"] ** 0.5
    with h5py.File("model.h5") as model:
        assert model.attrs["format_version"] == 1
        error = model["posterior/widening"][()] / model["posterior/precision"][0] ** 0.5
    t = band["t"]
    slope = np.c_[t * np.sin(w * t), np.sin(w * t) + w * t * np.cos(w * t)] / (2 * w)
    expected = Z90 * error * abs(slope)
    np.testing.assert_allclose(half_width(band)[0], expected, rtol=0.1, atol=1e-5)
    assert report["band"]["energy_error"] < 1e-13
    assert not report["band"]["finer_steps"]
    assert report["band"]["upper"] == list(band["upper"][0, -1])
    tools.run(f"hnn-integrate model.h5 --x0 1,0 {STEPS} -o plain.h5")
    for name, values in tools.arrays("plain.h5").items():
        np.testing.assert_array_equal(band[name], values)


def test_with_a_known_model_it_is_the_error_of_a_mean(tools):
    fit = fit_spring(tools, [1], 100)
    pathlib.Path("true.json").write_text(json.dumps({**SPRING, "parameters": {"k": 1}}))
    tools.run("hnn-train data.h5 --init true.json --parameters none -o model.h5")
    tools.run(f"hnn-integrate model.h5 --from data.h5 {STEPS} --band 0.9 --draws 600 -o band.h5")
    ratio = half_width(tools.arrays("band.h5")) / (Z90 * np.mean(fit["noise"]) / 100**0.5)
    assert 0.9 < ratio.mean() < 1.4  # the least slack adds a little


def test_it_covers_the_true_orbits_as_often_as_it_says(tools):
    starts = np.exp(1j * np.arange(80)) * np.linspace(0.5, 1.5, 80)
    fit_spring(tools, starts, 20)
    for share in (0.5, 0.9):
        tools.run(f"hnn-integrate model.h5 --from data.h5 {STEPS} --band {share} -o band.h5")
        band = tools.arrays("band.h5")
        true = circles(band["t"], starts)
        covered = np.mean((band["lower"] < true) & (true < band["upper"]))
        assert covered == pytest.approx(share, abs=0.07)


@pytest.mark.parametrize("steps", ["--dt 1.5 --steps 6", "--times 6,7.5,9,10.5,12"])
def test_it_covers_them_with_steps_that_are_too_long(tools, steps):
    starts = np.exp(1j * np.arange(40)) * np.linspace(0.5, 1.5, 40)
    fit_spring(tools, starts, 20)
    line = f"hnn-integrate model.h5 --from data.h5 {steps} --band 0.9 -o band.h5"
    report, band = tools.report(line), tools.arrays("band.h5")
    true = circles(band["t"], starts)
    assert np.mean((band["lower"] < true) & (true < band["upper"])) == pytest.approx(0.9, abs=0.07)
    assert report["band"]["finer_steps"]
    assert "the orbit may leave it" in report["warnings"][-1]


def test_a_networks_draws_have_the_spread_of_its_linearised_posterior(tools):
    tools.run("hnn-data generate pendulum --trajectories 8 --dt 0.2 --noise 0.05 -o data.h5")
    tools.run("hnn-train data.h5 --hidden 12 --threads 1 -o model.h5")

    def width(tethered, shrink):
        shutil.copy("model.h5", "copy.h5")
        with h5py.File("copy.h5", "r+") as model:
            posterior = model["posterior"]
            posterior["stray"][...] = 0
            if not tethered:
                posterior["tether"][...] = 0
                posterior["draw_widening"][...] = posterior["widening"][()] * shrink
        line = "hnn-integrate copy.h5 --x0 1.5,1 --dt 0.2 --steps 10 --band 0.8 --draws 80"
        band = tools.report(f"{line} -o band.h5")["band"]
        assert band["energy_error"] < 1e-11 or not tethered
        return half_width(tools.arrays("band.h5")).mean() / shrink

    linear = width(False, 1e-5)
    assert width(True, 1) == pytest.approx(linear, rel=0.4)
    assert width(False, 1) > 3 * linear


def test_tables_charts_and_threads_give_one_band(tools):
    fit_spring(tools, [1, 1.5j], 30)
    line = f"hnn-integrate model.h5 --from data.h5 {STEPS} --every 2 --band 0.8 --draws 30"
    tools.run(f"{line} --threads 1 -o band.h5")
    tools.run(f"{line} --threads 3 -o band.csv --plot band.svg")
    band = tools.arrays("band.h5")
    header, *rows = pathlib.Path("band.csv").read_text().splitlines()
    assert header == "trial,t,q,p,lower q,lower p,upper q,upper p,energy"
    columns = np.concatenate([band[name] for name in ("x", "lower", "upper")], -1)
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=",")[:, 2:8], columns.reshape(22, 6))
    shaded = [e for e in ET.parse("band.svg").iter() if e.get("fill-opacity")]
    assert len(shaded) == 2 * (2 + 1)  # in each of two panels: the orbits', and the legend's
    assert len(tools.report("hnn-data show band.h5")["columns"]) == 2


def test_draws_that_leave_the_domain_are_counted_and_warned_of(tools):
    fit_spring(tools, [1], 30)
    with h5py.File("model.h5", "r+") as model:
        system = {**SPRING, "parameters": {"k": 1}, "hamiltonian": "p^2/2 + sqrt(k - q)/1e9"}
        model.attrs["system"] = json.dumps(system)
    np.save("starts.npy", [[0, 0], [1 - 1e-9, -1], [0.1, 0]])
    line = "hnn-integrate model.h5 --starts starts.npy --dt 0.01 --steps 2 --band 0.5 --draws 10"
    report = tools.report(f"{line} -o band.h5")
    assert report["band"]["failed_orbits"] == 5
    assert "5 of the band's 30 drawn orbits" in report["warnings"][-1]
    assert np.isfinite(half_width(tools.arrays("band.h5"))).all()


def test_an_interrupted_band_leaves_the_orbits(tools):
    fit_spring(tools, [1], 30)
    line = "hnn-integrate model.h5 --x0 1,0 --dt 0.1 --steps 2000 --every 100 --band 0.9"
    process = tools.start(f"{line} --draws 1000000 -o band.h5")
    tools.wait_for(process, pathlib.Path("band.h5").exists)
    process.send_signal(signal.SIGTERM)
    assert "the orbits alone are in band.h5" in tools.finish(process, 1).stderr
    assert tools.arrays("band.h5").keys() == {"t", "x", "energy"}


def test_what_cannot_give_a_band_is_refused_before_any_output(tools):
    fit_spring(tools, [1], 30)
    tools.run("hnn-train data.h5 --init model.h5 --fit pairs --steps 1 -o pairs.h5")
    for flags, words in [
        ("pairs.h5 --band 0.9", "hnn-train DATA --init MODEL"),
        ("pendulum --band 0.9", "no posterior"),
        ("model.h5 --band 90", "--band"),
        ("model.h5 --band 0.99 --draws 50", "needs --draws 199"),
        ("model.h5 --draws 50", "needs --band"),
    ]:
        assert words in tools.failure(f"hnn-integrate {flags} --x0 1,0 {STEPS} -o band.h5")
    line = "hnn-integrate model.h5 --x0 1,0 --dt 0.1 --band 0.9 -o band.h5"
    assert "--every" in tools.failure(f"{line} --steps 1000000000")
    assert not pathlib.Path("band.h5").exists()


def test_a_table_with_a_band_reads_back_as_its_states(tools):
    fit_spring(tools, [1], 30)
    tools.run(f"hnn-integrate model.h5 --x0 1,0 {STEPS} --band 0.5 --draws 4 -o band.csv")
    assert [c["name"] for c in tools.report("hnn-data show band.csv")["columns"]] == ["q", "p"]
    assert tools.report(f"hnn-integrate model.h5 --starts band.csv {STEPS}")["orbits"] == 21


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("index", 7, "no parameter's"), ("precision", -1e9, "damaged"), ("widening", 0, "positive")],
)
def test_a_damaged_posterior_is_refused(tools, name, value, words):
    fit_spring(tools, [1], 30)
    with h5py.File("model.h5", "r+") as model:
        model["posterior"][name][...] = value
    assert words in tools.failure(f"hnn-integrate model.h5 --x0 1,0 {STEPS} --band 0.9")
