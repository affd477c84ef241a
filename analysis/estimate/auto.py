"""`--noise auto`: the estimate under the likeliest noise model, and intervals that allow for the others."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate.between import Comparison, Effect, Posterior
from analysis.estimate.curvature import Curvature
from analysis.estimate.local import refine
from analysis.estimate.problem import Point, Problem
from analysis.estimate.readings import Tangent, is_noiseless
from analysis.estimate.textbook import rein_in
from analysis.estimate.within import Candidates, candidates
from analysis.noise import NoiseModel, OutputNoise
from analysis.noise.model import typical_variation

# The prior scale of a probe's offsets, in standard deviations of its readings.
OFFSET_SCALE = 2.0

# Intervals widen for differences between runs by at most this, times their likelihood ratio squared.
_WIDENING_UNPROVEN = 1.2
# Runs are said to differ from this chance on. It is above the prior, which runs without evidence return.
_DIFFER = 0.6
_PASSES = 4
# In χ²: a linearisation that is off by less than this need not be repeated.
_LINEAR_ENOUGH = 0.25


@dataclass(frozen=True, eq=False)
class Diagnosis:
    problem: Problem
    unknowns: Array
    half_widths: Array  # of the shared parameters, in the declared scale
    noise_dof: float
    chance_that_runs_differ: float


def diagnose(textbook: Problem, unknowns: Array) -> Diagnosis | None:
    """Goes on from the textbook fit. None if the readings have no noise to judge."""
    model, point = textbook.model, textbook.unpack(unknowns)
    problem = Problem(model, textbook.readings, textbook.noise, anchored=True, full=textbook.full)
    tangents = problem.tangents(point)
    if all(is_noiseless(tangents, each.name) for each in problem.measured):
        return None
    problem = problem.under(textbook.noise, tangents)
    for _ in range(_PASSES):
        outputs = [
            candidates(each, tangents, point.shared, textbook.noise.outputs[each.name])
            for each in problem.measured
        ]
        seen = _seen_shifts(problem, point)
        effects = _effects(problem, point, outputs, tangents, np.linalg.norm(seen, axis=0))
        comparison = Comparison(outputs, effects, problem.per_run, seen)
        posterior = comparison.posterior()
        earlier = problem.noise
        problem = problem.under(_likeliest(problem, outputs, effects, posterior), tangents)
        unknowns = problem.pack(point)
        if problem.noise != earlier or any(each.anchors.size for each in tangents):
            unknowns = rein_in(problem, refine(problem, unknowns).unknowns)
        origin, point = point.shared, problem.unpack(unknowns)
        before, tangents = tangents, problem.tangents(point)
        if _curvature_felt(problem, before, tangents) < _LINEAR_ENOUGH:
            break
    dof = min(
        _dof(each, posterior.choices[:, index], posterior.weights) for index, each in enumerate(outputs)
    )
    half_widths = _half_widths(comparison, posterior, point.shared - origin)
    return Diagnosis(problem, unknowns, half_widths, dof, posterior.chance_that_runs_differ)


def _half_widths(comparison: Comparison, posterior: Posterior, centre: Array) -> Array:
    """Runs too unlike to check each other leave the prior as it was, and that must not set a width."""
    half_widths = posterior.half_widths(centre)
    if not 0 < posterior.chance_that_runs_differ < 0.99:
        return half_widths
    most = _WIDENING_UNPROVEN * np.exp(2 * min(comparison.evidence(posterior), 50))
    return np.minimum(half_widths, most * posterior.if_runs_agree().half_widths(centre))


def _seen_shifts(problem: Problem, point: Point) -> Array:
    """Rows that span the shifts of the shared parameters that the data see, each one standard error long."""
    shared = len(problem.shared)
    covariance = Curvature(problem, problem.pack(point)).covariance[:shared, :shared]
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1.0)
    variances, directions = np.linalg.eigh(covariance / np.outer(units, units))
    kept = variances > 1e-13
    shifts = np.zeros((kept.sum(), len(problem.per_run)))
    shifts[:, problem.shared] = (directions[:, kept] * np.sqrt(variances[kept])).T * units
    return shifts


def _effects(
    problem: Problem, point: Point, outputs: Sequence[Candidates], tangents: Sequence[Tangent], errors: Array
) -> list[Effect]:
    """One run cannot show how runs differ, so it has only the effects that the model file declares."""
    several, effects = len(tangents) > 1, []
    for index, parameter in enumerate(problem.model.parameters):
        if parameter.varies or (several and not parameter.per_run):
            size = max(abs(point.shared[index]), min(3 * errors[index], abs(parameter.guess) or np.inf))
            effects.append(Effect(index, typical_variation(parameter, size), parameter.varies))
    for index, each in enumerate(outputs if several else (), len(point.shared)):
        parts = ((run.predicted, run.readings.parts.get(each.name, slice(0))) for run in tangents)
        deviations = each.scatter.shape.deviations(np.concatenate([values[part] for values, part in parts]))
        factor = np.exp(each.probability @ np.log(each.factor))
        effects.append(Effect(index, float(OFFSET_SCALE * factor * np.median(deviations))))
    return effects


def _likeliest(
    problem: Problem, outputs: Sequence[Candidates], effects: Sequence[Effect], posterior: Posterior
) -> NoiseModel:
    noises = dict(problem.noise.outputs)
    for index, each in enumerate(outputs):
        noises[each.name] = _likeliest_scatter(each, posterior.choices[:, index], posterior.weights)
    variation, names = {}, problem.model.parameter_names
    for index in _likeliest_effects(effects, posterior):
        sizes, column = posterior.sizes[:, index], effects[index].column
        size = _median(sizes, posterior.weights * (sizes > 0))
        if column < len(names):
            variation[names[column]] = size
        else:
            name = outputs[column - len(names)].name
            noises[name] = dataclasses.replace(noises[name], offset=size)
    return NoiseModel(noises, variation)


def _likeliest_scatter(output: Candidates, choices: np.ndarray, weights: Array) -> OutputNoise:
    memories, factors = output.memory[choices], output.factor[choices]
    chances = np.bincount(memories, weights, len(output.scatter.memories))
    memory = 0 if chances[0] >= 0.5 else 1 + int(chances[1:].argmax())
    weights = weights * (memories == memory)
    if weights[factors == 1.0].sum() > weights.sum() / 2:
        return output.noise(memory, 1.0)
    return output.noise(memory, float(np.average(factors**-2.0, weights=weights) ** -0.5))


def _likeliest_effects(effects: Sequence[Effect], posterior: Posterior) -> np.ndarray:
    """The likeliest set, since rival explanations of one difference may each be less likely than not."""
    declared = np.array([each.declared for each in effects], dtype=bool)
    present = posterior.sizes > 0
    if posterior.chance_that_runs_differ < _DIFFER:
        return np.flatnonzero(declared)
    patterns, which = np.unique(present, axis=0, return_inverse=True)
    likeliest = patterns[np.bincount(which.ravel(), posterior.weights * posterior.differing).argmax()]
    return np.flatnonzero(likeliest | (posterior.weights @ present > 0.5))


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.cumsum(weights[order]).searchsorted(weights.sum() / 2)])


def _dof(output: Candidates, choices: np.ndarray, weights: Array) -> float:
    """Those of the χ² distribution that is as uncertain as the variance of a whitened reading."""
    memories = output.memory[choices]
    volumes = output.scatter.log_volume - output.scatter.log_volume[0]
    logs = 2 * np.log(output.factor[choices]) + volumes[memories] / max(output.scatter.dof, 1)
    spread = weights @ (logs - weights @ logs) ** 2
    return float(2 / spread + 1) if spread > 1e-12 else np.inf


def _curvature_felt(problem: Problem, before: Sequence[Tangent], after: Sequence[Tangent]) -> float:
    """The χ² between the model and its earlier linearisation."""
    return sum(
        float((whiten((new.predicted - old.predicted - old.slopes @ (new.at - old.at))[:, None]) ** 2).sum())
        for whiten, old, new in zip(problem.whiteners, before, after, strict=True)
    )
