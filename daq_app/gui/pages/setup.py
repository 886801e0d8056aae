"""Setting up a new test: rig, specimen and protocol, checked as they are typed."""

import json
import time
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from daq_app.commissioning.rig_list import ListedRig, laboratory_rigs, listed_rig, remember_rig
from daq_app.errors import InputError, TriaxError
from daq_app.gui.background import Latest, in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.model.running.launching import launch_test
from daq_app.gui.model.running.specimen_sheet import SHEET, check_phases, next_of_project
from daq_app.gui.model.words.names import title_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.pages.base import Page
from daq_app.gui.panels.planning.picker import Picker
from daq_app.gui.panels.planning.protocol import ProtocolPanel
from daq_app.gui.panels.planning.rehearsal import RehearsalPanel
from daq_app.gui.panels.planning.specimen_form import SpecimenForm
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    Part,
    Readout,
    button,
    choice,
    column,
    framed,
    label,
    row,
    say,
    shrinkable,
)
from daq_app.gui.widgets.forms import Entry, Form
from daq_app.settings import specimen as specimens
from daq_app.settings.editing import save_text
from daq_app.settings.plan import Plan
from daq_app.settings.rig import loading as rigs
from daq_app.settings.toml import Source, parse

_SPEEDS = {
    "60 × real time": "60",
    "300 × real time": "300",
    "1000 × real time": "1000",
    "Real time": "1",
}
_BLANK = "(blank)"
_NEXT = "(next)"
_SAME = "(same)"
_AFTER_A_TEST = {_NEXT: "Next specimen of the last project", _SAME: "Same as the last test"}
_TYPING_PAUSE = 200  # ms after the last key, before the plan is checked
_MAX_PROBLEM_LENGTH = 500  # characters; a message may quote all that was typed
_FIRST_TIP = "Write each value with its unit. This line explains the field that you are in."


