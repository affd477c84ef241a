"""The options of every command that reads data files.

Decorate the command with `reads_data` and give it the keyword-only parameter `reading: ReadOptions`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError, suggest
from orchestrator.cli.options import assignments

if TYPE_CHECKING:
    from analysis.data import ReadOptions


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading data", show_default=False)


def read_options(
    column: Annotated[
        list[str] | None,
        _option(
            "--column",
            "NAME=HEADER",
            "The column of an input, condition or output, or of `t` or `run`. "
            "`C=AA_{T}` makes a run of each such column, with T from its header.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        _option("--unit", "NAME=UNIT", "The unit that a column is in, whatever its header says."),
    ] = None,
    constant: Annotated[
        list[str] | None, _option("--constant", "NAME=VALUE", "An input or condition that the file lacks.")
    ] = None,
    window: Annotated[
        str | None,
        _option(
            "--window",
            "FROM..TO",
            "Keep these times only, as in `10min..2h` or `14:05..`. FROM becomes t = 0.",
        ),
    ] = None,
    missing: Annotated[
        list[str] | None, _option("--missing", "MARKER", "A value that stands for no reading, such as -999.")
    ] = None,
    restarts: Annotated[
        str | None,
        _option("--restarts", "split|sort", "Where time goes back: begin a new run, or sort the rows."),
    ] = None,
    date_order: Annotated[
        str | None, _option("--date-order", "dmy|mdy|ymd", "The order of day, month and year.")
    ] = None,
    time_zone: Annotated[
        str | None,
        _option("--time-zone", "ZONE", "The zone of a clock that keeps summer time: Europe/Paris."),
    ] = None,
    interval: Annotated[
        str | None,
        _option("--interval", "TIME", "The time between rows, such as 10s, in place of a time column."),
    ] = None,
    decimal: Annotated[str | None, _option("--decimal", "point|comma", "The decimal sign.")] = None,
    separator: Annotated[
        str | None, _option("--separator", "SIGN", "What divides the columns: a character, `tab` or `space`.")
    ] = None,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The text's encoding, such as cp1251.")
    ] = None,
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "A workbook's sheet, by name or number; `*` for all.")
    ] = None,
    header_row: Annotated[
        int | None, _option("--header-row", "N", "The line that names the columns; 0 if there is none.")
    ] = None,
) -> ReadOptions:
    """The command line's words as the reader's options."""
    from analysis.data import ReadOptions

    return ReadOptions(
        columns=assignments(column, "--column"),
        units=assignments(unit, "--unit"),
        constants=assignments(constant, "--constant"),
        window=_window(window),
        missing=tuple(missing or ()),
        restarts=_choice(restarts, "--restarts", "split", "sort"),
        date_order=_choice(date_order, "--date-order", "dmy", "mdy", "ymd"),
        time_zone=time_zone,
        interval=interval,
        decimal=_choice(_SIGNS.get(decimal or "", decimal), "--decimal", ".", ","),
        separator=_SIGNS.get(separator or "", separator),
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    )


_SIGNS = {"point": ".", "dot": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the options of `read_options` in place of its parameter `reading`."""
    shared = inspect.signature(read_options, eval_str=True, locals={"ReadOptions": Any}).parameters
    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": Any}).parameters

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        reading = read_options(**{name: arguments.pop(name) for name in shared})
        command(**arguments, reading=reading)

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for each in (*own.values(), *shared.values())
        if each.name != "reading"
    ]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def _window(text: str | None) -> tuple[str | None, str | None]:
    if text is None:
        return None, None
    start, dots, end = text.partition("..")
    if not dots:
        raise InputError(
            f"--window {text}", "This is not of the form FROM..TO", "Write 60..600, 10min..2h or 14:05.."
        )
    return start.strip() or None, end.strip() or None


def _choice(word: str | None, option: str, *choices: str) -> Any:
    if word is not None and word.lower() not in choices:
        raise InputError(f"{option} {word}", "This is not one of the choices", suggest(word, choices))
    return word and word.lower()
