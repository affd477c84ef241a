"""Lethality and nutrient retention as a model predicts them, throughout the product."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, Place
from analysis.experiment import Experiment
from analysis.model import Kinetics, Model, Scale, Treatment
from analysis.thermal.band import band
from analysis.thermal.faults import screened
from analysis.thermal.kinetics import DISCLAIMER, lethal_minutes, mass_average, running_total
from analysis.thermal.product import Product, temperature_unit
from analysis.units import linear_map

_EVEN_STEPS = 600
_ROUGH_STEPS = 100
_STEPS_AFTER_A_JUMP = 24
_JUMPS_FOLLOWED = 20
_STILL_HOT = 1e-3  # of F, gained in one more minute


class Figure(NamedTuple):
    """A value with its 95 % band. Without a covariance the ends are NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def to_json(self) -> dict[str, Any]:
        return {"value": self.value, "low": self.low, "high": self.high}


class PredictionBound(NamedTuple):
    """A new container gets an F of at least `low` with this `probability`, judged on so many `containers`."""

    low: float
    probability: float
    containers: int


@dataclass(frozen=True, eq=False)
class Lethality:
    """F values are in minutes at the reference temperature; retention is the share that is left.

    `curve` is F at the coldest point at each of `times` (in the model's unit), within `low` and `high`. That
    point, at `position`, is the one with the least F at the end. `integrated` is Fs, which needs a D value.
    From a fit, `fitted_as` names the fitted run whose own parameters were used, if it is one.
    """

    treatment: Treatment
    times: Array
    celsius: Array
    curve: Array
    low: Array
    high: Array
    position: dict[str, float]
    coldest: Figure
    centre: Figure
    integrated: Figure | None
    retention: dict[str, Figure]
    warnings: tuple[str, ...]
    name: str = ""
    fitted_as: str | None = None
    new_container: PredictionBound | None = None

    def to_json(self) -> dict[str, Any]:
        organism = self.treatment.organism
        return {
            "name": self.name,
            "fitted_as": self.fitted_as,
            "reference": organism.reference,
            "z": organism.z,
            "D": organism.decimal_time,
            "F": self.coldest.to_json(),
            "new_container": self.new_container._asdict() if self.new_container else None,
            "coldest_point": self.position,
            "F_centre": self.centre.to_json(),
            "Fs": self.integrated.to_json() if self.integrated else None,
            "retention": {name: figure.to_json() for name, figure in self.retention.items()},
            "curve": {
                "t": self.times,
                "T": self.celsius,
                "F": self.curve,
                "low": self.low,
                "high": self.high,
            },
            "warnings": list(self.warnings),
            "note": DISCLAIMER,
        }


def treatment_of(model: Model) -> Treatment | None:
    """The model's [lethality], or else F0 of its one field that is known to be a temperature."""
    heated = [field.name for field in model.fields if temperature_unit(model, field.name)]
    return model.treatment or (Treatment(heated[0]) if len(heated) == 1 else None)


def lethality(
    model: Model,
    parameters: Array,
    experiment: Experiment,
    covariance: Array | None = None,
    treatment: Treatment | None = None,
) -> Lethality:
    """The effect of a run from t = 0 to the experiment's last time, on the full model.

    `covariance` is that of the parameters in the declared scale, as a fit gives it.
    """
    treatment = treatment or treatment_of(model)
    if treatment is None:
        raise InputError(
            Place(model.source), "Nothing says which quantity is the product's temperature", "Add [lethality]"
        )
    product = Product(model, treatment.temperature)
    experiment, warnings = screened(model, experiment)
    run = dataclasses.replace(experiment, times=_fine_times(model, experiment))
    minutes = run.times * linear_map(model.time_unit, "min")[0]

    def effects(values: Array) -> _Effects:
        return _effects(product, minutes, product.celsius(values, run), treatment)

    found = effects(parameters)
    warnings = warnings + product.warnings()
    low, high = np.full((2, len(found.numbers)), np.nan)
    if covariance is not None:
        low, high, unknown = _band(
            product, lambda values: effects(values).numbers, found.numbers, parameters, covariance
        )
        if np.isinf(high[0]) and not unknown:
            warnings += ("The model has no solution at an end of the band, so the band is unbounded.",)
        if unknown:
            warnings += (
                f"The data say nothing of {', '.join(unknown)}, or set no limit on one side, "
                "so the band is unbounded.",
            )
    if found.rising > _STILL_HOT:
        warnings += (
            "The product is still hot when the run ends. Cooling would add lethality, and lose nutrients.",
        )
    figures = list(map(Figure, found.numbers.tolist(), low.tolist(), high.tolist()))
    curve = slice(-len(minutes), None)
    return Lethality(
        treatment=treatment,
        times=run.times,
        celsius=found.celsius,
        curve=found.numbers[curve],
        low=low[curve],
        high=high[curve],
        position=product.position(found.shares, parameters, run),
        coldest=figures[0],
        centre=figures[1],
        integrated=figures[2] if treatment.organism.decimal_time else None,
        retention={
            name: _retention(cook, kinetics)
            for (name, kinetics), cook in zip(treatment.nutrients.items(), figures[3:], strict=False)
        },
        warnings=warnings,
    )


