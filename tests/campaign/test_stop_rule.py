import math

import pytest

from analysis.errors import InputError, Place
from analysis.model import parse_model
from orchestrator.campaign.config.targets import StopTable, stop_rule
from orchestrator.campaign.stop_rule import Verdict, decide

MODEL = parse_model('parameters = { a.guess = 1, b.guess = 1 }\noutputs.y.equals = "a + b*t"')


def verdict(width=0.5, predicted=True, adequate=True, short=0):
    return Verdict({"a": width}, {"a": 1.0}, predicted, "", adequate, "", runs_short=short)


@pytest.mark.parametrize(
    ("verdicts", "spent", "expected"),
    [
        ([], 0, None),
        ([], 5, "budget-spent"),
        ([verdict()], 2, "converged"),
        ([verdict()], 5, "converged"),
        ([verdict(short=1)], 2, None),
        ([verdict(short=1)], 5, "converged"),
        ([verdict(width=1.01)], 2, None),
        ([verdict(width=math.inf)], 5, "budget-spent"),
        ([verdict(width=math.nan)], 2, None),
        ([verdict(predicted=None)], 1, None),
        ([verdict(predicted=False)], 2, None),
        ([verdict(), verdict(adequate=False)], 2, None),
        ([verdict(adequate=False), verdict(adequate=False)], 2, "model-inadequate"),
        ([verdict(), verdict(adequate=False)], 5, "model-inadequate"),
    ],
)
def test_endings(verdicts, spent, expected):
    assert (decide(verdicts, spent, 5) or [None])[0] == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({}, {"a": 0.5, "b": 0.5}),
        ({"relative_half_width": 0.01, "absolute_half_width": 0.3}, {"a": 0.3, "b": 0.3}),
        ({"relative_half_width": 0.2, "absolute_half_width": {"b": 0.1}}, {"a": 2, "b": 0.1}),
        ({"relative_half_width": {"a": 0.1}}, {"a": 1}),
    ],
)
def test_targets_at_an_estimate_of_minus_ten(table, expected):
    rule = stop_rule(StopTable(**table), MODEL, Place())
    assert {name: target.half_width(-10) for name, target in rule.targets.items()} == expected


@pytest.mark.parametrize(("limits", "words"), [({"A": 0.1}, "Did you mean 'a'"), (0.0, "above zero")])
def test_a_bad_target_is_refused(limits, words):
    with pytest.raises(InputError, match=f"stop.relative_half_width.*{words}"):
        stop_rule(StopTable(relative_half_width=limits), MODEL, Place("c.toml", "stop"))
