"""A record's channels as they are analysed, after what was learnt or chosen since it ran."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.curves import Array
from calibration.reduction import Mark
from calibration.rows import AnySetup, all_off, corrected_by, reduce_rows, reducer_for
from calibration.setup import WATER_DENSITY, Setup
from daq_app.analysis.review import Review
from daq_app.analysis.single.curves import in_total_stress, shear_spans
from daq_app.analysis.smoothing import mean_of
from daq_app.errors import InputError
from daq_app.record.model import Record
from daq_app.settings.overrides import with_corrections

NEED_PORE_PRESSURE = (
    "pore_pressure",
    "excess_pore_pressure",
    "p_eff",
    "sigma_a_eff",
    "sigma_r_eff",
)
_CLEAR_SWELLING = 0.005  # of the volume; gauges and the cell's creep can feign less
_END_ROWS = 10  # that are averaged for the volume at the end of a test
_VOID_RATIOS = (0.05, 20.0)  # outside these, a mass has been mistyped
_LARGEST_AREA_GAP = 0.25  # between methods A and B; more is a mistyped mass, not a measurement


def with_changes(record: Record, setup: AnySetup | None, given: Mapping[str, str]) -> AnySetup:
    """`setup` with corrections as they are typed after --set."""
    if not setup:
        raise InputError(
            f"{record.header.name}: has no raw load and displacement with a known specimen size, "
            "so its corrections cannot be changed. Leave out --set."
        )
    left = dict(given)
    setup = with_corrections(setup, left)
    for name in left:
        raise InputError(f"--set {name}: only corrections=off and corrections.NAME=VALUE fit here.")
    return setup


def measured_dry_mass(review: Review) -> float:
    """In g: as weighed after the test, or from the final mass and water content. Else NaN."""
    dried = review.measurement("final_mass") / (1 + review.measurement("final_water_content"))
    return review.measured.get("dry_mass", dried)


def with_review(setup: AnySetup, review: Review) -> AnySetup:
    """`setup` with the dry mass and the drainage that were entered after the test."""
    changes: dict[str, object] = {}
    if math.isfinite(mass := measured_dry_mass(review)):
        changes |= {"dry_mass": mass, "void_ratio": None}
        solids = mass / (setup.specimen.specific_gravity * WATER_DENSITY)
        void_ratio = setup.specimen.volume / solids - 1
        if not _VOID_RATIOS[0] <= void_ratio <= _VOID_RATIOS[1]:
            raise InputError(
                f"A dry mass of {mass:.4g} g gives a void ratio of {void_ratio:.2f}; check the "
                "masses, the water content and their units."
            )
    if "drainage" in review.options and isinstance(setup, Setup):
        changes["drainage"] = review.options["drainage"]
    return setup.model_copy(update={"specimen": setup.specimen.model_copy(update=changes)})


def resized(setup: Setup, height: float, volume: float) -> Setup:
    """`setup` with a specimen of another size, and the same solids."""
    specimen = setup.specimen
    changes = {"height": height, "diameter": math.sqrt(4 / math.pi * volume / height)}
    if specimen.void_ratio is not None and (solids := specimen.solids_volume):
        changes["void_ratio"] = volume / solids - 1
    return setup.model_copy(update={"specimen": specimen.model_copy(update=changes)})


class Swelling(NamedTuple):
    """The change of volume in saturation, which the drainage line cannot see."""

    strain: float = math.nan  # positive if it swelled; NaN if no gauge could tell
    gauge: str = ""
    row: int = 0  # at which saturation ended
    is_clear: bool = False  # large enough to be corrected for


def swelling_in_saturation(record: Record, setup: Setup) -> Swelling:
    """By the cell's volume gauge or the radial gauge. It is clear only if all that exist agree."""
    marks: dict[str, Mark] = {mark.kind: mark for mark in reversed(record.marks)}
    if not {"saturating", "saturated"} <= marks.keys() or setup.volume_gauge != "volume":
        return Swelling()
    ends = (marks["saturating"], marks["saturated"])
    found = {}
    if setup.has("cell_volume") and setup.apparatus.cell_expansion:
        # With the drainage gauge taken away, the reduction follows the water in the cell.
        sensors = {name: curve for name, curve in setup.sensors.items() if name != "volume"}
        roles = {role: names for role, names in setup.roles.items() if role != "volume"}
        by_cell = setup.model_copy(update={"sensors": sensors, "roles": roles})
        reducer = reducer_for(by_cell, [Mark(0, "start", ends[0].raw)])
        found["cell volume"] = -float(getattr(reducer(ends[1].raw), "volumetric_strain", math.nan))
    if setup.has("radial"):
        reducer = reducer_for(setup, [Mark(0, "start", ends[0].raw)])
        found["radial"] = -3 * float(getattr(reducer(ends[1].raw), "radial_strain", math.nan))
    found = {gauge: strain for gauge, strain in found.items() if math.isfinite(strain)}
    if not found:
        return Swelling()
    is_clear = min(found.values()) > _CLEAR_SWELLING or max(found.values()) < -_CLEAR_SWELLING
    gauge = next(iter(found))
    return Swelling(found[gauge], gauge, ends[1].row, is_clear)


