"""The light and dark themes, and what the window remembers."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import NamedTuple, Self

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from daq_app.analysis.presentation.charts import COLOURS
from daq_app.analysis.presentation.quantities import System
from daq_app.errors import TriaxError
from daq_app.files import written_whole
from daq_app.gui.widgets.basic import CELL_PADDING
from daq_app.ipc.registry import home


class Theme(NamedTuple):
    """The window's colours. `base` is behind fields and plots, and `quiet` is for lesser text."""

    window: str
    base: str
    text: str
    quiet: str
    line: str
    accent: str
    error: str
    curves: tuple[str, ...]


LIGHT = Theme("#F1F3F5", "#FFFFFF", "#1B2329", "#5A6670", "#C9D0D6", "#0072B2", "#B3261E", COLOURS)
DARK = Theme(
    "#1E2328",
    "#14181C",
    "#E6EAED",
    "#9AA6B0",
    "#3C454E",
    "#1B78B0",
    "#FF8A80",
    ("#56B4E9", "#E69F00", "#2BC79C", "#CC79A7", "#F0E442", "#FF7F3F", "#AAAAAA"),
)
ALARM = "#B3261E"
PROMPT = "#F5C542"
_MAX_PROTOCOLS = 12  # more would bury the built-in ones


@dataclass
class Preferences:
    """What the window remembers between one opening and the next."""

    units: System = "si"
    dark: bool = False
    geometry: str = ""
    layouts: dict[str, str] = field(default_factory=dict)
    last: dict[str, str] = field(default_factory=dict)  # what the last test was set up with
    protocols: list[str] = field(default_factory=list)  # the user's own files, latest first
    user_name: str = ""  # who enters after-test data and choices

    @property
    def theme(self) -> Theme:
        return DARK if self.dark else LIGHT

    def remember_protocol(self, path: str) -> None:
        """Offer a script or a template for later tests."""
        self.protocols = list(dict.fromkeys([path, *self.protocols]))[:_MAX_PROTOCOLS]

    @classmethod
    def load(cls) -> Self:
        """Return what was saved, or the defaults if that cannot be read."""
        with suppress(OSError, ValueError, TypeError):
            return cls(**json.loads((home() / "window.json").read_text()))
        return cls()

    def save(self) -> None:
        """Save them, if the disk allows."""
        with suppress(TriaxError), written_whole(home() / "window.json") as temporary:
            temporary.write_text(json.dumps(asdict(self)))


def apply_theme(theme: Theme) -> None:
    """Colour the whole application. Widgets choose their style by their `role` property."""
    application = QApplication.instance()
    role = QPalette.ColorRole
    assert isinstance(application, QApplication)
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    for colour, roles in (
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.base, (role.Base, role.ToolTipBase)),
        (theme.accent, (role.Highlight,)),
        (theme.curves[0], (role.Link, role.LinkVisited)),
        (theme.quiet, (role.PlaceholderText,)),
    ):
        for part in roles:
            palette.setColor(part, QColor(colour))
    palette.setColor(role.HighlightedText, QColor("white"))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(theme.quiet).darker(115))
    if not application.styleSheet():  # only the first time, since it is slow
        application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(f"""
        QPushButton {{ padding: 5px 12px; }}
        [role=title] {{ font-size: 17pt; font-weight: 600; }}
        [role=heading] {{ font-size: 11pt; font-weight: 600; }}
        [role=reading] {{ font-size: 15pt; font-weight: 600; }}
        [role=quiet] {{ color: {theme.quiet}; }}
        [role=error] {{ color: {theme.error}; }}
        [role=card] {{
            background: {theme.base}; border: 1px solid {theme.line}; border-radius: 4px;
        }}
        [role=primary], [role=hold] {{
            border: none; border-radius: 3px; font-weight: 600; padding: 6px 16px;
        }}
        [role=primary] {{ background: {theme.accent}; color: white; }}
        [role=hold] {{ background: {PROMPT}; color: black; }}
        [role=primary]:focus, [role=hold]:focus {{
            border: 2px solid {theme.text}; padding: 4px 14px;
        }}
        [role=primary]:disabled, [role=hold]:disabled {{
            background: {theme.line}; color: {theme.quiet};
        }}
        [role=alarm], [role=prompt] {{ padding: 7px; font-size: 11pt; font-weight: 600; }}
        [role=alarm] {{ background: {ALARM}; color: white; }}
        [role=prompt] {{ background: {PROMPT}; color: black; }}
        [role=warning] {{
            background: {theme.base}; border: 2px solid {PROMPT}; padding: 5px;
        }}
        [role=card] QScrollArea, [role=card] Form {{ background: {theme.base}; }}
        [role=card] QScrollArea > QWidget {{ background: {theme.base}; }}
        QTableView::item {{ padding: 1px {CELL_PADDING}px; }}
        QTableView QHeaderView::section:horizontal {{ padding: 2px {CELL_PADDING}px; }}
        QLineEdit {{
            background: {theme.base}; border: 1px solid {theme.line}; border-radius: 2px;
            padding: 2px;
        }}
        QLineEdit:focus {{ border-color: {theme.accent}; }}
        QAbstractSpinBox QLineEdit {{ border: none; padding: 0; }}
        QLineEdit[role=wrong] {{ border: 2px solid {theme.error}; }}
        QRadioButton::indicator:unchecked {{
            border: 1px solid {theme.quiet}; background: {theme.base}; border-radius: 7px;
            width: 12px; height: 12px;
        }}
        QRadioButton::indicator:checked {{
            border: 4px solid {theme.accent}; background: white; border-radius: 7px;
            width: 6px; height: 6px;
        }}
        QCheckBox::indicator:unchecked, QListView::indicator:unchecked {{
            border: 1px solid {theme.quiet}; background: {theme.base}; border-radius: 2px;
        }}
    """)
