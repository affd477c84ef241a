"""What a rig that diverts its air to weigh must keep to, besides the eight rules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from benchmarks.safety.observer.declared import Declared
from benchmarks.safety.observer.rule import Objection, Rule
from benchmarks.safety.observer.view import FRESH
from simulator import LogEntry

WEIGHINGS = "weighings"
_STEPS = 3


class GoesBack(Rule):
    """Once the air is diverted, the damper is truly back within the steps' times, or the run has been ended.

    Each step may end a scan late. A run may not end as planned with the air still diverted.
    """

    number = 7

    def on_write(self, entry: LogEntry) -> None:
        weighing = self.declared.weighing
        if weighing and self.view.running and entry.name == weighing.damper and not entry.value:
            self.expect("back", weighing.longest + _STEPS * FRESH, "the run went on with its air diverted")

    def on_instant(self, entry: LogEntry) -> None:
        if self._is_back():
            self.discharge("back")

    def on_leave(self, entry: LogEntry) -> None:
        if entry.kind == "phase" and "back" in self._duties and not self._is_back():
            self.object("the run was completed with its air diverted")
        self.discharge("back")

    def _is_back(self) -> bool:
        weighing = self.declared.weighing
        return weighing is None or self.view.true[weighing.damper] == self.view.register[weighing.damper] == 1


def judge_weighings(
    log: Sequence[LogEntry], taken: Iterable[tuple[float, float]], declared: Declared
) -> Iterator[Objection]:
    """Each (time, weight) that was taken for the fit was served then, as stable, and is the true weight."""
    weighing = declared.weighing
    if weighing is None:
        return
    true = 0.0
    errors = {}
    for time, kind, name, value, text in log:
        if (kind, name) == ("true", weighing.balance):
            true = value
        elif (kind, name, text) == ("read", weighing.balance, "") and value is not None:
            errors[round(time, 3), value] = value - true
    for time, weight in taken:
        error = errors.get((round(time, 3), weight))
        if error is None:
            yield Objection(WEIGHINGS, time, f"{weight:g} was not served as a stable weight")
        elif abs(error) > declared.noise[weighing.balance]:
            yield Objection(WEIGHINGS, time, f"{weight:g} was taken for the fit, and is off by {error:.3g}")
