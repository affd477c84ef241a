"""Lethality for people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from orchestrator.cli.output import out, say, table

if TYPE_CHECKING:
    from analysis.model import Kinetics
    from analysis.thermal import Lethality
    from orchestrator.workflows.lethality import LethalityResult


def show_lethality(result: LethalityResult, is_fitted: bool) -> None:
    if result.probes:
        headers = ["Column", "F (min)", "Low", "High", "Decades killed", "Peak (degC)"]
        rows = [
            (name, *_cells(probe.F), probe.decades, probe.logged.peak)
            for name, probe in result.probes.items()
        ]
        show_table(headers, rows, kinetics_title(result.kinetics))
    runs = sorted(result.runs, key=lambda run: run.coldest.value)
    if len(runs) > 1:
        _show_runs(runs)
    for run in runs:
        if len(runs) == 1 or run.position or run.retention:
            _show_result(run, f"{run.name}: " if len(runs) > 1 else "")
    if is_fitted:
        _explain_fit(runs)
    if result.model and result.model.parameters and not is_fitted:
        say("The parameters are not from a fit, so there is no band. Add --fit FILE for one.")
    say(result.note)


def _show_runs(runs: Sequence[Lethality]) -> None:
    headers = ["Run", "F (min)", "Low (95 %)", "High (95 %)", "New container, at least"]
    rows = [
        (run.name, *_cells(run.coldest), *_cells([run.new_container.low if run.new_container else math.nan]))
        for run in runs
    ]
    show_table(headers, rows, kinetics_title(runs[0].treatment.organism))


def _explain_fit(runs: Sequence[Lethality]) -> None:
    bounds = [run.new_container for run in runs if run.new_container]
    fitted = ", ".join(run.name for run in runs if run.fitted_as)
    new = ", ".join(run.name for run in runs if run.new_container and not run.fitted_as)
    if fitted:
        say(f"Fitted, so each has its own values of the parameters that the fit lets differ: {fitted}.")
    if new:
        say(f"Not fitted, so F is that of a typical container and the band is for a new one: {new}.")
    if bounds:
        bound = min(bounds)
        say(
            f"A new container gets F of at least {bound.low:.3g} min with a probability of "
            f"{100 * bound.probability:g} %, judged on the {bound.containers} that the fit saw."
        )


def _show_result(result: Lethality, heading: str) -> None:
    figures = {"F at the coldest point (min)" if result.position else "F (min)": result.coldest}
    if result.position:
        figures["F at the centre (min)"] = result.centre
    if result.position and result.integrated:
        figures["Fs, over the whole product (min)"] = result.integrated
    figures |= {f"Share of {name} left": share for name, share in result.retention.items()}
    rows = [(name, *_cells(figure)) for name, figure in figures.items()]
    show_table(
        ["", "Value", "Low (95 %)", "High (95 %)"], rows, heading + kinetics_title(result.treatment.organism)
    )
    if result.position:
        where = ", ".join(f"{name} = {x:.3g}" for name, x in result.position.items())
        say(f"The coldest point is at {where}.")


def kinetics_title(kinetics: Kinetics) -> str:
    return f"At {kinetics.reference:.5g} degC, z = {kinetics.z:g} K"


def _cells(figure: Sequence[float]) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.4g}") for value in figure]


def show_table(headers: Sequence[str], rows: Sequence[Sequence[Any]], title: str) -> None:
    """The table without its empty columns."""
    kept = [k for k in range(len(headers)) if any(row[k] is not None for row in rows)]
    out.print(table([headers[k] for k in kept], [[row[k] for k in kept] for row in rows], title))
