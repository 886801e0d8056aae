"""Each shear stage of a test, with its own failure."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.rows import AnySetup
from daq_app.analysis.criteria import Criterion, criterion_name
from daq_app.analysis.review import Position, Review
from daq_app.analysis.single.adjustments import Adjusted, correction_sizes
from daq_app.analysis.single.curves import ShearCurves, drain_was_open, shear_spans
from daq_app.analysis.single.failure import (
    BoxFailure,
    Failure,
    at_failure,
    failure_index,
    first_reaching,
    noise_makes_the_peak,
)
from daq_app.analysis.single.friction import peak_beneath_friction
from daq_app.analysis.single.shear import ShearFigures, mean_rate, shear_figures
from daq_app.analysis.single.specimen import Consolidated, consolidated_at
from daq_app.analysis.single.uncertainty import Estimator, Interval
from daq_app.analysis.smoothing import noise_of, rows_needed
from daq_app.record.model import Record
from protocols.codes import MessageCode

BY_HAND = "by-hand"
"""The name of the criterion where the engineer picked the point."""
_BOX_SMOOTHING = 0.03  # of a shear box's travel, over which its curve is taken as straight


@dataclass
class ShearStage:
    """One shear, from its zero of strain. A shear box has no curves, state or figures."""

    number: int  # from 1
    rows: slice
    criterion: str
    curves: ShearCurves | None = None
    state: Consolidated | None = None
    figures: ShearFigures | None = None
    failure: Failure | None = None
    box_failure: BoxFailure | None = None
    levelled_off: bool = False  # it was ended near failure by rule, as in a multistage test
    box_speed: float = math.nan  # mm/s
    corrections: dict[str, float] | None = None  # what each adds to the stress at failure, in kPa
    intervals: dict[str, Interval] = field(default_factory=dict)

    @property
    def any_failure(self) -> Failure | BoxFailure | None:
        """The failure, in either kind of apparatus."""
        return self.failure or self.box_failure

    @property
    def restraint_share(self) -> float:
        """The membrane's and the filter strips' corrections, over q at failure."""
        if not (self.failure and self.corrections and self.failure.q_kpa):
            return math.nan
        sizes = (self.corrections.get(name, 0.0) for name in ("membrane", "filter_strips"))
        return sum(map(abs, sizes)) / abs(self.failure.q_kpa)


class StageAnalyser:
    """Finds the failure of each shear in a record. `preconsolidation` is in kPa, or NaN."""

    def __init__(
        self, record: Record, adjusted: Adjusted, review: Review, preconsolidation: float
    ) -> None:
        self._record = record
        self._adjusted = adjusted
        self._values = adjusted.values
        self._review = review
        self._preconsolidation = preconsolidation
        self._setup: AnySetup | None = None if adjusted.as_logged else adjusted.reducing

    def stages(self, criterion: Criterion) -> list[ShearStage]:
        """A failure that was chosen by hand goes before `criterion`."""
        if self._record.header.about.get("not_analysed"):
            return []
        spans = shear_spans(self._record)
        chosen = self._review.failures
        analyse = self._box if "shear_stress" in self._values else self._triaxial
        levelled = [e.row for e in self._record.events if e.code == MessageCode.LEVELLED_OFF]
        stages = []
        for number, rows in enumerate(spans, 1):
            unnumbered = chosen.get(None, criterion)
            if isinstance(unnumbered, Position) and number < len(spans):
                unnumbered = criterion
            choice = chosen.get(number, unnumbered)
            name = BY_HAND if isinstance(choice, Position) else criterion_name(choice)
            stage = ShearStage(number, rows, name)
            stage.levelled_off = any(rows.start < row <= rows.stop for row in levelled)
            if analyse(stage, choice):
                stages.append(stage)
        return stages

    def _picked(self, position: Position, rows: slice | np.ndarray) -> int | None:
        """The index among `rows` of a position. None if it is not in them."""
        places = position.along(self._record, self._values)[rows]
        if position.unit not in ("row", "s"):
            return first_reaching(places, position.value)
        inside = places[0] <= position.value <= places[-1]
        return int(np.argmax(places >= position.value)) if inside else None

    def _triaxial(self, stage: ShearStage, choice: Criterion | Position) -> bool:
        record = self._record
        is_dry = bool(self._adjusted.setup and self._adjusted.setup.specimen.dry)
        curves = ShearCurves(self._values, stage.rows, is_dry or drain_was_open(record, stage.rows))
        if len(curves.rows) < 2:
            return False
        state = consolidated_at(
            record,
            self._adjusted,
            int(curves.rows[0]) if record.outcome == "imported" else stage.rows.start,
            drained=curves.drained,
            preconsolidation=self._preconsolidation,
        )
        reach = curves.reach if stage.criterion in ("peak-q-15", BY_HAND) else 0
        # An imported log keeps its largest reading, which its laboratory will have reported.
        own_peak = choice == "peak-q" and record.outcome != "imported"
        if isinstance(choice, Position):
            index = self._picked(choice, curves.rows)
        elif own_peak and (level := peak_beneath_friction(record, curves)):
            index, reach = level
        elif own_peak and noise_makes_the_peak(curves):
            index = int(np.argmax(curves.smooth_q))
            reach = curves.reach
        else:
            index = failure_index(curves, choice)
        stage.curves = curves
        stage.state = state
        stage.figures = shear_figures(curves, state, record.time, index)
        if index is None:
            return True
        stage.failure = failure = at_failure(
            curves,
            index,
            stage.criterion,
            reach=reach,
            time=record.time,
            consolidation_stress=math.nan
            if state.consolidation == "none"
            else state.sigma_a_eff_kpa,
        )
        if stage.figures.test_type == "UNC":
            stage.failure = replace(failure, qu_kpa=failure.q_kpa)
        results = {"q_kpa": failure.q_kpa, "phi_deg": failure.phi_deg, "su_kpa": failure.su_kpa}
        self._add_sizes(stage, failure.row, results, curves.reach)
        return True

    def _box(self, stage: ShearStage, choice: Criterion | Position) -> bool:
        values = self._values
        time = self._record.time
        force = values["shear_force"][stage.rows]
        if not np.isfinite(force).any():  # a log of a box whose size is not stated
            force = values["shear_stress"][stage.rows]
        rows = stage.rows.start + np.flatnonzero(np.isfinite(values["shear_stress"][stage.rows]))
        if not len(rows):
            return False
        stage.box_speed = mean_rate(time[rows], values["shear_displacement"][rows])
        if isinstance(choice, Position):
            if (index := self._picked(choice, rows)) is None:
                return True
            row = int(rows[index])
        elif choice == "steady-state":
            row = int(rows[-1])
        else:
            # By force: as the contact area shrinks, both stresses go on rising after the peak.
            stage.criterion = "peak-shear-force"
            row = int(rows[np.argmax(force[rows - stage.rows.start])])
        shear = float(values["shear_stress"][row])
        normal = float(values["normal_stress"][row])
        stage.box_failure = failure = BoxFailure(
            criterion=stage.criterion,
            row=row,
            phi_deg=math.degrees(math.atan2(shear, normal)),
            shear_force_n=float(values["shear_force"][row]),
            shear_stress_kpa=shear,
            normal_stress_kpa=normal,
            shear_displacement_mm=float(values["shear_displacement"][row]),
            settlement_mm=float(values["settlement"][row]),
            void_ratio=float(values["void_ratio"][row]),
            time_to_failure_s=float(time[row] - time[rows[0]]),
        )
        results = {"shear_stress_kpa": shear, "phi_deg": failure.phi_deg}
        reach = rows_needed(
            noise_of(values["shear_stress"][rows]), shear, len(rows) * _BOX_SMOOTHING
        )
        self._add_sizes(stage, row, results, reach)
        return True

    def _add_sizes(
        self, stage: ShearStage, row: int, results: dict[str, float], reach: int
    ) -> None:
        """Give `stage` the size of each correction, and the intervals of `results`."""
        if not self._setup:
            return
        stage.corrections = correction_sizes(self._record, self._setup, row)
        shape_is_open = bool(stage.curves) and "corrections.area" not in self._review.corrections
        drained = not stage.curves or stage.curves.drained
        estimator = Estimator(self._record, self._setup, self._values, drained=drained)
        stage.intervals = estimator.at(
            row, stage.rows, results, reach=reach, shape_is_open=shape_is_open
        )
