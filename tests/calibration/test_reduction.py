"""The reduction, against states worked out by hand from a cylinder's geometry and statics."""

import math

import numpy as np
import pytest
from pytest import approx

from calibration.channels import ROLE_UNITS, Instrumentation, RoleReader
from calibration.curves import Curve, proportional
from calibration.reduction import Mark
from calibration.rows import all_off, corrected_by, reduce_rows, reducer_for
from calibration.setup import Setup
from calibration.shear_box import BoxReducer, BoxSetup, BoxSpecimen

HEIGHT = 100.0  # mm
DIAMETER = 50.0  # mm
AREA = math.pi * 25**2
VOLUME = AREA * HEIGHT
RAM_AREA = math.pi * 10**2  # of a 20 mm ram
WET = ("load", "displacement", "cell_pressure", "back_pressure", "pore_pressure", "volume")
IN_CELL = ("load", "displacement", "cell_pressure", "cell_volume")
EXTERNAL = {"load_cell": "external", "ram_diameter": 20}
RUBBER = {"thickness": 0.5, "modulus": 1000}  # 4·E·t = 2000 kPa·mm


def times(slope, y_unit="mm", x_unit="V"):
    return proportional(slope, x_unit, y_unit)


def setup(roles=WET, rig=None, specimen=None, **corrections):
    """A rig whose signals are the values themselves. It has no membrane unless one is chosen."""
    return Setup(
        sensors={role: times(1.0, ROLE_UNITS.get(role, "°C")) for role in roles},
        apparatus={"load_cell": "submerged", **(rig or {})},
        specimen={"height": HEIGHT, "diameter": DIAMETER, **(specimen or {})},
        corrections={"membrane": "none", **corrections},
    )


def raw(**signals):
    return dict.fromkeys((*ROLE_UNITS, "ram_direction"), 0.0) | signals


def mark(kind, row=0, **signals):
    return Mark(row, kind, raw(**signals))


def docked(**signals):
    return [mark(kind, **signals) for kind in ("start", "contact", "strain_zero")]


def reading(setup, marks, **signals):
    return reducer_for(setup, marks)(raw(**signals))


def consolidated_and_docked(**signals):
    """6 % of the volume is expelled with the ram clear, so the height is 98 mm."""
    at_contact = {"volume": 0.06 * VOLUME, "displacement": 7.0, **signals}
    return [mark("start"), mark("contact", **at_contact), mark("strain_zero", **at_contact)]


def test_every_channel_of_a_sheared_specimen():
    rig = setup(specimen={"void_ratio": 0.8})
    pressures = {"cell_pressure": 400, "back_pressure": 250, "pore_pressure": 300}
    marks = docked(displacement=3, volume=500)
    found = reading(rig, marks, load=900, displacement=13, volume=500 + 0.02 * VOLUME, **pressures)
    area = 0.98 * VOLUME / 90
    q = 900e3 / area
    assert found._asdict() == approx(
        {
            **pressures,
            "load": 900,
            "displacement": 13,
            "excess_pore_pressure": 50,
            "axial_force": 900,
            "height": 90,
            "area": area,
            "volume_change": 0.02 * VOLUME,
            "void_ratio": 1.8 * 0.98 - 1,
            "axial_strain": 0.1,
            "radial_strain": 1 - math.sqrt(area / AREA),
            "volumetric_strain": 0.02,
            "q": q,
            "p_eff": 100 + q / 3,
            "sigma_a_eff": 100 + q,
            "sigma_r_eff": 100,
            "ram_correction": 0,
            "membrane_correction": 0,
            "filter_correction": 0,
        }
    )


def test_before_any_mark_the_specimen_is_as_it_was_measured():
    found = reading(setup((*WET, "radial")), [], load=50, displacement=4, volume=900, radial=0.5)
    assert (found.height, found.area, found.volume_change) == approx((HEIGHT, AREA, 0))
    assert (found.q, found.axial_strain, found.radial_strain) == approx((0, 0, 0.01))
    assert math.isnan(found.void_ratio)


def test_with_the_ram_clear_the_strain_is_isotropic():
    found = reading(setup(), [mark("start", volume=100)], volume=100 + 0.06 * VOLUME, load=30)
    assert (found.height, found.axial_strain, found.q) == approx((98, 0.02, 0))


def test_water_taken_in_while_saturating_is_not_swelling():
    marks = [mark("start"), mark("saturating", volume=0.03 * VOLUME)]
    during = reading(setup(), marks, volume=-5000)
    assert (during.volume_change, during.height) == approx((0.03 * VOLUME, 99))
    after = reading(setup(), [*marks, mark("saturated", volume=-5000)], volume=-4000)
    assert after.volume_change == approx(0.03 * VOLUME + 1000)


