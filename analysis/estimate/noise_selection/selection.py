"""Noise selection: least squares unless the evidence is clear, and intervals that allow for the doubt.

What `evidence` finds is set aside if it rests on one reading, or may be a lack of fit. It then widens the
intervals and does not move the estimate. docs/estimation.md has the equations.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import are_replicates, is_noiseless
from analysis.estimate.noise_selection.evidence import weigh, without_each_suspect
from analysis.estimate.noise_selection.lack_of_fit import has_smooth_waves, is_misfit_likely
from analysis.estimate.noise_selection.optimum import Optimum
from analysis.estimate.noise_selection.outliers import Reading
from analysis.noise import NoiseModel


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
        decisive: The reading on which some evidence rested, if that was set aside for this reason.
        absorbed: The outliers of least squares that are none under the selected noise.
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
    decisive: Reading | None
    absorbed: tuple[Reading, ...]


def select_noise(white: Likelihood, unknowns: Array, runs_agree: bool) -> NoiseSelection | None:
    """Goes on from the fit with white noise. None if the readings have no noise to judge."""
    ordinary = plain = Optimum.of(dataclasses.replace(white, free_first_readings=True), unknowns)
    if all(is_noiseless(ordinary.linearisations, output.name) for output in white.measured):
        return None
    informative = ordinary.likelihood.without_exact_readings(ordinary.linearisations)
    is_read = any(run.nuisance_sensitivities.size for run in ordinary.linearisations)
    if is_read or informative.reading_count < white.reading_count:
        ordinary = Optimum.of(informative, unknowns).refitted(white.noise)
    evidence = weigh(ordinary, runs_agree)
    checks = without_each_suspect(ordinary, runs_agree, evidence)
    # The simplest account wins. Leaving out a wrong reading's sound neighbour only calls for more findings.
    weaker = [
        check
        for check in checks
        if evidence.findings - check.findings and len(check.findings) <= len(evidence.findings)
    ]
    weakest = min(weaker, key=lambda check: len(check.findings), default=None)
    selected = evidence.optimum
    if weakest:
        selected = ordinary if weakest.is_ordinary else ordinary.refitted(weakest.optimum.likelihood.noise)
    kept = selected if selected is ordinary else _without_misfit(selected, ordinary)
    # What was set aside may be noise after all, so its interval is held too.
    between_runs, is_unchecked = evidence.between_runs(runs_agree)
    half_widths = evidence.half_widths(between_runs, kept)
    if weakest:
        half_widths = np.maximum(half_widths, weakest.half_widths(weakest.between_runs(runs_agree)[0], kept))
    return NoiseSelection(
        likelihood=kept.likelihood,
        unknowns=kept.unknowns,
        half_widths=half_widths,
        noise_dof=min((candidates.dof for candidates in evidence.doubtful), default=None),
        is_compared=bool(between_runs.any()),
        unchecked=tuple(np.array(white.model.parameter_names)[is_unchecked].tolist()),
        is_misfit=kept is not selected,
        offsets_set_aside={
            name: noise.offset
            for name, noise in evidence.optimum.likelihood.noise.outputs.items()
            if noise.offset and not kept.likelihood.noise.outputs[name].offset
        },
        contradicted=all(each.is_contradicted for each in [evidence, *checks]),
        decisive=weakest.left_out if weakest else None,
        absorbed=() if kept is plain else _absorbed_outliers(Optimum.of(white, unknowns), kept),
    )


def _without_misfit(selected: Optimum, ordinary: Optimum) -> Optimum:
    """`selected`, less what may only be the trace of a mechanism that the model lacks.

    Smooth waves and the bow of a lone run pass for correlated or growing errors, and a bias that all runs
    share passes for offsets. A misfit that the tests find passes for any of these, however small it is, and
    for any difference between unlike runs.
    """
    likelihood = selected.likelihood
    noise = likelihood.noise
    white = ordinary.likelihood.noise
    is_fitting = not is_misfit_likely(likelihood, selected.point)
    first, *others = likelihood.readings
    outputs = dict(noise.outputs)
    for output in likelihood.measured:
        found = noise.outputs[output.name]
        usual = white.outputs[output.name]
        is_biased = bool(found.offset) and selected.has_shared_bias(output.name)
        is_slow = not others and found.correlation_time > thresholds.SLOWEST_NOISE * np.ptp(first.times)
        is_reshaped = found.origin != usual.origin or (found.correlation_time and not output.correlation_time)
        if is_fitting:
            is_suspect = is_reshaped and (
                is_biased or is_slow or has_smooth_waves(likelihood, selected.point, output)
            )
        else:  # the size of a lone output's noise moves nothing
            is_suspect = is_reshaped or len(likelihood.measured) > 1
        offset = found.offset if is_fitting and not is_biased else 0.0
        outputs[output.name] = dataclasses.replace(usual if is_suspect else found, offset=offset)
    variation = noise.variation
    if not is_fitting and not are_replicates(likelihood.model, likelihood.readings):
        declared = {parameter.name for parameter in likelihood.model.parameters if parameter.varies}
        variation = {name: size for name, size in variation.items() if name in declared}
    kept = NoiseModel(outputs, variation)
    if kept == noise:
        return selected
    return ordinary if kept == white else selected.refitted(kept)


def _absorbed_outliers(white: Optimum, kept: Optimum) -> tuple[Reading, ...]:
    """They are matched by time, since `kept` may lack readings that hold by definition."""
    found = white.outliers()
    still = {(each.output, each.run, each.time) for each in kept.outliers()} if found else set()
    return tuple(each for each in found if (each.output, each.run, each.time) not in still)
