"""One run in the report: what was planned, what happened, and how the fit meets it."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from analysis.confidence import prediction_band
from analysis.estimate import Fit
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.experiment import Run, Signal
from analysis.first_readings import first_readings
from analysis.model import Model, Output
from analysis.plan import Plan
from analysis.solve import compile_model
from orchestrator.campaign.records.history import History
from orchestrator.report.charts import BLUE, ORANGE, Chart, TimeAxis, band, chart, dots, level, line, titled
from orchestrator.store import RunRecord

_CURVE_POINTS = 240


@dataclass(frozen=True)
class RunSection:
    record: RunRecord
    notes: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


def run_section(history: History, record: RunRecord, final: Fit | None) -> RunSection:
    model = history.campaign.model
    plan = Plan.from_json(record.design) if record.design else None
    run = Run.from_json(record.data) if record.data else None
    section = RunSection(record, _notes(history, record, plan, run, final))
    axis = TimeAxis.of(model, plan.duration if plan else run.experiment.times[-1] if run else 0.0)
    if run is None and (log := _rig_log(history, record)):
        section.charts.extend(log)
        return section
    section.charts.extend(_input_charts(model, axis, plan, run))
    if run is not None:
        section.charts.extend(_output_charts(model, axis, run, final, _fit_before(history, record)))
    return section


def _notes(
    history: History, record: RunRecord, plan: Plan | None, run: Run | None, final: Fit | None
) -> list[str]:
    notes = [record.reason, record.excluded and f"Excluded from the fit: {record.excluded}"]
    if source := record.facts.get("source"):
        notes.append(f"From {source}.")
    for found in record.facts.get("alignments", []):
        kept = f", kept as {found['kept']}" if found["kept"] else ""
        notes += [f"From {found['source']}{kept}.", found["text"], *found["warnings"]]
    notes += _conditions(history.campaign.model, plan, run, final if record.is_fitted else None)
    assessment = next(
        (step for step in reversed(history.assessments()) if step.runs[-1] == record.number), None
    )
    if assessment and record.is_fitted:
        verdict = history.verdict(assessment)
        notes.append(verdict.prediction)
        if verdict.information_share is not None:
            notes.append(
                f"It brought {verdict.information_share:.0%} of the information that its design predicted."
            )
    return [note for note in notes if note]


def _conditions(model: Model, plan: Plan | None, run: Run | None, final: Fit | None) -> Iterator[str]:
    """A first reading that came late is not the condition, so the fit's estimate is given instead."""
    planned = plan.conditions if plan else {}
    actual = run.experiment.conditions if run else {}
    late = {first.condition: first for first in first_readings(model, run) if first.is_late} if run else {}
    for condition in model.conditions:
        name = condition.name
        values = [f"designed {planned[name]:.4g}"] if name in planned else []
        if first := late.get(name):
            value = "not measured"
            if run and final:
                fitted = StackedReadings(model, run).experiment_for(
                    compile_model(model), final.values_for(run)
                )
                value = f"estimated {fitted.conditions[name]:.4g}"
            values.append(
                f"{value}, as {first.output} was first read at t = {first.time:.3g} {model.time_unit}"
            )
        elif name in actual:
            values.append(f"actual {actual[name]:.4g}")
        if values:
            yield f"{titled(name, condition.unit)}: {', '.join(values)}."


def _fit_before(history: History, record: RunRecord) -> Fit | None:
    earlier = [run.number for run in history.runs() if run.is_fitted and run.number < record.number]
    assessment = history.assessment_of(earlier)
    return history.fit(assessment) if assessment else None


def _input_charts(model: Model, axis: TimeAxis, plan: Plan | None, run: Run | None) -> list[Chart]:
    end = plan.duration if plan else run.experiment.times[-1] if run else 0.0

    def course(name: str, signal: Signal, colour: str, dash: str) -> dict[str, object]:
        inside = (signal.times > 0) & (signal.times < end)
        times = np.concatenate([[0.0], signal.times[inside], [end]])
        values = np.concatenate([signal([0.0]), signal.values[inside], signal([np.nextafter(end, 0)])])
        return line(
            name, axis(times), values, colour, dash=dash, shape="hv" if signal.between == "hold" else "linear"
        )

    charts = []
    for declared in model.inputs:
        traces = [course("Designed", plan.setpoints[declared.name], ORANGE, "dash")] if plan else []
        traces += [course("Achieved", run.experiment.inputs[declared.name], BLUE, "solid")] if run else []
        charts.append(
            chart(
                f"Input {declared.name}",
                traces,
                axis.label,
                titled(declared.name, declared.unit),
                showlegend=True,
            )
        )
    return charts


def _output_charts(
    model: Model, axis: TimeAxis, run: Run, final: Fit | None, before: Fit | None
) -> list[Chart]:
    times = run.experiment.times
    fine = dataclasses.replace(run.experiment, times=np.linspace(min(times[0], 0), times[-1], _CURVE_POINTS))
    curves = at_readings = None
    if final is not None:
        solver = compile_model(model)
        values = final.values_for(run)
        fitted = StackedReadings(model, run).experiment_for(solver, values)
        fine = dataclasses.replace(fitted, times=fine.times)
        curves, at_readings = (solver.solve(values, experiment).outputs for experiment in (fine, fitted))
    foretold = (
        prediction_band(before, fine)
        if before and not any(parameter.per_run for parameter in model.parameters)
        else None
    )
    charts = []
    for index, output in enumerate(model.outputs):
        readings = run.matrix([output.name])[:, 0]
        traces = []
        if np.isnan(readings).all():
            continue
        if foretold is not None:
            edges = foretold.reading_low[:, index], foretold.reading_high[:, index]
            traces += band("Forecast", axis(fine.times), *edges)
        if curves is not None:
            traces.append(line("Fit", axis(fine.times), curves[:, index], ORANGE))
        traces.append(dots("Measured", axis(times), readings, size=3 if len(times) > 40 else 7))
        charts.append(chart(f"Output {output.name}", traces, axis.label, titled(output.name, output.unit)))
        if at_readings is not None:
            charts.append(_residual_chart(output, axis, times, readings - at_readings[:, index]))
    return charts


def _residual_chart(output: Output, axis: TimeAxis, times: np.ndarray, residuals: np.ndarray) -> Chart:
    sigma = None if output.sigma_relative else output.sigma
    return chart(
        f"Residuals of {output.name}" + (" (dashed: ±2σ)" if sigma else ""),
        [dots("", axis(times), residuals, BLUE)],
        axis.label,
        titled("Measured − fit", output.unit),
        shapes=[level(2 * sigma), level(-2 * sigma)] if sigma else [],
    )


def _rig_log(history: History, record: RunRecord) -> list[Chart]:
    """Each channel through all phases, for a run that gave no data to fit. A fault shows as a gap."""
    series: dict[tuple[str, str | None], dict[str, list[tuple[float, float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row in history.store.samples(record.id):
        if row["kind"] != "sample":  # which repeats a reading
            series[row["channel"], row["unit"]][row["kind"]].append((row["wall"], row["value"]))
    start = min((points[0][0] for kinds in series.values() for points in kinds.values()), default=0.0)
    charts = []
    for (name, unit), kinds in series.items():
        traces = []
        for kind, points in kinds.items():
            wall, values = np.array(points, dtype=float).T
            style = ("Set-point", ORANGE, "hv") if kind == "setpoint" else ("Reading", BLUE, "linear")
            traces.append(line(style[0], (wall - start) / 60, values, style[1], shape=style[2]))
        charts.append(chart(f"Channel {name}", traces, "Time since loading [min]", titled(name, unit)))
    return charts
