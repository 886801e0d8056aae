"""From a file to records, one for each test in it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from calibration.curves import Array
from calibration.reduction import UNITS
from daq_app.errors import InputError
from daq_app.importers import strains, stresses, title
from daq_app.importers.cells import text_of
from daq_app.importers.channels import Channels, beside_derived, from_raw, last_shear
from daq_app.importers.layout import Layout, find_layout
from daq_app.importers.mapping import Mapping, UnclearError, read_mapping, starter
from daq_app.importers.sheets import read_sheets
from daq_app.importers.stages import Stages, ends, find_stages, part_tests, spread
from daq_app.importers.table import Log, choose_columns, read_logs
from daq_app.record.model import Event, Header, Record, setup_as_json
from daq_app.record.recovery import is_record, open_record, record_path
from daq_app.settings.toml import Source, nearest

_MOVEMENTS = {"axial_strain", "displacement", "shear_strain"}
_AS_LOGGED = ("load", "displacement", "back_pressure", "void_ratio", "volume_change", "area")
_LEAST_ROWS = 3


def open_tests(path: Path, mapping: Path | None = None, test: str | None = None) -> list[Record]:
    """A record, or every test in a log, or the one that is named."""
    if is_record(path := record_path(path)):
        return [open_record(path)]
    rules, source = read_mapping(mapping)
    layouts = [found for s in read_sheets(path, rules.separator) if (found := find_layout(s))]
    if not layouts:
        raise InputError(f"{path}: holds no table of numbers; check that it is the right file.")
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        logs = _logs(path, layouts, rules, source)
        names = [log.name for log, _ in logs]
        if len(logs) == 1 and test is None and not logs[0][0].columns.get("test"):
            logs[0][0].name = ""
        if test is not None:
            logs = [one for one in logs if one[0].name.casefold() == test.strip().casefold()]
            if not logs:
                advice = nearest(test, names) if any(names) else "leave out --test"
                raise InputError(f'{path}: has no test "{test}"; {advice}.')
        records = []
        for log, layout in logs:
            with _explained(path, layout, log.name):
                records.append(_record(path, log, layout, source))
    return records


def open_test(path: Path, mapping: Path | None = None, test: str | None = None) -> Record:
    first, *others = records = open_tests(path, mapping, test)
    if others:
        names = ", ".join(record.header.about["test"] for record in records)
        raise InputError(f"{path}: holds {len(records)} tests; choose one with --test: {names}.")
    return first


@contextmanager
def _explained(path: Path, layout: Layout, name: str = "") -> Iterator[None]:
    try:
        yield
    except UnclearError as unclear:
        error = UnclearError(f"{path}: {name}{': ' * bool(name)}{unclear}.")
        error.log = path
        error.starter = starter(path, layout.headings, list(map(text_of, layout.sample[0])))
        raise error from None


def _logs(
    path: Path, layouts: list[Layout], rules: Mapping, source: Source
) -> list[tuple[Log, Layout]]:
    logs, refusals = [], []
    for layout in sorted(layouts, key=lambda one: one.known < 2):
        try:
            with _explained(path, layout):
                columns = choose_columns(layout, rules, source)
                _check_enough(path, layout, {column.quantity for column in columns})
                for whole in read_logs(layout, columns, rules):
                    _check_enough(path, layout, set(whole.values))
                    logs += [(log, layout) for log in part_tests(whole)]
        except InputError as error:
            refusals.append((layout.known, error))
    if not logs:
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    names = [log.name.casefold() for log, _ in logs]
    for name in rules.tests:
        if name.casefold() not in names:
            raise source.fault(f"tests.{name}", f"is not in the log; {nearest(name, names)}")
    own = {name.casefold(): stated for name, stated in rules.tests.items()}
    for log, layout in logs:
        if names.count(log.name.casefold()) > 1:
            log.name = f"{layout.sheet.name} {log.name}"
        log.stated = rules.specimen.over(log.stated)
        log.stated = own.get(log.name.casefold(), log.stated).over(log.stated)
    return logs


def _check_enough(path: Path, layout: Layout, found: set[str]) -> None:
    lateral = (stresses.NORMAL_STRESSES.keys() - {"sigma_a", "sigma_a_eff"}) | {"q", "t", "load"}
    if found & {"sigma_a", "sigma_a_eff"} and found & _MOVEMENTS and not found & lateral:
        raise InputError(
            f"{path}: has an axial stress, but no radial or deviator stress, "
            "so it is not a triaxial "
            "test; it looks like an oedometer test. If a column was missed, name it with --map."
        )
    if not found:
        named = any(layout.headings)
        raise UnclearError(
            "none of its headings is known" if named else "its columns have no names"
        )
    if not found & _MOVEMENTS:
        raise UnclearError("no column is known as axial strain or displacement")
    if not found & lateral:
        raise UnclearError("no column is known as a stress or a load")
    filled = [index for index, heading in enumerate(layout.headings) if heading]
    widths = [max(i for i, cell in enumerate(row) if text_of(cell)) for row in layout.sample]
    if len(filled) > 1 and np.median(widths) > filled[-1] and len(filled) == len(layout.headings):
        raise UnclearError(
            f"its rows have more cells than its {len(filled)} headings, "
            "as when a comma is both the "
            "separator and the decimal mark; save it with another separator"
        )


def _record(path: Path, log: Log, layout: Layout, source: Source) -> Record:
    for name in [name for name, column in log.values.items() if not np.isfinite(column).any()]:
        del log.values[name], log.columns[name]
    if log.rows < _LEAST_ROWS or not log.values.keys() & _MOVEMENTS:
        raise InputError(f"{path}: has only {log.rows} row(s) of readings, so it is no test.")
    stages = find_stages(log)
    corrected, channels = _interpret(log, stages)
    if not np.isfinite((corrected["q"] + corrected["axial_strain"])[last_shear(stages)]).any():
        raise UnclearError("no row of its shear has both a stress and a strain")
    time = log.values.get("time")
    if time is not None and not log.columns["time"].unit:
        log.remark("time", "no unit, so not used")
        time = None
    columns = {"time": np.full(log.rows, np.nan) if time is None else time - ends(time)[0]}
    units = {"time": "s"}
    for role, values in (channels.raw if channels else {}).items():
        columns[f"raw/{role}"] = values
        units[f"raw/{role}"] = channels.setup.sensors[role].x_unit if channels else ""
    for name in filter(corrected.__contains__, UNITS):
        columns[f"corrected/{name}"], units[f"corrected/{name}"] = corrected[name], UNITS[name]

    def event(row: int, kind: str, text: str, data: Any = ()) -> Event:
        when = columns["time"][min(row, log.rows - 1)]
        return Event(float(when), row, kind, text, dict(data))

    events = [event(rows.start, "stage", name) for name, rows in stages]
    events += [event(m.row, "mark", m.kind, m.raw) for m in (channels.marks if channels else [])]
    events += [event(0, "warning", text) for text in dict.fromkeys(log.warnings)]
    events = [*sorted(events, key=lambda e: e.row), event(log.rows, "end", "imported")]
    about: dict[str, Any] = {
        "source": path.name,
        "test": log.name,
        "title": title.entries(layout.title),
    }
    about["understood"] = _understood(log, layout)
    name = log.name if "test" in log.columns else f"{path.stem} {log.name}".strip()
    setup = setup_as_json(channels.setup) if channels else None
    header = Header(name, "", units, setup, about, {"mapping": source.text} if source.text else {})
    return Record(header, events, columns, log.rows)


def _understood(log: Log, layout: Layout) -> list[dict[str, Any]]:
    used = {column.index: (name, column) for name, column in log.columns.items()}
    rows = []
    for index in range(max(len(layout.headings), max(used) + 1)):
        heading = layout.headings[index] if index < len(layout.headings) else ""
        name, column = used.get(index, (None, None))
        remark = [column.remark, "sign reversed" * (column.sign == -1)] if column else []
        if heading or column:
            row = {"column": index + 1, "heading": heading, "meaning": name}
            rows.append(
                row | {"unit": column and column.unit, "remark": "; ".join(filter(None, remark))}
            )
    return rows


def _interpret(log: Log, stages: Stages) -> tuple[dict[str, Array], Channels | None]:
    v, shear = log.values, last_shear(stages)
    stresses.settle_units(log)
    reversed_signs = stresses.settle_signs(log, shear)
    strains.settle_units(log, reversed_signs)
    q, axial = stresses.deviator(log, shear), strains.axial_strain(log)
    if axial is None and q is not None and log.stated.height and log.columns["displacement"].unit:
        axial = (v["displacement"] - ends(v["displacement"][shear])[0]) / log.stated.height
    if q is None or axial is None:
        if "load" not in v and q is None:
            raise UnclearError("its stresses do not give q, and it has no load")
        if "displacement" not in v and axial is not None and log.stated.height:
            v["displacement"] = axial * log.stated.height
            log.columns["displacement"] = log.columns["axial_strain"]
        if "displacement" not in v or "load" not in v:
            raise UnclearError(
                "its load or its displacement needs the specimen's height and diameter"
            )
        raw = from_raw(log, stages)
        return raw.reduced(), raw

    if np.isfinite(q[shear]).any() and strains.runs_backwards(
        log, "axial_strain", axial[shear], q[shear]
    ):
        q, axial = _one_way(log, q, axial, shear, reversed_signs)
    radial, pore = stresses.radial_stress(log, q, shear), stresses.pore_pressure(log)
    values = {
        name: v[name]
        for name in _AS_LOGGED
        if name in v and (log.columns[name].unit or name == "void_ratio")
    }
    values |= {"axial_strain": axial, "q": q, "p_eff": radial + q / 3}
    values |= {"sigma_r_eff": radial, "sigma_a_eff": radial + q}
    if pore is not None and {"pore_pressure", "excess_pore_pressure"} & v.keys():
        values |= {"pore_pressure": pore, "excess_pore_pressure": pore - ends(pore[shear])[0]}
        values["cell_pressure"] = radial + pore
    channels = beside_derived(log, stages, q, axial)
    volumetric = strains.volumetric_strain(log, axial, q, shear)
    if volumetric is None and channels and "volume_change" in v:
        volumetric = channels.reduced()["volumetric_strain"]
    if volumetric is not None:
        values |= {"volumetric_strain": volumetric, "radial_strain": (volumetric - axial) / 2}
        if "void_ratio" not in values and (first := log.stated.void_ratio):
            values["void_ratio"] = first - (1 + first) * (volumetric - ends(volumetric[shear])[0])
    return values, channels


def _one_way(
    log: Log, q: Array, axial: Array, shear: slice, reversed_signs: bool
) -> tuple[Array, Array]:
    """q and the axial strain go opposite ways, so one of them is written without its sign."""
    v = log.values
    mean = v.get("p_eff", v.get("p"))
    known = "q" not in v or any(a in v and b in v for a, b in stresses.PAIRS)
    # With the cell pressure constant, p′ - q/3 is constant too for the q that has the right sign.
    q_is_wrong = mean is not None and spread((mean + q / 3)[shear]) < 0.05 * spread(q[shear])
    if not known and (q_is_wrong or reversed_signs or np.nanmedian(q[shear]) < 0):
        log.remark(
            "q", "goes against the axial strain, so its sign was reversed", warn=not reversed_signs
        )
        return -q, axial
    log.remark("axial_strain", "goes against q, so its sign was reversed", warn=True)
    return q, -axial
