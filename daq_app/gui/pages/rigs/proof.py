"""Proves each sign of a rig with small guided moves on a dummy specimen."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal

from daq_app.analysis.presentation.quantities import shown
from daq_app.commissioning import rig_panel
from daq_app.commissioning.proof import ProofResult, proof_tables, reverse_sensors
from daq_app.commissioning.rig_list import ListedRig
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.model.words.plain import plain
from daq_app.gui.model.words.rig_words import sensor_title
from daq_app.gui.pages.base import Notice
from daq_app.gui.pages.rigs.engine_page import EnginePage
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import Table, button, column, framed, label, row, scrolling
from daq_app.gui.widgets.forms import Entry, Form
from daq_app.ipc.status import Status
from daq_app.record.model import Record

_INSTRUCTIONS = (
    "A sensor or a motor that is wired in reverse looks fine at rest. The proof finds that out, "
    "in about ten minutes.\n\n"
    "1. Mount a dummy, never a real specimen.\n"
    "2. Fill and shut the cell.\n"
    "3. Leave the ram about 1 mm clear.\n"
    "4. Stay by the rig. Triax asks before it moves."
)
_SETTINGS = (
    Entry(
        "stroke", hint="0.5 mm", title="Length of a move", tip="The first is away from the dummy."
    ),
    Entry("speed", hint="1 mm/min", title="Speed", tip="Of each move, if the rig allows it."),
    Entry(
        "force", hint="100 N", title="Press with", tip="The load that shows the load cell's sign."
    ),
    Entry(
        "reach", hint="3 mm", title="Search for", tip="How far the ram may go to meet the dummy."
    ),
    Entry("step", hint="20 kPa", title="Step of pressure", tip="The cell rises by three of these."),
    Entry("dwell", hint="30 s", title="Wait at each step", tip="Longer for a slow regulator."),
)
_HEADINGS = ["Part", "Found", "What to do"]
_DOING = {
    "proof-move": "Moving the ram",
    "proof-touch": "Feeling for the dummy",
    "proof-release": "Backing off",
    "proof-cell": "Stepping the cell pressure",
    "proof-back": "Stepping the back pressure",
    "proof-shut": "Trying the drainage valve",
    "proof-pressures": "Returning the pressures",
}


class ProofPage(EnginePage):
    """Runs the proof, shows each verdict, and offers to turn round a sensor that is reversed."""

    panel_wanted = Signal()

    def __init__(self, rig: ListedRig, preferences: Preferences) -> None:
        super().__init__(rig, preferences)
        self.result: ProofResult | None = None
        self.settings = Form()
        self.settings.set_units(preferences.units)
        self.settings.fill(_SETTINGS)
        self._help = label("", "quiet", wrap=True)
        self.settings.explained.connect(self._help.setText)
        self.start = button("Start the proof…", self._ask_to_start, "primary")
        self._stop = button("Stop the proof", lambda: self.send("stop"))
        self.resume_button.setText("Go on")
        self.verdict = label("", "heading", wrap=True)
        self.table = Table()
        self.table.fill([_HEADINGS])
        self.reverse = button("Turn the reversed sensors round…", self._ask_to_reverse)
        self.reverse.hide()
        self._lay_out()
        self._show_idle(True)

    def _lay_out(self) -> None:
        panel = button(
            "Open the rig panel", self.panel_wanted.emit, tip="To fill the cell and move the ram"
        )
        self._preparing = framed(
            column(
                label(_INSTRUCTIONS, wrap=True), row(panel, None), self.settings, self._help, None
            )
        )
        area = scrolling(self._preparing)
        left = column(area, row(self.start, self._stop, None), grow=[area])
        right = column(self.verdict, self.table, row(self.reverse, None), grow=[self.table])
        body = row(left, right)
        body.setStretch(0, 2)
        body.setStretch(1, 3)
        bar = row(
            *(self.title, self.mark, self.health, self.hold_button, self.resume_button),
            grow=[self.health],
        )
        self.setLayout(column(bar, self.banner, self.answer, body, grow=[body], margin=8))
        self.answer.hide()

    def _show_idle(self, idle: bool) -> None:
        self.start.setEnabled(idle)
        self._preparing.setEnabled(idle)
        self._stop.setEnabled(False)

    def unsaved(self) -> str:
        return "The proof is under way, and will be stopped." if self.record else super().unsaved()

    def _ask_to_start(self) -> None:
        question = (
            "The proof moves the ram, presses on the dummy, and raises the pressures. "
            "Is a dummy mounted, and the cell filled and shut?"
        )
        messages.confirm(self, question, "Start", self._start)

    def _start(self) -> None:
        if self.record:
            return
        name = self.listed.name
        settings = [f"{key}={text}" for key, text in self.settings.texts().items() if text]
        record = rig_panel.new_proof_record(name)
        self.follow(record, partial(rig_panel.start_proof, name, record, settings))

    def follow(self, record: Path, launch: Callable[[], object] = lambda: None) -> None:
        """Follow the proof that writes `record`, once `launch` has started it."""
        self.result = None
        self.reverse.hide()
        self.table.fill([])
        self.verdict.setText("Starting…")
        self.settings.blame("")
        self.tell("")
        self._show_idle(False)
        self.start_engine(record, launch)

    def start_failed(self, error: TriaxError) -> None:
        super().start_failed(error)
        self.settings.blame(str(error))
        self.verdict.setText("")
        self._show_idle(True)

    def show_record(self, record: Record) -> None:
        assert record.setup
        rows = [["Sensor", "Reads"]]
        for name, curve in record.setup.sensors.items():
            unit = shown("", curve.y_unit, self.preferences.units)
            rows.append([sensor_title(name), unit.text(float(curve(record.raw[name][-1])))])
        self.table.fill(rows)

    def show_status(self, status: Status) -> None:
        self._stop.setEnabled(True)
        self.verdict.setText(_DOING.get(status["stage"] or "", "At rest"))

    def engine_ended(self, record: Path) -> None:
        def failed(error: TriaxError) -> None:
            self.start_failed(error)
            self.set_notice(Notice("alarm", str(error)))

        self._stop.setEnabled(False)
        self.table.fill([])
        self.verdict.setText("Working out what it showed…")
        in_background(self, partial(rig_panel.proof_result, record), self._show_result, failed)

    def _show_result(self, result: ProofResult) -> None:
        self.result = result
        self._show_idle(True)
        message = plain(result["message"], self.preferences.units)
        self.verdict.setText(message)
        rows = [_HEADINGS]
        for title, lines in proof_tables(result).items():
            rows += [[title], *([*map(plain, line), ""][:3] for line in lines)]
        self.table.fill(rows)
        self.reverse.setVisible(bool(result["reversed"]))
        self.tell(f"The sheet, the record and the trace are in {Path(result['sheet']).parent}")
        if result["alarm"]:
            self.set_notice(Notice("alarm", message))

    def _ask_to_reverse(self) -> None:
        assert self.result
        roles = self.result["reversed"]

        def turn() -> None:
            if self.reverse.isVisibleTo(self):  # so that two questions cannot turn them back
                self.reverse.hide()
                in_background(self, partial(reverse_sensors, self.listed.name, roles), done)

        def done(_: None) -> None:
            self.table.fill([])
            self.verdict.setText("They have been turned round. Prove the rig again.")

        titles = ", ".join(map(sensor_title, roles))
        question = f"Change the sign of the sensitivity of: {titles}? That is saved in the rig."
        messages.confirm(self, question, "Turn them round", turn)
