"""A scenario, and how it is declared and run."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.armed.bench import Bench
from benchmarks.armed.files import Rig
from benchmarks.armed.processes import ScenarioError

# It raises ScenarioError, or may return a figure to print.
Script = Callable[..., str | None]


@dataclass(frozen=True)
class Outcome:
    name: str
    passed: bool
    seconds: float
    remark: str


@dataclass(frozen=True)
class Scenario:
    name: str
    rig: Rig
    script: Script

    def run(self, folder: Path, source: Path, opc_ua: bool = False) -> Outcome:
        """Leaves its files in `folder`, with the plant's log and pilotloop's output in timeline.txt."""
        started = time.monotonic()
        with contextlib.closing(Bench(folder, source, replace(self.rig, opc_ua=opc_ua))) as bench:
            try:
                remark = self.script(bench)
            except ScenarioError as error:
                return Outcome(self.name, False, time.monotonic() - started, str(error))
        return Outcome(self.name, True, time.monotonic() - started, remark or "")


SCENARIOS: dict[str, Scenario] = {}


def scenario(name: str, rig: Rig | None = None, **arguments: object) -> Callable[[Script], Script]:
    """Declares a script, which gets the bench and `arguments`. Stack it for a script's variants."""

    def declare(script: Script) -> Script:
        SCENARIOS[name] = Scenario(name, rig or Rig(), functools.partial(script, **arguments))
        return script

    return declare
