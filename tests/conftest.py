"""Runs the tools, from the folder that HNN_BIN names, in each test's own empty folder."""

import json
import os
import resource
import shlex
import subprocess
import time
from pathlib import Path

import h5py
import pytest

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(os.environ.get("HNN_BIN", ROOT / "build" / "bin")).resolve()
PATIENCE = 300  # seconds; only a hang takes so long


class Tools:
    """Each method takes a command line. The fixtures are in the folder `fixtures`."""

    bin = BIN

    def __init__(self):
        self.started = []

    @property
    def sanitized(self):
        return b"__asan_init" in (BIN / "hnn-data").read_bytes()

    def start(self, line, env=None, limits=None, **keywords):
        def set_limits():
            for kind, most in limits.items():
                resource.setrlimit(kind, (most, most))

        process = subprocess.Popen(
            shlex.split(line),
            env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", **(env or {})},
            preexec_fn=set_limits if limits else None,  # noqa: PLW1509
            **{
                "stdin": subprocess.DEVNULL,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.PIPE,
                "encoding": "utf-8",
                **keywords,
            },
        )
        self.started.append(process)
        return process

    def finish(self, process, status=0):
        out, err = process.communicate(timeout=PATIENCE)
        assert process.returncode == status, err
        return subprocess.CompletedProcess(process.args, status, out, err)

    def run(self, line, status=0, **keywords):
        return self.finish(self.start(line, **keywords), status)

    def report(self, line, **keywords):
        return json.loads(self.run(f"{line} --json", **keywords).stdout)

    def failure(self, line, status=2, **keywords):
        """The one message of a command that fails."""
        done = self.run(f"{line} --quiet --json", status, **keywords)
        [message] = done.stderr.splitlines()
        assert message.endswith(": " + json.loads(done.stdout)["error"])
        return message

    @staticmethod
    def wait_for(process, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert process.poll() is None, process.communicate()[1]
            assert time.monotonic() < deadline
            time.sleep(0.001)

    @staticmethod
    def arrays(path):
        """Every dataset of an HDF5 file, by its path."""
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            return {n: file[n][()] for n in names if isinstance(file[n], h5py.Dataset)}


@pytest.fixture
def tools(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fixtures").symlink_to(ROOT / "tests" / "fixtures")
    runner = Tools()
    yield runner
    for process in runner.started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def comma_locale(tmp_path_factory):
    """The environment of a user whose decimal mark is a comma."""
    folder = tmp_path_factory.mktemp("locale")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE"], check=True)
    # glibc's newlocale() leaks its copy of LOCPATH.
    env = {"LOCPATH": str(folder), "LC_ALL": "de_DE", "LSAN_OPTIONS": "detect_leaks=0"}
    assert subprocess.check_output(["/usr/bin/locale", "decimal_point"], env=env) == b",\n"
    return env
