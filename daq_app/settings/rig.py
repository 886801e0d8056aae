"""A rig file, checked against what its instruments can really do."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import create_model

from calibration.curves import Curve, read_curve
from calibration.model import Settings
from calibration.setup import SENSOR_UNITS
from calibration.units import Unit, show
from daq_app.settings.rig_file import ControllerTable, InstrumentTable, RigFile, SensorTable
from daq_app.settings.toml import Source, checked, find, nearest, parse
from drivers.catalogue import DRIVERS
from drivers.roles import Instrument, PressureController, Stepper
from drivers.transports import Line
from protocols.outlook import Bound

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("rigs").glob("*.toml"))}
_BOX_ONLY = ("settlement", "normal_load")
_ROLES = {
    "triaxial": [role for role in SENSOR_UNITS if role not in _BOX_ONLY],
    "shear-box": ["load", "displacement", *_BOX_ONLY],
}


class Device(NamedTuple):
    driver: type[Instrument]
    address: str
    line: Line
    options: dict[str, Any]


class Sensor(NamedTuple):
    instrument: str
    channel: int
    curve: Curve
    low: float
    high: float


@dataclass(frozen=True)
class Rig:
    source: Source
    file: RigFile
    devices: dict[str, Device]
    sensors: dict[str, Sensor]
    travel: tuple[float, float]  # as the displacement sensor reads it
    bounds: dict[str, Bound]

    @property
    def addresses(self) -> list[str]:
        return [device.address for device in self.devices.values()]

    @property
    def curves(self) -> dict[str, Curve]:
        return {role: sensor.curve for role, sensor in self.sensors.items()}

    @property
    def parts(self) -> frozenset[str]:
        tables = ("cell_controller", "back_controller", "valve")
        present = [table for table in tables if getattr(self.file, table)]
        return frozenset([*present, *(f"sensors.{role}" for role in self.sensors)])


def load_rig(name: str) -> Rig:
    return read_rig(find(name, BUILT_IN, "rig", ".toml"))


def read_rig(source: Source) -> Rig:
    return _Checker(source, checked(RigFile, parse(source), source)).rig()


class _Checker:
    def __init__(self, source: Source, file: RigFile) -> None:
        self.source, self.file, self.fault = source, file, source.fault
        self.devices: dict[str, Device] = {}
        self.in_use: dict[tuple[str, object], str] = {}

    def rig(self) -> Rig:
        file = self.file
        for name, table in file.instruments.items():
            self.devices[name] = self._device(f"instruments.{name}", table)
        sensors = {role: self._sensor(role, table) for role, table in file.sensors.items()}
        needed = ["load", "displacement"] + ["cell_pressure"] * (file.kind == "triaxial")
        for role in needed + ["back_pressure"] * bool(file.back_controller):
            if role not in sensors:
                raise self.fault(f"sensors.{role}", "is missing; add it")
        if file.kind == "triaxial" and not file.apparatus:
            raise self.fault("apparatus", 'is missing; add it, with load_cell = "external" or so')
        for key in ("cell_controller", "back_controller", "valve", "apparatus"):
            if file.kind == "shear-box" and getattr(file, key):
                raise self.fault(key, "has no use on a shear box; remove it")
        if file.notify == []:
            raise self.fault("notify", 'is empty; write ["program", "argument"], or remove it')
        self._frame()
        for key in ("cell_controller", "back_controller"):
            if controller := getattr(file, key):
                self._controller(key, controller)
        if valve := file.valve:
            self._output("valve", "channel", valve.instrument, valve.channel)
            self._volts("valve", valve.instrument, valve.channel, valve.open, valve.closed)
        return Rig(self.source, file, self.devices, sensors, *self._limits(sensors))

    @contextmanager
    def _reading(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.fault(key, str(error)) from None

    def _claim(self, key: str, instrument: str, what: object) -> None:
        if (other := self.in_use.setdefault((instrument, what), key)) != key:
            raise self.fault(key, f"is the same as {other}; give each its own")

    def _device(self, key: str, table: InstrumentTable) -> Device:
        if not (driver := DRIVERS.get(table.driver.lower())):
            advice = nearest(table.driver, DRIVERS)
            raise self.fault(f"{key}.driver", f'"{table.driver}" is not known; {advice}')
        if not self.file.simulation:
            if not table.address:
                raise self.fault(f"{key}.address", 'is missing; add one, such as "COM3"')
            self._claim(f"{key}.address", "", table.address.strip().lower())
        parameters = inspect.signature(driver).parameters.values()
        own: dict[str, Any] = {
            p.name: (p.annotation, p.default) for p in parameters if p.kind is p.KEYWORD_ONLY
        }
        common: dict[str, Any] = dict.fromkeys(InstrumentTable.model_fields, (Any, None))
        model = create_model("Options", __base__=Settings, **own, **common)
        options = checked(model, table.model_extra, self.source, key).model_dump(include=set(own))
        line = driver.LINE
        line = replace(line, baud=table.baud or line.baud, timeout=table.timeout or line.timeout)
        return Device(driver, table.address.strip(), line, options)

    def _driver(self, key: str, name: str) -> type[Instrument]:
        if name not in self.devices:
            advice = nearest(name, self.devices)
            raise self.fault(f"{key}.instrument", f"there is no [instruments.{name}]; {advice}")
        return self.devices[name].driver

    def _sensor(self, role: str, table: SensorTable) -> Sensor:
        key = f"sensors.{role}"
        if role not in _ROLES[self.file.kind]:
            raise self.fault(key, f"is not known; {nearest(role, _ROLES[self.file.kind])}")
        inputs, unit = self._driver(key, table.instrument).INPUTS, SENSOR_UNITS[role]
        if not (signal := inputs.get(table.channel)):
            raise self.fault(f"{key}.channel", _no_channel(table.instrument, "input", inputs))
        self._claim(f"{key}.channel", table.instrument, table.channel)
        with self._reading(f"{key}.range"):
            low, high = (float(Unit(unit).parse(end)) for end in table.range)
            if low >= high:
                raise ValueError("give the lower end first")
        if table.points is not None and (table.sensitivity, table.zero) != (None, None):
            raise self.fault(key, "give points, or sensitivity and zero, but not both")
        how = "sensitivity" if table.points is None else "points"
        with self._reading(f"{key}.{how}"):
            written = getattr(table, how) or (f"1 {unit} per {signal}" if signal == unit else None)
            curve = read_curve(written, signal, unit)
            curve.inverse()  # refuses one that turns back on itself
        if table.zero is not None:
            with self._reading(f"{key}.zero"):
                zero = float(Unit(signal).parse(table.zero))
            curve = replace(curve, x=tuple(x + zero for x in curve.x))
        return Sensor(table.instrument, table.channel, curve, low, high)

    def _output(self, table: str, name: str, instrument: str, channel: int | None) -> int:
        outputs = self._driver(table, instrument).OUTPUTS
        if channel is None:
            raise self.fault(f"{table}.{name}", "is missing; add it")
        if channel not in outputs:
            raise self.fault(f"{table}.{name}", _no_channel(instrument, "output", outputs))
        self._claim(f"{table}.{name}", instrument, ("output", channel))
        return channel

    def _volts(self, key: str, instrument: str, channel: int, one: float, other: float) -> None:
        low, high = self.devices[instrument].driver.OUTPUTS[channel]
        if one == other or not (low <= one <= high and low <= other <= high):
            raise self.fault(key, f"give two different voltages from {low:g} to {high:g} V")

    def _frame(self) -> None:
        frame = self.file.frame
        name = frame.instrument
        if issubclass(self._driver("frame", name), Stepper):
            if not frame.travel_per_turn:
                raise self.fault("frame.travel_per_turn", 'is needed; add it, such as "0.05 mm"')
            if extra := frame.model_fields_set - {"instrument", "travel_per_turn"}:
                raise self.fault(f"frame.{min(extra)}", "has no use on a stepper; remove it")
            return
        if frame.travel_per_turn is not None:
            raise self.fault("frame.travel_per_turn", f"is for a stepper, which {name} is not")
        motor = self._output("frame", "motor_channel", name, frame.motor_channel)
        clutch = self._output("frame", "clutch_channel", name, frame.clutch_channel)
        self._output("frame", "speed_channel", name, frame.speed_channel)
        self._volts("frame.motor_on", name, motor, frame.motor_on, frame.motor_off)
        self._volts(
            "frame.clutch_loading", name, clutch, frame.clutch_loading, frame.clutch_unloading
        )
        self._scale("frame.speed", frame.speed, "1 mm/min per V")

    def _controller(self, key: str, table: ControllerTable) -> None:
        if issubclass(self._driver(key, table.instrument), PressureController):
            self._claim(f"{key}.instrument", table.instrument, "pressure")
            if extra := table.model_fields_set - {"instrument"}:
                raise self.fault(f"{key}.{min(extra)}", "is for a voltage output; remove it")
        else:
            self._output(key, "channel", table.instrument, table.channel)
            self._scale(f"{key}.pressure", table.pressure, "100 kPa per V")

    def _scale(self, key: str, curve: Curve | None, example: str) -> None:
        if not curve:
            raise self.fault(key, f'is missing; add it, such as "{example}"')
        with self._reading(key):
            curve.inverse()

    def _limits(self, sensors: dict[str, Sensor]) -> tuple[tuple[float, float], dict[str, Bound]]:
        file, limits = self.file, self.file.limits
        bounds = {"speed": Bound(limits.speed, "limits.speed")}
        for role in ("load", "cell_pressure", "back_pressure"):
            limit, sensor, unit = getattr(limits, role), sensors.get(role), SENSOR_UNITS[role]
            bounds[role] = Bound(sensor.high if sensor else 0.0, f"sensors.{role}.range")
            if limit and sensor and limit > sensor.high:
                raise self.fault(
                    f"limits.{role}",
                    f"{show(limit, unit)} is beyond sensors.{role}.range, which ends at "
                    f"{show(sensor.high, unit)}; lower it",
                )
            if limit:
                bounds[role] = Bound(limit, f"limits.{role}")

        def within_output(name: str, key: str, instrument: str, channel: int, curve: Curve) -> None:
            most = max(map(curve, self.devices[instrument].driver.OUTPUTS[channel]))
            bounds[name] = min(bounds[name], Bound(most, f"{key} at full output"))

        if file.frame.speed and (channel := file.frame.speed_channel) is not None:
            within_output("speed", "frame.speed", file.frame.instrument, channel, file.frame.speed)
        for side, table in (("cell", file.cell_controller), ("back", file.back_controller)):
            if table and table.pressure and table.channel is not None:
                name, key = f"{side}_pressure", f"{side}_controller.pressure"
                within_output(name, key, table.instrument, table.channel, table.pressure)

        gauge = sensors["displacement"]
        low, high = limits.travel or (gauge.low, gauge.high)
        if not gauge.low <= low < high <= gauge.high:
            raise self.fault(
                "limits.travel",
                f"give the lower end first, and keep within sensors.displacement.range, "
                f"{gauge.low:g} to {gauge.high:g} mm",
            )
        key = "limits.travel" if limits.travel else "sensors.displacement.range"
        return (low, high), bounds | {"travel": Bound(high - low, key)}


def _no_channel(instrument: str, direction: str, channels: dict[int, Any]) -> str:
    if not channels:
        return f"{instrument} has no {direction}s; choose another instrument"
    firsts = [c for c in channels if c - 1 not in channels]
    lasts = [c for c in channels if c + 1 not in channels]
    spans = (f"{a} to {b}" if a < b else f"{a}" for a, b in zip(firsts, lasts, strict=True))
    return f"{instrument} has no such {direction}; choose from {', '.join(spans)}"
