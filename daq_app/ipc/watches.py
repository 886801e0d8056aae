"""The files by which a watch on a rig is found and dismissed, once its test has ended.

A watch goes on for as long as its file is there, so deleting the file dismisses it.
"""

import json
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypedDict, cast

from daq_app.errors import InputError
from daq_app.files import patiently, remove
from daq_app.ipc.registry import home, link_file, lock_names, names_locked

_YIELDS_WITHIN = 15.0  # s; a watch may be waiting for an instrument that does not answer
_STALE_AFTER = 120.0  # s without news; the computer has been restarted since
_TRIES_TO_READ = 20  # it is written in place, so it may be half there
_RETRY_PERIOD = 0.02  # s


class WatchState(TypedDict):
    """What a watch last found. `triax status` prints it."""

    record: str
    locks: list[str]  # the names of its instruments' locks
    active: bool  # False once it has ended, and is kept only for its alarm
    pressures: dict[str, float]  # kPa, by role
    alarm: str | None


def _file_of(record: Path) -> Path:
    return link_file(record).with_suffix(".watch")


def announce(record: Path, locks: Collection[str]) -> None:
    """Say that a watch is about to begin, so that whatever wants the rig can dismiss it."""
    state = WatchState(
        record=str(record.resolve()), locks=list(locks), active=True, pressures={}, alarm=None
    )
    patiently(lambda: _file_of(record).write_text(json.dumps(state)))


class Watch:
    """A watch's own end of its file."""

    def __init__(self, record: Path, locks: Collection[str]) -> None:
        self._path = _file_of(record)
        self._record = str(record.resolve())
        self._locks = list(locks)
        self.cut_short_by = ""  # a cause, which ends it too

    @property
    def dismissed(self) -> bool:
        return bool(self.cut_short_by) or not self._path.exists()

    def report(self, pressures: dict[str, float], alarm: str | None, *, active: bool) -> None:
        """Tell what has been found. A watch that ends with no alarm leaves nothing behind."""
        if not (active or alarm):
            _delete(self._path)
            return
        state = WatchState(
            record=self._record, locks=self._locks, active=active, pressures=pressures, alarm=alarm
        )
        with suppress(OSError), self._path.open("r+") as file:  # which never makes it anew
            file.write(json.dumps(state))
            file.truncate()


def _read(path: Path) -> WatchState | None:
    for _ in range(_TRIES_TO_READ):
        try:
            state = cast(WatchState, json.loads(patiently(path.read_text)))
            state["active"] &= time.time() - path.stat().st_mtime < _STALE_AFTER
            return state
        except FileNotFoundError:
            return None
        except (OSError, ValueError):  # it is being written
            time.sleep(_RETRY_PERIOD)
    return None


def _delete(path: Path) -> None:
    with suppress(OSError):
        remove(path)


def _all() -> Iterator[tuple[Path, WatchState]]:
    for path in home().glob("*.watch"):
        if state := _read(path):
            yield path, state


def watch_of(record: Path) -> WatchState | None:
    """The watch that this record's test left, if it is going on or has an alarm to tell."""
    state = _read(_file_of(record))
    return state if state and (state["active"] or state["alarm"]) else None


def watched_records() -> list[Path]:
    """The records whose rigs are being watched."""
    return [Path(state["record"]) for _, state in _all() if state["active"]]


def dismiss(record: Path) -> bool:
    """End the watch that this record's test left. True if one was going on."""
    state = _read(_file_of(record))
    _delete(_file_of(record))
    if not (state and state["active"]):
        return False
    locks = {name: name for name in state["locks"]}
    with suppress(InputError), names_locked(locks, _YIELDS_WITHIN):
        pass  # it has let go of the instruments
    return True


def is_watched(addresses: list[str]) -> bool:
    """Whether a watch has any of these instruments, so that taking them would end it."""
    locks = lock_names(addresses)
    return any(state["active"] and locks.keys() & state["locks"] for _, state in _all())


def make_way(locks: Collection[str]) -> float:
    """Dismiss any watch on these instruments. Returns the seconds to wait for their locks."""
    patience = 0.0
    for path, state in _all():
        if state["active"] and any(name in locks for name in state["locks"]):
            _delete(path)
            patience = _YIELDS_WITHIN
    return patience


@contextmanager
def rig_taken(addresses: list[str], patience: float = 0.0) -> Iterator[None]:
    """Lock these instruments, taking them over from any watch. Wait `patience` s for others."""
    locks = lock_names(addresses)
    give_up_at = time.monotonic() + patience
    with ExitStack() as stack:
        while True:  # a guardian that is still at work may begin its watch meanwhile
            give_up_at = max(give_up_at, time.monotonic() + make_way(locks))
            try:
                stack.enter_context(names_locked(locks, _RETRY_PERIOD))
                break
            except InputError:
                if time.monotonic() > give_up_at:
                    raise
        yield
