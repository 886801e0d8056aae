"""Every page and dialog fits 1366 × 768 at 150 % under an alarm, and is worked by keyboard."""

import importlib
import pkgutil
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QPlainTextEdit, QTabWidget

from daq_app import gui
from daq_app.analysis.presentation.charts import Chart
from daq_app.commissioning.rig_list import listed_rig
from daq_app.gui import attention
from daq_app.gui.dialogs.running.dismantling import DismantlingDialog
from daq_app.gui.model.running.notices import FoundTest, Notice
from daq_app.gui.pages.base import Page
from daq_app.gui.pages.rigs import opening
from daq_app.gui.theme import LIGHT
from daq_app.gui.widgets.basic import column, label
from daq_app.gui.widgets.chart_view import ChartView
from tests.daq_app.analysis.records import copied
from tests.daq_app.gui.results.curves import drained
from tests.daq_app.gui.steps_review import opened
from tests.daq_app.gui.usable import assert_fits, assert_usable, assert_worked_by_keyboard
from tests.daq_app.importers.test_logs import lines, saved

ALARM = Notice("alarm", "The load is 699.7 N, and limits.load allows 700 N. Unload.", "load-limit")
# These need an engine, so running/test_every_control.py and rigs/test_rig_pages.py check them.
WITH_AN_ENGINE = {"LivePage", "StagesDialog", "RigPanelPage"}


def pages_and_dialogs():
    """The names of all that the window has."""
    for module in pkgutil.walk_packages(gui.__path__, "daq_app.gui."):
        importlib.import_module(module.name)

    def leaves(kind):
        own = [one for one in kind.__subclasses__() if one.__module__.startswith(gui.__name__)]
        return {name for one in own for name in leaves(one) or {one.__name__}}

    return leaves(Page) | leaves(QDialog)


def test_every_page_and_dialog(window, user, monkeypatch, nothing_opens):
    tests = {Path(f"Cell {n}.h5"): FoundTest(True, ALARM) for n in range(1, 9)}
    monkeypatch.setattr(attention, "find_tests", lambda seen: tests)
    user.wait(lambda: "And 6 more: Cell 3 (ALARM), Cell 4" in window.banner.text())
    checked = set()

    def check():
        user.settle()
        dialogs = [dialog for dialog in window.findChildren(QDialog) if dialog.isVisible()]
        top = dialogs[-1] if dialogs else window.tabs.currentWidget()
        assert_usable(top)
        assert not dialogs or "Cell 8" in top.findChild(attention.HoldStrip).banner.text()
        for tabs in top.findChildren(QTabWidget):
            for place in range(tabs.count())[::-1]:
                tabs.setCurrentIndex(place)
                assert_usable(top)
        checked.add(type(top).__name__)
        for dialog in dialogs:
            dialog.done(0)

    rig = (window, listed_rig("sim"), window.preferences)
    steps = [
        lambda: None,
        lambda: user.click("New rig…"),
        lambda: opening.edit(*rig),
        lambda: opening.calibrate(*rig),
        lambda: opening.show_proof(*rig),
        window.new_test,
        lambda: user.click("Edit the stages"),
        lambda: DismantlingDialog(window, Path("t.h5")).show(),
        lambda: opened(window, user, copied("ciu100")),
        lambda: user.click("After-test data…"),
        lambda: user.click("Mark…"),
        lambda: user.click("Report…"),
        lambda: window.open_series([drained("a"), drained("b", 200)]),
        lambda: window.import_log(Path(saved(lines()))),
        lambda: user.choose_menu("Laboratory details…"),
        lambda: user.choose_menu("Alarms and web page…"),
        lambda: user.choose_menu("Manual"),
    ]
    for step in steps:
        step()
        check()
    assert checked == pages_and_dialogs() - WITH_AN_ENGINE


def test_the_checks_find_a_trap_and_text_that_is_cut(window):
    dialog = QDialog(window)
    dialog.setLayout(column(label("word " * 2000, wrap=True), QLineEdit(), QPlainTextEdit()))
    dialog.show()
    for check in (assert_fits, assert_worked_by_keyboard):
        with pytest.raises(AssertionError):
            check(dialog)


def test_a_plot_is_zoomed_and_moved_by_keyboard(window, user, qtbot):
    view = opened(window, user, drained("t")).view.panels[0].view
    left, right = view.viewRange()[0]
    for key in (Qt.Key.Key_Plus, Qt.Key.Key_Right):
        qtbot.keyClick(view, key)
    span = right - left
    assert view.viewRange()[0] == pytest.approx([left + 0.18 * span, right - 0.02 * span])
    qtbot.keyClick(view, Qt.Key.Key_Home)
    user.wait(lambda: view.viewRange()[0] == pytest.approx([left, right], abs=0.1))


def test_an_axis_label_stays_centred_when_the_chart_changes(qtbot):
    view = ChartView()
    qtbot.addWidget(view)
    view.resize(500, 400)
    view.show()
    for text in ("u", "Deviator stress q (kPa)"):
        view.draw(Chart(text, text, text, text), LIGHT)
        view.grab()
    for side in ("left", "bottom"):
        axis = view.plotItem.getAxis(side)
        off = axis.label.mapRectToParent(axis.label.boundingRect()).center() - axis.rect().center()
        assert abs(off.y() if side == "left" else off.x()) < 2
