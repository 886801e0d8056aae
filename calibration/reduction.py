"""Raw signals to a corrected Reading. The same code serves the live loop and replay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from calibration.channels import RoleReader
from calibration.corrections import (
    KPA,
    area_ratio,
    filter_strip_stress,
    membrane_penetration,
    membrane_stresses,
)
from calibration.curves import Value, unboxed
from calibration.setup import Setup, Specimen

MarkKind = Literal[
    "start",
    "saturating",
    "saturated",
    "free_retreat",
    "load_zero",
    "contact",
    "release",
    "strain_zero",
    "reverse",
    "pore_zero",
    "cavitation",
    "top_open",
    "top_shut",
]


class Mark(NamedTuple):
    """A moment from which readings are counted differently. It holds from `row` onwards.

    It keeps raw values, so that it stays true under other calibrations and corrections.
    """

    row: int
    kind: MarkKind
    raw: Mapping[str, float]


class Reading(NamedTuple):
    """The corrected state of a triaxial specimen. docs/record.md gives each field's unit."""

    load: Value
    displacement: Value
    cell_pressure: Value
    back_pressure: Value
    pore_pressure: Value
    excess_pore_pressure: Value
    axial_force: Value
    height: Value
    area: Value
    volume_change: Value
    void_ratio: Value
    axial_strain: Value
    radial_strain: Value
    volumetric_strain: Value
    q: Value
    p_eff: Value
    sigma_a_eff: Value
    sigma_r_eff: Value
    ram_correction: Value
    membrane_correction: Value
    filter_correction: Value


UNITS = dict.fromkeys(Reading._fields, "kPa") | {
    "load": "N",
    "axial_force": "N",
    "displacement": "mm",
    "height": "mm",
    "area": "mm2",
    "volume_change": "mm3",
    "void_ratio": "ratio",
    "axial_strain": "ratio",
    "radial_strain": "ratio",
    "volumetric_strain": "ratio",
}


class _Gauges(NamedTuple):
    """Calibrated signals, with the rig's own effects taken out."""

    load: Value
    displacement: Value
    cell: Value
    back: Value
    pore: Value
    force: Value
    travel: Value
    shrinkage: Value
    narrowing: Value


class _Size(NamedTuple):
    """The specimen's height and volume, and what the radial gauge reads."""

    height: Value
    volume: Value
    narrowing: Value


def _area_by_belt(
    first_area: float, first_narrowing: float, narrowing: Value, area: Value
) -> Value:
    """The area once gas in the pores lets the volume grow unseen. `area` if the belt gives none."""
    diameter = math.sqrt(4 / math.pi * first_area) - (narrowing - first_narrowing)
    return unboxed(np.where(np.isnan(diameter), area, math.pi / 4 * diameter**2))


