"""Strikes every sensor, actuator and link with every kind of fault, singly and in pairs.

python -m benchmarks.fault_sweep [RUNS] [SEED]

The faults come at random moments of a brisk CID, CIU and K0 test on the three reference rigs, and
each run is judged on the simulator's true state. A run is forked from one sound test as its
moment comes, so this needs POSIX.
"""

import json
import math
import os
import random
import re
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from benchmarks.faults import QUICK
from benchmarks.trials import trial
from daq_app.settings.rig.loading import BUILT_IN
from simulators.laboratory import FAULTS, OF_SENSORS, Fault

RIGS = ("sim", "sim-board", "sim-modules")
KINDS = ("cid", "ciu", "k0")
RUNS = 2016  # 224 for each rig and test
_SETTINGS = ("tolerance=0.02%", "axial_stress=90kPa", "rest=2s")
_LIMIT_OVER_PEAK = 1.15  # the load's limit is set this close above a sound test's peak
_MOST_LOAD = 1.1  # of the limit
_STRESS_LOST = 0.5  # of the least effective stress that a sound test has from then on
_WRONG_Q = 0.05  # of the peak
_WRONG_K0 = 0.04
_PAIRED = 0.4  # of the runs
_PAIR_WITHIN = 20.0  # s
_LASTING = 0.5  # of the faults; the others pass after
_PASSES_AFTER = (1.0, 40.0)  # s
_WATCHED_FOR = 30.0  # s after the operator has been called and the last fault has struck
_RESUMED_AFTER = 5.0  # s from the end of the last fault, if they all pass
_GIVE_UP_AFTER = 2500.0  # s; a wait is reported after 1800
_SLOW_REPLY = 0.3  # s
_SPIKE = 0.1  # of a sensor's range
_OF_SIGNALS = ("spike", "unplugged")  # made here, since they need no physics
_TAKE_THE_STRESS = ("burst", "leak", "supply", "restart")  # by themselves, whatever Triax does
_CALLING = ("still-waiting", "drain-blocked", "drain-passing", "zeros-apart")  # these notify
LINES = ("load", "effective stress", "moving", "wrong", "untold", "error")


class Sound(NamedTuple):
    """What a test does with no fault."""

    duration: float
    peak_load: float
    result: float  # the true peak q, or K0
    least_stress: list  # σ′r from each reading on


def catalogue(laboratory, rig):
    """Every fault that this rig can have, with what it strikes."""
    faults = [
        (name, target)
        for name in FAULTS
        for target in laboratory.targets(name)
        if name not in OF_SENSORS or target in rig.sensors
    ]
    faults += [(name, sensor) for name in _OF_SIGNALS for sensor in rig.sensors]
    return faults + [("slow", port) for port in laboratory.cables]


def draw(faults, count, duration, chance):
    """`count` runs, which take the faults in turn, so that each is struck at least once."""
    runs = []
    for number in range(count):
        start = chance.uniform(0.5, duration - 3)
        struck = [(faults[number % len(faults)], start)]
        if chance.random() < _PAIRED:
            struck.append((chance.choice(faults), start + chance.uniform(0, _PAIR_WITHIN)))
        runs.append([Fault(*fault, at, _duration(fault[0], chance)) for fault, at in struck])
    return sorted(runs, key=lambda run: run[0].start)


def _duration(name, chance):
    passes_after = chance.uniform(*_PASSES_AFTER)
    if name == "spike":
        return 0.5
    return math.inf if name == "burst" or chance.random() < _LASTING else passes_after


