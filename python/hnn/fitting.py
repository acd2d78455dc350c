"""Learning a model from trajectories."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _native
from ._options import Scope, prepared
from ._progress import Watcher
from ._tables import paths_in
from .data import gather
from .errors import warn
from .model import Model


def fit(
    data: Any,
    t: Any = None,
    *,
    names: Sequence[str] | None = None,
    progress: Watcher = None,
    **options: Any,
) -> Model:
    """Learns a Hamiltonian, as hnn-train does.

    data: an array (samples, d) or (trajectories, samples, d); a list of (samples, d) arrays of any
        lengths; a pandas frame or a list of them; a path or a list of them; or Data.
    t: the times, unless `dt` is given: (samples), (trajectories, samples) or a list. Or a column's name.
    names: the names of an array's columns.
    progress: True or False for a bar, or a function of a Progress, which may return True to stop.
    options: hnn-train's flags with _ for -, as in hidden=[64, 64], damping=True, position="angle".
        Columns go by name, or by number from 1. hnn.options("fit") lists them all.
    """
    if options.get("resume"):
        # The saved run has these already, and would take a new temporary file for a change.
        options = {k: v for k, v in options.items() if not isinstance(v, Model | Mapping)}
    scopes = Scope.READ | Scope.FIT
    with prepared(scopes, options, progress) as settings:
        if output := _native.library.hnn_options_get(settings, b"output"):
            paths = paths_in(data)
            _native.call("check_output", output, _native.texts(paths), len(paths))
        samples = gather(data, t, names, options, scopes)
        model = Model(_native.create("model", "fit", samples._handle, settings))
    warn(model.report.get("warnings", []))
    return model
