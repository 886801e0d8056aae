"""The outputs for which nothing is sent, so that opening a rig's panel changes nothing."""

from daq_app.engine.actuation import BACK, CELL, CONTROLLERS, Actuation
from daq_app.hardware.rig_io import SetPoints
from daq_app.hardware.sample import Sample
from daq_app.safety.after_test import PRESSURE_OFF
from protocols.core import StageContext

_DRAIN = "drain_open"


class LeftAlone:
    """Follows `context.left_alone`, from which an output goes once the operator has set it."""

    def __init__(self, context: StageContext) -> None:
        self._context = context
        self.names = set(context.left_alone)  # as at the last decision

    def take_as_found(self, sample: Sample, actuation: Actuation, *, paused: bool) -> None:
        """Start the pressures' loops from where they are: after a pause, or as one is set."""
        context = self._context
        if paused or context.left_alone != self.names:
            for role in self.names & CONTROLLERS.keys() & sample.signals.keys():
                kpa = sample.signals[role]
                kpa = round(kpa, 1) if kpa > PRESSURE_OFF else 0.0
                setattr(context.command, role, kpa)
                actuation.found_at(role, kpa)
        self.names = set(context.left_alone)

    def removed_from(self, points: SetPoints) -> SetPoints:
        """`points`, with nothing for these outputs."""
        return points._replace(
            cell=None if CELL in self.names else points.cell,
            back=None if BACK in self.names else points.back,
            drain_open=None if _DRAIN in self.names else points.drain_open,
        )

    def shut_drain(self) -> None:
        """Take charge of a drain that was left alone, since an alarm needs it shut."""
        if _DRAIN in self.names:
            self.names.remove(_DRAIN)
            self._context.left_alone.discard(_DRAIN)
            self._context.command.drain_open = False
