"""Bringing the ram onto the specimen, through friction that wanders."""

import dataclasses
import itertools
import math
from collections.abc import Generator
from dataclasses import field
from typing import Annotated

from pydantic.dataclasses import dataclass

from calibration.model import POSITIVE
from calibration.units import Force, Length
from protocols.codes import AlarmCode, MessageCode, PromptCode, StageKind
from protocols.control.confinement import LOW_CONFINEMENT
from protocols.control.ram_follower import (
    FRICTION_SHARE,
    NOISE_WIDTHS,
    STRAIN_PER_READING,
    least_force,
)
from protocols.core import (
    CHECKED,
    AlarmError,
    Message,
    OperatorPrompt,
    Stage,
    StageContext,
    Step,
    Steps,
    Zero,
)
from protocols.forecast import Forecast
from protocols.state.saving import saved_as
from protocols.steps import Pause, Travel

_STRIDE = 0.04  # mm: enough to turn seal friction round, and to feel even a soft specimen
_BULGE = 4e-4  # radial strain at which a specimen that is too soft to be felt is seen
_SMOOTHED_OVER = 8  # readings of the radial gauge, and of the pore pressure
_PORE_RISE = 0.1  # of σ′r, at which a clay is felt by its pore pressure, but at least
_LEAST_PORE_RISE = 1.0  # kPa, and
_PORE_NOISE_WIDTHS = 4.0
_PORE_SWAY = 0.7  # of that rise, which noise and the regulators may make
_GENTLER_BY = 3.0  # at a low confinement, since a pore transducer lags
_FIRST_TOUCH = 0.1  # of the force or the bulge
_MOST_TOE = 3  # times the readings from half of the force to all of it, that a rise takes in all
_FALSE_LOAD = 2.0  # times the force; a load this far under the free one must not count in its zero
_TOE_MARGIN = 2  # times the readings of a rise, that are not counted as free running
_SAME_PLACE = 0.05  # mm
_SLOW_RISE = 0.08  # mm from the first touch to the whole force
_MOST_APPROACHES = 12
_SETTLING_READINGS = 20
_LONG_RUN = 0.5  # mm of free running, in which a seal's friction wanders up and down


@saved_as(
    "approach",
    "free_load",
    "force",
    "speed",
    "reach",
    "give_up_at",
    "touched_at",
    "squeezed",
    felt="_felt",
    past_half="_past_half",
    load="_load",
    radial="_radial",
    free_radial="_free_radial",
    readings="_readings",
    reached="_reached",
    ran="_ran",
    pore="_pore",
    free_pore="_free_pore",
)
@dataclasses.dataclass
class _Approach(Step):
    """Advance until the load has risen by `force`, or the specimen bulges or is squeezed."""

    free_load: float
    force: float
    speed: float
    reach: float
    give_up_at: float
    touched_at: float = 0.0  # the displacement at which the rise began
    squeezed: bool = False  # the pore pressure has risen, as only a clay's does
    _felt: int = 0  # readings since the load was last about free
    _past_half: int = 0
    _load: float = 0.0  # above the free load, smoothed
    _radial: float = 0.0  # smoothed
    _free_radial: float = 0.0
    _readings: int = 0
    _reached: bool = False  # at the last reading
    _ran: int = 0  # sound readings in a row
    _pore: list[float] = field(default_factory=lambda: [0.0, 0.0])  # over the cell and the back
    _free_pore: list[float] = field(default_factory=list)

    @property
    def touched_ago(self) -> int:
        """Bounded by the later part of the rise, in case friction has crept up on the way."""
        return min(self._felt, _MOST_TOE * self._past_half + 1)

    @property
    def free_readings(self) -> int:
        """How many were taken well before the first touch."""
        return self._ran - _TOE_MARGIN * self.touched_ago

    def tick(self, context: StageContext) -> bool:
        now = context.now
        self._ran += 1
        if context.load_in_doubt:
            return False  # it may be a stiff specimen
        self._readings += 1
        pore_share = self._pore_share(context)
        load_share = self._load_share(context)
        if load_share < -_FALSE_LOAD:
            self._ran = 0
        share = max(load_share, self._bulge_share(context), pore_share)
        self.squeezed = pore_share > 0
        self._felt = self._felt + 1 if share > _FIRST_TOUCH else 0
        self._past_half = self._past_half + (share > 0.5) if self._felt else 0
        confirming = self._reached
        self._reached = bool(share >= 1)
        if self._reached:
            self.touched_at = now.displacement - self.touched_ago * self.speed * context.rig.period
            return confirming
        if now.displacement > self.give_up_at:
            self.give_up_at += self.reach
            raise AlarmError(
                f"The ram has moved {self.reach:g} mm without meeting the specimen. Check the "
                "load cell and its sign; resume to search as far again.",
                code=AlarmCode.SPECIMEN_NOT_FOUND,
            )
        context.command.frame_speed = self.speed
        return False

    def resumed(self) -> None:
        self._ran = 0  # earlier readings may no longer be at hand

    def _load_share(self, context: StageContext) -> float:
        """Smoothed only as far as the load cell's noise needs, since a stiff specimen is quick."""
        noise = context.learnt.noise("load") / (_FIRST_TOUCH * self.force)
        self._load += (context.now.load - self.free_load - self._load) / max(noise**2, 1.0)
        return float(self._load / self.force)

    def _bulge_share(self, context: StageContext) -> float:
        strain = context.now.radial_strain
        if "sensors.radial" not in context.rig.parts or math.isnan(strain):
            return 0.0
        self._radial += (strain - self._radial) / min(self._readings, _SMOOTHED_OVER)
        if self._readings <= _SMOOTHED_OVER:
            self._free_radial = self._radial
        noise = context.learnt.noise("radial") / context.rig.specimen.diameter
        return float((self._free_radial - self._radial) / max(_BULGE, NOISE_WIDTHS * noise))

    def _pore_share(self, context: StageContext) -> float:
        """A pore pressure that only follows a regulator does not rise above both of them."""
        now = context.now
        above = (now.pore_pressure - now.cell_pressure, now.excess_pore_pressure)
        if math.isnan(sum(above)):
            return 0.0
        count = min(self._readings, _SMOOTHED_OVER)
        self._pore = [old + (new - old) / count for old, new in zip(self._pore, above, strict=True)]
        if self._readings <= _SMOOTHED_OVER or not self._free_pore:
            self._free_pore = self._pore
        self._free_pore = list(map(min, self._free_pore, self._pore))
        rise = min(pore - free for pore, free in zip(self._pore, self._free_pore, strict=True))
        noise = _PORE_NOISE_WIDTHS * context.learnt.noise("pore_pressure")
        share = rise / max(_PORE_RISE * now.sigma_r_eff, _LEAST_PORE_RISE, noise)
        return float(share) if share > _PORE_SWAY else 0.0


