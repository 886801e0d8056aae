"""A whole test in a few minutes, for trying faults and crashes in every stage."""

from typing import Literal

import protocols as p


def quick(
    kind: Literal["cid", "ciu", "k0"] = "cid",
    axial_stress: p.Stress = 130.0,
    tolerance: p.Strain = 5e-5,
    rest: p.Duration = 1.0,
):
    brisk = {"pressure_rate": "600 kPa/min", "settle_time": "2 s"}
    yield p.Saturate("30 kPa", target_b=0, effective_stress="30 kPa", b_step="5 kPa", **brisk)
    yield p.Consolidate("50 kPa", volume_rate="200 %/h", **brisk)
    yield p.Dock()
    if kind == "k0":
        yield p.K0(axial_stress, "0.5 %/min", tolerance=tolerance)
    else:
        yield p.Shear("10 %/min", drained=kind == "cid", until="4 %")
    yield p.Unload("10 mm/min")
    yield p.Wait(rest)
