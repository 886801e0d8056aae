import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.units import Unit, UnitError, amount, show


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("25 psi", 172.3689),
        ("0.015 in/min", 0.00635),
        ("0,15 %/min", 0.000025),
        ("1.5MPa", 1500),
        ("100 KPA", 100),
        ("100 kN/m²", 100),
        ("10 lbf", 44.48222),
        ("7.2 cm3", 7200),
        ("−3 µm", -0.003),
    ],
)
def test_conversions(text, value):
    assert amount(text) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("100", "no unit"),
        ("100 mm", "not a pressure"),
        ("1,000 kPa", "ambiguous"),
        ("kPa", "number"),
    ],
)
def test_refusals(text, says):
    with pytest.raises(UnitError, match=says):
        Unit("kPa").parse(text)


@given(st.floats(1e-6, 1e6), st.sampled_from(["kPa", "mm/s", "ratio", "ratio/s", "s", "mm3"]))
def test_what_is_shown_can_be_typed(value, unit):
    assert Unit(unit).parse(show(value, unit)) == pytest.approx(value, rel=1e-5)


@given(st.text("0123456789.,-+e kPam/%^*()²", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        assert abs(Unit("kPa").parse(text)) >= 0
    except UnitError as error:
        assert str(error)
