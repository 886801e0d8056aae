"""The formulas of cyclic and permeability tests, and other laboratories' cyclic logs."""

import math

import numpy as np
import pytest

from calibration.permeability import gradient, is_steady, permeability, viscosity_ratio
from daq_app.analysis.methods.cycles import loop_figures
from daq_app.analysis.methods.cyclic import resistance_curve
from daq_app.analysis.methods.start_of_shear import start_curve
from daq_app.analysis.single.results import Analysis
from daq_app.importers.logs import open_test


def test_a_viscous_loop_has_half_the_sine_of_its_lag_as_damping():
    phase = np.linspace(0, math.tau, 401)
    modulus, damping = loop_figures(0.001 * np.sin(phase - 0.2), 5 + 30 * np.sin(phase))
    assert (modulus, damping) == pytest.approx((30_000, math.sin(0.2) / 2), rel=1e-3)


def test_the_resistance_curve_is_never_extrapolated():
    curve = resistance_curve([4, 16, 64], [0.2, 0.1, 0.05])
    assert (curve.a, curve.b, curve.csr_at_15) == pytest.approx((0.4, 0.5, 0.4 / math.sqrt(15)))
    assert math.isnan(resistance_curve([2, 8], [0.2, 0.1]).csr_at_15)
    assert resistance_curve([5, 5], [0.2, 0.21]) is None


def test_darcys_law_and_the_viscosity_of_water():
    assert gradient(20, 100) == pytest.approx(20.4, abs=0.05)
    assert permeability(1000 / 3600, 20, 100, math.pi * 25**2) == pytest.approx(6.94e-9, rel=1e-3)
    assert [*map(viscosity_ratio, (15, 20, 25))] == pytest.approx([1.138, 1, 0.889], abs=0.002)
    assert is_steady([9, 1, 1, 1, 1], [0, 1, 1, 1, 1])
    assert not is_steady([1, 1, 1, 1], [1, 1, 1, 1.3])
    assert not is_steady([1.3, 1, 1, 1], [1, 1, 1, 1])


def test_the_start_of_shear_is_found_through_a_gauge_that_sticks():
    """The soil is Hardin and Drnevich's hyperbola, with 4.44 kPa at 0.005 %."""
    strain = np.linspace(0, 4e-4, 2000)
    q = 1e5 * strain / (1 + strain / 4e-4)
    noise = np.random.default_rng(0).normal(0, 1e-5, len(q))
    errors = []
    for jump in (1e-5, 8e-5):
        found, error = start_curve(jump * (strain // jump) + noise, q).at(5e-5)
        assert found == pytest.approx(40 / 9, rel=max(3 * error, 0.03))
        errors.append(error)
    assert errors[0] < 0.03 and errors[1] > 0.06
    assert start_curve(strain[:20], q[:20]) is start_curve(-strain, q) is None


def cyclic_log(shared, name):
    (stage,) = Analysis(open_test(shared / "data/karlsruhe-cyclic" / name)).results["cyclic"][
        "stages"
    ]
    return stage


def test_a_log_under_stress_control(shared):
    found = cyclic_log(shared, "TCUI4.dat")
    assert (found["control"], found["drained"], found["cycles"]) == ("stress", False, 5)
    assert (found["liquefaction_cycle"], found["double_amplitude_cycle"]) == (5, 5)
    assert found["q_amplitude_kpa"] == pytest.approx(25.1, abs=0.1)
    assert found["csr"] == pytest.approx(25.1 / 2 / 99.23, abs=0.001)


def test_a_log_under_strain_control(shared):
    found = cyclic_log(shared, "TCUE6-first-10-cycles.dat")
    assert (found["control"], found["cycles"], found["liquefaction_cycle"]) == ("strain", 10, 2)
    assert found["double_amplitude_cycle"] is None
    assert found["strain_amplitude_pct"] == pytest.approx(0.5, abs=0.002)
    first = found["each_cycle"][0]
    assert first["secant_modulus_kpa"] == pytest.approx((109.87 + 41.97) / 0.01, rel=0.01)
