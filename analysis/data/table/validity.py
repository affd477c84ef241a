"""Readings that the logger itself marks as bad, in a column beside them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from analysis.data.cells.shapes import Mask, Rows
from analysis.data.remarks import name_lines
from analysis.data.table.column import Column
from analysis.data.table.headings import fold, words

_KINDS = {
    "validity": "validity|valid|gültigkeit|gültig",
    "status": "status|state|flags?|health",
    "quality": "quality|qualität",
    "fault": "faults?|errors?|err|fehler",
}
_SENSOR = re.compile(r"\b(?:t|tc|rtd|pt|ch|channel|temp\w*|probe|sensor|thermocouple|core)\b")
_PLANT = re.compile(r"\b(?:alarm|batt\w*|door|fan|heater|motor|pump|relay|steam|valve|vent)\b")
_GOOD = re.compile(r"(?:good|ok|okay|valid|normal|healthy|pass|gut|i o|no (?:error|fault))\b")
_BAD = re.compile(
    r"\b(?:bad|invalid|uncertain|fault|fail|err|fehler|stale|burn ?out|broken|disconnect|time ?out"
    r"|open (?:t ?c|circuit)|(?:over|under) ?range|not ok|nok\b)"
)
_PHASE = re.compile(
    r"(?:(?:pre ?)?heat|hold|cool|come ?up|vent|cook|steril|ramp|soak|dry|fill|drain|load|unload|idle|ready"
    r"|run|start|stop|end|done|finish|complete|wait|standby|process)(?:[a-z]?(?:ing|ed)|is\w+|iz\w+)?\b"
)
_GRADES = {"excellent", "fair", "acceptable"}  # of a food, beside "good"
_YES = {"true", "yes", "on"}
_NO = {"false", "no", "off", "none"}
_OPC_GOOD = 192  # and above, in the quality byte of OPC


def without_invalid(columns: Sequence[Column], lines: Rows) -> list[Column]:
    """The columns without the readings that are marked as bad, and with a warning for each such mark."""
    marks = {column: bad for column in columns if (bad := _bad_rows(column)) is not None}
    readings = [column for column in columns if column.count and column not in marks]
    result = {column: column for column in columns}
    for mark, bad in marks.items():
        result[mark] = dataclasses.replace(mark, role="validity")
        for marked in _spoken_for(mark, list(marks), readings) if bad.any() else ():
            column = result[marked]
            if (rows := bad & ~np.isnan(column.values)).any():
                labels, codes = mark.labels()
                warning = (
                    f"Column {column.name} has no reading in {name_lines(lines[rows])}, "
                    f"which column {mark.name} marks as bad ('{labels[codes[rows.argmax()]][:40]}')."
                )
                values = np.where(rows, np.nan, column.values)
                warnings = (*column.warnings, warning)
                result[marked] = dataclasses.replace(column, values=values, warnings=warnings)
    return list(result.values())


def unexplained_labels(column: Column) -> list[str]:
    """The labels of a status that changes, where they are known neither as good or bad nor as phases."""
    kind = _kind(column)
    if not kind or (column.count and (kind != "status" or np.nanmax(column.values % 1))):
        return []
    labels, codes = column.labels()
    present = np.unique(codes[column.cell_rows >= 0])
    if column.role:
        present = present[:0] if column.count else np.setdiff1d(present, codes[_bad_rows(column)])
    elif len(present) < 2:
        return []
    found = [labels[code] for code in present if labels[code]]
    return [label for label in found if not (_is_good(words(label), kind) or _PHASE.match(words(label)))]


def _kind(column: Column) -> str:
    """What its header says that a column of marks gives. A pump's status says nothing of the readings."""
    name = words(column.name)
    if column.unit not in (None, "-") or _PLANT.search(name):
        return ""
    return next((kind for kind, pattern in _KINDS.items() if re.search(rf"\b(?:{pattern})\b", name)), "")


def _spoken_for(mark: Column, marks: list[Column], readings: list[Column]) -> list[Column]:
    """The column that a mark names. Else each of several speaks for those beside it, and one for its row."""
    subject = re.sub(rf"{_KINDS[_kind(mark)]}|\W", "", fold(mark.name))
    named = [column for column in readings if subject == re.sub(r"\W", "", fold(column.name))]
    if subject and len(named) == 1:
        return named
    places = [other.position for other in marks if _kind(other) == _kind(mark)]
    index = places.index(mark.position)
    # The readings before the first mark, between each two, and after the last.
    blocks: list[list[Column]] = [[] for _ in range(len(places) + 1)]
    for column in readings:
        blocks[np.searchsorted(places, column.position)].append(column)
    if len(places) > 1 and all(blocks[1:-1]):
        return blocks[index if blocks[0] else index + 1] or readings
    return [readings[index]] if len(places) == len(readings) else readings


def _bad_rows(column: Column) -> Mask | None:
    """None if this is no column of marks: a food's quality, say, is a reading."""
    kind = _kind(column)
    if not kind:
        return None
    labels, codes = column.labels()
    texts = list(map(words, labels))
    is_good = np.array([_is_good(text, kind) for text in texts])
    is_bad = ~is_good & np.array([_is_bad(text, kind) for text in texts])
    if column.count:
        coded = _bad_codes(column, kind)
        return None if coded is None else coded | is_bad[codes]
    rows = np.bincount(codes, minlength=len(labels))
    is_other = np.array([bool(label) for label in labels]) & ~is_good & ~is_bad
    is_other &= np.array([not _PHASE.match(text) for text in texts])
    # A fault may last for most of the log, which then at least begins well.
    is_usually_good = rows[is_good].sum() > rows[is_other].max(initial=0) or is_good[codes[0]]
    if is_usually_good and _GRADES.isdisjoint(texts):
        return (is_bad | is_other)[codes]
    return is_bad[codes] if is_bad.any() else None


def _is_good(label: str, kind: str) -> bool:
    # Exported runs give a weight that still moves the quality "unstable", and it is a reading.
    own = {"validity": _YES, "fault": _NO, "quality": {"unstable"}}.get(kind, ())
    return bool(_GOOD.match(label)) or label in own


def _is_bad(label: str, kind: str) -> bool:
    return bool(_BAD.search(label)) or label in {"validity": _NO, "fault": _YES}.get(kind, ())


def _bad_codes(column: Column, kind: str) -> Mask | None:
    """As `_bad_rows`, for a column of numbers."""
    values = column.values
    known = values[~np.isnan(values)]
    if (known % 1).any():
        return None
    if kind == "validity":
        return values == 0
    usual = np.median(known)
    if _OPC_GOOD in (usual, known[0]):
        return values < _OPC_GOOD
    is_of_sensor = bool(_SENSOR.search(words(column.name)))
    if kind == "fault" and 0 in (usual, known[0]) and known.min() == 0:
        is_flag = known.max() <= 1 or "err" not in words(column.name)  # an error may also be a deviation
        return values > 0 if is_flag else None
    if kind == "status" and known[0] in (0, usual) and (is_of_sensor or not np.ptp(known)):
        return abs(values - known[0]) > 0
    return None
