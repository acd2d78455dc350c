"""Learn a Hamiltonian from noisy trajectories, and simulate it with its energy kept.

>>> data = hnn.load("pendulum").generate()
>>> model = hnn.fit(data.x, t=data.t)
>>> orbit = model.integrate([2, 0], dt=0.1, steps=1000)
"""

from ._native import library as _library
from ._progress import Progress
from .catalogue import build_info, bundled_systems, check_scheme, options
from .charts import save_chart
from .data import Data, Orbit, read, read_points
from .errors import (
    Cancelled,
    Error,
    HnnWarning,
    InputError,
    NumericError,
    OutOfMemoryError,
    OutputError,
)
from .fitting import fit
from .model import Formula, Model, from_layers, from_torch, load, system
from .report import Report
from .stepper import Stepper

__version__: str = _library.hnn_version().decode()

__all__ = [
    "Cancelled",
    "Data",
    "Error",
    "Formula",
    "HnnWarning",
    "InputError",
    "Model",
    "NumericError",
    "Orbit",
    "OutOfMemoryError",
    "OutputError",
    "Progress",
    "Report",
    "Stepper",
    "build_info",
    "bundled_systems",
    "check_scheme",
    "fit",
    "from_layers",
    "from_torch",
    "load",
    "options",
    "read",
    "read_points",
    "save_chart",
    "system",
]
