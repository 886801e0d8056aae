"""Commands about rigs themselves."""

from pathlib import Path
from typing import Annotated

from daq_app.cli.app import Force, Seed, Settings, app, option, say
from daq_app.cli.running import Faults
from daq_app.files import check_writable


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
    force: Force = False,
) -> None:
    """Serve emulated instruments on real ports, until stopped."""
    from daq_app.engine.serving import serve

    for path in filter(None, (rig_out, truth)):
        check_writable(path, force)

    def ready(addresses: dict[str, str]) -> None:
        for name, address in addresses.items():
            say(f"{name}: {address}")
        say(
            f"Serving until Ctrl-C. In another terminal: triax run cid --rig {rig_out} --specimen {specimen}"
        )

    serve(rig, specimen, settings or [], seed, faults or [], rig_out, truth, ready)
