"""A running test."""

from collections.abc import Callable
from pathlib import Path

import shiboken6
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QBoxLayout, QLineEdit, QMessageBox

from daq_app.analysis.presentation.quantities import CORRECTIONS, duration, shown
from daq_app.gui.background import Latest, in_background, on_gui_thread
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.running.stages import StagesDialog, read_coming
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.model.follower import EngineFollower, Update
from daq_app.gui.model.running.figures import stage_figures, waiting_for
from daq_app.gui.model.running.notices import notice_of
from daq_app.gui.model.words.alarms import UNLOAD_FIRST
from daq_app.gui.model.words.names import title_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.pages.base import MAX_TITLE_LENGTH, Notice, Page
from daq_app.gui.panels.running.control import ControlPanel
from daq_app.gui.panels.running.notice import NoticePanel
from daq_app.gui.panels.running.stage_figures import StageFigures
from daq_app.gui.panels.test_view import TestView
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    ElidedLabel,
    button,
    column,
    framed,
    label,
    row,
    say,
    scrolling,
    set_role,
    shrinkable,
)
from daq_app.ipc.link import ask
from daq_app.ipc.status import StagesToCome, Status
from daq_app.record.model import Record
from daq_app.settings.stage_list import STAGES
from protocols.agenda import STANDING_BY
from protocols.codes import StageKind

_MIN_PROGRESS = 0.02  # of a stage; any earlier, the time that is left is a guess
_MAX_ANSWER_LENGTH = 300  # characters; a refusal may quote all that was typed


