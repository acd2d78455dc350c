"""XYZ trajectories and LabVIEW's measurement files."""

from pathlib import Path

import numpy as np
import pytest

STATES = np.random.default_rng(0).normal(size=(5, 2, 2, 3))  # frames, (q, v), atoms, axes
T = np.arange(5) / 4
POSITIONS, BOTH = np.c_[T, STATES[:, 0].reshape(5, -1)], np.c_[T, STATES.reshape(5, -1)]


def frames(comment="", atom="{e} {q}", elements=("O", "H")):
    lines = []
    for t, state in zip(T, STATES):
        lines += ["  2", comment.format(t=t)]
        for k, e in enumerate(elements):
            q, v = ("  ".join(map(str, vector)) for vector in state[:, k])
            lines.append(atom.format(e=e, q=q, v=v))
    return "\n".join(lines) + "\n"


def save(text):
    Path("a").write_text(text)


def elements(reader, arguments):
    return [column["element"] for column in reader.show(arguments)["columns"]]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (frames(), "--dt 0.25"),
        (frames("1 2 3 4", elements=(8, 1)), "--dt 0.25"),
        (frames("T=300 Timestep: 7", "{e}\t{q} {v}").replace("\n  2\n", "\n\n2\n"), "--dt 0.25"),
        (frames(" i =  3, time =   {t}, E = -1.5"), ""),
        (frames("dt=0.25"), ""),
        (frames("Time={t}") + "2\nTime=9\nO 1 2 3\nH 1", ""),
        (frames('a="Time=3" Properties=forces:R:3:pos:R:3:Z:I:1 Time={t}', "{v} {q} {e}"), ""),
    ],
)
def test_positions(reader, text, flags):
    save(text)
    reader.gives(f"a {flags}", POSITIONS)
    assert reader.show(f"a {flags}")["layout"] == "position"


@pytest.mark.parametrize(("name", "layout"), [("vel", "position-velocity"), ("momenta", "state")])
def test_velocities_and_momenta(reader, name, layout):
    properties = f"species:S:1:pos:R:3:masses:R:1:{name}:R:3"
    comment = f'Lattice="9 0 0 0 9 0 0 0 9" Properties={properties} time={{t}} pbc="T T T"'
    save(frames(comment, "{e} {q} 1.008 {v}"))
    reader.gives("a", BOTH)
    assert reader.show("a")["layout"] == layout
    assert "Lattice is not used" in reader.summary("a")
    reader.gives("a --position pos", POSITIONS)
    reader.gives("a --position z1,x2", POSITIONS[:, [0, 3, 4]])


def test_the_elements_are_kept(reader):
    save(frames("Time={t}"))
    assert elements(reader, "a a") == list("OOOHHH")
    reader.run("convert a --position x2,x1 -o b.h5")
    assert elements(reader, "b.h5") == ["H", "O"]
    Path("b").write_text(frames("Time={t}", elements="OD"))
    assert "belongs to D" in reader.refusal("a b")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (frames(), "--dt"),
        (frames() + frames(elements="HO"), "line 23: atom 1 is another"),
        (frames() + "1\n\nO 1 2 3\n" + frames(), "line 21 should start a frame of 2"),
        (frames() + "2\n\nO 1 2 *****\nH 1 2 3\n", "line 23, column 4"),
        (frames("Properties=species:S:1:pos:R:999999"), "256 fields"),
        ("999999999\nProperties=pos:R:3\n1 2 3\n", "limit of 10000"),
    ],
    ids=range(6),
)
def test_a_fault_in_xyz_is_named(reader, text, words):
    save(text)
    assert words in reader.capped_refusal("a")


def test_a_table_under_its_number_of_rows_is_no_xyz(reader):
    save("2\nt x y z\n1 0.5 0.5 0.5\n2 1.5 1.5 1.5\n")
    reader.gives("a", [[1, 0.5, 0.5, 0.5], [2, 1.5, 1.5, 1.5]])


def segment(run, x_columns, clock=0.0, steps=(0.125, 0.125)):
    def tag(name, *cells):
        return name + "\t" + ("\t\t" if x_columns == "Multi" else "\t").join(map(str, cells)) + "\t"

    second = "X_Value\t" * (x_columns == "Multi")
    head = [
        "\t",
        "Notes\tX values guaranteed valid only for Untitled",
        tag("Channels", 2),
        tag("Samples", len(run), len(run)),
        tag("Date", "2020/01/02", "2020/01/02"),
        tag("Time", *[f"10:00:{clock:019.16f}"] * 2),
        tag("Y_Unit_Label", "mm", "Volts"),
        tag("X0", *[f"{run[0, 0]:.16E}"] * 2),
        tag("Delta_X", *steps),
        "***Start_Special***\n1\t2\t3\n***End_Special***",
        "***End_of_Header***\t\t",
        f"X_Value\tleft\t{second}right\tComment",
    ]
    row = {"No": "\t{1}\t{2}", "One": "{0}\t{1}\t{2}", "Multi": "{0}\t{1}\t{0}\t{2}"}[x_columns]
    rows = [row.format(*values) for values in run]
    return "\n".join([*head, rows[0] + "\ta comment", *rows[1:], ""])


def lvm(*segments):
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2020/01/02\n***End_of_Header***\t\n"
    return head + "".join(segments)


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
def test_lvm(reader, orbit, x_columns):
    text = lvm(segment(orbit, x_columns))
    for form in text, text.replace(".", ","), text.replace("\t", ",").replace("\n", "\r\n"):
        save(form)
        reader.gives("a", orbit)
    assert [column["unit"] for column in reader.show("a")["columns"]] == ["mm", "Volts"]
    reader.gives("a --position right --dt 0.125", orbit[:, ::2])


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
def test_lvm_segments(reader, orbit, x_columns):
    first, rest = segment(orbit[:8], x_columns), orbit[8:]
    save(lvm(first, segment(rest, x_columns, 1)))
    reader.gives("a", orbit)
    save(lvm(first, segment(rest - [1, 0, 0], x_columns, 1)))
    reader.gives("a", orbit)
    save(lvm(first, segment(orbit, x_columns, 30)))
    reader.gives("a", orbit[:8], orbit)
    reader.gives("a --dt 0.125", orbit[:8], orbit)


def test_a_fault_in_lvm_is_named(reader, orbit):
    save(lvm(segment(orbit, "No", steps=(0.125, 0.25))))
    assert "column 3 has another Delta_X" in reader.refusal("a")
    reader.gives("a --position left", orbit[:, :2])
    save(lvm(segment(orbit, "No"), segment(orbit, "No").replace("left", "up")))
    assert "other channels" in reader.refusal("a")
    save(lvm())
    assert "no samples" in reader.refusal("a")
    save(lvm("X_Value" + "\ta" * 20_000 + "\n" + "1\n" * 20_000))
    assert "far fewer cells" in reader.capped_refusal("a")
