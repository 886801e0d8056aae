import gc
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QAbstractButton, QApplication, QMenu

from benchmarks.wire import ask
from daq_app import gui
from daq_app.commissioning.new_rig import discovery
from daq_app.errors import TriaxError
from daq_app.gui import background
from daq_app.gui.dialogs import messages, watching
from daq_app.gui.theme import Preferences
from daq_app.gui.window import Window
from daq_app.ipc.monitor_process import MonitorState
from daq_app.ipc.registry import unfinished_records
from drivers.errors import PortError
from tests.daq_app.gui.usable import LARGE_WINDOW, SMALL_WINDOW

_watching = []
_GUI_FOLDER = Path(gui.__file__).parent.as_posix()


def _audit(event, arguments):
    on_gui_thread = threading.current_thread() is threading.main_thread()
    if str(arguments[:1]).endswith(".py',)"):
        return  # a late import
    if _watching and on_gui_thread and event in ("open", "socket.connect", "subprocess.Popen"):
        frame = sys._getframe()
        callers = []
        while frame := frame.f_back:
            callers.append(frame.f_code.co_filename.replace("\\", "/"))
        if any(c.startswith(_GUI_FOLDER) for c in callers) and not any(
            "importlib" in c for c in callers
        ):
            _watching[0].append((event, str(arguments[0])))


sys.addaudithook(_audit)


@pytest.fixture
def window(qtbot):
    """Every test that uses it also shows that the GUI thread opens no file, socket or process."""
    gc.disable()  # as the product does: Qt's objects must not be freed on another thread
    made = Window(Preferences(last={"folder": str(Path.cwd())}))
    made.resize(SMALL_WINDOW)
    made.show()
    _watching.append(opened := [])
    yield made
    _watching.clear()
    for page in made.pages():
        page.detach()
    for record in unfinished_records():
        with suppress(TriaxError):
            ask(record, "stop")
    for widget in QApplication.topLevelWidgets():
        widget.hide()
    made.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(1)  # all that the test made is young, and the rest is slow to go through
    gc.enable()
    assert not opened


@pytest.fixture
def large_window(window):
    """With room for all four plots."""
    window.resize(LARGE_WINDOW)


@pytest.fixture
def nothing_opens(monkeypatch):
    """Whatever is typed as an address, no port is opened, and no name is looked up."""

    def refuse(*_):
        raise PortError("there is no such port")

    monkeypatch.setattr("daq_app.hardware.ports.open_transport", refuse)
    monkeypatch.setattr("daq_app.ipc.registry.canonical_names", lambda address, **_: {address})
    monkeypatch.setattr("drivers.acquisition.ni_daqmx.NiDaqmx.connect", refuse)
    monkeypatch.setattr(discovery, "identify", refuse)
    monkeypatch.setattr(discovery, "available_ports", dict)
    monkeypatch.setattr(watching, "send_test", lambda settings: {})
    monkeypatch.setattr(watching, "page_addresses", lambda settings: [])
    for name in ("start_monitor", "restart_monitor"):
        monkeypatch.setattr(watching, name, lambda settings: MonitorState())
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: False)


@pytest.fixture
def user(qtbot, window, monkeypatch):
    class User:
        def wait(self, condition):
            qtbot.waitUntil(lambda: bool(condition()), timeout=90_000)
            return condition()

        def settle(self):
            """Wait for the work in the background, but for what reads a rig until it is stopped."""
            jobs = background._dispatcher()._jobs
            while any("Stream" not in repr(job.work) for job in jobs.values()):
                qtbot.wait(1)
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

        def menu_items(self):
            menus = window.menuBar().findChildren(QMenu)
            items = (item for menu in menus for item in menu.actions() if item.text())
            return {item.text().replace("&", ""): item for item in items}

        def choose_menu(self, text):
            self.menu_items()[text].trigger()

        def page(self, kind):
            return self.wait(lambda: isinstance(p := window.tabs.currentWidget(), kind) and p)

        def click(self, text):
            def find():
                buttons = window.findChildren(QAbstractButton)
                return next(
                    (b for b in buttons if b.text() == text and b.isVisible() and b.isEnabled()),
                    None,
                )

            self.wait(find).click()

        def type(self, field, text):
            field.selectAll()
            qtbot.keyClicks(field, text)

        def choose(self, box, text):
            """Choose an item by the words that it shows, or by the value behind them."""
            place = max(box.findText(text), box.findData(text))
            assert place >= 0, text
            box.setCurrentIndex(place)
            box.activated.emit(box.currentIndex())

        def will_save_as(self, name):
            monkeypatch.setattr(messages, "choose_new_file", lambda *_: Path(name).absolute())

    return User()
