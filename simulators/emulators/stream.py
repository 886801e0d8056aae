"""A balance or a dial gauge that sends lines unasked."""

from simulators.emulators.base import Signal


class StreamEmulator:
    """Sends a line whenever time is given to it, as an empty `receive`."""

    def __init__(self, form: str, signals: list[Signal]) -> None:
        self._form, self._signals = form, signals

    def receive(self, data: bytes) -> bytes:
        return b"" if data else self._form.format(*(s() for s in self._signals)).encode() + b"\r\n"
