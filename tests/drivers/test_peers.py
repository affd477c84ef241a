"""Against programs that others wrote: mbpoll uses our emulator, and our driver uses libmodbus."""

import asyncio
import contextlib
import os
import re
import subprocess
from pathlib import Path

import pytest

from drivers import DeviceError, DeviceSettings, LineSettings, Quality, open_devices
from tests.drivers.bench import EUROTHERM, SERIAL, TCP, emulated
from tests.support import program, unavailable


async def mbpoll(bench, options, *values):
    line = bench.emulation.lines["l"]
    place = (
        ["-m", "tcp", "-p", str(line.port), line.host]
        if line.host
        else ["-m", "rtu", "-P", "none", line.port]
    )
    arguments = ["-1", "-q", "-o", "5", *options.split(), *place, "--", *values]
    process = await asyncio.create_subprocess_exec(
        program("mbpoll"), *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    output = (await process.communicate())[0].decode()
    return re.findall(r"\]:\s+(\S+)", output) if process.returncode == 0 else output


async def test_mbpoll_reads_and_writes_the_plc_over_tcp():
    async with emulated(TCP, {"profile": "generic-plc"}, {"pv1": 121.1, "pv2": -3.5, "coil3": 1}) as bench:
        assert await mbpoll(bench, "-0 -r 2 -c 2 -t 4:hex") == ["0x42F2", "0x3333"]
        assert await mbpoll(bench, "-r 3 -c 2 -t 4:float -B") == ["121.1", "-3.5"]
        assert await mbpoll(bench, "-0 -r 0 -c 4 -t 0") == ["0", "0", "1", "0"]
        await mbpoll(bench, "-0 -r 104 -t 4:float -B", "65.5")
        await mbpoll(bench, "-0 -r 3 -t 0", "1")
        await mbpoll(bench, "-0 -r 0 -t 0", "1", "1", "0")
        assert [bench.plant[name] for name in ("sp2", "coil1", "coil2", "coil3", "coil4")] == [
            65.5,
            1,
            1,
            0,
            1,
        ]
        assert "Illegal data address" in await mbpoll(bench, "-0 -r 50")
        assert "Illegal data address" in await mbpoll(bench, "-0 -r 2 -t 4:float -B", "1")
        assert "Illegal data address" in await mbpoll(bench, "-0 -r 104", "1")


async def test_mbpoll_reads_and_writes_a_watlow_low_word_first():
    async with emulated(TCP, {"profile": "watlow-f4t", "unit": "degF"}, {"pv": 75.0}) as bench:
        assert await mbpoll(bench, "-0 -r 2820 -c 2 -t 4:hex") == ["0x0000", "0x4296"]
        await mbpoll(bench, "-0 -r 2782 -t 4:float", "250")
        assert bench.plant["setpoint"] == 250


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
async def test_mbpoll_reads_and_writes_a_eurotherm_over_rtu():
    others = {"e": EUROTHERM | {"unit_id": 2}}
    async with emulated(SERIAL, EUROTHERM, {"d.pv": 121.1, "e.pv": -0.1}, others=others, pty=True) as bench:
        assert await mbpoll(bench, "-a 1 -0 -r 1") == ["1211"]
        assert await mbpoll(bench, "-a 2 -0 -r 1 -t 4:hex") == ["0xFFFF"]
        await mbpoll(bench, "-a 2 -0 -r 2", "955")
        assert bench.plant["local_setpoint"] == 95.5
        bench.inject("broken", point="pv")
        bench.inject("manual")
        assert await mbpoll(bench, "-a 1 -0 -r 75 -t 4:hex") == ["0x0030"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    binary = tmp_path_factory.mktemp("libmodbus") / "server"
    source = Path(__file__).with_name("modbus_server.c")
    built = subprocess.run([program("gcc"), source, "-o", binary, "-lmodbus"], capture_output=True, text=True)
    if "modbus/modbus.h" in built.stderr and built.returncode:
        unavailable("libmodbus-dev")
    assert built.returncode == 0, built.stderr
    return binary


@contextlib.contextmanager
def null_modem():
    """Two serial ports, joined."""
    import tty

    loop, (one, another) = asyncio.get_running_loop(), (os.openpty(), os.openpty())
    for (source, terminal), (sink, _) in ((one, another), (another, one)):
        tty.setraw(terminal)
        loop.add_reader(source, lambda source=source, sink=sink: os.write(sink, os.read(source, 512)))
    try:
        yield os.ttyname(one[1]), os.ttyname(another[1])
    finally:
        for descriptor in (*one, *another):
            loop.remove_reader(descriptor)
            os.close(descriptor)


POINTS = {
    "tenths": {"reference": 40002, "decimals": 1},
    "negative": {"address": 2, "decimals": 1},
    "high_first": {"address": 3, "type": "float32"},
    "low_first": {"address": 5, "type": "float32", "order": "CDAB"},
    "bit": {"address": 7, "bit": 5},
    "input": {"reference": 30003},
    "contact": {"reference": 10010},
    "missing": {"address": 32, "writable": True},
    "last": {"address": 31},
    "word": {"address": 20, "decimals": 1, "writable": True},
    "float": {"address": 21, "type": "float32", "order": "CDAB", "writable": True},
    "coil": {"reference": "00004", "writable": True},
    "seen_word": {"table": "input", "address": 4},
    "seen_float": {"table": "input", "address": 5, "type": "uint32"},
    "seen_coil": {"table": "discrete", "address": 3},
}


@pytest.mark.parametrize("kind", ["tcp", "rtu"])
async def test_the_driver_against_libmodbus(server, kind):
    with null_modem() as (theirs, ours):
        process = await asyncio.create_subprocess_exec(server, kind, theirs, stdout=subprocess.PIPE)
        try:
            port = int(await process.stdout.readline())
            line = LineSettings(host="127.0.0.1", port=port) if kind == "tcp" else LineSettings(port=ours)
            device = DeviceSettings(line="l", protocol="modbus", unit_id=7, points=POINTS, timeout=5)
            async with open_devices({"l": line}, {"d": device}) as devices:
                for point, value in {"word": -5.5, "float": 75, "coil": 1}.items():
                    assert await devices["d"].write(point, value) == value
                with pytest.raises(DeviceError, match="no such address"):
                    await devices["d"].write("missing", 1)
                readings = await devices["d"].read(POINTS)
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.terminate()
            await process.communicate()
    assert readings["missing"].quality is Quality.FAULT
    assert {name: each.value for name, each in readings.items()} == {
        **{"tenths": 121.1, "negative": -0.1, "high_first": 121.1, "low_first": 121.1, "bit": 1},
        **{"input": 4242, "contact": 1, "missing": None, "last": 0, "word": -5.5, "float": 75, "coil": 1},
        **{"seen_word": -55, "seen_float": 0x0000_4296, "seen_coil": 1},
    }
