"""Structural identifiability of a model's parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analysis import identifiability as structural
from analysis.errors import InputError, option, suggest
from analysis.identifiability import Identifiability
from analysis.model import Model
from orchestrator.workflows.base.observer import stage
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, model_of, names_of, number_of
from orchestrator.workflows.inputs.overrides import conversion_doubts, parse_set, parse_values

Names = str | Sequence[str] | None

_LINEARISED = "The verdicts are for the model linearised about an operating point, not for the model itself."


@dataclass(frozen=True, eq=False)
class IdentifiabilityResult(TabularResult):
    """What noise-free readings could tell. Its table has a row for each parameter.

    Attributes:
        verdicts: By parameter: "global", "local", "at-least-local", "unidentifiable" or "undecided".
        linearised: Whether the verdicts are for the linearised model.
        details: The `summary`, the identifiable `combinations`, the `remedy` and more.
        model: The model that was analysed.
    """

    verdicts: Mapping[str, str]
    linearised: bool
    details: Identifiability = field(repr=False)
    model: Model = field(repr=False)

    def _document(self) -> dict[str, Any]:
        return {**self.details.to_json(), "linearised": self.linearised}

    def _table(self) -> list[dict[str, Any]]:
        return [{"parameter": name, "verdict": verdict} for name, verdict in self.verdicts.items()]


@workflow
def identifiability(
    model: Model | PathLike,
    *,
    unknown_initial: bool = False,
    measure: Names = None,
    constant: Names = None,
    vary: Names = None,
    across_runs: Names = None,
    several_runs: bool = False,
    set: Amounts | None = None,
    linearise: bool = False,
    about: Amounts | None = None,
    method: str = "auto",
    bounds: bool = True,
    local_only: bool = False,
    time_limit: float = 60,
) -> IdentifiabilityResult:
    """Tell which parameters the sensors can identify, and what to change if they cannot.

    Args:
        model: A model, or its file.
        unknown_initial: Treat every initial state as unknown.
        measure: Use only these outputs.
        constant: Hold these inputs during a run.
        vary: Vary these inputs, though they are declared constant.
        across_runs: Use several runs, which differ in these conditions or inputs.
        several_runs: Use several runs, which differ in every condition and input.
        set: Known values by name, for parameters, constants, conditions and inputs.
        linearise: Analyse the model linearised about its initial state.
        about: Linearise about these values of states or inputs.
        method: "transfer", "similarity" or "series", or "auto" to choose among them.
        bounds: Discard other solutions that are out of bounds.
        local_only: Do not look into uniqueness.
        time_limit: The seconds after which uniqueness stays undecided.
    """
    given = model_of(model)
    if time_limit != math.inf:
        time_limit = number_of(time_limit, "s", option("time_limit"))
    varied = names_of(vary)
    for name in varied:
        if name not in given.input_names:
            raise InputError(option("vary"), f"'{name}' is not an input", suggest(name, given.input_names))
    held = [declared.name for declared in given.inputs if declared.constant] + names_of(constant)
    everything = [*(condition.name for condition in given.conditions), *given.input_names]
    is_linearised = linearise or bool(about)
    analysed = structural.linearise(given, _operating_point(given, about)) if is_linearised else given
    with stage(f"Analysing, for up to {time_limit:g} s"):
        details = structural.identifiability(
            analysed,
            unknown_initial=unknown_initial,
            time_limit=time_limit,
            local_only=local_only,
            constant_inputs={name for name in held if name not in varied},
            across_runs=everything if several_runs else names_of(across_runs) or None,
            known=parse_set(analysed, set),
            sensors=names_of(measure) or None,
            use_bounds=bounds,
            method=method,
        )
    if is_linearised:
        details = details.noting(_LINEARISED + (" Its fields are in a coarse form." if given.fields else ""))
    warnings = (
        *given.warnings,
        *conversion_doubts(given, set, "set"),
        *conversion_doubts(given, about, "about"),
    )
    return IdentifiabilityResult(details.verdicts, is_linearised, details, analysed, warnings=warnings)


def _operating_point(model: Model, about: Amounts | None) -> dict[str, float]:
    """The states of a field's coarse form have no declared unit, and `linearise` checks the names."""
    units: dict[str, str | None] = dict.fromkeys(about or ())
    units |= {state.name: state.unit for state in model.states}
    units |= {declared.name: declared.unit for declared in model.inputs}
    return parse_values(model, about, units, "about", "a state or an input")
