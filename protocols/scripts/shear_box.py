"""Direct shear under a dead-weight normal load."""

import protocols as p


def shear_box(
    normal_stress: p.Stress = p.amount("100 kPa"),
    speed: p.Speed = p.amount("0.4 mm/min"),
    max_displacement: p.Length = p.amount("8 mm"),
    consolidation_time: p.Duration = p.amount("5 min"),
) -> p.Protocol:
    yield p.LoadBox(normal_stress, rest=consolidation_time)
    yield p.ShearBox(speed, max_displacement)
