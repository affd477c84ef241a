"""What a heat treatment does to a product: lethality, nutrient retention, and the field behind them."""

from analysis.thermal.field import FieldMap, field_map
from analysis.thermal.fitted import lethality_from_fit
from analysis.thermal.kinetics import DISCLAIMER
from analysis.thermal.logged import LoggedLethality, logged_lethality
from analysis.thermal.predicted import Figure, Lethality, lethality, treatment_of
from analysis.thermal.probe_lethality import ProbeLethality, lethality_of_log

__all__ = [
    "DISCLAIMER",
    "FieldMap",
    "Figure",
    "Lethality",
    "LoggedLethality",
    "ProbeLethality",
    "field_map",
    "lethality",
    "lethality_from_fit",
    "lethality_of_log",
    "logged_lethality",
    "treatment_of",
]
