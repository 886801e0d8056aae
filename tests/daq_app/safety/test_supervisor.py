"""The supervisor gives each detector the right signals, and lets no alarm hide another."""

import re
from functools import cache
from math import inf, nan
from pathlib import Path

import pytest

from calibration.conditioning import Conditioner, SensorTrack
from calibration.reduction import Reading
from daq_app.hardware.rig_io import SetPoints
from daq_app.hardware.sample import Sample
from daq_app.safety.channels import ChannelWatch
from daq_app.safety.codes import Alarm
from daq_app.safety.frozen import travel_needed
from daq_app.safety.supervisor import Supervisor, needed_sensors
from daq_app.settings.plan import make_plan
from protocols.behaviour import RegulatorBehaviour, SensorBehaviour
from protocols.codes import AlarmCode
from protocols.core import Command, StageContext
from tests.daq_app.safety.parts import Warnings, alarm_of, facts, rig_with

AT_REST = {
    "load": 100.0,
    "displacement": 1.0,
    "cell_pressure": 400.0,
    "back_pressure": 300.0,
    "pore_pressure": 300.0,
    "volume": 0.0,
}
STATE = Reading(*[0.0] * len(Reading._fields))._replace(
    sigma_r_eff=100.0, q=10.0, height=100.0, axial_force=20.0
)
TEMPERATURE = """
[sensors.room_air]
instrument = "scanner"
channel = 109
sensitivity = "10 degC per V"
range = ["0 degC", "100 degC"]
limits = ["15 degC", "25 degC"]
"""


@cache
def plan(specimen="toyoura-dense"):
    return make_plan("manual", "sim", specimen, [])


@cache
def signal(name, value):
    return value if value != value else float(plan().rig.sensors[name].curve.inverse()(value))


class Watched:
    """A supervisor on the rig `sim`, to which readings are given in their own units."""

    def __init__(self, *changes, docked=False, regulated=False):
        self.context = StageContext(plan().capabilities, STATE, Command(400, 300), docked=docked)
        for role in ("cell_pressure", "back_pressure") if regulated else ():
            self.context.learnt.regulators[role] = RegulatorBehaviour(offset_kpa=0.0)
        self.context.learnt.sensors["load"] = SensorBehaviour("N", resolution=0.1)
        self.sensors = Conditioner({})
        self.warnings = Warnings()
        rig = rig_with(*changes)
        self.supervisor = Supervisor(rig, plan().setup, self.context, self.sensors, self.warnings)

    def read(self, speed=0.0, drain=True, targets=(400.0, 300.0), lost=(), state=STATE, **values):
        back = values.pop("sent_back", None)
        signals = AT_REST | values
        raw = {name: signal(name, value) for name, value in ({"radial": 0.0} | signals).items()}
        sample = Sample(0.0, raw, raw, (), signals, None, {}, lost)
        wanted = dict(zip(("cell_pressure", "back_pressure"), targets, strict=True))
        sent = SetPoints(speed, back=back, drain_open=drain)
        return self.supervisor.check(sample, state, sent, wanted, 0.5)

    def codes(self, times, **values):
        return [alarm.code for _ in range(times) for alarm in self.read(**values)]

    def first(self, readings):
        """The number of the first of `readings` to raise an alarm, and that alarm."""
        for number, values in enumerate(readings):
            if found := self.read(**values):
                return number, found[0]
        return None


def test_the_manual_has_every_alarm_and_no_other():
    root = next(p for p in Path(__file__).parents if (p / "docs").is_dir() or p == p.parent)
    if not (root / "docs").is_dir():
        pytest.skip("needs the manual")
    table = (root / "docs/safety.md").read_text("utf-8").split("## Alarms")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| `([\w-]+)` \|(?: [^|]+ \|){3}$", table)
    assert sorted(rows) == sorted([*Alarm, *AlarmCode])


