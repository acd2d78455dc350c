"""Each script in examples/ runs, and finds the system that made its data."""

import json
import re
import sys
from pathlib import Path

import ase.io
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def output(tools, name):
    done = tools.run(f"'{sys.executable if name.endswith('.py') else 'sh'}' '{EXAMPLES / name}'")
    return done.stdout + done.stderr


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern.replace("#", r"([-+.\de]+)"), text)]


def test_the_index_lists_every_example():
    linked = set(re.findall(r"\]\((\w+\.\w+)\)", (EXAMPLES / "README.md").read_text()))
    assert linked == {
        path.name for path in EXAMPLES.iterdir() if path.suffix in (".c", ".py", ".sh")
    }


def test_tracked_video(tools):
    assert "viscous friction" in output(tools, "tracked_video.sh")
    fitted = json.loads(Path("fitted.json").read_text())["parameters"]
    assert fitted == pytest.approx({"length": 0.8, "friction": 0.05}, rel=0.01)


def test_motor_log(tools):
    text = output(tools, "motor_log.py")
    assert numbers("angle at #", text) == pytest.approx([0.5], rel=0.01)
    assert numbers("torque of #", text) == pytest.approx([(4 * 0.5 + 2 * 0.5**3) / 1.5], rel=0.01)


def test_atoms(tools):
    assert "verdict: good" in output(tools, "atoms.sh")
    frames = ase.io.read("six.xyz", ":")
    assert (len(frames), frames[-1].get_chemical_formula()) == (201, "Ar6")
    assert 0.5 < frames[-1].get_distance(0, 2) < 1.5


def test_waves(tools):
    [miss] = numbers("off by #", output(tools, "waves.py"))
    assert miss < 0.025  # of a height of 0.5


def test_from_arrays(tools):
    constants = numbers(r"c\d = #", output(tools, "from_arrays.py"))
    assert {round(3 * constant, 1) for constant in constants} == {1, 1.5, 3}


def test_paper(tools):
    text = output(tools, "paper.sh")
    euler, dgm2 = numbers("field error #", text)
    assert dgm2 < euler / 2
    assert numbers("order #", text) == pytest.approx([2, 4, 4], abs=0.3)
