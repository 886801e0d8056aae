"""Yoon's tests, sheared to large strain for the steady state, drained or not.

triax run examples/yoon.py --rig sim --specimen examples/yoon_specimen.toml
triax run examples/yoon.py --rig sim --specimen examples/yoon_specimen.toml --set drained=false
"""

import protocols as p


def yoon(effective_stress: p.Stress = p.amount("400 kPa"), drained: bool = True):
    yield p.Saturate()
    yield p.Consolidate(effective_stress)
    yield p.Dock()
    yield p.Shear("0.5 %/min", drained=drained, until="5 %")  # past any early collapse
    yield p.Shear("0.5 %/min", drained=drained, until=p.SteadyState() | "35 %")
    yield p.Unload()
