"""The rig panel: live values, zeroing, jogging, pressures and the drain, with no test running."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QGridLayout, QLabel, QLineEdit, QPushButton, QWidget

from daq_app.analysis.presentation.quantities import shown
from daq_app.commissioning import rig_panel
from daq_app.commissioning.rig_list import ListedRig
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.model.words.amounts import in_units
from daq_app.gui.model.words.plain import plain
from daq_app.gui.model.words.rig_words import sensor_title
from daq_app.gui.navigation import main_window
from daq_app.gui.pages.base import Notice
from daq_app.gui.pages.rigs.engine_page import EnginePage
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    Part,
    Readout,
    button,
    column,
    framed,
    label,
    row,
    say,
    scrolling,
)
from daq_app.ipc.link import ask
from daq_app.ipc.status import Status
from daq_app.record.model import Record
from daq_app.safety import codes
from daq_app.settings.rig.loading import Rig, load_rig
from protocols.stages.manual import OUTPUT

_CARDS_ACROSS = 4
_LONGEST_ENTRY = 40  # characters
_PRESSURES = ("cell_pressure", "back_pressure", "pore_pressure")
_DRAIN = {1.0: "Open", 0.0: "Shut"}
_AS_FOUND = "As it was found"
_RELEASE_QUESTION = (
    "Shut the drain, and lower the back and cell pressures to zero? This cannot be undone.\n\n"
    "The ram does not move. If it is still on the specimen, cancel, and Back off first."
)
_RELEASING = "Releasing. Look at the rig's own gauge before you open the cell."
_INTRODUCTION = (
    "Nothing changes until you ask, and the rig's limits and alarms hold. "
    "A test starts from the pressures and position that you leave."
)


class RigPanelPage(EnginePage):
    """Works a rig by hand, for filling, flushing and mounting."""

    def __init__(self, rig: ListedRig, preferences: Preferences) -> None:
        super().__init__(rig, preferences)
        self.rig: Rig | None = None
        self.values: dict[str, float] = {}  # the latest, as calibrated
        self.readouts: dict[str, Readout] = {}
        self.zero_buttons: dict[str, QPushButton] = {}
        self.fields: dict[str, QLineEdit] = {}
        self.set_buttons: dict[str, QPushButton] = {}
        self.states: dict[str, QLabel] = {}  # of each pressure, valve and other actuator
        self._by_eye: dict[str, QLineEdit] = {}
        self._tares: dict[str, float] = {}
        self._set_points: dict[str, float] = {}  # NaN for one that has been left alone
        self._cards = QGridLayout()
        self._controls = QWidget()
        self._hand_readings = row()
        self._news = label("", "quiet", wrap=True)
        self._release = button("Release the pressures…", self._ask_to_release)
        self._wants_release = False
        self._open_button = button("Open the panel", self._open, "primary")
        self._open_button.hide()
        self.test_button = button("Set up a test", lambda: main_window(self).new_test(rig.name))
        bar = row(
            *(self.title, self.mark, self.health, self._open_button),
            *(self.hold_button, self.resume_button, self.test_button),
            grow=[self.health],
        )
        introduction = label(_INTRODUCTION, "quiet", wrap=True)
        parts = (introduction, self._cards, self._hand_readings, self._controls, self._news, None)
        area = scrolling(framed(column(*parts)))
        self.setLayout(column(bar, self.banner, self.answer, area, grow=[area], margin=8))
        self.answer.hide()
        in_background(self, lambda: load_rig(rig.name), self._loaded, self.start_failed)

    def _loaded(self, rig: Rig) -> None:
        self.rig = rig
        for place, name in enumerate(rig.sensors):
            self._cards.addWidget(self._card(name), *divmod(place, _CARDS_ACROSS))
        for place in range(_CARDS_ACROSS):
            self._cards.setColumnStretch(place, 1)
        self._add_hand_readings(rig)
        cards = [self._frame_card(rig), self._pressure_card(rig), self._valve_card(rig)]
        present = [card for card in cards if card]
        self._controls.setLayout(row(*present, grow=present))
        self._controls.setEnabled(False)
        if self._by_eye:
            self.tell("Type what each gauge reads now, and then open the panel.")
            self._open_button.show()
        else:
            self._open()

    def _card(self, name: str) -> QWidget:
        self.readouts[name] = Readout("-0000.000 cm³", "reading")
        tip = (
            "Take this reading as the transducer's zero, and save that in the rig"
            if name in _PRESSURES
            else "Count from here on this panel. A test takes its own zero."
        )
        self.zero_buttons[name] = button("Zero", partial(self._zero, name), tip=tip)
        self.zero_buttons[name].setAccessibleName(f"Zero: {sensor_title(name)}")
        title = label(sensor_title(name), "quiet")
        title.setMinimumWidth(1)
        top = row(title, self.zero_buttons[name], grow=[title])
        return framed(column(top, self.readouts[name], margin=6), "card")

    def _add_hand_readings(self, rig: Rig) -> None:
        for name, sensor in rig.sensors.items():
            if sensor.by_hand:
                field = QLineEdit(placeholderText=f"such as 1.5 {sensor.curve.x_unit}")
                field.setMaxLength(_LONGEST_ENTRY)
                field.setToolTip("As you read it now. Press Enter.")
                field.returnPressed.connect(
                    lambda n=name, f=field: self.send("enter", [n, f.text()])
                )
                self._by_eye[name] = field
                self._hand_readings.addLayout(row(label(sensor_title(name)), field))

    def _field(self, name: str, title: str, text: str, tip: str) -> QLineEdit:
        text = in_units(text, self.preferences.units)
        field = QLineEdit(maxLength=_LONGEST_ENTRY)
        field.setAccessibleName(title)
        field.setToolTip(tip)
        if text.startswith("such as"):
            field.setPlaceholderText(text)
        else:
            field.setText(text)
        self.fields[name] = field
        return field

    def _frame_card(self, rig: Rig) -> QWidget | None:
        if not rig.drives("frame"):
            return None
        speed = f"{min(1.0, 60 * rig.bounds['speed'].value):g} mm/min"
        grid = QGridLayout()
        grid.addWidget(label("Distance"), 0, 0)
        grid.addWidget(self._field("jog", "Distance", "0.1 mm", "How far one jog goes."), 0, 1)
        grid.addWidget(label("Speed"), 1, 0)
        grid.addWidget(self._field("speed", "Speed", speed, "How fast a jog goes."), 1, 1)
        buttons = row(
            button("Back off", lambda: self._jog("-"), tip="Away from the specimen"),
            button("Advance", lambda: self._jog(""), tip="Towards the specimen"),
            button("Stop", lambda: self.send("change", ["jog", "0 mm"]), tip="End this jog"),
        )
        return _titled("Frame", grid, buttons)

    def _pressure_card(self, rig: Rig) -> QWidget | None:
        names = {
            f"{side}_pressure": f"{side.capitalize()} pressure"
            for side in ("cell", "back")
            if rig.drives(f"{side}_controller")
        }
        hints = dict.fromkeys(names, "such as 20 kPa")
        for name, output in rig.output_ranges.items():
            if output.unit:
                names[OUTPUT + name] = name
                hints[OUTPUT + name] = f"such as {output.low:g} {output.unit}"
        grid = QGridLayout()
        for place, (name, title) in enumerate(names.items()):
            field = self._field(
                name, title, hints[name], "Triax ramps to this, and holds it there."
            )
            self.set_buttons[name] = button("Set", partial(self._set, name))
            field.returnPressed.connect(self.set_buttons[name].click)
            self.states[name] = label(_AS_FOUND, "quiet")
            grid.addWidget(label(title), 2 * place, 0)
            grid.addWidget(field, 2 * place, 1)
            grid.addWidget(self.set_buttons[name], 2 * place, 2)
            grid.addWidget(self.states[name], 2 * place + 1, 1, 1, 2)
        release = [self._release] if "cell_pressure" in names else []
        return _titled("Pressures", grid, beside=release) if names else None

    def _valve_card(self, rig: Rig) -> QWidget | None:
        valves = {"drain_open": "the drain"} if rig.file.kind == "triaxial" else {}
        valves |= {OUTPUT + n: n for n, output in rig.output_ranges.items() if not output.unit}
        lines = column()
        for name, title in valves.items():
            self.states[name] = label(_AS_FOUND, "quiet")
            for verb in ("Open", "Shut"):
                action = partial(self.send, "change", [name, verb.lower()])
                lines.addWidget(button(f"{verb} {title}".replace("&", "&&"), action))
            lines.addWidget(self.states[name])
        return _titled("Valves", lines) if valves else None

    def _open(self, first: Callable[[], object] = lambda: None) -> None:
        """Start the engine, after whatever must be done `first` while it is not running."""
        name = self.listed.name
        readings = {role: field.text() for role, field in self._by_eye.items()}

        def launch() -> None:
            first()
            rig_panel.open_panel(load_rig(name), readings)

        self._open_button.hide()
        self._show_idle()
        self.tell("")
        self.start_engine(rig_panel.panel_record(name), launch)

    def _show_idle(self) -> None:
        self.values = {}
        self._controls.setEnabled(False)
        for name, readout in self.readouts.items():
            readout.show_text("–")
            self.zero_buttons[name].setEnabled(False)

    def start_failed(self, error: TriaxError) -> None:
        super().start_failed(error)
        self._open_button.setVisible(bool(self.rig))

    def engine_ended(self, record: Path) -> None:
        def ended(cut_off: bool) -> None:
            if not cut_off:  # a test, a calibration or the user has taken the rig
                self.closed.emit()
                return
            self._open_button.show()
            text = "The panel has lost its control of the rig. See that the frame has stopped."
            self.set_notice(Notice("alarm", text))

        self._show_idle()
        in_background(self, partial(rig_panel.was_cut_off, record), ended)

    def show_record(self, record: Record) -> None:
        assert record.setup
        for name, curve in record.setup.sensors.items():
            self.values[name] = float(curve(record.raw[name][-1]))
        for name, state in self.states.items():
            column_name = f"setpoint/{name.removeprefix(OUTPUT)}"
            point = float(record.columns[column_name][-1])
            self._set_points[name] = point
            wanted = self.status["settings"].get(name, "") if self.status else ""
            if name in self.fields:
                text = f"Set to {in_units(wanted, self.preferences.units)}"
            else:
                text = _DRAIN.get(point, "")
            state.setText(_AS_FOUND if math.isnan(point) else text)
        news = [e for e in record.events if e.kind == "warning" or e.code == codes.Notice.CONTACT]
        say(self._news, plain(news[-1].text, self.preferences.units) if news else "")
        self.refresh()

    def refresh(self) -> None:
        for name, readout in self.readouts.items():
            if name in self.values:
                mark = "Δ " if name in self._tares else ""
                value = self.values[name] - self._tares.get(name, 0.0)
                readout.show_text(mark + self._amount(name, value))

    def _amount(self, name: str, value: float) -> str:
        assert self.rig
        return shown("", self.rig.sensors[name].unit, self.preferences.units).text(value)

    def show_status(self, status: Status) -> None:
        # What is asked for during a hold would start by surprise at the resume.
        self._controls.setEnabled(status["state"] == "running" and bool(status["settings"]))
        for name, zero in self.zero_buttons.items():
            is_read = math.isfinite(self.values.get(name, math.nan))
            zero.setEnabled(is_read and not (name in _PRESSURES and status["hold"]))
        if self._wants_release and self._controls.isEnabled() and self.values:
            self._wants_release = False
            self._ask_to_release()

    def offer_release(self) -> None:
        """Ask whether to release the pressures, as soon as the panel has control."""
        self._wants_release = True

    def _ask_to_release(self) -> None:
        def release() -> None:
            # What is asked for during a hold would start by surprise at the resume.
            if self.record and self._controls.isEnabled():
                work = partial(rig_panel.release_pressures, self.record)
                in_background(self, work, lambda _: self.tell(_RELEASING), self._refused)
            else:
                self.tell("The pressures were not released, since the rig is held.", "error")

        if "cell_pressure" not in self.fields:
            self.tell("Triax does not set this rig's pressures. Release them by hand.")
            return
        load = self.values.get("load")
        reads = "" if load is None else f" The load cell reads {self._amount('load', load)}."
        question = f"{self.listed.title}: {_RELEASE_QUESTION}{reads}"
        messages.confirm(self, question, "Release them", release)

    def _refused(self, error: TriaxError) -> None:
        self.tell(str(error), "error")

    def _jog(self, sign: str) -> None:
        record = self.record
        speed = self.fields["speed"].text()
        distance = self.fields["jog"].text().strip()
        if not record or not distance[:1].replace(".", "0").isdigit():
            self.tell("Give the distance with no sign, such as 0.1 mm.", "error")
            return

        def jog() -> None:
            ask(record, "change", ["speed", speed])
            ask(record, "change", ["jog", sign + distance])

        in_background(self, jog, lambda _: self.tell(""), self._refused)

    def _set(self, name: str) -> None:
        self.send("change", [name, self.fields[name].text()])

    def _zero(self, name: str) -> None:
        value = self.values[name]
        if name not in _PRESSURES:
            if self._tares.pop(name, None) is None:
                self._tares[name] = value
            self.zero_buttons[name].setText("Undo" if name in self._tares else "Zero")
            self.refresh()
            return
        try:
            rig_panel.check_zero(value, self._set_points.get(name, 0.0))
        except TriaxError as error:
            self.tell(str(error), "error")
            return
        question = (
            f"{sensor_title(name)} reads {self._amount(name, value)}. Is its transducer open to "
            "the air, at the level of the specimen?\n\n"
            "The new zero is saved in the rig, for every test."
        )
        zero = partial(rig_panel.zero_pressure, self.listed.name, name)
        messages.confirm(self, question, "Zero it", lambda: self._open(zero))


def _titled(title: str, *parts: Part, beside: Sequence[Part] = ()) -> QWidget:
    heading = row(label(title, "heading"), None, *beside)
    return framed(column(heading, *parts, None, margin=10), "card")
