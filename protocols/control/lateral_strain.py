"""The lateral strain in a K0 test, from the belt and the volume together."""

import math
from dataclasses import dataclass, field
from typing import Literal

from calibration.reduction import Reading
from protocols.codes import AlarmCode, MessageCode
from protocols.core import AlarmError, StageContext
from protocols.state.saving import saved_as
from protocols.steps import Trend

Feedback = Literal["auto", "radial", "volume"]

LOW_STRESS = 10.0  # kPa of σ′r, that counts as the least where its growth is judged

_DOUBT_PER_NOISE = 1.2
_OFFSET_SMOOTHINGS = 6.0  # the volume is tied to the belt over this many times the smoothing
_SCATTER_MEMORY = 120.0  # s
_SUSTAINED_FOR = 30.0  # s, over which little is left of a gauge's noise
_SEATED = 0.4  # of the loading, by when the ends have mostly bedded in
_DISAGREEMENT = 0.0015  # volumetric strain from then on, and
_DISAGREEMENT_SHARE = 0.05  # of the axial strain, which bedding and the membrane can explain
_LIGHT_LOAD = 0.2  # q over σ′a, under which a tilted cap springs back, by up to
_UNSEATING = 0.2  # mm
_LEAK = 0.01  # the same, beyond which water must be coming through the membrane
_LEAK_SHARE = 0.2
_FROZEN_READINGS = 30
_STILL_FOR = 20.0  # tolerances of axial strain, after which a quiet belt is put to the test
_PRESSED = 1.5  # times σ′r, likewise, and
_MOST_PRESSED = 4.0  # by when it must have moved
_NUDGE = 0.1  # of the tolerance
_LONGEST_NUDGE = 900.0  # s, in which that moves the specimen by several tolerances


def by_volume(now: Reading) -> float:
    """The radial strain of a cylinder with this volume and height."""
    return 1 - math.sqrt((1 - now.volumetric_strain) / (1 - now.axial_strain))


def uses_belt(context: StageContext, feedback: Feedback) -> bool:
    """Whether the radial gauge is in the loop."""
    return feedback != "volume" and "sensors.radial" in context.rig.parts


def _volume_role(context: StageContext) -> str | None:
    roles = ("cell_volume", "volume") if context.rig.specimen.dry else ("volume", "cell_volume")
    return next((role for role in roles if f"sensors.{role}" in context.rig.parts), None)


def _volume_noise(context: StageContext) -> float:
    specimen = context.rig.specimen
    volumetric = context.learnt.noise(_volume_role(context) or "") / specimen.volume
    return math.hypot(volumetric, context.learnt.noise("displacement") / specimen.height) / 2


def strain_noise(context: StageContext, feedback: Feedback) -> float:
    """The standard deviation of one reading of lateral strain."""
    if uses_belt(context, feedback):
        return context.learnt.noise("radial") / context.rig.specimen.diameter
    return _volume_noise(context)


def strain_doubt(context: StageContext, feedback: Feedback) -> float:
    """How far the strain may move before its gauge shows it.

    A quiet gauge shows its lost motion by the size of its jumps. A noisy one hides it, and is
    taken to be about as poor in that as it is in its noise.
    """
    doubt = _DOUBT_PER_NOISE * strain_noise(context, feedback)
    if uses_belt(context, feedback):
        return max(doubt, context.learnt.lost_motion("radial") / context.rig.specimen.diameter)
    return doubt


def lateral_reading(context: StageContext, feedback: Feedback) -> float:
    """The lateral strain at the present reading, from the gauge that leads."""
    now = context.now
    return float(now.radial_strain) if uses_belt(context, feedback) else by_volume(now)


