"""Faults that strike while the air is diverted for a weighing, as the observer sees them."""

import math
from unittest import mock

import pytest

from benchmarks.safety.cases import WEIGHING
from benchmarks.safety.drawing import draw
from benchmarks.safety.mutants import without
from benchmarks.safety.script import Fault, Script
from benchmarks.safety.trial import try_script
from orchestrator.rig.execution.sample_sequence import SampleSequence
from orchestrator.rig.process_image.readings import Readings


def diverted_at(index):
    log = try_script(Script(WEIGHING)).record.log
    start = next(entry.time for entry in log if entry[1:3] == ("phase", "profile"))
    return [entry.time for entry in log if entry[1:4] == ("write", "damper", 0) and entry.time >= start][
        index
    ]


def objections(*faults):
    return " ".join(map(str, try_script(Script(WEIGHING, faults)).objections))


def test_seeded_faults_in_mid_action_break_no_rule_and_spoil_no_weighing():
    struck = taken = 0
    for seed in range(40):
        trial = try_script(draw(seed, weighing=True))
        assert trial.objections == [], f"python -m benchmarks.safety --weighing --replay {seed}"
        struck += "sample" in trial.phases
        taken += len(trial.record.weighings)
    assert struck > 20 and taken > 40


def test_an_error_that_a_halted_plc_hides_is_not_held_against_the_run():
    hidden = (Fault("halted PLC", 40, 8.1), Fault("error code", 45.8, 45, "T", -3276.1))
    trial = try_script(Script(WEIGHING, (*hidden, Fault("stall in a scan", 47.5, 13.28, "after read_back"))))
    assert trial.objections == []
    assert any("T gave no usable reading for" in entry.text for entry in trial.record.log)


def test_the_observer_objects_to_a_weight_that_was_not_stable():
    assert objections() == ""
    with mock.patch.object(Readings, "is_unstable", return_value=False):
        assert "was not served as a stable weight" in objections()


def test_the_observer_objects_to_a_run_that_ends_with_its_air_diverted():
    unsettled = Fault("unsettled weight", diverted_at(2), math.inf, "mass")
    assert objections(unsettled) == ""
    with without(7), mock.patch.object(SampleSequence, "has_ended", True):
        assert "completed with its air diverted" in objections(unsettled)


@pytest.mark.parametrize(("kind", "target"), [("stuck damper", "damper"), ("unsettled weight", "mass")])
def test_the_observer_objects_when_the_action_has_no_deadline(kind, target):
    fault = Fault(kind, diverted_at(1) + 2, 100, target)
    assert objections(fault) == ""
    with without(7):
        assert "went on with its air diverted" in objections(fault)
