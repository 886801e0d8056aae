"""The plots that the window offers, and which four suit each stage. No Qt is here."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from calibration.curves import Array
from calibration.setup import Setup
from daq_app.analysis.presentation.charts import (
    Chart,
    consolidation_charts,
    half_circle,
    mohr_chart,
)
from daq_app.analysis.presentation.reached import failure_label
from daq_app.analysis.single.curves import shear_spans
from daq_app.analysis.single.k0 import smoothed, tolerance_of
from daq_app.analysis.smoothing import mean_of
from daq_app.gui.model.displayed_test import DisplayedTest, Span
from protocols.codes import K0_KINDS, StageKind

_WAITING: dict[str, str] = {
    "shear": "Appears in shear",
    "k0": "Appears in K0 loading",
    "drainage": "Appears once the drain opens",
}
_DOWNWARDS = ("volumetric_strain", "volume_change", "settlement")  # compression is drawn down
_SATURATED_B = 0.95  # the usual target, drawn as a guide
_GUIDE_OVERHANG = 1.1  # times the last point, so that the guide shows beyond it
_DRAINED_STRAIN = 1e-3  # volumetric; more than an undrained specimen's compliance gives


@dataclass
class Plot:
    """A chart, and the `note` that shows while it is empty.

    `x` and `y` are its main curve, row by row from `first_row`, for the shared cursor.
    """

    chart: Chart
    note: str = "Nothing to show"
    first_row: int = 0
    x: Array | None = None
    y: Array | None = None


PlotMaker = Callable[[DisplayedTest], Plot]


def against(
    x: str,
    y: str,
    span: Span,
    test: DisplayedTest,
    *,
    log_x: bool = False,
    more: tuple[str, ...] = (),
    from_start: bool = False,
) -> Plot:
    """Plot channel `y` against `x` over a span. `more` are further pressures on the same axis.

    With `from_start`, `y` counts from its first reading in the span.
    """

    def columns(of: DisplayedTest, rows: slice) -> tuple[Array, Array]:
        ys = of.column(y, rows)
        zero = mean_of(ys[np.isfinite(ys)][:1]) if from_start else 0.0
        return of.column(x, rows), ys - zero

    chart = Chart(f"{y}-{x}-{span}", "", test.label(x), test.label(y), log_x=log_x)
    chart.downwards = y in _DOWNWARDS
    if not (rows := test.span(span)):
        return Plot(chart, _WAITING.get(span, "Appears in its stage"))
    xs, ys = columns(test, rows)
    overlays = test.overlays if span in _WAITING else []  # only these spans share an origin
    name = test.record.header.name if overlays else ""
    if span == "shear" and not overlays:
        _add_uncorrected(chart, x, y, rows, test)
        for place, earlier in enumerate(shear_spans(test.so_far)[:-1]):
            chart.add(*columns(test, earlier), "" if place else "Earlier shears", colour=2)
    if more:
        chart.y_label = f"Pressure ({test.unit(y).unit})"
        name = _pressure_name(y)
    chart.add(xs, ys, name)
    for colour, other in enumerate(more, 1):
        chart.add(xs, test.column(other, rows), _pressure_name(other), colour=colour)
    for colour, overlay in enumerate(overlays, 1):
        overlay.system = test.system
        if its_rows := overlay.span(span):
            chart.add(*columns(overlay, its_rows), overlay.record.header.name, colour=colour)
    if span == "shear" and (stage := test.shear_stage) and (failure := stage.any_failure):
        index = test.row_of(failure.row) - rows.start
        if 0 <= index < len(xs):
            chart.add(xs[index], ys[index], failure_label(stage), "points", 0 if overlays else 1)
    return Plot(chart, "Not in this test", rows.start, xs, ys)


def _pressure_name(channel: str) -> str:
    return channel.removesuffix("_pressure").capitalize()


def _add_uncorrected(chart: Chart, x: str, y: str, rows: slice, test: DisplayedTest) -> None:
    """Draw the curve without corrections behind a stress-strain or volume curve."""
    if y not in ("q", "shear_stress", "volumetric_strain") or x == "p_eff":
        return
    if values := test.uncorrected:
        xs = values[x][rows] * test.unit(x).factor
        ys = values[y][rows] * test.unit(y).factor
        chart.add(xs, ys, "" if y == "volumetric_strain" else "Uncorrected", "behind")


def _drainage(test: DisplayedTest, *, log: bool) -> Plot:
    """Plot the volume change since the drain opened, against root time or log time.

    A step that is over and has been analysed has its constructions too.
    """
    name, label = ("log-time", "Time (min)") if log else ("root-time", "√t (√min)")
    chart = Chart(name, "", label, test.label("volume_change"), log_x=log, downwards=True)
    if not (rows := test.span("drainage")):
        return Plot(chart, _WAITING["drainage"])
    minutes = (test.record.time[rows] - test.record.time[rows.start]) / 60
    x = np.where(minutes > 0, minutes, np.nan) if log else np.sqrt(minutes)
    volume = test.column("volume_change", rows)
    change = volume - volume[0]
    chart.add(x, change)
    for step in test.analysis.steps if test.analysis else ():
        if rows.start <= test.row_of((step.rows.start + step.rows.stop) // 2) < rows.stop:
            is_over = test.row >= test.row_of(step.rows.stop - 1)
            constructions = consolidation_charts(step.curve, test.system)[log].traces[1:]
            chart.traces += constructions if is_over else []
    return Plot(chart, "Not in this test", rows.start, x, change)


_root_time = partial(_drainage, log=False)
_log_time = partial(_drainage, log=True)


def _b_values(test: DisplayedTest) -> Plot:
    """Plot each B-check against its back pressure."""
    checks = [event.data for event in test.so_far.of_kind("b_check")]
    back = [check["back_pressure"] * test.unit("back_pressure").factor for check in checks]
    chart = Chart("b", "", test.label("back_pressure"), "B")
    b = [check["b"] for check in checks]
    if checks:
        chart.add([0, _GUIDE_OVERHANG * max(back)], [_SATURATED_B] * 2, style="guide")
        chart.add(back, b)
        chart.add(back, b, style="points")
    return Plot(chart, "Appears after the first B-check")


def _mohr_circles(test: DisplayedTest) -> Plot:
    """Draw the Mohr circles at the current row and at the peak so far."""
    chart = mohr_chart(test.system)
    if test.is_in_total_stress:
        chart.x_label = f"Total normal stress σ ({test.unit('q').unit})"
    rows = test.span("shear")
    now = slice(max(test.shown_row, 0), test.shown_row + 1)
    stage = test.shear_stage
    is_at_failure = stage and test.resting_row is not None
    circles = [(failure_label(stage) if stage and is_at_failure else "Now", now, 0)]
    if not is_at_failure and rows and np.isfinite(q := test.values["q"][rows]).any():
        is_extension = mean_of(test.values["axial_strain"][rows]) < 0  # it may begin at q > 0
        peak = rows.start + int(np.nanargmax(-q if is_extension else q))
        circles.insert(0, ("At peak", slice(peak, peak + 1), 1))  # beneath: they may coincide
    for name, row, colour in circles if test.row >= 0 else ():
        axial, radial = (test.column(key, row)[0] for key in ("sigma_a_eff", "sigma_r_eff"))
        if test.is_in_total_stress:
            radial = test.column("cell_pressure", row)[0]
            axial = radial + test.column("q", row)[0]
        chart.add(*half_circle(axial, radial), name, colour=colour)
    return Plot(chart.add([0, 0], [0, 0], style="guide"))


def _radial_strain_in_k0(test: DisplayedTest) -> Plot:
    """Plot the radial strain, its running mean and its tolerance."""
    plot = against("sigma_a_eff", "radial_strain", "k0", test)
    if plot.x is not None and plot.y is not None and np.isfinite(plot.x).any():
        traces = plot.chart.traces
        traces[:1] = [trace._replace(label="Readings", style="behind") for trace in traces[:1]]
        plot.chart.add(plot.x, smoothed(plot.y), "Their mean")
        band = 100 * tolerance_of(test.record)
        for side in (-band, band):
            plot.chart.add(
                [0, np.nanmax(plot.x)], [side] * 2, "Tolerance" if side > 0 else "", "guide"
            )
    return plot


def _k0_ratio(test: DisplayedTest) -> Plot:
    plot = against("sigma_a_eff", "sigma_r_eff", "k0", test)
    chart = plot.chart
    chart.name = "k0"
    chart.y_label = "K0 = σ′r/σ′a"
    with np.errstate(all="ignore"):
        chart.traces = [trace._replace(y=trace.y / trace.x) for trace in chart.traces]
        plot.y = None if plot.x is None or plot.y is None else plot.y / plot.x
    return plot


def _excess_pore_pressure(x: str, span: Span, test: DisplayedTest) -> Plot:
    """Plot the change of pore pressure since the span began.

    The channel of that name counts from the back pressure, which many logs do not hold.
    """
    plot = against(x, "pore_pressure", span, test, from_start=True)
    plot.chart.y_label = test.label("excess_pore_pressure")
    return plot


_rise_in_shear = partial(_excess_pore_pressure, "axial_strain", "shear")
_rise_in_cycles = partial(_excess_pore_pressure, "time", StageKind.CYCLIC)


def _stress_path(span: Span, test: DisplayedTest) -> Plot:
    plot = against("p_eff", "q", span, test)
    include_origin(plot.chart)
    return plot


def include_origin(chart: Chart) -> None:
    """Make a chart's axes begin at zero, so that a stress ratio can be read from it."""
    if chart.traces:
        chart.add([0, 0], [0, 0], style="guide")