@saved_as(
    "lateral-strain",
    "feedback",
    "value",
    "worst",
    "offset",
    "scatter",
    "seated",
    "told",
    "leak_told",
    "last_reading",
    "same_readings",
    "still_since",
    "still_at",
    "nudged_for",
    "trailed",
    "means",
    "sustained",
)
@dataclass
class LateralStrain:
    """A smoothed estimate. The belt gives its level, and the volume fills in its small changes."""

    feedback: Feedback
    value: float = 0.0
    worst: float = 0.0  # the largest size of `value`
    offset: float | None = None  # the strain by volume, less that by the belt
    scatter: float = 0.0  # the variance of that difference about `offset`
    seated: tuple[float, float] | None = None  # the unexplained volume and the axial strain
    told: bool = False
    leak_told: bool = False
    last_reading: float = 0.0
    same_readings: int = 0
    still_since: float = 0.0  # the axial strain when the reading last changed
    still_at: float = 0.0  # σ′r then
    nudged_for: float = 0.0  # s
    trailed: float = 0.0  # how far the gauge was behind the specimen when it was zeroed
    means: Trend = field(default_factory=lambda: Trend(_SUSTAINED_FOR / 2))
    sustained: float = 0.0  # the largest size of two of those means together

    def update(self, context: StageContext, smoothing: float, tolerance: float) -> None:
        """Take in the present reading. `smoothing` is a time constant in s."""
        belt = uses_belt(context, self.feedback)
        reading = lateral_reading(context, self.feedback)
        if math.isnan(reading):
            raise AlarmError(
                "The radial gauge is out of its range. Reset it, then resume.",
                code=AlarmCode.K0_GAUGE_OUT_OF_RANGE,
            )
        before = self.means.means
        if self.means.add(context.seconds, reading):
            self.sustained = max(self.sustained, abs(before[0] + self.means.means[0]) / 2)
        if belt:
            reading += self._nudge(context, reading, tolerance)
        if belt and self.feedback == "auto" and _volume_role(context):
            reading = self._blended(context, reading, smoothing)
        reading -= self.trailed
        self.value += (reading - self.value) * context.seconds / (smoothing + context.seconds)
        self.worst = max(self.worst, abs(self.value))

    def _blended(self, context: StageContext, belt: float, smoothing: float) -> float:
        """Weigh the two by their scatter. The volume's is what it has lately disagreed by."""
        seconds = context.seconds
        difference = by_volume(context.now) - belt
        if self.offset is None:
            self.offset = difference
        news = difference - self.offset
        self.offset += news * seconds / (_OFFSET_SMOOTHINGS * smoothing + seconds)
        self.scatter += (news**2 - self.scatter) * seconds / (_SCATTER_MEMORY + seconds)
        belt_variance = strain_noise(context, "radial") ** 2
        # Its errors last, so smoothing does not take them out as it does the belt's noise.
        lasting = max(self.scatter - belt_variance, _volume_noise(context) ** 2)
        volume_variance = lasting * (1 + 2 * smoothing / seconds)
        if not belt_variance:
            return belt
        return belt + news * belt_variance / (belt_variance + volume_variance)

    def _nudge(self, context: StageContext, reading: float, tolerance: float) -> float:
        """An error to add, so that a belt that has long been still must move or be found out."""
        axial_strain = float(context.now.axial_strain)
        stress = max(float(context.now.sigma_r_eff), LOW_STRESS)
        if reading != self.last_reading or not self.still_at:
            self.still_at = stress
            self.last_reading = reading
            self.same_readings = 0
            self.still_since = axial_strain
            self.nudged_for = 0.0
            return 0.0
        self.same_readings += 1
        if self.same_readings < _FROZEN_READINGS:
            return 0.0
        # A belt that freezes off zero keeps the frame waiting, while the cell goes on and on.
        pressed = max(stress / self.still_at, self.still_at / stress)
        is_overdue = self.nudged_for > _LONGEST_NUDGE or pressed > _MOST_PRESSED
        if context.learnt.is_noisy("radial") or is_overdue:
            self.still_at = stress
            self.same_readings = 0
            self.nudged_for = 0.0
            raise AlarmError(
                "The radial gauge has frozen. Check it, then resume.",
                code=AlarmCode.K0_GAUGE_FROZEN,
            )
        if abs(axial_strain - self.still_since) < _STILL_FOR * tolerance and pressed < _PRESSED:
            return 0.0
        self.nudged_for += context.seconds
        return _NUDGE * tolerance

    def compare_gauges(self, context: StageContext, progress: float) -> None:
        """Warn if the volume and the belt tell different stories, and hold the rig for a leak."""
        now = context.now
        if not (uses_belt(context, self.feedback) and _volume_role(context)):
            return
        extra = now.volumetric_strain - now.axial_strain - 2 * self.value
        wet = not context.rig.specimen.dry
        if wet and not self.leak_told and abs(extra) > _LEAK + _LEAK_SHARE * abs(now.axial_strain):
            self.leak_told = True
            raise AlarmError(
                f"The volume has changed by {100 * extra:+.1f} % more than the height and the "
                "radial gauge explain. Look for a leak, then resume.",
                code=AlarmCode.K0_LEAK,
                isolate=True,
            )
        if self.told or progress < _SEATED:
            return
        self.seated = self.seated or (extra, now.axial_strain)
        apart = extra - self.seated[0]
        allowed = _DISAGREEMENT + _DISAGREEMENT_SHARE * abs(now.axial_strain - self.seated[1])
        if now.q < _LIGHT_LOAD * now.sigma_a_eff:
            allowed += _UNSEATING / now.height
        if abs(apart) > allowed:
            self.told = True
            context.warn(
                f"By its volume, the specimen's radial strain has changed by {50 * apart:+.2f} % "
                "that the radial gauge does not show. One of them is drifting, or there is a leak.",
                MessageCode.K0_GAUGES_DISAGREE,
            )
