"""Stretches of a profile in which an input was not read, and that a straight line may not bridge."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from orchestrator.rig.config.rig import Rig
from orchestrator.rig.records import PROFILE, SAMPLE_WINDOW_TICKS, USABLE, Sample

# A change across a gap matters if it is this share of all that the input did in the profile.
_SHARE = 0.1


def gap_warnings(
    rig: Rig, inputs: Sequence[str], samples: Iterable[Sample], start: float, tick: float, run: int
) -> list[str]:
    """For each input, a sentence on the gap across which it changed most. The profile began at `start`."""
    series: dict[str, list[tuple[float, float]]] = {name: [] for name in inputs}
    for sample in samples:
        is_read = sample.kind == "reading" and sample.quality in USABLE and sample.channel in series
        if is_read and sample.phase == PROFILE and sample.value is not None:
            series[sample.channel].append((sample.t - start, sample.value))
    warnings = []
    for name, points in series.items():
        channel = rig.channels[name]
        values = [value for _, value in points] or [0.0]
        least = max(_SHARE * (max(values) - min(values)), channel.drive.settle_band if channel.drive else 0.0)
        gaps = [
            (abs(after - before), begin, end)
            for (begin, before), (end, after) in itertools.pairwise(sorted(points))
            if end - begin > (SAMPLE_WINDOW_TICKS + 0.5) * tick and abs(after - before) > least
        ]
        if gaps:
            change, begin, end = max(gaps)
            amount = f"{change:.3g} {channel.unit or ''}".strip()
            warnings.append(
                f"In run {run}, {name} was not read from {begin:.1f} to {end:.1f} s, and changed by {amount} "
                "meanwhile. The fit takes a straight line there, which may bias it or look like a misfit. "
                f"`pilotloop exclude {run}` leaves the run out."
            )
    return warnings
