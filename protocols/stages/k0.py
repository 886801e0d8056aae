"""Loading, unloading and reloading at zero lateral strain."""

import dataclasses
import math
import statistics
from collections.abc import Generator
from dataclasses import field
from typing import Annotated

from pydantic.dataclasses import dataclass

from calibration.model import NOT_NEGATIVE, POSITIVE, between
from calibration.units import Duration, Strain, StrainRate, Stress, StressRate, show
from protocols.codes import K0_KINDS, MessageCode, StageKind
from protocols.control.k0_hold import K0Hold
from protocols.control.k0_loop import K0Loop, aim_for, strain_bound, tightest_tolerance
from protocols.control.lateral_strain import (
    Feedback,
    LateralStrain,
    lateral_reading,
    strain_doubt,
    strain_noise,
    uses_belt,
)
from protocols.core import (
    CHECKED,
    Measurements,
    Message,
    Stage,
    StageContext,
    StageStarted,
    Step,
    Steps,
    Zero,
)
from protocols.forecast import Forecast, NeedsFixedCapError, ProtocolError
from protocols.stages.consolidate import STEADY_VOLUME, Drain
from protocols.stages.pore_zero import zero_pore_pressure
from protocols.state.saving import saved_as
from protocols.steps import Trend

_ZERO_READINGS = 50  # the last of the rest, whose mean is the zero of strain
_REST_READINGS = 2 * _ZERO_READINGS
_LATEST_READINGS = 12  # of those, which show where the specimen is now
_LONGEST_REST = 500  # readings
_SWAYING_AFTER = 250  # readings, from when it is enough that the last
_PASSING_READINGS = 6  # of them are within
_MIDWAY = 0.1  # of the allowed noise from the mean
_LOOK_EVERY = 25  # readings; at every one, noise would soon pass for calm
_CALM = 1.5  # standard errors
_TRAILS_BY = 0.35  # of what a gauge may hide, behind a specimen that has been creeping
_TOO_TIGHT = 0.6  # of the tolerance that a rig can be relied on for
_LEAST_K0 = 0.35  # a script is refused only for what no soil could do
_MOST_K0 = 0.75
_BEDDING = 0.1  # mm, as an example
_EXCESS_LEFT = 0.005  # of the axial stress, when a hold may end
_HOLD_BLOCK = 60.0  # s, over which a hold's pore pressure and volume are averaged


@saved_as("rest", "feedback", "readings", "strains", "for_zero", "crept")
@dataclasses.dataclass
class _Rest(Step):
    """Wait until the mean lateral strain of the last readings is also the present one.

    A soft clay is still recovering from docking, and sways with the regulators.
    """

    CAN_BE_CUT_SHORT = True

    feedback: Feedback
    readings: int = 0
    strains: list[float] = field(default_factory=list)
    for_zero: int = _LATEST_READINGS  # how many readings the zero is to be taken over
    crept: float = 0.0  # which way it last did: 1 if it narrowed, and -1 if it bulged

    def tick(self, context: StageContext) -> bool:
        self.readings += 1
        self.strains = [*self.strains, lateral_reading(context, self.feedback)][-_REST_READINGS:]
        if self.readings < _REST_READINGS:
            return False
        allowed = _CALM * strain_noise(context, self.feedback)
        if not self.readings % _LOOK_EVERY and self._is_calm(allowed):
            self.for_zero = _ZERO_READINGS
            return True
        if self.readings > _SWAYING_AFTER and self._is_midway(allowed):
            self.for_zero = _REST_READINGS
            self.crept = 0.0
            return True
        return self.readings >= _LONGEST_REST

    def _mean(self, latest: int) -> float:
        return statistics.fmean(self.strains[-latest:])

    def _is_calm(self, allowed: float) -> bool:
        drift = self._mean(_ZERO_READINGS) - statistics.fmean(self.strains[:_ZERO_READINGS])
        if abs(drift) > allowed * math.sqrt(2 / _ZERO_READINGS):
            self.crept = math.copysign(1.0, drift)
            return False
        lag = self._mean(_ZERO_READINGS) - self._mean(_LATEST_READINGS)
        return not abs(lag) > allowed / math.sqrt(_LATEST_READINGS)

    def _is_midway(self, allowed: float) -> bool:
        """Whether a specimen that sways is passing through the middle."""
        off = self._mean(_PASSING_READINGS) - self._mean(_REST_READINGS)
        return abs(off) < _MIDWAY * allowed

    def progress(self, context: StageContext) -> float:
        return min(self.readings / _REST_READINGS, 1.0)


