"""Reads a settings file, and words its faults for a person: the file, the key and the fix."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from calibration.units import WRITTEN
from daq_app.errors import InputError
from daq_app.files import decode, read_bytes

Model = TypeVar("Model", bound=BaseModel)
Table = dict[str, Any]

_LARGEST_FILE = 2_000_000
_MOST_FAULTS_SHOWN = 2
_WANTED = {
    "bool": "write true or false",
    "int": "write a whole number",
    "float": "write a number, with a decimal point and no unit",
    "finite": "write a number",
    "string": "write text in quotes",
    "list": "write a list, such as [1, 2]",
    "tuple": 'write two values, such as ["0 mm", "50 mm"]',
    "too": 'write two values, such as ["0 mm", "50 mm"]',
    "date": "write a date, such as 2027-03-31",
    "dict": "write it as a [table]",
    "model": "write it as a [table]",
}


class Source(NamedTuple):
    """The text of a settings file or script. `name` is a built-in's name, or the path."""

    name: str
    text: str
    built_in: bool = False

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.name}: {key}{': ' if key else ''}{problem}.")


def find(name: str, built_in: Mapping[str, Path], what: str, suffix: str) -> Source:
    if name.lower() in built_in:
        return Source(name.lower(), built_in[name.lower()].read_text("utf-8"), built_in=True)
    path = Path(name)
    if not path.exists() and not path.suffix:
        raise InputError(
            f'There is no {what} "{name}": {nearest(name, built_in)}, '
            f"or the path of a {suffix} file."
        )
    return Source(name, decode(read_bytes(path, _LARGEST_FILE)))


def nearest(wrong: str, choices: Iterable[str]) -> str:
    names = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(wrong.lower(), names, n=1, cutoff=0.7)
    return f'write "{names[close[0]]}"' if close else f"choose from {', '.join(names.values())}"


def parse(source: Source) -> Table:
    try:
        return tomllib.loads(source.text)
    except tomllib.TOMLDecodeError as error:
        lines, found = source.text.split("\n"), re.search(r"line (\d+)", str(error))
        number = int(found[1]) if found else len(lines)
        raise source.fault(f"line {number}", _syntax_fix(lines[number - 1], str(error))) from None


def _syntax_fix(line: str, error: str) -> str:
    shown = f"cannot read `{line.strip()[:60]}`"
    if "overwrite" in error or "twice" in error:
        return f"`{line.strip()[:60]}` is given twice; remove one"
    if re.search(r'".*[ƒ‰‹•\ufffd].*"', line):
        return f"{shown}; save the file as UTF-8"
    if re.search("[“”„‘’]", line):
        return f'{shown}; use straight quotes (")'
    if re.search("[\xa0\u200b\u3000]", line):
        return f"{shown}; it holds an invisible special space, so type it again"
    if re.search(r"=\s*[-+]?\d+,\d+\s*(#|$)", line):
        return f"{shown}; write a plain number with a decimal point"
    if "\\" in line:
        return f"{shown}; put text that has a backslash in single quotes"
    if re.search(r"=\s*(true|false)\b", line, re.IGNORECASE):
        return f"{shown}; write true or false in small letters"
    return f'{shown}; write key = "value", with a number and its unit together inside the quotes'


def checked(model: type[Model], table: object, source: Source, under: str = "") -> Model:
    try:
        return model.model_validate(table, context=WRITTEN)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the news.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        if faults[0]["type"] == "extra_forbidden":
            faults = [fault for fault in faults if fault["type"] != "missing"]
        lines = []
        for fault in faults[:_MOST_FAULTS_SHOWN]:
            key = ".".join(filter(None, [under, *(p for p in fault["loc"] if isinstance(p, str))]))
            lines.append(str(source.fault(key, problem(fault, _keys_beside(model, fault["loc"])))))
        raise InputError("\n".join(lines)) from None


def problem(fault: Mapping[str, Any], keys: Iterable[str] = ()) -> str:
    """One of pydantic's errors, in plain words."""
    kind = fault["type"]
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        advice = nearest(str(fault["loc"][-1]), keys) if keys else "check its spelling"
        return f"is not known; {advice}"
    if kind.startswith("missing"):
        return "is missing; add it"
    if kind == "literal_error":
        return f"{fault['input']!r} is not known; choose {fault['ctx']['expected']}"
    if wanted := _WANTED.get(kind.split("_")[0]):
        return f"cannot be {fault['input']!r}; {wanted}"
    return str(fault["msg"]).removeprefix("Value error, ")


def _keys_beside(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for part in place[:-1]:
        if part in model.model_fields:  # otherwise it is a name that the user chose
            annotation: Any = model.model_fields[str(part)].annotation
            for kind in (annotation, *typing.get_args(annotation)):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    model = kind
    return list(model.model_fields)
