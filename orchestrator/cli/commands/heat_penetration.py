from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.presenter import presenting

if TYPE_CHECKING:
    from analysis import ReadOptions


def _option(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_LOG = "From a log"
_TIMES = "Process times"
_GIVEN = "From known factors, without a log"


@reads_data
def command(
    retort: Annotated[str, _option("COLUMN_OR_VALUE", "The retort's column, or its temperature.")],
    come_up: Annotated[str, _option("TIME", "From steam-on until the retort is hot, in minutes.")],
    log: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="A log with a probe in each container.")
    ] = None,
    initial: Annotated[
        str | None, _option("TEMPERATURE", "The product's at steam-on. Default: each probe's reading.")
    ] = None,
    cooling_water: Annotated[str | None, _option("TEMPERATURE", "Default: from the retort's column.")] = None,
    temperature: Annotated[
        list[str] | None, _option("NAME", "A probe's column. Default: each that holds temperatures.", _LOG)
    ] = None,
    steam_on: Annotated[str | None, _option("TIME", "Default: from the retort's column, or 0.", _LOG)] = None,
    steam_off: Annotated[str | None, _option("TIME", "Default: from the retort's column.", _LOG)] = None,
    use_cooling: Annotated[
        str | None, _option("FROM..TO", "The cooling's straight part. `--use` gives the heating's.", _LOG)
    ] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the semi-log plots: png, svg or pdf.", _LOG)] = None,
    target: Annotated[str | None, _option("F", "The F to reach, in minutes.", _TIMES)] = None,
    table_retort: Annotated[
        list[str] | None, _option("T1,T2,…", "Retort temperatures. Default: the study's.", _TIMES)
    ] = None,
    table_initial: Annotated[
        list[str] | None, _option("T1,T2,…", "Initial temperatures. Default: the coldest probe's.", _TIMES)
    ] = None,
    reference: options.Reference = None,
    z: options.ZValue = None,
    fh: Annotated[
        str | None, _option("TIME", "In which the gap to the retort falls tenfold.", _GIVEN)
    ] = None,
    jh: Annotated[float | None, _option("J", "The lag factor, from the corrected zero.", _GIVEN)] = None,
    f2: Annotated[str | None, _option("TIME", "What takes fh's place after a break.", _GIVEN)] = None,
    xbh: Annotated[str | None, _option("TIME", "Of the break, from the corrected zero.", _GIVEN)] = None,
    fc: Annotated[str | None, _option("TIME", "The cooling's f. Default: fh.", _GIVEN)] = None,
    jc: Annotated[float | None, _option("J", "The cooling's lag, to compare with 1.41.", _GIVEN)] = None,
    hold: Annotated[str | None, _option("TIME", "From the end of the come-up to steam-off.", _GIVEN)] = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give each container's fh, jh, fc and jc, its F, and process times by Ball's method."""
    from orchestrator.cli.heat_penetration_view import show_heat_penetration
    from orchestrator.workflows.heat_penetration import heat_penetration

    cooling = options.span(use_cooling, "--use-cooling", "120..150 or 2h..") if use_cooling else None
    with presenting(show_heat_penetration, as_json) as present:
        result = heat_penetration(
            log,
            retort=retort,
            come_up=come_up,
            temperature=temperature,
            initial=initial,
            steam_on=steam_on,
            steam_off=steam_off,
            cooling_water=cooling_water,
            use_cooling=cooling,
            plot=plot,
            target=target,
            table_retort=options.words(table_retort),
            table_initial=options.words(table_initial),
            reference=reference,
            z=z,
            fh=fh,
            jh=jh,
            f2=f2,
            xbh=xbh,
            fc=fc,
            jc=jc,
            hold=hold,
            **vars(reading),
        )
        present(result)
