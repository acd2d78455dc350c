"""XYZ files to and from ASE, and the charts of arrays."""

import json
import xml.etree.ElementTree as ET
from pathlib import Path

import ase.io
import numpy as np
import pytest
from scipy.integrate import solve_ivp

ELEMENTS, MASSES = ["H", "O", "H"], np.array([[1.0], [16], [1]])
STIFFNESS = np.array([[0, 8, 1], [8, 0, 8], [1, 8, 0]])
LENGTHS = np.array([[0, 1, 1.6], [1, 0, 1], [1.6, 1, 0]])


def molecule(_, x):
    q, p = x.reshape(2, 3, 3)
    apart = q[None] - q[:, None]
    r = np.sqrt((apart**2).sum(-1) + np.eye(3))
    return np.r_[p / MASSES, ((STIFFNESS * (1 - LENGTHS / r))[..., None] * apart).sum(1)].ravel()


def titles(path):
    return [text.text for text in ET.parse(path).iter() if text.get("font-weight") == "bold"]


def test_a_molecule_goes_from_ase_and_back(tools):
    random, t = np.random.default_rng(0), 0.1 * np.arange(80)
    start = np.r_[0.9, 0.6, 0, 0, 0, 0, -0.7, 0.5, 0.1, 0.4 * random.standard_normal(9)]
    x = solve_ivp(molecule, (0, t[-1]), start, t_eval=t, rtol=1e-10, atol=1e-10).y.T
    noisy = (x + 1e-3 * random.standard_normal(x.shape)).reshape(-1, 2, 3, 3)
    frames = [
        ase.Atoms(ELEMENTS, q, momenta=p, info={"Time": s})
        for s, (q, p) in zip(t, noisy, strict=True)
    ]
    ase.io.write("water.xyz", frames)

    report = tools.report("hnn-train water.xyz -o model.h5 --plot fit.svg --denoised clean.xyz")
    assert report["masses"] == pytest.approx([1 / 16, 1, 1 / 16], rel=0.01)
    assert report["masses"][0] == report["masses"][2]
    assert "a potential in the distance of each H-O pair" in titles("fit.svg")
    assert len(ase.io.read("clean.xyz", ":")) == 80

    run = f"hnn-integrate model.h5 --x0 {','.join(map(str, start))} --dt 0.1 --steps 20"
    tools.run(f"{run} -o orbit.xyz --plot orbit.svg")
    tools.run(f"{run} -o orbit.h5")
    frames, written = ase.io.read("orbit.xyz", ":"), tools.arrays("orbit.h5")
    states = [np.r_[frame.positions, frame.get_momenta()].ravel() for frame in frames]
    assert frames[0].get_chemical_symbols() == ELEMENTS
    assert np.array_equal(states, written["x"][0])
    assert [frame.info["Time"] for frame in frames] == list(written["t"])
    assert np.abs(states - x[:21]).max() < 0.01
    assert titles("orbit.svg")[:2] == ["Orbits", "Orbits"]
    tools.run("hnn-data convert orbit.xyz -o back.h5")
    assert np.array_equal(tools.arrays("back.h5")["x"], written["x"])
    tools.run("hnn-data convert orbit.h5 -o again.xyz")
    assert ase.io.read("again.xyz").get_chemical_symbols() == ELEMENTS


def test_particles_in_a_plane_are_written_in_space(tools):
    pair = {"variables": ["x", "y", "px", "py"], "site": "(px^2 + py^2)/2", "pair": "-1/r"}
    Path("pair.json").write_text(json.dumps({"particles": 2, "count": 2, **pair}))
    tools.run("hnn-integrate pair.json --x0 0,0,1,2,3,4,5,6 --dt 0.1 --steps 1 -o orbit.xyz")
    frame = ase.io.read("orbit.xyz", 0)
    assert frame.positions.tolist() == [[0, 0, 0], [1, 2, 0]]
    assert frame.get_momenta().tolist() == [[3, 4, 0], [5, 6, 0]]
    swing = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 1 -o swing.xyz"
    assert "an XYZ file holds particles" in tools.failure(swing)
    assert not Path("swing.xyz").exists()


def test_a_field_is_drawn_over_space_and_time(tools):
    grid = {"lattice": "periodic", "operator": "dx", "spacing": 1, "count": 8}
    Path("drift.json").write_text(
        json.dumps({**grid, "variables": ["u"], "site": "u^2", "bond": "0"})
    )
    tools.run("hnn-integrate drift.json --x0 -1,0,0,0,3,0,0,0 --dt 1e-9 --steps 1 --plot u.svg")
    assert titles("u.svg")[0] == "u, from -1 (blue) to 3 (red)"
    cells = [
        p.get("d") for p in ET.parse("u.svg").iter() if p.get("shape-rendering") and p.get("fill")
    ]
    assert [cells[0].count("M"), cells[2].count("M"), cells[-1].count("M")] == [2, 4, 2]
