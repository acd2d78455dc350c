"""The wheel in dist/, in a new virtual environment. ./run wheel makes it, and then runs these."""

import importlib.util
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

ROOT = Path(__file__).resolve().parents[2]
# What the manylinux standard lets a wheel take from any system, and hnn does.
FROM_THE_SYSTEM = r"(ld-linux[^/]*|lib(c|m|dl|rt|pthread|resolv|z|gcc_s|stdc\+\+))\.so"
PROGRAM = r"""
import importlib, multiprocessing, re, sys

def mapped():
    with open("/proc/self/maps") as maps:
        return set(re.findall(r"/\S+\.so\S*", maps.read()))

def fit():
    model = hnn.fit("data.h5", threads=2)
    period = 2.7353  # of the true pendulum, let go at q = 1
    orbit = model.integrate([1, 0], dt=period / 100, steps=100)
    assert abs(orbit.x[-1] - [1, 0]).max() < 0.2
    assert abs(orbit.energy - orbit.energy[0]).max() < 1e-11
    model.save("model.h5")
    return hnn.load("model.h5").field([1, 0]).tolist()

for name in sys.argv[1:]:
    globals()[name.split(".")[0]] = importlib.import_module(name)
    if name == "torch":  # start its threads
        assert torch.ones(1 << 20).exp().min() > 2
assert hnn.__file__.startswith(sys.prefix)

field = fit()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(fit).get(120) == field
assert fit() == field
hnn.fit("data.h5", fit="pairs", precision="f32", hidden=[300, 300], steps=1)
if "h5py" in sys.argv:
    with h5py.File("model.h5") as file:
        assert file.attrs["format_version"] >= 1
    assert scipy.det([[2, 1], [1, 2]]).round(9) == 3
print(*mapped())
"""
# PyTorch takes gigabytes, so it is tried only where it is at hand. What matters of it is always
# tried: it loads a libgomp of its own for the whole process.
LIKE_TORCH = """
import ctypes
ctypes.CDLL("./libgomp.so.1", ctypes.RTLD_GLOBAL)
"""


@pytest.fixture(scope="module")
def wheel():
    [path] = ROOT.glob("dist/hnn-*-py3-none-manylinux_*.whl")
    return path


@pytest.fixture(scope="module")
def env(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("env")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--python"]
    install = ["install", "--no-compile", "--only-binary=:all:", wheel, "h5py", "scipy"]
    subprocess.run([*pip, folder / "bin/python", *install], check=True)
    return folder


@pytest.fixture
def user(tools, env, monkeypatch):
    for name in ("PYTHONPATH", "OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        monkeypatch.delenv(name, raising=False)
    Path("env").symlink_to(env)
    Path("use.py").write_text(PROGRAM)
    generate = "generate pendulum --trajectories 6 --noise 0.02 --dt 0.2"
    tools.run(f"env/bin/hnn-data {generate} -o data.h5")
    return tools


def check_use(user, modules):
    mapped = user.run(f"env/bin/python use.py {modules}").stdout.split()
    for name in ("hdf5", "openblas", "dnnl", "sleef", "cjson", "matio", "gomp"):
        copies = [path for path in mapped if f"/lib{name}" in path]
        assert any("/hnn.libs/" in path for path in copies), name
        theirs = ("/site-packages/", str(Path.cwd()))
        assert [path for path in copies if not any(part in path for part in theirs)] == []


@pytest.mark.parametrize("modules", ["hnn", "h5py scipy.linalg hnn", "hnn h5py scipy.linalg"])
def test_it_fits_with_its_own_libraries(user, modules):
    check_use(user, modules)


@pytest.mark.parametrize("modules", ["torch hnn", "hnn torch"])
def test_beside_pytorch(user, modules):
    if not importlib.util.find_spec("torch"):
        pytest.skip("PyTorch is optional, and not installed in .venv")
    borrow = f"import sys; sys.path.append({sysconfig.get_path('platlib')!r})"
    Path("borrow.py").write_text(borrow)
    check_use(user, f"borrow {modules}")


def test_another_libgomp_does_not_take_over(user):
    libgomp = user.run("cc -print-file-name=libgomp.so.1").stdout.strip()
    Path("libgomp.so.1").write_bytes(Path(libgomp).read_bytes())
    Path("like_torch.py").write_text(LIKE_TORCH)
    check_use(user, "like_torch hnn")
    program = "env/bin/python -c 'import like_torch, hnn'"
    bindings = user.run(program, env={"LD_DEBUG": "bindings", "LD_BIND_NOW": "1"}).stderr
    pairs = re.findall(r"file \S*/(hnn[./]\S+) \S+ to (\S*/libgomp\S+)", bindings)
    assert pairs
    assert [pair for pair in pairs if "/hnn.libs/" not in pair[1]] == []


def test_the_tools_need_nothing_else_of_the_system(user):
    done = user.run("env/bin/hnn-train data.h5 -o model.h5", env={"OMP_DISPLAY_ENV": "verbose"})
    assert "GOMP_SPINCOUNT = '1000'" in done.stderr
    orbit = user.report("env/bin/hnn-integrate model.h5 --x0 1,0 --dt 0.1 --steps 9")
    assert orbit["energy_error"] < 1e-11
    assert user.report("env/bin/hnn-eval show model.h5")["dimension"] == 2
    programs = list(Path("env").glob("lib/*/site-packages/hnn_tools/bin/*"))
    assert len(programs) == 4
    for program in programs:
        for path in re.findall(r"=> (\S+)", user.run(f"ldd {program}").stdout):
            assert "/site-packages/" in path or re.search(f"/{FROM_THE_SYSTEM}", path), path


def test_it_reads_matlab_and_excel_files(user):
    t = np.arange(40) / 8
    columns = {"t": t, "q": np.cos(t).round(9), "p": -np.sin(t).round(9)}
    table = np.column_stack(list(columns.values()))
    scipy.io.savemat("table.mat", columns, do_compression=True)
    book = openpyxl.Workbook()
    for row in [list(columns), *table.tolist()]:
        book.active.append(row)
    book.save("table.xlsx")
    for name in ("table.mat", "table.xlsx"):
        user.run(f"env/bin/hnn-data convert {name} --state q,p -o table.h5")
        np.testing.assert_array_equal(user.arrays("table.h5")["x"].squeeze(), table[:, 1:])


def test_every_library_has_its_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        [index] = [name for name in names if name.endswith("/licenses/carried/README")]
        folder = index.removesuffix("README")
        notices = dict(
            re.findall(r"^(\S+)  \S+=\S+  (\S+)$", archive.read(index).decode(), re.MULTILINE)
        )
        assert set(notices) == {Path(name).name for name in names if name.startswith("hnn.libs/")}
        for notice in notices.values():
            text = archive.read(folder + notice).decode(errors="replace")
            assert "copyright" in text.lower()
            for cited in re.findall(r"/usr/share/common-licenses/([\w.-]*\w)", text):
                assert folder + cited in names


def test_its_size_is_near_what_the_docs_say(wheel):
    stated = re.search(r"The wheel is (\d+) MB", (ROOT / "docs/python.md").read_text())[1]
    assert wheel.stat().st_size < 1.2e6 * int(stated)
