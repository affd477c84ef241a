"""A look at whether a real rig answers, and is set up as its file says, before anything is written to it."""

from __future__ import annotations

import asyncio

from analysis.errors import InputError
from drivers import Quality
from orchestrator.rig.clock import RealClock
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.links.devices import open_link
from orchestrator.rig.links.link import Link
from orchestrator.rig.links.scale import setup_problems
from orchestrator.rig.records import Mode
from orchestrator.rig.safety.lock import Holder, RigLock
from orchestrator.rig.safety.state_files import StateFiles

_TRIES = 5
_PAUSE_S = 0.5


async def require_connection(rig: Rig) -> None:
    """Raises one `InputError` for all channels that are silent, or else for all that would be misread."""
    rig.check_mode(Mode.ARMED)
    with RigLock(StateFiles(rig, Mode.ARMED, None)).held(Holder()):
        async with open_link(rig, rig.instruments.lines, RealClock(), real=True) as link:
            await link.prepare()
            silent = await _silent_channels(rig, link)
            if silent:
                causes = "; ".join(f"{name} ({cause})" for name, cause in silent.items())
                remedy = "Nothing was written. Check the cables and addresses with `pilotloop probe`"
                raise InputError(rig.source, f"There is no answer for {causes}", remedy)
            problems = await setup_problems(rig, link.devices)
    if problems:
        cause = " ".join(dict.fromkeys(problems.values())).removesuffix(".")
        raise InputError(rig.source, cause, "Nothing was written, so if the rig is hot, cool it at its panel")


async def _silent_channels(rig: Rig, link: Link) -> dict[str, str]:
    """With the cause of each. A probe that is plugged in at loading is not asked."""
    silent = {
        name: ""
        for name, channel in rig.channels.items()
        if channel.required and channel.watched_while_loading
    }
    for _ in range(_TRIES):
        for channel, _time, reading, _running_at in await link.read(list(silent)):
            if reading.quality is not Quality.STALE:
                silent.pop(channel, None)
            elif channel in silent:
                silent[channel] = silent[channel] or reading.detail
        if not silent:
            break
        await asyncio.sleep(_PAUSE_S)
    return silent
