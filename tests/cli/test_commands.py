"""Each command's ordinary work."""

import json
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

STARTS = np.array([[1.0, 0.0], [0.5, -1.0], [-2.0, 0.25]])
STEPS = "--dt 0.1 --steps 10"


def chart_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


def test_the_papers_pendulum_experiment(tools):
    if tools.sanitized:
        pytest.skip("too long under the sanitizers")
    tools.run("hnn-train fixtures/pendulum-train.h5 --fit pairs --steps 400 -o model.h5")
    assert tools.report("hnn-eval score model.h5 fixtures/pendulum-test.h5")["field_error"] < 0.1
    orders = tools.report("hnn-eval order model.h5 --x0 2,0 --method dgm2,dgm3,dgm4")["methods"]
    assert [row["order"] for row in orders] == pytest.approx([2, 3, 4], abs=0.3)
    orbit = "hnn-integrate model.h5 --x0 2,0 --dt 0.1 --steps 20000"
    assert tools.report(orbit)["relative_energy_error"] < 1e-11
    assert tools.report(f"{orbit} --method rk4")["relative_energy_error"] > 1e-4


def test_training_repeats_bit_for_bit(tools, training):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        tools.run(f"{training} --threads 2 --seed {seed} -o {name}.h5")
    assert Path("a.h5").read_bytes() == Path("b.h5").read_bytes()
    assert (tools.arrays("a.h5")["mlp/0/weight"] != tools.arrays("c.h5")["mlp/0/weight"]).any()


def test_training_reports_charts_and_denoises(tools, training):
    done = tools.run(f"{training} -o model.h5 --plot fit.svg --denoised clean.h5 --json")
    report = json.loads(done.stdout)
    assert done.stderr.startswith("\n".join(report["data"]["summary"] + report["summary"]))
    assert (report["output"], report["data"]["samples"]) == ("model.h5", 100)
    assert tools.report("hnn-eval show model.h5")["training"]["loss"] == report["loss"]
    assert tools.arrays("clean.h5")["x"].shape == (5, 20, 2)
    assert "loss" in chart_text("fit.svg").lower()


def test_without_an_output_the_final_state_is_printed(tools):
    tools.run(f"hnn-integrate pendulum --x0 1,0 {STEPS} -o orbit.h5")
    state = tools.run(f"hnn-integrate pendulum --x0 1,0 {STEPS}").stdout
    assert list(map(float, state.split(","))) == list(tools.arrays("orbit.h5")["x"][0, -1])


@pytest.mark.parametrize("source", ["--starts x0.h5", "--x0 x.h5", "--x0 rows.csv", "--starts -"])
def test_a_file_of_starts(tools, source):
    with h5py.File("x0.h5", "w") as named, h5py.File("x.h5", "w") as plain:
        named["x0"], named["x"], plain["x"] = STARTS, 2 * STARTS, STARTS
    np.savetxt("rows.csv", STARTS, delimiter=",")
    with open("rows.csv") as rows:
        tools.run(f"hnn-integrate pendulum {source} {STEPS} -o orbits.h5", stdin=rows)
    np.testing.assert_array_equal(tools.arrays("orbits.h5")["x"][:, 0], STARTS)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batchs_report_agrees_with_its_file(tools, threads):
    tools.run("hnn-train fixtures/pendulum-train.h5 --hidden 6 --steps 25 -o model.h5")
    with h5py.File("model.h5", "r+") as model:  # with its margin, |q| < 1.2
        model["region"][:] = [[-1, -1e9, -1e9], [1, 1e9, 1e9]]
    np.save("x0.npy", np.random.default_rng(0).uniform([-0.1, -3], [0.1, 3], (300, 2)))
    steps = f"--method rk4 --dt 0.05 --steps 80 --threads {threads}"
    report = tools.report(f"hnn-integrate model.h5 --starts x0.npy {steps} -o orbits.h5")
    orbits = tools.arrays("orbits.h5")
    change = abs(orbits["energy"] - orbits["energy"][:, :1])
    assert report["energy_error"] == change.max() > 0
    assert report["relative_energy_error"] == (change / abs(orbits["energy"][:, :1])).max()
    assert report["state"] == list(orbits["x"][0, -1])
    sample, orbit = np.argwhere(abs(orbits["x"][:, :, 0].T) > 1.2)[0]
    assert sample > 4
    first = f"orbit {orbit + 1} leaves the region that the data covered at t = {0.05 * sample:g}:"
    assert report["warnings"][0].startswith(first)


