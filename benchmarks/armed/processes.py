"""The fake retort and pilotloop as child processes, seen only through what they print."""

from __future__ import annotations

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, TypeVar

ROOT = Path(__file__).parents[2]
PATIENCE = 120.0  # s to wait for what needs only a little of a busy machine's time

T = TypeVar("T")


class ScenarioError(Exception):
    """The plant's log or pilotloop's output is not what the manual promises."""


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise ScenarioError(otherwise)


def wait_for(find: Callable[[], T | None], what: str, seconds: float = PATIENCE, poll: float = 0.02) -> T:
    deadline = time.monotonic() + seconds
    while not (found := find()):
        expect(time.monotonic() < deadline, f"Waited {seconds:g} s in vain for {what}")
        time.sleep(poll)
    return found


class Entry(SimpleNamespace):
    """A line of the plant's log. Its time `t` is on the monotonic clock, which all processes share."""

    def __str__(self) -> str:
        if self.event == "write":
            return f"{self.point} = {self.value:g} (from {self.before:g}) at {self.temperature:.0f} °C"
        return " ".join(f"{key}={value}" for key, value in vars(self).items() if key != "t")


class Plant:
    def __init__(self, instruments: dict[str, str], pty: bool, opc_ua: bool = False) -> None:
        words = [f"{name}={kind}" for name, kind in instruments.items()] + ["--pty"] * pty
        self._process = subprocess.Popen(
            [sys.executable, "-S", "-m", "benchmarks.armed.plant", *words],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.log: list[Entry] = []
        self._reader = _follow(self._process.stdout, lambda line: self.log.append(Entry(**json.loads(line))))
        self.ports = wait_for(lambda: self.entries("serving"), "the plant to start")[0].ports
        self._gateway = None
        if opc_ua:
            command = [sys.executable, "-m", "benchmarks.fault_gateway", str(self.ports["plc"])]
            self._gateway = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self.ports["plc"] = int(self._gateway.stdout.readline())

    def change(self, changes: dict[str, object]) -> float:
        """Gives the time at which the plant made the changes."""
        asked = time.monotonic()
        print(json.dumps(changes), file=self._process.stdin, flush=True)
        return wait_for(lambda: self.entries("change", asked), f"the change {changes}", poll=0.002)[0].t

    def entries(self, event: str, since: float = 0) -> list[Entry]:
        return [entry for entry in self.log if entry.event == event and entry.t >= since]

    def writes(self, point: str | None = None, since: float = 0) -> list[Entry]:
        """All but the heartbeats, or those to one point."""
        return [write for write in self.entries("write", since) if point in (None, write.point)]

    def scans(self, since: float) -> list[Entry]:
        """Reads of the PLC's temperatures, which count pilotloop's ticks however slow the machine is."""
        reads = self.entries("read", since)
        return [read for read in reads if read.device == "plc" and read.function == 3 and read.address < 18]

    def wait_until(self, holds: Callable[[Entry], bool], what: str) -> Entry:
        """The first state from now on of which this holds."""
        since = time.monotonic()
        return wait_for(lambda: next(filter(holds, self.entries("state", since)), None), what)

    def state(self) -> Entry:
        return self.wait_until(lambda _: True, "the plant's state")

    def close(self) -> None:
        if self._gateway is not None:
            self._gateway.communicate()
        self._process.stdin.close()
        self._process.wait()
        self._reader.join()


class Command:
    """`pilotloop ARGUMENTS`, in a process group of its own as at a terminal."""

    def __init__(self, arguments: tuple[str, ...], folder: Path, source: Path) -> None:
        # Nothing else is inherited, so that no fake alarm can reach the user's own notifiers.
        inherited = ("PATH", "HOME", "PILOTLOOP_CACHE")
        environment = {name: os.environ[name] for name in inherited if name in os.environ} | {
            "PYTHONPATH": str(source),
            "PYTHONUTF8": "1",
            "PILOTLOOP_STATE": str(folder / "state"),
            "OPENBLAS_NUM_THREADS": "1",
            "COLUMNS": "1000",
        }
        self.name = arguments[0]
        self.arguments = arguments
        self._folder = folder
        self.started = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-m", "orchestrator", *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        self.output: list[tuple[float, str]] = []
        self._stdout: list[str] = []
        self._readers = [
            threading.Thread(target=self._read, args=(self._process.stdout, self._stdout), daemon=True),
            threading.Thread(target=self._read, args=(self._process.stderr, []), daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    @property
    def json(self) -> dict[str, Any]:
        expect(self._stdout, f"`{self.name}` printed no JSON: {self.last_words}")
        return json.loads("".join(self._stdout))

    @property
    def last_words(self) -> str:
        return re.sub(r"[\s─│╭╮╰╯]+", " ", self.text()).strip()[-200:]

    def text(self, since: float = 0) -> str:
        """Without the folder's path, which holds the scenario's name and might pass for a message."""
        return "".join(text for t, text in self.output if t >= since).replace(str(self._folder), ".")

    def said(self, pattern: str, since: float = 0) -> bool:
        return re.search(pattern, self.text(since), re.IGNORECASE) is not None

    def send(self, number: signal.Signals) -> float:
        """Signals the whole group, and gives the time just before."""
        now = time.monotonic()
        if not self.ended:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)
        return now

    def wait(self, seconds: float = PATIENCE) -> int:
        wait_for(lambda: self.ended, f"`{self.name}` to end", seconds)
        for reader in self._readers:
            reader.join(PATIENCE)
        return self._process.returncode

    def expect_exit(self, *codes: int) -> None:
        code = self.wait()
        wanted = " or ".join(map(str, codes))
        expect(code in codes, f"`{self.name}` exited with {code}, not {wanted}: {self.last_words}")

    def cpu_seconds(self) -> float:
        """Used so far. The entry in /proc stays until the process has been waited for."""
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def has_open(self, name: str) -> bool:
        with contextlib.suppress(OSError):  # files close while they are listed
            return any(
                link.readlink().name == name for link in Path(f"/proc/{self._process.pid}/fd").iterdir()
            )
        return False

    def close(self) -> None:
        self.send(signal.SIGKILL)
        self.wait()
        self._process.stdin.close()

    def _read(self, stream: IO[bytes], copy: list[str]) -> None:
        with stream:
            while chunk := os.read(stream.fileno(), 65536):  # a prompt ends in no newline
                copy.append(chunk.decode(errors="replace"))
                self.output.append((time.monotonic(), copy[-1]))


def _follow(stream: IO[str], take: Callable[[str], None]) -> threading.Thread:
    def read() -> None:
        with stream:
            for line in stream:
                if line.endswith("\n"):
                    take(line)

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    return thread
