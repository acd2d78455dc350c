"""What importing hnn does to its process, and what it survives there. Each has a new interpreter."""

import re
import sys
from pathlib import Path

import pytest

FORKING = """
import ctypes, multiprocessing
ctypes.CDLL("./libgomq.so.1", ctypes.RTLD_GLOBAL)
import hnn

def work():
    starts = [[k / 1000, 0] for k in range(1000)]
    return hnn.load("pendulum").integrate(starts, 0.1, 5, threads=2).x

expected = work()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert abs(pool.apply_async(work).get(120) - expected).max() < 1e-12
"""


def run(tools, program, **keywords):
    Path("program.py").write_text(program)
    return tools.run(f"'{sys.executable}' program.py", **keywords)


def test_threads_spin_briefly_and_the_environment_is_left_as_it_was(tools, monkeypatch):
    for name in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        monkeypatch.delenv(name, raising=False)
    program = "import os; before = dict(os.environ); import hnn; assert os.environ == before"
    done = run(tools, program, env={"OMP_DISPLAY_ENV": "verbose", "OPENBLAS_NUM_THREADS": "2"})
    assert "GOMP_SPINCOUNT = '1000'" in done.stderr


@pytest.mark.parametrize("can_end_threads", [True, False])
def test_a_child_works_where_another_libgomp_came_first(tools, can_end_threads):
    """As with PyTorch, whose copy has at times been too old to end its threads."""
    mapped = run(tools, "import hnn; print(open('/proc/self/maps').read())").stdout
    copy = Path(re.search(r"/\S*libgomp\.so\S*", mapped)[0]).read_bytes()
    copy = copy.replace(b"libgomp.so", b"libgomq.so")
    if not can_end_threads:
        copy = copy.replace(b"omp_pause_", b"omp_other_")
    Path("libgomq.so.1").write_bytes(copy)
    run(tools, FORKING)
