"""Dimensional analysis of a model's equations, as far as its units are declared."""

from analysis.model.dimensions.review import Policy, review_units

__all__ = ["Policy", "review_units"]
