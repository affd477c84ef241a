"""What a person does after a run, done to the simulated plant: read the logger out, and assay the samples."""

from __future__ import annotations

import csv
import datetime
import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.plan import Plan
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.planning.binding import assay_times, later_outputs
from orchestrator.rig.records import PROFILE

if TYPE_CHECKING:
    from analysis.model import Model
    from simulator.logger import Logger

# A logger knows nothing of the rig's ticks, so its readings fall between them.
_OUT_OF_STEP = 0.37


class ReadOut(NamedTuple):
    """The text of each file by its kind, and the logger's time at the phases for which it was noted."""

    texts: dict[str, str]
    events: dict[str, str]


def read_out(rig: Rig, model: Model, plan: Plan, logger: Logger, start: float, wall: float) -> ReadOut:
    """The profile began at `start` on the plant's clock, which was at the Unix time `wall`.

    Where the logger has no reference, the operator notes what its clock showed then, to the second.
    """
    needed = later_outputs(rig, model)
    assays = [name for name in needed if rig.later[name].assay]
    logged = [name for name in needed if name not in assays]
    result = ReadOut({}, {})
    if logged:
        references = [name for name, column in rig.later.items() if column.same_as and name not in logged]
        every = logger.settings.every
        times = np.arange(logger.times[0] + _OUT_OF_STEP * every, logger.times[-1], every)
        zero = datetime.datetime.fromtimestamp(round(wall, 3))
        shown = [zero + datetime.timedelta(seconds=round(t, 3)) for t in logger.clock(times) - start]
        stamps = [moment.isoformat(" ", "milliseconds") for moment in shown]
        columns = {name: logger.read(name, times) for name in (*logged, *references)}
        result.texts["logger"] = _table(rig, "Time", stamps, columns)
        if not any(rig.later[name].same_as for name in columns):
            noted = zero + datetime.timedelta(seconds=logger.clock(np.array([start]))[0] - start + 0.5)
            result.events[PROFILE] = noted.isoformat("T", "seconds")
    if assays:
        seconds = np.array(assay_times(model, plan, assays)) * model.seconds_per_unit
        columns = {name: logger.read(name, (start + seconds).round(6) + 1e-6) for name in assays}
        result.texts["assays"] = _table(rig, "t [s]", [f"{t:.10g}" for t in seconds], columns)
    return result


def _table(rig: Rig, heading: str, times: Sequence[str], columns: Mapping[str, Array]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([heading, *(rig.later[name].heading for name in columns)])
    writer.writerows(zip(times, *([f"{v:.7g}" for v in values] for values in columns.values()), strict=True))
    return text.getvalue()
