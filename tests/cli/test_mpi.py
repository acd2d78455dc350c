"""Two and three ranks on this machine give what one process gives, and separate jobs stay apart."""

import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

SWING = "hnn-integrate pendulum --x0 1,0 --dt 0.1 --steps 10"
GENERATE = "hnn-data generate pendulum --trajectories 4 --samples 10"
TRAIN = "hnn-train --fit pairs --hidden 4 --steps 5"
RANK = "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"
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


def test_a_fit_of_particles(mpi):
    pair = {"site": "p^2/(2*m)", "pair": "(r - 1)^2", "masses": [1, 2, 3]}
    Path("trio.json").write_text(json.dumps({"particles": 1, "variables": ["x", "p"], **pair}))
    starts = "--x0 0,2,4,0,0,0 --spread 0.3 --trajectories 5 --samples 12 --dt 0.1"
    mpi.run(f"hnn-data generate trio.json {starts} --noise 0.002 -o data.h5")
    fit = "hnn-train data.h5 --position 1-3 --particles 1 --terms none"
    alone = mpi.report(f"{fit} -o alone.h5")
    shared = mpi.report(f"mpirun -n 2 {fit} -o team.h5")
    assert shared["masses"] == pytest.approx(alone["masses"], rel=1e-6)
    assert alone["masses"] == pytest.approx([1 / 3, 2 / 3, 1], rel=0.05)


def test_a_fit_of_a_field_too_long_for_square_blocks(mpi):
    law = {"lattice": "periodic", "operator": "dx", "spacing": 1, "count": 130, "variables": ["u"]}
    Path("waves.json").write_text(json.dumps({**law, "site": "u^2/2 + u^4/4", "bond": "du^2/2"}))
    starts = "--spread 0.5 --trajectories 2 --samples 8 --dt 0.1"
    mpi.run(f"hnn-data generate waves.json {starts} --noise 0.002 -o data.h5")
    mpi.run(f"hnn-data generate waves.json {starts} --seed 5 --noise 0 -o test.h5")
    shape = "--lattice periodic --operator dx --spacing 1 --terms polynomial"
    mpi.run(f"mpirun -n 2 hnn-train data.h5 {shape} -o team.h5")
    assert mpi.report("hnn-eval score team.h5 test.h5")["field_error"] < 0.005


def test_bands(mpi):
    mpi.run(f"{GENERATE} --dt 0.3 -o data.h5")
    mpi.run("hnn-train data.h5 --init pendulum -o model.h5")
    line = "hnn-integrate model.h5 --from data.h5 --dt 0.1 --steps 5 --band 0.8 --draws 20"
    mpi.run(f"{line} -o alone.h5")
    mpi.run(f"mpirun -n 3 {line} -o team.h5")
    assert_same_arrays(mpi, "team.h5", "alone.h5", 1e-12)


def test_ranks_take_the_same_look(mpi):
    t = np.arange(60) * 0.2
    angles = [amplitude * np.cos(t) for amplitude in (0.5, 1, 1.5)]
    x = [np.c_[np.sin(a), np.cos(a)] for a in angles]
    np.savez("rod.npz", t=t, x=[np.c_[q, 1000 * np.gradient(q, t, axis=0)] for q in x])
    line = "hnn-train rod.npz --position 1,2 --velocity 3,4 --steps 0 -o model.h5"
    alone, shared = mpi.run(f"{line} --json"), mpi.run(f"mpirun -n 2 {line} --json")
    assert json.loads(shared.stdout)["look"] == json.loads(alone.stdout)["look"]
    for said in (alone.stderr, shared.stderr):  # at once, and again in the summary
        assert said.count("have only 1 degree of freedom") == 2


