"""A candidate run, simulated and scored: the objective, the path constraints, and their check."""
