"""A simulated laboratory inside the engine's own process, on a virtual clock."""

import csv
import math
from typing import TextIO

from daq_app.engine.clock import VirtualClock
from daq_app.engine.loop import Engine
from daq_app.settings.rig import Device
from drivers.transports import MemoryTransport, Transport
from simulators.laboratory import Laboratory
from simulators.shear_box import BoxMachine

_LONGEST_WAIT = 600.0  # s for a lost instrument, when nobody is there to plug it in


class Simulated:
    """At full speed nobody can attend, so prompts are answered, and an alarm ends the test."""

    def __init__(
        self, laboratory: Laboratory, speed: float = math.inf, truth: TextIO | None = None
    ) -> None:
        self.laboratory = laboratory
        self.clock = VirtualClock(laboratory.advance_to, speed)
        self.about = {"simulated": True, "seed": laboratory.seed}
        self.unattended = speed == math.inf
        self._truth = csv.writer(truth, lineterminator="\n") if truth else None
        self._answering_at = 0.0

    def open(self, name: str, device: Device) -> Transport:
        return MemoryTransport(self.laboratory.cables[name].receive)

    def attach(self, engine: Engine) -> None:
        self._engine = engine
        engine.after_tick.append(self._attend)
        if self._truth:
            self._truth.writerow(["time_s", "stage", *self.laboratory.machine.truth()])

    def _attend(self, stage: str) -> None:
        engine, machine = self._engine, self.laboratory.machine
        if self._truth:
            values = (f"{value:.9g}" for value in machine.truth().values())
            self._truth.writerow([self.clock.now(), stage, *values])
        if not engine.hardware.failed:
            self._answering_at = self.clock.now()
        elif self.unattended and self.clock.now() > self._answering_at + _LONGEST_WAIT:
            engine.end("failed", engine.holds.lost)
        if not (hold := engine.holds.shown):
            return
        if hold.kind == "alarm" and self.unattended:
            engine.end("failed", hold.text)
        if hold.kind == "prompt":
            drain_open, hung_load = engine.by_hand
            if isinstance(machine, BoxMachine):
                handled, machine.hung_load = machine.hung_load != hung_load, hung_load
            else:
                handled = not engine.plan.rig.file.valve and "drainage valve" in hold.text
                machine.drain_open = bool(drain_open) if handled else machine.drain_open
            if handled or self.unattended:
                engine.holds.release()
