"""The source papers' closed forms, in kPa and degrees. docs/analysis.md gives their sources."""

import math
from collections.abc import Callable

import numpy as np

from calibration.curves import Value

ATMOSPHERE = 101.3


def _degrees_of_sine(sine: Value) -> Value:
    return np.degrees(np.arcsin(np.where(np.abs(sine) < 1, sine, np.nan)))


def _sin(degrees: float) -> float:
    return math.sin(math.radians(degrees))


def _tan(degrees: float) -> float:
    return math.tan(math.radians(degrees))


def secant_angle(sigma_a: Value, sigma_r: Value) -> Value:
    """NaN unless both effective stresses are positive."""
    total = np.where(np.minimum(sigma_a, sigma_r) > 0, sigma_a + sigma_r, np.nan)
    return _degrees_of_sine(np.abs(sigma_a - sigma_r) / total)


def angle_of_ratio(ratio: float) -> float:
    """φ for which tan²(45° + φ/2) is `ratio`."""
    return float(_degrees_of_sine((ratio - 1) / (ratio + 1))) if ratio > 0 else math.nan


def on_failure_plane(minor: float, phi: float) -> tuple[float, float]:
    """σ′n and τ."""
    normal = minor * (1 + _sin(phi))
    return normal, normal * _tan(phi)


def shear_displacement(shortening: float, phi: float) -> float:
    return shortening / _sin(45 + phi / 2)


def elastic_moduli(void_ratio: Value, p: Value, poisson: float) -> tuple[Value, Value]:
    """Jha's K and G."""
    shear = 125 * (2.97 - void_ratio) ** 2 / (1 + void_ratio) * np.sqrt(p * ATMOSPHERE)
    return 2 * shear * (1 + poisson) / (3 * (1 - 2 * poisson)), shear


def jha_dilation(volumetric_per_shear: Value) -> Value:
    """From plastic strains. Positive while dilating."""
    return _degrees_of_sine(-2 / 3 * volumetric_per_shear)


def schanz_vermeer_dilation(volumetric_per_axial: Value) -> Value:
    return _degrees_of_sine(-volumetric_per_axial / (2 - volumetric_per_axial))


def taylor_bishop_angle(ratio: float, volumetric_per_axial: float) -> float:
    return angle_of_ratio(ratio + volumetric_per_axial)


def rowe_angle(ratio: float, volumetric_per_axial: float) -> float:
    return (
        angle_of_ratio(ratio / (1 - volumetric_per_axial)) if volumetric_per_axial < 1 else math.nan
    )


def packing_angle(ratio: float, volumetric: float, axial: float) -> float:
    product = ratio * (1 - volumetric / axial) if axial else math.nan
    return math.degrees(math.atan(math.sqrt(product))) if product > 0 else math.nan


def jaky(phi: float) -> float:
    return 1 - _sin(phi)


def bishop_sliding_angle(phi_cv: float) -> float:
    """φμ, from sin φcv = 15 tan φμ / (10 + 3 tan φμ)."""
    return math.degrees(math.atan(10 * _sin(phi_cv) / (15 - 3 * _sin(phi_cv))))


def rowe_direct_shear_angle(phi_plane_strain: float, phi_cv: float) -> float:
    return math.degrees(math.atan(_tan(phi_plane_strain) * math.cos(math.radians(phi_cv))))


def mean_stress_at_failure(minor: float, phi: float) -> float:
    return minor * (3 - _sin(phi)) / (3 * (1 - _sin(phi)))


def baligh_strength(normal: Value, phi_0: float, alpha: float, reference: float = 100.0) -> Value:
    return normal * (_tan(phi_0) + _tan(alpha) * (1 / 2.3 - np.log10(normal / reference)))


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


def dilatancy_index(density: Value, p: Value) -> Value:
    return density * (10 - np.log(p)) - 1


def bolton_angle(phi_cs: float, density: float, p: float) -> float:
    return phi_cs + 3 * float(dilatancy_index(density, p))


def sfriso_angle(
    phi_c: float, density: float, void_ratio: float, p: float, pr: float = 55
) -> float:
    """Above 150 kPa. The reference pressure has to be 100 kPa for his pr to fit his data."""
    return phi_c - 3 * density * math.log(p / (pr * 100 * void_ratio**-2.5)) - 2


def sfriso_critical_stress(density: float, void_ratio: float, pr: float = 55) -> float:
    return float(pr * 100 * void_ratio**-2.5 * math.exp(-2 / (3 * density)))


def solved_at_confinement(angle_at: Callable[[float], float], minor: float) -> float:
    """A relation for φ at p′ at failure, solved from the cell's effective stress (Yang & Mu)."""
    phi = 35.0
    for _ in range(40):
        phi = angle_at(mean_stress_at_failure(minor, phi))
    return phi
