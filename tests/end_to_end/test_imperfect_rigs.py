"""Imperfect rigs, judged on the true state. `python -m benchmarks.rigs` runs hundreds."""

import dataclasses
import itertools
import math
import textwrap
from pathlib import Path

import numpy as np
import pytest

from benchmarks.faults import QUICK
from benchmarks.rigs import Case, judge
from benchmarks.rigs import run as run_case
from benchmarks.trials import trial
from daq_app.settings.editing import changed
from daq_app.settings.rig.loading import BUILT_IN
from simulators.laboratory import Fault


def rig_with(**sizes):
    """The ideal board rig, with only these imperfections."""
    keys = "".join(f"{key} = {value!r}\n" for key, value in sizes.items())
    Path("rig.toml").write_text(BUILT_IN["sim-board"].read_text("utf-8") + keys, "utf-8")
    return "rig.toml"


def run(body, specimen, rig, **options):
    Path("mine.py").write_text("import protocols as p\ndef mine():\n" + textwrap.indent(body, " "))
    return trial("mine.py", specimen, rig=rig, **options)


def codes(found, kind="warning"):
    return [event.code for event in found.record.of_kind(kind)]


@pytest.mark.parametrize(
    "case",
    [
        Case("k0", "toyoura-dense", "teaching", "board", 1),
        Case("k0", "stiff-clay", "research", "bench", 2),
        Case("ciu", "toyoura-loose", "commercial", "modules", 3),
    ],
    ids=lambda case: "-".join(map(str, case)),
)
def test_a_whole_test_with_default_settings(case):
    verdict = judge(case, ideal_duration=math.inf)
    assert not verdict.failures, str(verdict)


def test_a_supply_that_cycles_does_not_keep_consolidation_going():
    case = Case("ciu", "stiff-clay", "teaching", "modules", 3047)
    verdict = judge(case, ideal_duration=2.4 * 3600)
    assert not verdict.failures, str(verdict)


def test_peak_q_is_not_made_by_noise():
    body = 'yield p.Dock()\nyield p.Shear("2 %/min", drained=False, until="10 %")'
    found = run(body, "soft-clay", rig_with(load_noise="1.2 N"))
    shear = found.rows("shear")
    peak = found.truth["q_kpa"][shear].max()
    assert np.nanmax(found.record.corrected["q"][shear]) > peak + 1.2
    assert found.results["failure"]["q_kpa"] == pytest.approx(peak, abs=0.6)


def test_peak_q_is_not_made_by_friction_that_wanders():
    def leave_a_gap(engine, commands, simulated):
        simulated.laboratory.machine.platen = -4.0

    body = 'yield p.Dock()\nyield p.Shear("3 %/min", drained=False, until="15 %")'
    found = run(body, "soft-clay", rig_with(ram_friction="8 N"), seed=0, watcher=leave_a_gap)
    shear = found.rows("shear")
    true = found.truth["q_kpa"][shear]
    read = found.record.corrected["q"][shear]
    assert np.nanmax(read) > true.max() + 2.5
    assert np.nanmean(read - true) == pytest.approx(0, abs=0.7)
    assert found.results["failure"]["q_kpa"] == pytest.approx(true.max(), abs=1.0)


def test_a_spike_among_the_first_readings_is_not_taken_for_the_free_ram():
    def spike(engine, commands, simulated):
        read = engine.hardware.read
        count = itertools.count()

        def spoilt(period):
            raw = read(period)
            return raw | {"load": raw["load"] - 0.06 * (next(count) == 1)}

        engine.hardware.read = spoilt

    assert not codes(run('yield p.Wait("5 s")', "toyoura-dense", "sim-board", watcher=spike))


def test_peak_q_is_not_made_by_a_missing_belt_reading_after_cavitation():
    verdict = judge(Case("ciu", "toyoura-dense", "teaching", "bench", 3001), math.inf)
    assert not verdict.failures, str(verdict)


def test_spikes_are_kept_raw_flagged_and_left_out():
    clean = trial(QUICK, "toyoura-dense", rig="sim-board")
    found = trial(QUICK, "toyoura-dense", rig=rig_with(spike_chance="1 %", spike_size="4 %"))
    record = found.record
    assert record.complete and not codes(found, "alarm")
    true = found.truth["cell_pressure_kpa"]
    spikes = np.flatnonzero(np.abs(500 * record.raw["cell_pressure"] - true) > 10)
    assert len(spikes) and set(spikes) <= set(record.flagged["cell_pressure"])
    for values in (record.corrected, record.values(record.setup)):
        assert np.isnan(values["cell_pressure"][spikes]).all()
        assert np.nanmax(np.abs(values["cell_pressure"] - true)) < 1
    assert found.results["flagged_readings"]["cell_pressure"] == len(
        record.flagged["cell_pressure"]
    )
    peak = clean.truth["q_kpa"].max()
    assert found.results["failure"]["q_kpa"] == pytest.approx(peak, rel=0.01)


