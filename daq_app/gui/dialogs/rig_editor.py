"""Edits a rig, beside the live signals of its instruments."""

from collections.abc import Callable, Generator, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QCompleter,
    QInputDialog,
    QLineEdit,
    QListWidget,
    QMenu,
    QRadioButton,
    QWidget,
)

from daq_app.commissioning.new_rig import discovery, drafting
from daq_app.commissioning.new_rig.live_signals import (
    LiveSignals,
    draft_addresses,
    draft_sensors,
    live_signals,
)
from daq_app.errors import InputError, TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.calibration_wizard import CalibrationWizard
from daq_app.gui.dialogs.rigs.common import (
    SIMULATED,
    RigDialog,
    Stream,
    UnderWatchError,
    free_instruments,
)
from daq_app.gui.dialogs.rigs.part_form import PartForm
from daq_app.gui.dialogs.rigs.signal_view import SignalView
from daq_app.gui.model import rig_outline
from daq_app.gui.model.rig_outline import GENERAL, Fault, TablePath, title_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.navigation import main_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import button, column, label, row, say, shrinkable
from daq_app.settings.editing import changed
from daq_app.settings.rig import tables as rig_file
from daq_app.settings.rig.loading import BUILT_IN, Rig, read_rig
from daq_app.settings.rig.sensors import Sensor
from daq_app.settings.toml import Source, Table, find, parse

_SIZE = QSize(1240, 660)  # pixels, where the screen has room
_LONGEST_PROBLEM = 260  # characters; a message may quote all that was typed
_LONGEST_NAME = 60  # characters, as the rig file allows


