"""Makes the figures of Eidnes, "Order theory for discrete gradient methods", and their tables.

Each experiment is a JSON file in data/experiments/, whose innermost objects are the tools' options.
"""

import argparse
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import work_precision
from common import (
    RESULTS,
    ROOT,
    Array,
    Json,
    ToolError,
    draw,
    panel,
    read_arrays,
    run,
    series,
    table,
)

EXPERIMENTS = ROOT / "data" / "experiments"
BLACK, GREY = 6, -1
REFERENCE_SUBSTEPS = 8


@dataclass
class Experiment:
    name: str
    title: str
    system: str
    folder: Path
    threads: int | None

    def run(self, tool: str, *operands: object, **options: object) -> Json:
        return run(tool, *operands, threads=self.threads, **options)

    def file(self, name: str) -> Path:
        path = self.folder / self.name / f"{name}.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def generate(self, name: str, options: Json) -> Path:
        self.run("hnn-data generate", self.system, output=self.file(name), **options)
        return self.file(name)

    def train(self, name: str, data: Path, options: Json) -> tuple[Path, Json]:
        print(f"{self.name}: training {name}", file=sys.stderr)
        return self.file(name), self.run("hnn-train", data, output=self.file(name), **options)

    def integrate(self, name: str, model: str | Path, options: Json) -> tuple[Array, Array, Array]:
        """The times, states and energies of one orbit."""
        self.run("hnn-integrate", model, output=self.file(name), **options)
        orbit = read_arrays(self.file(name))
        return orbit["t"], orbit["x"][0], orbit["energy"][0]

    def true_energy(self, states: Array) -> Array:
        with h5py.File(self.file("points"), "w") as file:
            file["x"] = states
        self.run("hnn-eval probe", self.system, self.file("points"), output=self.file("probe"))
        return read_arrays(self.file("probe"))["energy"]


def compare_training(experiment: Experiment, config: Json) -> str:
    """Trains with each scheme in the loss, and follows one orbit of each learned system."""
    data = experiment.generate("training-data", config["generate"])
    test = experiment.generate("test-data", config["test"])
    t, truth, energy = experiment.integrate("true-orbit", experiment.system, config["integrate"])
    losses, orbits, energies, rows = [], [], [], []
    for colour, method in enumerate(config["methods"]):
        model, fit = experiment.train(method, data, {**config["train"], "method": method})
        _, states, _ = experiment.integrate(f"{method}-orbit", model, config["integrate"])
        along = experiment.true_energy(states)
        label, history = method.title() if method == "euler" else method.upper(), fit["history"]
        losses.append(series(label, history["step"], history["loss"], colour=colour))
        orbits.append(series(label, *states.T, colour=colour))
        energies.append(series(label, t, along, colour=colour))
        field_error = experiment.run("hnn-eval score", model, test)["field_error"]
        rows.append([label, fit["loss"], 100 * field_error, np.abs(along / energy[0] - 1).max()])

    samples = read_arrays(data)["x"].reshape(-1, 2)
    true_orbit = series("true", *truth.T, style="dashed", colour=BLACK)
    true_level = series("true", t, energy, style="dashed", colour=BLACK)
    scatter = series("samples", *samples.T, style="points", colour=GREY)
    start = tuple(config["integrate"]["x0"])
    title = f"{experiment.title}: the scheme in the loss, {config['train']['steps']} Adam steps"
    panels = [
        panel("Training data", "q", "p", [scatter, true_orbit]),
        panel("Loss", "Adam step", "pair loss", losses, log="y"),
        panel(f"Learned orbits through {start}", "q", "p", [*orbits, true_orbit]),
        panel("True energy along them", "t", "H", [*energies, true_level]),
    ]
    draw(experiment.folder / f"{experiment.name}-training.svg", title, panels)
    header = ["Scheme", "Pair loss", "Field error (%)", "Largest relative change of the true H"]
    return f"## {title}\n\n{table(header, rows)}"


