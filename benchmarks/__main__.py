"""Prints the table of docs/benchmarks.md. It takes about 40 minutes, 8 GB of disk, and Linux.

python -m benchmarks           in full
python -m benchmarks short     half a day in place of 14, and one minute in place of ten
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import speed


def row(measure, found, target, met):
    print(f"| {measure} | {found} | {target} | {'yes' if met else '**no**'} |", flush=True)


def against_peers(folder):
    for measure, ours, name, rows, wanted in (
        ("Rows/s, reading to record", speed.rows_per_second, "PyMeasure", 100_000, 1.5),
        ("Full ticks/s", speed.ticks_per_second, "QCoDeS", 20_000, 3),
    ):
        pairs = [(ours(folder), speed.peer(name.lower(), rows)["rate"]) for _ in range(3)]
        mine, theirs = map(median, zip(*pairs, strict=True))
        found = f"{mine:,.0f}; {mine / theirs:.2f} × {name}'s {theirs:,.0f}"
        row(measure, found, f"≥ {wanted} ×", mine >= wanted * theirs)
    ours, theirs = [], {"PyMeasure": [], "QCoDeS": []}
    for _ in range(3):
        ours.append(speed.paced_with_a_window(folder))
        for name, errors in theirs.items():
            errors.append(speed.pacing(speed.peer(name.lower(), 3000, 0.01)["times"])[0])
    error, drift = map(median, zip(*ours, strict=True))
    best, name = min((median(errors), name) for name, errors in theirs.items())
    found = f"{error:.3f} ms; {error / best:.2f} × {name}'s {best:.3f} ms"
    row("Period error at 100 Hz, p99, with a window", found, "≤ 0.5 ×", error <= best / 2)
    row("Drift over 30 s", f"{drift:.3f} ms", "< 1 ms", drift < 1)


def long_record(folder, days):
    path = folder / "long.h5"
    long = speed.printed(sys.executable, "-m", "benchmarks.speed", path, days)
    title = f"{days} days, {long['rows']:,} rows"
    for place, (what, unit) in enumerate((("tick", "µs"), ("memory", "MB"))):
        first, last = long["first"][place], long["last"][place]
        found = f"{first:.0f} {unit} in the first hour; {last / first:.2f} × that in the last"
        row(f"{title}: {what}", found, "≤ 1.1 ×", last <= 1.1 * first)
    row("Its engine's most memory", f"{long['most']:.0f} MB", "< 200 MB", long["most"] < 200)
    window = speed.printed(
        sys.executable,
        "-m",
        "benchmarks.window",
        path,
        env=speed.OFFSCREEN | {"TRIAX_HOME": str(folder)},
    )
    first, frames, redraw = window.values()
    row("Its first plot, from a new process", f"{first:.2f} s", "≤ 2 s", first <= 2)
    row("Its frames a second, four plots", f"{frames:.0f}", "≥ 30", frames >= 30)
    row("Its redraw after a correction", f"{1000 * redraw:.0f} ms", "≤ 200 ms", redraw <= 0.2)
    ours, bare = speed.correcting_over_reading(path)
    found = f"{ours:.2f} s; {ours / bare:.1f} × a bare read"
    row("Correcting all of it again", found, "≤ 5 ×", ours <= 5 * bare)


def the_rest(folder, minutes):
    short, long = (speed.import_costs(folder, rows) for rows in (50_000, 500_000))
    found = "{:.1f} × the time, {:.1f} × the memory".format(*long / short)
    row("Import of a log ten times longer", found, "≤ 12 ×", max(long / short) <= 12)
    missed = speed.missed_ticks(folder, 60 * minutes)
    row(f"Eight rigs at 10 Hz for {minutes} min", f"{missed} missed ticks", "None", not missed)
    times = speed.times_real_time()
    row("Simulated CID", f"{times:,.0f} × real time", "≥ 1,000 ×", times >= 1000)
    seconds = speed.help_time()
    row("`triax --help`", f"{seconds:.2f} s", "< 0.3 s", seconds < 0.3)


if __name__ == "__main__":
    days, minutes = (0.5, 1) if sys.argv[1:] == ["short"] else (14, 10)
    print("| Measure | Found | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as os.environ["TRIAX_HOME"]:
        work = Path(os.environ["TRIAX_HOME"])
        against_peers(work)
        long_record(work, days)
        the_rest(work, minutes)
