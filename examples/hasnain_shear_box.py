"""Hasnain's 2 × 2 × 1.5 in shear box, at 8 to 109.5 psi.

triax run examples/hasnain_shear_box.py --rig sim --specimen crushed-quartz
"""

import protocols as p


def hasnain_shear_box(normal_stress: p.Stress = p.amount("40 psi")):
    yield p.LoadBox(normal_stress)
    yield p.ShearBox("0.016 in/min", "0.3 in")
