"""The report: one HTML file that needs no network."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from concurrent.futures import Executor
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import jinja2

from analysis.errors import InputError
from analysis.estimate import Estimate
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.summary import summarise
from orchestrator.jsonable import jsonable
from orchestrator.output_files import replacing
from orchestrator.report.charts import titled
from orchestrator.report.confidence_section import confidence_section, shrinking_chart
from orchestrator.report.run_section import RunSection, run_section
from orchestrator.report.thermal_section import thermal_section
from orchestrator.store import RunStatus, Store

Section = TypeVar("Section")
log = logging.getLogger("pilotloop.report")
DEFAULT_REFITS = 200


def write_report(
    store: Store,
    campaign: int | None = None,
    path: Path | None = None,
    *,
    refits: int = DEFAULT_REFITS,
    executor: Executor | None = None,
) -> Path:
    """By default into the campaign's folder. With no `refits`, profiles and Monte Carlo are left out."""
    history = History(store, campaign)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("orchestrator.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"jsonable": jsonable, "figure": _figure, "beside": _beside, "moment": _moment}
    environment.globals |= {"titled": titled, "finite": math.isfinite}
    text = environment.get_template("report.html").render(
        plotly=(resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        **_contents(history, refits, executor),
    )
    path = path or history.folder() / "report.html"
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return path


def _contents(history: History, refits: int, executor: Executor | None) -> dict[str, Any]:
    record = history.record()
    assessment = history.current_assessment()
    runs = history.fitted_runs()
    fit = history.fit(assessment) if assessment else None
    omissions: list[str] = []

    def attempt(what: str, make: Callable[..., Section], *arguments: Any) -> Section | None:
        """A part that cannot be worked out must not cost the user the rest."""
        try:
            return make(*arguments)
        except (InputError, ValueError, ArithmeticError) as error:
            log.info("The report lacks %s", what, exc_info=True)
            omissions.append(f"This report lacks {what}: {error}")
            return None

    shown = [run for run in history.runs() if run.status != RunStatus.REJECTED]
    confidence = None
    if fit and refits:
        arguments = fit, list(runs.values()), refits, history.seed(), executor
        confidence = attempt("profiles and Monte Carlo refits", confidence_section, *arguments)
    return {
        "record": record,
        "summary": summarise(history.store, record),
        "model": history.campaign.model,
        "fit": fit,
        "verdict": history.verdict(assessment) if assessment else None,
        "shrinking": shrinking_chart(history),
        "runs": [
            attempt(f"the plots of run {run.number}", run_section, history, run, fit) or RunSection(run)
            for run in shown
        ],
        "thermal": {
            number: attempt(
                f"the fields of run {number}", thermal_section, fit, run, list(runs.values()), history.seed()
            )
            for number, run in runs.items()
            if fit
        },
        "confidence": confidence,
        "events": history.store.events(history.id),
        "omissions": omissions,
    }


def _figure(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{float(f'{value:.{digits}g}'):.12g}".replace("inf", "∞").replace("-", "−")


def _beside(value: float, estimate: Estimate) -> str:
    """A value with the digits that an estimate's interval supports."""
    if math.isnan(value):
        return "unknown"
    width = estimate.half_width
    if not (math.isfinite(value) and 0 < width < math.inf and value):
        return _figure(value, 4)
    places = 1 - math.floor(math.log10(width))
    if 1e-4 <= abs(estimate.estimate) < 1e6 and places < 12:
        return f"{round(value, places):.{max(places, 0)}f}".replace("-", "−")
    return f"{value:.{min(max(places + math.floor(math.log10(abs(value))), 1), 12)}e}".replace("-", "−")


def _moment(wall: float) -> str:
    return f"{datetime.fromtimestamp(wall).astimezone():%Y-%m-%d %H:%M:%S %Z}"
