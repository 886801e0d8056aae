"""Every driver, under the name that rig files use. Its keyword arguments are its options."""

from importlib.metadata import entry_points
from typing import Any

from drivers.alicat import AlicatController
from drivers.dcon import DconInputs, DconOutputs
from drivers.described_modbus import DescribedModbus
from drivers.described_text import DescribedQueries, DescribedStream
from drivers.digitshow import DigitShowBoard
from drivers.gds_pad import GdsPad
from drivers.hand import ByHand
from drivers.isco import IscoPump
from drivers.keithley import Keithley2700
from drivers.keysight import Keysight34970
from drivers.pace import DruckPace
from drivers.scl import SclDrive
from drivers.tmcl import TmclDrive

DRIVERS: dict[str, Any] = {
    "digitshow": DigitShowBoard,
    "keysight-34970a": Keysight34970,
    "keithley-2700": Keithley2700,
    "icpdas-7017": DconInputs,
    "adam-4017": DconInputs,
    "icpdas-7024": DconOutputs,
    "druck-pace": DruckPace,
    "alicat": AlicatController,
    "isco": IscoPump,
    "applied-motion-scl": SclDrive,
    "trinamic-tmcl": TmclDrive,
    "gds-pad": GdsPad,
    "modbus": DescribedModbus,
    "scpi": DescribedQueries,
    "text-stream": DescribedStream,
    "hand": ByHand,
}
_GROUP = "triax.drivers"


def driver_names() -> list[str]:
    return [*DRIVERS, *sorted(entry_points(group=_GROUP).names - DRIVERS.keys())]


def find_driver(name: str) -> Any:
    """None if neither Triax nor any installed package has it."""
    if name.lower() in DRIVERS:
        return DRIVERS[name.lower()]
    return next((point.load() for point in entry_points(group=_GROUP, name=name)), None)
