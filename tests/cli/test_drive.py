"""--drive and --input: the files that they take, and what is said of bad ones."""

import json
from pathlib import Path

import numpy as np
import pytest

MASS = {"variables": ["q", "p"], "inputs": ["u"], "hamiltonian": "p^2/2", "forcing": [0, "u"]}
T = 3 + np.arange(41) / 10


def write(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")


@pytest.fixture
def run(tools):
    Path("mass.json").write_text(json.dumps(MASS))
    write("ramp.csv", t=T, q=np.cos(T), u=T - 3)
    return "hnn-integrate mass.json --x0 0,0"


def test_the_output_has_the_drives_times_and_the_balance(tools, run):
    report = tools.report(f"{run} --drive ramp.csv -o out.h5")
    out = tools.arrays("out.h5")
    assert out["t"] == pytest.approx(T)
    assert out["x"][0] == pytest.approx(np.c_[(T - 3) ** 3 / 6, (T - 3) ** 2 / 2], abs=1e-12)
    assert out["work"] == pytest.approx(out["energy"], abs=1e-12)
    assert out["dissipated"].shape == out["energy"].shape
    assert report["work"] == pytest.approx(32)
    assert report["balance_error"] < 1e-12
    tools.run(f"{run} --drive ramp.csv --dt 0.25 --every 2 -o out.csv")
    rows = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert rows["t"] == pytest.approx(T[::5])
    assert rows["work"] == pytest.approx(out["work"][0, ::5])
    assert tools.report("hnn-data show out.csv")["dimension"] == 2


def test_each_start_may_have_a_drive_of_its_own(tools, run):
    write("two.csv", trial=np.repeat([1, 2], 41), t=np.r_[T, T], u=np.repeat([1, -2], 41))
    write("starts.csv", q=[0, 0], p=[0, 1])
    tools.run("hnn-integrate mass.json --starts starts.csv --drive two.csv -o out.h5")
    out = tools.arrays("out.h5")
    assert out["x"][:, -1, 1] == pytest.approx([4, -7])
    assert out["work"][:, -1] == pytest.approx([8, 24])
    assert "2 runs for 1 start" in tools.failure(f"{run} --drive two.csv")


def test_a_bad_drive_is_explained(tools, run):
    assert "--drive" in tools.failure(f"{run} --dt 0.1 --steps 3")
    assert "too short" in tools.failure(f"{run} --drive ramp.csv --dt 0.1 --steps 50")
    assert "no inputs" in tools.failure("hnn-integrate pendulum --x0 1,0 --drive ramp.csv")
    assert "--drive" in tools.failure("hnn-data generate mass.json -o data.h5")
    write("other.csv", t=T, force=T)
    assert "the input u" in tools.failure(f"{run} --drive other.csv")
    tools.run(f"{run} --drive other.csv --input force")
    write("gap.csv", t=T, u=np.where((T > 4.05) & (T < 4.95), np.nan, 1))
    assert "gap from t = 4 to 5" in tools.failure(f"{run} --drive gap.csv -o out.h5")
    assert not Path("out.h5").exists()
    tools.run(f"{run} --drive gap.csv --time-range 5:")
    write("early.csv", t=T, u=np.where(T > 6, np.nan, 1))
    assert "missing in 10" in tools.failure(f"{run} --drive early.csv")
    write("hole.csv", t=T, u=np.where(T == T[7], np.nan, 1))
    assert "missing in 1 row" in tools.report(f"{run} --drive hole.csv")["warnings"][0]


def test_an_input_may_have_its_own_times(tools):
    own = np.r_[3 + np.arange(21) / 5, np.full(20, np.nan)]
    write("log.csv", t=T, q=np.cos(T), time2=own, u=2 * own)
    for flags in ("", "--time t --input-time time2"):
        tools.run(f"hnn-data convert log.csv --position q --input u {flags} -o all.h5")
        t, x = (tools.arrays("all.h5")[name].squeeze() for name in "tx")
        known = ~np.isnan(x[:, 1])
        assert t[known] == pytest.approx(own[:21])
        assert x[known, 1] == pytest.approx(2 * own[:21])
    write("short.csv", t=T, q=np.cos(T), u=np.where(T > 6, np.nan, 1))
    assert "too short" in tools.failure("hnn-data show short.csv --position q --input u")
