"""What commands print: results on standard output, progress and warnings on standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from orchestrator.jsonable import jsonable

# Markup is off because names and units, such as "T [degC]", come from users.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(jsonable(document), indent=2, allow_nan=False) + "\n")


def say(text: str = "") -> None:
    out.print(text, soft_wrap=True)


def warn(text: str) -> None:
    err.print(f"Warning: {text}", style="yellow", soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> Table:
    """Numbers are set to the right, in six significant digits."""
    rows = list(rows)
    result = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for column, header in enumerate(headers):
        numeric = any(isinstance(row[column], int | float) for row in rows)
        result.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        result.add_row(
            *(f"{cell:.6g}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row)
        )
    return result


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1. Nothing is drawn unless on a terminal."""
    columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, completed=share, total=1.0)
