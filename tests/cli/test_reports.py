"""docs/reports.md lists each key that a tool prints, under that tool's heading."""

import json
import pathlib
import re

import numpy as np
import pytest

ROOT = pathlib.Path(__file__).parents[2]
SECTIONS = dict(
    re.findall(
        r"^## `?([^`\n]*)`?\n(.*?)(?=^## |\Z)",
        (ROOT / "docs/reports.md").read_text(),
        re.MULTILINE | re.DOTALL,
    )
)
# Their members are the user's names, flags, or the keys of a file format.
OPEN = {"options", "selection", "parameters", "parameter_errors", "system", "sites"}
OPEN |= {"terms", "features"}
REPORTS_WITHIN = {"data": "hnn-data", "source": "hnn-data", "training": "hnn-train"}
DRIVEN = {"variables": ["q", "p"], "hamiltonian": "(q^2 + p^2)/2", "forcing": [0, "cos(t)"]}
STEPS = "--x0 1,0 --dt 0.1 --steps 3"


def unlisted(value, section):
    if isinstance(value, list):
        return {key for item in value for key in unlisted(item, section)}
    listed, missing = SECTIONS[section] + SECTIONS["Any report"], set()
    for key, member in value.items() if isinstance(value, dict) else ():
        missing |= set() if f"`{key}`" in listed else {key}
        missing |= set() if key in OPEN else unlisted(member, REPORTS_WITHIN.get(key, section))
    return missing


def section_of(line):
    tool, command, *_ = line.split()
    return (
        command if command == "--version" else f"{tool} {command}" if tool == "hnn-eval" else tool
    )


@pytest.fixture
def files(tools):
    tools.run("hnn-data generate pendulum --trajectories 3 --dt 0.2 --noise 0 -o clean.h5")
    tools.run("hnn-data generate pendulum --trajectories 3 --dt 0.2 -o data.h5")
    pathlib.Path("driven.json").write_text(json.dumps(DRIVEN))
    t = 0.3 * np.arange(120)  # the spring, pushed by cos(2 t)
    q, p = np.cos(t) - np.cos(2 * t) / 3, 2 * np.sin(2 * t) / 3 - np.sin(t)
    noise = 0.01 * np.random.default_rng(0).standard_normal((len(t), 2))
    table = np.c_[t, np.c_[q, p] + noise, np.cos(2 * t)]
    np.savetxt("pushed.csv", table, delimiter=",", header="t,q,p,u", comments="")
    return tools


def test_every_key_is_listed(files):
    lines = [
        "hnn-train --version",
        "hnn-data generate spring -o spring.h5",
        "hnn-data convert data.h5 --position 1 --angle 1 --time-range :3 -o angle.csv",
        f"hnn-data show {ROOT}/tests/data/cases/two-atoms.xyz --dt 1",
        "hnn-train data.h5 --fit pairs --hidden 4 --steps 3 --validation 0.3 -o pairs.h5",
        "hnn-train data.h5 --init pendulum -o formula.h5",
        "hnn-train data.h5 --position 1 --velocity 2 --damping --without network -o model.h5",
        *(f"hnn-eval show {model}" for model in ("model.h5", "pairs.h5", "driven.json")),
        f"hnn-integrate model.h5 {STEPS} --band 0.5 --draws 4",
        f"hnn-integrate driven.json {STEPS}",
        "hnn-train pushed.csv --input u --without network -o pushed.h5",
        "hnn-eval show pushed.h5",
        "hnn-eval score formula.h5 clean.h5",
        "hnn-eval probe model.h5 points.csv -o probe.h5",
        "hnn-eval order pendulum --steps 4,8",
        "hnn-eval scheme fixtures/scheme-avf5-misprint.json",
        "hnn-eval scheme dgm4",
        "hnn-eval formula model.h5",
        "hnn-eval export model.h5 -o model.c",
    ]
    pathlib.Path("points.csv").write_text("1,2\n3,4\n")
    missing = {line: unlisted(files.report(line), section_of(line)) for line in lines}
    assert {line: keys for line, keys in missing.items() if keys} == {}


def test_each_command_has_a_section(tools):
    commands = re.findall(r"^  (\w+)  ", tools.run("hnn-eval --help").stdout, re.MULTILINE)
    assert len(commands) >= 6
    assert {f"hnn-eval {command}" for command in commands} <= SECTIONS.keys()
