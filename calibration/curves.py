"""Calibration curves: of a sensor, of an actuator, or of the rig itself."""

from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from calibration.units import WRITTEN, Unit, UnitError

Value: TypeAlias = Any
"""One reading (a float) or many (an array). numpy's types cannot say "whichever came in"."""
Array: TypeAlias = NDArray[np.float64]


def unboxed(value: Value) -> Value:
    """One of numpy's own floats would slow all the arithmetic after it."""
    return value if value.ndim else float(value)


@dataclass(frozen=True)
class Curve:
    """Straight lines through the points, continued beyond both ends. `x` ascends."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    x_unit: str
    y_unit: str

    def __post_init__(self) -> None:
        if len(self.x) < 2 or len(self.x) != len(self.y):
            raise ValueError("give at least two points")
        if any(a >= b for a, b in pairwise(self.x)):
            raise ValueError("two points have the same first value; remove one")

    @cached_property
    def first_line(self) -> tuple[float, float, float, bool]:
        """The first point's x and y, the slope from there, and whether that is all of it."""
        xs = self.x
        ys = self.y
        return xs[0], ys[0], (ys[1] - ys[0]) / (xs[1] - xs[0]), len(xs) == 2

    def __call__(self, x: Value) -> Value:
        x0, y0, first, straight = self.first_line
        if straight:
            return y0 + (x - x0) * first
        xs = self.x
        ys = self.y
        last = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
        beyond = first * np.minimum(x - xs[0], 0.0) + last * np.maximum(x - xs[-1], 0.0)
        return unboxed(np.interp(x, xs, ys) + beyond)

    def slope_and_zero(self) -> tuple[float, float]:
        """Of a straight one. The zero is the x that gives no y."""
        x0, y0, slope, _ = self.first_line
        return slope, x0 - y0 / slope if slope else 0.0

    def inverse(self) -> "Curve":
        """The same curve from y to x. Refuses one that turns back on itself."""
        steps = [b - a for a, b in pairwise(self.y)]
        if not (min(steps) > 0 or max(steps) < 0):
            raise ValueError("the values must rise or fall all the way; check them")
        return through(list(zip(self.y, self.x, strict=True)), self.y_unit, self.x_unit)


def through(points: list[tuple[float, float]], x_unit: str, y_unit: str) -> Curve:
    """The curve through these points, in whatever order they are given."""
    ordered = sorted(points)
    return Curve(tuple(p[0] for p in ordered), tuple(p[1] for p in ordered), x_unit, y_unit)


def proportional(slope: float, x_unit: str, y_unit: str) -> Curve:
    """A straight line through zero."""
    return Curve((0.0, 1.0), (0.0, slope), x_unit, y_unit)


def read_curve(written: object, x_unit: str, y_unit: str) -> Curve:
    """Read a slope, "5 kN per 2 mV/V", or points, [["0 V", "0 mm"], ["10 V", "50 mm"]]."""
    x_of = Unit(x_unit).parse
    y_of = Unit(y_unit).parse
    if isinstance(written, list) and all(isinstance(p, list) and len(p) == 2 for p in written):
        return through([(float(x_of(x)), float(y_of(y))) for x, y in written], x_unit, y_unit)
    separator = " per " if " per " in str(written) else "/"
    if not isinstance(written, str) or separator not in written:
        raise UnitError(
            f'write a slope, such as "2.5 {y_unit} per {x_unit}", or points, such as '
            f'[["0 {x_unit}", "0 {y_unit}"], ["2 {x_unit}", "5 {y_unit}"]]'
        )
    rise, run = (part.strip(" ()") for part in written.split(separator, 1))
    x = float(x_of(f"1 {run}" if run[:1].isalpha() else run))
    return through([(0.0, 0.0), (x, float(y_of(rise)))], x_unit, y_unit)


@dataclass(frozen=True)
class CurveOf:
    """Marks a Curve setting as giving `y_unit` from `x_unit`."""

    y_unit: str
    x_unit: str

    def _validate(self, value: Any, info: core_schema.ValidationInfo) -> Curve:
        if isinstance(value, Curve):
            return value
        if isinstance(value, dict) and info.context is not WRITTEN:
            return Curve(tuple(value["x"]), tuple(value["y"]), value["x_unit"], value["y_unit"])
        return read_curve(value, self.x_unit, self.y_unit)

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            self._validate, serialization=core_schema.plain_serializer_function_ser_schema(asdict)
        )
