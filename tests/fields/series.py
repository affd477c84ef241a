"""Series solutions of conduction: the share of a step that has yet to arrive."""

import numpy as np
from scipy import optimize, special

TERMS = 400
HELD = 1e12  # the Biot number of a face with a given value


def _roots(function, brackets):
    return np.array([optimize.brentq(function, low, high, xtol=1e-14) for low, high in brackets])


def _sum(terms, roots, fourier):
    fourier = np.asarray(fourier, dtype=float)
    return np.where(fourier > 0, np.exp(-np.outer(np.maximum(fourier, 0), roots**2)) @ terms, 1.0)


def radial(biot, fourier, share=None):
    """An endless cylinder, at a share of its radius or on average."""
    ends = zip([1e-9, *special.jn_zeros(1, TERMS - 1)], special.jn_zeros(0, TERMS) + 1e-9, strict=True)
    b = _roots(lambda b: b * special.j1(b) - biot * special.j0(b), ends)
    shape = 2 * special.j1(b) / b if share is None else special.j0(b * share)
    return _sum(2 * special.j1(b) / (b * (special.j0(b) ** 2 + special.j1(b) ** 2)) * shape, b, fourier)


def plane(low_biot, high_biot, fourier, share=None):
    """A wall with a Biot number for each face, taken on the whole thickness."""
    g = np.array(
        [
            optimize.brentq(
                lambda g, j=j: g - np.arctan2(low_biot, g) - np.arctan2(high_biot, g) - j * np.pi,
                j * np.pi + 1e-12,
                (j + 1) * np.pi + 1e-9,
                xtol=1e-14,
            )
            for j in range(TERMS)
        ]
    )
    phase = np.arctan2(low_biot, g)
    mean = (np.sin(g - phase) + np.sin(phase)) / g
    norm = 0.5 + (np.sin(2 * (g - phase)) + np.sin(2 * phase)) / (4 * g)
    return _sum(mean / norm * (mean if share is None else np.cos(g * share - phase)), g, fourier)


def spherical(biot, fourier, share=None):
    ends = [(j * np.pi + 1e-4, (j + 1) * np.pi + 1e-9) for j in range(TERMS)]
    b = _roots(lambda b: b * np.cos(b) + (biot - 1) * np.sin(b), ends)
    moment = np.sin(b) - b * np.cos(b)
    shape = 3 * moment / b**3 if share is None else np.sinc(b * share / np.pi)
    return _sum(4 * moment / (2 * b - np.sin(2 * b)) * shape, b, fourier)


def cylinder(radius, height, diffusivity, side, bottom, top, position=(None, None)):
    """A function of time. The faces' transfer coefficients are in m/s, and `position` is in shares."""

    def remaining(times):
        across = radial(min(side * radius / diffusivity, HELD), diffusivity * times / radius**2, position[0])
        low, high = (min(each * height / diffusivity, HELD) for each in (bottom, top))
        return across * plane(low, high, diffusivity * times / height**2, position[1])

    return remaining


def stepped(remaining, times, initial, starts, levels):
    """The temperature under steps to `levels` at the times `starts`, by superposition."""
    jumps = np.diff([initial, *levels])
    return initial + sum(jump * (1 - remaining(times - at)) for at, jump in zip(starts, jumps, strict=True))
