"""The loop that keeps the lateral strain at zero. docs/k0.md explains its parts."""

import math
from dataclasses import dataclass, field

from calibration.units import Amount
from protocols.codes import AlarmCode, MessageCode
from protocols.control.controllers import clip, drainage_allowance
from protocols.control.lateral_strain import (
    LOW_STRESS,
    Feedback,
    LateralStrain,
    strain_doubt,
    strain_noise,
    uses_belt,
)
from protocols.core import AlarmError, StageContext, Step
from protocols.forecast import ProtocolError
from protocols.state.saving import saved_as
from protocols.steps import ZEROS_APART, Patience

WIDEST_TOLERANCE = 5e-4

_BASE_TOLERANCE = 2.5e-5  # what a perfect gauge and regulator leave, and
_DOUBT_WIDTHS = 2.0  # of what the gauge may hide, and
_STRAIN_PER_KPA = 1e-4  # of the regulators' wander, as on a loose sand at low stress
_TOLERANCE_STEP = 1e-5
_WIDENED_BY = 1.5
# These four add up to the bound. They were fitted to the true strain on rigs of every grade.
_OF_SUSTAINED = 1.5  # times the worst lasting strain
_OF_WORST = 0.3  # of the worst smoothed reading, which on a good rig is mostly noise
_OF_LOST_MOTION = 0.45  # of a quiet belt
_ZERO_ERROR = 1.3e-5

_AIM = 0.33  # of what the tolerance has above the base, within which the loop keeps up its pace
_LEAST_AIM = 8e-6
_STOP_AT = 1.6  # times the aim; from there on the loop only corrects
_STOP_AT_BULGE = 1.2  # the same for a clay's bulge, which goes only as it drains
_BACK_OFF_AT = 1.0  # times the aim; short of that, a narrowed specimen is left to the frame
_NOISE_LEFT = 0.25  # of the aim, in the smoothed strain
_LEAST_SMOOTHING = 1.5  # s
_FRAME_DELAY = 1.5  # s that a frame may take to start
_DELAYS_TO_ANSWER = 2.0  # a loop that corrects its error in this many delays does not ring
_BULGE = 0.5  # radial per axial strain with nothing drained: the most that the frame can do
_STIFFNESS_PER_RATIO = 2.5  # the radial stiffness is about this many times dσ′r/dεa
_SOFTEST = 100.0  # radial stiffness over p′, until the ratio has been learnt
_STIFFEST = 15_000.0  # dσ′r/dεa over √p′, in kPa, as of the densest sand
_RATIO_STRAIN = 2e-3  # axial, or
_RATIO_STRESS = 0.5  # of σ′r, over which the ratio is remembered
_LEAST_STRAINED = 3.0  # aims, so that a frame that waits does not make the soil seem rigid
_SWAY = 0.5  # kPa of excess pore pressure, whose ups and downs would pass for stiffness
_STIFFENING = 0.6  # the ratio grows with p′ to about this power
_PACE_RESPONSES = 6.0  # over which the pace grows by a factor of e
_EXCESS_SMOOTHING = 10.0  # s
_FALSE_AFTER = 600.0  # s
_STRESS_SMOOTHING = 2.0  # s
_FASTEST_PRESSURE = 3.0  # kPa/s
_STRESS_GROWTH = 0.0015  # of σ′r each second, so that a soil that yields is caught in time
_FASTEST_FOLLOWING = 0.002 / 60  # axial strain per s, when the cell leads
_CATCHING_UP = 3.0  # times its rate that the frame may go at, to take up a narrowing
_AHEAD = 8.0  # kPa, and
_AHEAD_SHARE = 0.03  # of the cell pressure, that its target may run ahead of it
_LEAST_STRESS = 0.5  # kPa
_KEPT_CONFINEMENT = 0.95  # of the first, in loading
_JUMP_MEMORY = 5.0  # s, in which the loop itself changes σ′r by under 1 %
_JUMP_THAT_MATTERS = 0.03  # of σ′a, and
_LEAST_JUMP = 1.5  # kPa, which is more than noise
_NO_FORCE = 2.0  # N
_PROGRESS = 0.01  # of the way; the operator is told if this much takes very long, or
_LEAST_PROGRESS = 5.0  # kPa, since noise alone lets a loop that is stuck creep on, or
_STRAIN_PROGRESS = 5e-4  # axial, since a soft clay goes far for very little stress


def _wander_strain(context: StageContext) -> float:
    regulators = context.learnt.regulators.values()
    return _STRAIN_PER_KPA * sum(regulator.wander_kpa for regulator in regulators)


