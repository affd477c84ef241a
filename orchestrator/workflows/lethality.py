"""A heat treatment's lethality, from a logged thermocouple or throughout a modelled product."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from analysis import thermal
from analysis.data import ReadOptions, is_frame, read_table
from analysis.errors import InputError, option
from analysis.model import Kinetics, Model, Treatment
from analysis.thermal import DISCLAIMER, Lethality, ProbeLethality
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amount, Amounts, model_of, names_of, number_of, path_of
from orchestrator.workflows.inputs.data import (
    Inputs,
    ReadKeywords,
    TableLike,
    experiments_of,
    read_options,
    table_source,
)
from orchestrator.workflows.inputs.fitting import FitLike, as_it_was_fitted, fit_of
from orchestrator.workflows.inputs.overrides import apply_set

_ABSOLUTE_ZERO = -273.15  # °C


@dataclass(frozen=True, eq=False)
class LethalityResult(TabularResult):
    """F in minutes at the reference temperature. Its table has a row for each probe, or for each run.

    Attributes:
        kinetics: The `reference` in °C, `z` in K, and the `decimal_time` in minutes if there is one.
        probes: From a log, by column: `F` with its `value`, `low` and `high`, and the `decades` killed.
        runs: From a model, for each run: F at the `coldest` point and the `centre`, and the `retention`.
        model: The model, if there is one.
        note: What the figures may not be used for.
    """

    kinetics: Kinetics
    probes: Mapping[str, ProbeLethality] = field(default_factory=dict)
    runs: tuple[Lethality, ...] = field(default=(), repr=False)
    model: Model | None = field(default=None, repr=False)
    note: str = DISCLAIMER

    def _document(self) -> dict[str, Any]:
        if len(self.runs) == 1:
            return self.runs[0].to_json()
        if self.runs:
            return {"runs": [run.to_json() for run in self.runs]}
        return {
            "reference": self.kinetics.reference,
            "z": self.kinetics.z,
            "D": self.kinetics.decimal_time,
            "probes": {name: probe.to_json() for name, probe in self.probes.items()},
            "note": self.note,
        }

    def _table(self) -> list[dict[str, Any]]:
        if self.runs:
            figures = [({"run": number}, run.coldest) for number, run in enumerate(self.runs, 1)]
            return [{**label, "F": F.value, "low": F.low, "high": F.high} for label, F in figures]
        return [
            {"probe": name, "F": probe.F.value, "low": probe.F.low, "high": probe.F.high}
            for name, probe in self.probes.items()
        ]


@workflow
def lethality(
    source: Model | TableLike,
    *,
    temperature: str | Sequence[str] | None = None,
    reference: Amount | None = None,
    z: Amount | None = None,
    d_value: Amount | None = None,
    inputs: Inputs | None = None,
    fit: FitLike | None = None,
    set: Amounts | None = None,
    uncertainty: Amount | None = None,
    max_temperature: Amount | None = None,
    max_gap: Amount | None = None,
    **reading: Unpack[ReadKeywords],
) -> LethalityResult:
    """Give a heat treatment's lethality F, from a logged thermocouple or throughout a modelled product.

    Args:
        source: A log, as a file or a DataFrame; or a model, or its .toml file.
        temperature: The product's temperature: columns of a log, or one name in the model.
        reference: The reference temperature, in °C or as "250 degF". The default is 121.1.
        z: The rise in K that makes killing ten times faster. The default is 10.
        d_value: The decimal reduction time at the reference, in minutes.
        inputs: For a model, the run: a file, a DataFrame, an `Experiment` or a `Run`.
        fit: For a model, a result of `fit` or a file of its JSON. It gives the parameters, and a band.
        set: For a model, values by name for parameters, constants, conditions and inputs.
        uncertainty: For a log, how far off the thermocouple may be in K. It gives a band.
        max_temperature: For a log, the temperature above which a reading is a fault. The default is 160 °C.
        max_gap: For a log, the pause in minutes beyond which the time counts for nothing.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    options = read_options(reading)
    path = None if isinstance(source, Model) or is_frame(source) else path_of(source, "source")
    is_model = isinstance(source, Model) or (path is not None and path.suffix.lower() == ".toml")
    if is_model:
        _refuse("log", path, uncertainty=uncertainty, max_temperature=max_temperature, max_gap=max_gap)
    else:
        _refuse("model", path, inputs=inputs, fit=fit, set=set or None)
    stated = {
        "reference": _above(reference, "degC", "reference", _ABSOLUTE_ZERO),
        "z": _above(z, "delta_degC", "z"),
        "decimal_time": _above(d_value, "min", "d_value"),
    }
    changes = {name: value for name, value in stated.items() if value is not None}
    if is_model:
        model = model_of(path or source)
        return _of_model(model, inputs, names_of(temperature), changes, fit, set or {}, options)
    kinetics = Kinetics(**changes)
    limits = {
        "uncertainty": _above(uncertainty, "delta_degC", "uncertainty"),
        "hottest": _above(max_temperature, "degC", "max_temperature", _ABSOLUTE_ZERO),
        "longest_gap": _above(max_gap, "min", "max_gap"),
    }
    columns = names_of(temperature)
    columns += [header for name, header in options.columns.items() if name not in ("t", "run")]
    log = read_table(table_source(source, "source", "log"), options)
    probes, warnings = thermal.lethality_of_log(
        log, columns, kinetics, sort=options.restarts == "sort", **limits
    )
    return LethalityResult(kinetics, probes, warnings=(*log.warnings, *warnings))


