"""The loop and all that surrounds it. The names here are the public API; all else may change.

A real rig is run only through the command line or the service, which take care of signals and people.
"""

from typing import TYPE_CHECKING

from analysis.lazy import lazy_exports

if TYPE_CHECKING:
    from orchestrator.api import campaign_runs, campaign_summary, dry_run
    from orchestrator.campaign.config.file import load_campaign
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["campaign_runs", "campaign_summary", "dry_run", "load_campaign"]
