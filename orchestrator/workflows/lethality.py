"""A heat treatment's lethality, from a logged thermocouple or throughout a modelled product."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

from analysis import thermal
from analysis.confidence.run_parameters import FittedRun
from analysis.data import ReadOptions, is_frame
from analysis.errors import InputError, command, option
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.model import Kinetics, Model, Treatment
from analysis.thermal import DISCLAIMER, Lethality, ProbeLethality
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import (
    Amount,
    Amounts,
    model_of,
    names_of,
    number_of,
    path_of,
    refuse_given,
    require_whole,
)
from orchestrator.workflows.inputs.data import (
    Inputs,
    ReadKeywords,
    TableLike,
    probes_of,
    processes_of,
    read_options,
)
from orchestrator.workflows.inputs.fitting import EarlierFit, FitLike
from orchestrator.workflows.inputs.kinetics import ABSOLUTE_ZERO, above, doubt_declared, stated_kinetics
from orchestrator.workflows.inputs.overrides import apply_set

_MOST_PROBABLE = 0.999


@dataclass(frozen=True, eq=False)
class LethalityResult(TabularResult):
    """F in minutes at the reference temperature. Its table has a row for each probe, or for each run.

    The least F comes first there.

    Attributes:
        kinetics: The `reference` in °C, `z` in K, and the `decimal_time` in minutes if there is one.
        probes: From a log, by column: `F` with its `value`, `low` and `high`, and the `decades` killed.
        runs: From a model, for each run: F at the `coldest` point and the `centre`, and the `retention`.
            With a fit, `new_container` is the lower bound on F for a container that is not yet made.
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
            return [
                {
                    "run": number,
                    "name": run.name,
                    "F": run.coldest.value,
                    "low": run.coldest.low,
                    "high": run.coldest.high,
                    "new_container": run.new_container.low if run.new_container else math.nan,
                }
                for number, run in sorted(enumerate(self.runs, 1), key=lambda item: item[1].coldest.value)
            ]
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
    probability: float | None = None,
    seed: int = 0,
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
        z: The rise that makes killing ten times faster, in K or as "18 degF". The default is 10.
        d_value: The decimal reduction time at the reference, in minutes.
        inputs: For a model, the run: a file, a DataFrame, an `Experiment` or a `Run`.
        fit: For a model, a result of `fit` or a file of its JSON. It gives the parameters, and a band.
        probability: With a fit, how sure the lower bound for a new container is. The default is 0.975.
        seed: The seed of the draws behind that bound.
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
    early = EarlyWarnings()
    changes = stated_kinetics(reference, z, d_value, early)
    sampling = _sampling(fit, probability, seed)
    if is_model:
        model = model_of(path or source)
        return _of_model(
            model, inputs, names_of(temperature), changes, fit, sampling, set or {}, options, early
        )
    kinetics = Kinetics(**changes)
    limits = {
        "uncertainty": above(uncertainty, "delta_degC", "uncertainty"),
        "hottest": above(max_temperature, "degC", "max_temperature", ABSOLUTE_ZERO),
        "longest_gap": above(max_gap, "min", "max_gap"),
    }
    log = probes_of(source, "source", names_of(temperature), options)
    probes, warnings = thermal.lethality_of_log(log, kinetics, **limits)
    return LethalityResult(kinetics, probes, warnings=(*early, *log.warnings, *warnings))


def _of_model(
    model: Model,
    inputs: Inputs | None,
    temperatures: Sequence[str],
    kinetics: dict[str, float],
    fit: FitLike | None,
    sampling: Mapping[str, Any],
    given: Amounts,
    options: ReadOptions,
    early: EarlyWarnings,
) -> LethalityResult:
    if inputs is None:
        remedy = f"Add {option('inputs', 'FILE')}, with the times and the inputs"
        raise InputError(model.source, "A model needs a run", remedy)
    if len(temperatures) > 1:
        raise InputError(
            option("temperature"), "A model is followed at one temperature at a time", "Give one"
        )
    earlier = None if fit is None else EarlierFit(fit)
    if earlier:
        given, held = earlier.as_it_was_fitted(model, given, None, early)
        model = model.with_fixed(held)
    model, values, options = apply_set(model, given, options)
    treatment = _treatment(model, temperatures[0] if temperatures else "")
    doubt_declared(treatment.organism, kinetics, early)
    treatment = dataclasses.replace(treatment, organism=dataclasses.replace(treatment.organism, **kinetics))
    processes = processes_of(model, inputs, options, early)
    if earlier:
        fitted = earlier.of(model)
        replaced = {name: float(given[name]) for name in model.parameter_names if name in given}
        for name in replaced:
            early.add(f"{name} is set in place of its estimate, so the band allows nothing for its error.")
        known = earlier.runs()
        runs = [
            thermal.lethality_from_fit(
                fitted, run, _recognised(run, fitted, known, early), treatment, given=replaced, **sampling
            )
            for run in processes
        ]
    else:
        runs = [
            dataclasses.replace(
                thermal.lethality(model, values, run.experiment, None, treatment), name=run.name
            )
            for run in processes
        ]
    warnings = dict.fromkeys([*early, *(text for run in runs for text in run.warnings)])
    return LethalityResult(treatment.organism, runs=tuple(runs), model=model, warnings=tuple(warnings))


def _recognised(run: Run, fit: Fit, known: Sequence[FittedRun], warnings: EarlyWarnings) -> FittedRun | None:
    """The fitted run whose readings this one holds."""
    found = next((fitted for fitted in known if fitted.is_in(run, fit.model.output_names)), None)
    if not known and run.readings:
        warnings.add(
            "The fit does not record its runs' readings, so each run counts as a new container. "
            f"For a container's own F, give a new result of {command('fit')}."
        )
    elif not found and run.readings:
        warnings.add(
            f"The readings of run '{run.name}' are not those of a fitted run, so it counts as a new "
            "container. Its F is a prediction that does not use them."
        )
    return found


def _sampling(fit: FitLike | None, probability: float | None, seed: int) -> dict[str, Any]:
    require_whole(seed, "seed", 0)
    if probability is None:
        return {"seed": seed}
    if fit is None:
        raise InputError(option("probability"), "This is for a fit", f"Add {option('fit', 'FILE')}")
    if not 0.5 <= number_of(probability, None, option("probability")) <= _MOST_PROBABLE:
        remedy = f"Give a number from 0.5 to {_MOST_PROBABLE}"
        raise InputError(option("probability"), f"{probability} is out of range", remedy)
    return {"seed": seed, "probability": float(probability)}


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
    refuse_given(given, f"This is for a {kind}, and {path or 'the source'} is not one")