def test_a_dropped_reply_is_asked_for_again():
    found = trial(QUICK, "toyoura-dense", rig=rig_with(dropped_replies="0.5 %"))
    assert found.record.complete and not found.record.of_kind("connection")
    assert found.record.of_kind("rig")[-1].data["repeated_exchanges"] > 0


@pytest.mark.parametrize("saturate", ["", 'yield p.Saturate("100 kPa", 0, settle_time="10 s")\n'])
def test_transducers_whose_zeros_differ_show_no_excess_pore_pressure(saturate):
    body = saturate + 'yield p.Consolidate("30 kPa", settle_time="10 s")\nyield p.Wait("20 s")'
    found = run(body, "toyoura-dense", rig_with(zero_difference="6 kPa"), seed=1, within=1500)
    raw = found.record.raw
    assert abs(500 * np.mean(raw["pore_pressure"][-30:] - raw["back_pressure"][-30:])) > 2.5
    assert np.mean(found.record.corrected["excess_pore_pressure"][-30:]) == pytest.approx(
        0, abs=0.2
    )


@pytest.mark.parametrize("seed", range(4))
def test_friction_that_wanders_is_not_taken_for_a_soft_specimen(seed):
    def leave_a_gap(engine, commands, simulated):
        simulated.laboratory.machine.platen = -3.0

    body = 'yield p.Dock()\nyield p.Shear("5 %/min", drained=False, until="2 %")'
    rig = rig_with(ram_friction="8 N")
    found = run(body, "soft-clay", rig, seed=seed, watcher=leave_a_gap)
    strain = found.truth["axial_strain"][found.rows("shear")]
    assert strain[0] < 0.005 and np.ptp(strain) == pytest.approx(0.02, abs=0.002)
    assert "ram-friction" in codes(found)


def test_a_shear_that_starts_in_mid_air_gives_a_warning():
    def slip_away(engine, commands, simulated):
        def once(event):
            if event.code == "docked":
                machine = simulated.laboratory.machine
                machine.mechanics = dataclasses.replace(machine.mechanics, gap=2.5)

        engine.book.listeners.append(once)

    assert "docking-unsure" in codes(trial(QUICK, "toyoura-dense", watcher=slip_away))


K0 = 'yield p.Dock()\nyield p.K0("80 kPa", "0.1 %/min"{})'


def test_k0_goes_on_with_a_sticky_quiet_belt_and_its_bound_is_honest():
    rig = rig_with(belt_lost_motion="4 um", quiet_channels="100 %")
    found = run(K0.format(""), "crushed-quartz", rig, within=4000)
    bound = found.results["k0"]["max_radial_strain_pct"] / 100
    assert found.record.complete and bound / 3 < found.worst_radial_strain() < bound


def test_a_quiet_belt_that_freezes_is_found_out():
    rig = rig_with(quiet_channels="100 %")
    found = run(
        K0.format("").replace("80", "2000"), "crushed-quartz", rig, faults=["frozen:radial@5min"]
    )
    assert codes(found, "alarm") == ["k0-gauge-frozen"]
    assert found.worst_radial_strain() < 0.001


def test_a_tolerance_that_the_rig_cannot_hold_is_said_to_be_so():
    body = K0.format(', tolerance="0.002 %"').replace("80", "20")
    found = run(body, "crushed-quartz", rig_with(belt_noise="4 um"), within=3000)
    assert "k0-tolerance-too-tight" in codes(found)


def test_a_belt_and_a_volume_gauge_that_disagree_give_a_warning():
    rig = rig_with(volume_leak="2 mm3/s")
    assert "k0-gauges-disagree" in codes(
        run(K0.format("").replace("80", "150"), "toyoura-loose", rig)
    )


def test_a_drain_that_stays_shut_is_asked_about():
    def jam_the_valve(engine, commands, simulated):
        def jam(stage):
            simulated.laboratory.machine.specimen.fluid._at_once = 1e12
            if engine.clock.now() > 2500:
                engine.end("stopped", "")

        engine.after_tick.append(jam)

    found = run('yield p.Consolidate("100 kPa")', "soft-clay", "sim-board", watcher=jam_the_valve)
    assert "Is the drain open?" in found.record.of_kind("warning")[0].text


def test_cavitation_gives_a_warning_and_the_area_from_the_belt():
    settings = ("strain_rate=4%/min", "settle_time=5s", "max_strain=20%")
    found = trial("ciu", "toyoura-dense", *settings)
    assert found.truth["pore_pressure_kpa"].min() < -10 and "cavitation" in codes(found)
    last = found.rows("shear")[-1]
    assert found.record.corrected["q"][last] == pytest.approx(found.truth["q_kpa"][last], rel=0.015)


