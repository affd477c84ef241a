"""Parameter estimation: the global optimum, the noise that the residuals show, and 95 % intervals."""

from analysis.estimate.fitting import fit
from analysis.estimate.result import Estimate, Fit, Rival

__all__ = ["Estimate", "Fit", "Rival", "fit"]
