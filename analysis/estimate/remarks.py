"""What a fit has to tell its reader in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, stdtrit

from analysis.arrays import Array
from analysis.estimate.curvature import Curvature
from analysis.estimate.problem import Problem
from analysis.estimate.readings import Tangent
from analysis.estimate.result import Method, Rival
from analysis.estimate.textbook import unknown_levels
from analysis.model import Model, Output
from analysis.noise import OutputNoise

_FALSE_ALARMS = 1e-3
_IN_DOUBT = 0.4
_MOST_NAMED = 5
_STRONG_CORRELATION = 0.995


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def noise_summary(problem: Problem, method: Method, values: Array, chance_that_runs_differ: float) -> str:
    model, noise, runs = problem.model, problem.noise, len(problem.readings)
    measured = [each for each in model.outputs if any(each.name in run.parts for run in problem.readings)]
    scatter = "; ".join(
        _scatter(each, noise.outputs[each.name], model.time_unit, method) for each in measured
    )
    differences = [
        f"{each.name} has offsets of about {_amount(noise.outputs[each.name].offset, each.unit)}"
        for each in measured
        if noise.outputs[each.name].offset
    ]
    for parameter, value, size in zip(model.parameters, values, noise.variations(model), strict=True):
        if size:
            is_share = parameter.scale == "log" or size < abs(value) < parameter.high - parameter.low
            amount = (
                f"{100 * size / (1 if parameter.scale == 'log' else abs(value)):.2g} %"
                if is_share
                else _amount(size, parameter.unit)
            )
            differences.append(f"{parameter.name} varies by about {amount}")
    if method != "auto":
        return f"Assumed: {'; '.join([scatter, *differences])}."
    if runs == 1:
        assumed = f" It is assumed that {listed(differences)}." if differences else ""
        return (
            f"{scatter}. From one run, repeatability is unknown: "
            f"another may well fall outside these intervals.{assumed}"
        )
    if not differences and chance_that_runs_differ > _IN_DOUBT:
        return (
            f"{scatter}. The {runs} runs are too few or too unlike to show whether runs differ, "
            "so repeatability is unknown."
        )
    if not differences:
        return f"{scatter}. The {runs} runs agree within their own errors."
    return (
        f"{scatter}. The runs differ: {listed(differences)}. The intervals include that, "
        f"as far as {runs} runs can show it."
    )


def _scatter(output: Output, noise: OutputNoise, time_unit: str, method: Method) -> str:
    sizes = [_amount(noise.sigma, output.unit)] * bool(noise.sigma) + [
        f"{100 * noise.relative:.3g} % of the value"
    ] * bool(noise.relative)
    size = " plus ".join(sizes)
    if method != "given" and (output.sigma or output.sigma_relative):
        ratio = (
            noise.sigma / output.sigma if output.sigma else noise.relative / (output.sigma_relative or 1.0)
        )
        size += " (as declared)" if ratio == 1 else f" ({ratio:.2g} times what is declared)"
    if not noise.correlation_time:
        return f"{output.name} has white noise of {size}"
    share = f"{100 * (1 - noise.white_share):.0f} % of its variance " if noise.white_share >= 0.01 else ""
    return (
        f"{output.name} has noise of {size}, {share}correlated over about "
        f"{_amount(noise.correlation_time, time_unit)}"
    )


def _amount(value: float, unit: str | None) -> str:
    return f"{float(f'{value:.3g}'):g} {'' if unit in (None, 'dimensionless') else unit}".strip()


def unseen_directions(model: Model, directions: Array, values: Array) -> Iterator[str]:
    for direction in directions:
        moved = np.flatnonzero(direction)
        names = [model.parameter_names[index] for index in moved]
        if len(moved) == 1:
            yield f"These runs say nothing about {names[0]}."
        else:
            steps = direction * np.where([each.scale == "log" for each in model.parameters], values, 1.0)
            ratio = " : ".join(f"{each:.3g}" for each in steps[moved] / steps[moved[0]])
            yield (
                f"These runs cannot separate {listed(names)}: "
                f"changing them in the ratio {ratio} leaves the fit as it is."
            )


def at_bounds(problem: Problem, unknowns: Array, errors: Array) -> Iterator[str]:
    nearness = 1e-3 * np.minimum(errors, problem.units(unknowns))
    for word, key, edge in (("lower", "min", problem.low), ("upper", "max", problem.high)):
        for index in np.unique(problem.parameter_of[np.abs(unknowns - edge) <= nearness]):
            name = problem.model.parameter_names[index]
            yield (
                f"{name} is at its {word} bound, so the intervals are not to be trusted. Move its `{key}`, "
                "or make it a constant."
            )


def strong_correlations(names: Sequence[str], correlation: Array) -> Iterator[str]:
    pairs = [
        f"{names[row]} with {names[column]} ({correlation[row, column]:.4f})"
        for row, column in np.argwhere(np.triu(np.abs(correlation) > _STRONG_CORRELATION, 1))
    ]
    if pairs:
        yield (
            f"Some estimates are almost fully correlated: {listed(_some(pairs))}. "
            "A different kind of run would separate them."
        )


def other_optima(rivals: Sequence[Rival], widened: bool) -> Iterator[str]:
    for rival in rivals:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in rival.values.items())
        if rival.is_mirror:
            yield (
                f"Another optimum fits exactly as well: {values}. "
                "The intervals are for the one nearer to the guesses; set bounds to choose."
            )
        else:
            yield (
                f"Another optimum fits about as well (χ² is {rival.excess:.2g} higher): {values}. "
                f"The intervals {'take it in' if widened else 'leave it out'}."
            )


def textbook_doubts(problem: Problem, curvature: Curvature, tangents: Sequence[Tangent]) -> Iterator[str]:
    """Evidence against the assumptions of `--noise white`."""
    for name, (chi_square, dof, _) in curvature.by_output().items():
        series = [
            each.residuals[each.readings.parts[name]] for each in tangents if name in each.readings.parts
        ]
        squares, count = sum(each @ each for each in series), sum(map(len, series))
        lagged = sum(each[1:] @ each[:-1] for each in series) / squares if squares else 0.0
        if lagged > max(0.3, 3.1 / np.sqrt(count)):
            yield (
                f"The residuals of {name} have lag-1 correlation {lagged:.2f}, "
                "so these intervals are too narrow. `--noise auto` allows for that."
            )
        if name not in unknown_levels(problem.model) and dof >= 1 and chdtrc(dof, chi_square) < _FALSE_ALARMS:
            yield (
                f"The residuals of {name} are {np.sqrt(chi_square / dof):.2g} times its declared sigma, "
                "so these intervals are too narrow."
            )


def outliers(problem: Problem, tangents: Sequence[Tangent]) -> Iterator[str]:
    """Readings that stand out from their neighbours by more than chance allows among so many."""
    for name in problem.model.output_names:
        pairs = [
            (each, whiten)
            for each, whiten in zip(tangents, problem.whiteners, strict=True)
            if name in each.readings.parts
        ]
        if not pairs:
            continue
        errors = np.concatenate(
            [whiten(each.residuals[:, None])[each.readings.parts[name], 0] for each, whiten in pairs]
        )
        places = [
            (each.readings.run.name, time)
            for each, _ in pairs
            for time in each.readings.times[each.readings.parts[name]]
        ]
        least = 0.0 if name in unknown_levels(problem.model) else 1.0
        found = _standing_out(errors, len(errors) - problem.size, least)
        if problem.noise.outputs[name].correlation_time:  # the way back from a spike is no second one
            found = [each for each in found if each - 1 not in found]
        if found:
            where = _some([f"t = {places[each][1]:g} in '{places[each][0]}'" for each in sorted(found)])
            yield (
                f"{name} has {'an outlier' if len(found) == 1 else f'{len(found)} outliers'}, "
                f"kept in the fit: {listed(where)}. Blank the cell of a reading that is wrong."
            )


def _standing_out(errors: Array, dof: int, least_sigma: float) -> list[int]:
    """The generalised extreme Studentised deviate test, which one outlier cannot hide another from."""
    order = np.argsort(-np.abs(errors))
    squares = errors[order] ** 2
    suspects = np.arange(1, min(max(len(errors) // 20, 1), dof - 2) + 1)
    rest = np.cumsum(squares[::-1])[::-1][suspects] / (dof - suspects)
    limits = stdtrit(dof - suspects, 1 - _FALSE_ALARMS / len(errors)) ** 2 * np.maximum(
        rest, 0.25 * least_sigma
    )
    return order[: suspects[squares[suspects - 1] > limits].max(initial=0)].tolist()


def _some(items: list[str]) -> list[str]:
    return items if len(items) <= _MOST_NAMED else [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
