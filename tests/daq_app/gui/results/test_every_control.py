"""Presses every control of the results' pages and dialogs.

pytest-qt fails a test in which a slot raises. Work in the background logs what it did not expect.
"""

import logging
import random
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QDialog,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QTabWidget,
)

from daq_app.errors import InputError
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.import_log import ImportDialog
from daq_app.gui.dialogs.results.base import ResultsDialog
from daq_app.gui.model.results import draft_mapping
from daq_app.gui.model.results.after_test import MEASURED, entries_for, sheet_of
from daq_app.gui.model.results.reviewed import ReviewedTest
from daq_app.gui.model.results.words import STATED
from daq_app.gui.pages.series import SeriesPage
from daq_app.gui.widgets.forms import value_of
from daq_app.record.recovery import open_record
from tests.daq_app.analysis.records import copied
from tests.daq_app.gui.results.curves import drained
from tests.daq_app.gui.steps_review import in_sight, opened
from tests.daq_app.gui.usable import assert_usable, controls_of, text_of
from tests.daq_app.importers.test_logs import lines, saved

ENTRIES = ["", " ", "abc", "-5", "0", "12", "1e308", "nan", "9" * 400, "3 kPa", "1,2,3", "[1"]
ENTRIES += ["<b>&", "{a=1}", "true", "土\u202e", "x" * 30_000, "2024-02-30", "1e999 mm"]
CLOSING = ("Close", "Cancel", "Open")
SLOW = ("Write the report…",)  # only ever given a name that is refused


class Monkey:
    def __init__(self, window, user, qtbot, monkeypatch, seed):
        self.window = window
        self.user = user
        self.qtbot = qtbot
        self.random = random.Random(seed)
        self.pressed = set()
        self.is_slow = False
        Image.new("RGB", (8, 8)).save("picture.png")
        Path("empty.toml").touch()
        Path("broken.h5").write_text("not a record")
        files = ["picture.png", "empty.toml", "broken.h5", "missing.csv", ".", drained("more")]
        self.files = [Path(name).absolute() for name in files]
        monkeypatch.setattr(messages, "choose_files", lambda *_: self.random.sample(self.files, 3))
        monkeypatch.setattr(messages, "choose_file", lambda *_: self.random.choice(self.files))
        monkeypatch.setattr(messages, "choose_new_file", self.new_file)
        monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: False)

    def new_file(self, owner, title, name, kinds):
        wrong = [None, Path("no such folder/out.ags"), Path("out.wrong")]
        if title == "Save the picture":  # which is slow too
            return None
        return self.random.choice(wrong if self.is_slow else [*wrong, Path("out.ags")])

    def settle(self):
        """Let every pause end, and answer every message with any of its buttons."""
        while True:
            self.user.settle()
            if not (box := in_sight(self.window, QMessageBox)):
                return
            assert "Triax itself" not in box.text()
            keeps = [button for button in box.buttons() if button.text() != "Discard"]
            self.random.choice(keeps).click()

    def work(self, control):
        pick = self.random
        if isinstance(control, QAbstractButton):
            self.pressed.add(control.text())
            self.is_slow = control.text() in SLOW
            control.click()
        elif isinstance(control, QComboBox):
            if control.count():
                self.user.choose(control, control.itemText(pick.randrange(control.count())))
        elif isinstance(control, QAbstractSpinBox):
            self.user.type(control, pick.choice(ENTRIES[:10]) + "\r")
        elif isinstance(control, QLineEdit):
            control.selectAll()
            control.insert(pick.choice(ENTRIES))
        elif isinstance(control, QPlainTextEdit):
            control.setPlainText("\n".join(pick.sample(ENTRIES, 2)))
        else:
            keys = [Qt.Key.Key_Home, Qt.Key.Key_Down, Qt.Key.Key_PageDown, Qt.Key.Key_End]
            for key in (pick.choice(keys), Qt.Key.Key_Space):
                self.qtbot.keyClick(control, key)

    def press_all(self, top):
        controls = controls_of(top)
        self.random.shuffle(controls)
        for control in sorted(controls, key=lambda control: text_of(control) == "Save"):
            if text_of(control) in CLOSING or control not in controls_of(top):
                continue
            self.work(control)
            self.settle()
            for dialog in top.findChildren(ResultsDialog):
                if dialog.isVisible():
                    self.press_dialog(dialog)
            if isinstance(top, QDialog) or self.window.tabs.currentWidget() is top:
                continue
            self.window.tabs.setCurrentWidget(top)

    def press_dialog(self, dialog):
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose, False)
        self.settle()
        self.press_all(dialog)
        self.qtbot.wait(350)  # for its check after a pause in typing
        self.settle()
        if dialog.isVisible():
            assert_usable(dialog)
        dialog.done(0)

    def press_page(self, page):
        tabs = page.findChild(QTabWidget)
        self.press_all(page)
        for place in range(1, tabs.count()):
            tabs.setCurrentIndex(place)
            for control in controls_of(tabs.currentWidget()):
                self.work(control)
            self.settle()


@pytest.fixture(params=[1])
def monkey(window, user, qtbot, monkeypatch, caplog, request):
    yield Monkey(window, user, qtbot, monkeypatch, request.param)
    assert [r.exc_text for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


def test_a_records_page(window, large_window, user, monkey):
    monkey.press_page(opened(window, user, copied("ciu100")))
    assert {
        "Save this choice",
        "Add photographs…",
        "Write AGS4…",
        "Choose a logo…",
    } <= monkey.pressed


def test_a_projects_page(window, user, monkey):
    window.open_series([drained("a"), drained("b", 200), Path(saved(lines())).absolute()])
    page = user.page(SeriesPage)
    user.wait(lambda: page.series)
    monkey.press_page(page)
    assert {"Add tests…", "Save the project…", "Export…"} <= monkey.pressed


def test_the_import_dialog(window, user, monkey):
    window.import_log(Path(saved(lines())))
    dialog = user.wait(lambda: in_sight(window, ImportDialog))
    user.wait(dialog.use.isEnabled)
    monkey.press_dialog(dialog)
    assert {"Load a mapping…", "Save the mapping…", "reversed"} <= monkey.pressed


def refusals(attempts):
    """How many are refused. Any other error fails the test."""
    count = 0
    for attempt in attempts:
        try:
            attempt()
        except InputError:
            count += 1
    return count


def test_each_number_of_the_sheet_alone():
    test = ReviewedTest(open_record(copied("ciu100")))
    old = sheet_of(test.analysis(), "si")
    sheets = [
        replace(old, texts=old.texts | {key: text})
        for key in (*MEASURED, "depth")
        for text in ENTRIES[2:]
    ]
    changes = [partial(entries_for, old, sheet, "si") for sheet in sheets]
    assert refusals(partial(test.preview, change) for change in changes) > 0.8 * len(changes)


def test_each_figure_of_a_log_alone():
    log = Path(saved(lines()))
    draft = draft_mapping.Draft.read(log)
    texts = [
        replace(draft, stated={"": {key: value_of(text)}}).text()
        for key in STATED
        for text in ENTRIES[2:]
    ]
    previews = [partial(draft_mapping.preview, log, text, "si") for text in texts]
    assert refusals(previews) > 0.8 * len(previews)
