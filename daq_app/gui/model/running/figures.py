"""The figures by which a technician judges the present stage, and what it is waiting for."""

import math

import numpy as np

from calibration.curves import Array
from daq_app.analysis.presentation.quantities import Shown, duration, shown
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.ipc.status import Status
from protocols.codes import K0_KINDS, MessageCode, StageKind

Figures = dict[str, str]

_UNKNOWN = "–"
_LEAST_EXCESS = 2.0  # kPa; the dissipation of less is lost in the transducers' errors
_LEAST_STRESS = 1.0  # kPa, under which a ratio of stresses means nothing
_LEFT_AT_THE_END = 0.05  # of the excess pore pressure, which is the usual 95 %
_LEAST_FALL = 0.9  # to this share of the excess, before its pace says anything
_RATE_OVER = 60.0  # s, and
_RATE_ROWS = 5  # rows, at least
_SHEARING = (StageKind.SHEAR, StageKind.CREEP)
_WAITING = {
    "move-pressures": "Bringing the pressures to their targets.",
    "settle": "Waiting for the cell and pore pressures to become steady.",
    "equalise": "B has been checked. Waiting for the pore pressure to come to the back pressure.",
    "drain": "Waiting for the excess pore pressure to dissipate, and the volume to stop changing.",
    "follow-line": "Loading along a straight stress path, as fast as drainage allows.",
    "approach": "Bringing the ram down, until it feels the specimen.",
    "travel": "Moving the ram.",
    "pause": "Waiting for the set time.",
    "k0-loop": "Going to the axial stress, as fast as drainage and the radial strain allow.",
    "strain-at-radial-stress": "Shearing, until the stage's end is reached.",
    "strain-along-path": "Following the stress path, until the stage's end is reached.",
    "move-pressures-following": "Bringing the pressures to their targets, with the ram following.",
    "drain-at-k0": "Waiting, at no lateral strain, for the excess pore pressure to dissipate.",
    "k0-hold": "Keeping the axial stress, at no lateral strain.",
    "permeate": "Passing water, until the flow is steady.",
    "hold-stress": "Keeping the deviator stress for the set time.",
    "watch-volume": "Watching the volume for a leak.",
    "back-off": "Taking the load off.",
    "relieve": "Taking the load off.",
    "manual": "Waiting for your commands, under Control.",
}


def waiting_for(status: Status) -> str:
    """Say what the present step is doing, where its stage's name does not say it all."""
    is_stopped = status["hold"] or status["state"] == "reconnecting"
    return "" if is_stopped else _WAITING.get(status.get("step") or "", "")


def stage_figures(test: DisplayedTest, status: Status) -> Figures:
    """Return each figure by its title: first the stage's own, and then those of every stage."""
    if not (test.stages and test.record.rows):
        return {}
    stopped = status["hold"] and status.get("frame") == "stopped"
    speed = {"Speed": "stopped" if stopped else _per_minute(test, "displacement")}
    if test.is_box:
        return {"τ/σn": _ratio(test, "shear_stress", "normal_stress")} | speed
    kind = test.stage_kind
    rate = {"Strain rate": _UNKNOWN if stopped else _per_minute(test, "axial_strain")}
    if test.is_in_total_stress:
        half = {"su, as q/2": test.unit("q").text(abs(_now(test, "q")) / 2)}
        return (half | rate if kind in _SHEARING else {}) | {"Drain": "shut"} | speed
    axial = {"σ′a": _text(test, "sigma_a_eff")}
    figures = {}
    if kind == StageKind.SATURATE:
        figures = _saturation(test)
    elif kind == StageKind.CONSOLIDATE:
        figures = _consolidation(test)
    elif kind in K0_KINDS:
        radial = _text(test, "radial_strain")
        if tolerance := status.get("radial_tolerance"):
            radial += f" of ±{100 * tolerance:.2g} %"
        k0 = _ratio(test, "sigma_r_eff", "sigma_a_eff")
        figures = axial | {"K0": k0, "Radial strain": radial} | rate
    elif kind == StageKind.CYCLIC:
        figures = axial | {"ru": _pore_pressure_ratio(test), "q/p′": _ratio(test, "q", "p_eff")}
    elif kind in _SHEARING:
        ratios = {"σ′a/σ′r": _ratio(test, "sigma_a_eff", "sigma_r_eff")}
        figures = axial | ratios | {"q/p′": _ratio(test, "q", "p_eff")} | rate
    elif kind == StageKind.PERMEABILITY:
        figures = _flows(test)
    elif kind == StageKind.LEAK_CHECK:
        figures = {"Flow": _per_minute(test, "volume_change")}
    drain = {1.0: "open", 0.0: "shut"}.get(_last(test, "setpoint/drain_open"), _UNKNOWN)
    return figures | {
        "Δu": _text(test, "excess_pore_pressure"),
        "Back pressure": _text(test, "back_pressure"),
        "Volume change": _text(test, "volume_change"),
        "Drain": drain,
        **speed,
    }


