"""What running and replayed tests have in common: readings, stages, four plots and side panels."""

import math

from PySide6.QtCore import QByteArray, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from daq_app.analysis.presentation.quantities import System, duration
from daq_app.gui.model import plots
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.model.results.words import for_the_window
from daq_app.gui.model.words.names import title_of
from daq_app.gui.panels.corrections import CorrectionsPanel
from daq_app.gui.panels.plot import PlotPanel
from daq_app.gui.panels.readings import ReadingsPanel
from daq_app.gui.panels.timeline import Timeline
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import ElidedLabel, Table, column, scrolling
from daq_app.record.model import Event

_MAX_EVENTS = 300  # the latest; a longer table is slow to fill
_SIDE_WIDTH = 345  # pixels, for the widest correction and its size
_MIN_SIDE_WIDTH = 320  # pixels
_LOW_WINDOW = 600  # pixels; in a lower one, two rows of plots could not be read
_PLOT_HEIGHT = 400  # pixels; Qt keeps only the proportions
_EVENT_PREFIXES = {"stage": "Stage: ", "alarm": "ALARM: ", "warning": "Warning: "}


class TestView(QWidget):
    """Readings, stages, four plots and side panels, which the user can rearrange."""

    event_chosen = Signal(int)  # its row

    def __init__(self, preferences: Preferences, *, live: bool = False) -> None:
        super().__init__()
        self.preferences = preferences
        self._live = live
        self.test: DisplayedTest | None = None
        self._offered: dict[str, plots.PlotRow] = {}
        self.corrections_note = ""
        self.readings = ReadingsPanel()
        self.timeline = Timeline()
        self.left_out = ElidedLabel()
        self.left_out.hide()
        self.corrections = CorrectionsPanel()
        self.events = Table(headed=False)
        self.side = QTabWidget()
        self.side.addTab(scrolling(self.corrections), "Corrections")
        self.side.setDocumentMode(True)
        self.side.setMinimumWidth(_MIN_SIDE_WIDTH)
        self.side.currentChanged.connect(lambda: self.redraw())
        self.panels = [PlotPanel(place, self.redraw) for place in range(plots.PANELS)]
        self._marked_row: int | None = None
        self._listed_events: list[Event] = []
        self._listed_state: object = None
        self._docks = QMainWindow()
        self._dock_all()
        for chosen in (self.events.cellClicked, self.events.cellActivated):
            chosen.connect(lambda line: self.event_chosen.emit(self._listed_events[line].row))
        self.setLayout(
            column(self.readings, self.timeline, self._docks, self.left_out, grow=[self._docks])
        )

    def _dock_all(self) -> None:
        main = self._docks
        across = Qt.Orientation.Horizontal
        down = Qt.Orientation.Vertical
        main.setWindowFlags(Qt.WindowType.Widget)
        main.setDockNestingEnabled(True)
        self._plots = [QDockWidget(f"Plot {n + 1}") for n in range(4)]
        self._side = QDockWidget("Panels")
        for dock, panel in zip(self._plots, self.panels, strict=True):
            dock.setWidget(panel)
            dock.setTitleBarWidget(panel.title_bar)
            panel.pointed.connect(self._mark_row)
        self._side.setWidget(self.side)
        self._side.setTitleBarWidget(QWidget())
        for dock in (*self._plots, self._side):
            dock.setObjectName(dock.windowTitle())
        first, second, third, fourth = self._plots
        main.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, first)
        main.splitDockWidget(first, second, across)
        main.splitDockWidget(second, self._side, across)
        main.splitDockWidget(first, third, down)
        main.splitDockWidget(second, fourth, down)
        self._first_layout = main.saveState()
        self._laid_out = False

    def showEvent(self, event: QShowEvent) -> None:
        QTimer.singleShot(0, self, self._restore_layout)  # only then does it have its full size
        self.redraw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_rows()

    @property
    def _is_low(self) -> bool:
        return self.window().height() < _LOW_WINDOW

    def _fit_rows(self) -> None:
        """Show the lower two plots only where there is room."""
        were_hidden = self._plots[-1].isHidden()
        for dock in self._plots[2:]:
            dock.setHidden(self._is_low)
        if were_hidden and not self._is_low:
            self._docks.resizeDocks(self._plots, [_PLOT_HEIGHT] * 4, Qt.Orientation.Vertical)
            self.redraw()

    def _restore_layout(self) -> None:
        """Arrange the docks as the user last left them, once."""
        if not self._laid_out and self.isVisible():
            self._laid_out = True
            saved = self.preferences.layouts.get("test", "")
            state, *heights = saved.split(" ")
            if not (state and self._docks.restoreState(QByteArray.fromBase64(state.encode()))):
                self.reset_layout()
            elif len(heights) == len(self._plots):  # Qt alone lets the top row grow each time
                self._docks.resizeDocks(self._plots, [*map(int, heights)], Qt.Orientation.Vertical)
            self._fit_rows()

    def reset_layout(self) -> None:
        """Put the plots back in two equal rows."""
        self._docks.restoreState(self._first_layout)
        half = (self.window().width() - _SIDE_WIDTH) // 2
        self._docks.resizeDocks(
            [*self._plots[:2], self._side], [half, half, _SIDE_WIDTH], Qt.Orientation.Horizontal
        )
        self._docks.resizeDocks(self._plots, [_PLOT_HEIGHT] * 4, Qt.Orientation.Vertical)
        self._fit_rows()

    def hideEvent(self, event: QHideEvent) -> None:
        if self._laid_out and not self._is_low:
            state = bytes(self._docks.saveState().toBase64().data()).decode()
            heights = (str(dock.height()) for dock in self._plots)
            self.preferences.layouts["test"] = " ".join([state, *heights])

    def show_test(self, test: DisplayedTest) -> None:
        """Show this test from now on."""
        if test is not self.test:
            self._offered = {}
        self.test = test
        self.redraw()

    def redraw(self) -> None:
        """Draw the test again, if it is in sight."""
        if not (test := self.test) or not self.isVisible():
            return
        test.system = self.preferences.units
        self._offered = self._offered or plots.offered(test)
        shown = self.panels[:2] if self._is_low else self.panels
        for panel, default in zip(shown, plots.defaults(test, self._offered), strict=False):
            panel.show_test(test, self._offered, default, self.preferences.theme)
        self._mark_row(self._marked_row)
        self.left_out.setText(test.left_out)
        self.left_out.setVisible(bool(test.left_out))
        events = [e for e in test.record.events if e.is_for_people][-_MAX_EVENTS:]
        if (
            state := (len(events), [e.text for e in events[-1:]], test.system)
        ) != self._listed_state:
            self._listed_state = state
            self.events.fill([_event_row(event, test.system) for event in events])
            self.events.scrollToBottom()
        self._listed_events = events

    def _mark_row(self, row: int | None) -> None:
        """The row under the mouse is marked in every plot, and a replay's readings show it."""
        if test := self.test:
            self._marked_row = row = row if row is not None and row <= test.row else None
            for panel in self.panels:
                panel.mark(row)
            # A mouse left lying on a plot must not make a running rig seem to stand still.
            shown = test.shown_row if row is None or self._live else row
            self.readings.show_row(test, shown)
            if self.corrections.isVisible():
                self.corrections.show_row(test, shown, self.corrections_note)


def _event_row(event: Event, system: System) -> list[str]:
    """Return an event's time and its words. A note is the user's own, and stays as it is."""
    text = event.message
    if event.kind != "note":
        text = title_of(text) if event.kind == "stage" else for_the_window(text, system)
    when = "" if math.isnan(event.time) else duration(event.time)
    return [when, _EVENT_PREFIXES.get(event.kind, "") + text]
