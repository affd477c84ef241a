"""The keys of a campaign file's [experiment]."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from analysis.files import Table
from analysis.model.schema import Quantity

Shape = Literal["steps", "ramps", "constant"]
MAX_PERIODS = 50
MAX_DESIGNED_SAMPLES = 200
MAX_SAMPLES = 200_000


def _short_for(*keys: str) -> BeforeValidator:
    """Lets a lone value stand for a table that has it under each of these keys."""

    def widen(written: Any) -> Any:
        return written if isinstance(written, dict | Table) else dict.fromkeys(keys, written)

    return BeforeValidator(widen)


class RangeTable(Table):
    min: Quantity | None = None
    max: Quantity | None = None
    value: Quantity | None = None


class ChangeTable(Table):
    rise: Quantity | None = None
    fall: Quantity | None = None


Changes = Annotated[ChangeTable, _short_for("rise", "fall")]
Range = Annotated[RangeTable, _short_for("value")]


class InputLimitsTable(RangeTable):
    shape: Shape | None = None
    start: Quantity | None = None
    max_step: Changes | None = None
    max_rate: Changes | None = None
    profile: list[tuple[Quantity, Quantity]] | None = Field(None, min_length=1)


class SamplesTable(Table):
    every: Quantity | None = None
    at: list[Quantity] | None = Field(None, min_length=1, max_length=MAX_SAMPLES)
    count: int | None = Field(None, ge=1, le=MAX_DESIGNED_SAMPLES, strict=True)
    min: Quantity | None = None
    max: Quantity | None = None
    min_gap: Quantity | None = None


class ExperimentTable(Table):
    """What one run may be."""

    duration: Range | None = None
    periods: int = Field(1, ge=1, le=MAX_PERIODS, strict=True)
    free_periods: bool = False
    min_period: Quantity | None = None
    samples: SamplesTable
    constraints: list[str] = Field([], max_length=50)
    inputs: dict[str, Annotated[InputLimitsTable, _short_for("value")]] = Field({})
    conditions: dict[str, Range] = Field({})
