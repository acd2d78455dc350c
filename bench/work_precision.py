"""Charts processor time against error for each method, on a formula and on a learned network."""

import argparse
import math
import os
import resource
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import RESULTS, Json, ToolError, draw, panel, run, series, table

METHODS = ["dgm2", "dgm4", "dgm6", "dgm8", "avf4", "avf6", "rk4", "gl4"]
DURATION = 20
STEP_COUNTS = [40 * 2**k for k in range(10)]
TARGETS = [1e-4, 1e-7, 1e-10]
LEAST_ERROR = 2e-11  # finer steps would measure rounding
ROUNDING = 1e-16


@dataclass
class Point:
    steps: int
    seconds: float
    error: float
    energy_error: float


@dataclass
class Problem:
    title: str
    model: str | Path
    x0: list[float]

    def integrate(self, method: str, dt: float, steps: int, every: int = 1) -> Json:
        options = {"x0": self.x0, "method": method, "dt": dt, "steps": steps, "every": every}
        return run("hnn-integrate", self.model, threads=1, **options)

    def seconds(self, method: str, dt: float, steps: int) -> float:
        """Processor time, which other work on the machine disturbs least."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        self.integrate(method, dt, steps, every=steps)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    def curve(self, method: str, exact: list[float], least_seconds: float) -> list[Point]:
        """Halves the step until the error nears rounding."""
        start_up = min(self.seconds(method, DURATION / STEP_COUNTS[-1], 1) for _ in range(3))
        points = []
        timed_steps = 1000
        for steps in STEP_COUNTS:
            dt = DURATION / steps
            report = self.integrate(method, dt, steps)
            # The orbit is followed further until the tool's start-up no longer counts.
            while (seconds := self.seconds(method, dt, timed_steps) - start_up) < least_seconds:
                timed_steps = int(
                    timed_steps * 1.5 * least_seconds / max(seconds, least_seconds / 8)
                )
            error = math.dist(report["state"], exact)
            drift = max(report["energy_error"], ROUNDING)
            points.append(Point(steps, seconds * steps / timed_steps, error, drift))
            if error < LEAST_ERROR:
                break
        return points


def cost(points: list[Point], target: float) -> float | None:
    """Milliseconds to reach an error, interpolated between the steps tried; None if none does."""
    if points[-1].error > target:
        return None
    accuracy, seconds = np.log([[1 / p.error, p.seconds] for p in points]).T
    return 1e3 * math.exp(np.interp(-math.log(target), accuracy, seconds))


def study(problem: Problem, least_seconds: float) -> tuple[list[Json], str]:
    """A problem's two panels and its table."""
    print(f"work and precision: {problem.title}", file=sys.stderr)
    exact = problem.integrate("dgm8", DURATION / 2000, 2000)["state"]
    errors, drifts, rows = [], [], []
    for method in METHODS:
        points = problem.curve(method, exact, least_seconds)
        times = [1e3 * p.seconds for p in points]
        errors.append(series(method, times, [p.error for p in points], style="line-points"))
        drifts.append(series(method, times, [p.energy_error for p in points], style="line-points"))
        typical = next(p for p in reversed(points) if p.steps <= STEP_COUNTS[2])
        costs = [cost(points, target) for target in TARGETS]
        rows.append([method, *costs, 1e6 * typical.seconds / typical.steps, typical.energy_error])
    panels = [
        panel(problem.title, "milliseconds", f"error at t = {DURATION}", errors, log="xy"),
        panel(problem.title, "milliseconds", "largest energy error", drifts, log="xy"),
    ]
    step = f"h = {DURATION / STEP_COUNTS[2]}"
    header = ["Method", *(f"ms to {t:.0e}" for t in TARGETS), f"µs a step, {step}", "Energy error"]
    return panels, f"## Work and precision: {problem.title}\n\n{table(header, rows)}"


def measure(folder: Path, least_seconds: float = 0.1) -> str:
    """Draws work-precision.svg in the folder, and returns the tables."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin on the clock
    with tempfile.TemporaryDirectory() as scratch:
        data, model = Path(scratch, "data.h5"), Path(scratch, "model.h5")
        run("hnn-data generate", "pendulum", output=data, threads=1)
        run("hnn-train", data, output=model, threads=1)
        problems = [
            Problem("Hénon–Heiles, as a formula", "henon-heiles", [0.1, -0.3, 0.2, 0.1]),
            Problem("Pendulum, as a learned network", model, [2, 0]),
        ]
        studies = [study(problem, least_seconds) for problem in problems]
    panels = [one for two, _ in studies for one in two]
    draw(folder / "work-precision.svg", "Work and precision: one orbit, on one core", panels)
    return "\n\n".join(text for _, text in studies)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=RESULTS / "reproduce", help="a folder")
    parser.add_argument("--seconds", type=float, default=0.1, help="the least time for each point")
    arguments = parser.parse_args()
    try:
        print(measure(arguments.output, arguments.seconds))
    except ToolError as error:
        sys.exit(str(error))
