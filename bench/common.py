"""What the bench scripts share: running the tools, drawing charts and printing tables."""

import ctypes
import json
import math
import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(os.environ.get("HNN_BIN", ROOT / "build" / "bin")).resolve()
RESULTS = ROOT / "results"

Json = dict[str, Any]
Array = NDArray[np.float64]


class ToolError(RuntimeError):
    """A tool, or the library, failed with this message."""


def flags(options: Mapping[str, object]) -> list[str]:
    """{"x0": [1, 0], "no_damping": True} gives --x0 1,0 --no-damping. None and False give none."""
    words = []
    for name, value in options.items():
        if value is None or value is False:
            continue
        words.append("--" + name.replace("_", "-"))
        if isinstance(value, list | tuple | np.ndarray):
            words.append(",".join(map(str, value)))
        elif value is not True:
            words.append(str(value))
    return words


def run(tool: str, *operands: object, **options: object) -> Json:
    """The report of a tool, as in run("hnn-eval score", model, data, horizon=2)."""
    name, *command = tool.split()
    words = [str(BIN / name), *command, *map(str, operands), *flags(options), "--json", "--quiet"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ToolError(f"{shlex.join(words)}\n{done.stderr.strip() or done.returncode}")
    report: Json = json.loads(done.stdout)
    return report


def read_arrays(path: Path) -> dict[str, Array]:
    """The datasets at the root of an HDF5 file."""
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}


def series(label: str | None, x: ArrayLike, y: ArrayLike, **keys: object) -> Json:
    """One line of a panel. `keys` are style, colour and guide (docs/charts.md)."""

    def listed(values: ArrayLike) -> list[float | None]:
        return [v if math.isfinite(v) else None for v in np.asarray(values, float).ravel().tolist()]

    return {**({"label": label} if label else {}), "x": listed(x), "y": listed(y), **keys}


def panel(title: str, x: str, y: str, lines: Iterable[Json], log: str = "") -> Json:
    """`x` and `y` label the axes, and `log` names those with a log scale: "x", "y" or "xy"."""
    return {
        "title": title,
        "x": {"label": x, "log": "x" in log},
        "y": {"label": y, "log": "y" in log},
        "series": list(lines),
    }


def draw(path: Path, title: str, panels: Sequence[Json], columns: int = 2) -> None:
    """Writes an SVG chart with the library that the tools use."""
    chart = {"title": title, "columns": min(columns, len(panels)), "panels": panels}
    library = ctypes.CDLL(str(BIN.parent / "lib" / "libhnn.so"))
    error = ctypes.create_string_buffer(1024)
    path.parent.mkdir(parents=True, exist_ok=True)
    if library.hnn_plot_chart(json.dumps(chart).encode(), os.fsencode(path), error):
        raise ToolError(error.value.decode(errors="replace"))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table. Floats get three digits, and None and NaN a dash."""

    def cell(value: object) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "–"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    lines = [list(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
