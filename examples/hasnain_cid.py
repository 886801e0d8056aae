"""Hasnain's drained tests on dry crushed quartz sand, at 5 to 80 psi.

triax run examples/hasnain_cid.py --rig sim --specimen crushed-quartz
"""

import protocols as p


def hasnain_cid(confinement: p.Stress = p.amount("50 psi")):
    yield p.Consolidate(confinement, min_time="30 min", log=p.RootTime())
    yield p.Dock()
    yield p.Shear("0.015 in/min", until="20 %", log=p.EveryStrain("0.02 %"))
    yield p.Unload()
