"""Tables into files. No text that a user wrote can become a formula in a spreadsheet."""

from __future__ import annotations

import csv
import itertools
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.export.tables import Sheet
from orchestrator.jsonable import jsonable
from orchestrator.store import Document

SHEET_ROWS = 1_000_000  # a worksheet holds 2^20
_FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[-+]\d+(\.\d*)?")


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and a double may need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def write_csv(path: Path, sheet: Sheet) -> None:
    # The byte-order mark makes Excel read UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerows(map(_inert, row) for row in itertools.chain([sheet.headers], sheet.rows))


def write_xlsx(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """A table that is too long for one worksheet goes on in the next."""
    from xlsxwriter import Workbook

    with (
        path.open("wb") as file,
        Workbook(file, {"constant_memory": True, "nan_inf_to_errors": True}) as book,
    ):
        bold = book.add_format({"bold": True})

        def new_page(title: str, sheet: Sheet) -> Any:
            page = book.add_worksheet(title)
            page.freeze_panes(1, 0)
            page.set_column(0, len(sheet.headers) - 1, 16)
            for column, header in enumerate(sheet.headers):
                page.write_string(0, column, header, bold)
            return page

        for name, sheet in sheets.items():
            page = new_page(name, sheet)
            for index, row in enumerate(sheet.rows):
                if index and index % SHEET_ROWS == 0:
                    page = new_page(f"{name} {index // SHEET_ROWS + 1}", sheet)
                for column, cell in enumerate(row):
                    if isinstance(cell, str | bool):
                        page.write_string(1 + index % SHEET_ROWS, column, str(cell))
                    elif cell is not None:
                        page.write_number(1 + index % SHEET_ROWS, column, _Exact(cell))


def write_json(path: Path, summary: Document, sheets: Mapping[str, Sheet]) -> None:
    """Each table is a list of objects. They are written one by one, since the readings may be millions."""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"summary": {json.dumps(jsonable(summary))}')
        for name, sheet in sheets.items():
            file.write(f',\n"{name}": [')
            for index, row in enumerate(sheet.rows):
                file.write(",\n" if index else "\n")
                file.write(json.dumps(jsonable(dict(zip(sheet.headers, row, strict=True)))))
            file.write("\n]")
        file.write("}\n")


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
