"""Two and three ranks on this machine give what one process gives."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

SWING = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 10"
ON_THIS_MACHINE = {
    "HYDRA_IFACE": "lo",
    "UCX_TLS": "self,sm",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
each_team = pytest.mark.parametrize("ranks", [2, 3])


@pytest.fixture
def mpi(tools, monkeypatch):
    if not tools.report("hnn-train --version")["mpi"]:
        pytest.skip("the tools were built without MPI")
    for name, value in ON_THIS_MACHINE.items():
        monkeypatch.setenv(name, value)
    # MPI's own libraries leak.
    monkeypatch.setenv("ASAN_OPTIONS", os.environ.get("ASAN_OPTIONS", "") + ":detect_leaks=0")
    return tools


def assert_same_arrays(tools, found, expected, tolerance):
    found, expected = tools.arrays(found), tools.arrays(expected)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, tolerance, tolerance, err_msg=name)


@each_team
def test_training(mpi, training, ranks):
    alone = mpi.report(f"{training} -o alone.h5 --denoised alone-clean.h5")
    shared = mpi.report(f"mpirun -n {ranks} {training} -o team.h5 --denoised team-clean.h5")
    assert shared["loss"] == pytest.approx(alone["loss"], rel=1e-7)
    assert_same_arrays(mpi, "team.h5", "alone.h5", 1e-6)
    assert_same_arrays(mpi, "team-clean.h5", "alone-clean.h5", 1e-6)


def test_more_ranks_than_trajectories(mpi, training):
    mpi.run("hnn-data generate pendulum --trajectories 1 --samples 60 --dt 0.2 -o data.h5")
    shared = mpi.report(f"mpirun -n 2 {training} -o team.h5")
    assert shared["loss"] == pytest.approx(mpi.report(f"{training} -o one.h5")["loss"], rel=1e-7)


@each_team
@pytest.mark.parametrize("start", ["--starts fixtures/tanh4-probe.h5", "--x0 1,0,0,1"])
def test_integration(mpi, ranks, start):
    line = f"hnn-integrate fixtures/tanh4.h5 {start} --dt 0.1 --steps 50"
    mpi.run(f"{line} -o alone.h5")
    done = mpi.run(f"mpirun -n {ranks} {line} -o team.h5 --plot team.svg")
    assert done.stderr.count("wrote team.h5") == 1
    assert_same_arrays(mpi, "team.h5", "alone.h5", 1e-11)


def test_a_file_that_one_rank_lacks_stops_all(mpi):
    os.mkdir("elsewhere")
    for line in (
        "hnn-train fixtures/tanh4-data.h5 -o model.h5",
        "hnn-integrate fixtures/tanh4.h5 --x0 1,0,0,1 --dt 0.1 --steps 5",
    ):
        message = mpi.failure(f"mpirun -n 2 {line} --quiet --json : -n 1 -wdir elsewhere {line}")
        assert "fixtures/tanh4" in message


def test_failures_of_one_rank_or_of_all_give_one_message(mpi):
    outside = "hnn-integrate lotka-volterra --starts starts.csv --dt 0.1 --steps 5"
    Path("starts.csv").write_text("1,1,1\n2,1,1\n1,-1,1\n")
    assert "start 3" in mpi.failure(f"mpirun -n 3 {outside}")
    assert "cannot write" in mpi.failure(f"mpirun -n 2 {SWING} -o absent/orbit.h5")
    assert "unknown option" in mpi.failure(f"mpirun -n 2 {SWING} --banana")
    assert "standard input" in mpi.failure("mpirun -n 2 hnn-train - -o model.h5")


def test_a_signal_to_one_rank_saves_a_checkpoint(mpi):
    train = "hnn-train fixtures/pendulum-train.h5 --fit pairs --hidden 8 --steps 1e9 -o model.h5"
    train += " --checkpoint-every 0"
    process = mpi.start(f"mpirun -n 1 {train} : -n 1 sh -c 'echo $$ >pid; exec {train}'")
    mpi.wait_for(process, Path("model.h5").exists)
    os.kill(int(Path("pid").read_text()), signal.SIGTERM)
    assert mpi.finish(process, status=1).stderr.count("--resume") == 1
    assert "checkpoint" in mpi.arrays("model.h5")


def test_other_commands_run_once(mpi):
    assert mpi.report("mpirun -n 2 hnn-data generate pendulum -o data.h5")["samples"] == 1000


def test_a_build_without_mpi_refuses_to_run_as_copies(mpi):
    os.mkdir("lib")
    shutil.copy(mpi.bin.parent / "lib" / "libhnn.so.0", "lib")
    env = {"LD_LIBRARY_PATH": os.path.abspath("lib")}
    assert "built without MPI" in mpi.failure(f"mpirun -n 2 {SWING} -o orbit.h5", env=env)
    assert not Path("orbit.h5").exists()
    assert mpi.report(f"mpirun -n 1 {SWING}", env=env)["steps"] == 10


def test_mpi_is_not_loaded_without_a_launcher(tools):
    assert "mpi.so" not in tools.run(SWING, env={"LD_DEBUG": "files"}).stderr
