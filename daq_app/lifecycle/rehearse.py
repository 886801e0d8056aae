"""Runs a plan on the simulated twin of its rig, and sets what it needed against the limits."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO, TypedDict

import numpy as np

from calibration.setup import SENSOR_UNITS
from daq_app.engine.commands import CommandQueue
from daq_app.engine.loop import Engine
from daq_app.ipc.registry import REHEARSAL_FOLDER
from daq_app.lifecycle.run import Watcher, run_test
from daq_app.lifecycle.simulated_run import Simulated
from daq_app.record.model import Record
from daq_app.record.recovery import open_record
from daq_app.settings.plan import Plan
from daq_app.settings.rig.loading import Rig
from daq_app.simulation.twin import laboratory_for

_QUICKEST_PERIOD = 0.5  # s; a faster rig would only make the rehearsal slower
_LONGEST = 60 * 86_400.0  # s; a stage that takes longer would never end


class StageTime(TypedDict):
    """How long one stage took."""

    name: str
    duration_s: float


class Need(TypedDict):
    """The most of a quantity that the test used, with the rig's limit and the key that sets it."""

    peak: float
    limit: float
    unit: str
    set_by: str


class Rehearsal(TypedDict):
    """What a rehearsal found. `triax run --rehearse --json` prints it."""

    ok: bool
    message: str
    duration_s: float
    stages: list[StageTime]
    needs: dict[str, Need]
    warnings: list[str]


def rehearse(
    plan: Plan,
    *,
    seed: int = 0,
    faults: Sequence[str] = (),
    keep: Path | None = None,
    force: bool = False,
    truth: TextIO | None = None,
    watch: Watcher | None = None,
) -> Rehearsal:
    """Run a plan at full speed, with any simulated `faults`. No instrument is touched."""
    rig = plan.rig
    quiet = rig.file.model_copy(
        update={"notify": None, "period": max(rig.file.period, _QUICKEST_PERIOD)}
    )
    plan = replace(plan, rig=replace(rig, file=quiet))
    laboratory = laboratory_for(plan, seed, faults, default_grade="commercial")
    simulated = Simulated(laboratory, math.inf, truth)

    def watcher(engine: Engine, commands: CommandQueue) -> None:
        def give_up(stage: str) -> None:
            if engine.clock.now() > _LONGEST:
                engine.end("failed", f"The {stage} stage had not ended after 60 days.")

        engine.after_tick.append(give_up)
        if watch:
            watch(engine, commands)

    with tempfile.TemporaryDirectory(prefix=REHEARSAL_FOLDER) as folder:
        path = keep or Path(folder, "rehearsal.h5")
        ending = run_test(plan, path, force=force, simulated=simulated, watcher=watcher)
        record = open_record(path)
        return Rehearsal(
            ok=ending.outcome == "finished",
            message=ending.message,
            duration_s=ending.duration,
            stages=_stage_times(record),
            needs=_needs(record, rig),
            warnings=list(dict.fromkeys(event.text for event in record.of_kind("warning"))),
        )


def _stage_times(record: Record) -> list[StageTime]:
    times = []
    for stage in record.stages:
        clock = record.time[stage.rows]
        duration = float(clock[-1] - clock[0]) if len(clock) else 0.0
        times.append(StageTime(name=stage.name, duration_s=duration))
    return times


def _needs(record: Record, rig: Rig) -> dict[str, Need]:
    values = record.corrected
    peaks: dict[str, tuple[float, str]] = {
        role: (np.nanmax(np.abs(values[role])), SENSOR_UNITS[role])
        for role in ("load", "cell_pressure", "back_pressure")
        if role in rig.roles and role in values
    }
    peaks["travel"] = (np.nanmax(values["displacement"]) - np.nanmin(values["displacement"]), "mm")
    return {
        name: Need(
            peak=float(peak),
            limit=rig.bounds[name].value,
            unit=unit,
            set_by=rig.bounds[name].source,
        )
        for name, (peak, unit) in peaks.items()
    }
