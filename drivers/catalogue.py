"""Every driver, under the name that rig files use. Its keyword arguments are its options."""

from drivers.digitshow import DigitShowBoard
from drivers.keysight import Keysight34970
from drivers.pace import DruckPace
from drivers.roles import Instrument
from drivers.scl import SclDrive

DRIVERS: dict[str, type[Instrument]] = {
    "digitshow": DigitShowBoard,
    "keysight-34970a": Keysight34970,
    "druck-pace": DruckPace,
    "applied-motion-scl": SclDrive,
}