@pytest.mark.parametrize("kind", ["start", "saturated"])
def test_counting_again_keeps_what_was_counted_before(kind):
    found = reading(setup(), [mark("start"), mark(kind, volume=700)], volume=1000)
    assert found.volume_change == approx(1000)
    assert found.volumetric_strain == approx(
        300 / (VOLUME - 700) if kind == "start" else 1e3 / VOLUME
    )


def test_strains_are_of_the_consolidated_specimen():
    now = {"displacement": 7 + 9.8, "volume": 0.06 * VOLUME + 0.0094 * VOLUME}
    found = reading(setup(), consolidated_and_docked(), **now)
    assert (found.axial_strain, found.volumetric_strain) == approx((0.1, 0.01))
    assert found.area == approx(0.94 * 0.99 * VOLUME / 88.2)
    found = reading(setup(consolidated_dimensions=False), consolidated_and_docked(), **now)
    assert (found.axial_strain, found.volumetric_strain) == approx((0.098, 0.0094))


def test_a_radial_gauge_gives_the_radial_strain():
    diameter = DIAMETER * math.sqrt(0.94 / 0.98)
    found = reading(setup((*WET, "radial")), consolidated_and_docked(radial=1.0), radial=0.2)
    assert found.radial_strain == approx(-0.8 / diameter)


def test_a_barrel_is_wider_than_a_cylinder():
    found = reading(setup(area="barrel", barrel_factor=2), docked(), displacement=10)
    assert found.area == approx(AREA / 0.8)


def test_a_released_specimen_keeps_its_height_and_the_next_contact_measures_it():
    marks = [*docked(displacement=2), mark("release", displacement=12, volume=0.1 * VOLUME)]
    clear = reading(setup(), marks, load=40, volume=0.127 * VOLUME)  # 3 % of what was left
    assert (clear.height, clear.q, clear.volume_change) == approx((89.1, 0, 0.127 * VOLUME))
    again = reading(setup(), [*marks, mark("contact", displacement=11)], displacement=11)
    assert again.height == approx(91)


def test_a_release_while_saturating_still_counts_no_water():
    marks = [*docked(), mark("saturating"), mark("release", volume=-300)]
    assert reading(setup(), marks, volume=-900).volume_change == 0


def test_a_reversing_gauge_counts_on_through_each_reversal():
    marks = [mark("start", volume=100), mark("reverse", volume=800)]
    assert reading(setup(), marks, volume=500).volume_change == approx(700 + 300)
    marks.append(mark("reverse", volume=200))
    assert reading(setup(), marks, volume=250).volume_change == approx(700 + 600 + 50)


def test_the_pore_transducer_is_zeroed_against_the_back_one():
    marks = [mark("pore_zero", pore_pressure=u, back_pressure=200) for u in (205, 203)]
    found = reading(setup(), marks, pore_pressure=253, back_pressure=200)
    assert (found.pore_pressure, found.excess_pore_pressure) == approx((250, 50))


@pytest.mark.parametrize("calibrated", [0, 3, 9])
def test_friction_that_the_free_ram_showed_is_taken_off_both_ways(calibrated):
    """The load cell is 2 N off, and the friction is 7 N. Docking measures them twice."""
    rig = setup(rig={**EXTERNAL, "ram_friction": calibrated})
    free = [
        mark("free_retreat", load=2 - 7, ram_direction=-1),
        mark("load_zero", load=2 + 7, ram_direction=1),
    ]
    marks = [*free, *free, *docked()]
    for way in (1, -1):
        found = reading(rig, marks, load=2 + way * (100 + 7), ram_direction=way)
        assert found.axial_force == approx(way * 100)


def test_load_zeros_add_up_unless_they_are_switched_off():
    marks = [mark("load_zero", load=12), mark("load_zero", load=15), *docked()]
    found = reading(setup(), marks, load=115)
    assert (found.axial_force, found.ram_correction) == approx((100, 15e3 / AREA))
    assert reading(setup(load_zero=False), marks, load=115).axial_force == 115


@pytest.mark.parametrize(
    ("rig", "corrections", "direction", "force"),
    [
        ({}, {}, 1, 500 + 8 - 0.2 * RAM_AREA - 7),
        ({}, {}, -1, 500 + 8 - 0.2 * RAM_AREA + 7),
        ({"ram_friction_with_pressure": None}, {}, 1, 500 + 8 - 0.2 * RAM_AREA - 3),
        ({}, {"ram_uplift": False}, 1, 500 - 7),
        ({}, {"ram_friction": False}, 1, 500 + 8 - 0.2 * RAM_AREA),
        ({"load_cell": "submerged"}, {}, 1, 500),
    ],
)
def test_an_external_load_cell_feels_the_ram(rig, corrections, direction, force):
    ram = {
        "ram_weight": 8,
        "ram_friction": 3,
        "ram_friction_with_pressure": times(0.02, "N", "kPa"),
    }
    chosen = setup(rig=EXTERNAL | ram | rig, **corrections)
    found = reading(chosen, docked(), load=500, cell_pressure=200, ram_direction=direction)
    assert (found.axial_force, found.q) == approx((force, 1000 * force / AREA))


