"""The laboratory's own details, which are set once and go into every report."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QFormLayout, QPlainTextEdit, QWidget

from daq_app.errors import InputError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.after_test import check_picture
from daq_app.gui.dialogs.results.base import PICTURES, ResultsDialog
from daq_app.gui.model.results.words import CRITERIA
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import button, column, label, row, shrinkable
from daq_app.gui.widgets.forms import Entry, Form
from daq_app.settings.laboratory import Laboratory, change_laboratory, read_laboratory

_SIZE = QSize(560, 400)  # pixels
_LONGEST_TEXT = 2000  # characters of a field; the file must stay small enough to be read
_TEXTS = {
    "name": ("Name", "For the letterhead"),
    "accreditation": ("Accreditation", "The body, and your number"),
    "method": ("Method", "The procedure that you follow"),
}
_FILES = {
    "logo": ("Logo", PICTURES, "None"),
    "font": ("Font", "Fonts (*.ttf *.ttc);;All files (*)", "None: only needed for other scripts"),
}


def _checked_file(key: str, path: Path) -> Path:
    from daq_app.report.fonts import check_font

    return check_picture(path) if key == "logo" else check_font(path)


class LaboratoryDialog(ResultsDialog):
    """The letterhead, and the criterion of failure for tests that have none of their own."""

    saved = Signal()

    def __init__(self, owner: QWidget, preferences: Preferences) -> None:
        super().__init__(owner, "Laboratory details", preferences, _SIZE)
        self._first: dict[str, str] = {}
        self._files = dict.fromkeys(_FILES, "")
        self.form = Form()
        self.address = QPlainTextEdit(placeholderText="The address", tabChangesFocus=True)
        self.address.setAccessibleName("Address")
        self._names = {key: label() for key in _FILES}
        files = QFormLayout()
        for key, name in self._names.items():
            name.setMinimumWidth(1)
            choose = button(f"Choose a {key}…", partial(self._choose, key))
            remove = button("Remove", partial(self._set_file, key, ""))
            files.addRow(_FILES[key][0], row(name, choose, remove, grow=[name]))
        self._save = button("Save", self._save_and_close, "primary")
        self._save.setEnabled(False)
        what = label("These are set once, for your account, and go into every report.", "quiet")
        buttons = row(None, self._save, button("Cancel", self.close))
        body = shrinkable(column(what, self.form, self.address, files))
        self.setLayout(column(body, self.said, buttons, grow=[body], margin=10))
        in_background(self, read_laboratory, self._fill, self.refuse)

    def _fill(self, laboratory: Laboratory) -> None:
        entries = [
            Entry(key, getattr(laboratory, key), str, hint, title=title, tip=hint)
            for key, (title, hint) in _TEXTS.items()
        ]
        failure = Entry(
            "failure",
            laboratory.failure or "peak-q",
            title="Failure at",
            tip="For every test that has no criterion of its own",
            options=tuple(CRITERIA.items()),
        )
        self.form.fill([*entries, failure])
        self.address.setPlainText(laboratory.address)
        for key in _FILES:
            self._set_file(key, getattr(laboratory, key))
        self._first = self._texts()
        self._save.setEnabled(True)
        self.form.fields["name"].setFocus()

    def _choose(self, key: str) -> None:
        if path := messages.choose_file(self, f"The laboratory's {key}", _FILES[key][1]):
            work = partial(_checked_file, key, path)
            in_background(self, work, lambda found: self._set_file(key, str(found)), self.refuse)

    def _set_file(self, key: str, name: str) -> None:
        self._files[key] = name
        self._names[key].setText(Path(name).name or _FILES[key][2])

    def _texts(self) -> dict[str, str]:
        return self.form.texts() | self._files | {"address": self.address.toPlainText().strip()}

    def _changes(self) -> dict[str, str]:
        return {key: text for key, text in self._texts().items() if text != self._first[key]}

    def unsaved(self) -> str:
        return "The laboratory's details are not saved." if self._first and self._changes() else ""

    def _save_and_close(self) -> None:
        changes = self._changes()
        if any(len(text) > _LONGEST_TEXT for text in changes.values()):
            self.refuse(InputError(f"Keep each text under {_LONGEST_TEXT:,} characters."))
        else:
            in_background(self, partial(change_laboratory, changes), self._finish, self.refuse)

    def _finish(self, _: Laboratory) -> None:
        self.saved.emit()
        self.accept()
