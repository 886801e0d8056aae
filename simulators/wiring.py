"""Transducers and actuators between a Machine and the emulators, and the reference rigs."""

import random
from collections.abc import Callable
from dataclasses import dataclass

from simulators.emulators.base import Bus, Emulator, Output, Signal
from simulators.emulators.dcon import InputModule, OutputModule
from simulators.emulators.digitshow import BoardEmulator
from simulators.emulators.isco import IscoEmulator
from simulators.emulators.keysight import KeysightEmulator
from simulators.emulators.pace import PaceEmulator
from simulators.emulators.scl import SclEmulator
from simulators.emulators.tmcl import TmclEmulator
from simulators.machine import Controller, Machine
from simulators.shear_box import BoxMachine

NOISE = {
    "load": 0.2,
    "displacement": 0.0005,
    "cell_pressure": 0.05,
    "back_pressure": 0.05,
    "pore_pressure": 0.05,
    "volume": 1.0,
    "cell_volume": 2.0,
    "radial": 0.0005,
    "settlement": 0.0005,
    "normal_load": 0.2,
}
"""The standard deviation of one reading, in N, mm, kPa and mm³."""
_LOAD_DRIFT = 1.5  # N since the load cell was calibrated
_OVERLOAD = 1e4  # beyond any input's range
_SLIP = 3.0  # in the sensor's own unit: a long way only for a gauge of movement


def transducer(
    machine: Machine | BoxMachine, role: str, signal: Callable[[float], float], seed: int
) -> Signal:
    """A noisy sensor of the Machine's quantity `role`. Each has its own random stream."""
    sense, gauss = getattr(machine, role), random.Random(f"{seed} {role}").gauss
    drift, noise = _LOAD_DRIFT if role == "load" else 0.0, NOISE[role]
    last = 0.0

    def read() -> float:
        nonlocal last
        fault = machine.sensor_faults.get(role)
        if fault == "overloaded":
            return _OVERLOAD
        if fault != "frozen":
            last = signal(sense() + gauss(drift, noise) + _SLIP * (fault == "slipped"))
        return last

    return read


def solenoid(machine: Machine, open_volts: float = 5.0, closed_volts: float = 0.0) -> Output:
    def energise(volts: float) -> None:
        machine.drain_open = abs(volts - open_volts) < abs(volts - closed_volts)

    return energise


def pace(controller: Controller) -> PaceEmulator:
    return PaceEmulator(lambda: controller.pressure, controller.set, max(controller.supply, 3500.0))


class ReversingGauge:
    """A volume gauge whose piston turns back by itself at each end of its stroke."""

    def __init__(self, total: Signal, low: float, high: float) -> None:
        self._total, self._low, self._stroke = total, low, high - low
        self._forwards = True

    def position(self) -> float:
        strokes, along = divmod(self._total() - self._low, self._stroke)
        self._forwards = strokes % 2 == 0
        return self._low + (along if self._forwards else self._stroke - along)

    def direction(self) -> float:
        return 5.0 * self._forwards


def screw_jack(
    machine: Machine | BoxMachine,
    travel_per_turn: float,
    drive: SclEmulator | TmclEmulator | None = None,
) -> Emulator:
    drive = drive or SclEmulator()
    machine.drive = lambda seconds: travel_per_turn * drive.advance(seconds)
    return drive


@dataclass
class Motor:
    """A motor with a reversing clutch. Like a real one, it runs a little slower than its plate."""

    speed_for_volts: Callable[[float], float]
    running: bool = False
    unloading: bool = False
    volts: float = 0.0

    def __call__(self, seconds: float) -> float:
        speed = 0.96 * self.speed_for_volts(self.volts) if self.running else 0.0
        return seconds * (-speed if self.unloading else speed)

    def switch(self, name: str, on: float = 5.0, off: float = 0.0) -> Output:
        return lambda volts: setattr(self, name, abs(volts - on) < abs(volts - off))

    def set_volts(self, volts: float) -> None:
        self.volts = volts


