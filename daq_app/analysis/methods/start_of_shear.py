"""A curve through the start of a shear, which sees past the noise and sticking of local gauges."""

import math
from typing import NamedTuple

import numpy as np

from calibration.curves import Array
from daq_app.analysis.smoothing import running_line

_PARTS = 20  # equal steps of q; their means show a gauge that sticks, which its noise does not
_FEWEST_PARTS = 10
_FEWEST_ROWS = 3  # in a part
_ROWS_TO_REACH = 100  # q is smoothed over this share of the rows to either side, to sort them
_BENDS = [percent / 100 for percent in range(0, 90, 2)]  # that are tried for a hyperbola
_CLEARLY_BETTER = 0.84  # of the parabola's scatter
_POINTS = 400  # along the curve


class StartCurve(NamedTuple):
    """Strain against q. It has a zero of its own, since a gauge that sticks is always behind."""

    zero: float
    zero_error: float  # one standard error
    q: Array
    strain: Array  # from that zero, at each q
    error: Array  # of that
    scatter: float  # of the strain about the curve, once the noise has been averaged

    def at(self, strain: float) -> tuple[float, float]:
        """q at this strain, and the standard error as a share."""
        q = float(np.interp(strain, self.strain, self.q))
        return q, float(np.interp(strain, self.strain, self.error)) / strain


def _terms(share: Array, bend: float) -> Array:
    """A constant, the curve, and how that changes with its bend. With no bend, a parabola's."""
    curve = share / (1 - bend * share)
    return np.stack([np.ones_like(curve), curve, curve**2], axis=1)


def _fit(bend: float, q: Array, strain: Array, weight: Array) -> StartCurve:
    terms = _terms(q / q[-1], bend) * np.sqrt(weight)[:, None]
    values = strain * np.sqrt(weight)
    inverse = np.linalg.pinv(terms.T @ terms)
    factors = inverse @ terms.T @ values
    mean_square = float(np.sum((terms @ factors - values) ** 2)) / (len(q) - len(factors))
    covariance = inverse * mean_square
    shares = np.linspace(0, 1, _POINTS)
    rising = _terms(shares, bend)[:, 1:]
    variance = np.sum(rising * (rising @ covariance[1:, 1:]), axis=1)
    return StartCurve(
        zero=float(factors[0]),
        zero_error=math.sqrt(covariance[0, 0]),
        q=q[-1] * shares,
        strain=np.maximum.accumulate(rising @ factors[1:]),
        error=np.sqrt(variance.clip(0)),
        scatter=math.sqrt(mean_square),
    )


def _bend_of(q: Array, strain: Array, weight: Array) -> float:
    """The last q over the limit of the best hyperbola."""

    def misses(bend: float) -> float:
        curve = _terms(q / q[-1], bend)[:, 1]
        line = np.polyfit(curve, strain, 1, w=np.sqrt(weight))
        return float(weight @ (np.polyval(line, curve) - strain) ** 2)

    return min(_BENDS, key=misses)


def start_curve(strain: Array, q: Array) -> StartCurve | None:
    """A parabola, or a hyperbola if that is clearly better. None if the rows are too few.

    Each step of q counts alike, or the long wait at the start would outweigh the rest.
    """
    smooth = running_line(q, len(q) // _ROWS_TO_REACH)
    if not (len(q) and smooth[-1] > 0):
        return None
    parts = (_PARTS * smooth / smooth[-1]).clip(0, _PARTS - 1).astype(int)
    counts = np.bincount(parts)
    kept = counts >= _FEWEST_ROWS
    if kept.sum() < _FEWEST_PARTS:
        return None
    counts = counts[kept]
    mean_q, mean_strain = (np.bincount(parts, values)[kept] / counts for values in (q, strain))
    if not (mean_q[-1] > 0 and mean_strain[-1] > mean_strain[0]):
        return None
    points = (mean_q, mean_strain, np.minimum(counts / np.median(counts), 1.0))
    parabola = _fit(0.0, *points)
    hyperbola = _fit(_bend_of(*points), *points)
    return hyperbola if hyperbola.scatter < _CLEARLY_BETTER * parabola.scatter else parabola