@saved_as("drain-at-k0", "hold")
@dataclasses.dataclass
class _DrainAtK0(Drain):
    """Consolidate and age, at no lateral strain."""

    hold: K0Hold = field(kw_only=True)

    def tick(self, context: StageContext) -> bool:
        self.hold.tick(context)
        return super().tick(context)


@dataclass(frozen=True, config=CHECKED)
class K0(Stage):
    """Go to `axial_stress`, up or down. The frame leads, or the cell at `pressure_rate`.

    With `hold`, it stays there until the specimen has drained, and for at least that long.
    Unloading passes q = 0 where the ram can pull. `pull` demands that, or forbids it.
    """

    NAME = StageKind.K0.value
    REVISION = 2
    axial_stress: Annotated[Stress, POSITIVE]
    strain_rate: Annotated[StrainRate, POSITIVE] = 0.0005 / 60
    feedback: Feedback = field(default="auto", kw_only=True)
    pressure_rate: Annotated[StressRate, POSITIVE] | None = field(default=None, kw_only=True)
    tolerance: Annotated[Strain, between(1e-5, 2e-3, "ratio")] | None = field(
        default=None, kw_only=True
    )
    max_excess_pore_pressure: Annotated[Strain, between(0.001, 0.5, "ratio")] = field(
        default=0.05, kw_only=True
    )
    hold: Annotated[Duration, NOT_NEGATIVE] | None = field(default=None, kw_only=True)
    pull: bool | None = field(default=None, kw_only=True)

    def title(self, context: StageContext) -> str:
        return self._loading(context) if context.loading in K0_KINDS else StageKind.REST.value

    def _loading(self, context: StageContext) -> str:
        if self.axial_stress < context.now.sigma_a_eff:
            return StageKind.K0_UNLOAD.value
        if context.loading == StageKind.K0_UNLOAD:
            return StageKind.K0_RELOAD.value
        return StageKind.K0.value

    def foresee(self, forecast: Forecast) -> Measurements:
        forecast.need_feedback()
        if self.feedback == "radial" or (
            self.feedback == "auto" and "sensors.radial" in forecast.rig.parts
        ):
            forecast.need("sensors.radial", "for feedback=radial")
        else:
            forecast.need_volume_gauge("for feedback=volume")
        if self.pull and not forecast.rig.can_pull:
            raise NeedsFixedCapError(
                "unloading through q = 0 needs the top cap fixed to the ram, and then "
                "ram_can_pull = true under [apparatus] in the rig file"
            )
        if not self.pressure_rate:
            forecast.rate(self.strain_rate)
        target = f"an axial_stress of {show(self.axial_stress, 'kPa')}"
        if self.axial_stress <= forecast.effective_stress and not forecast.q:
            raise ProtocolError(
                f"{target} is no more than the stress that it starts from; raise it"
            )
        forecast.pressures(_LEAST_K0 * self.axial_stress, forecast.back_pressure, target)
        forecast.deviator((1 - _MOST_K0) * self.axial_stress, target)
        forecast.effective_stress = self.axial_stress / 2
        forecast.q = self.axial_stress / 2
        forecast.shear_strain = None
        forecast.consolidated = True
        return {"k0": 0.5, "max_radial_strain": 0.0}

    def steps(self, context: StageContext) -> Steps:
        name = self._loading(context)
        command = context.command
        command.drain_open = True
        trailed = 0.0
        if context.loading not in K0_KINDS:
            yield (rest := _Rest(self.feedback))
            yield StageStarted(name, kind=name)
            yield Zero("strain_zero", rest.for_zero)
            trailed = rest.crept * _TRAILS_BY * strain_doubt(context, self.feedback)
            context.k0_tolerance = None
        context.loading = name
        if context.k0_tolerance is None:
            context.k0_tolerance = tightest_tolerance(context, self.feedback)
            yield from self._state_tolerance(context, context.k0_tolerance)
        tolerance = self.tolerance or context.k0_tolerance
        height = context.gauge_length
        loop = K0Loop(
            LateralStrain(self.feedback, trailed=trailed),
            self.axial_stress,
            direction=-1 if name == StageKind.K0_UNLOAD else 1,
            rate=self.pressure_rate or context.rig.speed(self.strain_rate, height) / height,
            cell_leads=bool(self.pressure_rate),
            tolerance=tolerance,
            may_widen=self.tolerance is None,
            aim=aim_for(max(tolerance, _TOO_TIGHT * context.k0_tolerance)),
            excess_share=self.max_excess_pore_pressure,
            first_stress=context.now.sigma_a_eff,
            least_confinement=command.cell_pressure - command.back_pressure,
            may_pull=context.rig.can_pull and self.pull is not False,
            counts_excess=self.hold is not None,
        )
        yield loop
        if self.hold is not None and not loop.stopped_short:
            loop = yield from self._hold(context, loop, self.hold)
        now = context.now
        if loop.stopped_short:
            yield Message(
                f"Unloading ended at σ′a = {now.sigma_a_eff:.0f} kPa, where q came to zero.",
                "warning",
                code=MessageCode.K0_STOPPED_SHORT,
            )
        k0 = now.sigma_r_eff / now.sigma_a_eff
        bound = strain_bound(context, loop.lateral)
        yield Message(
            f"K0 = {k0:.3f} at σ′a = {now.sigma_a_eff:.0f} kPa. The radial strain stayed within "
            f"±{100 * bound:.4f} %, allowing for what the gauge cannot show.",
            code=MessageCode.K0_MEASURED,
        )
        figures = {"k0": k0, "max_radial_strain": bound, "tolerance": loop.tolerance}
        return figures | {"stopped_short": 1.0} if loop.stopped_short else figures

    @staticmethod
    def _hold(
        context: StageContext, loop: K0Loop, least_time: float
    ) -> Generator[Step | StageStarted | Zero | Message, None, K0Loop]:
        """Stay where `loop` has arrived. Returns the loop that did so."""
        yield StageStarted(StageKind.K0_HOLD.value, kind=StageKind.K0_HOLD.value)
        block = max(_HOLD_BLOCK, context.rig.period)
        drain = _DrainAtK0(
            Trend(block),
            excess_left=_EXCESS_LEFT * loop.axial_stress,
            volume_left=STEADY_VOLUME * context.rig.specimen.volume * block,
            min_time=least_time,
            hold=K0Hold(**vars(loop)),
        )
        yield drain
        if not drain.done:
            text = "The hold was ended before its time, or before the specimen had drained."
            yield Message(text, "warning", code=MessageCode.CONSOLIDATION_CUT_SHORT)
        yield from zero_pore_pressure(context, drain.offset, block)
        return drain.hold

    def _state_tolerance(
        self, context: StageContext, tightest: float
    ) -> Generator[Message, None, None]:
        """Say what the loop will hold, and what stands in its way."""
        tolerance = self.tolerance or tightest
        text = f"The radial strain will be kept within ±{100 * tolerance:.2g} %"
        text += "." if self.tolerance else ", the tightest that this rig can be relied on for."
        yield Message(text, data={"tolerance": tolerance}, code=MessageCode.K0_TOLERANCE)
        if tolerance < _TOO_TIGHT * tightest:
            yield Message(
                f"This rig's noise and regulators allow about ±{100 * tightest:.2g} %, so the "
                "tolerance that was set may raise an alarm.",
                "warning",
                code=MessageCode.K0_TOLERANCE_TOO_TIGHT,
            )
        if not uses_belt(context, self.feedback):
            unseen = _BEDDING / context.now.height / 2
            yield Message(
                "With no radial gauge in the loop, the radial strain is worked out from the volume "
                f"and the height. Each {_BEDDING:g} mm of bedding adds {100 * unseen:.2f} % that "
                "Triax cannot see, as do leaks and errors in membrane penetration.",
                "warning",
                code=MessageCode.K0_BY_VOLUME,
            )
