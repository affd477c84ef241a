"""From measurements to samples: calibration, frozen probes and computed channels."""

from __future__ import annotations

import math
from collections.abc import Sequence

from drivers import Quality
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.config.types import Channel
from orchestrator.rig.links.link import Measurement
from orchestrator.rig.process_image.cloning import Cloneable
from orchestrator.rig.records import USABLE, Sample

_WORST_LAST = (Quality.GOOD, Quality.UNSTABLE, Quality.STALE, Quality.FAULT)


class Readings(Cloneable):
    """`values` is what a formula of the rig file sees, and `trouble` says why a reading is missing.

    The values are the usable readings, the set-points of channels that have no reading, the operator's
    entries and the planned conditions. `alive_at[name]` is the latest time after which its source is known to
    have worked: its PLC has run, and its probe, if it has `frozen_after`, has moved.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.values: dict[str, float] = {}
        self.trouble: dict[str, str] = {}
        self.alive_at: dict[str, float] = {}
        self._last: dict[str, Sample] = {}
        self._shown: dict[str, tuple[float, float]] = {}
        self._moved_after: dict[str, float] = {}
        self._unchanged_since: dict[str, float] = {}
        self._expects_change = False

    def expect_change(self, expected: bool) -> None:
        """A probe is called frozen only while its value is expected to change."""
        if expected and not self._expects_change:
            self._unchanged_since = {}
        self._expects_change = expected

    def take(self, measurements: Sequence[Measurement], phase: str, wall_at_zero: float) -> list[Sample]:
        samples = []
        for name, t, reading, running_at in measurements:
            channel = self._rig.channels[name]
            value = reading.value
            quality = reading.quality
            detail = reading.detail
            if quality in USABLE:
                value = math.nan if value is None else value * channel.gain + channel.offset
                if not math.isfinite(value):
                    quality = Quality.FAULT
                    detail = "not a finite number"
                elif channel.frozen_after and self._is_frozen(channel, value, t):
                    quality = Quality.STALE
                    detail = f"unchanged for {channel.frozen_after:g} s"
            moved_after = self._moved_after.get(name, -math.inf) if channel.frozen_after else math.inf
            self.alive_at[name] = min(running_at, moved_after)
            usable = value if quality in USABLE else None
            wall = wall_at_zero + t
            sample = Sample(name, "reading", t, wall, phase, usable, quality, reading.raw, channel.unit)
            samples.append(self._keep(sample, detail))
        self._compute(samples)
        return samples

    def take_setpoint(self, name: str, value: float | None, running_at: float) -> None:
        """A channel with no reading stands for its set-point in formulas."""
        if self._rig.channels[name].has_readings:
            return
        self.alive_at[name] = running_at
        if value is None:
            self.values.pop(name, None)
        else:
            self.values[name] = value

    def latest(self, name: str) -> Sample:
        return self._last[name]

    def is_unstable(self, name: str) -> bool:
        return name in self._last and self._last[name].quality is Quality.UNSTABLE

    def _is_frozen(self, channel: Channel, value: float, t: float) -> bool:
        name = channel.name
        before, shown_at = self._shown.get(name, (value, t))
        self._shown[name] = (value, t)
        if value != before:
            self._moved_after[name] = shown_at
            self._unchanged_since[name] = t
        still = t - self._unchanged_since.setdefault(name, t)
        return self._expects_change and still >= (channel.frozen_after or math.inf)

    def _compute(self, samples: list[Sample]) -> None:
        """Adds each computed channel that has a new source. It is as good as the worst of them."""
        if not self._rig.computed:
            return
        new = {sample.channel for sample in samples}
        for name, formula in self._rig.computed.items():
            if new.isdisjoint(formula.names):
                continue
            if any(used not in self._last and used not in self.values for used in formula.names):
                continue  # the operator has yet to enter a number
            sources = [self._last[used] for used in formula.names if used in self._last]
            latest = max(sources, key=lambda sample: sample.t)
            quality = max((sample.quality for sample in sources), key=_WORST_LAST.index)
            value = formula(self.values) if quality in USABLE else None
            detail = "a channel that it is computed from has no usable reading"
            if quality in USABLE and value is None:
                quality = Quality.FAULT
                detail = "its formula gives no finite number"
            self.alive_at[name] = min(self.alive_at[sample.channel] for sample in sources)
            unit = self._rig.channels[name].unit
            sample = Sample(name, "reading", latest.t, latest.wall, latest.phase, value, quality, "", unit)
            samples.append(self._keep(sample, detail))
            new.add(name)

    def _keep(self, sample: Sample, detail: str) -> Sample:
        self._last[sample.channel] = sample
        if sample.value is None:
            self.values.pop(sample.channel, None)
            self.trouble[sample.channel] = f"{sample.quality.value}: {detail or sample.raw}"
        else:
            self.values[sample.channel] = sample.value
            self.trouble.pop(sample.channel, None)
        return sample
