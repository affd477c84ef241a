"""What every job is built on: its result, its checked keywords, and its progress."""