def _pressures(test: DisplayedTest) -> Plot:
    more = tuple(name for name in ("back_pressure", "pore_pressure") if name in test.values)
    return against(
        "time", "cell_pressure", "all", test, more=() if test.is_in_total_stress else more
    )


def _flows(test: DisplayedTest, *, against_each_other: bool) -> Plot:
    from daq_app.analysis.methods.permeability import flow_charts, flow_in

    rows = test.span(StageKind.PERMEABILITY)
    flow = flow_in(test.so_far, test.setup, test.values, rows) if rows else None
    charts = flow_charts([flow] if flow else [], test.system)
    return Plot(charts[against_each_other], "Appears once water flows")


_flow_rates = partial(_flows, against_each_other=False)
_flow_balance = partial(_flows, against_each_other=True)


def _secant_moduli(test: DisplayedTest) -> Plot:
    from daq_app.analysis.methods.small_strain import local_shear, secant_chart

    assert isinstance(test.setup, Setup)
    rows = test.span("shear")
    shear = local_shear(test.so_far, test.setup, test.values, rows) if rows else None
    return Plot(secant_chart({"": shear} if shear else {}, test.system), _WAITING["shear"])


def _is_drained(test: DisplayedTest) -> bool:
    """Judge by the drain valve, or by the volume change in a log that does not record the valve."""
    if not (shear := test.span("shear")):
        return False
    if (drain := test.record.columns.get("setpoint/drain_open")) is not None:
        return bool(drain[shear.stop - 1] == 1)
    strain = test.values.get("volumetric_strain", np.zeros(test.record.rows))[shear.start :]
    return bool(np.nanmax(np.abs(strain), initial=0) > _DRAINED_STRAIN)


