"""How a job read its files, in a few lines for people."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.data import FileAccount, LeftOut, UsedColumn

_MOST_NAMES = 12


def account_lines(accounts: Sequence[FileAccount]) -> Iterator[str]:
    """Files that were read alike share their lines."""
    alike = defaultdict(list)
    for account in accounts:
        alike[account.used, account.columns_left_out, account.rows_left_out, account.assumed].append(account)
    for (used, columns, rows, assumed), files in alike.items():
        count = sum(file.rows for file in files)
        sources = _listed([file.source for file in files])
        yield f"Read {count} row{'s' * (count != 1)} of {sources}: {_uses(used)}."
        if columns:
            yield f"  Columns left out: {_reasons(columns)}."
        if rows:
            yield f"  Rows left out: {_reasons(rows)}."
        yield from (f"  {text}" for text in assumed)


def _uses(used: Iterable[UsedColumn]) -> str:
    groups = defaultdict(list)
    for column in used:
        unit = f" in {column.unit}" if column.unit else ""
        groups[f"{column.role}{unit}{' (assumed)' * column.unit_assumed}"].append(column.column)
    return "; ".join(f"{_listed(names)} as {use}" for use, names in groups.items())


def _reasons(left_out: Iterable[LeftOut]) -> str:
    groups = defaultdict(list)
    for item in left_out:
        groups[item.why].append(item.what)
    return "; ".join(f"{_listed(names)} ({why})" for why, names in groups.items())


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
