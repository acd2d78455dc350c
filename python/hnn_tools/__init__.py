"""Starts the compiled tools. It stands apart from hnn so that they need not wait for NumPy."""

import os
import signal
import sys


def _become(tool: str) -> None:
    # Python ignores these, and the tool would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    # An editable install leaves this file in the checkout, and the tools in site-packages.
    for folder in [*__path__, *(os.path.join(entry, __name__) for entry in sys.path if entry)]:
        path = os.path.join(folder, "bin", tool)
        if os.path.exists(path):
            os.execv(path, [tool, *sys.argv[1:]])
    sys.exit(f"{tool} is missing from this installation; install hnn again with pip")


def train() -> None:
    _become("hnn-train")


def integrate() -> None:
    _become("hnn-integrate")


def evaluate() -> None:
    _become("hnn-eval")


def data() -> None:
    _become("hnn-data")
