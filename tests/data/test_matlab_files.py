"""MATLAB's files before v7.3, as SciPy writes them."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse


@pytest.fixture(params=[False, True], ids=["v6", "v7"])
def save(request):
    return lambda **variables: scipy.io.savemat("a.mat", variables, do_compression=request.param)


def cells(*entries):
    array = np.empty(len(entries), object)
    for k, entry in enumerate(entries):
        array[k] = entry
    return array


def structs(*entries):
    rows = [tuple(entry.values()) for entry in entries]
    return np.array(rows, [(name, object) for name in entries[0]])


def fields(run):
    return {"t": run[:, 0], "note": "text", "q": run[:, 1], "none": [], "p": run[:, 2]}


def test_structs(reader, save, orbit):
    save(lab={"bench": fields(orbit)})
    reader.gives("a.mat", orbit)
    reader.gives("a.mat --time lab.bench.t --position lab.bench.q --velocity p", orbit)
    save(train=fields(orbit), test=fields(orbit[:5]))
    reader.gives("a.mat --dataset train", orbit)
    reader.gives("a.mat --dataset test --position q", orbit[:5, :2])
    save(log={"time": orbit[:, 0], "measured": {"x": orbit[:, 1:]}})
    reader.gives("a.mat", orbit)


@pytest.mark.parametrize("pack", [cells, structs])
def test_a_struct_for_each_run(reader, save, orbit, pack):
    runs = [orbit[: 3 + k] for k in range(11)]
    save(runs=pack(*map(fields, runs)))
    reader.gives("a.mat", *runs)
    reader.gives("a.mat --dataset runs(2)", runs[1])
    reader.gives("a.mat --dataset runs.q,runs.p", *runs)


def test_cells(reader, save, orbit):
    runs = [orbit, orbit[:30]]
    save(Y=cells(*(run[:, 1:].T for run in runs)), Time=cells(*(run[:, :1] for run in runs)))
    for flags in "", "--dataset Y", "--dataset Y* --time Time", "--dataset Y/* --dt 0.125":
        reader.gives(f"a.mat {flags}", *runs)
    reader.gives("a.mat --dataset Y{2}", runs[1])
    save(trials=cells(*runs))
    reader.gives("a.mat", *runs)
    save(y=cells(*(run[:, 1:].T for run in runs)), dt=0.125)
    reader.gives("a.mat", *runs)
    save(C=cells(*orbit.T))
    reader.gives("a.mat --time C{1} --dataset C{2},C{3}", orbit)


def test_each_set_of_cells_has_its_own_times(reader, save, orbit):
    sets = {"fit": [orbit, orbit], "test": [2 * orbit]}
    save(
        **{f"Y_{name}": cells(*(run[:, 1:].T for run in runs)) for name, runs in sets.items()},
        **{f"Time_{name}": cells(*(run[:, 0] for run in runs)) for name, runs in sets.items()},
    )
    assert "--dataset Y_fit or --dataset Y_test" in reader.refusal("a.mat")
    for name, runs in sets.items():
        reader.gives(f"a.mat --dataset Y_{name}", *runs)


def test_a_number_in_each_cell_or_element(reader, save, orbit):
    save(raw=np.array([["t", "q", "p"], *orbit.tolist()], object))
    reader.gives("a.mat", orbit)
    save(samples=structs(*({"t": t, "q": q, "p": p} for t, q, p in orbit)))
    reader.gives("a.mat", orbit)


def test_simulinks_structure_with_time(reader, save, orbit):
    signals = [{"values": orbit[:, [j]], "dimensions": 1, "label": "a"} for j in (1, 2)]
    save(out={"time": orbit[:, :1], "signals": structs(*signals)})
    reader.gives("a.mat --position signals1 --velocity signals2", orbit)


@pytest.mark.parametrize("kind", ["f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_classes_of_numbers(reader, save, kind):
    x = np.array([[1, 2], [3, 100], [5, 6]]) * (1 if "u" in kind else -1)
    save(x=x.astype(kind))
    reader.gives("a.mat --dt 1", np.c_[[0, 1, 2], x])


@pytest.mark.parametrize(
    ("value", "words"),
    [("text", "real numbers"), (1j * np.ones(4), "real"), (scipy.sparse.eye(4).tocsc(), "full()")],
)
def test_other_classes_are_passed_over_or_named(reader, save, orbit, value, words):
    save(a=value, s={"a": value, **fields(orbit)})
    reader.gives("a.mat", orbit)
    assert words in reader.refusal("a.mat --dataset a --dt 1")


def test_damage_is_found_and_nothing_is_printed_for_it(reader, save, orbit):
    save(t=orbit[:, 0], x=orbit[:, 1:])
    whole = Path("a.mat").read_bytes()
    for end in 60, 131, 200, len(whole) - 8:
        Path("a.mat").write_bytes(whole[:end])
        [message] = reader.refusal("a.mat").splitlines()
        assert "truncated" in message


def test_a_flipped_bit_fails_the_checksum(reader):
    scipy.io.savemat("a.mat", {"x": np.random.default_rng(0).random(999)}, do_compression=True)
    whole = bytearray(Path("a.mat").read_bytes())
    whole[-2] ^= 1
    Path("a.mat").write_bytes(whole)
    assert "damaged" in reader.refusal("a.mat --dt 1")


def element(kind, data, order="<"):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, contents, name=b"x", order="<"):
    flags = element(6, struct.pack(f"{order}II", kind, 0), order)
    sizes = element(5, struct.pack(f"{order}II", *shape), order)
    return element(14, flags + sizes + element(1, name, order) + contents, order)


def save_raw(variable, mark=b"\0\1IM"):
    Path("a.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + mark + variable)


def test_doubles_stored_as_small_integers_in_the_other_byte_order(reader):
    values = element(3, struct.pack(">3h", 1, -2, 300), ">")
    save_raw(matrix(6, (3, 1), values, order=">"), b"\1\0MI")
    reader.gives("a.mat --dt 1", [[0, 1], [1, -2], [2, 300]])


def packed(variable):
    data = zlib.compress(variable, 1)
    return struct.pack("<II", 15, len(data)) + data


def nested(depth):
    variable = b""
    for _ in range(depth):
        variable = matrix(1, (1, 1), variable or element(14, b""))
    return variable


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: matrix(6, (30000, 30000), element(9, bytes(8))), "damaged"),
        (lambda: matrix(1, (30000, 30000), element(14, b"")), "damaged"),
        (lambda: packed(nested(2000)), "16 deep"),
        (lambda: packed(matrix(6, (1 << 27, 1), element(2, bytes(1 << 27)))), "100 times"),
        (lambda: packed(matrix(6, (1 << 25, 1), element(2, bytes(1 << 25)))), "100 times"),
        (lambda: packed(matrix(1, (1 << 21, 1), element(14, b"") * (1 << 21))), "100 times"),
    ],
)
def test_limits(reader, make, words):
    save_raw(make())
    assert words in reader.capped_refusal("a.mat --dt 1")


def test_a_variable_past_a_limit_does_not_hide_the_others(reader):
    values = element(9, struct.pack("<2d", 1.5, 2.5))
    save_raw(packed(nested(99)) + matrix(6, (2, 1), values, b"y"))
    reader.gives("a.mat --dt 1 --position y", [[0, 1.5], [1, 2.5]])


def test_a_vector_that_is_asked_for_keeps_its_name(reader, save, orbit):
    save(t=orbit[:, 0], theta=orbit[:, 1])
    assert reader.show("a.mat --position theta --angle theta")["columns"][0]["name"] == "theta"


def test_version_4_is_named(reader, orbit):
    scipy.io.savemat("a.mat", {"x": orbit}, format="4")
    assert "version 4" in reader.refusal("a.mat")
