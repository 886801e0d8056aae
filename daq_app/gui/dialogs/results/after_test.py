"""The sheet for what is weighed and seen after a test, and for the sample's details."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QIcon, QImage, QImageReader, QKeySequence, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QPlainTextEdit, QWidget

from daq_app.analysis.presentation import summary
from daq_app.analysis.review import flag_of, signed
from daq_app.analysis.single.results import Analysis
from daq_app.errors import TriaxError
from daq_app.gui.background import Latest, in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.base import PICTURES, ResultsDialog, while_open
from daq_app.gui.model.results.after_test import (
    DETAILS,
    FIELDS,
    MEASURED,
    Sheet,
    entries_for,
    sheet_of,
)
from daq_app.gui.model.results.reviewed import Change
from daq_app.gui.model.results.words import OPTIONS, for_the_window
from daq_app.gui.panels.results.reviewer import NameField, Reviewer
from daq_app.gui.widgets.basic import (
    ElidedLabel,
    button,
    column,
    framed,
    label,
    row,
    say,
    scrolling,
)
from daq_app.gui.widgets.forms import Entry, Form

_SIZE = QSize(880, 600)  # pixels
_THUMBNAIL = QSize(96, 72)  # pixels
_TYPING_PAUSE = 300  # ms without an edit, after which the sheet is checked
_WORKED_OUT = {
    key: summary.PHASES[key]
    for key in ("water_content_pct", "bulk_density_mg_m3", "void_ratio", "saturation_pct")
}


class AfterTestDialog(ResultsDialog):
    """Masses, sizes, the mode of failure, remarks, photographs, and whose sample it is."""

    def __init__(self, owner: QWidget, reviewer: Reviewer, analysis: Analysis) -> None:
        title = f"After-test data of {analysis.record.header.name}"
        super().__init__(owner, title, reviewer.preferences, _SIZE)
        self._reviewer = reviewer
        self._system = self.preferences.units
        self._first = sheet_of(analysis, self._system)
        self._checking = Latest(self)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._check)
        self.measured = Form()
        self.details = Form()
        self._worked_out = label("", "quiet", wrap=True)
        self.remarks = QPlainTextEdit("\n".join(self._first.remarks), tabChangesFocus=True)
        self.remarks.setPlaceholderText("For the report, one to a line")
        self.remarks.setAccessibleName("Remarks")
        self.photographs = QListWidget()
        self.photographs.setIconSize(_THUMBNAIL)
        self.photographs.setAccessibleName("Photographs")
        self._add = button("Add photographs…", self._choose_photographs)
        self._remove = button("Remove", self._remove_photograph, tip="The selected photograph")
        self.name = NameField(self.preferences)
        self._save = button("Save", self._save_and_close, "primary", "Ctrl+S")
        self._save.setShortcut(QKeySequence.StandardKey.Save)
        self._lay_out(analysis)
        self._fill()
        self._show_figures(analysis)

    def _lay_out(self, analysis: Analysis) -> None:
        left = column(
            label("The specimen after the test", "heading"),
            self.measured,
            self._worked_out,
            label("Photographs and sketches", "heading"),
            self.photographs,
            row(self._add, self._remove, None),
            grow=[self.photographs],
        )
        right = column(
            label("The sample", "heading"),
            self.details,
            label("Remarks", "heading"),
            self.remarks,
            grow=[self.remarks],
        )
        for box in (self.photographs, self.remarks):
            box.setMinimumHeight(_THUMBNAIL.height() + 8)
            box.setSizePolicy(box.sizePolicy().horizontalPolicy(), box.sizePolicy().Policy.Ignored)
        sheet = scrolling(framed(row(left, right, grow=[left, right])))
        facts = [entry for entry in analysis.review.entries if entry not in analysis.review.choices]
        last = ElidedLabel(f"Last entered by {signed(facts[-1])}" if facts else "")
        cancel = button("Cancel", self.close)
        buttons = row(label("Your name"), self.name, last, self._save, cancel, grow=[last])
        self.setLayout(column(sheet, self.said, buttons, grow=[sheet], margin=10))

    def _fill(self) -> None:
        def entry(key: str) -> Entry:
            line = FIELDS[key]
            unit = line.unit(self._system)
            title = f"{line.title} ({unit})" if unit else line.title
            text = self._first.texts[key]
            return Entry(key, text, str, title=title, tip=line.tip, hint=line.tip)

        modes = (("", "Not stated"), *OPTIONS["mode"].items())
        mode = Entry("mode", self._first.texts["mode"], title="Mode of failure", options=modes)
        self.measured.fill([*map(entry, MEASURED), mode])
        self.details.fill(map(entry, DETAILS))
        for form in (self.measured, self.details):
            form.edited.connect(self._pause.start)
        for path in self._first.photographs:
            self._list_photograph(path)
        self.photographs.itemSelectionChanged.connect(self._enable)
        self._enable()
        self.measured.fields["final_mass"].setFocus()
        if not self._reviewer.test.is_kept:
            self._add.setEnabled(False)
            why = self._reviewer.test.why_not_kept
            self._add.setToolTip(f"The test takes no photographs, since {why}.")
            self.setWindowTitle(f"{self.windowTitle()}: not kept on disk, since {why}")

    def _enable(self) -> None:
        self._remove.setEnabled(bool(self.photographs.selectedItems()))

    def _list_photograph(self, path: Path) -> None:
        count = self.photographs.count() + 1
        item = QListWidgetItem(path.name if ".photo-" not in path.name else f"Photograph {count}")
        item.setData(Qt.ItemDataRole.UserRole, str(path))
        self.photographs.addItem(item)
        in_background(self, partial(_thumbnail, path), partial(self._show_thumbnail, path))

    def _items(self) -> dict[Path, QListWidgetItem]:
        items = map(self.photographs.item, range(self.photographs.count()))
        return {Path(item.data(Qt.ItemDataRole.UserRole)): item for item in items}

    def _show_thumbnail(self, path: Path, image: QImage) -> None:
        if item := self._items().get(path):
            item.setIcon(QIcon(QPixmap.fromImage(image)))

    def _choose_photographs(self) -> None:
        for path in messages.choose_files(self, "Photographs of the specimen", PICTURES):
            in_background(self, partial(check_picture, path), self._add_photograph, self.refuse)

    def _add_photograph(self, path: Path) -> None:
        if path not in self._items():
            self._list_photograph(path)

    def _remove_photograph(self) -> None:
        self.photographs.takeItem(self.photographs.currentRow())

    def _sheet(self) -> Sheet:
        remarks = [line.strip() for line in self.remarks.toPlainText().splitlines()]
        texts = self.measured.texts() | self.details.texts()
        return Sheet(texts, list(dict.fromkeys(filter(None, remarks))), list(self._items()))

    def _change(self) -> Change:
        return partial(entries_for, self._first, self._sheet(), self._system)

    def unsaved(self) -> str:
        return "The after-test data are not saved." if self._sheet() != self._first else ""

    def _check(self) -> None:
        work = partial(self._reviewer.test.preview, self._change())
        self._checking.run(work, self._accept, self._blame)

    def _accept(self, analysis: Analysis) -> None:
        for form in (self.measured, self.details):
            form.blame("")
        say(self.said, "")
        self._show_figures(analysis)

    def _show_figures(self, analysis: Analysis) -> None:
        final = (analysis.results["specimen"] or {}).get("final")
        rows = summary.labelled_rows(_WORKED_OUT, final, self._system)
        figures = ", ".join(f"{name.lower()} {text}" for name, text in rows)
        doubts = [for_the_window(t, self._system) for t in analysis.doubts if "Check the" in t]
        lines = [f"At the end: {figures}." if figures else "", *doubts]
        say(self._worked_out, "\n".join(filter(None, lines)))

    def _blame(self, error: TriaxError) -> None:
        """Show a refusal beside the field that it is about, if it is about one."""
        self._save.setEnabled(True)
        text = str(error)
        key = next((key for key in FIELDS if text.startswith(flag_of(key))), None)
        for form in (self.measured, self.details):
            form.blame(f"{key}: {text.partition(': ')[2]}" if key else "")
        say(self._worked_out, "")
        say(self.said, "")
        if not key:
            self.refuse(error)

    def _save_and_close(self) -> None:
        self._pause.stop()
        self._save.setEnabled(False)
        self._reviewer.change(
            self._change(), while_open(self, self.accept), while_open(self, self._blame)
        )


def check_picture(path: Path) -> Path:
    """Return `path`, if a report can show it."""
    from daq_app.report.pages import picture

    picture(path, (1, 1))
    return path


def _thumbnail(path: Path) -> QImage:
    reader = QImageReader(str(path))
    reader.setAutoTransform(True)
    reader.setScaledSize(reader.size().scaled(_THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio))
    return reader.read()
