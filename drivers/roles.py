"""What an instrument can be to a rig. A driver fills whichever of these it has the methods for."""

from typing import Protocol, runtime_checkable


@runtime_checkable
class Outputs(Protocol):
    def set_voltage(self, channel: int, volts: float) -> None: ...


@runtime_checkable
class PressureController(Protocol):
    def set_pressure(self, kpa: float) -> None: ...


@runtime_checkable
class Stepper(Protocol):
    def turn(self, turns_per_second: float, duration: float) -> None: ...
    def stop(self) -> None: ...


class LoadFrame(Protocol):
    def move(self, speed: float, duration: float) -> None:
        """Move at `speed` mm/s, loading positive. The caller renews this every `duration` s."""

    def stop(self) -> None: ...


class Valve(Protocol):
    def set_open(self, is_open: bool) -> None: ...