class LivePage(Page):
    """The tab of a running test: its readings and plots, and the operator's commands."""

    path: Path
    ended = Signal()
    dismantling_wanted = Signal()
    cell_pressure_shown = Signal(float, str)  # in kPa, and in words
    can_hold = True

    def __init__(self, path: Path, preferences: Preferences) -> None:
        super().__init__()
        self.path = path
        self._preferences = preferences
        self.view = TestView(preferences, live=True)
        self.status: Status | None = None
        self._stage_kind = ""
        self._coming: StagesToCome | None = None
        self._coming_as_of: object = None  # what had happened when they were last asked for
        self._reading_stages = Latest(self)
        self._question: QMessageBox | None = None
        self._title = label(path.stem[:MAX_TITLE_LENGTH], "heading")
        self._title.setMinimumWidth(1)
        self._mark = label("", "quiet")  # apart from the line beside it, which may be cut short
        self._health = ElidedLabel("Connecting…")
        self.notices = NoticePanel(
            {
                "Add a stage…": self._edit_stages,
                "Dismantle…": self.dismantling_wanted.emit,
                "End, and keep the pressures…": self._ask_to_stop,
            }
        )
        self.banner = self.notices.banner
        self.buttons = {
            "hold": button(
                "Hold (F9)", self.hold, "hold", "Stop the frame, and keep the pressures"
            ),
            "resume": button("Resume", lambda: self.send_command("resume"), "primary"),
            "stages": button("Stages…", self._edit_stages, tip="Change or add stages to come"),
            "skip": button("Skip stage…", self._ask_to_skip),
            "unload": button("Unload…", self._ask_to_unload),
            "stop": button("Stop…", self._ask_to_stop),
        }
        for name in ("resume", "stages", "skip", "unload"):
            self.buttons[name].setEnabled(False)  # until the engine has said what it is doing
        self.figures = StageFigures()
        self.controls = ControlPanel(self._change)
        self.note = QLineEdit(placeholderText="Write a note into the record, then Enter")
        self.note.returnPressed.connect(self._send_note)
        self.view.corrections.changed.connect(
            lambda changes: self.send_command("corrections", changes)
        )
        self._lay_out()
        self._follower = EngineFollower(path, on_gui_thread(self, self._update))

    def _lay_out(self) -> None:
        self._control_tab = self.view.side.addTab(scrolling(self.controls), "Control")
        self.view.side.addTab(framed(column(self.view.events, self.note)), "Events and notes")
        lines = self.view.layout()
        assert isinstance(lines, QBoxLayout)
        lines.insertWidget(lines.indexOf(self.view.timeline) + 1, self.figures)
        bar = row(
            self._title, self._mark, self._health, *self.buttons.values(), grow=[self._health]
        )
        area = shrinkable(self.view)
        self.setLayout(column(bar, self.notices, area, grow=[area], margin=8))

    def detach(self) -> None:
        """Stop following the test, which goes on."""
        self._follower.stopped.set()

    def unsaved(self) -> str:
        note = self.note.text().strip()
        lost = [f"Your note has not been written: {note}"] if note else []
        return "\n\n".join(lost + [dialog.unsaved() for dialog in self._dialogs()]).strip()

    def refresh(self) -> None:
        self.view.redraw()
        for dialog in self._dialogs():
            dialog.editor.refresh()

    def hold(self) -> None:
        """Stop the frame, and keep the pressures."""
        self.send_command("hold")

    def _send(self, name: str, argument: object) -> str:
        return str(ask(self.path, name, argument)["reply"])

    def send_command(self, name: str, argument: object = None) -> None:
        """Send a command to the engine. A refusal is shown in a message box."""
        in_background(self, lambda: self._send(name, argument))

    def _change(self, name: str, argument: object) -> None:
        """Send a command from the control panel, and show the reply there."""

        def show(text: str, role: str) -> None:
            said = plain(text, self._preferences.units)
            say(self.controls.answer, said[:_MAX_ANSWER_LENGTH], role)

        in_background(
            self,
            lambda: self._send(name, argument),
            lambda reply: show(reply, "quiet"),
            lambda error: show(str(error), "error"),
        )

    def _ask(self, question: str, commands: dict[str, str]) -> None:
        """Ask before sending a command. `commands` gives each by its button's text."""

        def sender(name: str) -> Callable[[], None]:
            return lambda: self.send_command(name)

        self._withdraw_question()
        actions = {verb: sender(name) for verb, name in commands.items()}
        self._question = messages.offer(self, question, actions)

    def _withdraw_question(self) -> None:
        if self._question and shiboken6.isValid(self._question):
            self._question.close()
        self._question = None

    def _ask_to_skip(self) -> None:
        self._ask("End this stage now, and go on to the next?", {"Skip": "skip"})

    def _ask_to_unload(self) -> None:
        waits = self.status and self.status.get("waits_at_end")
        then = "wait under pressure" if waits else "stop"
        question = f"Leave the protocol, take the load off the specimen, and {then}?"
        self._ask(question, {"Unload": "unload"})

    def _ask_to_stop(self) -> None:
        question = "End this test for good? The frame stops, and the pressures and load are kept."
        if self.status and self.status.get("waits_at_end") and not self.status["standing_by"]:
            question += "\n\nTo take the specimen out, unload first: dismantling is then offered."
            self._ask(question, {"Unload first": "unload", "Stop": "stop"})
        else:
            self._ask(question, {"Stop": "stop"})

    def _dialogs(self) -> list[StagesDialog]:
        return [dialog for dialog in self.findChildren(StagesDialog) if dialog.isVisible()]

    def _edit_stages(self) -> None:
        if not self._dialogs():
            dialog = StagesDialog(self, self.path, self._preferences)
            dialog.applied.connect(self._read_stages)
            dialog.show()
            self._read_stages()
        self._dialogs()[0].activateWindow()

    def _read_stages(self) -> None:
        def show(coming: StagesToCome) -> None:
            self._coming = coming
            for dialog in self._dialogs():
                standing_by = bool(self.status and self.status.get("standing_by"))
                dialog.show_coming(coming, standing_by=standing_by)

        self._reading_stages.run(lambda: read_coming(self.path), show, lambda error: None)

    def _send_note(self) -> None:
        if text := self.note.text().strip():
            in_background(self, lambda: self._send("note", text), lambda _: self.note.clear())

    def _update(self, update: Update) -> None:
        try:
            if update.trouble:
                self._set_notice(Notice("alarm", update.trouble))
            elif update.status is None:
                self.ended.emit()
            else:
                if update.test:
                    self._show_test(update.test)
                self._show_status(update.status)
        finally:
            self._follower.ready.set()

    def _show_test(self, test: DisplayedTest) -> None:
        first = test.record.first_setup
        now = test.setup
        assert first and now
        before = first.corrections.model_dump()
        changed = [name for name, value in now.corrections if value != before[name]]
        originals = ", ".join(
            f"{CORRECTIONS[n].lower()} {_describe_correction(before[n])}" for n in changed
        )
        self.view.corrections_note = (
            f"The controller still uses the corrections that the test began with: {originals}."
            if changed
            else (
                "The controller uses these. "
                "A change is shown and recorded, but never moves the rig."
            )
        )
        self._title.setText(test.record.header.name[:MAX_TITLE_LENGTH])
        say(self._mark, "SIMULATED" if test.record.header.about.get("simulated") else "")
        self.view.show_test(test)
        if test.stage_kind == StageKind.MANUAL and self._stage_kind != StageKind.MANUAL:
            self.view.side.setCurrentIndex(self._control_tab)
        self._stage_kind = test.stage_kind

    def _show_status(self, status: Status) -> None:
        if self.status and self.status.get("stages_begun") != status.get("stages_begun"):
            self._withdraw_question()  # it was about another stage
        self.status = status
        self._set_notice(notice_of(status))
        self._show_buttons(status)
        self._show_health(status)
        self.controls.show_status(dict(status), self._preferences.units)
        if test := self.view.test:
            self._show_progress(status, test.record)
            if self.isVisible():
                self.figures.show_figures(stage_figures(test, status), waiting_for(status))
        if (cell := status["reading"].get("cell_pressure")) is not None:
            unit = shown("", "kPa", self._preferences.units)
            self.cell_pressure_shown.emit(cell, unit.text(cell))

    def _show_buttons(self, status: Status) -> None:
        code = status.get("code")
        standing_by = bool(status.get("standing_by"))
        buttons = self.buttons
        buttons["hold"].setEnabled(not status["hold"])
        buttons["resume"].setEnabled(
            bool(status["hold"]) and not (standing_by and code == STANDING_BY)
        )
        buttons["stages"].setEnabled("stages_begun" in status)  # an older engine cannot
        buttons["skip"].setEnabled(not standing_by)
        buttons["unload"].setEnabled(not standing_by)
        set_role(buttons["resume"], "" if code in UNLOAD_FIRST else "primary")
        set_role(buttons["unload"], "primary" if code in UNLOAD_FIRST else "")
        self.notices.offer_ending(standing_by)

    def _show_health(self, status: Status) -> None:
        lost = [title_of(name) for name, problem in status["instruments"].items() if problem]
        parts = [
            *([f"{', '.join(lost)} LOST"] if lost else []),  # first, since the line may be cut
            duration(status["time_s"]),
            *([] if lost else ["instruments answering"]),
            f"{status['rows']:,} rows, last saved {status['saved_age_s']:.0f} s ago",
        ]
        self._health.setText("  ·  ".join(["", *parts]))
        set_role(self._health, "error" if lost else "quiet")

    def _show_progress(self, status: Status, record: Record) -> None:
        as_of = (status.get("stages_begun"), len(record.stages), len(record.of_kind("note")))
        if as_of != self._coming_as_of:
            self._coming_as_of = as_of
            self._read_stages()
        progress = status["progress"] or 0.0
        begun = [stage.name for stage in record.stages]
        coming = []
        if not self._coming or self._coming["fixed"]:
            coming = record.header.about["stages"][len(record.of_kind("result")) + 1 :]
        if self._coming:
            kinds = (STAGES.get(one["stage"]) for one in self._coming["coming"])
            coming += [kind.NAME for kind in kinds if kind]
        note = duration(status["stage_time_s"]) + " so far"
        if progress > _MIN_PROGRESS and status["left_s"] is not None and not status["hold"]:
            note = f"{progress:.0%}, about {duration(status['left_s'])} left"
        if status.get("standing_by"):
            note = ""
        theme = self._preferences.theme
        self.view.timeline.show_stages(begun + coming, len(begun) - 1, progress, note, theme)

    def _set_notice(self, notice: Notice | None) -> None:
        """Show a new notice in the banner, and beep unless the operator asked for the hold."""
        self.notices.show_notice(notice, self._preferences.units)
        if notice == self.notice:
            return
        self.notice = notice
        self.notice_changed.emit()
        if notice and (notice.kind == "alarm" or not self.status or self.status["hold"] != "hold"):
            QApplication.beep()
            QApplication.alert(self.window())


def _describe_correction(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return title_of(str(value)) if value else ("as in the specimen file")