def test_the_sensors_that_a_test_needs():
    assert needed_sensors(plan().rig, plan().setup) == {name: name for name in AT_REST}
    dry = needed_sensors(plan("dummy").rig, plan("dummy").setup)
    assert list(dry) == ["load", "displacement", "cell_pressure", "cell_volume"]
    box = make_plan("shear-box", "sim-box", "toyoura-dense", [])
    assert list(needed_sensors(box.rig, box.setup)) == ["load", "displacement"]


def test_a_rig_at_rest_raises_nothing():
    watched = Watched(regulated=True)
    assert watched.codes(300) == watched.warnings == []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_load_past_its_limit_is_one_alarm_until_it_grows_or_comes_again(sign):
    watched = Watched('load = "24 kN"', 'load = "1000 N"')
    loads = (1000, 1000, 1100, 900, 1100, 1100, 1100, 1120, 1125, 1000, 1001, 1001)
    found = [watched.read(load=sign * float(load)) for load in loads]
    assert [number for number, alarms in enumerate(found) if alarms] == [5, 8, 11]
    assert facts(found[5][0]) == ("load-limit", "load", False)
    assert f"is {sign * 1100} N" in str(found[5][0])


@pytest.mark.parametrize(("role", "limit"), [("cell_pressure", 3400), ("back_pressure", 2000)])
def test_a_pressure_past_its_limit(role, limit):
    high = {"cell_pressure": 3000.0}
    watched = Watched()
    assert not watched.codes(3, **high | {role: limit + 3.0})
    number, alarm = watched.first([high | {role: limit + 4.0}] * 3)
    assert (number, *facts(alarm)) == (1, "pressure-limit", role, False)
    assert f"is {limit + 4} kPa" in str(alarm)


@pytest.mark.parametrize(
    ("least", "role", "most", "given"),
    [
        (0, "back_pressure", 403, {}),
        (0, "pore_pressure", 407, {}),
        (20, "back_pressure", 383, {}),
        (20, "pore_pressure", 383, {}),
        (20, "pore_pressure", 383, {"drain": False}),
    ],
)
def test_too_little_effective_stress(least, role, most, given):
    watched = Watched("[limits]", f'[limits]\nmin_effective_stress = "{least} kPa"', docked=True)
    assert not watched.codes(3, **{role: float(most)}, **given)
    number, alarm = watched.first([{role: most + 1.0} | given] * 3)
    assert (number, *facts(alarm)) == (1, "effective-stress", "", True)
    assert f"is {399 - most} kPa" in str(alarm)


def test_soil_sheared_undrained_may_make_any_pore_pressure():
    assert not Watched(docked=True).codes(3, pore_pressure=420.0, drain=False)
    assert Watched().codes(2, pore_pressure=420.0, drain=False) == ["effective-stress"]


def test_a_burst_is_seen_beside_a_failed_sensor_and_a_lost_one():
    watched = Watched()
    watched.read()
    failed = {"load": nan, "volume": nan, "lost": ["volume"], "pore_pressure": 399.0}
    assert watched.codes(2, **failed) == ["sensor-range", "burst"]


@pytest.mark.parametrize(
    ("then", "is_burst"),
    [
        ({"cell_pressure": 310.0}, False),
        ({"back_pressure": 390.0, "pore_pressure": 390.0}, False),
        ({"back_pressure": 390.0, "pore_pressure": 390.0, "drain": False}, True),
        ({"cell_pressure": 355.0, "back_pressure": 345.0, "pore_pressure": 351.0}, False),
        ({"pore_pressure": 390.0, "speed": 0.08}, False),
        ({"pore_pressure": 390.0, "speed": 0.06}, True),
    ],
)
def test_what_the_rig_itself_does_to_the_stress_is_no_burst(then, is_burst):
    watched = Watched()
    watched.read()
    assert watched.codes(2, **then) == ["burst"] * is_burst


