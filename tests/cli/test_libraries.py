"""The tools keep OpenMP and OpenBLAS from wasting cores and from waiting for memory."""

import re
import resource
from pathlib import Path

import pytest

TRAIN = "hnn-train fixtures/pendulum-train.h5 --threads 2 -o model.h5"


def test_waiting_threads_spin_briefly_unless_the_user_chooses(tools, monkeypatch):
    def spins(**env):
        shown = tools.run("hnn-train --version", env={"OMP_DISPLAY_ENV": "verbose", **env}).stderr
        return int(re.search(r"GOMP_SPINCOUNT = '(\d+)'", shown)[1])

    for name in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        monkeypatch.delenv(name, raising=False)
    assert spins() == 1000
    assert spins(GOMP_SPINCOUNT="77") == 77
    assert spins(OMP_WAIT_POLICY="passive") == 0


@pytest.mark.parametrize(
    ("kind", "megabytes"),
    [(resource.RLIMIT_AS, 200), (resource.RLIMIT_AS, 500), (resource.RLIMIT_DATA, 100)],
)
@pytest.mark.parametrize("fit", ["--hidden 12 --steps 4", "--fit pairs --steps 2"])
def test_a_fit_under_a_memory_limit_is_the_same(tools, kind, megabytes, fit):
    if tools.sanitized:
        pytest.skip("ASan cannot run under such a limit")
    limits = {kind: megabytes << 20, resource.RLIMIT_CPU: 60}
    env = {"OPENBLAS_NUM_THREADS": "2", "HNN_SIMD": "base"}  # these kernels call OpenBLAS most
    limited = tools.report(f"{TRAIN} {fit}", limits=limits, env=env)
    assert limited["loss"] == pytest.approx(tools.report(f"{TRAIN} {fit}")["loss"], rel=1e-6)


def test_openblas_built_with_openmp_leaves_the_threads_alone(tools):
    folder = next(Path("/usr/lib").glob("*/openblas-openmp"), None)
    if not folder:
        pytest.skip("libopenblas0-openmp is not installed")
    env = {
        "LD_LIBRARY_PATH": str(folder),
        "OMP_NUM_THREADS": "3",
        "OMP_DISPLAY_AFFINITY": "true",
        "OMP_AFFINITY_FORMAT": "team of %N",
    }
    Path("starts.csv").write_text("".join(f"{k / 1000},0\n" for k in range(1000)))
    done = tools.run("hnn-integrate pendulum --starts starts.csv --dt 0.1 --steps 5", env=env)
    assert "team of 3" in done.stderr
