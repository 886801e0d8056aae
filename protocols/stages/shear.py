"""Strain-controlled loading: shear, stress paths and unload-reload loops."""

import math
from collections.abc import Generator
from dataclasses import field
from typing import Annotated, Literal

from pydantic.dataclasses import dataclass

from calibration.consolidation import time_to_failure
from calibration.model import NOT_NEGATIVE, POSITIVE, between
from calibration.reduction import UNITS
from calibration.setup import Drainage
from calibration.units import Strain, StrainRate, Stress, show
from protocols.codes import MessageCode, StageKind
from protocols.control.drainage_pace import DrainagePace
from protocols.control.straining import (
    CAVITATING,
    MOST_EXCESS,
    StrainAlongPath,
    StrainAtRadialStress,
    StrainStep,
    strain_limit,
)
from protocols.core import CHECKED, Measurements, Message, Stage, StageContext, Steps, Zero
from protocols.ends import After, End, LevelsOff, Reaches, Strained, Until, as_end, end_for
from protocols.forecast import Forecast, ProtocolError

Rule = Literal["astm", "bs"]
_FASTEST_BY_RULE = 0.002 / 60  # the rules are for clay; for sand they give absurd rates
_TOO_FAST = 1.25  # times the rule's rate, which is itself only a guide
_WEAKEST = 0.7  # q over σ′r that any drained soil reaches in compression, and
_WEAKEST_IN_EXTENSION = 0.4
_LEAST_FORCE = 2.0  # N
_RELOAD_BEYOND = 0.002  # axial strain
_SEATING = 0.05  # q over σ′r that docking may leave, and that is part of the path
_LOADED = 0.1  # q over σ′r, which any soil passes well before
_LOADED_IN_TOTAL_STRESS = 2.0  # kPa of q, likewise, where σ′r is not known
_LATE_CONTACT = 0.015  # axial strain
_FRICTION_WANDER = 0.4  # of the friction
_NEGLIGIBLE_SHARE = 0.02  # of the peak, or
_NEGLIGIBLE_Q = 1.5  # kPa


def rate_by_rule(
    rule: Rule, t100: float, *, drained: bool, drainage: Drainage, failure_strain: float = 0.04
) -> float:
    """The strain rate at which pore pressure has time to dissipate, or to equalise."""
    least_time = time_to_failure(rule, t100, drained=drained, drainage=drainage)
    return min(failure_strain / least_time, _FASTEST_BY_RULE) if least_time else _FASTEST_BY_RULE


