"""A rig's sensors as named channels, and the roles that the reduction takes from them."""

from collections.abc import Mapping

from calibration.curves import Curve, Value
from calibration.model import Settings

ROLE_UNITS = {
    "load": "N",
    "displacement": "mm",
    "cell_pressure": "kPa",
    "back_pressure": "kPa",
    "pore_pressure": "kPa",
    "volume": "mm3",
    "cell_volume": "mm3",
    "volume_direction": "V",
    "radial": "mm",
    "settlement": "mm",
    "normal_load": "N",
    "local_axial": "mm",
    "top_pressure": "kPa",
    "top_volume": "mm3",
}
"""Every role that a sensor can fill. All are positive when the specimen is compressed."""
SPECIAL_ROLES = frozenset({"local_axial", "top_pressure", "top_volume"})
"""The roles that only some tests use. Their sensors are stored and shown as extra channels."""
REDUCED_ROLES = ROLE_UNITS.keys() - SPECIAL_ROLES


class Instrumentation(Settings):
    """Each sensor's calibration by name. A sensor that is named for a role fills it."""

    sensors: dict[str, Curve]
    roles: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 (pydantic copies it)
    """Roles that are filled in another way: by the mean of the sensors that are listed."""

    def sensors_by_role(self) -> dict[str, tuple[str, ...]]:
        """The names of the sensors that fill each role that is filled."""
        return {name: (name,) for name in self.sensors if name in ROLE_UNITS} | self.roles

    def has(self, role: str) -> bool:
        """Whether any sensor fills `role`."""
        return role in self.roles or role in self.sensors

    def extra_channels(self) -> dict[str, Curve]:
        """The sensors that are stored and shown under their own names."""
        return {name: curve for name, curve in self.sensors.items() if name not in REDUCED_ROLES}


class RoleReader:
    """Turns raw signals into one calibrated value for each role, for one reading or many."""

    def __init__(self, instrumentation: Instrumentation) -> None:
        curves = instrumentation.sensors
        self._straight: list[tuple[str, str, float, float, float]] = []
        self._averaged: list[tuple[str, dict[str, Curve]]] = []
        for role, names in instrumentation.sensors_by_role().items():
            x0, y0, slope, straight = curves[names[0]].first_line
            if len(names) == 1 and straight:
                self._straight.append((role, names[0], x0, y0, slope))
            else:
                self._averaged.append((role, {name: curves[name] for name in names}))

    def __call__(self, raw: Mapping[str, Value]) -> dict[str, Value]:
        # The usual case is written out, since it runs twice for every sensor at every reading.
        values = {role: y0 + (raw[n] - x0) * slope for role, n, x0, y0, slope in self._straight}
        for role, curves in self._averaged:
            values[role] = sum(curve(raw[name]) for name, curve in curves.items()) / len(curves)
        return values
