"""The soils that a simulated specimen can be made of.

docs/simulator.md says which values are published, fitted or assumed; tools/fit_soils.py fits them.
"""

from typing import NamedTuple

from simulators.shear_box import BoxSoil
from simulators.soils import ClayParameters, SandParameters


class Material(NamedTuple):
    triaxial: SandParameters | ClayParameters
    box: BoxSoil
    void_ratios: tuple[float, float]  # between which the model has a meaning


MATERIALS = {
    "toyoura": Material(
        SandParameters(125, 0.05, 1.25, 0.934, 0.019, 0.7, 0.88, 3.5, 3.15, 3.05, 1.1),
        BoxSoil(31.1, 0.977, 0.597, 3.0),
        (0.55, 1.0),
    ),
    "kaolin": Material(
        ClayParameters(1.02, 0.26, 0.05, 3.767, 0.3, permeability=1e-5),
        BoxSoil(25.8, 2.4, 0.8),
        (0.8, 2.4),
    ),
}
