"""HDF5 files with links, of later formats, still being written, and where locks are refused."""

import errno
import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

REFUSING_LOCKS = """#include <errno.h>
int flock(int file, int operation) { errno = CAUSE; return -1; }
"""


def add_run(group, orbit):
    group["t"], group["x"] = orbit[:, 0], orbit[:, 1:]


@pytest.fixture
def three(orbit):
    return [orbit * [1, k, k] for k in (1, 2, 3)]


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("alias", ["best", "worst", "raw/1/peer"])
def test_a_second_name_hides_no_run(reader, three, alias, soft):
    with h5py.File("a.h5", "w") as file:
        for k, run in enumerate(three, 1):
            add_run(file.create_group(f"raw/{k}"), run)
        file[alias] = h5py.SoftLink("/raw/2") if soft else file["raw/2"]
    reader.gives("a.h5 --dataset raw/?/x", *three)
    reader.gives(f"a.h5 --dataset {alias}/x", three[1])
    assert len(reader.runs("a.h5")) == 3


def test_groups_may_have_any_name_and_share_their_times(reader, three):
    with h5py.File("a.h5", "w") as file:
        for k, run in enumerate(three, 1):
            file[f"#{k}/x"] = run[:, 1:]
            file[f"#{k}/t"] = file["#1/t"] if k > 1 else run[:, 0]
        file["#refs#/x"] = three[0]
    reader.gives("a.h5", *three)


def test_links_that_lead_back_or_nowhere(reader, orbit):
    with h5py.File("a.h5", "w") as file:
        add_run(file.create_group("run"), orbit)
        file["run/root"], file["run/self"] = file, h5py.SoftLink("/run")
        file["lost"], file["loop"] = h5py.SoftLink("/absent"), h5py.SoftLink("/loop")
    reader.gives("a.h5", orbit)


@pytest.mark.parametrize(("levels", "names"), [(40, "ab"), (500, "a")])
def test_a_tangle_of_groups_is_refused(reader, levels, names):
    with h5py.File("a.h5", "w") as file:
        group = file
        for _ in range(levels):
            parent, group = group, file.create_group(None)
            for name in names:
                parent[name] = group
    assert "plain copy" in reader.refusal("a.h5", timeout=120)


@pytest.mark.parametrize("compound", [False, True])
def test_the_latest_format_matters_only_where_it_is_needed(reader, orbit, compound, monkeypatch):
    monkeypatch.setenv("LSAN_OPTIONS", "detect_leaks=0")  # HDF5 1.10 leaks that array's filters
    table = np.rec.fromarrays(orbit.T, names="t,q,p")
    late = {"data": table} if compound else {"data": orbit[:, 1:], "compression": "gzip"}
    with h5py.File("a.h5", "w", libver="latest") as file:
        add_run(file, orbit)
        file.create_dataset("late", **late)
        file.attrs["settings"] = file["x"].attrs["settings"] = table[:1]
    reader.gives("a.h5", orbit)
    try:
        reader.gives("a.h5 --dataset late", orbit)  # as a later HDF5 library can
    except AssertionError:
        message = reader.refusal("a.h5 --dataset late")
        assert "late is stored in a form too new" in message and 'libver="v110"' in message
    with h5py.File("b.h5", "w", libver="v110") as file:
        file["t"] = orbit[:, 0]
        file.create_dataset("late", **late)
    reader.gives("b.h5 --dataset late", orbit)


def test_a_file_that_a_swmr_writer_holds(reader, orbit):
    with h5py.File("a.h5", "w", libver="latest") as file:
        file.create_dataset("t", data=orbit[:, 0], maxshape=(None,))
        file.create_dataset("x", data=orbit[:, 1:], maxshape=(None, 2))
        file.swmr_mode = True
        reader.gives("a.h5", orbit)


def test_a_file_that_another_writer_holds_or_held(reader, orbit):
    with h5py.File("a.h5", "w", libver="latest") as file:
        add_run(file, orbit)
        file.flush()
        assert "locked by a program" in reader.refusal("a.h5")
        shutil.copy("a.h5", "crashed.h5")
    assert "h5clear -s" in reader.refusal("crashed.h5")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a compiler")
@pytest.mark.parametrize("cause", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_a_file_system_that_refuses_locks(reader, orbit, cause):
    Path("flock.c").write_text(REFUSING_LOCKS)
    subprocess.run(f"cc -shared -fPIC -DCAUSE={cause} flock.c -o flock.so".split(), check=True)
    with h5py.File("a.h5", "w") as file:
        add_run(file, orbit)
    env = os.environ | {"LD_PRELOAD": "./flock.so", "ASAN_OPTIONS": "verify_asan_link_order=0"}
    reader.gives("a.h5", orbit, env=env)
    assert "FALSE" in reader.refusal("a.h5", env=env | {"HDF5_USE_FILE_LOCKING": "TRUE"})