@pytest.mark.parametrize(("slips", "told"), [(1, "zeros-apart"), (2, "still-waiting")])
def test_k0_loading_that_a_false_pore_pressure_stops_is_reported(slips, told):
    """The transducer slips by 3 kPa each time. After one slip the loading goes on."""

    def slip(engine, commands, simulated):
        read = engine.hardware.read
        volts = 3 * slips / 500

        def spoilt(period):
            raw = read(period)
            return raw | {"pore_pressure": raw["pore_pressure"] + volts * (engine.stage == "k0")}

        engine.hardware.read = spoilt
        engine.after_tick.append(lambda _: engine.clock.now() > 2300 and engine.end("stopped", ""))

    settings = ("kind=k0", "tolerance=0.02%", "axial_stress=90kPa")
    found = trial(QUICK, "toyoura-dense", *settings, rig="sim-board", watcher=slip)
    assert codes(found) == [told] and found.record.complete == (slips == 1)


def test_a_slow_clays_own_pore_pressure_is_not_taken_for_the_transducers_zero():
    rig = rig_with(zero_difference="3 kPa", compressor_ripple="1 kPa")
    Path(rig).write_text(changed(Path(rig).read_text("utf-8"), {("period",): "4 s"}), "utf-8")
    found = run('yield p.Saturate()\nyield p.Wait("2 h")', "kaolin", rig, seed=2)
    assert abs(np.nanmean(found.record.corrected["excess_pore_pressure"][-300:])) < 0.5


def test_k0_that_is_ended_by_a_regulator_coming_unstuck_gives_a_warning():
    struck = []

    def stick_near_the_end(engine, commands, simulated):
        def watch(stage):
            if engine.book.shown.sigma_a_eff > 86.3 and not struck:
                struck.append(stage)
                simulated.laboratory.inject(Fault("stuck", "cell", engine.clock.now(), 20.0))

        engine.after_tick.append(watch)

    settings = ("kind=k0", "tolerance=0.02%", "axial_stress=90kPa")
    found = trial(QUICK, "toyoura-dense", *settings, rig="sim-board", watcher=stick_near_the_end)
    assert codes(found) == ["k0-ended-on-jump"]


def test_replies_that_go_astray_do_not_stop_a_test_from_starting():
    for seed in range(12):
        found = run('yield p.Wait("1 s")', "dummy", rig_with(dropped_replies="4 %"), seed=seed)
        assert found.record.complete


def test_k0_takes_its_zero_where_a_creeping_clay_is():
    """The clay narrows by 0.004 % in the rest after docking."""
    body = 'yield p.Dock("3 N")\nyield p.K0("13 kPa")'
    found = run(body, "soft-clay", rig_with(belt_noise="0.2 um"))
    rows = found.rows("k0")[:100]
    true = found.truth["radial_strain"][rows]
    assert abs(np.mean(found.record.corrected["radial_strain"][rows] - (true - true[0]))) < 6e-6


def test_a_supply_that_cycles_does_not_delay_a_specimen_with_nothing_to_drain():
    rig = rig_with(compressor_ripple="1 kPa", regulator_hysteresis="4 kPa")
    found = run('yield p.Consolidate("10 kPa")', "toyoura-loose", rig, seed=2, within=600)
    assert found.record.complete


def test_docking_against_a_rough_ram_leaves_a_clay_its_effective_stress():
    found = run("yield p.Dock()", "stiff-clay", rig_with(ram_friction="16 N"), seed=4)
    assert found.truth["sigma_r_eff_kpa"].min() > 8


def test_false_readings_on_the_way_to_the_specimen_stay_out_of_the_loads_zero():
    def spoil(engine, commands, simulated):
        machine = simulated.laboratory.machine
        machine.platen = -1.0
        read = engine.hardware.read

        def spoilt(period):
            raw = read(period)
            return raw | {"load": raw["load"] - 0.01 * (-0.6 < machine.platen < -0.3)}

        engine.hardware.read = spoilt

    found = run("yield p.Dock()", "toyoura-dense", "sim-board", watcher=spoil)
    assert found.record.corrected["q"][-1] == pytest.approx(found.truth["q_kpa"][-1], abs=0.5)


def test_a_clay_that_is_straining_is_not_said_to_keep_k0_waiting():
    found = run('yield p.Dock()\nyield p.K0("14 kPa", "0.002 %/min")', "soft-clay", "sim-board")
    assert found.ending.duration > 2400 and not codes(found)


def test_a_first_set_point_that_goes_astray_is_no_lost_pressure():
    found = run_case(Case("cid", "stiff-clay", "commercial", "board", 13156), give_up_at=10)
    assert found.record.of_kind("rig")[-1].data["repeated_exchanges"]
    assert not codes(found, "alarm")
