"""A job's arguments as the objects that the mathematics takes."""