def tightest_tolerance(context: StageContext, feedback: Feedback) -> float:
    """The radial strain that this rig can be relied on to stay within."""
    doubt = strain_doubt(context, feedback)
    strain = _BASE_TOLERANCE + _DOUBT_WIDTHS * doubt + _wander_strain(context)
    return min(_TOLERANCE_STEP * math.ceil(strain / _TOLERANCE_STEP), WIDEST_TOLERANCE)


def strain_bound(context: StageContext, lateral: LateralStrain) -> float:
    """The most that the true radial strain is likely to have been."""
    bound = _OF_SUSTAINED * lateral.sustained + _OF_WORST * lateral.worst + _ZERO_ERROR
    if uses_belt(context, lateral.feedback) and not context.learnt.is_noisy("radial"):
        lost = context.learnt.lost_motion("radial") / context.rig.specimen.diameter
        bound += _OF_LOST_MOTION * lost
    return max(bound, lateral.worst)


def aim_for(tolerance: float) -> float:
    """The radial strain within which the loop keeps up its pace."""
    return max(_AIM * (tolerance - _BASE_TOLERANCE - _TOLERANCE_STEP), _LEAST_AIM)


def _warn_of_jump(context: StageContext, jump: float) -> None:
    """A regulator that comes unstuck can end the loading, before the frame has answered it."""
    if abs(jump) > max(_JUMP_THAT_MATTERS * context.now.sigma_a_eff, _LEAST_JUMP):
        context.warn(
            f"The radial stress jumped by {jump:+.0f} kPa just as the K0 stage ended, so its last "
            "K0 is off. Read K0 from the curve just before, and check the cell's regulator.",
            MessageCode.K0_ENDED_ON_JUMP,
        )


