"""The Fisher information of one run about the parameters that runs share."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.model import Model
from analysis.noise.model import NoiseModel
from analysis.noise.whitening import NuisanceProjection, RunWhitening
from analysis.solve.solution import Solution


def fisher_information(
    model: Model,
    noise: NoiseModel,
    parameters: Array,
    times: Array,
    solution: Solution,
    is_read: NDArray[np.bool_] | None = None,
) -> Array:
    """Sᵀ·C⁻¹·S, where S = ∂y/∂φ in the declared scale and C is the covariance of the run's errors.

    C holds the random effects, with the model linearised in them. What the size of proportional errors tells
    of the parameters is left out, as it is in the fit. A `per_run` parameter is estimated from this run
    alone: its row and column are zero, and the others are what it leaves.

    Args:
        model: The model that was solved.
        noise: The noise model. Outputs that it does not know are not measured.
        parameters: The values at which the model was solved, in natural units.
        times: The times of the solution's rows.
        solution: With sensitivities.
        is_read: Times × outputs, false where there is no reading. By default everything is read
            that the model gives a value.
    """
    if is_read is None and not solution.ok:
        is_read = solution.finite
    read_at = {}
    sensitivities = []
    levels = []
    for index, name in enumerate(model.output_names):
        rows = slice(None) if is_read is None else is_read[:, index]
        if name in noise.outputs and len(times[rows]):
            read_at[name] = times[rows]
            sensitivities.append(solution.sensitivities[rows, index])
            levels.append(solution.outputs[rows, index])
    if not read_at:
        return np.zeros((len(parameters), len(parameters)))
    to_declared_scale = [
        value if parameter.scale == "log" else 1.0
        for parameter, value in zip(model.parameters, parameters, strict=True)
    ]
    whitening = RunWhitening(noise, read_at, np.concatenate(levels))
    whitened = whitening.within_run(np.concatenate(sensitivities) * to_declared_scale)
    per_run = [parameter.per_run for parameter in model.parameters]
    if (whitening.has_offsets or noise.variation or any(per_run)) and np.isfinite(whitened).all():
        random_effects = np.hstack([whitened * noise.variations(model), whitening.offset_effects()])
        projection = NuisanceProjection(random_effects, whitened[:, per_run])
        whitened = projection(whitened) * np.logical_not(per_run)
    return whitened.T @ whitened
