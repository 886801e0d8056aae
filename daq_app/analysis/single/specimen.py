"""The specimen's size, density and water as set up, after consolidation and after the test."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.setup import WATER_DENSITY, Soil, Specimen
from daq_app.analysis.review import Review
from daq_app.analysis.single.adjustments import Adjusted, measured_dry_mass
from daq_app.analysis.single.curves import drain_was_open
from daq_app.analysis.smoothing import largest_of, mean_of, running_line
from daq_app.record.model import Record
from protocols.codes import K0_KINDS, StageKind

_CONSOLIDATING = (StageKind.CONSOLIDATE, *K0_KINDS)
# Not unloading: as it begins, q reads high until the backlash is crossed and the friction turns.
_LOADING = {StageKind.SATURATE, StageKind.RAMP, *_CONSOLIDATING} - {StageKind.K0_UNLOAD}
_AVERAGED = 10  # rows, for the state at one moment
_ISOTROPIC = 0.1  # q over σ′r, up to which q is only the force of docking
_LEAST_ANISOTROPY = 5.0  # kPa of q, likewise
_SAME_STRESS = 0.1  # of the confinement, within which it counts as unchanged
_LEAST_STRESS_CHANGE = 3.0  # kPa, likewise
_RESTING_SHARE = 0.1  # of a consolidation stage, at its end, over which its last rate is taken
_NORMALLY_CONSOLIDATED = 1.05  # an OCR below this is the noise of the largest stress


@dataclass(frozen=True)
class Phases:
    """A specimen's size and make-up. Each name is a JSON key, and ends in its unit."""

    height_mm: float
    diameter_mm: float
    mass_g: float
    water_content_pct: float
    bulk_density_mg_m3: float
    dry_density_mg_m3: float
    void_ratio: float
    saturation_pct: float


@dataclass(frozen=True)
class SpecimenFigures:
    """The specimen before and after its test. Each name is a JSON key."""

    initial: Phases
    final: Phases
    dry_mass_g: float
    specific_gravity: float
    specific_gravity_measured: bool
    swelling_in_saturation_pct: float
    mode_of_failure: str | None


@dataclass(frozen=True)
class Consolidated:
    """The state in which a specimen was sheared, or left. Each name is a JSON key."""

    consolidation: str  # "isotropic", "anisotropic", "k0" or "none"
    sigma_a_eff_kpa: float
    sigma_r_eff_kpa: float
    stress_ratio_k: float
    ocr: float
    ocr_from: str | None  # the ground may have borne more than the test knows of
    cell_pressure_kpa: float
    pore_pressure_kpa: float
    back_pressure_kpa: float
    height_mm: float
    height_from: str | None  # "the ram", or "the volume" with equal strain in all directions
    volume_cm3: float
    area_method: str
    area_mm2: float
    area_a_mm2: float
    area_b_mm2: float
    void_ratio: float
    void_ratio_a: float
    void_ratio_b: float
    axial_strain_pct: float
    volumetric_strain_pct: float
    volume_rate_pct_per_h: float


def _phases(soil: Soil, size: tuple[float, float], volume: float, mass: float) -> Phases:
    solids = soil.solids_volume or math.nan
    dry_mass = solids * soil.specific_gravity * WATER_DENSITY
    if soil.dry and math.isnan(mass):
        mass = dry_mass
    water_content = mass / dry_mass - 1
    void_ratio = volume / solids - 1
    return Phases(
        *size,
        mass_g=mass,
        water_content_pct=100 * water_content,
        bulk_density_mg_m3=1000 * mass / volume,
        dry_density_mg_m3=1000 * dry_mass / volume,
        void_ratio=void_ratio,
        saturation_pct=100 * water_content * soil.specific_gravity / void_ratio,
    )


def _mean_before(adjusted: Adjusted, name: str, row: int, count: int = _AVERAGED) -> float:
    if name not in adjusted.values:
        return math.nan
    return mean_of(adjusted.values[name][max(row + 1 - count, 0) : row + 1])


def specimen_figures(record: Record, adjusted: Adjusted, review: Review) -> SpecimenFigures | None:
    """The final volume is by the gauges, since a sheared specimen is no cylinder."""
    if not adjusted.setup:
        return None
    soil = adjusted.setup.specimen
    solids = soil.solids_volume or math.nan
    dry_mass = solids * soil.specific_gravity * WATER_DENSITY
    size = (soil.height, soil.diameter if isinstance(soil, Specimen) else math.nan)
    mass = review.measurement("final_mass")
    if math.isnan(mass):
        mass = dry_mass * (1 + review.measurement("final_water_content"))
    volume = solids * (1 + _mean_before(adjusted, "void_ratio", record.rows - 1))
    final_size = (review.measurement("final_height"), review.measurement("final_diameter"))
    weighed = measured_dry_mass(review)
    return SpecimenFigures(
        initial=_phases(soil, size, soil.volume, soil.wet_mass or math.nan),
        final=_phases(soil, final_size, volume, mass),
        dry_mass_g=dry_mass if math.isnan(weighed) else weighed,
        specific_gravity=soil.specific_gravity,
        specific_gravity_measured=soil.specific_gravity_measured,
        swelling_in_saturation_pct=100 * adjusted.swelling.strain,
        mode_of_failure=review.options.get("mode"),
    )


