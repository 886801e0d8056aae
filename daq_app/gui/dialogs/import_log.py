"""Shows a log as it will be read, and asks what the log itself does not say."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from daq_app.analysis.presentation.charts import Chart
from daq_app.errors import InputError, TriaxError
from daq_app.gui.background import Latest, in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.base import ResultsDialog
from daq_app.gui.model.results import draft_mapping
from daq_app.gui.model.results.draft_mapping import EVERY_TEST, ColumnChoice, Draft, Preview
from daq_app.gui.model.results.logs import QUESTIONS, keep_mapping, kept_mapping, open_questions
from daq_app.gui.model.results.tables import strength_of
from daq_app.gui.model.results.words import ANSWERS, QUANTITIES, STATED, for_the_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    button,
    column,
    framed,
    label,
    named_choice,
    row,
    say,
    scrolling,
    shrinkable,
)
from daq_app.gui.widgets.chart_view import ChartView
from daq_app.gui.widgets.forms import Entry, Form
from daq_app.importers.formats.cells import text_of
from daq_app.importers.reading import names
from daq_app.importers.starter import remember, remembered
from daq_app.settings.editing import save_text

_SIZE = QSize(1100, 700)  # pixels
_COLUMN_WIDTH = 200  # pixels, for most meanings in words
_ROWS_SHOWN = 12
_WARNINGS_SHOWN = 2
_TYPING_PAUSE = 250  # ms without an edit, after which the log is read again
_LONGEST_HEADING = 28  # characters that fit over a column
_NOT_KNOWN = "not known"  # an answer that leaves the guess, and its warning, in place
_MEANINGS = {
    draft_mapping.NOT_USED: "Not used",
    draft_mapping.IGNORED: "Ignored: it does not matter",
    **dict(sorted(((key, QUANTITIES[key]) for key in names.QUANTITIES), key=lambda pair: pair[1])),
}
_HINTS = {
    "height": "such as 100 mm",
    "diameter": "such as 50 mm",
    "shortening_before": "in consolidation",
    "volume_change_before": "in consolidation",
    "void_ratio": "at the log's zero",
    "cell_pressure": "if it has no column",
    "back_pressure": "if it has no column",
    "effective_stress": "if it has no column",
    "load_zero": "if it is not zero",
    "shear_stage": "its label in the log",
    "normal_stress": "of a shear box",
}
_DECIMAL_MARKS = {"": "Found from the log", ".": "Point: 1.5", ",": "Comma: 1,5"}
_SHOWS_THE_ANSWER = {"positive_volume": "volume", "convention": "stress-path"}  # charts' names


class ColumnControls(NamedTuple):
    """The widgets over one column."""

    kind: QComboBox
    unit: QLineEdit
    reverse: QCheckBox


class ImportDialog(ResultsDialog):
    """A log's table with a choice over each column, and the curve that those choices give."""

    imported = Signal(object)  # the records

    def __init__(
        self, owner: QWidget, path: Path, preferences: Preferences, verb: str = "Open"
    ) -> None:
        super().__init__(owner, f"Import {path.name}", preferences, _SIZE)
        self._path = path
        self._trying = Latest(self)
        self._naming = Latest(self)
        self._draft: Draft | None = None
        self._preview: Preview | None = None
        self._earlier: Path | None = None
        self._kept_text = ""
        self._test = EVERY_TEST  # whose figures the form shows
        self.columns: list[ColumnControls] = []
        self.questions: dict[str, QComboBox] = {}
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._try)
        self._table = QTableWidget()
        self._table.setTabKeyNavigation(False)
        self._table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self._asked = column()
        self.tests = named_choice({EVERY_TEST: "Every test in the log"}, self._choose_test, 18)
        self.tests.setAccessibleName("Figures of")
        self.tests.setEnabled(False)
        self.decimal = named_choice(_DECIMAL_MARKS, self._choose_decimal)
        self.decimal.setAccessibleName("Decimal mark")
        self.form = Form()
        self.form.set_units(preferences.units)
        self.form.edited.connect(self._read_form)
        self._view = ChartView()
        self._view.draw(Chart("", "", "", ""), preferences.theme, "Appears once the log is clear")
        self.use = button(verb, self._open, "primary")
        self.use.setEnabled(False)
        self.reuse = button("Use the mapping from last time", lambda: self._load(self._earlier))
        self._arrange()
        self.reuse.hide()
        say(self.said, "Reading…", "quiet")
        in_background(self, partial(_first_draft, path), self._begin, self.refuse)

    def _arrange(self) -> None:
        scroll = scrolling(self.form)
        which = row(label("Figures of"), self.tests, label("Decimal mark"), self.decimal, None)
        stated = column(which, scroll)
        lower = shrinkable(row(stated, self._view, grow=[stated, self._view]))
        load = button("Load a mapping…", self._choose_mapping)
        save = button("Save the mapping…", self._save, tip="For other logs of this kind")
        last = row(load, save, self.reuse, None, self.use, button("Cancel", self.close))
        how = label("Say what each column is, and its unit. Compression is positive.")
        parts = (how, self._table, self._asked, self.said, lower, last)
        self.setLayout(column(*parts, grow=[self._table, lower], margin=10))

    def _begin(self, found: tuple[Draft, Path | None]) -> None:
        draft, self._earlier = found
        self.reuse.setVisible(self._earlier is not None)
        self._kept_text = draft.text()
        self._show(draft)

    def _choose_mapping(self) -> None:
        self._load(messages.choose_file(self, "Load a mapping", messages.TOML))

    def _load(self, mapping: Path | None) -> None:
        def show(draft: Draft) -> None:
            if self._draft and not any(draft.stated.values()):  # the sizes that were typed stay
                draft.stated = self._draft.stated
            self._show(draft)

        if mapping:
            in_background(self, partial(Draft.read, self._path, mapping), show, self.refuse)

    def _show(self, draft: Draft) -> None:
        self._draft = draft
        layout = draft.layout
        sample = layout.sample[:_ROWS_SHOWN]
        sides = ["Is", "Unit", "Sign"]
        table = self._table
        table.clear()
        table.setColumnCount(len(layout.headings))
        table.setRowCount(len(sides) + len(sample))
        table.setHorizontalHeaderLabels(
            [h[:_LONGEST_HEADING] or f"Column {n}" for n, h in enumerate(layout.headings, 1)]
        )
        table.setVerticalHeaderLabels([*sides, *map(str, range(1, len(sample) + 1))])
        table.horizontalHeader().setDefaultSectionSize(_COLUMN_WIDTH)
        self.columns = [self._controls(chosen) for chosen in draft.columns]
        before: QWidget = table
        for place, controls in enumerate(self.columns):
            for line, widget in enumerate(controls):
                table.setCellWidget(line, place, widget)
                widget.setAccessibleName(f"{sides[line]}, column {place + 1}")
                self.setTabOrder(before, widget)
                before = widget
            for line, cells in enumerate(sample, len(sides)):
                text = text_of(cells[place]) if place < len(cells) else ""
                table.setItem(line, place, QTableWidgetItem(text))
        self.decimal.setCurrentIndex(self.decimal.findData(draft.keys.get("decimal", "")))
        self._offer_tests([])
        self._fill_form()
        self._edited()

    def _controls(self, chosen: ColumnChoice) -> ColumnControls:
        kind = named_choice(_MEANINGS, self._read_columns)
        kind.setCurrentIndex(kind.findData(chosen.quantity))
        kind.view().setMinimumWidth(kind.view().sizeHintForColumn(0))
        unit = QLineEdit(chosen.unit)
        unit.textEdited.connect(self._read_columns)
        reverse = QCheckBox("reversed")
        reverse.setChecked(chosen.is_reversed)
        reverse.clicked.connect(self._read_columns)
        return ColumnControls(kind, unit, reverse)

    def _read_columns(self) -> None:
        assert self._draft
        self._draft.set_columns(
            [
                ColumnChoice(kind.currentData(), unit.text().strip(), reverse.isChecked())
                for kind, unit, reverse in self.columns
            ]
        )
        self._edited()

    def _choose_decimal(self) -> None:
        if self._draft:
            self._draft.keys["decimal"] = self.decimal.currentData()
            self._edited()

    def _offer_tests(self, found: list[str]) -> None:
        """List the log's tests, and any others that the mapping states figures of."""
        assert self._draft
        stated = self._draft.stated
        for name in found:  # a mapping may write a name in other capitals
            for old in [old for old in stated if old != name and old.casefold() == name.casefold()]:
                stated[name] = stated.pop(old)
        listed = [*dict.fromkeys([EVERY_TEST, *found, *(name for name in stated if stated[name])])]
        if listed != [self.tests.itemData(place) for place in range(self.tests.count())]:
            while self.tests.count() > 1:
                self.tests.removeItem(1)
            for name in listed[1:]:
                self.tests.addItem(name, name)
            self.tests.setCurrentIndex(max(self.tests.findData(self._test), 0))
            if self.tests.currentData() != self._test:
                self._choose_test()
        self.tests.setEnabled(len(listed) > 1)

    def _choose_test(self) -> None:
        self._test = self.tests.currentData()
        self._fill_form()
        if not self._preview:
            self._pause.start()  # for a refusal to show beside its field

    def _fill_form(self) -> None:
        if not self._draft:
            return
        own = self._draft.stated.get(self._test, {})
        shared = self._draft.stated.get(EVERY_TEST, {}) if self._test else {}
        self.form.fill(
            Entry(
                key,
                own.get(key),
                hint=f"{shared[key]}, as for every test" if key in shared else _HINTS.get(key, ""),
                title=title,
                options=tuple(ANSWERS.get(key, {}).items()),
            )
            for key, title in STATED.items()
        )

    def _read_form(self) -> None:
        assert self._draft
        values = {key: value for (key,), value in self.form.changes().items() if value is not None}
        self._draft.stated[self._test] = values
        for key, box in self.questions.items():
            if self._test == EVERY_TEST and (key in values or box.currentData() != _NOT_KNOWN):
                box.setCurrentIndex(box.findData(values.get(key)) if key in values else -1)
        self._edited()

    def _ask(self, key: str) -> None:
        """Show a question. It stays once it is answered, so that the other answer can be tried."""
        question = QUESTIONS[key]
        answers = ANSWERS[key] | {_NOT_KNOWN: "Not known: guess, and warn of it"}
        box = named_choice(answers, partial(self._answer, key), 26)
        box.setPlaceholderText("Choose…")
        box.setCurrentIndex(-1)
        box.setAccessibleName(question.text)
        words = column(label(question.text, "heading"), label(question.why, wrap=True))
        self._asked.addWidget(framed(row(words, box, grow=[words]), "warning"))
        self.questions[key] = box
        self.setTabOrder(self.columns[-1].reverse, box)
        box.setFocus()

    def _answer(self, key: str) -> None:
        assert self._draft
        stated = self._draft.stated.setdefault(EVERY_TEST, {})
        stated[key] = self.questions[key].currentData()
        if stated[key] == _NOT_KNOWN:
            del stated[key]
        self._fill_form()
        self._edited()

    def _edited(self) -> None:
        self._preview = None
        self.use.setEnabled(False)
        self._pause.start()

    def mapping(self) -> str:
        """Return the text of the mapping as it stands."""
        return self._draft.text() if self._draft else ""

    def unsaved(self) -> str:
        return (
            "What you said of this log is not saved." if self.mapping() != self._kept_text else ""
        )

    def _try(self) -> None:
        text = self.mapping()

        def accepted(preview: Preview) -> None:
            if text == self.mapping():
                self._accepted(preview)

        def refused(error: TriaxError) -> None:
            self._refused(error)
            naming = partial(draft_mapping.names_in, self._path, text)
            self._naming.run(naming, self._offer_tests, self.refuse)

        work = partial(draft_mapping.preview, self._path, text, self.preferences.units)
        self._trying.run(work, accepted, refused)

    def _accepted(self, preview: Preview) -> None:
        self._preview = preview
        records = preview.records
        system = self.preferences.units
        self.form.blame("")
        self._offer_tests([r.header.about["test"] for r in records] if len(records) > 1 else [])
        guessed = open_questions(records)
        for key in guessed:
            if key not in self.questions:
                self._ask(key)
        is_open = any(self.questions[key].currentData() != _NOT_KNOWN for key in guessed)
        self.use.setEnabled(not is_open)
        count = f"{len(records)} tests" if len(records) > 1 else "One test"
        lines = [f"{count}, {sum(record.rows for record in records):,} rows."]
        if is_open:
            lines[0] += " The curve is a guess until you answer."
        else:
            first = preview.analyses[0]
            lines[0] += f"  {strength_of(first, None, system)}" if len(records) == 1 else ""
            lines += [for_the_window(text, system) for text in first.warnings[:_WARNINGS_SHOWN]]
        say(self.said, "\n".join(lines), "quiet")
        wanted = [_SHOWS_THE_ANSWER.get(key) for key in self.questions]
        charts = [*(c for c in preview.charts if c.name in wanted), *preview.charts]
        self._view.draw(charts[0] if charts else Chart("", "", "", ""), self.preferences.theme)

    def _refused(self, error: TriaxError) -> None:
        table = f"tests.{self._test}." if self._test else "specimen."
        self.form.blame(str(error).replace(f": {table}", ": "))
        first = str(error).partition("\nmapping")[0]  # the others show beside their fields
        text = re.sub(r"^mapping(, line \d+)?: (specimen\.|columns\.|tests\.)?", "", first)
        self.refuse(TriaxError(text.removeprefix(f"{self._path}: ")))
        self._view.draw(
            Chart("", "", "", ""), self.preferences.theme, "Appears once the log is clear"
        )

    def _save(self) -> None:
        text = self.mapping()
        is_usable = self.use.isEnabled()
        name = f"{self._path.stem}.map.toml"
        if not (path := messages.choose_new_file(self, "Save the mapping", name, messages.TOML)):
            return

        def save() -> None:
            save_text(path, text)
            if is_usable:
                keep_mapping(self._path, text)

        def saved(_: None) -> None:
            self._kept_text = text
            say(self.said, f"Wrote {path}", "quiet")

        in_background(self, save, saved, self.refuse)

    def _open(self) -> None:
        if not (self._preview and self._draft):
            return
        records = self._preview.records
        text = self.mapping()
        offer_again = partial(remember, self._draft.layout, self._preview.mapping)

        def keep() -> None:
            offer_again()
            with suppress(TriaxError, OSError):  # a full disk must not stop an import
                keep_mapping(self._path, text)

        def finish(_: None) -> None:
            self.imported.emit(records)
            self.accept()

        self.use.setEnabled(False)
        in_background(self, keep, finish, self.refuse)


def _first_draft(log: Path) -> tuple[Draft, Path | None]:
    """Return a log as it was last imported, and any mapping of a log with the same headings."""
    try:
        draft = Draft.read(log, kept_mapping(log))
    except InputError:  # of the mapping; if it is of the log, it comes again
        draft = Draft.read(log)
    return draft, remembered(draft.layout)
