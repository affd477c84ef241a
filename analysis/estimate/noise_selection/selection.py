"""Noise selection: least squares unless the evidence is clear, and intervals that allow for the doubt.

The model is linearised at each run's optimum. `within_runs` weighs the noise within runs, and
`random_effects` the differences between them. If either finds something, the estimate is generalised least
squares under it, and this is repeated until the linearisation holds. docs/estimation.md has the equations.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import Linearisation, are_replicates, is_noiseless
from analysis.estimate.noise_selection.lack_of_fit import has_smooth_waves, lack_of_fit
from analysis.estimate.noise_selection.mixture import NormalMixture
from analysis.estimate.noise_selection.random_effects import (
    LinearisedRuns,
    MixedModel,
    Sizes,
    select_effects,
    widest_half_widths,
)
from analysis.estimate.noise_selection.within_runs import NoiseCandidates, noise_candidates
from analysis.estimate.regularisation import regularise_unidentified
from analysis.estimate.search.local_search import minimise_locally
from analysis.estimate.weighted_least_squares import outputs_without_sigma, reweight
from analysis.noise import NoiseModel, OutputNoise
from analysis.noise.model import typical_variation
from analysis.quantiles import Z_95

_PASSES = 4
# In χ²: a linearisation that is off by less than this need not be repeated.
_LINEAR_ENOUGH = 0.25
_SAME_WEIGHT = 0.1
_NOISE_DRAWS = 24


@dataclass(frozen=True, eq=False)
class NoiseSelection:
    """The estimate under the selected noise model, and what the doubt about that model adds.

    Attributes:
        half_widths: Of each parameter in the declared scale, or zero where nothing is in doubt.
        noise_dof: The degrees of freedom behind the size of the noise, if the noise within runs is in doubt.
        is_compared: Whether the runs could be checked against each other.
        unchecked: The parameters that runs could move by a difference which they cannot show.
        is_misfit: Whether evidence on the noise was set aside, as it looks like a lack of fit.
        offsets_set_aside: By output, the size of the offsets among that evidence.
        contradicted: Whether the runs clearly differ, although the user vouched for them.
    """

    likelihood: Likelihood
    unknowns: Array
    half_widths: Array
    noise_dof: float | None
    is_compared: bool
    unchecked: tuple[str, ...]
    is_misfit: bool
    offsets_set_aside: dict[str, float]
    contradicted: bool


@dataclass(frozen=True, eq=False)
class _Optimum:
    likelihood: Likelihood
    unknowns: Array
    linearisations: list[Linearisation]

    @classmethod
    def of(cls, likelihood: Likelihood, unknowns: Array) -> _Optimum:
        return cls(likelihood, unknowns, likelihood.linearise(likelihood.unpack(unknowns)))

    @property
    def point(self) -> ParameterPoint:
        return self.likelihood.unpack(self.unknowns)

    def refitted(self, noise: NoiseModel) -> _Optimum:
        """Without random effects, an estimated sigma is that of the new residuals, as in least squares."""
        likelihood = self.likelihood.under(noise, self.linearisations)
        unknowns = minimise_locally(likelihood, likelihood.pack(self.point)).unknowns
        if not noise.has_random_effects:
            likelihood, unknowns = reweight(likelihood, unknowns, outputs_without_sigma(likelihood.model))
        return _Optimum.of(likelihood, regularise_unidentified(likelihood, unknowns))

    def runs(self, noise: NoiseModel) -> LinearisedRuns:
        is_scale_known = any(output.has_sigma for output in self.likelihood.measured)
        return LinearisedRuns(self.likelihood, self.unknowns, self.linearisations, noise, is_scale_known)

    def candidates(self, white: NoiseModel) -> list[NoiseCandidates]:
        return [
            noise_candidates(output, self.linearisations, self.point.shared, white.outputs[output.name])
            for output in self.likelihood.measured
        ]

    def has_shared_bias(self, name: str) -> bool:
        """Whether the runs' mean residuals of that output lie together, far to one side of zero."""
        runs = [run for run in self.linearisations if name in run.readings.parts]
        means = [run.residuals[run.readings.parts[name]].mean() for run in runs]
        return len(means) > 1 and bool(abs(np.mean(means)) > thresholds.SHARED_BIAS * np.std(means, ddof=1))

    def declared_sizes(self) -> Sizes:
        values = self.likelihood.scale.natural(self.point.shared)
        return {
            index: typical_variation(parameter, values[index])
            for index, parameter in enumerate(self.likelihood.model.parameters)
            if parameter.varies and not parameter.per_run
        }

    def sizes(self) -> Sizes:
        noise = self.likelihood.noise
        offsets = [noise.outputs[output.name].offset for output in self.likelihood.measured]
        return {
            column: size
            for column, size in enumerate([*noise.variations(self.likelihood.model), *offsets])
            if size
        }