class PlotRow(NamedTuple):
    """One plot that the window can offer.

    It is offered if the test has the channels that it `needs`, any `sensor` that it names and,
    once the test is over, the `span` too.

    `places` puts it in one of the four panels, from 0, during those kinds of stage.
    Of two rows with one place, the earlier that `suits` the test has it.
    """

    title: str
    make: PlotMaker
    needs: tuple[str, ...] = ()
    span: Span = "all"
    places: Mapping[str, int] = {}
    suits: Callable[[DisplayedTest], bool] = lambda test: True
    sensor: str = ""  # a role that the rig must fill


def curve(
    title: str, y: str, x: str, span: Span, places: Mapping[str, int] = {}, *, log_x: bool = False
) -> PlotRow:
    """Return the row of a plot of one channel against another."""
    return PlotRow(title, partial(against, x, y, span, log_x=log_x), (x, y), span, places)


_SATURATE = StageKind.SATURATE
_CONSOLIDATE = StageKind.CONSOLIDATE
_SHEAR = StageKind.SHEAR
_K0 = StageKind.K0  # in unloading and reloading too
_CYCLIC = StageKind.CYCLIC
_FLOW = StageKind.PERMEABILITY
_OTHER = ""  # any other stage, until the specimen has been loaded
_TOTAL_CIRCLE = "Mohr circle, total stress"
_PATH = ("p_eff", "q")
_VOLUME = ("time", "volume_change")
_LATERAL = ("sigma_a_eff", "radial_strain")
# fmt: off
TRIAXIAL = [
    curve("q against εa", "q", "axial_strain", "shear", {_SHEAR: 0}),
    curve("εv against εa", "volumetric_strain", "axial_strain", "shear", {_SHEAR: 2})
        ._replace(suits=_is_drained),
    PlotRow("Δu against εa", _rise_in_shear, ("pore_pressure",), "shear", {_SHEAR: 2}),
    PlotRow("Stress path, p′-q", partial(_stress_path, "shear"), _PATH, "shear", {_SHEAR: 1}),
    PlotRow("Whole stress path", partial(_stress_path, "all"), _PATH, "all", {_OTHER: 3}),
    PlotRow("Secant modulus", _secant_moduli, ("q",), "shear", {_SHEAR: 3}, sensor="local_axial"),
    PlotRow("Mohr circle", _mohr_circles, ("sigma_a_eff",), "all", {_SHEAR: 3}),
    PlotRow(_TOTAL_CIRCLE, _mohr_circles, ("q",), "all", {_SHEAR: 1}),
    PlotRow("Pressures", _pressures, ("time",), "all",
        {_SATURATE: 0, _CONSOLIDATE: 2, _FLOW: 2, _OTHER: 2}),
    PlotRow("B against back pressure", _b_values, ("back_pressure",), _SATURATE, {_SATURATE: 1}),
    PlotRow("Volume against √t", _root_time, _VOLUME, "drainage", {_CONSOLIDATE: 0}),
    PlotRow("Volume against log t", _log_time, _VOLUME, "drainage", {_CONSOLIDATE: 1}),
    curve("e against log p′", "void_ratio", "p_eff", "all", {_CONSOLIDATE: 3, _K0: 3}, log_x=True),
    curve("σ′r against σ′a", "sigma_r_eff", "sigma_a_eff", "k0", {_K0: 0}),
    PlotRow("Radial strain in K0", _radial_strain_in_k0, _LATERAL, "k0", {_K0: 1}),
    PlotRow("K0 against σ′a", _k0_ratio, ("sigma_a_eff",), "k0", {_K0: 2}),
    curve("Loops, q against εa", "q", "axial_strain", _CYCLIC, {_CYCLIC: 0}),
    PlotRow("Stress path in cycles", partial(_stress_path, _CYCLIC), _PATH, _CYCLIC, {_CYCLIC: 1}),
    PlotRow("Δu in cycles", _rise_in_cycles, ("time", "pore_pressure"), _CYCLIC, {_CYCLIC: 2}),
    curve("εa in cycles", "axial_strain", "time", _CYCLIC, {_CYCLIC: 3}),
    PlotRow("Inflow and outflow", _flow_rates, (), _FLOW, {_FLOW: 0}, sensor="top_volume"),
    PlotRow("Outflow against inflow", _flow_balance, (), _FLOW, {_FLOW: 1}, sensor="top_volume"),
    curve("Volume in permeation", "volume_change", "time", _FLOW, {_FLOW: 3})
        ._replace(sensor="top_volume"),
    curve("Effective stress", "sigma_r_eff", "time", "all", {_SATURATE: 2}),
    curve("Pore pressure", "excess_pore_pressure", "time", "all", {_SATURATE: 3}),
    curve("Load", "load", "time", "stage", {_OTHER: 0}),
    curve("Displacement", "displacement", "time", "stage", {_OTHER: 1}),
]
# fmt: on
BOX = [
    curve("Shear stress", "shear_stress", "shear_displacement", "shear"),
    curve("Settlement in shear", "settlement", "shear_displacement", "shear"),
    PlotRow("τ against σn", partial(against, "normal_stress", "shear_stress", "shear")),
    curve("Settlement", "settlement", "time", "stage"),
]
_BEFORE_LOADING = (_SATURATE, _CONSOLIDATE, _OTHER)  # their plots do not outlast their stage
_NOTHING = PlotRow("No plot", lambda test: Plot(Chart("", "", "", "")))
PANELS = 4


