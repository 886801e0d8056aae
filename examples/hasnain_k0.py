"""Hasnain's K0 tests on dry crushed quartz sand.

triax run examples/hasnain_k0.py --rig sim --specimen crushed-quartz
"""

import protocols as p


def hasnain_k0(axial_stress: p.Stress = p.amount("100 psi")):
    yield p.Consolidate("0.5 psi")
    yield p.Dock()
    yield p.K0(axial_stress, "0.004 in/min", feedback="radial")
    yield p.Unload()