@dataclass(frozen=True)
class Reducer:
    """A set-up and the zeros now in force. Each mark gives a new Reducer."""

    UNITS: ClassVar = UNITS
    setup: Setup
    specimen: Specimen
    strain_zero: _Size
    first_strain_zero: _Size | None = None
    known: _Size | None = None  # the size when the volume gauge last began to count
    shrinkage_zero: float | None = None  # None while water taken in is not a change of volume
    contact_zero: float | None = None  # travel plus height, while the ram is on the specimen
    in_contact: bool = False
    load_zero: float = 0.0
    retreat_force: float | None = None  # what the free ram read going back, until the next zero
    extra_friction: float = 0.0  # N beyond the calibration, as the free ram last showed it
    pore_zero: float = 0.0  # what the pore transducer reads above the back one, at rest
    cavitated: tuple[float, float] | None = None  # the area then, and what the belt read
    strokes: tuple[float, float] = (0.0, 1.0)  # a reversing volume gauge's offset and sign
    through_top: float = 0.0  # mm³ that left by the top's own line, until it was last shut
    top_zero: float | None = None  # what that line's gauge read as it opened; None while it is shut

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """The reducer for the start of a test, before any mark."""
        return cls(
            setup,
            setup.corrected_specimen(),
            _Size(setup.specimen.height, setup.specimen.volume, 0.0),
        )

    def after(self, mark: Mark) -> Self:
        """The reducer for the rows that follow `mark`."""
        gauges = self._gauges(mark.raw)
        size = self._size(gauges)
        match mark.kind:
            case "start":
                return replace(self, strain_zero=size, known=size, shrinkage_zero=gauges.shrinkage)
            case "saturating":
                return replace(self, known=size, shrinkage_zero=None)
            case "saturated":
                return replace(self, known=size, shrinkage_zero=gauges.shrinkage)
            case "free_retreat":
                return replace(self, retreat_force=gauges.force)
            case "load_zero":
                return self._zeroed(gauges.force) if self.setup.corrections.load_zero else self
            case "pore_zero":
                if not self.setup.corrections.pore_zero:
                    return self
                return replace(self, pore_zero=self.pore_zero + gauges.pore - gauges.back)
            case "cavitation":
                if not self._has_radial_gauge or math.isnan(gauges.narrowing):
                    return self
                return replace(self, cavitated=(self(mark.raw).area, gauges.narrowing))
            case "contact":
                # Only the first contact rests on an estimated height; later ones measure it.
                zero = self.contact_zero
                zero = gauges.travel + size.height if zero is None else zero
                return replace(self, in_contact=True, contact_zero=zero)
            case "release":
                zero = None if self.shrinkage_zero is None else gauges.shrinkage
                return replace(self, in_contact=False, known=size, shrinkage_zero=zero)
            case "reverse":
                offset, sign = self.strokes
                position = self._by_role(mark.raw)["volume"]
                return replace(self, strokes=(offset + 2 * sign * position, -sign))
            case "top_open" | "top_shut":
                signal = self._by_role(mark.raw)
                zero = signal["top_volume"] if mark.kind == "top_open" else None
                return replace(self, through_top=self._left_by_top(signal), top_zero=zero)
            case "strain_zero":
                first = self.first_strain_zero or size
                return replace(self, strain_zero=size, first_strain_zero=first, cavitated=None)

    def _zeroed(self, force: float) -> Self:
        """Zero the free ram's `force`. What it read going back differs by twice the friction."""
        turn = 0.0 if self.retreat_force is None else force - self.retreat_force
        return replace(
            self,
            load_zero=self.load_zero + force,
            retreat_force=None,
            extra_friction=self.extra_friction + turn / 2,
        )

    def __call__(self, raw: Mapping[str, Value]) -> Reading:
        """`raw` holds each sensor's signal, and `ram_direction`: 1 loading, -1 unloading."""
        chosen = self.setup.corrections
        gauges = self._gauges(raw)
        size = self._size(gauges)
        zero = self.strain_zero
        height, volume, diameter = self._for_strains
        axial = (zero.height - size.height) / height
        volumetric = (zero.volume - size.volume) / volume
        if self._has_radial_gauge:
            radial = (size.narrowing - zero.narrowing) / diameter
        else:
            radial = 1 - np.sqrt((1 - volumetric) / (1 - axial))
        area = volume / height * area_ratio(chosen.area, axial, volumetric, chosen.barrel_factor)
        if self.cavitated and chosen.area != "none":
            area = _area_by_belt(*self.cavitated, size.narrowing, area)
        on_axial, on_radial, strips = self._restraint(size)
        per_newton = KPA / area if self.in_contact else 0.0
        confining = gauges.cell - gauges.pore
        sigma_a = confining + gauges.force * per_newton - on_axial - strips
        sigma_r = confining - on_radial
        first_volume, solids = self._volumes
        return Reading(
            load=gauges.load,
            displacement=gauges.displacement,
            cell_pressure=gauges.cell,
            back_pressure=gauges.back,
            pore_pressure=gauges.pore,
            excess_pore_pressure=gauges.pore - gauges.back,
            axial_force=gauges.force,
            height=size.height,
            area=area,
            volume_change=first_volume - size.volume,
            void_ratio=size.volume / solids - 1 if solids else math.nan,
            axial_strain=axial,
            radial_strain=radial,
            volumetric_strain=volumetric,
            q=sigma_a - sigma_r,
            p_eff=(sigma_a + 2 * sigma_r) / 3,
            sigma_a_eff=sigma_a,
            sigma_r_eff=sigma_r,
            ram_correction=(gauges.load - gauges.force) * per_newton,
            membrane_correction=on_axial - on_radial,
            filter_correction=strips,
        )

    def _gauges(self, raw: Mapping[str, Value]) -> _Gauges:
        setup = self.setup
        rig = setup.apparatus
        chosen = setup.corrections
        signal = self._by_role(raw)
        load = signal["load"]
        cell = signal["cell_pressure"]
        back: Value
        pore: Value
        if setup.specimen.dry:  # vented; its transducers may not even be connected
            back = pore = 0.0
        else:
            back = signal.get("back_pressure", signal.get("pore_pressure", 0.0))
            pore = signal.get("pore_pressure", back)
            pore = pore - self.pore_zero

        force = load - self.load_zero
        if rig.load_cell == "external" and chosen.ram_uplift:
            force = force + rig.ram_weight - cell * rig.ram_area / KPA
        if rig.load_cell == "external" and chosen.ram_friction:
            seal = rig.ram_friction_with_pressure(cell) if rig.ram_friction_with_pressure else 0.0
            force = force - raw["ram_direction"] * (rig.ram_friction + seal)
            # The zero was taken going in, so it already holds the extra friction of that way.
            force = force + (1 - raw["ram_direction"]) * self.extra_friction

        travel = signal["displacement"]
        if rig.frame_compliance and chosen.frame_compliance:
            travel = travel - rig.frame_compliance(load)

        gauge = self._volume_gauge
        shrinkage = signal[gauge] if gauge else 0.0
        if gauge == "volume":
            shrinkage = self.strokes[0] + self.strokes[1] * shrinkage + self._left_by_top(signal)
        if gauge == "cell_volume" and rig.cell_expansion and chosen.cell_expansion:
            shrinkage = shrinkage - rig.cell_expansion(cell)
        if gauge == "cell_volume" and chosen.ram_displacement:
            shrinkage = shrinkage + rig.ram_area * travel
        if gauge and chosen.membrane_penetration:
            shrinkage = shrinkage - membrane_penetration(self.specimen, cell - pore)

        displacement = signal["displacement"]
        narrowing = signal.get("radial", 0.0)
        return _Gauges(load, displacement, cell, back, pore, force, travel, shrinkage, narrowing)

    def _left_by_top(self, signal: Mapping[str, Value]) -> Value:
        """A gauge behind a shut valve counts only its own water, so it is followed while open."""
        if self.top_zero is None:
            return self.through_top
        return self.through_top + signal["top_volume"] - self.top_zero

    def _size(self, gauges: _Gauges) -> _Size:
        known = self.known or self.strain_zero
        lost = 0.0 if self.shrinkage_zero is None else gauges.shrinkage - self.shrinkage_zero
        if self.in_contact:
            height = self.contact_zero - gauges.travel
        else:  # the ram is clear, so take the strain to be isotropic
            height = known.height * (1 - lost / known.volume / 3)
        return _Size(height, known.volume - lost, gauges.narrowing)

    @cached_property
    def _by_role(self) -> RoleReader:
        return RoleReader(self.setup)

    @cached_property
    def _has_radial_gauge(self) -> bool:
        return self.setup.has("radial")

    @cached_property
    def _volume_gauge(self) -> str | None:
        return self.setup.volume_gauge

    @cached_property
    def _volumes(self) -> tuple[float, float | None]:
        return self.specimen.volume, self.specimen.solids_volume

    @cached_property
    def _for_strains(self) -> tuple[float, float, float]:
        return self._reference(self.strain_zero)

    @cached_property
    def _for_restraint(self) -> tuple[float, float, float]:
        return self._reference(self.first_strain_zero or self.strain_zero)

    def _reference(self, zero: _Size) -> tuple[float, float, float]:
        """The height, volume and diameter that strains from `zero` are divided by."""
        specimen = self.setup.specimen
        if not self.setup.corrections.consolidated_dimensions:
            return specimen.height, specimen.volume, specimen.diameter
        return zero.height, zero.volume, unboxed(np.sqrt(4 / math.pi * zero.volume / zero.height))

    def _restraint(self, size: _Size) -> tuple[Value, Value, Value]:
        """The membrane's axial and radial stress, and the filter strips' stress."""
        specimen = self.specimen
        chosen = self.setup.corrections
        # Shear after K0 loading zeroes the strains again, but the rubber stays strained.
        zero = self.first_strain_zero or size
        height, _, diameter = self._for_restraint
        axial = (zero.height - size.height) / height
        volumetric = 0.0
        strips = 0.0
        if chosen.filter_strips:
            strips = filter_strip_stress(specimen.filter_strips, diameter, axial)
        if chosen.membrane == "iso":  # the membrane's own strains, so consolidation counts
            axial = 1 - size.height / specimen.height
            volumetric = 1 - size.volume / specimen.volume
            diameter = specimen.membrane.diameter or specimen.diameter
        on_axial, on_radial = membrane_stresses(
            chosen.membrane, specimen.membrane, diameter, axial, volumetric
        )
        return on_axial, on_radial, strips
