"""Each way of getting hnn, from an empty folder: it fits the pendulum and integrates it."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PERIOD = 2.7353  # of the true pendulum, let go at q = 1
PROJECT = """cmake_minimum_required(VERSION 3.20)
project(user C)
{find}
foreach(name fit_and_integrate own_loop)
  add_executable(${{name}} ${{name}}.c)
  target_link_libraries(${{name}} {target})
endforeach()
"""


@pytest.fixture
def user(tools):
    for example in ROOT.glob("examples/*.c"):
        shutil.copy(example, ".")
    tools.run("hnn-data generate pendulum --trajectories 6 --noise 0.02 --dt 0.2 -o data.h5")
    return tools


@pytest.fixture
def prefix(tools):
    """An installation that has been moved since."""
    tools.run(f"cmake --install '{tools.bin.parent}' --prefix first")
    return Path("first").rename("prefix").resolve()


def library(prefix, name):
    return next(prefix.glob(f"lib*/**/{name}"))


def check_examples(tools, folder, env=None):
    printed = tools.run(f"{folder}/fit_and_integrate data.h5 model.h5", env=env).stdout
    first, last = map(float, re.findall(r"H = ([^,]+)", printed))
    assert last == pytest.approx(first, abs=1e-10)
    period = tools.run(f"{folder}/own_loop model.h5", env=env).stdout.split()[-1]
    assert float(period) == pytest.approx(PERIOD, rel=0.03)


def check_project(tools, find, target="hnn::hnn", arguments=""):
    Path("CMakeLists.txt").write_text(PROJECT.format(find=find, target=target))
    tools.run(f"cmake -S . -B out {arguments}")
    tools.run("cmake --build out")
    check_examples(tools, "out")


@pytest.mark.parametrize("target", ["hnn::hnn", "hnn::static"])
def test_find_package(user, prefix, target):
    check_project(user, "find_package(hnn 0.1 REQUIRED)", target, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert ("libhnn" in user.run("ldd out/own_loop").stdout) == (target == "hnn::hnn")


def test_fetch_content(user):
    if not (ROOT / ".git").exists():
        pytest.skip("the sources are not a git checkout")
    commit = user.run(f"git -C '{ROOT}' rev-parse HEAD").stdout.strip()
    find = f"""include(FetchContent)
FetchContent_Declare(hnn GIT_REPOSITORY "file://{ROOT}" GIT_TAG {commit})
FetchContent_MakeAvailable(hnn)"""
    check_project(user, find)


def test_pkg_config_and_cxx_in_a_comma_locale(user, prefix, comma_locale):
    folder = library(prefix, "hnn.pc").parent
    flags = user.run("pkg-config --cflags --libs hnn", env={"PKG_CONFIG_PATH": str(folder)}).stdout
    flags += f" -Wl,-rpath,{folder.parent} -Wall -Wextra -Wpedantic -Werror"
    for name in ("fit_and_integrate", "own_loop"):
        user.run(f"cc -std=c11 {name}.c -o {name} {flags}")
    check_examples(user, ".")

    user.run(f"c++ -std=c++11 '{ROOT}/tests/package/from_cxx.cpp' -o from_cxx {flags}")
    user.run("hnn-data convert data.h5 -o data.csv")
    Path("fit.json").write_text('{"fit": "pairs", "hidden": [8], "steps": 20, "lr": 0.025}')
    state = user.run("./from_cxx data.csv fit.json", env=comma_locale).stdout
    user.run("hnn-train data.csv --config fit.json -o small.h5")
    assert state == user.run("hnn-integrate small.h5 --x0 1,0 --dt 0.25 --steps 1").stdout


def test_only_the_public_functions_are_exported(tools, prefix):
    header = (prefix / "include/hnn/hnn.h").read_text()
    public = set(re.findall(r"^HNN_API [^(]*?(hnn_\w+)\(", header, re.MULTILINE))
    for arguments in (f"-D {library(prefix, 'libhnn.so')}", f"-g {library(prefix, 'libhnn.a')}"):
        listing = tools.run(f"nm --defined-only {arguments}").stdout
        assert set(re.findall(r"^\w+ \w (\S+)$", listing, re.MULTILINE)) == public


def test_manual_pages_hold_every_flag(tools, prefix):
    for tool in ("hnn-train", "hnn-integrate", "hnn-eval order", "hnn-data generate"):
        page = (prefix / f"share/man/man1/{tool.split()[0]}.1").read_text().replace("\\-", "-")
        flags = re.findall(r"^  (--[\w-]+)", tools.run(f"{tool} --help").stdout, re.MULTILINE)
        assert flags
        assert [flag for flag in flags if f"\\&{flag}" not in page] == []


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="not a Debian system")
def test_deb(user):
    user.run(f"cpack --config '{user.bin.parent}/CPackConfig.cmake' -B '{Path.cwd()}'")
    [package] = Path().glob("hnn_*.deb")
    depends = subprocess.check_output(["dpkg-deb", "-f", package, "Depends"], text=True)
    for name in ("openblas", "dnnl", "sleef", "hdf5", "cjson", "matio", "expat", "gomp"):
        assert f"lib{name}" in depends
    assert "mpi" not in depends
    user.run(f"dpkg-deb -x {package} root")
    assert "root/usr/" in user.run("ldd root/usr/bin/hnn-train").stdout
    assert Path("root/usr/share/hnn/systems/pendulum.json").is_file()
    user.run("root/usr/bin/hnn-train data.h5 -o model.h5")
    swing = f"--x0 1,0 --dt {PERIOD / 100} --steps 100"
    orbit = user.report(f"root/usr/bin/hnn-integrate model.h5 {swing}")
    assert orbit["state"] == pytest.approx([1, 0], abs=0.2)
    assert orbit["energy_error"] < 1e-11

    assert not user.report("root/usr/bin/hnn-train --version")["mpi"]
    if user.report("hnn-train --version")["mpi"]:
        [module] = Path().glob("hnn-mpi_*.deb")
        user.run(f"dpkg-deb -x {module} root")
        assert user.report("root/usr/bin/hnn-train --version")["mpi"]


def test_headers_and_library_come_from_one_hdf5(tools):
    """As with conda or a cluster's module, whose library is not named as Debian's is."""
    for name in ("include/hdf5.h", "lib/libhdf5.so"):
        Path("own", name).parent.mkdir(parents=True)
        Path("own", name).touch()
    tools.run(f"cmake -S '{ROOT}' -B out '-DCMAKE_PREFIX_PATH={Path.cwd()}/own'")
    found = re.findall(
        r"^HNN_HDF5_\w+:\w+=(.*)", Path("out/CMakeCache.txt").read_text(), re.MULTILINE
    )
    assert found == [f"{Path.cwd()}/own/include", f"{Path.cwd()}/own/lib/libhdf5.so"]
