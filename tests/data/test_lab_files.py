"""Tables as instruments write them: the files in cases/, and others of each one's kind."""

from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parent / "cases"


def save(rows, head="", delimiter=",", form="{!r}", foot=""):
    def cell(value):
        return (
            value
            if isinstance(value, str)
            else ""
            if np.isnan(value)
            else form.format(float(value))
        )

    lines = (delimiter.join(map(cell, row)).rstrip(" ") + "\n" for row in rows)
    Path("a.txt").write_text(head + "".join(lines) + foot)


@pytest.mark.parametrize(
    ("arguments", "sizes", "end", "first"),
    [
        ("event-row-same-time.csv --position angle", (1, 400, 1), 19.95, 1),
        ("waveform-preamble.csv --dt 5e-6 --position 3", (1, 300, 1), 0.001495, 1),
        ("waveform-preamble.csv --position probe", (1, 300, 1), 0.001495, 1),
        ("title-then-number.txt", (1, 400, 2), 19.95, 1),
        ("time-restarts.csv", (3, 400, 1), 19.95, 1),
        ("clock-per-channel.txt --time 1,3 --position 2,4", (1, 1600, 2), 39.975, 2),
        ("name-is-also-a-prefix.csv --position X", (1, 400, 1), 19.95, 1),
        ("channel-header-block.lvm --dt 0.005 --position 2", (1, 400, 1), 1.995, 0.99599),
        ("short-rows-at-the-end.dat --time 1 --position 2", (1, 79, 1), 28.82, 9.95),
        ("measured-twice.csv --position x", (1, 82, 1), 28.82, 10),
        ("two-atoms.xyz --dt 0.04", (1, 200, 6), 7.96, 0),
        ("three-atoms.xyz --dt 0.04", (1, 200, 9), 7.96, 9),
        ("default-format.mat", (1, 400, 1), 19.95, 1),
        ("sheet.xlsx", (1, 400, 1), 19.95, 1),
    ],
)
def test_the_cases(reader, arguments, sizes, end, first):
    Path("cases").symlink_to(CASES)
    runs = np.array(reader.runs(f"cases/{arguments}"))
    assert runs[:, :, 1:].shape == sizes
    assert runs[0, -1, 0] == pytest.approx(end)
    assert runs[0, 0, 1] == first


def test_a_fit_takes_samples_that_share_their_time(tools):
    tools.run(f"hnn-train {CASES}/measured-twice.csv --position x -o m.h5 --denoised d.h5")
    t, x = np.loadtxt(CASES / "measured-twice.csv", delimiter=",", skiprows=1).T
    clean = tools.arrays("d.h5")["x"][0, :, 0]
    assert np.std(clean - x) < 0.3
    np.testing.assert_allclose(np.diff(clean)[np.diff(t) == 0], [0, 0, 0], atol=1e-9)
    np.savetxt("b.csv", np.c_[t, x, x], delimiter=",")
    tools.run("hnn-train b.csv --fit pairs --steps 2 -o m.h5")


@pytest.mark.parametrize(("place", "time"), [(5, 0.625), (6, 0.625), (9, 0.3), (3, 4.0)])
def test_an_event_row_may_have_any_time(reader, orbit, place, time):
    rows = np.insert(np.c_[orbit, np.full(40, np.nan)], place, [time, np.nan, np.nan, 7], axis=0)
    save(rows, "t,q,p,gate\n")
    reader.gives("a.txt --state q,p", orbit)


def test_rows_of_one_time_that_complete_each_other_are_one_sample(reader, orbit):
    save([row for t, q, p in orbit for row in ([t, q, np.nan], [t, np.nan, p])], "t,q,p\n")
    reader.gives("a.txt", orbit)


@pytest.mark.parametrize("repeats", [2, 3, 5])
@pytest.mark.parametrize("noise", [0.01, 1])
def test_every_time_may_be_measured_several_times(reader, orbit, repeats, noise):
    rows = np.repeat(orbit, repeats, axis=0)
    rows[:, 1:] += noise * np.random.default_rng(repeats).normal(size=(len(rows), 2))
    save(rows, "t,q,p\n")
    reader.gives("a.txt", rows)
    assert reader.show("a.txt")["time_step"]["median"] == 0.125


