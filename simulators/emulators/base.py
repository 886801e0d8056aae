"""What all emulators share."""

import re
from collections.abc import Callable
from typing import Protocol

Signal = Callable[[], float]
Output = Callable[[float], None]


class Emulator(Protocol):
    def receive(self, data: bytes) -> bytes:
        """Take bytes in pieces of any size, and return whatever the instrument sends back."""


class Bus:
    """Instruments on one line. Each hears everything, and answers what is meant for it."""

    def __init__(self, *members: Emulator) -> None:
        self.members = members

    def receive(self, data: bytes) -> bytes:
        return b"".join(member.receive(data) for member in self.members)


class LineEmulator:
    """An instrument that takes one command a line."""

    TERMINATOR = b"\n"

    def __init__(self) -> None:
        self._pending = b""

    def receive(self, data: bytes) -> bytes:
        *lines, self._pending = (self._pending + data).split(self.TERMINATOR)
        replies = (self.answer(line.decode("latin-1").strip()) for line in lines if line.strip())
        return b"".join(reply.encode() + self.TERMINATOR for reply in replies if reply is not None)

    def answer(self, command: str) -> str | None:
        raise NotImplementedError


def number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", text) else None