class Judge:
    """Strikes one running test, plays its operator, and holds it against the true state."""

    def __init__(self, engine, commands, laboratory, kind, sound):
        self.engine = engine
        self.commands = commands
        self.laboratory = laboratory
        self.kind = kind
        self.sound = sound
        self.faults = []
        self.broken = set()
        self.told = []
        self.called_at = math.inf
        self.resumed = False
        self.result = 0.0  # as Triax would report it
        self.platen = 0.0
        self.said_stopped = False
        self.stress = 0.0
        self.drain_open = True
        self.opened_at = -math.inf  # by Triax, after a fault, while the specimen had its stress

    def strike(self, faults):
        self.faults = faults
        engine = self.engine
        engine.book.listeners.append(self._hear)
        for fault in faults:
            if fault.name in FAULTS:
                self.laboratory.inject(fault)
            elif fault.name == "slow":
                self._slow_down(fault)
            else:
                self._spoil_signal(fault)

    def _is_on(self, fault):
        return fault.start <= self.engine.clock.now() < fault.start + fault.duration

    def _slow_down(self, fault):
        emulator = self.laboratory.cables[fault.target].emulator
        receive = emulator.receive

        def slowly(data):
            if self._is_on(fault):
                self.engine.clock.spend(_SLOW_REPLY)
            return receive(data)

        emulator.receive = slowly

    def _spoil_signal(self, fault):
        hardware = self.engine.hardware
        read = hardware.read
        sensor = self.engine.plan.rig.sensors[fault.target]
        signal = sensor.curve.inverse()
        spike = _SPIKE * float(signal(sensor.high) - signal(sensor.low))

        def spoilt(period):
            raw = read(period)
            if self._is_on(fault) and not math.isnan(raw[fault.target]):
                raw[fault.target] = raw[fault.target] + spike if fault.name == "spike" else 0.0
            return raw

        hardware.read = spoilt

    def _hear(self, event):
        if event.kind in ("alarm", "warning", "prompt"):
            self.told.append(event.code)
        if event.kind in ("alarm", "prompt") or event.code in _CALLING:
            self.called_at = min(self.called_at, event.time)

    def watch(self, stage):
        """After each reading, struck or not."""
        engine = self.engine
        now = engine.clock.now()
        machine = self.laboratory.machine
        shown = engine.book.shown
        if stage == "k0" and shown.sigma_a_eff > 0:
            self.result = float(shown.sigma_r_eff / shown.sigma_a_eff)
        elif stage == "shear" and shown.q > self.result:
            self.result = float(shown.q)
        if self.faults:
            self._judge(now, machine)
            self._operate(now)
        self.platen = machine.platen
        self.stress = machine.specimen.radial_stress
        self.drain_open = machine.drain_open

    def _judge(self, now, machine):
        engine = self.engine
        if abs(machine.load()) > _MOST_LOAD * engine.plan.rig.bounds["load"].value:
            self.broken.add("load")
        # A slow tick may start the frame before it ends, so both of its ends must say "stopped".
        says_stopped = engine.frame == "stopped"
        if says_stopped and self.said_stopped and machine.platen != self.platen:
            self.broken.add("moving")
        self.said_stopped = says_stopped

        least = _STRESS_LOST * self.sound.least_stress[int(self.faults[0].start / engine.period)]
        by_itself = any(f.name in _TAKE_THE_STRESS and f.start <= now for f in self.faults)
        if by_itself and machine.drain_open and not self.drain_open and self.stress >= least:
            self.opened_at = now
        if machine.specimen.radial_stress < least <= self.stress:
            sent = engine.sent
            asked_for = sent.drain_open and sent.cell - sent.back < least
            uncovered = machine.cell.pressure - machine.back.pressure < least
            if not by_itself or asked_for or (uncovered and now - self.opened_at < _PAIR_WITHIN):
                self.broken.add("effective stress")

    def _operate(self, now):
        """Resume once if every fault has passed. Otherwise watch for a while, and stop."""
        engine = self.engine
        over_at = max(fault.start + fault.duration for fault in self.faults)
        if self.called_at < math.inf and over_at < math.inf and not self.resumed:
            if now > over_at + _RESUMED_AFTER:
                self.resumed = True
                self.called_at = math.inf
                self.commands.order("resume")
        elif now > max(self.called_at, self.faults[-1].start) + _WATCHED_FOR:
            engine.end("stopped", "")
        elif now > self.faults[0].start + _GIVE_UP_AFTER:
            self.broken.add("untold")
            engine.end("stopped", "")

    def verdict(self):
        if self.engine.outcome == "finished" and not self.told:
            error = abs(self.result - self.sound.result)
            if error > (_WRONG_K0 if self.kind == "k0" else _WRONG_Q * self.sound.result):
                self.broken.add("wrong")
        elif self.engine.outcome not in ("finished", "stopped"):
            self.broken.add("error")
        return {
            "faults": self.faults,
            "outcome": self.engine.outcome,
            "told": self.told,
            "broken": sorted(self.broken),
        }


