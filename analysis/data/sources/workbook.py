"""The sheets of xlsx, xls, xlsb and ods files as rows of cells."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from analysis.data.sources.delimited import text_sheet
from analysis.data.sources.sheet import HEAD_ROWS, WORKBOOK_SIGNATURES, RawSheet, Row, check_size
from analysis.data.sources.stray_cells import without_stray_cells
from analysis.errors import InputError, suggest

MAX_UNPACKED_BYTES = 1_000_000_000
_CHUNK = 10_000
_DAY_ZERO = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}


def workbook_sheets(raw: bytes, file: str, wanted: str | None, separator: str | None) -> Iterator[RawSheet]:
    """The sheet that is `wanted`, by name or number, or else each visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    strays: list[str] = []
    with _as_bad_input(file):
        if raw.startswith(WORKBOOK_SIGNATURES[0]):
            _check_unpacked_size(raw, file)
            raw, strays = without_stray_cells(raw, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted in (None, "*"):
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [_find_sheet([sheet.name for sheet in sheets], str(wanted), file)]
    warnings = (f"Cells far outside the table are not read: {', '.join(strays)}.",) if strays else ()
    for name in names:
        source = f"{file} (sheet {name})" if len(sheets) > 1 else file
        with _as_bad_input(file):
            sheet = book.get_sheet_by_name(name)
            check_size(source, *(last + 1 for last in sheet.end or (0, 0)))
            rows = sheet.to_python(skip_empty_area=False)
        yield dataclasses.replace(_sheet(rows, source, name, separator), warnings=warnings)


def _sheet(rows: list[list[Any]], source: str, name: str, separator: str | None) -> RawSheet:
    if rows and len(rows[0]) == 1 and isinstance(rows[-1][0], str):  # a CSV file pasted into column A
        text = "".join(cell_text(row[0]) + "\n" for row in rows)
        return dataclasses.replace(text_sheet(text, source, f"sheet {name}", separator), name=name)

    def chunks() -> Iterator[list[Row]]:
        return (_texts(rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK))

    return RawSheet(source, f"workbook, sheet {name}", "", _texts(rows[:HEAD_ROWS]), chunks, name=name)


@contextlib.contextmanager
def _as_bad_input(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            file,
            f"This workbook cannot be opened ({error})",
            "Save it again as xlsx or CSV, without a password",
        ) from None


def _check_unpacked_size(raw: bytes, file: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                file, "Unpacked, the workbook is over the limit of 1 GB", "Save the sheet as CSV"
            )


def _find_sheet(names: list[str], wanted: str, file: str) -> str:
    choices = {str(number): name for number, name in enumerate(names, 1)}
    choices.update({name.strip().casefold(): name for name in names})
    if wanted.strip().casefold() not in choices:
        raise InputError(file, f"There is no sheet '{wanted}'", suggest(wanted, names))
    return choices[wanted.strip().casefold()]


def _texts(rows: list[list[Any]]) -> list[Row]:
    return [[cell_text(_as_duration(cell)) for cell in row] for row in rows]


def _as_duration(cell: Any) -> Any:
    """From 24:00 on, a cell of hours and minutes comes as a date just after the workbook's day zero."""
    if not isinstance(cell, datetime.date) or cell.year not in _DAY_ZERO or cell.month > 2:
        return cell
    moment = cell if isinstance(cell, datetime.datetime) else datetime.datetime.combine(cell, datetime.time())
    return moment - _DAY_ZERO[cell.year]


def cell_text(cell: Any) -> str:
    """The cell as text that can be read in only one way."""
    if isinstance(cell, str):
        return cell.replace("\r", "").replace("\n", " ")
    if isinstance(cell, float):
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 might be 1234
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 6), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
