"""The jobs that start, steer and report campaigns."""
