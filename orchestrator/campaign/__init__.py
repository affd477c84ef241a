"""Campaigns: the file, the loop with its states and stop rule, and studies of many dry runs."""
