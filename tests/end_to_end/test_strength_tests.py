"""UU, multistage, SHANSEP and the rest, in quick versions, against closed forms and the truth."""

import json
import math
import re
import shlex
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest
from python_ags4 import AGS4

from benchmarks.more_tests import cam_clay
from benchmarks.more_tests.strength import FIXED_CAP, NO_BACK_PRESSURE, Bench, before_shear
from daq_app.analysis.methods.shansep import NormalisedStrength, fitted
from daq_app.analysis.single.curves import ShearCurves
from daq_app.analysis.single.failure import failure_index
from daq_app.errors import InputError
from daq_app.importers.logs import open_test
from daq_app.settings.plan import make_plan
from protocols.codes import MessageCode
from protocols.core import Command, StageContext
from protocols.ends import LevelsOff, PeakDrop
from protocols.forecast import Forecast
from protocols.sequencer import Sequencer
from simulators.soil.materials import MATERIALS
from tests.daq_app.engine.runs import script

ROOT = Path(__file__).parents[2]
SATURATED = "specimen.simulation.saturation=100%"
SQUAT = ("specimen.height=25mm", SATURATED)  # it drains nine times as fast as a tall one
BRISK = 'settle_time="8 s"'
READING = Forecast(make_plan("cid", "sim", "kaolin").capabilities).reading()


def resuming(engine, commands, simulated):
    """Every so often, check that a resume from what has been saved would be at the same place."""
    checkpoints = []
    commit = engine.book.commit
    ticks = iter(range(10**9))

    def keep(checkpoint=None):
        checkpoints.extend([json.loads(json.dumps(checkpoint))] if checkpoint else [])
        commit(checkpoint)

    def compare(stage):
        sequencer = engine.sequencer
        if next(ticks) % 197 or not sequencer.step:
            return
        state = json.dumps(sequencer.state())
        context = StageContext(sequencer.run.rig, READING, Command(0.0, 0.0))
        again = Sequencer(engine.plan.protocol(), context)
        again.restore(checkpoints, json.loads(state))
        assert json.dumps(again.state()) == state, stage

    engine.book.commit = keep
    engine.after_tick.append(compare)


def run(protocol, specimen, *settings, period=4, **options):
    return Bench(period=period).run(protocol, specimen, *settings, watcher=resuming, **options)


@cache
def shansep(ocr):
    """The trial, and the path of its record."""
    path = Path(mkdtemp(), f"ocr{ocr}.h5")
    start = (
        "specimen.simulation.confinement=30kPa",
        "effective_stress=30kPa",
        "back_pressure=0kPa",
    )
    settings = (*start, *SQUAT, f"ocr={ocr}", "shear_rate=0.5%/min", "max_strain=6%")
    return run("shansep", "kaolin", *settings, changes=FIXED_CAP, out=path), path


def codes(found, kind):
    return [event.code for event in found.record.of_kind(kind)]


def checked_ags(triax, *records):
    assert triax("export", *records, "--out", "t.ags").status == 0
    problems = AGS4.check_file("t.ags", standard_AGS4_dictionary="4.1.1")
    assert not {rule: found for rule, found in problems.items() if rule.startswith("AGS Format")}
    return AGS4.AGS4_to_dataframe("t.ags")[0]


def test_uu_and_ucs_give_su_with_no_back_pressure(triax):
    su = cam_clay.strength_as_set_up(2.0, 10.0)
    uu = run(
        "uu",
        "kaolin",
        SATURATED,
        "cell_pressure=600kPa",
        changes=NO_BACK_PRESSURE,
        out=Path("u.h5"),
    )
    ucs = run("ucs", "kaolin", SATURATED, changes=NO_BACK_PRESSURE, out=Path("c.h5"))
    for found in (uu, ucs):
        failure = found.results["failure"]
        assert failure["su_kpa"] == pytest.approx(su, rel=0.03)
        assert failure["phi_deg"] is failure["p_eff_kpa"] is failure["skempton_a"] is None
        assert set(codes(found, "warning")) <= {MessageCode.RAM_FRICTION}
    assert uu.results["failure"]["qu_kpa"] is None
    assert ucs.results["failure"]["qu_kpa"] == pytest.approx(2 * su, rel=0.03)
    assert ucs.results["corrections_at_failure_kpa"]["membrane"] == 0
    groups = checked_ags(triax, "u.h5", "c.h5")
    assert list(groups["TRIG"]["TRIG_TYPE"][2:]) == ["UU", "UNC"]
    assert list(groups["TRIT"]["TRIT_CELL"][2:]) == ["600", "0"]
    assert list(groups["TRIT"]["TRIT_CU"][2:]) == ["10", "10"]


