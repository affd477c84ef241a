"""Reading users' TOML files, and checking them against a schema."""

from __future__ import annotations

import codecs
import os
import tomllib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from analysis.errors import InputError, Place, suggest

MAX_FILE_BYTES = 2_000_000
Schema = TypeVar("Schema", bound=BaseModel)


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
        self._copies_only = texts is not None

    def read(self, path: Path) -> str:
        try:
            key = Path(os.path.relpath(path, self.root)).as_posix()
        except ValueError:  # another Windows drive
            key = path.as_posix()
        if key not in self.texts:
            if self._copies_only:
                raise InputError(str(path), "The campaign kept no copy of this file", "Start a new campaign")
            self.texts[key] = read_text(path)
        return self.texts[key]

    def toml(self, path: Path) -> dict[str, Any]:
        return parse_toml(self.read(path), str(path))


def read_text(path: Path) -> str:
    """The text of a small file, in any encoding that Notepad offers."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(str(path), f"Cannot read this file ({error.strerror})", "Check the path") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(str(path), "The file is over the limit of 2 MB", "Check that it is the right file")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            file,
            f"This is not valid TOML: {error}",
            "Text and formulas need straight quotes, and numbers need a decimal point",
        ) from None


def validate(schema: type[Schema], table: Any, place: Place) -> Schema:
    """The table as its schema, or an error for its first mistake."""
    try:
        return schema.model_validate(table)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    keys = _written_keys(table, error["loc"])
    for key in keys:
        place = place / key
    if error["type"] == "extra_forbidden":
        raise InputError(place, "Unknown key", suggest(str(keys[-1]), _keys_beside(schema, keys)))
    if error["type"] == "missing":
        raise InputError(place, f"The key '{error['loc'][-1]}' is missing", "Add it")
    if error["type"] == "value_error":
        raise InputError(place, error["msg"].removeprefix("Value error, "))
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
        fields = [field for each in schemas for name, field in each.model_fields.items() if key == name]
        if fields:
            schemas = [inner for field in fields for inner in _schemas_within(field.annotation)]
    return list({field.alias or name: None for each in schemas for name, field in each.model_fields.items()})


def _schemas_within(annotation: Any) -> Iterator[type[BaseModel]]:
    if (
        typing.get_origin(annotation) is None
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_within(argument)
