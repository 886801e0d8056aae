"""Saturation by back pressure, with a B-check at each level."""

import dataclasses
import math
from collections.abc import Generator
from typing import Annotated

from pydantic.dataclasses import dataclass

from calibration.model import NOT_NEGATIVE, POSITIVE, between
from calibration.units import Duration, Stress, StressRate
from protocols.codes import MessageCode, PromptCode, StageKind
from protocols.core import (
    CHECKED,
    Measurements,
    Message,
    OperatorPrompt,
    Stage,
    StageContext,
    Step,
    Steps,
    Zero,
)
from protocols.forecast import Forecast
from protocols.stages.pore_zero import LEAST_ZERO_DIFFERENCE, zero_pore_pressure
from protocols.state.saving import saved_as
from protocols.steps import PRESSURE_RATE, STEADY, MovePressures, Patience, Settle, Trend

_MOST_STRESS = 35.0  # kPa of effective stress that saturation may ever apply
_LEAST_RISE = 3.0  # kPa of effective stress that a B-check is always allowed to add
_LEAST_B_STEP = 1.0  # kPa; a smaller change of the cell pressure measures nothing
_ROUGHLY_STEADY = 1.5  # kPa, for a check on the way up, which decides nothing
_SHORT_WATCH = 200.0  # s, before a steady excess is taken for an offset, if it is within
_AS_AT_FIRST = 3.0  # kPa of what it was before saturation, for noise and the transducers' gains, or
_AS_AT_FIRST_IN_CLAY = 0.7  # kPa if the pore pressure has been slow to follow; and otherwise
_LONG_WATCH = 1800.0  # s
_SLOW_TO_FOLLOW = 4.0  # kPa that is left a minute after a ramp
_SLOW_CLAY = 6 * 3600.0  # s, after which the operator is told what is being waited for
_BLOCK_SHARE = 0.3  # of the time so far, since a clay's slow approach shows only over long
_STILL_FALLING = 0.03  # of the excess, from one mean to the next
_DRIFT = 0.05  # kPa that two means may differ by at rest, besides the regulators' wander
_WANDER_LEFT = 0.5  # of that wander, in a mean over
_SHORT_MEAN = 30.0  # s; less is left in a longer one


@saved_as("equalise", "trend", "first_excess", "is_slow", "patience", "elapsed", "offset")
@dataclasses.dataclass
class _Equalise(Step):
    """Wait until the pore pressure has come to the back pressure, or as near as it ever will."""

    CAN_BE_CUT_SHORT = True

    trend: Trend
    first_excess: float  # before saturation
    is_slow: bool = False  # it trailed the back pressure, on the way up
    patience: Patience = dataclasses.field(default_factory=lambda: Patience(_SLOW_CLAY))
    elapsed: float = 0.0
    offset: float = 0.0  # what was left, if it had stopped changing

    def tick(self, context: StageContext) -> bool:
        self.elapsed += context.seconds
        self.patience.wait(context, "the pore pressure to come to the back pressure.")
        if not self.trend.add(context.seconds, context.now.excess_pore_pressure):
            return False
        excess = self.trend.means[0]
        same = _AS_AT_FIRST_IN_CLAY if self.is_slow else _AS_AT_FIRST
        as_at_first = abs(excess - self.first_excess) < same
        # A clay's may only be passing through zero, on its way to the offset.
        if abs(excess) < LEAST_ZERO_DIFFERENCE and as_at_first:
            return True
        wander = sum(regulator.wander_kpa for regulator in context.learnt.regulators.values())
        wander *= _WANDER_LEFT * math.sqrt(min(_SHORT_MEAN / self.trend.block, 1.0))
        steady = _DRIFT + wander + _STILL_FALLING * abs(excess)
        # An offset was there from the start. What has come since may be a slow clay's own.
        least = _SHORT_WATCH if as_at_first else _LONG_WATCH
        if self.trend.changes[0] < steady and self.elapsed >= least:
            self.offset = excess
            return True
        self.trend.block = max(self.trend.block, _BLOCK_SHARE * self.elapsed)
        return False