def test_ucs_keeps_a_membrane_that_is_stated():
    plan = make_plan("ucs", "sim", "kaolin", ["specimen.membrane.fitted=true"])
    assert plan.setup.specimen.membrane.stiffness == pytest.approx(280)


@pytest.mark.parametrize(
    ("protocol", "missing"),
    [
        ("uu", [("sensors", "back_pressure"), ("back_controller",), ("instruments", "back")]),
        ("ucs", [*NO_BACK_PRESSURE, ("cell_controller",), ("instruments", "cell")]),
    ],
)
def test_the_cell_pressure_is_not_waited_for_on_a_rig_that_lacks_parts(protocol, missing):
    found = run(protocol, "kaolin", "max_strain=1%", changes=dict.fromkeys(missing), within=3000)
    assert found.results["failure"]["su_kpa"] > 2


def test_multistage_finds_the_critical_state_angle(triax):
    settings = (
        *SQUAT,
        "back_pressure=0kPa",
        "third_stress=none",
        "stage_strain=8%",
        "max_strain=8%",
    )
    found = run("multistage", "kaolin", *settings, out=Path("m.h5"))
    phi = math.degrees(math.asin(3 * cam_clay.M / (6 + cam_clay.M)))
    assert found.results["envelope"]["phi_deg"] == pytest.approx(phi, abs=1)
    assert codes(found, "note").count(MessageCode.LEVELLED_OFF) == 1
    assert codes(found, "warning") == [MessageCode.SATURATION_SKIPPED]
    assert not [text for text in found.results["warnings"] if text.startswith("Shear 1")]
    groups = checked_ags(triax, "m.h5")
    assert list(groups["TREG"]["TREG_TYPE"][2:]) == ["CIUCM"]
    assert [int(kpa) for kpa in groups["TRET"]["TRET_CONP"][2:]] == pytest.approx([50, 100], abs=2)


def first_met(end, strains, qs):
    """The strain at which `end` is met, at a σ′r of 100 kPa."""
    for strain, q in zip(strains, qs, strict=True):
        now = READING._replace(axial_strain=strain, q=q, sigma_r_eff=100.0, sigma_a_eff=100 + q)
        if end.met(now, 0.0, {}):
            return strain
    return None


def test_levelling_off_on_a_hyperbola_is_at_nine_tenths_of_its_limit():
    """Its slope over its secant is 1 − q/limit. The window puts the end up to 0.7 % later."""
    strains = np.arange(0, 0.1, 2e-5)
    noise = np.random.default_rng(0).normal(0, 1, len(strains))
    assert (
        0.036 < first_met(LevelsOff(), strains, 200 * strains / (0.004 + strains) + noise) < 0.043
    )
    assert first_met(LevelsOff(), strains, noise) is None  # the ram has not met the specimen


@pytest.mark.parametrize("number", [8, 11, 13, 15, 16, 18, 20, 21, 23, 25])
def test_real_sand_levels_off_just_before_its_peak(shared, number):
    log = open_test(shared / f"data/karlsruhe/TMD{number}.dat").corrected
    strains = np.arange(0, 0.15, 1e-4)
    ratios = log["sigma_a_eff"] / log["sigma_r_eff"]
    ratios = np.interp(strains, np.maximum.accumulate(log["axial_strain"]), ratios)
    angles = np.degrees(np.arcsin((ratios - 1) / (ratios + 1)))
    end = np.searchsorted(strains, first_met(LevelsOff(), strains, 100 * (ratios - 1)))
    assert end < angles.argmax() and angles[end] > angles.max() - 0.5


