"""How two clocks differ, from two records of one quantity. Times are in seconds.

Both records are smoothed by one Gaussian, as wide as the longer of their intervals. That shifts neither, and
it keeps noise from favouring the shifts that fall between two readings. The mean square difference at every
shift comes from cross-correlations. Its lowest minima are refined by least squares on

    logger(start + (1 + drift)·t) = level + gain·rig(t),

so that a difference in calibration is not taken for one in time.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import interpolate, ndimage, signal, special

from analysis.arrays import Array

MOST_DRIFT = 0.01
# A drift that is too small to be seen is allowed for up to this, which a warm quartz clock may have.
QUARTZ_DRIFT = 2e-4
# Smoothing hides some of the rounding by which a lag is seen.
_LAG_MARGIN = 1.5
# Straight lines between readings can misplace a bend by this share of their interval.
_FINEST_SHARE = 0.2
_CANDIDATES = 8
_ITERATIONS = 8
_FEWEST_POINTS = 16
_MOST_POINTS = 20_000_000
_GAP_STEPS = 5
# A match has to cover this share of the part that matters.
_LEAST_SHARE = 0.1
# By default two probes of one quantity may differ by this share of its range, beside their noise.
_RANGE_SHARE = 0.01
# A shift by this share of the part that matters must double the misfit, or the record cannot tell time.
_SHIFT_SHARE = 0.05
# A second match is a rival unless it is this many times as far from the rig's record, in root mean square.
_RIVAL = 2.0


class Record(NamedTuple):
    """Finite readings at rising times."""

    times: Array
    values: Array

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def noise(self) -> float:
        """The standard deviation of white noise, from the median size of second differences."""
        return float(np.median(np.abs(np.diff(self.values, 2))) / (special.ndtri(0.75) * math.sqrt(6)))

    def between(self, low: float, high: float) -> Record:
        kept = (self.times >= low) & (self.times <= high)
        return Record(self.times[kept], self.values[kept])


@dataclass(frozen=True)
class Match:
    """The logger's clock shows `start` at the rig's t = 0, within ± `uncertainty` (95 %), and gains `drift`.

    `difference` is the root mean square of logger − rig over the part that matters. `apparent_lag` is by how
    much the logger's probe looks slower, from its rounder corners; the uncertainty includes it.
    """

    start: float
    drift: float
    uncertainty: float
    difference: float
    tolerance: float
    correlation: float
    gain: float
    apparent_lag: float
    overlap: float


class NoMatch(Exception):
    """`found` holds the nearest miss of a "mismatch", or the rivals that make a match "ambiguous"."""

    def __init__(self, why: Literal["short", "long", "flat", "mismatch", "ambiguous"], *found: Match) -> None:
        super().__init__(why)
        self.why = why
        self.found = found


def match_clocks(
    rig: Record, logger: Record, duration: float, lag: float = 0.0, tolerance: float | None = None
) -> Match:
    """Where the rig's record lies in the logger's. The part that matters is from t = 0 to `duration`.

    `lag` is the time constant by which the logger's probe is known to be slower; negative if it is faster.
    Probes often part company while a plant vents or cools. So the rest of the rig's record is used only where
    it agrees with the part that matters, or where that part alone gives no match. Raises `NoMatch`.
    """
    if min(len(rig.times), len(logger.times)) < _FEWEST_POINTS:
        raise NoMatch("short")
    width = max(rig.interval, logger.interval)
    if tolerance is None:
        tolerance = _RANGE_SHARE * float(np.ptp(rig.values)) + math.hypot(rig.noise, logger.noise)
    theirs = _Smooth(logger, width, -lag)
    ours = _Smooth(rig, width, lag)
    margin = 4 * width
    best = None
    for span in ((-margin, duration + margin), (-math.inf, duration + margin), (-math.inf, math.inf)):
        try:
            match = _Comparison(ours, theirs, duration, tolerance, span).best()
        except NoMatch as error:
            failure = error
        else:
            best = match if best is None or _improves(match, best, duration) else best
    if best is None:
        raise failure
    return best


def _improves(wide: Match, near: Match, duration: float) -> bool:
    """A drift that only the longer stretch shows is an error of the shorter one."""
    unseen = abs(wide.drift - near.drift) * duration
    agrees = abs(wide.start - near.start) <= near.uncertainty + unseen
    return (
        agrees and wide.difference <= 1.1 * near.difference and wide.uncertainty < near.uncertainty + unseen
    )


class _Smooth:
    """A record on an even grid, with NaN in its gaps. A positive `lag` delays it as a slower probe would."""

    def __init__(self, record: Record, width: float, lag: float) -> None:
        self.width = width
        self.step = width / 2
        self.interval = record.interval
        parts = math.ceil(2 * self.step / self.interval)
        fine = self.step / parts
        if np.ptp(record.times) / fine > _MOST_POINTS:
            raise NoMatch("long")
        times = np.arange(record.times[0], record.times[-1], fine)
        values = np.interp(times, *record)
        self.sharpness = _sharpness(values[:: 2 * parts], record.noise)
        if lag > 0:
            values = _lagged(values, fine / lag)
        after = np.searchsorted(record.times, times, side="right").clip(max=len(record.times) - 1)
        in_gap = record.times[after] - record.times[after - 1] > _GAP_STEPS * width
        values = ndimage.gaussian_filter1d(
            np.where(in_gap, np.nan, values), width / fine, mode="constant", cval=np.nan, truncate=3
        )
        self.times = times[::parts]
        self.values = values[::parts]
        known = np.isfinite(self.values)
        if known.sum() < _FEWEST_POINTS:
            raise NoMatch("short")
        self.curve = interpolate.CubicSpline(self.times[known], self.values[known])

    def covers(self, times: Array) -> Array:
        return np.isfinite(np.interp(times, self.times, self.values, np.nan, np.nan))


def _lagged(values: Array, steps: float) -> Array:
    """dy/dt = (x − y)/τ, exactly for an x that runs straight between points `steps`·τ apart."""
    decay = math.exp(-steps)
    mean = -math.expm1(-steps) / steps
    return values[0] + signal.lfilter([1 - mean, mean - decay], [1, -decay], values - values[0])


def _sharpness(values: Array, noise: float) -> float:
    """1 for a record that jumps from one reading to the next, and near 0 for one that is well resolved."""
    rises = np.diff(values)
    bends = np.diff(rises)
    is_clear = np.abs(rises[1:]) > 8 * noise
    total = float(np.sum(rises[1:][is_clear] ** 2))
    return min(float(np.sum(bends[is_clear] ** 2)) / total, 1.0) if total else 0.0


class _Comparison:
    """The logger's record against the rig's, over a `span` of the rig's times."""

    def __init__(
        self, rig: _Smooth, logger: _Smooth, duration: float, tolerance: float, span: tuple[float, float]
    ) -> None:
        kept = (rig.times >= span[0]) & (rig.times <= span[1])
        self._rig = rig
        self._logger = logger
        self._times = rig.times[kept]
        self._values = rig.values[kept]
        self._matters = (self._times >= 0) & (self._times <= duration)
        self._duration = duration
        self._tolerance = tolerance
        self._shift = max(4 * rig.width, _SHIFT_SHARE * duration)

    def best(self) -> Match:
        if np.isfinite(self._values).sum() < _FEWEST_POINTS:
            raise NoMatch("short")
        if np.nanmax(self._values) - np.nanmin(self._values) <= self._tolerance:
            raise NoMatch("flat")
        found = [match for start in self._candidates() if (match := self._refined(start))]
        close = [match for match in found if match.difference <= self._tolerance]
        if not close:
            raise NoMatch("mismatch", *self._nearest_miss(found))
        longest = max(match.overlap for match in close)
        best, *others = sorted(
            (match for match in close if match.overlap >= longest / 2), key=lambda match: match.difference
        )
        if math.isinf(best.uncertainty):
            raise NoMatch("flat")
        rivals = [
            match
            for match in others
            if abs(match.start - best.start) > max(best.uncertainty, self._rig.width)
            and match.difference <= _RIVAL * best.difference + self._tolerance / 100
        ]
        if rivals:
            raise NoMatch("ambiguous", best, *rivals)
        return best

    def _nearest_miss(self, found: list[Match]) -> list[Match]:
        """One of the same shape on another scale comes first, since it shows a wrong unit."""
        shaped = [self._refined(start) for start in self._candidates(any_scale=True)[:1]]
        return [match for match in shaped if match and match.correlation > 0.999] or sorted(
            found, key=lambda match: match.difference
        )[:1]

    def _candidates(self, any_scale: bool = False) -> list[float]:
        """The starts at which the least of the rig's variance is left unexplained."""
        centre = np.nanmean(self._values)
        ours, theirs = np.isfinite(self._values), np.isfinite(self._logger.values)
        x, y = np.nan_to_num(self._values - centre), np.nan_to_num(self._logger.values - centre)

        def total(of_logger: Array, of_rig: Array) -> Array:
            return signal.correlate(of_logger.astype(float), of_rig.astype(float), method="fft")

        count = total(theirs, ours).round()
        enough = total(theirs, ours & self._matters).round() >= max(_LEAST_SHARE * self._matters.sum(), 1)
        enough &= count >= _FEWEST_POINTS
        if not enough.any():
            raise NoMatch("short")
        count = count.clip(min=1)
        sx, sxx, sxy, syy = total(theirs, x), total(theirs, x * x), total(y, x), total(y * y, ours)
        tiny = 1e-9 * np.sum(x * x)
        spread = (sxx - sx**2 / count).clip(min=tiny)
        if any_scale:
            sy = total(y, ours)
            left = 1 - (sxy - sx * sy / count) ** 2 / (spread * (syy - sy**2 / count).clip(min=tiny))
            enough &= count >= count.max() / 2
        else:
            left = (sxx - 2 * sxy + syy) / spread
        left = np.where(enough, left, np.inf)
        reach = 2 * round(self._shift / self._rig.step) + 1
        minima = np.flatnonzero(enough & (left == ndimage.minimum_filter1d(left, reach, mode="nearest")))
        shifts = minima[np.argsort(left[minima])[:_CANDIDATES]] - (len(x) - 1)
        return (self._logger.times[0] - self._times[0] + shifts * self._rig.step).tolist()

    def _refined(self, start: float) -> Match | None:
        rows = np.isfinite(self._values) & self._logger.covers(start + self._times)
        times, ours = self._times[rows], self._values[rows]
        matters = self._matters[rows]
        if len(times) < _FEWEST_POINTS or not matters.any() or not np.ptp(ours):
            return None
        basis = np.linalg.qr(np.column_stack([np.ones(len(times)), ours - ours.mean()]))[0]

        def unexplained(values: Array) -> Array:
            return values - basis @ (basis.T @ values)

        def residuals(shift: float, drift: float = 0.0) -> Array:
            return unexplained(self._logger.curve(start + shift + (1 + drift) * times))

        def misfit(shift: float, drift: float = 0.0) -> float:
            return float(np.sum(residuals(shift, drift) ** 2))

        def gauss_newton(shift: float, most_drift: float) -> tuple[float, float]:
            limits = np.array([self._shift + most_drift * np.abs(times).max(), most_drift])
            point = np.array([shift, 0.0])
            for _ in range(_ITERATIONS):
                slope = self._logger.curve(start + point[0] + (1 + point[1]) * times, 1)
                jacobian = unexplained(np.column_stack([slope, slope * times]) * limits)
                step = np.linalg.lstsq(jacobian, -residuals(*point))[0] * limits
                point = np.clip(point + step, -limits, limits)
            return float(point[0]), float(point[1])

        steady = gauss_newton(0.0, 0.0)
        drifting = gauss_newton(steady[0], MOST_DRIFT)
        # A jump between two readings can be placed no better than their interval allows.
        unresolved = self._rig.sharpness * (self._rig.interval + self._logger.interval) / 2
        rises = self._rig.curve(times, 1)
        centre = np.average(times, weights=rises**2)

        def is_established(shift: float, drift: float) -> bool:
            """Whether it moves the early changes against the late ones by more than they can be placed."""
            lever = 2 * math.sqrt(np.average((times - centre) ** 2, weights=rises**2))
            slopes = rises, self._logger.curve(start + shift + (1 + drift) * times, 1)
            by_rig, by_logger = (unexplained(_with_drift(slope, times, drift)) for slope in slopes)
            spread = _half_width(residuals(shift, drift), by_rig, by_logger, np.array([[0.0, lever]]))
            return abs(drift) * lever > spread + unresolved + _FINEST_SHARE * self._rig.width

        # A drift has to earn its place, since any difference between the probes could pass for a small one.
        suspected = drifting[1] if misfit(*drifting) < misfit(*steady) / 2 else 0.0
        shift, drift = drifting if suspected and is_established(*drifting) else steady
        at = start + shift + (1 + drift) * times
        theirs = self._logger.curve(at)
        covariance = np.cov(ours, theirs)
        match = Match(
            start=start + shift,
            drift=drift,
            uncertainty=math.inf,
            difference=float(np.sqrt(np.mean((theirs - ours)[matters] ** 2))),
            tolerance=self._tolerance,
            correlation=float(covariance[0, 1] / (math.sqrt(covariance[0, 0] * covariance[1, 1]) or 1)),
            gain=float(covariance[0, 1] / covariance[0, 0]),
            apparent_lag=0.0,
            overlap=len(times) * self._rig.step,
        )
        if match.difference > self._tolerance or not self._tells_time(match):
            return match
        errors = residuals(shift, drift)
        slopes = [rises, self._logger.curve(at, 1)]
        ends = times[matters][[0, -1]]
        by_rig, by_logger = (unexplained(_with_drift(slope, times, drift)) for slope in slopes)
        spread = _half_width(errors, by_rig, by_logger, np.vander(ends, by_rig.shape[1], increasing=True))
        lag = _apparent_lag(errors, unexplained(self._rig.curve(times, 2)), self._rig.width)
        unseen = 0.0 if drift else max(QUARTZ_DRIFT, abs(suspected)) * float(np.abs(ends - centre).max())
        uncertainty = spread + math.hypot(unresolved, unseen) + _LAG_MARGIN * abs(lag)
        return dataclasses.replace(match, uncertainty=uncertainty, apparent_lag=lag)

    def _tells_time(self, match: Match) -> bool:
        """A level or a straight ramp fits as well when it is shifted, given a free level and gain."""
        at = match.start + (1 + match.drift) * self._times
        for shift in (-self._shift, self._shift):
            rows = np.isfinite(self._values) & self._logger.covers(at) & self._logger.covers(at + shift)
            if rows.sum() < _FEWEST_POINTS / 2:
                return False
            line = np.column_stack([np.ones(rows.sum()), self._values[rows]])
            both = self._logger.curve(at[rows, None] + [0, shift])
            here, there = np.mean((both - line @ np.linalg.lstsq(line, both)[0]) ** 2, axis=0)
            if there <= 2 * here + (self._tolerance / 1000) ** 2:
                return False
        return True


