"""Changes and adds to the stages that a running test has still to come."""

from dataclasses import asdict
from pathlib import Path
from typing import cast

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtWidgets import QWidget

from daq_app.errors import TriaxError
from daq_app.gui.background import Latest, in_background
from daq_app.gui.dialogs.messages import GuardedDialog
from daq_app.gui.model.words.plain import plain
from daq_app.gui.panels.planning.stage_editor import StageEditor
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import button, column, label, row, say
from daq_app.ipc.link import ask
from daq_app.ipc.status import StagesToCome
from daq_app.settings.stage_list import ListedStage

_SIZE = QSize(860, 450)  # pixels
_TYPING_PAUSE = 300  # ms after the last key, before the engine is asked to check the stages
_MAX_ANSWER_LENGTH = 400  # characters; a message may quote all that was typed
_ABOUT = "These follow the present stage. Nothing changes until you apply them."
_ABOUT_FIXED = (
    "This protocol decides its own stages as it goes, so they cannot be changed. "
    "These follow its last one."
)
_ABOUT_STANDING_BY = "The test is waiting. The first of these starts as soon as you apply them."


class StagesDialog(GuardedDialog):
    """The engine checks the stages as they are typed, and again when they are applied."""

    applied = Signal()

    def __init__(self, owner: QWidget, path: Path, preferences: Preferences) -> None:
        super().__init__(owner, f"Stages to come: {path.stem}", _SIZE)
        self._path = path
        self._preferences = preferences
        self._begun: int | None = None
        self._as_read: list[ListedStage] = []
        self._checking = Latest(self)
        self._typing_timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._typing_timer.timeout.connect(self._check)
        self._about = label(wrap=True)
        self._begun_note = label("", "warning", wrap=True)
        self._begun_note.hide()
        self.editor = StageEditor(preferences, wide=True)
        self.editor.setEnabled(False)
        self.editor.changed.connect(self._edited)
        self.answer = label(wrap=True)
        tip = label("", "quiet", wrap=True)
        self.editor.form.explained.connect(tip.setText)
        self.apply = button("Apply", self._apply, "primary")
        self.apply.setEnabled(False)
        last = row(self.answer, self.apply, button("Close", self.reject), grow=[self.answer])
        parts = (self._about, self._begun_note, self.editor, tip, last)
        self.setLayout(column(*parts, grow=[self.editor], margin=10))

    def unsaved(self) -> str:
        changed = self.editor.stages != self._as_read
        return "Your changes to the stages have not been applied." if changed else ""

    def show_coming(self, coming: StagesToCome, *, standing_by: bool) -> None:
        """Show what the engine has. Edits that have not been applied are kept."""
        stages = [ListedStage(**one) for one in coming["coming"]]
        about = _ABOUT_FIXED if coming["fixed"] else _ABOUT
        self._about.setText(_ABOUT_STANDING_BY if standing_by else about)
        self.editor.setEnabled(True)
        if not self.unsaved():
            if stages != self._as_read:
                self.editor.show_stages(stages)
        elif coming["begun"] != self._begun:
            self._drop_begun(self._as_read[: max(len(self._as_read) - len(stages), 0)])
        self._as_read = stages
        self._begun = coming["begun"]
        self._edited()

    def _drop_begun(self, begun: list[ListedStage]) -> None:
        """Take out the stages that have begun meanwhile, where they still head the list."""
        stages = self.editor.stages
        count = 0
        while count < min(len(begun), len(stages)) and stages[count] == begun[count]:
            count += 1
        self.editor.show_stages(stages[count:], max(self.editor.list.currentRow() - count, 0))
        if count < len(begun):
            text = "A stage has begun as it was, without your changes. Look at the list again."
            say(self._begun_note, text)

    def _edited(self) -> None:
        self._checking.cancel()
        self.apply.setEnabled(False)
        self._show_answer("", "quiet")
        if self.unsaved():
            self._typing_timer.start()

    def _change(self) -> dict[str, object]:
        return {"begun": self._begun, "coming": [asdict(one) for one in self.editor.stages]}

    def _check(self) -> None:
        change = self._change()

        def fits(reply: dict[str, object]) -> None:
            self._show_answer(str(reply["reply"]), "quiet")
            self.apply.setEnabled(True)

        self._checking.run(lambda: ask(self._path, "check-stages", change), fits, self._refused)

    def _refused(self, error: TriaxError) -> None:
        self.editor.setEnabled(True)
        self._show_answer(str(error).removeprefix("stages: "), "error")

    def _show_answer(self, text: str, role: str) -> None:
        self.editor.blame(text)
        say(self.answer, plain(text, self._preferences.units)[:_MAX_ANSWER_LENGTH] or " ", role)

    def _apply(self) -> None:
        change = self._change()

        def applied(_: object) -> None:
            self.applied.emit()
            self.accept()

        self.apply.setEnabled(False)
        self.editor.setEnabled(False)
        in_background(
            self, lambda: ask(self._path, "change-stages", change), applied, self._refused
        )


def read_coming(path: Path) -> StagesToCome:
    """Ask a test's engine for its stages to come."""
    return cast(StagesToCome, ask(path, "stages"))
