"""Progress, interruption, threads and processes."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import hnn
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

ENDLESS = 10**12
PATIENCE = 300  # seconds; only a hang takes so long


@pytest.mark.parametrize("task", ["fit", "integrate"])
def test_ctrl_c_from_a_thread_that_runs_meanwhile(task, samples, pendulum, quick, tmp_path):
    running = threading.Event()

    def interrupt():
        running.wait()
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    keywords = {"steps": ENDLESS, "progress": lambda _: running.set(), "output": tmp_path / "a.h5"}
    with pytest.raises(KeyboardInterrupt, match="a.h5"):
        if task == "fit":
            hnn.fit(samples, **{**quick, **keywords})
        else:
            pendulum.integrate([1, 0], 0.1, every=10**9, **keywords)
    signal.signal(signal.SIGINT, before)
    assert (tmp_path / "a.h5").exists()


def test_the_gil_is_released(pendulum):
    states, ticks, done = np.zeros((2_000_000, 2)), [], threading.Event()

    def tick():
        while not done.wait(1e-4):
            ticks.append(1)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(PATIENCE)  # so that the other thread runs only if the call lets it
    threading.Thread(target=tick).start()
    for _ in range(100):
        if not ticks:
            pendulum.energy(states, threads=1)
    count = len(ticks)
    done.set()
    sys.setswitchinterval(interval)
    assert count > 0


def test_a_cancelled_fit_resumes(samples, quick, tmp_path):
    options = {**quick, "steps": 30, "output": tmp_path / "model.h5"}
    with pytest.raises(hnn.Cancelled, match="resume"):
        hnn.fit(samples, progress=lambda progress: progress.done >= 10, **options)
    resumed = hnn.fit(samples, resume=True, **options)
    assert_array_equal(resumed.energy(samples.x), hnn.fit(samples, **options).energy(samples.x))


def test_an_exception_in_the_progress_function_comes_through(samples, quick):
    with pytest.raises(ZeroDivisionError):
        hnn.fit(samples, progress=lambda _: 1 / 0, **quick)


def test_the_bar(samples, quick, capsys, monkeypatch):
    monkeypatch.setattr("hnn._progress.QUIET_SECONDS", 0)
    hnn.fit(samples, **quick)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    hnn.fit(samples, progress=False, **quick)
    assert capsys.readouterr() == ("", "")
    hnn.fit(samples, **quick)
    assert "/3  loss" in capsys.readouterr().err
    monkeypatch.setattr("hnn._progress._in_notebook", lambda: True)
    hnn.fit(samples, **quick)
    assert "/3  loss" in capsys.readouterr().out


def test_threads_share_a_model(learned):
    states = np.random.default_rng(0).normal(size=(4, 500, 2))
    with ThreadPoolExecutor(4) as pool:
        fields = list(pool.map(lambda rows: [learned.field(0.0, row) for row in rows], states))
    assert_allclose(fields, learned.field(states), atol=1e-11)


def test_a_forked_child_can_use_threads(pendulum):
    def work():
        return pendulum.integrate([[1, 0], [2, 0]], 0.1, 5, threads=2).x

    expected = work()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(work(), expected), daemon=True
    )
    child.start()
    child.join(PATIENCE)
    assert child.exitcode == 0


@pytest.mark.filterwarnings("ignore::hnn.HnnWarning")
@pytest.mark.parametrize("fit", ["pairs", "smooth"])
def test_a_finished_fit_outlives_its_output(pendulum, tmp_path, fit):
    data = pendulum.generate(trajectories=4, samples=20, dt=0.2)
    settings = {"fit": fit, "hidden": [4], "steps": 5}
    output = tmp_path / "model.h5"
    with pytest.raises(hnn.OutputError, match="saved instead in") as caught:
        hnn.fit(data, output=output, progress=lambda _: output.mkdir(exist_ok=True), **settings)
    [rescued] = tmp_path.glob("model-rescued-*.h5")
    assert str(caught.value).endswith(str(rescued))
    assert_array_equal(hnn.load(rescued).field([1, 0]), hnn.fit(data, **settings).field([1, 0]))


@pytest.mark.filterwarnings("ignore::hnn.HnnWarning")
@pytest.mark.parametrize(
    "options", [{"hidden": 4}, {"fit": "pairs", "hidden": 4, "validation": 0.3}]
)
def test_a_step_that_is_cut_short_is_taken_again(samples, options, tmp_path):
    options = {"t": samples.t, "steps": 12, "threads": 1, **options}
    seen = []

    def stop_inside(progress):
        """After a pause the library is due to ask again from its innermost loop."""
        seen.append(progress.done)
        if progress.done == 9 and seen.count(9) == 1:
            time.sleep(0.12)
        return seen.count(9) > 1

    with pytest.raises(hnn.Cancelled):
        hnn.fit(samples.x, progress=stop_inside, output=tmp_path / "model.h5", **options)
    assert max(seen) == 9
    resumed = hnn.fit(samples.x, resume=True, output=tmp_path / "model.h5", **options)
    assert resumed.report == hnn.fit(samples.x, **options).report


@pytest.mark.parametrize("options", [{"hidden": [200, 200]}, {"fit": "pairs", "method": "dgm4"}])
def test_a_long_step_stops_at_once(options):
    t = np.arange(100_000 if "fit" in options else 2900) * 0.1
    x = np.c_[np.cos(t), np.cos(1.3 * t), -np.sin(t), -np.sin(1.3 * t)]
    deadline = time.process_time() + 0.5
    with pytest.raises(hnn.Cancelled):
        hnn.fit(x, t, threads=1, progress=lambda _: time.process_time() > deadline, **options)
    assert time.process_time() < deadline + 2
