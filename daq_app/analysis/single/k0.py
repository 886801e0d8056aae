"""K0 against stress and against overconsolidation."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any

import numpy as np

from calibration.curves import Array
from calibration.units import Unit
from daq_app.record.model import Record
from protocols.codes import K0_KINDS, MessageCode, StageKind

_SMOOTHED_OVER = 20  # readings; one reading's noise is not the specimen's strain
_POINTS = 12
_LEAST_OCR = 1.5  # up to which K0 has grown too little to give an exponent
_FIRST_DEFAULT_TOLERANCE = 5e-5  # of records from before the tolerance was chosen for each rig


def k0_stages(record: Record) -> list[tuple[str, slice]]:
    """Each from its zero of strain, where it has one."""
    zeros = [mark.row for mark in record.marks if mark.kind == "strain_zero"]
    found = []
    for _, rows, _, name in record.stages:
        if name in K0_KINDS:
            start = next((z for z in zeros if rows.start <= z < rows.stop), rows.start)
            if any(zero <= start for zero in zeros) and rows.stop > start + 1:
                found.append((name, slice(start, rows.stop)))
    return found


def lateral_strain(record: Record, values: Mapping[str, Array]) -> Array:
    """As the loop saw it: by the volume gauge, if that is what it used."""
    if record.header.about.get("settings", {}).get("feedback") == "volume":
        return 1 - np.sqrt((1 - values["volumetric_strain"]) / (1 - values["axial_strain"]))
    return values["radial_strain"]


def tolerance_of(record: Record) -> float:
    """The radial strain that the loop was keeping within, as it last stood."""
    ended = [s.figures for s in record.stages if s.kind in K0_KINDS and "tolerance" in s.figures]
    stated = [event.data for event in record.events if event.code == MessageCode.K0_TOLERANCE]
    if found := ended or stated:
        return float(found[-1]["tolerance"])
    try:
        return float(Unit("ratio").parse(record.header.about["settings"]["tolerance"]))
    except (KeyError, ValueError):
        return _FIRST_DEFAULT_TOLERANCE


def smoothed(strain: Array) -> Array:
    """A running mean over the readings so far; NaN until there are enough."""
    known = np.flatnonzero(np.isfinite(strain))
    means = np.full(len(strain), np.nan)
    if count := min(_SMOOTHED_OVER, len(known)):
        means[known[count - 1 :]] = np.convolve(strain[known], np.ones(count) / count, "valid")
    return means


def _hold(record: Record, values: Mapping[str, Array], rows: np.ndarray) -> dict[str, float]:
    """How long a hold lasted, and the state that it left."""
    axial = float(values["sigma_a_eff"][rows[-_SMOOTHED_OVER:]].mean())
    strain = values["axial_strain"]
    return {
        "duration_s": float(record.time[rows[-1]] - record.time[rows[0]]),
        "sigma_a_eff_kpa": axial,
        "k0": float(values["sigma_r_eff"][rows[-_SMOOTHED_OVER:]].mean()) / axial,
        "axial_strain_pct": 100 * float(strain[rows[-1]] - strain[rows[0]]),
    }


def _ocr_exponent(curve: list[dict[str, Any]]) -> float | None:
    """α in K0 = K0nc·OCR^α, over the first unloading. The line starts where the loading ended."""
    first = next((i for i, p in enumerate(curve) if p["stage"] == StageKind.K0_UNLOAD), 0)
    unloading = takewhile(lambda point: point["stage"] == StageKind.K0_UNLOAD, curve[first:])
    points = np.array([(p["ocr"], p["k0"] / curve[first - 1]["k0"]) for p in unloading])
    if not first or points[:, 0].max() < _LEAST_OCR or not (points > 0).all():
        return None
    ocr, growth = np.log(points).T
    return float(ocr @ growth / (ocr @ ocr))


def k0_figures(record: Record, values: Mapping[str, Array]) -> dict[str, Any] | None:
    """K0, its curve and the lateral strain, by their JSON keys. None without a K0 stage."""
    stages = k0_stages(record)
    if not (loading := [rows for name, rows in stages if name == "k0"]):
        return None
    axial = values["sigma_a_eff"]
    radial = values["sigma_r_eff"]
    known = np.isfinite(axial + radial)
    lateral = lateral_strain(record, values)
    rows = loading[-1].start + np.flatnonzero(known[loading[-1]])
    if len(rows) < 2:
        return None
    worst = 0.0
    most = 0.0
    curve = []
    holds = []
    for name, part in stages:
        worst = np.nanmax(np.abs(smoothed(lateral[part])), initial=worst)
        good = part.start + np.flatnonzero(known[part])
        # By stress and not by time, since the probing at the start takes long and goes nowhere.
        moved = np.maximum.accumulate(np.abs(axial[good] - axial[good[:1]]))
        levels = np.linspace(0, moved[-1], _POINTS + 1)[1:] if len(good) else moved
        chosen = good[np.unique(np.searchsorted(moved, levels))]
        if name == StageKind.K0_HOLD:
            chosen = good[-1:]
            holds += [_hold(record, values, good)] if len(good) else []
        for row in chosen:
            if name != StageKind.K0_UNLOAD or not most:  # q jumps as the ram turns
                most = max(most, axial[row])
            point = {"stage": name, "sigma_a_eff_kpa": axial[row], "k0": radial[row] / axial[row]}
            curve.append(point | {"ocr": most / axial[row]})
    last = rows[-1]
    # A loop that states its tolerance has also bounded what its gauge cannot show.
    loops = [s.figures for s in record.stages if s.kind in K0_KINDS and "tolerance" in s.figures]
    bound = max((figures["max_radial_strain"] for figures in loops), default=worst)
    value = radial[last] / axial[last]
    upper = rows[axial[rows] >= axial[last] / 2]
    rising = np.ptp(axial[upper]) > 1 if len(upper) > 2 else False
    return {
        "value": value,
        "max_radial_strain_pct": 100 * bound,
        "measured_radial_strain_pct": 100 * worst,
        "tolerance_pct": 100 * tolerance_of(record),
        "sigma_a_eff_kpa": axial[last],
        "sigma_r_eff_kpa": radial[last],
        "slope": np.polyfit(axial[upper], radial[upper], 1)[0] if rising else None,
        "poisson_ratio": value / (1 + value),
        "ocr_exponent": _ocr_exponent(curve),
        "holds": holds,
        "curve": curve,
    }
