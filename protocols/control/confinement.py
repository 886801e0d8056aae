"""Keeps the effective stress, as the transducers show it, while both pressures are ramped."""

import math

from protocols.control.pressure_servo import SMOOTHING, PressureServo

LOW_CONFINEMENT = 20.0  # kPa, under which the regulators' errors are a large share of it

_KEPT_SHARE = 0.8  # of a larger confinement, that must be measured before a ramp goes on
_NEAR_ENOUGH = 0.3  # kPa
_ARRIVED = 3.0  # kPa from its target, within which a pressure is no longer on its way
_SHORT = 2.0  # kPa under the least confinement, at which a pressure on its way is halted


class Confinement:
    """Holds a rising back pressure, or a falling cell pressure, until the other has followed.

    Each is sent ahead, to where the other is heading. If the other then sticks, it is halted.
    """

    def __init__(self, cell: PressureServo, back: PressureServo) -> None:
        self._cell = cell
        self._back = back
        self._apart = cell.target - back.target  # as late as the transducers would show it

    def targets(
        self, cell: float, back: float, measured: float, seconds: float
    ) -> tuple[float, float]:
        """As much of the way to `cell` and `back` as keeps their `measured` difference."""
        cell_servo = self._cell
        back_servo = self._back
        apart = cell_servo.target - back_servo.target
        if apart != self._apart:
            delay = min(cell_servo.learnt.delay, back_servo.learnt.delay) + SMOOTHING + seconds
            self._apart += (apart - self._apart) * seconds / delay
        rising = back > back_servo.target or back > back_servo.pressure + _ARRIVED
        falling = cell < cell_servo.target or cell < cell_servo.pressure - _ARRIVED
        if not (rising or falling):
            return cell, back
        error = cell_servo.pressure - back_servo.pressure - self._apart
        if math.isnan(error):
            return cell, back  # they have not been measured yet
        wanted = cell - back
        least = max(_KEPT_SHARE * wanted, min(wanted, LOW_CONFINEMENT) - _NEAR_ENOUGH)
        if measured < least - _SHORT:
            return (
                max(cell, cell_servo.target, cell_servo.pressure) if falling else cell,
                min(back, back_servo.target, back_servo.pressure) if rising else back,
            )
        room = wanted - least + error
        # Each must leave room both for where the other is, and for where it will stop.
        highest = min(cell_servo.pressure_in(back_servo.learnt.delay) - least, back + room)
        lowest = max(back_servo.pressure_in(cell_servo.learnt.delay) + least, cell - room)
        return (
            max(cell, min(cell_servo.target, lowest)),
            min(back, max(back_servo.target, highest)),
        )
