"""The tools' SVG charts, which need no matplotlib."""

from collections.abc import Mapping
from typing import Any

from . import _native
from ._native import Path
from .data import Data
from .errors import InputError
from .model import Model


def save_chart(path: Path, subject: Data | Model | Mapping[str, Any], data: Any = None) -> None:
    """Draws Data, an Orbit, a Model with its `data`, a report of Model.order(), or `panels`."""
    file = _native.encode(path)
    if isinstance(subject, Data):
        _native.call("plot_data", subject._handle, file)
    elif isinstance(subject, Model):
        if data is None:
            raise InputError("the chart of a model needs the data too")
        samples = subject.read(data)
        clean = subject.denoise(samples) if subject.report.get("fit") == "smooth" else None
        states = None if clean is None else clean._handle
        _native.call("plot_fit", subject._handle, samples._handle, states, file)
    else:
        name = "plot_order" if "methods" in subject else "plot_chart"
        _native.call(name, _native.to_json(dict(subject)), file)
