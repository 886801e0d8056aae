"""Cyclic, permeability and small-strain tests on the virtual clock, against the true state."""

import re
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from python_ags4 import AGS4

from benchmarks.more_tests import advanced
from benchmarks.trials import trial
from daq_app.analysis.single.results import Analysis
from daq_app.errors import InputError
from daq_app.hardware.clock import RealClock
from daq_app.lifecycle import run as running
from daq_app.record.recovery import open_record
from daq_app.settings.plan import make_plan
from daq_app.settings.rig.loading import BUILT_IN
from daq_app.simulation.twin import laboratory_for
from drivers.transports import MemoryTransport
from tests.daq_app.engine.runs import run, script, wait

PRESSURISE = 'Ramp(cell_pressure="160 kPa", back_pressure="60 kPa", rate="300 kPa/min")'
PERMEATE = (PRESSURISE, 'Wait("3 min")', 'Permeability("40 kPa", interval="150 s")')


def confined(name, **changes):
    """A built-in specimen that is saturated, and under 100 kPa, as it is mounted."""
    text = (BUILT_IN["sim"].parents[1] / "specimens" / f"{name}.toml").read_text("utf-8")
    for key, value in changes.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
    text = re.sub("(?m)^(saturation|confinement) = .*", "", text)
    Path("specimen.toml").write_text(
        text + '\nsaturation = "100 %"\nconfinement = "100 kPa"\n', "utf-8"
    )
    return "specimen.toml"


def clay():
    return confined("soft-clay", void_ratio=0.8)


def slow_rig(more=""):
    return advanced.rig_file(".", "ideal", more, "5 s")


def ags_tables(triax, *records):
    assert triax("export", *records, "--out", "t.ags", "--force").status == 0
    problems = AGS4.check_file("t.ags", standard_AGS4_dictionary="4.1.1")
    assert not {rule: found for rule, found in problems.items() if rule.startswith("AGS Format")}
    return AGS4.AGS4_to_dataframe("t.ags")[0]


def test_stress_cycles_on_a_teaching_rig_keep_their_amplitude_until_the_sand_liquefies(triax):
    stages = script("Dock()", "Cyclic(0.15, ru=0.85)")
    rig = advanced.rig_file(".", "teaching")
    found = trial(stages, confined("toyoura-cyclic"), rig=rig, out=Path("t.h5"))
    assert found.record.complete and advanced.amplitude_error(found, 30) < 0.03
    (stage,) = found.results["cyclic"]["stages"]
    assert stage["cycles"] == 4 and stage["each_cycle"][-1]["damping_pct"] is None  # cut short
    assert stage["csr"] == pytest.approx(0.15, rel=0.03)
    assert list(ags_tables(triax, "t.h5")["CTRP"]["CTRP_CYC"][2:]) == ["1", "2", "3", "4"]
    assert triax("report", "t.h5", "--out", "t.pdf").status == 0
    assert "Cyclic stress ratio" in "".join(
        page.extract_text() for page in PdfReader("t.pdf").pages
    )


def test_strain_cycles_are_true_whatever_the_play_in_the_cap():
    cycles = 'Cyclic(strain_amplitude="0.1 %", shape="triangle", drained=True, cycles=2)'
    rig = slow_rig(advanced.BEDDING)
    found = trial(script("Dock()", cycles), confined("toyoura-cyclic"), rig=rig)
    truth = found.truth[found.rows("cyclic")][-120:]
    (stage,) = found.results["cyclic"]["stages"]
    assert (stage["control"], stage["drained"], stage["cycles"]) == ("strain", True, 2)
    assert np.ptp(truth["axial_strain"]) == pytest.approx(0.002, rel=0.03)
    modulus = np.ptp(truth["q_kpa"]) / np.ptp(truth["axial_strain"])
    assert stage["each_cycle"][1]["secant_modulus_kpa"] == pytest.approx(modulus, rel=0.02)


