"""A campaign at the terminal: its progress on standard error, and its questions."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from analysis.design import Design
from analysis.estimate import Fit
from analysis.model import Model
from analysis.plan import Plan
from orchestrator.alarms.announcer import Announcer
from orchestrator.campaign.control.callbacks import Supervisor
from orchestrator.campaign.records.run_sheet import describe_plan
from orchestrator.campaign.states import ACTIVE, State
from orchestrator.campaign.stop_rule import Verdict
from orchestrator.cli.campaign_view import estimates_table
from orchestrator.cli.output import err
from orchestrator.cli.printer import Printer
from orchestrator.jsonable import jsonable
from orchestrator.rig import Entry, Prompt, Sample

_POLL_SECONDS = 0.05
_NOTABLE_INFLATION = 3.0  # intervals that widen so much from one run to the next need their reason


class Display(Printer):
    def __init__(self, model: Model, announcer: Announcer) -> None:
        super().__init__(announcer)
        self._model = model
        self._unit_s = model.seconds_per_unit
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self._bar = Progress(
            *columns, console=err, transient=True, redirect_stdout=False, disable=not err.is_terminal
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._described = 0
        self._duration: float | None = None
        self._profile_start: float | None = None

    def __enter__(self) -> Self:
        self._jobs.put(self._bar.start)
        return super().__enter__()

    def __exit__(self, *_: object) -> None:
        self._jobs.put(self._stop_bar)
        super().__exit__()

    def show_bar(self, shown: bool) -> None:
        self._jobs.put(self._bar.start if shown else self._stop_bar)

    def state(self, state: State, message: str) -> None:
        if state in ACTIVE:
            self._label(message or state.replace("-", " ").capitalize())

    def progress(self, share: float) -> None:
        self._bar.update(self._task, completed=share, total=1.0)

    def designed(self, number: int, design: Design) -> None:
        if number == self._described:
            return
        self._described = number
        self.say(f"\nRun {number}", "bold")
        for line in describe_plan(self._model, design):
            self.say(f"  {line}")
        for note in design.notes:
            self.say(f"  {note}")

    def run_began(self, number: int, plan: Plan) -> None:
        self._duration = plan.duration * self._unit_s

    def phase(self, number: int, name: str, t: float) -> None:
        self._profile_start = t if name == "profile" else None
        self._label(f"Run {number}: {name}")

    def samples(self, number: int, samples: Sequence[Sample]) -> None:
        if self._profile_start is not None and self._duration and not self._bar.disable:
            self.progress((samples[-1].t - self._profile_start) / self._duration)

    def assessed(self, fit: Fit, verdict: Verdict) -> None:
        estimates = estimates_table(jsonable(fit.to_json()["parameters"]), verdict.targets, self._model)
        self._jobs.put(functools.partial(err.print, estimates))
        if len(fit.run_names) > 1 and fit.inflation.max() > _NOTABLE_INFLATION:
            self.say(f"  {fit.noise_summary}")
        if verdict.information_share is not None and verdict.information_share > 0:
            self.say(
                f"  The run brought {verdict.information_share:.0%} of the information that was predicted."
            )
        self.say(f"  {verdict.summary}")

    def _label(self, text: str) -> None:
        self._jobs.put(functools.partial(self._bar.reset, self._task, description=text))

    def _stop_bar(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


class Keyboard(Supervisor):
    """Answers from standard input. When that ends, `nobody_there` is called, and no question is answered.

    `confirm_all` skips the operator's prompts, for a simulated plant.
    """

    def __init__(self, display: Display, nobody_there: Callable[[], None], confirm_all: bool) -> None:
        self._display = display
        self._nobody_there = nobody_there
        self._confirm_all = confirm_all
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read_for_ever, daemon=True)

    async def ask(self, prompt: Prompt) -> dict[str, float]:
        if self._confirm_all:
            return {}
        self._display.announcer.question(prompt.text)
        self._display.say(f"\n{prompt.text}", "bold")
        entries = {field.name: await self._number(field) for field in prompt.fields}
        await self._line("Press Enter when that is done, or Ctrl-C to stop: ")
        return {name: value for name, value in entries.items() if value is not None}

    async def approve(self, number: int, design: Design) -> bool:
        self._display.designed(number, design)
        self._display.announcer.question(f"Approve the design of run {number}?")
        while (answer := (await self._line(f"Approve run {number}? [y/n] ")).lower()) not in (
            "y",
            "yes",
            "n",
            "no",
        ):
            pass
        return answer.startswith("y")

    async def _number(self, entry: Entry) -> float | None:
        unit = f" in {entry.unit}" if entry.unit else ""
        default = "" if entry.default is None else f" [{entry.default:g}]"
        while (answer := await self._line(f"{entry.label}{unit}{default}: ")) or entry.default is None:
            with contextlib.suppress(ValueError):
                return float(answer)
            self._display.say("That is not a number. Write it with a decimal point.")
        return None

    async def _line(self, question: str) -> str:
        if self._reader.ident is None:
            self._reader.start()
        if sys.stdin is not None and sys.stdin.isatty():  # a key pressed earlier confirms nothing
            await asyncio.sleep(_POLL_SECONDS)
            while not self._lines.empty():
                self._lines.get()
        self._display.show_bar(False)
        self._display.say(question, end="")
        try:
            while self._reader.is_alive() or not self._lines.empty():
                with contextlib.suppress(queue.Empty):
                    return self._lines.get_nowait()
                await asyncio.sleep(_POLL_SECONDS)
            self._display.say("\nStandard input has ended, so there is nobody to answer.", "yellow")
            self._nobody_there()
            return await asyncio.get_running_loop().create_future()
        finally:
            self._display.show_bar(True)

    def _read_for_ever(self) -> None:
        # Python's own buffer has a lock that a thread must not hold when the interpreter exits.
        pending = b""
        with contextlib.suppress(OSError, ValueError, AttributeError):
            while chunk := os.read(sys.stdin.fileno(), 1024):
                *lines, pending = (pending + chunk).split(b"\n")
                for line in lines:
                    self._lines.put(line.decode(errors="replace").strip())
