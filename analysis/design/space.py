"""The runs that a design may choose from, with its goal, from a campaign file's tables."""

from __future__ import annotations

from dataclasses import dataclass

from analysis.design.criteria import criterion_named
from analysis.design.schema import DesignTable
from analysis.errors import InputError, Place
from analysis.model import Model
from analysis.optimise import ExperimentTable, SearchSpace, search_space
from analysis.optimise.formulation.load import check_declared, time_span
from analysis.plan import SampleAction


@dataclass(frozen=True)
class DesignGoal:
    """`criterion` is a key of `CRITERIA`. `unknown` indexes the parameters that a run has to estimate, and
    `wanted` those among them that the criterion is about; the others are nuisance parameters. With
    `changeover`, the time between runs, information counts by the hour."""

    criterion: str
    robust: bool
    unknown: tuple[int, ...]
    wanted: tuple[int, ...]
    changeover: float | None = None


@dataclass(frozen=True, eq=False)
class DesignSpace(SearchSpace):
    """A checked [experiment] and [design]."""

    goal: DesignGoal


def design_space(
    model: Model,
    experiment: ExperimentTable,
    design: DesignTable,
    place: Place,
    action: SampleAction | None = None,
) -> DesignSpace:
    """Check the tables against the model. `place` is the campaign file. Any mistake raises `InputError`."""
    space = search_space(model, experiment, place / "experiment", action)
    return DesignSpace(**vars(space), goal=_goal(model, design, place / "design"))


def _goal(model: Model, table: DesignTable, place: Place) -> DesignGoal:
    criterion_named(table.criterion, place / "criterion")
    check_declared(table.known, model.parameter_names, "parameter", place / "known")
    check_declared(table.parameters or (), model.parameter_names, "parameter", place / "parameters")
    shared = [parameter.name for parameter in model.parameters if not parameter.per_run]
    names = [name for name in shared if name not in table.known]
    if not names:
        raise InputError(place, "No parameter is left to design for", "Leave one unknown that all runs share")
    for name in table.parameters or ():
        if name not in names:
            raise InputError(
                place / "parameters", f"'{name}' is known, or belongs to one run only", "Leave it out"
            )
    changeover = None
    if table.changeover is not None:
        changeover = time_span(table.changeover, model.time_unit, place / "changeover")
    return DesignGoal(
        table.criterion,
        table.robust,
        unknown=tuple(map(model.parameter_names.index, names)),
        wanted=tuple(index for index, name in enumerate(names) if name in (table.parameters or names)),
        changeover=changeover,
    )
