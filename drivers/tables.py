"""What the tables of a rig file's instruments have in common, and their kinds of value."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from drivers.errors import SettingsError

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}
Schema = TypeVar("Schema", bound=BaseModel)


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if found := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(ms|s|min)\s*", value):
        return float(found[1]) * _SECONDS[found[2]]
    raise ValueError('Give seconds as a number, or text such as "40 ms"')


def _integer_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    try:
        return {int(key, 0) if isinstance(key, str) else key: text for key, text in table.items()}
    except ValueError:
        raise ValueError("Each key must be a whole number, such as 61 or 0x8003") from None


def _unit(text: Any) -> Any:
    found = re.fullmatch(r"(?:°|deg ?)?([CF])", text) if isinstance(text, str) else None
    return f"deg{found[1]}" if found else text


Unit = Annotated[str, BeforeValidator(_unit)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
Codes = Annotated[dict[int, str], BeforeValidator(_integer_keys)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class KeysError(SettingsError):
    """A `table` that does not fit its driver's `schema`. `culprit` is the key at fault, if one is.

    `in_profile` is the profile that the mistake is in, and the dotted key within it.
    """

    def __init__(self, key: str, schema: type[BaseModel], table: Mapping[str, Any], failure: Any) -> None:
        self.culprit = str(failure["loc"][0]) if failure["loc"] else None
        cause = failure["msg"].removeprefix("Value error, ")
        super().__init__(key, f"{self.culprit}: {cause}" if self.culprit else cause)
        self.schema = schema
        self.table = dict(table)
        self.in_profile: tuple[str, str] | None = None


def checked(schema: type[Schema], table: Mapping[str, Any], key: str) -> Schema:
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        failure = min(error.errors(), key=lambda failure: failure["type"] != "extra_forbidden")
        raise KeysError(key, schema, table, failure) from None


def given(table: BaseModel | Mapping[str, Any]) -> dict[str, Any]:
    """The keys that were written, without the defaults."""
    if isinstance(table, Mapping):
        return dict(table)
    return {key: getattr(table, key) for key in table.model_fields_set} | (table.model_extra or {})
