"""A rig's [[sample]] steps in the terms of a model and a design, and what is assumed of them."""

from __future__ import annotations

from collections import defaultdict

from analysis.errors import InputError, Place
from analysis.model import Model
from analysis.plan import SampleAction
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.planning.binding import Binding
from orchestrator.rig.records import JUST_BEFORE_S


def sample_action(rig: Rig, model: Model) -> SampleAction | None:
    """Every step is taken to be needed, and each wait to last its usual time."""
    if not rig.sample.steps:
        return None
    _refuse_fixed_levels(rig, model)
    binding = Binding(rig, model)
    elapsed = 0.0
    delays: dict[str, float] = {}
    moves = defaultdict(list)
    for step in rig.sample.steps:
        elapsed += step.usually if step.ask else 0.0  # the answer comes before the writes
        for name in step.final.keys() & set(model.input_names):
            gain, offset = binding.to_model[name]
            moves[name].append((elapsed / binding.unit_s, step.final[name] * gain + offset))
        elapsed += step.hold + (0.0 if step.ask else step.usually)
        delays |= {name: elapsed for name in step.taken if name in model.output_names}
    return SampleAction(
        longest=rig.sample.longest / binding.unit_s,
        delays={name: max(delay - JUST_BEFORE_S, 0.0) / binding.unit_s for name, delay in delays.items()},
        moves=dict(moves),
        note=_note(rig, delays),
    )


def unmodelled(rig: Rig, model: Model) -> list[str]:
    """A warning for each set-point that the steps move unknown to the model."""
    usually = sum(step.usually + step.hold for step in rig.sample.steps)
    return [
        f"The rig moves {name} for about {usually:.3g} s at each sample, but the model has no such input. "
        f"The design and the fit assume that the product does not feel it. If it does, add {name} to the "
        "model's [inputs] and equations."
        for name in rig.sample.resting
        if name not in model.input_names
    ]


def _refuse_fixed_levels(rig: Rig, model: Model) -> None:
    constant = [declared.name for declared in model.inputs if declared.constant]
    for name in (*constant, *(condition.name for condition in model.conditions)):
        if name in rig.sample.resting:
            cause = f"These steps move {name}, but the model has one value of it for a whole run"
            raise InputError(Place(rig.source) / "sample", cause, "Make it an input that may vary")


def _note(rig: Rig, delays: dict[str, float]) -> str:
    assumed = [
        f"that {name} is read {delay:.3g} s after each sampling time" for name, delay in delays.items()
    ]
    assumed.append("that each wait lasts its usual time, and that no sample is lost")
    return (
        f"The rig may need {rig.sample.longest:g} s for a sample, so each begins at least that long before "
        f"the next and before the end. The expected intervals assume {', '.join(assumed)}."
    )
