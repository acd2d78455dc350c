"""Each way of getting the Python package, in a new virtual environment in an empty folder."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP = f"'{sys.executable}' -m pip --disable-pip-version-check"
PROGRAM = """
import {modules}
import importlib.resources, sys

assert hnn.__file__.startswith(sys.prefix)
assert importlib.resources.files("hnn").joinpath("py.typed").is_file()
with h5py.File("data.h5") as file:
    model = hnn.fit(file["x"][()], t=file["t"][()], threads=1)
period = 2.7353  # of the true pendulum, let go at q = 1
orbit = model.integrate([1, 0], dt=period / 100, steps=100)
assert abs(orbit.x[-1] - [1, 0]).max() < 0.2
assert abs(orbit.energy - orbit.energy[0]).max() < 1e-11
model.save("model.h5")
with h5py.File("model.h5") as file:
    assert file.attrs["format_version"] in (1, 2)
"""


def install_and_use(tools, source):
    tools.run(f"'{sys.executable}' -m venv --without-pip env")
    tools.run(f"{PIP} --python env/bin/python install --no-compile '{source}' h5py")
    tools.run(
        "env/bin/hnn-data generate pendulum --trajectories 6 --noise 0.02 --dt 0.2 -o data.h5"
    )
    for modules in ("h5py, hnn", "hnn, h5py"):
        Path("use.py").write_text(PROGRAM.format(modules=modules))
        tools.run("env/bin/python use.py")
    tools.run("env/bin/hnn-train data.h5 --fit pairs --steps 1 -o small.h5")
    assert tools.report("env/bin/hnn-eval show small.h5")["dimension"] == 2
    orbit = tools.report("env/bin/hnn-integrate model.h5 --x0 1,0 --dt 0.1 --steps 9")
    assert orbit["energy_error"] < 1e-11
    assert "absent.h5" in tools.failure("env/bin/hnn-eval show absent.h5")
    [tool] = Path("env").glob("lib/*/site-packages/hnn_tools/bin/hnn-train")
    assert "/hnn/lib/libhnn.so" in tools.run(f"ldd {tool}").stdout


def test_wheel(tools):
    # ./run test has compiled everything in that folder already.
    reuse = "--no-build-isolation --config-settings=build-dir=build/wheel"
    tools.run(f"{PIP} wheel --no-deps {reuse} '{ROOT}'")
    [wheel] = Path().glob("hnn-*-py3-none-linux_*.whl")
    install_and_use(tools, wheel)


def test_git_url(tools):
    if not (ROOT / ".git").exists():
        pytest.skip("the sources are not a git checkout")
    commit = tools.run(f"git -C '{ROOT}' rev-parse HEAD").stdout.strip()
    install_and_use(tools, f"git+file://{ROOT}@{commit}")


def test_a_missing_library_fails_with_the_command_that_mends_it(tools):
    hide = {"CMAKE_FIND_ROOT_PATH": Path.cwd(), "CMAKE_FIND_ROOT_PATH_MODE_INCLUDE": "ONLY"}
    settings = " ".join(f"'--config-settings=cmake.define.{k}={v}'" for k, v in hide.items())
    line = f"{PIP} wheel --no-deps --no-build-isolation {settings} '{ROOT}'"
    printed = tools.run(line, status=1, stderr=subprocess.STDOUT).stdout
    assert "sudo apt-get install libopenblas-dev libdnnl-dev libsleef-dev" in printed
