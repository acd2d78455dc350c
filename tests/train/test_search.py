"""The default fit finds the structure of H. Each system is small, and in no benchmark."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

PLANE = "(p1^2 + p2^2)/2"
CHAIN = " + ".join(
    f"exp({a} - {b}) + ({a} - {b})^2" for a, b in [("q1", 0), ("q2", "q1"), ("q3", "q2"), (0, "q3")]
)


def two_links(first, bend, outer, inner):
    """A double pendulum, from its directions' momenta. The links' masses are 1 and 0.5."""
    return (
        f"(({inner})^2 + 3*({outer})^2 - 2*({inner})*({outer})*cos({bend}))/(3 - cos({bend})^2)"
        f" - 1.5*cos({first}) - 0.5*cos({first} + {bend})"
    )


# H, the flags that sample it, and what the fit must say.
SYSTEMS = {
    "centre": (
        f"{PLANE} - 2/sqrt((q1 - 2)^2 + (q2 + 1)^2)",
        "--x0 3,-1,0,1.4 --spread 0.2,0.3,0.2,0.15 --dt 0.2",
        r"p²/2m.*distance of \(q1, q2\) from \(2, -1\): the power -(0\.9|1\.0)",
    ),
    "ellipse": (
        f"{PLANE} + sqrt(0.1 + q1^2 + 3*q2^2)",
        "--x0 0,0,0,0 --spread 1,1,0.7,0.7 --dt 0.2",
        r"elliptical distance of \(q1, q2\)",
    ),
    "two centres": (
        f"{PLANE} - exp(-(q1 - 0.7)^2 - q2^2) - 1.5*exp(-(q1 + 0.6)^2 - q2^2)",
        "--x0 0,0,0,0 --spread 0.8,0.5,0.5,0.5 --dt 0.25",
        "from 2 centres",
    ),
    "molecule": (
        f"{PLANE} + (1 - exp(3 - 3*sqrt(q1^2 + q2^2)))^2",
        "--x0 1,0,0.8,0.4 --spread 0.05,0.1,0.4,0.3 --dt 0.12",
        r"distance of \(q1, q2\) from \(0, 0\): an exponential and an exponential$",
    ),
    "kink": (
        "p1^2/2 + 2*sqrt(0.02 + (q1 - 1)^2)",
        "--x0 1,0 --radius 0.5,1.5 --dt 0.12",
        r"the distance of q1 from 1: the power (0\.9|1\.0)",
    ),
    "bonds": (
        f"(p1^2 + p2^2/2 + p3^2)/2 + {CHAIN}",
        "--x0 0,0,0,0,0,0 --spread 0.7,0.7,0.7,1,1,1 --dt 0.15",
        r"m = (0\.99\d*|1|1\.01), (1\.9\d|2|2\.0\d),.*each of 4 bonds between walls",
    ),
    "period": (
        "p1^2/2 - 0.3*cos(2*pi*q1/1.7)",
        "--x0 0,0 --spread 0.8,1.5 --dt 0.15",
        r"period 1\.(69|7)",
    ),
    "wall": (
        "p1^2/2 + q1^2/2 + 0.3*softplus(12*q1 - 7)",
        "--x0 0,0 --radius 0.5,1.8 --dt 0.12",
        "a potential in (the distance of )?q1",
    ),
    "inertia": (
        "p1^2/(2 + 3*q1^2) + q1^2",
        "--x0 0,0 --radius 0.5,1.5 --dt 0.25",
        "a mass that depends on the position",
    ),
    "directions": (
        two_links("q1", "q2 - q1", "p2", "p1"),
        "--x0 0,0,0,0 --spread 1,1,0.5,0.3 --dt 0.25",
        r"period 6\.[23].*2 rigid links.*from a fixed line$",
    ),
    "joints": (
        two_links("q1/40 - 2", "q2/9", "9*p2", "40*p1 - 9*p2"),
        "--x0 80,0,0,0 --spread 40,10,0.015,0.03 --dt 0.25",
        r"period 2[45]\d.*period 5[67].*2 rigid links.*from the link before$",
    ),
    "cart": (
        "(2*p1^2 + 0.5*p2^2 - 0.8*p1*p2*cos(q1))/(2 - 0.32*cos(q1)^2) - 2*cos(q1) + 1.5*q2^2",
        "--x0 0,0,0,0 --spread 1.5,0.7,0.6,1 --dt 0.2",
        r"period 6\.[23]\d*; a cart along q2 that carries a pendulum; .*degree 2 \(1 term\)$",
    ),
    "coupled": (
        "p1^2/2 + p2^2/3 - cos(q1) - 1.3*cos(q2) + 0.4*(sin(q1) - sin(q2))^2",
        "--x0 0,0,0,0 --spread 1.3,1.3,0.6,0.6 --dt 0.3",
        r"period 6\.[23].*period 6\.[23].*a trigonometric polynomial potential of degree 2",
    ),
    "polar": (
        "p1^2/2 + p2^2/(2*q1^2) + q1^2",
        "--x0 1,0,0,1 --spread 0.3,3,0.5,0.3 --dt 0.15",
        "a mass matrix that depends on the position",
    ),
    "ridges": (
        f"{PLANE} + cosh(1.5*q1 + 0.7*q2) + exp(1.2*q2 - 0.6*q1) - 1.2*q2",
        "--x0 0,0,0,0 --spread 0.9,0.9,1,1 --dt 0.2",
        r"in q1 \+ 0\.4\d* q2.*in q[12] - (0\.[45]|1\.9|2)|in q[12] - (0\.[45]|1\.9|2).*in q1 \+ 0\.4",
    ),
    "shifted": (
        "(p1 - 1)^2/2 + (q1 - 3)^4",
        "--x0 3,1 --radius 0.4,1.1 --dt 0.2",
        r"a polynomial potential of degree 4 \([12] terms?\)$",
    ),
}


def sample(tools, system, orbits=10):
    """Writes train.h5, with noise of 1 % of each column's deviation, and test.h5."""
    energy, flags, *_ = system
    n = max(map(int, re.findall(r"p(\d)", energy)))
    variables = [f"{half}{i + 1}" for half in "qp" for i in range(n)]
    Path("system.json").write_text(json.dumps({"variables": variables, "hamiltonian": energy}))
    line = f"hnn-data generate system.json {flags} --trajectories {orbits} --samples 30"
    tools.run(f"{line} -o test.h5")
    noise = ",".join(map(str, 0.01 * tools.arrays("test.h5")["x"].std((0, 1))))
    tools.run(f"{line} --noise {noise} -o train.h5")


