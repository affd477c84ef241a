"""Cells far outside a workbook's table, for which calamine would fill the whole rectangle in memory."""

from __future__ import annotations

import io
import re
import zipfile

import numpy as np

from analysis.data.sources.sheet import HEAD_ROWS, check_size

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(
    rb'(?s)<(?:\w+:)?c\b(?=[^>]*?\br="([A-Z]{1,3})(\d{1,7})")[^>]*(?<!/)>.*?</(?:\w+:)?c>'
)
_ALWAYS_SEARCHED = 1_000_000  # bytes of XML; the dimension that a sheet declares may be wrong
_LARGE_AREA = 100_000  # cells
_COLUMN_GAP = 200
_MOST_STRAYS = 100


def without_stray_cells(raw: bytes, file: str) -> tuple[bytes, list[str]]:
    """An xlsx file without the few cells that lie beyond a wide empty gap, and those cells' addresses."""
    trimmed = {}
    strays: list[str] = []
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in archive.infolist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            with archive.open(member) as stream:
                corner = _DIMENSION.search(stream.read(4000))
            rows, columns = (int(corner[2]), _column_number(corner[1])) if corner else (0, 0)
            # A filled cell takes some twenty bytes.
            if member.file_size > max(_ALWAYS_SEARCHED, 10 * rows * columns):
                check_size(file, rows, columns)
                continue
            text, found = _trimmed(archive.read(member), file)
            if found:
                trimmed[member.filename] = text
                strays += found
        if not trimmed:
            return raw, []
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, trimmed.get(name) or archive.read(name))
    return packed.getvalue(), strays


def _trimmed(sheet: bytes, file: str) -> tuple[bytes, list[str]]:
    addresses = _FILLED_CELL.findall(sheet)
    rows = np.array([int(row) for _, row in addresses])
    columns = np.array([_column_number(letters) for letters, _ in addresses])
    if not addresses or rows.max() * columns.max() < _LARGE_AREA:
        return sheet, []
    far = (rows > _last_before_gap(rows, HEAD_ROWS)) | (columns > _last_before_gap(columns, _COLUMN_GAP))
    if far.sum() > min(_MOST_STRAYS, len(far) / 2):
        far[:] = False
    check_size(file, int(rows[~far].max()), int(columns[~far].max()))
    strays = [addresses[index] for index in np.flatnonzero(far)]
    if strays:
        sheet = _FILLED_CELL.sub(lambda cell: b"" if cell.groups() in strays else cell[0], sheet)
    return _DIMENSION.sub(b'<dimension ref="A1"', sheet), [b"".join(address).decode() for address in strays]


def _last_before_gap(numbers: np.ndarray, gap: int) -> int:
    filled = np.unique(numbers)
    return int(filled[np.argmax(np.r_[np.diff(filled) > gap, True])])


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
