"""Runs the scenarios, or those named, and prints a table. It needs Linux.

python -m benchmarks.armed [NAME…] [--jobs N] [--source DIR] [--keep DIR] [--opc-ua]
"""

from __future__ import annotations

import argparse
import fnmatch
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.armed.processes import ROOT
from benchmarks.armed.scenario import Outcome
from benchmarks.armed.scenarios import SCENARIOS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.armed")
    parser.add_argument("names", nargs="*", metavar="NAME", help="a scenario, or a pattern such as 'stall-*'")
    parser.add_argument("--jobs", type=int, default=3, metavar="N", help="scenarios at a time")
    parser.add_argument("--source", type=Path, default=ROOT, metavar="DIR", help="the pilotloop to try")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the files and timelines here")
    parser.add_argument("--opc-ua", action="store_true", help="reach the PLC through an OPC UA gateway")
    arguments = parser.parse_args()
    source = arguments.source.resolve()
    if not (source / "orchestrator").is_dir():
        parser.error(f"{source} holds no pilotloop. Name the root of a checkout.")
    patterns = arguments.names or ["*"]
    for pattern in patterns:
        if not fnmatch.filter(SCENARIOS, pattern):
            parser.error(f"There is no scenario {pattern}. Choose from: {', '.join(SCENARIOS)}")
    names = [name for name in SCENARIOS if any(fnmatch.fnmatch(name, pattern) for pattern in patterns)]
    if arguments.opc_ua and not arguments.names:  # the others try a serial instrument
        names = [name for name in names if not SCENARIOS[name].rig.instruments]
    width = max(map(len, names))

    started = time.monotonic()
    passed = 0
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        parent = (arguments.keep or Path(scratch)).resolve()
        parent.mkdir(parents=True, exist_ok=True)

        def run(name: str) -> Outcome:
            folder = Path(tempfile.mkdtemp(prefix=f"{name}.", dir=parent))
            return SCENARIOS[name].run(folder, source, arguments.opc_ua)

        for outcome in pool.map(run, names):
            passed += outcome.passed
            verdict = "pass" if outcome.passed else "FAIL"
            print(
                f"{outcome.name:{width}}  {verdict}  {outcome.seconds:3.0f} s  {outcome.remark}", flush=True
            )
    print(f"{passed} of {len(names)} passed, in {time.monotonic() - started:.0f} s")
    sys.exit(passed < len(names))


if __name__ == "__main__":
    main()
