"""Commands that calibrate."""

import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from daq_app.cli.app import (
    Force,
    Json,
    RecordPath,
    answer,
    app,
    option,
    print_json,
    print_table,
    print_warnings,
    say,
)
from daq_app.cli.rigs import warn_if_watched
from daq_app.errors import InputError

if TYPE_CHECKING:
    from daq_app.commissioning.sensors import Points
    from daq_app.settings.rig.loading import Rig

RigFile = Annotated[str | None, option("--rig", "The rig file.", "RIG")]


class Fit(StrEnum):
    """The choices of --fit."""

    linear = "linear"
    quadratic = "quadratic"
    cubic = "cubic"
    table = "table"


@app.command()
def calibrate(
    rig: RigFile = None,
    sensor: Annotated[str | None, option("--sensor", "Such as load.", "ROLE")] = None,
    points: Annotated[
        Path | None, option("--points", "A table, in place of the rig.", "FILE.csv")
    ] = None,
    fit: Annotated[Fit, option("--fit", "Linear by default.", case_sensitive=False)] = Fit.linear,
    zero: Annotated[bool, option("--zero", "Only take what it reads now as zero.")] = False,
    apparatus: Annotated[
        Path | None, option("--apparatus", "A record of rig-calibration.", "T.h5")
    ] = None,
    serial: Annotated[str | None, option("--serial", "The sensor's serial number.", "TEXT")] = None,
    due: Annotated[
        datetime | None, option("--due", "When it is next due.", "YYYY-MM-DD", formats=["%Y-%m-%d"])
    ] = None,
    write: Annotated[
        bool, option("--write", "Put it in the rig file, and keep a copy of that.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Fit a sensor's calibration, zero a sensor, or find the rig's own corrections."""
    from daq_app.commissioning import apparatus as rig_itself
    from daq_app.commissioning import point_files, sensors
    from daq_app.commissioning.connection_test import connected
    from daq_app.record.recovery import open_record
    from daq_app.settings.editing import changed, update_rig
    from daq_app.settings.rig.loading import load_rig

    loaded = load_rig(rig) if rig else None
    found = dict[str, Any]()
    if not (points or apparatus or (rig and sensor)) or (zero and not (rig and sensor)):
        raise InputError("Give --rig and --sensor to calibrate on the rig, or --points FILE.csv.")
    if write and not (loaded and (sensor or apparatus) and not loaded.source.built_in):
        raise InputError(
            "--write needs --rig with a file of your own, and --sensor or --apparatus."
        )
    like = sensors.Points.for_sensor(loaded, sensor) if loaded and sensor else None
    table: tuple[str, ...] = ("apparatus",) if apparatus else ("sensors", sensor or "ROLE")
    keys: dict[str, Any]
    why = ""
    if apparatus:
        found = dict(rig_itself.fit_apparatus(open_record(apparatus)))
        keys = rig_itself.as_keys(found)
        why = "apparatus calibrated"
    elif zero and loaded and sensor:
        warn_if_watched(loaded)
        with connected(loaded) as hardware:
            signal = sensors.take_signal(hardware, loaded, sensor).mean
        found = {"read_before": float(loaded.sensors[sensor].curve(signal))}
        keys = sensors.zeroed_keys(loaded, sensor, signal)
        why = f"{sensor} zeroed, from {found['read_before']:.6g} {like and like.unit}"
    else:
        taken = point_files.read_points(points, like) if points else _captured(loaded, sensor, like)
        calibration = taken.fitted(fit.value)
        found = sensors.figures(taken, calibration)
        keys = sensors.as_keys(calibration, serial, due and due.date())
        old = loaded.sensors[sensor].curve if loaded and sensor else None
        if write and old and sensor:
            sensors.refuse_poor_fit(calibration)
            why = sensors.history_line(sensor, old, calibration, fit.value)
        if not as_json:
            rows = zip(taken.references, taken.signals, calibration.residuals, strict=True)
            heads = [
                f"Reference ({taken.unit})",
                f"Signal ({taken.signal_unit})",
                f"Residual ({taken.unit})",
            ]
            print_table(
                "Points", [heads, *([f"{a:.6g}", f"{b:.6g}", f"{c:+.3g}"] for a, b, c in rows)]
            )
            print_table("Quality", sensors.quality_rows(found))
            if old:
                print_table("Old and new", sensors.comparison_rows(old, calibration.curve))
                print_warnings(list(filter(None, [sensors.surprise(old, calibration.curve)])))
    backup = update_rig(loaded, table, keys, why) if write and loaded else None
    text = changed("", {(*table, key): value for key, value in keys.items()})
    if as_json:
        print_json(found | {"toml": text, "written": write})
    else:
        ending = (
            f"Written to {rig}; it was kept as {backup}."
            if write
            else "Add --write to put this in the rig file."
        )
        say(f"\n{text.replace('[sensors]', '').strip()}\n\n{ending}")


def _captured(rig: "Rig | None", role: str | None, points: "Points | None") -> "Points":
    from daq_app.commissioning.connection_test import connected
    from daq_app.commissioning.sensors import take_signal

    assert rig and role and points

    def tell(text: str, end: str = "\n") -> None:
        print(text, file=sys.stderr, end=end, flush=True)

    warn_if_watched(rig)
    with connected(rig) as hardware:
        hardware.refuse_if_failed()
        tell(
            f"Apply each reference to the {role} sensor, then type it, such as 2 {points.unit}, or "
            f"2 {points.unit} @ 21 with the temperature.\nGo up and down again, twice if you can. "
            "An empty line ends it."
        )
        while True:
            tell("Reference: ", end="")
            if not (typed := sys.stdin.readline().strip()):
                return points
            try:
                points.add(typed, take_signal(hardware, rig, role))
                tell(f"  {points.signals[-1]:.6g} {points.signal_unit}")
            except InputError as error:
                tell(f"  {error}")


@app.command()
def recalibrate(
    record: RecordPath,
    out: Annotated[Path, option("--out", "The new record.", "NEW.h5")],
    rig: RigFile = None,
    specimen: Annotated[
        str | None, option("--specimen", "A corrected specimen file.", "SPECIMEN")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Reduce a finished record again with corrected calibrations, into a new file."""
    from daq_app.commissioning.recalibrate import reduced_again
    from daq_app.files import check_writable
    from daq_app.record.hdf5 import write_record
    from daq_app.record.recovery import check_replaceable, open_record
    from daq_app.settings.rig.loading import load_rig
    from daq_app.settings.specimen import find_specimen

    if not (rig or specimen):
        raise InputError("Give the corrected file with --rig, --specimen or both.")
    if out.resolve() == record.resolve():
        raise InputError(f"{out}: a record is never changed; choose another name for --out.")
    check_writable(out, force)
    check_replaceable(out)
    corrected = (load_rig(rig) if rig else None, find_specimen(specimen) if specimen else None)
    write_record(reduced_again(open_record(record), record.name, *corrected), out)
    answer(as_json, {"record": str(out)}, f"Wrote {out}.")
