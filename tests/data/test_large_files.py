"""Files that are long, or only seem to be. What they cost is in benchmarks/reading.py."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import xlsxwriter

from analysis.data import read_table
from analysis.data.table.plain_numbers import PlainCells
from analysis.errors import InputError


@pytest.fixture
def peak_bytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576", "A900000"])
def test_a_stray_far_cell_is_named_and_not_read(tmp_path, peak_bytes, cell):
    plain = io.BytesIO()
    with xlsxwriter.Workbook(plain) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["t", 0, 1, 2])
        sheet.write_column(0, 1, ["T", 60, 61, 62])
    stray = f'<row r="{cell.lstrip("ADFXZ")}"><c r="{cell}"><v>7</v></c></row></sheetData>'.encode()
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "log.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"</sheetData>", stray))
    read = read_table(tmp_path / "log.xlsx")
    assert read.column("T").values.tolist() == [60, 61, 62]
    assert cell in read.warnings[0]
    assert peak_bytes() < 20e6


def test_a_file_past_the_limit_is_refused_without_being_held(tmp_path, peak_bytes):
    with (tmp_path / "log.csv").open("wb") as file:
        for _ in range(601):
            file.write((b"1," * 99 + b"1\n") * 1000)
    with pytest.raises(InputError, match="60,100,000 cells"):
        read_table(tmp_path / "log.csv")
    assert peak_bytes() < 30e6


@pytest.mark.parametrize(("separator", "sign"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("damage", ["", "\n", "7\n", "# door\n"])
def test_plain_numbers_are_read_at_once_unless_a_line_is_not_plain(
    table, monkeypatch, separator, sign, damage
):
    monkeypatch.setattr("analysis.data.table.plain_numbers._WORTH_PANDAS", 0)
    monkeypatch.setattr("analysis.data.table.plain_numbers._PIECE", 10_000)
    readings = np.random.default_rng(0).uniform(-50, 150, 3000).round(3)
    readings[2500] = -9999
    rows = [f"{n}{separator}{str(value).replace('.', sign)}\n" for n, value in enumerate(readings)]
    read = table("".join([f"Oven\nt{separator}T\n", *rows[:2400], damage, *rows[2400:]]))
    column = read.column("T")
    assert isinstance(column.cells, PlainCells) == (not damage)
    assert column.values[~np.isnan(column.values)].tolist() == np.delete(readings, 2500).tolist()
    assert f"line {2503 + bool(damage)}, marked '-9999" in column.warnings[0]
