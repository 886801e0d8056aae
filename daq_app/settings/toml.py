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
Table = dict[str, Any]  # as tomllib gives it; `checked` turns it into real types

LARGEST_FILE = 2_000_000  # bytes; real ones have a few thousand
DEEPEST = 32  # brackets within brackets, or parts of a dotted key; real files reach 4
_SHOWN = 60  # characters of a line that a message quotes
_SIMILAR = 0.7  # the likeness, from 0 to 1, at which a wrong name is taken for a misspelling
_TEXT_OR_COMMENT = re.compile(
    r"""#.*|"{3}(?:[^\\]|\\.)*?(?:"{3}|\Z)|'{3}[\s\S]*?(?:'{3}|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?"""
)
_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)
# What a word processor or a web page makes of spaces and quotes.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | dict.fromkeys("“”„", '"')
)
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
        """The error for a problem with one key, or with the whole file if `key` is empty."""
        place = f"{self.name}: {key}" if key else self.name
        return InputError(f"{place}: {problem}.")


def find(name: str, built_in: Mapping[str, Path], what: str, suffix: str) -> Source:
    """The built-in that has this name, or else the file. `what` and `suffix` word the error."""
    if name.lower() in built_in:
        return Source(name.lower(), built_in[name.lower()].read_text("utf-8"), built_in=True)
    path = Path(name)
    if not path.exists() and not path.suffix:
        raise InputError(
            f'There is no {what} "{name}": {nearest(name, built_in)}, '
            f"or the path of a {suffix} file."
        )
    source = Source(name, decode(read_bytes(path, LARGEST_FILE)))
    ending = path.suffix.lower()
    return mended(source) if ".toml" in (suffix, ending) and ending != ".py" else source


def mended(source: Source) -> Source:
    """`source` without a code fence, special spaces or curly quotes, if they are its only fault."""
    plain = source._replace(text=_FENCE.sub("", source.text).translate(_TYPOGRAPHY))
    if plain.text != source.text and not _is_valid(source) and _is_valid(plain):
        return plain
    return source


def _is_valid(source: Source) -> bool:
    try:
        parse(source)
    except InputError:
        return False
    return True


def nearest(wrong: str, choices: Iterable[str]) -> str:
    """Advice for a wrong name: the choice that it resembles, or all of them."""
    names = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(wrong.lower(), names, n=1, cutoff=_SIMILAR)
    return f'write "{names[close[0]]}"' if close else f"choose from {', '.join(names.values())}"


def parse(source: Source) -> Table:
    """The file's tables, not yet checked. A fault of syntax is named by its line."""
    _check_depth(source)
    try:
        return tomllib.loads(source.text)
    except tomllib.TOMLDecodeError as error:
        lines = source.text.split("\n")
        found = re.search(r"line (\d+)", str(error))
        number = int(found[1]) if found else len(lines)
        raise source.fault(f"line {number}", _syntax_fix(lines[number - 1], str(error))) from None
    except ValueError:
        raise source.fault("", "holds a number with thousands of digits; shorten it") from None


def _check_depth(source: Source) -> None:
    """Refuse nesting that would overflow the parser's stack, or take it minutes."""
    depth = 0
    dots = 0
    line = 1
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), source.text)
    for mark in re.findall(r"[][{}.,=\n]", bare):
        line += mark == "\n"
        dots = dots + 1 if mark == "." else 0
        if mark in "[{":
            depth += 1
        elif mark in "]}":
            depth = max(depth - 1, 0)
        if max(depth, dots + 1) > DEEPEST:
            raise source.fault(
                f"line {line}",
                f"is nested more than {DEEPEST} deep, which is the most that Triax reads; "
                "check that it is the right file",
            )


def _syntax_fix(line: str, error: str) -> str:
    """What is wrong with a line, by the mistakes that people make."""
    quoted = f"`{line.strip()[:_SHOWN]}`"
    shown = f"cannot read {quoted}"
    if "overwrite" in error or "twice" in error:
        return f"{quoted} is given twice; remove one"
    if re.fullmatch(r"[^=]*=\s*(#.*)?", line):
        return f"{quoted} has no value; give one, or remove the line"
    line = line[: 10 * _SHOWN]  # the patterns below are slow on an endless line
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
    """`table` as `model`, or an error that names the key. `under` is the table's own key."""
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
    """The keys that are allowed in the table that holds `place`."""
    for part in place[:-1]:
        if part in model.model_fields:  # otherwise it is a name that the user chose
            annotation = model.model_fields[str(part)].annotation
            for kind in (annotation, *typing.get_args(annotation)):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    model = kind
    return list(model.model_fields)
