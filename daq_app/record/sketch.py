"""A bounded choice of a test's rows that keeps every peak, for drawing two weeks at a glance."""

import json
from typing import Self

import numpy as np
from numpy.typing import NDArray

from calibration.curves import Array
from daq_app.record.model import Event, Header, Record, stages_of

_WATCHED = (
    "q",
    "p_eff",
    "volume_change",
    "pore_pressure",
    "radial_strain",
    "load",
    "shear_stress",
    "settlement",
)
_SMALL_ENOUGH = 100_000  # rows that are quick to draw as they are
_BLOCK = 1 << 16
_FULLEST = 0.9


class Sketch:
    """It thins itself in place, so that an engine's memory stays the same for weeks."""

    def __init__(self, header: Header, most: int = 24_000) -> None:
        self.header, self.most = header, most
        self._rows = np.empty(most, np.int64)
        self._table = np.empty((most, len(header.columns)))
        self._count = 0
        self.events: list[Event] = []
        self.total = 0
        names = [name.removeprefix("corrected/") for name in header.columns]
        self._watched = [names.index(name) for name in _WATCHED if name in names]

    @property
    def rows(self) -> NDArray[np.int64]:
        """Their numbers in the whole record."""
        return self._rows[: self._count]

    @property
    def table(self) -> Array:
        return self._table[: self._count]

    def add(self, rows: Array, events: list[Event]) -> None:
        self.events += events
        while len(rows):
            if self._count == len(self._rows):
                self._thin()
            block, rows = np.split(rows, [len(self._rows) - self._count])
            self._append(self.total + np.arange(len(block)), block)
            self.total += len(block)

    def replace(self, rows: NDArray[np.int64], table: Array) -> None:
        if len(rows) > _FULLEST * len(self._rows):  # stages by the thousand, each with its peaks
            self._rows = np.empty(2 * len(rows), np.int64)
            self._table = np.empty((2 * len(rows), table.shape[1]))
        self._count = 0
        self._append(rows, table)

    def _append(self, rows: NDArray[np.int64], table: Array) -> None:
        place = slice(self._count, self._count + len(rows))
        self._rows[place], self._table[place], self._count = rows, table, place.stop

    def _thin(self) -> None:
        """Short stages stay whole. Long ones keep the extremes of ever longer blocks."""
        starts = np.unique([0, *(s.rows.start for s in stages_of(self.events, self.total - 1))])
        stage = np.searchsorted(starts, self.rows, "right") - 1
        counts, lengths = np.bincount(stage, minlength=len(starts)), np.diff([*starts, self.total])
        quota = 0.6 * self.most
        while quota > 1 and np.minimum(counts, quota).sum() > 0.6 * self.most:
            quota *= 0.9
        blocks = max(quota / (1 + 2 * len(self._watched)), 1)
        # Powers of two, so that a longer block is always made of whole shorter ones.
        sizes = np.where(counts > quota, 2 ** np.ceil(np.log2(np.maximum(lengths / blocks, 1))), 1)
        block = (self.rows - starts[stage]) // sizes[stage].astype(int)
        keep = np.concatenate([[True], (np.diff(block) != 0) | (np.diff(stage) != 0)])
        firsts, group = np.flatnonzero(keep), np.cumsum(keep) - 1
        for place in self._watched:
            column = self.table[:, place].copy()
            for extreme in (np.fmin, np.fmax):
                hits = np.flatnonzero(column == extreme.reduceat(column, firsts)[group])
                keep[hits[np.diff(group[hits], prepend=-1) != 0]] = True
        keep[-1] = True
        self.replace(self.rows[keep], self.table[keep])

    def record(self) -> Record:
        """As if these were all the rows that there are."""
        places = np.searchsorted(self.rows, [event.row for event in self.events]).tolist()
        events = [event._replace(row=row) for event, row in zip(self.events, places, strict=True)]
        columns = dict(zip(self.header.columns, self.table.T.copy(), strict=True))
        return Record(self.header, events, columns, len(self.rows))

    def packed(self, journal_bytes: int) -> bytes:
        about = [self.header.as_json(), self.events, self.total, len(self.rows), journal_bytes]
        return json.dumps(about).encode() + b"\n" + self.rows.tobytes() + self.table.tobytes()

    @classmethod
    def unpacked(cls, data: bytes) -> tuple[Self, int]:
        """Also returns how much of the journal it stands for."""
        text, _, arrays = data.partition(b"\n")
        header, events, total, count, journal_bytes = json.loads(text)
        sketch = cls(Header.from_json(header))
        sketch.events, sketch.total = [Event(*event) for event in events], total
        table = np.frombuffer(arrays[8 * count :]).reshape(count, len(header["columns"]))
        sketch.replace(np.frombuffer(arrays[: 8 * count], np.int64), table)
        return sketch, journal_bytes


def for_drawing(record: Record) -> Record:
    """All of a short record, or the sketch of a long one. Either way it is all in memory."""
    if record.rows <= _SMALL_ENOUGH:
        return Record(record.header, record.events, dict(record.columns), record.rows)
    sketch = Sketch(record.header)
    sketch.events = list(record.events)
    if stored := record.stored_sketch():
        sketch.replace(*stored)
        return sketch.record()
    for start in range(0, record.rows, _BLOCK):
        block = [record.columns[name][start : start + _BLOCK] for name in record.header.columns]
        sketch.add(np.column_stack(block), [])
    return sketch.record()
