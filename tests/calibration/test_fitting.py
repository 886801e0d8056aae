import numpy as np
import pytest

from calibration.fitting import fit_calibration

UP = np.linspace(0, 1000, 6)
CYCLE = np.concatenate([UP, UP[-2::-1]])
UNITS = ("mV/V", "N")


def test_a_line_is_recovered():
    fit = fit_calibration(0.03 + CYCLE / 500, CYCLE, UNITS)
    assert fit.coefficients == pytest.approx((-15, 500))
    assert (fit.non_linearity, fit.hysteresis) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("kind", ["quadratic", "cubic", "table"])
def test_a_bow_is_followed(kind):
    signal = np.linspace(0, 2, 21)
    fit = fit_calibration(signal, 500 * signal + 10 * signal**2, UNITS, kind)
    assert fit.curve(1.05) == pytest.approx(536.025, abs=0.03)
    assert fit.non_linearity == pytest.approx(20 / 3 / 1040, rel=0.1)


def test_hysteresis():
    coming_down = np.diff(CYCLE, prepend=-1) < 0
    fit = fit_calibration((CYCLE + 8 * coming_down) / 500, CYCLE, UNITS)
    assert fit.hysteresis == pytest.approx(0.008, rel=0.02)


def test_repeatability():
    fit = fit_calibration(np.concatenate([UP, UP + 3]) / 500, np.tile(UP, 2), UNITS)
    assert fit.repeatability == pytest.approx(0.003, rel=0.02)


def test_temperature_drift():
    reference, warmth = np.tile(UP, 2), np.repeat([20.0, 30.0], 6)
    signal = (reference * (1 + 5e-4 * (warmth - 25)) + 0.2 * (warmth - 25)) / 500
    fit = fit_calibration(signal, reference, UNITS, temperature=warmth)
    assert (fit.zero_drift, fit.span_drift) == pytest.approx((2e-4, 5e-4), rel=0.01)


def test_too_few_points():
    with pytest.raises(ValueError, match="3 different points"):
        fit_calibration(UP[:2], UP[:2], UNITS, "quadratic")
