"""The first step of a new rig: its name, and what is plugged into this computer."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QRadioButton,
    QWidget,
)

from daq_app.commissioning.new_rig import discovery, drafting
from daq_app.commissioning.new_rig.discovery import Answer
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs.rigs.common import SIMULATED, RigDialog
from daq_app.gui.model.words import rig_words
from daq_app.gui.navigation import main_window
from daq_app.gui.widgets.basic import (
    Table,
    button,
    column,
    label,
    named_choice,
    row,
    say,
    shrinkable,
)
from daq_app.settings.toml import Source

_SIZE = QSize(1000, 560)  # pixels, where the screen has room
_ADDRESS = Qt.ItemDataRole.UserRole
_LONGEST_NAME = 60  # characters, so that it fits a list and a report
_LONGEST_ADDRESS = 200  # characters
_HEADINGS = ["Port", "What is there"]


class NewRigDialog(RigDialog):
    """Asks the ports that the user ticks who is there. `drafted` gives the new rig's first text."""

    drafted = Signal(object)

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner, "New rig", _SIZE)
        self.answers: dict[str, Answer] = {}  # by the address that was asked
        self._asking = False
        self.name = QLineEdit(placeholderText="such as Cell 3", maxLength=_LONGEST_NAME)
        self.name.setToolTip("What the rig is called in lists and reports.")
        self.kind = named_choice(rig_words.KINDS)
        self.real = QRadioButton("Real instruments")
        self.real.setChecked(True)
        self.simulated = QRadioButton("Simulated, for training and for trying a test")
        self.ports = QListWidget()
        self.ports.setAccessibleName("Ports")
        self.address = QLineEdit(
            placeholderText="Another address, such as 192.168.1.207", maxLength=_LONGEST_ADDRESS
        )
        self.ask = button("Ask the ticked ports", self._ask)
        self.found = Table()
        self.found.fill([_HEADINGS])
        self.note = label("", "quiet", wrap=True)
        self._mark = label(SIMULATED, "warning")
        self.next = button("Next: sensors and limits", self._go_on, "primary")
        self._lay_out()
        self.name.textChanged.connect(lambda: self._update())
        self.real.toggled.connect(lambda: self._update())
        self.ports.itemChanged.connect(lambda: self._update())
        self.address.returnPressed.connect(self._add_typed)
        self._look()

    def _lay_out(self) -> None:
        form = QFormLayout()
        form.addRow("Name", self.name)
        form.addRow("Kind", self.kind)
        form.addRow("It has", row(self.real, self.simulated, None))
        instructions = (
            "Switch the instruments on, and tick their ports. Triax only asks who is there, and "
            "sets no output. Leave out the ports of other equipment."
        )
        left = column(
            self.ports,
            row(self.address, button("Add", self._add_typed), grow=[self.address]),
            row(button("Look again", self._look), None, self.ask),
        )
        body = row(left, self.found)
        body.setStretch(0, 2)
        body.setStretch(1, 3)
        self._finding = shrinkable(column(label(instructions, wrap=True), body, grow=[body]))
        last = row(
            self.note,
            button("Help", lambda: main_window(self).open_manual("rig-file")),
            self.next,
            button("Cancel", self.reject),
            grow=[self.note],
        )
        page = column(form, self._mark, self._finding, None, last, margin=10)
        page.setStretchFactor(self._finding, 100)
        self.setLayout(page)

    def unsaved(self) -> str:
        return "The new rig has not been made yet." if self.name.text() or self.answers else ""

    def _items(self) -> list[QListWidgetItem]:
        return [self.ports.item(line) for line in range(self.ports.count())]

    def _ticked(self) -> list[str]:
        ticked = (item for item in self._items() if item.checkState() == Qt.CheckState.Checked)
        return [item.data(_ADDRESS) for item in ticked]

    def _used(self) -> list[Answer]:
        return [self.answers[address] for address in self._ticked() if address in self.answers]

    def _update(self) -> None:
        is_real = self.real.isChecked()
        self._finding.setVisible(is_real)
        self._mark.setVisible(not is_real)
        self.found.fill([_HEADINGS, *(line for one in self._used() for line in _rows(one))])
        self.ask.setEnabled(bool(self._ticked()) and not self._asking)
        self.next.setEnabled(bool(self.name.text().strip()) and not self._asking)
        note = ""
        if self._asking:
            note = "Asking. A port on which nothing answers takes about ten seconds."
        elif not self.name.text().strip():
            note = "Give the rig a name."
        elif is_real and not any(answer.instruments for answer in self._used()):
            note = "With no instrument found, you choose each one's model and port yourself."
        self.note.setText(note)

    def _look(self) -> None:
        def show(ports: dict[str, str]) -> None:
            for address, about in ports.items():
                self._add_port(address, about, Qt.CheckState.Unchecked)

        self._update()
        in_background(self, discovery.available_ports, show)

    def _add_port(self, address: str, about: str, state: Qt.CheckState) -> None:
        if all(item.data(_ADDRESS) != address for item in self._items()):
            item = QListWidgetItem(f"{address}   {about}".strip())
            item.setData(_ADDRESS, address)
            item.setCheckState(state)
            self.ports.addItem(item)
            self._update()

    def _add_typed(self) -> None:
        if address := self.address.text().strip():
            self._add_port(address, "", Qt.CheckState.Checked)
            self.address.clear()

    def _ask(self) -> None:
        addresses = self._ticked()

        def show(answers: list[Answer]) -> None:
            self.answers |= dict(zip(addresses, answers, strict=False))
            self._asking = False
            self._update()

        def failed(error: TriaxError) -> None:
            show([])
            say(self.note, str(error))

        self._asking = True
        self._update()
        in_background(self, lambda: discovery.ask_ports(addresses), show, failed)

    def _go_on(self) -> None:
        name = self.name.text().strip()
        kind = self.kind.currentData()
        if self.real.isChecked():
            text = drafting.real_draft(name, kind, self._used())
        else:
            text = drafting.simulated_draft(name, kind)
        # Like a built-in rig, it has no file of its own until it is saved.
        self.drafted.emit(Source("new rig", text, built_in=True))
        self.accept()


def _rows(answer: Answer) -> list[list[str]]:
    if not answer.instruments:
        return [[answer.address, answer.problem]]
    unknown = "One that Triax does not know"
    return [
        [answer.address, f"{rig_words.DRIVERS.get(found.driver, unknown)}\n{found.identity}"]
        for found in answer.instruments
    ]
