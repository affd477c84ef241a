"""Dimensional analysis of a model's equations, as far as its units are declared."""

from analysis.model.dimensions.review import Policy, implied_time_unit, review_units, review_zeros
from analysis.model.dimensions.temperatures import Temperatures

__all__ = ["Policy", "Temperatures", "implied_time_unit", "review_units", "review_zeros"]
