"""Outliers, named by their time and run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import Linearisation
from analysis.estimate.noise_selection.outliers import Reading, find_outliers
from analysis.estimate.summary.warnings import listed, some


def outliers(
    likelihood: Likelihood, gauss_newton: GaussNewtonCovariance, linearisations: Sequence[Linearisation]
) -> Iterator[str]:
    for name, found in by_output(find_outliers(likelihood, gauss_newton, linearisations)).items():
        yield (
            f"{name} has {counted(found)}, kept in the fit: {places(likelihood, found)}. "
            "Blank the cell of a reading that is wrong."
        )


def by_output(readings: Iterable[Reading]) -> dict[str, list[Reading]]:
    groups: dict[str, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(reading.output, []).append(reading)
    return groups


def counted(found: Sequence[Reading]) -> str:
    return "an outlier" if len(found) == 1 else f"{len(found)} outliers"


def places(likelihood: Likelihood, found: Sequence[Reading]) -> str:
    names = [stacked.run.name for stacked in likelihood.readings]
    return listed(some([f"t = {reading.time:g} in '{names[reading.run]}'" for reading in sorted(found)]))
