"""The smaller emulators: Alicat, Keithley 2700, the GDS pad, and a balance's stream of lines."""

import re
from collections.abc import Mapping

from simulators.emulators.base import LineEmulator, Output, Signal, number


class AlicatEmulator(LineEmulator):
    TERMINATOR = b"\r"

    def __init__(self, pressure: Signal, control: Output, kpa_per_unit: float, unit: str = "A"):
        super().__init__()
        self._pressure, self._control, self._kpa, self._unit = pressure, control, kpa_per_unit, unit
        self._setpoint, self._full_scale = 0.0, 3500 / kpa_per_unit

    def answer(self, command: str) -> str | None:
        unit, rest = command[0].upper(), command[1:].upper()
        if unit != self._unit:
            return None
        if rest == "VE":
            return f"{unit}   10v20.0 EMULATOR"
        if rest[:1] == "S" and (value := number(rest[1:].strip())) is not None:
            self._setpoint = min(max(value, 0.0), self._full_scale)
            self._control(self._setpoint * self._kpa)
        elif rest:
            return None
        pressure = self._pressure() / self._kpa
        return f"{unit} {pressure:.2f} {self._setpoint:+.2f}" + " POV" * (
            pressure > self._full_scale
        )


class KeithleyEmulator(LineEmulator):
    def __init__(self, inputs: Mapping[int, Signal]) -> None:
        super().__init__()
        self._inputs = inputs
        self._settings: dict[str, str] = {}

    def answer(self, command: str) -> str | None:
        header, _, argument = command.upper().partition(" ")
        if header == "*IDN?":
            return "KEITHLEY INSTRUMENTS INC.,MODEL 2700,EMULATOR,1.0"
        if header == "READ?":
            scanning = self._settings.get("ROUT:SCAN:LSEL") == "INT"
            listed = re.findall(r"\d{3}", self._settings.get("ROUT:SCAN", "") * scanning) or ["000"]
            count = int(self._settings.get("SAMP:COUN", 1))
            return ",".join(self._reading(listed[n % len(listed)]) for n in range(count))
        self._settings = {} if header == "*RST" else self._settings | {header: argument}
        return None

    def _reading(self, channel: str) -> str:
        volts = self._inputs.get(int(channel), float)()
        value = f"{round(volts, 6):+.8E}" if abs(volts) < 1000 else "+9.9E37"
        if self._settings.get("FORM:ELEM") == "READ,CHAN":
            return f"{value},{channel}"
        return f"{value}VDC,+11.664SECS,+236RDNG"


class PadEmulator(LineEmulator):
    TERMINATOR = b"\r\n"

    def __init__(self, inputs: Mapping[int, Signal]) -> None:
        super().__init__()
        self._inputs = inputs

    def answer(self, command: str) -> str | None:
        counts = (round(self._inputs.get(channel, float)()) for channel in range(8))
        return (
            "\r\n".join(str(min(max(c, -32_768), 32_767)) for c in counts)
            if command == "SS"
            else None
        )


class StreamEmulator:
    """Sends a line whenever time is given to it, as an empty `receive`."""

    def __init__(self, form: str, signals: list[Signal]) -> None:
        self._form, self._signals = form, signals

    def receive(self, data: bytes) -> bytes:
        return b"" if data else self._form.format(*(s() for s in self._signals)).encode() + b"\r\n"
