"""node-opcua, which shares no code with pilotloop or asyncua, and drivers to try on it."""

import contextlib
import json
import os
import socket
import subprocess
from pathlib import Path

from drivers import LineSettings
from drivers.protocols.opcua.driver import OpcUaDriver
from drivers.protocols.opcua.keys import OpcUaOptions, OpcUaPoint
from tests.support import ROOT, program, unavailable

PASSWORD = "sésame-7Qx9-ouvre"
MODULES = ROOT / "build" / "node" / "node_modules"


class Peer:
    def __init__(self, folder):
        node = program("node")
        if not (MODULES / "node-opcua").is_dir():
            unavailable("node-opcua, which `make build/node/.has-opcua` installs")
        self._log = folder / "log.txt"
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [node, Path(__file__).with_name("server.js"), folder, PASSWORD],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | {"NODE_PATH": str(MODULES), "XDG_CONFIG_HOME": str(folder)},
            )
        started = self.ask("start")
        self.port = started["port"]
        self.url = f"opc.tcp://127.0.0.1:{self.port}/plc"
        self.certificate = Path(started["certificate"])

    def ask(self, command, **details):
        print(json.dumps({"command": command, **details}, default=str), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, self._log.read_text()
        return json.loads(answer)

    def held(self, name):
        return self.ask("held", name=name)["value"]

    def requests(self, kind):
        """Those since the last look, without the reads that keep a session alive."""
        seen = self.ask("seen")["requests"]
        return [
            each for each in seen if each["kind"] == f"{kind}Request" and each.get("nodes") != ["ns=0;i=2259"]
        ]

    def close(self):
        self._process.kill()
        self._process.communicate()


@contextlib.contextmanager
def connected(url, points, folder=Path(), timeout=20.0, **options):
    """The driver, in this process."""
    points = {name: OpcUaPoint(**keys) for name, keys in points.items()}
    driver = OpcUaDriver(LineSettings(address=url), OpcUaOptions(**options), points, timeout, folder)
    with contextlib.closing(driver):
        driver.open()
        yield driver


def read_all(driver):
    return dict(zip(driver.points, driver.read_many(list(driver.points.values())), strict=True))


def plant(name, **keys):
    return {"node": f"nsu=urn:plant;s={name}", **keys}


@contextlib.contextmanager
def dead_url():
    """A port of ours on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"opc.tcp://127.0.0.1:{holder.getsockname()[1]}"
