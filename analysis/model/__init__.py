"""Model files, and the checked SymPy equations that they become."""

from analysis.model.expand import lumped
from analysis.model.load import load_model, parse_model
from analysis.model.scale import Scale
from analysis.model.scope import Scope
from analysis.model.space import Field
from analysis.model.types import (
    TIME,
    Condition,
    Input,
    Kinetics,
    Model,
    Output,
    Parameter,
    State,
    Treatment,
    symbol,
)

__all__ = [
    "TIME",
    "Condition",
    "Field",
    "Input",
    "Kinetics",
    "Model",
    "Output",
    "Parameter",
    "Scale",
    "Scope",
    "State",
    "Treatment",
    "load_model",
    "lumped",
    "parse_model",
    "symbol",
]
