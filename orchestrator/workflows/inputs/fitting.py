"""What the jobs that fit, or that take an earlier fit, have in common."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

from analysis.confidence.run_parameters import FittedRun
from analysis.errors import InputError, command, option
from analysis.estimate import Fit, is_worth_sharing
from analysis.experiment import Run
from analysis.files import read_text
from analysis.model import Model
from orchestrator.jsonable import jsonable
from orchestrator.workers import open_executor
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, require_whole
from orchestrator.workflows.inputs.overrides import conversion_doubts, parse_set, parse_values

# Rough counts of a model's solutions, to judge whether worker processes repay their start.
_EVALUATIONS_OF_FIT = 1000
_EVALUATIONS_OF_REFIT = 10


class _HasDocument(Protocol):
    def to_json(self) -> dict[str, Any]: ...


FitLike = PathLike | _HasDocument | Mapping[str, Any]


def executor_for_fits(
    workers: int | None, scheduler: str | None, model: Model, runs: Sequence[Run], fits: int, refits: int = 0
) -> AbstractContextManager[Executor | None]:
    """Without a number of workers, a small job stays in this process and a large one takes every core."""
    require_whole(workers, "workers", 1)
    evaluations = fits * _EVALUATIONS_OF_FIT + refits * _EVALUATIONS_OF_REFIT
    if workers is None and not (model.parameters and is_worth_sharing(model, runs, evaluations)):
        workers = 1
    return open_executor(workers, scheduler)


class EarlierFit:
    """The document of a fit, read once: from a result, from the document itself, or from a file."""

    def __init__(self, given: FitLike) -> None:
        self._given = given
        self._document = _document(given)

    @property
    def is_adequate(self) -> bool:
        return self._document.get("adequacy", {}).get("adequate") is not False

    def of(self, model: Model) -> Fit:
        document = self._document
        with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
            names = tuple(document["parameters"]), tuple(document["noise"]["outputs"])
            if names == (model.parameter_names, model.output_names):
                return Fit.from_json(model, document)
        raise _not_a_fit(self._given)

    def runs(self) -> list[FittedRun]:
        """There are none in a document that does not record its runs' readings."""
        try:
            return [FittedRun.from_json(run) for run in self._document.get("fitted_runs", ())]
        except (KeyError, TypeError, ValueError):
            raise _not_a_fit(self._given) from None

    def as_it_was_fitted(
        self, model: Model, set: Amounts | None, fix: Amounts | None, warnings: EarlyWarnings
    ) -> tuple[dict[str, float], dict[str, float]]:
        """`set` and `fix`, with the constants and held parameters that the fit was given.

        Its estimates hold only together with those. Conditions and inputs belong to a run, and stay behind.
        """
        document = self._document
        changed = parse_set(model, set)
        held = parse_values(model, fix, model.parameter_units, "fix", "a parameter")
        warnings.add(*conversion_doubts(model, set, "set"), *conversion_doubts(model, fix, "fix"))
        for name, value in {**document.get("set", {}), **document.get("fix", {})}.items():
            now = (changed | held).get(name)
            made_with = f"The fit was made with {name} = {value:g}"
            if now is None and name not in (*model.constants, *model.parameter_names):
                warnings.add(f"{made_with}. That is not applied to these runs.")
            elif now is None:
                warnings.add(f"{made_with}, so that value is used here too.")
                (changed if name in model.constants else held)[name] = value
            elif not math.isclose(now, value):
                warnings.add(f"{made_with}, and its estimates may not hold for {now:g}.")
            if name in document.get("fix", {}) and name in changed and name in model.parameter_names:
                held[name] = changed.pop(name)
        if not self.is_adequate:
            warnings.add("The model did not fit its data, so what rests on that fit cannot be trusted.")
        return changed, held


def _document(given: FitLike) -> Mapping[str, Any]:
    try:
        if isinstance(given, str | os.PathLike):
            document = json.loads(read_text(Path(given)))
        else:
            document = given if isinstance(given, Mapping) else jsonable(given.to_json())
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise _not_a_fit(given) from None
    if not isinstance(document, Mapping):
        raise _not_a_fit(given)
    return document


def _not_a_fit(given: FitLike) -> InputError:
    place = str(given) if isinstance(given, str | os.PathLike) else option("fit")
    remedy = f"Give the result of {command('fit')} for it, saved as JSON if it is a file"
    return InputError(place, "This is not a fit of this model", remedy)
