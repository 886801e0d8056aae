"""A form of typed values, which shows each error beside its field."""

import re
import typing
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import tomlkit
from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QLineEdit, QWidget

from daq_app.analysis.presentation.quantities import System
from daq_app.gui.model.words.amounts import in_units
from daq_app.gui.model.words.names import title_of
from daq_app.gui.model.words.plain import plain
from daq_app.gui.widgets.basic import empty, label, named_choice, say, set_role
from daq_app.settings.specimen import typed

_LEAST_FIELD_WIDTH = 50  # pixels, so that a narrow form need not scroll sideways
_MAX_ERROR_LENGTH = 300  # characters; a message may quote all that was typed

Field = QCheckBox | QComboBox | QLineEdit


class Entry(NamedTuple):
    """One field of a form."""

    key: str  # dotted, as in messages
    value: object = None
    kind: object = None  # its annotation, where it has one
    hint: str = ""
    path: tuple[str, ...] = ()  # its tables and key, where a name has a dot of its own
    title: str = ""  # where `title_of` its key would not do
    tip: str = ""  # a line that says what it is for
    options: tuple[tuple[str, str], ...] = ()  # values with their titles, in place of the kind's


def text_of(value: Any) -> str:
    """Return a TOML value as a person would type it."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return str(tomlkit.item(value).as_string())


def value_of(text: str, kind: object = None) -> object:
    """What a TOML file should hold for what was typed. None if nothing was."""
    if not (text := text.strip()) or kind is str:
        return text or None
    try:
        if text[0] in "[{" or text in ("true", "false") or re.fullmatch(r"-?\d+", text):
            return tomlkit.value(text).unwrap()
        return date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else typed(text)
    except ValueError:
        return text


def choices_of(kind: object) -> list[str]:
    """Return the values of an annotation that is a `Literal`, or a union with one."""
    kinds = (kind, *typing.get_args(kind))
    literals = (typing.get_args(one) for one in kinds if typing.get_origin(one) is typing.Literal)
    return [str(value) for values in literals for value in values]


class Form(QWidget):
    """Labelled fields, each of the kind that its annotation calls for."""

    edited = Signal()
    explained = Signal(str)  # the tip of a field that has got the keyboard's focus

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        self._entries: dict[str, Entry] = {}
        self._errors: dict[str, QLabel] = {}
        self._headings: dict[QLabel, list[str]] = {}  # each with the keys under it
        self._system: System = "si"
        self._converted: dict[str, tuple[str, str]] = {}  # as it is shown, and as it was written
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 4, 0)
        self._rows.setVerticalSpacing(4)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_errors()

    def _fit_errors(self) -> None:
        """Keep room for every line of each error. With hidden rows, Qt leaves too little."""
        width = self._rows.contentsRect().width()
        for error in self._errors.values():
            if error.text():
                error.setMinimumHeight(0)  # or it could never shrink
                error.setMinimumHeight(error.heightForWidth(width))

    def fill(self, entries: Iterable[Entry | str]) -> None:
        """Replace the fields. A plain text is a heading."""
        empty(self._rows)
        while self._rows.rowCount():
            self._rows.removeRow(0)
        self.fields = {}
        self._errors = {}
        self._converted = {}
        self._headings = {}
        under: list[str] = []
        for entry in entries:
            if isinstance(entry, str):
                heading = label(entry, "heading")
                under = self._headings.setdefault(heading, [])
                self._rows.addRow(heading)
                continue
            field = self._field(entry)
            self.fields[entry.key] = field
            self._entries[entry.key] = entry
            under.append(entry.key)
            title = label(entry.title or title_of((entry.path or (entry.key,))[-1]))
            for widget in (title, field):
                widget.setToolTip(entry.tip)
            field.setAccessibleName(title.text())
            field.setMinimumWidth(_LEAST_FIELD_WIDTH)
            field.installEventFilter(self)
            self._rows.addRow(title, field)
            self._errors[entry.key] = error = label("", "error", wrap=True)
            self._rows.addRow(error)
            self._rows.setRowVisible(error, False)
        self.set_units(self._system)
        self._put_in_tab_order()

    def _put_in_tab_order(self) -> None:
        """Let Tab reach the fields where the form is. Qt would put them after all the rest."""
        before: QWidget = self
        for field in self.fields.values():
            policy = before.focusPolicy()
            before.setFocusPolicy(field.focusPolicy())  # Qt skips a widget that takes no focus
            self.setTabOrder(before, field)
            before.setFocusPolicy(policy)
            before = field

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.FocusIn and isinstance(watched, QWidget):
            self.explained.emit(watched.toolTip())
        return False

    def set_units(self, system: System) -> None:
        """Show amounts and hints in this system. One that is not edited keeps its exact value."""
        self._system = system
        written = self.texts()
        for key, field in self.fields.items():
            entry = self._entries[key]
            if isinstance(field, QLineEdit) and entry.kind is not str:
                shown = in_units(written[key], system)
                self._converted[key] = (shown, written[key])
                field.setPlaceholderText(in_units(entry.hint, system))
                if shown != field.text().strip():
                    field.setText(shown)
                    field.setCursorPosition(0)

    def _field(self, entry: Entry) -> Field:
        if entry.kind is bool:
            box = QCheckBox()
            box.setChecked(entry.value in (True, "True", "true"))
            box.clicked.connect(self.edited)
            return box
        if options := dict(entry.options) or {one: title_of(one) for one in choices_of(entry.kind)}:
            if entry.value is None:
                options = {"": entry.hint} | options
            value = text_of(entry.value)
            options.setdefault(value, value)  # a wrong one in a file is shown, and then refused
            combo = named_choice(options, self.edited.emit, width=6)
            combo.setCurrentIndex(combo.findData(value))
            return combo
        field = QLineEdit(text_of(entry.value), placeholderText=entry.hint)
        field.setCursorPosition(0)
        field.textEdited.connect(self.edited)
        return field

    def texts(self) -> dict[str, str]:
        """Return what each field holds, as text."""

        def text(key: str, field: Field) -> str:
            if isinstance(field, QCheckBox):
                return str(field.isChecked()).lower()
            if isinstance(field, QComboBox):
                return str(field.currentData())
            shown, written = self._converted.get(key, ("", ""))
            return written if field.text().strip() == shown else field.text().strip()

        return {key: text(key, field) for key, field in self.fields.items()}

    def changes(self) -> dict[tuple[str, ...], object]:
        """Return each field's value by its path in the TOML file. An empty field's is None."""
        changes = {}
        for key, text in self.texts().items():
            entry = self._entries[key]
            changes[entry.path or tuple(key.split("."))] = value_of(text, entry.kind)
        return changes

    def leave_out(self, keys: Collection[str]) -> None:
        """Hide these fields, and a heading that has no other. They keep their values."""
        for key, field in self.fields.items():
            self._rows.setRowVisible(field, key not in keys)
        for heading, under in self._headings.items():
            self._rows.setRowVisible(heading, any(key not in keys for key in under))

    def line_edit(self, key: str) -> QLineEdit:
        """Return a field that is known to take text."""
        field = self.fields[key]
        assert isinstance(field, QLineEdit)
        return field

    def blame(self, message: str) -> None:
        """Show an error beside the field that it names, and clear the others.

        Messages read "file: key: what is wrong", or "--set: key: …".
        """
        for key, error in self._errors.items():
            found = re.search(rf"(?:^|: |--set ){re.escape(key)}: (.*)", message, re.MULTILINE)
            say(error, plain(found[1], self._system)[:_MAX_ERROR_LENGTH] if found else "")
            self._rows.setRowVisible(error, bool(found))
            set_role(self.fields[key], "wrong" if found else "")
        self._fit_errors()
