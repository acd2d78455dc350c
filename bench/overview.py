"""Draws the README's picture: results/overview.svg."""

import tempfile
from pathlib import Path

import numpy as np
from common import RESULTS, ROOT, draw, panel, read_arrays, run, series

DATA = ROOT / "tests" / "fixtures" / "pendulum-train.h5"


def main(folder: Path) -> None:
    model, orbit = folder / "model.h5", folder / "orbit.h5"
    run("hnn-train", DATA, output=model)
    q, p = read_arrays(DATA)["x"].reshape(-1, 2).T
    portrait = [series("samples, σ = 0.1", q, p, style="points", colour=-1)]
    for label, source, style in (("learned", model, "line"), ("true", "pendulum", "dashed")):
        for k, start in enumerate((1.2, 1.8, 2.4)):
            run("hnn-integrate", source, x0=[start, 0], dt=0.04, steps=100, output=orbit)
            x = read_arrays(orbit)["x"][0]
            colour = 1 if style == "line" else 6
            portrait.append(series(None if k else label, *x.T, style=style, colour=colour))
    drift = []
    for colour, method in enumerate(("rk4", "dgm4")):
        options = {"dt": 0.1, "steps": 20000, "every": 50, "method": method}
        run("hnn-integrate", model, x0=[2, 0], output=orbit, **options)
        arrays = read_arrays(orbit)
        change = np.abs(arrays["energy"][0] - arrays["energy"][0, 0])
        drift.append(series(method, arrays["t"][1:], np.maximum(change[1:], 1e-16), colour=colour))
    panels = [
        panel("Learned from noisy samples", "q", "p", portrait),
        panel("Simulated with h = 0.1", "t", "change in energy", drift, log="y"),
    ]
    draw(RESULTS / "overview.svg", "", panels)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
