"""Tells a frozen sensor from a quiet one, by its own noise and by what is driving it."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from calibration.conditioning import STILL_AFTER, SensorTrack
from calibration.corrections import KPA
from calibration.reduction import Reading
from daq_app.hardware.ranges import words
from daq_app.safety.codes import Alarm
from protocols.core import AlarmError

_NOISY_FOR = 30  # identical readings, which noise of about one count gives once in 10¹⁰
_FLICKERING_FOR = 45  # the same, for noise of 0.6 counts
# One step over the next, in a zigzag that only noise makes. A quiet signal between two counts
# steps back by as much, and a sticky gauge jumps by far more.
_UNEVEN = (1.4, 3.2)
_ZIGZAGS = 6.0  # that show a sensor to be noisy, within
_ZIGZAG_MEMORY = 100  # readings at rest
_ZIGZAGS_KEPT = 1 - 1 / _ZIGZAG_MEMORY
_LOAD_ZIGZAGS = 3.0  # are enough for a load cell, which does not stick and which guards the rig
_PULSE_GAP = 10  # readings; a frame that rests for fewer is being pulsed
_SLOWED_BY = 20.0  # a signal that levels out rests longer and longer, but not by this at once
# How far whatever moves a sensor must go before it has to answer, in mm of travel or in kPa.
_DRIVE_NEEDED = {"displacement": 0.6, "cell_pressure": 12.0, "back_pressure": 12.0}
_BEDDING = 0.5  # mm that the ram can press without the load rising
_LIQUEFIED = 5.0  # kPa of effective stress, under which a specimen may take no more load
_MOBILISED = 0.5  # q over σ′r, from which a specimen may be near its strength
_COUNTS = 4.0  # by which the load must have grown with the area, even at constant q
_LONGEST_PLATEAU = 0.05  # of the specimen's height
_LEAST_FORCE = 1.0  # N
_NO_SIGNAL = 0.1  # of the least jump that is doubted
_LEAST_UPLIFT = 2.0  # N; more than a cell transducer's noise could seem to make
_SLIDING = 0.02  # mm, after which the seal's friction can hide nothing more
_UNFELT_TRIM = 9.0  # kPa; more than any regulator's hysteresis, of which
_FELT_IN_THE_PORES = 0.5  # has reached the pore transducer
_TURNED = 0.03  # mm each way, in which a seal's friction turns round
_DEAD_FOR = 30  # readings with the frame moving


@dataclass(slots=True)
class _Zigzags:
    """How many a sensor has lately made, and its last step."""

    count: float = 0.0
    step: float = 0.0


class FrozenSensorDetector:
    """Finds a sensor that was noisy and is now still, or is still while it is being driven."""

    def __init__(self, load_cells: Collection[str] = ()) -> None:
        self._load_cells = load_cells
        self._at_rest_for = _PULSE_GAP  # readings
        self._driven_at: dict[str, float] = {}
        self._overdue: dict[str, int] = {}  # readings since each should have answered
        self._zigzags: defaultdict[str, _Zigzags] = defaultdict(_Zigzags)

    def learn(self, tracks: Iterable[SensorTrack], moving: bool) -> None:
        """Note which sensors zigzag over three counts or more by themselves."""
        self._at_rest_for = 0 if moving else self._at_rest_for + 1
        if self._at_rest_for < _PULSE_GAP:
            return  # a ram that sticks and slips shakes even a quiet load cell
        for track in tracks:
            if track.same > STILL_AFTER:
                continue  # it may have frozen
            seen = self._zigzags[track.name]
            step = 0.0 if track.same else track.step
            before = seen.step
            seen.step = step
            seen.count *= _ZIGZAGS_KEPT
            if step * before < 0:
                ratio = -step / before
                seen.count += _UNEVEN[0] < (ratio if ratio > 1 else 1 / ratio) < _UNEVEN[1]

    def has_frozen(
        self, track: SensorTrack, driven: float, drive_needed: float, lag: float = 0.0
    ) -> bool:
        """`driven` adds up all that has moved this sensor. Ask at each reading that it is still.

        `lag` is how many readings it may take to answer.
        """
        if track.same == STILL_AFTER:
            self._driven_at[track.name] = driven
        if track.same == _NOISY_FOR and track.is_noisy:
            return True
        enough = _LOAD_ZIGZAGS if track.name in self._load_cells else _ZIGZAGS
        flickered = self._zigzags[track.name].count > enough
        if track.same == _FLICKERING_FOR and flickered and track.wavers_widely:
            return True
        since = abs(driven - self._driven_at.get(track.name, driven))
        if since <= drive_needed:
            self._overdue[track.name] = 0
            return False
        self._overdue[track.name] = self._overdue.get(track.name, 0) + 1
        if self._overdue[track.name] < lag:
            return False
        self._driven_at[track.name] = driven
        return True


def frozen_alarm(track: SensorTrack) -> AlarmError:
    """The alarm for a sensor that has been found frozen."""
    return AlarmError(
        f"The {words(track.name)} sensor has frozen: its last {track.same} readings are exactly "
        "the same. Check it and its cable, then resume.",
        code=Alarm.SENSOR_FROZEN,
        subject=track.name,
    )


def drive_needed(role: str) -> float:
    """For any role but the load. Those that nothing drives directly are judged by noise alone."""
    return _DRIVE_NEEDED.get(role, math.inf)


def travel_needed(
    track: SensorTrack, count: float, state: Reading, *, stress_known: bool = True
) -> float:
    """How far the ram may press before a quiet load cell must answer. `count` is its step in N.

    Where the effective stress is not known, the specimen may always be at its strength.
    """
    confinement = float(state.sigma_r_eff)
    if stress_known and confinement < _LIQUEFIED:
        return math.inf
    if stress_known and abs(state.q) < _MOBILISED * confinement:
        return _BEDDING
    if track.same < _SLOWED_BY * track.longest_rest:
        return math.inf
    plateau = min(_COUNTS * count / max(abs(state.axial_force), _LEAST_FORCE), _LONGEST_PLATEAU)
    return max(_BEDDING, float(plateau * state.height))


class Jump(NamedTuple):
    """A reading that was doubted: its number, the signal believed before it, and its own."""

    reading: int
    before: float
    after: float


def has_dropped_out(track: SensorTrack, jump: Jump) -> bool:
    """Whether a signal has jumped to nothing and stayed there, as it does when a plug comes out.

    One that only happens to settle there goes on changing after its jump.
    """
    at_nothing = abs(track.signal) < _NO_SIGNAL * track.least_spike
    return at_nothing and jump.after == track.signal and abs(jump.before) > track.least_spike


@dataclass
class UnfeltUpliftDetector:
    """Finds a frozen external load cell in K0 loading, which is over in very little travel.

    There q and the uplift on the ram rise and fall together, so they cannot cancel.
    """

    ram_area: float  # mm²
    _cell: float = math.nan  # kPa, and
    _ram: float = math.nan  # mm, when it came to rest

    def has_frozen(self, track: SensorTrack, count: float, cell: float, ram: float) -> bool:
        """Ask at each reading that it is still. `count` is its step in N."""
        if track.same == STILL_AFTER or math.isnan(self._cell):
            self._cell = cell
            self._ram = ram
        uplift = abs(cell - self._cell) * self.ram_area / KPA
        sliding = abs(ram - self._ram) > _SLIDING
        if sliding and uplift > _LEAST_UPLIFT + _COUNTS * count:
            self._cell = math.nan
            return True
        return False


@dataclass
class UnfeltFrictionDetector:
    """Finds a frozen external load cell in docking, before the ram has reached the specimen."""

    friction: float  # N, as calibrated
    _last: float = math.nan  # the displacement, and
    _forwards: float = 0.0  # how far the ram has been driven each way, since the load came to rest
    _backwards: float = 0.0

    def has_frozen(self, track: SensorTrack, count: float, ram: float, speed: float) -> bool:
        """Ask at each reading that it is still. `count` is its step in N."""
        moved = ram - self._last
        self._last = ram
        if track.same == STILL_AFTER or math.isnan(moved):
            self._forwards = 0.0
            self._backwards = 0.0
        elif speed > 0:
            self._forwards += moved
        elif speed < 0:
            self._backwards -= moved
        turned = min(self._forwards, self._backwards) > _TURNED
        if turned and 2 * self.friction > _LEAST_FORCE + _COUNTS * count:
            self._last = math.nan
            return True
        return False


@dataclass
class UnfeltTrimDetector:
    """Finds a frozen back transducer, before trimming for it has taken the effective stress."""

    _trim: float = math.nan  # kPa, and
    _pore: float = math.nan  # kPa, when it came to rest

    def has_frozen(self, track: SensorTrack, trim: float, pore: float) -> bool:
        """Ask at each reading that it is still. `trim` is the set-point less the target."""
        if track.same == STILL_AFTER or math.isnan(self._trim):
            self._trim = trim
            self._pore = pore
        trimmed = trim - self._trim
        if abs(trimmed) > _UNFELT_TRIM and (pore - self._pore) / trimmed > _FELT_IN_THE_PORES:
            self._trim = math.nan
            return True
        return False


@dataclass
class DeadLoadCellDetector:
    """Raises an alarm for a load cell that has never given a sign of life, as the frame moves."""

    _moving_for: int = 0

    def check(self, track: SensorTrack, moving: bool) -> None:
        """The ram would otherwise crush the specimen, looking for it."""
        if not moving or math.isfinite(track.resolution):
            return
        self._moving_for += 1
        if self._moving_for == _DEAD_FOR:
            raise AlarmError(
                "The load sensor has read exactly the same since the test began. Make sure that it "
                "is alive, then resume.",
                code=Alarm.SENSOR_FROZEN,
                subject=track.name,
            )
