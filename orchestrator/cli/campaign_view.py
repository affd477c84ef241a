"""A campaign's summary for people."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.table import Table

from orchestrator.cli.output import out, say, table

if TYPE_CHECKING:
    from analysis.model import Model


def estimates_table(
    parameters: Mapping[str, Mapping[str, Any]],
    targets: Mapping[str, float],
    model: Model | None = None,
    truth: Mapping[str, float] | None = None,
) -> Table:
    """`parameters` are as in JSON, with None for an end of an interval that the data do not reach."""
    units = model.parameter_units if model else {}
    rows = []
    for name, found in parameters.items():
        width = math.inf if None in (found["low"], found["high"]) else (found["high"] - found["low"]) / 2
        target = targets.get(name)
        row = [
            f"{name} [{units[name]}]" if units.get(name) else name,
            found["estimate"],
            float(f"{width:.2g}") if math.isfinite(width) else "undetermined",
            None if target is None else float(f"{target:.2g}"),
            None if target is None else "yes" if width <= target else "no",
        ]
        if truth and name in truth:
            row += [
                truth[name],
                "yes" if math.isinf(width) or found["low"] <= truth[name] <= found["high"] else "no",
            ]
        rows.append(row + [None] * (2 if truth and name not in truth else 0))
    return table(
        ["Parameter", "Estimate", "± (95 %)", "Target", "Met", *(["Truth", "Inside"] if truth else [])], rows
    )


def _alignments_table(alignments: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [
            found["run"],
            ", ".join(found["outputs"]),
            found["method"],
            round(float(found["offset"]), 2),
            found["uncertainty"] and float(f"{found['uncertainty']:.2g}"),
            (match := found["match"]) and f"{match['difference']:.2g} {match['unit']}",
        ]
        for found in alignments
    ]
    return table(["Run", "Readings", "Aligned by", "Clock ahead [s]", "± (95 %)", "Mismatch"], rows)


def show_summary(summary: Mapping[str, Any], model: Model | None = None) -> None:
    say(f"\nCampaign {summary['campaign']}, {summary['name']} ({summary['mode']})")
    out.print(f"{summary['status']} after {summary['runs']} run(s)", style="bold")
    if summary["message"]:
        say(summary["message"])
    if alignments := summary.get("alignments"):
        out.print(_alignments_table(alignments))
    if summary["parameters"]:
        out.print(estimates_table(summary["parameters"], summary["targets"], model, summary.get("truth")))
        if "truth" in summary:
            say("The truth is the simulated plant's. One 95 % interval in twenty should miss it.")
