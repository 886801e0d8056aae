import math
from math import nan

import pytest

from calibration.channels import Instrumentation
from calibration.curves import Curve
from calibration.setup import Apparatus
from daq_app.safety.drain import DrainInterlock, TopLine, ValveDetector, seems_shut
from daq_app.safety.frame import ContactDetector, StillnessDetector, ram_force
from tests.daq_app.safety.parts import Warnings, alarms

SUBMERGED = Apparatus(load_cell="submerged")


def pressures(cell, back, pore):
    return {"cell_pressure": cell, "back_pressure": back, "pore_pressure": pore}


@pytest.mark.parametrize(
    ("found", "shut"),
    [
        ((400, 300, 308), False),
        ((400, 300, 292), False),
        ((400, 300, 309), True),
        ((400, 300, 291), True),
        ((11, 10, 6), False),
        ((11, 10, 5), True),
        ((12, 10, 5), False),
    ],
)
def test_what_shows_that_a_drain_is_shut(found, shut):
    assert seems_shut(*found) == shut


@pytest.mark.parametrize(
    ("signals", "confinement", "opens"),
    [
        (pressures(0, 0, -4), 0, [True, True]),
        (pressures(0, 0, -5), 0, [False, False]),
        (pressures(2, 0, -20), 2, [False, True]),
        (pressures(376, 300, 100), 100, [False, True]),
        (pressures(375, 300, 100), 100, [False, False]),
        (pressures(nan, 300, 100), 100, [False, False]),
        ({"cell_pressure": 0}, 0, [True, True]),
        ({"cell_pressure": 50, "pore_pressure": 36}, 10, [True, True]),
        ({"cell_pressure": 50, "pore_pressure": 35}, 10, [False, True]),
    ],
)
def test_a_drain_opens_when_that_costs_nothing_or_the_cell_has_arrived(signals, confinement, opens):
    interlock = DrainInterlock()
    assert [interlock.may_open(signals, confinement, 0.5) for _ in opens] == opens


def test_a_drain_that_has_to_stay_shut_raises_an_alarm_every_two_minutes():
    stuck = (pressures(11, 10, -10), 1.0, 1.0)
    found = alarms(DrainInterlock().may_open, [stuck] * 250)
    assert list(found) == [121, 242]
    assert found[121].code == "drain-unsafe"
    assert "from 21 to 1 kPa" in str(found[121])
    opened = (pressures(11, 10, 10), 1.0, 1.0)
    assert list(alarms(DrainInterlock().may_open, [stuck] * 50 + [opened] + [stuck] * 130)) == [171]
    assert not alarms(DrainInterlock().may_open, [(stuck[0], 50.0 + n, 1.0) for n in range(200)])


def valve_warnings(is_open, readings, strain=0.002):
    """`readings` holds the excess pore pressure and the volume that has left."""
    warnings = Warnings()
    detector = ValveDetector(warnings)
    for excess, volume in readings:
        detector.check(pressures(400, 300, 300 + excess), 0.1 + volume, strain, is_open)
    return warnings


@pytest.mark.parametrize("way", [1, -1])
def test_an_open_drain_that_passes_nothing(way):
    rest = [(3, 0)] * 5
    risen = (3 + 21 * way, 0.0002)
    ((code, text),) = valve_warnings(True, rest + [risen] * 5 + rest + [risen] * 9, 0.002 * way)
    assert code == "drain-blocked"
    assert f"{risen[0]:+} kPa" in text
    assert valve_warnings(True, rest + [risen] * 5)
    assert not valve_warnings(True, (rest + [risen] * 4) * 2)
    assert not valve_warnings(True, rest + [(3 + 20 * way, 0)] * 20)
    assert not valve_warnings(True, [(10 * n, 0.0004 * n * way) for n in range(30)])
    assert not valve_warnings(True, rest + [risen] * 20, strain=0.0)


@pytest.mark.parametrize("way", [1, -1])
def test_a_shut_drain_that_passes_water(way):
    rest = [(0, 0)] * 5
    ((code, text),) = valve_warnings(False, rest + [(0, 0.004 * way)] * 20)
    assert code == "drain-passing"
    assert "(0.4 %" in text
    assert not valve_warnings(False, rest + [(90, 0.002 * way)] * 20)
    assert not valve_warnings(False, [(0, 0)] + [(0, 0.01)] * 20)


