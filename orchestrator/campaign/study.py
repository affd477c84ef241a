"""Many dry runs of one campaign, to see how many runs it needs and how often its intervals hold the truth.

Each repeat is the whole loop, through the same executor, interlocks and stop rule as on a real rig.
"""

from __future__ import annotations

import asyncio
import dataclasses
import functools
import statistics
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from analysis.design import fixed_plans
from analysis.errors import InputError
from analysis.estimate import fit
from analysis.experiment import Run
from analysis.files import SourceFiles
from analysis.parallel import run_all
from analysis.plan import Plan
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.launch import add_campaign, admit
from orchestrator.campaign.numerics import Numerics
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import State
from orchestrator.store import Document, Store


@dataclass(frozen=True)
class Strategy:
    """How runs are chosen: by design, with the campaign's own criterion and robustness unless given here, or
    from a factorial grid of constant runs with `grid_levels` levels, in random order."""

    name: str
    criterion: str | None = None
    robust: bool | None = None
    grid_levels: int | None = None


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class RepeatOutcome(NamedTuple):
    """One repeat. `textbook` is least squares on the same runs, with the noise taken as white."""

    state: State
    message: str
    runs: int
    truth: Mapping[str, float]
    intervals: Mapping[str, Interval]
    textbook: Mapping[str, Interval]


class _Recipe(NamedTuple):
    """All that a worker needs, even on another computer."""

    path: Path
    texts: Mapping[str, str]
    earlier: Sequence[Run]
    verdict: Document
    settings: Settings
    grid: Sequence[Plan]
    first: Sequence[Plan]


def study(
    campaign: Campaign,
    strategy: Strategy,
    repeats: int,
    *,
    seed: int = 0,
    effort: Literal["thorough", "quick"] = "quick",
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Document:
    """Repeat n has the same seed under every strategy, so that strategies are compared on like noise."""
    settings = Settings("dry-run", effort=effort, criterion=strategy.criterion, robust=strategy.robust)
    verdict = admit(campaign, settings)
    grid = [] if strategy.grid_levels is None else fixed_plans(campaign.space, strategy.grid_levels)
    first = [] if grid or campaign.earlier else [_first_plan(campaign, settings, verdict, seed, executor)]
    recipe = _Recipe(campaign.path, campaign.files.texts, campaign.earlier, verdict, settings, grid, first)
    seeds = np.random.SeedSequence(seed).generate_state(repeats).tolist()
    outcomes = run_all(functools.partial(_repeat, recipe), seeds, executor, progress)
    if not any(outcome.intervals for outcome in outcomes):
        raise InputError(str(campaign.path), f"No repeat got as far as a fit. {outcomes[0].message}")
    return {"strategy": strategy.name, **_statistics(outcomes)}


def _first_plan(
    campaign: Campaign, settings: Settings, verdict: Document, seed: int, executor: Executor | None
) -> Plan:
    """It depends on no data, so one search serves all repeats."""
    with Store(None) as store:
        number = add_campaign(store, campaign, dataclasses.replace(settings, seed=seed), verdict=verdict)
        return Numerics(History(store, number), executor).designer()(lambda _: None).plan


def _repeat(recipe: _Recipe, seed: int) -> RepeatOutcome:
    campaign = load_campaign(recipe.path, SourceFiles(recipe.path.parent, recipe.texts))
    settings = dataclasses.replace(recipe.settings, seed=seed)
    plans = recipe.first
    if grid := recipe.grid:
        budget = max(campaign.stop.max_runs, len(grid))
        plans = [
            grid[index]
            for index in np.resize(np.random.default_rng(seed).permutation(len(grid)), budget).tolist()
        ]
        settings = dataclasses.replace(settings, max_runs=budget)
    with Store(None) as store:
        loop = Loop(
            store, add_campaign(store, campaign, settings, recipe.earlier, recipe.verdict), plans=plans
        )
        ending = asyncio.run(loop.run())
        history = loop.history
        intervals: list[dict[str, Interval]] = [{}, {}]
        if assessment := history.current_assessment():
            final = history.fit(assessment)
            runs = list(history.fitted_runs().values())
            textbook = fit(campaign.model, runs, noise="white", start=final.values, effort="quick")
            intervals = [
                {
                    name: Interval(parameter.estimate, parameter.low, parameter.high)
                    for name, parameter in result.parameters.items()
                }
                for result in (final, textbook)
            ]
        return RepeatOutcome(
            ending.state, ending.message, history.runs_spent(), history.record().truth or {}, *intervals
        )


def _statistics(outcomes: Sequence[RepeatOutcome]) -> Document:
    """A repeat that ended without a fit counts as a miss. An endless interval holds the truth."""
    fitted = [outcome for outcome in outcomes if outcome.intervals]
    truth = {name: value for name, value in fitted[0].truth.items() if name in fitted[0].intervals}

    def describe(field: str) -> tuple[dict[str, float], ...]:
        coverage = {}
        error = {}
        width = {}
        for name, value in truth.items():
            estimates, low, high = np.array([getattr(outcome, field)[name] for outcome in fitted]).T
            coverage[name] = float(((low <= value) & (value <= high)).sum() / len(outcomes))
            error[name] = float(np.sqrt(np.mean((estimates - value) ** 2)))
            width[name] = statistics.median(((high - low) / 2).tolist())
        return coverage, error, width

    (coverage, error, width) = describe("intervals")
    (textbook_coverage, _, textbook_width) = describe("textbook")
    return {
        "repeats": len(outcomes),
        "median_runs": statistics.median(outcome.runs for outcome in outcomes),
        "mean_runs": statistics.fmean(outcome.runs for outcome in outcomes),
        "statuses": dict(Counter(outcome.state for outcome in outcomes)),
        "coverage": coverage,
        "rms_error": error,
        "median_half_width": width,
        "textbook_coverage": textbook_coverage,
        "textbook_median_half_width": textbook_width,
        "truth": truth,
    }
