"""Against the values in the source papers, recomputed from their formulas."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.corrections import area_ratio, filter_strip_stress, membrane_stresses
from calibration.curves import proportional
from calibration.reduction import Mark
from calibration.rows import reduce_rows, reducer_for
from calibration.setup import SENSOR_UNITS, Apparatus, FilterStrips, Membrane, Setup, Specimen
from calibration.shear_box import BoxSetup, BoxSpecimen

HAN = Membrane(thickness=0.3, modulus=1600)  # M = 0.48 kN/m
ROLES = ("load", "displacement", "cell_pressure", "cell_volume")
AT_REST = dict.fromkeys((*ROLES, "ram_direction"), 0.0)
DOCKED = [Mark(0, kind, AT_REST) for kind in ("start", "contact", "strain_zero")]


def direct(roles):
    return {role: proportional(1.0, SENSOR_UNITS[role], SENSOR_UNITS[role]) for role in roles}


def setup(apparatus, **corrections):
    return Setup(
        sensors=direct(ROLES),
        apparatus=Apparatus(**{"load_cell": "submerged", **apparatus}),
        specimen=Specimen(height=100, diameter=50, dry=True),
        corrections={"membrane": "none", **corrections},
    )


@pytest.mark.parametrize(
    ("shape", "constant_volume", "dilated"),
    [("cylinder", 1.11111, 1.14444), ("barrel", 1.17647, 1.21176), ("parabolic", 1.16797, 1.21883)],
)
def test_area(shape, constant_volume, dilated):
    assert area_ratio(shape, 0.1, 0.0, 1.5) == pytest.approx(constant_volume, abs=5e-6)
    assert area_ratio(shape, 0.1, -0.03, 1.5) == pytest.approx(dilated, abs=5e-6)


@given(st.floats(-0.2, 0.4), st.floats(-0.1, 0.1))
def test_the_parabolic_shape_holds_the_volume(axial, volumetric):
    middle = math.sqrt(area_ratio("parabolic", axial, volumetric, 1))
    height = np.linspace(-1, 1, 2001)
    radius = middle - (middle - 1) * height**2
    volume = np.trapezoid(radius**2, height) / 2 * (1 - axial)
    assert volume == pytest.approx(1 - volumetric, abs=1e-5)


@pytest.mark.parametrize(
    ("method", "off_q"),
    [("astm", 5.267), ("greeuw", 1.351), ("henkel-gilbert", 1.738), ("han", 2.785)],
)
def test_membrane(method, off_q):
    axial, radial = membrane_stresses(method, HAN, 72.9, 0.2, 0.0)
    assert axial - radial == pytest.approx(off_q, abs=6e-4)
    assert radial == pytest.approx(-off_q * (method == "henkel-gilbert"), abs=6e-4)


def test_hans_printed_shell_value_uses_the_height_as_the_diameter():
    assert membrane_stresses("astm", HAN, 154, 0.2, 0.0)[0] == pytest.approx(2.51, abs=0.02)


def test_iso_membrane():
    assert membrane_stresses("iso", HAN, 48, 0.1, 0.03) == pytest.approx((4.4, 0.4))


@pytest.mark.parametrize(("strain", "share"), [(0.01, 0.5), (0.02, 1), (0.1, 1), (-0.01, 0)])
def test_filter_strips(strain, share):
    full = 0.19 * (0.5 * math.pi * 0.038) / (math.pi * 0.019**2)  # kN/m × m / m²
    assert filter_strip_stress(FilterStrips(coverage=0.5), 38, strain) == pytest.approx(
        share * full
    )


def test_hasnains_ram_displaces_7_2_cm3_an_inch():
    diameter = math.sqrt(4 / math.pi * 7200 / 25.4)
    reading = reducer_for(setup({"ram_diameter": diameter}), DOCKED)(
        AT_REST | {"displacement": 25.4, "cell_volume": -7200}
    )
    assert reading.volume_change == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("direction", "force"), [(1, 864.336), (-1, 872.336)])
def test_uplift_and_friction(direction, force):
    rig = {"load_cell": "external", "ram_diameter": 20, "ram_weight": -6, "ram_friction": 4}
    raw = AT_REST | {"load": 1000, "cell_pressure": 400, "ram_direction": direction}
    assert reducer_for(setup(rig), DOCKED)(raw).axial_force == pytest.approx(force, abs=1e-3)


def test_compliance_and_cell_expansion():
    rig = {"frame_compliance": "0.1 mm per kN", "cell_expansion": "10 mm3 per kPa"}
    raw = AT_REST | {"load": 2000, "displacement": 5.2, "cell_pressure": 100, "cell_volume": 1500}
    reading = reducer_for(setup(rig), DOCKED)(raw)
    assert (reading.axial_strain, reading.volume_change) == pytest.approx((0.05, 500))


@given(st.lists(st.tuples(*[st.floats(0, 1)] * 4), min_size=1, max_size=20), st.data())
def test_one_reading_and_many_give_the_same_bits(rows, data):
    chosen = setup(
        {"load_cell": "external", "ram_diameter": 20, "frame_compliance": "0.1 mm per kN"},
        area=data.draw(st.sampled_from(["cylinder", "barrel", "parabolic"])),
        membrane=data.draw(st.sampled_from(["astm", "iso", "greeuw", "henkel-gilbert", "han"])),
    )
    table = np.array(rows) * (3000, 25, 800, 9000)
    raw = dict(zip(ROLES, table.T, strict=True)) | {"ram_direction": np.ones(len(rows))}
    many = np.array(list(reduce_rows(chosen, DOCKED, raw).values())).T
    live = reducer_for(chosen, DOCKED)
    ones = [live({name: float(raw[name][row]) for name in raw}) for row in range(len(rows))]
    np.testing.assert_array_equal(many, ones)


def test_a_shear_box_loses_contact_area():
    box = BoxSetup(sensors=direct(ROLES[:2]), specimen=BoxSpecimen(height=25, length=60, width=50))
    zero = {"load": 0, "displacement": 0, "hung_load": 0}
    reading = reducer_for(box, [Mark(0, "strain_zero", zero)])(
        {"load": 200, "displacement": 10, "hung_load": 300}
    )
    assert (reading.shear_stress, reading.normal_stress) == pytest.approx((80, 120))
