"""pilotloop acknowledge"""

from __future__ import annotations

from orchestrator.cli.options import DEFAULT_WORKSPACE, Json, Workspace
from orchestrator.cli.output import print_json, say
from orchestrator.cli.rig_argument import RigPath, load_named_rig


def command(rig: RigPath, workspace: Workspace = DEFAULT_WORKSPACE, json: Json = False) -> None:
    """Let a rig run again after a trip. Look at the plant first: this checks nothing, and moves nothing."""
    from orchestrator.rig import Mode, acknowledge

    loaded, _ = load_named_rig(rig)
    reasons = {
        "real": acknowledge(loaded, Mode.ARMED),
        "simulated": acknowledge(loaded, Mode.DRY_RUN, workspace),
    }
    cleared = {kind: reason for kind, reason in reasons.items() if reason is not None}
    if json:
        print_json({"rig": loaded.name, "cleared": cleared})
        return
    for kind, reason in cleared.items():
        say(f"Acknowledged on the {kind} rig '{loaded.name}': {reason}")
    say(
        "Go on with `pilotloop resume`."
        if cleared
        else f"'{loaded.name}' is not stopped, here or in {workspace}."
    )
