"""Each actuator's loop against the simulator's regulator and gears, whose true sizes are known."""

import itertools
import random

import numpy as np
import pytest

from protocols.behaviour import FrameBehaviour, RegulatorBehaviour
from protocols.control.confinement import Confinement
from protocols.control.frame_servo import FrameServo
from protocols.control.pressure_servo import PressureServo
from simulators.imperfections.frame import DriveTrain
from simulators.imperfections.regulator import Controller
from simulators.imperfections.sizes import Imperfections

PERIOD = 0.5
STICKY = {"regulator_hysteresis": 4.0, "regulator_dead_time": 1.5, "controller_lag": 3.0}


class Regulated:
    def __init__(self, pressure, offset=0.0, **sizes):
        self.true = Controller("", pressure, 0.1, 3500, Imperfections(**sizes))
        self.servo = PressureServo(RegulatorBehaviour(), pressure)
        self.offset = offset
        self.gauss = random.Random(pressure).gauss

    def over(self, other):
        return self.true.pressure - other.true.pressure + self.gauss(0, 0.2)

    def step(self, target):
        measured = self.true.pressure + self.gauss(0, 0.15)
        self.true.set(self.servo.setpoint(target, measured, PERIOD) + self.offset)
        self.true.advance(PERIOD, self.true.after(PERIOD))
        return self.true.pressure


def ramps(*levels, rest=300):
    for start, end in itertools.pairwise(levels):
        yield from np.linspace(start, end, round(abs(end - start) * 1.2))
        yield from [end] * rest


def test_a_regulator_is_learnt_from_its_moves_and_ends_on_target():
    cell = Regulated(100.0, offset=-3.0, **STICKY)
    for target in ramps(100, 200, 250, 200, 300, 350, 300):
        pressure = cell.step(target)
    learnt = cell.servo.learnt
    assert pressure == pytest.approx(300, abs=0.3)
    assert learnt.delay_s == pytest.approx(4.5, abs=0.7)
    assert learnt.hysteresis_kpa == pytest.approx(4.0, abs=0.8)
    assert learnt.offset_kpa == pytest.approx(-3.0, abs=1.0)


@pytest.mark.parametrize("cell_lag", [1.0, 8.0])
@pytest.mark.parametrize("levels", [(20, 120, 220), (220, 120, 20)])
def test_regulators_that_are_off_in_opposite_senses_leave_the_confinement(levels, cell_lag):
    cell = Regulated(levels[0] + 10.0, -1.0, **STICKY | {"controller_lag": cell_lag})
    back = Regulated(float(levels[0]), 1.0, **STICKY | {"regulator_hysteresis": 0.5})
    confinement = Confinement(cell.servo, back.servo)
    stresses = []
    for level in [levels[0]] * 100 + list(ramps(*levels)):
        targets = confinement.targets(level + 10, level, cell.over(back), PERIOD)
        stresses.append(cell.step(targets[0]) - back.step(targets[1]))
    assert min(stresses) > 6 and back.true.pressure == pytest.approx(levels[-1], abs=1)


@pytest.mark.parametrize("way", [1, -1])
def test_a_quick_ramp_is_halted_when_the_regulator_that_it_follows_sticks(way):
    cell = Regulated(330.0)
    back = Regulated(300.0)
    leader = cell if way > 0 else back
    confinement = Confinement(cell.servo, back.servo)
    stresses = []
    for tick, level in enumerate([300] * 20 + [300 + way * min(5 * n, 150) for n in range(60)]):
        targets = confinement.targets(level + 30, level, cell.over(back), PERIOD)
        if tick == 35:
            leader.true.after = lambda seconds: leader.true.pressure
        stresses.append(cell.step(targets[0]) - back.step(targets[1]))
    assert min(stresses) > 15


def driven(moves, noise=0.001, **sizes):
    gears = DriveTrain(Imperfections(top_speed=1 / 6, **sizes))
    servo = FrameServo(FrameBehaviour(), 1 / 6)
    gauss = random.Random(0).gauss
    positions, speeds = [0.0], []
    for per_minute, seconds in moves:
        for _ in range(round(seconds / PERIOD)):
            speeds.append(servo.speed(per_minute / 60, gauss(positions[-1], noise), noise, PERIOD))
            positions.append(positions[-1] + PERIOD * gears.speed(speeds[-1], PERIOD))
    return np.array(positions), 60 * np.array(speeds), servo.learnt


@pytest.mark.parametrize("noise", [0.0005, 0.004])
@pytest.mark.parametrize("least", [0.03, 0.15, 0.4])  # mm/min
def test_a_speed_below_the_motors_least_is_made_by_pulsing(least, noise):
    sizes = {"least_speed": least / 10, "start_delay": 1.5, "backlash": 0.1, "speed_error": 0.08}
    positions, _, learnt = driven([(0.005, 7200)], noise, **sizes)
    time = PERIOD * np.arange(len(positions))[4000:]
    line = np.polyfit(time, positions[4000:], 1)
    assert 60 * line[0] == pytest.approx(0.005, rel=0.03)
    assert np.abs(positions[4000:] - np.polyval(line, time)).max() < 0.02
    assert 60 * learnt.stalls_at_mm_s <= least <= 60 * learnt.runs_at_mm_s < 2.5 * least


def test_a_frame_that_can_creep_is_not_pulsed():
    _, speeds, learnt = driven([(0.005, 1800)])
    assert learnt.stalls_at_mm_s is None and speeds[-1000:] == pytest.approx(0.005)


def test_backlash_is_measured():
    learnt = driven([(0.5, 60), (-0.5, 60)] * 2, backlash=0.15)[2]
    assert learnt.backlash_mm == pytest.approx(0.15, abs=0.01)
