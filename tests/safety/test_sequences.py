"""pilotloop against plants with a life of their own, as the observer sees it."""

import asyncio
import math

import pytest

from benchmarks.safety.cases import CASES, WEIGHING
from benchmarks.safety.drawing import draw, phases_of
from benchmarks.safety.mutants import MUTANTS, without
from benchmarks.safety.script import PHASES, Fault, Script
from benchmarks.safety.trial import try_script
from orchestrator.rig import Mode, open_station
from tests.rig.bench import MODEL, Recorder, write_rig

PLAIN = [case for case in CASES if case != WEIGHING]
SAMPLE = range(10 * len(PLAIN) * len(PHASES))
ON_PLC = "retort, watchdog"
CUT_OUT = "retort, cut-out"
LAPSING = "retort, lapsing"
LEGACY = "legacy retort"
LOADING, HEATED, COOLING, IDLE = 6.5, 65, 102, 170  # times in an undisturbed run on a retort


def objections(script):
    return [str(objection) for objection in try_script(script).objections]


@pytest.mark.parametrize("case", CASES)
def test_an_undisturbed_plant_is_heated_and_left_safe_without_an_alarm(case):
    trial = try_script(Script(case, runs_twice=True))
    log = trial.record.log
    assert trial.objections == []
    assert [entry[2:] for entry in log if entry.kind == "end"] == [
        ("run", 0, "safe"),
        ("watch", 0, ""),
        ("run", 0, "safe"),
    ]
    assert {phase for phase, _ in phases_of(log)} - {"sample"} == set(PHASES) - {"recovery"}
    assert max(entry.value for entry in log if entry[1:3] == ("true", "T")) == pytest.approx(121, abs=4)


def test_a_sample_of_seeded_sequences_breaks_no_rule_and_loses_no_reading():
    reached = set()
    for seed in SAMPLE:
        trial = try_script(draw(seed))
        assert trial.objections == [], f"python -m benchmarks.safety --replay {seed}"
        reached |= {(trial.script.case, phase) for phase in trial.phases}
    assert reached == {(case, phase) for case in PLAIN for phase in PHASES}


def test_a_seed_gives_the_same_log_again():
    assert try_script(draw(31)).record.log == try_script(draw(31)).record.log


NEEDS_THE_RULE = {
    1: Script(ON_PLC, (Fault("stall in a scan", COOLING, 10, "after read"),)),
    2: Script(CUT_OUT, (Fault("stall", HEATED, 60),)),
    3: Script(LEGACY, (Fault("abort", LOADING),)),
    4: Script(ON_PLC, (Fault("stuck valve", COOLING, 30, "T", 1.0),)),
    5: Script(
        LEGACY,
        (
            Fault("frozen probe", LOADING, math.inf, "shell"),
            Fault("manual", 40, math.inf, "T"),
            Fault("kill", 41, 5),
        ),
    ),
    6: Script("dryer", (Fault("halted PLC", HEATED, math.inf), Fault("kill", HEATED + 1, 5))),
    7: Script(ON_PLC, (Fault("rival master", HEATED, math.inf, "T", 125),)),
    8: Script(ON_PLC, (Fault("panel stop", COOLING, target="air", value=0),)),
}


@pytest.mark.parametrize("rule", MUTANTS)
def test_the_observer_objects_when_a_rule_is_taken_out_of_the_core(rule):
    script = NEEDS_THE_RULE[rule]
    assert objections(script) == []
    with without(rule):
        assert str(rule) in {objection.rule for objection in try_script(script).objections}


HARD_CASES = {
    "a formula that ends near the final value": Script(
        LAPSING, (Fault("flagged error", 66, 27, "shell"),), hot=True
    ),
    "a stop while the operator is asked": Script(ON_PLC, (Fault("abort", LOADING),)),
    "a stop between a reading and its record": Script(LAPSING, (Fault("abort", 1.43),), latency=0.06),
    "a link that returns after the sequence gave up": Script(CUT_OUT, (Fault("link drop", 31.5, 95, "T"),)),
    "a PLC that runs again with its watchdog fired": Script(
        CUT_OUT, (Fault("kill", 82.6, 33.6), Fault("halted PLC", 111.9, 10.2))
    ),
    "a stall while `when` awaits a live probe": Script(
        CUT_OUT, (Fault("kill", 51.5, 113.8), Fault("stall", 166.1, 66))
    ),
    "a formula's last value that an earlier sequence left": Script(
        LAPSING, (Fault("flagged error", 152.3, 12.5, "shell"), Fault("lost replies", 155, 89))
    ),
    "a stall just before the operator is asked": Script(
        LAPSING, (Fault("stall in a scan", 0.8, 12.1, "after write"), Fault("stall", 12.7, 2.7)), latency=0.06
    ),
    "a stall after the readings that would show no fallback": Script(
        CUT_OUT, (Fault("stall in a scan", HEATED, 100, "after read_back"),)
    ),
    "a heartbeat that is taken again as the run trips": Script(
        CUT_OUT, (Fault("refused heartbeat", 61.34, 29.25),), latency=0.06
    ),
    "a rival at a lapsed controller": Script(
        LAPSING, (Fault("stall", IDLE, 12), Fault("rival master", IDLE + 11, 0.5, "T", 127))
    ),
}


@pytest.mark.parametrize("case", HARD_CASES)
def test_a_hard_case_breaks_no_rule(case):
    assert objections(HARD_CASES[case]) == []


@pytest.mark.parametrize("case", [ON_PLC, LEGACY])
def test_a_fresh_process_applies_the_overpressure_before_it_cools(case):
    log = try_script(Script(case, hot=True)).record.log
    written = [entry.name for entry in log if entry.kind == "write"]
    assert written.index("air") < written.index("T")


async def test_watching_a_rig_that_is_not_safe_never_feeds_its_watchdog(tmp_path):
    rig = write_rig(tmp_path, plant_top="watchdog = { timeout = 60, fallback.air = 20 }")
    async with open_station(rig, MODEL, mode=Mode.DRY_RUN) as station:
        station.plant.write("air", 100)
        station.plant.controllers.heartbeat()
        log = station.plant.start_log()
        for end in (7, 17):
            stop = asyncio.Event()
            station.plant.timeline.at(end, stop.set)
            await station.watch(Recorder(), stop)
    assert {"read", "heartbeat"} & {entry.kind for entry in log} == {"read"}
