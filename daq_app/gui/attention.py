"""Keeps every alarm in sight and Hold within reach, whatever tab or dialog is in front."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QDialog, QMessageBox, QWidget

from daq_app.analysis.presentation.quantities import System
from daq_app.gui.background import in_background
from daq_app.gui.model.running.notices import LEFT_UNDER_PRESSURE, FoundTest, Notice, find_tests
from daq_app.gui.model.words.alarms import in_words
from daq_app.gui.widgets.basic import button, label, row, say

HOLD_KEY = "F9"
_POLL_PERIOD = 1500  # ms; each asks every running engine
_MOST_LINES = 3  # more would leave a small screen no room for the tabs
_MAX_LINE_LENGTH = 300  # characters of one notice, so that several leave room for the tabs


class Call(NamedTuple):
    """A notice, with the name of its test and the page or record at which to answer it."""

    name: str
    notice: Notice
    place: QWidget | Path


def banner_text(calls: Sequence[Call], system: System) -> str:
    """Return a line for each call. Of many, all but the first few are only named."""
    lines = [f"{call.name}: {in_words(call.notice, system)}" for call in calls]
    if len(lines) > _MOST_LINES:
        others = calls[_MOST_LINES - 1 :]
        names = (call.name + " (ALARM)" * (call.notice.kind == "alarm") for call in others)
        lines[_MOST_LINES - 1 :] = [f"And {len(others)} more: {', '.join(names)}"]
    return "\n".join(line[:_MAX_LINE_LENGTH] for line in lines)


class NoticeBar(QWidget):
    """The notices of the tests that are not in front, alarms first. It cannot be dismissed."""

    def __init__(
        self, go_to: Callable[[QWidget | Path], object], release: Callable[[Path], object]
    ) -> None:
        super().__init__()
        self._calls: list[Call] = []
        self.banner = label(wrap=True)
        show = button("Show", lambda: go_to(self._calls[0].place), tip="Go to the first of these")
        self._release = button("Release the pressures…", lambda: release(self._left()[0]))
        self.setLayout(row(self.banner, self._release, show, grow=[self.banner], margin=2))

    def _left(self) -> list[Path]:
        """Return the records of the tests that have left their rigs under pressure."""
        left = (call.place for call in self._calls if call.notice.code == LEFT_UNDER_PRESSURE)
        return [place for place in left if isinstance(place, Path)]

    def show_calls(self, calls: Sequence[Call], system: System) -> None:
        """Show these, and beep at a new alarm."""
        before = {(call.name, call.notice) for call in self._calls}
        self._calls = sorted(calls, key=lambda call: call.notice.kind != "alarm")
        style = self._calls[0].notice.kind if calls else ""
        say(self.banner, banner_text(self._calls, system), style)
        self._release.setVisible(bool(left := self._left()))
        self._release.setToolTip(f"On the rig of {left[0].stem}" if left else "")
        self.setVisible(bool(calls))
        if any(c.notice.kind == "alarm" and (c.name, c.notice) not in before for c in calls):
            QApplication.beep()
            QApplication.alert(self.window())


class TestFinder(QObject):
    """Asks after all of the user's tests, so that closing a tab silences none."""

    changed = Signal()

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self.tests: dict[Path, FoundTest] = {}
        self._seen: set[Path] = set()
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._look)
        self._timer.start(0)

    def expect(self, path: Path, test: FoundTest) -> None:
        """Take over a test from the tab that has been following it until now."""
        self.tests = self.tests | {path: test}
        self._seen.add(path)

    def _look(self) -> None:
        seen = frozenset(self._seen)
        in_background(
            self._window, lambda: find_tests(seen), self._found, lambda _: self._found(self.tests)
        )

    def _found(self, tests: dict[Path, FoundTest]) -> None:
        self._timer.start(_POLL_PERIOD)
        self._seen |= tests.keys()
        if tests != self.tests:
            self.tests = tests
            self.changed.emit()


class HoldStrip(QWidget):
    """The alarms and a Hold button, across the top of a dialog that could cover both."""

    def __init__(self, hold: Callable[[], object]) -> None:
        super().__init__()
        self.banner = label(wrap=True)
        self.button = button(f"Hold ({HOLD_KEY})", hold, "hold")
        self.button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        line = row(self.banner, self.button, grow=[self.banner], margin=4)
        line.setAlignment(self.button, Qt.AlignmentFlag.AlignRight)
        self.setLayout(line)

    def heightForWidth(self, width: int) -> int:  # noqa: N802
        # Qt asks for the dialog's least width too, and would make the dialog as tall as that needs.
        return super().heightForWidth(max(width, self.window().width()))


class HoldInDialogs(QObject):
    """Gives each of a window's dialogs the Hold key and a `HoldStrip`, as it comes to the front."""

    def __init__(self, window: QWidget, hold: Callable[[], object]) -> None:
        super().__init__(window)
        self._window = window
        self._hold = hold
        self._shown = (False, "")
        _add_hold_key(window, hold)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusWindowChanged.connect(self.equip_dialogs)

    def equip_dialogs(self) -> None:
        """Add what is missing to the dialogs that are open."""
        for dialog in self._window.findChildren(QDialog):
            if dialog.isHidden() or dialog.property("equipped"):
                continue
            dialog.setProperty("equipped", True)
            if dialog.isModal():  # which blocks the window's own shortcut
                _add_hold_key(dialog, self._hold)
            if (layout := dialog.layout()) and not isinstance(dialog, QMessageBox):
                layout.setMenuBar(HoldStrip(self._hold))
        self.show(*self._shown)

    def show(self, can_hold: bool, text: str) -> None:
        """Show these alarms in every dialog, and the button if there is a rig to hold."""
        self._shown = (can_hold, text)
        for strip in self._window.findChildren(HoldStrip):
            say(strip.banner, text, "alarm")
            strip.button.setVisible(can_hold)
            strip.setVisible(can_hold or bool(text))


def _add_hold_key(owner: QWidget, hold: Callable[[], object]) -> None:
    shortcut = QShortcut(QKeySequence(HOLD_KEY), owner)
    shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)  # PySide ignores it as an argument
    shortcut.activated.connect(hold)
    shortcut.activatedAmbiguously.connect(hold)  # one dialog over another has two
