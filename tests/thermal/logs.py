"""Logs of a retort and its cans, from series solutions and closed forms. Times are in minutes."""

import functools
from pathlib import Path

import numpy as np
from scipy import signal

from tests.fields import series

STEP = 0.05
GRID = np.arange(0, 420, STEP)


@functools.cache
def conduction(alpha=1.5443e-7, h_over_k=np.inf, position=(0, 0.5)):
    """The share of a step that has yet to arrive in a can of purée, on the grid."""
    remaining = series.cylinder(0.04375, 0.116, alpha, *[h_over_k * alpha] * 3, position)
    coarse = np.arange(0, 421, 0.25)
    return np.exp(np.interp(GRID, coarse, np.log(remaining(coarse * 60))))


def mixed(fh):
    return 10 ** (-GRID / fh)


def retort(come_up=10, hold=85, steam_on=0, start=71.11, level=121.11, water=25):
    """A straight ramp, a hold, and then cooling water at once."""
    heated = np.interp(GRID, [steam_on - 1e-9, steam_on + come_up], [start, level])
    return np.where(steam_on + come_up + hold + 1e-6 >= GRID, heated, water)


def probe(remaining, medium, initial=71.11):
    """By Duhamel's theorem. The medium's changes are put in the middle of each step of the grid."""
    midway = (remaining[1:] + remaining[:-1]) / 2
    changes = np.diff(medium, prepend=medium[0])
    lag = signal.fftconvolve(changes, midway)[: len(GRID)] + (medium[0] - initial) * remaining
    return medium - lag


def stepped(remaining, hold):
    """From 71.11 °C, in steam at 121.11 °C and then in water at 25 °C."""
    return 121.11 - 50 * remaining - 96.11 * (1 - np.interp(GRID - hold, GRID, remaining))


def write(columns, end, every=1.0, noise=0.0, digits=9, unit="degC", seed=0, times=None):
    """`columns` are in °C on the grid, or already in `unit` at `times`."""
    table = np.column_stack(list(columns.values()))
    if times is None:
        rows = slice(0, round(end / STEP) + 1, round(every / STEP))
        times = GRID[rows]
        table = table[rows] + np.random.default_rng(seed).normal(0, noise, table[rows].shape)
        table = table * 1.8 + 32 if unit == "degF" else table
    lines = [",".join(["t [min]", *(f"{name} [{unit}]" for name in columns)])]
    lines += [
        ",".join([f"{time:g}", *("" if np.isnan(value) else f"{value:.{digits}f}" for value in row)])
        for time, row in zip(times, table, strict=True)
    ]
    Path("log.csv").write_text("\n".join(lines), encoding="utf-8")
    return "log.csv"
