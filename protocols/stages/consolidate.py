"""Isotropic and anisotropic consolidation."""

import dataclasses
import math
from dataclasses import field
from typing import Annotated

import numpy as np
from pydantic.dataclasses import dataclass

from calibration.consolidation import T50_PER_T100, root_time_t100
from calibration.model import NOT_NEGATIVE, POSITIVE, between
from calibration.units import Amount, Duration, Strain, Stress, StressRate, VolumeRate, show
from protocols.codes import MessageCode, StageKind
from protocols.control.controllers import drainage_allowance, hold_deviator
from protocols.control.ram_follower import RamFollower
from protocols.core import CHECKED, Measurements, Message, Stage, StageContext, Step, Steps, Zero
from protocols.forecast import Forecast, ProtocolError
from protocols.stages.pore_zero import MOST_ZERO_DIFFERENCE, zero_pore_pressure
from protocols.state.saving import saved_as
from protocols.steps import PRESSURE_RATE, MovePressures, Patience, Settle, Trend

STEADY_VOLUME = 0.001 / 3600
"""The share of its volume each second, under which a specimen has stopped draining."""
_ROOT_TIME_STEP = 0.25  # √s between the points that t100 is fitted to
_LEAST_TIMED = 5.0  # kPa; a smaller increment drains too little to be timed
_NO_EXCESS = 0.3  # kPa, besides the regulators' wander
_FALL = 0.1  # kPa, or
_FALL_SHARE = 0.02  # of the excess, that counts as going on dissipating
_STALLED_FOR = 180.0  # s, and
_STALLED_BLOCKS = 3  # of the trend, and half of the time so far, without such a fall
_RECENT = 1 / 3  # of the time so far, and at least
_RECENT_BLOCKS = 5  # of the trend, over which a flow is averaged
_STRESS_RATIOS = (1 / 3, 3.5)  # σ′a/σ′r, beyond which most soils fail
_ON_THE_LINE = 2.0  # kPa, and
_ON_THE_LINE_SHARE = 0.03  # of the stress
_EXCESS_ON_THE_LINE = 0.1  # of the stress
_PERCENT_AN_HOUR = 100 * 3600  # in a ratio each second


