"""bench/reproduce.py, on a whole experiment and on one with a small network."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]


def test_charts_and_tables(tools):
    config = json.loads((ROOT / "data/experiments/pendulum.json").read_bytes())
    for part in (config["training"], config["integrators"]):
        part["generate"]["trajectories"] = 3
        part["train"].update(hidden=[8], steps=30, lr=0.03)
    config["training"]["test"]["trajectories"] = 2
    Path("small.json").write_text(json.dumps(config))
    script = f"'{sys.executable}' '{ROOT}/bench/reproduce.py'"
    tools.run(
        f"{script} small.json lotka-volterra -o out --threads 1", env={"HNN_BIN": str(tools.bin)}
    )

    for name in ("small-training", "small-integrators", "lotka-volterra-integrators"):
        assert "DGM3" in "".join(ElementTree.parse(f"out/{name}.svg").getroot().itertext())
    tables = Path("out/tables.md").read_text(encoding="utf-8").split("## ")[2:]
    assert len(tables) == 2
    for text in tables:
        rows = [line.strip("| ").split("|") for line in text.splitlines() if "DGM" in line]
        assert len(rows) >= 3
        for label, order, _, energy_error in rows:
            assert float(order) == pytest.approx(int(label[3]), abs=0.3)
            assert float(energy_error) < 1e-12