def test_each_regulator_is_held_to_its_own_target():
    for role, value, targets in (("cell", 394.0, (400.0, 390.0)), ("back", 320.0, (400.0, 300.0))):
        watched = Watched(regulated=True)
        rest = {"back_pressure": targets[1], "targets": targets}
        number, alarm = watched.first([rest] + [rest | {f"{role}_pressure": value}] * 3)
        assert (number, alarm.subject) == (2, f"{role}_pressure")


def test_the_frame_is_held_to_what_was_sent():
    assert Watched().codes(13, speed=0.25) == ["frame-stalled"]
    assert Watched().first([{}, {"displacement": 1.9}])[1].code == "displacement-jump"


def flowing(count, rate=20.0, **values):
    return [{"volume": rate * number} | values for number in range(count)]


def test_a_leak_is_judged_against_the_specimen_and_its_strain():
    number, alarm = Watched().first(flowing(400))
    assert (round(number, -1), alarm.code) == (340, "leak")
    assert not Watched().first(flowing(400, rate=2.0))
    assert not Watched().first(flowing(400, drain=None))
    moving = [r | {"displacement": 1 + 0.001 * n} for n, r in enumerate(flowing(400, speed=0.002))]
    assert not Watched().first(moving)
    saturating = Watched()
    saturating.context.saturating = True
    assert not saturating.first(flowing(400, rate=-20.0))


@pytest.mark.parametrize("docked", [True, False])
def test_the_valve_is_watched_in_shear(docked):
    watched = Watched(docked=docked)
    for number in range(20):
        watched.read(speed=0.2, displacement=0.1 * number, pore_pressure=300.0 - 5 * number)
    assert watched.warnings.codes == ["drain-blocked"] * docked


def test_the_suction_of_an_unloaded_clay_is_no_blocked_drain():
    watched = Watched(docked=True)
    for number in range(20):
        watched.read(speed=-0.2, displacement=-0.1 * number, pore_pressure=300.0 - 5 * number)
    assert not watched.warnings


def frozen_at(name, readings, noisy=False, alive=True, loading="", changes=(), **given):
    """The reading at which a sensor that has been still for ten is called frozen."""
    watched = Watched(*changes, **given)
    watched.context.loading = loading
    track = SensorTrack(name, 1.0)
    track.resolution = 0.001 if alive else inf
    if noisy:
        track.surprise = track.turns = track.wavers = 100.0
    watched.sensors.still.append(track)
    for number, values in enumerate(readings):
        track.same = 10 + number
        for alarm in watched.read(**values):
            if alarm.code == "sensor-frozen":
                assert alarm.subject == name
                assert f"{name.replace('_', ' ')} sensor" in str(alarm)
                return number
    return watched.warnings or None


def advancing(way=1, **values):
    return [{"speed": 0.125 * way, "displacement": way * n / 16} | values for n in range(60)]


def test_a_noisy_sensor_that_stands_still_has_frozen():
    assert frozen_at("volume", [{}] * 60) is None
    assert frozen_at("volume", [{}] * 60, noisy=True) == 20
    ((code, text),) = frozen_at("radial", [{}] * 60, noisy=True)
    assert code == "spare-sensor-failed"
    assert "radial sensor has frozen" in text


def test_a_quiet_sensor_has_frozen_if_it_ignores_what_drives_it():
    assert frozen_at("displacement", advancing()) == frozen_at("displacement", advancing(-1)) == 10
    assert frozen_at("volume", advancing()) is None
    ramp = [{"targets": (400.0 + n, 300.0)} for n in range(60)]
    assert frozen_at("cell_pressure", ramp) == 12 + 40  # kPa, then five delays of 4 s
    assert frozen_at("back_pressure", ramp) is None


def test_a_quiet_load_cell_must_answer_only_a_ram_that_is_pressing():
    assert frozen_at("load", advancing(), docked=True) == 9
    assert frozen_at("load", advancing(-1, state=STATE._replace(q=-10.0)), docked=True) == 9
    assert frozen_at("load", advancing(-1), docked=True) is None
    assert frozen_at("load", advancing()) is None
    strong = STATE._replace(q=200.0, axial_force=40.0)
    assert frozen_at("load", advancing(state=strong), docked=True) == 17


