"""Runs hnn-data on files that the tests write."""

import json
import os
import resource
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
TOOL = Path(os.environ.get("HNN_BIN", ROOT / "build" / "bin")).resolve() / "hnn-data"


class Reader:
    """Each method takes files in the test's folder and flags, as one string."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, arguments, status=0, **keywords):
        done = subprocess.run(
            [TOOL, *arguments.split()],
            cwd=self.folder,
            capture_output=True,
            check=False,
            **keywords,
        )
        assert done.returncode == status, done.stderr.decode()
        return done

    def show(self, arguments):
        return json.loads(self.run(f"show {arguments} --json").stdout)

    def summary(self, arguments):
        return "\n".join(self.show(arguments)["summary"])

    def refusal(self, arguments, **keywords):
        message = self.run(f"show {arguments}", status=2, **keywords).stderr.decode()
        assert "HDF5-DIAG" not in message
        return message

    def capped_refusal(self, arguments):
        """The same within 512 MiB and 20 s of CPU; a sanitizer needs more addresses than that."""

        def cap():
            resource.setrlimit(resource.RLIMIT_AS, (512 << 20, 512 << 20))
            resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

        sanitized = b"__asan_init" in TOOL.read_bytes()
        env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        return self.refusal(arguments, preexec_fn=None if sanitized else cap, env=env)

    def runs(self, arguments, **keywords):
        """Each trajectory, as its times and then its columns."""
        self.run(f"convert {arguments} -o converted.h5", **keywords)
        with h5py.File(self.folder / "converted.h5") as file:
            if "x" not in file:
                return [np.c_[run["t"][:], run["x"][:]] for run in file.values()]
            x = file["x"][:]
            times = np.broadcast_to(file["t"][:], x.shape[:2])
            return [np.c_[t, states] for t, states in zip(times, x)]

    def gives(self, arguments, *expected, **keywords):
        runs = self.runs(arguments, **keywords)
        assert len(runs) == len(expected)
        for run, wanted in zip(runs, expected):
            np.testing.assert_array_equal(run, wanted)


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(tmp_path)


@pytest.fixture
def orbit():
    """Columns t, q, p."""
    t = np.arange(40) * 0.125
    return np.c_[t, np.cos(2 * t), -np.sin(2 * t)]