@dataclass(frozen=True, config=CHECKED)
class Shear(Stage):
    """Shear at a constant rate and radial stress. Without a rate, `rule` gives one from t100.

    By the rule "measured", drained shear goes as fast as keeps the excess pore pressure under
    `max_excess_pore_pressure`, a share of σ′r. Any `strain_rate` is then the most.
    """

    NAME = StageKind.SHEAR.value
    strain_rate: Annotated[StrainRate, POSITIVE] | None = None
    drained: bool = field(default=True, kw_only=True)
    until: Until = field(default=0.2, kw_only=True)
    extension: bool = field(default=False, kw_only=True)
    rule: Literal["astm", "bs", "measured"] = field(default="astm", kw_only=True)
    failure_strain: Annotated[Strain, between(0.001, 0.3, "ratio")] = field(
        default=0.04, kw_only=True
    )
    max_excess_pore_pressure: Annotated[Strain, between(0.001, MOST_EXCESS, "ratio")] = field(
        default=0.04, kw_only=True
    )

    def foresee(self, forecast: Forecast) -> Measurements:
        forecast.need_contact()
        if not self.drained:
            if forecast.rig.specimen.dry:
                raise ProtocolError("a dry specimen cannot be sheared undrained; use a wet one")
            if forecast.consolidated or forecast.back_pressure:
                forecast.need("sensors.pore_pressure", "for undrained shear")
        if self.rule == "measured":
            if not self.drained:
                raise ProtocolError('the rule "measured" is for drained shear; use astm or bs')
            forecast.need_driven_frame()
            for sensor in ("pore_pressure", "back_pressure"):
                forecast.need(f"sensors.{sensor}", "to measure the excess pore pressure")
        if self.strain_rate:
            forecast.rate(self.strain_rate)
        side = -1 if self.extension else 1
        forecast.deviator(side * 1e-9, "")
        # A load cell that is too small even for this cannot do the test.
        weakest = _WEAKEST_IN_EXTENSION if self.extension else _WEAKEST
        least = weakest * forecast.effective_stress if self.drained else 0.0
        until = end_for(self.until, forecast.rig.channels)
        if all(isinstance(end, Strained) for end in until.parts()):
            forecast.deviator(side * least, "even a weak soil at this effective_stress")
        forecast.q = side * max(abs(forecast.q), forecast.effective_stress * 2 / (2 - side))
        forecast.shear_strain = forecast.shear_strain or 0.0
        for end in until.parts():
            self._foresee_end(end, forecast, side)
        return {"peak_q": forecast.q, "skempton_a": 0.5}

    def _foresee_end(self, end: End, forecast: Forecast, side: int) -> None:
        if isinstance(end, Strained):
            forecast.strain(side * end.strain)
        elif isinstance(end, Reaches) and end.channel == "axial_strain":
            if end.value * side <= 0:
                raise ProtocolError("never reaches that axial_strain; check its sign")
            forecast.strain(end.value)
        elif isinstance(end, Reaches) and end.channel == "q":
            forecast.deviator(end.value, f"q = {show(end.value, 'kPa')}")
        elif isinstance(end, Reaches) and end.channel in forecast.rig.bounds.keys() & UNITS:
            forecast.within(end.channel, end.value, UNITS[end.channel], "until")

    def _step(self, context: StageContext, speed: float, until: End) -> StrainStep:
        driven = (
            "cell_controller" in context.rig.parts
            and "hand.cell_controller" not in context.rig.parts
        )
        steered = self.drained and driven
        return StrainAtRadialStress(speed, until) if steered else StrainStep(speed, until)

    def _rate_by_rule(self, context: StageContext) -> float:
        return rate_by_rule(
            "astm" if self.rule == "measured" else self.rule,
            context.t100 or 0.0,
            drained=self.drained,
            drainage=context.rig.specimen.drainage_path,
            failure_strain=self.failure_strain,
        )

    def _begin(self, context: StageContext) -> Generator[Zero | Message, None, float]:
        """Zero the strains, unless shear is already under way, and return the speed."""
        context.command.drain_open = self.drained
        if context.loading != StageKind.SHEAR:
            context.loading = StageKind.SHEAR
            yield Zero("strain_zero")
        height = context.gauge_length
        by_rule = self._rate_by_rule(context)
        rate = self.strain_rate or (_FASTEST_BY_RULE if self.rule == "measured" else by_rule)
        speed = min(context.rig.speed(rate, height), context.rig.most("speed"))
        text = f"Shearing at {show(float(f'{60 * speed / height:.3g}') / 60, 'ratio/s')}"
        if self.rule == "measured":
            text += (
                ", or as much slower as keeps the excess pore pressure under "
                f"{100 * self.max_excess_pore_pressure:g} % of σ′r."
            )
            figures = {"strain_rate": speed / height}
            yield Message(text, "shear_rate", figures, code=MessageCode.SHEAR_RATE)
            return -speed if self.extension else speed
        if not self.strain_rate:
            text += (
                f", by the {self.rule.upper()} rule" if context.t100 else ", the default for sand"
            )
        until = as_end(self.until)
        times = [end.duration for end in until.parts() if isinstance(end, After)]
        if limit := strain_limit(until):
            times.append(max(limit - abs(context.now.axial_strain), 0) * height / speed)
        figures = {"strain_rate": speed / height}
        if times:
            figures["expected_duration"] = min(times)
            text += f"; it will take up to {_rounded(min(times))}"
        yield Message(f"{text}.", "shear_rate", figures, code=MessageCode.SHEAR_RATE)
        if by_rule < _FASTEST_BY_RULE and (excess := speed / height / by_rule) > _TOO_FAST:
            text = f"Shear is {excess:.1f} times as fast as the {self.rule.upper()} rule allows."
            yield Message(text, "warning", code=MessageCode.SHEAR_TOO_FAST)
        elif not (self.strain_rate or context.t100 or context.rig.specimen.dry):
            text = "No consolidation was timed. Unless this is sand, hold and change strain_rate."
            yield Message(text, "warning", code=MessageCode.SHEAR_RATE_ASSUMED)
        return -speed if self.extension else speed

    def steps(self, context: StageContext) -> Steps:
        speed = yield from self._begin(context)
        start = context.now
        until = end_for(self.until, context.rig.channels)
        for end in until.parts():
            if isinstance(end, Strained):
                end.way = math.copysign(1.0, speed)
        step = self._step(context, speed, until)
        has_pore_pressure = "sensors.pore_pressure" in context.rig.parts
        is_effective = self.drained or has_pore_pressure
        loaded_at = _LOADED * start.sigma_r_eff if is_effective else _LOADED_IN_TOTAL_STRESS
        step.loaded_at = loaded_at if abs(start.q) < loaded_at else 0.0
        if self.rule == "measured":
            step.drainage = DrainagePace(self.max_excess_pore_pressure, self._rate_by_rule(context))
        yield step
        yield from _tell_of_levelling(context, step.until)
        figures = {"peak_q": step.peak_q}
        is_undrained = has_pore_pressure and not self.drained
        if is_undrained and step.peak_q != start.q and type(step) is StrainStep:
            rise = step.pore_pressure_at_peak - start.pore_pressure
            figures["skempton_a"] = rise / (step.peak_q - start.q)
        yield from _doubts(context, step)
        return figures


