"""Permeability at constant head: each reading, inflow against outflow, and k at 20 °C."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from calibration.curves import Array
from calibration.permeability import (
    FLOW_RATIOS,
    STEADY_READINGS,
    gradient,
    is_steady,
    permeability,
    viscosity_ratio,
)
from calibration.rows import AnySetup
from daq_app.analysis.methods.base import Method, Tests
from daq_app.analysis.methods.gauges import role_values
from daq_app.analysis.methods.tabulating import numbered, table_of
from daq_app.analysis.presentation.charts import Chart
from daq_app.analysis.presentation.quantities import System, shown
from daq_app.analysis.presentation.summary import Rows, Table, labelled_rows
from daq_app.analysis.presentation.wording import unit_of
from daq_app.analysis.single.results import Analysis, Json
from daq_app.analysis.smoothing import largest_of, mean_of
from daq_app.record.model import Event, Record
from protocols.codes import MessageCode, StageKind

_CM3_PER_HOUR = 3.6  # in one mm³/s
_LINES_MATTER = 1e-6  # m/s
_GRADIENTS = ((1e-6, 2), (1e-7, 5), (1e-8, 10), (1e-9, 20), (0.0, 30))  # the most, above each k
_GRADIENT_MARGIN = 1.5  # the table is only a guide, and jumps by as much from row to row
_LABELS = {
    "k20_m_per_s": "Permeability k at 20 °C",
    "k_m_per_s": "k as measured",
    "temperature_degc": "Temperature",
    "mean_effective_stress_kpa": "Mean effective stress",
    "head_kpa": "Head",
    "gradient": "Hydraulic gradient",
    "inflow_cm3_per_h": "Inflow",
    "outflow_cm3_per_h": "Outflow",
    "flow_ratio": "Outflow over inflow",
    "steady": "Steady",
    "void_ratio": "Void ratio",
}
_READING_COLUMNS = {
    "reading": "Reading",
    "end_min": "Ended at",
    "head_kpa": "Head",
    "inflow_cm3_per_h": "Inflow",
    "outflow_cm3_per_h": "Outflow",
    "flow_ratio": "Out/in",
    "k_m_per_s": "k",
}
_SERIES_COLUMNS = {
    "name": "Test",
    "mean_effective_stress_kpa": "Mean σ′",
    "void_ratio": "Void ratio",
    "k_m_per_s": "k as measured",
    "k20_m_per_s": "k at 20 °C",
}


@dataclass(frozen=True)
class FlowReading:
    """One reading under the head. Each name is a JSON key."""

    reading: int
    end_min: float  # from the start of the stage
    head_kpa: float  # less what the transducers read at no head
    inflow_cm3_per_h: float
    outflow_cm3_per_h: float
    flow_ratio: float
    k_m_per_s: float


@dataclass(frozen=True)
class PermeabilityFigures:
    """One stage's results, from its last four readings. Each name is a JSON key."""

    k20_m_per_s: float
    k_m_per_s: float
    temperature_degc: float
    mean_effective_stress_kpa: float
    back_pressure_kpa: float
    head_kpa: float
    gradient: float
    inflow_cm3_per_h: float
    outflow_cm3_per_h: float
    flow_ratio: float
    no_head_cm3_per_h: float
    steady: bool
    height_mm: float
    area_mm2: float
    void_ratio: float
    readings: list[FlowReading]


class Flow(NamedTuple):
    """The water that had gone in and come out, in mm³, and the measured head, at each time."""

    time: Array
    inflow: Array
    outflow: Array
    head: Array

    def rows_of(self, event: Event) -> slice:
        """Those of the reading that `event` ended."""
        first, last = np.searchsorted(self.time, [event.time - event.data["seconds"], event.time])
        return slice(int(first), int(last) + 1)

    def rates(self, event: Event) -> tuple[float, float, float]:
        """The inflow and the outflow in mm³/s, by straight lines, and the mean head."""
        time, inflow, outflow, head = (values[self.rows_of(event)] for values in self)
        known = np.isfinite(inflow + outflow)
        if known.sum() < 2:
            return math.nan, math.nan, math.nan
        slopes = np.polyfit(time[known], np.column_stack([inflow, outflow])[known], 1)[0]
        return float(slopes[0]), float(slopes[1]), mean_of(head)


class PermeabilityStage(NamedTuple):
    """One stage's results, and the flows that they are from."""

    figures: PermeabilityFigures
    flow: Flow


