"""A test as it is asked for: rig, specimen and script, checked together before anything moves."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from calibration.rows import AnySetup, all_off, corrected_by
from calibration.setup import Setup
from calibration.shear_box import BoxSetup
from daq_app.errors import InputError
from daq_app.settings import specimen as specimens
from daq_app.settings.rig import Rig, load_rig, read_rig
from daq_app.settings.script import Script
from daq_app.settings.specimen import SpecimenSimulation, read_specimen, typed
from daq_app.settings.toml import Source, checked
from protocols import Protocol
from protocols.outlook import Capabilities
from protocols.sequencer import foresee


@dataclass(frozen=True)
class Plan:
    rig: Rig
    specimen: Source
    setup: AnySetup
    simulation: SpecimenSimulation
    script: Script
    given: dict[str, str]  # the script's settings, as they were typed
    arguments: dict[str, Any]
    readings: dict[str, str] = field(default_factory=dict)  # the first, of what is read by hand

    @property
    def capabilities(self) -> Capabilities:
        rig, apparatus = self.rig, self.rig.file.apparatus
        can_pull = bool(apparatus and apparatus.ram_can_pull)
        return Capabilities(self.setup.specimen, rig.file.period, rig.parts, rig.bounds, can_pull)

    def protocol(self) -> Protocol:
        return self.script.function(**self.arguments)

    def check(self, capabilities: Capabilities) -> list[str]:
        """Refuse what the rig cannot do. Returns the stages to expect."""
        with self.script.blamed():
            return foresee(self.protocol(), capabilities)


def split_settings(settings: Iterable[str]) -> dict[str, str]:
    given = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set {setting}: write NAME=VALUE, such as max_strain=20%.")
        given[name.replace("-", "_")] = value
    return given


def with_corrections(setup: AnySetup, given: dict[str, str]) -> AnySetup:
    """Apply `corrections=off` and `corrections.NAME=VALUE`, taking them out of `given`."""
    if (every := given.pop("corrections", None)) is not None:
        if every.lower() != "off":
            raise InputError("--set corrections: write corrections=off, or corrections.NAME=VALUE.")
        setup = corrected_by(setup, all_off(setup))
    changes = {name: typed(text) for name, text in _take(given, "corrections.").items()}
    model, chosen = type(setup.corrections), setup.corrections.model_dump()
    for name, value in changes.items():
        if value == "off" and isinstance(chosen.get(name), str):
            changes[name] = "none"
    valid = checked(model, chosen | changes, Source("--set", ""), "corrections")
    return corrected_by(setup, valid.model_dump())


def _take(given: dict[str, str], prefix: str) -> dict[str, str]:
    return {n.removeprefix(prefix): given.pop(n) for n in list(given) if n.startswith(prefix)}


def make_plan(
    protocol: str, rig_name: str, specimen: str | Source, settings: Iterable[str] = ()
) -> Plan:
    given, script = split_settings(settings), Script(protocol)
    if rig_name.lower() == "sim" and "ShearBox" in script.function.__code__.co_names:
        rig_name = "sim-box"
    rig = load_rig(rig_name)
    source = specimens.find_specimen(specimen) if isinstance(specimen, str) else specimen
    try:
        return _plan(script, rig, source, dict(given))
    except InputError as error:
        if not (rig.source.built_in and "ram_can_pull" in str(error)):
            raise
    # A built-in rig has no file to edit, so its top cap is fixed for a script that needs it.
    fixed = rig.source.text.replace("ram_can_pull = false", "ram_can_pull = true")
    return _plan(script, read_rig(rig.source._replace(text=fixed)), source, given)


def _plan(script: Script, rig: Rig, source: Source, given: dict[str, str]) -> Plan:
    mounted = read_specimen(source, rig.file.kind, _take(given, "specimen."))
    parts: dict[str, Any] = {
        "sensors": rig.curves,
        "specimen": mounted.specimen,
        "corrections": mounted.corrections,
    }
    apparatus = rig.file.apparatus
    setup = Setup(apparatus=apparatus, **parts) if apparatus else BoxSetup(**parts)
    corrected = with_corrections(setup, given)
    readings = _take(given, "reading.")
    arguments = script.arguments(given)
    plan = Plan(rig, source, corrected, mounted.simulation, script, given, arguments, readings)
    plan.check(plan.capabilities)
    return plan
