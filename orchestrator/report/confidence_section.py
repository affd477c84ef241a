"""The evidence behind the intervals: three kinds side by side, profiles, the Monte Carlo cloud, residuals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from analysis.confidence import (
    Influence,
    LikelihoodProfile,
    MonteCarlo,
    autocorrelation,
    monte_carlo,
    profile,
    ranking,
)
from analysis.confidence.profile_likelihood import profile_warnings
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.model import Scale
from analysis.quantiles import Z_95
from orchestrator.campaign.records.history import History
from orchestrator.report.charts import BLUE, GREEN, ORANGE, SERIES, Chart, chart, dots, level, line, titled

_PAIRS_SHOWN = 4
_ROUND_RATIOS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000, 10_000]


@dataclass(frozen=True)
class ConfidenceSection:
    profiles: dict[str, LikelihoodProfile]
    refits: MonteCarlo
    ranking: dict[str, Influence]
    profile_charts: list[Chart]
    cloud_charts: list[Chart]
    memory_charts: list[Chart]

    @property
    def warnings(self) -> list[str]:
        return profile_warnings(self.profiles)


def confidence_section(
    fit: Fit, runs: Sequence[Run], refits: int, seed: int, executor: Executor | None
) -> ConfidenceSection:
    profiles = profile(fit, runs, executor=executor)
    cloud = monte_carlo(fit, runs, refits, seed=seed, executor=executor)
    labels = {parameter.name: titled(parameter.name, parameter.unit) for parameter in fit.model.parameters}
    return ConfidenceSection(
        profiles,
        cloud,
        {influence.name: influence for influence in ranking(fit, runs)},
        [_profile_chart(curve, labels[name]) for name, curve in profiles.items()],
        [_cloud_chart(fit, cloud, pair, list(labels.values())) for pair in _closest_pairs(fit)],
        [_memory_chart(name, values, runs) for name, values in autocorrelation(fit, runs).items()],
    )


def shrinking_chart(history: History) -> Chart | None:
    """Each half-width over its target, after each run, so that all parameters share one scale."""
    numbers = [run.number for run in history.runs() if run.is_fitted]
    steps = [history.assessment_of(numbers[:count]) for count in range(1, len(numbers) + 1)]
    verdicts = {step.runs[-1]: history.verdict(step) for step in steps if step}
    if not verdicts:
        return None
    traces = []
    for (name, target), colour in zip(
        verdicts[max(verdicts)].targets.items(), itertools.cycle(SERIES), strict=False
    ):
        ratios = [verdict.half_widths[name] / (target or math.nan) for verdict in verdicts.values()]
        traces.append(line(name, list(verdicts), ratios, colour) | {"mode": "lines+markers"})
    ends = [min(verdicts) - 0.2, max(verdicts) + 0.2]
    traces.append(line("Target", ends, [1, 1], "#111", dash="dash", width=1))
    return chart(
        "The intervals, run by run",
        traces,
        "After run",
        "Half-width ÷ target",
        xaxis={"dtick": 1, "range": ends},
        yaxis={"type": "log", "tickvals": _ROUND_RATIOS, "tickformat": "~g"},
    )


def _profile_chart(found: LikelihoodProfile, label: str) -> Chart:
    return chart(
        f"Profile of {found.name}: {found.shape}",
        [line("", found.values, found.rises) | {"mode": "lines+markers"}],
        label,
        "χ² above its minimum",
        shapes=[level(found.threshold)] if math.isfinite(found.threshold) else [],
        yaxis={"rangemode": "tozero"},
    )


def _closest_pairs(fit: Fit) -> list[tuple[int, int]]:
    strength = np.abs(fit.correlation)
    pairs = [pair for pair in itertools.combinations(range(len(strength)), 2) if np.isfinite(strength[pair])]
    return sorted(pairs, key=lambda pair: -strength[pair])[:_PAIRS_SHOWN]


def _cloud_chart(fit: Fit, refits: MonteCarlo, pair: tuple[int, int], labels: list[str]) -> Chart:
    columns = list(pair)
    scale = Scale([fit.model.parameters[index] for index in pair])
    cloud = refits.cloud[:, columns]
    covariance = refits.covariance[np.ix_(columns, columns)]
    deviations = np.sqrt(np.diag(covariance))
    turn = np.linspace(0, 2 * np.pi, 90)
    phase = np.arccos(np.clip(covariance[0, 1] / (deviations.prod() or 1.0), -1, 1))
    ring = np.sqrt(chdtri(2, 0.05)) * deviations * np.cos(turn[:, None] + [0, phase])
    ellipse = scale.natural(scale.scaled(cloud).mean(axis=0) + ring)
    best = fit.values[columns]
    traces = [
        dots("Refits", cloud[:, 0], cloud[:, 1], BLUE, opacity=0.45),
        line("95 %", ellipse[:, 0], ellipse[:, 1], ORANGE),
        dots("Estimate", best[:1], best[1:], GREEN, size=11, symbol="x"),
    ]
    names = " and ".join(fit.model.parameter_names[index] for index in pair)
    return chart(
        f"{names}: correlation {fit.correlation[pair]:.2f}", traces, labels[pair[0]], labels[pair[1]]
    )


def _memory_chart(name: str, correlations: np.ndarray, runs: Sequence[Run]) -> Chart:
    chance = Z_95 / math.sqrt(sum(np.isfinite(run.matrix([name])).sum() for run in runs))
    bars = {
        "type": "bar",
        "x": list(range(1, len(correlations))),
        "y": correlations[1:],
        "marker": {"color": BLUE},
    }
    return chart(
        f"Autocorrelation of {name}'s residuals",
        [bars],
        "Readings apart",
        "Correlation",
        shapes=[level(chance), level(-chance)],
        yaxis={"range": [-1, 1]},
    )
