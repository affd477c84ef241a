"""Outputs that come after a run: waiting for their files, aligning the clocks, and joining them to it."""
