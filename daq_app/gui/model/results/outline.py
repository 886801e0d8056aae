"""A project's tests by borehole and sample, with their routine results, and their charts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from daq_app.analysis.presentation import summary
from daq_app.analysis.presentation.charts import Chart, half_circle, mohr_chart
from daq_app.analysis.presentation.quantities import System, shown
from daq_app.analysis.presentation.reached import NOT_REACHED, ended_early, failure_label
from daq_app.analysis.presentation.series_charts import series_charts
from daq_app.analysis.presentation.wording import number, written
from daq_app.analysis.series.points import Point
from daq_app.analysis.series.results import Sample, Series
from daq_app.analysis.single.results import Analysis
from daq_app.gui.model.plots import include_origin
from daq_app.gui.model.results.words import RELATIONS, for_the_window
from daq_app.report.identification import identity_rows

_COLUMNS = {
    "consolidation_kpa": ("σ′c", "The effective stress after consolidation"),
    "q_kpa": ("q", "The deviator stress at failure"),
    "shear_stress_kpa": ("τ", "The shear stress at failure"),
    "su_kpa": ("su", "The undrained shear strength"),
    "phi_deg": ("φ′", "The secant angle of friction"),
    "axial_strain_pct": ("εa", "The axial strain at failure"),
}


@dataclass
class Line:
    """A borehole, a sample or a test, with all that it stands for."""

    key: tuple[str, ...]  # the same after the project has changed
    title: str
    cells: list[str] = field(default_factory=list)
    note: str = ""  # in place of the cells
    points: list[Point] = field(default_factory=list)
    analyses: list[Analysis] = field(default_factory=list)
    children: list["Line"] = field(default_factory=list)
    is_counted: bool | None = None  # whether a failure is in the fits; None for a group
    sample: Sample | None = None

    def add(self, child: "Line") -> None:
        """Put a line under this one."""
        self.children.append(child)
        self.points += child.points
        self.analyses += [one for one in child.analyses if one not in self.analyses]

    def walk(self) -> Iterator["Line"]:
        """Yield this line and all those under it."""
        yield self
        for child in self.children:
            yield from child.walk()


def _figures(point: Point) -> dict[str, float]:
    failure = point.stage.failure if point.stage else None
    if point.is_box:
        return {
            "consolidation_kpa": point.normal,
            "shear_stress_kpa": point.shear,
            "phi_deg": point.phi,
        }
    return {
        "consolidation_kpa": math.nan if point.is_total else point.confinement,
        "q_kpa": failure.q_kpa if failure else point.sigma_a - point.sigma_r,
        "su_kpa": failure.su_kpa if failure else math.nan,
        "phi_deg": math.nan if point.is_total else point.phi,
        "axial_strain_pct": failure.axial_strain_pct if failure else math.nan,
    }


def _keys(series: Series) -> list[str]:
    every = [_figures(point) for point in series.all]
    return [key for key in _COLUMNS if any(math.isfinite(f.get(key, math.nan)) for f in every)]


def headings(series: Series, system: System) -> list[tuple[str, str]]:
    """Return each column's heading, and what it holds."""
    units = {"kpa": shown("", "kPa", system).unit, "deg": "°", "pct": "%"}
    found = [(f"{_COLUMNS[key][0]} ({units[key[-3:]]})", _COLUMNS[key][1]) for key in _keys(series)]
    return [("Test", "Untick a test to leave it out of the envelope"), *(found or [("", "")])]


def _is_simulated(analysis: Analysis | None) -> bool:
    return bool(analysis and analysis.record.header.about.get("simulated"))


def _marked(name: str, analysis: Analysis | None, sample: Sample) -> str:
    """Mark a simulated test, unless its sample's own line says so of all its tests."""
    is_mixed = not all(map(_is_simulated, sample.analyses))
    return f"{name} (simulated)" if is_mixed and _is_simulated(analysis) else name


