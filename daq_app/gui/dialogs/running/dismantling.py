"""Takes a technician from a specimen under pressure to its after-test data."""

import math
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QWidget

from daq_app.errors import TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.model.words.plain import plain
from daq_app.gui.widgets.basic import button, column, label, row, say, set_role
from daq_app.ipc.link import ask
from daq_app.record.model import Record
from protocols.codes import StageKind

_WIDTH = 560  # pixels
_LITTLE_LEFT = 30.0  # kPa that a slow regulator may still have to let out
_STEPS = (
    "1. Triax takes the load off and shuts the drain, so that the specimen keeps its water. It "
    "lowers the back pressure, and then the cell pressure. The test is then over.",
    "2. See on the rig's own gauge that the cell has no pressure. Vent it, and drain it.",
    "3. Take the cell off, and photograph the specimen in its membrane.",
    "4. Take the specimen out. Weigh and measure it at once, and dry it for its water content.",
)


class DismantlingDialog(QDialog):
    """Belongs to the window, since the test's tab is replaced while it is open."""

    sheet_wanted = Signal()

    def __init__(self, window: QWidget, path: Path) -> None:
        super().__init__(window)
        self.setWindowTitle(f"Dismantling: {path.stem}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(_WIDTH)
        self.path = path
        self._begun = False
        self._cell = math.nan  # kPa, when it was last read
        self._steps = [label(text, "quiet", wrap=True) for text in _STEPS]
        set_role(self._steps[0], "")
        self.state = label("The specimen is under pressure. This cannot be undone.", wrap=True)
        set_role(self.state, "warning")
        self._release = button("Release the pressures", self._begin, "primary")
        self._sheet = button("Enter the after-test data…", self._open_sheet)
        self._sheet.setEnabled(False)
        close = button("Close", self.reject)
        buttons = row(None, self._release, self._sheet, close)
        lines = column(*self._steps, self.state, None, buttons, margin=12)
        lines.setSpacing(10)
        self.setLayout(lines)
        close.setFocus()  # or a second press of Space would release the pressures

    def _open_sheet(self) -> None:
        self.accept()
        self.sheet_wanted.emit()

    def _begin(self) -> None:
        def refused(error: TriaxError) -> None:
            self._begun = False
            self._release.setEnabled(True)
            say(self.state, plain(str(error)), "warning")

        self._begun = True
        self._release.setEnabled(False)
        in_background(self, lambda: ask(self.path, "dismantle"), failed=refused)

    def show_pressure(self, kpa: float, text: str) -> None:
        """Tell how far the release has got."""
        self._cell = kpa
        if self._begun:
            say(self.state, f"Do not open the cell yet: it is at {text}.", "warning")

    def show_ending(self, record: Record) -> None:
        """Go on to the work by hand, if the test has ended with its pressures released."""
        self._release.setEnabled(False)
        stages = [stage.name for stage in record.stages]
        # A short wait follows the release, so a test that was stopped on the way lacks it.
        if not (self._begun and stages[-1:] == [StageKind.WAIT] and self._cell < _LITTLE_LEFT):
            text = "The test has ended, but its cell may be under pressure. Do not open it."
            say(self.state, text, "alarm")
            return
        say(self.state, "The pressures have been set to zero. Go on with step 2.", "heading")
        for number, step in enumerate(self._steps):
            set_role(step, "" if number else "quiet")
        self._release.hide()
        self._sheet.setEnabled(True)
        set_role(self._sheet, "primary")
        self._sheet.setFocus()
