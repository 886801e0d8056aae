"""The control loop: read, check, record, decide, command."""

import math
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace
from typing import Literal

import numpy as np

from calibration.reduction import Reading
from daq_app.engine.actuation import Actuation
from daq_app.engine.holds import Hold, Holds
from daq_app.engine.left_alone import LeftAlone
from daq_app.engine.logbook import Logbook
from daq_app.engine.observer import Observer
from daq_app.engine.recovery import PressureRecovery
from daq_app.engine.script_thread import ScriptThread
from daq_app.engine.sensing import Sensing
from daq_app.engine.stopping import FrameState, StopConfirmation
from daq_app.errors import InputError, TriaxError
from daq_app.hardware.clock import Clock
from daq_app.hardware.manual_io import SHUT_THE_DRAIN, STOP_THE_FRAME, ManualIO
from daq_app.hardware.rig_io import Hardware, SetPoints
from daq_app.hardware.sample import Sample
from daq_app.record.recorder import Recorder
from daq_app.safety.codes import Alarm, Notice
from daq_app.safety.supervisor import Supervisor
from daq_app.settings.plan import Plan
from protocols.channels import with_top_shut
from protocols.codes import MessageCode
from protocols.core import (
    AlarmError,
    Command,
    Message,
    OperatorPrompt,
    Stage,
    StageContext,
    StageStarted,
    Zero,
)
from protocols.sequencer import Checkpoint, ScriptWork, Sequencer, StageEnded, State
from protocols.stages.manual import Manual
from protocols.steps import PRESSURE_RATE, MovePressures

Outcome = Literal["", "finished", "stopped", "failed", "interrupted"]

_SCRIPT_GRACE = 0.5  # s that a script may take between stages before readings go on beside it
_SCRIPT_PATIENCE = 600.0  # s, after which the operator is told
_REFUSED_COMMANDS = (Alarm.PRESSURE_LIMIT, Alarm.EFFECTIVE_STRESS, Alarm.OUTPUT_LIMIT)


class _EndedMeanwhileError(TriaxError):
    """The test was ended while its script was still at work."""


