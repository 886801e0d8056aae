"""A project: the tests of one job, and the file that lists them."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import tomlkit
from pydantic import Field

from calibration.model import Settings
from daq_app.analysis.criteria import read_criterion
from daq_app.analysis.review import Position
from daq_app.analysis.series.gathering import Choices, names_apart
from daq_app.analysis.series.point_tables import read_points
from daq_app.analysis.series.points import Point, point_of
from daq_app.analysis.series.results import Series
from daq_app.errors import InputError, TriaxError
from daq_app.files import decode, read_bytes, record_path, written_whole
from daq_app.gui.model.results.logs import read_tests
from daq_app.gui.model.results.outline import Line
from daq_app.gui.model.results.reviewed import (
    ReviewedTest,
    choosing_criterion,
    counting,
    criterion_of,
)
from daq_app.record.model import Record
from daq_app.record.recovery import is_record
from daq_app.record.review import path_of
from daq_app.settings.toml import LARGEST_FILE, Source, checked, mended, parse

SUFFIX = ".triax"
"""The ending of a project file's name."""


class _ProjectFile(Settings):
    """What a project file holds. Paths count from its folder."""

    files: list[str] = Field(default_factory=list)
    left_out: list[str] = Field(default_factory=list)  # rows of tables of failure points
    report: dict[str, str] = Field(default_factory=dict)


@dataclass
class Member:
    """One file of a project: a record, a log, or a table of failure points."""

    path: Path
    tests: list[ReviewedTest] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str = ""  # why it cannot be read just now

    @classmethod
    def read(cls, path: Path, records: Sequence[Record] = ()) -> "Member":
        """Read a file, unless its `records` have been read already."""
        member = cls(path)
        if not (records or is_record(path)):
            member.points = read_points(path, None, member.warnings) or []
        if not member.points:
            member.tests = [ReviewedTest(record) for record in records or read_tests(path)]
        return member

    @property
    def is_a_log(self) -> bool:
        """Whether its tests have no records of their own yet."""
        return any(not path_of(test.record) for test in self.tests)


