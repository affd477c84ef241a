"""Putting a new campaign into the store, once it is known that it can succeed."""

from __future__ import annotations

import dataclasses
import platform
from collections.abc import Sequence
from importlib import metadata

from analysis.design import DesignSpace
from analysis.errors import InputError, option
from analysis.experiment import Run
from analysis.identifiability import identifiability
from orchestrator.campaign.config.file import Campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import reopen
from orchestrator.campaign.states import State
from orchestrator.rig import Mode
from orchestrator.rig.planning.binding import later_outputs
from orchestrator.store import Document, RunStatus, Store

_RECORDED_PACKAGES = ("pilotloop", "numpy", "scipy", "sympy", "numba", "llvmlite", "pymodbus", "pyserial")


def add_campaign(
    store: Store,
    campaign: Campaign,
    settings: Settings,
    earlier: Sequence[Run] | None = None,
    verdict: Document | None = None,
) -> int:
    """Stores the campaign with copies of its files and its earlier runs, and gives its number.

    `earlier` replaces the earlier runs that its file names. `verdict` is the result of `admit`,
    for a caller that has it already.
    """
    earlier = campaign.earlier if earlier is None else earlier
    verdict = verdict or admit(campaign, settings, earlier)
    if settings.seed is None:
        settings = dataclasses.replace(settings, seed=campaign.seed)
    # Recovery may begin in any folder, and a real rig's drivers need the files that lie beside its own.
    entry = campaign.path.absolute() if settings.mode == "armed" else campaign.path
    with store.transaction():
        number = store.add_campaign(
            name=campaign.name,
            entry=entry.as_posix(),
            files=campaign.files.texts,
            settings=settings.to_json(),
            versions={"python": platform.python_version()}
            | {name: metadata.version(name) for name in _RECORDED_PACKAGES},
            state=State.NEW,
            identifiability=verdict,
        )
        for run in earlier:
            store.add_run(number, RunStatus.IMPORTED, data=run.to_json(), facts={"source": run.name})
    return number


def admit(campaign: Campaign, settings: Settings, earlier: Sequence[Run] | None = None) -> Document:
    """The structural verdict. Raises `InputError` if the rig cannot serve this mode, or if no experiment
    that the campaign allows can find the parameters that it has targets for."""
    if settings.speed is not None and not settings.is_simulated:
        raise InputError(option("speed"), "Only a simulated plant can be paced", "Leave it out")
    if settings.wait and not (campaign.rig and later_outputs(campaign.rig, campaign.model)):
        raise InputError(option("wait"), "No output of this campaign comes after its run", "Leave it out")
    if settings.mode != "manual":
        campaign.needed_rig().check_mode(Mode(settings.mode))
    earlier = campaign.earlier if earlier is None else earlier
    result = identifiability(campaign.model, local_only=True, **_freedom(campaign.space, earlier))
    if set(result.unidentifiable) & set(campaign.stop.targets) and not settings.allow_unidentifiable:
        raise InputError(
            str(campaign.path),
            f"{result.summary} {result.remedy}",
            "The campaign was not started. To start it all the same, "
            f"add {option('allow_unidentifiable', True)}",
        )
    return result.to_json()


def change_settings(history: History, speed: float | None, max_runs: int | None) -> None:
    """The caller has claimed the campaign. A larger budget reopens one that had spent its own."""
    changes = {name: value for name, value in (("speed", speed), ("max_runs", max_runs)) if value is not None}
    if not changes:
        return
    store = history.store
    with store.transaction():
        store.update_campaign(history.id, settings=history.record().settings | changes)
        if max_runs is not None:
            text = f"The budget was changed to {max_runs} runs."
            store.add_event(history.id, "note", text)
            reopen(history, text)


def _freedom(space: DesignSpace, earlier: Sequence[Run]) -> Document:
    """What the experiments can vary, within a run and from one run to the next."""
    model = space.model
    ranges = {name: tuple(model_input.span) for name, model_input in space.inputs.items()}
    ranges |= {name: (signal.values.min(), signal.values.max()) for name, signal in space.profiles.items()}
    ranges |= {name: tuple(span) for name, span in space.conditions.items()}
    steady = {
        name for name, model_input in space.inputs.items() if model_input.level_count(space.periods) == 1
    }
    steady |= {name for name in model.input_names if ranges[name][0] == ranges[name][1]}
    for condition in model.conditions:
        if condition.default is not None:
            ranges.setdefault(condition.name, (condition.default, condition.default))
    for run in earlier:
        seen = {name: signal.values for name, signal in run.experiment.inputs.items()}
        steady -= {name for name, values in seen.items() if values.min() < values.max()}
        for name, values in (
            seen | {name: [value] for name, value in run.experiment.conditions.items()}
        ).items():
            levels = [*ranges.get(name, ()), *values]
            ranges[name] = (min(levels), max(levels))
    free = {name: (float(low), float(high)) for name, (low, high) in ranges.items() if low < high}
    return {
        "constant_inputs": sorted(steady),
        "across_runs": [name for name in free if name in steady or name not in model.input_names],
        "ranges": free,
        "known": {name: float(low) for name, (low, _) in ranges.items() if name not in free},
    }
