"""The loop and all that surrounds it. The names here are the public API; all else may change.

A real rig is run only through the command line or the service, which take care of signals and people.
"""

from analysis.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    {
        "orchestrator.campaign.file": ["load_campaign"],
        "orchestrator.api": ["campaign_runs", "campaign_summary", "dry_run"],
    }
)
