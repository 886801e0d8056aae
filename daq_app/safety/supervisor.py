"""Looks at every reading, on the sensors' own signals, so that no correction can hide a fault."""

import math
from collections.abc import Mapping

from calibration.conditioning import STILL_AFTER, Conditioner, SensorTrack
from calibration.reduction import Reading
from calibration.rows import AnySetup
from calibration.setup import Setup
from daq_app.hardware.ranges import words
from daq_app.hardware.rig_io import SetPoints
from daq_app.hardware.sample import Sample
from daq_app.safety.channels import ChannelWatch, Warn
from daq_app.safety.codes import Alarm, Notice
from daq_app.safety.detectors import (
    BurstMembraneDetector,
    FrameFollowingDetector,
    LeakDetector,
    PressureDriftDetector,
)
from daq_app.safety.drain import TopLine, ValveDetector
from daq_app.safety.frozen import (
    DeadLoadCellDetector,
    FrozenSensorDetector,
    Jump,
    UnfeltFrictionDetector,
    UnfeltTrimDetector,
    UnfeltUpliftDetector,
    drive_needed,
    frozen_alarm,
    has_dropped_out,
    travel_needed,
)
from daq_app.safety.limits import Signals, beyond_limit
from daq_app.settings.rig.loading import Rig
from protocols.codes import K0_KINDS
from protocols.core import AlarmError, StageContext
from protocols.steps import ZEROS_APART

_PRESSURES = ("cell_pressure", "back_pressure")
_SLACK = 3.0  # kPa that a measured pressure may stray past a limit: noise, offset and overshoot
_LAG_DELAYS = 5.0  # of a regulator, in which its transducer must have begun to answer
_FURTHER = 1.02  # a load that is past its limit raises the alarm again if it grows by this
_JUMP_BELIEVED_AFTER = 3  # readings, at most
_VOLUME_JUMP = 0.1  # of the specimen's volume; no drainage line passes that between two readings
_BOX_TRAVEL = 0.3  # mm that a shear box may be pushed before its load must change


def needed_sensors(rig: Rig, setup: AnySetup) -> dict[str, str]:
    """The sensors that a test cannot go on without, and the role of each.

    The K0 loop watches the radial gauge itself.
    """
    roles = ["load", "displacement", "cell_pressure", "normal_load"]
    if isinstance(setup, Setup):
        roles += [setup.volume_gauge or ""]
        roles += [] if setup.specimen.dry else ["back_pressure", "pore_pressure"]
    return {name: role for role in roles if role in rig.roles for name in rig.roles[role].sensors}