class Engine:
    """Runs one test. Only the thread that calls `run` may call its methods.

    Other threads go through `between_ticks`.
    """

    def __init__(
        self,
        plan: Plan,
        sequencer: Sequencer,
        hardware: Hardware,
        clock: Clock,
        book: Logbook,
        recorder: Recorder,
        hands: ManualIO,
    ) -> None:
        self.plan = plan
        self.sequencer = sequencer
        self.hardware = hardware
        self.clock = clock
        self.book = book
        self.recorder = recorder
        self.hands = hands
        self.holds = Holds(book)
        self.stopping = StopConfirmation(hardware, book, runs_on=bool(plan.rig.file.frame.speed))
        self.period = sequencer.run.rig.period
        self.stage = ""
        self.outcome: Outcome = ""
        self.ending = ""  # why, in words
        self.ending_code = ""  # an Alarm, if it was interrupted
        self.ram_direction = 0.0
        self.between_ticks: list[Callable[[], None]] = []
        self.after_tick: list[Callable[[str], None]] = []  # given the stage of the reading
        self.before_command: Callable[[SetPoints], None] = lambda points: None
        self._sensing = Sensing(
            plan.rig, plan.setup, hardware, hands, sequencer.run.learnt, real_time=book.real_time
        )
        self._script_blamed = plan.script.blamed()
        self._observer = Observer(plan, sequencer, book, hands)
        self._recovery = PressureRecovery(plan.rig, hardware)
        self._script_thread: ScriptThread | None = None
        self._first_tick = 0.0  # the clock's time of it
        self._ticks = 0  # periods from then to the next
        self._detour: tuple[MovePressures, StageContext] | None = None
        self._read_at = clock.now()
        self._decided_at: float | None = None  # None after a pause, which no stage counts
        command = sequencer.run.command
        self._left_alone = LeftAlone(sequencer.run)
        self.start_from(command, SetPoints(drain_open=None if command.drain_open else False))

    @property
    def frame(self) -> FrameState:
        """What is known of the frame. Any thread may ask."""
        if not self.plan.rig.drives("frame"):
            return "by-hand"
        if self.stopping.unconfirmed:
            return "unconfirmed"
        return "moving" if self.sent.frame_speed else "stopped"

    def start_from(self, pressures: Command, sent: SetPoints) -> None:
        """If these are not the pressures that the stage wants, ramp there before it goes on."""
        context = self.sequencer.run
        rig = self.plan.rig
        self.sent = self._left_alone.removed_from(sent)
        self._actuation = Actuation(rig, self.period, context.learnt, pressures, sent)
        self._supervisor = Supervisor(
            rig, self.plan.setup, context, self._sensing.conditioner, self._warn
        )
        self.hardware.returned.clear()  # the caller has just measured the pressures
        if pressures != context.command:
            wanted = context.command
            ramp = MovePressures(wanted.cell_pressure, wanted.back_pressure, PRESSURE_RATE)
            self._detour = (ramp, replace(context, command=pressures))

    def run(self) -> None:
        """Tick until the test ends. The caller makes the rig safe afterwards, whatever happened."""
        self._first_tick = self.clock.now()
        self._ticks = 0
        if self.book.real_time:
            self._script_thread = ScriptThread()
            self.sequencer.run_script = self._watch_while
        try:
            with np.errstate(all="ignore"):  # a missing reading is NaN in, NaN out
                while not self.outcome:
                    self._tick_when_due(deciding=True)
        finally:
            if self._script_thread:
                self._script_thread.close()

    def _tick_when_due(self, *, deciding: bool) -> None:
        """Attend to the operator, wait a short while at most, and tick if it is time."""
        for attend in self.between_ticks:
            attend()
        deadline = self._first_tick + self._ticks * self.period
        held = self.holds.shown is not None
        if not self.outcome and self.clock.wait_until(deadline, held=held):
            self._tick(deciding=deciding)
            # Deadlines that have been missed are dropped, never made up in a burst.
            due = round((self.clock.now() - self._first_tick) / self.period)
            self._ticks = max(self._ticks + 1, due)

    def _watch_while(self, work: ScriptWork) -> Stage | None:
        """Go on reading and supervising until the script has given its next stage."""
        assert self._script_thread
        answer = self._script_thread.submit(work)
        if futures.wait([answer], _SCRIPT_GRACE).done:
            return answer.result()
        tell_at = self.clock.now() + _SCRIPT_PATIENCE
        while not answer.done():
            if self.outcome:
                raise _EndedMeanwhileError
            if self.clock.now() > tell_at:
                tell_at = math.inf
                text = "Triax has been waiting ten minutes for the script to give its next stage."
                self._warn(text, MessageCode.STILL_WAITING)
            self._tick_when_due(deciding=False)
        self._decided_at = None
        return answer.result()

    def _tick(self, *, deciding: bool) -> None:
        holds = self.holds
        book = self.book
        stage = self.stage
        holds.reconnect(self.hardware, self.clock.now())
        now = self.clock.now()
        seconds = now - self._read_at
        self._read_at = now
        asked = self.hands.asked
        known = {"ram_direction": self.ram_direction, "hung_load": asked.hung_load if asked else 0}
        sample = self._sensing.read(now, self.period, known)
        reading = book.take(sample, self.sent)
        if failed := self._sensing.failed:
            self._stand_by(now)
        else:
            book.recent.append(sample.raw)
        self._check(sample, reading, seconds)
        points = None
        checkpoint = None
        if self._supervisor.in_doubt:
            self._pause()
            book.log()
        elif holds.shown or failed or self._recovery.active or not deciding:
            book.log()
        else:
            self._observer.log_if_due(reading, sample)
            points, checkpoint = self._decide(reading, sample)
        book.commit(checkpoint)
        self._command(points, now, seconds)
        for attend in self.after_tick:
            attend(stage or self.stage)

    def _stand_by(self, now: float) -> None:
        """Stop the frame for as long as an instrument is lost."""
        self._pause()
        self.holds.note_failures(self.hardware, now)
        if self.hands.frame_to_stop():
            text = f"{STOP_THE_FRAME} An instrument is not answering."
            self.holds.add(Hold("alarm", text, Alarm.INSTRUMENT_LOST))

    def _check(self, sample: Sample, reading: Reading, seconds: float) -> None:
        """Supervise a reading, whether the test is going on, held, or short of an instrument."""
        signals = sample.signals
        if self.hardware.stop_unacknowledged or self.stopping.following:
            noise = self.sequencer.run.learnt.noise("displacement")
            self.stopping.follow(signals["displacement"], noise, seconds)
        self._observer.observe(sample, self.sent.frame_speed)
        if lost := self._recovery.look(signals, self.sent, failed=self._sensing.failed):
            self._raise(lost)
        targets = self._actuation.targets
        self._supervisor.attended = isinstance(self.sequencer.stage, Manual)
        for alarm in self._supervisor.check(sample, reading, self.sent, targets, seconds):
            self._raise(alarm)
        if trouble := self.recorder.trouble:
            self.recorder.journal.retry()
            text = f"The record's disk: {trouble}. {self.recorder.advice}"
            self.hold(Hold("alarm", text, Alarm.DISK))

    def _decide(self, reading: Reading, sample: Sample) -> tuple[SetPoints | None, State | None]:
        """The next set-points, or None to stand still; and a checkpoint if a step has finished."""
        left_alone = self._left_alone
        if left_alone.names:
            left_alone.take_as_found(sample, self._actuation, paused=self._decided_at is None)
        seconds = self.period if self._decided_at is None else sample.time - self._decided_at
        self._decided_at = sample.time
        sequencer = self.sequencer
        context = sequencer.run
        checkpoint = None
        try:
            if self._detour:
                return self._ramp_back(*self._detour, reading, sample, seconds), None
            context.channels = self.book.channels
            context.load_in_doubt = self._sensing.doubts_load()
            with self._script_blamed:
                for happening in sequencer.tick(reading, seconds):
                    if isinstance(happening, Checkpoint):
                        checkpoint = happening.state
                    else:
                        self._happened(happening)
            if sequencer.finished and sequencer.abandoned:
                self.end("stopped", "Unloaded and stopped by the operator. The pressures are held.")
            elif sequencer.finished:
                self.end("finished", "The test has finished. The pressures are being held.")
            command = context.command
            opening = command.drain_open and not self.sent.drain_open
            if opening and "drain_open" not in left_alone.names:
                may_open = self._actuation.may_open_drain(command, sample, seconds)
                command = replace(command, drain_open=may_open)
            if request := self.hands.requests(command):
                self._pause()
                self.holds.add(Hold("prompt", request, Notice.JOB_BY_HAND))
            if not (self.holds.shown or self.outcome):
                points = self._actuation.set_points(
                    command, sample, seconds, docked=context.docked, left_alone=left_alone.names
                )
                return points, checkpoint
        except AlarmError as alarm:
            if alarm.code in _REFUSED_COMMANDS:
                self._actuation.take_back(context.command, self.sent)
            self._raise(alarm)
        except InputError as error:
            # A simulated specimen ends with its engine, so only a real test can be resumed.
            self.end("interrupted" if self.book.real_time else "failed", str(error))
            self.ending_code = Alarm.SCRIPT_ERROR
        except _EndedMeanwhileError:
            pass
        return None, checkpoint

    def _ramp_back(
        self,
        ramp: MovePressures,
        context: StageContext,
        reading: Reading,
        sample: Sample,
        seconds: float,
    ) -> SetPoints:
        context.now = reading
        context.seconds = seconds
        if ramp.tick(context):
            self._detour = None
        return self._actuation.set_points(context.command, sample, seconds, docked=context.docked)

    def _happened(
        self, happening: StageStarted | StageEnded | Zero | Message | OperatorPrompt
    ) -> None:
        match happening:
            case StageStarted(name, kind):
                data = {"kind": str(kind)} if kind not in ("", name) else None
                self.book.event("stage", name, data, row=None if self.stage else 0)
                self.stage = name
                self._observer.stage_started()
            case StageEnded(figures):
                self._stop_frame()  # the script runs next, and it may take its time
                self._keep_what_was_learnt()
                self.book.event("result", self.stage, figures)
            case Zero(kind, readings, ago):
                self.book.mark(kind, readings or 1, ago)
            case Message(text, kind, data, code):
                self.book.event(kind, text, data, code=code)
            case OperatorPrompt(text, code):
                self.hold(Hold("prompt", text, code))

    def _keep_what_was_learnt(self) -> None:
        learnt = self.sequencer.run.learnt.as_json()
        self.book.event("rig", "What has been learnt of the rig so far.", learnt)

    def _command(self, points: SetPoints | None, now: float, seconds: float) -> None:
        """Send `points`, or stand still if there are none."""
        if points is None:
            points = self.sent._replace(frame_speed=0.0, outputs=with_top_shut(self.sent.outputs))
            if self.hands.turns_valve and (self.holds.prompting or self.holds.isolated):
                points = points._replace(drain_open=None)  # somebody is to turn it
            elif self.holds.isolated:
                points = points._replace(drain_open=False)
        elif self.book.real_time and not self._detour:
            sent = (points.cell or 0.0, points.back or 0.0)
            self.book.keep_place(self.sequencer.state, (*self._actuation.targets.values(), *sent))
        if self._left_alone.names:
            points = self._left_alone.removed_from(points)
        sending = points
        if self._recovery.active:
            sending = self._recovery.limited(points, seconds)
            points = points if sending.cell is None and sending.back is None else sending
        self.before_command(points)
        self.hardware.apply(sending, now, self.period)
        self.sent = points
        failed = self.hardware.failed
        self.holds.note_commands([] if self._sensing.failed else failed)
        if points.frame_speed and failed:
            self.sent = points._replace(frame_speed=0.0)
            self._actuation.frame_stopped()
        elif points.frame_speed:
            self.ram_direction = math.copysign(1.0, points.frame_speed)

    def _stop_frame(self) -> None:
        if self.sent.frame_speed:
            self.hardware.stop_frame()
            self.sent = self.sent._replace(frame_speed=0.0)
            self.before_command(self.sent)
        self._actuation.frame_stopped()

    def _pause(self) -> None:
        self._stop_frame()
        self._decided_at = None
        self.sequencer.resumed()

    def _warn(self, text: str, code: str) -> None:
        self.book.event("warning", text, code=code)

    def _raise(self, alarm: AlarmError) -> None:
        """Hold for an alarm, and let go of any trim that its pressure's loop has wound up."""
        if not self._recovery.active:
            self.sent = self._left_alone.removed_from(
                self._actuation.let_go(alarm.subject, self.sent)
            )
        if alarm.code == Alarm.FRAME_RUNAWAY:
            self.stopping.ran_away()
        self.hold(Hold("alarm", str(alarm), alarm.code, alarm.subject), isolate=alarm.isolate)

    def hold(self, hold: Hold, *, isolate: bool = False) -> None:
        """Stop the frame and keep the pressures. With `isolate`, shut the drain too."""
        self._pause()
        if isolate:
            self._left_alone.shut_drain()
        jobs = []
        if self.hands.frame_to_stop():
            jobs.append(STOP_THE_FRAME)
        if isolate and (self.hands.drain_to_shut() or self.hardware.cannot_reach("valve")):
            jobs.append(SHUT_THE_DRAIN)
        self.holds.add(hold._replace(text=" ".join([*jobs, hold.text])), isolate=isolate)

    def end(self, outcome: Outcome, why: str) -> None:
        """Stop the frame, and let `run` return."""
        self._stop_frame()
        if outcome != "finished":  # a stage that ends has just done this
            self._keep_what_was_learnt()
        self.outcome = outcome
        self.ending = f"{STOP_THE_FRAME} {why}" if self.hands.frame_to_stop() else why
