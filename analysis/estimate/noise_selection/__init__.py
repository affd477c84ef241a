"""Judging the noise: REML within runs, random effects between them, and lack of fit."""
