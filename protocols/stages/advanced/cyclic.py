"""Cyclic loading, under control of the deviator stress or of the axial strain."""

import dataclasses
import math
from dataclasses import field
from typing import Annotated

from pydantic.dataclasses import dataclass

from calibration.model import POSITIVE, between
from calibration.units import Amount, Duration, Strain, Stress, show
from protocols.channels import local_strain
from protocols.codes import MessageCode, StageKind
from protocols.control.waveform import (
    STIFFEST,
    LocalWaveFollower,
    Shape,
    StressWaveFollower,
    WaveFollower,
    steepest,
)
from protocols.core import CHECKED, Measurements, Message, Stage, StageContext, Step, Steps, Zero
from protocols.forecast import Capabilities, Forecast, ProtocolError
from protocols.state.saving import saved_as

_FEWEST_READINGS = 40  # in a cycle, for its loop's area and its peaks
_USUAL_READINGS = 120
_SEATING = 0.05  # q over σ′r that docking may leave, and that is no static load
_NOTABLE_FRICTION = 0.05  # of the amplitude
_SLOW = 1.25  # times the period
_ROUNDING = 1e-9


@saved_as(
    "cycle",
    "follower",
    "cycles",
    "double_amplitude",
    "ru",
    "max_strain",
    "first_pore_pressure",
    "confinement",
    "ended_by",
    "largest_ru",
    number="_number",
    strains="_strains",
    cycle_took="_cycle_took",
    told_slow="_told_slow",
    met="_met",
)
@dataclasses.dataclass
class _Cycle(Step):
    """Follow the wave until one of the limits is met."""

    CAN_BE_CUT_SHORT = True
    follower: WaveFollower
    cycles: int
    double_amplitude: float
    ru: float
    max_strain: float
    first_pore_pressure: float
    confinement: float
    ended_by: str = "the operator's order"
    largest_ru: float = 0.0
    _number: int = 0  # of the cycle under way
    _strains: tuple[float, float] = (0.0, 0.0)  # the least and the largest in this cycle
    _cycle_took: float = 0.0  # s
    _told_slow: bool = False
    _met: bool = False  # a limit, at the last reading

    def tick(self, context: StageContext) -> bool:
        follower = self.follower
        if follower.phase >= self.cycles - _ROUNDING:
            self.ended_by = "the number of cycles"
            return True
        if follower.phase >= self._number:
            self._begin_cycle(context)
        self._cycle_took += context.seconds
        confirming = self._met
        limit = self._limit_met(context)
        self._met = bool(limit)
        if limit and confirming:
            self.ended_by = limit
            return True
        if not (limit or context.load_in_doubt):
            follower.drive(context)
        return False

    def _begin_cycle(self, context: StageContext) -> None:
        if self._cycle_took > _SLOW * self.follower.period and not self._told_slow:
            self._told_slow = True
            context.warn(
                f"Cycle {self._number} took {show(round(self._cycle_took), 's')}, and the period "
                f"is {show(self.follower.period, 's')}. The frame cannot keep up, so the wave "
                "waits for it: the amplitude is kept, and the shape is not.",
                MessageCode.CYCLES_SLOW,
            )
        self._number += 1
        self._cycle_took = 0.0
        self._strains = (context.now.axial_strain, context.now.axial_strain)

    def _limit_met(self, context: StageContext) -> str:
        """The limit that this reading is past, in words. A wild reading is soon forgotten."""
        now = context.now
        ru = (now.pore_pressure - self.first_pore_pressure) / self.confinement
        self.largest_ru = max(self.largest_ru, ru)
        least = min(self._strains[0], now.axial_strain)
        largest = max(self._strains[1], now.axial_strain)
        if largest - least >= self.double_amplitude:
            return f"a double-amplitude strain of {show(self.double_amplitude, 'ratio')}"
        self._strains = (least, largest)
        if abs(now.axial_strain) >= self.max_strain:
            return f"an axial strain of {show(self.max_strain, 'ratio')}"
        return f"a pore pressure ratio of {self.ru:g}" if ru >= self.ru else ""

    def resumed(self) -> None:
        self.follower.resumed()

    def progress(self, context: StageContext) -> float:
        return self.follower.phase / self.cycles

    def settings(self, context: StageContext) -> dict[str, Amount]:
        return {"cycles": Amount(self.cycles, "")}

    def change(self, context: StageContext, name: str, value: float) -> None:
        if value < self._number:
            raise ProtocolError(f"cycle {self._number} is under way; give that number or more")
        self.cycles = int(value)


