"""Dimensional analysis of a model's equations, as far as its units are declared."""

from analysis.model.dimensions.review import Policy, implied_time_unit, review_units

__all__ = ["Policy", "implied_time_unit", "review_units"]
