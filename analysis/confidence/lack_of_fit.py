"""The test for lack of fit, on a finished fit."""

from __future__ import annotations

from collections.abc import Sequence

from analysis.estimate import Fit
from analysis.estimate.noise_selection.lack_of_fit import Adequacy, lack_of_fit
from analysis.experiment import Run


def adequacy(fit: Fit, runs: Sequence[Run]) -> Adequacy:
    """`runs` are the fitted ones."""
    likelihood, unknowns = fit.likelihood(runs)
    return lack_of_fit(likelihood, likelihood.unpack(unknowns))