@pytest.mark.parametrize("tick", [0.0125, 0.05, 1])
def test_rounded_times_are_not_taken_for_repeats(reader, tick):
    t = np.arange(500) * 0.01
    save(np.c_[np.floor(t / tick) * tick, np.cos(7 * t)], "t,q\n")
    assert "--time none --dt" in reader.refusal("a.txt")
    reader.gives("a.txt --time none --dt 0.01", np.c_[t, np.cos(7 * t)])


def test_runs_that_take_turns_are_not_taken_for_repeats(reader, orbit):
    save(np.stack([orbit, orbit * [1, -2, -2]], axis=1).reshape(-1, 3), "t,q,p\n")
    assert "take turns" in reader.refusal("a.txt")


def test_the_time_may_start_again_anywhere(reader, orbit):
    runs = [orbit[5:], orbit[:7], orbit, orbit[12:]]
    save(np.concatenate(runs), "t,q,p\n")
    reader.gives("a.txt", *runs)
    assert "starts again 3 times" in reader.summary("a.txt")
    np.savez("a.npz", t=np.tile(orbit[:, 0], 2), x=np.tile(orbit[:, 1:], (2, 1)))
    reader.gives("a.npz --time-range 1:", orbit[8:], orbit[8:])


@pytest.mark.parametrize("wrong", [0, 2.2, 2.375, 2.625, 99])
def test_one_wrong_time_starts_no_run(reader, orbit, wrong):
    orbit[20, 0] = wrong
    save(orbit, "t,q,p\n")
    assert "do not increase" in reader.refusal("a.txt")


@pytest.mark.parametrize(
    ("order", "flags"),
    [
        ([0, 1, 2, 3], "--time 1,3 --position 2,4"),
        ([0, 1, 2, 3], "--time 3,1 --position a,b"),
        ([0, 1, 2, 3], "--position a,b"),
        ([0, 2, 1, 3], "--time 1,2 --position a,b"),
        ([1, 0, 3, 2], "--time 2,4"),
    ],
)
def test_channels_with_clocks_of_their_own(reader, order, flags):
    nan = np.nan
    rows = [["Time 1", "a", "Time 2", "b"], [0, 1.5, 0.5, 5], [1, 2.5, 2, 6], [2, 3.5, nan, nan]]
    save([[row[j] for j in order] for row in rows])
    reader.gives(f"a.txt {flags}", [[0, 1.5, nan], [0.5, nan, 5], [1, 2.5, nan], [2, 3.5, 6]])


def test_times_that_follow_their_channels_are_not_guessed(reader, orbit):
    save(orbit[:, [1, 0, 2, 0]] * [1, 1, 1, 2], "a,Time 1,b,Time 2\n")
    assert "choose one with --time" in reader.refusal("a.txt --position b")


def test_channels_with_clock_times_keep_their_offset(reader):
    save([["12:00:00.0", 1.5, "12:00:00.1", 5], ["12:00:00.3", 2.5, "12:00:00.3", 6]])
    reader.gives("a.txt --time 1,3", [[0, 1.5, np.nan], [0.1, np.nan, 5], [0.3, 2.5, 6]])


@pytest.mark.parametrize(
    ("names", "flags"),
    [
        ("Cam: X Velocity,Cam: X", "--position x"),
        ("Cart X Velocity (m/s),Cart X (m)", "--position x"),
        ("Filtered Arm Angle,Arm Angle", "--position angle"),
    ],
)
def test_a_word_means_the_name_that_others_only_add_to(reader, orbit, names, flags):
    save(orbit, f"t,{names}\n")
    reader.gives(f"a.txt {flags}", orbit[:, ::2])


def test_a_word_of_several_runs_is_still_ambiguous(reader, orbit):
    save(orbit[:, [0, 1, 0, 2, 0]], "t,1: X,1: X Velocity,2: X,2: X Velocity\n")
    assert "--side-by-side 2" in reader.refusal("a.txt --position x")
    reader.gives("a.txt --position x --side-by-side 2", orbit[:, :2], orbit[:, ::2])


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "head",
    [
        "40\n",
        "Soft spring 1\n12.5\n-7\n",
        "40 3\n",
        "t q p\n40\n",
        "40\nt q p\n",
        "14.03.2022\n",
        "40  \n",
    ],
)
def test_numbers_above_the_table_are_no_samples(reader, orbit, head, delimiter):
    save(orbit, head.replace(" ", delimiter if "Soft" not in head else "_"), delimiter)
    reader.gives("a.txt", orbit)