def test_constants_for_each_run(mpi):
    t, rates = np.arange(40) * 0.2, np.array([[1], [1.5], [2]])
    x = np.cos(rates * t) + 0.01 * np.random.default_rng(0).standard_normal((3, 40))
    np.savez("runs.npz", t=t, x=x[..., None])
    system = {"variables": ["q", "p"], "parameters": {"k": 2}, "hamiltonian": "(p^2 + k*q^2)/2"}
    Path("spring.json").write_text(json.dumps(system))
    line = "hnn-train runs.npz --position 1 --init spring.json --per-run k -o model.h5"
    alone, shared = mpi.report(line), mpi.report(f"mpirun -n 2 {line}")
    assert alone["parameters"]["k"] == pytest.approx([1, 2.25, 4], rel=0.01)
    assert shared["parameters"]["k"] == pytest.approx(alone["parameters"]["k"], rel=1e-6)
    assert shared["validation"]["rms_error"] == pytest.approx(alone["validation"]["rms_error"])
    mpi.run("hnn-integrate model.h5 --run 3 --from runs.npz --dt 0.1 --steps 10 -o orbit.h5")
    orbit = mpi.arrays("orbit.h5")
    np.testing.assert_allclose(orbit["x"][..., 0], [np.cos(2 * orbit["t"])], atol=0.03)
    assert "--run" in mpi.failure("hnn-eval export model.h5 -o model.c")


def test_the_verdict_on_a_wrong_formula(mpi):
    mpi.run("hnn-data generate pendulum --trajectories 5 --dt 0.2 --radius 1,1.5 -o data.h5")
    line = "hnn-train data.h5 --init spring -o model.h5"
    alone, shared = mpi.report(line), mpi.report(f"mpirun -n 2 {line}")
    assert alone["residual_correlation"] > 0.05
    assert shared["warnings"] == alone["warnings"] != []
    for key in ("field_error_estimate", "widening", "parameter_errors"):
        assert shared[key] == pytest.approx(alone[key], rel=1e-4)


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


def test_mpi_is_not_loaded_without_a_launcher(tools):
    assert "mpi.so" not in tools.run(SWING, env={"LD_DEBUG": "files"}).stderr


@pytest.fixture
def two_files(mpi):
    """d0.h5 and d1.h5, of one size, and the models alone0.h5 and alone1.h5 that they give."""
    for k in (0, 1):
        mpi.run(f"{GENERATE} --seed {k} -o d{k}.h5")
        mpi.run(f"{TRAIN} d{k}.h5 -o alone{k}.h5")
    return mpi


@pytest.fixture
def without_module(mpi):
    os.mkdir("lib")
    shutil.copy(mpi.bin.parent / "lib" / "libhnn.so.0", "lib")
    return {"LD_LIBRARY_PATH": os.path.abspath("lib")}


def assert_each_had_its_own_model(tools):
    for k in (0, 1):
        assert_same_arrays(tools, f"m{k}.h5", f"alone{k}.h5", 1e-9)


@pytest.mark.parametrize(
    "tasks",
    [
        f"-n 2 sh -c '{TRAIN} d{RANK}.h5 -o m{RANK}.h5'",
        f"-n 2 sh -c 'exec {TRAIN} d{RANK}.h5 -o m{RANK}.h5'",
        f"-n 1 {TRAIN} d0.h5 -o m0.h5 : -n 1 {TRAIN} d1.h5 -o m1.h5",
        f"-n 2 {TRAIN} d0.h5 -o m0.h5 : -n 1 {TRAIN} d1.h5 -o m1.h5",
        f"-n 2 bash -c '{GENERATE} --seed {RANK} -o e{RANK}.h5; {TRAIN} e{RANK}.h5 -o m{RANK}.h5'",
        f"-n 1 sh -c 'for k in 0 1; do {TRAIN} d$k.h5 -o m$k.h5; done' : -n 1 true",
    ],
)
def test_separate_jobs_are_not_merged(two_files, tasks):
    assert "this job has 1 of the launcher's" in two_files.run(f"mpirun {tasks}").stderr
    assert_each_had_its_own_model(two_files)


