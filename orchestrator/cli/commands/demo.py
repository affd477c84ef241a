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

    from orchestrator.cli.conduct import conduct
    from orchestrator.store import Store
    from orchestrator.workflows.campaigns.start import admit_demo

    admitted = admit_demo(seed, speed)
    with Store(workspace, create=True) as store:
        conduct(store, admitted.add_to(store), as_json=as_json, workers=workers)
