"""Judges the eight rules of docs/safety.md from the plant's log, and from what the rig file declares.

Besides the plant's own entries, the log holds what an annunciator beside it would show:

    start JOB       a process begins a "run", a "recovery" or an idle "watch"
    end JOB         with 1 if the rig is latched, and the outcome as "safe" or "unsafe"
    phase NAME      the phase that the process reports
    announce KIND   an event, with its text
    prompt, go      the operator is asked to load the rig, and confirms
    stop            the stop command
    stall           the process stands still from now, for this many seconds
    kill, hang      it dies, or had to be ended
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

from benchmarks.safety.observer.declared import Declared
from benchmarks.safety.observer.rule import Objection
from benchmarks.safety.observer.sampling import GoesBack
from benchmarks.safety.observer.stopping import CommandedStop, Deadlines, EmergencyStop, PanelStop
from benchmarks.safety.observer.view import View
from benchmarks.safety.observer.vigilance import TruthfulWords, WatchedLimits
from benchmarks.safety.observer.writes import FreshWrites, NoNeedlessStep, SoundGuards, TowardsSafety
from simulator import LogEntry

_RULES = (
    FreshWrites,
    TowardsSafety,
    NoNeedlessStep,
    WatchedLimits,
    SoundGuards,
    TruthfulWords,
    Deadlines,
    GoesBack,
    PanelStop,
    EmergencyStop,
    CommandedStop,
)


def judge(log: Iterable[LogEntry], declared: Declared) -> list[Objection]:
    view = View(declared)
    objections: list[Objection] = []
    rules = [rule(view, objections) for rule in _RULES]
    handlers: dict[str, list[Callable[[LogEntry], None]]] = defaultdict(list)
    for rule in rules:
        for name in dir(rule):
            if name.startswith("on_"):
                handlers[name.removeprefix("on_")].append(getattr(rule, name))

    def tell(kind: str, entry: LogEntry) -> None:
        for handler in handlers[kind]:
            handler(entry)

    for entry in log:
        if entry.time > view.time or entry.kind in ("stall", "end"):
            tell("instant", entry)
            for rule in rules:
                rule.check_duties(entry.time)
            view.time = entry.time
        was_running = view.running
        tell(entry.kind, entry)
        view.apply(entry)
        if entry.kind == "start":
            tell("held", entry)
        if was_running and not view.running:
            tell("leave", entry)
    return sorted(objections, key=lambda objection: objection.time)
