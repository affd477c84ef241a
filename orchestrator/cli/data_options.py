"""The options of every command that reads data files.

Decorate the command with `reads_data` and give it the keyword-only parameter `reading: ReadOptions`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli.options import assignments, span

if TYPE_CHECKING:
    from analysis import ReadOptions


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
    use: Annotated[
        str | None,
        _option(
            "--use",
            "FROM..TO",
            "Use the readings at these times only. t = 0 and the inputs stay as they are.",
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
    from analysis import ReadOptions

    return ReadOptions(
        columns=assignments(column, "--column"),
        units=assignments(unit, "--unit"),
        constants=assignments(constant, "--constant"),
        window=(None, None) if window is None else span(window, f"--window {window}", _WINDOWS),
        use=(None, None) if use is None else span(use, f"--use {use}", _WINDOWS),
        missing=tuple(missing or ()),
        restarts=_lowered(restarts),
        date_order=_lowered(date_order),
        time_zone=time_zone,
        interval=interval,
        decimal=_lowered(_SIGNS.get(decimal or "", decimal)),
        separator=_SIGNS.get(separator or "", separator),
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    )


_WINDOWS = "60..600, 10min..2h or 14:05.."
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
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *shared.values())
        if parameter.name != "reading"
    ]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def _lowered(word: str | None) -> Any:
    """`ReadOptions` checks that it is one of the choices."""
    return word and word.lower()
