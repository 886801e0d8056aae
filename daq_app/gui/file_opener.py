"""Opens records, logs and projects in the window's tabs, and follows a test to its end."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from daq_app.commissioning.rig_panel import is_panel_record
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.running.dismantling import DismantlingDialog
from daq_app.gui.pages.base import Notice
from daq_app.gui.pages.live import LivePage
from daq_app.ipc.link import NotRunningError, ask
from daq_app.ipc.registry import remember
from daq_app.lifecycle.launch import Launch, RigChangedError
from daq_app.record.model import Record
from daq_app.record.sketch import for_drawing

if TYPE_CHECKING:
    from daq_app.gui.window import Window

Drawn = list[tuple[Record, Record]]  # each record, and its rows to draw


class FileOpener:
    """Gives each file the page that suits it: a running test, a replay, a project or an import.

    Pages that a running test does not need are imported late, so that it shows quickly.
    """

    def __init__(self, window: "Window") -> None:
        self._window = window

    def follow(self, path: Path, replacing: QWidget | None = None) -> None:
        """Open a tab on a running test."""
        page = LivePage(path, self._window.preferences)
        page.ended.connect(lambda: self._ended(page))
        page.dismantling_wanted.connect(lambda: self._dismantle(page))
        self._window.show_page(page, path.stem, replacing)

    def _ended(self, page: LivePage) -> None:
        if lost := page.unsaved():
            messages.tell(self._window, f"{page.path.stem} is no longer running. {lost}")
        self.open(page.path, replacing=page)

    def _guides(self, path: Path) -> list[DismantlingDialog]:
        guides = self._window.findChildren(DismantlingDialog)
        return [guide for guide in guides if guide.path == path and guide.isVisible()]

    def _dismantle(self, page: LivePage) -> None:
        if not self._guides(page.path):
            guide = DismantlingDialog(self._window, page.path)
            page.cell_pressure_shown.connect(guide.show_pressure)
            guide.show()

    def open(
        self, path: Path, records: Sequence[Record] = (), replacing: QWidget | None = None
    ) -> None:
        """Open a record or a log, or follow it if it is running. `records` are already read."""
        if _is_project(path):
            self.open_series([path])
            return
        if is_panel_record(path):
            from daq_app.gui.pages.rigs.opening import show_engine

            show_engine(self._window, path, self._window.preferences)
            return
        for page in self._window.live_pages():
            if page.path == path and page is not replacing:
                self._window.tabs.setCurrentWidget(page)
                return

        def failed(error: TriaxError) -> None:
            from daq_app.importers.mapping import UnclearError

            if isinstance(error, UnclearError):
                self.import_log(path)
            else:
                messages.tell(self._window, str(error))

        add_to_recent = not self._window.is_demo(path)
        in_background(
            self._window,
            lambda: _read_records(path, records, add_to_recent),
            lambda drawn: self._show_records(path, drawn, replacing),
            failed,
        )

    def _show_records(self, path: Path, drawn: Drawn | None, replacing: QWidget | None) -> None:
        from daq_app.gui.pages.replay import ReplayPage

        if replacing not in self._window.pages():
            replacing = None
        if drawn is None and not any(
            p.path == path and p is not replacing for p in self._window.live_pages()
        ):
            self.follow(path, replacing)
        for record, rows in drawn or []:
            page = ReplayPage(path, record, rows, self._window.preferences)
            page.resume_wanted.connect(lambda page=page: self._resume(path, page))
            page.end_wanted.connect(lambda page=page: self._end_interrupted(path, page))
            if replacing and record.outcome in ("unfinished", "failed"):
                page.notice = Notice("alarm", page.banner.text())
            self._window.show_page(page, record.header.about.get("test") or path.stem, replacing)
            replacing = None
            for guide in self._guides(path):
                guide.show_ending(record)
                guide.sheet_wanted.connect(page.enter_after_test_data)

    def _resume(self, path: Path, page: QWidget, *options: str) -> None:
        """Resume an interrupted test, and ask first if the rig has changed meanwhile."""

        def failed(error: TriaxError) -> None:
            text = str(error)
            if not isinstance(error, RigChangedError):
                messages.tell(self._window, text)
                return
            question = f"{text.splitlines()[0]}\n\nNothing has moved. Go on all the same?"
            messages.confirm(
                self._window, question, "Go on", lambda: self._resume(path, page, "--accept")
            )

        arguments = ["resume", str(path.absolute()), *options]
        in_background(
            self._window,
            lambda: Launch(arguments, path).wait(),
            lambda _: self.follow(path, page),
            failed,
        )

    def _end_interrupted(self, path: Path, page: QWidget) -> None:
        from daq_app.lifecycle.stop import close_interrupted

        def ended(later: str) -> None:
            self.open(path, replacing=page)
            if later:
                messages.tell(self._window, later)

        in_background(self._window, lambda: close_interrupted(path), ended)

    def import_log(self, path: Path) -> None:
        """Open the dialog in which a log's columns are chosen."""
        from daq_app.gui.dialogs.import_log import ImportDialog

        dialog = ImportDialog(self._window, path, self._window.preferences)
        dialog.imported.connect(lambda records: self.open(path, records))
        dialog.show()

    def open_series(self, paths: list[Path]) -> None:
        """Open a tab that analyses several tests together."""
        from daq_app.gui.pages.series import SeriesPage

        title = paths[0].stem if len(paths) == 1 and _is_project(paths[0]) else "Project"
        self._window.show_page(SeriesPage(paths, self._window.preferences), title)

    def choose_file(self) -> None:
        """Ask for records or logs, and open each."""
        for path in messages.choose_files(self._window, "Open a record or a log"):
            self.open(path)

    def choose_import(self) -> None:
        """Ask for a log, and then for its columns."""
        if path := messages.choose_file(self._window, "Import a log", messages.LOGS):
            self.import_log(path)

    def choose_series(self) -> None:
        """Ask for tests, and open them as a project."""
        if paths := messages.choose_files(
            self._window, "The tests of a project, or a table of failure points"
        ):
            self.open_series(paths)


def _is_project(path: Path) -> bool:
    return path.suffix.lower() == ".triax"


def _read_records(path: Path, records: Sequence[Record], add_to_recent: bool) -> Drawn | None:
    """Read a file's tests for drawing. Return None if the test is running."""
    from daq_app.gui.model.results.logs import read_tests

    with suppress(NotRunningError):
        ask(path)
        return None
    drawn = [(record, for_drawing(record)) for record in records or read_tests(path)]
    if add_to_recent:
        remember(path)
    return drawn
