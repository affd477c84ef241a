"""The whole analysis: local verdicts and remedies here, then uniqueness in a process that can be stopped."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError, suggest
from analysis.identifiability.deadline import until
from analysis.identifiability.generic_points import InitialBranch
from analysis.identifiability.local.combinations import Combinations, further_combinations
from analysis.identifiability.local.rank_test import LocalAnalysis
from analysis.identifiability.local.remedies import sensor_sets, sets_to_fix
from analysis.identifiability.question import Question
from analysis.identifiability.result import Identifiability, listing
from analysis.identifiability.state_space import is_minimal, state_space
from analysis.identifiability.uniqueness.equations import Method
from analysis.identifiability.uniqueness.global_test import Uniqueness, uniqueness
from analysis.identifiability.wording import METHOD_NAMES, local_result, with_uniqueness
from analysis.identifiability.worker import last_result
from analysis.model import Model

LOCAL_ALLOWANCE_S = 10  # for the local verdicts, however short the time limit
# of the time that is left
ADVICE_SHARE = 0.5
COMBINATIONS_SHARE = 0.15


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

    After `time_limit` seconds, uniqueness is left undecided. The local verdicts get at least ten seconds.
    With None there is no limit, and no second process. `method` is "auto", "transfer", "similarity" or
    "series". Without `use_bounds`, a second solution counts wherever it lies, so long as it is real.
    """
    deadline = None if time_limit is None else time.monotonic() + time_limit
    constant = (
        [declared.name for declared in model.inputs if declared.constant]
        if constant_inputs is None
        else constant_inputs
    )
    options: dict[str, Any] = {
        "unknown_initial": unknown_initial,
        "constant_inputs": constant,
        "across_runs": across_runs,
        "known": known,
        "ranges": ranges,
        "sensors": sensors,
    }
    if time_limit is not None and not time_limit >= 0:
        raise InputError("time limit", f"{time_limit} is not a duration", "Give the seconds to allow")
    if method != "auto" and method not in METHOD_NAMES:
        raise InputError("method", f"'{method}' is not a method", suggest(method, ["auto", *METHOD_NAMES]))
    effort = _Effort(local_only, use_bounds, method, deadline)
    question = None
    with until(None if deadline is None else max(deadline, time.monotonic() + LOCAL_ALLOWANCE_S)):
        question = Question(model, options)
    if question is None:
        names = [name for name in model.parameter_names if name not in (known or ())]
        return Identifiability(dict.fromkeys(names, "undecided"), "none ended in time", "Nothing is proved.")
    result = _answer(question, effort)
    if not (question.has_fields and "local" in result.verdicts.values()):
        return result
    # A second solution may be an artefact of the mesh, so it has to recur on a finer one.
    with until(deadline):
        return _answer(Question(model, options, question.resolution + 1), effort)
    return _answer(question, effort)  # now without time for uniqueness


@dataclass(frozen=True)
class _Effort:
    local_only: bool
    use_bounds: bool
    method: str
    deadline: float | None

    @property
    def is_spent(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline

    def earlier_deadline(self, share: float) -> float | None:
        now = time.monotonic()
        return None if self.deadline is None else now + share * (self.deadline - now)


def _answer(question: Question, effort: _Effort) -> Identifiability:
    result = local_result(question.local)
    if question.has_fields:
        count = len(question.model.states)
        result = result.noting(f"The verdicts are for a coarse form of the fields, with {count} states.")
    with until(effort.earlier_deadline(ADVICE_SHARE)):
        for changes in _advice(question, effort.local_only):
            result = dataclasses.replace(result, **changes)
        if not effort.local_only and (lost := listing(question.lost_at_defaults())):
            result = result.noting(f"With the conditions at their defaults, {lost} cannot be identified.")
    if _lacks_combinations(result) and not effort.local_only:
        deadline = effort.earlier_deadline(COMBINATIONS_SHARE)
        found = last_result(further_combinations, (question.local.problem,), deadline) or result.combinations
        result = dataclasses.replace(result, combinations=found)
    if _lacks_combinations(result):
        found_count = len(result.combinations)
        result = result.noting(f"Only {found_count} of {result.rank} combinations were found in closed form.")
    if effort.local_only:
        return result
    return _with_global_verdicts(result, question.local, effort, question.model.source)


def _lacks_combinations(result: Identifiability) -> bool:
    return bool(result.unidentifiable) and len(result.combinations) < (result.rank or 0)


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
    result: Identifiability, local: LocalAnalysis, effort: _Effort, source: str
) -> Identifiability:
    if local.lower is None:
        return with_uniqueness(result, Uniqueness(obstacle="the start has no series"), "series")
    start = local.lower.first.start
    asked = effort.method
    # A model that is linear only in the branch where it starts has no transfer function.
    system = state_space(start.problem) if start.keeps_its_branch else None
    method: Method = "transfer" if system and asked != "series" else "series"
    if system:
        with until(effort.deadline):
            minimal = is_minimal(start, system, local.lower.space.arithmetic)
            result = dataclasses.replace(result, minimal=minimal)
    elif asked in ("transfer", "similarity"):
        raise InputError(
            source, f"The {METHOD_NAMES[asked]} needs a linear model", "Linearise it, or use 'series'"
        )
    if asked == "similarity" and result.minimal:
        method = "similarity"
    elif asked == "similarity" and result.minimal is False:
        result = result.noting(
            "The model is not minimal, so the transfer function replaced the similarity test."
        )
    names = [name for name in result.verdicts if name in local.lower.determined]
    if not names:
        return with_uniqueness(result, Uniqueness(obstacle="the start of a run tells too little"), method)
    order = max(order for _, order, _ in result.tableau)
    arguments = (start if effort.use_bounds else _unbounded(start), local.lower.runs, method, order, names)
    found = last_result(uniqueness, arguments, effort.deadline) or Uniqueness()
    if found.obstacle is None:
        reason = "the time limit was reached" if effort.is_spent else "its process ended unexpectedly"
        found = dataclasses.replace(found, obstacle=reason)
    return with_uniqueness(result, found, method)


def _unbounded(start: InitialBranch) -> InitialBranch:
    free = tuple(
        dataclasses.replace(parameter, low=-math.inf, high=math.inf) for parameter in start.problem.parameters
    )
    return dataclasses.replace(start, problem=dataclasses.replace(start.problem, parameters=free))
