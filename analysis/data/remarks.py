"""What the reader tells the user besides its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class LeftOut:
    """A column by its name, or rows as in "lines 3-7"."""

    what: str
    why: str


@dataclass
class Remarks:
    """Notes say what was understood, and `inspect` shows them. Warnings reach the user in every command."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[LeftOut] = field(default_factory=list)
    doubt_of_times: str = ""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def doubt_times(self, text: str) -> None:
        """A warning that the times may be wrong by a large factor, which lethality cannot allow."""
        self.warn(text)
        self.doubt_of_times = self.doubt_of_times or text

    def skip(self, lines: Sequence[int] | np.ndarray, why: str, *, is_doubtful: bool = False) -> None:
        if len(lines):
            self.skipped.append(LeftOut(name_lines(lines), why))
            (self.warn if is_doubtful else self.note)(f"Skipped {name_lines(lines)}: {why}.")


def name_lines(lines: Sequence[int] | np.ndarray) -> str:
    """Line numbers in words, such as "lines 3-7, 12"."""
    numbers = np.unique(lines)
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    starts = numbers[np.r_[0, breaks + 1]]
    ends = numbers[np.r_[breaks, -1]]
    spans = [f"{a}-{b}" if b > a else str(a) for a, b in zip(starts[:5], ends[:5], strict=True)]
    return f"lines {', '.join(spans)}" + (f", … ({len(numbers)} in all)" if len(starts) > 5 else "")
