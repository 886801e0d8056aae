"""Makes the deviator stress or the axial strain follow a wave, and reach each of its peaks."""

import dataclasses
import math
from typing import Literal

from protocols.channels import MOST_BEDDING, local_strain
from protocols.control.controllers import clip
from protocols.control.frame_servo import LONGEST_START
from protocols.core import StageContext
from protocols.state.saving import saved_as

Shape = Literal["sine", "triangle"]

STIFFEST = 15_000.0  # kPa of Young's modulus for each √kPa of p′, as of the densest sand
_CATCH_UP = 0.35  # of the error, that is made up at each reading
_APPROACH = 0.6  # of the way to the peak, that one reading's travel may go
_MOST_LAG = 0.2  # of the amplitude; further behind, the wave waits for the specimen
_ARRIVED = 0.005  # of the amplitude
_PAST_PLAY = 0.4  # of the amplitude, beyond the middle: no play in the cap is still to come
_MEMORY = 0.12  # of the amplitude: the change of q over which the compliance is averaged
_SOFTENING = 1.5  # times the last half-cycle's mean compliance, that is safe in the next
_MEMORY_WIDTHS = 10.0  # of the noise, that the compliance must be averaged over
_NOISE_WIDTHS = 3.0  # of the noise; a reading further than this from what was foreseen is believed
_PEAK_NOISE = 0.01  # of the amplitude: the noise that may be left in a peak
_AVERAGED_MOVING = 3  # readings at most, while the frame runs
_MOST_AVERAGED = 10.0  # readings, at rest
_SHORT = 0.025  # of the amplitude; a peak that proves lower by more is approached again
_LEARNING = 0.5  # of the overshoot at one peak, by which the frame stops sooner at the next
_MOST_LEAD = 0.04  # of the amplitude


def wave(shape: Shape, phase: float) -> float:
    """From -1 to 1. It rises through zero at each whole `phase`."""
    sine = math.sin(math.tau * phase)
    return sine if shape == "sine" else math.asin(sine) * 2 / math.pi


def steepest(shape: Shape) -> float:
    """The wave's greatest slope, for each cycle."""
    return math.tau if shape == "sine" else 4.0


def _noise_of_q(context: StageContext) -> float:
    return float(1000 * context.learnt.noise("load") / context.now.area)


@saved_as("wave-follower", "shape", "period", "amplitude", "middle", "phase", "peaks", "arrived")
@dataclasses.dataclass
class WaveFollower:
    """Follows a wave of axial strain.

    The wave's clock waits whenever the frame falls behind, so a slow frame costs time and never
    amplitude.
    """

    shape: Shape
    period: float
    amplitude: float
    middle: float
    phase: float = 0.0  # in cycles
    peaks: int = 0  # that have been passed
    arrived: bool = False  # at the next of them

    @property
    def way(self) -> float:
        """1 on the way to a peak in compression, and -1 on the way back."""
        return -1.0 if self.peaks % 2 else 1.0

    def drive(self, context: StageContext) -> None:
        """Move the wave on by one reading, and command the frame."""
        value = self._measure(context)
        step = context.seconds / self.period
        lag = self.way * (self._target(self.phase) - value) / self.amplitude
        peak_phase = (2 * self.peaks + 1) / 4
        if self._has_reached_peak(context, value) and self.phase + step >= peak_phase:
            self._turn(context)
            peak_phase += 1 / 2
        before = self._target(self.phase)
        self.phase = min(self.phase + step * clip(2 - lag / _MOST_LAG, 0.0, 1.0), peak_phase)
        if self.arrived:
            return
        change = self._target(self.phase) - before + _CATCH_UP * (before - value)
        # The frame turns only at the peaks, since every turn costs its backlash.
        wanted = max(self.way * change, self._least_change(step, lag))
        travel = self._travel(context, wanted, self.amplitude - self.way * value)
        speed = min(travel / context.seconds, context.rig.most("speed"))
        context.command.frame_speed = self.way * speed

    def _has_reached_peak(self, context: StageContext, value: float) -> bool:
        """Stop the frame once `value` is at the peak. True when it may turn."""
        if self.way * value >= self.amplitude * (1 - _ARRIVED):
            self.arrived = True
        return self.arrived

    def _least_change(self, step: float, lag: float) -> float:
        """Behind the wave, it never slows so much that the peak would only be neared for ever."""
        return step * self.amplitude if lag > 0 else 0.0

    def _target(self, phase: float) -> float:
        return self.amplitude * wave(self.shape, phase)

    def _turn(self, context: StageContext) -> None:
        self.peaks += 1
        self.arrived = False

    def _measure(self, context: StageContext) -> float:
        """The controlled quantity, from the middle of the wave."""
        return float(context.now.axial_strain - self.middle)

    def _travel(self, context: StageContext, change: float, to_peak: float) -> float:
        """The mm that should make this `change`."""
        return change * context.gauge_length

    def resumed(self) -> None:
        """Forget whatever rests on the last reading."""


