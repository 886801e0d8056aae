"""The user's private folder, where running engines can be found and rigs are locked."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from daq_app.errors import InputError


def home() -> Path:
    folder = Path(os.environ.get("TRIAX_HOME") or platformdirs.user_state_dir("triax", False))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be created ({error.strerror}). Set TRIAX_HOME to a folder of your own."
        ) from None
    return folder


def _file_for(name: str, suffix: str) -> Path:
    return home() / (hashlib.sha256(os.fsencode(name)).hexdigest()[:24] + suffix)


def link_file(record: Path) -> Path:
    return _file_for(os.path.normcase(record.resolve()), ".link")


@contextmanager
def instruments_locked(addresses: list[str], patience: float = 0.0) -> Iterator[None]:
    """Instruments on a network would let a second engine in, so ports alone are not enough."""
    with ExitStack() as stack:
        for address in sorted(addresses):
            name = os.path.realpath(address) if address.startswith("/") else address.upper()
            try:
                stack.enter_context(FileLock(_file_for(name, ".lock"), timeout=patience))
            except Timeout:
                raise InputError(
                    f"The instrument at {address} is in use by another test. See it with "
                    "`triax status`, and stop it first."
                ) from None
        yield
