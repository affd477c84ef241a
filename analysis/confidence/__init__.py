"""How far a fit can be trusted: profiles, Monte Carlo refits, predictions of new runs, and misfit."""

from analysis.confidence.misfit import Adequacy, adequacy
from analysis.confidence.prediction import Band, prediction_band
from analysis.confidence.profiles import Profile, profile
from analysis.confidence.refits import MonteCarlo, monte_carlo
from analysis.confidence.screening import Influence, autocorrelation, ranking
from analysis.confidence.validation import Errors, Validation, validate

__all__ = [
    "Adequacy",
    "Band",
    "Errors",
    "Influence",
    "MonteCarlo",
    "Profile",
    "Validation",
    "adequacy",
    "autocorrelation",
    "monte_carlo",
    "prediction_band",
    "profile",
    "ranking",
    "validate",
]
