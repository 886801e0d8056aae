"""Opens the tabs and dialogs about a rig."""

from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from PySide6.QtWidgets import QTabWidget, QWidget

from daq_app.commissioning.rig_list import ListedRig, laboratory_rigs, listed_rig, rig_of
from daq_app.commissioning.rig_panel import panel_record
from daq_app.gui.background import in_background
from daq_app.gui.dialogs.calibration_wizard import CalibrationWizard
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.dialogs.rigs.new_rig import NewRigDialog
from daq_app.gui.navigation import main_window
from daq_app.gui.pages.rigs.panel import RigPanelPage
from daq_app.gui.pages.rigs.proof import ProofPage
from daq_app.gui.theme import Preferences
from daq_app.record.recovery import open_record
from daq_app.settings.rig.loading import Rig
from daq_app.settings.toml import Source

Shown = TypeVar("Shown", RigPanelPage, ProofPage)


def _window_of(widget: QWidget) -> QWidget:
    return cast(QWidget, main_window(widget))


def _show(
    kind: type[Shown], title: str, owner: QWidget, rig: ListedRig, preferences: Preferences
) -> Shown:
    """Bring a rig's tab of this kind to the front, and make it first if there is none."""
    window = _window_of(owner)
    tabs = window.findChild(QTabWidget)
    assert tabs
    for index in range(tabs.count()):
        if isinstance(page := tabs.widget(index), kind) and page.listed.name == rig.name:
            tabs.setCurrentIndex(index)
            return page
    page = kind(rig, preferences)
    if isinstance(page, ProofPage):
        page.panel_wanted.connect(lambda: show_panel(window, rig, preferences))
    main_window(window).show_page(page, f"{title}: {rig.title}")
    return page


def show_panel(owner: QWidget, rig: ListedRig, preferences: Preferences) -> RigPanelPage:
    """Show a rig's panel."""
    return _show(RigPanelPage, "Panel", owner, rig, preferences)


def show_proof(owner: QWidget, rig: ListedRig, preferences: Preferences) -> ProofPage:
    """Show the tab in which a rig is proved. Nothing moves until it is started there."""
    return _show(ProofPage, "Proof", owner, rig, preferences)


def show_engine(owner: QWidget, record: Path, preferences: Preferences) -> None:
    """Show the panel or the proof whose record this is."""

    def find() -> tuple[ListedRig, bool] | None:
        if name := rig_of(record):
            return listed_rig(name), record == panel_record(name)
        # It has ended, and may have left its rig under pressure.
        rigs = laboratory_rigs()
        owners = (rig for rig in rigs if record.is_relative_to(panel_record(rig.name).parent))
        return next(((rig, True) for rig in owners), None)

    def show(found: tuple[ListedRig, bool] | None) -> None:
        if not found:
            return
        rig, is_panel = found
        if is_panel:
            show_panel(owner, rig, preferences)
        elif not (page := show_proof(owner, rig, preferences)).record:
            page.follow(record)

    in_background(owner, find, show)


def offer_release(owner: QWidget, record: Path, preferences: Preferences) -> None:
    """Show the panel of the rig that a test has left under pressure, and offer to release that."""
    in_background(
        owner,
        lambda: listed_rig(open_record(record).header.about["rig"]),
        lambda rig: show_panel(owner, rig, preferences).offer_release(),
    )


def calibrate(owner: QWidget, rig: ListedRig, preferences: Preferences) -> None:
    """Open the dialog in which a rig's sensors are calibrated."""
    CalibrationWizard(owner, rig.name, preferences).show()


def edit(owner: QWidget, rig: ListedRig, preferences: Preferences) -> RigEditor:
    """Open a rig's editor."""
    editor = RigEditor(owner, rig.name, preferences)
    editor.show()
    return editor


def new_rig(owner: QWidget, preferences: Preferences) -> None:
    """Lead from the ports, through the editor, to the proof."""

    def describe(draft: Source) -> None:
        editor = RigEditor(owner, draft, preferences)
        editor.accepted.connect(lambda: prove(editor.rig))
        editor.show()
        if editor.real.isChecked():
            editor.test.click()

    def prove(rig: Rig | None) -> None:
        if rig and rig.file.kind == "triaxial" and not rig.file.simulation:
            work = partial(listed_rig, rig.source.name)
            in_background(owner, work, lambda listed: show_proof(owner, listed, preferences))

    dialog = NewRigDialog(owner)
    dialog.drafted.connect(describe)
    dialog.show()
