"""The whole analysis: local verdicts and remedies here, then uniqueness in a process that can be stopped."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Collection, Mapping
from typing import Any

from analysis.errors import InputError, suggest
from analysis.identifiability.arithmetic import Modular
from analysis.identifiability.combinations import Combinations
from analysis.identifiability.local import Local, analyse_locally
from analysis.identifiability.problem import Problem, pose
from analysis.identifiability.remedies import sensor_sets, sets_to_fix, tableau
from analysis.identifiability.result import Identifiability, Verdict, listing
from analysis.model import Model


def identifiability(
    model: Model,
    *,
    unknown_initial: bool = False,
    time_limit: float | None = 60,
    local_only: bool = False,
    constant_inputs: Collection[str] | None = None,
    across_runs: Collection[str] | None = None,
    known: Mapping[str, float] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    sensors: Collection[str] | None = None,
    use_bounds: bool = True,
    method: str = "auto",
) -> Identifiability:
    """Which parameters noise-free, continuous readings would determine, for almost all true values.

    `constant_inputs` are those held during a run, in place of the model's own declarations; the others vary
    freely. `across_runs` asks about as many runs as help, in place of one: it names the conditions and
    constant inputs that differ between them, and may be empty. `known` gives exact values to parameters,
    conditions, constants or inputs; other conditions and inputs are generic, within `ranges` where given.
    `sensors` chooses among the outputs.

    After `time_limit` seconds, uniqueness is left undecided. The local verdicts are always finished. With
    None there is no limit, and no second process. `method` is "auto", "transfer", "similarity" or "series".
    """
    deadline = None if time_limit is None else time.monotonic() + time_limit
    constant = [x.name for x in model.inputs if x.constant] if constant_inputs is None else constant_inputs
    options: dict[str, Any] = {
        "unknown_initial": unknown_initial,
        "constant_inputs": constant,
        "across_runs": across_runs,
        "known": known,
        "ranges": ranges,
        "sensors": sensors,
    }
    _check_names(model, options)
    question = _Question(model, options)
    local = analyse_locally(question.problem())
    result = _local_result(local, question)
    if local.unidentifiable:
        result = _with_remedies(result, local, question, deadline)
    return result


class _Question:
    """Poses the problem, as asked or with some options changed."""

    def __init__(self, model: Model, options: dict[str, Any]) -> None:
        self.options, self.has_fields = options, bool(getattr(model, "fields", ()))
        self.model = model
        if self.has_fields:
            from analysis.model import lumped

            self.model = lumped(model)

    def problem(self, **changes: Any) -> Problem:
        problem = pose(self.model, **{**self.options, **changes})
        if self.has_fields:  # a node of the coarse mesh is no place for a sensor
            spare = {x: value for x, value in problem.spare_sensors.items() if x in self.model.output_names}
            return dataclasses.replace(problem, spare_sensors=spare)
        return problem

    def would_do(self, **changes: Any) -> bool:
        local = analyse_locally(self.problem(**changes))
        return len(local.identifiable) == len(local.problem.parameters)


def _check_names(model: Model, options: dict[str, Any]) -> None:
    settings = [*(each.name for each in model.conditions), *model.input_names]
    allowed = {
        "constant_inputs": ("an input", model.input_names),
        "across_runs": ("a condition or an input", settings),
        "ranges": ("a condition or an input", settings),
        "known": (
            "a parameter, constant, condition or input",
            [*model.parameter_names, *model.constants, *settings],
        ),
        "sensors": ("an output", model.output_names),
    }
    for option, (kind, names) in allowed.items():
        for name in options[option] or ():
            if name not in names:
                raise InputError(model.source, f"'{name}' is not {kind}", suggest(name, names))
    if set(model.parameter_names) <= set(options["known"] or ()):
        raise InputError(
            model.source, "No parameter is left unknown", "Leave at least one under [parameters]"
        )


def _local_result(local: Local, question: _Question) -> Identifiability:
    verdicts: dict[str, Verdict] = dict.fromkeys(local.problem.parameter_names, "undecided")
    verdicts |= dict.fromkeys(local.identifiable, "at-least-local")
    verdicts |= dict.fromkeys(local.unidentifiable, "unidentifiable")
    method, certainty = _local_method(local)
    notes = []
    if question.has_fields:
        notes.append(
            f"The verdicts are for a coarse form of the fields, with {len(local.problem.states)} states."
        )
    if local.upper is not local.lower:
        notes.append("The model switches, or starts at a singularity: the verdicts hold near the guesses.")
    if local.simulated:
        names = listing(name for name in verdicts if name in local.simulated)
        notes.append(f"Simulated runs identified {names}. A real run must cross the same switches.")
    return Identifiability(
        verdicts,
        method,
        certainty,
        rank=local.upper.space.rank if local.upper and local.is_tight else None,
        runs=local.lower.runs if local.lower else 1,
        tableau=tableau(local.lower.first) if local.lower else (),
        notes=tuple(notes),
    )


def _local_method(local: Local) -> tuple[str, str]:
    used = local.upper or local.lower
    if used is None:
        method, certainty = "no series exists at the start", "Nothing is proved."
    elif isinstance(used.space.arithmetic, Modular):
        method = "exact rank of the output series, modulo a 62-bit prime"
        certainty = "Local identifiability is proved; a lack of it is found at a random point."
    else:
        method = f"rank of the output series, in {used.space.arithmetic.bits}-bit intervals"
        certainty = (
            "Local identifiability is proved; a lack of it is found at a random point, at two precisions."
        )
    if local.simulated:
        method += "; sensitivities of simulated runs"
        certainty += " What simulated runs show is numerical evidence, not proof."
    return method, certainty


def _with_remedies(
    result: Identifiability, local: Local, question: _Question, deadline: float | None
) -> Identifiability:
    """Each remedy costs a few local analyses, so those that would begin after the deadline are left out."""

    def steps() -> Any:
        if local.upper and local.is_tight:
            yield {"fix_sets": sets_to_fix(local.upper)}
            yield {"combinations": tuple(map(str, Combinations(local.upper).best))}
        yield {"vary_between_runs": _between_runs(question, local.problem)}
        held = [
            each.name for each in local.problem.knowns if each.name in question.options["constant_inputs"]
        ]
        for names in _singly_then_together(held):
            if question.would_do(constant_inputs=set(held) - set(names)):
                yield {"vary_within_run": names}
                break
        yield {"sensor_sets": sensor_sets(local)}

    for changes in steps():
        result = dataclasses.replace(result, **changes)
        if deadline is not None and time.monotonic() > deadline:
            break
    return result


def _between_runs(question: _Question, problem: Problem) -> tuple[str, ...] | None:
    differing = tuple(question.options["across_runs"] or ())
    same = [each.name for each in problem.knowns if not each.across_runs]
    choices = _singly_then_together(same)
    if not problem.several_runs and any(each.per_run for each in problem.unknowns):
        choices.insert(0, ())
    if not choices or not question.would_do(across_runs=differing + choices[-1]):
        return None
    enough = (names for names in choices[:-1] if question.would_do(across_runs=differing + names))
    return differing + next(enough, choices[-1])


def _singly_then_together(names: list[str]) -> list[tuple[str, ...]]:
    return [(name,) for name in names] + ([tuple(names)] if len(names) > 1 else [])
