"""The command's frame: the options that several commands share, and plain output."""

import json
import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from daq_app import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class Units(StrEnum):
    si = "si"
    us = "us"


def option(name: str, text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(name, help=text, metavar=metavar, show_default=False, **more)


RecordPath = Annotated[Path, typer.Argument(metavar="RECORD", help="The test's .h5 file.")]
Json = Annotated[bool, option("--json", "Print one JSON object and nothing else.")]
Force = Annotated[bool, option("--force", "Overwrite what is there.")]
Settings = Annotated[list[str] | None, option("--set", "A setting, with its unit.", "NAME=VALUE")]
Seed = Annotated[int, option("--seed", "For the simulator's noise.", "N")]
UnitsOption = Annotated[Units, option("--units", "SI (the default) or US.", case_sensitive=False)]
MapFile = Annotated[Path | None, option("--map", "States what a log does not.", "FILE.toml")]
TestName = Annotated[str | None, option("--test", "One sheet or test of a log.", "NAME")]


@app.callback(invoke_without_command=True)
def triax(
    context: typer.Context,
    version: Annotated[bool, option("--version", "Print the version.")] = False,
) -> None:
    """Run soil triaxial tests, and analyse their logs. With no command, open the window."""
    if version:
        print(f"Triax {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from daq_app.gui import open_window

        open_window()


def printable(text: str) -> str:
    """Text from a file must not be able to command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def answer(as_json: bool, value: Any, text: str) -> None:
    if as_json:
        print_json(value)
    else:
        say(text)


def print_table(title: str, rows: Sequence[Sequence[str]]) -> None:
    lines = []
    for row in rows:  # a cell may hold several lines
        parts = [cell.split("\n") for cell in row]
        lines += [[p[i] if i < len(p) else "" for p in parts] for i in range(max(map(len, parts)))]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    say(f"\n{title}")
    for line in lines:
        say("  " + "  ".join(c.ljust(w) for c, w in zip(line, widths, strict=True)).rstrip())


def print_warnings(warnings: Sequence[str]) -> None:
    if warnings:
        print_table("Warnings", [[f"- {text}"] for text in warnings])
