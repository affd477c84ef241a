"""Fits and validations for people."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from orchestrator.cli.output import out, say, table

if TYPE_CHECKING:
    from analysis import Estimate, Fit
    from analysis.confidence import Influence, LikelihoodProfile, MonteCarlo, PredictionErrors, Validation
    from orchestrator.workflows.fit import FitResult
    from orchestrator.workflows.validate import ValidationResult

_LARGEST_MATRIX = 8


def show_fit(result: FitResult) -> None:
    _show_estimates(result.fit, result.ranking)
    if result.profiles:
        _show_profiles(result.profiles)
    if result.monte_carlo:
        _show_monte_carlo(result.monte_carlo)


def show_validation(result: ValidationResult) -> None:
    for check in result.runs:
        _show_prediction(check, result.phases)


def _show_estimates(fit: Fit, influences: Sequence[Influence]) -> None:
    names = fit.model.parameter_names
    runs = len(fit.run_names)
    titles = {name: f"{name} [{unit}]" if unit else name for name, unit in fit.model.parameter_units.items()}
    means = {
        parameter.name: " (mean of runs)" * (parameter.per_run and runs > 1)
        for parameter in fit.model.parameters
    }
    say(f"{fit.model.name}: {fit.readings} readings in {runs} run{'s' * (runs > 1)}, SSE {fit.sse:.7g}")
    headers = ["Estimate", "Std. error", "95 % from", "to"]
    rows = [[titles[name] + means[name], *_cells(fit.parameters[name])] for name in names]
    out.print(table(["Parameter", *headers], rows))
    if any(_cells(found) != _cells(fit.parameters[name]) for name, found in fit.ordinary.items()):
        rows = [[titles[name] + means[name], *_cells(fit.ordinary[name])] for name in names]
        out.print(table(["Ordinary least squares", *headers], rows))
    if fit.per_run and runs > 1:
        rows = [
            [run, titles[name], *_cells(estimate)]
            for run, own in fit.per_run.items()
            for name, estimate in own.items()
        ]
        out.print(table(["Run", "Parameter", *headers], rows))
    if len(names) > 1:
        _show_influences(fit, influences)
    say(f"Noise: {fit.noise_summary}")
    say(f"Search: {fit.agreeing} of {fit.searches} independent searches reached this optimum.")


def _cells(estimate: Estimate) -> list[float | str | None]:
    if math.isinf(estimate.std_error):
        has_end = math.isfinite(estimate.low) or math.isfinite(estimate.high)
        ends = [_end(end) if has_end else None for end in (estimate.low, estimate.high)]
        return [estimate.estimate, "undetermined", *ends]
    return [estimate.estimate, _rounded(estimate.std_error), _end(estimate.low), _end(estimate.high)]


def _end(value: float) -> float | str:
    if math.isnan(value):
        return "unknown"
    return value if math.isfinite(value) else "open"


def _rounded(value: float, digits: int = 4) -> float | None:
    return None if math.isnan(value) else float(f"{value:.{digits}g}")


def _show_influences(fit: Fit, influences: Sequence[Influence]) -> None:
    order = [fit.model.parameter_names.index(influence.name) for influence in influences]
    columns = order[:-1] if len(order) <= _LARGEST_MATRIX else []
    rows = [
        [influence.name, _rounded(influence.sensitivity, 3), round(influence.independence, 3)]
        + [
            _rounded(round(fit.correlation[row, column], 3)) if place < rank else None
            for place, column in enumerate(columns)
        ]
        for rank, (influence, row) in enumerate(zip(influences, order, strict=True))
    ]
    headers = [
        "By influence",
        "Sensitivity",
        "Independence",
        *(f"r({influence.name})" for influence in influences[: len(columns)]),
    ]
    out.print(table(headers, rows))


def _show_profiles(profiles: Mapping[str, LikelihoodProfile]) -> None:
    rows = [
        [name, _end(profile.low), _end(profile.high), profile.shape] for name, profile in profiles.items()
    ]
    say()
    out.print(table(["Parameter", "95 % from", "to", "Shape"], rows, "Profile likelihood"))


def _show_monte_carlo(cloud: MonteCarlo) -> None:
    rows = [[name, *_cells(estimate)] for name, estimate in cloud.parameters.items()]
    say()
    out.print(
        table(
            ["Parameter", "Mean", "Std. dev.", "95 % from", "to"],
            rows,
            f"{len(cloud.cloud)} Monte Carlo refits",
        )
    )
    failed = f" {cloud.failures} more refits could not be solved." if cloud.failures else ""
    say(
        f"The 95 % ellipsoid has volume {cloud.volume:.3g}, "
        f"and its longest axis is {cloud.eccentricity:.3g} times its shortest.{failed}"
    )


def _show_prediction(check: Validation, phases: Mapping[str, tuple[float, float]]) -> None:
    units = check.fit.model.column_units
    by_phase = check.by_phase(phases)
    rows = []
    for name, errors in check.errors.items():
        rows.append([f"{name} [{units[name]}]" if units[name] else name, "whole run", *_error_cells(errors)])
        if phases or len(by_phase[name]) > 1:
            rows += [[None, phase, *_error_cells(part)] for phase, part in by_phase[name].items()]
    say(f"{'Passed' if check.passed else 'Failed'}: {check.summary}")
    out.print(table(["Output", "Phase", "Readings", "RMSE", "Bias", "Largest", "In band (%)"], rows))


def _error_cells(errors: PredictionErrors) -> list[float | None]:
    return [
        errors.count,
        *map(_rounded, (errors.rmse, errors.bias, errors.largest)),
        round(100 * errors.inside),
    ]