def test_extension_from_a_k0_state_has_its_peak_in_extension():
    strains = -np.arange(0, 0.1, 1e-4)
    q = np.interp(-strains, [0, 0.05, 0.1], [100, -60, -30])
    assert first_met(PeakDrop("20 %"), strains, q) == pytest.approx(-0.07, abs=3e-4)
    curves = ShearCurves({"axial_strain": strains, "q": q}, slice(0, len(q)))
    assert q[failure_index(curves, "peak-q")] == pytest.approx(-60)


def test_shansep_gives_cam_clays_strength():
    ocr = 4
    found, _ = shansep(ocr)
    axial, radial = (200 * share for share in cam_clay.at_rest(ocr))
    state = before_shear(found)
    assert (state["sigma_a_eff_kpa"], state["sigma_r_eff_kpa"]) == pytest.approx(
        (axial, radial), abs=3
    )
    su = axial * cam_clay.strength_ratio(ocr)
    assert found.truth["q_kpa"].max() / 2 == pytest.approx(su, rel=0.03)
    assert found.results["shansep"]["su_kpa"] == pytest.approx(su, rel=0.03)
    held = found.truth["radial_strain"][found.truth["stage"] == "k0-hold"]
    assert np.abs(held - found.truth["radial_strain"][found.rows("k0")[0]]).max() < 2e-4


def test_k0_in_full():
    results = shansep(4)[0].results
    assert results["compressibility"]["compression_index"] == pytest.approx(2.303 * 0.26, rel=0.05)
    axial, radial = cam_clay.at_rest(4)
    exponent = math.log(radial / axial / cam_clay.at_rest(1)[1], 4)
    assert results["k0"]["ocr_exponent"] == pytest.approx(exponent, abs=0.05)
    assert [hold["k0"] for hold in results["k0"]["holds"]] == pytest.approx([0.716, 1.58], abs=0.08)


def test_shansep_reaches_the_series_and_ags(triax):
    path = shansep(4)[1]
    fit = triax("series", path, "--json").json["shansep"]["compression"]
    assert (fit["s"], fit["m"], fit["tests"]) == (None, None, ["Kaolin"])
    assert re.search(
        r"OCR = [34]\.\d.*Cc = 0\.[56]", checked_ags(triax, path)["TRET"]["TRET_CONS"][2]
    )


@pytest.mark.parametrize(
    ("ocrs", "s", "m"),
    [((1, 2, 4), 0.22, 0.8), ((1, 1), 0.22, math.nan), ((2, 2.1), math.nan, math.nan)],
)
def test_s_and_m_are_given_where_the_ocrs_allow(ocrs, s, m):
    tests = {
        str(place): NormalisedStrength("compression", 0, 0, ocr, 0, 0, 0.22 * ocr**0.8, 2)
        for place, ocr in enumerate(ocrs)
    }
    assert (fitted(tests).s, fitted(tests).m) == pytest.approx((s, m), nan_ok=True)


def test_clay_that_is_loaded_in_pulses_stays_on_its_virgin_line():
    clay = MATERIALS["kaolin"].triaxial.specimen(2.0, 10.0)
    for strain in [1e-4, -1e-6] * 1500:
        clay.strain(strain, 0.0, clay.stiffness(strain, 0.0))
    line = cam_clay.GAMMA + (cam_clay.LAMBDA - cam_clay.KAPPA) * math.log(2)
    assert 1 + clay.e == pytest.approx(line - cam_clay.LAMBDA * math.log(clay.p), abs=0.002)


def test_cad_goes_to_its_stresses_and_shears_in_extension():
    settings = ("axial_stress=70kPa", "shear=extension", "max_strain=1%")
    found = run("cad", "crushed-quartz", *settings, changes=FIXED_CAP, period=2)
    state = before_shear(found)
    assert (state["sigma_a_eff_kpa"], state["sigma_r_eff_kpa"]) == pytest.approx((70, 100), abs=2)
    assert found.results["shear"]["test_type"] == "CADE"