class Project:
    """Tests that are reported together. Its methods read and write files, one call at a time.

    What is chosen for a test is saved beside its record, so every page and command agrees.
    """

    def __init__(self) -> None:
        self.file: Path | None = None
        self.members: list[Member] = []
        self.left_out: set[str] = set()
        self.report: dict[str, str] = {}  # what the report's dialog was last given

    def load(self, file: Path) -> None:
        """Read a project file. A test that cannot be read stays in the project, with the cause."""
        source = mended(Source(str(file), decode(read_bytes(file, LARGEST_FILE))))
        stored = checked(_ProjectFile, parse(source), source)
        for name in stored.files:
            path = Path(os.path.normpath(file.absolute().parent / name.replace("\\", "/")))
            try:
                self.members.append(Member.read(path))
            except TriaxError as error:
                self.members.append(Member(path, problem=str(error)))
        self.file = file
        self.left_out = set(stored.left_out)
        self.report = dict(stored.report)

    def add(self, path: Path, records: Sequence[Record] = ()) -> None:
        """Add a file's tests. One that is in the project already is read again."""
        path = record_path(path).absolute()
        if path.suffix.lower() == SUFFIX:
            raise InputError(f"{path}: is a project itself; open it with File, Open.")
        old = next((member for member in self.members if member.path == path), None)
        if old is None:
            self.members.append(Member.read(path, records))
        elif records or old.problem:
            self.members[self.members.index(old)] = Member.read(path, records)

    def remove(self, tests: Sequence[ReviewedTest], files: Sequence[Path]) -> None:
        """Take tests and whole files off the list. No file is deleted."""
        for member in self.members:
            member.tests = [test for test in member.tests if test not in tests]
        self.members = [
            member
            for member in self.members
            if member.path not in files and (member.tests or member.points or member.problem)
        ]

    @property
    def tests(self) -> list[ReviewedTest]:
        """Every test that has readings."""
        return [test for member in self.members for test in member.tests]

    def save(self, file: Path) -> None:
        """Write the project file. Each test of a log becomes a record in its folder."""
        folder = file.absolute().parent
        for member in [member for member in self.members if member.is_a_log]:
            while member.tests:
                test = member.tests[0]
                path = _free_name(folder, test.record.header.name)
                test.save_as(path)
                self.members.insert(self.members.index(member), Member(path, [member.tests.pop(0)]))
            self.members.remove(member)
        stored = _ProjectFile(
            files=[_relative(member.path, folder) for member in self.members],
            left_out=sorted(self.left_out),
            report=self.report,
        )
        with written_whole(file) as temporary:
            temporary.write_text(tomlkit.dumps(stored.model_dump()), "utf-8", errors="replace")
        self.file = file

    def count(self, line: Line, is_counted: bool, by: str) -> None:
        """Put a test, one of its shears or a row of a table into the fits, or leave it out."""
        if not line.analyses:
            names = {point.name for point in line.points}
            self.left_out = self.left_out - names if is_counted else self.left_out | names
            return
        analysis = line.analyses[0]
        stage = next((point.stage.number for point in line.points if point.stage), 1)
        change = counting(stage, len(analysis.stages), is_counted=is_counted)
        for test in self.tests:
            if test.record is analysis.record:
                test.change(change, by)

    def choose_criterion(self, criterion: str, by: str) -> None:
        """Give each sheared test a criterion. A point that was picked by hand stays."""
        refusals = []
        for test in self.tests:
            analysis = test.analysis()
            is_picked = any(isinstance(one, Position) for one in analysis.review.failures.values())
            try:
                if analysis.stages and not is_picked:
                    test.change(choosing_criterion(criterion), by)
            except InputError as error:
                cause = str(error).rpartition(": ")[2].rstrip(".")
                refusals.append(f"{test.record.header.name} keeps its criterion: this one {cause}.")
        if refusals:
            raise InputError("\n".join(refusals))

    def criterion(self) -> str | None:
        """Return the criterion that every sheared test has, as `criterion_of` gives it."""
        analyses = [test.analysis() for test in self.tests]
        found = {criterion_of(analysis) for analysis in analyses if analysis.stages}
        return next(iter(found), "") if len(found) < 2 else None

    def series(self, compare: Sequence[str] = ()) -> tuple[Series, dict[str, Path]]:
        """Return the tests as a series, and the file of each row of a table by its name."""
        analyses = [(m.path, test.analysis()) for m in self.members for test in m.tests]
        rows = [(m.path, point) for m in self.members for point in m.points]
        named = [(path, analysis.record.header.name) for path, analysis in analyses]
        names = iter(names_apart([*named, *((path, point.name) for path, point in rows)]))
        of_tests = {analysis: next(names) for _, analysis in analyses}
        points = [replace(p, name=name) for a, name in of_tests.items() if (p := point_of(a))]
        files = {}
        for path, point in rows:
            points.append(replace(point, name=next(names)))
            files[points[-1].name] = path
        choices = Choices(exclude=sorted(self.left_out & files.keys()), compare=compare)
        if criterion := self.criterion():
            choices = replace(choices, criterion=read_criterion(criterion))
        warnings = [text for m in self.members for text in (m.problem, *m.warnings) if text]
        return Series(points, choices, warnings, of_tests, list(of_tests)), files


def with_identity(series: Series, identity: Mapping[str, str]) -> Series:
    """Return a series whose tests all have these details, where they are not empty."""
    given = {name: text for name, text in identity.items() if text}
    return series.chosen_again(replace(series.choices, identity=given))


def _free_name(folder: Path, name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name).strip("_") or "test"
    paths = (folder / (f"{stem}_{n}.h5" if n > 1 else f"{stem}.h5") for n in itertools.count(1))
    return next(path for path in paths if not any(folder.glob(f"{path.name}*")))


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another of Windows' drives
        return path.as_posix()
