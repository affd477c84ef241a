"""Holding or aborting a campaign that another process works on. It loads no numerics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from analysis.errors import FrontEnd, current_front_end
from orchestrator.campaign.control.requests import Request, send_request
from orchestrator.store import Store
from orchestrator.workflows.base.result import Result, workflow
from orchestrator.workflows.inputs.arguments import DEFAULT_WORKSPACE, PathLike, path_of


@dataclass(frozen=True, eq=False)
class RequestResult(Result):
    """The `request`, "hold" or "abort", was sent to this `campaign`. `status` shows when it is obeyed."""

    campaign: int
    request: Request

    def _document(self) -> dict[str, Any]:
        return {"campaign": self.campaign, "request": self.request}


@workflow
def hold(*, campaign: int | None = None, workspace: PathLike = DEFAULT_WORKSPACE) -> RequestResult:
    """Let a campaign's present run finish, and start no other.

    Args:
        campaign: Its number. By default it is the only one that is being worked on.
        workspace: The folder that holds the store and the reports.
    """
    return _send("hold", campaign, workspace)


@workflow
def abort(*, campaign: int | None = None, workspace: PathLike = DEFAULT_WORKSPACE) -> RequestResult:
    """Stop a campaign now, by way of the rig's safe state. This is not an emergency stop.

    Args:
        campaign: Its number. By default it is the only one that is being worked on.
        workspace: The folder that holds the store and the reports.
    """
    return _send("abort", campaign, workspace)


def _send(request: Request, campaign: int | None, workspace: PathLike) -> RequestResult:
    source = "Python" if current_front_end() is FrontEnd.PYTHON else "the command line"
    with Store(path_of(workspace, "workspace")) as store:
        return RequestResult(send_request(store, campaign, request, source), request)
