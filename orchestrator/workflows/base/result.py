"""What the results of all jobs have in common."""

from __future__ import annotations

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from analysis.errors import noting_flags
from orchestrator.jsonable import jsonable
from orchestrator.workflows.base.keywords import check_keywords
from orchestrator.workflows.base.observer import noting_files

if TYPE_CHECKING:
    from pandas import DataFrame

    from analysis.data import FileAccount


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(abc.ABC):
    """What a job found. `warnings` holds all that its command would warn of.

    `files_read` says of each table that it read which columns and rows were used, and which were not.
    """

    warnings: tuple[str, ...] = ()
    files_read: tuple[FileAccount, ...] = field(default=(), repr=False)
    _flags: Mapping[str, str] = field(default_factory=dict, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The document that the command prints with `--json`, in plain types.

        NaN and infinity are None. Its messages name an option by its flag, whoever asked for the job.
        """
        read = {"files_read": list(map(dataclasses.asdict, self.files_read))} if self.files_read else {}
        document = jsonable(self._document() | read | {"warnings": self.warnings})
        return _respelled(document, self._flags) if self._flags else document

    @abc.abstractmethod
    def _document(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class TabularResult(Result):
    """A result whose main part is a table."""

    def to_frame(self) -> DataFrame:
        """The main table as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self._table())

    @abc.abstractmethod
    def _table(self) -> Mapping[str, Any] | list[dict[str, Any]]:
        """Columns by name, or a list of rows."""


@dataclass(frozen=True, eq=False)
class FilesResult(Result):
    """`files` are those that were written."""

    files: tuple[Path, ...]

    def _document(self) -> dict[str, Any]:
        return {"files": self.files}


Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


def workflow(job: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
    """Lets the job's result give one document, although its messages are spelled for the caller."""

    @functools.wraps(job)
    def with_flags(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> AnyResult:
        check_keywords(job, keywords)
        with noting_flags() as flags, noting_files() as accounts:
            result = job(*arguments, **keywords)
        warnings = tuple(dict.fromkeys(result.warnings))
        files_read = (*accounts, *result.files_read)
        return dataclasses.replace(result, warnings=warnings, files_read=files_read, _flags=flags)

    return with_flags


def _respelled(value: Any, flags: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _respelled(item, flags) for key, item in value.items()}
    if isinstance(value, list):
        return [_respelled(item, flags) for item in value]
    if isinstance(value, str):
        for spelling in sorted(flags, key=len, reverse=True):
            value = value.replace(spelling, flags[spelling])
    return value
