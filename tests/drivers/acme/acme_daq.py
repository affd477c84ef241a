"""A made-up vendor's library, and the heated block behind it, which lives in real time in a folder.

AO0 is the heater in percent, and AI0 and AI1 are the block's temperature:
dT/dt = (20 + 0.5·heater − T)/(0.5 s). A file named after a terminal, such as read-AI0, holds a misdeed.
"""

import ctypes
import json
import math
import os
import random
import time
from pathlib import Path

GAIN = 0.5
LAG = 0.5


def connect(address, averaging):
    print("ACME DAQ ready")
    return Box(Path(address))


class Box:
    def __init__(self, folder):
        if not folder.is_dir():
            raise OSError("no such box")
        self.folder = folder
        (folder / "pid").write_text(str(os.getpid()))
        self._misbehave("open")

    def disconnect(self):
        (self.folder / "closed").touch()

    def measure(self, terminal):
        if (wrong := self._misbehave(f"read-{terminal}")) is not None:
            return json.loads(wrong)
        heater, temperature = self._state()
        return heater if terminal == "AO0" else temperature + random.gauss(0, 1)

    def set_output(self, terminal, value):
        if self._misbehave(f"write-{terminal}") is None:
            line = json.dumps([value, self._state()[1], time.monotonic()])
            with (self.folder / "writes").open("a") as log:
                print(line, file=log)

    def _state(self):
        log = self.folder / "writes"
        if not log.exists():
            return 0.0, 20.0
        heater, start, since = json.loads(log.read_text().splitlines()[-1])
        end = 20 + GAIN * heater
        return heater, end + (start - end) * math.exp((since - time.monotonic()) / LAG)

    def _misbehave(self, call):
        file = self.folder / call
        misdeed = file.read_text() if file.exists() else None
        if misdeed and misdeed.endswith(" once"):
            file.unlink()
            misdeed = misdeed.removesuffix(" once")
        if misdeed == "hang":
            while not (self.folder / "release").exists():
                time.sleep(0.01)
            return None
        if misdeed == "hold the lock":
            ctypes.PyDLL(None).sleep(3600)
        if misdeed == "crash":
            os._exit(139)
        if misdeed == "exit":
            raise SystemExit(1)
        if misdeed == "raise":
            raise RuntimeError("error -200284")
        if misdeed == "time out":
            raise TimeoutError
        return misdeed