def _tell_of_levelling(context: StageContext, until: End) -> Generator[Message, None, None]:
    """State the rule that was to end a shear near failure, and whether it did."""
    ended = f"Shear ended at {100 * abs(context.now.axial_strain):.1f} % strain"
    for end in until.parts():
        if isinstance(end, LevelsOff) and end.reached:
            yield Message(
                f"{ended}, near failure: over the last {100 * end.strain:g} %, σ′1/σ′3 rose at "
                f"under {100 * end.slope:g} % of its mean slope.",
                code=MessageCode.LEVELLED_OFF,
            )
        elif isinstance(end, LevelsOff):
            yield Message(
                f"{ended}, before σ′1/σ′3 had levelled off. Its strength may be understated.",
                "warning",
                code=MessageCode.NOT_LEVELLED_OFF,
            )


def _doubts(context: StageContext, step: StrainStep) -> Generator[Message, None, None]:
    """Warn of whatever may have made the curve wrong."""
    if step.unloaded_until > _LATE_CONTACT:
        yield Message(
            f"The specimen took almost no load until {100 * step.unloaded_until:.1f} % of strain. "
            "If the ram was not yet on it, every strain is that much too high.",
            "warning",
            code=MessageCode.DOCKING_UNSURE,
        )
    if step.lowest_pore_pressure < CAVITATING:
        has_belt = "sensors.radial" in context.rig.parts
        effect = "its area is taken from the radial gauge" if has_belt else "q reads high"
        yield Message(
            f"The pore pressure fell to {step.lowest_pore_pressure:.0f} kPa, where air comes out "
            f"of the water. From there the specimen was not undrained, and {effect}. Use a "
            "higher back pressure.",
            "warning",
            code=MessageCode.CAVITATION,
        )
    friction = context.learnt.ram_friction_n or 0.0
    specimen = context.rig.specimen
    doubt = 1000 * _FRICTION_WANDER * friction * specimen.height / specimen.volume
    if doubt > max(_NEGLIGIBLE_SHARE * abs(step.peak_q), _NEGLIGIBLE_Q):
        yield Message(
            f"The ram's friction was {friction:.0f} N. It wanders, so q may be off by about "
            f"{doubt:.0f} kPa. A load cell inside the cell would not feel it.",
            "warning",
            code=MessageCode.RAM_FRICTION,
        )


def _rounded(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.0f} s"


@dataclass(frozen=True, config=CHECKED)
class StressPath(Shear):
    """Shear while the cell pressure keeps the total stress on a line. 0 is constant p."""

    dp_dq: Annotated[float, between(-2, 1.5)] = field(default=0.0, kw_only=True)

    def foresee(self, forecast: Forecast) -> Measurements:
        forecast.need_feedback()
        forecast.need("cell_controller", "to follow a stress path")
        return super().foresee(forecast)

    def _step(self, context: StageContext, speed: float, until: End) -> StrainStep:
        now = context.now
        only_docked = abs(now.q) < _SEATING * now.sigma_r_eff
        start = (context.command.cell_pressure, 0.0 if only_docked else now.q)
        return StrainAlongPath(speed, until, cell_per_q=self.dp_dq - 1 / 3, start=start)


@dataclass(frozen=True, config=CHECKED)
class UnloadReload(Stage):
    """Unload to `q`, and reload to where it was. The drain stays as it is."""

    NAME = StageKind.SHEAR.value
    strain_rate: Annotated[StrainRate, POSITIVE]
    q: Annotated[Stress, NOT_NEGATIVE]

    def foresee(self, forecast: Forecast) -> None:
        forecast.need_contact()
        forecast.rate(self.strain_rate)
        if forecast.shear_strain is None or forecast.q < 0:
            raise ProtocolError("needs a Shear in compression before it")

    def steps(self, context: StageContext) -> Steps:
        top = context.now.q
        strain = context.now.axial_strain
        speed = context.rig.speed(self.strain_rate, context.gauge_length)
        # The ram cannot pull, and a force of zero could be missed for ever.
        bottom = max(self.q, 1000 * _LEAST_FORCE / context.now.area)
        if top <= bottom:
            yield Message(
                f"q is already below {bottom:.0f} kPa, so there was no loop.",
                "warning",
                code=MessageCode.LOOP_SKIPPED,
            )
            return None
        yield StrainStep(-speed, Reaches("q", bottom))
        # Past the peak, q never comes back; the strain does.
        yield StrainStep(
            speed, Reaches("q", top) | Reaches("axial_strain", strain + _RELOAD_BEYOND)
        )
        return None
