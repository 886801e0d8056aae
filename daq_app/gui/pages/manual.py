"""The manual, read in the window, with no network and no browser."""

from pathlib import PurePosixPath

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QImage, QTextCursor
from PySide6.QtWidgets import QLineEdit, QListWidget, QTextBrowser

from daq_app.gui.background import in_background
from daq_app.gui.model.words.manual import FIRST_PAGE, Manual, anchor_of, read_manual
from daq_app.gui.pages.base import Page
from daq_app.gui.widgets.basic import column, row

_CONTENTS_WIDTH = 260  # pixels
_MAX_PICTURE_WIDTH = 900  # pixels
_MARGINS = 60  # pixels across the page, with its scroll bar


class _Browser(QTextBrowser):
    """Shows Markdown, with pictures that have been read already."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.pictures: dict[str, bytes] = {}

    def loadResource(self, kind: int, name: QUrl | str) -> QImage:  # noqa: N802
        picture = QImage.fromData(self.pictures.get(QUrl(name).path(), b""))
        room = min(_MAX_PICTURE_WIDTH, self.window().width() - _CONTENTS_WIDTH - _MARGINS)
        ratio = self.devicePixelRatioF()
        if not picture.isNull():  # left to the painting, its letters would lose their strokes
            width = round(ratio * max(min(picture.width(), room), 1))
            picture = picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        return picture


class ManualPage(Page):
    """The list of the manual's pages, and one of them."""

    def __init__(self) -> None:
        super().__init__()
        self._manual = Manual({}, {})
        self._wanted = (FIRST_PAGE, "")
        self.shown = ""  # the page's name
        self.contents = QListWidget()
        self.contents.setFixedWidth(_CONTENTS_WIDTH)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.currentRowChanged.connect(self._chosen)
        self.search = QLineEdit(placeholderText="Find in the manual, then Enter")
        self.search.setFixedWidth(_CONTENTS_WIDTH)
        self.search.returnPressed.connect(self._find)
        self.text = _Browser()
        self.text.anchorClicked.connect(self._follow_link)
        side = column(self.search, self.contents)
        self.setLayout(row(side, self.text, grow=[self.text], margin=8))
        in_background(self, read_manual, self._loaded)

    def _loaded(self, manual: Manual) -> None:
        self._manual = manual
        self.text.pictures = manual.pictures
        self.contents.addItems([manual.title(page) for page in manual.pages])
        self.go_to(*self._wanted)

    def go_to(self, page: str, anchor: str = "") -> None:
        """Show a page, and select the heading or the table's cell that has this anchor."""
        self._wanted = (page or FIRST_PAGE, anchor)
        if self._wanted[0] not in self._manual.pages:
            return
        self.contents.setCurrentRow(list(self._manual.pages).index(self._wanted[0]))
        block = self.text.document().begin()
        while anchor and block.isValid():
            if anchor_of(block.text()) == anchor:
                cursor = QTextCursor(block)
                cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
                self.text.moveCursor(cursor.MoveOperation.End)  # so that it comes in at the top
                self.text.setTextCursor(cursor)
                return
            block = block.next()

    def refresh(self) -> None:
        if self.shown:  # its links keep the colour that they were made with
            place = self.text.verticalScrollBar().value()
            self._chosen(self.contents.currentRow())
            self.text.verticalScrollBar().setValue(place)

    def _chosen(self, index: int) -> None:
        self.shown = list(self._manual.pages)[index]
        self.text.setMarkdown(self._manual.pages[self.shown])

    def _follow_link(self, link: QUrl) -> None:
        if link.isRelative():
            self.go_to(PurePosixPath(link.path()).stem or self.shown, link.fragment())

    def _find(self) -> None:
        """Select the next place that has the words, on this page or a later one."""
        words = self.search.text().strip()
        if not words or not self.shown or self.text.find(words):
            return
        names = list(self._manual.pages)
        after = names.index(self.shown) + 1
        for name in names[after:] + names[:after]:
            if words.lower() in self._manual.pages[name].lower():
                self.go_to(name)
                self.text.moveCursor(QTextCursor.MoveOperation.Start)
                if self.text.find(words):
                    return
