"""Reads every input of a rig's instruments, before its sensors have been given their channels."""

import time
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from calibration.model import Settings
from daq_app.commissioning.connection_test import HANDING_OVER, opener_for
from daq_app.errors import InputError
from daq_app.hardware.ports import Connection, Port, RealPorts
from daq_app.hardware.rig_io import advice_on
from daq_app.ipc.served import is_emulated
from daq_app.ipc.watches import rig_taken
from daq_app.settings.rig.checking import Checker
from daq_app.settings.rig.devices import Device, read_devices
from daq_app.settings.rig.loading import read_rig
from daq_app.settings.rig.sensors import Sensor, read_sensors
from daq_app.settings.rig.simulation import RigSimulation
from daq_app.settings.rig.tables import InstrumentTable, RigFile, SensorTable
from daq_app.settings.toml import Source, checked, parse
from drivers.errors import FaultError

Channel = tuple[str, int]  # an instrument's name, and one of its inputs

_PERIOD = 0.25  # s between readings, which looks live
_RETRY_PERIOD = 2.0  # s before an instrument that has failed is tried again
_CARD = 20  # inputs; a scanner's cards have this many, or fewer, or twice as many


class LiveSignals(NamedTuple):
    """One reading of everything."""

    identities: dict[str, str]
    problems: dict[str, str]  # of the instruments that do not answer
    signals: dict[Channel, float]
    units: dict[Channel, str]
    simulated: bool


def draft_devices(source: Source) -> dict[str, Device]:
    """The instruments of a rig file whose other tables may be unfinished."""
    file = parse(source)
    tables = checked(_Instruments, {"instruments": file.get("instruments", {})}, source)
    simulation = RigSimulation(wiring="as-written") if "simulation" in file else None
    return read_devices(
        source, _part_of_file(instruments=tables.instruments, simulation=simulation)
    )


def draft_addresses(source: Source) -> list[str]:
    """The addresses that reading a rig file's instruments takes. A simulated rig takes none."""
    devices = {} if "simulation" in parse(source) else draft_devices(source)
    return sorted({device.address for device in devices.values()} - {""})


def _part_of_file(**tables: Any) -> RigFile:
    """A rig file that has only these tables, for a check that looks at no others."""
    return RigFile.model_construct(**tables)


def draft_sensors(source: Source) -> dict[str, Sensor]:
    """Those sensors of an unfinished rig file that are complete in themselves."""
    found: dict[str, Sensor] = {}
    with suppress(InputError):
        file = parse(source)
        devices = draft_devices(source)
        tables = file.get("sensors")
        kind = "shear-box" if file.get("kind") == "shear-box" else "triaxial"
        for name, table in tables.items() if isinstance(tables, dict) else ():
            with suppress(InputError):
                sensors = {name: checked(SensorTable, table, source)}
                draft = _part_of_file(kind=kind, sensors=sensors, roles={})
                found |= read_sensors(draft, Checker(source, devices))[0]
    return found


class _Instruments(Settings):
    instruments: dict[str, InstrumentTable]


def live_signals(source: Source) -> Generator[LiveSignals, None, None]:
    """Read again and again, with the instruments locked. No output is set."""
    devices = draft_devices(source)
    modelled = "simulation" in parse(source)
    opener = opener_for(read_rig(source)) if modelled else RealPorts()
    addresses = draft_addresses(source)
    used = {(sensor.instrument, sensor.channel) for sensor in draft_sensors(source).values()}
    with ExitStack() as stack:
        stack.enter_context(rig_taken(addresses, HANDING_OVER))
        names = dict.fromkeys(device.port for device in devices.values())
        ports = {name: stack.enter_context(closing(Port(opener, {}))) for name in names}
        connections = [
            Connection(name, device, ports[device.port], [], [], device.unconnected)
            for name, device in devices.items()
            if not device.by_hand
        ]
        for connection in connections:
            connection.port.connections.append(connection)
        retry_at = 0.0
        while True:
            if time.monotonic() > retry_at:
                for connection in connections:
                    if connection.failure or not connection.identity:
                        _connect(connection, used)
                retry_at = time.monotonic() + _RETRY_PERIOD
            for port in ports.values():
                port.read(time.monotonic)
            identities = {connection.name: connection.identity for connection in connections}
            simulated = modelled or is_emulated(addresses, identities.values())
            yield _reading(connections, identities, simulated)
            time.sleep(_PERIOD)


def _connect(connection: Connection, used: set[Channel]) -> None:
    """Connect with every input that the instrument turns out to have."""
    if not _accepts(connection, []):
        return
    driver = connection.device.unconnected
    # An input that can also be an output is left alone: reading it would let that output go.
    is_shared = getattr(driver, "input_terminals", lambda channel: ())
    inputs = [c for c in driver.INPUTS if not is_shared(c) or (connection.name, c) in used]
    fitted: list[int] = []
    for start in range(0, len(inputs), _CARD):
        card = inputs[start : start + _CARD]
        if _accepts(connection, card):
            fitted += card
        elif isinstance(connection.failure, FaultError):  # it has refused some of them
            fitted += [channel for channel in card if _accepts(connection, [channel])]
    if fitted or not inputs:
        _accepts(connection, fitted)


def _accepts(connection: Connection, channels: list[int]) -> bool:
    connection.channels = channels
    connection.sensors = list(map(str, channels))
    if connection.port.connect(connection) and channels:
        connection.port.read(time.monotonic)
    return not connection.failure


def _reading(
    connections: list[Connection], identities: dict[str, str], simulated: bool
) -> LiveSignals:
    found = LiveSignals(identities, {}, {}, {}, simulated)
    for connection in connections:
        name = connection.name
        if error := connection.failure:
            found.problems[name] = f"{error}. {advice_on(error)}".strip()
            continue
        for channel, signal in zip(connection.channels, connection.signals, strict=False):
            found.signals[name, channel] = signal
            found.units[name, channel] = connection.driver.INPUTS[channel]
    return found
