"""Reading users' TOML files, and checking them against a schema."""

from __future__ import annotations

import re
import tomllib
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from analysis.encoding import decode, read_bytes
from analysis.errors import InputError, Place, suggest

MAX_FILE_BYTES = 2_000_000
Schema = TypeVar("Schema", bound=BaseModel)
_STRING_OR_TYPESET = re.compile(
    r"""(?P<kept>"(?:[^"\\\n”]|\\.)*"|'[^'\n]*'|#.*)"""
    r"""|[“„”"‘](?P<curly>[^“”"‘’\n]*)[”“"’]|[−–\u200b]|[^\S\n\t ]"""
)


class Table(BaseModel):
    """A TOML table in which an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SourceFiles:
    """The files that one task reads, remembered so that it can be repeated from its own copies.

    `texts` maps each path, relative to `root`, to its content. Given `texts`, nothing is read from disk.
    """

    def __init__(self, root: Path = Path(), texts: Mapping[str, str] | None = None) -> None:
        self.root = root
        self.texts = dict(texts or {})
        self.copies_only = texts is not None

    def read(self, path: Path) -> str:
        key = self._key(path)
        if key not in self.texts:
            if self.copies_only:
                raise InputError(str(path), "The campaign kept no copy of this file", "Start a new campaign")
            self.texts[key] = read_text(path)
        return self.texts[key]

    def toml(self, path: Path) -> dict[str, Any]:
        return parse_toml(self.read(path), str(path))

    def has(self, path: Path) -> bool:
        return self._key(path) in self.texts or (not self.copies_only and path.exists())

    def _key(self, path: Path) -> str:
        if path.is_absolute() and path.as_posix() in self.texts:
            return path.as_posix()
        # By spelling alone, so that the key does not depend on the working folder.
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()


def read_text(path: Path) -> str:
    """The text of a small file, in any encoding that Notepad offers."""
    raw = read_bytes(path, MAX_FILE_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")):
        raise InputError(
            str(path), "This is a document or a workbook, not plain text", "Save it as plain text"
        )
    text = decode(raw).text
    return unicodedata.normalize("NFC", text)  # macOS may store é as e and an accent


def parse_toml(text: str, file: str) -> dict[str, Any]:
    """The file's tables. What a word processor or a web page does to quotes, spaces and signs is undone."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _STRING_OR_TYPESET.sub(_retyped, re.sub(r"(?m)^```\w*[ \t]*$", "", text))
            return tomllib.loads(text)
    except RecursionError:
        raise InputError(
            file, "The brackets are nested too deeply", "Check that it is the right file"
        ) from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        quoted = f": {line[:100]}" if line else ""
        raise InputError(
            file, f"This is not valid TOML: {error}{quoted}", _toml_mend(line, str(error))
        ) from None


def _retyped(match: re.Match[str]) -> str:
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    return match["kept"] or ("-" if match[0] in "−–" else " ")


def _toml_mend(line: str, error: str) -> str:
    if "twice" in error or "overwrite" in error or "Duplicate" in error:
        return "Give each key and each table once"
    if "\\" in line:
        return "Write a path with forward slashes, or in 'single quotes'"
    if re.search(r"=\s*-?\d+,\d", line):
        return "Numbers need a decimal point"
    if re.search(r"=\s*-?(\.\d|\d+\.(?!\d))", line):
        return "Write a digit on each side of the decimal point: 0.5, 2.0"
    if re.search(r"=\s*-?[\d.]+\s*(?![eE][-+\d])[a-zA-Z°%]", line):
        return 'Put a number and its unit in quotes: "2 h"'
    if line.count("{") > line.count("}"):
        return "Keep everything from { to } on one line"
    return "Write key = value, with text and formulas in straight quotes, and true and false in lower case"


def validate(schema: type[Schema], table: Any, place: Place) -> Schema:
    """The table as its schema, or an error for its first mistake."""
    try:
        return schema.model_validate(table)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    keys = _written_keys(table, error["loc"])
    for key in keys:
        place = place / (key + 1 if isinstance(key, int) else key)  # people count from one
    if error["type"] == "extra_forbidden":
        raise InputError(place, "Unknown key", suggest(str(keys[-1]), _keys_beside(schema, keys)))
    if error["type"] == "missing":
        raise InputError(place, f"The key '{error['loc'][-1]}' is missing", "Add it")
    if error["type"] == "value_error":
        raise InputError(place, error["msg"].removeprefix("Value error, "))
    if error["type"] == "too_long":
        cause = f"There are {len(error['input']):,} entries, and the limit is {error['ctx']['max_length']:,}"
        raise InputError(place, cause, "Use fewer")
    expected = error["msg"].split(" or instance of")[0].replace("dictionary", "table")
    raise InputError(
        place, f"{str(error['input'])[:60]!r} does not fit here", expected.replace("Input", "It")
    )


def _written_keys(table: Any, location: tuple[str | int, ...]) -> list[str | int]:
    """The parts of pydantic's location that are in the file, without its labels for union members."""
    keys = []
    for key in location:
        if (isinstance(table, dict) and key in table) or (
            isinstance(table, list) and key in range(len(table))
        ):
            keys.append(key)
            table = table[key]  # type: ignore[index]
    return keys


def _keys_beside(schema: type[BaseModel], keys: list[str | int]) -> list[str]:
    schemas = [schema]
    for key in keys[:-1]:
        fields = [field for schema in schemas for name, field in schema.model_fields.items() if key == name]
        if fields:
            schemas = [inner for field in fields for inner in _schemas_within(field.annotation)]
    return list(
        {field.alias or name: None for schema in schemas for name, field in schema.model_fields.items()}
    )


def _schemas_within(annotation: Any) -> Iterator[type[BaseModel]]:
    if (
        typing.get_origin(annotation) is None
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_within(argument)
