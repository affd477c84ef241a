"""Designed runs against a grid of constant runs, on the dryer example, with and without `runs_agree`.

This is `pilotloop study --compare grid`. Both sides have the same guesses, plant, noise seeds and stop rule.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import pilotloop
from benchmarks.campaigns import changed_example

VOUCHED = ("campaign.toml", "[stop]", "[fit]\nruns_agree = true\n\n[stop]")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 campaigns of each, not 10")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for label, changes in (("default", ()), ("runs_agree", (VOUCHED,))):
        with tempfile.TemporaryDirectory() as folder:
            result = pilotloop.study(
                changed_example(Path(folder), "dryer", *changes),
                repeats=2 if arguments.quick else 10,
                compare="grid",
                workers=arguments.workers,
            )
        for found in result.strategies:
            endings = ", ".join(f"{count} {state}" for state, count in found.statuses.items())
            runs = f"median {found.median_runs:g} runs, mean {found.mean_runs:.1f}"
            print(f"{label:12}{found.strategy:12}{runs}; {endings}", flush=True)


if __name__ == "__main__":
    main()
