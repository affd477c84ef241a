"""A figure as a file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from analysis.errors import InputError
from orchestrator.output_files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 150


def format_of(path: Path) -> str:
    """Call it before a long job, so that a wrong name is refused at once."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(
            str(path), "A figure cannot be saved in this format", "Name a .png, .svg or .pdf file"
        )
    return suffix


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=format_of(path), dpi=_DOTS_PER_INCH)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")
