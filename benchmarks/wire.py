"""Real-time tests from a separate process against `triax sim`, killed in every stage and resumed.

python -m benchmarks.wire
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.faults import QUICK
from benchmarks.trials import trial
from daq_app.analysis.single.results import Analysis
from daq_app.ipc import link
from daq_app.ipc.watches import dismiss, watched_records
from daq_app.record.recovery import open_record
from daq_app.settings.rig.loading import BUILT_IN

SPECIMEN = "toyoura-dense"
_INTO_THE_STAGE = {"shear": 5.0, "k0": 20.0, "unload": 0.3}  # s
_LONG_STAGES = ("saturate", "dock")
_SELDOM = 0.2  # s between questions while no kill is near, since each costs both processes


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "daq_app", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, patience=240.0):
    give_up = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < give_up, "waited too long"
        time.sleep(0.05)
    return found


def ask(record, name="status", argument=None):
    with suppress(link.NotRunningError):
        return link.ask(record, name, argument)
    return {}


def brisk_rig(folder, rig, period):
    """A built-in rig that reads often, and has quick controllers."""
    text = re.sub('period = ".*"', f'period = "{period} s"', BUILT_IN[rig].read_text("utf-8"))
    (path := folder / "brisk.toml").write_text(text + 'controller_lag = "0.2 s"\n', "utf-8")
    return path


@contextmanager
def served(folder, rig="sim", period=0.05):
    """Yields the rig file that reaches it."""
    reaching = folder / "rig.toml"
    serve = [
        "sim",
        "--specimen",
        SPECIMEN,
        "--rig",
        brisk_rig(folder, rig, period),
        "--rig-out",
        reaching,
    ]
    with started(*serve, "--truth", folder / "truth.csv"):
        until(reaching.exists)
        try:
            yield reaching
        finally:
            for record in watched_records():
                if record.is_relative_to(folder.resolve()):
                    dismiss(record)


def platen(folder):
    """Where the served rig's platen truly is, in mm."""
    return float((folder / "truth.csv").read_text().splitlines()[-2].split(",")[-1])


def platen_moves(folder):
    """Whether it moves in the next half second of the served rig's own time."""
    truth = folder / "truth.csv"

    def seconds():
        return float(truth.read_text().splitlines()[-2].partition(",")[0])

    before = platen(folder)
    end = seconds() + 0.5
    until(lambda: seconds() > end)
    return platen(folder) != before


def over_the_wire(folder, rig, kind, *, killing):
    """The record, and the same test's results when it runs unbroken in memory."""
    path = folder / "t.h5"
    killed = []
    settings = (f"kind={kind}", "tolerance=0.02%", "axial_stress=90kPa")

    def due(engine):
        status = ask(path)
        assert not status.get("hold"), status["message"]
        stage = status.get("stage") if killing else None
        if not killing or (stage in killed and stage in _LONG_STAGES):
            time.sleep(_SELDOM)
        late = stage and status["stage_time_s"] >= _INTO_THE_STAGE.get(stage, 0.5)
        if late and stage not in (*killed, "wait"):
            killed.append(stage)
            return True
        return engine.poll() is not None

    with served(folder, rig) as reaching:
        command = ["run", QUICK, "--rig", reaching, "--specimen", SPECIMEN, "--out", path]
        command += [f"--set={setting}" for setting in settings]
        while True:
            with started(*command, "--quiet") as engine:
                until(lambda: due(engine))
                if (status := engine.poll()) is not None:
                    assert status == 0
                    break
            command = ["resume", path]
    unbroken = trial(QUICK, SPECIMEN, *settings, rig=folder / "brisk.toml")
    return open_record(path), unbroken.results


def compared(rig, kind):
    with tempfile.TemporaryDirectory() as folder:
        record, unbroken = over_the_wire(Path(folder), rig, kind, killing=True)
        part, key = ("k0", "value") if kind == "k0" else ("failure", "q_kpa")
        figures = (f"{r[part][key]:.4g}" for r in (Analysis(record).results, unbroken))
        return f"| {rig} | {kind} | {len(record.of_kind('gap'))} | {' | '.join(figures)} |"


def ran_on(how):
    """Seconds for which the board rig's motor went on after its engine got this signal."""
    with tempfile.TemporaryDirectory() as name, served(folder := Path(name), "sim-board") as rig:
        path, speed = folder / "t.h5", 0.96 / 60  # mm/s
        with started(
            "run", "manual", "--rig", rig, "--specimen", SPECIMEN, "--out", path
        ) as engine:
            until(lambda: ask(path).get("settings"))
            ask(path, "change", ["jog", "-4 mm"])
            time.sleep(2)
            before = platen(folder)
            engine.send_signal(how)
            time.sleep(5)
            return (before - platen(folder)) / speed


if __name__ == "__main__":
    home = tempfile.TemporaryDirectory()  # so that nobody is sent these alarms
    os.environ["TRIAX_HOME"] = home.name
    killed, hung = map(ran_on, (signal.SIGKILL, signal.SIGSTOP))
    print(f"The motor ran on {killed:.1f} s after a kill, and {hung:.1f} s after a hang.\n")
    print("| Rig | Test | Kills | Peak q or K0 | Unbroken |\n|---|---|---|---|---|")
    cases = [(rig, kind) for rig in ("sim", "sim-board", "sim-modules") for kind in ("cid", "k0")]
    with ThreadPoolExecutor(6) as pool:
        for line in pool.map(compared, *zip(*cases, strict=True)):
            print(line, flush=True)
