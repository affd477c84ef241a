"""pilotloop acknowledge"""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.errors import InputError
from orchestrator.alarms.standing import standing_alarms
from orchestrator.cli.options import DEFAULT_WORKSPACE, Json, Workspace
from orchestrator.cli.output import print_json, say, warn
from orchestrator.cli.rig_argument import RigPath, load_named_rig
from orchestrator.cli.rig_state import show_danger
from orchestrator.store import STORE_NAME, EventRecord, Store, StoreError
from orchestrator.store.tails import started_campaigns
from orchestrator.workflows.campaigns.status import rig_document

if TYPE_CHECKING:
    from orchestrator.rig import Rig


def command(rig: RigPath, workspace: Workspace = DEFAULT_WORKSPACE, json: Json = False) -> None:
    """Let a rig run again after a trip. Look at the plant first: this checks nothing, and moves nothing."""
    from orchestrator.rig import Mode, acknowledge, rig_status

    loaded, _ = load_named_rig(rig, simulation=False)
    reasons = {
        "real": acknowledge(loaded, Mode.ARMED),
        "simulated": acknowledge(loaded, Mode.DRY_RUN, workspace),
    }
    cleared = {kind: reason for kind, reason in reasons.items() if reason is not None}
    events = _record(workspace, loaded, cleared)
    status = rig_status(loaded, Mode.ARMED)
    state = rig_document(loaded.name, status, standing_alarms(events, status))
    if json:
        condition = {key: state[key] for key in ("condition", "condition_since")}
        print_json({"rig": loaded.name, "cleared": cleared} | condition)
        return
    for kind, reason in cleared.items():
        say(f"Acknowledged on the {kind} rig '{loaded.name}': {reason}")
    if not cleared:
        say(f"'{loaded.name}' has no trip to acknowledge, here or in {workspace}.")
    if state["condition"] == "unsafe":
        show_danger(state, str(rig))
    elif cleared:
        say(f"Go on with `pilotloop resume{' --arm' if 'real' in cleared else ''}`.")


def _record(workspace: Path, rig: Rig, cleared: dict[str, str]) -> list[EventRecord]:
    """Tells the rig's last campaigns here, so that their alarms end too. Gives the real one's events."""
    if not (workspace / STORE_NAME).exists():
        return []
    with Store(workspace) as store:
        latest = _latest_campaigns(store, rig)
        for kind in cleared.keys() & latest.keys():
            try:
                store.add_event(
                    latest[kind], "command", f"acknowledge '{cleared[kind]}', from the command line"
                )
            except StoreError as error:
                warn(f"{error}. The latch is cleared all the same.")
        return store.events(latest["real"]) if "real" in latest else []


def _latest_campaigns(store: Store, rig: Rig) -> dict[str, int]:
    from orchestrator.campaign.control.recovery import stored_rig

    latest: dict[str, int] = {}
    for record in map(store.campaign, reversed(started_campaigns(store))):
        mode = record.settings["mode"]
        kind = "real" if mode == "armed" else "simulated"
        with contextlib.suppress(InputError):  # an older release may have accepted its rig file
            if mode != "manual" and kind not in latest and stored_rig(record).identity == rig.identity:
                latest[kind] = record.id
    return latest
