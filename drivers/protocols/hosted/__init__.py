"""Drivers of blocking calls, each device in a process of its own."""