def _sample_line(series: Series, sample: Sample, keys: Sequence[str], system: System) -> Line:
    depth = dict(identity_rows({"depth": sample.key.depth}, system))["Depth"]
    title = ", ".join(filter(None, [sample.key.sample, depth])) or "No sample stated"
    if sample.loading != "compression":
        title += f" ({sample.loading})"
    if sample.analyses and all(map(_is_simulated, sample.analyses)):
        title += ", simulated"
    line = Line((*sample.key, sample.loading), title, sample=sample)
    if envelope := sample.envelopes.adopted:
        cohesion = written("c_kpa", envelope.c_kpa, system)
        line.note = f"c′ = {cohesion}, φ′ = {written('phi_deg', envelope.phi_deg)}"
        if any(point.stage and ended_early(point.stage) for point in sample.points):
            line.note += " (too low)"
    for point in sample.all:
        figures = _figures(point)
        known = {key: figures[key] for key in figures if math.isfinite(figures[key])}
        test = Line(
            ("test", point.name), _marked(point.name, point.analysis, sample), sample=sample
        )
        test.cells = [number(key, known[key], system) if key in known else "" for key in keys]
        test.points = [point]
        test.analyses = [point.analysis] if point.analysis else []
        test.note = NOT_REACHED if point.stage and ended_early(point.stage) else ""
        test.is_counted = point.name not in series.excluded
        if point.is_total and point.analysis and point.stage:  # in no envelope, but it gives su
            test.is_counted = not point.analysis.review.exclusion(point.stage.number)
        line.add(test)
    for analysis in [one for one in sample.analyses if one not in line.analyses]:
        name = series.name_of(analysis)
        note = f"K0 = {written('k0', analysis.k0['value'])}" if analysis.k0 else "No failure"
        note = ", ".join(method.TITLE for method in analysis.by_method) or note
        title = _marked(name, analysis, sample)
        test = Line(("test", name), title, note=note, analyses=[analysis], sample=sample)
        test.is_counted = name not in series.excluded if analysis.by_method else None
        line.add(test)
    return line


def outline(series: Series, system: System) -> Line:
    """Return the whole project, with its boreholes under it, and their samples under those."""
    keys = _keys(series)
    boreholes: dict[str, Line] = {}
    by_depth = sorted(series.samples, key=lambda s: (s.key.location, float(s.key.depth or 0)))
    for sample in by_depth:
        place = sample.key.location
        borehole = boreholes.setdefault(place, Line((place,), place or "No borehole stated"))
        borehole.add(_sample_line(series, sample, keys, system))
    whole = Line((), "All tests")
    for borehole in boreholes.values():
        whole.add(borehole)
    return whole


def part_of(series: Series, line: Line) -> Series:
    """Return the series of one line's tests. A single test is shown with those of its sample."""
    if not line.key:
        return series
    points = line.sample.all if line.sample else line.points
    analyses = line.sample.analyses if line.sample else line.analyses
    names = {point.name for point in points}
    choices = replace(series.choices, exclude=[n for n in series.choices.exclude if n in names])
    return Series(points, choices, (), {a: series.name_of(a) for a in analyses}, analyses)


def _total_circles(series: Series, system: System) -> Chart:
    """Draw the undrained failures in total stress, counted from the back pressure if any."""
    stress = shown("", "kPa", system)
    chart = mohr_chart(system)
    chart.name = "mohr-total"
    chart.title = "Mohr circles of total stress"
    chart.x_label = f"Total normal stress σ, less any back pressure ({stress.unit})"
    counted = [p for p in series.all if p.is_total or p.name not in series.excluded]
    for colour, point in enumerate(counted):
        if point.stage and (failure := point.stage.failure) and math.isfinite(failure.su_kpa):
            radial = failure.sigma_r_eff_kpa + failure.excess_pore_pressure_kpa
            if point.is_total or math.isnan(radial):
                radial = failure.cell_pressure_kpa
            ends = (stress.factor * (radial + failure.q_kpa), stress.factor * radial)
            chart.add(*half_circle(*ends), point.name, colour=colour)
    include_origin(chart)
    return chart


def charts(series: Series, system: System) -> list[Chart]:
    """Return the charts of some tests."""
    found = series_charts(series, system)
    if (total := _total_circles(series, system)).traces and not any(
        chart.title.startswith(total.title) for chart in found
    ):
        found.insert(min(len(found), 2), total)
    for chart in found:
        if len(series.points) == 1 and (stage := series.points[0].stage):
            marked = {"Failure": failure_label(stage)}
            chart.traces = [t._replace(label=marked.get(t.label, t.label)) for t in chart.traces]
        if chart.name == "stress-path":
            include_origin(chart)
        elif chart.name == "relations":
            chart.traces = [t._replace(label=RELATIONS.get(t.label, t.label)) for t in chart.traces]
    return found


def fit_rows(series: Series, system: System) -> summary.Table:
    """Return the fits of some tests in three columns, and under them what test methods find."""
    head, *fits = summary.fit_rows(series, system)
    rows = [[head[0], *head[2:]], *([f"{fit[0]}\n{fit[1]}", *fit[2:]] for fit in fits)]
    for title, (headings, *lines) in summary.method_tables(series, system).items():
        rows.append([title])
        for name, *cells in lines:
            pairs = zip(headings[1:], cells, strict=False)
            rows.append([name, "\n".join(f"{heading}: {cell}" for heading, cell in pairs), ""])
    return rows


def warnings(series: Series, system: System) -> list[str]:
    """Return what the reader of a project must be told."""
    excluded = [f"{name} {why}." for name, why in series.excluded.items()]
    return [for_the_window(text, system) for text in (*excluded, *series.warnings)]
