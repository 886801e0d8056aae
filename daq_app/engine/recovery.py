"""Brings back pressures that were lost while their instrument could not be reached."""

import math

from daq_app.engine.actuation import BACK, CELL, CONTROLLERS
from daq_app.hardware.ranges import words
from daq_app.hardware.rig_io import Hardware, SetPoints
from daq_app.safety.codes import Alarm
from daq_app.safety.limits import Signals
from daq_app.settings.rig.loading import Rig
from protocols.core import AlarmError

_MARGIN = 10.0  # kPa that a pressure may have fallen by, and not be lost
_MARGIN_SHARE = 0.03  # and this much more of it, for a regulator's error
_RATE_SHARE = 0.9  # of the rig's limit, since a regulator's gain may be a little high
_LONGEST_STRIDE = 2.0  # s of the ramp that are sent at once, after a late reading


class PressureRecovery:
    """After a lost link, finds out what the pressures are before any set-point is sent again."""

    def __init__(self, rig: Rig, hardware: Hardware) -> None:
        self._hardware = hardware
        self._rate = _RATE_SHARE * rig.file.limits.pressure_rate
        self._before: Signals = {}  # the last that were read with every instrument answering
        self._goal: dict[str, float] = {}  # the set-points to come back to
        self._points: dict[str, float] = {}  # on their way there
        self._unread = False  # an instrument is back, and its pressure cannot be read yet
        self.active = False  # whether `limited` has anything to do

    def look(self, signals: Signals, sent: SetPoints, *, failed: bool) -> AlarmError | None:
        """Take each reading. Gives an alarm, and starts the ramp, if a pressure has been lost."""
        alarm = self._judge(signals, sent) if self._hardware.returned else None
        if not (failed or self.active):
            self._before = signals
        return alarm

    def _judge(self, signals: Signals, sent: SetPoints) -> AlarmError | None:
        sides = {CELL: sent.cell, BACK: sent.back}
        points = {role: kpa for role, kpa in sides.items() if kpa and role in signals}
        returned = [role for role in points if CONTROLLERS[role] in self._hardware.returned]
        self._unread = any(math.isnan(signals[role]) for role in returned)
        lost = []
        if not self._unread:
            self._hardware.returned.clear()
            lost = [role for role in returned if self._is_lost(role, points[role], signals)]
        if lost:
            self._goal = points | self._goal
            found = {role: min(max(signals[role], 0.0), points[role]) for role in lost}
            self._points = points | found
        self.active = self._unread or bool(self._goal)
        if not lost:
            return None
        return AlarmError(
            f"The {words(lost[0])} was lost while its instrument did not answer, and is "
            f"{signals[lost[0]]:z.0f} kPa. It is being ramped back. The specimen may have been "
            "disturbed; look, then resume or stop.",
            code=Alarm.PRESSURE_LOST,
            isolate=True,
        )

    def _is_lost(self, role: str, point: float, signals: Signals) -> bool:
        reset = self._hardware.was_reset(CONTROLLERS[role], point)
        # An output that has never taken its set-point was at zero all along.
        if reset is not None and CONTROLLERS[role] in self._hardware.has_been_set:
            return reset
        # To follow a transducer that has failed would vent the cell. Pore water is a witness.
        if role == CELL and signals.get("pore_pressure", -math.inf) > signals[CELL] + _MARGIN:
            return False
        before = min(self._before.get(role, point), point)
        return signals[role] < (1 - _MARGIN_SHARE) * before - _MARGIN

    def limited(self, points: SetPoints, seconds: float) -> SetPoints:
        """What to send in place of `points` while this is `active`."""
        if self._unread:
            return points._replace(cell=None, back=None)
        # Both by the same share, so that their difference stays between its two ends.
        furthest = max(abs(self._goal[role] - kpa) for role, kpa in self._points.items())
        stride = self._rate * min(seconds, _LONGEST_STRIDE)
        share = stride / furthest if furthest > stride else 1.0
        for role, goal in self._goal.items():
            self._points[role] += share * (goal - self._points[role])
        cell = self._points.get(CELL, points.cell)
        back = self._points.get(BACK, points.back)
        if share == 1:
            self._goal = {}
            self.active = False
        return points._replace(frame_speed=0.0, cell=cell, back=back, drain_open=False)