@pytest.mark.parametrize(("corrected", "height"), [(True, 95.5), (False, 95)])
def test_the_frame_stretches_under_load(corrected, height):
    rig = setup(rig={"frame_compliance": times(0.001, "mm", "N")}, frame_compliance=corrected)
    found = reading(rig, docked(), load=500, displacement=5)
    assert (found.height, found.displacement) == approx((height, 5))


@pytest.mark.parametrize(
    ("roles", "corrections", "change"),
    [
        (IN_CELL, {}, 1000 - 400 + 5 * RAM_AREA),
        (IN_CELL, {"cell_expansion": False}, 1000 + 5 * RAM_AREA),
        (IN_CELL, {"ram_displacement": False}, 1000 - 400),
        (WET, {}, 30),
        (IN_CELL[:-1], {}, 0),
    ],
)
def test_cell_water_is_corrected_for_the_cell_and_the_ram(roles, corrections, change):
    rig = setup(
        roles, {"ram_diameter": 20, "cell_expansion": times(2, "mm3", "kPa")}, **corrections
    )
    found = reading(rig, docked(), cell_volume=1000, volume=30, cell_pressure=200, displacement=5)
    assert found.volume_change == approx(change)


@pytest.mark.parametrize(
    ("roles", "corrected", "change"), [(WET, True, 700), (WET, False, 1000), (WET[:-1], True, 0)]
)
def test_membrane_penetration_follows_the_effective_stress(roles, corrected, change):
    specimen = {"membrane": {"penetration": times(3, "mm3", "kPa")}}
    rig = setup(roles, specimen=specimen, membrane_penetration=corrected)
    found = reading(rig, docked(), volume=1000, cell_pressure=400, pore_pressure=300)
    assert found.volume_change == approx(change)


@pytest.mark.parametrize(
    ("transducers", "dry", "back", "pore"),
    [
        (("back_pressure",), False, 250, 250),
        (("pore_pressure",), False, 300, 300),
        ((), False, 0, 0),
        (("back_pressure", "pore_pressure"), True, 0, 0),
    ],
)
def test_one_water_pressure_stands_for_the_other(transducers, dry, back, pore):
    rig = setup((*IN_CELL, *transducers), specimen={"dry": dry})
    found = reading(rig, [], cell_pressure=400, back_pressure=250, pore_pressure=300)
    assert (found.back_pressure, found.pore_pressure, found.sigma_r_eff) == (back, pore, 400 - pore)


@pytest.mark.parametrize(("consolidated", "strain"), [(True, 0.01), (False, 0.0098)])
def test_the_membrane_and_the_strips_carry_some_of_the_load(consolidated, strain):
    specimen = {"membrane": RUBBER, "filter_strips": {"coverage": 0.5, "load": 0.2}}
    rig = setup(specimen=specimen, membrane="astm", consolidated_dimensions=consolidated)
    diameter = DIAMETER * math.sqrt(0.94 / 0.98) if consolidated else DIAMETER
    rubber = 2000 * strain / diameter
    paper = 1000 * 0.2 * 0.5 * math.pi * diameter / (math.pi / 4 * diameter**2) * strain / 0.02
    now = {"displacement": 7.98, "volume": 0.06 * VOLUME, "cell_pressure": 100}
    found = reading(rig, consolidated_and_docked(), **now)
    assert (found.membrane_correction, found.filter_correction) == approx((rubber, paper))
    assert (found.sigma_a_eff, found.sigma_r_eff) == approx((100 - rubber - paper, 100))
    without = corrected_by(rig, {"filter_strips": False})
    assert reading(without, consolidated_and_docked(), **now).q == approx(-rubber)


def test_the_membrane_is_strained_from_the_first_zero_of_strain():
    rig = setup(specimen={"membrane": RUBBER}, membrane="astm")
    assert reading(rig, [mark("start")], volume=0.06 * VOLUME).membrane_correction == 0
    found = reading(rig, [*docked(), mark("strain_zero", displacement=4)], displacement=10)
    assert (found.axial_strain, found.membrane_correction) == approx((6 / 96, 2000 * 0.1 / 50))


