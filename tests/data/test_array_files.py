"""HDF5, MATLAB and NumPy files."""

import io
import math
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io


def save_h5(name, arrays, **keywords):
    with h5py.File(name, "w") as file:
        for key, values in arrays.items():
            file.create_dataset(key, data=values, **keywords)


def save_matlab(name, arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, values in arrays.items():
            file[key] = np.atleast_2d(values).T
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_matlab_v7(name, arrays):
    """A group becomes a struct."""
    variables = {}
    for key, values in arrays.items():
        group, _, field = key.rpartition("/")
        (variables.setdefault(group, {}) if group else variables)[field] = values
    scipy.io.savemat(name, variables, appendmat=False, do_compression=True)


def save_npz(name, arrays, write=np.savez):
    with open(name, "wb") as file:
        write(file, **arrays)


WRITERS = {
    "hdf5": save_h5,
    "gzip": lambda name, arrays: save_h5(name, arrays, compression="gzip", shuffle=True),
    "matlab": save_matlab,
    "matlab v7": save_matlab_v7,
    "npz": save_npz,
    "deflated npz": lambda name, arrays: save_npz(name, arrays, np.savez_compressed),
    "fortran npz": lambda name, arrays: save_npz(
        name, {key: np.asfortranarray(values) for key, values in arrays.items()}
    ),
}


@pytest.fixture(params=WRITERS)
def save(request):
    return lambda **arrays: WRITERS[request.param]("a.bin", arrays)


def test_the_plain_layouts(reader, save, orbit):
    t, x = orbit[:, 0], orbit[:, 1:]
    save(t=t, x=x)
    reader.gives("a.bin", orbit)
    reader.gives("-", orbit, input=Path("a.bin").read_bytes())
    save(t=t, x=np.stack([x, 2 * x]), field=np.stack([x, x]))
    reader.gives("a.bin", orbit, np.c_[t, 2 * x])
    assert reader.show("a.bin")["has_field"]
    assert not reader.show("a.bin --state 2,1")["has_field"]
    save(t=np.stack([t, 2 * t]), x=np.stack([x, 2 * x]))
    reader.gives("a.bin", orbit, 2 * orbit)


def test_ragged_groups_come_in_natural_order(reader, save, orbit):
    runs = {"run10": orbit[:5], "run2": orbit[:9], "run1": orbit}
    times = {f"{name}/t": run[:, 0] for name, run in runs.items()}
    save(**times, **{f"{name}/x": run[:, 1:] for name, run in runs.items()})
    reader.gives("a.bin", orbit, orbit[:9], orbit[:5])
    reader.gives("a.bin --dataset run2/x", orbit[:9])


@pytest.mark.parametrize("soft", [False, True])
def test_a_run_with_two_names_counts_once(reader, orbit, soft):
    with h5py.File("a.h5", "w") as file:
        for k in 1, 2:
            file[f"run{k}/t"], file[f"run{k}/x"] = k * orbit[:, 0], k * orbit[:, 1:]
        file["worst"] = h5py.SoftLink("/run1") if soft else file["run1"]
    reader.gives("a.h5", orbit, 2 * orbit)


def test_an_array_for_each_column(reader, save, orbit):
    t, q, p = orbit.T
    save(time=t, p=p, q=q)
    reader.gives("a.bin", orbit)
    save(when=t, theta=q, omega=p, gain=np.ones(3))
    assert "no order" in reader.refusal("a.bin --time when")
    reader.gives("a.bin --time when --position theta --velocity omega", orbit)
    reader.gives("a.bin --time when --dataset theta,omega", orbit)
    save(t=t, x=q, v=p)
    reader.gives("a.bin --position x --velocity v", orbit)


def test_an_array_for_each_trajectory(reader, save, orbit):
    save(swing1=orbit, swing2=orbit[:7])
    reader.gives("a.bin --dataset swing*", orbit, orbit[:7])


def test_other_orders_of_axes(reader, save, orbit):
    t, x = orbit[:, 0], orbit[:, 1:]
    save(t=t, y=x.T)
    reader.gives("a.bin", orbit)
    assert "taken as (columns, samples)" in reader.summary("a.bin")
    save(t=t, q=np.stack([x[:, 0]] * 3), p=np.stack([x[:, 1]] * 3))
    assert "--axes" in reader.refusal("a.bin")
    reader.gives("a.bin --axes trajectory,sample", orbit, orbit, orbit)
    save(t=t, x=np.stack([x, x, x], axis=1))
    assert "--axes" in reader.refusal("a.bin")
    reader.gives("a.bin --axes sample,trajectory,column", orbit, orbit, orbit)


@pytest.mark.parametrize("kind", ["<f4", ">f8", "f2", "i1", ">i2", "u4", "i8", "g"])
def test_number_types(reader, kind):
    x = np.array([[1, 2], [3, 100], [5, 6]]) * (1 if kind == "u4" else -1)
    np.save("a.npy", x.astype(kind))
    save_h5("a.h5", {"x": x.astype(kind)})
    for name in "a.npy", "a.h5":
        reader.gives(f"{name} --dt 1", np.c_[[0, 1, 2], x])


@pytest.mark.parametrize("kind", ["x86", "<", ">"])
def test_long_doubles_of_any_machine(reader, kind):
    values = [0, 1, -0.1, 3e300]

    def pack(value):
        fraction, exponent = math.frexp(abs(value))
        top = (value < 0) << 15 | (exponent + 16382 if value else 0)
        if kind == "x86":
            return (0xBAD << 80 | top << 64 | int(fraction * 2**64)).to_bytes(16, "little")
        bits = top << 112 | int(fraction * 2**113) % 2**112
        return bits.to_bytes(16, "little" if kind == "<" else "big")

    with open("a.npy", "wb") as file:
        code = ">f16" if kind == ">" else "<f16"
        header = {"descr": [("q", code)], "fortran_order": False, "shape": (4,)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(b"".join(map(pack, values)))
    reader.gives("a.npy --dt 1", np.c_[range(4), values])


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("name", ["Höhe", "θ"])
def test_fields_of_any_name_and_type(reader, orbit, name):
    table = np.zeros(40, [("time", "M8[ms]"), (name, "f8"), ("z", "c16"), ("p", "g")])
    table["time"] = np.datetime64("2024-02-29") + (1000 * orbit[:, 0]).astype("m8[ms]")
    table[name], table["p"] = orbit[:, 1], orbit[:, 2]
    np.save("a.npy", table)
    reader.gives(f"a.npy --state {name},p", orbit)
    assert "skipped the field z" in reader.summary("a.npy")


def test_a_step_in_the_file_serves_without_the_flag(reader, save, orbit):
    step, x = np.array([0.125]), orbit[:, 1:]
    save(X=x, dt=step)
    reader.gives("a.bin", orbit)
    assert "steps of 0.125 from 0, as dt says" in reader.summary("a.bin")
    reader.gives("a.bin --dt 0.25", orbit * [2, 1, 1])
    save(**{"a/x": x, "b/x": x, "b/fs": np.array([4]), "dt": step})
    reader.gives("a.bin", orbit, orbit * [2, 1, 1])
    save(table=2 * orbit, dt=step)
    reader.gives("a.bin", 2 * orbit)
    turning = np.c_[np.exp(orbit[:, 0]), x]
    save(states=turning, dt=step)
    reader.gives("a.bin", np.c_[orbit[:, 0], turning])


def test_a_step_without_axes_or_as_an_attribute(reader, orbit):
    for write in save_h5, save_npz:
        write("a.bin", {"x": orbit[:, 1:], "dt": 0.125})
        reader.gives("a.bin", orbit)
    with h5py.File("a.h5", "w") as file:
        file["x"], file.attrs["dt"] = orbit[:, 1:], 0.125
    reader.gives("a.h5", orbit)


def test_arrays_find_the_times_that_are_named_like_them(reader, save, orbit):
    save(t1=orbit[:, 0], x1=orbit[:, 1:], t2=2 * orbit[:, 0], x2=2 * orbit[:, 1:])
    reader.gives("a.bin --dataset x2", 2 * orbit)
    reader.gives("a.bin --dataset x*", orbit, 2 * orbit)


def test_compound_tables(reader, orbit):
    kinds = [("label", "S3"), ("run", "i2"), ("Time", "f4"), ("q", "f8"), ("p", ">f8")]
    table = np.array([(b"abc", k, *row) for k in (1, 2) for row in orbit], dtype=kinds)
    np.save("a.npy", table)
    save_h5("a.h5", {"lab/table": table})
    for name in "a.npy", "a.h5":
        reader.gives(name, orbit, orbit)
        assert "4 (p)" in reader.refusal(f"{name} --state q,pp")


def test_a_matrix_that_holds_its_times(reader, orbit):
    np.save("a.npy", orbit)
    reader.gives("a.npy", orbit)
    np.save("a.npy", orbit.T)
    assert "--axes" in reader.refusal("a.npy")
    reader.gives("a.npy --transpose", orbit)


def test_layout_and_angles_are_recorded(reader, orbit):
    np.save("a.npy", orbit)
    reader.run("convert a.npy --position 2 --velocity 3 --angle 2 --angle-unit deg -o b.h5")
    shown = reader.show("b.h5")
    assert shown["layout"] == "position-velocity"
    assert [column["period"] for column in shown["columns"]] == [360, None]


GOOD = {"t": np.arange(4.0), "x": np.ones((4, 2))}
FAULTS = {
    "no times": ({"x": GOOD["x"]}, "--dt"),
    "no states": ({"t": GOOD["t"]}, "/x is missing"),
    "other length": (GOOD | {"t": np.arange(5)}, "does not fit the times"),
    "four axes": (GOOD | {"x": np.ones((1, 1, 4, 2))}, "(1, 1, 4, 2)"),
    "no samples": ({"t": np.ones(0), "x": np.ones((0, 2))}, "(0, 2)"),
    "time falls": (GOOD | {"t": np.array([0, 1, 3, 2])}, "(index 3)"),
    "infinity": (GOOD | {"x": np.full((4, 2), np.inf)}, "infinite"),
    "words": (GOOD | {"x": np.array([b"a"] * 4)}, "does not hold"),
    "other field": (GOOD | {"field": np.ones((3, 2))}, "field has the shape"),
    "too many columns": (GOOD | {"x": np.ones((4, 600_002), "i1")}, "600000"),
}


@pytest.mark.parametrize("write", [save_h5, save_npz])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(reader, write, fault):
    arrays, words = FAULTS[fault]
    write("a.bin", arrays)
    message = reader.refusal("a.bin")
    assert words in message
    assert message.count("a.bin") == 1


def test_missing_and_truncated_files(reader, save):
    assert "No such file" in reader.refusal("a.bin")
    save(**GOOD)
    Path("a.bin").write_bytes(Path("a.bin").read_bytes()[:-60])
    assert "truncated" in reader.refusal("a.bin")


def link(file):
    file["x"] = h5py.ExternalLink("other.h5", "/x")


def link_through_a_soft_link(file):
    file["outside"] = h5py.ExternalLink("other.h5", "/")
    file["x"] = h5py.SoftLink("/outside/x")


def link_among_groups(file):
    file["run1/x"] = GOOD["x"]
    file["run2"] = h5py.ExternalLink("other.h5", "/")


def storage(file):
    file.create_dataset("x", (4, 2), "f8", external=[("other.h5", 0, 64)])


def virtual(file):
    layout = h5py.VirtualLayout((4, 2), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "x", (4, 2))
    file.create_virtual_dataset("x", layout)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (link, "external link"),
        (link_through_a_soft_link, "external link"),
        (link_among_groups, "external link"),
        (storage, "external storage"),
        (virtual, "virtual"),
        (lambda f: f.create_dataset("x", data=GOOD["x"], compression="lzf"), "gzip"),
        (lambda f: f.create_dataset("x", (10**6, 10**6), "f8", chunks=True), "limit"),
        (lambda f: f.create_dataset("x", (10**8, 2), "f8", chunks=True), "far more"),
    ],
)
def test_hdf5_that_is_not_safe_to_read(reader, add, words):
    save_h5("other.h5", GOOD)
    with h5py.File("a.h5", "w") as file:
        file["t"] = GOOD["t"]
        add(file)
    assert words in reader.refusal("a.h5")


@pytest.mark.parametrize(("rows", "words"), [(10**12, "limit"), (10**8, "truncated")])
def test_a_small_numpy_file_that_declares_a_huge_array(reader, rows, words):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (rows, 2)}
    )
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", header.getvalue())
    assert words in reader.refusal("a.npy --dt 1")
    assert words in reader.refusal("a.npz --dt 1")


def test_pickles_spreadsheets_and_flipped_bits(reader):
    np.save("a.npy", np.array([[1], [1, 2]], dtype=object))
    assert "pickled" in reader.refusal("a.npy")
    with zipfile.ZipFile("a.xlsx", "w") as archive:
        archive.writestr("content.xml", "")
    assert "CSV" in reader.refusal("a.xlsx")
    save_npz("a.npz", GOOD)
    Path("a.npz").write_bytes(Path("a.npz").read_bytes().replace(b"\xf0?", b"\xf1?"))
    assert "damaged" in reader.refusal("a.npz")
