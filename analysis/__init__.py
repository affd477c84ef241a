"""The mathematics: models, data, solutions, fits, confidence, designs and identifiability.

The names here, and the modules `analysis.design` and `analysis.identifiability` as far as
docs/python-api.md describes them, are the public API. All else may change.
"""

from analysis.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    {
        "analysis.errors": ["InputError"],
        "analysis.model": ["Model", "load_model", "parse_model"],
        "analysis.experiment": ["Experiment", "Run", "Signal"],
        "analysis.data": ["ReadOptions", "read_runs"],
        "analysis.solve": ["Solution", "compile_model"],
        "analysis.estimate": ["Estimate", "Fit", "fit"],
        "analysis.confidence": ["monte_carlo", "prediction_band", "profile", "validate"],
        "analysis.thermal": ["lethality"],
    }
)
