"""Whatever form the data come in, the library gets the same numbers."""

import pickle
from datetime import datetime, timedelta

import hnn
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

X = np.arange(24.0).reshape(3, 4, 2) ** 2
T = np.array([0, 0.5, 1.5, 2])


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        list,
        np.ndarray.tolist,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x[::-1].copy()[::-1],
        *(lambda x, kind=kind: x.astype(kind) for kind in ("f4", ">f8", "i2", "g", "O")),
    ],
)
@pytest.mark.parametrize("t", [T, T.tolist(), np.tile(T, (3, 1)), [T] * 3, T.astype("f4")])
def test_strides_and_types(form, t):
    data = hnn.read(form(X), t)
    assert_array_equal(data.x, X, strict=True)
    assert_array_equal(data.t, T, strict=True)
    assert data.energy is None


def test_shapes_come_back_as_they_went_in():
    assert hnn.read(X[0], T).x.shape == hnn.read(X[0].tolist(), T).x.shape == (4, 2)
    assert hnn.read(X[:1], T).x.shape == (1, 4, 2)
    assert hnn.read(X[0, :, 0], T, position=1).x.shape == (4, 1)
    assert hnn.read(X, T + np.arange(3)[:, None]).t.shape == (3, 4)
    for ragged in (hnn.read([X[0], X[1, :3]], [T, T[:3]]), hnn.read([X[0], X[1, :3]], dt=1)):
        assert [len(t) for t in ragged.t] == [4, 3]
        assert_array_equal(ragged.x[1], X[1, :3])


def test_columns_count_from_one():
    assert_array_equal(hnn.read(X, T, state=[2, 1]).x, X[..., ::-1])
    assert_array_equal(hnn.read(X, T, names=["a", "b"], position="b").x, X[..., 1:])
    assert_array_equal(hnn.read(np.c_[X[0], T], time=np.int64(3)).t, T)
    with pytest.raises(hnn.InputError, match="numbered from 1"):
        hnn.read(X, T, position=[0])


def test_masks_and_time_ranges():
    assert np.isnan(hnn.read(np.ma.masked_equal(X, 9), T).x[0, 1, 1])
    assert_array_equal(hnn.read(X, T, time_range=(0.5, None)).t, T[1:])
    assert_array_equal(hnn.read(hnn.read(X, T), time_range=(None, 1.5)).x, X[:, :3])


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("time"),
        lambda frame: frame.set_index("time").rename_axis(None),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.assign(time=pd.to_timedelta(T, "s")),
        lambda frame: frame.assign(time=pd.to_datetime(T + 1e9, unit="s", utc=True)),
        lambda frame: frame[["q", "p"]].set_index(pd.to_datetime(T, unit="s")),
    ],
)
def test_frames(change):
    data = hnn.read(change(pd.DataFrame({"p": X[0, :, 1], "time": T, "q": X[0, :, 0]})))
    assert data.names == ["q", "p"]
    assert_array_equal(data.x, X[0])
    assert_allclose(data.t, T)


def test_dates_as_objects_or_text():
    spans = [timedelta(seconds=t) for t in T]
    dates = [datetime.fromisoformat("2024-02-29 23:59:59") + span for span in spans]
    texts = [str(date) for date in dates]
    for t in spans, dates, texts, np.array(texts):
        assert_array_equal(hnn.read(X[0], t).t, T)
    assert_array_equal(hnn.read(pd.DataFrame({"When": texts, "q": T}), "when").t, T)


def test_the_elements_of_atoms(tmp_path):
    (tmp_path / "a.xyz").write_text("2\n\nO 0 0 0\nH 0 0 1\n" * 2)
    atoms = pickle.loads(pickle.dumps(hnn.read(tmp_path / "a.xyz", dt=1)))
    assert atoms.elements == list("OOOHHH")
    assert hnn.read(X, T).elements is None


def test_t_may_be_a_column():
    frame = pd.DataFrame({"q": X[0, :, 0], "clock": T, "p": X[0, :, 1]})
    for t in ("clock", frame["clock"]):
        assert_array_equal(hnn.read(frame, t).x, X[0])


def test_selecting_from_data_keeps_the_roles():
    angles = hnn.read(list(X[..., 0] / 500), [T] * 3, position=1, angle=1)
    [column] = hnn.read(angles, time_range=(0, 1.5)).report["columns"]
    assert (column["role"], column["period"]) == ("position", 2 * np.pi)


def test_frames_with_trials_and_words():
    frames = [pd.DataFrame({"t": T, "q": x[:, 0], "p": x[:, 1]}) for x in X]
    assert_array_equal(hnn.read(frames).x, X)
    stacked = pd.concat(frames).assign(take=np.repeat(["c", "a", "b"], 4))
    assert_array_equal(hnn.read(stacked, trial="take").x, X)
    with pytest.warns(hnn.HnnWarning, match="remark holds text"):
        assert hnn.read(frames[0].assign(remark="fine")).names == ["q", "p"]
    with pytest.raises(hnn.InputError, match="same columns"):
        hnn.read([frames[0], frames[1][["t", "p", "q"]]])


def test_files_and_pickles(tmp_path):
    paths = [tmp_path / "a.h5", tmp_path / "b.csv"]
    for path in paths:
        hnn.read(X, T).save(path)
    assert_array_equal(hnn.read(paths).x, np.concatenate([X, X]))
    assert_array_equal(pickle.loads(pickle.dumps(hnn.read(X[:1], T))).x, X[:1], strict=True)
    np.save(tmp_path / "starts.npy", X[0])
    assert_array_equal(hnn.read_points(tmp_path / "starts.npy"), X[0])


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (X, {}, "no times"),
        (X, {"t": T[:3]}, "4 samples"),
        (X, {"t": [T, T]}, "2 trajectories"),
        (X, {"t": T[::-1]}, "increase"),
        (X + 1j, {"t": T}, "real numbers"),
        (X[None], {"t": T}, "shape"),
        ([X[0], X[1, :, :1]], {"t": T}, "1 columns"),
        ([], {"dt": 1}, "empty"),
        (X, {"t": T, "names": ["q"]}, "1 names"),
        (X, {"t": T, "hidden": 3}, "unknown option"),
        (X, {"t": T, "state": [[1], [2]]}, "flat list"),
        ("absent.csv", {}, "absent.csv"),
        ("a\0b", {}, "null"),
        ("absent.csv", {"t": T}, "go with arrays"),
    ],
)
def test_refusals(data, keywords, message):
    with pytest.raises(ValueError, match=message) as raised:
        hnn.read(data, **keywords)
    assert isinstance(raised.value, hnn.InputError)
