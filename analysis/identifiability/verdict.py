"""The whole analysis: local verdicts and remedies here, then uniqueness in a process that can be stopped."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from analysis.errors import InputError, suggest
from analysis.identifiability.combinations import Combinations, further_combinations
from analysis.identifiability.equations import Method
from analysis.identifiability.linear import is_minimal, state_space
from analysis.identifiability.local import Local
from analysis.identifiability.points import Start
from analysis.identifiability.question import Question
from analysis.identifiability.remedies import sensor_sets, sets_to_fix
from analysis.identifiability.result import Identifiability, listing
from analysis.identifiability.uniqueness import Uniqueness, uniqueness
from analysis.identifiability.wording import METHOD_NAMES, local_result, with_uniqueness
from analysis.identifiability.worker import last_result
from analysis.model import Model

COMBINATIONS_SHARE = 0.15  # of the time limit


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
    if method != "auto" and method not in METHOD_NAMES:
        raise InputError("method", f"'{method}' is not a method", suggest(method, ["auto", *METHOD_NAMES]))
    question = Question(model, options)
    result = local_result(question.local)
    if question.has_fields:
        count = len(question.model.states)
        result = result.noting(f"The verdicts are for a coarse form of the fields, with {count} states.")
    # Each piece of advice costs a few local analyses, so none is begun after the deadline.
    for changes in _advice(question, local_only):
        result = dataclasses.replace(result, **changes)
        if _is_past(deadline):
            break
    if local_only:
        return result
    if not _is_past(deadline) and (lost := question.lost_at_defaults()):
        result = result.noting(
            f"With the conditions at their defaults, {listing(lost)} cannot be identified."
        )
    if result.unidentifiable and len(result.combinations) < (result.rank or 0):
        share = deadline and min(deadline, time.monotonic() + COMBINATIONS_SHARE * (time_limit or 0))
        found = last_result(further_combinations, (question.local.problem,), share)
        result = dataclasses.replace(result, combinations=found or result.combinations)
    if result.unidentifiable and len(result.combinations) < (result.rank or 0):
        result = result.noting(f"Only {len(result.combinations)} of {result.rank} combinations were found.")
    return _with_global_verdicts(result, question.local, method, use_bounds, deadline, model.source)


def _is_past(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() > deadline


def _advice(question: Question, local_only: bool) -> Iterator[dict[str, Any]]:
    local = question.local
    if local.unidentifiable:
        if local.upper and local.is_tight:
            yield {"fix_sets": sets_to_fix(local.upper)}
            yield {"combinations": tuple(map(str, Combinations(local.upper).best))}
        yield {"vary_between_runs": question.settings_to_change()}
        yield {"vary_within_run": question.inputs_to_vary()}
    if local.unidentifiable or not local_only:
        yield {"sensor_sets": sensor_sets(local)}


def _with_global_verdicts(
    result: Identifiability, local: Local, asked: str, use_bounds: bool, deadline: float | None, source: str
) -> Identifiability:
    if local.lower is None:
        return with_uniqueness(
            result, Uniqueness(obstacle="the outputs have no series at the start"), "series"
        )
    start = local.lower.first.start
    # A model that is linear only in the branch where it starts has no transfer function.
    system = None if start.sides else state_space(start.problem)
    method: Method = "transfer" if system and asked != "series" else "series"
    if system:
        result = dataclasses.replace(result, minimal=is_minimal(start, system, local.lower.space.arithmetic))
    elif asked in ("transfer", "similarity"):
        raise InputError(
            source, f"The {METHOD_NAMES[asked]} needs a linear model", "Linearise it, or use 'series'"
        )
    if asked == "similarity" and result.minimal:
        method = "similarity"
    elif asked == "similarity":
        result = result.noting(
            "The model is not minimal, so the transfer function replaced the similarity test."
        )
    names = [name for name in result.verdicts if name in local.lower.determined]
    if not names:
        return with_uniqueness(result, Uniqueness(obstacle="the start of a run tells too little"), method)
    order = max(order for _, order, _ in result.tableau)
    arguments = (start if use_bounds else _unbounded(start), local.lower.runs, method, order, names)
    return with_uniqueness(result, last_result(uniqueness, arguments, deadline) or Uniqueness(), method)


def _unbounded(start: Start) -> Start:
    free = tuple(dataclasses.replace(each, low=-math.inf, high=math.inf) for each in start.problem.parameters)
    return dataclasses.replace(start, problem=dataclasses.replace(start.problem, parameters=free))
