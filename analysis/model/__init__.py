"""Model files, and the checked SymPy equations that they become."""

from analysis.model.load import load_model, parse_model
from analysis.model.scale import Scale
from analysis.model.scope import Scope
from analysis.model.types import TIME, Condition, Input, Model, Output, Parameter, State, symbol

__all__ = [
    "TIME",
    "Condition",
    "Input",
    "Model",
    "Output",
    "Parameter",
    "Scale",
    "Scope",
    "State",
    "load_model",
    "parse_model",
    "symbol",
]
