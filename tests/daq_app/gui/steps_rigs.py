"""Clicks through the start of a day: a new rig, a calibration, and mounting on the rig panel."""

import tomllib
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox

from daq_app.commissioning.new_rig import discovery
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.calibration_wizard import CalibrationWizard
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.dialogs.rigs.new_rig import NewRigDialog
from daq_app.gui.model import rig_outline
from daq_app.gui.pages.rigs.panel import RigPanelPage
from daq_app.gui.pages.rigs.proof import ProofPage


def offer_only(monkeypatch, addresses):
    """Let the window see no port of this computer but those that the test serves."""
    monkeypatch.setattr(discovery, "available_ports", lambda: dict.fromkeys(addresses, ""))


def dialog_of(window, user, kind):
    """Wait for a dialog to be open and ready."""
    return user.wait(
        lambda: next(
            (d for d in window.findChildren(kind) if d.isVisible() and d.isEnabled()), None
        )
    )


def show_part(editor, title):
    """Choose a part in the rig editor, and return its fields."""
    editor.parts.setCurrentItem(editor.parts.findItems(title, Qt.MatchFlag.MatchExactly)[0])
    return editor.part.form.fields


def paste(field, text):
    """Replace a field's text in one edit, which is much quicker than a key at a time."""
    field.selectAll()
    field.insert(text)


def fill_in(editor, user, table):
    """Type a rig file's table into the form that is shown."""
    for key, value in table.items():
        field = editor.part.form.fields[key]
        if isinstance(field, QComboBox):
            user.choose(field, value)
        elif isinstance(field, QCheckBox):
            if field.isChecked() != value:
                field.click()
        elif not isinstance(value, list):
            paste(field, str(value))
        elif isinstance(value[0], list):
            paste(field, "; ".join(map(" = ".join, value)))
        else:
            paste(field, value[0])
            paste(editor.part.form.fields[f"{key} to"], value[1])


def new_rig(window, user, monkeypatch, served, name="Cell 3"):
    """Make a rig like the one in the file `served`, as from its labels. Returns its own file.

    The proof's tab, which then opens, is closed again.
    """
    labels = tomllib.loads(Path(served).read_text("utf-8"))
    offer_only(monkeypatch, [table["address"] for table in labels["instruments"].values()])
    window.tabs.setCurrentWidget(window.start_page)
    user.click("New rig…")
    dialog = dialog_of(window, user, NewRigDialog)
    user.type(dialog.name, name)
    for line in range(user.wait(dialog.ports.count)):
        dialog.ports.item(line).setCheckState(Qt.CheckState.Checked)
    user.click("Ask the ticked ports")
    user.click("Next: sensors and limits")
    editor = dialog_of(window, user, RigEditor)
    user.wait(lambda: editor.view.channels)
    found = tomllib.loads(editor.source.text)["instruments"]
    names = {
        label: next(n for n, t in found.items() if (t["address"], t["driver"]) == wanted)
        for label, table in labels["instruments"].items()
        if (wanted := (table["address"], table["driver"]))
    }
    for path in rig_outline.present_tables(labels):
        table = dict(rig_outline.table_at(labels, path))
        if path[:1] == ("instruments",):
            continue
        title = rig_outline.title_of(path)
        for action in editor.add_button.menu().actions():
            if action.text() == title:
                action.trigger()
                break
        show_part(editor, title)
        if not path:
            table = {"period": table["period"]}
        elif path[0] == "sensors":
            channel = (names[table.pop("instrument")], table.pop("channel"))
            editor.view.table.selectRow(editor.view.channels.index(channel))
            user.click("Use this channel")
        elif "instrument" in table:
            table["instrument"] = names[table["instrument"]]
        fill_in(editor, user, table)
    assert editor.rig, editor.problem.text()
    saved = []
    editor.saved.connect(saved.append)
    user.click("Save the rig")
    window.close_page(user.page(ProofPage))
    return saved[0]


def choose_rig(window, user, name="Cell 3"):
    """Go to the start page, and choose a rig in its list."""
    window.tabs.setCurrentWidget(window.start_page)
    window.start_page.refresh()  # sooner than it would by itself
    rigs = window.start_page.rigs
    user.wait(lambda: name in [rig.title for rig, _ in rigs.rigs])
    rigs.table.selectRow([rig.title for rig, _ in rigs.rigs].index(name))


def calibrate(window, user, monkeypatch, sensor, points, name="Cell 3"):
    """Calibrate a sensor from a certificate, which must be within a tenth of what is in use.

    `points` are its lines, such as ["load (kN),signal (V)", "0,0.012", "5,2.012"].
    """
    choose_rig(window, user, name)
    user.click("Calibrate…")
    wizard = dialog_of(window, user, CalibrationWizard)
    user.choose(wizard.sensor, sensor)
    user.wait(lambda: "reads" in wizard.live.text())
    (certificate := Path("certificate.csv").absolute()).write_text("\n".join(points), "utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(messages, "choose_file", lambda *_: certificate)
        user.click("Read from a file…")
    user.click("Save this calibration")
    user.wait(lambda: "Saved" in wizard.problem.text())
    wizard.reject()


def open_panel(window, user, name="Cell 3"):
    """Open a rig's panel, and wait for its readings."""
    choose_rig(window, user, name)
    user.click("Rig panel")
    panel = user.page(RigPanelPage)
    user.wait(lambda: (panel.values and panel.can_hold) or panel.answer.text())
    assert panel.values, panel.answer.text()
    return panel


def mount(window, user, name="Cell 3", cell_kpa=14, advance_mm=0.05):
    """On the rig panel, raise the cell pressure, open the drain and bring the ram nearer.

    The panel is returned, and is left open: starting a test takes the rig from it.
    """
    panel = open_panel(window, user, name)
    user.wait(panel.fields["cell_pressure"].isEnabled)
    user.type(panel.fields["cell_pressure"], f"{cell_kpa} kPa")
    panel.set_buttons["cell_pressure"].click()
    goal = panel.values["displacement"] + advance_mm
    user.type(panel.fields["jog"], f"{advance_mm} mm")
    user.type(panel.fields["speed"], "3 mm/min")
    user.click("Advance")
    user.click("Open the drain")
    user.wait(lambda: panel.states["drain_open"].text() == "Open")
    user.wait(lambda: abs(panel.values["cell_pressure"] - cell_kpa) < 2)
    user.wait(lambda: abs(panel.values["displacement"] - goal) < 0.01)
    return panel
