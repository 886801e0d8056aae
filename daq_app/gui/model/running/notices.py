"""Why a test needs a person, whether or not it has a tab."""

from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from daq_app.commissioning.rig_panel import is_panel_record
from daq_app.errors import TriaxError
from daq_app.ipc.link import NotRunningError, status_of
from daq_app.ipc.registry import unfinished_records
from daq_app.ipc.status import Status
from daq_app.ipc.watches import watch_of, watched_records
from daq_app.record.journal import journal_of
from daq_app.safety.codes import Alarm

_STATUS_TIMEOUT = 3.0  # s, so that one silent engine does not hold up the others
LEFT_UNDER_PRESSURE = "left-under-pressure"  # the code of a notice, once a test is over


class Notice(NamedTuple):
    """Why a test needs a person. The kind is also the style of its banner."""

    kind: Literal["alarm", "prompt"]
    text: str
    code: str = ""


class FoundTest(NamedTuple):
    """A test that is running, or that has ended and still needs a person."""

    running: bool
    notice: Notice | None = None
    ended: bool = False  # and has left its rig under pressure


def notice_of(status: Status) -> Notice | None:
    """Return what a running test has to tell, if anything."""
    text = status["message"]
    code = status.get("code") or ""
    if not text:
        return None
    if status["hold"] == "alarm":
        return Notice("alarm", text, code)
    if status.get("frame") == "unconfirmed":
        return Notice("alarm", text, Alarm.STOP_UNCONFIRMED)
    if lost := [name for name, failure in status["instruments"].items() if failure]:
        if status["hold"]:  # whose own text would hide the loss
            text = f'"{lost[0]}" does not answer. {text}'
        return Notice("alarm", text, Alarm.INSTRUMENT_LOST)
    return Notice("alarm" if status["state"] == "reconnecting" else "prompt", text, code)


def find_tests(seen: Collection[Path]) -> dict[Path, FoundTest]:
    """Ask every engine and every watch. One that has died is an alarm, if it was `seen`."""
    found = {}
    for path in dict.fromkeys([*watched_records(), *seen]):
        if watch := watch_of(path):
            cell = watch["pressures"].get("cell_pressure")
            pressure = "under pressure" if cell is None else f"at {cell:.0f} kPa"
            text = f"No test is running, and the cell is still {pressure}."
            left = Notice("prompt", text, LEFT_UNDER_PRESSURE)
            alarm = Notice("alarm", watch["alarm"]) if watch["alarm"] else None
            found[path] = FoundTest(running=False, notice=alarm or left, ended=True)
    for path in unfinished_records():
        try:
            found[path] = FoundTest(True, notice_of(status_of(path, _STATUS_TIMEOUT)))
        except NotRunningError:
            watched = found[path].notice if path in found else None
            # One that is watched has a specimen under pressure, which a resume can still save.
            matters = path in seen or watched
            died = matters and journal_of(path).exists() and not is_panel_record(path)
            if died and not (watched and watched.kind == "alarm"):
                text = "This test was interrupted. Look at the rig, and then resume or end it."
                found[path] = FoundTest(False, Notice("alarm", text))
        except TriaxError as error:
            found[path] = FoundTest(True, Notice("alarm", str(error).removeprefix(f"{path}: ")))
    return found