def flow_in(
    record: Record, setup: AnySetup | None, values: Mapping[str, Array], rows: slice
) -> Flow | None:
    """That of a stage, from when the top's valve opened. None without the top's gauges."""
    marks = record.marks
    opened = [m.row for m in marks if m.kind == "top_open" and rows.start <= m.row < rows.stop]
    rows = slice(min(opened, default=rows.start), rows.stop)
    top = role_values(setup, values, "top_volume", rows)
    pressure = role_values(setup, values, "top_pressure", rows)
    if top is None or pressure is None:
        return None
    inflow = top - values["volume_change"][rows]
    return Flow(
        record.time[rows],
        inflow - mean_of(inflow[np.isfinite(inflow)][:1]),
        top - mean_of(top[np.isfinite(top)][:1]),
        values["back_pressure"][rows] - pressure,
    )


def flow_charts(flows: Sequence[Flow], system: System) -> list[Chart]:
    """Inflow and outflow against time, and against each other."""
    unit, factor, _ = shown("", "mm3", system)
    by_time = Chart("flow", "Inflow and outflow", "Time (min)", f"Water ({unit})")
    balance = Chart("flow-balance", "Outflow against inflow", f"In ({unit})", f"Out ({unit})")
    for index, flow in enumerate(flows):
        minutes = (flow.time - flows[0].time[:1]) / 60
        by_time.add(minutes, factor * flow.inflow, "" if index else "In")
        by_time.add(minutes, factor * flow.outflow, "" if index else "Out", colour=1)
        reach = [0, factor * largest_of(flow.inflow)]
        balance.add(reach, reach, "" if index else "Equal", "guide")
        balance.add(factor * flow.inflow, factor * flow.outflow, colour=index)
    return [by_time, balance]


def _viscosity(analysis: Analysis, event: Event) -> float:
    """Over that at 20 °C, in the reading that `event` ended. NaN with no thermometer."""
    record = analysis.record
    if record.unit("temperature") != "°C" or "temperature" not in analysis.values:
        return math.nan
    first = int(np.searchsorted(record.time, event.time - event.data["seconds"]))
    temperature = mean_of(analysis.values["temperature"][first : event.row])
    return viscosity_ratio(temperature) if temperature > 0 else math.nan


def _stage(analysis: Analysis, rows: slice) -> PermeabilityStage | None:
    record = analysis.record
    events = [event for event in record.events if rows.start < event.row <= rows.stop]
    taken = [event for event in events if event.code == MessageCode.FLOW_READING]
    if not taken or not (flow := flow_in(record, analysis.setup, analysis.values, rows)):
        return None
    counted = taken[-STEADY_READINGS:]
    began = counted[0].time - counted[0].data["seconds"]
    last = slice(int(np.searchsorted(record.time, began)), counted[-1].row)

    def mean(name: str) -> float:
        return mean_of(analysis.values[name][last]) if name in analysis.values else math.nan

    idle = next((e for e in events if e.code == MessageCode.FLOW_AT_NO_HEAD), None)
    idle_in, idle_out, idle_head = flow.rates(idle) if idle else (0.0, 0.0, 0.0)
    idle_flow = (idle_in + idle_out) / 2
    height = mean("height")
    area = mean("area")
    readings = []
    for number, event in enumerate(taken, 1):
        inflow, outflow, head = flow.rates(event)
        head = np.float64(head - idle_head)
        thinning = _viscosity(analysis, idle or event) / _viscosity(analysis, event)
        thinning = thinning if math.isfinite(thinning) else 1.0
        k = permeability((inflow + outflow) / 2 - thinning * idle_flow, head, height, area)
        readings.append(
            FlowReading(
                reading=number,
                end_min=(event.time - record.time[rows.start]) / 60,
                head_kpa=head,
                inflow_cm3_per_h=_CM3_PER_HOUR * inflow,
                outflow_cm3_per_h=_CM3_PER_HOUR * outflow,
                flow_ratio=outflow / inflow if inflow else math.nan,
                k_m_per_s=k,
            )
        )

    def of_last(name: str) -> float:
        return mean_of(np.array([getattr(r, name) for r in readings[-STEADY_READINGS:]]))

    ends = [e.data for e in events if e.code == MessageCode.PERMEABILITY_MEASURED]
    stated = [data["temperature"] for data in ends if "temperature" in data]
    measured = mean("temperature") if record.unit("temperature") == "°C" else math.nan
    temperature = stated[0] if stated else measured
    k = of_last("k_m_per_s") if of_last("k_m_per_s") > 0 else math.nan
    back = mean("back_pressure") - (of_last("head_kpa") + idle_head) / 2
    figures = PermeabilityFigures(
        k20_m_per_s=k * viscosity_ratio(temperature) if temperature > 0 else math.nan,
        k_m_per_s=k,
        temperature_degc=temperature,
        mean_effective_stress_kpa=mean("cell_pressure") - back + mean("q") / 3,
        back_pressure_kpa=back,
        head_kpa=of_last("head_kpa"),
        gradient=gradient(of_last("head_kpa"), height),
        inflow_cm3_per_h=of_last("inflow_cm3_per_h"),
        outflow_cm3_per_h=of_last("outflow_cm3_per_h"),
        flow_ratio=of_last("flow_ratio"),
        no_head_cm3_per_h=_CM3_PER_HOUR * idle_flow if idle else math.nan,
        steady=is_steady([r.k_m_per_s for r in readings], [r.flow_ratio for r in readings]),
        height_mm=height,
        area_mm2=area,
        void_ratio=mean("void_ratio"),
        readings=readings,
    )
    return PermeabilityStage(figures, flow)


