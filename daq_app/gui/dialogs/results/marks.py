"""A large plot on which to pick the failure point, set the t100 line and leave out readings."""

from collections.abc import Sequence
from functools import partial

import pyqtgraph as pg
from PySide6.QtCore import QSize, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDoubleSpinBox, QFormLayout, QLineEdit, QWidget

from daq_app.analysis.single.results import Analysis
from daq_app.errors import TriaxError
from daq_app.gui.background import Latest
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.base import ResultsDialog, while_open
from daq_app.gui.model.results.marks import Marking, markings
from daq_app.gui.model.results.reviewed import Change, setting
from daq_app.gui.model.results.tables import outcome_of_mark
from daq_app.gui.panels.results.choices import ChoiceList
from daq_app.gui.panels.results.reviewer import NameField, Reviewer
from daq_app.gui.widgets.basic import button, choice, column, framed, label, row, say, shrinkable
from daq_app.gui.widgets.chart_view import ChartView

_SIZE = QSize(1150, 640)  # pixels
_SIDE_WIDTH = 330  # pixels
_PAUSE = 150  # ms without a move, after which the results are worked out
_STEPS = 200  # of an arrow key, across a curve
_DECIMALS = 4  # as many as an entry holds
_LINE_WIDTH = 2  # pixels
_GRIPPED_WIDTH = 4  # pixels, under the mouse
_SHADE = "28"  # of FF: the opacity between two edges
_LONGEST_REASON = 300  # characters


