"""A stored campaign as a page for people."""

from orchestrator.report.page import DEFAULT_REFITS, write_report

__all__ = ["DEFAULT_REFITS", "write_report"]
