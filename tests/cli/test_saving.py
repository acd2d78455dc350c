"""A file that is replaced keeps who may use it, and a fit that cannot be saved is rescued."""

import os
import resource
import shutil
import signal
import stat
import struct
from pathlib import Path

import numpy as np
import pytest

SWING = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 5"
each_writer = pytest.mark.parametrize(
    "line",
    [
        f"{SWING} -o old.h5",
        f"{SWING} -o old.csv",
        f"{SWING} --plot old.svg",
        "hnn-eval order pendulum --steps 10,20 -o old.json",
    ],
)
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")


def old_file(line):
    old = Path(line.split()[-1])
    old.write_text("old")
    return old


@each_writer
def test_the_mode_is_kept_whatever_the_umask(tools, line):
    old = old_file(line)
    old.chmod(0o2664)
    tools.run(line, umask=0o077)
    assert (stat.S_IMODE(old.stat().st_mode), old.stat().st_size > 3) == (0o2664, True)


@as_root
@each_writer
def test_the_owner_and_the_group_are_kept(tools, line):
    old = old_file(line)
    os.chown(old, 1234, 5678)
    tools.run(line)
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


@as_root
def test_a_group_that_cannot_be_kept_passes_its_rights_to_no_other(tools):
    old = old_file("old.h5")
    os.chown(old, 0, 5678)
    old.chmod(0o664)
    tools.run(f"setpriv --bounding-set=-chown --inh-caps=-chown {SWING} -o old.h5")
    assert (old.stat().st_gid, stat.S_IMODE(old.stat().st_mode)) == (os.getegid(), 0o644)


def test_an_access_list_is_kept(tools):
    old, name, nobody = old_file("old.h5"), "system.posix_acl_access", 0xFFFFFFFF
    entries = [(1, 6, nobody), (2, 4, 1234), (4, 0, nobody), (16, 4, nobody), (32, 0, nobody)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(old, name, rights)
    except OSError:
        pytest.skip("this file system has no access lists")
    tools.run(f"{SWING} -o old.h5")
    assert os.getxattr(old, name) == rights


def test_a_link_stays_even_if_its_file_is_not_there_yet(tools):
    os.mkdir("results")
    Path("results/latest.h5").symlink_to("first.h5")
    for steps in (5, 7):
        tools.run(f"{SWING} --steps {steps} -o results/latest.h5")
        assert len(tools.arrays("results/first.h5")["t"]) == steps + 1


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
@each_writer
def test_the_file_is_synced_and_then_its_folder(tools, line):
    env = {"ASAN_OPTIONS": "detect_leaks=0"}  # that check cannot run under a tracer
    tools.run(f"strace -y -qq -e 'trace=fsync,/^rename' -o calls {line}", env=env)
    first, second, third = Path("calls").read_text().splitlines()
    assert first.startswith("fsync") and ".tmp>" in first
    assert second.startswith("rename")
    assert third.startswith("fsync") and f"<{Path.cwd()}>" in third


def test_a_disk_with_no_room_is_refused_before_the_work(tools):
    endless = "hnn-train fixtures/tanh4-data.h5 --fit pairs --steps 1e12 --checkpoint-every 1e9"
    message = tools.failure(f"{endless} -o model.h5", status=1, limits={resource.RLIMIT_FSIZE: 0})
    assert "cannot write model.h5" in message
    assert os.listdir() == ["fixtures"]


def rescue_file(tools, process):
    message = tools.finish(process, status=1).stderr.splitlines()[-1]
    assert "cannot write out/model.h5" in message
    return Path(message.split("the fit is saved instead in ")[1])


def start_and_hold(tools, training):
    """Stops the tool once it has tried its output and begun to fit."""
    os.mkdir("out")
    process = tools.start(f"{training} --checkpoint-every 0 -o out/model.h5")
    tools.wait_for(process, Path("out/model.h5").exists)
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)
    return process


def test_a_run_whose_folder_goes_resumes_from_its_rescue_file(tools, training):
    tools.run(f"{training} -o whole.h5")
    process = start_and_hold(tools, training)
    os.rename("out", "gone")
    process.send_signal(signal.SIGCONT)
    rescued = rescue_file(tools, process)
    assert rescued.parent == Path.cwd()
    tools.run(f"{training} --resume -o {rescued}")
    np.testing.assert_equal(tools.arrays(rescued), tools.arrays("whole.h5"))