@saved_as(
    "drain",
    "trend",
    "excess_left",
    "volume_left",
    "min_time",
    "q",
    "elapsed",
    "done",
    "times",
    "volumes",
    "lowest",
    "fell_at",
    "offset",
    "patience",
    "follower",
    "at_rest",
    "flow",
)
@dataclasses.dataclass
class Drain(Step):
    """Wait for the pore pressure to dissipate and the volume to stop changing."""

    CAN_BE_CUT_SHORT = True
    trend: Trend
    excess_left: float
    volume_left: float  # mm³ in one block of the trend
    min_time: float
    q: float | None = None
    elapsed: float = 0.0
    done: bool = False
    times: list[float] = field(default_factory=list)
    volumes: list[float] = field(default_factory=list)
    lowest: float | None = None  # the excess pore pressure, when it last fell
    fell_at: float = 0.0
    offset: float = 0.0  # what was left of it, if it stopped falling
    patience: Patience = field(default_factory=Patience)
    follower: RamFollower | None = None
    at_rest: bool = False  # it began at about its stress, so that it has nothing to drain
    flow: float = 0.0  # mm³ out of it, from one block of the trend to the next

    def settings(self, context: StageContext) -> dict[str, Amount]:
        return {"min_time": Amount(self.min_time, "s")}

    def change(self, context: StageContext, name: str, value: float) -> None:
        self.min_time = max(float(value), 0.0)

    def tick(self, context: StageContext) -> bool:
        now = context.now
        if self.q is not None:
            hold_deviator(context, self.q)
        caught_up = self.follower.follow(context) if self.follower else True
        if not self.times or math.sqrt(self.elapsed) >= math.sqrt(self.times[-1]) + _ROOT_TIME_STEP:
            self.times.append(self.elapsed)
            self.volumes.append(now.volume_change)
        self.elapsed += context.seconds
        self._say_if_waiting(context)
        before = self.trend.means
        if not self.trend.add(context.seconds, now.excess_pore_pressure, now.volume_change):
            return False
        flow = self.trend.means[1] - before[1]
        swaying = self.at_rest and flow * self.flow < 0  # with the regulators
        self.flow = flow
        excess = abs(self.trend.means[0])
        if self.lowest is None or self.lowest - excess > max(_FALL, _FALL_SHARE * excess):
            self.lowest = excess
            self.fell_at = self.elapsed
        wander = sum(regulator.wander_kpa for regulator in context.learnt.regulators.values())
        dissipated = excess <= max(self.excess_left, _NO_EXCESS + wander)
        # A transducer's offset never dissipates, so a small excess that has stopped falling passes.
        is_offset = self._stalled and excess <= MOST_ZERO_DIFFERENCE
        steady = swaying or min(self.trend.changes[1], self._recent_flow()) <= self.volume_left
        has_ended = (dissipated or is_offset) and steady and caught_up
        self.done = bool(has_ended and self.elapsed >= self.min_time)
        if self.done and is_offset:
            self.offset = self.trend.means[0]
        return self.done

    def _say_if_waiting(self, context: StageContext) -> None:
        if not (self._stalled and self.trend.changes) or self.elapsed <= self.min_time:
            self.patience.waited = 0.0
        elif self.trend.changes[1] <= self.volume_left:
            self.patience.wait(context, "the pore pressure to dissipate. Is the drain open?")
        elif abs(self.trend.means[0]) <= MOST_ZERO_DIFFERENCE:
            self.patience.wait(context, "the volume to stop changing. It is creep, or a leak.")
        else:
            self.patience.waited = 0.0

    def _recent_flow(self) -> float:
        """The mm³ in one block, from a line through the last third of the time.

        A regulator that cycles moves water to and fro, so that no two blocks may ever agree.
        """
        times = np.array(self.times)
        volumes = np.array(self.volumes)
        recent = (times >= (1 - _RECENT) * self.elapsed) & np.isfinite(volumes)
        if _RECENT * self.elapsed < _RECENT_BLOCKS * self.trend.block or recent.sum() < 2:
            return math.inf
        return abs(float(np.polyfit(times[recent], volumes[recent], 1)[0])) * self.trend.block

    @property
    def _stalled(self) -> bool:
        """Whether the excess pore pressure has stopped falling."""
        since = self.elapsed - self.fell_at
        return since > max(_STALLED_BLOCKS * self.trend.block, _STALLED_FOR, self.elapsed / 2)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class _Consolidation(Stage):
    """The settings and the criterion that both kinds of consolidation share."""

    NAME = StageKind.CONSOLIDATE.value
    degree: Annotated[Strain, between(0, 1, "ratio")] = 0.95
    volume_rate: Annotated[VolumeRate, POSITIVE] = STEADY_VOLUME
    min_time: Annotated[Duration, NOT_NEGATIVE] = 0.0
    pressure_rate: Annotated[StressRate, POSITIVE] = PRESSURE_RATE
    settle_time: Annotated[Duration, POSITIVE] = 60.0

    def _drain(self, context: StageContext, increment: float, q: float | None = None) -> Drain:
        block = max(self.settle_time, context.rig.period)
        volume = self.volume_rate * context.rig.specimen.volume * block
        return Drain(Trend(block), (1 - self.degree) * abs(increment), volume, self.min_time, q)

    def _ended(self, drain: Drain) -> Message:
        if not drain.done:
            return Message(
                "Consolidation was ended before its criterion was met.",
                "warning",
                code=MessageCode.CONSOLIDATION_CUT_SHORT,
            )
        return Message(
            f"Consolidated after {show(round(drain.elapsed), 's')}: at least "
            f"{100 * self.degree:g} % of the pore pressure dissipated, and the volume changing by "
            f"under {_PERCENT_AN_HOUR * self.volume_rate:g} % an hour.",
            code=MessageCode.CONSOLIDATED,
        )


@saved_as("move-pressures-following", "follower")
@dataclasses.dataclass
class _MovePressuresFollowing(MovePressures):
    """A dry specimen, or one with air in it, already shrinks as the cell pressure rises."""

    follower: RamFollower = field(default_factory=RamFollower)

    def tick(self, context: StageContext) -> bool:
        self.follower.follow(context)
        return super().tick(context)


