"""On a steel dummy: ram friction and uplift, cell expansion and frame compliance."""

import protocols as p


def rig_calibration(
    max_pressure: p.Stress = p.amount("800 kPa"),
    max_load: p.Force = p.amount("2 kN"),
    stroke: p.Length = p.amount("0.2 mm"),
    speed: p.Speed = p.amount("0.05 mm/min"),
    rest: p.Duration = p.amount("30 min"),
) -> p.Protocol:
    yield p.Stroke(-2 * stroke, 4 * speed)
    for share in (0.05, 0.35, 0.65, 1.0):
        yield p.Ramp(cell_pressure=share * max_pressure)
        yield p.Wait(rest)  # a cell goes on creeping for about half an hour
        yield p.Stroke(stroke, speed)
        yield p.Stroke(-stroke, speed)
    yield p.Ramp(cell_pressure=0.05 * max_pressure)
    pressed = yield p.Stroke(p.amount("10 mm"), 2 * speed, load=max_load)
    yield p.Stroke(-pressed.travel, 10 * speed)