@saved_as("local-wave-follower")
class LocalWaveFollower(WaveFollower):
    """Follows a wave of strain on the local gauges, which the play in the cap does not reach."""

    def _measure(self, context: StageContext) -> float:
        by_ram = float(context.now.axial_strain)
        local = local_strain(context) - self.middle
        if math.isnan(local):
            return by_ram
        # Gauges that have stuck must not drive the ram on.
        play = MOST_BEDDING / context.gauge_length
        return clip(local, by_ram - play, by_ram + play)


@saved_as(
    "stress-wave-follower",
    sent="_sent",
    gained="_gained",
    last_q="_last_q",
    last_travel="_last_travel",
    running_for="_running_for",
    turned_at="_turned_at",
    stroke="_stroke",
    level="_level",
    expected="_expected",
    stood_for="_stood_for",
    lead="_lead",
)
@dataclasses.dataclass
class StressWaveFollower(WaveFollower):
    """Follows a wave of q, through a specimen whose stiffness changes a thousandfold in a cycle."""

    _sent: float = 0.0  # mm lately, and
    _gained: float = 0.0  # the kPa that came of them
    _last_q: float | None = None
    _last_travel: float = 0.0
    _running_for: float = 0.0  # s
    _turned_at: float | None = None  # the height at the last peak
    _stroke: float = 0.0  # mm from the peak before that
    _level: float = 0.0  # q, with less of its noise
    _expected: float = 0.0  # the kPa that the last travel should add
    _stood_for: int = 0  # readings at the peak
    _lead: float = 0.0  # kPa before the peak at which to stop, since the frame runs on

    def _measure(self, context: StageContext) -> float:
        now = context.now
        noise = _noise_of_q(context)
        self._smooth(float(now.q), noise)
        if self._last_q is not None:
            gain = self.way * (now.q - self._last_q)
            memory = max(_MEMORY * self.amplitude, _MEMORY_WIDTHS * noise)
            kept = min(memory / max(self._gained, memory), 1.0)
            # A drive that is still starting would make the specimen seem soft.
            self._running_for = self._running_for + context.seconds if self._last_travel else 0.0
            started = self._running_for >= LONGEST_START or gain > noise
            self._sent = kept * self._sent + (self._last_travel if started else 0.0)
            self._gained = kept * self._gained + gain
        self._last_q = float(now.q)
        self._last_travel = 0.0
        return self._level - self.middle

    def _readings_needed(self, noise: float) -> float:
        """How many must be averaged to place a peak."""
        return clip((noise / (_PEAK_NOISE * self.amplitude)) ** 2, 1.0, _MOST_AVERAGED)

    def _smooth(self, q: float, noise: float) -> None:
        """Blend the reading with where the last travel should have brought q."""
        foreseen = self._level + self.way * self._expected
        self._expected = 0.0
        self._stood_for = self._stood_for + 1 if self.arrived else 0
        readings = min(self._readings_needed(noise), max(self._stood_for + 1, _AVERAGED_MOVING))
        if self._last_q is None or abs(q - foreseen) > _NOISE_WIDTHS * noise:
            readings = 1.0
        self._level = foreseen + (q - foreseen) / readings

    def _has_reached_peak(self, context: StageContext, value: float) -> bool:
        """A noisy load is averaged at rest, and the frame goes on if that shows it to be short."""
        noise = _noise_of_q(context)
        to_average = int(self._readings_needed(noise)) - 1 - self._stood_for
        short = self.amplitude - self.way * value
        lead = max(self._lead, _ARRIVED * self.amplitude)
        if not self.arrived:
            self.arrived = short <= lead
        elif not to_average:
            self.arrived = short <= max(lead, _SHORT * self.amplitude)
        if self.arrived and not to_average:
            self._lead = clip(lead - _LEARNING * short, 0.0, _MOST_LEAD * self.amplitude)
        return self.arrived and to_average <= 0

    def _travel(self, context: StageContext, change: float, to_peak: float) -> float:
        now = context.now
        stiff = now.height / (STIFFEST * math.sqrt(max(now.p_eff, 1.0)))  # mm/kPa
        compliance = max(self._sent / max(self._gained, _MEMORY * self.amplitude / 2), stiff)
        travel = compliance * change
        if to_peak > (1 - _PAST_PLAY) * self.amplitude:
            # What seems soft may be backlash or play, with stiff soil just beyond it.
            usual = _SOFTENING * self._stroke * math.pi * context.seconds / self.period
            travel = min(travel, max(_APPROACH * min(to_peak, self.amplitude) * stiff, usual))
        travel = min(travel, context.rig.most("speed") * context.seconds)
        self._last_travel = float(travel)
        self._expected = float(travel / compliance)
        return self._last_travel

    def _turn(self, context: StageContext) -> None:
        super()._turn(context)
        height = float(context.now.height)
        self._stroke = abs(height - (self._turned_at or height))
        self._turned_at = height
        self._sent = 0.0
        self._gained = 0.0

    def resumed(self) -> None:
        self._last_q = None
