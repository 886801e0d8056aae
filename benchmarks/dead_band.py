"""The customary K0 controller, to compare with: step the cell pressure outside a dead band."""

from dataclasses import dataclass

import protocols as p
from protocols.core import Stage, Step, Zero

BAND, STEP = 2e-5, 0.2  # of radial strain, and kPa for each reading


@dataclass
class _Loop(Step):
    axial_stress: float
    rate: float

    def tick(self, run):
        strain = run.now.radial_strain
        run.command.cell_pressure += STEP * (int(strain < -BAND) - int(strain > BAND))
        run.command.frame_speed = self.rate * run.now.height
        return run.now.sigma_a_eff >= self.axial_stress


def dead_band(axial_stress: p.Stress, strain_rate: p.StrainRate):
    class DeadBand(Stage):
        NAME = "k0"

        def steps(self, run):
            yield Zero("strain_zero")
            yield _Loop(axial_stress, strain_rate)

    yield p.Saturate(consolidation_stress="10 kPa")
    yield p.Consolidate("10 kPa")
    yield p.Dock()
    yield p.Wait("5 min")
    yield DeadBand()
