"""The main window: a tab for each test."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QSize
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QTabBar, QTabWidget, QWidget

from daq_app.gui.attention import Call, HoldInDialogs, NoticeBar, TestFinder, banner_text
from daq_app.gui.background import in_background
from daq_app.gui.demo import Demo
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.fault_report import save_fault_report
from daq_app.gui.file_opener import FileOpener
from daq_app.gui.model.running.notices import FoundTest
from daq_app.gui.pages.base import Page
from daq_app.gui.pages.live import LivePage
from daq_app.gui.pages.start import StartPage
from daq_app.gui.panels.test_view import TestView
from daq_app.gui.theme import Preferences, apply_theme
from daq_app.gui.widgets.basic import button, column, framed
from daq_app.gui.widgets.chart_view import ChartView
from daq_app.ipc.link import ask
from daq_app.record.model import Record

_FIRST_SIZE = QSize(1500, 880)  # pixels, where the screen has room
_MAX_TAB_LENGTH = 30  # characters, so that eight tests' tabs fit
_TAB_SIGNS = {"alarm": "⚠", "prompt": "‖"}
_RUNNING_SIGN = "▶"


class Window(QMainWindow):
    """The main window, with a tab for each test.

    Pages that a running test does not need are imported late, so that it shows quickly.
    """

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.preferences = preferences
        self._demos = list[Demo]()
        self._may_close = False
        self._files = FileOpener(self)
        apply_theme(preferences.theme)
        self.setWindowTitle("Triax")
        self.setAcceptDrops(True)
        if not self.restoreGeometry(QByteArray.fromBase64(preferences.geometry.encode())):
            self.resize(_FIRST_SIZE.boundedTo(self.screen().availableSize() - messages.FRAME))
        self.tabs = QTabWidget(documentMode=True, tabsClosable=True)
        self._bar = NoticeBar(self._go_to, self._offer_release)
        self.banner = self._bar.banner
        self._finder = TestFinder(self)
        self._finder.changed.connect(self._show_notices)
        self._dialogs = HoldInDialogs(self, self.hold)
        self._hold_all = button("Hold all (F9)", self.hold, "hold")
        self.tabs.setCornerWidget(self._hold_all)
        self.tabs.tabCloseRequested.connect(lambda index: self.close_page(self.pages()[index]))
        self.tabs.currentChanged.connect(lambda: self._show_notices())
        actions = {
            "New test": (self.new_test, "Choose a rig, describe the specimen, and start."),
            "Open a record or a log…": (
                self._files.choose_file,
                "Replay and analyse it. GDS, text and Excel logs are read as they are.",
            ),
            "Group tests into a project…": (
                self._files.choose_series,
                "Tests by borehole and sample, their envelopes, and the client's report.",
            ),
            "Try the simulator": (self._new_demo, "A drained test on dense sand, in two minutes."),
        }
        self.start_page = StartPage(actions)
        self.start_page.chosen.connect(self.open)
        self.tabs.addTab(self.start_page, "Start")
        for side in QTabBar.ButtonPosition:
            self.tabs.tabBar().setTabButton(0, side, None)
        self.setCentralWidget(framed(column(self._bar, self.tabs, grow=[self.tabs])))
        self._add_menus()
        self._show_notices()

    def _add_menus(self) -> None:
        file = self.menuBar().addMenu("&File")
        view = self.menuBar().addMenu("&View")
        file.addAction("&New test", QKeySequence("Ctrl+N"), lambda: self.new_test())
        file.addAction("&Open…", QKeySequence("Ctrl+O"), self._files.choose_file)
        file.addAction("&Import, choosing the columns…", self._files.choose_import)
        file.addAction("&Group tests into a project…", self._files.choose_series)
        file.addSeparator()
        file.addAction("&Laboratory details…", self._edit_laboratory)
        file.addAction("&Alarms and web page…", self._edit_watching)
        file.addSeparator()
        file.addAction("&Close the tab", QKeySequence("Ctrl+W"), self._close_current)
        file.addAction("&Quit", QKeySequence("Ctrl+Q"), self.close)
        self.us_units = QAction(
            "&US units", self, checkable=True, checked=self.preferences.units == "us"
        )
        self.dark = QAction("&Dark theme", self, checkable=True, checked=self.preferences.dark)
        for action in (self.us_units, self.dark):
            action.toggled.connect(self._restyle)
            view.addAction(action)
        view.addAction("&Reset the layout", self._reset_layout)
        help_menu = self.menuBar().addMenu("&Help")
        help_menu.addAction("&Manual", QKeySequence("F1"), lambda: self.open_manual())
        self.fault_report = help_menu.addAction("Save a &fault report…", self._save_fault_report)

    def _edit_laboratory(self) -> None:
        from daq_app.gui.dialogs.results.laboratory import LaboratoryDialog

        LaboratoryDialog(self, self.preferences).show()

    def _edit_watching(self) -> None:
        from daq_app.gui.dialogs.watching import WatchingDialog

        WatchingDialog(self).show()

    def _close_current(self) -> None:
        if index := self.tabs.currentIndex():
            self.close_page(self.pages()[index])

    def _reset_layout(self) -> None:
        for view in self.findChildren(TestView):
            view.reset_layout()

    def _restyle(self) -> None:
        self.preferences.units = "us" if self.us_units.isChecked() else "si"
        if self.preferences.dark != self.dark.isChecked():  # it is slow
            self.preferences.dark = self.dark.isChecked()
            apply_theme(self.preferences.theme)
            for view in self.findChildren(ChartView):  # those in dialogs too
                view.restyle(self.preferences.theme)
        for page in self.pages():
            page.refresh()
        self._show_notices()

    def pages(self) -> list[Page]:
        """Return every tab's page, from left to right."""
        widgets = (self.tabs.widget(index) for index in range(self.tabs.count()))
        return [widget for widget in widgets if isinstance(widget, Page)]

    def live_pages(self) -> list[LivePage]:
        """Return the pages of running tests."""
        return [page for page in self.pages() if isinstance(page, LivePage)]

    def show_page(self, page: QWidget, title: str, replacing: QWidget | None = None) -> None:
        """Show a page in a new tab, or in place of another."""
        if self.tabs.indexOf(page) >= 0:
            self.tabs.setCurrentWidget(page)
            return
        if isinstance(page, Page):
            page.notice_changed.connect(self._show_notices)
            page.closed.connect(lambda: self._remove_tab(page))
        place = self.tabs.indexOf(replacing) if replacing else -1
        in_front = not replacing or self.tabs.currentWidget() is replacing
        self.tabs.insertTab(place, page, _tab_text(title))
        if in_front:
            self.tabs.setCurrentWidget(page)
        if replacing:
            self._remove_tab(replacing)
        self._show_notices()

    def close_page(self, page: QWidget) -> None:
        """Close a page's tab, and ask first if it has unsaved input."""
        if isinstance(page, Page) and (lost := page.unsaved()):
            question = f"{lost}\n\nClose the tab all the same?"
            messages.confirm(self, question, "Close the tab", lambda: self._close_tab(page))
        else:
            self._close_tab(page)

    def _close_tab(self, page: QWidget) -> None:
        if isinstance(page, Page) and page in self.pages() and page.close_wanted():
            if page.path and (isinstance(page, LivePage) or page.notice):
                running = isinstance(page, LivePage)
                self._finder.expect(page.path.resolve(), FoundTest(running, page.notice))
            self._remove_tab(page)

    def _remove_tab(self, page: QWidget) -> None:
        if page not in self.pages():
            return
        if isinstance(page, Page):
            page.detach()
        self.tabs.removeTab(self.tabs.indexOf(page))
        page.deleteLater()
        self._show_notices()

    def can_hold(self) -> bool:
        """Return whether any rig is under control, so that Hold has to be within reach."""
        return any(page.can_hold for page in self.pages()) or bool(self._running_elsewhere())

    def _running_elsewhere(self) -> list[Path]:
        """Return the running tests that have no tab."""
        followed = {page.path.resolve() for page in self.pages() if page.path and page.can_hold}
        tests = self._finder.tests
        return [path for path in tests if tests[path].running and path not in followed]

    def hold(self) -> None:
        """Hold the test in front, or else every running test, whether or not it has a tab."""
        current = self.tabs.currentWidget()
        if isinstance(current, Page) and current.can_hold:
            current.hold()
            return
        for page in self.pages():
            if page.can_hold:
                page.hold()
        for path in self._running_elsewhere():
            in_background(self, partial(ask, path, "hold"))

    def _notices(self) -> list[Call]:
        """Return every page's notice, and those of the tests that have no page to tell them."""
        calls = []
        told = set()
        for page in self.pages():
            if page.path and (page.can_hold or page.notice):
                told.add(page.path.resolve())
            if page.notice:
                name = page.path.stem if page.path else self.tabs.tabText(self.tabs.indexOf(page))
                calls.append(Call(name, page.notice, page))
        for path, test in self._finder.tests.items():
            if test.notice and (test.ended or path not in told):
                on_start = test.ended and test.notice.kind == "alarm"  # where its rig is listed
                calls.append(Call(path.stem, test.notice, self.start_page if on_start else path))
        return calls

    def _show_notices(self) -> None:
        """Mark each running test's tab, and show the notices that are not in front."""
        current = self.tabs.currentWidget()
        in_front = isinstance(current, Page) and current.can_hold
        self._hold_all.setVisible(self.can_hold() and not in_front)
        for page in self.live_pages():
            sign = _TAB_SIGNS[page.notice.kind] if page.notice else _RUNNING_SIGN
            self.tabs.setTabText(self.tabs.indexOf(page), f"{sign} {_tab_text(page.path.stem)}")
        calls = self._notices()
        units = self.preferences.units
        on_start = current is self.start_page
        self._bar.show_calls([c for c in calls if on_start or c.place is not current], units)
        alarms = [call for call in calls if call.notice.kind == "alarm"]
        self._dialogs.show(self.can_hold(), banner_text(alarms, units))

    def _go_to(self, place: QWidget | Path) -> None:
        if isinstance(place, Path):
            self.open(place)
        else:
            self.tabs.setCurrentWidget(place)

    def _offer_release(self, record: Path) -> None:
        from daq_app.gui.pages.rigs.opening import offer_release

        offer_release(self, record, self.preferences)

    def _save_fault_report(self) -> None:
        page = self.tabs.currentWidget()
        save_fault_report(self, page.path if isinstance(page, Page) else None)

    def open_manual(self, page: str = "", anchor: str = "") -> None:
        """Show a page of the manual, such as "safety", at a heading's or a row's anchor."""
        from daq_app.gui.pages.manual import ManualPage

        manual = next((one for one in self.pages() if isinstance(one, ManualPage)), None)
        if manual is None:
            manual = ManualPage()
            self.show_page(manual, "Manual")
        self.tabs.setCurrentWidget(manual)
        manual.go_to(page, anchor)

    def new_test(self, rig: str = "") -> None:
        """Open a tab in which to set up a test, on this rig if one is named."""
        from daq_app.gui.pages.setup import SetupPage

        page = SetupPage(self.preferences, rig)
        page.started.connect(lambda path: self._files.follow(path, page))
        page.started.connect(lambda: in_background(self, self.preferences.save))
        self.show_page(page, "New test")

    def _new_demo(self) -> None:
        in_background(self, Demo, self.show_demo)

    def show_demo(self, demo: Demo) -> None:
        """Follow a demonstration once its engine is running."""
        self._demos.append(demo)
        in_background(self, demo.launch.wait, lambda _: self._files.follow(demo.path))

    def is_demo(self, path: Path) -> bool:
        """Return whether a record is a demonstration's, which ends with the window."""
        return any(demo.path == path for demo in self._demos)

    def open(
        self, path: Path, records: Sequence[Record] = (), replacing: QWidget | None = None
    ) -> None:
        """Open a record or a log, or follow it if it is running. `records` are already read."""
        self._files.open(path, records, replacing)

    def import_log(self, path: Path) -> None:
        """Open the dialog in which a log's columns are chosen."""
        self._files.import_log(path)

    def open_series(self, paths: list[Path]) -> None:
        """Open a tab that analyses several tests together."""
        self._files.open_series(paths)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(event.mimeData().hasUrls())

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if len(paths) > 1:
            self.open_series(paths)
        elif paths:
            self.open(paths[0])

    def closeEvent(self, event: QCloseEvent) -> None:
        paths = [page.path for page in self.live_pages()] + self._running_elsewhere()
        running = [path.stem for path in paths if not self.is_demo(path)]
        dialogs = [d for d in self.findChildren(messages.GuardedDialog) if d.isVisible()]
        reasons = [page.unsaved() for page in self.pages()] + [d.unsaved() for d in dialogs]
        alarms = [call for call in self._notices() if call.notice.kind == "alarm"]
        reasons += [f"{call.name} has an alarm." for call in alarms]
        if running:
            reasons.append(
                f"Still running: {', '.join(running)}. "
                "Tests go on without this window. Open Triax again to see them."
            )
        if any(reasons) and not self._may_close:
            event.ignore()
            text = "\n\n".join(dict.fromkeys(filter(None, reasons)))
            messages.confirm(self, text, "Close the window", self._close_anyway)
            return
        self.preferences.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        for page in self.pages():
            page.detach()

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def tidy_up(self) -> None:
        """Save the preferences and end the demonstrations, after the window has closed."""
        self.preferences.save()
        for demo in self._demos:
            demo.remove()
        # Left to Python's exit, the plots are freed in an order that can crash Qt.
        self.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def _tab_text(title: str) -> str:
    """Shorten a title, and keep Qt from taking its & for a shortcut."""
    return title[:_MAX_TAB_LENGTH].replace("&", "&&")
