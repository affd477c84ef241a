"""How far a fit can be trusted: profiles, the bootstrap, predictions of new runs, and lack of fit."""

from analysis.confidence.bootstrap import MonteCarlo, monte_carlo
from analysis.confidence.diagnostics import Influence, autocorrelation, ranking
from analysis.confidence.lack_of_fit import adequacy
from analysis.confidence.prediction import PredictionBand, prediction_band
from analysis.confidence.profile_likelihood import LikelihoodProfile, profile
from analysis.confidence.validation import PredictionErrors, Validation, validate
from analysis.estimate.noise_selection.lack_of_fit import Adequacy

__all__ = [
    "Adequacy",
    "Influence",
    "LikelihoodProfile",
    "MonteCarlo",
    "PredictionBand",
    "PredictionErrors",
    "Validation",
    "adequacy",
    "autocorrelation",
    "monte_carlo",
    "prediction_band",
    "profile",
    "ranking",
    "validate",
]
