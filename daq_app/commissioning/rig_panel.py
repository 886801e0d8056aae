"""Starts and ends the engines that work a rig between tests: its panel's, and its proof's."""

import hashlib
import json
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, cast

from daq_app.errors import InputError, TriaxError
from daq_app.ipc.link import NotRunningError, ask, status_of
from daq_app.ipc.registry import home
from daq_app.ipc.watches import is_watched
from daq_app.lifecycle.launch import Launch
from daq_app.record.journal import journal_of
from daq_app.record.locks import locked
from daq_app.settings.rig.loading import BUILT_IN, Rig, load_rig

if TYPE_CHECKING:
    from daq_app.commissioning.proof import ProofResult

ENDS_THE_WATCH = (
    "This rig is under pressure. Reading its instruments ends Triax's watch for a leak or a burst, "
    "until its panel is next opened or a test is started."
)
_SCRIPT = Path(__file__).with_name("panel_script.py")
_MOST_ZERO_ERROR = 15.0  # kPa; a sound transducer drifts by less, and a full cell's head is less
_RESULT_POLL_PERIOD = 0.1  # s
_ENDS_WITHIN = 60.0  # s for an engine to stop the frame, close its record and let go of the rig


def _folder() -> Path:
    return home().resolve() / "panels"


def _folder_of(rig_name: str) -> Path:
    name = rig_name if rig_name in BUILT_IN else os.path.normcase(Path(rig_name).resolve())
    return _folder() / hashlib.sha256(os.fsencode(name)).hexdigest()[:12]


def panel_record(rig_name: str) -> Path:
    """Where a rig's panel records what was done. Each opening replaces the last."""
    return _folder_of(rig_name) / f"{Path(rig_name).stem}.h5"


def is_panel_record(path: Path) -> bool:
    """Whether a record is that of a rig's panel or proof, and not of a test."""
    return path.resolve().is_relative_to(_folder())


def open_panel(rig: Rig, readings: Mapping[str, str] | None = None) -> Path:
    """Start the panel's engine, unless it is running. `readings` are of sensors read by hand."""
    name = rig.source.name
    record = panel_record(name)
    with suppress(NotRunningError):
        status_of(record)
        return record
    record.parent.mkdir(parents=True, exist_ok=True)
    arguments = ["run", str(_SCRIPT), f"--rig={name}", f"--out={record}", "--force"]
    arguments.append("--specimen=" + ("dummy" if rig.file.kind == "triaxial" else "toyoura-dense"))
    if rig.file.kind == "triaxial" and {"back_pressure", "pore_pressure"} <= rig.roles.keys():
        arguments.append("--set=specimen.dry=false")  # so that the effective stress is guarded
    arguments += [f"--set=reading.{role}={text}" for role, text in (readings or {}).items()]
    if rig.file.simulation:
        arguments.append("--speed=1")
    Launch(arguments, record).wait()
    return record


def is_under_watch(rig_name: str, addresses: list[str]) -> bool:
    """Whether its panel, or the watch after a test, is guarding a pressure in a real rig."""
    from daq_app.safety.after_test import PRESSURE_OFF

    if not addresses:
        return False
    with suppress(NotRunningError):
        cell = status_of(panel_record(rig_name))["reading"].get("cell_pressure")
        return cell is not None and cell >= PRESSURE_OFF
    return is_watched(addresses)


def release_pressures(record: Path) -> None:
    """Have a panel shut the drain, and ramp both pressures to zero."""
    offered = status_of(record)["settings"]
    ask(record, "change", ["drain_open", "shut"])  # or the specimen would swell
    for name in ("back_pressure", "cell_pressure"):
        if name in offered:
            ask(record, "change", [name, "0 kPa"])


def close_panel(rig_name: str) -> None:
    """End a rig's panel, if it is open. The frame stops, and all else stays as it is."""
    end_engine(panel_record(rig_name))


def end_engine(record: Path) -> None:
    """Stop the engine of a record, if it has one, and wait until it has let go of its rig."""
    with suppress(NotRunningError):
        ask(record, "stop")
    if record.parent.exists():
        with locked(record, _ENDS_WITHIN):
            pass


def was_cut_off(record: Path) -> bool:
    """Whether an engine that no longer answers was interrupted, and did not end in good order."""
    with suppress(TriaxError), locked(record, _ENDS_WITHIN):
        return journal_of(record).exists()
    return False  # another has started in its place


def check_zero(reading: float, set_point: float) -> None:
    """Refuse to take what is plainly a pressure for a transducer's zero. Both are in kPa."""
    if set_point > 0:
        raise InputError("Triax is holding that pressure. Set it to 0 kPa, and vent it first.")
    if not abs(reading) <= _MOST_ZERO_ERROR:
        raise InputError(
            f"It reads {reading:.0f} kPa, which is too much for a drift of its zero. Open it to "
            "the air. If it is open, calibrate it."
        )


def zero_pressure(rig_name: str, sensor: str) -> None:
    """Close the panel, and save a pressure transducer's present signal as its zero."""
    from daq_app.commissioning import sensors
    from daq_app.commissioning.connection_test import HANDING_OVER, connected

    close_panel(rig_name)
    rig = load_rig(rig_name)
    with connected(rig, patience=HANDING_OVER) as hardware:
        signal = sensors.take_signal(hardware, rig, sensor).mean
    check_zero(float(rig.sensors[sensor].curve(signal)), 0.0)
    sensors.save_zero(rig, sensor, signal)


def new_proof_record(rig_name: str) -> Path:
    """The record of a proof that is yet to start, in a folder of its own."""
    return _folder_of(rig_name) / time.strftime("proof-%Y%m%d-%H%M%S") / "proof.h5"


def start_proof(rig_name: str, record: Path, settings: Sequence[str]) -> None:
    """Start a proof that waits for the operator before each part. A simulated one is soon over."""
    close_panel(rig_name)
    record.parent.parent.mkdir(parents=True, exist_ok=True)
    arguments = ["check", rig_name, "--prove", "--yes", f"--out={record.parent}"]
    arguments += [f"--set={setting}" for setting in ("ask=true", *settings)]
    try:
        Launch(arguments, record).wait()
    except TriaxError:
        if not _result_file(record).exists():  # else it has only found the rig wrong
            raise


def _result_file(record: Path) -> Path:
    return record.with_name("result.json")


def proof_result(record: Path, patience: float = _ENDS_WITHIN) -> "ProofResult":
    """What a proof found, as soon as its engine has written that."""
    give_up_at = time.monotonic() + patience
    while time.monotonic() < give_up_at:
        with suppress(OSError, ValueError):
            return cast("ProofResult", json.loads(_result_file(record).read_text("utf-8")))
        time.sleep(_RESULT_POLL_PERIOD)
    raise TriaxError("The proof ended without a result. Look at the rig, and then start it again.")