@pytest.mark.parametrize("way", [1, -1])
def test_an_external_load_cell_must_feel_the_cell_pressure_in_k0(way):
    """2.4 N on a ram of 20 mm is 7.6 kPa."""

    def loading(mm):
        moves = [{"speed": 2 * mm, "displacement": mm * n} for n in range(40)]
        return [move | {"cell_pressure": 400.0 + way * n} for n, move in enumerate(moves)]

    assert frozen_at("load", loading(0.005), docked=True, loading="k0") == 8
    assert frozen_at("load", loading(0.0015), docked=True, loading="k0") == 14
    assert frozen_at("load", loading(0.005), docked=True, loading="shear") is None
    pulled = [move | {"state": STATE._replace(q=-1.0)} for move in loading(0.005)]
    assert frozen_at("load", pulled, docked=True, loading="k0") == 8


def test_a_load_cell_that_never_lived_is_found_once_the_frame_moves():
    assert frozen_at("load", advancing(), alive=False) == 29
    assert frozen_at("load", [{}] * 60, alive=False) is None


def test_a_submerged_load_cell_may_be_still_until_the_ram_is_docked():
    submerged = ('load_cell = "external"', 'load_cell = "submerged"')
    assert frozen_at("load", advancing(-1), alive=False, changes=submerged) is None
    assert frozen_at("load", advancing(-1), alive=False, changes=submerged, docked=True) == 29


@pytest.mark.parametrize(
    ("state", "rest", "travel"),
    [
        ({"sigma_r_eff": 4.0}, 0, inf),
        ({"sigma_r_eff": 5.0, "q": 1.0}, 0, 0.5),
        ({"q": -49.0}, 9, 0.5),
        ({"q": -50.0, "axial_force": -20.0}, 5, 2.0),
        ({"q": 50.0}, 6, inf),
        ({"q": 50.0, "axial_force": 0.0}, 0, 5.0),
        ({"q": 50.0, "axial_force": 900.0}, 0, 0.5),
    ],
)
def test_how_far_a_ram_may_press_with_no_change_of_load(state, rest, travel):
    track = SensorTrack("load", 1.0)
    track.same = 100
    track.longest_rest = rest
    assert travel_needed(track, 0.1, STATE._replace(**state)) == pytest.approx(travel)


@pytest.mark.parametrize("confinement", [0.0, 300.0])
def test_an_unknown_effective_stress_neither_hurries_nor_excuses_a_load_cell(confinement):
    track = SensorTrack("load", 1.0)
    state = STATE._replace(sigma_r_eff=confinement, q=20.0)
    assert travel_needed(track, 0.1, state, stress_known=False) == pytest.approx(2.0)


def channels(*changes, extra=""):
    warnings = Warnings()
    watch = ChannelWatch(rig_with(*changes, extra=extra), ["load"], warnings)

    def read(lost=(), **volts):
        return alarm_of(watch.check, {"load": 0.0, "radial": 0.0, "room_air": 2.0} | volts, lost)

    return read, warnings


@pytest.mark.parametrize("volts", [nan, 11.0, -11.0])
def test_a_needed_sensor_out_of_range_twice_is_an_alarm(volts):
    read, warnings = channels()
    assert [read(load=volts), read(), read(load=volts)] == [None] * 3
    alarm = read(load=volts)
    assert facts(alarm) == ("sensor-range", "load", False)
    assert "load" in str(alarm)
    assert [read(["load"], load=volts) for _ in range(3)] == [None] * 3
    assert not warnings


def test_a_spare_sensor_out_of_range_is_one_warning():
    read, warnings = channels()
    assert [read(radial=nan) for _ in range(5)] == [None] * 5
    assert warnings.codes == ["spare-sensor-failed"]
    assert "radial" in warnings[0][1]


