"""Many dry runs of a campaign, under one strategy or several."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.design import CRITERIA
from analysis.errors import InputError, option, suggest
from orchestrator.campaign import study as repeated
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.study import Strategy
from orchestrator.workers import open_executor
from orchestrator.workflows.base.event_loop import outside_event_loop
from orchestrator.workflows.base.observer import stage
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import PathLike, names_of, path_of, require_whole


@dataclass(frozen=True)
class StrategyStatistics:
    """The mappings are by parameter, but for `statuses`. `coverage` is the share of intervals that held the
    truth, and `textbook_coverage` is the same for ordinary least squares on the same runs."""

    strategy: str
    repeats: int
    median_runs: float
    mean_runs: float
    statuses: Mapping[str, int]
    coverage: Mapping[str, float]
    rms_error: Mapping[str, float]
    median_half_width: Mapping[str, float]
    textbook_coverage: Mapping[str, float]
    textbook_median_half_width: Mapping[str, float]
    truth: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class StudyResult(TabularResult):
    """How the campaign fares. Its table has a row for each strategy and parameter.

    Attributes:
        strategies: The campaign as written, and then each that is compared with it: the `median_runs`,
            and by parameter the `coverage`, `rms_error` and `median_half_width`.
    """

    strategies: tuple[StrategyStatistics, ...]

    @property
    def coverage_margin(self) -> float:
        """How far a true coverage of 0.95 may stray by chance alone: its binomial 95 % half-width."""
        return 1.96 * math.sqrt(0.95 * 0.05 / self.strategies[0].repeats)

    def _document(self) -> dict[str, Any]:
        written, *compared = map(dataclasses.asdict, self.strategies)
        return written | {"compared": compared}

    def _table(self) -> list[dict[str, Any]]:
        return [
            {
                "strategy": found.strategy,
                "median_runs": found.median_runs,
                "parameter": name,
                "truth": truth,
                "rms_error": found.rms_error[name],
                "median_half_width": found.median_half_width[name],
                "coverage": found.coverage[name],
            }
            for found in self.strategies
            for name, truth in found.truth.items()
        ]


@workflow
@outside_event_loop
def study(
    campaign: Campaign | PathLike,
    *,
    repeats: int = 20,
    compare: str | Sequence[str] = (),
    thorough: bool = False,
    seed: int | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> StudyResult:
    """Dry-run a campaign many times: runs needed, errors, and how often the intervals hold the truth.

    Args:
        campaign: A campaign, or its file.
        repeats: The campaigns to run under each strategy.
        compare: Other strategies: a criterion, "robust", "local", "grid" or "grid2".
        thorough: Search as long as a real campaign does.
        seed: The seed of every random choice. By default it is the campaign's.
        workers: Processes for the numerics. None takes one a core, up to 8.
        scheduler: The address of a Dask scheduler to use instead.
    """
    require_whole(repeats, "repeats", 1, 100_000)
    require_whole(seed, "seed", 0)
    require_whole(workers, "workers", 1)
    strategies = [Strategy("as written"), *map(_strategy, names_of(compare))]
    if not isinstance(campaign, Campaign):
        campaign = load_campaign(path_of(campaign, "campaign"))
    found = []
    with open_executor(workers, scheduler) as executor:
        for strategy in strategies:
            with stage(f"{repeats} campaigns, {strategy.name}") as progress:
                document = repeated.study(
                    campaign,
                    strategy,
                    repeats,
                    seed=campaign.seed if seed is None else seed,
                    effort="thorough" if thorough else "quick",
                    executor=executor,
                    progress=progress,
                )
            found.append(StrategyStatistics(**document))
    return StudyResult(tuple(found), warnings=campaign.model.warnings)


def _strategy(word: str) -> Strategy:
    known = {name: Strategy(name, criterion=name) for name in CRITERIA}
    known |= {"robust": Strategy("robust", robust=True), "local": Strategy("local", robust=False)}
    for name, levels in {"grid": 3, "grid2": 2, "grid4": 4, "grid5": 5}.items():
        known[name] = Strategy(name, grid_levels=levels)
    if word not in known:
        raise InputError(option("compare"), f"'{word}' is not a strategy", suggest(word, known))
    return known[word]
