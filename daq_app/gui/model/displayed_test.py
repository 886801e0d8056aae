"""A test as the window shows it: up to one row, under one set of corrections. No Qt is here."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from calibration.curves import Array
from calibration.rows import AnySetup, all_off, corrected_by
from daq_app.analysis.presentation.quantities import LABELS, Shown, System, shown
from daq_app.analysis.review import Position, Review
from daq_app.analysis.single.adjustments import NEED_PORE_PRESSURE, Adjusted
from daq_app.analysis.single.consolidation import since_drain_opened
from daq_app.analysis.single.curves import in_total_stress, shear_rows, shear_spans
from daq_app.analysis.single.k0 import k0_stages
from daq_app.analysis.single.results import Analysis, correction_sizes
from daq_app.analysis.single.stages import ShearStage
from daq_app.record.model import Record
from daq_app.record.sketch import extra_channels
from protocols.codes import StageKind

Span = Literal["all", "stage", "shear", "k0", "drainage"] | StageKind
"""A part of a test. "stage" is the present one, and "drainage" the last consolidation's.

A kind of stage stands for the last of that kind.
"""

# These take the rig's own forces out of the load. Without them q is not even near the soil's.
_OF_THE_RAM = ("load_zero", "ram_uplift", "ram_friction")
_NOT_IN_TOTAL_STRESS = (*NEED_PORE_PRESSURE, "back_pressure", "volume_change", "volumetric_strain")
_HOURS_FROM = 3 * 3600  # s; a longer test's time is easier to read in hours
_MINUTES = Shown("min", 1 / 60, 1)
_HOURS = Shown("h", 1 / 3600, 2)


class DisplayedTest:
    """A record's values up to the current `row`, in the units that the user chose."""

    def __init__(
        self, record: Record, setup: AnySetup | None = None, analysis: Analysis | None = None
    ) -> None:
        """It shows the values as `analysis` has them, or under `setup`, or else as stored.

        `record` may be a sketch of the one that was analysed.
        """
        self.record = record
        self.analysis = analysis
        self.chosen_setup = setup
        self.setup = setup or record.setup
        self.values: Mapping[str, Array] = record.values(setup) if setup else record.corrected
        if analysis:
            adjusted = Adjusted(record, None, _for_sketch(analysis, record))
            self.values = adjusted.values
            self.setup = adjusted.reducing
            self.chosen_setup = self.setup if analysis.review.corrections else None
        self.resting_row: int | None = None  # that the readings show, in place of the last
        self.is_box = "shear_stress" in self.values
        self.extra_channels = extra_channels(record.header)
        self.system: System = "si"
        self.overlays: list[DisplayedTest] = []
        self.move_to(record.rows - 1)

    def move_to(self, row: int) -> None:
        """Show the test as it stood at `row`."""
        record = self.record
        events = [event for event in record.events if event.row <= row + 1]
        self.row = row
        self.so_far = Record(record.header, events, record.columns, row + 1)
        self.stages = [stage for stage in self.so_far.stages if stage.rows.start <= max(row, 0)]

    @property
    def shown_row(self) -> int:
        """The row that the readings show while the mouse is on no plot."""
        return self.row if self.resting_row is None else self.resting_row

    def row_of(self, analysed_row: int) -> int:
        """Return the drawn row that is nearest to one of the whole record."""
        assert self.analysis
        whole = self.analysis.record
        if whole.rows == self.record.rows:
            return analysed_row
        row = analysed_row * self.record.rows // whole.rows
        if np.isfinite(time := whole.time[analysed_row]):
            row = int(np.searchsorted(self.record.time, time))
        return min(row, self.record.rows - 1)

    @property
    def shear_stage(self) -> ShearStage | None:
        """The results of the shear that is drawn, once they are known."""
        number = len(shear_spans(self.so_far))
        stages = self.analysis.stages if self.analysis else []
        return next((stage for stage in stages if stage.number == number), None)

    def is_measured(self, name: str) -> bool:
        """Whether a channel is known. In total stress, some hold only what was assumed."""
        return name in self.values and not (
            name in _NOT_IN_TOTAL_STRESS and self.is_in_total_stress
        )

    def has(self, name: str) -> bool:
        """Whether a channel, or "time", holds readings. In a test that is over they must vary."""
        if name != "time" and not self.is_measured(name):
            return False
        values = self.record.time if name == "time" else self.values[name]
        if not len(values):
            return True
        least = np.fmin.reduce(values)
        return bool(np.isfinite(least) if self.may_go_on else np.fmax.reduce(values) > least)

    @cached_property
    def is_in_total_stress(self) -> bool:
        """Whether it is sheared undrained on a rig that measures no pore pressure."""
        return in_total_stress(self.record)

    @cached_property
    def may_go_on(self) -> bool:
        """Whether the test may get more rows."""
        return self.record.outcome == "unfinished"

    @cached_property
    def left_out(self) -> str:
        """A sentence on the readings that the plots leave out, if there are any."""
        excluded = self.analysis.adjusted.excluded if self.analysis else None
        counts = {
            "as spikes": sum(map(len, self.record.flagged.values())),
            "by hand": 0 if excluded is None else int(excluded.sum()),
        }
        parts = [f"{why}: {count:,}" for why, count in counts.items() if count]
        return f"Readings left out of these plots {'; '.join(parts)}" if parts else ""

    @cached_property
    def uncorrected(self) -> Mapping[str, Array] | None:
        """The values with no correction but the ram's, or None for a log without raw channels."""
        if not (setup := self.setup):
            return None
        off = {name: value for name, value in all_off(setup).items() if name not in _OF_THE_RAM}
        return self.record.values(corrected_by(setup, off))

    @property
    def stage_kind(self) -> str:
        """The kind of the present stage, whatever it is called."""
        return self.stages[-1].kind if self.stages else ""

    def span(self, part: Span) -> slice | None:
        """Return the rows of a part of the test, or None if it has not begun."""
        if part == "shear":
            return shear_rows(self.so_far)
        if part == "k0":
            stages = k0_stages(self.so_far)
            return slice(stages[0][1].start, stages[-1][1].stop) if stages else None
        if part == "drainage":
            return self._drainage()
        if part == "stage" and self.stages:
            return self.stages[-1].rows
        if part in ("all", "stage"):
            return slice(0, self.row + 1)
        return next((stage.rows for stage in reversed(self.stages) if stage.kind == part), None)

    def _drainage(self) -> slice | None:
        rows = next(
            (s.rows for s in reversed(self.stages) if s.kind == StageKind.CONSOLIDATE), None
        )
        rows = rows and since_drain_opened(self.record, rows)
        return rows if rows and rows.stop > rows.start + 1 else None

    def unit(self, name: str) -> Shown:
        """Return the unit in which a channel, or "time", is shown."""
        if name == "time":
            is_long = self.record.rows and self.record.time[-1] > _HOURS_FROM
            return _HOURS if is_long else _MINUTES
        return shown(name, self.record.unit(name), self.system)

    def title(self, name: str) -> str:
        """Return a channel's name for people. The user's own capitals are kept."""
        words = name.replace("_", " ")
        return LABELS.get(name) or (words.capitalize() if words.islower() else words)

    def label(self, name: str) -> str:
        """Return a channel's title with its unit, for an axis."""
        unit = self.unit(name).unit
        return f"{self.title(name)} ({unit})" if unit else self.title(name)

    def column(self, name: str, rows: slice) -> Array:
        """Return a channel's values in the unit that is shown; NaN if the test lacks it."""
        values = self.record.time if name == "time" else self.values.get(name)
        if values is None:
            return np.full(rows.stop - rows.start, np.nan)
        return np.asarray(values[rows] * self.unit(name).factor)

    def correction_sizes(self, row: int) -> Mapping[str, float | None]:
        """Return what each correction adds to the deviator or shear stress at `row`, in kPa."""
        return correction_sizes(self.record, self.setup, row) if self.setup and row >= 0 else {}


def _for_sketch(analysis: Analysis, drawn: Record) -> Review:
    """Return a test's review, with row numbers as times if only some of its rows are drawn."""
    whole = analysis.record
    if whole.rows == drawn.rows:
        return analysis.review

    def timed(position: Position) -> Position:
        if position.unit != "row":
            return position
        return Position(float(whole.time[min(int(position.value), whole.rows - 1)]), "s")

    spans = [
        span._replace(first=timed(span.first), last=timed(span.last))
        for span in analysis.review.excluded_readings
    ]
    return replace(analysis.review, excluded_readings=spans)