def test_cycles_end_at_their_double_amplitude():
    cycles = 'Cyclic(0.2, double_amplitude="1 %")'
    found = trial(script("Dock()", cycles), confined("toyoura-cyclic"), rig=slow_rig())
    (stage,) = found.results["cyclic"]["stages"]
    assert stage["double_amplitude_cycle"] == stage["cycles"]
    radial = found.truth["sigma_r_eff_kpa"][found.rows("cyclic")]
    assert stage["largest_ru"] == pytest.approx(1 - radial.min() / radial[0], abs=0.01)
    assert 1 <= stage["each_cycle"][-1]["double_amplitude_pct"] < 1.5


def test_a_burst_membrane_is_still_an_alarm_in_cycles():
    burst = {100: lambda r: r.fault("burst")}
    stages = ("Dock()", "Cyclic(0.05)")
    how = {"stage": "cyclic", "at": burst, "lasting": 140}
    found = run(*stages, rig=slow_rig(), specimen=confined("toyoura-cyclic"), **how)
    assert "burst" in found.codes("alarm")


@pytest.mark.parametrize(
    ("stage", "rig", "words"),
    [
        ('Cyclic(0.1, period="10 s")', "sim-advanced", "period of 20 s or more"),
        ('Cyclic(strain_amplitude="2 %")', "sim-advanced", "limits.speed.*106 s or more"),
        ("Cyclic(0.1)", "rig.toml", "ram_can_pull"),
        ("Cyclic()", "sim-advanced", "give one of"),
        ('Cyclic(stress_amplitude="2000 kPa")', "sim-advanced", "limits.load"),
        ("SmallStrain()", "sim", "sensors.local_axial"),
        ("Permeability()", "sim", "sensors.top_pressure"),
        ('Permeability("150 kPa")', "sim-advanced", "less head"),
    ],
)
def test_what_the_rig_cannot_do_is_refused(stage, rig, words):
    Path("rig.toml").write_text(BUILT_IN["sim"].read_text("utf-8"), "utf-8")
    stages = script('Saturate("300 kPa")', 'Consolidate("100 kPa")', "Dock()", stage)
    with pytest.raises(InputError, match=words):
        make_plan(stages, rig, "toyoura-cyclic")


def test_permeability_is_true_whatever_the_transducers_zeros(triax):
    rig = slow_rig('zero_difference = "6 kPa"\n')
    found = trial(script(*PERMEATE), clay(), rig=rig, out=Path("t.h5"))
    (stage,) = found.results["permeability"]["stages"]
    assert found.record.complete and stage["steady"]
    assert stage["k20_m_per_s"] == pytest.approx(5e-8, rel=0.02)
    assert stage["flow_ratio"] == pytest.approx(1, abs=0.05)
    assert stage["void_ratio"] == pytest.approx(found.truth["void_ratio"][-1], abs=0.003)
    written = ags_tables(triax, "t.h5")["PTST"]["PTST_K"][2]
    assert float(written) == pytest.approx(5e-8, rel=0.03)


def permeated(action, lasting):
    how = {"stage": "permeability", "at": {300: action}, "lasting": lasting}
    return run(*PERMEATE, 'Wait("1 min")', rig=slow_rig(), specimen=clay(), **how)


def test_a_leak_is_an_alarm_in_permeation_and_a_hold_shuts_the_top():
    shut = []
    how = {"stage": "permeability", "lasting": 700}
    at = {300: lambda r: r.fault("leak"), 690: lambda r: shut.append(not r.machine.top_open)}
    found = run(*PERMEATE, rig=slow_rig(), specimen=clay(), at=at, **how)
    assert found.codes("alarm")[0] == "leak" and shut == [True]


@pytest.mark.parametrize("order", ["skip", "stop"])
def test_the_top_is_shut_however_permeation_ends(order):
    found = permeated(lambda r: r.order(order), 400)
    assert not found.machine.top_open and found.machine.top_volume() > 100