def _doubts(figures: PermeabilityFigures) -> list[str]:
    k = figures.k_m_per_s
    texts = []
    if math.isnan(k):
        return ["No water passed upwards. Look at the top's valve and line, and the gauges' signs."]
    if not FLOW_RATIOS[0] <= figures.flow_ratio <= FLOW_RATIOS[1]:
        texts.append(
            f"The outflow was {figures.flow_ratio:.2f} times the inflow, so k is in doubt. Look "
            "for a leak, or let the specimen consolidate for longer."
        )
    elif not figures.steady:
        texts.append("The flow had not been steady for four readings, so k is in doubt.")
    if math.isnan(figures.no_head_cm3_per_h):
        texts.append("No reading was taken at no head, so the transducers' zeros are in k.")
    if math.isnan(figures.temperature_degc):
        texts.append("The water's temperature is not known, so there is no k at 20 °C.")
    most = next(most for least, most in _GRADIENTS if k > least)
    if k > _LINES_MATTER:
        texts.append(
            "Above 1e-6 m/s the porous stones and the tubing hold back much of the flow, so the "
            "soil's own k is higher than this."
        )
    elif figures.gradient > _GRADIENT_MARGIN * most:
        texts.append(
            f"The hydraulic gradient was {figures.gradient:.0f}, and {most} is the usual most for "
            "this k. A high one can consolidate the specimen, or wash out its fines."
        )
    return texts


class PermeabilityMethod(Method[list[PermeabilityStage]]):
    """Every permeability stage of a test. Several give k against the void ratio."""

    KEY = "permeability"
    TITLE = "Permeability"
    TEST_NAME = "Permeability in a triaxial cell"

    def find(self, analysis: Analysis) -> list[PermeabilityStage] | None:
        spans = [s.rows for s in analysis.record.stages if s.kind == StageKind.PERMEABILITY]
        return [stage for rows in spans if (stage := _stage(analysis, rows))] or None

    def as_json(self, found: list[PermeabilityStage]) -> object:
        return {"stages": [stage.figures for stage in found]}

    def warnings(self, found: list[PermeabilityStage]) -> list[str]:
        return [text for stage in found for text in _doubts(stage.figures)]

    def sections(self, results: Json, system: System) -> dict[str, Rows]:
        stages = numbered(self.TITLE, results["stages"])
        return {title: labelled_rows(_LABELS, each, system) for title, each in stages.items()}

    def tables(self, found: list[PermeabilityStage], system: System) -> dict[str, Table]:
        return {
            title: table_of(_READING_COLUMNS, map(asdict, stage.figures.readings), system)
            for title, stage in numbered("Readings of flow", found).items()
        }

    def charts(self, found: list[PermeabilityStage], system: System) -> list[Chart]:
        return flow_charts([stage.flow for stage in found], system)

    def _rows(self, tests: Tests) -> list[Json]:
        return [
            {key: getattr(stage.figures, key, name) for key in _SERIES_COLUMNS}
            for name, analysis in tests.items()
            for stage in analysis.found_by(self) or ()
        ]

    def series_json(self, tests: Tests) -> object:
        return {"tests": self._rows(tests)}

    def series_tables(self, tests: Tests, system: System) -> dict[str, Table]:
        return {self.TITLE: table_of(_SERIES_COLUMNS, self._rows(tests), system)}

    def series_charts(self, tests: Tests, system: System) -> list[Chart]:
        rows = self._rows(tests)
        unit = unit_of("k_m_per_s", system)
        label = f"k as measured ({unit.unit})"
        chart = Chart("k-void-ratio", "Permeability", label, "Void ratio e", log_x=True)
        found = [row["k_m_per_s"] * unit.factor for row in rows]
        chart.add(found, [row["void_ratio"] for row in rows], style="points")
        return [chart] if len(rows) > 1 and chart.traces else []


PERMEABILITY = PermeabilityMethod()
