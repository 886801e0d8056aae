"""Hold from anywhere, alarms that cannot be hidden, the stage's figures, and the manual."""

import re
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QMessageBox

from benchmarks.wire import ask, started, until
from daq_app.gui.attention import HoldStrip
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.dialogs.running.stages import StagesDialog
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.model.running.figures import stage_figures
from daq_app.gui.model.running.notices import Notice, find_tests
from daq_app.gui.model.words.alarms import advice_by_code
from daq_app.gui.model.words.manual import anchor_of, read_manual
from daq_app.gui.model.words.plain import plain
from daq_app.gui.pages.live import LivePage
from daq_app.gui.pages.manual import ManualPage
from daq_app.ipc.registry import remember
from daq_app.ipc.watches import Watch, announce
from daq_app.record.journal import journal_of
from daq_app.record.model import Event, Header, Record
from daq_app.record.recovery import open_record
from daq_app.safety.codes import Alarm
from protocols.codes import AlarmCode
from tests.daq_app.engine.runs import SAND, rig_file, script
from tests.daq_app.gui.steps_review import in_sight

RUNNING = {"hold": None}


def test_hold_and_alarms_reach_through_dialogs_and_closed_tabs(window, user, qtbot):
    path = Path("t.h5").absolute()
    rig = rig_file(r'(?m)^load = ".*"', 'load = "150 N"')
    stages = script('Ramp(cell_pressure="50 kPa")', 'Wait("99 h")', "Dock()", 'Shear("1 %/min")')
    run = ("run", stages, "--rig", rig, "--specimen", SAND, "--out", path, "--speed=100", "--quiet")

    def f9_holds_from(widget):
        widget.activateWindow()
        user.wait(widget.isActiveWindow)
        qtbot.keyClick(widget, Qt.Key.Key_F9)
        user.wait(lambda: live.status["hold"] == "hold")
        live.send_command("resume")
        user.wait(lambda: not live.status["hold"])

    with started(*run) as engine:
        until(lambda: ask(path).get("stage") == "wait")
        window.open(path)
        live = user.page(LivePage)
        user.wait(lambda: live.status)
        user.click("Stop…")
        f9_holds_from(in_sight(window, QMessageBox))
        user.click("Cancel")
        user.click("Stages…")
        f9_holds_from(in_sight(window, StagesDialog))
        user.click("Close")
        RigEditor(window, "sim", window.preferences).show()
        f9_holds_from(in_sight(window, RigEditor))
        user.click("Close")

        def in_the_file_dialog():
            dialog = in_sight(window, QFileDialog)
            try:
                assert dialog.testOption(QFileDialog.Option.DontUseNativeDialog)
                f9_holds_from(dialog)
                strip = dialog.findChild(HoldStrip)
                assert strip.button.isVisible()
                live.send_command("skip")
                user.wait(lambda: "Load limit reached" in strip.banner.text())
            finally:
                dialog.reject()

        QTimer.singleShot(0, in_the_file_dialog)
        assert messages.choose_file(live, "Open", messages.TOML) is None

        assert re.match(r"ALARM. Load limit reached. .* load limit is 150 N", live.banner.text())
        user.wait(lambda: "Held the test.\nWhat to do: Unload" in live.notices.advice.text())
        assert live.buttons["unload"].property("role") == "primary"
        assert not live.buttons["resume"].property("role")
        user.click("See it in the manual")
        manual = user.page(ManualPage)
        assert user.wait(lambda: manual.text.textCursor().selectedText()) == "load-limit"

        window.close_page(live)
        assert "t: Load limit reached" in window.banner.text() and window.banner.isVisible()
        ask(path, "wait-at-end")
        ask(path, "unload")
        user.wait(lambda: "still under pressure" in window.banner.text())
        user.click("Show")
        live = user.page(LivePage)
        user.click("Add a stage…")
        editor = in_sight(window, StagesDialog).editor
        user.wait(editor.isEnabled)
        user.choose(editor.kind, "Wait")
        user.click("Add")
        user.type(editor.form.fields["duration"], "9 h")
        user.click("Apply")
        user.wait(lambda: live.status["stage"] == "wait" and not live.status["hold"])

        window.close_page(live)
        user.click("Hold all (F9)")
        user.wait(lambda: "t: Held by the operator" in window.banner.text())
        engine.kill()
        user.wait(lambda: "t: This test was interrupted" in window.banner.text())
        assert window.banner.property("role") == "alarm"


