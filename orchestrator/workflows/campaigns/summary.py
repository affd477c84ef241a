"""A stored campaign as a typed result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from orchestrator.store import Document
from orchestrator.workflows.base.result import TabularResult

if TYPE_CHECKING:
    from analysis.estimate import Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class CampaignSummary(TabularResult):
    """Its table has a row for each parameter.

    Attributes:
        campaign: Its number in the workspace.
        status: Its state, such as "converged", "awaiting-result" or "budget-spent".
        message: Why it is in that state.
        runs: How many runs it has completed.
    """

    campaign: int
    status: str
    message: str
    runs: int
    _summary: Document = field(repr=False)

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """The estimates with their 95 % intervals. There are none before the first fit."""
        from analysis.estimate import Estimate  # so that `status` waits for no numerics

        return {name: Estimate.from_json(found) for name, found in self._summary["parameters"].items()}

    @property
    def alignments(self) -> tuple[Document, ...]:
        """How the clock of each file that came after a run was aligned with the rig's, as in the JSON."""
        return tuple(self._summary.get("alignments", ()))

    def _document(self) -> dict[str, Any]:
        return {**self._summary, "status": self.status, "message": self.message}

    def _table(self) -> list[dict[str, Any]]:
        targets = self._summary["targets"]
        return [
            {"parameter": name, **estimate.to_json(), "target": targets.get(name)}
            for name, estimate in self.parameters.items()
        ]
