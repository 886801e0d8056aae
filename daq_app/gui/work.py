"""Does whatever touches a file or an instrument on another thread, so the window never freezes."""

import threading
import traceback
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import shiboken6
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QWidget

from daq_app.errors import TriaxError
from daq_app.gui.dialogs import tell

Result = TypeVar("Result")


class _Courier(QObject):
    arrived = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.arrived.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, parcel: tuple[QObject, Callable[[Any], object], Any]) -> None:
        owner, receive, value = parcel
        if shiboken6.isValid(owner):  # its tab may have been closed meanwhile
            receive(value)


@cache
def _courier() -> _Courier:
    return _Courier()


def on_gui_thread(owner: QObject, receive: Callable[[Result], object]) -> Callable[[Result], None]:
    """Call this on the GUI thread. What it returns may be called from any."""
    courier = _courier()
    return lambda value: courier.arrived.emit((owner, receive, value))


def in_background(
    owner: QWidget,
    work: Callable[[], Result],
    done: Callable[[Result], object] = lambda result: None,
    failed: Callable[[TriaxError], object] | None = None,
) -> None:
    finish = on_gui_thread(owner, done)
    fail = on_gui_thread(owner, failed or (lambda error: tell(owner, str(error))))

    def run() -> None:
        try:
            finish(work())
        except TriaxError as error:
            fail(error)
        except OSError as error:
            fail(TriaxError(f"{error.filename or 'Failed'}: {error.strerror or error}."))
        except Exception as error:
            traceback.print_exc()
            fail(TriaxError(f"Something went wrong in Triax itself: {error!r}"))

    threading.Thread(target=run, daemon=True).start()


class Latest:
    """For work that is asked for again with every key: only the last answer counts."""

    def __init__(self, owner: QWidget) -> None:
        self._owner, self._count = owner, 0

    def run(
        self,
        work: Callable[[], Result],
        done: Callable[[Result], object],
        failed: Callable[[TriaxError], object],
    ) -> None:
        ticket = self._count = self._count + 1
        in_background(
            self._owner,
            work,
            lambda result: ticket == self._count and done(result),
            lambda error: ticket == self._count and failed(error),
        )
