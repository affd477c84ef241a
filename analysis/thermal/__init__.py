"""What a heat treatment does to a product: lethality, nutrient retention, and the field behind them."""

from analysis.thermal.field import FieldMap, field_map
from analysis.thermal.kinetics import DISCLAIMER
from analysis.thermal.logged import LoggedLethality, logged_lethality
from analysis.thermal.predicted import Figure, Lethality, lethality, treatment_of

__all__ = [
    "DISCLAIMER",
    "FieldMap",
    "Figure",
    "Lethality",
    "LoggedLethality",
    "field_map",
    "lethality",
    "logged_lethality",
    "treatment_of",
]