def _of_model(
    model: Model,
    inputs: Inputs | None,
    temperatures: Sequence[str],
    kinetics: Mapping[str, float],
    fit: FitLike | None,
    given: Amounts,
    options: ReadOptions,
) -> LethalityResult:
    if inputs is None:
        remedy = f"Add {option('inputs', 'FILE')}, with the times and the inputs"
        raise InputError(model.source, "A model needs a run", remedy)
    if len(temperatures) > 1:
        raise InputError(
            option("temperature"), "A model is followed at one temperature at a time", "Give one"
        )
    early = EarlyWarnings()
    if fit is not None:
        given, held = as_it_was_fitted(model, fit, given, None, early)
        model = model.with_fixed(held)
        for name in given.keys() & model.parameter_names:
            early.add(f"{name} is set in place of its estimate, so the band allows nothing for its error.")
    model, values, options = apply_set(model, given, options)
    covariance = None
    if fit is not None:
        fitted = fit_of(model, fit)
        is_fitted = np.array([name not in given for name in model.parameter_names])
        values = np.where(is_fitted, fitted.values, values)
        covariance = np.where(np.outer(is_fitted, is_fitted), fitted.covariance, 0.0)
    treatment = _treatment(model, temperatures[0] if temperatures else "")
    organism = dataclasses.replace(treatment.organism, **kinetics)
    treatment = dataclasses.replace(treatment, organism=organism)
    runs = tuple(
        thermal.lethality(model, values, experiment, covariance, treatment)
        for experiment in experiments_of(model, inputs, options, early)
    )
    warnings = dict.fromkeys([*early, *(text for run in runs for text in run.warnings)])
    return LethalityResult(organism, runs=runs, model=model, warnings=tuple(warnings))


def _treatment(model: Model, temperature: str) -> Treatment:
    declared = thermal.treatment_of(model)
    if not (temperature or declared or len(model.fields) == 1):
        raise InputError(
            model.source,
            "Nothing says which quantity is the product's temperature",
            f"Add {option('temperature', 'NAME')}, or a [lethality] table",
        )
    treatment = declared or Treatment(temperature or model.fields[0].name)
    return dataclasses.replace(treatment, temperature=temperature or treatment.temperature)


def _refuse(kind: str, path: Path | None, **given: object) -> None:
    """Options that are only for the other `kind` of source."""
    for keyword, value in given.items():
        if value is not None:
            cause = f"This is for a {kind}, and {path or 'the source'} is not one"
            raise InputError(option(keyword), cause, "Remove it")


def _above(given: Amount | None, unit: str | None, keyword: str, floor: float = 0.0) -> float | None:
    if given is None:
        return None
    value = number_of(given, unit, option(keyword))
    if value <= floor:
        raise InputError(option(keyword), f"{given} is out of range", f"Give a number above {floor:g}")
    return value
