"""Line-by-line exchanges, which every ASCII instrument shares."""

import re

from drivers.errors import InstrumentError, NoReplyError, garbled
from drivers.transports import Transport

TERMINATORS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}
NUMBER = r"([+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?)"
KPA_PER = {"kpa": 1.0, "psi": 6.894757293168361, "bar": 100.0, "atm": 101.325}

_MOST_LATE_REPLIES = 8


class TextLink:
    def __init__(self, transport: Transport, terminator: str) -> None:
        self._transport = transport
        self._terminator = terminator

    def send(self, *commands: str) -> None:
        # One write: a second small one would wait on the first's TCP acknowledgement.
        self._transport.write("".join(c + self._terminator for c in commands).encode("ascii"))

    def line(self) -> str:
        return self._transport.read_until(self._terminator[-1].encode()).decode("latin-1").strip()

    def ask(self, *commands: str, expect: re.Pattern[str]) -> re.Match[str]:
        """Send the commands. The last is a query, whose whole reply must match `expect`."""
        self.send(*commands)
        reply = self.line()
        if not (found := expect.fullmatch(reply)):
            raise garbled(reply, commands[-1])
        return found

    def identify(self, *commands: str, expect: re.Pattern[str], model: str) -> str:
        """Ask who is there, reading past late replies so that the next answer is the right one."""
        self._transport.drain()
        self.send(*commands)
        reply = self.line()
        for _ in range(_MOST_LATE_REPLIES):
            if expect.fullmatch(reply):
                return reply
            try:
                reply = self.line()
            except NoReplyError:
                break
        raise InstrumentError(f"answers {reply[:60]!r}, which is not {model}")