def test_a_forecast_carries_on_from_the_recording(tools):
    tools.run("hnn-data generate pendulum --x0 1,0 --noise 0 --samples 61 --dt 0.05 -o true.h5")
    truth = tools.arrays("true.h5")["x"][0]
    np.savetxt("early.csv", truth[:41], delimiter=",", header="q,p", comments="")
    forecast = f"hnn-integrate pendulum --from early.csv {STEPS} -o forecast.h5"
    assert "--data-dt" in tools.failure(forecast)
    tools.run(f"{forecast} --data-dt 0.05")
    orbit = tools.arrays("forecast.h5")
    np.testing.assert_allclose(orbit["t"], np.linspace(2, 3, 11))
    np.testing.assert_allclose(orbit["x"][0], truth[40::2], atol=1e-3)


def test_a_thinned_chart_leaves_the_file_whole(tools):
    orbit = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 1000"
    tools.run(f"{orbit} --max-samples 101 --plot thinned.svg -o orbit.h5")
    tools.run(f"{orbit} --every 10 --plot sparse.svg")
    assert Path("thinned.svg").read_text() == Path("sparse.svg").read_text()
    assert len(tools.arrays("orbit.h5")["t"]) == 1001


def test_order_writes_its_report_and_chart(tools):
    tools.run("hnn-eval order pendulum --method dgm2,gl4 -o order.json --plot order.svg")
    methods = json.loads(Path("order.json").read_text())["methods"]
    assert [row["order"] for row in methods] == pytest.approx([2, 4], abs=0.3)
    assert "gl4" in chart_text("order.svg")


def test_scheme(tools):
    assert tools.report("hnn-eval scheme avf5")["order"] == 5
    assert not tools.report("hnn-eval scheme fixtures/scheme-avf5-misprint.json")["valid"]


def test_show_describes_either_kind_of_model(tools):
    assert "[[4,12,10,1]]" in tools.run("hnn-eval show fixtures/tanh4.h5").stderr
    assert "cos(q)" in tools.run("hnn-eval show pendulum").stderr


def test_the_true_system_scores_perfectly(tools):
    assert tools.report("hnn-eval score pendulum fixtures/pendulum-test.h5")["field_error"] < 1e-12


def test_generated_data_survive_conversion(tools):
    tools.run("hnn-data generate henon-heiles --jitter 0.5 -o first.h5")
    tools.run("hnn-data convert first.h5 -o table.csv")
    tools.run("hnn-data convert table.csv -o second.h5 --plot data.svg")
    for name in ("t", "x"):
        assert (tools.arrays("first.h5")[name] == tools.arrays("second.h5")[name]).all()
    assert "Phase portrait" in chart_text("data.svg")


def test_avf_on_a_network_where_a_slope_is_small_by_cancellation(tools):
    tools.run("hnn-data generate pendulum --trajectories 6 --noise 0.02 --dt 0.2 -o data.h5")
    tools.run("hnn-train data.h5 -o model.h5")
    for start in ("2,0", "0.2,0", "0.01,0"):
        orbit = tools.report(
            f"hnn-integrate model.h5 --x0 {start} --method avf4 --dt 0.01 --steps 2000"
        )
        assert orbit["subdivided_steps"] == 0
        assert orbit["energy_error"] < 1e-11
