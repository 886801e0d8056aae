"""The user's private folder, where running engines can be found and rigs are locked."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from daq_app.errors import InputError, TriaxError
from daq_app.files import beside, patiently, written_whole
from drivers.addresses import canonical_names
from drivers.ports import is_usb_address

REHEARSAL_FOLDER = "triax-rehearsal-"  # how its name begins; a rehearsal is not listed as a test
_MAX_RECENT = 40  # records; as many as the start page can usefully list


def home() -> Path:
    """Return the user's private folder, and create it if need be. TRIAX_HOME overrides it."""
    folder = Path(os.environ.get("TRIAX_HOME") or platformdirs.user_state_dir("triax", False))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be created ({error.strerror}). "
            "Set TRIAX_HOME to a folder of your own."
        ) from None
    return folder


def _file_for(name: str, suffix: str) -> Path:
    """Return a file in the user's folder that stands for any path or address."""
    return home() / (hashlib.sha256(os.fsencode(name)).hexdigest()[:24] + suffix)


def link_file(record: Path) -> Path:
    """Return the file that holds the port and key of a record's engine."""
    return _file_for(os.path.normcase(record.resolve()), ".link")


def recent_records() -> list[Path]:
    """Return the records that were run or opened and are still there, the latest first."""
    try:
        names = json.loads(patiently((home() / "recent.json").read_text))
        return [path for path in map(Path, names) if path.exists()]
    except (OSError, ValueError, TypeError):
        return []


def unfinished_records() -> list[Path]:
    """Return the records of tests that are running, or were interrupted."""
    records = recent_records()
    for path in home().glob("*.link"):
        with suppress(OSError, ValueError, KeyError):
            records.append(Path(json.loads(patiently(path.read_text))["record"]))
    tests = (path for path in records if not path.parent.name.startswith(REHEARSAL_FOLDER))
    return [path for path in dict.fromkeys(tests) if beside(path, ".journal").exists()]


def remember(record: Path) -> None:
    """Put a record first among the recent ones."""
    paths = list(dict.fromkeys([record.resolve(), *recent_records()]))[:_MAX_RECENT]
    with suppress(TriaxError), written_whole(home() / "recent.json") as temporary:
        temporary.write_text(json.dumps(list(map(str, paths))))


def lock_names(addresses: list[str], lasting: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the names to lock for these instruments, each with the address that it stands for.

    Two spellings of one instrument's address have a name in common. An address that has a
    `lasting` form is locked by that alone, since its port's name may pass to another instrument.
    """
    names: dict[str, str] = {}
    for address in addresses:
        usb = (lasting or {}).get(address, "")
        by_number = is_usb_address(usb)
        found = canonical_names(usb if by_number else address, look_up=not by_number)
        names |= dict.fromkeys(found, address)
    return names


@contextmanager
def names_locked(names: Mapping[str, str], patience: float = 0.0) -> Iterator[None]:
    """Hold the locks that `lock_names` gave. Wait `patience` seconds for each."""
    with ExitStack() as stack:
        for name, address in sorted(names.items()):
            try:
                stack.enter_context(FileLock(_file_for(name, ".lock"), timeout=patience))
            except Timeout:
                raise InputError(
                    f"The instrument at {address} is in use by another test. See it with "
                    "`triax status`, and stop it first."
                ) from None
        yield


def instruments_locked(addresses: list[str], patience: float = 0.0) -> AbstractContextManager[None]:
    """Keep other engines from these instruments, however they spell the addresses.

    Instruments on a network would let a second engine in, so ports alone are not enough.
    """
    return names_locked(lock_names(addresses), patience)