def still_at(speed, positions, noise=0.0, seconds=0.5):
    detector = StillnessDetector(speed)
    found = [detector.is_still(position, noise, seconds) for position in positions]
    return found.index(True) if True in found else None


def test_a_frame_is_still_once_its_speed_would_have_shown():
    assert still_at(-1.0, [5.0] * 20) == 4
    assert still_at(0.007, [5.0] * 20) == 9
    assert still_at(0.05, [5.0, 5.07] * 20, noise=0.01) == 10
    assert still_at(1.0, [5.0] * 4 + [5.02] * 20) == 8
    assert still_at(0.001, [0.0005 * n for n in range(500)]) is None
    assert still_at(1.0, [nan] * 20) is None


def test_the_force_on_the_specimen_leaves_out_the_uplift():
    external = Apparatus(load_cell="external", ram_diameter=20.0, ram_weight=8.0)
    assert ram_force(external, 100.0, 200.0) == pytest.approx(108 - 62.83, abs=0.01)
    assert ram_force(SUBMERGED, 100.0, 200.0) == 100.0


def contacts(loads, speeds=None, cells=None, noise=0.0, detector=None):
    """The readings at which contact is noticed. The ram makes 0.02 mm at each."""
    detector = detector or ContactDetector(SUBMERGED)
    position = 3.0
    found = []
    for number, load in enumerate(loads):
        speed = speeds[number] if speeds else 0.04
        position += speed / 2
        cell = cells[number] if cells else 100.0
        signals = {"load": load, "displacement": position, "cell_pressure": cell}
        if detector.has_touched(signals, speed, noise):
            found.append((number, detector.touched_ago, detector.force))
    return found


@pytest.mark.parametrize("sign", [1, -1])
def test_contact_is_noticed_once_and_dated_from_its_first_touch(sign):
    loads = [7 + sign * load for load in (0, 0, 0, 5, 6, 20, 26, 30, 20, 30, 40, 0, 30, 30)]
    assert contacts(loads) == [(7, 4, 30), (13, 2, 30)]


def test_what_is_not_contact():
    free = [0] * 4
    assert not contacts([*free, 25, 25, 90, 10, 90, 10])
    assert not contacts([-20, 0, 20, 20, 20, 20])
    assert not contacts([*free, 33, 33], noise=1.0)
    assert contacts([*free, 42, 42], noise=2.0)
    assert not contacts([*free, 40, 40], noise=2.0)
    assert not contacts([*free, 35, 35], cells=[100] * 4 + [300] * 2)
    assert contacts([*free, 36, 36], cells=[100] * 4 + [300] * 2)
    assert not contacts([*free, -40, -40, 0, 0, 0, 0], speeds=[0.04] * 4 + [-0.04] * 2 + [0.04] * 4)


def test_a_specimen_that_swells_onto_a_still_ram_is_noticed_unless_that_was_forgotten():
    assert contacts([0, 30, 30], speeds=[0.0] * 3) == [(2, 2, 30)]
    detector = ContactDetector(SUBMERGED)
    contacts([0, 0], speeds=[0.0] * 2, detector=detector)
    detector.forget()
    assert not contacts([30, 30, 30], speeds=[0.0] * 3, detector=detector)


def test_water_that_leaves_by_the_top_counts_only_while_that_is_open():
    gauge = Curve((0.0, 1.0), (0.0, 1000.0), "V", "mm3")
    line = TopLine(Instrumentation(sensors={"top_volume": gauge}))
    readings = [(1, 1), (2, 1), (4, 1), (5, 0), (math.nan, 0), (math.nan, 1), (8, 1)]
    left = [line.left({"top_volume": volts}, {"top_valve": is_open}) for volts, is_open in readings]
    assert left == pytest.approx([0, 1000, 3000, 3000, 3000, math.nan, 6000], nan_ok=True)
    assert TopLine(Instrumentation(sensors={})).left({}, {"top_valve": 1}) == 0
