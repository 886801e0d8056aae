"""The host's side of Modbus RTU functions 03, 04 and 16.

pymodbus and minimalmodbus each own their port and sleep in real time, so neither can run over
VISA or on the virtual clock. The tests hold this module against pymodbus instead.
"""

import struct
from collections.abc import Sequence

from drivers.errors import InstrumentError, garbled
from drivers.transports import Transport


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class ModbusRtu:
    def __init__(self, transport: Transport, unit: int) -> None:
        if not 1 <= unit <= 247:
            raise ValueError("unit is its address on the bus; give 1 to 247")
        self._transport = transport
        self._unit = unit

    def read(self, function: int, first: int, count: int, code: str = "H") -> tuple[int, ...]:
        """Holding registers by function 3, or input registers by 4. `code` "h" is signed."""
        where = struct.pack(">HH", first, count)
        data = self._exchange(function, where, bytes([2 * count]), 2 * count)
        return struct.unpack(f">{count}{code}", data)

    def check_in_step(self) -> None:
        """A reply does not name its register, so one too many would shift all that follow."""
        if self._transport.discard():
            raise InstrumentError("sent more replies than it was asked for")

    def write(self, first: int, values: Sequence[int]) -> None:
        where = struct.pack(">HH", first, len(values))
        data = struct.pack(f">B{len(values)}H", 2 * len(values), *values)
        self._exchange(16, where + data, where, 0)

    def _exchange(self, function: int, body: bytes, echo: bytes, data_length: int) -> bytes:
        head = bytes([self._unit, function])
        self._transport.write(head + body + _crc(head + body))
        reply = self._transport.read(2)
        refused = reply == bytes([self._unit, function | 0x80])
        reply += self._transport.read(3 if refused else len(echo) + data_length + 2)
        if _crc(reply[:-2]) != reply[-2:] or not (refused or reply.startswith(head + echo)):
            raise garbled(reply, f"Modbus function {function}")
        if refused:
            raise InstrumentError(f"refused Modbus function {function} with exception {reply[2]}")
        return reply[len(head + echo) : -2]
