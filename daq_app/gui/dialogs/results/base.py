"""What the dialogs of results have in common."""

from collections.abc import Callable
from typing import TypeVar

import shiboken6
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QWidget

from daq_app.errors import TriaxError
from daq_app.gui.dialogs.messages import GuardedDialog
from daq_app.gui.model.results.words import for_the_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import label, say

PICTURES = "Pictures (*.png *.jpg *.jpeg);;All files (*)"
_LONGEST_MESSAGE = 400  # characters; a refusal may quote all that was typed


class ResultsDialog(GuardedDialog):
    """A dialog that has a line for messages."""

    def __init__(self, owner: QWidget, title: str, preferences: Preferences, size: QSize) -> None:
        super().__init__(owner, title, size)
        self.preferences = preferences
        self.said = label(wrap=True)
        self.said.setMinimumWidth(1)  # a word of any length must not widen the dialog
        self.said.hide()

    def refuse(self, error: TriaxError) -> None:
        """Show why something cannot be done."""
        text = for_the_window(str(error), self.preferences.units)
        if len(text) > _LONGEST_MESSAGE:
            half = _LONGEST_MESSAGE // 2
            text = f"{text[:half]} … {text[-half:]}"
        say(self.said, text, "error")


Dialog = TypeVar("Dialog", bound=ResultsDialog)


def bring_forward(owner: QWidget, kind: type[Dialog]) -> bool:
    """Put the owner's open dialog of this kind in front. Return whether there is one."""
    dialogs = [dialog for dialog in owner.findChildren(kind) if dialog.isVisible()]
    for dialog in dialogs:
        dialog.raise_()
        dialog.activateWindow()
    return bool(dialogs)


def unsaved_in_dialogs(owner: QWidget) -> list[str]:
    """Return what would be lost with the dialogs that close with `owner`."""
    dialogs = owner.findChildren(GuardedDialog)
    return [dialog.unsaved() for dialog in dialogs if dialog.isVisible() and dialog.unsaved()]


def while_open(dialog: QWidget, then: Callable[..., object]) -> Callable[..., object]:
    """Return `then` for work that its page does, and that may outlast the dialog."""
    return lambda *outcome: shiboken6.isValid(dialog) and then(*outcome)
