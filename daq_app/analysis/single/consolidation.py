"""Each step of consolidation: t50, t90, t100, cv, mv and k, with their constructions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.consolidation import (
    LEAST_STRAIGHT_POINTS,
    STRAIGHT_PART,
    T50,
    T90,
    drainage_length,
    root_time_t100,
)
from calibration.curves import Array
from calibration.setup import Specimen
from daq_app.analysis.review import Span
from daq_app.analysis.smoothing import mean_of, noise_of, value_near, without_dropouts
from daq_app.record.model import Record
from protocols.codes import StageKind

Line = tuple[float, float]
"""Slope and intercept."""

TAYLOR_STRETCH = 1.15
"""The abscissas of the line that meets the curve at t90, over those of its early part."""
_SHUT_WITHIN = 3  # rows from its start, by which a stage that is to shut the drain has done so
_YEAR = 365.25 * 86_400  # s
_WATER_WEIGHT = 9.81  # kN/m³
_POINTS = 400  # to which a curve is thinned
_LEAST_POINTS = 8  # that make a curve
_LOG_POINTS = 200  # of the even grid in log time
_TANGENT_DECADES = 0.3  # of time, over which the steepest tangent is taken
_FLAT_TAIL = 0.5  # of the steepest slope; a steeper end is still primary consolidation
LEAST_STEP = 5.0  # kPa; less than this drains too little to time
_SIGNAL_TO_NOISE = 10.0  # of the volume change, below which its curve has no shape
_LOAD_IS_ON = 0.9  # of the change of total stress
_SUDDEN = 0.3  # the degree of consolidation by which the load must be on, to count as a step
_DISSIPATED = 0.8  # of the excess pore pressure; with less, the final volume is not known
_END_ROWS = 10  # to either side, that are smoothed for the stress at a step's end


@dataclass(frozen=True)
class Consolidation:
    """A curve of volume against time, with its constructions.

    Volume is in mm³ since the drain opened. The lines are on √t and on log10 t, t in s.
    """

    time: Array
    volume: Array
    t50: float = math.nan
    t90: float = math.nan
    t100: float = math.nan
    early: Line | None = None
    steepest: Line | None = None
    tail: Line | None = None
    primary: tuple[float, float] = (math.nan, math.nan)  # the volumes at 0 and 100 %

    @classmethod
    def of(cls, time: Array, volume: Array, line: Span | None = None) -> Self:
        """Make the constructions. `line` chooses the readings of the early straight part."""
        time, volume = _thinned(time - time[0], volume - volume[0])
        if len(time) < _LEAST_POINTS or not volume[-1]:
            return cls(time, volume)
        degree = np.maximum.accumulate(volume / volume[-1])
        straight = (degree >= STRAIGHT_PART[0]) & (degree <= STRAIGHT_PART[1])
        if line:
            straight = line.holds(time)
        if straight.sum() < (2 if line else LEAST_STRAIGHT_POINTS):
            return cls(time, volume)
        root = np.sqrt(time)
        way = math.copysign(1, volume[-1])
        slope, start = np.polyfit(root[straight], volume[straight], 1)
        behind = way * (start + slope / TAYLOR_STRETCH * root - volume)
        t90 = _crossing(behind, root, int(np.flatnonzero(straight)[-1])) ** 2
        steepest, tail, end = _casagrande(time[1:], volume[1:])
        t50 = _crossing(way * (volume - (start + end) / 2), root, 0) ** 2
        if line:
            t100 = float((volume[-1] - start) / slope) ** 2
        else:
            t100 = root_time_t100(time.tolist(), volume.tolist())
        return cls(time, volume, t50, t90, t100, (slope, start), steepest, tail, (start, end))


@dataclass(frozen=True)
class StepFigures:
    """The results of one step. Each name is a JSON key, and ends in its unit."""

    volume_change_cm3: float
    sigma_a_eff_kpa: float  # at its end
    sigma_r_eff_kpa: float
    back_pressure_kpa: float
    stress_change_kpa: float  # of p′
    duration_s: float
    dissipation_pct: float
    volumetric_strain_pct: float = math.nan
    mv_m2_per_mn: float = math.nan
    drainage: str | None = None
    t50_s: float = math.nan
    t90_s: float = math.nan
    t100_s: float = math.nan
    cv_m2_per_year: float = math.nan
    cv_log_time_m2_per_year: float = math.nan
    k_m_per_s: float = math.nan
    withheld: str | None = None  # why it has no times and no cv


@dataclass(frozen=True)
class Step:
    """One consolidation stage, from the moment that its drain opened."""

    rows: slice
    curve: Consolidation
    figures: StepFigures


def _thinned(time: Array, volume: Array) -> tuple[Array, Array]:
    """Means over equal steps of root time."""
    if len(time) <= _POINTS or time[-1] <= 0:
        return time, volume
    bins = np.unique(np.ceil(np.sqrt(time / time[-1]) * _POINTS), return_inverse=True)[1]
    count = np.bincount(bins)
    return np.bincount(bins, time) / count, np.bincount(bins, volume) / count


def _crossing(values: Array, x: Array, after: int) -> float:
    """`x` where `values` first rise through zero."""
    rising = np.flatnonzero((values[after:-1] < 0) & (values[after + 1 :] >= 0))
    if not len(rising):
        return math.nan
    pair = slice(after + rising[0], after + rising[0] + 2)
    return float(np.interp(0.0, values[pair], x[pair]))


def _casagrande(time: Array, volume: Array) -> tuple[Line, Line | None, float]:
    """The steepest tangent, the tail's line, and the volume where they meet."""
    known = time > 0
    grid = np.linspace(math.log10(time[known][0]), math.log10(time[-1]), _LOG_POINTS)
    curve = np.interp(grid, np.log10(time[known]), volume[known])
    span = min(max(round(_TANGENT_DECADES / (grid[1] - grid[0])), 4), 60)
    slopes = (curve[span:] - curve[:-span]) / (grid[span] - grid[0])
    best = int(np.argmax(np.abs(slopes)))
    steepest = (float(slopes[best]), float(curve[best] - slopes[best] * grid[best]))
    slope, intercept = np.polyfit(grid[-span // 2 :], curve[-span // 2 :], 1)
    if abs(slope) > _FLAT_TAIL * abs(steepest[0]):
        return steepest, None, float(volume[-1])
    meeting = (intercept - steepest[1]) / (steepest[0] - slope)
    return steepest, (slope, intercept), float(slope * meeting + intercept)


def since_drain_opened(record: Record, rows: slice) -> slice:
    """`rows`, from the last one before the drain opened. A resume is no new start."""
    if "setpoint/drain_open" not in record.header.columns:
        return rows
    is_open = record.columns["setpoint/drain_open"][rows] == 1
    shut = np.flatnonzero(~is_open)
    if not len(shut) or shut[0] > _SHUT_WITHIN:
        return rows
    opened = shut[0] + np.flatnonzero(is_open[shut[0] :])
    return slice(rows.start + (opened[0] - 1 if len(opened) else shut[-1]), rows.stop)


class _Readings:
    """The channels of one step, in the rows that have a time and a volume."""

    def __init__(self, record: Record, values: Mapping[str, Array], rows: slice) -> None:
        known = np.isfinite(record.time[rows] + values["volume_change"][rows])
        self._values = values
        self.rows = rows.start + np.flatnonzero(known)
        self.time = record.time[self.rows]

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            return np.full(len(self.rows), np.nan)
        return without_dropouts(self._values[name][self.rows])

    def last(self, values: Array) -> float:
        reach = min(_END_ROWS, len(values) // 20)
        return value_near(values, len(values) - 1, reach)


def _why_untimed(readings: _Readings, figures: StepFigures) -> str | None:
    """Why Terzaghi's curve does not hold for a step. None if it does."""
    volume = readings["volume_change"] - readings["volume_change"][0]
    change = readings.last(volume)
    if abs(figures.stress_change_kpa) < LEAST_STEP:
        return f"the effective stress changed by less than {LEAST_STEP:g} kPa"
    if abs(change) <= _SIGNAL_TO_NOISE * noise_of(volume):
        return "the volume hardly changed"
    total = readings["cell_pressure"] + np.nan_to_num(readings["q"]) / 3
    total = total - np.nan_to_num(readings["back_pressure"])
    still_to_come = np.abs(total - readings.last(total))
    is_on = still_to_come <= (1 - _LOAD_IS_ON) * abs(figures.stress_change_kpa)
    if is_on.any() and volume[np.argmax(is_on)] / change > _SUDDEN:
        return "the load was raised gradually, and Terzaghi's curve holds only after a step"
    if figures.dissipation_pct < 100 * _DISSIPATED:
        return f"only {figures.dissipation_pct:.0f} % of the pore pressure had dissipated"
    return None


def _measured(readings: _Readings, curve: Consolidation, has_back_pressure: bool) -> StepFigures:
    p = readings["p_eff"]
    excess = readings["excess_pore_pressure"]
    dissipation = math.nan
    if has_back_pressure and abs(excess[0]) >= LEAST_STEP:
        dissipation = min(100 * (1 - readings.last(excess) / float(excess[0])), 100.0)
    return StepFigures(
        volume_change_cm3=float(curve.volume[-1]) / 1000,
        sigma_a_eff_kpa=readings.last(readings["sigma_a_eff"]),
        sigma_r_eff_kpa=readings.last(readings["sigma_r_eff"]),
        back_pressure_kpa=mean_of(readings["back_pressure"]),
        stress_change_kpa=readings.last(p) - float(p[0]),
        duration_s=float(readings.time[-1] - readings.time[0]),
        dissipation_pct=dissipation,
    )


def _with_coefficients(
    figures: StepFigures, curve: Consolidation, readings: _Readings, specimen: Specimen
) -> StepFigures:
    """Adds what needs the specimen's size, which is taken as it was when the step began."""
    volume = specimen.volume - float(np.nan_to_num(readings["volume_change"][0]))
    height = float(np.nan_to_num(readings["height"][0], nan=specimen.height))
    diameter = math.sqrt(4 / math.pi * max(volume, 0.0) / height) or specimen.diameter
    length = drainage_length(specimen.drainage_path, height, diameter) / 1000
    strain = 1000 * figures.volume_change_cm3 / volume
    mv = math.nan
    if abs(figures.stress_change_kpa) >= LEAST_STEP:
        mv = strain / figures.stress_change_kpa
    cv = T90 * length**2 / curve.t90
    return replace(
        figures,
        volumetric_strain_pct=100 * strain,
        mv_m2_per_mn=1000 * mv,
        drainage=specimen.drainage_path,
        cv_m2_per_year=cv * _YEAR,
        cv_log_time_m2_per_year=T50 * length**2 / curve.t50 * _YEAR,
        k_m_per_s=cv * mv * _WATER_WEIGHT,
    )


def consolidation_steps(
    record: Record,
    values: Mapping[str, Array],
    specimen: Specimen | None,
    lines: Mapping[int | None, Span],
) -> list[Step]:
    """Every consolidation stage. `lines` are the t100 lines chosen by hand, by step from 1."""
    if "volume_change" not in values:
        return []
    spans = [
        since_drain_opened(record, s.rows) for s in record.stages if s.kind == StageKind.CONSOLIDATE
    ]
    read = [(rows, _Readings(record, values, rows)) for rows in spans]
    read = [(rows, readings) for rows, readings in read if len(readings.rows) > 2]
    steps = []
    for number, (rows, readings) in enumerate(read, 1):
        line = lines.get(number) or (lines.get(None) if number == len(read) else None)
        curve = Consolidation.of(readings.time, readings["volume_change"], line)
        # A log's excess pore pressure is counted from the start of shear, not the back pressure.
        figures = _measured(readings, curve, record.outcome != "imported")
        reason = None if line else _why_untimed(readings, figures)
        if reason:
            curve = Consolidation(curve.time, curve.volume)
        elif not curve.early:
            reason = "it drained too quickly to time"
        figures = replace(
            figures, t50_s=curve.t50, t90_s=curve.t90, t100_s=curve.t100, withheld=reason
        )
        if specimen:
            figures = _with_coefficients(figures, curve, readings, specimen)
        steps.append(Step(rows, curve, figures))
    return steps