class Supervisor:
    """Runs every detector that suits the rig and the specimen. No alarm hides another."""

    def __init__(
        self, rig: Rig, setup: AnySetup, context: StageContext, sensors: Conditioner, warn: Warn
    ) -> None:
        self._rig = rig
        self._context = context
        self._sensors = sensors
        self._height = setup.specimen.height
        self._volume = setup.specimen.volume
        self._needed = needed_sensors(rig, setup)
        self._channels = ChannelWatch(rig, self._needed, warn)
        self._most = {role: rig.bounds[role].value + _SLACK for role in _PRESSURES}
        self._least_stress = rig.file.limits.min_effective_stress
        self._gauge = None
        wet = isinstance(setup, Setup) and not setup.specimen.dry
        self._pore_unmeasured = wet and "pore_pressure" not in rig.roles
        gauge = setup.volume_gauge if isinstance(setup, Setup) else None
        if wet and gauge and not rig.roles[gauge].by_hand:  # a person watches one that they read
            self._gauge = gauge
        self._valve = None
        if self._gauge == "volume" and {"pore_pressure", "back_pressure"} <= rig.roles.keys():
            self._valve = ValveDetector(warn)
        self._following = None
        if rig.drives("frame") and not rig.roles["displacement"].by_hand:
            self._following = FrameFollowingDetector(rig.bounds["speed"].value)
        self._drifts = [
            PressureDriftDetector(role, regulator)
            for role, regulator in context.learnt.regulators.items()
            if role in self._needed.values()
        ]
        self._top_line = TopLine(setup)
        self._warn = warn
        self._strayed: set[str] = set()  # the pressures of which that has been said
        self._unfelt_trim = UnfeltTrimDetector()
        self._leak = LeakDetector()
        self._burst = BurstMembraneDetector()
        self._frozen = FrozenSensorDetector(rig.roles["load"].sensors)
        self._dead = {name: DeadLoadCellDetector() for name in rig.roles["load"].sensors}
        self._external: dict[str, tuple[UnfeltUpliftDetector, UnfeltFrictionDetector]] = {}
        self._docks_by_bulge = False
        if (apparatus := rig.file.apparatus) and apparatus.load_cell == "external":
            for name in self._dead:
                uplift = UnfeltUpliftDetector(apparatus.ram_area)
                self._external[name] = (uplift, UnfeltFrictionDetector(apparatus.ram_friction))
        elif apparatus:
            self._docks_by_bulge = "radial" in rig.roles
        self._before: Signals = {}
        self._jumps: dict[str, Jump] = {}  # each sensor's last
        self._readings = 0
        self.in_doubt = False  # the last reading must not be acted on: the next may raise an alarm
        self.attended = False  # in manual control, where a person may zero a gauge or unload it
        self._travel = 0.0  # mm, all that has been sent
        self._pressed = 0.0  # mm, all that the ram has moved against the specimen
        self._past_limit = False  # at the last reading
        self._overloaded = False  # at the last reading
        self._most_load = rig.bounds["load"].value
        self._alarming_load = self._most_load

    def check(
        self,
        sample: Sample,
        reading: Reading,
        sent: SetPoints,
        targets: Mapping[str, float],
        seconds: float,
    ) -> list[AlarmError]:
        """The alarms that are due. `sent` and `targets` have been in force for `seconds`.

        A sensor that cannot be read gives NaN, and the others are watched all the same.
        """
        signals = sample.signals
        before = self._before or signals
        self._before = signals
        travel = sent.frame_speed * seconds
        self._travel += travel
        self._readings += 1
        for name in sample.doubted:
            self._jumps[name] = Jump(self._readings, sample.raw[name], sample.as_read[name])
        confinement = targets["cell_pressure"] - targets["back_pressure"]
        pressing = self._context.docked and travel * getattr(reading, "q", travel) > 0
        if pressing:
            moved = signals["displacement"] - before["displacement"]
            self._pressed += 0.0 if math.isnan(moved) else moved
        # Each `try` costs nothing, where a loop over the detectors would slow every tick.
        alarms = []
        try:
            self._channels.check(sample.raw, sample.lost)
        except AlarmError as alarm:
            alarms.append(alarm)
        self.in_doubt = self._channels.in_doubt
        for drift in self._drifts:
            try:
                drift.check(signals[drift.role], targets[drift.role], confinement)
                if self._context.docked and drift.shows_in_results(confinement):
                    self._warn_of_stray(drift.role, signals[drift.role] - targets[drift.role])
            except AlarmError as alarm:
                alarms.append(alarm)
        try:
            if "pore_pressure" in signals:
                self._check_membrane(signals, before, sent, travel, seconds)
        except AlarmError as alarm:
            alarms.append(alarm)
        try:
            if "cell_pressure" in signals:
                self._check_pressures(signals, self._context.docked and not sent.drain_open)
        except AlarmError as alarm:
            alarms.append(alarm)
        try:
            if self._overloaded or abs(signals["load"]) > self._most_load:
                self._check_load(signals["load"])
        except AlarmError as alarm:
            alarms.append(alarm)
        try:
            if self._following:
                self._following.check(signals["displacement"], travel, seconds)
        except AlarmError as alarm:
            alarms.append(alarm)
        self._frozen.learn(self._sensors.tracks.values(), bool(travel))
        for track in self._sensors.still:
            try:
                self._check_still(track, reading, sent, targets)
            except AlarmError as alarm:
                alarms.append(alarm)
        try:
            if self._gauge:
                self._check_volume_jump(signals[self._gauge] - before[self._gauge])
                self._check_water(sample, sent, targets, travel, seconds, pressing=pressing)
        except AlarmError as alarm:
            alarms.append(alarm)
        return alarms

    def _warn_of_stray(self, role: str, error: float) -> None:
        if role not in self._strayed:
            self._strayed.add(role)
            self._warn(
                f"The {words(role)} has strayed {error:+.0f} kPa from its target, with the ram on "
                "the specimen. That shows in the results. Check its controller and its supply.",
                Notice.PRESSURE_STRAYED,
            )

    def _check_load(self, load: float) -> None:
        """Raise an alarm for a load past its limit, and then let it be taken off."""
        confirming = self._overloaded
        self._overloaded = abs(load) > self._most_load
        if not self._overloaded:
            self._alarming_load = self._most_load
        elif confirming and abs(load) > self._alarming_load:
            self._alarming_load = _FURTHER * abs(load)
            raise beyond_limit(self._rig, "load", load, "N")

    def _check_volume_jump(self, change: float) -> None:
        if abs(change) > _VOLUME_JUMP * self._volume and not self.attended:
            self._warn(
                f"The volume gauge jumped by {100 * change / self._volume:+.0f} % of the "
                "specimen's volume in one reading. Unless it goes back, the volume, the area and "
                "so q are wrong from here on. Check the gauge and its cable.",
                Notice.VOLUME_JUMPED,
            )

    def _check_water(
        self,
        sample: Sample,
        sent: SetPoints,
        targets: Mapping[str, float],
        travel: float,
        seconds: float,
        *,
        pressing: bool,
    ) -> None:
        assert self._gauge
        signals = sample.signals
        by_top = self._top_line.left(sample.raw, sent.outputs) if self._gauge == "volume" else 0.0
        volume = (signals[self._gauge] + by_top) / self._volume
        strain = travel / self._height
        if math.isnan(volume):
            return
        if self._valve:
            # A free ram moves no water, and much of an unloading ram's travel is only slack.
            self._valve.check(signals, volume, strain if pressing else 0.0, sent.drain_open)
        if sent.drain_open is None:  # somebody is turning the valve by hand
            self._leak = LeakDetector()
            return
        pressures = (targets["cell_pressure"], targets["back_pressure"], sent.drain_open)
        self._leak.check(volume, strain, pressures, seconds, self._context.saturating)

    def _check_membrane(
        self, signals: Signals, before: Signals, sent: SetPoints, travel: float, seconds: float
    ) -> None:
        fall = before["cell_pressure"] - signals["cell_pressure"]
        if sent.drain_open and "back_pressure" in signals:
            fall += signals["back_pressure"] - before["back_pressure"]
        effective = signals["cell_pressure"] - signals["pore_pressure"]
        self._burst.check(effective, travel / self._height, fall, seconds)

    def _check_pressures(self, signals: Signals, sheared_shut: bool) -> None:
        """Raise an alarm at the second reading in a row that is past a pressure's limit."""
        confirming = self._past_limit
        cell = signals["cell_pressure"]
        back = signals.get("back_pressure", 0.0)
        pore = signals.get("pore_pressure", -math.inf)
        least = self._least_stress
        if sheared_shut and not least:
            pore = -math.inf  # the soil makes it, and more at its ends than in its middle
        # Liquefied soil has no effective stress, and must not seem to have less than none.
        too_little = cell - back < least - _SLACK or (
            cell - pore < least - _SLACK - (0.0 if least else ZEROS_APART)
        )
        too_much = cell > self._most["cell_pressure"] or back > self._most["back_pressure"]
        self._past_limit = too_much or too_little
        if not (self._past_limit and confirming):
            return
        if too_much:
            role = "cell_pressure" if cell > self._most["cell_pressure"] else "back_pressure"
            raise beyond_limit(self._rig, role, signals[role], "kPa")
        raise AlarmError(
            f"The effective stress is {cell - max(back, pore):.0f} kPa, and "
            f"limits.min_effective_stress is {least:g} kPa. Check the cell pressure and its "
            "supply, then resume.",
            code=Alarm.EFFECTIVE_STRESS,
            isolate=True,
        )

    def _check_still(
        self, track: SensorTrack, reading: Reading, sent: SetPoints, targets: Mapping[str, float]
    ) -> None:
        role = self._needed.get(track.name, "")
        if track.same == STILL_AFTER and self._has_dropped_out(track, role):
            raise frozen_alarm(track)
        needed = drive_needed(role)
        driven = targets.get(role, self._travel)
        if role == "load":
            driven = self._pressed
            needed = self._check_still_load(track, reading, sent)
        if role == "back_pressure" and sent.back is not None:
            pore = self._before.get("pore_pressure", math.nan)
            if self._unfelt_trim.has_frozen(track, sent.back - targets[role], pore):
                raise frozen_alarm(track)
        lag = 0.0
        if role in _PRESSURES:
            lag = (
                _LAG_DELAYS * self._context.learnt.regulator(role).delay / self._context.rig.period
            )
        if not self._frozen.has_frozen(track, driven, needed, lag):
            return
        if role:
            raise frozen_alarm(track)
        self._channels.give_up_on(track.name, f"The {words(track.name)} sensor has frozen.")

    def _check_still_load(self, track: SensorTrack, reading: Reading, sent: SetPoints) -> float:
        """Raise an alarm for what a load cell should have felt. Returns its allowed travel."""
        # A cell inside feels nothing before contact, and the belt ends docking if it is dead.
        excused = self._docks_by_bulge and not (self._context.docked or self.attended)
        self._dead[track.name].check(track, moving=bool(sent.frame_speed) and not excused)
        if not isinstance(reading, Reading):
            return _BOX_TRAVEL
        count = self._context.learnt.sensors[track.name].resolution or 0.0
        if track.name in self._external:
            self._check_external_load(track, count, sent.frame_speed)
        known = bool(sent.drain_open) or not self._pore_unmeasured
        return travel_needed(track, count, reading, stress_known=known)

    def _check_external_load(self, track: SensorTrack, count: float, speed: float) -> None:
        uplift, friction = self._external[track.name]
        ram = self._before["displacement"]
        in_k0 = self._context.loading in K0_KINDS
        if in_k0 and uplift.has_frozen(track, count, self._before["cell_pressure"], ram):
            raise frozen_alarm(track)
        if friction.has_frozen(track, count, ram, speed):
            raise frozen_alarm(track)

    def _has_dropped_out(self, track: SensorTrack, role: str) -> bool:
        """For the sensors whose jumps no other detector sees, where nothing is a strange value."""
        jump = self._jumps.get(track.name)
        if not jump or self._readings - jump.reading > STILL_AFTER + _JUMP_BELIEVED_AFTER:
            return False
        signals = self._before
        excess = signals.get("pore_pressure", 0.0) - signals.get("back_pressure", math.nan)
        # An external load cell always bears the uplift on the ram.
        loaded = self._context.saturating or track.name in self._external
        strange = {
            "load": self._context.docked or (loaded and not self.attended),
            "pore_pressure": abs(excess) > ZEROS_APART,
            "volume": not self.attended,
            "cell_volume": not self.attended,
        }
        return strange.get(role, False) and has_dropped_out(track, jump)