def fit(tools, flags="", launcher=""):
    report = tools.report(f"{launcher} hnn-train train.h5 -o model.h5 --threads 1 {flags}")
    return {**report, "found": "; ".join(report["found"])}


def score(tools, key="field_error"):
    return tools.report("hnn-eval score model.h5 test.h5 --threads 1")[key]


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_structure_is_found_and_said(tools, name):
    sample(tools, SYSTEMS[name])
    report = fit(tools)
    assert re.search(SYSTEMS[name][2], report["found"]), report["found"]
    assert "network" not in report["found"]
    assert (report["converged"], report["stop_reason"]) == (True, "converged")
    assert any(report["found"] in line for line in report["summary"])
    assert score(tools) < 0.015


def test_an_energy_with_no_structure_gets_a_network(tools):
    random = np.random.default_rng(0)
    rows = random.normal(size=(12, 4))
    bumps = " + ".join(
        f"({a:.3f})*tanh({b:.3f}*q1 + ({c:.3f})*p1 + ({d:.3f}))/5"
        for a, b, c, d in rows * [1, 2, 2, 1]
    )
    sample(tools, (f"(q1^2 + p1^2)/2 + {bumps}", "--x0 0,0 --radius 0.3,1.8 --dt 0.3"), orbits=16)
    fit(tools, "--terms none")
    quadratic = score(tools)
    assert "network" in fit(tools)["found"]
    assert score(tools) < min(0.04, quadratic / 4)


