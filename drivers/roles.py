"""What an instrument can be to a rig. A driver fills whichever of these it has the methods for."""

from collections.abc import Sequence
from typing import ClassVar, Protocol, runtime_checkable

from drivers.transports import Line


class Instrument(Protocol):
    """Made from a Transport and its options, without touching the wire."""

    LINE: ClassVar[Line]
    INPUTS: dict[int, str]
    """Each channel that can be read, with the unit of its signal."""
    OUTPUTS: dict[int, tuple[float, float]]
    """Each voltage output, with its range."""

    def connect(self, channels: Sequence[int]) -> str:
        """Get in step, prepare to read `channels`, and return the identity. Changes no output."""


@runtime_checkable
class Inputs(Protocol):
    def read(self) -> list[float]:
        """The channels given to `connect`, in that order. An overloaded one is NaN."""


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
