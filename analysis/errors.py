"""The error that every piece of bad input becomes, and how a message names an option or a command.

A message is written with `option` and `command`, which give plain text in the spelling of the front end
that asked for the work. Call them when the message is made, never at import.
"""

from __future__ import annotations

import difflib
import enum
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """Where a user has to look: a file, and a key, line or column within it."""

    file: str = ""
    key: str = ""

    def __truediv__(self, key: str | int) -> Place:
        return Place(self.file, f"{self.key}.{key}" if self.key else str(key))

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key) if part)


class InputError(ValueError):
    """Something that the user supplied is wrong. The message gives the place, the cause and the remedy.

    `mend` is another name for `remedy`, as a keyword and as an attribute.
    """

    def __init__(self, place: Place | str, cause: str, remedy: str = "", *, mend: str = "") -> None:
        super().__init__(place, cause, remedy or mend)
        self.place = place
        self.cause = cause
        self.remedy = remedy or mend

    @property
    def mend(self) -> str:
        return self.remedy

    @mend.setter
    def mend(self, text: str) -> None:
        self.remedy = text

    def __str__(self) -> str:
        sentences = " ".join(_sentence(part) for part in (self.cause, self.remedy) if part)
        return f"{self.place}: {sentences}" if str(self.place) else sentences


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else text + "."


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt word: the nearest known one, or else the choices."""
    choices = list(known)
    by_folded_case = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded_case, n=1)
    if nearest:
        return f"Did you mean '{by_folded_case[nearest[0]]}'?"
    if not choices:
        return "Remove it, or declare it first."
    return f"Choose from: {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}."


def require_known(names: Iterable[str], known: Iterable[str], what: str, place: Place) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(place / name, f"'{name}' is not {what}", suggest(name, choices))


class FrontEnd(enum.Enum):
    COMMAND_LINE = enum.auto()
    PYTHON = enum.auto()
    HTTP = enum.auto()


_front_end = ContextVar("front_end", default=FrontEnd.PYTHON)
_noted_flags: ContextVar[dict[str, str] | None] = ContextVar("noted_flags", default=None)

# A flag that is given once for each entry is in the singular.
_FLAGS = {"columns": "column", "constants": "constant", "units": "unit"}
_WORDS = {("decimal", "."): "point", ("decimal", ","): "comma"}


@contextmanager
def spelled_for(front_end: FrontEnd) -> Iterator[None]:
    """Messages made in this block name options as `front_end` does. Outside any block, that is Python.

    The choice follows asyncio's tasks and `to_thread`. A new process or bare thread must make it again.
    """
    token = _front_end.set(front_end)
    try:
        yield
    finally:
        _front_end.reset(token)


def current_front_end() -> FrontEnd:
    """The one that asked for the present work."""
    return _front_end.get()


@contextmanager
def noting_flags() -> Iterator[dict[str, str]]:
    """Yields a mapping that gains the command line's spelling of all that this block spells otherwise."""
    flags: dict[str, str] = {}
    token = _noted_flags.set(flags)
    try:
        yield flags
    finally:
        _noted_flags.reset(token)


def option(keyword: str, value: object = None, *, quoted: bool = False) -> str:
    """An option as the user would write it, from its keyword and value in Python.

    `option("units", {"t": "min"})` is `--unit t=min`, `units={"t": "min"}` or `"units": {"t": "min"}`.
    A list holds the values of a repeated flag, and a tuple is a range. `quoted` is for a value that a
    shell might split.
    """
    return _spelled(lambda front_end: _option(front_end, keyword, value, quoted))


def command(name: str) -> str:
    """A job, such as "simulate", as the user would ask for it."""
    return _spelled(lambda front_end: f"`pilotloop{'.' if front_end is FrontEnd.PYTHON else ' '}{name}`")


def require_choice(word: object, choices: Iterable[str], keyword: str) -> None:
    known = list(choices)
    if not isinstance(word, str) or word not in known:
        raise InputError(option(keyword, word), "This is not one of the choices", suggest(str(word), known))


def _spelled(spell: Callable[[FrontEnd], str]) -> str:
    front_end = _front_end.get()
    text = spell(front_end)
    noted = _noted_flags.get()
    if noted is not None and front_end is not FrontEnd.COMMAND_LINE:
        noted[text] = spell(FrontEnd.COMMAND_LINE)
    return text


def _option(front_end: FrontEnd, keyword: str, value: object, quoted: bool) -> str:
    if front_end is FrontEnd.PYTHON:
        return f"`{keyword}`" if value is None else f"{keyword}={_python_literal(value)}"
    if front_end is FrontEnd.HTTP:
        return f'"{keyword}"' if value is None else f'"{keyword}": {_json_literal(value)}'
    flag = "--" + _FLAGS.get(keyword, keyword).replace("_", "-")
    if value is None or value is True:
        return flag
    quote = "'" if quoted else ""
    return " ".join(f"{flag} {quote}{word}{quote}" for word in _arguments(keyword, value))


def _arguments(keyword: str, value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{name}={entry}" for name, entry in value.items()]
    if isinstance(value, list):
        return [str(entry) for entry in value]
    if isinstance(value, tuple):
        return ["..".join("" if end is None else str(end) for end in value)]
    return [_WORDS.get((keyword, str(value)), str(value))]


def _python_literal(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_python_literal, value))})"
    return _json_literal(value) if isinstance(value, str | list | Mapping) else str(value)


def _json_literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
