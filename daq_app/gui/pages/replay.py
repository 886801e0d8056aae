"""A finished or interrupted test, or another system's log."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QCheckBox, QSlider

from calibration.rows import corrected_by
from daq_app.analysis.criteria import read_criterion
from daq_app.analysis.presentation import summary
from daq_app.analysis.presentation.quantities import duration
from daq_app.analysis.presentation.reached import failure_label
from daq_app.analysis.series.points import point_of
from daq_app.analysis.series.results import Choices, Series
from daq_app.analysis.single.results import Analysis, Json
from daq_app.errors import TriaxError
from daq_app.files import beside
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import export, messages
from daq_app.gui.dialogs.results.after_test import AfterTestDialog
from daq_app.gui.dialogs.results.base import bring_forward, unsaved_in_dialogs
from daq_app.gui.dialogs.results.marks import MarksDialog
from daq_app.gui.dialogs.results.report import ReportDialog
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.model.results.logs import read_tests
from daq_app.gui.model.results.reviewed import (
    ReviewedTest,
    choosing_criterion,
    correcting,
    criterion_of,
)
from daq_app.gui.model.results.tables import column_rows, result_rows
from daq_app.gui.model.results.words import for_the_window
from daq_app.gui.navigation import main_window
from daq_app.gui.pages.base import MAX_TITLE_LENGTH, Page
from daq_app.gui.panels.results.choices import ChoicesPanel, criterion_choice, show_criterion
from daq_app.gui.panels.results.reviewer import Reviewer, WorkQueue, tell_why
from daq_app.gui.panels.test_view import TestView
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    ElidedLabel,
    Readout,
    Table,
    button,
    choice,
    column,
    framed,
    label,
    row,
    say,
    scrolling,
    shrinkable,
)
from daq_app.record.model import Record
from daq_app.record.review import path_of
from daq_app.record.sketch import for_drawing

_ANALYSIS_DELAY = 100  # ms for the plots to appear, before the results compete with them
_FRAME_PERIOD = 25  # ms, for 40 frames a second
_WHOLE_REPLAY = 20  # s, at the first of the speeds
_MAX_WARNINGS = 2  # in the banner; more would crowd out the plots
_SPEEDS = {"In 20 s": 0.0, "1 ×": 1.0, "10 ×": 10.0, "100 ×": 100.0, "1000 ×": 1e3, "10000 ×": 1e4}
_PAGES = 20  # presses of Page Up that cross the whole test
_RECORDS = "Triax records (*.h5)"


class ReplayPage(Page):
    """The tab of a test that is not running: its results, and a player for its plots."""

    path: Path
    resume_wanted = Signal()
    end_wanted = Signal()  # of a test that was interrupted

    def __init__(self, path: Path, record: Record, drawn: Record, preferences: Preferences) -> None:
        """`drawn` is `record` as `for_drawing` gives it. Results always come from all the rows."""
        super().__init__()
        self.path = path
        self.record = record
        self.view = TestView(preferences)
        self.test = DisplayedTest(drawn)
        self.reviewer = Reviewer(self, ReviewedTest(record), preferences, WorkQueue(self))
        self.results: Json = {}
        self._issue: dict[str, str] = {}
        self._rests_at_failure = True
        has_time = np.isfinite(drawn.time).all() and drawn.rows and drawn.time[-1] > drawn.time[0]
        self._times = drawn.time if has_time else np.arange(float(drawn.rows))
        self._has_time = bool(has_time)
        self._position = 0.0
        self._last_frame_at = 0.0
        self._timer = QTimer(self, interval=_FRAME_PERIOD)
        self._timer.timeout.connect(self._advance)
        self._add_side_panels()
        self._lay_out()
        self.view.corrections.changed.connect(self._change_corrections)
        self.view.event_chosen.connect(self.slider.setValue)
        self.view.timeline.chosen.connect(
            lambda n: self.slider.setValue(drawn.stages[n].rows.stop - 1)
        )
        self.reviewer.analysed.connect(self._show_analysis)
        self.reviewer.refused.connect(self._show_analysis)
        self._show_row(drawn.rows - 1)
        QTimer.singleShot(_ANALYSIS_DELAY, self, self._analyse)

    def _add_side_panels(self) -> None:
        self.criterion = criterion_choice(lambda one: self.reviewer.change(choosing_criterion(one)))
        self._mark = button(
            "Mark…",
            self._mark_curves,
            tip="Pick the failure point or the t100 line, or leave out readings",
        )
        self.table = Table(0, headed=False)
        self.table.setAccessibleName("Results")
        self.research = QCheckBox("Show the values for research too")
        self.research.clicked.connect(self._show_results)
        top = row(label("Failure at"), self.criterion, self._mark, grow=[self.criterion])
        self.choices = ChoicesPanel(self.reviewer)
        side = self.view.side
        side.insertTab(0, framed(column(top, self.table, self.research, margin=4)), "Results")
        side.insertTab(1, scrolling(self.choices), "Choices")
        side.addTab(self.view.events, "Events")
        if understood := self.record.header.about.get("understood"):
            columns = Table()
            columns.fill(column_rows(summary.column_rows(understood)))
            side.addTab(columns, "Columns")
        side.setCurrentIndex(0)
        QShortcut(QKeySequence.StandardKey.Undo, self, self.reviewer.undo)

    def _lay_out(self) -> None:
        record = self.record
        self._keep = button(
            "Save as a record…", self._save_as_record, tip="Choices are kept with it"
        )
        self._after = button(
            "After-test data…",
            self.enter_after_test_data,
            tip="Masses, photographs and the sample's details",
        )
        self._project = button(
            "Project…", self._add_to_project, tip="Report it together with other tests"
        )
        actions = [
            self._keep,
            self._after,
            button("Overlay…", self._overlay, tip="Draw other tests with this one"),
            self._project,
            button("Export…", self._export, tip="Every reading, for a spreadsheet"),
            button("Report…", self._report, tip="The client's report, and AGS4"),
        ]
        last = next((e.message for e in reversed(record.of_kind("end", "alarm"))), "")
        last = for_the_window(last, self.view.preferences.units)
        notices = {
            "unfinished": (f"This test was interrupted. {last}", "alarm"),
            "failed": (last, "alarm"),
        }
        self.banner = label(wrap=True)
        self.banner.setMinimumWidth(1)
        say(self.banner, *notices.get(record.outcome, ("", "")))
        notice = row(self.banner, grow=[self.banner])
        if record.outcome == "unfinished":
            if "utc" in record.header.columns:  # a test on the virtual clock has lost its rig
                notice.addWidget(button("Resume the test…", self._ask_to_resume, "primary"))
            notice.addWidget(button("End the test…", self._ask_to_end))
        self.message = ElidedLabel()
        simulated = "  ·  simulated" if record.header.about.get("simulated") else ""
        self.title = label(record.header.name[:MAX_TITLE_LENGTH] + simulated, "heading")
        self.title.setMinimumWidth(1)
        bar = row(self.title, self.message, *actions, grow=[self.message])

        self.play = button("Play", self._play_or_pause, "primary")
        self._speed = choice(_SPEEDS, width=6)
        self._speed.setAccessibleName("Speed")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Place in the test")
        self.slider.setRange(0, max(len(self._times) - 1, 0))
        self.slider.setPageStep(max(len(self._times) // _PAGES, 1))
        self.slider.setValue(self.slider.maximum())
        self.slider.valueChanged.connect(self._seek)
        self._to_failure = button(
            "To failure", self._rest_at_failure, tip="Show the readings at failure"
        )
        self.position = Readout("End of shear, 000.0 min")
        player = row(
            self.play, self._speed, self.slider, self.position, self._to_failure, grow=[self.slider]
        )
        area = shrinkable(self.view)
        self.setLayout(column(bar, notice, area, player, grow=[area], margin=8))
        self._show_state()

    def _ask_to_end(self) -> None:
        question = (
            "End this test for good? It can then not be resumed. Its readings are kept, and the "
            "rig is not touched."
        )
        messages.confirm(
            self, f"{question} {self.unsaved()}".strip(), "End it", self.end_wanted.emit
        )

    def _ask_to_resume(self) -> None:
        if lost := self.unsaved():
            question = f"{lost}\n\nResume all the same?"
            messages.confirm(self, question, "Resume the test", self.resume_wanted.emit)
        else:
            self.resume_wanted.emit()

    def _show_state(self) -> None:
        """Say whether choices are saved, and offer only what can be done."""
        test = self.reviewer.test
        is_log = self.record.outcome == "imported" and not path_of(self.record)
        self._keep.setVisible(is_log)
        parts = ["a log" if is_log else self.record.outcome, f"{self.record.rows:,} rows"]
        parts += ["choices not saved"] if test.unsaved else []
        self.message.setText("  ·  ".join(["", *parts]))
        analysis = self.reviewer.analysis
        stages = analysis.stages if analysis else []
        self.criterion.setEnabled(bool(stages))
        self._mark.setEnabled(bool(analysis and (stages or analysis.steps)))
        self._to_failure.setEnabled(bool(stages and stages[-1].any_failure))

    def unsaved(self) -> str:
        lost = unsaved_in_dialogs(self)
        if (test := self.reviewer.test).unsaved:
            name = self.record.header.name
            lost.append(f"What you entered for {name} is not saved, since {test.why_not_kept}.")
        return " ".join(lost)

    def showEvent(self, event: QShowEvent) -> None:
        if self.reviewer.analysis:  # a project may have changed it
            self._analyse()

    def _seek(self, index: int) -> None:
        self._rests_at_failure = False
        self._show_row(index)

    def _rest_at_failure(self) -> None:
        if self._timer.isActive():
            self._play_or_pause()
        self.slider.setValue(self.slider.maximum())
        self._rests_at_failure = True
        self._show_row(self.test.record.rows - 1)

    def _show_row(self, index: int) -> None:
        """Show the test as it stood at a row. At its end, the readings rest at failure."""
        test = self.test
        stages = self.test.record.stages
        test.move_to(index)
        stage = test.shear_stage if self._rests_at_failure else None
        failure = stage.any_failure if stage else None
        test.resting_row = test.row_of(failure.row) if failure else None
        if test.chosen_setup:
            self.view.corrections_note = (
                "Reduced again from the raw channels. Your choice is under Choices, and the "
                "record is not changed."
            )
        else:
            was = "logged" if self.record.outcome == "imported" else "shown live"
            self.view.corrections_note = (
                f"The values are those that were {was}. A switch reduces the raw channels again."
            )
        self.view.show_test(test)
        if (shown := test.shown_row) >= 0:
            place = duration(self._times[shown]) if self._has_time else f"row {shown + 1:,}"
            self.position.show_text(
                f"{failure_label(stage)}, {place}" if stage and failure else place
            )
        current = len(test.stages) - 1
        rows = stages[current].rows if test.stages else slice(0, 1)
        progress = (index + 1 - rows.start) / max(rows.stop - rows.start, 1)
        theme = self.view.preferences.theme
        self.view.timeline.show_stages(
            [stage.name for stage in stages], current, progress, "", theme
        )

    def refresh(self) -> None:
        self._show_row(self.test.row)
        self._show_results()

    def _play_or_pause(self) -> None:
        if self._timer.isActive() or not len(self._times):
            self._timer.stop()
        else:
            if self.slider.value() == self.slider.maximum():
                self.slider.setValue(0)
            self._position = self._times[self.slider.value()]
            self._last_frame_at = time.monotonic()
            self._timer.start()
        self.play.setText("Pause" if self._timer.isActive() else "Play")

    def _row_at(self, position: float) -> int:
        return int(np.searchsorted(self._times, position, "right")) - 1

    def _advance(self) -> None:
        """Move on by the time since the last frame."""
        if self._row_at(self._position) != self.slider.value():  # it has been dragged
            self._position = self._times[self.slider.value()]
        speed = (
            _SPEEDS[self._speed.currentText()] or (self._times[-1] - self._times[0]) / _WHOLE_REPLAY
        )
        now = time.monotonic()
        self._position = self._position + speed * (now - self._last_frame_at)
        self._last_frame_at = now
        self.slider.setValue(self._row_at(self._position))
        if self.slider.value() == self.slider.maximum():
            self._play_or_pause()

    def _show_instead(self, test: DisplayedTest) -> None:
        before = self.test
        self.test = test
        test.overlays = before.overlays
        self._show_row(before.row)

    def _change_corrections(self, changes: dict[str, object]) -> None:
        assert self.test.setup
        # The plots follow at once. The results of a long test take longer.
        self._show_instead(DisplayedTest(self.test.record, corrected_by(self.test.setup, changes)))
        self.reviewer.change(correcting(changes))

    def _analyse(self) -> None:
        self.reviewer.run(self.reviewer.test.analysis, failed=self._show_problem)

    def _show_problem(self, error: TriaxError) -> None:
        self.table.fill([[for_the_window(str(error))]])

    def _show_analysis(self) -> None:
        if not (analysis := self.reviewer.analysis):
            return
        self.record = analysis.record
        self.path = path_of(self.record) or self.path
        self.view.corrections.forget()
        self._show_instead(DisplayedTest(self.test.record, analysis=analysis))
        show_criterion(self.criterion, criterion_of(analysis), "Picked by hand")
        self._show_state()
        self._show_results()
        self.results = analysis.results

    def _show_results(self) -> None:
        if not (analysis := self.reviewer.analysis):
            return
        system = self.view.preferences.units
        rows = result_rows(analysis, system, research=self.research.isChecked())
        warnings = [for_the_window(text, system) for text in analysis.warnings]
        rows += [["Warnings"], *([text, ""] for text in warnings)] if warnings else []
        self.table.fill(rows or [["There are no results yet.", ""]])
        self.table.clearSpans()
        for line, cells in enumerate(rows):
            if not "".join(cells[1:]):
                self.table.setSpan(line, 0, 1, 2)
        if self.record.outcome not in ("unfinished", "failed"):
            self._show_warnings(warnings)

    def _show_warnings(self, warnings: Sequence[str]) -> None:
        text = "\n".join(warnings[:_MAX_WARNINGS])
        if (more := len(warnings) - _MAX_WARNINGS) > 0:
            text += f"  ({more} more at the end of the results.)"
        say(self.banner, text, "warning")

    def enter_after_test_data(self) -> None:
        """Open the after-test sheet, as soon as the results are known."""

        def open_sheet() -> None:
            if (analysis := self.reviewer.analysis) and not bring_forward(self, AfterTestDialog):
                AfterTestDialog(self, self.reviewer, analysis).show()

        self.reviewer.run(self.reviewer.test.analysis, open_sheet)

    def _mark_curves(self) -> None:
        if not bring_forward(self, MarksDialog):
            MarksDialog(self, self.reviewer).show()

    def _save_as_record(self) -> None:
        name = self.record.header.name
        if path := messages.choose_new_file(self, "Save as a record", name, _RECORDS):
            path = path if path.suffix.lower() == ".h5" else beside(path, ".h5")
            self.reviewer.run(partial(self.reviewer.test.save_as, path))

    def _add_to_project(self) -> None:
        """Add the test to the project that is open, or else begin one."""
        from daq_app.gui.pages.series import SeriesPage

        if self.reviewer.test.unsaved:
            messages.tell(self, f"{self.unsaved()} A project would be without it.")
        elif projects := self.window().findChildren(SeriesPage):
            projects[-1].add([self.path])
            self.message.setText("  ·  Added to the project that is open.")
        else:
            main_window(self).open_series([self.path])

    def _with_series(self, then: Callable[[Series], object]) -> None:
        test = self.reviewer.test
        self.reviewer.queue.run(lambda: _series_of(test.analysis()), then)

    def _export(self) -> None:
        system = self.view.preferences.units
        export.ask_and_export(self, self.path.stem, self._with_series, system, self.message.setText)

    def _report(self) -> None:
        if not bring_forward(self, ReportDialog):
            preferences = self.view.preferences
            dialog = ReportDialog(self, self.path.stem, self._with_series, preferences, self._issue)
            dialog.issued.connect(self._issue.update)
            dialog.laboratory_changed.connect(self._analyse)
            dialog.show()

    def _overlay(self) -> None:
        """Ask for other tests, and draw them with this one, in place of any before."""
        paths = messages.choose_files(self, "Tests to draw with this one")

        def show(tests: list[DisplayedTest]) -> None:
            self.test.overlays = tests
            self._show_row(self.test.row)

        def read() -> list[DisplayedTest]:
            records = [record for path in paths for record in read_tests(path)]
            return [DisplayedTest(for_drawing(r), analysis=Analysis(r)) for r in records]

        if paths:
            in_background(self, read, show, partial(tell_why, self))


def _series_of(analysis: Analysis) -> Series:
    point = point_of(analysis)
    criterion = read_criterion(own) if (own := criterion_of(analysis)) else analysis.criterion
    return Series([point] if point else [], Choices(criterion), analyses=[analysis])