def _was_consolidated(record: Record, adjusted: Adjusted, row: int) -> bool:
    """Whether water could drain under the confinement that the specimen has at `row`."""
    earlier = [stage for stage in record.stages if stage.rows.start < row]
    if any(stage.kind in _CONSOLIDATING for stage in earlier):
        return True
    if drain_was_open(record, slice(0, row + 1)) is None:
        # A log often begins at shear. Only one of total stresses shows that nothing drained.
        if "sigma_r_eff" not in adjusted.values:
            return False
        return bool(np.isfinite(adjusted.values["sigma_r_eff"]).any())
    values = adjusted.values
    confinement = values["cell_pressure"][: row + 1] - values["back_pressure"][: row + 1]
    now = mean_of(confinement[-_AVERAGED:])
    drained = confinement[record.columns["setpoint/drain_open"][: row + 1] == 1]
    tolerance = max(_SAME_STRESS * now, _LEAST_STRESS_CHANGE)
    return now > _LEAST_STRESS_CHANGE and bool(
        np.sum(np.abs(drained - now) < tolerance) > _AVERAGED
    )


def _largest_past_stress(record: Record, adjusted: Adjusted, row: int) -> float:
    """The largest σ′a that the test applied before `row`, outside shear."""
    largest = 0.0
    if "sigma_a_eff" not in adjusted.values:
        return largest
    for stage in record.stages:
        if stage.rows.start < row and stage.kind in _LOADING:
            stress = adjusted.values["sigma_a_eff"][stage.rows.start : min(stage.rows.stop, row)]
            largest = np.fmax(largest, largest_of(running_line(stress, _AVERAGED // 2)))
    return float(largest)


def _last_volume_rate(record: Record, adjusted: Adjusted, row: int) -> float:
    """In mm³/s, at the end of the last consolidation stage before `row`."""
    stages = [
        s.rows for s in record.stages if s.kind == StageKind.CONSOLIDATE and s.rows.start < row
    ]
    if not stages or "volume_change" not in adjusted.values:
        return math.nan
    last = stages[-1]
    rows = slice(last.stop - int(_RESTING_SHARE * (last.stop - last.start)), last.stop)
    time = record.time[rows]
    volume = adjusted.values["volume_change"][rows]
    known = np.isfinite(time + volume)
    if known.sum() < _AVERAGED or not np.ptp(time[known]):
        return math.nan
    return float(np.polyfit(time[known], volume[known], 1)[0])


def _height_from(record: Record, row: int) -> str:
    """Whether the ram had touched the specimen before its last consolidation, or only after."""
    starts = [s.rows.start for s in record.stages if s.kind in _CONSOLIDATING]
    began = max(start for start in starts if start < row)
    touched = any(mark.kind == "contact" and mark.row <= began for mark in record.marks)
    return "the ram" if touched else "the volume"


def consolidated_at(
    record: Record, adjusted: Adjusted, row: int, *, drained: bool, preconsolidation: float
) -> Consolidated:
    """The state at `row`, where shear begins or consolidation ends.

    `drained` is of the shear that follows. `preconsolidation` is in kPa, or NaN.
    """
    # A log's readings may be minutes apart, and its stages may count from different zeros.
    count = 1 if record.outcome == "imported" else _AVERAGED

    def before(name: str) -> float:
        return _mean_before(adjusted, name, row, count)

    axial = before("sigma_a_eff")
    radial = before("sigma_r_eff")
    kinds = [s.kind for s in record.stages if s.rows.start < row and s.kind in _CONSOLIDATING]
    if not (drained or _was_consolidated(record, adjusted, row)):
        how = "none"
    elif kinds and kinds[-1] in K0_KINDS:
        how = "k0"
    elif abs(axial - radial) > max(_ISOTROPIC * radial, _LEAST_ANISOTROPY):
        how = "anisotropic"
    else:
        how = "isotropic"
        axial = radial
    ocr = math.nan
    largest = _largest_past_stress(record, adjusted, row)
    basis = "preconsolidation stress" if preconsolidation > 0 else "this test only"
    if largest > preconsolidation:
        basis = "this test's largest stress"
    if how != "none" and axial > 0 and (kinds or preconsolidation > 0):
        ocr = float(np.fmax(largest, preconsolidation)) / axial
        ocr = ocr if ocr > _NORMALLY_CONSOLIDATED else 1.0
    specimen = adjusted.setup.specimen if adjusted.setup and not adjusted.as_logged else None
    first_height = specimen.height if specimen else math.nan
    first_volume = specimen.volume if specimen else math.nan
    solids = (specimen.solids_volume if specimen else None) or math.nan
    height = _mean_before(adjusted, "height", row, 1)
    height = before("height") if math.isnan(height) else height
    volume = first_volume - before("volume_change")
    by_a = volume - adjusted.volume_added
    by_b = by_a + adjusted.method_b_gap
    return Consolidated(
        consolidation=how,
        sigma_a_eff_kpa=axial,
        sigma_r_eff_kpa=radial,
        stress_ratio_k=radial / axial if axial > 0 else math.nan,
        ocr=ocr,
        ocr_from=None if math.isnan(ocr) else basis,
        cell_pressure_kpa=before("cell_pressure"),
        pore_pressure_kpa=before("pore_pressure"),
        back_pressure_kpa=before("back_pressure"),
        height_mm=height,
        height_from=_height_from(record, row) if specimen and kinds else None,
        volume_cm3=volume / 1000,
        area_method=adjusted.area_method,
        area_mm2=volume / height,
        area_a_mm2=by_a / height,
        area_b_mm2=by_b / height,
        void_ratio=before("void_ratio"),
        void_ratio_a=by_a / solids - 1,
        void_ratio_b=by_b / solids - 1,
        axial_strain_pct=100 * (1 - height / first_height),
        volumetric_strain_pct=100 * (1 - volume / first_volume),
        volume_rate_pct_per_h=360_000 * _last_volume_rate(record, adjusted, row) / volume,
    )
