"""A project's tests as a tree of boreholes and samples."""

import html

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from daq_app.gui.model.results.outline import Line

_PLACE = Qt.ItemDataRole.UserRole
_INDENT = 14  # pixels for each level


class ProjectTree(QTreeWidget):
    """Shows an outline. Space ticks a test, and Enter opens it."""

    ticked = Signal(object, bool)  # a test's line, and whether it is to count

    def __init__(self) -> None:
        super().__init__()
        self.setIndentation(_INDENT)
        self.setRootIsDecorated(False)
        self.setAllColumnsShowFocus(True)
        self.setAccessibleName("Tests")
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names often differ at their ends
        self.setExpandsOnDoubleClick(False)
        self.lines: list[Line] = []
        self.itemChanged.connect(self._tell_of_tick)

    def _tell_of_tick(self, item: QTreeWidgetItem) -> None:
        is_ticked = item.checkState(0) == Qt.CheckState.Checked
        self.ticked.emit(self.lines[item.data(0, _PLACE)], is_ticked)

    @property
    def line(self) -> Line | None:
        """The one that is selected."""
        item = self.currentItem()
        return self.lines[item.data(0, _PLACE)] if item else None

    def fill(self, headings: list[tuple[str, str]], whole: Line) -> None:
        """Show another outline. The selection stays, or else goes to the first sample."""
        before = self.line.key if self.line else None
        scrolled = self.verticalScrollBar().value()
        self.blockSignals(True)
        self.clear()
        self.lines = []
        self.setColumnCount(len(headings))
        for place, (heading, tip) in enumerate(headings):
            self.headerItem().setText(place, heading)
            self.headerItem().setToolTip(place, tip)
        items = self._add(whole, self.invisibleRootItem())
        self.expandAll()
        same = [item for item, line in zip(items, self.lines, strict=True) if line.key == before]
        samples = [item for item, line in zip(items, self.lines, strict=True) if line.sample]
        self.setCurrentItem([*same, *samples, *items][0])
        self.blockSignals(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.verticalScrollBar().setValue(scrolled)

    def _add(self, line: Line, parent: QTreeWidgetItem) -> list[QTreeWidgetItem]:
        """Add a line and those under it, and return their items in the order of `lines`."""
        item = QTreeWidgetItem(parent)
        item.setData(0, _PLACE, len(self.lines))
        self.lines.append(line)
        item.setText(0, f"{line.title}:  {line.note}" if line.note else line.title)
        item.setToolTip(0, f"<p>{html.escape(item.text(0))}</p>")  # it may be cut short
        item.setFirstColumnSpanned(bool(line.note) or not line.cells)
        for place, text in enumerate([] if line.note else line.cells, 1):
            item.setText(place, text)
            item.setTextAlignment(
                place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        font = item.font(0)
        font.setBold(bool(line.children))
        item.setFont(0, font)
        if line.is_counted is not None:
            states = Qt.CheckState
            item.setCheckState(0, states.Checked if line.is_counted else states.Unchecked)
        return [item, *(one for child in line.children for one in self._add(child, item))]
