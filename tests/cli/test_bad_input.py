"""Bad input gets one clear message, and leaves an existing output as it was."""

import re
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

TRAIN = "hnn-train --fit pairs --hidden 4 --steps 5"
X = np.cos(np.arange(40.0)).reshape(20, 2)
T = np.arange(20.0)


@pytest.fixture
def refusal(tools):
    """Runs a command with far less memory and processor time than its input asks for."""
    Path("old.h5").write_text("precious")
    limits = {resource.RLIMIT_CPU: 20} | ({} if tools.sanitized else {resource.RLIMIT_AS: 1 << 30})

    def run(line, status=2):
        before = set(Path().iterdir())
        env = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        message = tools.failure(f"{line} -o old.h5", status, limits=limits, env=env)
        assert Path("old.h5").read_text() == "precious"
        assert set(Path().iterdir()) == before
        return message

    return run


def write(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.mark.parametrize("fit", ["pairs", "smooth"])
@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"x": np.zeros((2, 2, 20, 2)), "t": T}, "has the shape (2, 2, 20, 2)"),
        ({"x": X, "t": T[:7]}, "20"),
        ({"x": np.c_[X, X[:, 0] ** 2], "t": T}, "odd"),
        ({"x": X, "t": np.r_[T[:9], 8, T[10:]]}, "increase"),
        ({"x": X}, "--dt"),
    ],
)
def test_wrong_data(refusal, fit, arrays, words):
    write("data.h5", **arrays)
    assert words in refusal(f"hnn-train data.h5 --fit {fit}")


def test_missing_and_truncated_files(refusal):
    assert "absent.h5: No such file" in refusal(f"{TRAIN} absent.h5")
    assert "absent.h5" in refusal("hnn-integrate absent.h5 --x0 1,0 --dt 1 --steps 1")
    Path("cut.h5").write_bytes(Path("fixtures/pendulum-train.h5").read_bytes()[:5000])
    assert "cut.h5" in refusal(f"{TRAIN} cut.h5")
    assert "cut.h5" in refusal("hnn-eval show cut.h5")


def test_bad_options(refusal):
    train = f"{TRAIN} fixtures/pendulum-train.h5"
    Path("run.json").write_text('{"learning-rate": 0.1}')
    assert 'run.json: unknown key "learning-rate"' in refusal(f"{train} --config run.json")
    assert "unknown option --learning-rate" in refusal(f"{train} --learning-rate 0.1")
    assert "smooth" in refusal(f"{train} --activation relu")


def test_a_loss_that_turns_non_finite(refusal):
    assert "finite" in refusal(f"{TRAIN} fixtures/pendulum-train.h5 --lr 1e300", status=1)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("", "exactly one of --x0"),
        ("--x0 1,0 --starts a.csv", "exactly one of --x0"),
        ("--x0 1,2,3", "3 values"),
        ("--x0 1,", "numbers with commas between, or a file"),
        ("--x0 nan,0", "not finite"),
        ("--x0 1,0 --position q", "needs --from"),
    ],
)
def test_bad_starts(refusal, start, words):
    assert words in refusal(f"hnn-integrate pendulum {start} --dt 0.1 --steps 1")


def link_elsewhere(file, name):
    file[name] = h5py.ExternalLink("other.h5", "/values")


def store_elsewhere(file, name):
    file.create_dataset(name, (12, 4), "f8", external=[("other.h5", 0, 384)])


def map_elsewhere(file, name):
    layout = h5py.VirtualLayout((12, 4), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "values", (12, 4))
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize("plant", [link_elsewhere, store_elsewhere, map_elsewhere])
def test_a_file_cannot_make_the_tools_read_another(refusal, plant):
    write("other.h5", values=np.ones((12, 4)))
    shutil.copyfile("fixtures/tanh4.h5", "model.h5")
    with h5py.File("model.h5", "r+") as model, h5py.File("data.h5", "w") as data:
        del model["mlp/0/weight"]
        plant(model, "mlp/0/weight")
        plant(data, "x")
    for line in ("hnn-eval show model.h5", "hnn-data convert data.h5 --dt 1"):
        assert "other file" in refusal(line)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("mlp/1/weight", np.full((10, 12), np.nan), "/mlp/1/weight holds a value that is not fin"),
        ("mlp/0/bias", np.full(12, np.inf), "/mlp/0/bias holds a value that is not finite"),
        ("mlp/1/weight", np.ones((10, 11)), "/mlp/1/weight does not fit"),
        ("mlp/2/weight", np.ones((2, 10)), "2 outputs"),
        ("mlp/0/weight", np.ones((12, 3)), "odd"),
        ("format_version", 3, "format_version 3 is newer"),
        ("format", "keras", "not a model"),
    ],
)
def test_a_faulty_model_is_refused_by_name(refusal, name, value, words):
    shutil.copyfile("fixtures/tanh4.h5", "model.h5")
    with h5py.File("model.h5", "r+") as file:
        holder = file if "/" in name else file.attrs
        del holder[name]
        holder[name] = value
    message = refusal("hnn-integrate model.h5 --x0 1,0,0,0 --dt 0.1 --steps 1")
    assert "model.h5" in message
    assert words in message


def test_small_files_that_declare_vast_arrays(refusal):
    shutil.copyfile("fixtures/tanh4.h5", "model.h5")
    with h5py.File("model.h5", "r+") as model, h5py.File("data.h5", "w") as data:
        del model["mlp/0/weight"]
        model.create_dataset("mlp/0/weight", (40_000_000, 4), "f8", chunks=True)
        data.create_dataset("x", (10**6, 10**6, 2), "f8", chunks=True)
    for line in ("hnn-eval show model.h5", f"{TRAIN} data.h5 --dt 1"):
        assert re.search("limit|far more values than the file holds", refusal(line))


def test_input_past_the_limits(refusal):
    with open("vast.csv", "w") as sparse:
        sparse.truncate(5 << 30)
    Path("line.csv").write_text("1," * (1 << 20) + "1\n")
    Path("nested.json").write_text('{"steps": ' + "[" * 500 + "]" * 500 + "}")
    deep = "(" * 50_000 + "q" + ")" * 50_000
    Path("deep.json").write_text(f'{{"variables": ["q", "p"], "hamiltonian": "{deep}"}}')
    write("wide.h5", x=np.ones((3, 600_002)), t=T[:3])
    for line in (
        "hnn-data convert vast.csv",
        "hnn-data convert line.csv",
        "hnn-data convert wide.h5",
        "hnn-eval order pendulum --config nested.json",
        "hnn-eval show deep.json",
        "hnn-data generate pendulum --trajectories 1e9 --samples 1e9",
        "hnn-train fixtures/pendulum-train.h5 --fit pairs --hidden 100000,100000",
        "hnn-train fixtures/pendulum-train.h5 --hidden 100000,100000",
    ):
        assert re.search("limit|600000", refusal(line)), line
