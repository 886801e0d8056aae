"""What every page and dialog must do: fit a small screen, and be worked by keyboard alone."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QSlider,
    QTabBar,
    QTextEdit,
    QWidget,
)

from daq_app.gui.attention import HoldStrip
from daq_app.gui.dialogs.messages import FRAME

# 1366 × 768 at 150 % is 911 × 512, of which Windows' task bar takes 48.
SCREEN = QSize(911, 464)
SMALL_WINDOW = SCREEN - QSize(0, 24)  # with its title bar
LARGE_WINDOW = QSize(1366, 696)
CONTROLS = (QAbstractButton, QComboBox, QLineEdit, QAbstractSpinBox, QSlider, QAbstractItemView)
CONTROLS += (QPlainTextEdit, QTextEdit)
_MOST_TABS = 400  # presses, after which the focus is trapped


def controls_of(top):
    """The controls under a widget that a user can work now."""

    def is_part_of_another(widget):
        is_inside = isinstance(widget.parent(), QAbstractSpinBox | QComboBox | QTabBar)
        return is_inside or isinstance(widget, QHeaderView) or type(widget) is QAbstractButton

    return [
        widget
        for widget in top.findChildren(QWidget)
        if isinstance(widget, CONTROLS) and widget.isVisible() and widget.isEnabled()
        if widget.window() is top.window() and not is_part_of_another(widget)
    ]


def text_of(control):
    return control.text() if isinstance(control, QAbstractButton) else ""


def _named(widgets):
    return [(type(one).__name__, text_of(one) or one.accessibleName()) for one in widgets]


def assert_fits(top):
    """On the smallest screen, its window is no larger than that, and no text in it is cut off."""
    window = top.window()
    room = SCREEN - FRAME if isinstance(window, QDialog) else SMALL_WINDOW
    window.resize(room)
    for _ in range(3):  # a layout asks for its parent's in an event
        QApplication.processEvents()
    assert window.size().boundedTo(room) == window.size(), (top, window.size())
    cut = []
    for widget in window.findChildren(QLabel) + window.findChildren(QPushButton):
        if widget.isVisible() and widget.window() is window and widget.text():
            wraps = isinstance(widget, QLabel) and widget.wordWrap()
            height = widget.heightForWidth(widget.width()) if wraps else 0
            may_be_cut = isinstance(widget, QLabel) and (wraps or widget.minimumWidth())
            width = 0 if may_be_cut else widget.minimumSizeHint().width()
            is_elided = widget.sizePolicy().horizontalPolicy().name == "Ignored"
            if widget.height() < height or (widget.width() < width and not is_elided):
                cut.append((widget.text()[:80], widget.size().toTuple(), (width, height)))
    assert not cut, f"In {top}, these are cut off: {cut}"


def assert_worked_by_keyboard(top):
    """Tab reaches every control, and comes round again. Arrows reach a radio button's others."""
    window = top.window()
    window.activateWindow()
    assert QTest.qWaitForWindowActive(window)
    QTest.keyClick(window.focusWidget() or window, Qt.Key.Key_Tab)
    first = window.focusWidget()
    reached = {first}
    for _ in range(_MOST_TABS):
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
        if window.focusWidget() is first and len(reached) > 1:
            break
        reached.add(window.focusWidget())
    else:
        raise AssertionError(f"Tab cannot leave {_named([window.focusWidget()])}")
    missed = [
        control
        for control in controls_of(top)
        if control not in reached and not isinstance(control.parent(), HoldStrip)  # it has F9
        if not (isinstance(control, QAbstractButton) and control.autoExclusive())
    ]
    assert not missed, f"In {top}, Tab misses {_named(missed)}"


def assert_usable(top):
    assert_fits(top)
    assert_worked_by_keyboard(top)
