"""What a run did to the product: its fields and, for a heat treatment, lethality and retention."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.confidence.run_parameters import fitted_runs
from analysis.estimate import Fit
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.experiment import Run
from analysis.solve import compile_model
from analysis.thermal import DISCLAIMER, FieldMap, Lethality, field_map, lethality_from_fit, treatment_of
from orchestrator.report.charts import Chart, TimeAxis, Trace, band, chart, line, titled

_FIELD_TIMES = 41
_FIELD_POINTS = 21


@dataclass(frozen=True)
class ThermalSection:
    lethality: Lethality | None
    charts: list[Chart]
    disclaimer: str = DISCLAIMER


def thermal_section(fit: Fit, run: Run, runs: Sequence[Run], seed: int) -> ThermalSection | None:
    """`runs` are all that were fitted."""
    model = fit.model
    own = {**fit.parameters, **fit.per_run.get(run.name, {})}
    values = np.array([estimate.estimate for estimate in own.values()])
    end = run.experiment.times[-1]
    axis = TimeAxis.of(model, end)
    effect = None
    charts = []
    for field in model.fields:
        experiment = StackedReadings(model, run).experiment_for(compile_model(model), fit.values_for(run))
        even = dataclasses.replace(experiment, times=np.linspace(0, end, _FIELD_TIMES))
        charts += _field_charts(field_map(model, field.name, values, even, _FIELD_POINTS), axis)
    if treatment := treatment_of(model):
        fitted = next((known for known in fitted_runs(fit, runs) if known.name == run.name), None)
        effect = lethality_from_fit(fit, run, fitted, treatment, seed=seed)
        times = axis(effect.times)
        traces = [*band("95 % band", times, effect.low, effect.high), line("F", times, effect.curve)]
        charts.append(chart("Lethality at the coldest point", traces, axis.label, "F [min]"))
    return ThermalSection(effect, charts) if charts else None


def _field_charts(field: FieldMap, axis: TimeAxis) -> list[Chart]:
    """The field along its last axis over time and, in two dimensions, a section when it is least even."""
    label = titled(field.name, field.unit)
    (*others, last) = field.axes
    along = field.values[:, 0] if others else field.values
    title = f"Field {field.name}" + (f" at {others[0]} = 0" if others else "")
    charts = [chart(title, [_contour(axis(field.times), field.axes[last], along, label)], axis.label, last)]
    if others:
        moment = 1 + int(field.values[1:].std(axis=(1, 2)).argmax())
        section = _contour(field.axes[others[0]], field.axes[last], field.values[moment], label)
        title = f"Field {field.name} at {axis.label.lower()} = {axis(field.times[moment]):.3g}"
        charts.append(
            chart(title, [section], others[0], last, xaxis={"scaleanchor": "y", "constrain": "domain"})
        )
    return charts


def _contour(x: np.ndarray, y: np.ndarray, values: np.ndarray, label: str) -> Trace:
    digits = 4 - int(np.floor(np.log10(np.ptp(values) or 1.0)))
    return {
        "type": "contour",
        "x": x,
        "y": y,
        "z": values.T.round(digits),
        "colorscale": "Viridis",
        "ncontours": 30,
        "line": {"width": 0},
        "colorbar": {"title": {"text": html.escape(label), "side": "right"}, "thickness": 12},
    }
