"""The same table gives the same numbers, to the last bit, in every format."""

from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import xlsxwriter

NAMES = ["t", "x1", "y1", "z1"]


def lines(rows, between):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def write_everywhere(table):
    rows, columns = [NAMES, *table.tolist()], dict(zip(NAMES, table.T))
    Path("a.csv").write_text(lines(rows, ","))
    Path("a.lvm").write_text("LabVIEW Measurement\t\nX_Value" + lines(rows, "\t")[1:])
    Path("a.xyz").write_text("".join(f"1\nTime={t}\nAr {x} {y} {z}\n" for t, x, y, z in rows[1:]))
    np.savez("a.npz", **columns)
    scipy.io.savemat("a.mat", columns)
    scipy.io.savemat("b.mat", {"s": columns}, do_compression=True)
    with h5py.File("a.h5", "w") as file:
        file.update(columns)
    cells = [NAMES, *np.where(np.isnan(table), None, table).tolist()]
    book = openpyxl.Workbook()
    with xlsxwriter.Workbook("b.xlsx") as other:
        sheet = other.add_worksheet()
        for i, row in enumerate(cells):
            book.active.append(row)
            sheet.write_row(i, 0, row)
    book.save("a.xlsx")


@pytest.mark.parametrize("seed", range(3))
def test_two_runs_with_gaps_and_a_repeat(reader, seed):
    random = np.random.default_rng(seed)
    t = np.cumsum(random.uniform(0.1, 1, 30))
    t[7] = t[6]
    values = random.normal(size=(60, 3)) * 10.0 ** random.integers(-30, 30, 3)
    values[random.integers(0, 60, 5), 1] = np.nan
    table = np.vectorize(lambda v: float(f"{v:.15g}"))(np.c_[np.tile(t, 2), values])  # as in Excel
    write_everywhere(table)
    for name in "a.csv", "a.lvm", "a.xyz", "a.npz", "a.mat", "b.mat", "a.h5", "a.xlsx", "b.xlsx":
        reader.gives(f"{name} --position x1,y1,z1", table[:30], table[30:])
