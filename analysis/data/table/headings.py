"""A column's name and unit, from the text above it."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

from analysis.data.cells.cell_types import tidy
from analysis.unit_labels import is_unit, spelling, time_unit

_TIME = (
    r"time|times|elapsed|duration|runtime|clock|x ?value|zeit|uhrzeit|messzeit|laufzeit|dauer"
    r"|temps|heure|dur[ée]e|tiempo|tempo|hora|ora|tijd|tid|czas|[čc]as|aika|idő|zaman|время|时间|時間|時刻|시간"
)
_DATE = (
    r"date|datetime|timestamp|stamp|datum|zeitstempel|zeitpunkt|fecha|data ?(?:e )?h?ora|dato|horodatage"
    r"|utc|epoch|unix|дата|日期|日付|日時|날짜"
)
_FILLERS = (
    r"and|und|et|y|e|of|in|rel|relative|abs|absolute|local|total|test|run|process|sample|sampling|since|start"
    r"|gmt"
)
_ONLY_TIME = re.compile(rf"(?:(?:{_TIME}|{_DATE}|{_FILLERS}) ?)+")
_HAS_TIME = re.compile(rf"\b(?:{_TIME}|{_DATE})\b|\w(?:time|zeit)\b|时间|時間")
_GLUED_SCALE = re.compile(r"(?i)(.*(?:temp|temperature?|tmp)\d*)([CF]|(?-i:K))\d*")  # TempF, temp1c
_FAHRENHEIT = re.compile(r"(?:[_.]|[a-z\d])F(?:$|[ _.-])")  # CoreF, Core_F_avg
_TIME_AFFIX = "timestamp|datetime|date|time|zeit"
_BRACKETS = re.compile(r"\[([^][]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}|<([^<>]*)>")
CLOCK_FORMAT = re.compile(r"(?i)\b(?:h+:m+(?:in)?(?::s+)?|m+(?:in)?:s+(?:ec)?)\b")


def fold(text: str) -> str:
    """A name without its case and spacing."""
    return re.sub(r"[\s_]+", "", tidy(text)).casefold()


def words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).casefold()


def without_time(name: str) -> str:
    """What a name says besides time, folded: "Time (Q)" and "Q_time" give "q"."""
    return re.sub(rf"\W|{_TIME_AFFIX}", "", fold(name))


@dataclass(frozen=True)
class Heading:
    """`aliases` are other names that the column answers to.

    `hint` is text that may be a unit or just part of the name, such as the F of T1_F, and `stem` is the
    name without it.
    """

    text: str
    name: str
    unit: str | None = None
    stem: str = ""
    hint: str = ""
    aliases: tuple[str, ...] = ()

    @property
    def names_time(self) -> bool:
        """Whether the name says time and nothing else."""
        name = words(self.stem or self.name)
        return (
            self.name == "t" or (bool(_ONLY_TIME.fullmatch(name)) and self.mentions_time) or self.is_time_unit
        )

    @property
    def is_time_unit(self) -> bool:
        return len(self.name) > 2 and time_unit(self.name) is not None

    @property
    def mentions_time(self) -> bool:
        return bool(_HAS_TIME.search(words(self.name)))

    @property
    def mentions_date(self) -> bool:
        return bool(re.search(rf"\b(?:{_DATE})\b", words(self.name)))


def read_heading(cell: str) -> Heading:
    text = " ".join(tidy(cell).split())[:300]
    name = re.sub(r"^(?:#+|%|//) ?(?=\w)", "", text.strip("'\"")).replace("()", "").strip()
    name, unit, aside = _bracketed(name)
    if not unit:
        name, unit = _trailing(name)
    stem = _BRACKETS.sub("", name).strip()
    if unit or aside:
        # In "Temp, °C (LGR S/N: 123, LBL: core)" the aside tells one probe from another.
        return Heading(
            text,
            name or text,
            unit,
            stem,
            "" if unit else aside,
            tuple(re.findall(r"(?:LBL: ?|<)([^,)>]+)", text)),
        )
    if glued := _GLUED_SCALE.fullmatch(name):
        return Heading(text, name, None, glued[1], glued[2].upper())
    suffix = re.fullmatch(r"(.+?)(?: in |[ _./-]+)([^ _.]+)", name)
    if not (suffix and is_unit(suffix[2])) or _HAS_TIME.search(words(suffix[2])):
        return Heading(text, name, hint="F" if _FAHRENHEIT.search(name) else "")
    stem, hint = suffix.groups()
    is_time = (stem == "t" or _HAS_TIME.search(words(stem))) and time_unit(hint)
    if is_time or (stem.lower().startswith("temp") and hint in "CFK"):
        return Heading(text, stem, hint)
    return Heading(text, name, None, stem, hint)


def without_letter_hints(headings: list[Heading]) -> list[Heading]:
    """Beside "Probe A" or "Probe B", the C and F of "Probe C" and "Probe F" are no units."""
    lettered = {heading.name[:-1] for heading in headings if heading.name.endswith(tuple("ABab"))}
    return [
        dataclasses.replace(heading, hint="")
        if len(heading.hint) == 1 and heading.name[:-1] in lettered
        else heading
        for heading in headings
    ]


def _bracketed(name: str) -> tuple[str, str | None, str]:
    """The name, a unit in brackets, and any other text in brackets. Square ones always hold a unit."""
    brackets = [(match, next(filter(None, match.groups()), "").strip()) for match in _BRACKETS.finditer(name)]
    for match, inside in reversed(brackets):
        is_index = inside.isdigit() and (inside != "1" or name[match.start() - 1] != " ")
        if is_unit(inside) or CLOCK_FORMAT.match(inside) or (match[1] and not is_index):
            rest = f"{name[: match.start()]} {name[match.end() :]}"
            return " ".join(rest.split()).strip(" _,/"), inside, ""
    return name, None, brackets[-1][1] if brackets else ""


def _trailing(name: str) -> tuple[str, str | None]:
    """A unit after a comma or a slash, or one that cannot be mistaken, such as °C and %."""
    base, aside = re.fullmatch(r"(.*?)( ?\([^()]*\))?", name).groups("")  # type: ignore[union-attr]
    for divider in re.finditer(r" ?[,;:] ?| ?/ ?| in |[ _-]+|(?=[°%])", base):
        stem = base[: divider.start()]
        label = base[divider.end() :]
        is_plain = re.search(r"°|%|(?i:deg|celsius|fahrenheit|kelvin|percent)|\w/\w", label)
        is_set_off = divider[0].strip() in (",", ";") or divider[0] in (" / ", " in ")
        if stem and is_unit(label) and (is_plain or is_set_off):
            return stem + aside, label
    if is_unit(base) and spelling(base) in ("degC", "degF", "percent") and len(base) > 1:
        return name, base
    return name, None
