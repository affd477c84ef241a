"""What a fit found or assumed of the noise, and what that changed, in a few sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from analysis.arrays import Array
from analysis.errors import option
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.noise_selection.selection import NoiseSelection
from analysis.estimate.result import Fit
from analysis.estimate.summary.comparison import comparison_with_least_squares
from analysis.estimate.summary.outliers import by_output, counted, places
from analysis.estimate.summary.warnings import listed
from analysis.model import Output


def noise_summary(
    fit: Fit, likelihood: Likelihood, point: ParameterPoint, selection: NoiseSelection | None
) -> str:
    scatter = "; ".join(_scatter(fit, likelihood, point, output) for output in likelihood.measured)
    differences = listed(list(_differences(likelihood, fit.values)))
    if fit.method != "auto":
        return f"Assumed: {scatter}" + (f"; from run to run, {differences}." if differences else ".")
    if selection is None:
        return f"{scatter}, which is mere rounding."
    sentences = [
        f"{scatter}.",
        *_within_runs(fit, selection),
        *_single_readings(selection),
        *_between_runs(fit, selection, differences),
    ]
    return " ".join([*sentences, comparison_with_least_squares(fit)])


def _within_runs(fit: Fit, selection: NoiseSelection) -> Iterator[str]:
    exact = fit.readings - selection.likelihood.reading_count
    if exact:
        yield f"{exact} reading(s) equal the model by definition, and so say nothing of the noise."
    if selection.likelihood.near and any(
        run.nuisance_sensitivities.size for run in selection.likelihood.near
    ):
        yield "A condition that comes from a first reading is refitted, as it carries that reading's error."
    if selection.is_misfit:
        yield "A pattern in the residuals looks like a lack of fit, so it only widens the intervals."
    elif selection.noise_dof:
        yield "The intervals allow for doubt about the size of the noise and its correlation."


def _single_readings(selection: NoiseSelection) -> Iterator[str]:
    if selection.decisive:
        yield (
            f"Some evidence on the noise rests on one reading, {selection.decisive.output} at "
            f"{places(selection.likelihood, [selection.decisive])}, so it only widens the intervals."
        )
    for name, found in by_output(selection.absorbed).items():
        yield (
            f"What passes for noise here is {counted(found)} of {name} to ordinary least squares: "
            f"{places(selection.likelihood, found)}."
        )


def _between_runs(fit: Fit, selection: NoiseSelection, differences: str) -> Iterator[str]:
    runs = len(fit.run_names)
    if runs == 1:
        yield "From one run, repeatability is unknown: another may well fall outside these intervals."
        yield from [f"It is assumed that {differences}."] if differences else []
        return
    if differences:
        yield f"From run to run, {differences}, judged on {runs} runs."
    if fit.runs_agree:
        yield f"On your word, the runs {'do not otherwise differ' if differences else 'do not differ'}."
        return
    if not differences and selection.is_compared and not selection.is_misfit:
        yield (
            f"The {runs} runs do not clearly differ, but the intervals allow for what so few runs can hide "
            f"({option('runs_agree', True)} leaves that out)."
        )
    if selection.unchecked:
        yield (
            f"The runs are too unlike to check each other on {listed(selection.unchecked)}, "
            "so there they are assumed to agree."
        )


def _scatter(fit: Fit, likelihood: Likelihood, point: ParameterPoint, output: Output) -> str:
    noise = fit.noise.outputs[output.name]
    if noise.relative and not output.has_sigma and fit.method == "auto":
        runs = likelihood.linearise(point)
        values = np.concatenate(
            [run.predicted[run.readings.parts.get(output.name, slice(0))] for run in runs]
        )
        ends = np.array([values.min(), values.max()])
        low, high = (
            f"{_amount(deviation, output.unit, digits=2)} at {_amount(end, output.unit)}"
            for deviation, end in sorted(zip(noise.deviations(ends), ends, strict=True))
        )
        size = f"a size that grows from {low} to {high}"
    else:
        constant = _amount(noise.sigma, output.unit) if noise.sigma else ""
        proportional = f"{100 * noise.relative:.3g} % of the value" if noise.relative else ""
        size = " plus ".join(filter(None, (constant, proportional)))
    declared = output.sigma or output.sigma_relative
    if declared and fit.method != "given":
        ratio = (noise.sigma if output.sigma else noise.relative) / declared
        size += " (as declared)" if ratio == 1 else f" ({ratio:.2g} times what is declared)"
    if not noise.correlation_time:
        return f"{output.name} has white noise of {size}"
    share = f"{100 * (1 - noise.white_share):.0f} % of its variance " if noise.white_share >= 0.01 else ""
    time = _amount(noise.correlation_time, fit.model.time_unit, digits=2)
    return f"{output.name} has noise of {size}, {share}correlated over about {time}"


def _differences(likelihood: Likelihood, values: Array) -> Iterator[str]:
    for output in likelihood.measured:
        offset = likelihood.noise.outputs[output.name].offset
        if offset:
            yield f"{output.name} has offsets of about {_amount(offset, output.unit, digits=1)}"
    for parameter, value in zip(likelihood.model.parameters, values, strict=True):
        size = likelihood.noise.variation.get(parameter.name, 0.0)
        unit = parameter.unit
        if parameter.scale == "log":
            size = 100 * size
            unit = "%"
        elif size < abs(value) < parameter.high - parameter.low:  # a share of a logarithm would mislead
            size = 100 * size / abs(value)
            unit = "%"
        if size:
            yield f"{parameter.name} varies by about {_amount(size, unit, digits=1)}"


def _amount(value: float, unit: str | None, digits: int = 3) -> str:
    number = f"{float(f'{value:.{digits}g}'):g}"
    return number if unit in (None, "dimensionless") else f"{number} {unit}"
