"""The start page's list of the laboratory's rigs, with what can be done with each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from daq_app.commissioning import rig_list
from daq_app.commissioning.rig_list import Activity, ListedRig, RigState
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.model.words.names import words_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.navigation import main_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import Table, button, column, label, row
from daq_app.settings.rig.loading import load_rig

Rigs = list[tuple[ListedRig, RigState]]

_LONGEST_TITLE = 40  # characters
_LONGEST_NOTE = 160  # characters
_STATES = {
    Activity.FREE: "Free",
    Activity.PANEL: "Its panel is open",
    Activity.PROOF: "Being proved",
    Activity.TESTING: "Testing",
    Activity.INTERRUPTED: "Its test was interrupted",
    Activity.UNDER_PRESSURE: "Under pressure, and watched",
}
_BUSY = (Activity.TESTING, Activity.PROOF)


def find_rigs() -> Rigs:
    """Return each rig with its state. It reads files, and asks engines."""
    rigs = rig_list.laboratory_rigs()
    states = rig_list.rig_states(rigs)
    return [(rig, states[rig.name]) for rig in rigs]


def _opening() -> ModuleType:
    from daq_app.gui.pages.rigs import opening  # late, so that the window shows quickly

    return opening


class RigTable(QWidget):
    """A row for each rig. `changed` asks for the list to be read again."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rigs: Rigs = []
        self._none = label("No rig has been set up yet. Choose New rig.", "quiet")
        self.table = Table()
        self.table.setAccessibleName("Rigs")
        self.table.setSizeAdjustPolicy(Table.SizeAdjustPolicy.AdjustToContents)
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.activated.connect(lambda: self._activate())
        self.buttons = {
            "panel": button(
                "Rig panel", self._open_panel, tip="Fill, flush and mount, with no test"
            ),
            "test": button("Test on it", self._new_test, tip="Set up a test on this rig"),
            "calibrate": button("Calibrate…", self._calibrate, tip="Calibrate or zero a sensor"),
            "edit": button("Edit…", self._edit, tip="Its instruments, sensors and limits"),
            "prove": button("Prove…", self._prove, tip="Check each sign, on a dummy specimen"),
            "remove": button("Remove…", self._ask_to_remove, tip="Take it off this list"),
        }
        new = button("New rig…", self._new_rig, tip="Find its instruments, and describe it")
        add = button("Add a rig file…", self._add_file, tip="List a rig that already has a file")
        top = row(label("Rigs", "heading"), None, new, add)
        actions = row(*self.buttons.values(), None)
        self.setLayout(column(top, self._none, self.table, actions, grow=[self.table]))
        self.show_rigs([])

    @property
    def _preferences(self) -> Preferences:
        return main_window(self).preferences

    @property
    def _chosen(self) -> tuple[ListedRig, RigState] | None:
        line = self.table.currentRow()
        return self.rigs[line] if 0 <= line < len(self.rigs) else None

    def show_rigs(self, rigs: Rigs) -> None:
        """Show these rigs. The one that was chosen stays so, unless one has been added."""
        before = [rig.name for rig, _ in self.rigs]
        names = [rig.name for rig, _ in rigs]
        wanted = [name for name in names if name not in before]
        wanted += [self._chosen[0].name] if self._chosen else []
        self.rigs = rigs
        self.table.fill([["Rig", "Instruments", "State", ""], *(_cells(*rig) for rig in rigs)])
        self.table.selectRow(next((names.index(name) for name in wanted if name in names), 0))
        self._none.setVisible(not rigs)
        for widget in (self.table, *self.buttons.values()):
            widget.setVisible(bool(rigs))
        self._enable()

    def _enable(self) -> None:
        chosen = self._chosen
        is_ready = bool(chosen and not chosen[0].problem and chosen[1].activity not in _BUSY)
        for name, action in self.buttons.items():
            action.setEnabled(bool(chosen) if name in ("edit", "remove") else is_ready)

    def _with_rig(self, action: Callable[[QWidget, ListedRig, Preferences], object]) -> None:
        """Do something with the chosen rig; but ask first if a test is waiting on it."""
        if not (chosen := self._chosen):
            return
        rig, state = chosen
        go_on = partial(action, self, rig, self._preferences)
        if state.activity == Activity.INTERRUPTED:
            question = (
                f"A test on {rig.title} was interrupted, and its specimen may still be mounted. "
                "Go on all the same?"
            )
            messages.confirm(self, question, "Go on", go_on)
        else:
            go_on()

    def _activate(self) -> None:
        if not (chosen := self._chosen):
            return
        rig, state = chosen
        if state.record and state.activity in (Activity.TESTING, Activity.INTERRUPTED):
            main_window(self).open(state.record)
        elif state.record and state.activity == Activity.PROOF:
            _opening().show_engine(self, state.record, self._preferences)
        else:
            self.buttons["edit" if rig.problem else "panel"].click()

    def _open_panel(self) -> None:
        self._with_rig(_opening().show_panel)

    def _new_test(self) -> None:
        self._with_rig(lambda owner, rig, preferences: main_window(owner).new_test(rig.name))

    def _calibrate(self) -> None:
        self._with_rig(_opening().calibrate)

    def _prove(self) -> None:
        self._with_rig(_opening().show_proof)

    def _edit(self) -> None:
        if chosen := self._chosen:
            _opening().edit(self, chosen[0], self._preferences).saved.connect(self.changed)

    def _new_rig(self) -> None:
        _opening().new_rig(self, self._preferences)

    def _add_file(self) -> None:
        if path := messages.choose_file(self, "A rig's file", messages.TOML):
            in_background(self, partial(_add, path), lambda _: self.changed.emit())

    def _ask_to_remove(self) -> None:
        if not (chosen := self._chosen):
            return
        rig = chosen[0]

        def remove() -> None:
            work = partial(rig_list.forget_rig, rig.name)
            in_background(self, work, lambda _: self.changed.emit())

        question = f"Take {rig.title} off the list? Its file stays at {rig.name}"
        messages.confirm(self, question, "Remove", remove)


def _add(path: Path) -> None:
    load_rig(str(path))  # refuses a file that is not a rig's
    rig_list.remember_rig(path)


def _cells(rig: ListedRig, state: RigState) -> list[str]:
    title = rig.title[:_LONGEST_TITLE]
    if rig.problem:
        return [title, "", "Cannot be used", "Its file is missing or unfinished. Choose Edit."]
    activity = _STATES[state.activity]
    notes = [*rig.overdue]
    if state.record and state.activity == Activity.TESTING:
        notes.insert(0, f"{state.record.stem}: {words_of(state.stage)}.")
    if state.alarm:
        activity = "ALARM"
        notes = [plain(state.alarm)]
    kind = "SIMULATED" if rig.simulated else "Real"
    return [title, kind, activity, " ".join(notes)[:_LONGEST_NOTE]]
