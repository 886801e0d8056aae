"""Small makers of widgets, so that a page reads as its layout."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtCore import QEvent, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QFrame,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

Part = QWidget | QLayout | None  # None is room that stretches
CELL_PADDING = 6  # pixels, on each side of a table's text
_ROOM_TO_SPARE = 0.96  # of a readout's width, since letters do not shrink evenly


def set_role(widget: QWidget, role: str) -> None:
    """Give a widget another of the theme's styles."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        QApplication.sendEvent(widget, QEvent(QEvent.Type.StyleChange))  # for its padding


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Make a label of plain text, in one of the theme's styles."""
    widget = QLabel(text, wordWrap=wrap)
    widget.setTextFormat(Qt.TextFormat.PlainText)  # a user's text is never markup
    widget.setProperty("role", role)
    return widget


def say(widget: QLabel, text: str, role: str | None = None) -> None:
    """Set a label's text. It is hidden, and takes no room, while that is empty."""
    widget.setText(text)
    widget.setVisible(bool(text))
    if role is not None:
        set_role(widget, role)


def button(text: str, action: Callable[[], object], role: str = "", tip: str = "") -> QPushButton:
    """Make a button that calls `action`."""
    widget = QPushButton(text, autoDefault=False)
    widget.setProperty("role", role)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: action())
    return widget


def choice(
    items: Iterable[str], action: Callable[[], object] | None = None, width: int = 12
) -> QComboBox:
    """Make a drop-down list. `action` is called for the user's own choices only."""
    widget = QComboBox()
    widget.addItems(list(items))
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.setMinimumContentsLength(width)
    widget.setMaxVisibleItems(25)
    if action:
        widget.activated.connect(lambda: action())
    return widget


def named_choice(
    titles: Mapping[str, str], action: Callable[[], object] | None = None, width: int = 12
) -> QComboBox:
    """Make a drop-down list that shows each value's title. `currentData` is the value."""
    widget = choice((), action, width)
    for value, title in titles.items():
        widget.addItem(title, value)
    return widget


def _box(
    direction: QBoxLayout.Direction, parts: Sequence[Part], grow: Sequence[Part], margin: int
) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        stretch = int(any(part is other for other in grow))
        if isinstance(part, QWidget):
            box.addWidget(part, stretch)
        elif part is None:
            box.addStretch(1)
        else:
            box.addLayout(part, stretch)
    return box


def row(*parts: Part, grow: Sequence[Part] = (), margin: int = 0) -> QBoxLayout:
    """Lay out parts from left to right. Those in `grow` share the spare room."""
    return _box(QBoxLayout.Direction.LeftToRight, parts, grow, margin)


def column(*parts: Part, grow: Sequence[Part] = (), margin: int = 0) -> QBoxLayout:
    """Lay out parts from top to bottom. Those in `grow` share the spare room."""
    return _box(QBoxLayout.Direction.TopToBottom, parts, grow, margin)


def framed(layout: QLayout, role: str = "") -> QFrame:
    """Make a widget that holds a layout."""
    widget = QFrame()
    widget.setProperty("role", role)
    widget.setLayout(layout)
    return widget


def scrolling(widget: QWidget) -> QScrollArea:
    """Put a widget in an area that scrolls when it does not fit."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # it follows the focus of what is in it
    area.setWidget(widget)
    return area


def shrinkable(part: QWidget | QLayout) -> QScrollArea:
    """Let a part shrink to its least size, and only then scroll, so that the window never grows."""
    holder = QSplitter()  # it has no layout, which would ask for the height that it likes best
    holder.addWidget(part if isinstance(part, QWidget) else framed(part))
    return scrolling(holder)


def empty(layout: QLayout) -> None:
    """Delete everything in a layout."""
    while layout.count() and (item := layout.takeAt(0)):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
        elif inner := item.layout():
            empty(inner)


class ElidedLabel(QLabel):
    """One line of plain text that takes what room there is. Its tip has the whole of it."""

    def __init__(self, text: str = "", role: str = "quiet", *, in_middle: bool = False) -> None:
        super().__init__(text)
        self._where = Qt.TextElideMode.ElideMiddle if in_middle else Qt.TextElideMode.ElideRight
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), self._where, self.width())
        self.setToolTip("" if text == self.text() else f"<p>{html.escape(self.text())}</p>")
        with QPainter(self) as painter:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


class Readout(QWidget):
    """Shows a figure that changes with every frame. A label would have the page laid out again."""

    def __init__(self, widest: str = "", role: str = "", *, right: bool = False) -> None:
        super().__init__()
        self._text = ""
        self._widest = widest
        self._side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        self.setProperty("role", role)

    def text(self) -> str:
        return self._text

    def show_text(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self.update()

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        metrics = self.fontMetrics()
        return QSize(metrics.horizontalAdvance(self._widest), metrics.height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            needed = self.fontMetrics().horizontalAdvance(self._text)
            if needed > self.width() > 0:  # a clipped figure would be read as another
                font = self.font()
                font.setPointSizeF(font.pointSizeF() * _ROOM_TO_SPARE * self.width() / needed)
                painter.setFont(font)
            painter.drawText(self.rect(), self._side | Qt.AlignmentFlag.AlignVCenter, self._text)


class _WrappedCells(QStyledItemDelegate):
    """Qt forgets a cell's padding when it counts its lines, and then cuts off the last word."""

    def sizeHint(  # noqa: N802
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QSize:
        inner = QStyleOptionViewItem(option)
        inner.rect = option.rect.adjusted(0, 0, -2 * CELL_PADDING, 0)
        return super().sizeHint(inner, index)


class Table(QTableWidget):
    """Rows of text to read. Column `wide` takes the room that is left, and wraps."""

    def __init__(self, wide: int = -1, *, headed: bool = True) -> None:
        super().__init__()
        self._wide = wide
        self._headed = headed
        self._wrapped = _WrappedCells(self)
        self.rows: Sequence[Sequence[str]] = ()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)  # or Tab could never leave it
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setVisible(headed)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        """Show these rows. A row of one cell is a heading."""
        if rows == self.rows:
            return
        self.rows = rows
        body = rows[1:] if self._headed else rows
        width = max(map(len, rows), default=1)
        self.clear()
        self.setColumnCount(width)
        self.setRowCount(len(body))
        if self._headed and rows:
            self.setHorizontalHeaderLabels(list(rows[0]))
        for line, cells in enumerate(body):
            for place, text in enumerate(cells):
                item = QTableWidgetItem(text)
                font = item.font()
                font.setBold(len(cells) == 1 and width > 1)
                item.setFont(font)
                self.setItem(line, place, item)
        for place in range(width):
            modes = QHeaderView.ResizeMode
            wide = place == self._wide % width
            if wide:
                self.setItemDelegateForColumn(place, self._wrapped)
            self.horizontalHeader().setSectionResizeMode(
                place, modes.Stretch if wide else modes.ResizeToContents
            )
