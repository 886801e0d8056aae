"""Makes a frame move at any speed, however slow, and learns its backlash and least speed."""

import math
import statistics
from collections import deque

from protocols.behaviour import FrameBehaviour

_USUAL_SPEED = 0.25 / 60  # mm/s at which nearly every frame runs; slower ones are tried by steps
_FASTEST_PULSE = 1 / 60  # mm/s. A frame that will not run at this has failed.
_SLOWER_BY = 3.0  # from a speed that runs, to the next that is tried
_NEAR = 2.0  # a speed within this factor of one that stalls is not worth trying
_NEARLY = 1.2  # a speed within this factor of one that runs is not on trial
_WANTED_NOISE = 0.0008  # mm, of the smoothed displacement
_LEAST_VISIBLE = 0.002  # mm
_NOISE_WIDTHS = 6.0
_MOST_BACKLASH = 0.35  # mm; more travel than this with nothing to show is a stall
LONGEST_START = 2.0  # s that a drive may take to get going
_PULSE = 0.0005  # mm that must be owed before the motor is started
_MOST_OWED = 0.01  # mm, so that a hold-up is never made up in a rush
_SETTLED_AFTER = 20.0  # s at rest
_SWAY_MEMORY = 100.0  # s
_SWAY_WIDTHS = 3.5  # from one peak of a sine to the other, in its mean size
_MOST_SWAY = 0.01  # mm
_SAMPLES = 5


