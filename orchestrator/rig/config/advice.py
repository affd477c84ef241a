"""What is doubtful in a rig file, although it is allowed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from orchestrator.rig.config.rig import Rig


def advice(rig: Rig) -> list[str]:
    return [*_shared_probes(rig), *_limits_within_range(rig), *_sample_steps(rig), *_safe_steps(rig)]


def _shared_probes(rig: Rig) -> Iterator[str]:
    readers = defaultdict(list)
    for name, channel in rig.channels.items():
        if channel.read is not None:
            readers[str(channel.read)].append(name)
    for point, names in readers.items():
        if len(names) > 1:
            yield f"{' and '.join(names)} read {point}, so they are not independent probes."


def _limits_within_range(rig: Rig) -> Iterator[str]:
    for name, drive in rig.drives.items():
        channel = rig.channels[name]
        if channel.trip_above < drive.high or channel.trip_below > drive.low:
            yield f"{name} can be set beyond its own trip limits, so a planned run may trip."


def _sample_steps(rig: Rig) -> Iterator[str]:
    sample = rig.sample
    for name in sample.resting:
        last = max(index for index, step in enumerate(sample.steps) if name in step.set)
        if not rig.channels[name].has_readings and not any(step.until for step in sample.steps[last:]):
            yield (
                f"Only its set-point shows that {name} is back after a sample, so it may stick unseen. "
                "Give it a `read`, or give its last step an `until`."
            )
    just_set = False
    for step in sample.steps:
        waits = step.until or step.stable or step.steady or step.hold
        just_set = bool(step.set or (just_set and not step.ask)) and not waits
        if step.read and just_set:
            yield f"Sample step '{step.name}' reads at once after a write. Give the plant time with `hold`."
    for name, condition in rig.conditions.items():
        for channel in sorted(sample.taken.intersection(condition.channels)):
            yield f"{name} is a mean of {channel} before the profile, when no [[sample]] step is taken."


def _safe_steps(rig: Rig) -> Iterator[str]:
    for step in rig.safe:
        if step.intermediate and step.when is None and not step.live:
            names = ", ".join(sorted(step.intermediate))
            yield f"Safe step '{step.name}' gives {names} an intermediate value, and has no `when`."
        for name, value in step.set.items():
            point = rig.drives[name].write
            is_switch = point is not None and rig.instruments.point(point).type == "bool"
            if is_switch and isinstance(value, float) and value not in (0, 1):
                yield f"Safe step '{step.name}' sets the switch {name} to {value:g}, which it can never hold."