@pytest.mark.parametrize(("volts", "shown"), [(2.6, "26"), (1.4, "14"), (nan, "unknown")])
def test_a_channel_that_leaves_its_limits_is_one_alarm_each_time(volts, shown):
    read, _ = channels(extra=TEMPERATURE)
    found = [
        read(room_air=v) for v in (volts, 2.5, volts, 1.5, volts, volts, volts, 2, volts, volts)
    ]
    assert [number for number, alarm in enumerate(found) if alarm] == [5, 9]
    assert facts(found[5]) == ("channel-limit", "room_air", False)
    assert f"room air is {shown}" in str(found[5])
    read()
    assert [read(["room_air"], room_air=volts) for _ in range(3)] == [None] * 3


@pytest.mark.parametrize(
    ("name", "after", "given", "found"),
    [
        ("pore_pressure", 0.0, {}, True),
        ("pore_pressure", 0.0, {"back_pressure": 4.0}, False),
        ("pore_pressure", 0.0, {"back_pressure": 4.5}, True),
        ("pore_pressure", 1.0, {}, False),
        ("load", -30.0, {}, True),
        ("load", -30.0, {"docked": False}, True),
        ("load", -30.0, {"docked": False, "attended": True}, False),
        ("load", 100.0, {}, False),
        ("load", -30.0, {"docked": False, "saturating": True}, True),
        ("load", -30.0, {"docked": False, "saturating": True, "attended": True}, False),
        ("volume", 0.0, {}, True),
        ("volume", 0.0, {"attended": True}, False),
    ],
)
def test_a_signal_that_jumps_to_nothing_and_stays_there_is_unplugged(name, after, given, found):
    """The load cell gives no volts at -30 N."""
    given = dict(given)
    watched = Watched(docked=given.pop("docked", True))
    watched.context.saturating = given.pop("saturating", False)
    watched.supervisor.attended = given.pop("attended", False)
    watched.sensors.tracks[name] = SensorTrack(name, signal(name, 300.0) - signal(name, 0.0))
    alarms = []
    for value in [200.0] * 5 + [after] * 15:
        signals = AT_REST | given | {name: value}
        raw = {n: signal(n, v) for n, v in ({"radial": 0.0} | signals).items()}
        believed = watched.sensors(raw)
        sample = Sample(0.0, raw, believed, watched.sensors.doubted, signals, None, {}, ())
        alarms += watched.supervisor.check(sample, STATE, SetPoints(), AT_REST, 0.5)
    assert [facts(alarm) for alarm in alarms] == [("sensor-frozen", name, False)] * found


def test_a_volume_that_happens_to_settle_at_no_signal_is_not_unplugged():
    watched = Watched()
    watched.sensors.tracks["volume"] = SensorTrack("volume", 10.0)
    still = {name: signal(name, value) for name, value in ({"radial": 0.0} | AT_REST).items()}
    for volts in [-0.1166] * 5 + [-0.0128, -0.0008, -0.0008] + [0.0006] * 15:
        raw = still | {"volume": volts}
        believed = watched.sensors(raw)
        sample = Sample(0.0, raw, believed, watched.sensors.doubted, AT_REST, None, {}, ())
        assert not watched.supervisor.check(sample, STATE, SetPoints(), AT_REST, 0.5)


def test_only_a_needed_sensor_out_of_range_puts_a_reading_in_doubt():
    watched = Watched()
    for values, in_doubt in (({"radial": nan}, False), ({"load": nan}, True), ({}, False)):
        assert not watched.read(**values)
        assert watched.supervisor.in_doubt == in_doubt


@pytest.mark.parametrize(("inside", "outside"), [(3015.0, 3025.0), (985.0, 975.0)])
def test_a_sensor_well_outside_its_calibration_is_one_warning(inside, outside):
    read, warnings = channels(
        "[sensors.load]", '[sensors.load]\ncalibrated_range = ["1 kN", "3 kN"]'
    )
    assert read(load=signal("load", inside)) is None
    assert not warnings
    assert [read(load=signal("load", outside)) for _ in range(3)] == [None] * 3
    assert warnings.codes == ["outside-calibration"]
    assert "load sensor" in warnings[0][1]