def test_one_command_in_two_folders_is_two_jobs(two_files):
    for k in (0, 1):
        os.mkdir(f"run{k}")
        os.rename(f"d{k}.h5", f"run{k}/d.h5")
        os.symlink(f"run{k}/m.h5", f"m{k}.h5")
    two_files.run(f"mpirun -n 2 sh -c 'cd run{RANK}; {TRAIN} d.h5 -o m.h5'")
    assert_each_had_its_own_model(two_files)


def test_separate_jobs_each_print_and_one_may_fail(mpi):
    lines = [SWING, f"{SWING} --steps 20", f"{SWING} --x0 1,2,3", "hnn-eval scheme dgm2 --json"]
    done = mpi.run("mpirun " + " : ".join(f"-n 1 {line}" for line in lines), status=2)
    for line in (lines[0], lines[1], lines[3]):
        assert mpi.run(line).stdout in done.stdout


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (f"{TRAIN} d1.h5", "commands differ"),
        (f"{TRAIN} d0.h5 --lr 0.5", "commands differ"),
        (f"-wdir other {TRAIN} d0.h5", "an input differs"),
        (f"-wdir empty {TRAIN} d0.h5", "an input differs"),
    ],
)
def test_different_work_for_one_output_is_refused(two_files, second, words):
    os.mkdir("empty")
    os.mkdir("other")
    shutil.copy("d1.h5", "other/d0.h5")
    line = f"mpirun -n 1 {TRAIN} d0.h5 -o m.h5 : -n 1 {second} -o '{Path.cwd()}/m.h5'"
    assert words in two_files.run(line, status=2).stderr
    assert not Path("m.h5").exists()


@pytest.mark.parametrize(
    ("tasks", "copies"),
    [
        ("-n 2 timeout 300 {line}", 1),
        ("-n 2 sh -c '{line}'", 1),
        ("-n 2 sh -c '{line} $UNSET >/dev/null'", 1),
        ("-n 2 sh -c 'cd .; {line}'", 1),
        ("-n 1 {line} --threads 1 : -n 1 {line} --threads 2 --quiet", 1),
        ("-n 2 sh -c 'HNN_MPI=on {line}; true'", 1),
        ("-n 2 sh -c '{line}; true'", 2),
        ("-n 2 env HNN_MPI=off {line}", 2),
    ],
)
def test_which_tasks_share_one_job(mpi, tasks, copies):
    done = mpi.run("mpirun " + tasks.format(line=f"{SWING} -o orbit.h5"))
    assert done.stderr.count("wrote orbit.h5") == copies
    assert len(mpi.arrays("orbit.h5")["t"]) == 11


def test_a_task_says_why_it_waits_and_spares_the_late_one(mpi):
    late = f"until grep -qs HNN_MPI=off said; do sleep 0.1; done; exec {SWING} -o late.h5"
    with open("said", "w") as said:
        mpi.run(f"mpirun -n 1 {SWING} -o early.h5 : -n 1 sh -c '{late}'", stderr=said)
    assert_same_arrays(mpi, "early.h5", "late.h5", 0)


def test_a_shell_that_gives_each_task_its_file_but_one_output_is_refused(two_files):
    done = two_files.run(f"mpirun -n 2 sh -c '{TRAIN} d{RANK}.h5 -o m.h5'", status=2)
    assert "would both write m.h5" in done.stderr


def test_without_mpi_each_task_does_its_job(two_files, without_module):
    line = f"mpirun -n 2 sh -c 'exec {TRAIN} d{RANK}.h5 -o m{RANK}.h5'"
    assert two_files.run(line, env=without_module).stderr.count("built without MPI") == 2
    assert_each_had_its_own_model(two_files)
    demand = without_module | {"HNN_MPI": "on", "PMI_RANK": "1", "PMI_SIZE": "2"}
    assert "built without MPI" in two_files.failure(SWING, env=demand)


