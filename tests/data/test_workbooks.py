"""Excel workbooks, as openpyxl and XlsxWriter write them."""

import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter

FORMATS = {datetime: "dd/mm/yyyy hh:mm", date: 14, time: "hh:mm:ss.000", timedelta: "[h]:mm:ss"}


def with_openpyxl(sheets, iso_dates=False):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save("a.xlsx")


def with_xlsxwriter(sheets, **options):
    with xlsxwriter.Workbook("a.xlsx", options) as book:
        formats = {kind: book.add_format({"num_format": code}) for kind, code in FORMATS.items()}
        plain = book.add_format({"num_format": '[Red]0.0 "days" \\s'})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.write(i, j, value, formats.get(type(value), plain))


WRITERS = {
    "openpyxl": with_openpyxl,
    "shared strings": with_xlsxwriter,
    "inline strings, 1904": lambda s: with_xlsxwriter(s, constant_memory=True, date_1904=True),
}


@pytest.fixture(params=WRITERS)
def save(request):
    return lambda rows=None, **sheets: WRITERS[request.param](sheets or {"Data": rows})


@pytest.fixture
def rows(orbit):
    """Both writers keep 16 digits, and so all of these."""
    return orbit.round(12).tolist()


def test_titles_units_empty_rows_and_footers(reader, save, rows):
    head = [["Pendulum & spring"], ["Mass", 0.2], [], ["Time", 'Größe "q"', "p\nraw"], ["s", "m"]]
    save([*head, *rows[:9], [], *rows[9:], [], ["Mean", "=AVERAGE(B6:B46)", 0.1]])
    reader.gives("a.xlsx", rows)
    columns = reader.show("a.xlsx")["columns"]
    assert [(c["name"], c["unit"]) for c in columns] == [('Größe "q"', "m"), ("p raw", None)]
    assert "names on line 4" in reader.summary("a.xlsx")


def test_a_table_away_from_the_corner_with_notes_beside_it(reader, save, rows):
    table = [[None, None, *row] for row in [["t", "q", "p"], *rows]]
    for k, note in (0, "mass"), (1, "length"), (5, "g"):
        table[k] += [None, note, 9.81]
    save([["Title"], [], *table])
    reader.gives("a.xlsx", rows)
    reader.gives("a.xlsx --time 3 --state 4-5", rows)


def test_empty_cells_and_numbers_stored_as_text(reader, save):
    save([["t", "q", "p"], [0, "1.5", None], [1, None, 2.5], [2, " -3 ", 4]])
    reader.gives("a.xlsx", [[0, 1.5, np.nan], [1, np.nan, 2.5], [2, -3, 4]])
    save([["t", "q"], [0.5, "1,5"], [1.5, "2,5"]])
    reader.gives("a.xlsx", [[0.5, 1.5], [1.5, 2.5]])
    save([["t", "q"], [0.5, "1,500"], [1.5, "2,500"]])
    assert "--decimal" in reader.refusal("a.xlsx")
    reader.gives("a.xlsx --decimal comma", [[0.5, 1.5], [1.5, 2.5]])
    reader.gives("a.xlsx --decimal point", [[0.5, 1500], [1.5, 2500]])


def test_a_first_row_of_0_and_1_is_no_numbering_of_columns(reader, save):
    save([[None, "t", "q"], [None, 0, 1], [None, 0.5, 2]])
    reader.gives("a.xlsx", [[0, 1], [0.5, 2]])


def test_dates(reader, save):
    seconds = [0, 0.02, 1.5, 86400, 200000]
    steps = [timedelta(seconds=s) for s in seconds]
    stamps = [datetime.fromisoformat("2024-02-28 23:59:59") + step for step in steps]
    for cells in (
        [[s] for s in stamps],
        [[s.date(), s.time()] for s in stamps],
        [[s] for s in steps],
    ):
        save([[*row, k + 0.5] for k, row in enumerate(cells)])
        reader.gives("a.xlsx", np.c_[seconds, np.arange(5) + 0.5])


def test_dates_stored_as_iso_text(reader):
    rows = [[date(2024, 2, 28), 0.5], [date(2024, 3, 1), 1.5]]
    with_openpyxl({"Data": [["Day", "x"], *rows]}, iso_dates=True)
    reader.gives("a.xlsx", [[0, 0.5], [2 * 86400, 1.5]])


def test_formulas_give_their_stored_values(reader):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "t")
        sheet.write_formula(0, 1, '="x"', None, "x")
        for i, value in enumerate([0, "#DIV/0!", 2.5]):
            sheet.write(i + 1, 0, i)
            sheet.write_formula(i + 1, 1, f"=F(A{i + 2})", None, value)
    reader.gives("a.xlsx --position x", [[0, 0], [1, np.nan], [2, 2.5]])


def test_formulas_that_were_never_computed(reader, save, rows):
    save([["t", "q", "p"], *([t, q, "=2*B2"] for t, q, _ in rows)])
    assert "line 2, column 3: the file holds a formula" in reader.refusal("a.xlsx")
    reader.gives("a.xlsx --position q", np.array(rows)[:, :2])


def test_the_choice_of_a_sheet(reader, save, rows):
    save(Empty=[], Notes=[["About"], ["Mass", 2], ["Length", 1]], Data=rows)
    reader.gives("a.xlsx", rows)
    assert "sheet: Data" in reader.summary("a.xlsx")
    save(First=rows, Second=rows[:20])
    assert "--sheet among 1 (First), 2 (Second)" in reader.refusal("a.xlsx")
    reader.gives("a.xlsx --sheet second", rows[:20])
    reader.gives("a.xlsx --sheet 1", rows)
    assert 'no sheet "3"' in reader.refusal("a.xlsx --sheet 3")


def replace_sheet(*pieces):
    with_openpyxl({"Data": [[1]]})
    with zipfile.ZipFile("a.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "sheet1" not in name}
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for piece in pieces:
                sheet.write(piece.encode())


def test_prefixes_rich_text_and_cells_without_references(reader):
    name = "<x:is><x:r><x:t>a</x:t></x:r><x:r><x:t>b</x:t></x:r><x:rPh><x:t>c</x:t></x:rPh></x:is>"
    cells = [f'<x:c t="inlineStr">{name}</x:c>', *(f"<x:c><x:v>{k}.5</x:v></x:c>" for k in (1, 2))]
    replace_sheet('<x:s xmlns:x="x">', *(f"<x:row>{cell}</x:row>" for cell in cells), "</x:s>")
    reader.gives("a.xlsx --dt 1 --position ab", [[0, 1.5], [1, 2.5]])


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        (['<!DOCTYPE s [<!ENTITY e SYSTEM "a.xlsx">]><s>&e;</s>'], "document type"),
        (["<s>" * 100_000], "64 deep"),
        (["<s>", *["<a/>" * (1 << 18)] * 200], "100 times"),
        (['<s a="', "a" * (1 << 23)], "longer than the limit"),
        (['<s><row r="99999999"/></s>'], "1048576 rows"),
        (["<s>", '<row><c r="XFD1"><v>1</v></c></row>' * 3000], "far apart"),
        (['<s><row><c t="s"><v>7</v></c></row></s>'], "lacks"),
        (["<s><row>"], "damaged"),
    ],
)
def test_limits_and_damage(reader, pieces, words):
    replace_sheet(*pieces)
    assert words in reader.capped_refusal("a.xlsx")
