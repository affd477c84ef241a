from __future__ import annotations

from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import warn
from orchestrator.store import Store


def command(
    campaign: options.CampaignNumber = None,
    arm: options.Arm = False,
    speed: options.Speed = None,
    max_runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Change the budget of runs.")
    ] = None,
    prompts: options.Prompts = False,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    notify: options.Notify = None,
    as_json: options.Json = False,
) -> None:
    """Make the rig safe, and go on with an unfinished campaign. A real rig needs --arm again."""
    import contextlib

    from orchestrator.alarms.announcer import Announcer
    from orchestrator.alarms.notifier import Notifier
    from orchestrator.campaign.control.recovery import most_urgent, take_over
    from orchestrator.cli.exit_codes import unsafe_outranks_errors
    from orchestrator.cli.printer import Printer
    from orchestrator.stop_signals import at_stop_signals

    with contextlib.ExitStack() as stack:
        notifier = stack.enter_context(Notifier(notify or (), warn))
        store = stack.enter_context(Store(workspace))
        record = store.campaign(campaign) if campaign else most_urgent(store)
        announcer = Announcer(notifier, store, record.id)
        with Printer(announcer) as printer:
            claim = stack.enter_context(take_over(store, record.id, printer))
        # Only now that the rig is safe may anything load slowly, or be refused.
        is_unsafe = claim.safe is not None and not claim.safe.confirmed
        stack.enter_context(unsafe_outranks_errors(is_unsafe))
        with at_stop_signals(claim.inbox.abort):
            from orchestrator.campaign.records.history import History
            from orchestrator.cli.conduct import conduct
            from orchestrator.workflows.campaigns.start import prepare_resume

            notifier.check()
            history = History(store, record.id)
            prepare_resume(history, claim, arm=arm, speed=speed, max_runs=max_runs, asker="the command line")
        goes_on = record.settings["mode"] != "armed" or (arm and not is_unsafe)
        conduct(
            store,
            record.id,
            as_json=as_json,
            workers=workers,
            scheduler=scheduler if goes_on else None,
            armed=arm,
            prompts=prompts,
            announcer=announcer,
            claim=claim,
        )
