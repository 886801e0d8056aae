"""Commands about rigs themselves."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq_app.cli.app import (
    Force,
    Json,
    Seed,
    Settings,
    app,
    option,
    print_json,
    print_table,
    print_warnings,
    say,
)
from daq_app.cli.running import Faults, Quiet
from daq_app.errors import InputError
from daq_app.files import check_writable

if TYPE_CHECKING:
    from daq_app.commissioning.connection_test import RigCheck
    from daq_app.commissioning.proof import ProofResult
    from daq_app.settings.rig.loading import Rig

_BEFORE_A_PROOF = """The proof moves the ram, presses on the dummy, and raises the pressures.
Mount a dummy, never a real specimen. Fill and shut the cell, and leave the ram about 1 mm clear.
Stay by the rig: Ctrl-C stops it. Is it ready?"""


@app.command()
def sim(
    specimen: Annotated[
        str, option("--specimen", "A specimen file, or a built-in name.", "SPECIMEN")
    ],
    rig_out: Annotated[Path, option("--rig-out", "The rig file that reaches it.", "RIG.toml")],
    rig: Annotated[
        str, option("--rig", "Which rig: sim (the default), sim-board, …", "RIG")
    ] = "sim",
    settings: Settings = None,
    seed: Seed = 0,
    faults: Faults = None,
    truth: Annotated[Path | None, option("--truth", "Write the true state.", "FILE.csv")] = None,
    wire_times: Annotated[
        bool, option("--wire-times", "Answer as slowly as real lines and converters do.")
    ] = False,
    force: Force = False,
) -> None:
    """Serve emulated instruments on real ports, until stopped."""
    from daq_app.ipc.served import announced
    from daq_app.simulation.server import serve

    for path in filter(None, (rig_out, truth)):
        check_writable(path, force)

    stack = ExitStack()

    def ready(addresses: dict[str, str]) -> None:
        stack.enter_context(announced(addresses.values()))
        for name, address in addresses.items():
            say(f"{name}: {address}")
        say(
            f"Serving until Ctrl-C. In another terminal: "
            f"triax run cid --rig {rig_out} --specimen {specimen}"
        )

    with stack:
        serve(
            rig,
            specimen,
            settings or [],
            seed,
            faults or [],
            rig_out,
            truth,
            ready,
            wire_times=wire_times,
        )


@app.command()
def check(
    rig: Annotated[
        str | None, typer.Argument(help="A rig file. Without one, only list the ports.")
    ] = None,
    trace: Annotated[Path | None, option("--trace", "Save every byte that passes.", "FILE")] = None,
    prove: Annotated[
        bool, option("--prove", "Go on to small moves and pressure steps, on a dummy specimen.")
    ] = False,
    out: Annotated[Path | None, option("--out", "With --prove: its folder.", "DIR")] = None,
    specimen: Annotated[
        str | None, option("--specimen", "With --prove: the dummy, if not steel.", "SPECIMEN")
    ] = None,
    settings: Settings = None,
    yes: Annotated[bool, option("--yes", "With --prove: move without asking.")] = False,
    force: Force = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Test every connection and channel. It moves nothing, unless you add --prove."""
    from daq_app.commissioning.connection_test import check_rig, problems_of
    from daq_app.settings.rig.loading import load_rig

    if prove and not rig:
        raise InputError("--prove needs a rig; name its file, as in: triax check rig.toml --prove")
    if not prove and (out or specimen or settings or yes):
        raise InputError("--out, --specimen, --set and --yes are for a proof; add --prove.")
    loaded = load_rig(rig) if rig else None
    if trace:
        check_writable(trace, force)
    run_proof = None
    if rig and prove:
        folder = out or Path(time.strftime("proof-%Y%m%d-%H%M%S"))
        dummy = specimen or "dummy"
        run_proof = _proof(rig, dummy, settings or [], folder, yes, force, as_json, quiet)
    found: dict[str, object] = {**({} if quiet and not as_json else _list_ports(as_json))}
    found["ok"] = True
    if loaded:
        warn_if_watched(loaded)
        with trace.open("w") if trace else nullcontext() as file:
            checked = check_rig(loaded, file)
        found |= checked
        if quiet:
            print("\n".join(problems_of(checked)), end="", file=sys.stderr)
        elif not as_json:
            _print_check(checked)
    if run_proof and found["ok"]:
        proof = run_proof()
        found |= {"proof": proof, "ok": proof["ok"]}
    if as_json:
        print_json(found)
    raise typer.Exit(0 if found["ok"] else 1)


def _list_ports(as_json: bool) -> dict[str, object]:
    from drivers.ports import serial_ports, usb_addresses, visa_resources

    ports = serial_ports()
    usb = usb_addresses()
    resources = visa_resources()
    if not as_json:
        rows = [[name, description, usb.get(name, "")] for name, description in ports.items()]
        print_table("Serial ports", rows or [["none"]])
        print_table("VISA resources", [[name] for name in resources or ["none"]])
    return {"ports": ports, "usb_addresses": usb, "visa_resources": resources}


def warn_if_watched(rig: "Rig") -> None:
    """Say that connecting to a rig is about to end the watch on its pressures, if it is."""
    from daq_app.commissioning.rig_panel import ENDS_THE_WATCH
    from daq_app.ipc.watches import is_watched

    if not rig.file.simulation and is_watched(rig.addresses):
        print(ENDS_THE_WATCH, file=sys.stderr)


def _print_check(found: "RigCheck") -> None:
    from daq_app.analysis.presentation.rig_summary import channel_rows, instrument_rows

    print_table("Instruments", instrument_rows(found))
    print_table("Channels", channel_rows(found))
    print_warnings(found["warnings"])
    well = "All is well in the simulation." if found["simulated"] else "All is well."
    say(f"\n{well}" if found["ok"] else "\nThe rig is not ready.")


def _proof(
    rig: str,
    specimen: str,
    settings: list[str],
    folder: Path,
    yes: bool,
    force: bool,
    as_json: bool,
    quiet: bool,
) -> "Callable[[], ProofResult]":
    """Check all that a proof needs now, and return the function that runs it."""
    from daq_app.cli.terminal import Terminal
    from daq_app.commissioning.proof import ProofFiles, plan_proof, proof_tables, prove

    plan = plan_proof(rig, specimen, settings, ask=not yes)
    files = ProofFiles.in_folder(folder, force)

    def run() -> "ProofResult":
        if not (yes or plan.rig.file.simulation):
            _ask_before_moving()
        if quiet:
            return prove(plan, files)
        with closing(Terminal(to_stderr=as_json)) as terminal:
            result = prove(plan, files, terminal.watch)
        if not as_json:
            for title, rows in proof_tables(result).items():
                print_table(title, rows)
            say(f"\n{result['message']}\nTo report a driver, send the folder {folder}.")
        return result

    return run


def _ask_before_moving() -> None:
    print(f"\n{_BEFORE_A_PROOF} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was moved. Answer y to prove the rig, or add --yes.")