@pytest.mark.parametrize("line", [SWING, "hnn-data generate pendulum"])
def test_a_rank_that_no_mpi_knows_does_its_job(mpi, line):
    mpi.run(f"{line} -o out.h5", env={"PMI_RANK": "1", "PMI_SIZE": "2"})
    assert "x" in mpi.arrays("out.h5")


def test_a_doubt_about_another_ranks_orbit_reaches_the_report(mpi):
    np.save("starts.npy", [[1, 0, 0, 1], [1, 0, 0, 0.9], [1.99, 0, 0, 0.0709]])
    line = "hnn-integrate kepler --starts starts.npy --dt 0.00628 --steps 600"
    [warning] = mpi.report(f"mpirun -n 2 {line}")["warnings"]
    assert "too long for orbit 3" in warning
    assert [warning] == mpi.report(line)["warnings"]


def test_ranks_find_the_terms_that_one_process_does(mpi):
    mpi.run(
        "hnn-data generate kepler --trajectories 8 --samples 20 --dt 0.2 --noise 0.01 -o data.h5"
    )
    alone = mpi.report("hnn-train data.h5 -o alone.h5 --threads 1")
    shared = mpi.report("mpirun -n 2 hnn-train data.h5 -o team.h5 --threads 1")
    assert "distance" in alone["found"][-1]
    assert shared["found"] == alone["found"]
    assert shared["loss"] == pytest.approx(alone["loss"], rel=1e-4)


def test_a_driven_fit_and_its_orbits(mpi):
    t = np.arange(120) / 8
    drive = np.array([(k, s, np.sin(s * k) + np.cos(2.3 * s)) for k in (1, 2, 3) for s in t])
    np.savetxt("drive.csv", drive, delimiter=",", header="trial,t,u", comments="")
    np.savetxt("starts.txt", [[0, 0], [1, 0], [0, 1]])
    system = {"variables": ["q", "p"], "inputs": ["u"], "hamiltonian": "q^2 + p^2/2"}
    friction = {"forcing": [0, "u"], "damping": [[0, 0], [0, "0.2/sqrt(p^2 + 0.01)"]]}
    Path("block.json").write_text(json.dumps(system | friction))
    run = "hnn-integrate block.json --starts starts.txt --drive drive.csv"
    mpi.run(f"{run} -o alone.h5")
    mpi.run(f"mpirun -n 2 {run} -o team.h5")
    assert_same_arrays(mpi, "team.h5", "alone.h5", 1e-13)
    q = mpi.arrays("alone.h5")["x"][..., 0].ravel() + 0.003 * np.random.default_rng(0).normal(
        size=360
    )
    np.savetxt("log.csv", np.c_[drive, q], delimiter=",", header="trial,t,u,q", comments="")
    train = "hnn-train log.csv --position q --input u --damping --terms none --threads 1"
    alone, shared = (mpi.report(f"{start} {train} -o m.h5") for start in ("", "mpirun -n 2"))
    assert "dry friction" in alone["found"]
    assert shared["found"] == alone["found"]
    assert shared["loss"] == pytest.approx(alone["loss"], rel=1e-4)
    assert shared["free_run"] == pytest.approx(alone["free_run"], rel=1e-3)


def test_each_orbits_band_follows_its_own_drive(mpi):
    t = np.arange(30) / 10
    rows = np.concatenate([np.c_[np.full(30, k), t, np.sin(k * t)] for k in (1, 2)])
    np.savetxt("drive.csv", rows, delimiter=",", header="trial,t,u", comments="")
    np.save("starts.npy", np.zeros((2, 2)))
    line = "hnn-integrate fixtures/model-v2-driven.h5 --starts starts.npy --drive drive.csv"
    mpi.run(f"{line} --band 0.8 --draws 20 -o alone.h5")
    mpi.run(f"mpirun -n 2 {line} --band 0.8 --draws 20 -o team.h5")
    assert_same_arrays(mpi, "team.h5", "alone.h5", 1e-9)