def _linear(
    machine: Machine | BoxMachine, seed: int, table: dict[int, tuple[str, float, float]]
) -> dict[int, Signal]:
    def line(gain: float, offset: float) -> Callable[[float], float]:
        return lambda value: offset + gain * value

    return {
        channel: transducer(machine, role, line(gain, offset), seed)
        for channel, (role, gain, offset) in table.items()
    }


def bench(machine: Machine, seed: int) -> dict[str, Emulator]:
    """A scanner, two PACE controllers, a stepper on a screw jack, and a solenoid valve."""
    volts = {
        101: ("load", 10 / 25_000, 0.012),
        102: ("displacement", 10 / 50, -4.0),
        103: ("cell_pressure", 10 / 3500, 0.0),
        104: ("back_pressure", 10 / 3500, 0.0),
        105: ("pore_pressure", 10 / 3500, 0.0),
        106: ("volume", 10 / 200_000, 0.0),
        107: ("cell_volume", 10 / 200_000, 0.0),
        108: ("radial", 1 / 2.5, 0.0),
    }
    return {
        "scanner": KeysightEmulator(_linear(machine, seed, volts), {204: solenoid(machine)}),
        "cell": pace(machine.cell),
        "back": pace(machine.back),
        "drive": screw_jack(machine, travel_per_turn=0.05),
    }


def board(machine: Machine, seed: int) -> dict[str, Emulator]:
    """Everything on one DigitShow board. Its regulators are a little off their nominal scale."""
    signals = {
        0: ("load", 2 / 5000, 0.03),
        1: ("displacement", 5 / 50, -1.0),
        2: ("cell_pressure", 2 / 1000, 0.0),
        3: ("back_pressure", 2 / 1000, 0.0),
        4: ("pore_pressure", 2 / 1000, 0.0),
        8: ("volume", 1 / 20_000, 2.5),
        9: ("radial", 1 / 2.5, 4.0),
    }
    machine.drive = motor = Motor(lambda volts: volts / 60)
    outputs = {
        0: motor.switch("running"),
        1: motor.switch("unloading"),
        2: motor.set_volts,
        3: lambda volts: machine.cell.set(100.4 * volts - 0.6),
        4: lambda volts: machine.back.set(99.7 * volts + 0.4),
        5: solenoid(machine),
    }
    return {"board": BoardEmulator(_linear(machine, seed, signals), outputs)}


def modules(machine: Machine, seed: int) -> dict[str, Emulator]:
    """Two DCON modules on one bus, a TMCL stepper, and two ISCO pumps that also count volume."""
    volts = {
        0: ("load", 4.5 / 5000, 0.006),
        1: ("displacement", 9 / 50, -3.6),
        2: ("cell_pressure", 4.5 / 1000, 0.0),
        3: ("back_pressure", 4.5 / 1000, 0.0),
        4: ("pore_pressure", 4.5 / 1000, 0.0),
        5: ("radial", 1 / 2.5, 2.0),
    }
    inputs = InputModule(_linear(machine, seed, volts), unit=1, checksum=True)
    water = _linear(machine, seed, {0: ("cell_volume", -1, 130_000), 1: ("volume", 1, 130_000)})
    return {
        "inputs": Bus(inputs, OutputModule({0: solenoid(machine)}, unit=2, checksum=True)),
        "drive": screw_jack(machine, 0.05, TmclEmulator()),
        "cell": IscoEmulator(machine.cell_pressure, machine.cell.set, water[0]),
        "back": IscoEmulator(machine.back_pressure, machine.back.set, water[1]),
    }


def box(machine: BoxMachine, seed: int) -> dict[str, Emulator]:
    """A scanner and a stepper on a shear box, whose normal load is dead weight."""
    volts = {
        101: ("load", 10 / 5000, 0.004),
        102: ("displacement", 10 / 25, -4.0),
        103: ("settlement", 10 / 10, 0.0),
    }
    return {
        "scanner": KeysightEmulator(_linear(machine, seed, volts), {}),
        "drive": screw_jack(machine, travel_per_turn=0.05),
    }
