"""The signs by which a sensor that is still is known to have frozen."""

import random
from math import inf

import pytest

from calibration.conditioning import Conditioner, SensorTrack
from daq_app.safety.frozen import (
    FrozenSensorDetector,
    Jump,
    UnfeltFrictionDetector,
    UnfeltTrimDetector,
    UnfeltUpliftDetector,
    has_dropped_out,
)


def found_at(has_frozen, readings, wakes_at=None):
    """The numbers of the readings at which a still sensor is called frozen."""
    track = SensorTrack("load", 1.0)
    found = []
    for number, values in enumerate(readings):
        track.same = 10 if number == wakes_at else 11 + number
        if has_frozen(track, *values):
            found.append(number)
    return found


def to_and_fro(count=0.25, back=4, forth=4, speed=0.01):
    """The ram goes back and then on from 5 mm, by 0.008 mm at each reading."""
    ram = 5.0
    yield count, ram, 0.0
    for way in [-1] * back + [1] * forth:
        ram += 0.008 * way
        yield count, ram, speed * way


@pytest.mark.parametrize(
    ("friction", "moves", "found"),
    [
        (2.0, {}, [8]),
        (2.0, {"back": 3, "forth": 30}, []),
        (2.0, {"back": 30, "forth": 3}, []),
        (2.0, {"speed": 0.0}, []),
        (1.0, {}, []),  # it turns by 2 N, and four counts and 1 N might hide that
        (1.01, {}, [8]),
        (2.0, {"count": 0.8}, []),
    ],
)
def test_a_load_cell_must_feel_the_seals_friction_turn_round(friction, moves, found):
    assert found_at(UnfeltFrictionDetector(friction).has_frozen, to_and_fro(**moves)) == found


def test_the_turn_is_looked_for_afresh_after_an_alarm_or_a_sign_of_life():
    twice = [*to_and_fro(), *to_and_fro()]
    assert found_at(UnfeltFrictionDetector(2.0).has_frozen, twice) == [8, 17]
    assert found_at(UnfeltFrictionDetector(2.0).has_frozen, to_and_fro(), wakes_at=3) == []


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("felt", "found"), [(0.75, [10, 21]), (0.5, []), (0.0, []), (-1.0, [])])
def test_a_back_transducer_must_show_a_trim_that_the_pores_feel(way, felt, found):
    readings = [(3.0 + way * n, 300.0 + way * felt * n) for n in range(25)]
    assert found_at(UnfeltTrimDetector().has_frozen, readings) == found


def test_a_trim_counts_from_the_last_sign_of_life():
    readings = [(float(n), 300.0 + n) for n in range(20)]
    assert found_at(UnfeltTrimDetector().has_frozen, readings, wakes_at=5) == [15]


@pytest.mark.parametrize(
    ("slide", "wakes_at", "found"), [(0.01, None, [4, 9]), (0.01, 2, [6]), (0.0, None, [])]
)
def test_a_load_cell_must_feel_the_uplift_on_a_sliding_ram(slide, wakes_at, found):
    """Each kPa is 1 N, and 3 N is allowed."""
    readings = [(0.25, 400.0 + n, 5.0 + slide * n) for n in range(10)]
    assert found_at(UnfeltUpliftDetector(1000.0).has_frozen, readings, wakes_at) == found


@pytest.mark.parametrize(
    ("steps", "found"),
    [
        ((2.0, -1.0, 0.0), True),
        ((0.2, -0.4, 0.0), True),
        ((3.0, -2.0, 0.0), True),
        ((1.0, -1.0, 0.0), False),
        ((5.0, -1.0, 0.0), False),
        ((1.0, -5.0, 0.0), False),
        ((2.0, 0.0, -1.0, 0.0), False),
        ((-2.0, 0.0), False),
    ],
)
def test_only_an_uneven_zigzag_shows_a_sensor_to_be_noisy(steps, found):
    frozen = SensorTrack("other", 1.0)
    frozen.same = 99
    track = SensorTrack("volume", 1.0)
    detector = FrozenSensorDetector()
    for step in steps * 30:
        track.same = 0 if step else 1
        track.step = step or -track.step / 2  # a rest's own step is not to be used
        detector.learn([frozen, track], moving=False)
    track.resolution = 1.0
    track.surprise = 1.5
    track.same = 45
    assert detector.has_frozen(track, 0.0, inf) == found


@pytest.mark.parametrize(
    ("signal", "before", "found"), [(0.05, 1.5, True), (0.1, 1.5, False), (0.05, 1.0, False)]
)
def test_a_drop_out_is_from_a_clear_signal_to_nothing(signal, before, found):
    track = SensorTrack("load", 1000.0)
    track.signal = signal
    assert has_dropped_out(track, Jump(0, before, signal)) == found


@pytest.mark.parametrize(
    ("counts", "jump", "moving", "found"),
    [
        (0.75, 0, False, True),
        (0.1, 0, False, False),
        (0.1, 9, False, False),
        (0.75, 0, True, False),
    ],
    ids=["noise at rest", "quiet between two counts", "sticky too", "noise only while moving"],
)
def test_a_sensor_that_flickers_at_rest_cannot_stand_still(counts, jump, moving, found):
    chance = random.Random(1)
    sensors = Conditioner({"load": 65536.0})
    track = sensors.tracks["load"]
    track.resolution = 0.25  # of the converter behind a digital sensor
    detector = FrozenSensorDetector()
    for reading in range(300):
        level = 0.5 + jump * (reading // 20 % 2)
        sensors({"load": float(round(chance.gauss(level, counts)))})
        detector.learn([track], moving)
    assert not track.is_noisy
    verdicts = []
    for _ in range(100):
        sensors({"load": track.signal})
        verdicts.append(detector.has_frozen(track, 0.0, inf))
    assert sum(verdicts) == found


def test_a_quiet_sensor_that_was_shaken_a_while_ago_may_stand_still():
    chance = random.Random(1)
    sensors = Conditioner({"radial": 65536.0})
    track = sensors.tracks["radial"]
    detector = FrozenSensorDetector()
    shaken = [round(chance.gauss(0, 5)) for _ in range(60)]
    creeping = [reading // 4 for reading in range(150)]
    for signal in [*shaken, *creeping, *[creeping[-1]] * 100]:
        sensors({"radial": float(signal)})
        detector.learn([track], moving=False)
        assert not detector.has_frozen(track, 0.0, inf)
    assert track.wavers_widely
