"""Keeps spikes out of the signals that decisions rest on, and measures each sensor's noise."""

import math
from collections.abc import Collection, Mapping

_NOISE_WIDTHS = 8.0  # of a reading's usual surprise; Gaussian noise never goes so far
_LEAST_SPIKE = 0.001  # of the range; less is left in, so that a specimen's own jumps pass
_LARGE_SPIKE = 0.01  # of the range; a jump this large needs two more readings to confirm it
FIRST_READINGS = 3  # of which two agree, if one is a spike
_TURNING = 2.2  # steps off its course that a signal is, when it only turns round
_MEMORY = 200  # readings over which noise is averaged
# For Gaussian noise, the mean size of a second difference is this many standard deviations.
_SURPRISE_PER_NOISE = math.sqrt(6) * math.sqrt(2 / math.pi)
_JUMP_REST = 3  # identical readings before and after a step, which make it a sticky gauge's jump
_FLICKER = 1.5  # counts
_JUMP_SHARE = 0.3  # of each jump, in their running mean
_NOISY_TURNS = 0.45  # noise alone turns at two readings in three
_LEAST_WAVERS = 8
_NOISY_COUNTS = 0.8
_FLICKER_COUNTS = 0.55  # a noiseless signal on the edge between two counts shows under 0.5
_KEPT = 1 - 1 / _MEMORY
STILL_AFTER = 10  # identical readings, from which a sensor is worth watching


class SensorTrack:
    """The course of one sensor's signal: where it is, how fast it moves, how much it scatters."""

    __slots__ = (
        "doubts",
        "jump",
        "least_spike",
        "longest_rest",
        "lost_motion",
        "name",
        "resolution",
        "same",
        "signal",
        "step",
        "surprise",
        "turns",
        "unconfirmed",
        "wavers",
    )

    def __init__(self, name: str, span: float) -> None:
        self.name = name
        self.least_spike = _LEAST_SPIKE * span
        self.signal = math.nan  # the last that was believed
        self.step = 0.0  # from the one before it
        self.surprise = 0.0  # the mean change of `step`
        self.resolution = math.inf  # the least step that has been seen
        self.lost_motion = 0.0  # the usual size of its jumps from one rest to the next
        self.jump = 0.0  # its last step, if that came after a rest
        self.wavers = 0.0  # recent readings that were no part of a steady move, and
        self.turns = 0.0  # those of them at which it turned back
        self.same = 0  # readings since it last changed
        self.longest_rest = 0.0  # of its last few rests, in readings
        self.doubts = 0  # readings in a row that have not been believed
        self.unconfirmed: tuple[float, ...] = ()  # its first readings, while no two have agreed

    @property
    def noise(self) -> float:
        """The standard deviation of one reading, in the signal's unit."""
        return self.surprise / _SURPRISE_PER_NOISE

    @property
    def is_noisy(self) -> bool:
        """Whether its noise is a count or more, so that it cannot stand still for long."""
        turning = self.turns > _NOISY_TURNS * max(self.wavers, _LEAST_WAVERS)
        return turning and self.noise > _NOISY_COUNTS * self.resolution

    @property
    def wavers_widely(self) -> bool:
        """Whether it scatters by more than rounding alone could make it."""
        return self.noise > _FLICKER_COUNTS * self.resolution

    def believes(self, signal: float) -> bool:
        """Judge a reading that is off the course, or that follows one. A jump must last."""
        if math.isnan(self.signal):
            self.restart(signal)
            self.unconfirmed = (signal,)
            return True
        off = abs(signal - self.signal - (self.doubts + 1) * self.step)
        if off <= self.least_spike + _NOISE_WIDTHS * self.surprise + _TURNING * abs(self.step):
            self.step = (signal - self.signal) / (self.doubts + 1)
            self.signal = signal
            self.same = 0 if self.step else self.same
            self.doubts = 0
            return True
        if self._rests_on_one_reading():
            self.restart(signal)  # the reading before may as well have been the spike
            self.unconfirmed += (signal,)
            return True
        small = off < self.least_spike * _LARGE_SPIKE / _LEAST_SPIKE
        if self.doubts < (1 if small else 2):
            self.doubts += 1
            return False
        step = (signal - self.signal) / (self.doubts + 1)
        if math.isfinite(step):
            # If the sensor has become this noisy, the limit has to grow to meet it.
            self.surprise += min(off, self.least_spike + self.surprise) / _MEMORY
        self.restart(signal)
        self.step = step if math.isfinite(step) else 0.0
        return True

    def _rests_on_one_reading(self) -> bool:
        alone = self.unconfirmed[-1:] == (self.signal,) and not (self.step or self.same)
        return alone and len(self.unconfirmed) < FIRST_READINGS

    def restart(self, signal: float) -> None:
        """Take `signal` as it is, since there is no course to hold it against."""
        self.signal = signal
        self.step = 0.0
        self.same = 0
        self.doubts = 0


class Conditioner:
    """Gives every reading at once, but puts the last good one in place of a sudden jump.

    A jump that lasts is believed one reading late, or two if it is large.
    """

    def __init__(self, spans: Mapping[str, float]) -> None:
        """`spans` holds the width of each sensor's range, in the unit of its signal."""
        self.tracks = {name: SensorTrack(name, span) for name, span in spans.items()}
        self.doubted: list[str] = []  # the sensors whose latest reading was replaced
        self.still: list[SensorTrack] = []  # those that have not changed for some readings
        self._readings = 0

    def __call__(self, raw: dict[str, float], stale: Collection[str] = ()) -> dict[str, float]:
        """`raw`, or a copy with jumps replaced. Sensors in `stale` have given no new reading."""
        self._readings += 1
        share = 1 / min(self._readings, _MEMORY)
        self.doubted = []
        self.still = []
        # This runs for every sensor at every reading, so the usual case is written out here.
        for name, track in self.tracks.items():
            signal = raw[name]
            if stale and name in stale and not track.doubts:
                track.signal = signal  # NaN if its instrument is lost, so that it starts afresh
                continue
            step = signal - track.signal
            before = track.step
            surprise = abs(step - before)
            if track.doubts or not surprise <= track.least_spike + _NOISE_WIDTHS * track.surprise:
                if (track.doubts and name in stale) or not track.believes(signal):
                    self.doubted.append(name)
                continue
            track.signal = signal
            track.step = step
            if step:
                size = abs(step)
                track.surprise += share * (surprise - track.surprise)
                if surprise >= size:
                    track.wavers = _KEPT * track.wavers + 1
                    track.turns = _KEPT * track.turns + (step * before < 0)
                if track.same or track.longest_rest or track.jump:
                    self._woke(track, share)
                if size < track.resolution:
                    track.resolution = size
            else:
                track.same += 1
                if track.same >= STILL_AFTER:
                    self.still.append(track)
                elif track.same == _JUMP_REST and track.jump > _FLICKER * track.resolution:
                    weight = _JUMP_SHARE if track.lost_motion else 1.0
                    track.lost_motion += weight * (track.jump - track.lost_motion)
        if not self.doubted:
            return raw
        return raw | {name: self.tracks[name].signal for name in self.doubted}

    @staticmethod
    def _woke(track: SensorTrack, share: float) -> None:
        """A rest counts towards the noise only once it is over, as the sensor may have frozen."""
        track.surprise *= (1 - share) ** track.same
        track.turns *= _KEPT**track.same
        track.wavers = min(track.wavers + track.same, _MEMORY)
        track.jump = abs(track.step) if track.same >= _JUMP_REST else 0.0
        track.longest_rest = max(track.same, track.longest_rest * 3 // 4)
        track.same = 0
