from __future__ import annotations

from orchestrator.cli import options
from orchestrator.cli.output import err


def command(
    speed: options.Speed = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    seed: options.Seed = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Find a rice model's five unknowns on a simulated dryer, through emulated instruments."""
    err.print("A simulated dryer behind an emulated Modbus PLC and balance, on this computer alone.")
    err.print("The loop cannot see the dryer's true parameters. The first start also compiles the solver.")

    from orchestrator.campaign.file import load_campaign
    from orchestrator.campaign.launch import add_campaign
    from orchestrator.campaign.settings import Settings
    from orchestrator.cli.conduct import conduct
    from orchestrator.examples import examples
    from orchestrator.store import Store

    campaign = load_campaign(examples()["dryer"] / "campaign.toml")
    with Store(workspace, create=True) as store:
        number = add_campaign(store, campaign, Settings("emulate", seed=seed, speed=speed))
        conduct(store, number, as_json=as_json, workers=workers)