@dataclass(frozen=True, config=CHECKED)
class Saturate(Stage):
    """Raise the back pressure to `back_pressure`, and further only if B falls short."""

    NAME = StageKind.SATURATE.value
    back_pressure: Annotated[Stress, NOT_NEGATIVE] = 300.0
    target_b: Annotated[float, between(0, 1)] = 0.95
    effective_stress: Annotated[Stress, POSITIVE] = 10.0
    consolidation_stress: Annotated[Stress, POSITIVE] = 35.0
    step: Annotated[Stress, POSITIVE] = 100.0
    b_step: Annotated[Stress, POSITIVE] = 50.0
    extra_back_pressure: Annotated[Stress, NOT_NEGATIVE] = 200.0
    pressure_rate: Annotated[StressRate, POSITIVE] = PRESSURE_RATE
    settle_time: Annotated[Duration, POSITIVE] = 60.0

    @property
    def _confinement(self) -> float:
        return min(self.effective_stress, self.consolidation_stress)

    def _allowed_rise(self, confinement: float) -> float:
        """Saturation must not consolidate the specimen more than the test itself will."""
        return max(min(self.consolidation_stress, _MOST_STRESS) - confinement, _LEAST_RISE)

    def foresee(self, forecast: Forecast) -> Measurements | None:
        if forecast.rig.specimen.dry or not self.back_pressure:
            return None
        forecast.need("sensors.pore_pressure", "for B-checks, unless the specimen is dry")
        forecast.pressures(self._confinement + self.b_step, self.back_pressure, "the B-check")
        forecast.effective_stress = self._confinement
        return {"b": self.target_b}

    def steps(self, context: StageContext) -> Steps:
        context.command.drain_open = True  # it may have been found shut
        if context.rig.specimen.dry:
            yield Message(
                "The specimen is dry, so it is not saturated.", code=MessageCode.SPECIMEN_DRY
            )
            return None
        if not self.back_pressure:
            yield Message(
                "The back pressure is zero, so saturation was skipped.",
                "warning",
                code=MessageCode.SATURATION_SKIPPED,
            )
            return None
        context.saturating = True
        first_excess = context.now.excess_pore_pressure
        yield Zero("saturating")
        # Never less than it has: swelling could not be told from the water that fills its pores.
        found = context.command.cell_pressure - context.command.back_pressure
        confinement = max(self._confinement, min(found, self.consolidation_stress))
        room = max(self.consolidation_stress, confinement + self.b_step)
        most = min(context.rig.most("cell_pressure") - room, context.rig.most("back_pressure"))
        ceiling = max(min(self.back_pressure + self.extra_back_pressure, most), self.back_pressure)
        level = context.command.back_pressure
        yield MovePressures(level + confinement, level, self.pressure_rate)
        is_slow = False
        while True:
            stop = self.back_pressure if level < self.back_pressure else max(ceiling, level)
            level = min(level + self.step, stop)
            cell = level + confinement
            yield MovePressures(cell, level, self.pressure_rate, self._allowed_rise(confinement))
            deciding = level >= self.back_pressure
            b, pore = yield from self._check_b(context, deciding=deciding)
            # Before a check that decides the drain is shut, and dissolving air lowers it too.
            is_slow |= not deciding and abs(pore - level - first_excess) > _SLOW_TO_FOLLOW
            figures = {"b": b, "back_pressure": level}
            yield Message(
                f"B = {b:.3f} at a back pressure of {level:.0f} kPa.",
                "b_check",
                figures,
                code=MessageCode.B_CHECK,
            )
            if deciding and (b >= self.target_b or level >= ceiling):
                break
        if b < self.target_b:
            short = f"B reached only {b:.2f} of the target {self.target_b:g} at {level:.0f} kPa."
            yield Message(short, "warning", code=MessageCode.B_SHORT)
            yield OperatorPrompt(
                f"{short} Resume to go on all the same, or stop the test.",
                code=PromptCode.ACCEPT_LOW_B,
            )
        elif level > self.back_pressure:
            yield Message(
                f"The back pressure was raised to {level:.0f} kPa to reach B.",
                "warning",
                code=MessageCode.BACK_PRESSURE_RAISED,
            )
        # Volume is counted from here, so the specimen has to be back at the size that it had.
        yield (rest := _Equalise(Trend(self.settle_time / 2), first_excess, is_slow))
        yield from zero_pore_pressure(context, rest.offset, rest.trend.block)
        yield Zero("saturated")
        context.saturating = False
        return {"b": b}

    def _check_b(
        self, context: StageContext, *, deciding: bool
    ) -> Generator[Step, None, tuple[float, float]]:
        """Raise the cell pressure with the drain shut, and lower it again.

        Returns B, and the pore pressure that it began at.
        """
        command = context.command
        rate = self.pressure_rate
        cell = command.cell_pressure
        back = command.back_pressure
        steady = STEADY if deciding else _ROUGHLY_STEADY
        # A clay's pore pressure evens out along it once the drain is shut, which would pass for B.
        yield (before := Settle(self.settle_time, steady, shut=deciding))
        command.drain_open = False
        yield MovePressures(cell + self.b_step, back, rate, self._allowed_rise(cell - back))
        yield (raised := Settle(self.settle_time, steady))
        yield MovePressures(cell, back, rate)
        yield (after := Settle(self.settle_time, steady))
        command.drain_open = True
        rising = _pore_over_cell(before, raised)
        # A pore pressure that is still rising by itself adds to one and takes from the other.
        return min(rising, (rising + _pore_over_cell(after, raised)) / 2), before.pore


def _pore_over_cell(low: Settle, high: Settle) -> float:
    rise = high.cell - low.cell
    return (high.pore - low.pore) / rise if rise > _LEAST_B_STEP else 0.0
