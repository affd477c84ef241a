"""An early word that the runs that are left will not be enough."""

from __future__ import annotations

import math

import numpy as np

from analysis.design import Design
from analysis.model import Scale
from analysis.quantiles import Z_95
from orchestrator.campaign.records.history import History

_MARGIN = 1.3  # later runs are designed afresh, and do somewhat better than repeats of this one


def budget_warning(history: History, design: Design) -> str | None:
    """Projects the half-widths from F + k·F_next, as if each of the k runs left brought what the next should.

    Nothing is said before the first fit, since a guess may be far off.
    """
    assessment = history.current_assessment()
    if assessment is None:
        return None
    fit = history.fit(assessment)
    targets = history.verdict(assessment).targets
    spent = history.runs_spent()
    left = history.max_runs() - history.runs_spent()
    if not np.isfinite(fit.covariance).all():
        return None
    try:
        variances = np.diag(np.linalg.inv(fit.information + left * design.information))
    except np.linalg.LinAlgError:
        return None
    widths = Z_95 * np.sqrt(np.abs(variances)) * np.abs(Scale(fit.model.parameters).slope(fit.values))
    projected = dict(zip(fit.model.parameter_names, widths, strict=True))
    excess = {name: projected[name] / target for name, target in targets.items() if target > 0}
    worst = max(excess, key=lambda name: excess[name], default=None)
    if worst is None or not excess[worst] > _MARGIN:
        return None
    needed = math.ceil((len(assessment.runs) + left) * excess[worst] ** 2) - len(assessment.runs) + spent
    return (
        f"The target for {worst} looks out of reach: ±{projected[worst]:.2g} is expected after the "
        f"{left} run(s) left, against ±{targets[worst]:.2g}. It would take about {needed} runs in all. "
        "Relax the target, allow more runs, or add a sensor."
    )