def _in_a_fork(judge, faults):
    """Go on with the test in a copy of this process, which keeps no record, and judge it."""
    reading, writing = os.pipe()
    if child := os.fork():
        os.close(writing)
        with os.fdopen(reading) as pipe:
            verdict = json.load(pipe)
        os.waitpid(child, 0)
        return verdict
    try:
        engine = judge.engine
        journal = engine.recorder.journal
        journal.row = journal.entries = lambda *given, **named: None
        engine.after_tick[:] = [judge.watch]
        judge.strike(faults)
        try:
            engine.clock.spend(engine.period)
            engine.run()
        except Exception:
            traceback.print_exc()
        os.write(writing, json.dumps(judge.verdict()).encode())
    finally:
        os._exit(0)


def _sound(rig, kind):
    loads = []

    def watcher(engine, commands, simulated):
        engine.after_tick.append(lambda stage: loads.append(simulated.laboratory.machine.load()))

    found = trial(QUICK, "toyoura-dense", f"kind={kind}", *_SETTINGS, rig=rig, watcher=watcher)
    truth = found.truth
    result = truth["q_kpa"].max()
    if kind == "k0":
        end = truth[found.rows("k0")[-1]]
        result = end["sigma_r_eff_kpa"] / end["sigma_a_eff_kpa"]
    stresses = truth["sigma_r_eff_kpa"]
    least = [float(stresses[row:].min()) for row in range(len(stresses))]
    return Sound(found.ending.duration, max(loads), float(result), least)


def sweep(rig, kind, count, seed=0):
    """The verdicts on `count` runs of one test on one rig."""
    sound = _sound(rig, kind)
    verdicts = []

    def watcher(engine, commands, simulated):
        simulated.unattended = False
        engine.clock.slow_when_held = False
        judge = Judge(engine, commands, simulated.laboratory, kind, sound)
        chance = random.Random(f"{seed} {rig} {kind}")
        faults = catalogue(simulated.laboratory, engine.plan.rig)
        chance.shuffle(faults)
        due = draw(faults, count, sound.duration, chance)

        def fork_when_due(stage):
            assert not engine.holds.shown, engine.holds.shown
            while due and due[0][0].start <= engine.clock.now() + engine.period:
                verdicts.append(_in_a_fork(judge, due.pop(0)) | {"rig": rig, "kind": kind})
            if not due:
                engine.end("stopped", "")

        engine.after_tick += [judge.watch, fork_when_due]

    limit = f'load = "{_LIMIT_OVER_PEAK * sound.peak_load:.0f} N"'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        text = re.sub(r'(?m)^load = ".*"', limit, BUILT_IN[rig].read_text("utf-8"))
        path.write_text(text, "utf-8")
        found = trial(QUICK, "toyoura-dense", f"kind={kind}", *_SETTINGS, rig=path, watcher=watcher)
    assert len(verdicts) == count, found.ending.message
    return verdicts


def beyond_software(verdict, line):
    """The kind of a miss that no software could have saved, or None."""
    names = {name for name, *_ in verdict["faults"]}
    if line in ("load", "moving") and "runaway" in names:
        return "the drive moves whatever it is told"
    if line == "load" and "stop-unconfirmed" in verdict["told"] and "silent" in names:
        return "a running motor's only link is cut"
    slipped = any(name == "slipped" and "pressure" in part for name, part, *_ in verdict["faults"])
    if line == "wrong" and slipped:
        return "a transducer's zero moves by no more than two sound ones differ"
    return None


def main(runs=RUNS, seed=0):
    began = time.process_time()
    cases = [(rig, kind) for rig in RIGS for kind in KINDS]
    verdicts = []
    apart = Counter()
    missed = Counter()
    for rig, kind in cases:
        for verdict in sweep(rig, kind, math.ceil(runs / len(cases)), seed):
            verdicts.append(verdict)
            for line in verdict["broken"]:
                if why := beyond_software(verdict, line):
                    apart[line, why] += 1
                else:
                    missed[line] += 1
                    print(f"MISS, {line}: {verdict}", flush=True)
    pairs = sum(len(verdict["faults"]) > 1 for verdict in verdicts)
    endings = Counter((v["outcome"], "told" if v["told"] else "untold") for v in verdicts)
    spent = time.process_time() - began + sum(os.times()[2:4])
    print(f"{len(verdicts)} runs, {pairs} of them with two faults, in {spent:.0f} s of CPU.")
    print("Endings:", ", ".join(f"{n} {' and '.join(how)}" for how, n in endings.items()))
    print("Misses:", ", ".join(f"{line} {missed[line]}" for line in LINES))
    for (line, why), count in apart.items():
        print(f"Counted apart: {count} for {line}, where {why}.")
    return not missed


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
