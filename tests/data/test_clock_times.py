"""Times written as dates and clock times."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest


def save(stamps, delimiter=";", head="Time;x\n"):
    rows = (f"{stamp}{delimiter}{k}.5\n" for k, stamp in enumerate(stamps))
    Path("a.csv").write_text(head + "".join(rows))


def spell(form, start, seconds):
    return [f"{datetime.fromisoformat(start) + timedelta(seconds=s):{form}}" for s in seconds]


def times(reader, flags=""):
    [run] = reader.runs(f"a.csv {flags}")
    assert run.shape[1] == 2
    return list(run[:, 0])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f+0530",
        "%Y%m%dT%H%M%S.%f",
        "%Y/%m/%d %H:%M:%S.%f UTC",
        "%Y-%m-%d_%H-%M-%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d.%m.%y, %H.%M.%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%-m/%-d/%Y  %-I:%M:%S.%f %p",
        "%m/%d/%y %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f",
        "A.D. %Y-%b-%d %H:%M:%S.%f",
        "%a, %d %B %Y %H:%M:%S.%f GMT",
        "%b %d, %Y %I:%M:%S.%f%p",
        "%a %b %e %H:%M:%S.%f CET %Y",
        "%Y年%-m月%-d日 %H:%M:%S.%f",
        "%H:%M:%S.%f %d.%m.%Y",
    ],
)
def test_a_spelling_across_a_leap_day(reader, form):
    seconds = [0, 0.125, 1.7, 43200, 86400.000001, 86403, 200000]
    save(spell(form, "2024-02-28 23:59:59", seconds))
    assert times(reader) == seconds


@pytest.mark.parametrize(
    ("form", "delimiter", "head"),
    [
        ("%d.%m.%Y;%H:%M:%S", ";", "Datum;Uhrzeit;x\n"),
        ("%H:%M:%S,%m/%d/%Y", ",", "Time,Date,x\n"),
        ("%Y-%m-%d %H:%M:%S", " ", ""),
        ("%m/%d/%Y %I:%M:%S %p", " ", ""),
    ],
)
def test_a_date_in_a_cell_of_its_own(reader, form, delimiter, head):
    seconds = [0, 1, 3, 50000, 400000]
    save(spell(form, "2023-12-30 23:59:58", seconds), delimiter, head)
    assert times(reader) == seconds


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["23:59:59.5", "00:00:00.5", "0:00:02"], [0, 1, 2.5]),
        (["12:59:59", "01:00:00", "01:00:01"], [0, 1, 2]),
        (["59:59.5", "00:00.5", "00:02.0"], [0, 1, 2.5]),
        (["9:30", "9:45", "10:00"], [0, 900, 1800]),
        (["24:30", "24:45", "25:00"], [0, 15, 30]),
        (["10:00:00:5", "10:00:00:50", "10:00:00:500"], [0, 0.045, 0.495]),
        (["0 days 23:00:00", "1 days 00:00:00", "2 days 00:00:00"], [0, 3600, 90000]),
        (["8:00:00.000000001", "8:00:00.000000003"], [0, 2e-9]),
        (["2024-03-31T01:59:00+01:00", "2024-03-31T03:00:00+02:00"], [0, 60]),
        (["31.03.2024 01:59 CET", "31.03.2024 03:00 CEST"], [0, 60]),
        (["30 déc. 2023", "2 janvier 2024", "1 März 2024"], [0, 3 * 86400, 62 * 86400]),
        (["23/12/30", "23/12/31", "24/01/01"], [0, 86400, 2 * 86400]),
        (["01/02/2024 10:00", "01/02/2024 10:01"], [0, 60]),
    ],
)
def test_clocks_of_other_kinds(reader, stamps, seconds):
    save(stamps)
    assert times(reader) == seconds


def test_day_and_month_are_asked_for_where_it_matters(reader):
    save(["01/02/2023", "02/02/2023", "03/02/2023"])
    message = reader.refusal("a.csv")
    assert "line 3, column 1" in message
    assert "--date-order dmy or --date-order mdy" in message
    assert times(reader, "--date-order dmy") == [0, 86400, 2 * 86400]
    assert times(reader, "--date-order mdy") == [0, 31 * 86400, 59 * 86400]
    assert times(reader, "--dt 1") == [0, 1, 2]
    save(["12/02/2023", "01/03/2023"])
    assert "taken as day, month, year" in reader.summary("a.csv")
    save(["13/02/2023", "02/14/2023"])
    assert "same order" in reader.refusal("a.csv")


def test_a_log_with_the_newest_row_first(reader):
    save(spell("%d.%m.%Y %H:%M", "2024-01-01", [120, 60, 0]))
    reader.gives("a.csv", [[-120, 2.5], [-60, 1.5], [0, 0.5]])


def test_a_coarse_clock_gives_way_to_a_step_or_to_plain_times(reader):
    t = np.arange(60) / 20
    stamps = spell("%d.%m.%Y %H:%M:%S", "2024-01-01", t)
    save(stamps)
    assert "rounded" in reader.refusal("a.csv")
    assert times(reader, "--dt 0.05") == pytest.approx(t)
    save([f"{stamp};{s}" for stamp, s in zip(stamps, t)], head="Timestamp;Elapsed (s);x\n")
    assert times(reader) == list(t)


def test_a_date_between_runs_is_a_heading(reader):
    run = "0,1.5\n1,2.5\n"
    Path("a.csv").write_text(f"14.03.2022\nt,x\n{run}15.03.2022 10:00\n{run}")
    reader.gives("a.csv", [[0, 1.5], [1, 2.5]], [[0, 1.5], [1, 2.5]])


@pytest.mark.parametrize("cell", ["30.02.2024", "17"])
def test_a_cell_that_is_no_date_is_named(reader, cell):
    save(["27.02.2024", "28.02.2024", cell, "01.03.2024"])
    assert "line 4, column 1" in reader.refusal("a.csv")