@saved_as(
    "k0-loop",
    "lateral",
    "axial_stress",
    "direction",
    "rate",
    "cell_leads",
    "tolerance",
    "may_widen",
    "aim",
    "excess_share",
    "first_stress",
    "least_confinement",
    "may_pull",
    "counts_excess",
    "stopped_short",
    "patience",
    pace="_pace",
    stress="_stress",
    radial="_radial",
    there="_there",
    excess="_excess",
    pressed="_pressed",
    strained="_strained",
    lost_at="_lost_at",
    progress="_progress",
    half_took="_half_took",
    stopped_for="_stopped_for",
    offset="_offset",
)
@dataclass
class K0Loop(Step):
    """Drives the frame and the cell pressure along a line, and steers both on the lateral strain.

    The frame answers at once, even in clay, and never reverses. The cell pressure follows the ratio
    that it has lately needed, so no gain has to be entered or probed for.
    """

    CAN_BE_CUT_SHORT = True

    lateral: LateralStrain
    axial_stress: float
    direction: int
    rate: float  # axial strain per s, or kPa/s when the cell leads
    cell_leads: bool
    tolerance: float
    may_widen: bool  # the tolerance is Triax's own choice, and not the user's
    aim: float
    excess_share: float
    first_stress: float
    least_confinement: float
    may_pull: bool = False  # unloading goes on through q = 0
    counts_excess: bool = False  # `axial_stress` is what will be left once the specimen has drained
    stopped_short: bool = False
    patience: Patience = field(default_factory=Patience)
    _pace: float = 0.0  # axial strain per s, as far as the cell has shown that it can keep up
    _stress: float | None = None  # σ′a, smoothed
    _radial: float | None = None  # σ′r, lately
    _there: bool = False  # σ′a, at the last reading
    _excess: float = 0.0  # pore pressure, smoothed
    _pressed: float = 0.0  # the recent change of σ′r, and
    _strained: float = 0.0  # of the axial strain, both in the direction of loading
    _lost_at: float = 0.0
    _progress: float | None = None  # in those steps, when it last grew by half of one
    _half_took: float = 0.0  # s that this took
    _stopped_for: float = 0.0  # s, by the excess pore pressure, less the time that it was not
    _offset: float = 0.0  # the part of that excess which is put down to the transducers

    def tick(self, context: StageContext) -> bool:
        now = context.now
        seconds = context.seconds
        jump = self._radial_jump(context)
        if self._has_arrived(context):
            _warn_of_jump(context, jump)
            return True
        noise = strain_noise(context, self.lateral.feedback)
        smoothing = max(_LEAST_SMOOTHING, seconds * (noise / (_NOISE_LEFT * self.aim)) ** 2 / 2)
        self.lateral.update(context, smoothing, self.tolerance)
        self.lateral.compare_gauges(context, self.progress(context))
        self._keep_tolerance(context)
        frame_time = _DELAYS_TO_ANSWER * (smoothing + seconds + _FRAME_DELAY)
        regulator = context.learnt.regulator("cell_pressure")
        cell_time = _DELAYS_TO_ANSWER * (smoothing + seconds + regulator.delay)
        excess_rise = (
            (now.excess_pore_pressure - self._excess) * seconds / (_EXCESS_SMOOTHING + seconds)
        )
        self._excess += excess_rise

        # From here on, signs are as in loading: a positive error is a specimen that has narrowed.
        error = self.direction * self.lateral.value
        stress = max(float(now.p_eff), 1.0)
        scale = stress**_STIFFENING
        ratio = clip(
            scale * self._pressed / (self._strained + _LEAST_STRAINED * self.aim),
            0.0,
            _STIFFEST * math.sqrt(stress),
        )
        stiffness = max(_STIFFNESS_PER_RATIO * ratio, _SOFTEST * stress)
        fastest = min(
            context.rig.most("speed") / now.height,
            _FASTEST_FOLLOWING if self.cell_leads else self.rate,
        )
        most = min(self.rate, _FASTEST_PRESSURE) if self.cell_leads else _FASTEST_PRESSURE
        steady = min(most, _STRESS_GROWTH * max(float(now.sigma_r_eff), LOW_STRESS))
        self._set_pace(
            error, min(fastest, steady / ratio) if ratio else fastest, cell_time, seconds
        )
        drainage = self._drainage(context)
        is_draining = abs(self._excess) > _SWAY
        room = (_STOP_AT_BULGE if is_draining and error < 0 else _STOP_AT) - abs(error) / self.aim
        pace = self._pace * drainage * clip(room, 0.0, 1.0)
        strain_rate = clip(
            pace + error / (_BULGE * frame_time),
            0.0,
            min(_CATCHING_UP * fastest, context.rig.most("speed") / now.height),
        )
        pressure_rate = clip(ratio * pace - stiffness * error / cell_time, -most, most)

        if pressure_rate > 0:
            pressure_rate *= drainage  # a clay has yet to answer what it has been given
        if error < _BACK_OFF_AT * self.aim:
            pressure_rate = max(pressure_rate, 0.0)  # turning round costs a regulator's hysteresis
        pressed = self._press(context, self.direction * pressure_rate * seconds)
        undrained = excess_rise if is_draining else 0.0
        self._learn(
            self.direction * (pressed - undrained), strain_rate * seconds, now.sigma_r_eff, scale
        )
        context.command.frame_speed = self.direction * strain_rate * now.height
        self._watch_progress(context, draining=drainage < 1)
        return False

    def progress(self, context: StageContext) -> float:
        stress = context.now.sigma_a_eff if self._stress is None else self._stress
        return float((stress - self.first_stress) / (self.axial_stress - self.first_stress))

    def settings(self, context: StageContext) -> dict[str, Amount]:
        name, unit = ("pressure_rate", "kPa/s") if self.cell_leads else ("strain_rate", "ratio/s")
        return {"axial_stress": Amount(self.axial_stress, "kPa"), name: Amount(self.rate, unit)}

    def change(self, context: StageContext, name: str, value: float) -> None:
        if value <= 0 or value == self.first_stress:
            raise ProtocolError("give a value above zero")
        if name == "axial_stress":
            self.axial_stress = float(value)
        elif name == "strain_rate":
            height = context.now.height
            self.rate = context.rig.allowed_speed(context.rig.speed(value, height)) / height
        else:
            self.rate = float(value)

    def resumed(self) -> None:
        self._pace /= 2

    def _radial_jump(self, context: StageContext) -> float:
        """How far σ′r is from what it has lately been."""
        stress = float(context.now.sigma_r_eff)
        before = stress if self._radial is None else self._radial
        share = context.seconds / (_JUMP_MEMORY + context.seconds)
        self._radial = before + share * (stress - before)
        return stress - before

    def _has_arrived(self, context: StageContext) -> bool:
        now = context.now
        before = now.sigma_a_eff if self._stress is None else self._stress
        share = context.seconds / (_STRESS_SMOOTHING + context.seconds)
        self._stress = stress = before + share * (now.sigma_a_eff - before)
        confirming = self._there
        reached = now.sigma_a_eff + (now.excess_pore_pressure if self.counts_excess else 0.0)
        self._there = bool((reached - self.axial_stress) * self.direction >= 0)
        if self._there and confirming:
            return True
        if self.direction < 0:
            least_q = 1000 * _NO_FORCE / now.area - now.membrane_correction - now.filter_correction
            unloaded = not self.may_pull and max(stress - now.sigma_r_eff, now.q) < least_q
            self.stopped_short = bool(unloaded or now.sigma_r_eff < 2 * _LEAST_STRESS)
        return self.stopped_short

    def _drainage(self, context: StageContext) -> float:
        """The share of its pace that the pore pressure allows.

        The loop never takes an excess past its limit for long, so one that stays there is false.
        """
        drainage = drainage_allowance(context, self.excess_share, self._excess - self._offset)
        stopped = -context.seconds if drainage else context.seconds
        self._stopped_for = max(self._stopped_for + stopped, 0.0)
        is_small = abs(self._excess) <= ZEROS_APART
        if self._stopped_for > _FALSE_AFTER and is_small and not self._offset:
            self._offset = self._excess
            context.warn(
                f"The pore pressure stays {self._excess:+.1f} kPa from the back pressure, so that "
                "is put down to the transducers' zeros, and K0 loading goes on. The effective "
                "stresses may be off by as much. See that the drain is open.",
                MessageCode.ZEROS_APART,
            )
        return drainage

    def _set_pace(self, error: float, fastest: float, response: float, seconds: float) -> None:
        """Speed up while the strain is within the aim, and slow down as it leaves it."""
        slowest = self.aim / (_BULGE * response) / 4
        room = clip(1 - abs(error) / self.aim, -4.0, 1.0)
        pace = max(self._pace, slowest) * (1 + room * seconds / (_PACE_RESPONSES * response))
        self._pace = min(pace, fastest)

    def _press(self, context: StageContext, push: float) -> float:
        """Move the cell pressure's target, and return by how much."""
        command = context.command
        measured = context.now.cell_pressure
        before = command.cell_pressure
        # Never far from what the controller is really giving, so that nothing winds up.
        margin = _AHEAD + _AHEAD_SHARE * measured
        wanted = clip(before + push, min(before, measured - margin), max(before, measured + margin))
        least = _KEPT_CONFINEMENT * self.least_confinement if self.direction > 0 else 0.0
        command.cell_pressure = max(wanted, command.back_pressure + max(least, _LEAST_STRESS))
        return command.cell_pressure - before

    def _learn(self, pressed: float, strained: float, radial_stress: float, scale: float) -> None:
        """Remember how much of each has lately been needed, and forget as the test goes on."""
        forgetting = strained / _RATIO_STRAIN + max(pressed, 0.0) / (
            _RATIO_STRESS * max(radial_stress, 1.0)
        )
        kept = 1 / (1 + forgetting)
        self._pressed = max(kept * self._pressed + pressed / scale, 0.0)
        self._strained = kept * self._strained + strained

    def _keep_tolerance(self, context: StageContext) -> None:
        size = abs(self.lateral.value)
        if size < self.tolerance / 2:
            self._lost_at = 0.0
        if size <= self._lost_at + self.tolerance:
            return
        if self.may_widen and self.tolerance < WIDEST_TOLERANCE:
            held = self.tolerance
            self.tolerance = context.k0_tolerance = min(_WIDENED_BY * held, WIDEST_TOLERANCE)
            context.warn(
                f"The radial strain has left ±{100 * held:.2g} %, so the tolerance is now "
                f"±{100 * self.tolerance:.2g} %.",
                MessageCode.K0_TOLERANCE_WIDENED,
            )
            return
        self._lost_at = size  # a resume may bring it back, but not let it grow
        raise AlarmError(
            f"The radial strain is {100 * self.lateral.value:+.4f} %, outside "
            f"±{100 * self.tolerance:g} %. Check the gauge and its sign, or resume to bring the "
            "strain back to zero.",
            code=AlarmCode.K0_OUT_OF_TOLERANCE,
        )

    def _watch_progress(self, context: StageContext, *, draining: bool) -> None:
        least = _LEAST_PROGRESS / abs(self.axial_stress - self.first_stress)
        progress = self.progress(context) / max(_PROGRESS, least)
        progress += self.direction * float(context.now.axial_strain) / _STRAIN_PROGRESS
        # By halves, so that a stuck loop that just completes a step does not start a new wait.
        if self._progress is None or progress > self._progress + 0.5:
            self._progress = progress
            self.patience.waited -= self._half_took
            self._half_took = self.patience.waited
        elif draining:
            self.patience.wait(context, "the specimen to drain, before K0 loading can go on.")
        else:
            self.patience.wait(context, "the radial strain to allow more load. Check its gauge.")