def test_a_short_first_row_is_a_sample(reader, orbit):
    orbit[0, 2] = np.nan
    save(orbit[1:], "t,q,p\n0.0,1.0\n")
    reader.gives("a.txt", orbit)
    orbit[:3, 2] = np.nan
    save(orbit[:, 1:], "q,p\n")
    reader.gives("a.txt --dt 0.125", orbit)


def test_settings_that_line_up_do_not_shape_the_table(reader, orbit):
    save(orbit, "100.0000 200.0000 300.0000 400.0000\n" * 2, " ")
    reader.gives("a.txt", orbit)


@pytest.mark.parametrize("names", ["", "X\tq\tp\n"])
def test_the_settings_of_channels_are_no_samples(reader, orbit, names):
    save([["", q, p] for _, q, p in orbit], f"Count\t40\t40\nGain\t2\t2\n{names}", "\t")
    reader.gives("a.txt --dt 0.125", orbit)


def test_settings_beside_the_first_rows_hide_no_samples(reader, orbit):
    settings = [["Record Length", "40"], ["Sample Interval", "0.125"], ["", ""], ["Source", "CH1"]]
    settings += [["", ""]] * len(orbit)
    save([[*beside, "", *row] for beside, row in zip(settings, orbit)])
    reader.gives("a.txt --time 4 --state 5,6", orbit)


def test_a_step_beside_the_units(reader, orbit):
    head = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e+00,1.25e-01,\n"
    save([[str(k), q, p, ""] for k, (_, q, p) in enumerate(orbit)], head)
    reader.gives("a.txt --state CH1,CH2", orbit)


def test_plotting_commands_are_comments(reader, orbit):
    save(orbit, '# by GROMACS\n@    xaxis  label "Time (ps)"\n@TYPE xy z\n@ s0 legend "q"\n', " ")
    reader.gives("a.txt", orbit)


def test_a_trial_may_be_named_in_its_first_row_only(reader, orbit):
    save([["" if t else name, t, q, p] for name in "ab" for t, q, p in orbit], "trial,t,q,p\n")
    reader.gives("a.txt", orbit, orbit)


@pytest.mark.parametrize(
    "line",
    ["# dt = 0.125", "delta t,1.25E-1,1.25E-1", "Sample rate: 8 Hz", "Sample Interval (ms),125"],
)
def test_a_step_above_the_table_serves_where_there_are_no_times(reader, orbit, line):
    save(orbit[:, 1:], f"{line}\nq,p\n")
    reader.gives("a.txt", orbit)
    assert "as line 1 says" in reader.summary("a.txt")
    assert "although line 1 says 0.125" in reader.summary("a.txt --dt 1")
    save(2 * orbit, f"{line}\nt,q,p\n")
    reader.gives("a.txt", 2 * orbit)


@pytest.mark.parametrize("align", "<>")
@pytest.mark.parametrize("holes", [np.s_[30:, 2], np.s_[9:, 1], np.s_[5:30:7, 1], np.s_[:3, 2]])
def test_the_alignment_shows_which_cells_are_missing(reader, orbit, align, holes):
    orbit = orbit.round(4)
    orbit[holes] = np.nan
    cells = [["" if np.isnan(value) else f"{value:g}" for value in row] for row in orbit]
    save([[f"{cell:{align}9}" for cell in row] for row in cells], "t q p\n", " ")
    reader.gives("a.txt", orbit)


def test_without_padding_a_hole_may_be_anywhere(reader):
    Path("a.txt").write_text("0.1 1.5 2.5\n0.2 1.4 2.4\n0.3 2.3\n0.4 1.2 2.2\n")
    assert "line 3 has 2 of 3" in reader.refusal("a.txt")


def test_the_unit_of_a_models_angles_is_not_put_down_to_the_flag(tools):
    tools.run("hnn-data generate pendulum --trajectories 2 -o a.h5")
    tools.run("hnn-train a.h5 --angle 1 --fit pairs --steps 1 -o m.h5")
    done = tools.run("hnn-eval score m.h5 a.h5")
    assert "in radians (as in the model's data)" in done.stdout + done.stderr
    done = tools.run("hnn-eval score m.h5 a.h5 --angle-unit rad")
    assert "in radians (--angle-unit says so)" in done.stdout + done.stderr