def test_exact_data_give_the_law_too(tools):
    sample(tools, SYSTEMS["centre"])
    tools.run("cp test.h5 train.h5")
    assert fit(tools)["found"].endswith("from (2, -1): the power -1.00")
    assert score(tools) < 1e-4


def test_units_and_zeros_change_nothing(tools):
    sample(tools, SYSTEMS["centre"])
    first, error = fit(tools), score(tools, "forecast_error")
    for name in ("train.h5", "test.h5"):
        with h5py.File(name, "r+") as file:  # each q times its p keeps one unit
            file["x"][...] = file["x"][()] * [1e3, 0.02, 1e-2, 500] + [5e4, -3, 1, 0]
            file["t"][...] = 60 * file["t"][()]
    second = fit(tools)
    assert second["found"].split(": ")[-1] == first["found"].split(": ")[-1]
    assert score(tools, "forecast_error") == pytest.approx(error, rel=0.02)


def test_positions_alone_show_a_centre(tools):
    sample(tools, SYSTEMS["centre"])
    assert re.search(
        r"distance of \(q1, q2\) from \(2, -1\)", fit(tools, "--position 1,2")["found"]
    )


def test_positions_alone_keep_a_constant_mass(tools):
    sample(tools, SYSTEMS["kink"], orbits=25)
    assert "a constant mass" in fit(tools, "--position 1")["found"]


def test_positions_alone_show_an_arm_whose_joints_spin(tools):
    kinetic = "0.8*p1^2 + (3 + 1.2*cos(q2))*p2^2 - (1.6 + 1.2*cos(q2))*p1*p2"
    flags = "--x0 0,0,0,0 --spread 2,2,2,0.8 --dt 0.15"
    sample(tools, (f"({kinetic})/(3.52 - 0.72*cos(q2)^2)", flags), orbits=20)
    report = fit(tools, "--position 1,2")
    assert re.search(r"q2 is an angle, with the period 6\.[23]", report["found"])
    assert report["field_error_estimate"] < 0.03


def test_bodies_with_no_total_momentum_keep_their_own_masses(tools):
    system = "p1^2/2 + p2^2/4 + exp(q1 - q2) + exp(2*q2 - 2*q1)"
    Path("system.json").write_text(
        json.dumps({"variables": ["q1", "q2", "p1", "p2"], "hamiltonian": system})
    )
    starts = np.random.default_rng(0).uniform(-1, 1, (10, 4))
    starts[:, 3] = -starts[:, 2]
    with h5py.File("starts.h5", "w") as file:
        file["x"] = starts
    tools.run(
        "hnn-integrate system.json --starts starts.h5 --dt 0.15 --steps 29 --tol 1e-9 -o clean.h5"
    )
    clean = tools.arrays("clean.h5")
    with h5py.File("train.h5", "w") as file:
        noise = 0.005 * np.random.default_rng(1).normal(size=clean["x"].shape)
        file.update(t=clean["t"], x=clean["x"] + noise)
    assert re.search(r"p²/2m with m = (0\.99\d*|1|1\.01), (1\.9\d|2|2\.0\d)", fit(tools)["found"])


def test_a_user_may_say_what_to_look_for(tools):
    sample(tools, SYSTEMS["period"], orbits=6)
    assert "period" not in fit(tools, "--without periodic,network --steps 30")["found"]
    assert not re.search("period|network|degree [3-9]", fit(tools, "--terms none")["found"])
    assert "period" in fit(tools, "--terms periodic")["found"]
    message = tools.failure("hnn-train train.h5 -o model.h5 --terms waves")
    assert "waves" in message
    assert "periodic" in message
    assert "--hidden" in tools.failure("hnn-train train.h5 -o model.h5 --terms bonds --hidden 4")


def test_a_fit_that_is_cut_short_has_not_converged(tools):
    sample(tools, SYSTEMS["shifted"])
    report = fit(tools, "--steps 5")
    assert (report["converged"], report["stop_reason"]) == (False, "step-limit")
