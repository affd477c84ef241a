"""Which rows of a file a run did not get, and why."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from analysis.alignment import Record
from analysis.data import FileAccount, account_for
from analysis.data.remarks import name_lines
from analysis.errors import option
from orchestrator.campaign.later.readings import in_profile
from orchestrator.campaign.later.results_file import ResultsFile
from orchestrator.campaign.later.run_log import RunLog
from orchestrator.rig import Rig
from orchestrator.rig.dataset.conversion import LaterSeries


def account(
    file: ResultsFile,
    records: Mapping[str, Record],
    series: Mapping[str, LaterSeries],
    rig: Rig,
    log: RunLog,
) -> tuple[FileAccount, list[str]]:
    """A logger is expected to have readings to spare. An assay is not, so its losses are also warnings."""
    read, inside, used = np.zeros((3, len(file.table.lines)), dtype=bool)
    warnings = []
    for name, record in records.items():
        rows = file.rows[name]
        within = in_profile(record.times, log)
        read[rows] = True
        inside[rows[within]] = True
        if not rig.later[name].assay:
            before = [point for point in series[name].all if point[0] < 0]
            used[rows[np.isin(record.times, [t for t, _ in (*before, *series[name].picked)])]] = True
            continue
        used[rows[within]] = True
        if not within.all():
            warnings.append(
                f"{file.name}: {name} on {name_lines(file.table.lines[rows[~within]])} is left out, as it "
                f"lies outside the {log.duration:g} s of the profile of run {log.number}. "
                "Check the times and their unit."
            )
    but = ", but for the reference" if any(rig.later[name].same_as for name in file.records) else ""
    left_out = {
        f"not picked by {option('use')}{but}": ~file.wanted,
        f"no readings{but}": ~read,
        f"outside the profile{but}": ~inside & ~used,
        f"not the nearest to a sampling time{but}": ~used,
    }
    unlisted = "not under [later] in the rig file"
    return account_for(file.table, file.time_unit, file.columns, lambda _: unlisted, left_out), warnings


def missing_assays(series: Mapping[str, LaterSeries], rig: Rig, log: RunLog) -> list[str]:
    """Samples are taken when they can be, so their times are only counted."""
    planned = len(set(log.sample_times))
    counts = {
        name: len({t for t, _ in found.picked}) for name, found in series.items() if rig.later[name].assay
    }
    return [
        f"Run {log.number} has results of {name} at only {count} of its {planned} sampling times. "
        f"If more come, hand in all of its files again with {option('run', log.number)}."
        for name, count in counts.items()
        if 0 < count < planned
    ]
