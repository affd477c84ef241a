"""The action at each sampling time, as states of the scan cycle that run beside the profile."""

from __future__ import annotations

import math
from collections.abc import Mapping

from orchestrator.rig.config.sample_steps import POLL_S, SampleStep
from orchestrator.rig.execution import waiting
from orchestrator.rig.execution.scan import Decision
from orchestrator.rig.process_image.cloning import Cloneable
from orchestrator.rig.process_image.image import ProcessImage
from orchestrator.rig.records import SAMPLE_WINDOW_TICKS, Prompt
from orchestrator.rig.safety import rules
from orchestrator.rig.safety.rules import SAME_TIME


class SampleSequence(Cloneable):
    """Takes the rig's [[sample]] steps at each of `times`, in a profile that lasts for `duration`.

    A step that runs out of time costs the sample, and the way back is taken at once. On the way back it sets
    `failure`. `due` is when a scan is next needed, and `prompt` is the open question to the operator.
    """

    def __init__(self, times: tuple[float, ...], duration: float) -> None:
        self._times = times
        self._duration = duration
        self.failure: str | None = None
        self.due = -math.inf if times else math.inf
        self.is_under_way = False
        self._next = 0
        self._left_at = 0.0
        self._enter(0, 0.0)

    @property
    def has_ended(self) -> bool:
        return not self.is_under_way and self._next >= len(self._times)

    def may_act(self, t: float) -> bool:
        """Whether a scan that begins at `t` may write or take a reading."""
        return self.is_under_way or t >= self.due - 2 * SAME_TIME

    def advance(
        self, image: ProcessImage, origin: float, answer: Mapping[str, float] | None, decision: Decision
    ) -> None:
        """`origin` is when the profile began."""
        if not self.is_under_way:
            self._begin_if_due(image, round(image.began - origin, 6), decision)
        if self.is_under_way:
            self._take_steps(image, answer is not None, decision)
        if not self.is_under_way:
            self.due = origin + self._times[self._next] if self._next < len(self._times) else math.inf

    def after_gap(self, image: ProcessImage, seconds: float) -> None:
        """A steady spell begins anew. The way back gets its full time, but nothing puts it off."""
        self._steady_since: float | None = None
        if self._index >= image.rig.sample.way_back:
            self._began += seconds

    def _enter(self, index: int, t: float) -> None:
        self._index = index
        self._began = t
        self.prompt: Prompt | None = None
        self._needed = False
        self._aimed = False
        self._arrived_at = math.inf
        self._steady_since = None
        self._hold_ends: float | None = None

    def _begin_if_due(self, image: ProcessImage, elapsed: float, decision: Decision) -> None:
        """A late sample is still worth taking, unless the next one is due or it would prolong the run."""
        latest = self._duration - image.rig.sample.longest + SAMPLE_WINDOW_TICKS * image.tick
        while self._is_due(elapsed):
            self._next += 1
            if not self._is_due(elapsed) and elapsed <= latest + SAME_TIME:
                self.is_under_way = True
                self._left_at = image.began
                self._go_to(0, image)
            else:
                self._lose("It could not begin in time", decision)

    def _is_due(self, elapsed: float) -> bool:
        return self._next < len(self._times) and self._times[self._next] <= elapsed + SAME_TIME

    def _go_to(self, index: int, image: ProcessImage) -> None:
        self._enter(index, image.t)
        image.passing_since = {}

    def _take_steps(self, image: ProcessImage, is_answered: bool, decision: Decision) -> None:
        sample = image.rig.sample
        while self._index < len(sample.steps):
            step = sample.steps[self._index]
            awaited = self._take_step(image, step, is_answered, decision)
            if awaited is None:
                self._go_to(self._index + 1, image)
                continue
            allowed = step.timeout + (0.0 if self._hold_ends is None else step.hold)
            if self._is_holding(image) or not rules.is_overdue(image.t, self._began, allowed):
                self._plan(image, self._began + allowed)
                return
            problem = f"Step '{step.name}' took over {step.timeout:g} s: {awaited}"
            if self._index >= sample.way_back:
                self.failure = f"The plant did not go back after {self._name}. {problem}"
                return
            self._lose(problem, decision)
            self._go_to(sample.way_back, image)
        self.is_under_way = False

    def _plan(self, image: ProcessImage, deadline: float) -> None:
        if self._hold_ends is not None and self._is_holding(image):
            deadline = self._hold_ends
        poll = math.inf if self.prompt else image.t + POLL_S  # an answer brings a scan of its own
        self.due = min(deadline, poll) if deadline > image.t else poll

    def _is_holding(self, image: ProcessImage) -> bool:
        return self._hold_ends is not None and image.t < self._hold_ends - SAME_TIME

    def _take_step(
        self, image: ProcessImage, step: SampleStep, is_answered: bool, decision: Decision
    ) -> str | None:
        """What the step still waits for, or None once it is over."""
        if not self._needed and step.when is not None:
            needed = waiting.is_needed(image, step.when)
            if needed is None:
                return f"{step.when.text} could not be told ({rules.show_values(image, step.when.names)})"
            if not needed:
                return None
        self._needed = True
        if not self._aimed:
            if step.ask and (self.prompt is None or not is_answered):
                self.prompt = self.prompt or Prompt(step.ask)
                return "the operator did not answer"
            self.prompt = None
            self._aimed = True
            for name, level in step.set.items():
                image.setpoints[name].aim(level)
        passed, awaited = self._test(image, step)
        if self._hold_ends is None:
            self._steady_since = waiting.steady_since(passed, self._steady_since, image.t)
            if not passed or image.t - (self._steady_since or 0.0) < step.steady - SAME_TIME:
                return awaited
            self._hold_ends = image.t + step.hold
        if self._is_holding(image) or (step.read and not passed):
            return awaited
        return self._read(image, step, decision) if step.read else None

    def _test(self, image: ProcessImage, step: SampleStep) -> tuple[bool | None, str]:
        """Whether all that the step waits for is so, with None if that cannot be told, and what is not."""
        arrived = all(image.setpoints[name].reached or image.setpoints[name].arrived for name in step.set)
        if arrived:
            self._arrived_at = min(self._arrived_at, image.began)
        settled = arrived and waiting.has_settled(image, step.until, step.settling)
        if not settled:
            return settled, waiting.describe_wait(image, step.set, step.until, step.settling)
        if unstable := [name for name in step.stable if image.readings.is_unstable(name)]:
            return False, f"{', '.join(unstable)} did not become stable"
        if doubt := self._doubt(image, (*step.settling, *step.stable)):
            return None, doubt
        return True, f"it was not steady for {step.steady:g} s"

    def _doubt(self, image: ProcessImage, names: tuple[str, ...]) -> str | None:
        """A reading counts if it follows the step's writes, and its probe has shown life in this action."""
        for name in names:
            if name not in image.values or image.readings.latest(name).t < self._arrived_at - SAME_TIME:
                return f"{name} gave no usable reading ({image.readings.trouble.get(name, 'none came')})"
            if not rules.is_alive(image, [name], self._left_at):
                return f"{name} was not seen to be alive"
        return None

    def _read(self, image: ProcessImage, step: SampleStep, decision: Decision) -> str | None:
        for name in image.rig.sample.resting:
            if not image.setpoints[name].is_fresh(image.t):
                return f"the set-point of {name} could not be read back"
        if doubt := self._doubt(image, step.read):
            return doubt
        taken = [name for name in step.taken if self._doubt(image, (name,)) is None]
        decision.samples += [image.readings.latest(name)._replace(kind="sample") for name in taken]
        return None

    @property
    def _name(self) -> str:
        return f"the sample at {self._times[self._next - 1]:.0f} s"

    def _lose(self, cause: str, decision: Decision) -> None:
        decision.events.append(("warning", f"{self._name.capitalize()} was given up. {cause}."))
