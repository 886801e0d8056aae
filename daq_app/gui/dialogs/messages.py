"""Questions and messages. None blocks, so that readings and alarms go on behind them."""

from collections.abc import Callable, Mapping
from pathlib import Path

import shiboken6
from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QMessageBox, QWidget

from daq_app.gui.model.words.plain import plain
from daq_app.gui.navigation import MainWindow

LOGS = (
    "Records, projects and logs "
    "(*.h5 *.triax *.gds *.csv *.txt *.dat *.tsv *.lvm *.tdms *.ags *.xlsx *.xls *.ods)"
    ";;All files (*)"
)
PROTOCOLS = "Scripts and stage lists (*.py *.toml);;All files (*)"
TOML = "Settings (*.toml);;All files (*)"
_MAX_LENGTH = 1500  # characters; with more, the buttons would be off the screen
FRAME = QSize(16, 40)  # pixels that a window's border and title take


def _box(owner: QWidget, text: str, icon: QMessageBox.Icon) -> QMessageBox:
    shown = text if len(text) <= _MAX_LENGTH else text[:_MAX_LENGTH] + "…"
    box = QMessageBox(icon, "Triax", shown, parent=owner.window())
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setModal(False)  # Hold has to stay within reach
    return box


def tell(owner: QWidget, text: str) -> None:
    """Show a message, in the laboratory's words."""
    _box(owner, plain(text), QMessageBox.Icon.Information).show()


def confirm(owner: QWidget, question: str, verb: str, then: Callable[[], object]) -> QMessageBox:
    """Ask a question, and call `then` if the user clicks `verb`. Cancel is the default."""
    return offer(owner, question, {verb: then})


def offer(
    owner: QWidget, question: str, actions: Mapping[str, Callable[[], object]]
) -> QMessageBox:
    """Ask a question with a button for each action. It goes when its owner does."""
    box = _box(owner, question, QMessageBox.Icon.Question)
    for verb, action in actions.items():
        answer = box.addButton(verb, QMessageBox.ButtonRole.AcceptRole)
        answer.clicked.connect(lambda _=False, action=action: action())
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    if owner is not owner.window():
        owner.destroyed.connect(box.deleteLater)
    box.show()
    return box


class GuardedDialog(QDialog):
    """A dialog that asks before Close, Escape or the window's closing loses what was typed."""

    def __init__(self, owner: QWidget, title: str, size: QSize) -> None:
        """It has `size` where the screen has room, and is deleted when it closes."""
        super().__init__(owner)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(size.boundedTo(self.screen().availableSize() - FRAME))

    def unsaved(self) -> str:
        """Say, in a sentence, what closing would lose. Empty if nothing would be."""
        return ""

    def reject(self) -> None:
        if lost := self.unsaved():
            confirm(self, f"{lost}\n\nClose all the same?", "Discard", self._discard)
        else:
            super().reject()

    def _discard(self) -> None:
        self.done(QDialog.DialogCode.Rejected)


def _file_dialog(owner: QWidget, title: str, name: str, kinds: str) -> QFileDialog:
    """Make a file dialog. The system's own would let neither Hold nor an alarm through."""
    window = owner
    while parent := window.parentWidget():
        window = parent
    dialog = QFileDialog(window, title, name, kinds)
    if isinstance(window, MainWindow) and window.can_hold():
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    return dialog


def _chosen(dialog: QFileDialog, owner: QWidget) -> list[Path]:
    """Run a file dialog. Nothing is chosen if its owner has gone meanwhile, as a test's tab may."""
    names = dialog.selectedFiles() if dialog.exec() and shiboken6.isValid(owner) else []
    dialog.deleteLater()
    return [Path(name) for name in names]


def choose_files(owner: QWidget, title: str, kinds: str = LOGS) -> list[Path]:
    """Ask for files to open. `kinds` is a filter in Qt's form."""
    dialog = _file_dialog(owner, title, "", kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    return _chosen(dialog, owner)


def choose_file(owner: QWidget, title: str, kinds: str) -> Path | None:
    """Ask for one file to open."""
    dialog = _file_dialog(owner, title, "", kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    return next(iter(_chosen(dialog, owner)), None)


def choose_folder(owner: QWidget, title: str) -> Path | None:
    """Ask for a folder."""
    dialog = _file_dialog(owner, title, "", "")
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return next(iter(_chosen(dialog, owner)), None)


def choose_new_file(owner: QWidget, title: str, name: str, kinds: str) -> Path | None:
    """Ask for a file to write. An existing one has to be confirmed."""
    dialog = _file_dialog(owner, title, name, kinds)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)

    def use_suffix_of(kind: str) -> None:
        dialog.setDefaultSuffix(
            kind.partition("*.")[2].split()[0].strip(")") if "*." in kind else ""
        )

    use_suffix_of(kinds.split(";;")[0])
    dialog.filterSelected.connect(use_suffix_of)
    return next(iter(_chosen(dialog, owner)), None)