def test_the_first_reading_alone_raises_nothing_and_the_second_does():
    watched = Watched('load = "24 kN"', 'load = "1000 N"')
    assert watched.supervisor.in_doubt is False
    assert not watched.read(load=1100.0)
    (alarm,) = watched.read(load=1100.04)
    assert "is 1100 N, and limits.load allows 1000 N" in str(alarm)
    assert not watched.read(load=nan, radial=nan)
    assert watched.supervisor.in_doubt


def test_a_gap_in_the_displacement_does_not_blind_the_watch_on_the_load_cell():
    readings = advancing()
    readings[3] |= {"displacement": nan, "lost": ["displacement"]}
    assert frozen_at("load", readings, docked=True) == 11


def test_a_submerged_load_cell_feels_no_uplift():
    watched = Watched('load_cell = "external"', 'load_cell = "submerged"', docked=True)
    watched.context.loading = "k0"
    track = SensorTrack("load", 1.0)
    track.resolution = 0.001
    watched.sensors.still.append(track)
    for number in range(25):
        track.same = 10 + number
        assert not watched.read(speed=0.01, displacement=0.005 * number, cell_pressure=400 + number)


@pytest.mark.parametrize(("cell", "codes"), [(-3.0, []), (-4.0, ["effective-stress"])])
def test_a_dry_specimen_has_only_its_cell_pressure(cell, codes):
    dry = plan("dummy")
    context = StageContext(dry.capabilities, STATE, Command(0, 0))
    supervisor = Supervisor(dry.rig, dry.setup, context, Conditioner({}), Warnings())
    found = []
    for number in range(400):
        signals = {"load": 0.0, "displacement": 0.0, "cell_pressure": cell if number < 2 else 0.0}
        signals["cell_volume"] = 20.0 * number  # no water flows, so this is no leak
        raw = dict.fromkeys(dry.rig.sensors, 0.0)
        sample = Sample(0.0, raw, raw, (), signals, None, {}, ())
        found += supervisor.check(sample, STATE, SetPoints(drain_open=True), AT_REST, 0.5)
    assert [alarm.code for alarm in found] == codes


def test_a_valve_that_was_turned_by_hand_is_watched_afresh():
    watched = Watched()
    watched.read(drain=None)
    assert watched.first(flowing(400))[1].code == "leak"


def test_a_back_transducer_is_held_against_its_trim_and_the_pore_pressure():
    def trimmed(felt):
        return [{"sent_back": 300.0 + n, "pore_pressure": 300.0 + felt * n} for n in range(14)]

    assert frozen_at("back_pressure", trimmed(1.0)) == 10
    assert frozen_at("back_pressure", trimmed(0.0)) is None
    assert frozen_at("volume", trimmed(1.0)) is None
    ramp = [move | {"targets": (400.0, move["sent_back"])} for move in trimmed(1.0)]
    assert frozen_at("back_pressure", ramp) is None


def test_an_external_load_cell_is_held_against_the_ram_turning_round():
    moves = [{"speed": -0.04, "displacement": 1 - 0.02 * n} for n in range(3)]
    moves += [{"speed": 0.04, "displacement": 0.98 + 0.02 * n} for n in range(3)]
    assert frozen_at("load", moves) == 4


@pytest.mark.parametrize(
    ("drain", "measured", "found"),
    [(False, True, 9), (True, False, 9), (False, False, 33)],
)
def test_a_load_cell_may_stay_level_for_longer_where_the_pore_pressure_is_unknown(
    drain, measured, found
):
    """Four counts in 20 N are 2 % of the height."""
    table = re.search(r"(?s)\[sensors.pore_pressure\].*?\n\n", plan().rig.source.text)[0]
    changes = () if measured else (table, "")
    readings = advancing(drain=drain, state=STATE._replace(height=101.0))
    assert frozen_at("load", readings, docked=True, changes=changes) == found


