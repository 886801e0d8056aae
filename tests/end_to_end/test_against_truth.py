"""Whole tests on the virtual clock, against the simulator's true state and published results."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.trials import k0_error, trial
from calibration.rows import all_off, corrected_by
from daq_app.analysis.single.results import Analysis
from daq_app.commissioning.apparatus import fit_apparatus
from daq_app.importers.logs import open_test
from daq_app.settings.editing import changed
from daq_app.settings.rig.loading import BUILT_IN

PSI = 6.894757
BRISK = ("strain_rate=1%/min", "settle_time=10s")


def sim_with(period="0.5 s", **simulation):
    """The rig `sim`. A test that does not judge the control is quicker with a long period."""
    changes = {("simulation", key): value for key, value in simulation.items()}
    text = changed(BUILT_IN["sim"].read_text("utf-8"), {("period",): period, **changes})
    Path("rig.toml").write_text(text, "utf-8")
    return "rig.toml"


@pytest.fixture(scope="module")
def cid():
    return trial("cid", "toyoura-dense", "effective_stress=100kPa")


def errors(found, values):
    """Of peak q as a share, and the worst of εv in points."""
    rows = found.rows("shear")[1:]
    left = 1 - found.truth["volumetric_strain"][rows]
    off = values["volumetric_strain"][rows] - (1 - left / left[0])
    return values["q"][rows].max() / found.truth["q_kpa"][rows].max() - 1, 100 * np.abs(off).max()


def test_corrected_values_are_true_and_uncorrected_ones_are_not(cid):
    q, volume = errors(cid, cid.record.corrected)
    assert abs(q) < 0.005 and volume < 0.05
    setup = cid.record.setup
    assert errors(cid, cid.record.values(corrected_by(setup, all_off(setup))))[0] > 0.1


def test_replay_gives_exactly_what_was_shown(cid):
    for name, again in cid.record.values(cid.record.setup).items():
        np.testing.assert_array_equal(again, cid.record.corrected[name], name)


def test_the_rate_is_held_on_the_specimen(cid):
    rows = cid.rows("shear")[50:]
    slope = np.polyfit(cid.truth["time_s"][rows], cid.truth["axial_strain"][rows], 1)[0]
    assert slope == pytest.approx(0.002 / 60, rel=0.01)


def test_b_has_to_be_earned_and_dense_sand_dilates(cid):
    checks = [check["b"] for check in cid.results["saturation"]["checks"]]
    assert checks[0] < 0.9 < 0.95 <= checks[-1]
    assert cid.results["shear"]["has_peak"] and cid.truth["volumetric_strain"][-1] < -0.02


def test_loose_sand_neither_peaks_nor_dilates():
    found = trial("cid", "toyoura-loose", *BRISK, rig=sim_with("2 s")).results
    assert not found["shear"]["has_peak"] and found["failure"]["volumetric_strain_pct"] > 0


def test_a_seed_repeats_exactly():
    one, same, other = (trial("shear-box", "crushed-quartz", seed=seed) for seed in (1, 1, 2))
    assert one.results == same.results != other.results


@pytest.mark.parametrize("specimen", ["toyoura-dense", "crushed-quartz"])
def test_five_kpa_is_held(specimen):
    found = trial(
        "cid", specimen, "effective_stress=5kPa", "strain_rate=0.5%/min", "max_strain=15%"
    )
    assert np.abs(found.truth["sigma_r_eff_kpa"][found.rows("shear")] - 5).max() < 0.3


@pytest.mark.parametrize(
    ("specimen", "feedback", "limit"),
    [
        ("toyoura-dense", "radial", 5e-5),
        ("toyoura-loose", "radial", 5e-5),
        ("toyoura-dense", "volume", 1e-4),
        ("kaolin", "radial", 5e-5),
    ],
)
def test_k0(specimen, feedback, limit):
    stress = "axial_stress=110kPa" if specimen == "kaolin" else "axial_stress=400kPa"
    rig = sim_with("1 s") if specimen == "kaolin" else "sim"  # it takes ten hours
    found = trial("k0", specimen, stress, f"feedback={feedback}", rig=rig, seed=7)
    assert found.record.complete and found.worst_radial_strain() < limit
    assert feedback == "volume" or k0_error(found) < 0.01


@pytest.mark.parametrize(("density", "k0"), [(90, 0.39), (73, 0.40), (62, 0.41), (58, 0.44)])
def test_k0_against_hasnain(density, k0):
    void_ratio = f"specimen.void_ratio={1.13 - density / 100 * 0.52:.4f}"
    found = trial("k0", "crushed-quartz", "axial_stress=800kPa", void_ratio, rig=sim_with("2 s"))
    assert found.results["k0"]["value"] == pytest.approx(k0, abs=0.04)


def test_k0_with_a_slow_controller_does_not_oscillate():
    found = trial("k0", "toyoura-dense", "axial_stress=150kPa", rig=sim_with(controller_lag="20 s"))
    cell = found.truth["cell_pressure_kpa"][found.rows("k0")]
    cell = cell[np.argmax(cell > cell[0] + 5) :]
    assert found.record.complete and found.worst_radial_strain() < 5e-5
    assert (np.maximum.accumulate(cell) - cell).max() < 0.5


def test_k0_holds_when_the_controller_saturates():
    found = trial("k0", "crushed-quartz", rig=sim_with(supply_pressure="60 kPa"))
    assert found.record.of_kind("alarm") and found.worst_radial_strain() < 1e-4


def test_k0_led_by_the_cell_then_unloaded_reloaded_and_sheared():
    loop = ("axial_stress=300kPa", "unload_to=150kPa", "reload_to=350kPa")
    shear = ("shear=undrained", "shear_rate=1%/min", "max_strain=1%")
    found = trial("k0", "toyoura-loose", *loop, *shear, "cell_pressure_rate=10kPa/min", within=6000)
    rows = np.flatnonzero(np.char.startswith(found.truth["stage"], "k0"))
    assert np.ptp(found.truth["radial_strain"][rows]) < 1e-4
    unloaded = [point for point in found.results["k0"]["curve"] if point["stage"] == "k0-unload"][
        -1
    ]
    assert (
        unloaded["ocr"] == pytest.approx(2, rel=0.02)
        and unloaded["k0"] > found.results["k0"]["value"]
    )
    assert found.record.complete and found.results["shear"]["drained"] is False


@pytest.mark.parametrize(
    ("set_up", "void_ratio", "steady_p"), [(0.782, 0.735, 2895), (0.9105, 0.833, 1099)]
)
def test_toyoura_ends_on_its_steady_state(set_up, void_ratio, steady_p):
    void = f"specimen.void_ratio={set_up}"
    found = trial(
        "ciu",
        "toyoura-dense",
        void,
        "effective_stress=1000kPa",
        "back_pressure=900kPa",
        "max_strain=35%",
        *BRISK,
        rig=sim_with("2 s"),
    )
    shear = found.results["shear"]
    assert shear["start_void_ratio"] == pytest.approx(void_ratio, abs=0.002)
    assert (shear["end_p_eff_kpa"], shear["end_q_kpa"]) == pytest.approx(
        (steady_p, 1.25 * steady_p), rel=0.05
    )


def test_loose_toyoura_that_is_set_up_under_its_full_confinement():
    given = ("specimen.void_ratio=0.907", "specimen.simulation.confinement=100kPa")
    found = trial("ciu", "toyoura-loose", *given, "max_strain=35%", *BRISK, rig=sim_with("2 s"))
    shear = found.results["shear"]
    assert shear["start_void_ratio"] == pytest.approx(0.907, abs=0.001)
    assert (shear["end_p_eff_kpa"], shear["end_q_kpa"]) == pytest.approx((167, 209), rel=0.05)


def test_kaolin_ends_on_cam_clays_closed_form():
    settings = ("effective_stress=100kPa", "strain_rate=0.2%/min")
    found = trial("ciu", "kaolin", *settings, rig=sim_with("4 s")).results
    assert found["shear"]["end_q_kpa"] == pytest.approx(
        1.02 * 100 * 0.5 ** (1 - 0.05 / 0.26), rel=0.03
    )


def simulated_phi(specimen, void_ratio, stress, *more):
    settings = (f"specimen.void_ratio={void_ratio}", f"effective_stress={stress}kPa", *more)
    brisk = ("strain_rate=4%/min", "settle_time=5s")
    found = trial("cid", specimen, *settings, *brisk, rig=sim_with("2 s"))
    return found.results["failure"]["phi_deg"]


def test_phi_against_hasnains_rained_specimens(shared):
    with (shared / "published/crushed-quartz-triaxial.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["preparation"] == "rained"]
    off = [
        simulated_phi("crushed-quartz", row["void ratio"], PSI * float(row["sigma3 (psi)"]))
        - float(row["printed phi (deg)"])
        for row in rows
    ]
    assert len(off) == 18 and max(map(abs, off)) < 1.5, off


@pytest.mark.parametrize("number", [3, 6, 10, 13, 16, 20, 23])
def test_phi_against_karlsruhe_tests_that_were_not_fitted(shared, number):
    real = Analysis(open_test(shared / f"data/karlsruhe/TMD{number}.dat")).results
    stress = real["shear"]["start_sigma_r_eff_kpa"]
    confined = ("specimen.dry=true", f"specimen.simulation.confinement={stress}kPa")
    phi = simulated_phi("karlsruhe", real["shear"]["start_void_ratio"], stress, *confined)
    assert phi == pytest.approx(real["failure"]["phi_deg"], abs=1.5)


def test_the_shear_box_reports_its_true_stresses():
    found = trial("shear-box", "crushed-quartz", "normal_stress=40psi")
    failure = found.results["failure"]
    true = found.truth[failure["row"]]
    assert failure["shear_stress_kpa"] == pytest.approx(true["shear_stress_kpa"], rel=0.005)
    assert failure["phi_deg"] == pytest.approx(43.4, abs=2)  # Hasnain's tests 41 and 42
    assert math.isclose(failure["normal_stress_kpa"], true["normal_stress_kpa"], rel_tol=0.002)


def test_rig_calibrations_find_the_hidden_values():
    found = fit_apparatus(trial("rig-calibration", "dummy", "rest=2min").record)
    hidden = {"frame_compliance": 5e-5, "ram_friction": 2, "ram_friction_with_pressure": 0.005}
    hidden |= {"cell_expansion": 12, "ram_diameter": 20}
    assert {key: found[key] for key in hidden} == pytest.approx(hidden, rel=0.02)
