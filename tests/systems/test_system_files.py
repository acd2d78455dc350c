"""System files as editors save them."""

import json
import math
from pathlib import Path

import pytest

SPRING = {"variables": ["θ", "𝑝"], "hamiltonian": "(θ^2 + 𝑝^2)/2"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_each_encoding_is_read(tools, encoding, mark):
    text = json.dumps(SPRING, ensure_ascii=False, indent=1).replace("\n", "\r\n")
    Path("system.json").write_bytes((mark + text).encode(encoding))
    report = tools.report("hnn-integrate system.json --x0 1,0 --dt 0.01 --steps 100 -o orbit.csv")
    assert report["state"] == pytest.approx([math.cos(1), -math.sin(1)], abs=1e-9)
    assert "θ,𝑝" in Path("orbit.csv").read_text(encoding="utf-8")


def test_the_summary_of_a_decay_gives_the_energy_at_both_ends(tools):
    """H changes sign, so its change is no part of its starting value."""
    system = {"variables": ["q", "p"], "hamiltonian": "p^2/2 - cos(q)", "damping": [[0, 0], [0, 1]]}
    Path("system.json").write_text(json.dumps(system))
    report = tools.report("hnn-integrate system.json --x0 2,0 --dt 0.1 --steps 400")
    assert report["summary"][1] == "with friction, the energy went from 0.416147 to -1"
    assert (report["start_energy"], report["final_energy"]) == pytest.approx((-math.cos(2), -1))
