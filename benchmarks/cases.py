"""The examples that several benchmarks share."""

from __future__ import annotations

import tomllib
from pathlib import Path

import numpy as np

from analysis.design import DesignSpace, DesignTable, ExperimentTable, design_space
from analysis.errors import Place
from analysis.model import load_model

CONFIG = Path(__file__).resolve().parent.parent / "config"
RICE = np.array([-11, np.log10(56.6), np.log10(13.2), np.log10(10.2), 0.549])


def example(name: str, **goal: object) -> DesignSpace:
    campaign = tomllib.loads((CONFIG / name / "campaign.toml").read_text(encoding="utf-8"))
    tables = (
        ExperimentTable(**campaign["experiment"]),
        DesignTable(**campaign["design"] | {"robust": False} | goal),
    )
    return design_space(load_model(CONFIG / name / "model.toml"), *tables, Place(name))