class FrameServo:
    """Passes on a speed that the frame is known to run at, and makes a slower one from pulses."""

    def __init__(self, learnt: FrameBehaviour, top_speed: float) -> None:
        self.learnt = learnt
        self._fastest_pulse = min(_FASTEST_PULSE, top_speed)
        self._usual = min(_USUAL_SPEED, top_speed)
        self._backlashes: deque[float] = deque(maxlen=_SAMPLES)
        self._position = math.nan  # smoothed
        self._unseen = 0.0  # mm that have been sent, and that the smoothing still hides
        self._owed = 0.0
        self._way = 0.0
        self._speed = 0.0  # the size of the one that was sent last
        self._running_for = 0.0
        self._in_backlash = True
        self._turned_from_moving = False
        self._resting_for = 0.0
        self._rests_at = 0.0
        self._sway = 0.0  # mm, the mean size of it
        # Since the frame was last seen to move:
        self._anchor = math.nan
        self._sent = 0.0  # mm
        self._sent_after_starting = 0.0
        self._fastest = 0.0

    def speed(self, wanted: float, displacement: float, noise: float, seconds: float) -> float:
        """The speed to send for `wanted`, given the displacement `seconds` after the last."""
        share = min(2 * (_WANTED_NOISE / noise) ** 2, 1.0) if noise > _WANTED_NOISE else 1.0
        if math.isnan(self._position):
            self._position = displacement
            self._anchor = displacement
        before = self._position + self._unseen
        self._position += share * (displacement - self._position)
        if self._speed:
            self._account(seconds)
        else:
            self._watch_rest(seconds)
        self._unseen *= 1 - share
        scatter = _NOISE_WIDTHS * noise * math.sqrt(share) + _SWAY_WIDTHS * self._sway
        visible = max(_LEAST_VISIBLE, scatter)
        if wanted * self._way < 0 or (wanted and not self._way):
            self._turn(math.copysign(1.0, wanted))
        elif self._sent:
            self._judge(displacement, visible)

        speed = abs(wanted)
        if speed:
            moved = self._way * (self._position + self._unseen - before)
            speed = self._pulsed(speed, speed * seconds - moved, visible)
        if not speed:
            self._running_for = 0.0
        self._speed = speed
        return self._way * speed if speed else 0.0

    def stopped(self) -> None:
        """The last speed was not kept up: the frame has been stopped by something else."""
        self._speed = 0.0
        self._running_for = 0.0
        self._owed = 0.0

    def _pulsed(self, speed: float, shortfall: float, visible: float) -> float:
        """`speed` itself if it runs; otherwise a pulse while travel is owed, and then a rest."""
        learnt = self.learnt
        if speed >= (learnt.runs_at_mm_s or math.inf) and not self._in_backlash:
            self._owed = 0.0
            return speed
        most = _MOST_OWED + visible
        self._owed = min(max(self._owed + shortfall, -most), most)
        pulse = self._pulse_speed()
        on_trial = self._speed < (learnt.runs_at_mm_s or 0.0) / _NEARLY and not self._in_backlash
        if on_trial and self._owed == most and self._running_for > LONGEST_START:
            # A speed that is on trial has let the frame fall behind, so it is not tried again.
            learnt.stalls_at_mm_s = max(learnt.stalls_at_mm_s or 0.0, self._speed)
            self._owed = most / 2
            self._look_afresh()
        if speed >= pulse:
            return speed
        return pulse if self._owed > (0.0 if self._speed else _PULSE) else 0.0

    def _pulse_speed(self) -> float:
        """The least speed that is known to run, or the next below it that is worth trying."""
        stalls = self.learnt.stalls_at_mm_s or 0.0
        runs = self.learnt.runs_at_mm_s
        if runs is None or self._in_backlash:
            return min(max(self._usual, _NEAR * stalls), self._fastest_pulse)
        if runs <= _NEAR * stalls:
            return runs
        return max(runs / _SLOWER_BY, math.sqrt(runs * stalls))

    def _account(self, seconds: float) -> None:
        self._running_for += seconds
        self._resting_for = 0.0
        self._sent += self._speed * seconds
        self._fastest = max(self._fastest, self._speed)
        sure = self._speed * min(max(self._running_for - LONGEST_START, 0.0), seconds)
        self._sent_after_starting += sure
        if not self._in_backlash:
            self._unseen += self._way * sure

    def _watch_rest(self, seconds: float) -> None:
        """Measure how far the reading sways with the frame at rest, as with mains hum."""
        self._resting_for += seconds
        if self._resting_for < _SETTLED_AFTER:
            self._rests_at = self._position
            return
        share = seconds / (_SWAY_MEMORY + seconds)
        self._rests_at += share * (self._position - self._rests_at)
        off = min(abs(self._position - self._rests_at), _MOST_SWAY)
        self._sway += share * (off - self._sway)

    def _turn(self, way: float) -> None:
        self._turned_from_moving = not self._in_backlash
        self._way = way
        self._in_backlash = True
        self.stopped()
        self._look_afresh()

    def _judge(self, displacement: float, visible: float) -> None:
        """Decide whether the travel that was sent has shown, or clearly has not."""
        learnt = self.learnt
        if self._way * (self._position - self._anchor) > visible:
            if self._in_backlash and self._turned_from_moving:
                lost = self._sent - self._way * (displacement - self._anchor)
                self._backlashes.append(max(lost, 0.0))
                learnt.backlash_mm = statistics.median(self._backlashes)
            self._in_backlash = False
            # Less than this could be the tail of an earlier move, at another speed.
            if self._sent > visible * 0.8 and self._fastest > (learnt.stalls_at_mm_s or 0.0):
                learnt.runs_at_mm_s = min(learnt.runs_at_mm_s or math.inf, self._fastest)
            self._look_afresh()
        elif self._seems_stalled(displacement, visible):
            if self._fastest < self._fastest_pulse:
                learnt.stalls_at_mm_s = max(learnt.stalls_at_mm_s or 0.0, self._fastest)
                if self._fastest >= (learnt.runs_at_mm_s or math.inf):
                    learnt.runs_at_mm_s = None
            self._turned_from_moving = False
            self._look_afresh()

    def _seems_stalled(self, displacement: float, visible: float) -> bool:
        """A noisy sensor is smoothed so much that a frame may be well ahead of its position."""
        if self._way * (displacement - self._position) > visible:
            return False
        should_show = self._sent_after_starting - abs(self._unseen)
        return should_show > (_MOST_BACKLASH if self._in_backlash else 3 * visible)

    def _look_afresh(self) -> None:
        self._anchor = self._position
        self._sent = 0.0
        self._sent_after_starting = 0.0
        self._fastest = 0.0
