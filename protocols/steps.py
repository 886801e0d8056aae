"""Steps that several stages share."""

import math
from dataclasses import dataclass, field

from calibration.units import Amount, show
from protocols.codes import MessageCode
from protocols.control.controllers import clip
from protocols.core import StageContext, Step
from protocols.state.saving import saved_as

PRESSURE_RATE = 100 / 60  # kPa/s, unless a script gives another
LEAST_CONFINEMENT = 2.0  # kPa of cell over back pressure; under it a drained sand slumps
ZEROS_APART = 4.0  # kPa, at most, between the zeros of two sound pressure transducers

_MOST_LAG = 25.0  # kPa that the cell may trail its target before a ramp waits for it
_ASTRAY = 3.0  # kPa, or
_ASTRAY_SHARE = 0.3  # of the confinement, from which a ramp slows down; at twice that it waits
_PORE_CATCHES_UP = 20.0  # s that a pore transducer, with its tubing, may trail the cell
STEADY = 0.5  # kPa between two means: above a transducer's noise, and small beside a B-check
_PATIENCE = 1800.0  # s of waiting, after which the operator is told what for


@saved_as("patience", "waited", "limit")
@dataclass
class Patience:
    """Tells the operator what a step is waiting for, once it has waited long, and then seldom."""

    limit: float = _PATIENCE
    waited: float = 0.0

    def wait(self, context: StageContext, for_what: str) -> None:
        self.waited += context.seconds
        if self.waited > self.limit:
            text = f"Triax has been waiting {show(round(self.waited, -1), 's')} for {for_what}"
            context.warn(text, MessageCode.STILL_WAITING)
            self.limit = 4 * self.waited


@saved_as("pause", "duration", "elapsed")
@dataclass
class Pause(Step):
    """Wait, and change nothing."""

    CAN_BE_CUT_SHORT = True

    duration: float
    elapsed: float = 0.0

    def tick(self, context: StageContext) -> bool:
        self.elapsed += context.seconds
        return self.elapsed >= self.duration

    def progress(self, context: StageContext) -> float:
        return self.elapsed / self.duration if self.duration else 1.0

    def settings(self, context: StageContext) -> dict[str, Amount]:
        return {"duration": Amount(self.duration, "s")}

    def change(self, context: StageContext, name: str, value: float) -> None:
        self.duration = max(float(value), 0.0)


@saved_as(
    "move-pressures",
    "cell",
    "back",
    "rate",
    "allowed_rise",
    "patience",
    first_stress="_first_stress",
    risen_for="_risen_for",
)
@dataclass
class MovePressures(Step):
    """Ramp both pressures together, waiting for whichever controller is slower."""

    cell: float
    back: float
    rate: float
    allowed_rise: float = math.inf  # of σ′r; there the ramp waits, or ends if the drain is shut
    patience: Patience = field(default_factory=Patience)
    _first_stress: float | None = None
    _risen_for: float = 0.0  # s

    def tick(self, context: StageContext) -> bool:
        now = context.now
        command = context.command
        if context.rig.parts & {"hand.cell_controller", "hand.back_controller"}:
            return self._arrive(context)  # a person ramps
        if "cell_controller" not in context.rig.parts:
            return self._arrive(context)  # only no pressure at all can have been asked for
        difference = command.cell_pressure - command.back_pressure
        if self._first_stress is None:
            # What σ′r will settle at. It may still be on its way there, and would never come back.
            settled = difference + max(-now.excess_pore_pressure, 0.0)
            self._first_stress = max(now.sigma_r_eff, settled if command.drain_open else 0.0)
        if now.sigma_r_eff - self._first_stress > self.allowed_rise:
            self._risen_for += context.seconds
            self.patience.wait(context, "the pore pressure to follow. Is the drain open?")
            return not command.drain_open and self._risen_for > _PORE_CATCHES_UP
        self._risen_for = 0.0
        # With no transducer of its own, the back pressure is read as the pore pressure.
        is_read = command.drain_open or "sensors.back_pressure" in context.rig.parts
        back = now.back_pressure if is_read else command.back_pressure
        astray = abs(now.cell_pressure - back - difference)
        pace = clip(2 - astray / max(_ASTRAY, _ASTRAY_SHARE * difference), 0.0, 1.0)
        if not pace or now.cell_pressure < command.cell_pressure - _MOST_LAG:
            self.patience.wait(context, "the pressures to follow. Check their controllers.")
            return False
        self.patience.waited = 0.0
        cell_left = self.cell - command.cell_pressure
        back_left = self.back - command.back_pressure
        left = max(abs(cell_left), abs(back_left))
        step = pace * self.rate * context.seconds
        if left <= step:
            return self._arrive(context)
        command.cell_pressure += cell_left * step / left
        command.back_pressure += back_left * step / left
        return False

    def _arrive(self, context: StageContext) -> bool:
        context.command.cell_pressure = self.cell
        context.command.back_pressure = self.back
        return True