def test_a_rig_left_under_pressure_is_told_of_and_so_is_its_alarm():
    record = Path("t.h5").resolve()
    announce(record, [])
    watch = Watch(record, [])
    watch.report({"cell_pressure": 400.2}, None, active=True)
    assert "still at 400 kPa" in find_tests([])[record].notice.text
    journal_of(record).touch()  # so it was interrupted, and its pressures must not be released
    record.touch()
    remember(record)
    assert "interrupted" in find_tests([])[record].notice.text
    watch.report({}, "It leaks.", active=False)
    assert find_tests([record])[record].notice == Notice("alarm", "It leaks.")


def test_every_alarm_is_explained_from_the_manual():
    advice = advice_by_code(read_manual())
    assert {*Alarm, *AlarmCode} <= advice.keys()
    assert not [text for row in advice.values() for text in row if re.search(r"`|--|\]\(", text)]


def test_the_manuals_pictures_are_there():
    manual = read_manual()
    for text in manual.pages.values():
        assert set(re.findall(r"!\[[^]]*\]\((.*?)\)", text)) <= manual.pictures.keys()


def test_the_manual_is_opened_followed_and_searched(window, user, qtbot):
    window.activateWindow()
    user.wait(window.isActiveWindow)
    qtbot.keyClick(window, Qt.Key.Key_F1)
    page = user.page(ManualPage)
    user.wait(lambda: page.shown == "first-test")
    page.text.anchorClicked.emit("safety.md#after-the-test")
    assert anchor_of(page.text.textCursor().selectedText()) == "after-the-test"
    user.type(page.search, "Skempton")
    qtbot.keyClick(page.search, Qt.Key.Key_Return)
    assert page.text.textCursor().selectedText().lower() == "skempton"


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("[Errno 2] No such file", "No such file"),
        ("--set target_b: is too high", "Target B: is too high"),
        ("needs [sensors.radial] for it", "Needs a radial sensor for it"),
        ("sigma_r_eff is low", "Radial stress σ′r is low"),
        ('my_rig.toml: "my_gauge" is odd', 'my_rig.toml: "my_gauge" is odd'),
        ("/lab/day_one/t_1: is gone", "/lab/day_one/t_1: is gone"),
        (r"C:\lab\day_one: is gone", r"C:\lab\day_one: is gone"),
    ],
)
def test_keys_are_reworded_and_the_users_own_names_are_not(message, words):
    assert plain(message) == words


def test_consolidation_shows_its_degree_and_the_time_left():
    time = np.arange(601.0)
    excess = 100 * np.exp(-time / 500)
    columns = {"time": time, "corrected/excess_pore_pressure": excess}
    columns["setpoint/drain_open"] = np.ones_like(time)
    header = Header("t", "", dict.fromkeys(columns, "kPa"), None)
    record = Record(header, [Event(0.0, 0, "stage", "consolidate", {})], columns, len(time))
    figures = stage_figures(DisplayedTest(record), RUNNING)
    assert figures["Degree of consolidation"] == "70 %"  # 1 - exp(-1.2)
    assert figures["Time to 95 %"] == "about 15.0 min"  # 500 ln 20 - 600 s
    assert (figures["Δu"], figures["Drain"]) == ("30.1 kPa", "open")


def test_each_stage_has_its_own_figures(short_test):
    record = open_record(short_test)
    test = DisplayedTest(record)
    stages = {stage.name: stage for stage in record.stages}
    test.move_to(stages["saturate"].rows.stop - 1)
    b = stages["saturate"].figures["b"]
    assert stage_figures(test, RUNNING)["B"].startswith(f"{b:.3f} at 30 kPa")
    test.move_to(stages["shear"].rows.stop - 5)
    figures = stage_figures(test, RUNNING)
    assert float(figures["Strain rate"].split()[0]) == pytest.approx(10, rel=0.03)
    assert float(figures["Back pressure"].split()[0]) == pytest.approx(30, abs=1)
    assert figures["Volume change"].endswith("cm³") and float(figures["σ′a/σ′r"]) > 3
    assert stage_figures(test, {"hold": "hold", "frame": "stopped"})["Speed"] == "stopped"
