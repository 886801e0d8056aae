"""A project: its tests by borehole and sample, their envelopes, and the way to the report."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLayout, QTabWidget

from daq_app.analysis.presentation import summary
from daq_app.analysis.presentation.charts import Chart
from daq_app.analysis.series.results import Series
from daq_app.analysis.single.results import Analysis
from daq_app.errors import TriaxError
from daq_app.files import beside
from daq_app.gui.background import Latest
from daq_app.gui.dialogs import export, messages
from daq_app.gui.dialogs.import_log import ImportDialog
from daq_app.gui.dialogs.results.after_test import AfterTestDialog
from daq_app.gui.dialogs.results.base import bring_forward, unsaved_in_dialogs
from daq_app.gui.dialogs.results.report import ReportDialog
from daq_app.gui.model.results import outline
from daq_app.gui.model.results.outline import Line
from daq_app.gui.model.results.project import SUFFIX, Project
from daq_app.gui.model.results.reviewed import ReviewedTest, setting
from daq_app.gui.model.results.words import OPTIONS, RELATIONS, for_the_window
from daq_app.gui.navigation import main_window
from daq_app.gui.pages.base import MAX_TITLE_LENGTH, Page
from daq_app.gui.panels.plot import save_picture
from daq_app.gui.panels.results.choices import criterion_choice, show_criterion
from daq_app.gui.panels.results.project_tree import ProjectTree
from daq_app.gui.panels.results.reviewer import Reviewer, WorkQueue, tell_why, user_name
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    ElidedLabel,
    Table,
    button,
    choice,
    column,
    framed,
    label,
    named_choice,
    row,
    say,
    shrinkable,
)
from daq_app.gui.widgets.chart_view import ChartView
from daq_app.importers.mapping import UnclearError
from daq_app.record.model import Record
from daq_app.record.review import path_of

_PROJECTS = f"Triax projects (*{SUFFIX})"


class _Gathered(NamedTuple):
    """A project as it stands after a change."""

    series: Series
    tests: dict[Analysis, ReviewedTest]
    tables: dict[str, Path]  # the file of each row of a table of failure points
    criterion: str | None
    missing: list[Path]


class SeriesPage(Page):
    """The tab of a project. `paths` are its tests, or its own file."""

    def __init__(self, paths: Sequence[Path], preferences: Preferences) -> None:
        super().__init__()
        self.project = Project()
        self._preferences = preferences
        self._queue = WorkQueue(self)
        self._charting = Latest(self)
        self._gathered: _Gathered | None = None
        self._charts: list[Chart] = []
        self._is_edited = False
        self._title = label("New project", "heading")
        self._title.setMinimumWidth(1)
        self.message = ElidedLabel("Reading…")
        self.banner = label(wrap=True)
        self.banner.setMinimumWidth(1)
        self.banner.hide()
        self._drop_missing = button("Take them off the list", self._remove_missing)
        self._drop_missing.hide()
        self._save = button("Save the project…", self._ask_and_save)
        self._outputs = [
            button("Export…", self._export, tip="Every reading, for a spreadsheet"),
            button("Report…", self._report, "primary", "The client's report, and AGS4"),
        ]
        add = button("Add tests…", self._choose_tests, tip="Records, logs or tables of failures")
        bar = row(self._title, self.message, add, self._save, *self._outputs, grow=[self.message])
        notice = row(self.banner, self._drop_missing, grow=[self.banner])
        halves = (self._make_tables(), self._make_charts())
        body = shrinkable(row(*halves, grow=halves))
        self.setLayout(column(bar, notice, body, grow=[body], margin=8))
        self._enable()
        if len(paths) == 1 and paths[0].suffix.lower() == SUFFIX:
            self._change(partial(self.project.load, paths[0]), saves=False)
        else:
            self.add(paths)
            self._is_edited = False

    def _make_tables(self) -> QTabWidget:
        self.tree = ProjectTree()
        self.tree.currentItemChanged.connect(self._show_selection)
        self.tree.itemActivated.connect(self._open_test)
        self.tree.ticked.connect(self._count_or_not, Qt.ConnectionType.QueuedConnection)
        self._open = button("Open the test", self._open_test)
        self._after = button("After-test data…", self._after_test, tip="Borehole and sample too")
        self._remove = button("Remove", self._remove_tests, tip="From the list. No file is deleted")
        self.criterion = criterion_choice(self._choose_criterion)
        self.envelope = named_choice(
            {"": "c′ fitted, unless negative", **OPTIONS["envelope"]}, self._choose_envelope
        )
        self.envelope.setAccessibleName("Envelope")
        self.envelope.setToolTip("For the selected sample. It is saved with your name.")
        tests = column(
            self.tree,
            row(self._open, self._after, self._remove, None),
            row(
                label("Failure at"),
                self.criterion,
                label("Envelope"),
                self.envelope,
                grow=[self.criterion, self.envelope],
            ),
            margin=4,
        )
        self.fits = Table(0)
        self._relation = named_choice({"": "Nothing", **RELATIONS}, self.refresh, 20)
        self._relation.setAccessibleName("Compare with")
        compare = row(label("Compare with a relation for sand"), self._relation, None)
        self._warnings = Table(headed=False)
        self._choices = Table(headed=False)
        self._tabs = QTabWidget(documentMode=True)
        self._tabs.addTab(framed(tests), "Tests")
        self._tabs.addTab(framed(column(self.fits, compare, margin=4)), "Fits")
        self._tabs.addTab(self._warnings, "Warnings")
        self._tabs.addTab(self._choices, "Choices")
        return self._tabs

    def _make_charts(self) -> QLayout:
        self.views = [ChartView(legend_beside=True) for _ in range(2)]
        self.pickers = [choice([], self._draw, 28) for _ in self.views]
        charts = column()
        for place, (view, picker) in enumerate(zip(self.views, self.pickers, strict=True)):
            picker.setAccessibleName(f"Chart {place + 1}")
            save = button("Save…", partial(self._save_picture, place), tip="Save the picture")
            charts.addLayout(row(picker, None, save))
            charts.addWidget(view, 1)
        return charts

    @property
    def series(self) -> Series | None:
        """All of the project's tests, once they have been read."""
        return self._gathered.series if self._gathered else None

    @property
    def is_busy(self) -> bool:
        """Whether a change is still being made."""
        return self._queue.is_busy

    def unsaved(self) -> str:
        project = self.project
        lost = []
        if self._is_edited and project.members and not project.file:
            lost.append("The project is not saved.")
        elif names := [test.record.header.name for test in project.tests if test.unsaved]:
            lost.append(f"What you entered for {', '.join(names)} could not be saved.")
        return " ".join([*lost, *unsaved_in_dialogs(self)])

    def showEvent(self, event: QShowEvent) -> None:
        if self._gathered:  # a test may have been changed in its own tab
            self.refresh()

    def refresh(self) -> None:
        self._change(lambda: None, saves=False)

    def _change(
        self,
        work: Callable[[], object],
        failed: Callable[[TriaxError], object] | None = None,
        *,
        saves: bool = True,
    ) -> None:
        """Change the project in the background, save it if it has a file, and show it."""
        project = self.project
        compare = list(filter(None, [self._relation.currentData()]))

        def change() -> None:
            work()
            if saves and project.file:
                project.save(project.file)

        def gather() -> _Gathered:
            series, tables = project.series(compare)
            _ = series.results
            tests = {test.analysis(): test for test in project.tests}
            missing = [member.path for member in project.members if member.problem]
            return _Gathered(series, tests, tables, project.criterion(), missing)

        self._queue.run(change, lambda _: None, failed)
        self._queue.run(gather, self._show, self._show_problem)

    def _show_problem(self, error: TriaxError) -> None:
        say(self.banner, for_the_window(str(error)), "error")

    def _show(self, gathered: _Gathered) -> None:
        self._gathered = gathered
        series = gathered.series
        system = self._preferences.units
        file = self.project.file
        self._title.setText(self._name[:MAX_TITLE_LENGTH] if file else "New project")
        self._save.setText("Save a copy…" if file else "Save the project…")
        count = len(series.analyses) + len(gathered.tables)
        kept = "every change is saved" if file else "not saved"
        self.message.setText(f"  ·  {count} test{'s' * (count != 1)}  ·  {kept}")
        names = ", ".join(path.name for path in gathered.missing)
        say(self.banner, names and f"Cannot be read, so not in the results: {names}", "warning")
        self._drop_missing.setVisible(bool(names))
        self.tree.fill(outline.headings(series, system), outline.outline(series, system))
        show_criterion(self.criterion, gathered.criterion, "Each test's own")
        warnings = outline.warnings(series, system) if count or names else []
        self._warnings.fill([[text] for text in warnings])
        self._tabs.setTabText(self._tabs.indexOf(self._warnings), f"Warnings ({len(warnings)})")
        chosen = [[for_the_window(text)] for text in series.chosen_by_hand]
        self._choices.fill(chosen or [["Nothing has been chosen by hand."]])
        self._show_selection()

    @property
    def _name(self) -> str:
        return self.project.file.stem if self.project.file else "project"

    def _selected(self) -> list[ReviewedTest]:
        line = self.tree.line
        return [self._gathered.tests[a] for a in line.analyses] if line and self._gathered else []

    def _enable(self) -> None:
        line = self.tree.line
        has_tests = bool(self.series and (self.series.all or self.series.analyses))
        is_test = bool(line and line.analyses and not line.children)
        for control in (self._open, self._after):
            control.setEnabled(is_test)
        for other in (self._remove, self._save, *self._outputs):
            other.setEnabled(has_tests)
        self.criterion.setEnabled(bool(self.series and self.series.analyses))
        sample = line.sample if line else None
        self.envelope.setEnabled(bool(sample and sample.analyses and sample.envelopes.adopted))
        chosen = sample.envelopes.choice if sample else None
        self.envelope.setCurrentIndex(
            self.envelope.findData(chosen.value.lower() if chosen else "")
        )

    def _show_selection(self) -> None:
        """Show the fits and the charts of the selected borehole or sample."""
        self._enable()
        if not ((series := self.series) and (line := self.tree.line)):
            return
        system = self._preferences.units

        def work() -> tuple[summary.Table, list[Chart]]:
            part = outline.part_of(series, line)
            return outline.fit_rows(part, system), outline.charts(part, system)

        self._charting.run(work, self._show_charts, self._show_problem)

    def _show_charts(self, found: tuple[summary.Table, list[Chart]]) -> None:
        fits, self._charts = found
        self.fits.fill(fits)
        for place, picker in enumerate(self.pickers):
            previous = picker.currentText()
            picker.clear()
            picker.addItems([chart.title for chart in self._charts])
            kept = picker.findText(previous)
            picker.setCurrentIndex(kept if kept >= 0 else min(place, picker.count() - 1))
        self._draw()

    def _draw(self) -> None:
        note = "Nothing to draw" if self.project.members else "Add tests to see them here"
        for view, picker in zip(self.views, self.pickers, strict=True):
            chart = self._charts[picker.currentIndex()] if self._charts else Chart("", "", "", "")
            view.draw(chart, self._preferences.theme, note)

    def _save_picture(self, place: int) -> None:
        if self._charts:
            save_picture(self, self._charts[self.pickers[place].currentIndex()])

    def add(self, paths: Sequence[Path]) -> None:
        """Add files. A log that is not clear goes through the import dialog."""
        self._is_edited = True
        for path in paths:
            self._queue.run(partial(self.project.add, path), lambda _: None, self._asker(path))
        self._change(lambda: None)

    def _asker(self, path: Path) -> Callable[[TriaxError], None]:
        def ask(error: TriaxError) -> None:
            if isinstance(error, UnclearError):
                dialog = ImportDialog(self, path, self._preferences, "Add to the project")
                dialog.imported.connect(partial(self._add_imported, path))
                dialog.show()
            else:
                tell_why(self, error)

        return ask

    def _add_imported(self, path: Path, records: list[Record]) -> None:
        self._is_edited = True
        self._change(partial(self.project.add, path, records))

    def _choose_tests(self) -> None:
        if paths := messages.choose_files(self, "Tests to add to the project"):
            self.add(paths)

    def _remove_tests(self) -> None:
        if not ((line := self.tree.line) and self._gathered):
            return
        tables = self._gathered.tables
        files = {tables[point.name] for point in line.points if point.name in tables}
        remove = partial(self.project.remove, self._selected(), list(files))

        def go_on() -> None:
            self._is_edited = True
            self._change(remove)

        what = ", ".join(path.name for path in files) or line.title
        question = f"Take “{what}” off this project's list? No file is deleted."
        messages.confirm(self, question, "Take it off", go_on)

    def _remove_missing(self) -> None:
        if self._gathered:
            self._change(partial(self.project.remove, [], self._gathered.missing))

    def _enter(self, work: Callable[[str], object]) -> None:
        """Make a choice in the user's name."""
        self._is_edited = True
        self._change(partial(work, user_name(self._preferences)))

    def _count_or_not(self, line: Line, is_counted: bool) -> None:
        self._enter(partial(self.project.count, line, is_counted))

    def _choose_criterion(self, criterion: str) -> None:
        self._enter(partial(self.project.choose_criterion, criterion))

    def _choose_envelope(self) -> None:
        line = self.tree.line
        if line and line.sample and self._gathered:
            tests = [self._gathered.tests[analysis] for analysis in line.sample.analyses]
            change = setting("envelope", self.envelope.currentData())
            self._enter(lambda by: [test.change(change, by) for test in tests])

    def _open_test(self) -> None:
        if not self._open.isEnabled():
            return
        if path := path_of(self._selected()[0].record):
            main_window(self).open(path)
        else:
            question = "This test is still a log. It becomes a record when the project is saved."
            messages.confirm(self, question, "Save the project", self._ask_and_save)

    def _after_test(self) -> None:
        line = self.tree.line
        if line and line.analyses and not bring_forward(self, AfterTestDialog):
            reviewer = Reviewer(self, self._selected()[0], self._preferences, self._queue)
            reviewer.analysed.connect(lambda: self._enter(lambda by: None))
            AfterTestDialog(self, reviewer, line.analyses[0]).show()

    def _ask_and_save(self) -> None:
        if path := messages.choose_new_file(self, "Save the project", self._name, _PROJECTS):
            file = path if path.suffix.lower() == SUFFIX else beside(path, SUFFIX)
            self._change(partial(self.project.save, file), saves=False)

    def _with_series(self, then: Callable[[Series], object]) -> None:
        compare = list(filter(None, [self._relation.currentData()]))
        self._queue.run(lambda: self.project.series(compare)[0], then)

    def _export(self) -> None:
        system = self._preferences.units
        export.ask_and_export(self, self._name, self._with_series, system, self.message.setText)

    def _report(self) -> None:
        if not bring_forward(self, ReportDialog):
            issue = self.project.report
            dialog = ReportDialog(self, self._name, self._with_series, self._preferences, issue)
            dialog.issued.connect(lambda texts: self._enter(lambda by: issue.update(texts)))
            dialog.laboratory_changed.connect(self.refresh)
            dialog.show()
