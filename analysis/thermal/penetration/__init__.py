"""Heat-penetration studies: the factors f and j of logged containers, and Ball's formula method."""
