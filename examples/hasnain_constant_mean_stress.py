"""Hasnain's test in which the cell pressure falls so that the mean stress stays the same.

triax run examples/hasnain_constant_mean_stress.py --rig sim --specimen crushed-quartz
"""

import protocols as p


def hasnain_constant_mean_stress(mean_stress: p.Stress = p.amount("50 psi")):
    yield p.Consolidate(mean_stress, min_time="30 min")
    yield p.Dock()
    yield p.StressPath("0.015 in/min", dp_dq=0, until="10 %")
    yield p.Unload()
