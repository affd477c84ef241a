"""What a user can say about a data file where the file itself does not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from analysis.errors import InputError, option, require_choice

Notes = Callable[[str], None]

_CHOICES = {"restarts": ("split", "sort"), "date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is an option of the commands that read data. None leaves it to the file's evidence.

    `columns` maps a name in the model, `t` or `run` to a header. `units` maps a name or header to the
    unit that its column is in. `constants` gives inputs and conditions that the file lacks. `window` cuts
    the run and moves t = 0, while `use` only picks readings.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, float | str] = field(default_factory=dict)
    window: tuple[float | str | None, float | str | None] = (None, None)
    missing: tuple[str, ...] = ()
    restarts: Literal["split", "sort"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: str | None = None
    interval: float | str | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    use: tuple[float | str | None, float | str | None] = (None, None)

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            if getattr(self, keyword) is not None:
                require_choice(getattr(self, keyword), choices, keyword)
        for keyword in ("columns", "units", "constants"):
            if not isinstance(getattr(self, keyword), Mapping):
                remedy = f"Write {option(keyword, {'NAME': '...'})}"
                raise InputError(option(keyword), "This does not map names to values", remedy)
        for keyword in ("window", "use"):
            span = getattr(self, keyword)
            if not isinstance(span, tuple | list) or len(span) != 2:
                remedy = f"Write {option(keyword, ('10 min', None))}"
                raise InputError(option(keyword), "This is not a start and an end", remedy)
            object.__setattr__(self, keyword, tuple(span))
        markers = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, markers)))


DEFAULTS = ReadOptions()
