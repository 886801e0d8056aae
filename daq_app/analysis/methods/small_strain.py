"""The secant modulus at small strains, from gauges on the specimen itself."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.curves import Array
from calibration.setup import Setup
from daq_app.analysis.methods.base import Method, Tests
from daq_app.analysis.methods.gauges import local_strain
from daq_app.analysis.methods.start_of_shear import StartCurve, start_curve
from daq_app.analysis.methods.tabulating import numbered, table_of
from daq_app.analysis.presentation.charts import Chart
from daq_app.analysis.presentation.quantities import System, axis_label, shown
from daq_app.analysis.presentation.summary import Rows, Table
from daq_app.analysis.presentation.wording import written
from daq_app.analysis.single.curves import drain_was_open
from daq_app.analysis.single.results import Analysis, Json
from daq_app.analysis.smoothing import mean_of, noise_of, running_line
from daq_app.record.model import Record

STRAINS = tuple(round(s * 10.0**p, 9) for p in range(-5, -1) for s in (1, 1.5, 2, 3, 5, 7))
"""At which moduli are given: from 0.001 %."""
_QUOTED_PCT = (0.001, 0.005, 0.01, 0.05, 0.1, 1.0)
_WINDOW = 0.2  # of a strain, to either side, over which readings are averaged
_PLACED = 0.03  # of a strain: the noise that may be left, when its rows are sought
_FIT_RANGES = (2e-4, 3e-4, 4e-4)  # strains up to which the start is fitted, if the gauges need it
_FITTED_UNTIL = 1e-4  # strain, up to which moduli are from that fit
_JUDGED_AT = 5e-5  # the strain whose modulus is most asked for
_GOOD_FIT = 0.03  # its standard error, at which the fit goes no further
_MOST_ERROR = 0.06  # a modulus with a larger standard error is not given
_SCATTER_WIDTHS = 7.0  # under this many times its scatter, the fit only guesses at the curve
_REST_PARTS = 4  # whose means show how q wanders at rest
_FEWEST_AT_REST = 40  # rows, for that
_SMOOTHED = 12  # the early rows are this many times those smoothed to either side
_SHOWN_UNTIL = 0.001  # of local strain, in the chart of the start of shear
_COLUMNS = {
    "local_small_strain_pct": "Local strain",
    "q_kpa": "Δq",
    "secant_modulus_kpa": "Secant modulus E",
    "shear_modulus_kpa": "Shear modulus G",
    "external_modulus_kpa": "E by the ram",
}


@dataclass(frozen=True)
class Secant:
    """From the start of shear to one local strain. Each name is a JSON key."""

    local_small_strain_pct: float
    q_kpa: float
    secant_modulus_kpa: float
    shear_modulus_kpa: float
    external_modulus_kpa: float  # with the bedding of the ends in it


@dataclass(frozen=True)
class LocalShear:
    """One shear by its local gauges. Strains and q count from its start, and are positive."""

    secants: list[Secant]
    local: Array
    external: Array
    q: Array


def _first_past(values: Array, level: float) -> int:
    past = values >= level
    return int(np.argmax(past)) if past.any() else len(values)


def _fitted_start(local: Array, q: Array, noise: float) -> tuple[StartCurve | None, int]:
    """The shortest fit that is good enough, or else the longest; and the rows in the shortest."""
    reach = int(min((noise / (_PLACED * _FIT_RANGES[0])) ** 2, len(local) / _SMOOTHED))
    smooth = running_line(local, reach)
    ends = [_first_past(smooth, strain) for strain in _FIT_RANGES]
    curve = None
    for end in ends:
        curve = start_curve(local[:end], q[:end]) or curve
        if curve and curve.at(_JUDGED_AT)[1] < _GOOD_FIT:
            break
    return curve, ends[0]


def _wander(q_at_rest: Array) -> float:
    """How uncertain the zero of q is, as when the cell pressure ripples."""
    if len(q_at_rest) < _FEWEST_AT_REST:
        return 0.0
    return float(np.std([part.mean() for part in np.array_split(q_at_rest, _REST_PARTS)], ddof=1))


def _rows_near(local: Array, strain: float, noise: float, most_reach: int) -> NDArray[np.intp]:
    """The rows on first loading that are about `strain`. None unless it was passed."""
    # No more smoothing than the noise needs: it would blur a change of the rate.
    smooth = running_line(local, int(min((noise / (_PLACED * strain)) ** 2 / 2, most_reach)))
    first, last = (_first_past(smooth, strain * (1 + side * _WINDOW)) for side in (-1, 1))
    window = smooth[first : last if last < len(smooth) else first]
    return first + np.flatnonzero(window > strain * (1 - 2 * _WINDOW))  # not in a loop


def local_shear(
    record: Record, setup: Setup, values: Mapping[str, Array], rows: slice
) -> LocalShear | None:
    """The shear that has these rows. None without local gauges, or readings."""
    zeros = [m.row for m in record.marks if m.kind == "strain_zero" and m.row >= rows.start]
    rows = slice(min([*zeros, rows.stop]) if zeros else rows.start, rows.stop)
    local = local_strain(setup, values, rows)
    if local is None:
        return None
    known = np.isfinite(local + values["q"][rows] + values["axial_strain"][rows])
    if known.sum() < 2:
        return None
    at_rest = 1
    if (speed := record.columns.get("setpoint/frame_speed")) is not None:
        at_rest = max(_first_past(np.abs(speed[rows][known]), math.ulp(0.0)), 1)
    external, q, radial = (values[n][rows][known] for n in ("axial_strain", "q", "radial_strain"))
    way = -1.0 if q[np.argmax(np.abs(q - q[0]))] < q[0] else 1.0
    local, external, q, radial = (
        way * (curve - mean_of(curve[:at_rest])) for curve in (local[known], external, q, radial)
    )
    noise = noise_of(local)
    start, early = _fitted_start(local, q, noise)
    reach = max(early - at_rest, 0) // _SMOOTHED
    zero_error = start.zero_error if start else noise / math.sqrt(at_rest)
    wander = _wander(q[:at_rest])
    local = local - (start.zero if start else 0.0)
    if drain_was_open(record, rows) is False:
        radial = -local / 2
    elif not setup.has("radial"):
        radial = np.full(len(local), np.nan)
    secants = []
    for strain in STRAINS:
        near = _rows_near(local, strain, noise, reach)
        if not len(near) or (start and strain < _SCATTER_WIDTHS * start.scatter):
            continue
        rise, axial, lateral, by_ram = (mean_of(c[near]) for c in (q, local, radial, external))
        modulus = rise / axial
        error = math.hypot(zero_error, noise / math.sqrt(len(near))) / strain
        if start and strain <= min(_FITTED_UNTIL, start.strain[-1]):
            fitted, error = start.at(strain)
            modulus = fitted / strain
        if not modulus > 0 or math.hypot(error, wander / (modulus * strain)) > _MOST_ERROR:
            continue
        secants.append(
            Secant(
                local_small_strain_pct=round(100 * strain, 6),
                q_kpa=modulus * strain,
                secant_modulus_kpa=modulus,
                shear_modulus_kpa=modulus / (2 * (1 - lateral / axial))
                if axial > lateral
                else math.nan,
                external_modulus_kpa=rise / by_ram if by_ram > 0 else math.nan,
            )
        )
    return LocalShear(secants, local, external, q)


def secant_chart(shears: Mapping[str, LocalShear], system: System) -> Chart:
    """The secant modulus against the logarithm of strain. One shear also has that by the ram."""
    stress = shown("", "kPa", system)
    labels = ("Local axial strain (%)", f"Secant modulus ({stress.unit})")
    chart = Chart("secant-modulus", "Secant modulus at small strains", *labels, log_x=True)
    for colour, (label, shear) in enumerate(shears.items()):
        strains = [secant.local_small_strain_pct for secant in shear.secants]
        moduli = [stress.factor * secant.secant_modulus_kpa for secant in shear.secants]
        chart.add(strains, moduli, label if len(shears) > 1 else "Local gauges", colour=colour)
        chart.add(strains, moduli, "", "points", colour)
        if len(shears) == 1:
            by_ram = [stress.factor * secant.external_modulus_kpa for secant in shear.secants]
            chart.add(strains, by_ram, "By the ram", "behind")
    return chart


class SmallStrainMethod(Method[list[LocalShear]]):
    """Every shear of a test that had local gauges."""

    KEY = "small_strain"
    TITLE = "Small-strain stiffness"

    def find(self, analysis: Analysis) -> list[LocalShear] | None:
        setup = analysis.setup
        if not (isinstance(setup, Setup) and setup.has("local_axial")):
            return None
        found = (
            local_shear(analysis.record, setup, analysis.values, s.rows) for s in analysis.stages
        )
        return [shear for shear in found if shear] or None

    def as_json(self, found: list[LocalShear]) -> object:
        return {"stages": [{"secants": shear.secants} for shear in found]}

    def warnings(self, found: list[LocalShear]) -> list[str]:
        if not all(shear.secants for shear in found):
            return [
                "The local gauges give no modulus. They may have stuck, or be wired in reverse."
            ]
        least = max(shear.secants[0].local_small_strain_pct for shear in found)
        if least <= 100 * _JUDGED_AT:
            return []
        return [
            f"No modulus is given below {least:g} % of strain. It would be too uncertain, since "
            "the local gauges are noisy or stick, q wanders, or the shear began too fast."
        ]

    def sections(self, results: Json, system: System) -> dict[str, Rows]:
        key = "secant_modulus_kpa"
        return {
            title: [
                (
                    f"Secant modulus at {s['local_small_strain_pct']:g} %",
                    written(key, s[key], system),
                )
                for s in shear["secants"]
                if s["local_small_strain_pct"] in _QUOTED_PCT
            ]
            for title, shear in numbered(self.TITLE, results["stages"]).items()
        }

    def tables(self, found: list[LocalShear], system: System) -> dict[str, Table]:
        return {
            title: table_of(_COLUMNS, map(asdict, shear.secants), system)
            for title, shear in numbered("Moduli by the local gauges", found).items()
            if shear.secants
        }

    def charts(self, found: list[LocalShear], system: System) -> list[Chart]:
        stress = shown("", "kPa", system)
        labels = ("Axial strain εa (%)", axis_label("q", stress))
        start = Chart("local-strain", "The start of shear", *labels)
        shear = found[0]
        rows = slice(_first_past(shear.local, _SHOWN_UNTIL))
        start.add(100 * shear.local[rows], stress.factor * shear.q[rows], "Local gauges")
        start.add(100 * shear.external[rows], stress.factor * shear.q[rows], "By the ram", "behind")
        return [secant_chart(numbered("Shear", found), system), start]

    def _first_shears(self, tests: Tests) -> dict[str, LocalShear]:
        shears = {name: analysis.found_by(self) for name, analysis in tests.items()}
        return {name: found[0] for name, found in shears.items() if found}

    def series_json(self, tests: Tests) -> object:
        shears = self._first_shears(tests)
        return {"tests": [{"name": name, "secants": s.secants} for name, s in shears.items()]}

    def series_charts(self, tests: Tests, system: System) -> list[Chart]:
        chart = secant_chart(self._first_shears(tests), system)
        return [chart] if chart.traces else []


SMALL_STRAIN = SmallStrainMethod()
