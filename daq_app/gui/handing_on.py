"""Reports and exports from the window, with progress and cancel."""

import threading
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressDialog, QWidget

from daq_app.analysis.quantities import System
from daq_app.analysis.series import Series
from daq_app.errors import TriaxError
from daq_app.gui import dialogs
from daq_app.gui.work import in_background, on_gui_thread

Progress = Callable[[float], None]


class _CancelledError(TriaxError):
    pass


def _with_progress(
    owner: QWidget, path: Path, work: Callable[[Progress], None], told: Callable[[str], object]
) -> None:
    dialog, cancelled = QProgressDialog("Writing…", "Cancel", 0, 100, owner), threading.Event()
    dialog.setWindowTitle("Triax")
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setMinimumDuration(0)
    dialog.canceled.connect(cancelled.set)
    dialog.setValue(0)

    def show(share: float) -> None:
        if not cancelled.is_set():
            dialog.setValue(int(99 * share))

    advance = on_gui_thread(dialog, show)

    def progress(share: float) -> None:
        if cancelled.is_set():
            raise _CancelledError("Cancelled. Nothing was written.")
        advance(share)

    def finish(error: TriaxError | None) -> None:
        dialog.reset()
        dialog.deleteLater()
        if error and not isinstance(error, _CancelledError):
            dialogs.tell(owner, str(error))
        else:
            told(str(error or f"Wrote {path}"))

    in_background(owner, lambda: work(progress), finish, finish)


def report(
    owner: QWidget,
    name: str,
    series: Callable[[], Series],
    system: System,
    told: Callable[[str], object],
) -> None:
    if path := dialogs.choose_new_file(owner, "Write a report", f"{name}.pdf", "PDF (*.pdf)"):

        def write(progress: Progress) -> None:
            from daq_app.report.pdf import write_report

            if path.suffix.lower() != ".pdf":
                raise TriaxError(f"{path}: end the name with .pdf.")
            write_report(series(), path, system=system, progress=progress)

        _with_progress(owner, path, write, told)


def export(
    owner: QWidget,
    name: str,
    series: Callable[[], Series],
    system: System,
    told: Callable[[str], object],
) -> None:
    kinds = "Excel (*.xlsx);;CSV (*.csv);;AGS4 (*.ags)"
    if path := dialogs.choose_new_file(owner, "Export", f"{name}-export", kinds):

        def write(progress: Progress) -> None:
            from daq_app.report import export as exporting

            exporting.export(series(), path, system=system, progress=progress)

        _with_progress(owner, path, write, told)