@dataclass(frozen=True, config=CHECKED)
class Cyclic(Stage):
    """Load in cycles about the present state, compression first, at a constant cell pressure.

    Give one amplitude: `csr`, `stress_amplitude` or `strain_amplitude`. It ends after `cycles`, or
    sooner at `double_amplitude`, `ru` or `max_strain`. `mean_q` is the middle of a wave of q.
    """

    NAME = StageKind.CYCLIC.value
    csr: Annotated[float, between(0.005, 2)] | None = None
    stress_amplitude: Annotated[Stress, POSITIVE] | None = field(default=None, kw_only=True)
    strain_amplitude: Annotated[Strain, between(1e-5, 0.1, "ratio")] | None = field(
        default=None, kw_only=True
    )
    mean_q: Stress | None = field(default=None, kw_only=True)
    period: Annotated[Duration, POSITIVE] | None = field(default=None, kw_only=True)
    shape: Shape = field(default="sine", kw_only=True)
    drained: bool = field(default=False, kw_only=True)
    cycles: Annotated[int, between(1, 1_000_000)] = field(default=100, kw_only=True)
    double_amplitude: Annotated[Strain, between(1e-4, 0.4, "ratio")] = field(
        default=0.05, kw_only=True
    )
    ru: Annotated[float, between(0.01, 1)] | None = field(default=None, kw_only=True)
    max_strain: Annotated[Strain, between(1e-4, 0.3, "ratio")] = field(default=0.1, kw_only=True)

    def _period(self, rig: Capabilities) -> float:
        return float(self.period or _USUAL_READINGS * rig.period)

    def _stress_amplitude(self, confinement: float) -> float:
        """In kPa; zero under strain control."""
        return float(self.stress_amplitude or 2 * (self.csr or 0.0) * confinement)

    def foresee(self, forecast: Forecast) -> Measurements:
        amplitudes = (self.csr, self.stress_amplitude, self.strain_amplitude)
        if sum(amplitude is not None for amplitude in amplitudes) != 1:
            raise ProtocolError("give one of csr, stress_amplitude and strain_amplitude")
        forecast.need_contact()
        forecast.need_driven_frame()
        if self.drained and self.ru:
            raise ProtocolError("a drained specimen never reaches ru; leave it out")
        if not self.drained:
            if forecast.rig.specimen.dry:
                raise ProtocolError("a dry specimen cannot be cycled undrained; add drained = true")
            forecast.need("sensors.pore_pressure", "for undrained cycles")
        if self.strain_amplitude and 2 * self.strain_amplitude >= self.double_amplitude:
            raise ProtocolError(
                "would end in its first cycle; make double_amplitude more than twice the "
                "strain_amplitude"
            )
        self._foresee_load(forecast)
        self._foresee_speed(forecast)
        forecast.shear_strain = None
        forecast.strain(self.strain_amplitude or self.max_strain)
        forecast.strain(0.0)
        forecast.shear_strain = None
        return {"cycles": self.cycles, "largest_ru": 0.5}

    def _foresee_load(self, forecast: Forecast) -> None:
        middle = forecast.q if self.mean_q is None or self.strain_amplitude else self.mean_q
        if self.strain_amplitude:
            forecast.deviator(-_ROUNDING, "")  # the ram has to bring the cap back
        else:
            amplitude = self._stress_amplitude(forecast.effective_stress)
            for q in (middle + amplitude, middle - amplitude):
                forecast.deviator(q, f"a q of {show(q, 'kPa')}")
        forecast.q = middle

    def _foresee_speed(self, forecast: Forecast) -> None:
        """Refuse a period that is too short for the readings, or for the frame on any soil."""
        rig = forecast.rig
        confinement = max(forecast.effective_stress, 1.0)
        modulus = STIFFEST * math.sqrt(confinement)
        strain = self.strain_amplitude or self._stress_amplitude(confinement) / modulus
        by_frame = steepest(self.shape) * strain * rig.specimen.height / rig.most("speed")
        by_readings = _FEWEST_READINGS * rig.period
        if self._period(rig) >= max(by_frame, by_readings) - _ROUNDING:
            return
        why = f"{rig.bounds['speed'].source} allows {show(rig.most('speed'), 'mm/s')}"
        if by_readings > by_frame:
            why = (
                f"a cycle needs {_FEWEST_READINGS} readings, and this rig takes one every "
                f"{show(rig.period, 's')}"
            )
        least = math.ceil(max(by_frame, by_readings) - _ROUNDING)
        raise ProtocolError(f"is too fast: {why}; give a period of {least} s or more")

    def steps(self, context: StageContext) -> Steps:
        context.command.drain_open = self.drained
        context.loading = StageKind.CYCLIC
        yield Zero("strain_zero")
        now = context.now
        command = context.command
        # As it was set: one reading of two transducers would put their noise into the amplitude.
        confinement = command.cell_pressure - command.back_pressure
        if abs(now.sigma_r_eff - confinement) > _SEATING * confinement:
            confinement = now.sigma_r_eff  # an undrained stage has gone before
        confinement = max(float(confinement), 1.0)
        follower = self._follower(context, confinement)
        yield self._announcement(follower)
        friction = 1000 * (context.learnt.ram_friction_n or 0.0) / now.area
        if not self.strain_amplitude and friction > _NOTABLE_FRICTION * follower.amplitude:
            text = (
                f"The ram's friction is {friction / follower.amplitude:.0%} of the amplitude. What "
                "its calibration misses is an error in q. A load cell inside the cell would not "
                "feel it."
            )
            yield Message(text, "warning", code=MessageCode.RAM_FRICTION)
        limits = (self.double_amplitude, self.ru or math.inf, self.max_strain)
        step = _Cycle(follower, self.cycles, *limits, now.pore_pressure, confinement)
        yield step
        context.loading = ""
        cycles = max(math.ceil(step.follower.phase - _ROUNDING), 1)
        cycles = min(cycles, step.cycles)
        text = f"Cycling ended in cycle {cycles}, at {step.ended_by}."
        yield Message(text, code=MessageCode.CYCLES_ENDED)
        return {"cycles": cycles, "largest_ru": step.largest_ru}

    def _follower(self, context: StageContext, confinement: float) -> WaveFollower:
        period = self._period(context.rig)
        if self.strain_amplitude:
            wave = (self.shape, period, float(self.strain_amplitude))
            local = local_strain(context)
            return (
                WaveFollower(*wave, 0.0) if math.isnan(local) else LocalWaveFollower(*wave, local)
            )
        middle = context.now.q if self.mean_q is None else self.mean_q
        if self.mean_q is None and context.rig.can_pull and abs(middle) < _SEATING * confinement:
            middle = 0.0  # the ram is only docked
        amplitude = self._stress_amplitude(confinement)
        return StressWaveFollower(self.shape, period, amplitude, float(middle))

    def _announcement(self, follower: WaveFollower) -> Message:
        by_strain = bool(self.strain_amplitude)
        amplitude = show(float(f"{follower.amplitude:.4g}"), "ratio" if by_strain else "kPa")
        text = (
            f"Cycling {'the axial strain' if by_strain else 'q'} by ±{amplitude}, "
            f"every {show(follower.period, 's')}, up to {self.cycles} times."
        )
        data = {
            "strain_amplitude" if by_strain else "stress_amplitude": follower.amplitude,
            "period": follower.period,
            "double_amplitude": float(self.double_amplitude),
        }
        return Message(text, data=data, code=MessageCode.CYCLES_BEGUN)
