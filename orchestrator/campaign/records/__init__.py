"""A campaign as the store holds it: its history, runs, summary and run sheets."""