class MarksDialog(ResultsDialog):
    """Shows what a mark would give while it is moved. Nothing changes until it is saved."""

    def __init__(self, owner: QWidget, reviewer: Reviewer) -> None:
        title = f"Mark the curves of {reviewer.test.record.header.name}"
        super().__init__(owner, title, reviewer.preferences, _SIZE)
        self._reviewer = reviewer
        self._markings: list[Marking] = []
        self.marking: Marking | None = None
        self._is_moved = False
        self._listing = Latest(self)
        self._trying = Latest(self)
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE)
        self._pause.timeout.connect(self._try)
        self.view = ChartView()
        self.line = pg.InfiniteLine(movable=True)
        self.edges = pg.LinearRegionItem()
        for handle in (self.line, self.edges):
            self.view.addItem(handle, ignoreBounds=True)
            handle.hide()
        self.what = choice([], self._switch, 24)
        self.what.setAccessibleName("What to mark")
        self._advice = label("", "quiet", wrap=True)
        self.places = [QDoubleSpinBox(decimals=_DECIMALS) for _ in range(2)]
        self.reason = QLineEdit(placeholderText="For the report", maxLength=_LONGEST_REASON)
        self.name = NameField(self.preferences)
        self.outcome = label(wrap=True)
        self._save = button("Save this choice", self._save_mark, "primary", "Ctrl+S")
        self._save.setShortcut(QKeySequence.StandardKey.Save)
        self._save.setEnabled(False)
        self._put_back = button("Put it back", self._list, tip="Forget this move")
        QShortcut(QKeySequence.StandardKey.Undo, self, reviewer.undo)
        self.choices = ChoiceList(reviewer)
        self._lay_out()
        self.line.sigDragged.connect(lambda: self._dragged([self.line.value()]))
        self.edges.sigRegionChanged.connect(lambda: self._dragged(self.edges.getRegion()))
        self.view.clicked.connect(self._clicked)
        for spin in self.places:
            spin.setKeyboardTracking(False)
            spin.valueChanged.connect(self._typed)
        reviewer.analysed.connect(self._follow)
        self.what.setFocus()
        self._list()

    def _lay_out(self) -> None:
        self._form = QFormLayout()
        self._first_title = label("At")
        self._form.addRow(self._first_title, self.places[0])
        self._form.addRow("To", self.places[1])
        self._form.addRow("Reason", self.reason)
        self._form.addRow("Your name", self.name)
        side = framed(
            column(
                self.what,
                self._form,
                self.outcome,
                self.said,
                row(self._save, self._put_back, None),
                self.choices,
                row(None, button("Close", self.close)),
                grow=[self.choices],
            )
        )
        side.setFixedWidth(_SIDE_WIDTH)
        plot = column(self._advice, self.view, grow=[self.view])
        self.setLayout(column(shrinkable(row(plot, side, grow=[plot], margin=10))))

    def unsaved(self) -> str:
        is_lost = self._is_moved or self.reason.text().strip()
        return "The mark on the curve is not saved." if is_lost else ""

    def _follow(self) -> None:
        """Show new results. A mark that is being moved stays where it is."""
        if self._is_moved:
            self._try()
        else:
            self._list()

    def _list(self) -> None:
        """Work out what can be marked, and show the marks as they are saved."""
        self._forget_move()
        if analysis := self._reviewer.analysis:
            work = partial(markings, analysis, self.preferences.units)
            self._listing.run(work, self._offer, self.refuse)

    def _forget_move(self) -> None:
        self._is_moved = False
        self._pause.stop()
        self._put_back.setEnabled(False)
        self.reason.clear()
        say(self.said, "")

    def _offer(self, found: list[Marking]) -> None:
        before = self.marking.title if self.marking else ""
        moved_to = [spin.value() for spin in self.places]
        self._markings = found
        self.what.clear()
        self.what.addItems([marking.title for marking in found])
        self.what.setCurrentIndex(max(self.what.findText(before), 0))
        self._show(found[self.what.currentIndex()] if found else None)
        if self._is_moved and self.what.currentText() == before:  # while these were worked out
            self._set_fields(moved_to)
            self._typed()

    def _switch(self) -> None:
        wanted = self._markings[self.what.currentIndex()]

        def switch() -> None:
            self._forget_move()
            self.what.setCurrentText(wanted.title)
            self._show(wanted)

        if self.marking and self.unsaved():
            self.what.setCurrentText(self.marking.title)
            messages.confirm(self, self.unsaved(), "Discard", while_open(self, switch))
        else:
            switch()

    def _show(self, marking: Marking | None) -> None:
        self.marking = marking
        is_range = bool(marking and len(marking.places) > 1)
        self.line.setVisible(bool(marking) and not is_range)
        self.edges.setVisible(is_range)
        self._form.setRowVisible(self.places[1], is_range)
        self._first_title.setText("From" if is_range else "At")
        self._save.setEnabled(bool(marking))
        if not marking:
            self._advice.setText("This test has no shear and no consolidation to mark.")
            return
        self._advice.setText(marking.advice)
        self._colour_handles()
        self.view.draw(marking.chart, self.preferences.theme)
        low, high = marking.limits
        for spin, name in zip(self.places, (self._first_title.text(), "To"), strict=True):
            spin.blockSignals(True)
            spin.setRange(low, high)
            spin.setSingleStep((high - low) / _STEPS)
            spin.setSuffix(f" {marking.unit}")
            spin.setAccessibleName(name)
            spin.blockSignals(False)
        for handle in (self.line, self.edges):
            handle.blockSignals(True)
            handle.setBounds([marking.on_axis(low), marking.on_axis(high)])
            handle.blockSignals(False)
        self._set_fields(marking.places)
        self._set_handles(marking)
        self._show_outcome(None)

    def _colour_handles(self) -> None:
        colour = self.preferences.theme.curves[1]
        for line in (self.line, *self.edges.lines):
            line.setPen(colour, width=_LINE_WIDTH)
            line.setHoverPen(colour, width=_GRIPPED_WIDTH)
        self.edges.setBrush(f"{colour}{_SHADE}")
        self.edges.setHoverBrush(f"{colour}{_SHADE}")

    def _set_fields(self, places: Sequence[float]) -> None:
        for spin, place in zip(self.places, places, strict=False):
            spin.blockSignals(True)
            spin.setValue(place)
            spin.blockSignals(False)

    def _set_handles(self, marking: Marking) -> None:
        first, last = (marking.on_axis(spin.value()) for spin in self.places)
        self.line.setValue(first)
        self.edges.blockSignals(True)
        self.edges.setRegion((first, last))
        self.edges.blockSignals(False)

    def _dragged(self, xs: Sequence[float]) -> None:
        if self.marking:
            self._set_fields([self.marking.from_axis(x) for x in xs])
            self._moved()

    def _clicked(self, x: float) -> None:
        if self.marking and self.line.isVisible():
            self.places[0].setValue(x)

    def _typed(self) -> None:
        if self.marking:
            self._set_handles(self.marking)
            self._moved()

    def _moved(self) -> None:
        self._is_moved = True
        self._put_back.setEnabled(True)
        self._pause.start()

    def _change(self, marking: Marking) -> Change:
        places = [spin.value() for spin in self.places[: len(marking.places)]]
        return setting(marking.key, marking.value(places), self.reason.text(), marking.stage)

    def _try(self) -> None:
        """Work out what the mark would give, and draw that."""
        if not (marking := self.marking):
            return
        change = self._change(marking)
        system = self.preferences.units
        test = self._reviewer.test

        def work() -> tuple[Analysis, list[Marking]]:
            analysis = test.preview(change)
            return analysis, markings(analysis, system)

        def show(found: tuple[Analysis, list[Marking]]) -> None:
            if self._is_moved and self.marking is marking:
                say(self.said, "")
                self._show_outcome(found[0])
                for same in (one for one in found[1] if one.title == marking.title):
                    self.view.draw(same.chart, self.preferences.theme)

        self._trying.run(work, show, self._refuse_move)

    def _refuse_move(self, error: TriaxError) -> None:
        if self._is_moved:
            self._show_outcome(None)
            self._refuse_mark(error)

    def _refuse_mark(self, error: TriaxError) -> None:
        self._save.setEnabled(True)
        self.refuse(error)

    def _show_outcome(self, trial: Analysis | None) -> None:
        """Show the results as they are saved, and as they would be."""
        marking = self.marking
        assert marking
        analyses = {"Now": self._reviewer.analysis, "With this": trial}
        lines = [
            f"{name}:  {outcome_of_mark(analysis, marking, self.preferences.units) or '–'}"
            for name, analysis in analyses.items()
            if analysis
        ]
        self.outcome.setText("\n".join(lines))

    def _save_mark(self) -> None:
        if self.marking:
            for spin in self.places:
                spin.interpretText()  # a shortcut does not end its editing
            self._save.setEnabled(False)
            self._reviewer.change(
                self._change(self.marking),
                while_open(self, self._list),
                while_open(self, self._refuse_mark),
            )
