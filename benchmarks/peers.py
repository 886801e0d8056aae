"""PyMeasure and QCoDeS recording 8 channels. It runs in the peers' own environment.

Neither paces a loop by itself, so each is given the best that a user could: absolute deadlines.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

NAMES = [f"channel_{n}" for n in range(8)]


def readings(count, period, times):
    start = time.perf_counter()
    for row in range(count):
        if period:
            time.sleep(max(start + row * period - time.perf_counter(), 0))
            times.append(time.perf_counter())
        yield [0.123456789 * row + n for n in range(8)]


def pymeasure(folder, rows):
    from pymeasure.experiment import Procedure, Results, Worker

    class Recording(Procedure):
        DATA_COLUMNS = NAMES

        def execute(self):
            for row in rows:
                self.emit("results", dict(zip(NAMES, row, strict=True)))

    worker = Worker(Results(Recording(), str(folder / "data.csv")))
    started = time.perf_counter()
    worker.start()
    worker.join(timeout=600)
    return time.perf_counter() - started


def qcodes(folder, rows):
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / "data.db", journal_mode="WAL")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("run", "sample"))
    measurement.register_custom_parameter(NAMES[0])
    for name in NAMES[1:]:
        measurement.register_custom_parameter(name, setpoints=NAMES[:1])
    with measurement.run() as saver:
        started = time.perf_counter()
        for row in rows:
            saver.add_result(*zip(NAMES, row, strict=True))
    return time.perf_counter() - started


if __name__ == "__main__":
    peer, count, period, times = globals()[sys.argv[1]], int(sys.argv[2]), float(sys.argv[3]), []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        seconds = peer(Path(folder), readings(count, period, times))
    print(json.dumps({"rate": count / seconds, "times": times}))
