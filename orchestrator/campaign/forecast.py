"""An early word that the runs that are left will not be enough."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from analysis.design import Design
from analysis.estimate import Fit, thresholds
from analysis.model import Scale
from analysis.quantiles import LOWER_TAIL, Z_95
from orchestrator.campaign.records.history import History

_MARGIN = 1.3  # later runs are designed afresh, and do somewhat better than repeats of this one


def budget_warning(history: History, design: Design) -> str | None:
    """Projects the half-widths from F + k·F_next, as if each of the k runs left brought what the next should.

    Nothing is said before the first fit, since a guess may be far off, nor unless the target is out of reach
    even for the least noise that the runs so far allow.
    """
    assessment = history.current_assessment()
    if assessment is None:
        return None
    fit = history.fit(assessment)
    targets = history.verdict(assessment).targets
    spent = history.runs_spent()
    left = history.max_runs() - spent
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
    quietest = least_noise(fit)
    if worst is None or not quietest * excess[worst] > _MARGIN:
        return None
    fitted = len(assessment.runs)
    fewest, likely = (
        math.ceil((fitted + left) * (share * excess[worst]) ** 2) - fitted + spent
        for share in (quietest, 1.0)
    )
    doubt = f", or {fewest} if the noise is as small as it could be" if fewest < likely else ""
    return (
        f"The target for {worst} looks out of reach: ±{projected[worst]:.2g} is expected after the "
        f"{left} run(s) left, against ±{targets[worst]:.2g}. "
        f"It would take about {likely} runs in all{doubt}. "
        "Relax the target, allow more runs, or add a sensor."
    )


def least_noise(fit: Fit) -> float:
    """The lower 95 % limit of the noise, as a share of its estimate, from the χ² distribution.

    Random effects have only as many degrees of freedom as there are runs, less one. Correlated errors
    have as few as in the test of a new run.
    """
    dof = fit.noise_dof
    if fit.noise.has_random_effects:
        dof = min(dof, len(fit.run_names) - 1)
    if any(noise.correlation_time for noise in fit.noise.outputs.values()):
        dof = min(dof, thresholds.CORRELATED_NOISE_DOF)
    if math.isinf(dof):
        return 1.0
    return math.sqrt(max(dof, 1) / chdtri(max(dof, 1), LOWER_TAIL))
