"""Real recordings, which belong to others and so lie outside the repository."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "measured"
PENDULUM = "real_pend_h_1.txt"
ARM = "multiarm-double-train.h5"


@pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/data/measured is absent")
@pytest.mark.parametrize(
    ("name", "flags", "sizes"),
    [
        (PENDULUM, "--trial 1 --time 2 --position 3 --velocity 4", (1, 556, 2)),
        (PENDULUM, "--position o --velocity v", (1, 556, 2)),
        ("cassy-torsion-wheel.csv", "--time 1 --position 4 --velocity 5", (1, 4985, 2)),
        ("tracker-pendulum.txt", "--time t --position x", (1, 4206, 1)),
        ("vernier-spring.csv", "--time 1 --position 2", (1, 101, 1)),
        ("vernier-spring.csv", "--position position --side-by-side 12", (12, 1212, 1)),
        (ARM, "", (26, 6942, 4)),
        (ARM, "--position 1,2 --velocity 3,4 --angle 1,2", (26, 6942, 4)),
        ("silverbox.mat", "--position V2 --dt 0.0016384", (1, 131072, 1)),
        ("emps-train.mat", "--position qm", (1, 24841, 1)),
        ("emps-test.mat", "--state qm,vir", (1, 24841, 2)),
        ("multiarm-triple.mat", "--dataset Y_id", (22, 33858, 6)),
        ("multiarm-triple.mat", "--dataset Y_vad --position 1-3 --velocity 4-6", (4, 6143, 6)),
    ],
)
def test_it_reads_straight_from_the_file(reader, name, flags, sizes):
    Path(name).symlink_to(FOLDER / name)
    shown = reader.show(f"{name} {flags}")
    assert (shown["trajectories"], shown["samples"], shown["dimension"]) == sizes
