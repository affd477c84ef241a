"""What `auto` changed from ordinary least squares, and by how much, in plain words."""

from __future__ import annotations

import math

from analysis.estimate.result import Fit
from analysis.estimate.summary.warnings import listed, some

# A smaller move, in half-widths of the ordinary interval, or a smaller change of width is not mentioned.
_NOTABLE = 0.02
_MOST_NAMED = 3


def comparison_with_least_squares(fit: Fit) -> str:
    moves = {}
    ratios = []
    for name, ordinary in fit.ordinary.items():
        found = fit.parameters[name]
        if 0 < ordinary.half_width < math.inf:
            moves[name] = abs(found.estimate - ordinary.estimate) / ordinary.half_width
            ratios.append(found.half_width / ordinary.half_width)
    moved = sorted((name for name in moves if moves[name] > _NOTABLE), key=lambda name: -moves[name])
    is_rescaled = any(abs(ratio - 1) > _NOTABLE for ratio in ratios)
    if not moved and not is_rescaled:
        return "The result is that of ordinary least squares."
    if not moved:
        return f"The estimates are those of ordinary least squares, and the intervals {_widths(ratios)}."
    changes = [
        f"{name} from {fit.ordinary[name].estimate:.5g} to {fit.parameters[name].estimate:.5g}"
        for name in moved
    ]
    named = listed(some(changes, _MOST_NAMED))
    return f"Against ordinary least squares, this moves {named}, and the intervals {_widths(ratios)}."


def _widths(ratios: list[float]) -> str:
    finite = [ratio for ratio in ratios if math.isfinite(ratio)]
    if not finite:
        return "are open"
    ends = dict.fromkeys(f"{ratio:.{int(ratio < 10)}f}" for ratio in (min(finite), max(finite)))
    return f"are {' to '.join(ends)} times as wide" + (", or open" if len(finite) < len(ratios) else "")