@saved_as(
    "travel", "distance", "speed", "most_load", "readings", "load", start="_start", felt="_felt"
)
@dataclass
class Travel(Step):
    """Move by a distance on the LVDT, and take the mean load on the way."""

    distance: float
    speed: float
    most_load: float = math.inf
    readings: int = 0
    load: float = 0.0
    _start: float | None = None
    _felt: bool = False  # `most_load`, at the last reading

    def tick(self, context: StageContext) -> bool:
        now = context.now
        if self._start is None:
            self._start = now.displacement
        self.readings += 1
        self.load += (now.load - self.load) / self.readings
        confirming = self._felt
        self._felt = bool(now.load >= self.most_load)
        if (now.displacement - self._start) / self.distance >= 1 or (self._felt and confirming):
            return True
        if not (self._felt or (context.load_in_doubt and self.most_load < math.inf)):
            context.command.frame_speed = math.copysign(self.speed, self.distance)
        return False


@saved_as("trend", "block", "means", "changes", sums="_sums", count="_count", time="_time")
@dataclass
class Trend:
    """Means over successive blocks of time, which show a drift beneath the noise."""

    block: float
    means: list[float] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)
    _sums: list[float] = field(default_factory=list)
    _count: int = 0
    _time: float = 0.0

    def add(self, seconds: float, *values: float) -> bool:
        """True when a block has just ended and `changes` is new."""
        before = self._sums or [0.0] * len(values)
        self._sums = [a + b for a, b in zip(before, values, strict=True)]
        self._count += 1
        self._time += seconds
        if self._time < self.block:
            return False
        means = [total / self._count for total in self._sums]
        self.changes = [abs(a - b) for a, b in zip(means, self.means, strict=False)]
        self.means = means
        self._sums = []
        self._count = 0
        self._time = 0.0
        return bool(self.changes)


@saved_as("settle", "trend", "cell", "pore", "patience")
class Settle(Step):
    """Wait until the cell and pore pressures are steady. `cell` and `pore` are then their means."""

    def __init__(self, window: float, steady: float = STEADY, *, shut: bool = False) -> None:
        """With `shut`, it then shuts the drain and waits until they are steady again."""
        self.shut = shut
        self.steady = steady
        self.trend = Trend(window / 2)
        self.patience = Patience(max(_PATIENCE, 10 * window))
        self.cell = math.nan
        self.pore = math.nan

    def tick(self, context: StageContext) -> bool:
        self.patience.wait(context, "the cell and pore pressures to become steady.")
        now = context.now
        if not self.trend.add(context.seconds, now.cell_pressure, now.pore_pressure):
            return False
        self.cell, self.pore = self.trend.means
        wander = context.learnt.regulator("cell_pressure").wander_kpa
        if max(self.trend.changes) >= self.steady + wander:
            return False
        if self.shut and context.command.drain_open:
            context.command.drain_open = False
            self.trend = Trend(self.trend.block)
            return False
        return True
