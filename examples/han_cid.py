"""Han, Lim and Jeong's drained tests on dry sand, at 5 to 300 kPa.

triax run examples/han_cid.py --rig sim --specimen examples/han_specimen.toml
"""

import protocols as p


def han_cid(confinement: p.Stress = p.amount("5 kPa")):
    yield p.Consolidate(confinement)
    yield p.Dock()
    yield p.Shear("0.15 %/min", until="20 %")
    yield p.Unload()
