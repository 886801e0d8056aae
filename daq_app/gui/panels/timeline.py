"""The line of a test's stages, with the progress of the present one."""

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from daq_app.gui.model.words.names import title_of
from daq_app.gui.theme import LIGHT, Theme

_CURRENT_WEIGHT = 2.5  # times another stage's width, at least: it also holds the progress
_GAP = 3  # pixels between stages
_DONE_OPACITY = 90  # of 255, so that the text stays readable


class Timeline(QWidget):
    """A box for each stage. A click or an arrow key emits `chosen` with its index."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.names: list[str] = []
        self._current = 0
        self._progress = 0.0
        self._note = ""
        self._theme = LIGHT
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setFixedHeight(self.fontMetrics().height() + 10)

    def show_stages(
        self, names: list[str], current: int, progress: float, note: str, theme: Theme
    ) -> None:
        """Show the stages, with the `progress` (0 to 1) and a note for the current one."""
        self.names = names
        self._current = current
        self._progress = progress
        self._note = note
        self._theme = theme
        self.update()

    def _boxes(self) -> list[QRectF]:
        count = len(self.names)
        current_weight = max(_CURRENT_WEIGHT, count / 3)
        weights = [current_weight if index == self._current else 1 for index in range(count)]
        unit = self.width() / (sum(weights) or 1)
        boxes = []
        left = 0.0
        for weight in weights:
            boxes.append(QRectF(left, 0, max(unit * weight - _GAP, 1), self.height()))
            left += unit * weight
        return boxes

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        theme = self._theme
        done = QColor(theme.accent)
        done.setAlpha(_DONE_OPACITY)
        for index, (name, box) in enumerate(zip(self.names, self._boxes(), strict=True)):
            is_current = index == self._current
            share = self._progress if is_current else float(index < self._current)
            painter.fillRect(box, QColor(theme.base))
            painter.fillRect(QRectF(box.x(), 0, box.width() * share, box.height()), done)
            painter.setPen(QColor(theme.accent if is_current else theme.line))
            painter.drawRect(box.adjusted(0.5, 0.5, -0.5, -0.5))
            font = self.font()
            font.setUnderline(is_current and self.hasFocus())
            font.setBold(is_current)
            painter.setFont(font)
            painter.setPen(QColor(theme.text if index <= self._current else theme.quiet))
            text = title_of(name)
            if is_current and self._note:
                text += f"  ·  {self._note}"
            text = painter.fontMetrics().elidedText(
                text, Qt.TextElideMode.ElideRight, int(box.width())
            )
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = {Qt.Key.Key_Left.value: -1, Qt.Key.Key_Right.value: 1}.get(event.key())
        if step and 0 <= self._current + step < len(self.names):
            self.chosen.emit(self._current + step)
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for index, box in enumerate(self._boxes()):
            if box.contains(event.position()):
                self.chosen.emit(index)
