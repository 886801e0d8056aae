"""From a protocol's command to set-points: through the limits, then each actuator's own loop."""

import math
from collections.abc import Container, Mapping

from daq_app.hardware.ranges import words
from daq_app.hardware.rig_io import SetPoints
from daq_app.hardware.sample import Sample
from daq_app.safety.codes import Alarm
from daq_app.safety.drain import DrainInterlock
from daq_app.safety.limits import Limiter
from daq_app.settings.rig.loading import Rig
from protocols.behaviour import RegulatorBehaviour, RigBehaviour
from protocols.control.confinement import LOW_CONFINEMENT, Confinement
from protocols.control.frame_servo import FrameServo
from protocols.control.pressure_servo import PressureServo
from protocols.core import AlarmError, Command

CELL = "cell_pressure"
BACK = "back_pressure"
CONTROLLERS = {CELL: "cell_controller", BACK: "back_controller"}
_FIRST_MARGIN = 4.0  # kPa on the safe side, while a regulator's offset is still unknown


class Actuation:
    """Owns the limiter and the servos, and keeps the effective stress while pressures move."""

    def __init__(
        self, rig: Rig, period: float, learnt: RigBehaviour, first: Command, sent: SetPoints
    ) -> None:
        """`first` holds the pressures that the rig has now, and `sent` their set-points."""
        self.limiter = Limiter(rig, period, first)
        self._learnt = learnt
        self._interlock = DrainInterlock()
        self._highest = {role: rig.bounds[role].value for role in CONTROLLERS}
        self._role_of = {
            name: role
            for role in CONTROLLERS
            if role in rig.roles
            for name in rig.roles[role].sensors
        }
        self._frame = None
        if rig.drives("frame") and not rig.roles["displacement"].by_hand:
            self._frame = FrameServo(learnt.frame, rig.bounds["speed"].value)
        self._measured = [role for role in CONTROLLERS if role in rig.roles]
        self._servos: dict[str, PressureServo] = {}
        low = first.cell_pressure - first.back_pressure < LOW_CONFINEMENT
        for role, point, safe_side in ((CELL, sent.cell, 1), (BACK, sent.back, -1)):
            if role not in self._measured or not rig.drives(CONTROLLERS[role]):
                continue
            target = self.limiter.targets[role]
            trim = point - target if point else 0.0
            margin = safe_side * _FIRST_MARGIN if low and not point else 0.0
            regulator = learnt.regulators.setdefault(role, RegulatorBehaviour())
            self._servos[role] = PressureServo(regulator, target, trim, margin)
        self._confinement = self._new_confinement()

    def _new_confinement(self) -> Confinement | None:
        if len(self._servos) < len(CONTROLLERS):
            return None
        return Confinement(self._servos[CELL], self._servos[BACK])

    def found_at(self, role: str, kpa: float) -> None:
        """Start a pressure's loop afresh from where it is, since nothing has been sent for it."""
        self.limiter.targets = self.limiter.targets | {role: kpa}
        if role in self._servos:
            self._servos[role] = PressureServo(self._learnt.regulators[role], kpa)
            self._confinement = self._new_confinement()

    @property
    def targets(self) -> Mapping[str, float]:
        """What each pressure is being brought to at this moment."""
        return self.limiter.targets

    def may_open_drain(self, command: Command, sample: Sample, seconds: float) -> bool:
        """Whether a shut drain can be opened now. Raises an alarm if it has had to wait long."""
        confinement = command.cell_pressure - command.back_pressure
        return self._interlock.may_open(sample.signals, confinement, seconds)

    def set_points(
        self,
        command: Command,
        sample: Sample,
        seconds: float,
        *,
        docked: bool,
        left_alone: Container[str] = (),
    ) -> SetPoints:
        """What to send for `command`. Raises an alarm if the rig may not or cannot do it."""
        limiter = self.limiter
        signals = sample.signals
        outputs = limiter.outputs(command, sample.raw)
        speed = limiter.frame_speed(command, signals, sample.unconfirmed, docked=docked)
        if self._frame:
            noise = self._learnt.noise("displacement")
            speed = self._frame.speed(speed, signals["displacement"], noise, seconds)
        targets = limiter.move_targets(command, seconds)
        if self._confinement:
            measured = signals[CELL] - signals.get(BACK, math.nan)
            cell, back = self._confinement.targets(targets[CELL], targets[BACK], measured, seconds)
            targets = {CELL: cell, BACK: back}
        points = {}
        for role in self._measured:
            if role not in signals or role in left_alone:
                continue  # such as a dry specimen's back pressure
            if not (servo := self._servos.get(role)):
                points[role] = targets[role]
                continue
            points[role] = servo.setpoint(targets[role], signals[role], seconds)
            if points[role] > self._highest[role]:
                points[role] = min(points[role], limiter.highest_set_point(role))
            if servo.exhausted:
                raise AlarmError(
                    f"The {words(role)} stays at {signals[role]:.0f} kPa, and should be "
                    f"{targets[role]:.0f} kPa. Check its controller and supply, then resume.",
                    code=Alarm.PRESSURE_STUCK,
                    subject=role,
                )
        return SetPoints(speed, points.get(CELL), points.get(BACK), command.drain_open, outputs)

    def frame_stopped(self) -> None:
        """Tell the frame's loop that the frame has been stopped behind its back."""
        if self._frame:
            self._frame.stopped()

    def take_back(self, command: Command, sent: SetPoints) -> None:
        """Drop what the limits have refused from `command`, so that later stages are rid of it."""
        command.cell_pressure = self.targets[CELL]
        command.back_pressure = self.targets[BACK]
        command.outputs = dict(sent.outputs)

    def let_go(self, subject: str, sent: SetPoints) -> SetPoints:
        """`sent`, less any trim that was wound up against a fault of this pressure or sensor."""
        role = self._role_of.get(subject, subject)
        if role not in self._servos:
            return sent
        point = self._servos[role].let_go()
        return sent._replace(cell=point) if role == CELL else sent._replace(back=point)