@pytest.mark.parametrize(
    ("docked", "confinement", "strayed", "told"),
    [
        (True, 50.0, 5.5, True),
        (True, 50.0, 5.0, False),
        (True, 200.0, 10.5, True),
        (True, 200.0, 9.5, False),
        (False, 50.0, 9.0, False),
    ],
)
def test_a_pressure_that_strays_under_load_is_told_of_once(docked, confinement, strayed, told):
    watched = Watched(docked=docked, regulated=True)
    back = 400.0 - confinement
    for cell in [400.0] + [400.0 - strayed] * 3:
        pressures = {"cell_pressure": cell, "back_pressure": back, "pore_pressure": back}
        assert not watched.read(targets=(400.0, back), **pressures)
    assert watched.warnings.codes == ["pressure-strayed"] * told
    assert all(f"cell pressure has strayed {-strayed:.0f} kPa" in t for _, t in watched.warnings)


@pytest.mark.parametrize(
    ("share", "attended", "told"), [(-0.6, False, True), (0.09, False, False), (0.6, True, False)]
)
def test_a_volume_that_jumps_is_told_of_unless_somebody_is_there(share, attended, told):
    watched = Watched()
    watched.supervisor.attended = attended
    volume = plan().setup.specimen.volume
    for mm3 in (volume, volume, (1 + share) * volume):
        raw = {name: signal(name, value) for name, value in ({"radial": 0.0} | AT_REST).items()}
        sample = Sample(0.0, raw, raw, (), AT_REST | {"volume": mm3}, None, {}, ())
        watched.supervisor.check(sample, STATE, SetPoints(), AT_REST, 0.5)
    assert watched.warnings.codes == ["volume-jumped"] * told
    assert all("by -60 % of" in text for _, text in watched.warnings)


@pytest.mark.parametrize(("top_open", "codes"), [(1.0, set()), (0.0, {"leak"})])
def test_a_flow_through_to_the_top_is_no_leak(top_open, codes):
    advanced = make_plan("manual", "sim-advanced", "toyoura-dense", [])
    rig = advanced.rig
    context = StageContext(advanced.capabilities, STATE, Command(400, 300))
    supervisor = Supervisor(rig, advanced.setup, context, Conditioner({}), Warnings())
    sent = SetPoints(drain_open=True, outputs={"top_valve": top_open})
    middles = {name: (sensor.low + sensor.high) / 2 for name, sensor in rig.sensors.items()}
    found = set()
    for mm3 in range(0, 9000, 100):
        signals = AT_REST | {"volume": float(mm3)}
        values = middles | signals | {"top_volume": -mm3}
        raw = {name: float(rig.sensors[name].curve.inverse()(v)) for name, v in values.items()}
        sample = Sample(0.0, raw, raw, (), signals, None, {}, ())
        found |= {alarm.code for alarm in supervisor.check(sample, STATE, sent, AT_REST, 5.0)}
    assert found == codes


@pytest.mark.parametrize(("name", "found"), [("volume", True), ("displacement", False)])
def test_a_drop_out_counts_only_for_its_own_jump(name, found):
    watched = Watched(docked=True)
    watched.sensors.tracks[name] = SensorTrack(name, 10.0)
    still = {n: signal(n, value) for n, value in ({"radial": 0.0} | AT_REST).items()}
    alarms = []
    # The second rest follows a step too small to be doubted.
    for volts in [1.0] * 30 + [0.0] * 15 + [0.0005] * 3 + [0.0] * 15:
        raw = still | {name: volts}
        believed = watched.sensors(raw)
        sample = Sample(0.0, raw, believed, watched.sensors.doubted, AT_REST, None, {}, ())
        alarms.append(watched.supervisor.check(sample, STATE, SetPoints(), AT_REST, 0.5))
    assert [number < 45 for number, raised in enumerate(alarms) if raised] == [True] * found
