"""Reading text as people really save it, and writing files so that none is ever half there."""

import codecs
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq_app.errors import InputError, TriaxError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if (size := path.stat().st_size) > most:
            raise InputError(
                f"{path}: is {size / 1e6:,.0f} MB, and the most that Triax reads here is "
                f"{most / 1e6:,.0f} MB; check that it is the right file."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name.") from None
    except OSError as error:
        cause = "is a folder; name a file in it" if path.is_dir() else error.strerror
        raise InputError(f"{path}: {cause}.") from None


def decode(data: bytes) -> str:
    """Text with plain line ends. What is not Unicode is taken for Windows' western code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:2000]
    if encoding == "utf-8" and start.count(0) > len(start) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file in it.")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists; choose another name, or add --force.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: you may not write in that folder; choose another.")


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def record_path(path: Path) -> Path:
    """People will name the journal too, since it is the file that grows."""
    return path.with_suffix("") if path.suffix in (".journal", ".part") else path


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file survive a power cut. NTFS needs no such help."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            pass  # some network file systems cannot
        finally:
            os.close(descriptor)


def put_in_place(finished: Path, path: Path) -> None:
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    for tries_left in reversed(range(20)):
        try:
            finished.replace(path)
            break
        except PermissionError:  # on Windows, while a reader or a virus scanner has it open
            if not tries_left:
                raise
            time.sleep(0.1)
    sync_folder(path.parent)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A temporary name to write to. It becomes `path` only if all goes well."""
    temporary = beside(path, f".{os.getpid()}.tmp")
    try:
        yield temporary
        put_in_place(temporary, path)
    except OSError as error:
        raise TriaxError(
            f"{path}: could not be written ({error.strerror or error}). Check the disk, and close "
            "any program that has the file open."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
