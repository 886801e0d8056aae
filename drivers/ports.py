"""What this computer has to plug instruments into."""

import warnings
from contextlib import suppress


def serial_ports() -> dict[str, str]:
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in sorted(comports())}


def visa_resources() -> list[str]:
    """pyvisa-py would search the network by broadcast, so it is asked only of its other buses."""
    import pyvisa

    found: list[str] = []
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        manager = pyvisa.ResourceManager()
        if manager.visalib.library_path != "py":
            return list(manager.list_resources())
        from pyvisa_py.sessions import Session

        buses = [pyvisa.constants.InterfaceType[name] for name in ("asrl", "gpib", "usb")]
        for (bus, _), session in Session.iter_valid_session_classes():
            with suppress(Exception):
                found += session.list_resources() if bus in buses else []
    return found
