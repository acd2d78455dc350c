"""What every tool does alike: flags, help, config files, and what goes to which stream."""

import contextlib
import json
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest

COMMANDS = [
    "hnn-train",
    "hnn-integrate",
    *(f"hnn-eval {name}" for name in ("probe", "score", "order", "scheme", "show")),
    *(f"hnn-data {name}" for name in ("generate", "show", "convert")),
]
SWING = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 10"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_the_common_flags(tools, command):
    text = tools.run(f"{command} --help").stdout
    assert f"Examples:\n  {command} " in text
    for flag in ("-o, --output", "--threads", "--json", "--quiet", "--version", "--config"):
        assert len(re.findall(f"^  {flag}", text, re.MULTILINE)) == 1
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("tool", ["hnn-train", "hnn-integrate", "hnn-eval", "hnn-data"])
def test_version(tools, tool):
    info = tools.report(f"{tool} --version")
    text = tools.run(f"{tool} --version").stdout
    assert text.startswith(f"{tool} {info['version']}\n")
    assert info["blas"] in text


def test_generate_lists_the_bundled_systems(tools):
    text = tools.run("hnn-data generate --help").stdout
    names = [path.stem for path in Path(__file__).parents[2].glob("data/systems/*.json")]
    assert names
    assert all(name in text for name in names)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{SWING} --stpes 3", "unknown option --stpes; did you mean --steps?"),
        (f"{SWING} --grad=avf", "unknown option --grad; did you mean --gradient?"),
        (f"{SWING} -dt 3", "did you mean --dt?"),
        (f"{SWING} --banana", "unknown option --banana; --help"),
        (f"{SWING} --{'x' * 5000}", "unknown option --xxx"),
        (f"{SWING} --tol", "--tol needs a value"),
        (f"{SWING} --plot=", "--plot needs a value"),
        (f"{SWING} --steps 1.5", "whole number"),
        (f"{SWING} --threads 0", "--threads must be between"),
        (f"{SWING} --quiet=no", "takes no value"),
        (f"{SWING} kepler", '"kepler" is one argument too many'),
        ("hnn-train -o model.h5", "usage: hnn-train DATA"),
        ("hnn-train data.h5", "name the output with -o"),
        ("hnn-eval", "name a command first: probe, score"),
        ("hnn-data shew a.csv", 'unknown command "shew"'),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_usage(tools, line, words):
    assert words in tools.failure(line)


def test_values_may_follow_an_equals_sign_or_start_with_a_minus(tools):
    spaced = tools.report("hnn-integrate pendulum --x0 -1,0 --dt -0.1 --steps 10")
    assert spaced == tools.report("hnn-integrate --x0=-1,0 --dt=-0.1 --steps=10 pendulum")
    assert spaced["time"] == -1


def test_two_dashes_end_the_flags(tools):
    tools.run("hnn-data generate pendulum -o -odd.csv")
    assert json.loads(tools.run("hnn-data show --json -- -odd.csv").stdout)["samples"] == 1000


def test_flags_win_over_the_config(tools):
    Path("run.json").write_text('{"steps": 7, "method": "rk4", "output": "orbit.h5"}')
    report = tools.report(f"{SWING} --config run.json")
    assert (report["steps"], report["method"]) == (10, "rk4")
    assert len(tools.arrays("orbit.h5")["t"]) == 11


def test_streams(tools):
    done = tools.run(f"{SWING} -o orbit.h5")
    assert (done.stdout, done.stderr.splitlines()[-1]) == ("", "wrote orbit.h5")
    assert "\033" not in done.stderr
    assert tools.run(f"{SWING} -o orbit.h5 --quiet").stderr == ""


def test_reports_keep_every_bit(tools):
    Path("wide.csv").write_text("t,q,p\n0,0.30000000000000004,1\n1,1.0000000000000002,1\n")
    column = tools.report("hnn-data show wide.csv -o report.json")["columns"][0]
    assert (column["min"], column["max"]) == (0.30000000000000004, 1.0000000000000002)
    assert json.loads(Path("report.json").read_text())["columns"][0] == column


def test_a_terminal_gets_a_bar_with_the_time_left(tools):
    ours, theirs = pty.openpty()
    process = tools.start(f"{SWING} --steps 1e9 --every 1e6", stderr=theirs, env={"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    while b"left" not in shown:
        shown += os.read(ours, 4096)
    process.terminate()
    with contextlib.suppress(OSError):
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert re.search(rb"\rintegrating \[#*\.+\] +\d+% +\d+:\d\d:\d\d left", shown)
    assert b"\r\033[Khnn-integrate: interrupted" in shown


def test_names_cannot_steer_the_terminal(tools):
    name = "\033[2J\x9b\udcffθ"
    Path(f"{name}.csv").write_text("t,q\033]0;x\a,p\n0,1,0\n1,0,1\n")
    runs = [
        tools.run(f"hnn-data convert '{name}.csv' -o '{name}.h5' --json"),
        tools.run(f"hnn-data show '--{name}' --json", status=2),
        tools.run(f"hnn-data show '{name}.txt' --json", status=2),
    ]
    for done in runs:
        assert not re.search("[\033\a\x9b]", done.stdout + done.stderr)
        assert "θ" in done.stderr
        assert "θ" in json.dumps(json.loads(done.stdout), ensure_ascii=False)


def test_a_decimal_comma_locale_changes_nothing(tools, comma_locale):
    def everything(env):
        lines = [
            "hnn-data generate pendulum --noise 0.25 -o data.csv",
            "hnn-train data.csv --fit pairs --hidden 8 --steps 3 --lr 0.5e-2 -o model.h5 --quiet",
            "hnn-integrate model.h5 --x0 1.5,0.5 --dt 0.1 --steps 9 -o orbit.csv --plot orbit.svg",
        ]
        messages = [tools.run(line, env=env).stderr for line in lines]
        return messages, [Path(name).read_text() for name in ("data.csv", "orbit.csv", "orbit.svg")]

    assert everything(comma_locale) == everything({"LC_ALL": "C"})


def test_no_idle_thread_outlives_the_start(tools):
    process = tools.start("hnn-data show -", stdin=subprocess.PIPE)
    # More than a pipe holds, so the tool is reading by the time this returns.
    process.stdin.write("t,q,p\n" + "".join(f"{k},{k % 7},{k % 5}\n" for k in range(30000)))
    assert len(list(Path(f"/proc/{process.pid}/task").iterdir())) == 1
    tools.finish(process)