def test_the_ram_follows_the_specimen():
    stages = script("Dock()", f'Consolidate("100 kPa", {BRISK})', "Dock()")
    found = run(stages, "kaolin", "specimen.height=50mm", SATURATED, period=2)
    rows = found.rows("consolidate")
    true = 50 * (1 - found.truth["axial_strain"][rows])
    late = slice(len(rows) // 2, None)
    assert true[0] - true[-1] > 1.4
    assert found.record.corrected["height"][rows][late] == pytest.approx(true[late], abs=0.03)
    assert found.truth["q_kpa"][rows].max() < 3
    assert found.results["consolidated"]["height_from"] == "the ram"


def once_in(stage, action):
    """A watcher that does something to the machine as a stage begins."""

    def watcher(engine, commands, simulated):
        machine = simulated.laboratory.machine
        engine.book.listeners.append(
            lambda event: (event.kind, event.text) == ("stage", stage) and action(machine)
        )

    return watcher


def test_a_load_cell_that_drifts_does_not_crush_the_specimen():
    def drift(machine):
        ram_load = machine._ram_load
        began = machine.time
        machine._ram_load = lambda cell: ram_load(cell) - 2.0 * (machine.time - began)

    stages = script("Dock()", 'Consolidate("100 kPa", min_time="30 min")')
    with pytest.raises(AssertionError, match="The ram has followed the specimen by"):
        Bench(period=2).run(stages, "crushed-quartz", watcher=once_in("consolidate", drift))


def sheared_as_measured(watcher):
    stages = (
        f'Consolidate("100 kPa", degree="99 %", {BRISK})',
        "Dock()",
        'Shear(rule="measured", until="0.7 %")',
    )
    found = Bench(period=4).run(script(*stages), "kaolin", SATURATED, watcher=watcher)
    return found, found.truth[found.rows("shear")]


def test_drained_shear_keeps_the_excess_pore_pressure_down():
    found, rows = sheared_as_measured(resuming)
    assert 1 < rows["pore_pressure_kpa"].max() < 4
    assert not codes(found, "warning")


def test_a_transducer_at_a_drained_end_is_not_believed():
    def at_the_drain(machine):
        machine._pressure_at_transducer = machine.back_pressure

    found, rows = sheared_as_measured(once_in("shear", at_the_drain))
    assert codes(found, "warning") == [MessageCode.EXCESS_NOT_SEEN]
    t90 = 0.848 / (math.pi / 4) * found.record.stages[0].figures["t100"]
    last = rows[-len(rows) // 3 :]
    rate = np.ptp(last["axial_strain"]) / np.ptp(last["time_s"])
    assert rate == pytest.approx(0.04 / (10 * t90), rel=0.15)


@pytest.mark.parametrize(
    ("protocol", "setting", "problem"),
    [
        ("shansep", "ocr=0.5", "from 1 to 50"),
        ("shansep", "ocr=4", "ram_can_pull = true"),
        ("multistage", "second_stress=40kPa", "above the one before"),
        ("multistage", "rate_rule=measured", "is for drained shear"),
        ("cau", "axial_stress=500kPa", "would fail most soils"),
    ],
)
def test_what_cannot_be_done_is_refused(protocol, setting, problem):
    with pytest.raises(InputError, match=problem):
        make_plan(protocol, str(ROOT / "examples/rigs/labjack.toml"), "kaolin", [setting])


def test_consolidated_undrained_shear_still_needs_a_pore_transducer():
    stages = script('Consolidate("50 kPa")', "Dock()", "Shear(drained=False)")
    with pytest.raises(InputError, match="pore_pressure"):
        make_plan(stages, str(ROOT / "examples/strength/uu-rig.toml"), "kaolin")


def test_the_long_tests_of_the_manual_and_the_examples_are_accepted():
    files = [ROOT / "docs/more-tests.md", *sorted(ROOT.glob("examples/strength/*.toml"))]
    lines = [line for f in files for line in re.findall("triax run (.*)", f.read_text("utf-8"))]
    assert len(lines) > 10
    for line in lines:
        words = [str(ROOT / w) if w.startswith("examples/") else w for w in shlex.split(line)]
        options = list(zip(words[1::2], words[2::2], strict=True))
        settings = [value for option, value in options if option == "--set"]
        make_plan(words[0], dict(options)["--rig"], dict(options)["--specimen"], settings)