def final_volume(setup: Setup, review: Review) -> float:
    """In mm³, from the water that the specimen held at the end, taken as saturated."""
    specimen = setup.specimen
    solids = specimen.solids_volume or math.nan
    dry_mass = solids * specimen.specific_gravity * WATER_DENSITY
    water = review.measurement("final_water_content") * dry_mass
    if math.isnan(water):
        water = review.measurement("final_mass") - dry_mass
    return math.nan if specimen.dry else solids + water / WATER_DENSITY


class _Masked(Mapping[str, Array]):
    """Channels with some rows made NaN. None is read until it is asked for."""

    def __init__(self, values: Mapping[str, Array], left_out: NDArray[np.bool_]) -> None:
        self._values = values
        self._left_out = left_out
        self._masked: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._masked:
            self._masked[name] = np.where(self._left_out, np.nan, self._values[name])
        return self._masked[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _Without(Mapping[str, Array]):
    """Channels with some left out."""

    def __init__(self, values: Mapping[str, Array], left_out: Collection[str]) -> None:
        self._values = values
        self._names = [name for name in values if name not in left_out]

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Adjusted:
    """The channels of a record under a set-up and a review.

    `setup` has the specimen as it was set up. `reducing` has it at the size that the readings
    after saturation are reduced with. `volume_change` always counts from the first.
    """

    def __init__(self, record: Record, setup: AnySetup | None, review: Review) -> None:
        self._record = record
        if not setup and review.corrections:
            setup = with_changes(record, record.setup, review.corrections)
        has_own_results = "ram_correction" not in record.corrected
        self.as_logged = not setup and record.outcome == "imported" and has_own_results
        base = setup or record.setup
        self.setup = self.reducing = with_review(base, review) if base else None
        if not self.as_logged and math.isfinite(measured_dry_mass(review)):
            setup = self.setup
        self.values: Mapping[str, Array] = record.values(setup)
        self.swelling = Swelling()
        self.method_b_gap = math.nan  # mm³ by which method B's volume exceeds method A's
        self.area_method = "A"
        self.volume_added = 0.0  # mm³ of that gap which the chosen method takes
        if isinstance(self.setup, Setup) and not self.as_logged:
            self._resize(self.setup, review)
        if in_total_stress(record):
            self.values = _Without(self.values, NEED_PORE_PRESSURE)
        self.excluded = self._excluded(review)
        if self.excluded is not None:
            self.values = _Masked(self.values, self.excluded)

    def _resize(self, setup: Setup, review: Review) -> None:
        specimen = setup.specimen
        swelling = swelling_in_saturation(self._record, setup)
        if not setup.corrections.consolidated_dimensions:
            swelling = swelling._replace(is_clear=False)
        self.swelling = swelling
        strain = swelling.strain if swelling.is_clear else 0.0
        volume = specimen.volume * (1 + strain)
        at_the_end = volume - mean_of(self.values["volume_change"][-_END_ROWS:])
        self.method_b_gap = final_volume(setup, review) - at_the_end
        method = review.options.get("area_method", "A")
        if method != "A" and abs(self.method_b_gap) < _LARGEST_AREA_GAP * volume:
            self.area_method = method
            self.volume_added = self.method_b_gap * (1.0 if method == "B" else 0.5)
        if not (strain or self.volume_added):
            return
        volume += self.volume_added
        self.reducing = resized(setup, specimen.height * (1 + strain / 3), volume)
        later = dict(self._record.values(self.reducing))
        later["volume_change"] = later["volume_change"] - (volume - specimen.volume)
        for name, column in later.items():
            column[: swelling.row] = self.values[name][: swelling.row]
        self.values = later

    def _excluded(self, review: Review) -> NDArray[np.bool_] | None:
        """Which rows were left out by hand. Strains and displacements are those of one shear."""
        if not review.excluded_readings:
            return None
        record = self._record
        shears = shear_spans(record)
        excluded = np.zeros(record.rows, bool)
        for span in review.excluded_readings:
            inside = span.holds(span.first.along(record, self.values))
            rows = slice(None)
            if span.first.unit not in ("row", "s"):
                number = span.stage or len(shears)
                rows = shears[number - 1] if 0 < number <= len(shears) else slice(0)
            excluded[rows] |= inside[rows]
        return excluded


def reduced_at(record: Record, setup: AnySetup, rows: slice) -> dict[str, Array]:
    """A few rows of a record, reduced under `setup`."""
    raw = {name: column[rows] for name, column in record.raw.items()}
    return reduce_rows(setup, record.marks, raw, rows.start)


def correction_sizes(record: Record, setup: AnySetup, row: int) -> dict[str, float]:
    """What each adds to q (τ in a box) at one row. Together they are corrected less uncorrected."""
    name = "q" if isinstance(setup, Setup) else "shear_stress"

    def stress(changes: Mapping[str, object]) -> float:
        return float(reduced_at(record, corrected_by(setup, changes), slice(row, row + 1))[name][0])

    chosen = setup.corrections.model_dump()
    off = all_off(setup)
    sizes = {}
    changes: dict[str, object] = {}
    before = stress(changes)
    # The load zero goes first: while it is on, it hides the ram's uplift and friction.
    # The uplift goes last: once it is in the load, it would swell every correction of the area.
    for key in sorted(off, key=lambda key: (key != "load_zero", key == "ram_uplift")):
        if chosen[key] != off[key]:
            changes[key] = off[key]
            after = stress(changes)
            sizes[key] = before - after
            before = after
    return sizes