def offered(test: DisplayedTest) -> dict[str, PlotRow]:
    """Return the plots that a test has the readings for, by their titles."""
    whole = copy.copy(test)
    whole.move_to(test.record.rows - 1)
    has = cache(test.has)
    rows = {
        row.title: row
        for row in (BOX if test.is_box else TRIAXIAL)
        if all(map(has, row.needs))
        and (not row.sensor or (test.setup and test.setup.has(row.sensor)))
        and (test.may_go_on or whole.span(row.span))
    }
    if not test.is_in_total_stress:
        rows.pop(_TOTAL_CIRCLE, None)
    for name in test.extra_channels:
        title = f"{test.title(name)} against time"
        if title in rows:  # two names that differ only in case or underscores
            title = f"{title}: {name}"
        rows[title] = curve(title, name, "time", "all")
    if not (test.may_go_on or test.is_box or "cell_pressure" in test.values):
        rows.pop("Pressures", None)  # a steady pressure is worth drawing, so it is not a need
    return rows or {_NOTHING.title: _NOTHING}


def defaults(test: DisplayedTest, rows: Mapping[str, PlotRow] | None = None) -> list[str]:
    """Return the titles of the four plots, among those offered, that suit the present stage."""
    rows = rows or offered(test)
    known = {kind for row in TRIAXIAL for kind in row.places}
    *before, now = [_OTHER, *(_K0 if s.kind in K0_KINDS else s.kind for s in test.stages)]
    loadings = [kind for kind in before if kind in known and kind not in _BEFORE_LOADING]
    kind = now if now in known else [_OTHER, *loadings][-1]
    placed: dict[int, str] = {}
    for title, row in rows.items():
        if kind in row.places and row.suits(test):
            placed.setdefault(row.places[kind], title)
    others = [title for title in rows if title not in placed.values()]
    spare = cycle([title for title in others if test.span(rows[title].span)] or others or rows)
    return [placed.get(place) or next(spare) for place in range(PANELS)]