def select_noise(white: Likelihood, unknowns: Array, runs_agree: bool) -> NoiseSelection | None:
    """Goes on from the fit with white noise. None if the readings have no noise to judge."""
    ordinary = _Optimum.of(dataclasses.replace(white, free_first_readings=True), unknowns)
    if all(is_noiseless(ordinary.linearisations, output.name) for output in white.measured):
        return None
    informative = ordinary.likelihood.without_exact_readings(ordinary.linearisations)
    is_read = any(run.nuisance_sensitivities.size for run in ordinary.linearisations)
    if is_read or informative.reading_count < white.reading_count:
        ordinary = _Optimum.of(informative, unknowns).refitted(white.noise)
    selected, outputs = _select(ordinary, runs_agree)
    kept = selected if selected is ordinary else _without_misfit(selected, ordinary)
    runs = selected.runs(selected.likelihood.noise)
    declared = selected.declared_sizes()
    between_runs, is_unchecked = widest_half_widths(runs, selected.sizes(), declared, not runs_agree)
    doubtful = [candidates for candidates in outputs if candidates.is_in_doubt]
    half_widths = np.maximum(between_runs, _averaged_half_widths(selected, runs, doubtful))
    if kept is not selected:  # what was set aside may be noise after all, so its interval is held too
        plain = Z_95 * MixedModel(runs, selected.sizes()).std_errors
        half_widths = np.maximum(half_widths, plain) + np.abs(kept.point.shared - selected.point.shared)
    return NoiseSelection(
        likelihood=kept.likelihood,
        unknowns=kept.unknowns,
        half_widths=half_widths,
        noise_dof=min((candidates.dof for candidates in doubtful), default=None),
        is_compared=bool(between_runs.any()),
        unchecked=tuple(np.array(white.model.parameter_names)[is_unchecked].tolist()),
        is_misfit=kept is not selected,
        offsets_set_aside={
            name: noise.offset
            for name, noise in selected.likelihood.noise.outputs.items()
            if noise.offset and not kept.likelihood.noise.outputs[name].offset
        },
        contradicted=runs_agree and not select_effects(runs, declared).keys() <= declared.keys(),
    )


def _select(ordinary: _Optimum, runs_agree: bool) -> tuple[_Optimum, list[NoiseCandidates]]:
    """The optimum under the noise for which there is clear evidence: `ordinary` itself if there is none."""
    white = ordinary.likelihood.noise
    optimum = ordinary
    for _ in range(_PASSES):
        outputs = optimum.candidates(white)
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


def _without_misfit(selected: _Optimum, ordinary: _Optimum) -> _Optimum:
    """`selected`, less what may only be the trace of a mechanism that the model lacks.

    Smooth waves and the bow of a lone run pass for correlated or growing errors, and a bias that all runs
    share passes for offsets. A large misfit passes for any difference between unlike runs.
    """
    likelihood = selected.likelihood
    noise = likelihood.noise
    white = ordinary.likelihood.noise
    is_adequate = lack_of_fit(likelihood, selected.point).adequate
    first, *others = likelihood.readings
    outputs = dict(noise.outputs)
    for output in likelihood.measured:
        found = noise.outputs[output.name]
        usual = white.outputs[output.name]
        is_biased = bool(found.offset) and selected.has_shared_bias(output.name)
        is_slow = not others and found.correlation_time > thresholds.SLOWEST_NOISE * np.ptp(first.times)
        is_reshaped = found.origin != usual.origin or (found.correlation_time and not output.correlation_time)
        if is_adequate:
            is_suspect = is_reshaped and (
                is_biased or is_slow or has_smooth_waves(likelihood, selected.point, output)
            )
        else:  # the size of a lone output's noise moves nothing
            is_suspect = is_reshaped or len(likelihood.measured) > 1
        offset = found.offset if is_adequate and not is_biased else 0.0
        outputs[output.name] = dataclasses.replace(usual if is_suspect else found, offset=offset)
    variation = noise.variation
    if not is_adequate and not are_replicates(likelihood.model, likelihood.readings):
        declared = {parameter.name for parameter in likelihood.model.parameters if parameter.varies}
        variation = {name: size for name, size in variation.items() if name in declared}
    kept = NoiseModel(outputs, variation)
    if kept == noise:
        return selected
    return ordinary if kept == white else selected.refitted(kept)


def _averaged_half_widths(
    optimum: _Optimum, runs: LinearisedRuns, doubtful: Sequence[NoiseCandidates]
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


def _weights_hold(before: _Optimum, after: _Optimum) -> bool:
    """Whether errors that grow with the value are still about as large as they were judged to be."""
    for old, new in zip(before.linearisations, after.linearisations, strict=True):
        for name, part in old.readings.parts.items():
            deviations = after.likelihood.noise.outputs[name].deviations
            if not np.allclose(
                deviations(old.predicted[part]), deviations(new.predicted[part]), _SAME_WEIGHT, 0
            ):
                return False
    return True


def _linearisation_error(before: _Optimum, after: _Optimum) -> float:
    """The χ² between the model and its earlier linearisation."""
    total = 0.0
    pairs = zip(before.linearisations, after.linearisations, strict=True)
    for whiten, (old, new) in zip(after.likelihood.whitenings, pairs, strict=True):
        error = new.predicted - old.predicted - old.jacobian @ (new.at - old.at)
        total += float((whiten(error[:, None]) ** 2).sum())
    return total
