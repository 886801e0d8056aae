"""Works a page as a careless user would."""

import random

from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QLineEdit,
    QMessageBox,
    QPushButton,
)

from tests.daq_app.gui.steps_rigs import paste
from tests.daq_app.gui.usable import controls_of, text_of

ENTRIES = [
    *("", " ", "-", "0", "-1", "nan kPa", "inf mm", "1e999 N", "1e300 kPa", "9" * 5000),
    *(
        "abc",
        "<b>x",
        "2 kg @ 21",
        "1 N",
        "2 kN",
        "1 kPa",
        "0 V = 1 N; x",
        "=",
        ";",
        "[",
        "[[1], 2]",
    ),
    *("{a = 1}", "true", "2027-13-45", '"\\', "0 N per V", "{" * 999, "名前"),
]


def press_everything(page, qtbot, presses, seed=0, never=()):
    """Use every control once, and then more at random. pytest-qt fails the test if one raises."""
    chance = random.Random(seed)
    used = set()
    for _ in range(presses):
        controls = [one for one in controls_of(page) if text_of(one) not in never]
        if controls:
            control = chance.choice([one for one in controls if one not in used] or controls)
            used.add(control)
            _use(control, chance)
        qtbot.wait(1)
        for box in page.window().findChildren(QMessageBox):
            if box.isVisible():
                answers = [one for one in box.buttons() if text_of(one) not in never]
                chance.choice(answers or [box.escapeButton() or box.defaultButton()]).click()


def _use(control, chance):
    if isinstance(control, QLineEdit):
        paste(control, chance.choice(ENTRIES))
        control.returnPressed.emit()
    elif isinstance(control, QComboBox):
        control.setCurrentIndex(chance.randrange(max(control.count(), 1)))
        control.activated.emit(control.currentIndex())
    elif isinstance(control, QAbstractItemView):
        model = control.model()
        control.setCurrentIndex(model.index(chance.randrange(max(model.rowCount(), 1)), 0))
    elif isinstance(control, QPushButton) and control.menu():
        chance.choice(control.menu().actions()[1:] or control.menu().actions()).trigger()
    else:
        control.click()