class SetupPage(Page):
    """The tab in which a test is set up. `started` carries its record's path."""

    started = Signal(Path)

    def __init__(self, preferences: Preferences, rig: str = "") -> None:
        super().__init__()
        self._preferences = preferences
        last = preferences.last
        self._last_specimen = SHEET._replace(text=last.get("specimen_file", ""))
        self.plan: Plan | None = None
        self._typed_in = False  # anywhere on the page
        self._specimen_typed_in = False
        self._starting = False
        self._unread: dict[str, str] = {}  # why the rig, specimen or protocol cannot be read
        self._error = ""
        self._stage_names: list[str] = []
        self._checking = Latest(self)
        self._reading_rig = Latest(self)
        self._reading_specimen = Latest(self)
        self._typing_timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._typing_timer.timeout.connect(self._check)

        self.rig = Picker({}, rig or last.get("rig", "sim"), messages.TOML)
        self._edit_rig_button = button("Edit and test…", self._edit_rig)
        self._about_rig = label("", "quiet", wrap=True)
        self.speed = choice(_SPEEDS)
        self._readings = Form()
        self.rehearsal = RehearsalPanel(preferences)
        self.specimen = Picker({}, self._first_specimen(), messages.TOML)
        self._save_button = button("Save as…", self._save_specimen)
        self.specimen_form = SpecimenForm()
        self.protocol = ProtocolPanel(preferences, last.get("protocol", "cid"), _settings(last))
        self.problem = label("", "error", wrap=True)
        self.problem.setMinimumWidth(1)  # a word of any length must not widen the window
        self.tip = Readout(role="quiet")
        folder = Path(last.get("folder") or Path.home())
        self.out = QLineEdit(str(folder / time.strftime("test-%Y%m%d-%H%M%S.h5")))
        self.start = button("Start the test", self._start, "primary")
        self._lay_out()
        self._connect()
        self.refresh()
        self._list_rigs(choose_own=not (rig or "rig" in last))
        in_background(self, _examples, self._list_specimens)
        self._load_rig()
        self._load_specimen()
        self.protocol.load()

    def _first_specimen(self) -> str:
        """A real test never starts from another specimen's figures, unless they are asked for."""
        simulated = self.rig.name in rigs.BUILT_IN
        if self._last_specimen.text:
            return _SAME if simulated else _NEXT
        return "toyoura-dense" if simulated else _BLANK

    def _lay_out(self) -> None:
        def card(title: str, *parts: Part) -> QWidget:
            heading = label(title, "heading")
            return framed(column(heading, *parts, grow=parts[-1:], margin=10), "card")

        rig = row(self.rig, self._edit_rig_button, grow=[self.rig])
        specimen = row(self.specimen, self._save_button, grow=[self.specimen])
        cards = [
            card("1. Rig", rig, self._about_rig, self.speed, self._readings, self.rehearsal),
            card("2. Specimen", specimen, self.specimen_form),
            card("3. Protocol", self.protocol),
        ]
        body = shrinkable(row(*cards, grow=cards))
        last = row(
            label("Record"), self.out, button("Browse…", self._browse), self.start, grow=[self.out]
        )
        self.setLayout(column(body, self.tip, self.problem, last, grow=[body], margin=10))
        self.tip.show_text(_FIRST_TIP)

    def _connect(self) -> None:
        for form in self.findChildren(Form):
            form.explained.connect(self.tip.show_text)
        for signal in (self.specimen_form.form.edited, self._readings.edited, self.protocol.edited):
            signal.connect(self._typed)
        self.specimen_form.form.edited.connect(lambda: setattr(self, "_specimen_typed_in", True))
        self.specimen.unsaved = lambda: (
            "What you typed of this specimen would be lost." if self._specimen_typed_in else ""
        )
        self.rig.picked.connect(self._load_rig)
        self.specimen.picked.connect(self._load_specimen)
        self.protocol.loaded.connect(lambda: self._read("protocol"))
        self.protocol.failed.connect(lambda error: self._read("protocol", error))

    def unsaved(self) -> str:
        return "The new test that you filled in has not been started." if self._typed_in else ""

    def refresh(self) -> None:
        self.specimen_form.form.set_units(self._preferences.units)
        self.protocol.refresh()
        self.rehearsal.refresh()
        self._show_outcome(self._stage_names, self._error)

    def _list_rigs(self, *, choose_own: bool = False) -> None:
        def show(listed: list[ListedRig]) -> None:
            self.rig.offer({rig.name: _rig_title(rig) for rig in listed})
            untouched = self.rig.name == "sim" and not self._typed_in
            if choose_own and untouched and listed[0].name not in rigs.BUILT_IN:
                self.rig.select(listed[0].name)
                self.specimen.select(self._first_specimen())
                self._load_rig()
                self._load_specimen()

        in_background(self, lambda: laboratory_rigs(built_in=True), show)

    def _list_specimens(self, examples: dict[str, str]) -> None:
        after_a_test = _AFTER_A_TEST if self._last_specimen.text else {}
        self.specimen.offer({_BLANK: "A blank sheet"} | after_a_test | examples)

    def _read(self, part: str, error: TriaxError | None = None) -> None:
        """Note how reading a part has gone. While one cannot be read, nothing can be started."""
        self._unread[part] = str(error or "")
        self._edited()

    def _load_rig(self) -> None:
        name = self.rig.name

        def read() -> tuple[rigs.Rig, ListedRig]:
            rig = rigs.load_rig(name)
            remember_rig(name)
            return rig, listed_rig(name)

        def show(found: tuple[rigs.Rig, ListedRig]) -> None:
            rig, listed = found
            simulated = ["SIMULATED: no real instrument is used."] if listed.simulated else []
            say(self._about_rig, "\n".join([*simulated, *map(plain, listed.overdue)]))
            self.rig.setItemText(self.rig.findData(name), _rig_title(listed))
            self.speed.setVisible(bool(rig.file.simulation))
            self.specimen_form.show_for(rig.file.kind)
            by_hand = [(role, s.curve.x_unit) for role, s in rig.sensors.items() if s.by_hand]
            self._readings.fill(
                Entry(f"reading.{role}", None, str, f"as it reads now, in {unit}")
                for role, unit in by_hand
            )
            self._read("rig")

        say(self._about_rig, "")
        self._read("rig")
        self._reading_rig.run(read, show, lambda error: self._read("rig", error))

    def _load_specimen(self) -> None:
        name = self.specimen.name
        last = self._last_specimen

        def read() -> Source:
            if name == _NEXT:
                return next_of_project(last)
            source = {_BLANK: SHEET, _SAME: last}.get(name) or specimens.find_specimen(name)
            parse(source)
            return source

        def show(source: Source) -> None:
            self.specimen_form.show_source(source)
            self._specimen_typed_in = False
            self._read("specimen")

        self.specimen_form.form.fill([])
        self._read("specimen")
        self._reading_specimen.run(read, show, lambda error: self._read("specimen", error))

    def _typed(self) -> None:
        self._typed_in = True
        self._edited()

    def _edited(self) -> None:
        self._checking.cancel()
        self._set_plan(None)
        self._typing_timer.start()

    def _set_plan(self, plan: Plan | None) -> None:
        """Keep the plan that has passed its check. Without one, nothing can be started."""
        self.plan = plan
        self.start.setEnabled(bool(plan) and not self._starting)
        self.rehearsal.set_plan(plan)

    def _reading_settings(self) -> list[str]:
        return [f"{key}={text}" for key, text in self._readings.texts().items() if text]

    def _check(self) -> None:
        """Make and check the plan in the background."""
        unread = "\n".join(filter(None, self._unread.values()))
        if unread or not (self.specimen_form.form.fields and self.protocol.ready):
            self._show_outcome([], unread)
            return
        try:
            specimen = self.specimen_form.source()
        except InputError as error:
            self._show_outcome([], str(error))
            return
        chosen = self.protocol.chosen()
        rig = self.rig.name
        readings = self._reading_settings()

        def check() -> tuple[Plan, list[str]]:
            plan = chosen.plan(rig, specimen, readings)
            check_phases(plan.setup.specimen)
            return plan, plan.check(plan.capabilities)

        def show(found: tuple[Plan, list[str]]) -> None:
            self._show_outcome(found[1], "")
            self._set_plan(found[0])

        self._checking.run(check, show, lambda error: self._show_outcome([], str(error)))

    def _show_outcome(self, stage_names: list[str], error: str) -> None:
        """Show the stages to expect, or what is wrong."""
        self._stage_names = stage_names
        self._error = error
        text = error.removeprefix(f"{self.protocol.picker.name}: ")
        say(self.problem, plain(text, self._preferences.units)[:_MAX_PROBLEM_LENGTH])
        of_specimen = error.startswith(SHEET.name)
        self.specimen_form.form.blame(error if of_specimen else "")
        self.protocol.show_outcome(stage_names, "" if of_specimen else error)

    def _edit_rig(self) -> None:
        def use(path: Path) -> None:
            self.rig.select(str(path))
            self._load_rig()

        editor = RigEditor(self, self.rig.name, self._preferences)
        editor.saved.connect(use)
        editor.show()

    def _save_specimen(self) -> None:
        try:
            text = self.specimen_form.source().text
        except InputError as error:
            messages.tell(self, str(error))
            return

        def saved(_: object) -> None:
            self.specimen.select(str(path))
            self._specimen_typed_in = False

        path = messages.choose_new_file(self, "Save the specimen", "specimen.toml", messages.TOML)
        if path:
            in_background(self, lambda: save_text(path, text), saved)

    def _browse(self) -> None:
        if path := messages.choose_new_file(
            self, "The test's record", self.out.text(), "Records (*.h5)"
        ):
            self.out.setText(str(path))

    def _start(self) -> None:
        """Start the engine, and remember the choices for the next test."""
        plan = self.plan
        assert plan
        chosen = self.protocol.chosen()
        settings = [*chosen.settings, *self._reading_settings()]
        rig = self.rig.name
        speed = _SPEEDS[self.speed.currentText()]
        out = self.out.text()
        typed = self.protocol.typed() if chosen.stages is None else {}

        def launch() -> tuple[Path, str]:
            return launch_test(
                plan, rig, None if chosen.stages else chosen.name, settings, out, speed
            )

        def started(found: tuple[Path, str]) -> None:
            path, protocol = found
            self._preferences.last = {
                "protocol": protocol,
                "settings": json.dumps(typed),
                "rig": rig,
                "specimen_file": plan.specimen.text,
                "folder": str(path.parent),
            }
            self.started.emit(path)

        def failed(error: TriaxError) -> None:
            self._starting = False
            self.setEnabled(True)
            self._show_outcome(self._stage_names, str(error))
            self._set_plan(self.plan)

        self._starting = True
        self.setEnabled(False)  # what is typed now could not reach the test
        in_background(self, launch, started, failed)


def _rig_title(rig: ListedRig) -> str:
    unmarked = rig.simulated and "simulated" not in rig.title.lower()
    return f"{rig.title} (simulated)" if unmarked else rig.title


def _examples() -> dict[str, str]:
    """Return the titles of the built-in specimens."""
    tables = {name: parse(specimens.find_specimen(name)) for name in specimens.BUILT_IN}
    return {name: f"Example: {t.get('name') or title_of(name)}" for name, t in tables.items()}


def _settings(last: dict[str, str]) -> dict[str, str]:
    """Return the settings that were typed for the last test."""
    with suppress(ValueError, AttributeError):
        return {key: str(text) for key, text in json.loads(last.get("settings", "")).items()}
    return {}
