"""A run from loading to the end of its profile, as states of the scan cycle."""

from __future__ import annotations

import math
from collections.abc import Mapping

from orchestrator.rig.config.types import Step
from orchestrator.rig.execution import waiting
from orchestrator.rig.execution.sample_sequence import SampleSequence
from orchestrator.rig.execution.scan import Decision
from orchestrator.rig.planning.recipe import Recipe
from orchestrator.rig.process_image.cloning import Cloneable
from orchestrator.rig.process_image.image import ProcessImage
from orchestrator.rig.records import ENTRIES, LOAD, PROFILE, SAMPLE_WINDOW_TICKS, Entry, Prompt
from orchestrator.rig.safety import rules
from orchestrator.rig.safety.rules import SAME_TIME

# The last start step is looked at again after this share of the time that it has taken so far.
_WATCH_SHARE = 0.1
_CLOSEST_WATCH_S = 0.2


class RunSequence(Cloneable):
    """`phase` is where the run wants to be, and `failure` why it cannot go on.

    `due` is when it next needs a scan, apart from the ticks. `prompt` is the open question to the operator.
    """

    def __init__(self, recipe: Recipe, entries: tuple[Entry, ...]) -> None:
        self._recipe = recipe
        self._entries = entries
        self.phase = LOAD
        self.failure: str | None = None
        self.due = math.inf
        self.prompt: Prompt | None = None
        self._complaint = ""
        self._index = -1
        self._began = 0.0
        self._heard = False
        self._names: tuple[str, ...] | None = None
        self._needed = False
        self._steady_since: float | None = None
        self._hold_ends: float | None = None
        self._next_corner = 0
        self._next_sample = 0
        self._sampling = False
        self._repeated = -1
        self.actions = SampleSequence(recipe.action_times, recipe.duration)

    @property
    def has_ended(self) -> bool:
        recipe = self._recipe
        is_over = self._next_corner >= len(recipe.corners) and self._next_sample >= len(recipe.sample_times)
        return is_over and self.actions.has_ended

    def advance(self, image: ProcessImage, answer: Mapping[str, float] | None, decision: Decision) -> None:
        self.due = math.inf
        if self.phase == LOAD:
            self._load(image, answer, decision)
        elif self.phase == PROFILE:
            self._follow_profile(image)
            self._follow_actions(image, answer, decision)
        elif self._heard or self._hears_everything(image):
            self._start(image, image.rig.start[self._index], answer)

    def planned(self, name: str, t: float) -> float | None:
        """The profile's set-point at a scan that begins at `t`, if it has one for this channel."""
        profile = self._recipe.profiles.get(name)
        return None if profile is None else profile(min(round(t - self._began, 6), self._recipe.duration))

    def repeat_sample(self) -> bool:
        """An output may jump with a set-point, so a sample that fell on the jump is taken again, once."""
        if not self._sampling or self._repeated == self._next_sample:
            return False
        self._repeated = self._next_sample
        self._next_sample -= 1
        return True

    def _load(self, image: ProcessImage, answer: Mapping[str, float] | None, decision: Decision) -> None:
        if self.prompt is None or answer is None:
            text = " ".join([image.rig.load_text, *self._recipe.by_hand.values()])
            self.prompt = self.prompt or Prompt(self._complaint + self._filled_in(text), self._entries)
            return
        self.prompt = None
        entries = {entry.name: _number(answer.get(entry.name, entry.default)) for entry in self._entries}
        for entry in self._entries:
            if not (math.isfinite(entries[entry.name]) and entry.low <= entries[entry.name] <= entry.high):
                self._complaint = f"{entry.label} needs a number from {entry.low:g} to {entry.high:g}. "
                return
        planned = self._recipe.conditions
        image.values.update({name: planned[name] for name in image.rig.conditions if name in planned})
        image.values.update(entries)
        decision.facts[ENTRIES] = entries
        self._next_step(image)

    def _filled_in(self, text: str) -> str:
        for name, value in self._recipe.conditions.items():
            text = text.replace(f"{{{name}}}", f"{value:.4g}")
        return text

    def _hears_everything(self, image: ProcessImage) -> bool:
        """Nothing is written until every required channel, controller and watchdog has answered."""
        rig = image.rig
        missing = [name for name, channel in rig.channels.items() if channel.required]
        missing = [name for name in missing if name not in image.values]
        missing += [name for name, setpoint in image.setpoints.items() if setpoint.silent_since is not None]
        missing += [f"the heartbeat of '{device}'" for device in image.heartbeat_failures]
        patience = max(rig.max_age(name, image.tick) for name in rig.channels) + 2 * image.tick
        self._heard = not missing
        if self._heard:
            self._began = image.t
        elif rules.is_overdue(image.t, self._began, patience):
            self.failure = f"The run cannot start without an answer from {', '.join(dict.fromkeys(missing))}"
        return self._heard

    def _start(self, image: ProcessImage, step: Step, answer: Mapping[str, float] | None) -> None:
        if self._names is None and not self._begin_step(image, step, answer):
            return
        names = self._names or ()
        settling = [name for name in names if step.settle and image.rig.channels[name].has_readings]
        if self._hold_ends is None:
            arrived = all(image.setpoints[name].reached or image.setpoints[name].arrived for name in names)
            passed = arrived and waiting.has_settled(image, step.until, settling)
            self._steady_since = waiting.steady_since(passed, self._steady_since, image.t)
            if passed and image.t - (self._steady_since or 0.0) >= step.steady - SAME_TIME:
                self._hold_ends = image.t + step.hold
            else:
                self._time_out(image, step, waiting.describe_wait(image, names, step.until, settling))
                if step is image.rig.start[-1] and step.set and step.until and not step.hold:
                    # It may have exposed the product, so the profile must begin as soon as it is over.
                    self.due = image.t + max(_WATCH_SHARE * (image.t - self._began), _CLOSEST_WATCH_S)
                return
        self.due = self._hold_ends
        if image.t >= self._hold_ends - SAME_TIME:
            self._next_step(image)

    def _begin_step(self, image: ProcessImage, step: Step, answer: Mapping[str, float] | None) -> bool:
        if not self._needed:
            needed = waiting.is_needed(image, step.when)
            if needed is False:
                self._next_step(image)
            elif needed is None and step.when is not None:
                shown = rules.show_values(image, step.when.names)
                self._time_out(image, step, f"{step.when.text} could not be told ({shown})")
            if not needed:
                return False
            self._needed = True
        if step.ask and (self.prompt is None or answer is None):
            self.prompt = self.prompt or Prompt(self._filled_in(step.ask))
            return False
        self.prompt = None
        self._began = image.t
        targets = self._recipe.targets(step)
        for name, target in targets.items():
            image.setpoints[name].aim(target, step.ramp.get(name))
        self._names = tuple(targets)
        return True

    def _time_out(self, image: ProcessImage, step: Step, awaited: str) -> None:
        if rules.is_overdue(image.t, self._began, step.timeout):
            self.failure = f"Step '{step.name}' took over {step.timeout:g} s: {awaited}"

    def _next_step(self, image: ProcessImage) -> None:
        self._index += 1
        self._began = image.t
        self._names = None
        self._needed = False
        self._steady_since = None
        self._hold_ends = None
        self.due = image.t
        image.passing_since = {}
        steps = image.rig.start
        self.phase = steps[self._index].name if self._index < len(steps) else PROFILE

    def _follow_profile(self, image: ProcessImage) -> None:
        """Scans at every tick, at every corner of a set-point, and once for every planned sample."""
        recipe = self._recipe
        elapsed = round(image.began - self._began, 6)
        corner = self._next_corner
        while _time(recipe.corners, self._next_corner) <= elapsed + SAME_TIME:
            self._next_corner += 1
        for name, profile in recipe.profiles.items():
            target = profile(min(elapsed, recipe.duration))
            if self._next_corner > corner:
                image.setpoints[name].aim(target)
            else:
                image.setpoints[name].move_target(target)
        while _time(recipe.sample_times, self._next_sample) < elapsed - SAMPLE_WINDOW_TICKS * image.tick:
            self._next_sample += 1
        self._sampling = _time(recipe.sample_times, self._next_sample) <= elapsed + SAME_TIME
        self._next_sample += self._sampling
        coming = min(_time(recipe.corners, self._next_corner), _time(recipe.sample_times, self._next_sample))
        self.due = self._began + coming

    def _follow_actions(
        self, image: ProcessImage, answer: Mapping[str, float] | None, decision: Decision
    ) -> None:
        actions = self.actions
        actions.advance(image, self._began, answer, decision)
        self.failure = actions.failure
        self.due = min(self.due, actions.due)
        self.prompt = actions.prompt


def _time(times: tuple[float, ...], index: int) -> float:
    return times[index] if index < len(times) else math.inf


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) else math.nan
