"""Notes what a reading shows, short of an alarm: contact, a gauge that turns, a row to log."""

import math
from collections import deque
from collections.abc import Sequence

from calibration.channels import RoleReader
from calibration.conditioning import FIRST_READINGS
from calibration.reduction import Reading
from daq_app.engine.logbook import Logbook
from daq_app.hardware.manual_io import ManualIO
from daq_app.hardware.sample import Sample
from daq_app.safety.codes import Notice
from daq_app.safety.frame import ContactDetector
from daq_app.settings.plan import Plan
from protocols.codes import StageKind
from protocols.sequencer import Sequencer
from protocols.stages.manual import Stroke

_SWITCHED_ON = 2.5  # V


def _turning_point(signals: Sequence[float]) -> float:
    """Where a gauge turned, between the last two of three readings of a steady flow."""
    if len(signals) < 3 or math.isnan(sum(signals)):
        return signals[-1]
    first, before, after = signals
    step = before - first
    if abs(after - before) > abs(step):  # the flow was not steady
        return after
    return (before + after + step) / 2


class Observer:
    """Writes rows, marks, reminders and warnings. It never holds the rig."""

    def __init__(self, plan: Plan, sequencer: Sequencer, book: Logbook, hands: ManualIO) -> None:
        rig = plan.rig
        self._sequencer = sequencer
        self._book = book
        self._hands = hands
        self._every_role = RoleReader(plan.setup)
        self._gauge_reverses = "volume_direction" in rig.roles
        self._gauge_forwards: bool | None = None
        self._volume_gauge = next(iter(plan.setup.sensors_by_role().get("volume", ())), "")
        self._volumes: deque[float] = deque(maxlen=3)  # as read: the switch confirms any jump
        self._slot: int | None = None
        self._readings = 0
        self._contact = None
        if rig.file.apparatus and rig.drives("frame") and "cell_pressure" in rig.roles:
            self._contact = ContactDetector(rig.file.apparatus)

    def observe(self, sample: Sample, frame_speed: float) -> None:
        """Take each reading, held or not."""
        self._readings += 1
        if self._hands.read:
            for text in self._hands.reminders(sample.time):
                self._book.event("reminder", text)
        if self._gauge_reverses:
            self._follow_volume_gauge(sample)
        if self._contact and not self._sequencer.run.docked:
            self._look_for_contact(self._contact, sample, frame_speed)

    def stage_started(self) -> None:
        self._slot = None
        if self._contact and self._sequencer.run.docked:
            self._contact.forget()

    def log_if_due(self, reading: Reading, sample: Sample) -> None:
        """Log by the stage's schedule. After a flagged reading, the next is logged too."""
        stage = self._sequencer.stage
        if stage and stage.log:
            slot = stage.log.slot(self._sequencer.elapsed, getattr(reading, "axial_strain", 0.0))
            if slot == self._slot:
                return
            if not sample.doubted:
                self._slot = slot
        self._book.log()

    def _follow_volume_gauge(self, sample: Sample) -> None:
        """Mark the moment at which a reversing gauge turns round."""
        volts = self._every_role(sample.raw)["volume_direction"]
        self._volumes.append(sample.as_read[self._volume_gauge])
        if math.isnan(volts) or sample.lost:
            return
        forwards = volts > _SWITCHED_ON
        if self._gauge_forwards not in (None, forwards):
            turned_at = {self._volume_gauge: _turning_point(self._volumes)}
            self._book.mark_at("reverse", sample.as_read | turned_at)
        self._gauge_forwards = forwards

    def _look_for_contact(self, contact: ContactDetector, sample: Sample, speed: float) -> None:
        context = self._sequencer.run
        stage = self._sequencer.stage
        just_begun = self._readings < FIRST_READINGS  # a spike cannot be told from the rest yet
        if just_begun or not stage or stage.NAME == StageKind.DOCK:
            contact.forget()
            return
        if not contact.has_touched(sample.signals, speed, context.learnt.noise("load")):
            return
        text = f"The ram has met the specimen, and presses on it with {contact.force:.0f} N."
        if stage.NAME == StageKind.MANUAL:
            self._book.mark("contact", 1, contact.touched_ago)
            context.docked = True
            self._book.place_changed()
            text += " The deviator stress is counted from the first touch."
        elif isinstance(stage, Stroke) and stage.load:
            return  # it was sent to press
        elif stage.NAME not in tuple(StageKind):  # a laboratory's own stage may mean to
            self._book.event("note", text, code=Notice.CONTACT)
            return
        else:
            text += " It has not been docked, so q does not show that."
        self._book.event("warning", text, code=Notice.CONTACT)