@dataclass(frozen=True, config=CHECKED)
class Consolidate(_Consolidation):
    """Raise the cell pressure with the drain shut, then open it and time the drainage.

    A ram that is docked follows the specimen, so that its height is measured.
    """

    effective_stress: Annotated[Stress, POSITIVE] = 100.0

    def foresee(self, forecast: Forecast) -> Measurements:
        if forecast.q or (forecast.docked and "hand.frame" in forecast.rig.parts):
            raise ProtocolError("needs the load off the ram; put Unload() before it")
        if forecast.docked:
            forecast.need_volume_gauge("for the ram to follow the specimen")
        forecast.docked = forecast.docked and forecast.rig.can_pull
        forecast.consolidated = True
        stress = self.effective_stress
        forecast.pressures(
            stress, forecast.back_pressure, f"an effective_stress of {show(stress, 'kPa')}"
        )
        return {"t50": 60.0, "t100": 240.0}

    def steps(self, context: StageContext) -> Steps:
        command = context.command
        dry = context.rig.specimen.dry
        increment = self.effective_stress - context.now.sigma_r_eff
        back = command.back_pressure
        command.drain_open = dry
        context.loading = ""
        move = _MovePressuresFollowing if context.docked else MovePressures
        yield move(back + self.effective_stress, back, self.pressure_rate)
        yield Settle(self.settle_time)
        command.drain_open = True
        drain = self._drain(context, increment)
        drain.at_rest = abs(increment) < _LEAST_TIMED
        drain.follower = RamFollower() if context.docked else None
        yield drain
        yield self._ended(drain)
        if context.docked and not context.rig.can_pull:
            # The load's zero was taken at another cell pressure, so the next Dock takes it again.
            yield Zero("release")
            context.docked = False
        yield from zero_pore_pressure(context, drain.offset, drain.trend.block)
        if dry or drain.at_rest or not drain.times:
            return None
        context.t100 = root_time_t100(drain.times, drain.volumes)
        return {"t50": T50_PER_T100 * context.t100, "t100": context.t100}


@saved_as("follow-line", "radial", "q", "rate", "excess_offset", "share")
@dataclasses.dataclass
class _FollowLine(Step):
    """Move σ′r and q along a straight line, no faster than the frame and the drainage allow."""

    radial: tuple[float, float]
    q: tuple[float, float]
    rate: float
    excess_offset: float
    share: float = 0.0

    def tick(self, context: StageContext) -> bool:
        now = context.now
        command = context.command
        radial, q = (a + self.share * (b - a) for a, b in (self.radial, self.q))
        command.cell_pressure = command.back_pressure + radial
        hold_deviator(context, q)
        astray = max(abs(now.q - q), abs(now.cell_pressure - command.cell_pressure))
        if astray < _ON_THE_LINE + _ON_THE_LINE_SHARE * max(radial, abs(q)):
            length = max(abs(self.radial[1] - self.radial[0]), abs(self.q[1] - self.q[0]), 1e-6)
            excess = now.excess_pore_pressure - self.excess_offset
            pace = drainage_allowance(context, _EXCESS_ON_THE_LINE, excess)
            if self.share >= 1:
                return True
            self.share = min(self.share + pace * self.rate * context.seconds / length, 1.0)
        return False

    def progress(self, context: StageContext) -> float:
        return self.share


@dataclass(frozen=True, config=CHECKED)
class ConsolidateAnisotropically(_Consolidation):
    """Go, drained, in a straight line to the given effective stresses, and hold them."""

    axial_stress: Annotated[Stress, POSITIVE]
    radial_stress: Annotated[Stress, POSITIVE]

    def foresee(self, forecast: Forecast) -> None:
        forecast.need_feedback()
        least, most = _STRESS_RATIOS
        if not least <= self.axial_stress / self.radial_stress <= most:
            raise ProtocolError(
                "these stresses would fail most soils; keep axial_stress within 1/3 to 3.5 "
                "times radial_stress"
            )
        forecast.pressures(self.radial_stress, forecast.back_pressure, "radial_stress")
        forecast.deviator(self.axial_stress - self.radial_stress, "axial_stress")
        forecast.shear_strain = None
        forecast.consolidated = True

    def steps(self, context: StageContext) -> Steps:
        command = context.command
        now = context.now
        command.drain_open = True
        context.loading = ""
        q = self.axial_stress - self.radial_stress
        radial = (command.cell_pressure - command.back_pressure, self.radial_stress)
        yield _FollowLine(radial, (now.q, q), self.pressure_rate, now.excess_pore_pressure)
        yield (drain := self._drain(context, self.axial_stress - now.sigma_a_eff, q))
        yield self._ended(drain)
        return None
