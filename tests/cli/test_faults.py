"""Nothing is lost to a signal, a full disk or a careless output path."""

import os
import re
import resource
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

ENDLESS = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 1e12"
SWING = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 5000"
WRITERS = [
    "hnn-train fixtures/pendulum-train.h5 --fit pairs --hidden 30,30 --steps 1 -o old.h5",
    f"{SWING} -o old.h5",
    f"{SWING} -o old.csv",
    f"{SWING} --plot old.svg",
    "hnn-data generate pendulum -o old.h5",
    "hnn-data convert fixtures/pendulum-train.h5 -o old.csv",
    "hnn-eval probe fixtures/tanh4.h5 fixtures/tanh4-probe.h5 -o old.h5",
    "hnn-eval order pendulum -o old.json",
]
each_signal = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])


def catches_signals(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16) >> (signal.SIGTERM - 1) & 1


def interrupt(tools, training, number):
    process = tools.start(f"{training} --checkpoint-every 0 -o model.h5")
    tools.wait_for(process, Path("model.h5").exists)
    process.send_signal(number)
    assert "--resume" in tools.finish(process, status=1).stderr


@each_signal
def test_a_resumed_run_ends_where_an_unbroken_one_does(tools, training, number):
    whole = tools.report(f"{training} -o whole.h5")
    interrupt(tools, training, number)
    resumed = tools.report(f"{training} --resume -o model.h5")
    assert (resumed["loss"], resumed["steps"]) == (whole["loss"], whole["steps"])
    np.testing.assert_equal(tools.arrays("model.h5"), tools.arrays("whole.h5"))


def test_resuming_refuses_different_data(tools, training):
    interrupt(tools, training, signal.SIGINT)
    checkpoint = Path("model.h5").read_bytes()
    tools.run(
        "hnn-data generate pendulum --trajectories 5 --samples 20 --dt 0.2 --seed 1 -o data.h5"
    )
    assert "data" in tools.failure(f"{training} --resume -o model.h5")
    assert Path("model.h5").read_bytes() == checkpoint


def test_a_model_opens_after_a_kill_at_any_moment(tools):
    train = "hnn-train fixtures/tanh4-data.h5 --fit pairs --hidden 100,100 -o model.h5"
    tools.run(f"{train} --steps 1")
    for moment in range(8):
        saved = os.stat("model.h5").st_mtime_ns
        process = tools.start(f"{train} --steps 1e9 --checkpoint-every 0")
        tools.wait_for(process, lambda saved=saved: os.stat("model.h5").st_mtime_ns != saved)
        time.sleep(moment * 7e-4)
        process.kill()
        tools.finish(process, status=-signal.SIGKILL)
        assert tools.report("hnn-eval show model.h5")["networks"] == [[4, 100, 100, 1]]


@each_signal
def test_an_interrupted_integration_keeps_its_states(tools, number):
    process = tools.start(f"{ENDLESS} -o orbit.h5")
    tools.wait_for(process, lambda: catches_signals(process))
    process.send_signal(number)
    assert "the states so far are in orbit.h5" in tools.finish(process, status=1).stderr
    kept = tools.arrays("orbit.h5")
    tools.run(f"{ENDLESS} --steps {len(kept['t']) - 1} -o whole.h5")
    np.testing.assert_equal(kept, tools.arrays("whole.h5"))


def test_a_second_signal_kills(tools):
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    os.write(theirs, bytes(1 << 20))  # a full pipe holds the tool at its last message
    os.set_blocking(theirs, True)
    process = tools.start(ENDLESS, stderr=theirs)
    tools.wait_for(process, lambda: catches_signals(process))
    for _ in range(600):
        process.terminate()
        time.sleep(0.05)
        if process.poll():
            break
    os.close(ours)
    os.close(theirs)
    assert process.returncode == -signal.SIGTERM


def test_a_closed_pipe_loses_no_file(tools):
    ours, theirs = os.pipe()
    os.close(ours)
    tools.run(f"{WRITERS[0]} --json", status=1, stdout=theirs, stderr=theirs)
    os.close(theirs)
    assert tools.report("hnn-eval show old.h5")["training"]["steps"] == 1


@pytest.mark.parametrize("line", WRITERS)
def test_a_full_disk_leaves_the_old_file(tools, line):
    old = Path(line.split()[-1])
    old.write_text("precious")
    message = tools.failure(line, status=1, limits={resource.RLIMIT_FSIZE: 1024})
    assert re.search(f"cannot write .*{old}", message)
    assert old.read_text() == "precious"
    assert sorted(os.listdir()) == ["fixtures", old.name]


@pytest.mark.parametrize("flag", ["-o", "--plot"])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(tools, flag):
    os.mkdir("locked", 0o555)
    unprivileged = "setpriv --bounding-set=-dac_override --inh-caps=-dac_override"
    tool = f"{unprivileged} {ENDLESS}" if os.geteuid() == 0 else ENDLESS
    assert "Permission denied" in tools.failure(f"{tool} {flag} locked/out")
    assert "No such file" in tools.failure(f"{ENDLESS} {flag} absent/out")
    assert "folder" in tools.failure(f"{ENDLESS} {flag} locked")


@pytest.mark.parametrize(
    "line",
    [
        "hnn-train input -o ./input",
        "hnn-train other input -o link",
        "hnn-train input -o model.h5 --plot input",
        "hnn-train input -o model.h5 --denoised input",
        "hnn-train other --init input -o input",
        "hnn-train other --structure input -o input",
        "hnn-train other --config input -o input",
        "hnn-integrate input --x0 1,0 -o input",
        "hnn-integrate pendulum --x0 input -o input",
        "hnn-integrate pendulum --starts input -o input",
        "hnn-integrate pendulum --from input -o input",
        "hnn-integrate pendulum --method input -o input",
        "hnn-eval probe pendulum input -o input",
        "hnn-eval score pendulum input -o input",
        "hnn-data convert - -o input",
    ],
)
def test_an_output_that_is_an_input_is_refused(tools, line):
    Path("input").write_text("{}")
    Path("link").symlink_to("input")
    shutil.copyfile("fixtures/tanh4-data.h5", "other")
    with open("input") as stream:
        assert "is also an input" in tools.failure(line, stdin=stream)
    assert Path("input").read_text() == "{}"


def test_two_outputs_of_one_name_are_refused(tools):
    assert "both name" in tools.failure(f"{ENDLESS} -o out.h5 --plot ./out.h5")