def slope_guides(measured: list[Json]) -> list[Json]:
    """For each order, a line of that slope just below the most accurate method of the order."""
    guides = []
    for order in sorted({round(m["order"]) for m in measured if m["order"]}):
        peers = [m for m in measured if m["order"] and round(m["order"]) == order]
        best = min(peers, key=lambda m: m["error"][1])
        dt = np.array(best["dt"])
        error = 0.3 * best["error"][1] * (dt / dt[1]) ** order
        guides.append((order, dt, error))
    label = "slopes " + ", ".join(str(order) for order, _, _ in guides)
    return [
        series(None if k else label, dt, error, style="dashed", guide=True)
        for k, (_, dt, error) in enumerate(guides)
    ]


def compare_integrators(experiment: Experiment, config: Json) -> str:
    """Measures each method's order, and its errors along one orbit, on a model or the system."""
    model: str | Path = experiment.system
    title = f"{experiment.title}: integrators"
    if "train" in config:
        data = experiment.generate("integrator-data", config["generate"])
        model, _ = experiment.train("integrator-model", data, config["train"])
        title += " on the learned system"
    span = {"x0": config["x0"], **config["integrate"]}
    fine = {"dt": span["dt"] / REFERENCE_SUBSTEPS, "steps": span["steps"] * REFERENCE_SUBSTEPS}
    t, reference, _ = experiment.integrate(
        "reference", model, {**span, **fine, "every": REFERENCE_SUBSTEPS, "method": "dgm8"}
    )

    measured, orders, errors, drifts, rows = [], [], [], [], []
    for label, method in config["methods"].items():
        study = experiment.run("hnn-eval order", model, x0=span["x0"], **config["order"], **method)
        [result] = study["methods"]
        _, states, energy = experiment.integrate(f"{label}-steps", model, {**span, **method})
        error = np.linalg.norm(states - reference, axis=1)
        drift = np.abs(energy - energy[0])
        rounding = np.finfo(float).eps * np.abs(energy[0]) / 2  # a log axis has no place for 0
        measured.append(result)
        orders.append(series(label, result["dt"], result["error"], style="line-points"))
        errors.append(series(label, t[1:], error[1:]))
        drifts.append(series(label, t[1:], np.maximum(drift[1:], rounding)))
        rows.append([label, result["order"], error.max(), drift.max()])

    variables = experiment.run("hnn-eval show", model)["variables"]
    step, end = f"h = {span['dt']}", f"t = {config['order']['duration']}"
    panels = [
        panel("Order", "h", f"error at {end}", orders + slope_guides(measured), log="xy"),
        panel(f"Energy error, {step}", "t", "|H − H(0)|", drifts, log="y"),
        panel(f"Error in the solution, {step}", "t", "error", errors, log="y"),
        panel("The orbit", variables[0], variables[1], [series(None, *reference.T[:2])]),
    ]
    draw(experiment.folder / f"{experiment.name}-integrators.svg", title, panels)
    header = ["Method", "Order", f"Largest error to t = {t[-1]:g}, {step}", "Largest energy error"]
    return f"## {title}\n\n{table(header, rows)}"


def reproduce(name: str, folder: Path, threads: int | None) -> list[str]:
    """Draws an experiment's charts, and returns its tables."""
    if name == "work-precision":
        return [work_precision.measure(folder)]
    path = Path(name) if name.endswith(".json") else EXPERIMENTS / f"{name}.json"
    config = json.loads(path.read_bytes())
    experiment = Experiment(path.stem, config["title"], config["system"], folder, threads)
    comparisons = {"training": compare_training, "integrators": compare_integrators}
    return [compare(experiment, config[k]) for k, compare in comparisons.items() if k in config]


def main() -> None:
    known = [*sorted(path.stem for path in EXPERIMENTS.glob("*.json")), "work-precision"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"{', '.join(known)} or FILE.json (default: all)")
    parser.add_argument("-o", "--output", type=Path, default=RESULTS / "reproduce")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in known and not (name.endswith(".json") and Path(name).is_file()):
            parser.error(f"{name} is no JSON file, and none of {', '.join(known)}")
    tables = []
    for name in arguments.names or known:
        for text in reproduce(name, arguments.output, arguments.threads):
            print(text, end="\n\n", flush=True)
            tables.append(text)
    (arguments.output / "tables.md").write_text("\n\n".join(tables) + "\n", encoding="utf-8")
    print(f"The charts and tables.md are in {arguments.output}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except ToolError as error:
        sys.exit(str(error))
