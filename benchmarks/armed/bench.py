"""One scenario's plant, files and commands, with the steps and checks that scenarios share."""

from __future__ import annotations

import contextlib
import signal
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from benchmarks.armed.files import Rig
from benchmarks.armed.processes import Command, Entry, Plant, expect, wait_for

PROMPTLY = 10  # scans

T = TypeVar("T")


class Bench:
    def __init__(self, folder: Path, source: Path, rig: Rig) -> None:
        self.folder = folder
        self._source = source
        self._commands: list[Command] = []
        self.plant = Plant(rig.instruments, rig.pty, rig.opc_ua)
        rig.write(folder, self.plant.ports)

    def start(self, *arguments: str) -> Command:
        self._commands.append(Command(arguments, self.folder, self._source))
        return self._commands[-1]

    def arm(self, *options: str) -> Command:
        return self.start("run", "campaign.toml", "--arm", "--quick", "--workers", "1", *options)

    def resume(self, *options: str) -> Command:
        return self.start("resume", "--workers", "1", *options)

    def wait_during(self, command: Command, find: Callable[[], T | None], what: str) -> T:
        """Waits for something that the command must bring about before it ends."""
        wait_for(lambda: find() or command.ended, what)
        if not find():
            code = command.wait()
            self.plant.state()
            expect(find(), f"`{command.name}` exited with {code} before {what}: {command.last_words}")
        return find()

    def wait_for_steam(self, command: Command, holds: Callable[[Entry], bool], since: float = 0) -> Entry:
        def find() -> Entry | None:
            return next(filter(holds, self.plant.writes("steam", since)), None)

        return self.wait_during(command, find, "the expected write of the steam's set-point")

    def heat(self) -> Command:
        """Starts a campaign, and waits until its profile has brought the vessel to 121 °C."""
        run = self.arm()
        self.wait_for_steam(run, lambda write: write.value > 120)
        self.plant.wait_until(lambda state: state.temperature > 120, "121 °C")
        return run

    def heat_and_kill(self) -> None:
        run = self.heat()
        run.send(signal.SIGKILL)
        run.wait()

    def wait_for_cooling(self, command: Command, since: float) -> Entry:
        return self.wait_for_steam(command, lambda write: write.value < write.before - 0.1, since)

    @contextlib.contextmanager
    def store_locked(self) -> Iterator[None]:
        """As by a database viewer with an unsaved edit."""
        path = self.folder / "pilotloop-workspace" / "pilotloop.sqlite"
        with contextlib.closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    def expect_said_promptly(self, command: Command, pattern: str, since: float, seconds: float = 15) -> None:
        """Within a few scans, or within `seconds` if the plant is not being read."""

        def is_overdue() -> bool:
            return len(self.plant.scans(since)) > PROMPTLY or self.plant.log[-1].t > since + seconds

        wait_for(lambda: command.said(pattern, since) or is_overdue(), "an alarm")
        scans = len(self.plant.scans(since))
        silence = (
            f"Nothing like '{pattern}' was said in {self.plant.log[-1].t - since:.0f} s and {scans} scans"
        )
        expect(command.said(pattern, since), silence)

    def expect_no_write(self, command: Command, is_wrong: Callable[[Entry], bool], since: float = 0) -> None:
        """From `since` to the command's end."""

        def wrong_writes() -> list[Entry]:
            return list(filter(is_wrong, self.plant.writes(since=since)))

        wait_for(lambda: wrong_writes() or command.ended, f"`{command.name}` to end")
        self.plant.state()  # the log has caught up
        expect(not wrong_writes(), f"`{command.name}` wrote {'; '.join(map(str, wrong_writes()[:3]))}")

    def expect_safe(self) -> None:
        state = self.plant.state()
        is_safe = state.steam < 20.1 and state.temperature < 40 and state.air == 0 and state.vent == 1
        expect(is_safe, f"The plant was left at {state}")
        for write in self.plant.writes("vent"):
            expect(not opens_hot_vessel(write), f"Wrote {write}")

    def expect_latch(self, latched: bool = True) -> None:
        acknowledge = self.start("acknowledge", "rig.toml", "--json")
        acknowledge.expect_exit(0)
        cleared = acknowledge.json["cleared"]
        expect(
            ("real" in cleared) == latched, f"Latched: {cleared}" if cleared else "The rig was not latched"
        )

    def close(self) -> None:
        for command in self._commands:
            command.close()
        self.plant.close()
        (self.folder / "timeline.txt").write_text(self._timeline(), encoding="utf-8")

    def _timeline(self) -> str:
        lines = [(entry.t, f"plant: {entry}") for entry in self.plant.log]
        for command in self._commands:
            lines.append((command.started, f"$ pilotloop {' '.join(command.arguments)}"))
            lines += [(t, f"> {text.strip()}") for t, text in command.output]
        return "".join(f"{t - self.plant.log[0].t:7.2f} {text}\n" for t, text in sorted(lines))


def raises_steam(write: Entry) -> bool:
    return write.point in ("steam", "local") and write.value > write.before + 0.1


def opens_hot_vessel(write: Entry) -> bool:
    return write.point == "vent" and write.value > write.before and write.temperature > 90
