"""What the readings show of the noise, with and without those that may be wrong.

The model is linearised at each run's optimum. `within_runs` weighs the noise within runs, and
`random_effects` the differences between them. If either finds something, the estimate is generalised least
squares under it, and this is repeated until the linearisation holds.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.noise_selection.mixture import NormalMixture
from analysis.estimate.noise_selection.optimum import Optimum
from analysis.estimate.noise_selection.outliers import Reading, find_outliers_within_runs
from analysis.estimate.noise_selection.random_effects import (
    LinearisedRuns,
    MixedModel,
    Sizes,
    select_effects,
    widest_half_widths,
)
from analysis.estimate.noise_selection.within_runs import NoiseCandidates
from analysis.noise import NoiseModel, OutputNoise
from analysis.quantiles import Z_95

_PASSES = 4
# In χ²: a linearisation that is off by less than this need not be repeated.
_LINEAR_ENOUGH = 0.25
_SAME_WEIGHT = 0.1
_NOISE_DRAWS = 24
_MOST_LEFT_OUT = 2  # in turn, for each output and each of the two tests for outliers


class Evidence(NamedTuple):
    """What the readings show of the noise: all of them, or all but the one that is `left_out`.

    `findings` holds each clear departure from least squares: its kind, and the output or parameter.
    """

    optimum: Optimum
    outputs: list[NoiseCandidates]
    runs: LinearisedRuns
    findings: set[tuple[str, str]]
    is_ordinary: bool
    is_contradicted: bool
    left_out: Reading | None

    @property
    def doubtful(self) -> list[NoiseCandidates]:
        return [candidates for candidates in self.outputs if candidates.is_in_doubt]

    def between_runs(self, runs_agree: bool) -> tuple[Array, np.ndarray]:
        sizes = self.optimum.sizes()
        return widest_half_widths(self.runs, sizes, self.optimum.declared_sizes(), not runs_agree)

    def half_widths(self, between_runs: Array, about: Optimum) -> Array:
        """Of the intervals about that optimum which hold those of this one."""
        widths = np.maximum(between_runs, _averaged_half_widths(self.optimum, self.runs, self.doubtful))
        if about is self.optimum:
            return widths
        plain = Z_95 * MixedModel(self.runs, self.optimum.sizes()).std_errors
        return np.maximum(widths, plain) + np.abs(about.point.shared - self.optimum.point.shared)


def weigh(
    ordinary: Optimum, runs_agree: bool, left_out: Reading | None = None, retested: Collection[str] = ()
) -> Evidence:
    """`retested` names the outputs whose errors were found to grow before a reading was left out."""
    if left_out:
        ordinary = ordinary.without(left_out)
    optimum, outputs = _select(ordinary, runs_agree, retested)
    runs = optimum.runs(optimum.likelihood.noise)
    declared = optimum.declared_sizes().keys()
    names = [*optimum.likelihood.model.parameter_names, *(each.output.name for each in outputs)]
    findings = {("effect", names[column]) for column in optimum.sizes().keys() - declared}
    for output in optimum.likelihood.measured:
        found = optimum.likelihood.noise.outputs[output.name]
        usual = ordinary.likelihood.noise.outputs[output.name]
        kinds = {
            "correlation": found.correlation_time and not output.correlation_time,
            "growth": found.origin != usual.origin,
            # The size of a lone output's noise moves nothing.
            "sigma": output.has_sigma
            and len(outputs) > 1
            and found.sigma + found.relative > usual.sigma + usual.relative,
        }
        findings |= {(kind, output.name) for kind, is_found in kinds.items() if is_found}
    is_contradicted = runs_agree and not select_effects(runs, optimum.declared_sizes()).keys() <= declared
    return Evidence(optimum, outputs, runs, findings, optimum is ordinary, is_contradicted, left_out)


def without_each_suspect(ordinary: Optimum, runs_agree: bool, evidence: Evidence) -> list[Evidence]:
    """One wrong reading can pass for growing or correlated errors, or for a run that differs."""
    if not evidence.findings and not evidence.is_contradicted:
        return []
    tests = [
        ordinary.outliers(thresholds.SUSPECT_LEVEL),
        find_outliers_within_runs(ordinary.likelihood, ordinary.linearisations, thresholds.SUSPECT_LEVEL),
    ]
    suspects = dict.fromkeys(
        reading
        for found in tests
        for output in ordinary.likelihood.measured
        for reading in [each for each in found if each.output == output.name][:_MOST_LEFT_OUT]
    )
    growing = {name for kind, name in evidence.findings if kind == "growth"}
    return [weigh(ordinary, runs_agree, reading, growing & {reading.output}) for reading in suspects]


def _select(
    ordinary: Optimum, runs_agree: bool, retested: Collection[str]
) -> tuple[Optimum, list[NoiseCandidates]]:
    """The optimum under the noise for which there is clear evidence: `ordinary` itself if there is none."""
    white = ordinary.likelihood.noise
    optimum = ordinary
    for _ in range(_PASSES):
        outputs = optimum.candidates(white, retested)
        within = {candidates.output.name: candidates.likeliest() for candidates in outputs}
        runs = optimum.runs(NoiseModel(within))
        sizes = select_effects(runs, optimum.declared_sizes(), not runs_agree)
        if sizes:
            noise = _with_effects(optimum.likelihood, within, sizes, MixedModel(runs, sizes).scale)
        elif any(_departs(candidates, within, white) for candidates in outputs):
            noise = NoiseModel({**white.outputs, **within})
        else:
            return ordinary, outputs
        before = optimum
        optimum = optimum.refitted(noise)
        if _linearisation_error(before, optimum) < _LINEAR_ENOUGH and _weights_hold(before, optimum):
            break
    return optimum, outputs


def _departs(candidates: NoiseCandidates, within: dict[str, OutputNoise], white: NoiseModel) -> bool:
    noise = within[candidates.output.name]
    if candidates.output.has_sigma:
        return noise != white.outputs[candidates.output.name]
    return bool(noise.correlation_time or noise.relative)


def _with_effects(
    likelihood: Likelihood, within: dict[str, OutputNoise], sizes: Sizes, scale: float
) -> NoiseModel:
    names = likelihood.model.parameter_names
    outputs = dict(likelihood.noise.outputs)
    for column, (name, noise) in enumerate(within.items(), len(names)):
        outputs[name] = dataclasses.replace(noise.scaled(scale), offset=scale * sizes.get(column, 0.0))
    variation = {name: scale * sizes[column] for column, name in enumerate(names) if column in sizes}
    return NoiseModel(outputs, variation)


def _averaged_half_widths(
    optimum: Optimum, runs: LinearisedRuns, doubtful: Sequence[NoiseCandidates]
) -> Array:
    """Bayesian model averaging over the noise within runs. All outputs are at one quantile together."""
    if not doubtful:
        return np.zeros(runs.count)
    sizes = optimum.sizes()
    centre = MixedModel(runs, sizes).shift
    names = [candidates.output.name for candidates in doubtful]
    models = []
    for noises in zip(*(candidates.draws(_NOISE_DRAWS) for candidates in doubtful), strict=True):
        noise = NoiseModel({**optimum.likelihood.noise.outputs, **dict(zip(names, noises, strict=True))})
        models.append(MixedModel(optimum.runs(noise), sizes))
    means = np.column_stack([model.shift - centre for model in models])
    deviations = np.column_stack([model.std_errors for model in models])
    return NormalMixture(np.zeros(means.shape), means, deviations).half_widths()


def _weights_hold(before: Optimum, after: Optimum) -> bool:
    """Whether errors that grow with the value are still about as large as they were judged to be."""
    for old, new in zip(before.linearisations, after.linearisations, strict=True):
        for name, part in old.readings.parts.items():
            deviations = after.likelihood.noise.outputs[name].deviations
            if not np.allclose(
                deviations(old.predicted[part]), deviations(new.predicted[part]), _SAME_WEIGHT, 0
            ):
                return False
    return True


def _linearisation_error(before: Optimum, after: Optimum) -> float:
    """The χ² between the model and its earlier linearisation."""
    total = 0.0
    pairs = zip(before.linearisations, after.linearisations, strict=True)
    for whiten, (old, new) in zip(after.likelihood.whitenings, pairs, strict=True):
        error = new.predicted - old.predicted - old.jacobian @ (new.at - old.at)
        total += float((whiten(error[:, None]) ** 2).sum())
    return total