def _last(test: DisplayedTest, column: str) -> float:
    columns = test.record.columns
    return float(columns[column][test.row]) if column in columns else math.nan


def _now(test: DisplayedTest, name: str) -> float:
    return float(test.values[name][test.row]) if name in test.values else math.nan


def _text(test: DisplayedTest, name: str) -> str:
    return test.unit(name).text(_now(test, name))


def _ratio(test: DisplayedTest, above: str, below: str) -> str:
    stress = _now(test, below)
    ratio = _now(test, above) / stress if stress > _LEAST_STRESS else math.nan
    return _UNKNOWN if math.isnan(ratio) else f"{ratio:z.3f}"


def _per_minute(test: DisplayedTest, name: str) -> str:
    """A channel's rate, from a line through the last minute of this stage."""
    rows = test.stages[-1].rows
    return _rate(test.record.time[rows], test.column(name, rows), test.unit(name))


def _flows(test: DisplayedTest) -> Figures:
    from daq_app.analysis.methods.permeability import flow_in

    if not (flow := flow_in(test.so_far, test.setup, test.values, test.stages[-1].rows)):
        return {}
    unit = test.unit("volume_change")
    volumes = {"Inflow": flow.inflow, "Outflow": flow.outflow}
    return {name: _rate(flow.time, unit.factor * volume, unit) for name, volume in volumes.items()}


def _rate(time: Array, values: Array, unit: Shown) -> str:
    if len(time) < _RATE_ROWS:
        return _UNKNOWN
    first = min(int(np.searchsorted(time, time[-1] - _RATE_OVER)), len(time) - _RATE_ROWS)
    values = values[first:]
    known = np.isfinite(values)
    if known.sum() < _RATE_ROWS:
        return _UNKNOWN
    slope = 60 * np.polyfit(time[first:][known] - time[-1], values[known], 1)[0]
    return f"{slope:z.{unit.decimals + 1}f} {unit.unit}/min"


def _pore_pressure_ratio(test: DisplayedTest) -> str:
    """The pore pressure's rise in this stage, over the radial stress that it began with."""
    first = test.stages[-1].rows.start
    if first > test.row or not (stress := test.values["sigma_r_eff"][first]) > _LEAST_STRESS:
        return _UNKNOWN
    ratio = (_now(test, "pore_pressure") - test.values["pore_pressure"][first]) / stress
    return _UNKNOWN if math.isnan(ratio) else f"{ratio:z.2f}"


def _saturation(test: DisplayedTest) -> Figures:
    checks = [e for e in test.record.events if e.code == MessageCode.B_CHECK]
    if not checks:
        return {"B": "not checked yet"}
    last = checks[-1]
    pressure = shown("", "kPa", test.system)._replace(decimals=0).text(last.data["back_pressure"])
    ago = duration(max(test.record.time[test.row] - last.time, 0.0))
    return {"B": f"{last.data['b']:.3f} at {pressure}, {ago} ago"}


def _consolidation(test: DisplayedTest) -> Figures:
    degree = _UNKNOWN
    left = _UNKNOWN
    rows = test.span("drainage")
    if rows and _last(test, "setpoint/drain_open") != 0 and "excess_pore_pressure" in test.values:
        excess = test.values["excess_pore_pressure"][rows]
        known = np.isfinite(excess)
        if known.any() and abs(first := excess[known][0]) > _LEAST_EXCESS:
            share = excess[known] / first
            degree = f"{100 * min(max(1 - share[-1], 0.0), 1.0):.0f} %"
            left = _time_to_dissipate(test.record.time[rows][known], share)
    return {"Degree of consolidation": degree, "Time to 95 %": left}


def _time_to_dissipate(time: Array, share: Array) -> str:
    """The excess dies away exponentially, at the pace that it has kept for the later half."""
    if share[-1] <= _LEFT_AT_THE_END:
        return "reached"
    middle = int(np.searchsorted(time, (time[0] + time[-1]) / 2))
    if not share[-1] < _LEAST_FALL * share[middle]:
        return _UNKNOWN
    pace = math.log(share[middle] / share[-1]) / (time[-1] - time[middle])
    return f"about {duration(math.log(share[-1] / _LEFT_AT_THE_END) / pace)}"
