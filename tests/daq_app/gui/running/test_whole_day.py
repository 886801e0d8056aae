"""From an unwired rig to a signed report, by clicks alone, against `triax sim` over its ports."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from benchmarks.wire import served
from daq_app.gui.dialogs.running.dismantling import DismantlingDialog
from daq_app.gui.dialogs.running.stages import StagesDialog
from daq_app.gui.pages.live import LivePage
from daq_app.gui.pages.replay import ReplayPage
from daq_app.gui.pages.setup import SetupPage
from daq_app.record.recovery import open_record
from daq_app.settings.rig.loading import load_rig
from tests.daq_app.gui.steps_review import enter_after_test_data, write_clients_report
from tests.daq_app.gui.steps_rigs import calibrate, dialog_of, mount, new_rig

BRISK = {"pressure_rate": "600 kPa/min", "settle_time": "1 s"}
STAGES = [  # of the built-in K0 test without its saturation, made short enough to wait for
    {"effective_stress": "14 kPa", "volume_rate": "200 %/h", **BRISK},
    {"reach": "0.1 mm"},  # too short, for an alarm
    {"axial_stress": "100 kPa", "strain_rate": "1 %/min", "tolerance": "0.02 %"},
    {"speed": "10 mm/min"},
]
SHEET = {"project": "Quay wall", "location": "BH2", "name": "S1", "void_ratio": "0.7"}
SIZES = {"height": "99.8; 100.2 mm", "diameter": "50 mm"}


def type_into(user, form, texts):
    for key, text in texts.items():
        user.type(form.fields[key], text)


def set_up(user):
    setup = user.page(SetupPage)
    user.wait(lambda: setup.specimen_form.form.fields)
    assert not setup.specimen_form.form.texts()["height"]  # a real rig's sheet is blank
    type_into(user, setup.specimen_form.form, SHEET | SIZES)
    user.choose(setup.protocol.picker, "K0")
    user.click("Edit the stages")
    editor = setup.protocol.editor
    user.wait(lambda: editor.stages)
    editor.list.setCurrentRow(0)
    user.click("Remove")
    user.click("Remove the stage")
    for place, settings in enumerate(STAGES):
        editor.list.setCurrentRow(place)
        type_into(user, editor.form, settings)
    user.type(setup.out, str(Path("t.h5").absolute()))
    user.wait(lambda: setup.plan or setup.problem.text())
    user.click("Start the test")


def add_a_shear(window, user):
    user.click("Stages…")
    dialog = dialog_of(window, user, StagesDialog)
    user.wait(lambda: dialog.editor.stages)
    user.choose(dialog.editor.kind, "Shear")
    dialog.editor.list.setCurrentRow(len(dialog.editor.stages) - 1)
    user.click("Add")
    type_into(user, dialog.editor.form, {"strain_rate": "10 %/min", "until": "0.5 %"})
    user.click("Apply")


@pytest.mark.real_time
def test_a_whole_day(window, user, monkeypatch, tmp_path):
    with served(tmp_path, "sim-board") as ports:
        path = str(new_rig(window, user, monkeypatch, ports))
        true = load_rig(str(ports))
        assert (load_rig(path).curves, load_rig(path).bounds) == (true.curves, true.bounds)
        points = ["load (kN),signal (mV/V)", "0,0.03", "2.505,1.03", "5.01,2.03"]
        calibrate(window, user, monkeypatch, "load", points)
        assert load_rig(path).curves["load"](1.03) == pytest.approx(2505)
        mount(window, user)
        user.click("Set up a test")
        set_up(user)

        live = user.page(LivePage)
        user.wait(lambda: "ALARM. Specimen not found" in live.banner.text())
        add_a_shear(window, user)
        user.wait(lambda: live.view.timeline.names[-3:] == ["k0", "shear", "unload"])
        while live.status["stage"] == "dock":
            rows = live.status["rows"]
            user.click("Resume")
            user.wait(lambda: not live.status["hold"])
            user.wait(lambda: live.status["hold"] or live.status["stage"] != "dock")
            assert live.status["rows"] > rows
        user.wait(lambda: "of ±0.02 %" in live.figures.values.get("Radial strain", ""))

        os.kill(live.status["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
        assert "interrupted" in user.page(ReplayPage).banner.text()
        user.click("Resume the test…")
        live = user.page(LivePage)
        user.wait(lambda: live.status and live.status["progress"])
        user.click("Skip stage…")  # the rest would take minutes
        user.click("Skip")
        user.wait(lambda: "still under pressure" in live.banner.text())

        user.click("Dismantle…")
        user.click("Release the pressures")
        guide = dialog_of(window, user, DismantlingDialog)
        user.wait(lambda: "Do not open the cell yet" in guide.state.text())
        user.click("Enter the after-test data…")
        enter_after_test_data(window, user, final_mass="385.2", mode="brittle")
        report = write_clients_report(window, user, kind="brief", checked_by="B. Checker")
        truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True, skip_footer=1)

    record = open_record(Path("t.h5"))
    assert record.outcome == "finished" and len(record.of_kind("gap")) == 1
    assert [stage.name for stage in record.stages] == [
        *("consolidate", "dock", "rest", "k0", "shear", "unload"),
        *("standby", "unload", "wait"),
    ]
    assert np.nanmax(record.corrected["q"]) == pytest.approx(truth["q_kpa"].max(), abs=4)
    assert truth["cell_pressure_kpa"][-1] < 3
    text = "".join(page.extract_text() for page in PdfReader(report).pages)
    assert all(words in text for words in ("Quay wall", "BH2", "B. Checker", "SIMULATED"))
