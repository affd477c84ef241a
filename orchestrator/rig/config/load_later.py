"""From the [later] table of a rig file to checked `LaterColumn`s."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from analysis.errors import InputError, Place, require_known
from analysis.model.expression import KEYWORDS, NAME
from analysis.units import linear_map, quantity
from orchestrator.rig.config.later import LaterColumn, LaterTable
from orchestrator.rig.config.schema import ChannelTable, RigFile
from orchestrator.rig.config.types import Channel

_FORMULA_KEYS = frozenset({"equals", "when", "until", "only_if", "start"})
# A word straight after a number is a unit or an exponent.
_WORD = re.compile(r"[\d.]+\s*(?!and\b|or\b)[^\W\d]\w*|([^\W\d]\w*)")
_LIVE_INSTEAD = "Rest it on a live channel, or on a time that is known to be long enough"


def refuse_reliance(document: Mapping[str, Any], place: Place) -> None:
    """No limit, guard or step may rest on a reading that nobody has while the plant runs.

    This looks at the file before anything else does, which would only call the name or the key unknown.
    """
    later = document.get("later")
    if not isinstance(later, dict):
        return
    for name, table in later.items():
        for key in table if isinstance(table, dict) else ():
            if key in ChannelTable.model_fields and key not in LaterTable.model_fields:
                cause = f"{name} comes only after the run, so this key could never act"
                raise InputError(place / "later" / name / key, cause, "Put it on a live channel")
        if isinstance(channels := document.get("channels"), dict) and name in channels:
            remedy = "Keep it under [channels] if it is read live, and otherwise under [later]"
            raise InputError(place / "later" / name, f"'{name}' is declared twice", remedy)
    for here, text in _formulas(document, place):
        for name in _WORD.findall(text):
            if name in later:
                cause = f"{name} comes only after the run, so no limit, guard or step can rest on it"
                raise InputError(here, cause, _LIVE_INSTEAD)


def _formulas(node: object, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(node, list):
        for number, item in enumerate(node, start=1):
            yield from _formulas(item, place / number)
    elif isinstance(node, dict):
        for key, value in node.items():
            if key == "set" and isinstance(value, dict):
                yield from ((place / key / name, f"{name}, {level}") for name, level in value.items())
            elif key in _FORMULA_KEYS and isinstance(value, str):
                yield place / key, value
            else:
                yield from _formulas(value, place / key)


def load_later(file: RigFile, channels: Mapping[str, Channel], place: Place) -> dict[str, LaterColumn]:
    for name in file.later:
        if not NAME.fullmatch(name) or name in (*KEYWORDS, "t", "pi"):
            remedy = "Use letters, digits and _, and give the file's own heading under `column`"
            raise InputError(place / name, "This cannot be a name", remedy)
        if name in (*file.load.entries, *file.conditions):
            raise InputError(place / name, f"'{name}' is declared twice", "Rename one of them")
    return {name: _column(name, table, channels, place / name) for name, table in file.later.items()}


def _column(name: str, table: LaterTable, channels: Mapping[str, Channel], place: Place) -> LaterColumn:
    if table.same_as is not None:
        read = [name for name, channel in channels.items() if channel.has_readings]
        require_known([table.same_as], read, "a channel with readings", place / "same_as")
        if table.assay:
            raise InputError(place / "same_as", "An assay has no clock to align", "Remove this, or `assay`")
        if unit := channels[table.same_as].unit:
            linear_map(table.unit, unit, place / "unit")
    elif table.lag is not None:
        remedy = "Add `same_as`. The lag of an output's own probe belongs in the model"
        raise InputError(place / "lag", "Only a reference takes a lag", remedy)
    lag = None if table.lag is None else quantity(table.lag, "s", place / "lag")
    return LaterColumn(name, table.unit, table.column, table.assay, table.same_as, lag)