@pytest.mark.parametrize(("own_diameter", "shell"), [(None, 2000 / 50), (40, 2000 / 40)])
def test_the_iso_membrane_counts_consolidation_too(own_diameter, shell):
    rig = setup(specimen={"membrane": RUBBER | {"diameter": own_diameter}}, membrane="iso")
    now = {"displacement": 15, "volume": 0.06 * VOLUME, "cell_pressure": 100}
    found = reading(rig, consolidated_and_docked(), **now)
    assert found.membrane_correction == approx(shell * 0.1)
    assert (found.sigma_a_eff, found.sigma_r_eff) == approx(
        (100 - shell * 0.12, 100 - shell * 0.02)
    )


def test_a_role_is_filled_by_its_namesake_or_by_the_mean_of_others():
    sensors = {"load": times(2), "left": times(1), "right": times(3), "air": times(10)}
    rig = Instrumentation(sensors=sensors, roles={"radial": ("left", "right"), "volume": ("air",)})
    found = RoleReader(rig)({"load": 5, "left": 1, "right": 2, "air": 4})
    assert found == {"load": 10, "radial": 3.5, "volume": 40}
    assert [rig.has(role) for role in ("load", "radial", "settlement")] == [True, True, False]
    assert list(rig.extra_channels()) == ["left", "right", "air"]


def columns(count, **signals):
    return {name: np.broadcast_to(value, count) for name, value in raw(**signals).items()}


@pytest.mark.parametrize("first_row", [0, 1, 3, 5])
def test_each_mark_holds_from_its_row(first_row):
    marks = [mark("load_zero", 0, load=1), mark("load_zero", 2, load=10)]
    marks += [mark("load_zero", 4, load=100), mark("load_zero", 9, load=999)]
    signals = columns(6 - first_row, load=1000.0, air=21.0)
    found = reduce_rows(setup((*WET, "air")), marks, signals, first_row)
    assert found["axial_force"].tolist() == [999, 999, 990, 990, 900, 900][first_row:]
    assert found["air"].tolist() == [21] * (6 - first_row)


def test_a_long_test_is_reduced_in_every_row():
    load = np.arange(70_000.0)
    found = reduce_rows(setup(), [mark("load_zero", 33_000, load=0.5)], columns(70_000, load=load))
    np.testing.assert_array_equal(found["axial_force"], load - 0.5 * (load >= 33_000))


@pytest.mark.filterwarnings("error")
def test_an_impossible_reading_gives_no_number_and_no_warning():
    found = reduce_rows(setup(), docked(), columns(2, displacement=np.array([150, math.nan])))
    assert np.isnan(found["radial_strain"]).all()


def test_all_off_leaves_the_plain_quotients():
    rig = setup(rig=EXTERNAL | {"ram_friction": 9}, membrane="astm", barrel_factor=1.2)
    plain = corrected_by(rig, all_off(rig))
    now = {"load": 500, "displacement": 20, "cell_pressure": 300, "ram_direction": 1}
    assert reading(plain, docked(), **now).q == approx(500e3 / AREA)
    assert (plain.corrections.barrel_factor, rig.corrections.membrane) == (1.2, "astm")


def test_a_shear_box_has_its_own_reducer():
    sensors = {role: times(1.0) for role in ("load", "displacement")}
    box = BoxSetup.model_construct(sensors=sensors, specimen=BoxSpecimen.model_construct())
    reducer = reducer_for(box)
    assert isinstance(reducer, BoxReducer) and reducer.setup is box


def test_after_cavitation_the_area_is_the_belts_unless_it_gives_none():
    rig = setup((*WET, "radial"))
    marks = [*docked(), mark("cavitation", displacement=10, radial=-1.0)]
    diameter = DIAMETER / math.sqrt(0.9) + 3.0
    assert reading(rig, marks, displacement=20, radial=-4.0).area == approx(
        math.pi / 4 * diameter**2
    )
    assert reading(rig, marks, displacement=20, radial=math.nan).area == approx(AREA / 0.8)
    again = [*marks, mark("strain_zero", displacement=10, radial=-1.0)]
    assert reading(rig, again, displacement=20, radial=-4.0).area == approx(AREA / 0.8)
    assert reading(setup(), marks, displacement=20).area == approx(AREA / 0.8)


def test_water_that_leaves_by_the_top_counts_only_while_that_is_open():
    rig = setup((*WET, "top_volume"))
    marks = [mark("start"), mark("top_open", top_volume=100)]
    assert reading(rig, marks, volume=-500, top_volume=700).volume_change == approx(100)
    marks.append(mark("top_shut", top_volume=700))
    assert reading(rig, marks, volume=-500, top_volume=9000).volume_change == approx(100)
    marks.append(mark("top_open", top_volume=9000))
    assert reading(rig, marks, volume=-500, top_volume=9050).volume_change == approx(150)


def test_a_straight_calibration_need_not_start_at_no_signal():
    load = Curve((2.0, 4.0), (100.0, 300.0), "V", "N")
    assert RoleReader(Instrumentation(sensors={"load": load}))({"load": 3.0}) == {"load": 200.0}
