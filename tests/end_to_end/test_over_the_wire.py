"""Real time, separate processes, pyserial on pseudo-terminals and pyvisa-py on sockets."""

import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from benchmarks.wire import SPECIMEN, ask, over_the_wire, served, started, until
from daq_app.analysis.single.results import Analysis
from daq_app.record.recovery import open_record

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
STROKE = "import protocols as p\ndef stroke():\n    yield p.Stroke('-4 mm', '5 mm/min')\n"


@pytest.mark.real_time
def test_a_whole_test_on_each_reference_rig(tmp_path):
    """Side by side, since each mostly waits. On the bench rig they are killed in every stage.

    `python -m benchmarks.wire` runs both kinds of test on all three rigs.
    """
    cases = [("sim", "k0"), ("sim", "cid"), ("sim-board", "k0"), ("sim-modules", "cid")]

    def run(case):
        (folder := tmp_path / "-".join(case)).mkdir()
        return over_the_wire(folder, *case, killing=case[0] == "sim")

    with ThreadPoolExecutor(len(cases)) as pool:
        found = list(pool.map(run, cases))
    for (rig, kind), (record, unbroken) in zip(cases, found, strict=True):
        results = Analysis(record).results
        assert record.complete and np.all(np.diff(record.time) > 0)
        if kind == "k0":
            assert results["k0"]["value"] == pytest.approx(unbroken["k0"]["value"], abs=0.01)
        else:
            assert results["failure"]["q_kpa"] == pytest.approx(
                unbroken["failure"]["q_kpa"], rel=0.01
            )
        gaps = [event.row for event in record.of_kind("gap")]
        assert len(gaps) == (len(record.stages) - 1) * (rig == "sim")
        cell = record.columns["setpoint/cell_pressure"]
        assert all(abs(cell[row + 1] - cell[row - 1]) < 2 for row in gaps)


@pytest.fixture
def moving(tmp_path):
    """An engine that is driving the board rig's motor, which would run on by itself."""
    Path("stroke.py").write_text(STROKE)
    with served(tmp_path, "sim-board") as rig:
        run = ["run", "stroke.py", "--rig", rig, "--specimen", SPECIMEN, "--quiet", "--out"]
        with started(*run, "t.h5") as engine:
            until(lambda: ask(Path("t.h5")).get("stage_time_s", 0) > 1)
            yield engine, run
            # Killed, it would leave a guardian to open a port that is by then another test's.
            if engine.poll() is None:
                ask(Path("t.h5"), "stop")
                engine.wait(20)


def true_state():
    names, *_, last, _ = Path("truth.csv").read_text().splitlines()
    return dict(zip(names.split(","), map(float, last.split(",")), strict=True))


def stands_still():
    before = true_state()
    time.sleep(0.5)
    return true_state()["platen_mm"] == before["platen_mm"] and before["cell_pressure_kpa"] > 9


@posix
@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("SIGKILL", "guardian stopped the frame"),
        ("SIGSTOP", "hung"),
        ("SIGINT", "Ctrl-C"),
        ("SIGTERM", "terminate"),
    ],
)
def test_the_rig_is_held_however_the_engine_goes(moving, triax, name, says):
    assert not stands_still()
    moving[0].send_signal(getattr(signal, name))
    moving[0].wait(20)
    until(lambda: says in (triax("status", "t.h5", "--json").json["message"] or ""), 20)
    assert until(stands_still, 1)
    assert triax("stop", "t.h5").status == 0
    assert open_record(Path("t.h5")).outcome == "stopped" and not Path("t.h5.journal").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux for each thread's policy")
def test_only_the_control_loop_runs_ahead_of_other_programs(moving):
    ask_for_it = "import os; os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))"
    allowed = subprocess.run([sys.executable, "-c", ask_for_it]).returncode == 0
    pid = moving[0].pid
    threads = [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]
    raised = []
    for thread in threads:
        with suppress(ProcessLookupError):  # it answered a request, and has ended
            raised += [thread] * os.sched_getparam(thread).sched_priority
    assert raised == ([pid] if allowed and os.cpu_count() > 1 else []) and len(threads) > 2


def test_orders_and_locks(moving, triax):
    engine, run = moving
    assert "in use by another test" in triax(*run, "other.h5").err
    assert "a test is running" in triax(*run, "t.h5", "--force").err
    assert triax("hold", "t.h5").status == 0 and until(stands_still, 5)
    assert triax("status", "t.h5", "--json").json["state"] == "held"
    assert triax("note", "t.h5", "=Looked at it").status == triax("resume", "t.h5").status == 0
    assert until(lambda: not stands_still(), 5)
    assert triax("analyse", "t.h5", "--json").json["complete"] is False
    if os.name == "posix":
        (link,) = Path(os.environ["TRIAX_HOME"]).glob("*.link")
        assert link.stat().st_mode & 0o077 == 0
    assert triax("stop", "t.h5").status == 0 and engine.wait(20) == 1
    assert "=Looked at it" in [event.text for event in open_record(Path("t.h5")).events]


@posix
def test_a_resume_asks_when_the_rig_has_moved(moving, triax):
    engine, run = moving
    engine.terminate()
    engine.wait(20)
    Path("jog.py").write_text(STROKE.replace("-4 mm", "0.6 mm").replace("5 mm/", "9 mm/"))
    with started("run", "jog.py", *run[2:], "jog.h5") as other:
        assert other.wait(60) == 0
    refused = triax("resume", "t.h5")
    assert refused.status == 2 and re.search(r"frame has moved by \+0\.\d+ mm", refused.err)
    Path("stroke.py").write_text(STROKE + "open('ran', 'w')\n")
    assert "has changed" in triax("resume", "t.h5", "--accept").err and not Path("ran").exists()
