"""Presses every enabled control, in every state of a test, with empty, wrong and huge entries.

pytest-qt fails the test if any slot raises; what fails in the background is found in the log.
"""

import logging
import random
from pathlib import Path

import shiboken6
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QDialog,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QPushButton,
    QTabWidget,
)

from benchmarks.wire import ask, started, until
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.laboratory import LaboratoryDialog
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.dialogs.running.stages import StagesDialog
from daq_app.gui.dialogs.watching import WatchingDialog
from daq_app.gui.model import follower
from daq_app.gui.pages.live import LivePage
from daq_app.gui.pages.replay import ReplayPage
from daq_app.gui.pages.setup import SetupPage
from daq_app.settings.stage_list import STAGES, ListedStage, StageList
from tests.daq_app.engine.runs import SAND, rig_file
from tests.daq_app.gui.usable import assert_usable, controls_of, text_of

EMPTY = ["", "   "]
WRONG = ["abc", "-5", "1,234 kPa", "nan mm", "5 V", "<b>x</b>", "{a=1}", "[1,", "$x", "σ′ 試", "0"]
HUGE = ["1e308 kPa", "1e999", "9" * 400, "1e30 mm", "-1e30 s", "x" * 3000]
# These lead to another state, so the test itself presses them, when it is done with this one.
LEAD_ON = ("Hold (F9)", "Resume", "Start the test", "Release the pressures", "Resume the test…")
CLOSERS = ("Close", "Cancel", "Apply", "Save", "See it in the manual")  # so they come last
CLOSERS += ("Save the rig", "Save a copy…")
SAME_IN_EVERY_STATE = {"New test", "Manual", "Laboratory details…", "Alarms and web page…"}
OF_NO_TEST = {LaboratoryDialog, WatchingDialog, RigEditor}  # so each is worked through only once


class Presser:
    """Works every control under a widget, and then those of each dialog that opens."""

    def __init__(self, window, user, qtbot):
        self.window = window
        self.user = user
        self.qtbot = qtbot
        self.random = random.Random(17)
        self.pressed = set()  # the buttons' texts
        self.swept = set()  # the kinds of dialog, in this state
        self.worked = set()  # the controls, in this state
        self.entries = 0
        self.page = None

    def state(self, page):
        self.page = page
        self.swept &= OF_NO_TEST
        self.worked = set()
        self.sweep(page)
        assert_usable(page)

    def menus(self):
        """Choose every item of the menus. The last closes the tab."""
        for other in self.window.pages()[1:]:  # each would slow a change of theme
            if other is not self.page:
                other.closed.emit()
        self.user.settle()
        items = self.user.menu_items()
        wanted = items.keys() - (self.pressed & SAME_IN_EVERY_STATE)
        for text in sorted(wanted, key=lambda text: (text == "Close the tab", text)):
            tabs = self.window.pages()
            self.pressed.add(text)
            items[text].trigger()
            self.window.show()  # it quits without a question, if nothing would be lost
            self.answer(self.window)
            for page in self.window.pages():
                if page not in tabs:
                    page.closed.emit()

    def sweep(self, top):
        for tabs in [None, *top.findChildren(QTabWidget)]:
            for place in range(tabs.count() if tabs else 1):
                if tabs:
                    tabs.setCurrentIndex(place)
                self.user.settle()
                self.work_all(tabs.currentWidget() if tabs else top)

    def work_all(self, top):
        controls = [control for control in controls_of(top) if control not in self.worked]
        self.worked.update(controls)
        self.random.shuffle(controls)
        closers = [c for c in controls if text_of(c) in CLOSERS]
        for control in [c for c in controls if c not in closers] + closers:
            if shiboken6.isValid(control) and control.isVisible() and control.isEnabled():
                owner = control.window()
                self.work(control)
                self.answer(owner)

    def work(self, control):
        if isinstance(control, QPushButton) and control.menu():
            self.random.choice(control.menu().actions()).trigger()
        elif isinstance(control, QAbstractButton):
            if control.text() not in LEAD_ON:
                self.pressed.add(control.text())
                control.click()
        elif isinstance(control, QComboBox):
            place = self.random.randrange(max(control.count(), 1))
            control.setCurrentIndex(place)
            control.activated.emit(place)
        elif isinstance(control, QLineEdit):
            for texts in self.random.sample([EMPTY, WRONG, HUGE], 3):
                if shiboken6.isValid(control):
                    control.selectAll()
                    control.del_()
                    control.insert(self.random.choice(texts))
                    self.qtbot.keyClick(control, Qt.Key.Key_Return)
                    self.entries += 1
        elif isinstance(control, QPlainTextEdit):
            control.setPlainText(self.random.choice(WRONG + HUGE))
        else:
            keys = (Qt.Key.Key_End, Qt.Key.Key_Home, Qt.Key.Key_Down, Qt.Key.Key_PageUp)
            self.qtbot.keyClick(control, self.random.choice(keys))

    def answer(self, owner):
        """Cancel every question, and work through every other dialog that has opened."""
        self.user.settle()
        if self.page in self.window.pages():  # a control may have opened another tab over it
            self.window.tabs.setCurrentWidget(self.page)
        above = set()
        while shiboken6.isValid(owner) and owner is not self.window and owner:
            above.add(owner)
            owner = owner.parentWidget()
        for dialog in self.window.findChildren(QDialog):
            if dialog in above or not (shiboken6.isValid(dialog) and dialog.isVisible()):
                continue
            if not isinstance(dialog, QMessageBox) and type(dialog) not in self.swept:
                self.swept.add(type(dialog))
                self.user.wait(lambda d=dialog: not shiboken6.isValid(d) or d.isEnabled())
                if isinstance(dialog, StagesDialog):
                    assert_usable(dialog)
                self.sweep(dialog)
            if shiboken6.isValid(dialog):
                dialog.done(0)


