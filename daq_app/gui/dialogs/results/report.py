"""The client's report and the AGS4 file of some tests: who signs, its number, and what it holds."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from daq_app.analysis.presentation.quantities import System
from daq_app.analysis.series.results import Series
from daq_app.errors import InputError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import export, messages
from daq_app.gui.dialogs.results.base import (
    ResultsDialog,
    bring_forward,
    unsaved_in_dialogs,
    while_open,
)
from daq_app.gui.dialogs.results.laboratory import LaboratoryDialog
from daq_app.gui.model.results.project import with_identity
from daq_app.gui.model.results.words import for_the_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import button, column, label, row, say, shrinkable
from daq_app.gui.widgets.forms import Entry, Form
from daq_app.report import Progress
from daq_app.settings.laboratory import Laboratory, read_laboratory

_SIZE = QSize(600, 380)  # pixels
_FIELDS = {
    "number": ("Report number", "Empty for one made from the date and the results"),
    "project": ("Project", "Empty for the one that the tests name"),
    "client": ("Client", "Empty for the one that the tests name"),
    "tested_by": ("Tested by", "Empty for those whom the tests name"),
    "checked_by": ("Checked by", "For the signature box"),
    "approved_by": ("Approved by", "For the signature box"),
}
_KINDS = {
    "client": "The client's report, in full",
    "brief": "The client's report, summaries only",
    "research": "The research report, with every figure",
}
_LONGEST_TEXT = 200  # characters of a field, which fit in a letterhead or a signature box
_MOST_WARNINGS = 4


class ReportDialog(ResultsDialog):
    """Writes the PDF and the AGS4 file. `issue` is what its fields held last time."""

    issued = Signal(dict)  # what the fields hold, when they have been used
    laboratory_changed = Signal()

    def __init__(
        self,
        owner: QWidget,
        name: str,
        with_series: export.WithSeries,
        preferences: Preferences,
        issue: dict[str, str],
    ) -> None:
        super().__init__(owner, f"Report on {name}", preferences, _SIZE)
        self._name = name
        self._with_series = with_series
        self.written: Path | None = None
        self._laboratory = label(wrap=True)
        self._laboratory.setMinimumWidth(1)
        letterhead = row(
            self._laboratory,
            button("Laboratory details…", self._edit_laboratory),
            grow=[self._laboratory],
        )
        self.form = Form()
        self._open = button("Open it", self._open_written)
        self._open.hide()
        buttons = row(
            button("Write the report…", self._write_report, "primary"),
            button("Write AGS4…", self._write_ags, tip="The results, for the client's database"),
            self._open,
            None,
            button("Close", self.close),
        )
        body = shrinkable(column(letterhead, self.form, None))
        self.setLayout(column(body, self.said, buttons, grow=[body], margin=10))
        entries = [
            Entry(key, issue.get(key, ""), str, hint, title=title, tip=hint)
            for key, (title, hint) in _FIELDS.items()
        ]
        kind = issue["kind"] if issue.get("kind") in _KINDS else "client"
        kinds = Entry("kind", kind, title="Contents", options=tuple(_KINDS.items()))
        self.form.fill([*entries, kinds])
        for key in _FIELDS:
            self.form.line_edit(key).setMaxLength(_LONGEST_TEXT)
        self.form.edited.connect(self._clear)
        self.form.fields["number"].setFocus()
        self._kept = self.form.texts()
        self._read_laboratory()

    def _clear(self) -> None:
        say(self.said, "")
        self._open.hide()

    def _read_laboratory(self) -> None:
        in_background(self, read_laboratory, self._show_laboratory, self.refuse)

    def _show_laboratory(self, laboratory: Laboratory) -> None:
        if laboratory.name:
            say(self._laboratory, laboratory.name[:_LONGEST_TEXT], "heading")
        else:
            say(self._laboratory, "The letterhead names no laboratory yet.", "error")

    def _edit_laboratory(self) -> None:
        if not bring_forward(self, LaboratoryDialog):
            dialog = LaboratoryDialog(self, self.preferences)
            for then in (self._read_laboratory, self._clear, self.laboratory_changed):
                dialog.saved.connect(then)
            dialog.show()

    def unsaved(self) -> str:
        is_typed = self.form.texts() != self._kept
        lost = ["No report has been written with these details."] if is_typed else []
        return " ".join([*lost, *unsaved_in_dialogs(self)])

    def _write_report(self) -> None:
        self._write("Write the report", ".pdf", "PDF (*.pdf)", _write_pdf)

    def _write_ags(self) -> None:
        self._write("Write AGS4", ".ags", "AGS4 (*.ags)", _write_ags)

    def _write(self, title: str, ending: str, kinds: str, writer: "_Writer") -> None:
        if not (path := messages.choose_new_file(self, title, self._name + ending, kinds)):
            return
        self._clear()
        if path.suffix.lower() != ending:
            self.refuse(InputError(f"{path.name}: end the name with {ending}."))
            return
        texts = self.form.texts()
        system = self.preferences.units

        def write(series: Series) -> None:
            given = with_identity(series, {key: texts[key] for key in ("project", "client")})
            work = partial(writer, given, path, texts, system)
            export.with_progress(self, work, partial(self._wrote, path, texts), self.refuse)

        self._with_series(while_open(self, write))

    def _wrote(self, path: Path, texts: dict[str, str], warnings: list[str]) -> None:
        self.written = path
        self._kept = texts
        self.issued.emit(texts)
        lines = [f"Wrote {path}", *map(for_the_window, warnings[:_MOST_WARNINGS])]
        say(self.said, "\n".join(lines), "warning" if warnings else "")
        self._open.setVisible(path.suffix.lower() == ".pdf")

    def _open_written(self) -> None:
        if self.written and not QDesktopServices.openUrl(QUrl.fromLocalFile(self.written)):
            self.refuse(InputError("This computer has no program that opens a PDF."))


_Writer = Callable[[Series, Path, dict[str, str], System, Progress], list[str]]


def _write_pdf(
    series: Series, path: Path, texts: dict[str, str], system: System, progress: Progress
) -> list[str]:
    from daq_app.report.pdf import Issue, write_report

    return write_report(
        series,
        path,
        system=system,
        issue=Issue(texts["number"], texts["tested_by"], texts["checked_by"], texts["approved_by"]),
        for_research=texts["kind"] == "research",
        brief=texts["kind"] == "brief",
        progress=progress,
    )


def _write_ags(
    series: Series, path: Path, texts: dict[str, str], system: System, progress: Progress
) -> list[str]:
    return export.write(series, path, system, progress)
