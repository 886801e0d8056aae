"""Each measure of speed. All but the window's run in this process."""

import json
import os
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from benchmarks import canned, wire
from benchmarks.trials import trial
from daq_app.engine.clock import RealClock
from daq_app.importers.logs import open_test
from daq_app.record.model import Header
from daq_app.record.recorder import Recorder
from daq_app.record.recovery import open_record

ROOT = Path(__file__).parents[1]
OFFSCREEN = os.environ | {"QT_QPA_PLATFORM": "offscreen"}


def timed(work, *arguments, **options):
    started = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - started


def printed(*command, **options):
    done = subprocess.run(
        [*map(str, command)], stdout=subprocess.PIPE, check=True, cwd=ROOT, **options
    )
    return json.loads(done.stdout.splitlines()[-1])


def peer(name, rows, period=0.0):
    """The peers are installed once, in an environment of their own."""
    folder = ROOT / "build" / "peers"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "pymeasure", "qcodes"], check=True)
        (folder / "ready").touch()
    return printed(python, ROOT / "benchmarks" / "peers.py", name, rows, period)


def rows_per_second(folder, rows=300_000):
    """From a list of 8 numbers to a finished HDF5 file, by way of the journal."""

    def record():
        header = Header("", "", {f"raw/{n}": "V" for n in range(8)}, None)
        recorder = Recorder(folder / "rows.h5", header)
        for row in range(rows):
            recorder.journal.row([0.123456789 * row + n for n in range(8)])
        recorder.close(keep_journal=False, rescue_folder=folder)

    return rows / timed(record)


def ticks_per_second(folder):
    started = []
    ending = canned.run(
        folder / "ticks.h5", 0.1, 6000, watcher=lambda _: started.append(time.perf_counter())
    )
    return ending.rows / (time.perf_counter() - started[0])


def pacing(times, period=0.01):
    """The 99th percentile of the period's error, and the drift, in ms."""
    times = np.array(times)
    late = (times - times[0] + period / 2) % period - period / 2  # off the grid of deadlines
    drift = np.median(late[-100:]) - np.median(late[:100])
    return 1000 * np.percentile(np.abs(np.diff(times) - period), 99), 1000 * abs(drift)


def paced_with_a_window(folder, seconds=30):
    path, command = folder / "paced.h5", [sys.executable, "-m", "daq_app", "replay"]
    with ExitStack() as stack:

        def attach(engine):
            window = stack.enter_context(subprocess.Popen([*command, path], env=OFFSCREEN))
            stack.callback(window.kill)

        canned.run(path, 0.01, seconds + 10, RealClock(), attach)
    return pacing(open_record(path).time[-100 * seconds :])


def _megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def long_test(path, days):
    """For the first hour and the last: the median tick in µs, and the engine's memory in MB."""
    hours, ticks, last = [], [], [0.0]

    def time_it(stage):
        now = time.perf_counter()
        ticks.append(now - last[0])
        last[0] = now
        if len(ticks) == 36_000:
            if not hours:
                time.sleep(7)  # in real time, this hour would have been streamed to HDF5 by now
            hours.append((1e6 * float(np.median(ticks)), _megabytes()))
            ticks.clear()

    rows = canned.run(path, 0.1, days * 86_400, watcher=lambda e: e.after_tick.append(time_it)).rows
    return {"rows": rows, "first": hours[0], "last": hours[-1], "most": max(mb for _, mb in hours)}


def correcting_over_reading(path):
    def bare():
        with h5py.File(path) as file:
            return [column[()] for column in file["raw"].values()]

    def correct():
        record = open_record(path)
        return record.values(record.setup)

    bare()  # so that both find the file in the cache
    return timed(correct), timed(bare)


def import_costs(folder, rows):
    strain, path = np.linspace(0, 20, rows), folder / "log.csv"
    table = [np.arange(rows), strain, 200 * np.tanh(strain), 100 + 0 * strain, -strain / 5]
    heading = "time (s),axial strain (%),q (kPa),sigma3' (kPa),ev (%)"
    np.savetxt(path, np.transpose(table), "%.5f", ",", header=heading, comments="")
    seconds = min(timed(open_test, path) for _ in range(3))
    tracemalloc.start()
    open_test(path)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, memory])


def missed_ticks(folder, seconds):
    """Of eight engines in shear at 10 Hz, each with its own `triax sim`."""

    def one(number):
        (own := folder / f"rig-{number}").mkdir()
        script, path = ROOT / "benchmarks" / "long_shear.py", own / "t.h5"
        with wire.served(own, period=0.1) as rig:
            test = ["--rig", rig, "--specimen", wire.SPECIMEN, f"--set=duration={seconds + 30}s"]
            with wire.started("run", script, *test, "--out", path, "--quiet") as engine:
                assert engine.wait() == 0
        # Not the last 15 s, in which the first to finish are writing their files.
        times = open_record(path).time[-10 * seconds - 150 : -150]
        return int((np.round(np.diff(times) / 0.1) - 1).clip(0).sum())

    with ThreadPoolExecutor(8) as pool:
        return sum(pool.map(one, range(8)))


def times_real_time():
    started = time.perf_counter()
    return trial("cid", "toyoura-dense").ending.duration / (time.perf_counter() - started)


def help_time():
    command = [sys.executable, "-m", "daq_app", "--help"]
    return np.median([timed(subprocess.run, command, stdout=subprocess.DEVNULL) for _ in range(9)])


if __name__ == "__main__":
    print(json.dumps(long_test(Path(sys.argv[1]), float(sys.argv[2]))))
