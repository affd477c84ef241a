"""Parameter estimation: the global optimum, the noise in the residuals, and 95 % confidence intervals."""

from analysis.estimate.fitting import fit
from analysis.estimate.result import Estimate, Fit, LocalOptimum
from analysis.estimate.search.cost import is_worth_sharing

__all__ = ["Estimate", "Fit", "LocalOptimum", "fit", "is_worth_sharing"]
