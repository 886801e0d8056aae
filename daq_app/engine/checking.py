"""Tests every connection and channel of a rig. It moves nothing."""

import math
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, TextIO

from calibration.setup import SENSOR_UNITS
from daq_app.engine.hardware import Hardware, advice_on
from daq_app.engine.home import instruments_locked
from daq_app.engine.limits import out_of_range, words
from daq_app.engine.ports import Opener, open_port
from daq_app.settings import specimen as specimens
from daq_app.settings.devices import Device
from daq_app.settings.rig import Rig
from drivers.tracing import Traced
from drivers.transports import MemoryTransport, Transport

_READINGS = 20
_LONGEST = 5.0  # s of reading, for a slow rig


def _opener(rig: Rig) -> Opener:
    if not rig.file.simulation:
        return open_port
    from daq_app.engine.twin import build_laboratory

    source = specimens.find_specimen("toyoura-dense")
    mounted = specimens.read_specimen(source, rig.file.kind, {})
    cables = build_laboratory(rig, mounted.specimen, mounted.simulation, source, seed=0).cables
    return lambda name, device: MemoryTransport(cables[device.port].receive)


@contextmanager
def connected(rig: Rig, trace: TextIO | None = None) -> Iterator[Hardware]:
    """Instruments that fail are marked, and the others can still be read."""
    plain = _opener(rig)

    def opener(name: str, device: Device) -> Transport:
        return Traced(plain(name, device), device.port, trace) if trace else plain(name, device)

    with ExitStack() as stack:
        stack.enter_context(instruments_locked([] if rig.file.simulation else rig.addresses))
        hardware = stack.enter_context(closing(Hardware(rig, opener, virtual=True)))
        for connection in hardware.connections.values():
            hardware.reconnect(connection)
        yield hardware


def sample(hardware: Hardware, count: int = _READINGS) -> list[dict[str, float]]:
    readings, give_up = [hardware.read()], time.monotonic() + _LONGEST
    while len(readings) < count and time.monotonic() < give_up:
        time.sleep(0.02)
        readings.append(hardware.read())
    return readings


def check_rig(rig: Rig, trace: TextIO | None = None) -> dict[str, Any]:
    instruments = {}
    with connected(rig, trace) as hardware:
        for name, connection in hardware.connections.items():
            started = time.perf_counter()
            if not connection.failure:
                connection.port.read(time.perf_counter) if connection.roles else hardware.reconnect(
                    connection
                )
            instruments[name] = {"round_trip_s": time.perf_counter() - started}
        readings = sample(hardware)
        for name, connection in hardware.connections.items():
            error = connection.failure
            problem = error and f"{error}. {advice_on(error)}".strip()
            found = {"address": connection.device.address, "identity": connection.identity or None}
            instruments[name] |= (
                found | {"problem": problem} | ({"round_trip_s": None} if error else {})
            )  # type: ignore[arg-type]
    channels = {
        role: _channel(rig, role, [reading[role] for reading in readings])
        for role, sensor in rig.sensors.items()
        if not (instruments[sensor.instrument]["problem"] or sensor.by_hand)
    }
    still = [role for role, channel in channels.items() if channel["noise"] == 0]
    warnings = [
        f"The {words(r)} reading never changed. Touch the sensor to see that it is alive."
        for r in still
    ]
    ok = not any(part["problem"] for part in (*instruments.values(), *channels.values()))
    return {
        "ok": ok,
        "instruments": instruments,
        "channels": channels,
        "warnings": rig.overdue() + warnings,
    }


def _channel(rig: Rig, role: str, signals: list[float]) -> dict[str, Any]:
    curve, signal = rig.sensors[role].curve, sum(signals) / len(signals)
    known, problem = not math.isnan(signal), out_of_range(rig, role, curve(signal))
    return {
        "signal": signal if known else None,
        "signal_unit": curve.x_unit,
        "value": float(curve(signal)) if known else None,
        "noise": statistics.pstdev(float(curve(s)) for s in signals) if known else None,
        "unit": SENSOR_UNITS[role],
        "problem": f"{problem} Check its wiring, excitation and calibration." if problem else None,
    }