def coldest_lethality(
    model: Model, parameters: Array, experiment: Experiment, treatment: Treatment
) -> Callable[[Array], float]:
    """F at the coldest point as a quick function of the parameters. It is zero where there is no solution.

    A field is followed in long steps, and corrected by what those miss at `parameters`.
    """
    product = Product(model, treatment.temperature)
    experiment = screened(model, experiment)[0]
    minute = linear_map(model.time_unit, "min")[0]

    def least(values: Array, run: Experiment) -> float:
        try:
            nodal = product.celsius(values, run)
        except InputError:
            return 0.0
        minutes = run.times * minute
        shares = product.least(lethal_minutes(minutes, nodal, treatment.organism).sum(axis=0))
        return float(lethal_minutes(minutes, nodal @ product.probe(shares), treatment.organism).sum())

    fine = dataclasses.replace(experiment, times=_fine_times(model, experiment))
    stride = max(len(fine.times) // _ROUGH_STEPS, 1) if model.fields else 1
    rough = dataclasses.replace(fine, times=np.union1d(fine.times[::stride], fine.times[-1]))
    correction = least(parameters, fine) / (least(parameters, rough) or 1.0)
    return lambda values: correction * least(values, rough)


class _Effects(NamedTuple):
    """`numbers` holds F at the coldest point, at the centre and on average, each nutrient's average, and
    then the curve. `rising` is the share that one more minute at the end would add at the coldest point."""

    numbers: Array
    shares: list[float]
    celsius: Array
    rising: float


def _effects(product: Product, minutes: Array, nodal: Array, treatment: Treatment) -> _Effects:
    organism = treatment.organism
    totals = [
        lethal_minutes(minutes, nodal, kinetics).sum(axis=0)
        for kinetics in (organism, *treatment.nutrients.values())
    ]
    averages = [
        mass_average(*product.throughout(total), kinetics.decimal_time) if kinetics.decimal_time else 0.0
        for total, kinetics in zip(totals, (organism, *treatment.nutrients.values()), strict=True)
    ]
    shares = product.least(totals[0])
    coldest, centre = (nodal @ product.probe(weights) for weights in (shares, product.centre))
    curve = running_total(lethal_minutes(minutes, coldest, organism))
    one_more = lethal_minutes(np.arange(2.0), coldest[[-1, -1]], organism)[0]
    numbers = np.concatenate([[curve[-1], lethal_minutes(minutes, centre, organism).sum()], averages, curve])
    return _Effects(numbers, shares, coldest, one_more / max(curve[-1], 1e-3))


def _band(
    product: Product, numbers: Callable[[Array], Array], centre: Array, parameters: Array, covariance: Array
) -> tuple[Array, Array, list[str]]:
    """The band's ends, and the parameters that leave it unbounded."""
    names = product.model.parameter_names
    felt = product.felt_parameters()
    unknown = [
        name
        for name, is_unknown in zip(names, felt & ~np.isfinite(np.diag(covariance)), strict=True)
        if is_unknown
    ]
    if not unknown:
        covariance = np.where(np.outer(felt, felt), covariance, 0.0)
        with contextlib.suppress(InputError):  # the band reaches parameters for which there is no solution
            return *band(numbers, centre, parameters, covariance, Scale(product.model.parameters)), []
    return np.zeros(len(centre)), np.full(len(centre), np.inf), unknown


def _retention(cook: Figure, kinetics: Kinetics) -> Figure:
    assert kinetics.decimal_time
    return Figure(*(10 ** (-amount / kinetics.decimal_time) for amount in (cook.value, cook.high, cook.low)))


def _fine_times(model: Model, experiment: Experiment) -> Array:
    """Even steps, both sides of each jump in an input, and short steps after the largest jumps."""
    end = float(experiment.times[-1])
    if end <= 0:
        raise InputError(Place(model.source), "The run takes no time", "Give times beyond zero")
    table = experiment.input_table(model.input_names)
    step = end / _EVEN_STEPS
    reached = table.values[:-1] + table.slopes[:-1] * np.diff(table.breaks)[:, None]
    sizes = abs(table.values[1:] - reached) / (np.ptp(table.values, axis=0) + 1e-300)
    sizes = sizes.max(axis=1, initial=0.0)
    largest = np.argsort(-sizes)[:_JUMPS_FOLLOWED]
    jumps = np.append(0.0, table.breaks[1:][largest[sizes[largest] > 0.01]])
    after = jumps[:, None] + np.append(-1e-6, np.geomspace(1e-3, 8, _STEPS_AFTER_A_JUMP)) * step
    corners = table.breaks if len(table.breaks) <= 2 * _EVEN_STEPS else np.empty(0)
    return np.unique(
        np.clip(np.concatenate([np.linspace(0, end, _EVEN_STEPS + 1), corners, after.ravel()]), 0, end)
    )
