"""Published relations for sands, in kPa and degrees. These are public: see docs/analysis.md."""

import math
from collections.abc import Callable

from daq_app.analysis import formulas


def yoon_angle(void_ratio: float, p: float) -> float:
    """Mol sand, at p′ at failure."""
    return 25.70 - 38.03 * math.log(void_ratio) + (-7.48 + 7.46 * void_ratio) * math.log(p / 98.1)


def yoon_curvature(density: float) -> float:
    """The paper's minus sign is a misprint."""
    return 10 * (0.05 + 1.2 * density)


def baldi_curvature(density: float, threshold: float = 0.15) -> float:
    return 12.5 * (density - threshold)


def yoon_dilatancy_angle(dilatancy: float) -> float:
    return 31.6 + 13.56 * dilatancy


def mol_steady_void_ratio(p: float) -> float:
    return 1.063 - 0.115 * math.log10(p)


def han_angle(confinement: float, *, dense: bool) -> float:
    a, b = (49.4, 1.52) if dense else (45.4, 1.60)
    return a - b * math.log(confinement)


def han_modulus(confinement: float, *, dense: bool) -> float:
    a, n = (45_000, 0.61) if dense else (18_000, 0.47)
    return float(a * (confinement / 100) ** n)


def bolton_angle(phi_cs: float, density: float, p: float) -> float:
    return phi_cs + 3 * float(formulas.dilatancy_index(density, p))


def sfriso_angle(
    phi_c: float, density: float, void_ratio: float, p: float, pr: float = 55
) -> float:
    """Above 150 kPa. The reference pressure has to be 100 kPa for his pr to fit his data."""
    return phi_c - 3 * density * math.log(p / (pr * 100 * void_ratio**-2.5)) - 2


def sfriso_critical_stress(density: float, void_ratio: float, pr: float = 55) -> float:
    return float(pr * 100 * void_ratio**-2.5 * math.exp(-2 / (3 * density)))


def rowe_direct_shear_angle(phi_plane_strain: float, phi_cv: float) -> float:
    return math.degrees(math.atan(formulas.tan(phi_plane_strain) * math.cos(math.radians(phi_cv))))


def solved_at_confinement(angle_at: Callable[[float], float], minor: float) -> float:
    """A relation for φ at p′ at failure, solved from the cell's effective stress (Yang & Mu)."""
    phi = 35.0
    for _ in range(40):
        phi = angle_at(formulas.mean_stress_at_failure(minor, phi))
    return phi