@dataclass(frozen=True, config=CHECKED)
class Dock(Stage):
    """Zero the load with the ram running free, then advance until it feels `force`.

    Friction can feel like the specimen, but not twice in one place, so it goes there twice.
    """

    NAME = StageKind.DOCK.value
    REVISION = 3

    force: Annotated[Force, POSITIVE] | None = None
    reach: Annotated[Length, POSITIVE] = 10.0

    def foresee(self, forecast: Forecast) -> None:
        forecast.need("sensors.cell_pressure", "for a triaxial stage")
        if self.force:
            forecast.within("load", self.force, "N", "force")
        forecast.docked = True

    def steps(self, context: StageContext) -> Steps:
        if context.docked:
            return None
        if "hand.frame" in context.rig.parts:
            yield from _by_hand()
            context.docked = True
            return None
        touched_ago = yield from self._find_specimen(context)
        # Even this force shortens a soft clay by 0.1 %, so look back to the first touch.
        yield Zero("contact", 1, ago=touched_ago)
        yield Pause(_SETTLING_READINGS * context.rig.period)
        context.docked = True
        text = f"Docked with {context.now.axial_force:.1f} N on the specimen."
        yield Message(text, code=MessageCode.DOCKED)
        return None

    def _find_specimen(self, context: StageContext) -> Generator[Step | Zero | Message, None, int]:
        """Approach until the specimen is met twice in one place. Returns how many readings ago."""
        now = context.now
        speed = STRAIN_PER_READING * now.height / context.rig.period
        speed = min(speed, context.rig.most("speed"))
        least = self.force or least_force(context)
        limit = now.displacement + self.reach
        # The ram may already be touching, and a zero taken there would be wrong for the whole test.
        yield Travel(-_STRIDE, speed)
        met_at = math.nan
        rise_took = 0.0  # mm
        found_by_pore = False
        zeroed_over = 0.0  # mm, if that was a long run
        for approaches in itertools.count(1):
            retreat = yield from _retreat_until_free(speed, least)
            if not zeroed_over:
                yield Zero("free_retreat", retreat.readings)
            yield Travel(_STRIDE / 2, speed)
            yield (free := Travel(_STRIDE, speed))
            if not zeroed_over:
                yield Zero("load_zero", free.readings)
            friction = max(free.load - retreat.load, 0.0) / 2
            context.learnt.ram_friction_n = friction
            noise = NOISE_WIDTHS * context.learnt.noise("load")
            # Friction rises slowly too, but not twice as far.
            share = FRICTION_SHARE * (2 if rise_took > _SLOW_RISE else 1)
            force = max(least, share * friction, noise)
            gently = found_by_pore and context.now.sigma_r_eff < LOW_CONFINEMENT
            pace = speed / _GENTLER_BY if gently else speed
            yield (approach := _Approach(free.load, force, pace, self.reach, limit))
            found_by_pore = approach.squeezed
            limit = approach.give_up_at
            if context.rig.can_pull:
                break  # a cap that takes hold would be pulled by backing off
            if abs(context.now.displacement - met_at) < _SAME_PLACE + rise_took:
                break
            if approaches == _MOST_APPROACHES:
                yield Message(
                    "The ram has felt something in many places, and never twice in one. See that "
                    "it is on the specimen: if it is not, the strains will be too high.",
                    "warning",
                    code=MessageCode.DOCKING_UNSURE,
                )
                break
            run = approach.free_readings * pace * context.rig.period
            if run > max(zeroed_over, _LONG_RUN):
                zeroed_over = run
                ago = _TOE_MARGIN * approach.touched_ago
                yield Zero("load_zero", approach.free_readings, ago=ago)
            met_at = context.now.displacement
            rise_took = met_at - approach.touched_at
            yield Travel(-(rise_took + _STRIDE), speed)
        return approach.touched_ago


def _retreat_until_free(speed: float, force: float) -> Generator[Step, None, Travel]:
    """Back off until the load stops falling, and return the last stride."""
    load = math.inf
    while True:
        yield (retreat := Travel(-_STRIDE, speed))
        if load - retreat.load < force / 2:
            return retreat
        load = retreat.load


def _by_hand() -> Generator[OperatorPrompt | Zero, None, None]:
    yield OperatorPrompt(
        "Run the ram slowly towards the specimen, and stop just short. Then resume.",
        code=PromptCode.BRING_RAM_NEAR,
    )
    yield Zero("load_zero", 1)
    yield OperatorPrompt(
        "Bring the ram just on to the specimen, and stop. Then resume.",
        code=PromptCode.BRING_RAM_ON,
    )
    yield Zero("contact", 1)
