"""The peak of a level stress-strain curve, beneath the wander of the ram's friction."""

import math
from typing import NamedTuple

import numpy as np

from calibration.corrections import KPA
from calibration.setup import Setup
from daq_app.analysis.single.curves import ShearCurves
from daq_app.analysis.single.rig import rig_behaviour
from daq_app.analysis.smoothing import mean_of, running_line, wander_of
from daq_app.record.model import Record

_MOST_WANDER = 0.3  # of a seal's friction, as a standard deviation; a judgement
_WANDER_TRAVEL = 0.5  # mm, over which that friction forgets what it was
_WANDER_WIDTHS = 5.0  # from the top of its wander to the bottom
_LEVEL_OVER = 5.0  # mm of travel, in which it goes up and down several times
_MATTERS = 0.009  # of the peak; with less wander, smoothing would cost a true peak more
_TALLEST_WANDER = 3.5  # standard deviations; a peak that stands higher is the soil's


class LevelPeak(NamedTuple):
    """Where the peak is, and over how many rows to either side it is smoothed."""

    row: int  # among the shear's
    reach: int


def peak_beneath_friction(record: Record, curves: ShearCurves) -> LevelPeak | None:
    """None unless q stays level for long, and its highest point is only the friction's."""
    most = _most_wander(record, curves)
    travel = abs(curves["height"][-1] - curves["height"][0])
    if not (most > 0 and travel > _LEVEL_OVER):
        return None
    q = curves.smooth_q
    wander = min(wander_of(q, math.ceil(len(q) * _WANDER_TRAVEL / travel)), most)
    if not wander > _MATTERS * q.max():
        return None
    level = np.flatnonzero(q >= q.max() - _WANDER_WIDTHS * wander)
    first = int(level[0])
    last = int(level[-1])
    if not abs(curves["height"][last] - curves["height"][first]) > _LEVEL_OVER:
        return None
    reach = (last - first) // 3
    line = running_line(q[first : last + 1], reach)
    if q.max() - line.max() > _TALLEST_WANDER * most:
        return None
    # Neither the rise to the level stretch nor a fall after it may be smoothed in.
    latest = last if last >= len(q) - 1 - curves.reach else last - reach
    return LevelPeak(min(max(first + int(np.argmax(line)), first + reach), latest), reach)


def _most_wander(record: Record, curves: ShearCurves) -> float:
    """The wander of q, in kPa, that the friction found in docking could explain."""
    behaviour = rig_behaviour(record)
    external = isinstance(record.setup, Setup) and record.setup.apparatus.load_cell == "external"
    if not (external and behaviour and behaviour.ram_friction_n):
        return 0.0
    return KPA * _MOST_WANDER * behaviour.ram_friction_n / mean_of(curves["area"])
