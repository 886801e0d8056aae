"""What can go wrong with an instrument, sorted by what the caller can do about it."""


class InstrumentError(Exception):
    """An exchange failed. Asking again, after `connect`, may work."""


class NoReplyError(InstrumentError):
    """The instrument did not answer in time."""


class PortError(InstrumentError):
    """The port itself has failed, and must be opened again."""


class FaultError(InstrumentError):
    """The instrument answered, and reports something that a person must look at."""


def garbled(reply: bytes | str, request: str) -> InstrumentError:
    return InstrumentError(f"unexpected reply {reply[:60]!r} to {request}")
