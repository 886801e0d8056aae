"""Keeps the drain shut while opening it would do harm, and notices a valve that does not obey."""

import math
from dataclasses import dataclass

from calibration.channels import Instrumentation, RoleReader
from daq_app.safety.channels import Warn
from daq_app.safety.codes import Alarm, Notice
from daq_app.safety.limits import Signals
from protocols.channels import TOP_VALVE
from protocols.core import AlarmError
from protocols.steps import LEAST_CONFINEMENT, ZEROS_APART

_FOUND_SHUT = 8.0  # kPa between pore and back pressure, which no open drain at rest leaves
_ARRIVED = 0.8  # of the confinement that is wanted
_LONGEST_WAIT = 120.0  # s; the slowest regulator arrives well within it

_LEAST_STRAIN = 0.005  # of the height; the ram must have done something to the water
_LEAST_EXCESS = 10.0  # kPa, and
_EXCESS_SHARE = 0.1  # of the confinement, that must drive water through an open drain
_NO_FLOW = 3e-4  # of the specimen's volume: about a sticky gauge's lost motion
_FLOW = 3e-3  # of the specimen's volume: more than a warm day moves in the lines
_CONFIRMED_BY = 5  # readings in a row


def seems_shut(cell: float, back: float, pore: float) -> bool:
    """Whether the pressures of a rig at rest show that its drain is shut."""
    held_by_suction = cell - back < LEAST_CONFINEMENT and back - pore > ZEROS_APART
    return held_by_suction or abs(pore - back) > _FOUND_SHUT


@dataclass
class DrainInterlock:
    """Lets the drain open only once the cell pressure can carry the effective stress."""

    _confinement: float = -math.inf  # that was wanted at the last reading
    _waited: float = 0.0

    def may_open(self, signals: Signals, confinement: float, seconds: float) -> bool:
        """Ask at each reading at which a shut drain is wanted open. `confinement` is the aim."""
        rising = confinement > self._confinement
        self._confinement = confinement
        if "pore_pressure" not in signals:
            return True  # dry, or with nothing to judge by
        cell = signals["cell_pressure"]
        back = signals.get("back_pressure", cell - confinement)
        pore = signals["pore_pressure"]
        arrived = cell - back >= _ARRIVED * confinement - ZEROS_APART
        confined = confinement >= LEAST_CONFINEMENT and arrived and not rising
        if back - pore <= ZEROS_APART or confined:
            self._waited = 0.0
            return True
        self._waited = 0.0 if rising else self._waited + seconds
        if self._waited > _LONGEST_WAIT:
            self._waited = 0.0
            raise AlarmError(
                "The drain is being kept shut: opening it would take the effective stress from "
                f"{cell - pore:.0f} to {cell - back:.0f} kPa. The cell pressure must be above the "
                "back pressure first. Check it and resume, or skip the stage.",
                code=Alarm.DRAIN_UNSAFE,
            )
        return False


class TopLine:
    """Adds up the water that leaves by the top's own line, so that a through flow is no leak."""

    def __init__(self, instrumentation: Instrumentation) -> None:
        self._read = RoleReader(instrumentation) if instrumentation.has("top_volume") else None
        self._last = math.nan
        self._left = 0.0

    def left(self, raw: Signals, outputs: Signals) -> float:
        """In mm³, so far. Ask at each reading. It is NaN while an open line cannot be read."""
        if not self._read:
            return 0.0
        is_open = outputs.get(TOP_VALVE)
        volume = float(self._read(raw)["top_volume"])
        if math.isnan(volume):
            return math.nan if is_open else self._left
        if is_open and not math.isnan(self._last):
            self._left += volume - self._last
        self._last = volume
        return self._left


class ValveDetector:
    """Warns of a drain that passes no water when open, or passes some when shut."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._is_open: bool | None = None
        self._restart(math.nan, math.nan)

    def _restart(self, volume: float, excess: float) -> None:
        self._volume = volume
        self._excess = excess
        self._strained = 0.0
        self._seen = 0

    def check(self, signals: Signals, volume: float, strain: float, is_open: bool | None) -> None:
        """`volume` is the water that has left, and `strain` the last travel, both as shares."""
        excess = signals["pore_pressure"] - signals["back_pressure"]
        flow = abs(volume - self._volume)
        if is_open != self._is_open or (is_open and flow > _NO_FLOW) or math.isnan(self._volume):
            self._is_open = is_open
            self._restart(volume, excess)
            return
        self._strained += strain
        if abs(self._strained) < _LEAST_STRAIN:
            if not is_open:
                self._volume = volume  # a pump's own water is squeezed as its pressure changes
            return
        confinement = signals["cell_pressure"] - signals["back_pressure"]
        blocked = abs(excess - self._excess) > _LEAST_EXCESS + _EXCESS_SHARE * confinement
        if self._seen < _CONFIRMED_BY and not (blocked if is_open else flow > _FLOW):
            self._seen = 0
            return
        self._seen += 1
        if self._seen == _CONFIRMED_BY and is_open:
            self._warn(
                f"The pore pressure is {excess:+.0f} kPa from the back pressure, yet no water "
                "flows. The drain should be open: look at its valve and its line.",
                Notice.DRAIN_BLOCKED,
            )
        elif self._seen == _CONFIRMED_BY:
            self._warn(
                f"Water is flowing ({100 * flow:.1f} % of the specimen's volume), although the "
                "drain should be shut. Look at its valve, and for a leak.",
                Notice.DRAIN_PASSING,
            )
