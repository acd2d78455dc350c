"""Text tables, as people and programs save them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROWS = "0,1.5,-0.25\n0.1,1.4,-0.5\n0.2,1.25,-0.75\n0.3,1000.125,-1\n"
CLEAN = "t,q,p\n" + ROWS
VALUES = np.loadtxt(ROWS.splitlines(), delimiter=",")
SPACED = ROWS.replace(",", "  ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def save(text, encoding="utf-8", name="a.csv"):
    Path(name).write_bytes(text.encode(encoding))


def each_line(pattern, text=CLEAN):
    lines = enumerate(text.splitlines())
    return "".join(pattern.format(line, i=i) + "\n" for i, line in lines)


SAME = {
    "clean": CLEAN,
    "no header": ROWS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "t q p\n" + SPACED,
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}"', GERMAN.replace(";", '","')),
    "thousands": GERMAN.replace("1000", "1.000"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "fortran": "t q p\n" + SPACED.replace("1.5", "0.15D+01"),
    "titles": "Lab 3, group 2\nRate,100\nGain,2\n\n" + CLEAN,
    "excel separator": "sep=;\n" + GERMAN,
    "comments": "# made today\n" + CLEAN.replace("0.2,", "# halfway\n0.2,"),
    "comment that is no header": "# my first pendulum\n" + SPACED,
    "header in a comment": "# t q p\n" + ROWS,
    "units row": "t,q,p\ns,m,kg m/s\n" + ROWS,
    "units between spaces": "time (s) q (m) p [m/s]\n" + SPACED,
    "line break in a name": '"Time\n(s)",q,p\n' + ROWS,
    "footer": CLEAN + "\nMean,1.2,3.4\nEnd of file\n",
    "totals under labels": each_line("a,{}") + "Total,0.6,1004.3,-2.5\n",
    "empty rows": CLEAN.replace("0.1,", ",,\n\n0.1,") + ",,\n",
    "nothing observed at the ends": "t,q,p\n-1,,\n" + ROWS + "1,NaN,NaN\n",
    "trailing delimiter": each_line("{},"),
    "column of words": each_line("{},ok"),
    "row names as R writes them": '"t" "q" "p"\n' + each_line('"{i}" {}', SPACED),
    "header twice": CLEAN.replace("0.2,", "t,q,p\n0.2,"),
    "cut short": CLEAN + "0.4,1.",
    "p before q": "P,Q,T\n" + "".join(f"{p},{q},{t}\n" for t, q, p in VALUES),
    "markdown": "|t|q|p|\n|---|---|---|\n" + each_line("|{}|", ROWS.replace(",", "|")),
}


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_form_gives_the_same_numbers_without_flags(reader, form):
    save(SAME[form])
    reader.gives("a.csv", VALUES)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(reader, encoding):
    save("Zeit;Größe [°];p\n" + GERMAN.split("\n", 1)[1], encoding)
    reader.gives("a.csv --state größe,P", VALUES)
    column = reader.show("a.csv")["columns"][0]
    assert (column["name"], column["unit"]) == ("Größe", "°")


REFUSED = {
    "empty": ("", "", "empty"),
    "header only": ("t,q,p\n", "", "no line holds numbers"),
    "binary": ("t,q\n\0\1\2 and more of it\n1,2\n", "", "not text"),
    "word": (CLEAN.replace("1.4", "high"), "", 'line 3, column 2: "high"'),
    "word for a time": (CLEAN.replace("0.1,", "soon,"), "", "line 3, column 1"),
    "word for the first time": (CLEAN.replace("\n0,", "\nstart,"), "", "line 2"),
    "units in cells": ("t,q,p\n" + each_line("{} m", ROWS), "", "line 2, column 3"),
    "infinity": (CLEAN.replace("1.4", "1e999"), "", "line 3, column 2 (q)"),
    "time falls": (CLEAN + "0.15,1,2\n", "", "line 6: the times do not increase"),
    "time stands": ("t,q\n1,2.5\n1,3.5\n", "", "--time none --dt"),
    "no times": ("q,p\n1.5,2\n1.25,3\n", "", "--dt"),
    "two times": ("t,q,t,q\n0,1.5,0,2\n1,2,1,3\n", "", "--side-by-side 2"),
    "other step": (CLEAN, "--dt 0.5", "--time none"),
    "comma or thousands": ("t;q\n1;1,234\n2;2,345\n", "", "--decimal"),
    "one column or two": ("0,5\n1,25\n2,5\n", "--dt 1", "--delimiter"),
    "mixed marks": (GERMAN.replace("1,4", "1.4"), "", "--decimal"),
    "extra cell": (CLEAN.replace("1.25", "1,25"), "", "line 4 has 4 cells"),
    "hole between spaces": (SPACED.replace("1.4", ""), "", "line 2 has 2 of 3"),
    "header reordered": (CLEAN + "t,p,q\n" + ROWS, "", "another order"),
    "trials take turns": ("run,t,q\n1,0,1\n2,0,2\n1,1,3\n2,1,4\n", "", "sort"),
    "on its side": ("t,0,0.5,1\nq,1,2,3\n", "", "--transpose"),
    "long line": ("t,q\n" + "1," * 600_000, "", "line 2 is longer than the limit"),
    "unknown name": (CLEAN, "--state x", "1 (t), 2 (q), 3 (p)"),
    "unknown number": (CLEAN, "--state 4", "1 to 3"),
    "name twice": ("t,x,x\n" + ROWS, "--position x", "matches columns 2 (x), 3 (x)"),
    "two roles": (CLEAN, "--time t --state t,q", "already"),
    "velocity alone": (CLEAN, "--velocity p", "--position"),
    "unpaired": (CLEAN, "--dt 1 --position q,p --velocity t", "pair up"),
    "angle not chosen": (CLEAN, "--position q --angle p", "not among"),
    "bad range": (CLEAN, "--time-range 5", "A:B"),
    "empty range": (CLEAN, "--time-range 5:", "within --time-range"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_fault_is_named(reader, fault):
    text, flags, words = REFUSED[fault]
    save(text)
    message = reader.refusal(f"a.csv {flags}")
    assert words in message
    assert "a.csv" in message


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("keywords", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
def test_pandas_keeps_every_digit(reader, orbit, index, keywords):
    orbit[3, 1] = np.nan
    frames = [pd.DataFrame(orbit, columns=["Time", "q", "p"]) for _ in "ab"]
    table = pd.concat([frames[0].assign(trial="a"), frames[1].assign(trial="b")])
    table.to_csv("a.csv", index=index, **keywords)
    reader.gives("a.csv", orbit, orbit)


def test_pandas_without_names(reader, orbit):
    pd.DataFrame(orbit).to_csv("a.csv")
    reader.gives("a.csv", orbit)


def test_numpy_text_upright_and_on_its_side(reader, orbit):
    np.savetxt("a.txt", orbit, header="t q p")
    reader.gives("a.txt --position Q --velocity P", orbit)
    np.savetxt("b.txt", orbit.T)
    assert "--transpose" in reader.refusal("b.txt")
    reader.gives("b.txt --transpose", orbit)
    pd.DataFrame(orbit.T, index=["t", "q", "p"]).to_csv("c.csv", header=False)
    reader.gives("c.csv --transpose --state q,p", orbit)


def test_clock_times_count_from_the_first(reader, orbit):
    times = pd.Timestamp("2024-02-29 23:59:58") + pd.to_timedelta(orbit[:, 0], "s")
    pd.DataFrame(orbit[:, 1:], index=times, columns=["q", "p"]).to_csv("a.csv")
    reader.gives("a.csv", orbit)


@pytest.mark.parametrize("between", ["\n", "Run 2\nt,q,p\n", "Mean,1,2\n\nt,q,p\n"])
def test_stacked_runs(reader, between):
    save(CLEAN + between + ROWS)
    reader.gives("a.csv", VALUES, VALUES)


def test_runs_side_by_side(reader, orbit):
    frames = [pd.DataFrame(run, columns=["t", "x", "v"]) for run in (orbit, 2 * orbit[:9])]
    pd.concat(frames, axis=1).to_csv("a.csv", index=False)
    for flags in "", "--position x --velocity v", "--time 1,4 --state 2-3,5-6":
        reader.gives(f"a.csv --side-by-side 2 {flags}", orbit, 2 * orbit[:9])


def test_a_short_header_names_the_last_columns(reader):
    save("%o v\n" + each_line("7 {}", SPACED))
    reader.gives("a.csv --position o --velocity v", VALUES)
    assert "names are taken for columns 3 to 4" in reader.summary("a.csv")


def test_a_short_header_that_starts_with_the_time_names_the_first(reader):
    save("t,q\n" + ROWS)
    reader.gives("a.csv --position q", VALUES[:, :2])


def test_doubled_tabs_do_not_shift_the_names(reader):
    save("t\tx\tv\n" + ROWS.replace(",", "\t\t"))
    reader.gives("a.csv --position x --velocity v", VALUES)


@pytest.mark.parametrize("names", [["q"], ["q", "p"]])
def test_with_a_step_a_row_of_empty_cells_keeps_its_place(reader, orbit, names):
    orbit = orbit[:, : 1 + len(names)]
    orbit[5, 1:] = np.nan
    pd.DataFrame(orbit[:, 1:], columns=names).to_csv("a.csv", index=False)
    reader.gives("a.csv --dt 0.125", orbit)


def test_flags_settle_what_is_ambiguous(reader):
    save("t;q\n1;1,234\n2;2,345\n")
    reader.gives("a.csv --decimal comma", [[1, 1.234], [2, 2.345]])
    reader.gives("a.csv --decimal point", [[1, 1234], [2, 2345]])
    save("0,5\n1,25\n")
    reader.gives("a.csv --dt 1 --decimal comma", [[0, 0.5], [1, 1.25]])
    save("0,1,2\n" + ROWS)
    reader.gives("a.csv --header-line 1 --time 1", VALUES)
    save(CLEAN)
    reader.gives("a.csv --time none --dt 2", np.c_[[0, 2, 4, 6], VALUES[:, 1:]])
    reader.gives("a.csv --time-range 0.1:0.2", VALUES[1:3])


def test_a_fault_in_a_column_that_is_not_chosen_does_no_harm(reader):
    save(CLEAN.replace("-0.5", "lost"))
    reader.gives("a.csv --position q", VALUES[:, :2])
    assert "skipped column 3 (p)" in reader.summary("a.csv --position q")


def test_several_files_and_standard_input(reader):
    save(CLEAN)
    save(GERMAN, "utf-16", "b.csv")
    reader.gives("a.csv - b.csv", VALUES, VALUES, VALUES, input=ROWS.encode())
    save("t,x,v\n" + ROWS)
    save("t,v,x\n" + ROWS, name="b.csv")
    assert "another place" in reader.refusal("a.csv b.csv")
    save("t,x (m)\n0,1.5\n")
    save("t,x (cm)\n0,1.5\n", name="b.csv")
    assert "is in cm" in reader.refusal("a.csv b.csv")


@pytest.mark.parametrize("output", ["b.csv", "b.h5"])
def test_names_stay_text_and_come_back(reader, output):
    save('t,"=1+1, ""so""",\x1b[2Jv (m/s)\n' + ROWS)
    reader.run(f"convert a.csv -o {output}")
    columns = reader.show(output)["columns"]
    assert columns == reader.show("a.csv")["columns"]
    assert columns[0]["name"] == '=1+1, "so"'
    assert columns[1]["name"].isprintable()
    if output == "b.csv":
        assert pd.read_csv(output).columns[1].startswith("'=")
