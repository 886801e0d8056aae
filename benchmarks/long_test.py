"""A test of many days, and its record.

python -m benchmarks.long_test FILE.h5 DAYS
"""

import json
import os
import sys
import time
from pathlib import Path
from statistics import median

import h5py

from benchmarks import canned
from benchmarks.measuring import timed
from daq_app.record.recovery import open_record


def _megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _yardstick():
    """The same work every time. A shared machine's own speed moves by a third within a run."""
    return sum(max({"a": n / 3, "b": 7.0}.values()) for n in range(200))


def long_test(path, days):
    """For the first hour and the last: the median tick and yardstick in µs, and the MB in use."""
    hours, ticks, yardsticks, last = [], [], [], [0.0]

    def time_it(stage):
        ticks.append(time.perf_counter() - last[0])
        if len(ticks) % 100 == 0:
            yardsticks.append(timed(_yardstick))
        if len(ticks) == 36_000:
            if not hours:
                time.sleep(7)  # in real time, this hour would have been streamed to HDF5 by now
            tick, yardstick = (1e6 * median(times) for times in (ticks, yardsticks))
            hours.append({"tick": tick, "yardstick": yardstick, "memory": _megabytes()})
            ticks.clear()
            yardsticks.clear()
        last[0] = time.perf_counter()

    rows = canned.run(path, 0.1, days * 86_400, watcher=lambda e: e.after_tick.append(time_it)).rows
    most = max(hour["memory"] for hour in hours)
    return {"rows": rows, "first": hours[0], "last": hours[-1], "most": most}


def correcting_over_reading(path):
    def bare():
        with h5py.File(path) as file:
            return [column[()] for column in file["raw"].values()]

    def correct():
        record = open_record(path)
        return record.values(record.setup)

    bare()  # so that both find the file in the cache
    return timed(correct), timed(bare)


if __name__ == "__main__":
    print(json.dumps(long_test(Path(sys.argv[1]), float(sys.argv[2]))))
