"""`pilotloop identifiability`"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, suggest
from orchestrator.cli import options
from orchestrator.cli.output import err, out, print_json, say, table

if TYPE_CHECKING:
    from analysis.identifiability import Identifiability

MEANINGS = {
    "global": "one value fits",
    "local": "several isolated values fit",
    "at-least-local": "isolated values fit; uniqueness is undecided",
    "unidentifiable": "a continuum of values fits",
    "undecided": "neither shown nor ruled out",
}
LINEARISED = "The verdicts are for the model linearised about an operating point, not for the model itself."

Names = list[str] | None


def command(
    model_path: options.ModelPath,
    unknown_initial: Annotated[
        bool, typer.Option("--unknown-initial", help="Treat every initial state as unknown.")
    ] = False,
    measure: Annotated[Names, typer.Option(metavar="OUTPUT", help="Use only these outputs.")] = None,
    constant: Annotated[Names, typer.Option(metavar="INPUT", help="Hold this input during a run.")] = None,
    vary: Annotated[
        Names, typer.Option(metavar="INPUT", help="Vary this input, though declared constant.")
    ] = None,
    across_runs: Annotated[
        Names, typer.Option(metavar="NAME", help="Use several runs, differing in this condition or input.")
    ] = None,
    several_runs: Annotated[
        bool, typer.Option("--several-runs", help="Use several runs, differing in every condition and input.")
    ] = False,
    settings: options.Settings = None,
    linearise: Annotated[
        bool, typer.Option("--linearise", help="Analyse the linearised model, about the initial state.")
    ] = False,
    about: Annotated[
        Names, typer.Option(metavar="NAME=VALUE", help="Linearise about this value of a state or input.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, transfer, similarity or series.")
    ] = "auto",
    bounds: Annotated[bool, typer.Option(help="Discard other solutions that are out of bounds.")] = True,
    local_only: Annotated[bool, typer.Option("--local-only", help="Do not look into uniqueness.")] = False,
    time_limit: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="After this, uniqueness stays undecided.")
    ] = 60,
    tableau: Annotated[bool, typer.Option("--tableau", help="Show the identifiability tableau.")] = False,
    json: options.Json = False,
) -> None:
    """Tell which parameters the sensors can identify, and what to change if they cannot."""
    from analysis import identifiability as structural
    from analysis.model import load_model

    model = load_model(model_path)
    held = {each.name for each in model.inputs if each.constant} | set(_split(constant))
    for name in _split(vary):
        if name not in model.input_names:
            raise InputError("--vary", f"'{name}' is not an input", suggest(name, model.input_names))
    everything = [*(each.name for each in model.conditions), *model.input_names]
    coarse = " Its fields are in a coarse form." if model.fields else ""
    if is_linearised := linearise or bool(about):
        model = structural.linearise(model, _numbers(about, "--about"))
    with err.status(f"Analysing, for up to {time_limit:g} s"):
        result = structural.identifiability(
            model,
            unknown_initial=unknown_initial,
            time_limit=time_limit,
            local_only=local_only,
            constant_inputs=held - set(_split(vary)),
            across_runs=everything if several_runs else _split(across_runs) or None,
            known=_numbers(settings, "--set"),
            sensors=_split(measure) or None,
            use_bounds=bounds,
            method=method,
        )
    if is_linearised:
        result = result.noting(LINEARISED + coarse)
    if json:
        print_json({**result.to_json(), "linearised": is_linearised})
    else:
        _show(model.name, result, tableau)


def _split(items: Names) -> list[str]:
    return [name.strip() for item in items or () for name in item.split(",") if name.strip()]


def _numbers(items: Names, option: str) -> dict[str, float]:
    values = {}
    for name, text in options.assignments(items, option).items():
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f"{option} {name}", f"'{text}' is not a number", "Give one, in the model's unit")
    return values


def _show(title: str, result: Identifiability, with_tableau: bool) -> None:
    say(f"{title}: {'one run' if result.runs == 1 else f'{result.runs} runs'}, noise-free readings")
    rows = [(name, verdict, MEANINGS[verdict]) for name, verdict in result.verdicts.items()]
    out.print(table(("Parameter", "Verdict", "Meaning"), rows))
    if with_tableau:
        names = list(dict.fromkeys([*result.verdicts, *(x for *_, held in result.tableau for x in held)]))
        marks = [(y, order, *("x" if x in held else "" for x in names)) for y, order, held in result.tableau]
        out.print(table(("Output", "Order", *names), marks, "Unknowns in each coefficient that adds rank"))
    for solution in result.other_solutions:
        changes = ", ".join(f"{name} {true:.4g} → {other:.4g}" for name, (true, other) in solution.items())
        say(f"The readings stay the same with {changes}.")
    if result.unique_combinations:
        say(f"Unique all the same: {', '.join(result.unique_combinations)}.")
    if result.remedy:
        say(result.remedy)
    elif result.sensor_sets:
        sets = ", ".join("{" + ", ".join(each) + "}" for each in result.sensor_sets)
        say(f"The smallest sets of sensors that suffice locally: {sets}.")
    for note in result.notes:
        say(note)
    if result.minimal is not None:
        say(f"The model is linear, and {'' if result.minimal else 'not '}minimal.")
    say(f"Method: {result.method}.")
    say(f"Certainty: {result.certainty}")
