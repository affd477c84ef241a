"""From a seed to a script of up to three overlapping faults."""

from __future__ import annotations

import functools
import itertools
import math
import random
from collections.abc import Iterable, Iterator

from benchmarks.safety.cases import CASES, WEIGHING, Case
from benchmarks.safety.playing import play
from benchmarks.safety.process import STALL_POINTS
from benchmarks.safety.script import PHASES, Fault, Script
from simulator import LogEntry

_MOMENTARY = ("abort", "panel stop", "panel change")
_OF_THE_PROCESS = ("kill", "stall", "stall in a scan")
_LASTING = (
    "locked store",
    "manual",
    "rival master",
    "stuck valve",
    "flagged error",
    "error code",
    "frozen probe",
    "link drop",
    "lost replies",
    "open door",
    "emergency stop",
)
_OF_WEIGHING = ("unsettled weight", "stuck damper", "faulty balance")
_WITHOUT_ACTIONS = [name for name in CASES if name != WEIGHING]
_SHARE_IN_AN_ACTION = 0.8
_DURATIONS_S = (1.0, 200.0)
_SHARE_FOR_GOOD = 0.15
# What a fault sets off outlasts it, so the next may begin this long after a short one has begun.
_AFTERMATH_S = 15.0
_ACTION_S = 6.0
_DELTA_MEMORY_ERROR = -3276.1  # the code 0x8007, read as a temperature with one decimal


def draw(seed: int, weighing: bool = False) -> Script:
    """Rigs and phases take turns. The first fault begins in the phase, and each other soon after the last.

    With `weighing`, the rig is the one that has [[sample]] steps, and most first faults strike during those.
    """
    chance = random.Random(seed)
    names = [WEIGHING] if weighing else _WITHOUT_ACTIONS
    name = names[seed % len(names)]
    phase = PHASES[seed // len(names) % len(PHASES)]
    if weighing and chance.random() < _SHARE_IN_AN_ACTION:
        phase = "sample"
    hot = phase == "check" and chance.random() < 0.7
    spans = _undisturbed(name, hot)
    kinds = chance.sample(_kinds(CASES[name]), chance.choice((1, 2, 2, 3, 3, 3)))
    faults = []
    if phase == "recovery":
        kill = Fault("kill", chance.uniform(spans["start"][0], spans["safe"][1]), _duration(chance))
        faults.append(kill)
        kinds = kinds[:2]
        start = kill.start + max(kill.duration + chance.uniform(-20, 30), 0.1)
    elif phase == "sample":
        begin, end = chance.choice(_actions())
        start = chance.uniform(begin - 0.5, end + 0.5)
    else:
        start = chance.uniform(*spans[phase])
        if phase == "check" and chance.random() < 0.4:  # there before the process
            start = 0.0
    for kind in kinds:
        fault = _fault(kind, start, CASES[name], chance)
        faults.append(fault)
        soon = _ACTION_S if phase == "sample" else min(max(fault.duration, _AFTERMATH_S), 100.0)
        start += chance.uniform(0, soon)
    latency = chance.choice((0.0, 0.0, 0.0, 0.06))
    return Script(name, tuple(faults), hot, phase == "idle", latency, seed)


def _kinds(case: Case) -> list[str]:
    """Without a pulse nothing can tell of a halted PLC, and without a watchdog there is no heartbeat."""
    kinds = [*_MOMENTARY, *_OF_THE_PROCESS, *_LASTING]
    if case.rig.plant.pulse_timeout is not None:
        kinds.append("halted PLC")
    if case.rig.plant.watchdog is not None:
        kinds.append("refused heartbeat")
    if case.declared.weighing is not None:
        kinds += _OF_WEIGHING
    return kinds


def _duration(chance: random.Random) -> float:
    return math.exp(chance.uniform(*map(math.log, _DURATIONS_S)))


def _fault(kind: str, start: float, case: Case, chance: random.Random) -> Fault:
    duration = 0.0 if kind in _MOMENTARY else _duration(chance)
    if kind not in (*_MOMENTARY, *_OF_THE_PROCESS) and chance.random() < _SHARE_FOR_GOOD:
        duration = math.inf
    heater = case.declared.heater
    setpoint = chance.choice([heater, *case.declared.safe])
    drive = case.rig.drives[setpoint]
    safe = case.declared.safe[setpoint]
    furthest = drive.low if safe == drive.high else drive.high
    value = 0.0
    match kind:
        case "stall in a scan":
            target = chance.choice(STALL_POINTS)
        case "panel stop":
            target = setpoint
            value = safe
        case "panel change" | "rival master":
            target = setpoint
            value = round(chance.uniform(drive.low, drive.high), 1) if drive.high > 1 else furthest
        case "manual":
            target = setpoint
        case "stuck valve":
            target = chance.choice([heater, setpoint])
            value = chance.choice((0.1, 0.3, 1.0))
        case "flagged error":
            target = chance.choice([*sorted(case.declared.temperatures), "door"])
        case "error code":
            target = chance.choice(sorted(case.declared.temperatures))
            value = _DELTA_MEMORY_ERROR
        case "frozen probe":
            target = chance.choice([*case.declared.frozen_after] * 3 + [heater])
        case "link drop":
            target = chance.choice(["", "", setpoint, *case.declared.frozen_after])
        case "stuck damper":
            target = case.declared.weighing.damper
        case "unsettled weight" | "faulty balance":
            target = case.declared.weighing.balance
        case _:
            target = ""
    return Fault(kind, start, duration, target, value)


@functools.cache
def _undisturbed(case: str, hot: bool) -> dict[str, tuple[float, float]]:
    """When each phase begins and ends if nothing goes wrong."""
    spans: dict[str, tuple[float, float]] = {}
    for phase, entry in phases_of(play(Script(case, hot=hot)).log):
        spans[phase] = (spans.get(phase, (entry.time,))[0], entry.time)
    return spans


@functools.cache
def _actions() -> list[tuple[float, float]]:
    """When each action begins and ends if nothing goes wrong."""
    by_phase = itertools.groupby(phases_of(play(Script(WEIGHING)).log), key=lambda pair: pair[0])
    times = ([entry.time for _, entry in pairs] for phase, pairs in by_phase if phase == "sample")
    return [(each[0], each[-1]) for each in times]


def phases_of(log: Iterable[LogEntry]) -> Iterator[tuple[str, LogEntry]]:
    """Each entry, with the phase in which it was made. While the air is diverted, that is "sample"."""
    phase = "check"
    for entry in log:
        yield phase, entry
        if entry.kind == "kill":
            phase = "recovery"
        elif entry.kind == "start":
            phase = {"run": "check", "watch": "idle"}.get(entry.name, entry.name)
        elif entry.kind == "phase" and phase not in ("idle", "recovery"):
            phase = entry.name if entry.name in PHASES else "start"
        elif (entry.kind, entry.name) == ("write", "damper") and phase in ("profile", "sample"):
            phase = "profile" if entry.value else "sample"
