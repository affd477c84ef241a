"""The one check that a real rig passes before a campaign starts or goes on, whoever asks.

It never comes before making a rig safe: `take_over` has done that for one that may have been running.
"""

from __future__ import annotations

import asyncio

from analysis.errors import InputError
from orchestrator.campaign.control.recovery import Claim, stored_rig
from orchestrator.campaign.states import FINISHED
from orchestrator.rig import Rig
from orchestrator.rig.preflight import require_connection
from orchestrator.store import CampaignRecord


def preflight(rig: Rig) -> None:
    """Raises `InputError` unless every channel answers and is set up as the rig file says. It only reads."""
    asyncio.run(require_connection(rig))


def preflight_of_stored(record: CampaignRecord, claim: Claim) -> None:
    """`preflight` for a stored campaign that has been armed and taken over.

    A rig that is not confirmed safe is not asked: it will start nothing, and its alarm must not wait.
    """
    is_unsafe = claim.safe is not None and not claim.safe.confirmed
    if record.settings["mode"] != "armed" or record.state in FINISHED or is_unsafe:
        return
    try:
        preflight(stored_rig(record))
    except InputError as error:
        if claim.safe is None:
            raise
        remedy = "The rig was made safe, and the campaign does not go on. Check it with `pilotloop probe`"
        raise InputError(error.place, error.cause, remedy) from None
