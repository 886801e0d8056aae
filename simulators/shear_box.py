"""A direct shear box: a soft drive train pushing a specimen along its one shear plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass

_COMPLIANCE = 2e-4  # mm/N, of the load cell and drive
_SETTLING_TIME = 5.0  # s


@dataclass(frozen=True)
class BoxSoil:
    """Friction at constant volume, plus a peak that follows Bolton's relative dilatancy index."""

    phi_cv: float  # degrees
    e_max: float = 1.0
    e_min: float = 0.0
    per_index: float = 0.0  # degrees more at the peak for each unit of the index
    crushing: float = 10.0  # Bolton's Q, for stress in kPa

    def peak_angle(self, void_ratio: float, normal_stress: float) -> float:
        density = (self.e_max - void_ratio) / (self.e_max - self.e_min)
        index = density * (self.crushing - math.log(max(normal_stress, 5.0))) - 1
        return self.phi_cv + self.per_index * max(index, 0.0)


class BoxMachine:
    def __init__(
        self, soil: BoxSoil, void_ratio: float, height: float, length: float, width: float
    ) -> None:
        self._soil, self._void_ratio = soil, void_ratio
        self._height, self._length, self._width = height, length, width
        self.drive: Callable[[float], float] = lambda seconds: 0.0
        self.hung_load = 0.0  # N
        self.sensor_faults: dict[str, str] = {}
        self.time = 0.0
        self._pushed = self._slip = self._compression = self._dilation = 0.0

    def _friction(self, slip: float) -> tuple[float, float]:
        """Shear over normal force, and how much of that is the work of dilation (Taylor)."""
        stress = 1000 * self.hung_load / (self._length * self._width)
        steady = math.tan(math.radians(self._soil.phi_cv))
        extra = math.tan(math.radians(self._soil.peak_angle(self._void_ratio, stress))) - steady
        x = max(slip, 0.0) / (1.0 + 4.0 * math.exp(-6 * extra))  # 1 at the peak
        bump = extra * (x * math.exp(1 - x)) ** 2
        return steady * (1 - math.exp(-7 * x)) + bump, bump - 0.15 * math.exp(-7 * x)

    def advance_to(self, time: float) -> None:
        seconds, self.time = time - self.time, time
        self._pushed += self.drive(seconds)
        # The slip never goes back; it grows until the drive's spring balances the friction.
        low, high = self._slip, max(self._pushed, self._slip)
        while high - low > 1e-7:
            middle = (low + high) / 2
            resisted = self.hung_load * self._friction(middle)[0]
            slips = (self._pushed - middle) / _COMPLIANCE > resisted
            low, high = (middle, high) if slips else (low, middle)
        self._dilation += self._friction(low)[1] * (low - self._slip)
        self._slip = low
        stress = 1000 * self.hung_load / (self._length * self._width)
        final = 0.004 * self._height * math.sqrt(stress / 100)
        self._compression += (final - self._compression) * seconds / (seconds + _SETTLING_TIME)

    # What the transducers sense, in N and mm.

    def load(self) -> float:
        return max(self._pushed - self._slip, 0.0) / _COMPLIANCE

    def normal_load(self) -> float:
        return self.hung_load

    def displacement(self) -> float:
        return self._slip

    def settlement(self) -> float:
        return self._compression - self._dilation

    def truth(self) -> dict[str, float]:
        area = self._width * (self._length - self._slip)
        return {
            "shear_displacement_mm": self._slip,
            "settlement_mm": self.settlement(),
            "shear_stress_kpa": 1000 * self.load() / area,
            "normal_stress_kpa": 1000 * self.hung_load / area,
        }
