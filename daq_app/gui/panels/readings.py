"""The large readings above the plots."""

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.widgets.basic import ElidedLabel, Readout, column, framed, label, row, set_role

_TITLES = {
    "q": "Deviator q",
    "p_eff": "Mean p′",
    "sigma_r_eff": "Radial σ′r",
    "axial_strain": "Axial strain",
    "volumetric_strain": "Volumetric strain",
    "cell_pressure": "Cell pressure",
    "pore_pressure": "Pore pressure",
    "load": "Load",
    "displacement": "Displacement",
    "shear_stress": "Shear stress",
    "normal_stress": "Normal stress",
    "settlement": "Settlement",
}
_EXTRA_COLUMNS = 6  # extra channels to a line, so that their names fit on a laptop's screen
_FEWEST_COLUMNS = 4  # or a figure would be far from its name
_ROOMY_CARD = 130  # pixels; in a narrower one, large figures would each be shrunk to fit


class ReadingsPanel(QWidget):
    """A card for each main channel, and under them a line for each extra channel."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, Readout] = {}
        self._cards: dict[str, QWidget] = {}  # of the main channels
        self._main = row()
        self._lines = column(self._main)
        self.setLayout(self._lines)

    def show_row(self, test: DisplayedTest, index: int) -> None:
        """Show the readings of one row. Before the first row, `index` is negative."""
        if not self.values:
            self._add_main_cards(test)
            self._add_extra_cards(test)
            self._size_figures()
        for name, card in self._cards.items():
            card.setVisible(test.is_measured(name))
        for name, readout in self.values.items():
            is_known = index >= 0 and name in test.values
            reading = float(test.values[name][index]) if is_known else None
            readout.show_text(test.unit(name).text(reading))

    def _add_main_cards(self, test: DisplayedTest) -> None:
        for name, title in _TITLES.items():
            if name in test.values and name not in test.extra_channels:
                self.values[name] = Readout(role="reading")
                card = column(label(title, "quiet"), self.values[name], margin=5)
                card.setSpacing(0)
                self._cards[name] = framed(card, "card")
                self._main.addWidget(self._cards[name], 1)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._size_figures()

    def _size_figures(self) -> None:
        is_roomy = self.window().width() >= _ROOMY_CARD * len(self._cards)
        for name, readout in self.values.items():
            large, small = ("reading", "heading") if name in self._cards else ("heading", "")
            set_role(readout, large if is_roomy else small)

    def _add_extra_cards(self, test: DisplayedTest) -> None:
        if not test.extra_channels:
            return
        grid = QGridLayout()
        for place, name in enumerate(test.extra_channels):
            readout = Readout("-0.000 mm", "heading", right=True)
            title = ElidedLabel(test.title(name), in_middle=True)  # their ends often differ
            card = row(title, readout, grow=[title], margin=4)
            grid.addWidget(framed(card, "card"), *divmod(place, _EXTRA_COLUMNS))
            self.values[name] = readout
        for place in range(min(max(len(test.extra_channels), _FEWEST_COLUMNS), _EXTRA_COLUMNS)):
            grid.setColumnStretch(place, 1)
        self._lines.addLayout(grid)
