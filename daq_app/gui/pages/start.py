"""Where the window opens: the rigs, what is running or was interrupted, and recent records."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy

from daq_app.analysis.presentation.quantities import duration
from daq_app.commissioning.rig_panel import is_panel_record
from daq_app.errors import TriaxError
from daq_app.gui.background import Latest
from daq_app.gui.model.words.names import words_of
from daq_app.gui.pages.base import Page
from daq_app.gui.pages.rigs.rig_table import Rigs, RigTable, find_rigs
from daq_app.gui.widgets.basic import button, column, framed, label, row, scrolling
from daq_app.ipc.link import NotRunningError, status_of
from daq_app.ipc.registry import recent_records, unfinished_records

_LISTS = {
    "running": "Running tests",
    "interrupted": "Interrupted tests",
    "recent": "Recent records and logs",
}
_NONE_RECENT = "Open one, or drop a file on this window."
_SIDE_WIDTH = 260  # pixels
_FEWEST_LINES = 3  # of a list, on a small screen
_MOST_NAMED = 3  # interrupted tests that the banner names
_PATH = Qt.ItemDataRole.UserRole
_REFRESH_PERIOD = 3000  # ms; each refresh asks every running engine
_STATUS_TIMEOUT = 2.0  # s, so that one silent engine does not hold up the list


class ListedRecord(NamedTuple):
    """A line of the start page. `kind` says in which list."""

    kind: str
    path: Path
    note: str = ""


def _find_records() -> list[ListedRecord]:
    """Return the running, interrupted and recent tests."""
    found = []
    unfinished = [path for path in unfinished_records() if not is_panel_record(path)]
    for path in unfinished:
        try:
            status = status_of(path, _STATUS_TIMEOUT)
            stage = words_of(status["stage"] or "")
            note = f"{status['state']}: {stage}, {duration(status['time_s'])}"
            found.append(ListedRecord("running", path, note))
        except NotRunningError:
            found.append(ListedRecord("interrupted", path, "open it to resume"))
        except TriaxError:
            found.append(ListedRecord("running", path, "not answering"))
    recent = (path for path in recent_records() if not is_panel_record(path))
    return found + [ListedRecord("recent", path) for path in recent if path not in unfinished]


def _find_all() -> tuple[Rigs, list[ListedRecord]]:
    return find_rigs(), _find_records()


class StartPage(Page):
    """The first tab. `actions` gives each button's text, its action and the note under it."""

    chosen = Signal(Path)

    def __init__(self, actions: Mapping[str, tuple[Callable[[], object], str]]) -> None:
        super().__init__()
        self._search = Latest(self)
        self._searching = False
        self._found: list[ListedRecord] | None = None
        left = column(label("Triax", "title"), label("Soil triaxial testing", "quiet"))
        for index, (text, (action, note)) in enumerate(actions.items()):
            left.addSpacing(2)
            action_button = button(text, action, "" if index else "primary")
            left.addWidget(action_button)
            action_button.setMinimumHeight(34)
            left.addWidget(label(note, "quiet", wrap=True))
        left.addStretch(1)
        side = framed(left)
        side.setFixedWidth(_SIDE_WIDTH)
        self.banner = label("", "alarm", wrap=True)
        self._open_interrupted = button("Open it", self._open_first_interrupted)
        self._interrupted = framed(row(self.banner, self._open_interrupted, grow=[self.banner]))
        self._interrupted.hide()
        self.rigs = RigTable()
        self.rigs.changed.connect(self.refresh)
        right = column(self._interrupted, self.rigs)
        self.lists = {kind: self._new_list(title) for kind, title in _LISTS.items()}
        self._sections = {}
        for kind, widget in self.lists.items():
            heading = label(_LISTS[kind], "heading")
            self._sections[kind] = framed(column(heading, widget, grow=[widget]))
            right.addWidget(self._sections[kind], 2 if kind == "recent" else 1)
            if kind != "recent":
                self._sections[kind].hide()
        body = row(side, right, grow=[right], margin=12)
        body.setSpacing(24)
        right.setSpacing(10)
        self.setLayout(column(scrolling(framed(body))))
        self._timer = QTimer(self, interval=_REFRESH_PERIOD)
        self._timer.timeout.connect(self._refresh_if_idle)
        self._timer.start()

    def _new_list(self, title: str) -> QListWidget:
        widget = QListWidget()
        widget.setAccessibleName(title)
        widget.setSpacing(2)
        widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        widget.setMinimumHeight(_FEWEST_LINES * self.fontMetrics().lineSpacing())
        widget.itemClicked.connect(self._open)
        for key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            shortcut = QShortcut(
                QKeySequence(key), widget, lambda: self._open(widget.currentItem())
            )
            shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        return widget

    def _open(self, item: QListWidgetItem | None) -> None:
        if item and (name := item.data(_PATH)):
            self.chosen.emit(Path(name))

    def _open_first_interrupted(self) -> None:
        self._open(self.lists["interrupted"].item(0))

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        """Look for rigs and tests again, if the page is in sight."""
        if self.isVisible():
            self._searching = True
            self._search.run(_find_all, self._show_all, self._search_failed)

    def _refresh_if_idle(self) -> None:
        if not self._searching:  # or a slow search would be overtaken for ever
            self.refresh()

    def _search_failed(self, error: TriaxError) -> None:
        self._searching = False

    def _show_all(self, found: tuple[Rigs, list[ListedRecord]]) -> None:
        self._searching = False
        rigs, records = found
        if rigs != self.rigs.rigs:
            self.rigs.show_rigs(rigs)
        if records != self._found:
            self._show_records(records)

    def _show_records(self, found: list[ListedRecord]) -> None:
        self._found = found
        self._tell_of_interrupted([one.path for one in found if one.kind == "interrupted"])
        for kind, widget in self.lists.items():
            line = widget.currentRow()
            widget.clear()
            for _, path, note in (listed for listed in found if listed.kind == kind):
                item = QListWidgetItem(
                    "   ·   ".join(filter(None, (path.name, note, str(path.parent)))), widget
                )
                item.setData(_PATH, str(path))
            widget.setCurrentRow(line)  # so that the keyboard keeps its place
            if kind != "recent":
                self._sections[kind].setVisible(bool(widget.count()))
            elif not widget.count():
                QListWidgetItem(_NONE_RECENT, widget).setFlags(Qt.ItemFlag.NoItemFlags)

    def _tell_of_interrupted(self, paths: list[Path]) -> None:
        names = ", ".join(path.stem for path in paths[:_MOST_NAMED])
        what = "A test was" if len(paths) == 1 else f"{len(paths)} tests were"
        self.banner.setText(
            f"{what} interrupted, and Triax is no longer in control: {names}. "
            "Look at the rig, then open the test to resume it."
        )
        self._open_interrupted.setText("Open it" if len(paths) == 1 else "Open the first")
        self._interrupted.setVisible(bool(paths))