class RigEditor(RigDialog):
    """A form for each part of a rig. `rig` is a name to load, or the draft of a new one."""

    saved = Signal(Path)

    def __init__(self, owner: QWidget, rig: str | Source, preferences: Preferences) -> None:
        super().__init__(owner, "Rig", _SIZE)
        self._preferences = preferences
        self.source = Source("", "")
        self.rig: Rig | None = None
        self.fault: Fault | None = None
        self._file: Table = {}
        self._saved_text = ""
        self._sensors: dict[str, Sensor] = {}
        self._simulation: object = None  # its table, while the switch is on real
        self._paths: list[TablePath] = []  # of the lines in `parts`
        self._signals = Stream(self, self._show_signals, self._test_failed)
        self._make_widgets()
        self._lay_out()
        self.setEnabled(False)
        if isinstance(rig, Source):
            self._opened(rig)
            self._saved_text = ""
        else:
            self._load(rig)

    def _make_widgets(self) -> None:
        self.real = QRadioButton("Real instruments")
        self.simulated = QRadioButton("Simulated")
        for switch in (self.real, self.simulated):
            switch.clicked.connect(lambda: self._switch())
        self._mark = label(SIMULATED, "warning")
        self.parts = QListWidget()
        self.parts.setAccessibleName("Parts of the rig")
        self.parts.setFixedWidth(
            self.fontMetrics().horizontalAdvance("Back pressure controller____")
        )
        self.parts.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.parts.currentRowChanged.connect(self._show_part)
        self.add_button = button("Add", lambda: None)
        self.add_button.setMenu(QMenu(self.add_button))
        self._remove_button = button("Remove…", self._ask_to_remove)
        self.part = PartForm()
        self.part.form.set_units(self._preferences.units)
        self.part.edited.connect(self._edited)
        self._calibrate = button("Calibrate…", self._open_wizard)
        self._next = button("Next part", self._next_part)
        self.test = button("Test the connection", self._toggle_test, tip="It moves nothing")
        self.view = SignalView()
        self.view.chosen.connect(self._use_channel)
        self.problem = label("", "error", wrap=True)
        self._go_to_fault = button("Show me", self._show_fault)
        self._save_button = button("Save the rig", self._ask_to_save, "primary")

    def _lay_out(self) -> None:
        left = column(self.parts, row(self.add_button, self._remove_button))
        middle = column(self.part, row(self._calibrate, None, self._next), grow=[self.part])
        right = column(row(self.test, None), self.view, grow=[self.view])
        body = row(left, middle, right)
        body.setStretch(1, 5)
        body.setStretch(2, 6)
        body.setSpacing(12)
        last = row(
            self._go_to_fault,
            self.problem,
            button("Help", lambda: main_window(self).open_manual("rig-file")),
            button("Save a copy…", self._save_copy),
            self._save_button,
            button("Close", self.reject),
            grow=[self.problem],
        )
        top = row(self.real, self.simulated, self._mark, None)
        area = shrinkable(body)
        self.setLayout(column(top, area, last, grow=[area], margin=10))

    def unsaved(self) -> str:
        return "The rig has changes that are not saved." if self._is_changed else ""

    @property
    def _is_changed(self) -> bool:
        return self.source.text != self._saved_text

    def _load(self, name: str) -> None:
        def read() -> Source:
            source = find(name, BUILT_IN, "rig", ".toml")
            parse(source)
            return source

        def failed(error: TriaxError) -> None:
            messages.tell(self.parentWidget() or self, str(error))
            self.accept()

        in_background(self, read, self._opened, failed)

    def _reload(self) -> None:
        if not self._is_changed:  # or what has been typed since would be lost
            self._load(self.source.name)

    def _opened(self, source: Source) -> None:
        self.setEnabled(True)
        self.source = source
        self._saved_text = source.text
        self._list_parts(self.part.path)

    def _list_parts(self, current: TablePath) -> None:
        """List the file's tables and those that can be added, and show the `current` one."""
        self._file = parse(self.source)
        self.parts.clear()
        self._paths = rig_outline.present_tables(self._file)
        self.parts.addItems([title_of(path) for path in self._paths])
        self.parts.setCurrentRow(self._paths.index(current) if current in self._paths else 0)
        menu = self.add_button.menu()
        menu.clear()
        menu.addAction("A sensor of another name…", self._ask_sensor_name)
        for path in rig_outline.addable_tables(self._file):
            title = "Another instrument" if path[0] == "instruments" else title_of(path)
            menu.addAction(title, partial(self._add_table, path))

    def _show_part(self, index: int) -> None:
        if index < 0:
            return
        path = self._paths[index]
        self.part.show_part(self._file, path)
        if isinstance(address := self.part.form.fields.get("address"), QLineEdit):
            self._offer_ports(address)
        self._remove_button.setEnabled(path not in (GENERAL, ("simulation",)))
        self._next.setEnabled(index + 1 < len(self._paths))
        self._calibrate.setVisible(path[:1] == ("sensors",))
        self.view.use.setEnabled(path[:1] == ("sensors",))
        self._validate()

    def _offer_ports(self, field: QLineEdit) -> None:
        def offer(ports: Mapping[str, str]) -> None:
            completer = QCompleter(list(ports), field)
            completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
            field.setCompleter(completer)

        in_background(field, discovery.available_ports, offer, lambda error: None)

    def _next_part(self) -> None:
        self.parts.setCurrentRow(self.parts.currentRow() + 1)
        self._focus("")

    def _focus(self, key: str) -> None:
        fields = self.part.form.fields
        if field := fields.get(key) or next(iter(fields.values()), None):
            field.setFocus()

    def _show_fault(self) -> None:
        if fault := self.fault:
            self._add_table(fault.path)
            self._focus(fault.key)

    def _ask_sensor_name(self) -> None:
        dialog = QInputDialog(self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Add a sensor")
        dialog.setLabelText("Its name, such as Room temperature:")
        dialog.textValueSelected.connect(self._add_sensor)
        dialog.show()

    def _add_sensor(self, typed: str) -> None:
        if name := typed.strip()[:_LONGEST_NAME]:
            self._add_table(("sensors", name))

    def _add_table(self, path: TablePath) -> None:
        """Add an empty table and show it. One that is already there is only shown."""
        self._change({} if path in self._paths else {path: {}}, path)

    def _ask_to_remove(self) -> None:
        path = self.part.path
        question = f"Remove {title_of(path)} from this rig?"
        messages.confirm(self, question, "Remove", lambda: self._change({path: None}, GENERAL))

    def _write(self, changes: Mapping[TablePath, object]) -> bool:
        """Put changes into the text, unless that could not then be read."""
        try:
            source = self.source._replace(text=changed(self.source.text, changes))
            self._file = parse(source)
        except (InputError, ValueError, TypeError, AttributeError, RecursionError):
            self.problem.setText("That cannot be written into this rig's file.")
            return False
        self.source = source
        if self._signals.running and any(p[0] in ("instruments", "simulation") for p in changes):
            self._toggle_test()  # what it shows is no longer of this rig
        return True

    def _change(self, changes: Mapping[TablePath, object], current: TablePath) -> None:
        if self._write(changes):
            self._list_parts(current)

    def _edited(self, edits: dict[TablePath, object]) -> None:
        path = self.part.path
        if (*path, "driver") in edits:  # the last driver's options go
            options = (
                rig_outline.table_at(self._file, path).keys()
                - rig_file.InstrumentTable.model_fields
            )
            edits = edits | {(*path, key): None for key in options}
        if not self._write(edits):
            return
        self._validate()
        for key in ("driver", "instrument", "kind"):
            if (*path, key) in edits and isinstance(self.part.form.fields[key], QComboBox):
                self._list_parts(path)  # other fields may now have a use
                self._focus(key)

    def _use_channel(self, instrument: str, channel: int) -> None:
        path = self.part.path
        self._change({(*path, "instrument"): instrument, (*path, "channel"): channel}, path)
        self._focus("sensitivity")

    def _switch(self) -> None:
        """Make the rig simulated or real, and keep all else."""
        if self.simulated.isChecked() == ("simulation" in self._file):
            return
        if self.simulated.isChecked():
            changes = drafting.to_simulated(self._simulation)
        else:
            self._simulation = self._file["simulation"]
            changes = drafting.to_real(self._file)
        self._change(changes, self.part.path)

    def _validate(self) -> None:
        """Read the rig as it now stands, and show its first fault."""
        self.rig = None
        self.fault = None
        try:
            self.rig = read_rig(self.source)
        except InputError as error:
            self.fault = rig_outline.fault_in(self._file, self.source.name, str(error))
        self._sensors = self.rig.sensors if self.rig else draft_sensors(self.source)
        self.part.blame(self.fault)
        self.problem.setText(self._in_words(self.fault) if self.fault else "")
        self._go_to_fault.setVisible(bool(self.fault))
        self._calibrate.setEnabled(bool(self.rig))
        is_simulated = "simulation" in self._file
        (self.simulated if is_simulated else self.real).setChecked(True)
        self._mark.setVisible(is_simulated)
        name = str(self._file.get("name") or "Rig")[:_LONGEST_NAME]
        self.setWindowTitle(f"{name} (simulated)" if is_simulated else name)

    def _in_words(self, fault: Fault) -> str:
        problem = plain(f"- {fault.problem}", self._preferences.units).removeprefix("- ")
        return f"{fault.place}: {problem}"[:_LONGEST_PROBLEM]

    def _toggle_test(self) -> None:
        """Start reading every input again and again, or stop."""
        if self._signals.running:
            self._stop_test()
        else:
            self._start_test(may_end_watch=False)

    def _start_test(self, *, may_end_watch: bool) -> None:
        self.test.setText("Stop reading")
        self.view.clear("Connecting…")
        self._signals.start(partial(_signals_of, self.source, may_end_watch))

    def _stop_test(self) -> None:
        self._signals.stop()
        self.view.clear()
        self.test.setText("Test the connection")

    def _test_failed(self, error: TriaxError) -> None:
        self._stop_test()
        text = plain(str(error))
        if str(error).startswith(f"{self.source.name}: "):
            text = self._in_words(rig_outline.fault_in(self._file, self.source.name, str(error)))
        say(self.view.failing, text[:_LONGEST_PROBLEM])
        if isinstance(error, UnderWatchError):
            self.ask_to_end_watch(partial(self._start_test, may_end_watch=True))

    def _show_signals(self, found: LiveSignals) -> None:
        self.view.show_signals(found, self._sensors, self._preferences.units)

    def _open_wizard(self) -> None:
        """Calibrate the sensor that is shown. That is saved at once, so the rig must be too."""
        sensor = self.part.path[1]

        def calibrate() -> None:
            self._stop_test()
            wizard = CalibrationWizard(self, self.source.name, self._preferences, sensor)
            wizard.saved.connect(self._reload)
            wizard.show()

        if self._is_changed or self.source.built_in:
            question = "A calibration goes straight into the saved rig. Save the rig first?"
            messages.confirm(self, question, "Save and calibrate", lambda: self._save(calibrate))
        else:
            calibrate()

    def _ask_to_save(self) -> None:
        if self.fault:
            question = (
                f"{self._in_words(self.fault)}\n\n"
                "No test can run on this rig until that is put right. Save it all the same?"
            )
            messages.confirm(self, question, "Save it unfinished", lambda: self._save(self.accept))
        else:
            self._save(self.accept)

    def _save(self, then: Callable[[], object], path: Path | None = None) -> None:
        def done(source: Source) -> None:
            self._opened(source)
            self.saved.emit(Path(source.name))
            then()

        def failed(error: TriaxError) -> None:
            self.setEnabled(True)
            messages.tell(self, str(error))

        self.setEnabled(False)  # or what is typed meanwhile would be lost
        work = partial(drafting.save_rig, self.source, self._saved_text, path)
        in_background(self, work, done, failed)

    def _save_copy(self) -> None:
        if path := messages.choose_new_file(
            self, "Save a copy of the rig", "rig.toml", messages.TOML
        ):
            self._save(self.accept, path)


def _signals_of(source: Source, may_end_watch: bool) -> Generator[LiveSignals, None, None]:
    free_instruments(source.name, draft_addresses(source), may_end_watch=may_end_watch)
    yield from live_signals(source)
