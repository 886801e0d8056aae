"""What the rig panel and the proof share: an engine of their own, under Hold and alarms."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QApplication

from daq_app.commissioning.rig_list import ListedRig
from daq_app.commissioning.rig_panel import end_engine
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background, on_gui_thread
from daq_app.gui.model.follower import EngineFollower, Update
from daq_app.gui.model.running.notices import notice_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.pages.base import MAX_TITLE_LENGTH, Notice, Page
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import ElidedLabel, button, label, say
from daq_app.ipc.link import ask
from daq_app.ipc.status import Status
from daq_app.record.model import Record

_LONGEST_ANSWER = 300  # characters; a refusal may quote all that was typed
_WAY_OUT = " Skip to the next stage, or stop the test."  # which only a test has


class EnginePage(Page):
    """A tab that starts an engine, follows it, and stops it when the tab or the window closes."""

    def __init__(self, rig: ListedRig, preferences: Preferences) -> None:
        super().__init__()
        self.listed = rig
        self.preferences = preferences
        self.record: Path | None = None  # while it has an engine, or is starting one
        self.status: Status | None = None
        self._follower: EngineFollower | None = None
        self._starting = threading.Lock()  # an engine can be stopped only once it has started
        self._closing = False
        self.title = label(rig.title[:MAX_TITLE_LENGTH], "heading")
        self.mark = label("SIMULATED", "warning")
        if not rig.simulated:
            self.mark.hide()
        self.health = ElidedLabel()
        self.banner = label(wrap=True)
        self.banner.hide()
        self.answer = label(wrap=True)
        self.answer.setMinimumWidth(1)  # a word of any length must not widen the window
        self.hold_button = button(
            "Hold (F9)", self.hold, "hold", "Stop the frame, and keep the pressures"
        )
        self.resume_button = button("Resume", lambda: self.send("resume"))
        self._show_running(False)

    def show_record(self, record: Record) -> None:
        """Show the latest readings."""

    def show_status(self, status: Status) -> None:
        """Show what the engine is doing."""

    def engine_ended(self, record: Path) -> None:
        """Act on the engine's having gone, while the tab stays."""

    def start_failed(self, error: TriaxError) -> None:
        """Say why the engine did not start."""
        self.tell(str(error), "error")

    def start_engine(self, record: Path, launch: Callable[[], object]) -> None:
        """Call `launch` in the background, and then follow the engine that writes `record`."""
        starting = self._starting

        def work() -> None:
            try:
                launch()
            finally:
                starting.release()

        def follow(_: None) -> None:
            if not self._closing:
                self._follower = EngineFollower(record, on_gui_thread(self, self._update))
                self._show_running(True)

        def failed(error: TriaxError) -> None:
            self.record = None
            self.health.setText("")
            self.start_failed(error)

        if not starting.acquire(blocking=False):
            return
        self._stop_following()
        self.record = record
        self.path = record
        self.health.setText("Connecting…")
        in_background(self, work, follow, failed)

    def _stop_following(self) -> None:
        if self._follower:
            self._follower.stopped.set()
        self._follower = None
        self.status = None
        self.health.setText("")
        self.set_notice(None)
        self._show_running(False)

    def _show_running(self, running: bool) -> None:
        self.can_hold = running
        self.hold_button.setEnabled(running)
        self.resume_button.setEnabled(False)
        self.notice_changed.emit()

    def hold(self) -> None:
        self.send("hold")

    def send(self, name: str, argument: object = None) -> None:
        """Send an order to the engine, and show a refusal."""
        if record := self.record:
            in_background(
                self,
                lambda: ask(record, name, argument),
                lambda _: self.tell(""),
                lambda error: self.tell(str(error), "error"),
            )

    def tell(self, text: str, role: str = "quiet") -> None:
        """Show a line under the controls."""
        say(self.answer, plain(text, self.preferences.units)[:_LONGEST_ANSWER], role)

    def _update(self, update: Update) -> None:
        follower = self._follower
        if not follower or not (record := self.record):
            return
        try:
            if update.trouble:
                self.set_notice(Notice("alarm", update.trouble))
            elif update.status is None:
                self._stop_following()
                self.record = None
                self.engine_ended(record)
            else:
                if update.test and update.test.record.rows:
                    self.show_record(update.test.record)
                self._show_status(update.status)
        finally:
            follower.ready.set()

    def _show_status(self, status: Status) -> None:
        self.status = status
        self.hold_button.setEnabled(not status["hold"])
        self.resume_button.setEnabled(bool(status["hold"]))
        lost = [name for name, problem in status["instruments"].items() if problem]
        frame = "the frame is moving" if status["frame"] == "moving" else ""
        health = f"{', '.join(lost)} LOST" if lost else "instruments answering"
        self.health.setText("  ·  ".join(filter(None, (health, frame))))
        if notice := notice_of(status):
            text = plain(notice.text.replace(_WAY_OUT, ""), self.preferences.units)
            notice = notice._replace(text=text)
        self.set_notice(notice)
        self.show_status(status)

    def set_notice(self, notice: Notice | None) -> None:
        """Show a notice here and over the other tabs, and beep for an alarm."""
        if notice == self.notice:
            return
        self.notice = notice
        self.notice_changed.emit()
        if notice and notice.kind == "alarm":
            say(self.banner, f"ALARM. {notice.text}", "alarm")
            QApplication.beep()
            QApplication.alert(self.window())
        else:
            say(self.banner, notice.text if notice else "", "prompt")

    def unsaved(self) -> str:
        is_alarm = self.notice and self.notice.kind == "alarm"
        return f"{self.listed.title} has an alarm." if is_alarm else ""

    def close_wanted(self) -> bool:
        """Keep the tab, with its Hold and its alarms, until the engine has stopped."""
        if not (record := self.record):
            return True

        def ended(_: None) -> None:
            self.record = None
            self.closed.emit()

        def failed(error: TriaxError) -> None:
            self._closing = False
            self.tell(str(error), "error")

        self._closing = True
        in_background(self, partial(_end, record, self._starting), ended, failed)
        return False

    def detach(self) -> None:
        self._closing = True
        if self._follower:
            self._follower.stopped.set()
        if self.record:  # not a daemon, since the window may be closing
            threading.Thread(target=_end_quietly, args=(self.record, self._starting)).start()


def _end(record: Path, starting: "threading.Lock") -> None:
    with starting:
        end_engine(record)


def _end_quietly(record: Path, starting: "threading.Lock") -> None:
    with suppress(TriaxError):
        _end(record, starting)
