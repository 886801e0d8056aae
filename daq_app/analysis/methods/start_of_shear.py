"""A curve through the start of a shear, which sees past the noise and sticking of local gauges."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibration.curves import Array
from daq_app.analysis.smoothing import running_line

_PARTS = 20  # equal steps of q; their means show a gauge that sticks, which its noise does not
_FEWEST_PARTS = 10
_FEWEST_ROWS = 3  # in a part
_ROWS_TO_REACH = 100  # q is smoothed over this share of the rows to either side, to sort them
_MOST_BEND = 0.9  # of the hyperbola's limit, at the end of the fit
_CLEARLY_BETTER = 0.84  # of the parabola's scatter
_POINTS = 400  # along the curve

Shape = Callable[[Array, float], Array]


def _parabola(share: Array, bend: float) -> Array:
    return share + bend * share**2


def _hyperbola(share: Array, bend: float) -> Array:
    return share / (1 - bend * share)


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


def _fit(shape: Shape, most_bend: float, q: Array, strain: Array, weight: Array) -> StartCurve:
    from scipy.optimize import least_squares

    size = float(np.ptp(strain))
    root = np.sqrt(weight)
    fit = least_squares(
        lambda p: root * (p[0] + p[1] * shape(q / q[-1], p[2]) - strain / size),
        (0.0, 1.0, 0.0),
        bounds=(-math.inf, (math.inf, math.inf, most_bend)),
    )
    zero, slope, bend = fit.x
    mean_square = 2 * float(fit.cost) / (len(q) - len(fit.x))
    covariance = np.linalg.pinv(fit.jac.T @ fit.jac) * mean_square
    shares = np.linspace(0, 1, _POINTS)
    curve = shape(shares, bend)
    by_bend = slope * (curve**2 if shape is _hyperbola else shares**2)
    gradients = np.stack([curve, by_bend])
    variance = np.sum(gradients * (covariance[1:, 1:] @ gradients), axis=0)
    return StartCurve(
        zero=size * zero,
        zero_error=size * math.sqrt(covariance[0, 0]),
        q=q[-1] * shares,
        strain=np.maximum.accumulate(size * slope * curve),
        error=size * np.sqrt(variance.clip(0)),
        scatter=size * math.sqrt(mean_square),
    )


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
    parabola = _fit(_parabola, math.inf, *points)
    hyperbola = _fit(_hyperbola, _MOST_BEND, *points)
    return hyperbola if hyperbola.scatter < _CLEARLY_BETTER * parabola.scatter else parabola
