"""What a run should look like: its planned set-points, and the prediction of the fit that came before it."""

from __future__ import annotations

import contextlib
import functools

import numpy as np

from analysis.confidence import prediction_band
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.plan import Plan
from analysis.solve import compile_model
from analysis.units import linear_map
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import measured_run
from orchestrator.service.errors import NotFoundError
from orchestrator.service.http.views import find_run
from orchestrator.store import Document, RunRecord, Store

_POINTS = 241


def predicted_run(store: Store, campaign: int, number: int) -> Document:
    """In seconds from the start of the profile, and in the units of the rig's channels.

    `low` to `high` should hold 95 % of the readings. Before any fit there is only the guesses' curve.
    """
    history = History(store, campaign)
    run = find_run(store, campaign, number)
    if run.design is None:
        raise NotFoundError(f"run {number}", "It was brought in, so nothing was expected of it")
    model = history.campaign.model
    plan = Plan.from_json(run.design)
    design = history.design(run)
    times = np.linspace(0, plan.duration, _POINTS)
    experiment = Experiment(
        times, design.predicted.inputs if design else plan.setpoints, _conditions(history, run, plan)
    )
    earlier = [run.number for run in history.runs() if run.is_fitted and run.number < number]
    if assessment := history.assessment_of(earlier):
        band = prediction_band(history.fit(assessment), experiment)
        curves = {"predicted": band.predicted, "low": band.reading_low, "high": band.reading_high}
    else:
        curves = {"predicted": compile_model(model).solve(model.values(), experiment).outputs}
    unit_s = model.seconds_per_unit
    shown = functools.partial(_as_shown, history)
    corners = [t for setpoint in plan.setpoints.values() for t in setpoint.times if 0 < t < plan.duration]
    breaks = np.unique([0.0, plan.duration, *corners, *np.nextafter(corners, 0)])
    return {
        "fitted_runs": earlier if assessment else [],
        "duration": plan.duration * unit_s,
        "outputs": {
            output.name: shown(
                output.name, output.unit, times * unit_s, {key: y[:, index] for key, y in curves.items()}
            )
            for index, output in enumerate(model.outputs)
        },
        "setpoints": {
            model_input.name: shown(
                model_input.name,
                model_input.unit,
                breaks * unit_s,
                {"values": plan.setpoints[model_input.name](breaks)},
            )
            for model_input in model.inputs
        },
    }


def _conditions(history: History, run: RunRecord, plan: Plan) -> dict[str, float]:
    """As measured once the profile has begun, since the room is never at its default."""
    if run.data is not None:
        return dict(run.data["conditions"])
    if history.campaign.rig is not None:
        with contextlib.suppress(InputError):
            return dict(measured_run(history, run).experiment.conditions)
    return dict(plan.conditions)


def _as_shown(
    history: History, name: str, unit: str | None, seconds: np.ndarray, curves: Document
) -> Document:
    rig = history.campaign.rig
    declared = rig and (rig.later.get(name) or rig.channels[name])
    shown = (declared.unit if declared else None) or unit
    gain, offset = linear_map(unit, shown) if unit and shown else (1.0, 0.0)
    return {"unit": shown, "t": seconds} | {key: values * gain + offset for key, values in curves.items()}
