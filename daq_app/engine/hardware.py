"""A rig's instruments as one thing that can be read, commanded and stopped."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daq_app.errors import InputError
from daq_app.settings.rig import Device, Rig
from daq_app.settings.rig_file import ControllerTable
from drivers.actuators import MotorAndClutch, Regulator, ScrewJack, Switch
from drivers.errors import FaultError, InstrumentError, PortError
from drivers.transports import Transport, open_transport

Opener = Callable[[str, Device], Transport]
_REFRESH = 2.0  # s; an instrument that has restarted gets its set-points back within this
_SMALLEST_CHANGE = 0.01  # kPa


def open_port(name: str, device: Device) -> Transport:
    return open_transport(device.address, device.line)


class SetPoints(NamedTuple):
    """What goes to the actuators. None leaves one as it is."""

    frame_speed: float = 0.0
    cell: float | None = None
    back: float | None = None
    drain_open: bool | None = None


@dataclass
class Connection:
    name: str
    device: Device
    roles: list[str]
    channels: list[int]
    transport: Transport | None = None
    driver: Any = None
    identity: str = ""
    failure: InstrumentError | None = None
    actuators: dict[str, Any] = field(default_factory=dict)


class Hardware:
    """No method raises for a failing instrument. It is marked, and the others are still served."""

    def __init__(self, rig: Rig, opener: Opener = open_port) -> None:
        self._rig, self._opener = rig, opener
        self.connections: dict[str, Connection] = {}
        for name, device in rig.devices.items():
            wired = {role: s.channel for role, s in rig.sensors.items() if s.instrument == name}
            self.connections[name] = Connection(name, device, list(wired), list(wired.values()))
        file = rig.file
        tables = {"cell": file.cell_controller, "back": file.back_controller, "valve": file.valve}
        self._homes = {key: self.connections[t.instrument] for key, t in tables.items() if t}
        self._homes["frame"] = self.connections[file.frame.instrument]
        self._sent: dict[str, tuple[float, float]] = {}  # value, and when
        self.before_exchange: Callable[[float], None] = lambda longest: None

    @property
    def failed(self) -> list[Connection]:
        return [c for c in self.connections.values() if c.failure]

    def connect(self) -> dict[str, str]:
        """Reach every instrument or refuse, and return their identities. Moves nothing."""
        for connection in self.connections.values():
            self.reconnect(connection)
            self.refuse_if_failed()
        return {name: connection.identity for name, connection in self.connections.items()}

    def refuse_if_failed(self) -> None:
        for connection in self.connections.values():
            if connection.failure:
                raise self._unreachable(connection, connection.failure)

    def _unreachable(self, connection: Connection, error: InstrumentError) -> InputError:
        advice = "Check its power, its cable and its baud rate"
        if isinstance(error, PortError):
            advice = "Check the address, and that no other program has the port open"
        key = f"instruments.{connection.name}"
        return self._rig.source.fault(key, f"at {connection.device.address}: {error}. {advice}")

    def reconnect(self, connection: Connection) -> None:
        device = connection.device
        self.before_exchange(12 * device.line.timeout)
        try:
            # Only when the port itself has failed: opening one may restart the instrument.
            if connection.transport is None or isinstance(connection.failure, PortError):
                self._close(connection)
                connection.transport = self._opener(connection.name, device)
                driver: Any = device.driver
                connection.driver = driver(connection.transport, **device.options)
            identity = connection.driver.connect(connection.channels)
            if connection.identity not in ("", identity):
                raise FaultError(f"is now {identity}, and was {connection.identity}; check cables")
        except InstrumentError as error:
            connection.failure = error
            return
        connection.identity, connection.failure = identity, None
        keys = [key for key, home in self._homes.items() if home is connection]
        connection.actuators = {key: self._actuator(key, connection.driver) for key in keys}
        self._sent = {key: sent for key, sent in self._sent.items() if key not in keys}

    def _actuator(self, key: str, driver: Any) -> Any:
        file, frame = self._rig.file, self._rig.file.frame
        if key == "valve" and (valve := file.valve):
            return Switch(driver, valve.channel, valve.open, valve.closed)
        if key != "frame":
            table: ControllerTable = getattr(file, f"{key}_controller")
            if table.pressure and table.channel is not None:
                return Regulator(driver, table.channel, table.pressure.inverse())
            return driver
        if frame.travel_per_turn:
            return ScrewJack(driver, frame.travel_per_turn)
        channels: Any = (frame.motor_channel, frame.clutch_channel, frame.speed_channel)
        assert frame.speed
        return MotorAndClutch(
            Switch(driver, channels[0], frame.motor_on, frame.motor_off),
            Switch(driver, channels[1], frame.clutch_unloading, frame.clutch_loading),
            driver,
            channels[2],
            frame.speed.inverse(),
        )

    def read(self) -> dict[str, float]:
        """Each sensor's signal. NaN where it is overloaded, or its instrument has failed."""
        raw = dict.fromkeys(self._rig.sensors, math.nan)
        for connection in self.connections.values():
            if connection.roles and not connection.failure:
                self.before_exchange(connection.device.line.timeout)
                try:
                    raw.update(zip(connection.roles, connection.driver.read(), strict=True))
                except InstrumentError as error:
                    connection.failure = error
        return raw

    def apply(self, points: SetPoints, now: float, period: float) -> None:
        """Stopping comes first and moving last, so that nothing moves past a failure."""
        if not points.frame_speed and self._due("frame", 0.0, now):
            self._send("frame", "stop")
        for key, kpa in (("cell", points.cell), ("back", points.back)):
            if kpa is not None and self._due(key, kpa, now):
                self._send(key, "set_pressure", kpa)
        if points.drain_open is not None and self._due("valve", points.drain_open, now):
            self._send("valve", "set_open", points.drain_open)
        if points.frame_speed:
            if not self.failed:
                self._sent.pop("frame", None)
                self._send("frame", "move", points.frame_speed, period)
            if self.failed:
                self.stop_frame()

    def stop_frame(self) -> bool:
        """True if the frame took the command."""
        home = self._homes["frame"]
        if home.failure and "frame" in home.actuators:
            with suppress(InstrumentError):  # it may still hear, though we cannot hear it
                self.before_exchange(2 * home.device.line.timeout)
                home.actuators["frame"].stop()
        return self._send("frame", "stop")

    def _due(self, key: str, value: float, now: float) -> bool:
        if key not in self._homes:
            return False
        last, when = self._sent.get(key, (math.inf, now))
        if due := abs(value - last) >= _SMALLEST_CHANGE or now - when >= _REFRESH:
            self._sent[key] = (value, now)
        return due

    def _send(self, key: str, method: str, *arguments: object) -> bool:
        home = self._homes[key]
        if home.failure:
            return False
        self.before_exchange(2 * home.device.line.timeout)
        try:
            getattr(home.actuators[key], method)(*arguments)
        except InstrumentError as error:
            home.failure = error
        return not home.failure

    def make_safe(self, points: SetPoints) -> bool:
        """Stop the frame by any means, then keep the pressures. True if the frame took it."""
        frame = self._homes["frame"]
        for _ in range(3):
            if frame.failure or not frame.transport:
                self.reconnect(frame)
            if stopped := self.stop_frame():
                break
        for home in self._homes.values():
            if home is not frame and (home.failure or not home.transport):
                self.reconnect(home)
        self._sent.clear()
        self.apply(points._replace(frame_speed=0.0), 0.0, 0.0)
        return stopped

    def close(self) -> None:
        for connection in self.connections.values():
            self._close(connection)

    @staticmethod
    def _close(connection: Connection) -> None:
        if connection.transport:
            connection.transport.close()
        connection.transport, connection.actuators = None, {}
