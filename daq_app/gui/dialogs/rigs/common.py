"""What the dialogs about rigs share."""

import threading
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Generic, TypeVar

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QWidget

from daq_app.commissioning.rig_panel import ENDS_THE_WATCH, close_panel, is_under_watch
from daq_app.errors import TriaxError
from daq_app.gui.background import in_background, on_gui_thread
from daq_app.gui.dialogs.messages import GuardedDialog, confirm

Item = TypeVar("Item")

SIMULATED = "SIMULATED: a computer model answers, and no real instrument."


class RigDialog(GuardedDialog):
    """A dialog that outlives the tab that opened it."""

    def __init__(self, owner: QWidget, title: str, size: QSize) -> None:
        super().__init__(owner.window(), title, size)

    def ask_to_end_watch(self, then: Callable[[], object]) -> None:
        """Ask whether to go on after an `UnderWatchError`."""
        confirm(self, f"{ENDS_THE_WATCH}\n\nGo on all the same?", "End the watch", then)


class UnderWatchError(TriaxError):
    """The instruments were not taken, since Triax is watching a pressure through them."""


def free_instruments(rig_name: str, addresses: list[str], *, may_end_watch: bool) -> None:
    """Close a rig's panel, so that its instruments can be read. It asks engines."""
    if not may_end_watch and is_under_watch(rig_name, addresses):
        raise UnderWatchError("Not connected, since the rig is under pressure.")
    close_panel(rig_name)


class Stream(Generic[Item]):
    """Runs a generator on another thread, and delivers each item until it is stopped."""

    def __init__(
        self,
        owner: RigDialog,
        deliver: Callable[[Item], object],
        failed: Callable[[TriaxError], object],
    ) -> None:
        self._owner = owner
        self._deliver = deliver
        self._failed = failed
        self._stopped = threading.Event()
        self._stopped.set()

    @property
    def running(self) -> bool:
        return not self._stopped.is_set()

    def start(self, items: Callable[[], Generator[Item, None, None]]) -> None:
        """Start afresh. What an earlier run still has on its way is dropped."""
        self.stop()
        stopped = threading.Event()
        self._stopped = stopped
        self._owner.finished.connect(lambda: stopped.set())
        self._owner.destroyed.connect(lambda: stopped.set())
        send: Callable[[Item], None] = on_gui_thread(
            self._owner, lambda item: stopped.is_set() or self._deliver(item)
        )

        def run() -> None:
            with closing(items()) as generator:
                for item in generator:
                    if stopped.is_set():
                        return
                    send(item)

        def failed(error: TriaxError) -> None:
            if not stopped.is_set():
                stopped.set()
                self._failed(error)

        in_background(self._owner, run, failed=failed)

    def stop(self) -> None:
        self._stopped.set()