def _with_drift(slope: Array, times: Array, drift: float) -> Array:
    return np.column_stack([slope, slope * times] if drift else [slope])


def _independent_share(errors: Array) -> float:
    """1/(1 + 2·Σρ), summed over the autocorrelations up to the first that is not positive."""
    products = signal.correlate(errors, errors, method="fft")[len(errors) - 1 :]
    positive = products[: np.argmax(np.append(products, 0) <= 0)]
    return float(products[0] / (2 * positive.sum() - products[0])) if len(positive) else 1.0


def _half_width(errors: Array, ours: Array, theirs: Array, combinations: Array) -> float:
    """The 95 % half-width of the worst of some combinations of shift and drift, for correlated errors.

    `ours` and `theirs` are the Jacobian, from each record's slopes. The noise in a slope would pass for
    information, and drops out of their product. Errors may be larger where the slope is, and then count so.
    """
    information = ours.T @ theirs
    if np.linalg.det(information) <= 0:
        return math.inf
    share = _independent_share(errors)
    influence = combinations @ np.linalg.solve(information, ours.T)
    variances = np.maximum(influence**2 @ errors**2, np.sum(influence**2, axis=1) * np.mean(errors**2))
    return float(special.stdtrit(max(share * len(errors) - 4, 1), 0.975) * math.sqrt(variances.max() / share))


def _apparent_lag(errors: Array, curvature: Array, width: float) -> float:
    """A lag τ is a delay by τ, and beside that adds τ²/2 of the second derivative. Zero unless that shows."""
    size = float(curvature @ curvature)
    explained = float(errors @ curvature) ** 2 / size if size else 0.0
    if explained <= 0.3 * float(errors @ errors):
        return 0.0
    half_square = float(errors @ curvature) / size
    lag = math.copysign(math.sqrt(2 * abs(half_square)), half_square)
    # Straight lines between readings round a corner too, and so does noise in the rig's record.
    return lag if abs(lag) > width else 0.0
