"""Consolidation, then cycles of stress or strain."""

from typing import Literal

import protocols as p

_USUAL_CSR = 0.15


def cyclic(
    effective_stress: p.Stress = p.amount("100 kPa"),
    back_pressure: p.Stress = p.amount("300 kPa"),
    csr: float | None = None,
    strain_amplitude: p.Strain | None = None,
    period: p.Duration | None = None,
    shape: Literal["sine", "triangle"] = "sine",
    drained: bool = False,
    cycles: int = 100,
    double_amplitude: p.Strain = p.amount("5 %"),
    ru: float | None = None,
    max_strain: p.Strain = p.amount("10 %"),
    static_q: p.Stress = p.amount("0 kPa"),
    target_b: float = 0.95,
    settle_time: p.Duration = p.amount("1 min"),
    release_pressure: bool = False,
) -> p.Protocol:
    yield p.Saturate(
        back_pressure, target_b, consolidation_stress=effective_stress, settle_time=settle_time
    )
    yield p.Consolidate(effective_stress, settle_time=settle_time)
    yield p.Dock()
    if static_q:
        axial_stress = effective_stress + static_q
        yield p.ConsolidateAnisotropically(axial_stress, effective_stress, settle_time=settle_time)
    yield p.Cyclic(
        _USUAL_CSR if csr is None and strain_amplitude is None else csr,
        strain_amplitude=strain_amplitude,
        mean_q=static_q,
        period=period,
        shape=shape,
        drained=drained,
        cycles=cycles,
        double_amplitude=double_amplitude,
        ru=ru,
        max_strain=max_strain,
    )
    yield p.Unload(release_pressure=release_pressure)
