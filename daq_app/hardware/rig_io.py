"""A rig's instruments as one thing that can be read, commanded and stopped."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent import futures
from contextlib import suppress
from typing import NamedTuple, TextIO, cast

from daq_app.errors import InputError
from daq_app.hardware.actuators import build_frame, build_setter
from daq_app.hardware.ports import Connection, Opener, Port, RealPorts
from daq_app.settings.rig.loading import Rig
from daq_app.settings.rig.tables import ControllerTable
from drivers.errors import FaultError, InstrumentError, NoReplyError, PortError
from drivers.generic.hand import ByHand
from drivers.roles import Driver, ReadableOutputs
from protocols.channels import TOP_VALVE

_REFRESH = 2.0  # s; an instrument that has restarted gets its set-points back within this
_SMALLEST_PRESSURE_CHANGE = 0.01  # kPa; no controller resolves less
_TRIES = 3  # before an instrument is refused, since one reply may go astray
_EXCHANGES_TO_CONNECT = 12  # whole time-outs that connecting may take, for the guardian's patience
_EXCHANGES_TO_COMMAND = 3
_TRIES_TO_STOP = 3
_BLIND_FOR = 0.2  # s beyond two periods that the frame may run without a reading
_SHARE_FOR_SLOW_SENSORS = 0.4  # of a period; the rest is for deciding and commanding
_LONGEST_MOVE = 4  # periods that one command may move a stepper for, however late the readings
_SHORTEST_MOVE = 0.5  # periods; a shorter one would need steep ramps
_RESET = 0.01  # V; an output under this has been zeroed
_ON_TIME = 1e-6  # s
_AGE_STEP = 2.0**-13  # s; finer digits of an age mean nothing, and would be a third of a record
_FOR_EVER = 3600.0  # s; waiting takes no infinite timeout


class SetPoints(NamedTuple):
    """What goes to the actuators. None leaves one as it is."""

    frame_speed: float = 0.0
    cell: float | None = None
    back: float | None = None
    drain_open: bool | None = None
    outputs: Mapping[str, float] = {}  # of the actuators that have no role


class Hardware:
    """Reads a rig's sensors and works its actuators.

    No method raises for a failing instrument. It is marked, and the others are still served.
    """

    def __init__(
        self,
        rig: Rig,
        opener: Opener | None = None,
        *,
        virtual: bool = False,
        stand_ins: Mapping[str, Driver] | None = None,
    ) -> None:
        self._rig = rig
        self.connections: dict[str, Connection] = {}
        opener = opener or RealPorts()
        ports = {device.port: Port(opener, stand_ins or {}) for device in rig.devices.values()}
        for name, device in rig.devices.items():
            wired = {n: s.channel for n, s in rig.sensors.items() if s.instrument == name}
            port = ports[device.port]
            channels = list(wired.values())
            connection = Connection(name, device, port, list(wired), channels, device.unconnected)
            port.connections.append(connection)
            self.connections[name] = connection
        self._ports = list(ports.values())
        self._sensing = [c for c in self.connections.values() if c.sensors]
        self._sensing_ports = list(dict.fromkeys(c.port for c in self._sensing))
        self._side_by_side = len(self._sensing_ports) > 1 and not virtual
        guarding = (*rig.roles["load"].sensors, *rig.roles["displacement"].sensors)
        self._vital_ports = {self.connections[rig.sensors[n].instrument].port for n in guarding}
        self._watchdogs = [c for c in self.connections.values() if c.device.options.get("watchdog")]
        self._driven = {
            name: self.connections[actuator.instrument]
            for name, actuator in rig.actuators.items()
            if rig.drives(name)
        }
        self._no_signals = dict.fromkeys(rig.sensors, math.nan)
        self._sent: dict[str, tuple[float, float]] = {}  # value, and when
        self._moving = False
        self._moves_until: float | None = None  # the time that the moves so far have covered
        self._may_move = True  # until a stop has been acknowledged
        self.stop_unacknowledged = False  # it may be moving, and has been told to stop
        self.has_been_set: set[str] = set()  # actuators that have taken a set-point
        self.last_speed = 0.0  # the last that was not zero
        self.returned: set[str] = set()  # actuators connected afresh, until the caller clears it
        self.waited = 0.0  # s, for the load and the displacement at the last reading
        self.before_exchange: Callable[[float], None] = lambda longest: None

    @property
    def failed(self) -> list[Connection]:
        return [c for c in self.connections.values() if c.failure]

    def cannot_reach(self, actuator: str) -> bool:
        """Whether an actuator is on an instrument, and that has failed."""
        return actuator in self._driven and bool(self._driven[actuator].failure)

    def was_reset(self, controller: str, kpa: float) -> bool | None:
        """Whether an output that was set to `kpa` is at zero. None if that cannot be asked."""
        table = self._rig.actuators.get(controller)
        home = self._driven.get(controller)
        if not (home and isinstance(table, ControllerTable) and table.pressure):
            return None
        if home.failure or table.channel is None or not isinstance(home.driver, ReadableOutputs):
            return None
        self.before_exchange(_EXCHANGES_TO_COMMAND * home.port.longest_exchange)
        with home.port.lock, suppress(InstrumentError):
            volts = home.driver.output_voltage(table.channel)
            return bool(volts < _RESET < table.pressure.inverse()(kpa))
        return None

    def connect(self) -> dict[str, str]:
        """Reach every instrument or refuse, and return their identities. Moves nothing."""
        for connection in self.connections.values():
            for _ in range(_TRIES):
                self.reconnect(connection)
                if not isinstance(connection.failure, NoReplyError):
                    break
            self.refuse_if_failed()
        return {name: connection.identity for name, connection in self.connections.items()}

    def read_or_refuse(self) -> dict[str, float]:
        """A reading from every instrument, outside a test. A lost reply is asked for again."""
        raw = self.read()
        for _ in range(_TRIES - 1):
            if not self.failed:
                break
            for connection in self.failed:
                self.reconnect(connection)
            raw = self.read()
        self.refuse_if_failed()
        return raw

    def warnings(self) -> list[str]:
        """What the drivers found on connecting that a person should know, in words."""
        return [
            f'The instrument "{connection.name}" {text}.'
            for connection in self.connections.values()
            if connection.identity
            for text in getattr(connection.driver, "warnings", ())
        ]

    def trace(self, file: TextIO) -> None:
        """Write every byte from now on to `file`, starting with each instrument's greeting."""
        for port in self._ports:
            for connection in port.trace(file):
                self.reconnect(connection)

    def refuse_if_failed(self) -> None:
        """Raise an error that names the first failed instrument, and what to try."""
        for connection in self.connections.values():
            if connection.failure:
                raise self._unreachable(connection, connection.failure)

    def _unreachable(self, connection: Connection, error: InstrumentError) -> InputError:
        problem = f"{error}. {advice_on(error)}".rstrip(". ")
        key = f"instruments.{connection.name}"
        return self._rig.source.fault(key, f"at {connection.device.address}: {problem}")

    def reconnect(self, connection: Connection) -> None:
        """Try an instrument again. If it answers, its set-points are sent afresh."""
        self.before_exchange(_EXCHANGES_TO_CONNECT * connection.port.longest_exchange)
        if not connection.port.connect(connection):
            return
        for name in (name for name, home in self._driven.items() if home is connection):
            self._sent.pop(name, None)
            self.returned.add(name)
            if name == "frame":
                connection.frame = build_frame(self._rig.file.frame, connection.driver)
            else:
                connection.setters[name] = build_setter(
                    self._rig.actuators[name], connection.driver
                )

    def read(self, period: float = math.inf) -> dict[str, float]:
        """Each sensor's signal. NaN where it is overloaded, or its instrument has failed.

        An instrument too slow for `period` gives its last reading, and goes on by itself.
        """
        started = time.perf_counter()
        if self._side_by_side:
            self._read_side_by_side(started, period)
        else:
            for port in self._sensing_ports:
                self.before_exchange(port.longest_exchange)
                port.read(time.perf_counter)
            self.waited = time.perf_counter() - started
        raw = self._no_signals.copy()
        for connection in self._sensing:
            if not connection.failure:
                raw.update(zip(connection.sensors, connection.signals, strict=False))
        return raw

    def _read_side_by_side(self, started: float, period: float) -> None:
        longest = max(port.longest_exchange for port in self._sensing_ports)
        self.before_exchange(_EXCHANGES_TO_COMMAND * longest)
        readings = {port: port.read_aside(time.perf_counter) for port in self._sensing_ports}
        vital = [readings[port] for port in self._vital_ports]
        late = futures.wait(vital, min(2 * period + _BLIND_FOR, _FOR_EVER)).not_done
        if late and self._moving:
            self.stop_frame()  # it must not go on blind while an instrument times out
        futures.wait(vital)
        self.waited = time.perf_counter() - started
        never_read = {c.port for c in self._sensing if not (c.failure or c.signals)}
        futures.wait([readings[port] for port in never_read])
        time_left = max(_SHARE_FOR_SLOW_SENSORS * period - self.waited, 0.0)
        futures.wait(readings.values(), min(time_left, _FOR_EVER))

    def ages(self) -> dict[str, float]:
        """How long ago each instrument with sensors gave its latest reading."""
        now = time.perf_counter()
        ages = {connection.name: now - connection.read_at for connection in self._sensing}
        return {name: age // _AGE_STEP * _AGE_STEP for name, age in ages.items()}

    def enter(self, name: str, signal: float) -> None:
        """Give the signal of a sensor that is read by hand."""
        sensor = self._rig.sensors[name]
        cast(ByHand, self.connections[sensor.instrument].driver).entered[sensor.channel] = signal

    def apply(self, points: SetPoints, now: float, period: float) -> None:
        """Send set-points. Stopping comes first and moving last, so none moves past a failure."""
        for home in self._watchdogs:
            self._call(home, getattr(home.driver, "keep_alive", None))
        self._moving = bool(points.frame_speed)
        if not self._moving and self._due("frame", 0.0, now):
            self._stop()
        self._set("cell_controller", points.cell, now, _SMALLEST_PRESSURE_CHANGE)
        self._set("back_controller", points.back, now, _SMALLEST_PRESSURE_CHANGE)
        self._set("valve", points.drain_open, now)
        for name, value in points.outputs.items():
            self._set(name, value, now)
        if not self._moving:
            self._moves_until = None
            return
        failed = bool(self.failed)
        if not failed and (drive := self._driven.get("frame")) and drive.frame:
            self._sent.pop("frame", None)
            self._may_move = True
            self.stop_unacknowledged = False
            self.last_speed = points.frame_speed
            duration = self._duration(now, period)
            failed = not self._call(drive, drive.frame.move, points.frame_speed, duration)
        if failed:
            self.stop_frame()

    def _duration(self, now: float, period: float) -> float:
        """How long to move for: until the next reading, and for any time that this one was late.

        A stepper goes only as far as it is told, so slow instruments would otherwise slow it.
        """
        covered = now if self._moves_until is None else self._moves_until
        late = now - covered
        if abs(late) < _ON_TIME or late <= -period:  # or the caller's clock stands still
            late = 0.0
            covered = now
        duration = min(max(period + late, _SHORTEST_MOVE * period), _LONGEST_MOVE * period)
        self._moves_until = max(covered + duration, now + period)  # any more is never made up
        return duration

    def stop_frame(self) -> bool:
        """Stop the frame, even through a failed link. True if it took the command."""
        self._moving = False
        if not (home := self._driven.get("frame")):
            return True  # worked by hand; the engine tells the operator
        if home.failure and home.port.transport and home.identity:
            self.before_exchange(_EXCHANGES_TO_COMMAND * home.port.longest_exchange)
            with home.port.lock, suppress(Exception):  # it may hear, though we cannot hear it
                (home.frame or build_frame(self._rig.file.frame, home.driver)).stop()
        return self._stop()

    def _stop(self) -> bool:
        self._moves_until = None
        home = self._driven["frame"]
        acknowledged = home.frame is not None and self._call(home, home.frame.stop)
        self._may_move = self._may_move and not acknowledged
        self.stop_unacknowledged = self._may_move
        return acknowledged

    def _set(self, name: str, value: float | None, now: float, least_change: float = 0.0) -> None:
        if value is not None and self._due(name, value, now, least_change):
            home = self._driven[name]
            if self._call(home, home.setters.get(name), value):
                self.has_been_set.add(name)

    def _due(self, name: str, value: float, now: float, least_change: float = 0.0) -> bool:
        """Whether a set-point has changed, or is old enough to be sent again."""
        if name not in self._driven:
            return False
        last, when = self._sent.get(name, (math.inf, now))
        changed = value != last and abs(value - last) >= least_change
        if due := changed or now - when >= _REFRESH:
            self._sent[name] = (value, now)
        return due

    def _call(self, home: Connection, method: Callable[..., None] | None, *values: float) -> bool:
        """Call a method of an instrument, unless it has failed. True if it took the call."""
        self.before_exchange(_EXCHANGES_TO_COMMAND * home.port.longest_exchange)
        with home.port.lock:
            try:
                if method and not home.failure:
                    method(*values)
            except Exception as error:
                home.port.fail(home, error)
        return not home.failure

    def make_safe(self, points: SetPoints) -> bool:
        """Stop the frame by any means, then keep the pressures. True if the frame took it."""
        frame = self._driven.get("frame")
        for _ in range(_TRIES_TO_STOP):
            if frame and (frame.failure or not frame.frame):
                self.reconnect(frame)
            if stopped := self.stop_frame():
                break
        for home in self._driven.values():
            if home is not frame and (home.failure or not home.setters):
                self.reconnect(home)
        self._sent.clear()
        shut = {TOP_VALVE: 0.0} if TOP_VALVE in self._driven else {}  # or water would flow on
        self.apply(points._replace(frame_speed=0.0, outputs={**points.outputs, **shut}), 0.0, 0.0)
        return stopped

    def close(self) -> None:
        for port in self._ports:
            port.close()


def advice_on(error: InstrumentError) -> str:
    """What a person can try, for an error of this kind."""
    if isinstance(error, PortError):
        return "Check the address, and that no other program has the port open."
    if isinstance(error, NoReplyError):
        return "Check its power, its cable, its baud rate and, on a bus, its unit."
    return "" if isinstance(error, FaultError) else "Check its driver, baud rate and terminator."