def test_the_modulus_at_small_strain_is_free_of_bedding(triax):
    stages = script(
        "Dock()", 'SmallStrain(local_strain="0.025 %")', 'Shear("1 %/min", until=0.005)'
    )
    rig = advanced.rig_file(".", "ideal", advanced.BEDDING, "2 s")
    found = trial(stages, confined("toyoura-dense"), rig=rig, out=Path("t.h5"))
    local, by_ram = advanced.modulus_errors(found)
    assert local < 0.1 and by_ram > 0.5
    truth = found.truth[found.rows("small-strain")[0] : found.rows("shear")[-1]]
    strain = truth["axial_strain"] - truth["axial_strain"][0]
    later = [s for s in found.results["small_strain"]["stages"][0]["secants"] if s["q_kpa"] > 20]
    true = np.interp([s["local_small_strain_pct"] / 100 for s in later], strain, truth["q_kpa"])
    assert later and [s["q_kpa"] for s in later] == pytest.approx(
        true - truth["q_kpa"][0], rel=0.05
    )
    assert "0.0050" in list(ags_tables(triax, "t.h5")["LSSM"]["LSSM_STRN"])


def interrupted_and_resumed(monkeypatch, stages, specimen, stage, after):
    """A test that the engine takes for a real one, on a clock that never has to wait."""
    simulated = slow_rig()
    laboratory = laboratory_for(make_plan("manual", str(simulated), specimen))
    text = simulated.read_text("utf-8").partition("[simulation]")[0]
    text = re.sub(r"\[instruments\.(\w+)\]", r'\g<0>\naddress = "\1"', text)
    Path("real.toml").write_text(text, "utf-8")
    hardware = running.Hardware

    def connect(name, device):
        return MemoryTransport(laboratory.cables[name].receive)

    def pass_time(clock, deadline, held):
        wait(laboratory.machine, deadline - clock.time)
        clock.time = deadline
        assert deadline < 5000
        return True

    def watcher(engine, commands):
        def interrupt(now_in):
            if now_in == stage and engine.sequencer.elapsed > after:
                commands.order("interrupt", "a power cut")

        engine.after_tick.append(interrupt)

    monkeypatch.setattr(running, "Hardware", lambda rig: hardware(rig, connect))
    monkeypatch.setattr(running, "_start_guardian", lambda engine: None)
    monkeypatch.setattr(RealClock, "set", lambda clock, now: setattr(clock, "time", now))
    monkeypatch.setattr(RealClock, "now", lambda clock: clock.time)
    monkeypatch.setattr(RealClock, "wait_until", pass_time)
    plan = make_plan(script(*stages), "real.toml", specimen)
    assert running.run_test(plan, Path("t.h5"), watcher=watcher).outcome == "interrupted"
    wait(laboratory.machine, 60)
    assert running.resume_test(Path("t.h5"), lambda changes: True).outcome == "finished"
    return Analysis(open_record(Path("t.h5"))).results


def test_cycles_resume_where_they_were(monkeypatch):
    stages = ("Dock()", 'Cyclic(0.1, period="200 s", cycles=3)')
    results = interrupted_and_resumed(
        monkeypatch, stages, confined("toyoura-cyclic"), "cyclic", 310
    )
    (stage,) = results["cyclic"]["stages"]
    amplitudes = [cycle["q_amplitude_kpa"] for cycle in stage["each_cycle"]]
    assert amplitudes == pytest.approx([20] * 3, rel=0.04)


def test_a_resumed_consolidation_is_timed_from_its_own_start(monkeypatch):
    stages = ['Consolidate("300 kPa", settle_time="10 s", min_time="10 min")']
    whole = trial(script(*stages), clay(), rig=slow_rig()).results
    results = interrupted_and_resumed(monkeypatch, stages, clay(), "consolidate", 300)
    key = "volume_change_cm3"
    assert results["consolidation"][key] == pytest.approx(whole["consolidation"][key], rel=0.05)


def test_permeation_resumes(monkeypatch):
    results = interrupted_and_resumed(monkeypatch, PERMEATE, clay(), "permeability", 600)
    assert results["permeability"]["stages"][0]["k20_m_per_s"] == pytest.approx(5e-8, rel=0.03)