def wrong_files(monkeypatch, presser):
    """Have each file dialog give nothing, a file of nonsense or a place that is not there."""
    (nonsense := Path("nonsense.toml").absolute()).write_bytes(b"\x00\xff = [")
    (Path("folder.toml")).mkdir()
    absent = Path("no/such/folder/file").absolute()

    def choose(*_):
        return presser.random.choice([None, nonsense, absent, Path("folder.toml").absolute()])

    monkeypatch.setattr(messages, "choose_file", choose)
    monkeypatch.setattr(messages, "choose_files", lambda *_: list(filter(None, [choose()])))
    monkeypatch.setattr(
        messages, "choose_new_file", lambda *_: presser.random.choice([None, absent])
    )


def test_no_control_raises_or_ends_a_test(window, user, qtbot, monkeypatch, caplog, nothing_opens):
    presser = Presser(window, user, qtbot)
    wrong_files(monkeypatch, presser)
    monkeypatch.setattr(follower, "_POLL_PERIOD", 1.0)  # drawing would take most of the time

    for editing in (False, True):
        presser.page = None
        window.new_test()
        setup = user.page(SetupPage)
        user.wait(lambda setup=setup: setup.plan)
        if editing:
            user.click("Edit the stages")
            editor = setup.protocol.editor
            user.wait(lambda editor=editor: editor.stages)
            for name in STAGES:
                editor.show_stages([ListedStage(name)])
                presser.sweep(editor.form)
                setup._check()
        else:
            for name in ("", "~nobody-of-this-name/t", "no/such/t", "x" * 5000, "a\0b", "."):
                setup.out.setText(name)
                user.click("Start the test")
                user.wait(setup.isEnabled)
                assert setup.problem.text() and not window.live_pages()
            user.click("Rehearse")
            user.type(setup.specimen_form.form.fields["client"], "x")  # which cuts it short
        presser.state(setup)
        setup._check()
        user.settle()
    presser.menus()
    for page in window.pages()[1:]:
        page.closed.emit()

    path = Path("t.h5").absolute()
    stages = [
        ListedStage("Ramp", {"cell_pressure": "40 kPa"}),
        ListedStage("Manual"),
        ListedStage("Prompt", {"text": "Look."}),
        ListedStage("Dock"),
        ListedStage("Shear", {"strain_rate": "0.0001 %/min"}),
    ]
    Path("s.toml").write_text(StageList(stages).as_toml())
    rig = rig_file(r'(?m)^load = ".*"', 'load = "100 N"')
    run = ("run", "s.toml", "--rig", rig, "--specimen", SAND, "--out", path, "--speed=30")

    def state(**wanted):
        """Wait for a state, press everything in it, and see that the test is still in it."""
        live = follow()
        user.wait(lambda: all(live.status[key] == value for key, value in wanted.items()))
        stage = live.status["stage"]
        presser.state(live)
        live.note.clear()  # or the tab would not close
        presser.menus()
        assert ask(path)["stage"] == stage and not window.live_pages()
        follow()

    def follow():
        window.open(path)
        live = user.page(LivePage)
        user.wait(lambda: live.status)
        return live

    def then(*texts):
        for text in texts:
            user.click(text)

    with started(*run, "--quiet") as engine:
        until(lambda: ask(path, "wait-at-end"))
        state(stage="manual", hold=None)
        then("Skip stage…", "Skip")
        state(stage="prompt", hold="prompt")
        then("Resume")
        state(stage="shear", hold=None)
        then("Hold (F9)")
        state(hold="hold")
        ask(path, "change", ["strain_rate", "1 %/min"])
        then("Resume")
        state(hold="alarm")
        then("Stop…", "Unload first")
        state(standing_by=True)
        assert engine.poll() is None
        then("End, and keep the pressures…", "Stop")
        replay = user.page(ReplayPage)
    user.wait(lambda: replay.results)
    presser.state(replay)
    presser.menus()

    path = Path("cut.h5").absolute()
    run = ("run", "cid", "--rig=sim", "--specimen", SAND, "--out", path, "--speed=1")
    with started(*run, "--fault=silent:cell@1s", "--quiet"):
        until(lambda: ask(path))
        state(state="reconnecting")
    interrupted = user.page(ReplayPage)
    assert "interrupted" in interrupted.banner.text()
    presser.state(interrupted)
    presser.menus()
    window.tabs.setCurrentIndex(0)
    user.wait(lambda: "cut: This test was interrupted" in window.banner.text())
    then("Show", "End the test…", "End it")
    user.wait(lambda: not window.banner.isVisible())
    assert user.wait(lambda: window.tabs.currentWidget().record.outcome == "stopped")

    assert [r.exc_text or r.message for r in caplog.records if r.levelno >= logging.ERROR] == []
    assert presser.entries > 500
    assert presser.pressed >= {
        *("Add", "Remove", "Advance", "Zero the load", "Set", "Stages…", "Unload…"),
        *("See it in the manual", "Dismantle…", "Play", "After-test data…", "Report…"),
        *("Dark theme", "Quit", "Send a test", "Test the connection", "End the test…"),
    }
