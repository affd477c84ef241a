"""Basin hopping over local searches, the final polish, and the reason if no run is feasible."""
