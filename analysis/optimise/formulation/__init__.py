"""What may be chosen: the [experiment] table, the design space, its constraints and its variables."""
