"""One script, played and judged."""

from __future__ import annotations

from typing import NamedTuple

from benchmarks.safety.cases import CASES
from benchmarks.safety.drawing import phases_of
from benchmarks.safety.keeping import judge_store
from benchmarks.safety.observer import judge
from benchmarks.safety.observer.rule import Objection
from benchmarks.safety.observer.sampling import judge_weighings
from benchmarks.safety.playing import Record, play
from benchmarks.safety.script import Script

ERRORS = "errors"


class Trial(NamedTuple):
    script: Script
    record: Record
    objections: list[Objection]

    @property
    def phases(self) -> set[str]:
        """Those in which a fault really began."""
        return {phase for phase, entry in phases_of(self.record.log) if entry.kind == "inject"}


def try_script(script: Script) -> Trial:
    record = play(script)
    errors = [
        Objection(ERRORS, entry.time, entry.text)
        for entry in record.log
        if entry.kind == "announce" and "internal error" in entry.text.lower()
    ]
    declared = CASES[script.case].declared
    objections = judge(record.log, declared) + judge_store(*record) + errors
    objections += judge_weighings(record.log, record.weighings, declared)
    return Trial(script, record, objections)
