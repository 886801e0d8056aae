"""A series of tests: its samples, its fits, and how it stands to the published relations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from daq_app.analysis import formulas, relations
from daq_app.analysis.criteria import criterion_name
from daq_app.analysis.identity import FIELDS, SampleKey, in_metres, location_in
from daq_app.analysis.methods import methods
from daq_app.analysis.presentation.reached import ended_early
from daq_app.analysis.series import fits
from daq_app.analysis.series.envelopes import (
    NEGATIVE_COHESION,
    NEVER_CONSOLIDATED,
    Envelopes,
    saved_exclusion,
    why_excluded,
)
from daq_app.analysis.series.gathering import Choices, read_series, with_every_stage
from daq_app.analysis.series.points import Point, relative_density
from daq_app.analysis.single.results import Analysis, Json, plain
from daq_app.errors import InputError
from daq_app.settings.toml import nearest

if TYPE_CHECKING:
    from daq_app.analysis.methods.base import Method, Tests

__all__ = ["RELATIONS", "Choices", "Sample", "Series", "gather"]

_JHA_SLOPE = 0.34  # of φ′ on the dilation angle, for Bagmati sand
RELATIONS: dict[str, Callable[[Point, float], float]] = {
    "yoon": lambda point, _: relations.yoon_angle(point.void_ratio, point.p),
    "yoon-dilatancy": lambda point, _: relations.yoon_dilatancy_angle(point.dilatancy),
    "han-dense": lambda point, _: relations.han_angle(point.confinement, dense=True),
    "han-loose": lambda point, _: relations.han_angle(point.confinement, dense=False),
    "bolton": lambda point, phi_cs: relations.bolton_angle(phi_cs, point.density, point.p),
    "jha": lambda point, phi_cs: phi_cs + _JHA_SLOPE * point.dilation_angle,
    "sfriso": lambda p, phi_cs: relations.sfriso_angle(phi_cs, p.density, p.void_ratio, p.p),
}
"""Each gives φ′ for a test, from the test and φcs."""
CONTOURS = (0.005, 0.01, 0.02, 0.05, 0.1)
"""The axial strains at which the tests' stress paths are joined."""
UNIDENTIFIED = "No location or sample is stated, so the tests are taken to be of one sample."
_SAME_DENSITY = 0.1  # of relative density, within which one test's φ′ serves for another


@dataclass
class Sample:
    """The tests of one kind on one sample, which alone may share an envelope."""

    key: SampleKey
    loading: str
    analyses: list[Analysis] = field(default_factory=list)
    all: list[Point] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)  # those that are not excluded

    @property
    def is_a_guess(self) -> bool:
        """Whether its tests share an envelope only because none says where it is from."""
        tests = {point.analysis for point in self.points if point.analysis}
        return len(tests) > 1 and not any(self.key)

    @cached_property
    def envelopes(self) -> Envelopes:
        """The fits of its failures, and the one that is adopted."""
        return Envelopes(self.points)


class AtRest(NamedTuple):
    """A K0 test in a series. Each name is a JSON key."""

    name: str
    k0: float
    poisson_ratio: float
    relative_density: float
    phi_deg: float  # its own, or that of the series' tests at its density
    jaky_k0: float


def gather(paths: Sequence[Path], choices: Choices) -> "Series":
    """The series of the tests in some records, logs and tables."""
    found = read_series(paths, choices)
    return Series(found.points, choices, found.warnings, found.names, found.analyses)


class Series:
    """Failures, and what is fitted to them. `points` are those of `all` that are not excluded."""

    def __init__(
        self,
        points: list[Point],
        choices: Choices,
        warnings: Sequence[str] = (),
        names: Mapping[Analysis, str] | None = None,
        analyses: Sequence[Analysis] = (),
    ) -> None:
        self.choices = choices
        self.criterion = choices.criterion
        self.all = with_every_stage(points)
        self.analyses = list(analyses)
        self._warnings = list(warnings)
        self._names = {p.analysis: p.name for p in points if p.analysis} | dict(names or {})
        self._given = in_metres(choices.identity)
        for name in choices.compare:
            if name not in RELATIONS:
                raise InputError(f"--compare {name}: is not known; {nearest(name, RELATIONS)}.")
        for point in self.all:
            point.density = self._density(point.density, point.void_ratio)
        self.excluded = self._exclusions()
        self.points = [point for point in self.all if point.name not in self.excluded]
        self.is_box = bool(self.points) and all(point.is_box for point in self.points)

    def _density(self, own: float, void_ratio: float) -> float:
        if not (math.isnan(own) and self.choices.void_ratios):
            return own
        densest, loosest = self.choices.void_ratios
        return (loosest - void_ratio) / (loosest - densest)

    def _exclusions(self) -> dict[str, str]:
        """Why each test that is in no fit was left out, by its name."""
        with_failures = {point.analysis for point in self.all}
        excluded = {
            self.name_of(analysis): f"has no failure by {criterion_name(self.criterion)}"
            for analysis in self.analyses
            if analysis not in with_failures and not analysis.by_method
        }
        others = [a for a in self.analyses if a not in with_failures and a.by_method]
        for analysis in others:
            if entry := analysis.review.exclusion(1):
                excluded[self.name_of(analysis)] = why_excluded(entry)
        excluded |= {p.name: reason for p in self.all if (reason := saved_exclusion(p))}
        by_name = {self.name_of(a).casefold(): [self.name_of(a)] for a in others}
        for point in self.all:
            for name in {
                point.name,
                self.name_of(point.analysis) if point.analysis else point.name,
            }:
                by_name.setdefault(name.casefold(), []).append(point.name)
        for name in self.choices.exclude:
            if name.casefold() not in by_name:
                advice = nearest(name, by_name)
                raise InputError(f"--exclude {name}: there is no such test; {advice}.")
            for own in by_name[name.casefold()]:
                excluded.setdefault(own, "was excluded by request")
        labels = {key for point in self.all for key in point.labels}
        for label, value in self.choices.only.items():
            if label.casefold() not in labels:
                advice = nearest(label, labels)
                raise InputError(f"--only {label}: there is no such column; {advice}.")
            for point in self.all:
                if point.labels.get(label.casefold(), "").casefold() != value.casefold():
                    excluded.setdefault(point.name, f"its {label} is not {value}")
        return excluded

    def chosen_again(self, choices: Choices) -> "Series":
        """The same failure points, with other exclusions or comparisons."""
        return Series(self.all, choices, self._warnings, self._names, self.analyses)

    def name_of(self, analysis: Analysis) -> str:
        """A test's name, which no other in the series has."""
        return self._names.get(analysis, analysis.record.header.name)

    def identity_of(self, analysis: Analysis | None) -> dict[str, str]:
        """A test's project, sample and so on, with what was given for the whole series."""
        return (analysis.identity if analysis else dict.fromkeys(FIELDS, "")) | self._given

    @cached_property
    def samples(self) -> list[Sample]:
        """The tests by sample and kind, in the order in which they were given."""
        found: dict[tuple[SampleKey, str], Sample] = {}

        def sample_for(analysis: Analysis | None, loading: str, location: str = "") -> Sample:
            known = self.identity_of(analysis)
            known["location"] = known["location"] or location
            key = SampleKey(known["location"], known["sample"], known["depth"])
            sample = found.setdefault((key, loading), Sample(key, loading))
            if analysis and analysis not in sample.analyses:
                sample.analyses.append(analysis)
            return sample

        for point in self.all:
            sample = sample_for(point.analysis, point.loading, location_in(point.labels))
            sample.all.append(point)
            if point.name not in self.excluded:
                sample.points.append(point)
        for analysis in self.analyses:
            if not any(analysis in sample.analyses for sample in found.values()):
                sample_for(analysis, "shear box" if analysis.is_box else "compression")
        return list(found.values())

    @cached_property
    def by_method(self) -> "dict[Method[Any], Tests]":
        """Each test method that has results, with the tests that are not excluded."""
        left_out = {p.analysis for p in self.all} - {p.analysis for p in self.points}
        found: dict[Method[Any], dict[str, Analysis]] = {}
        for analysis in self.analyses:
            name = self.name_of(analysis)
            if analysis not in left_out and name not in self.excluded:
                for method in analysis.by_method:
                    found.setdefault(method, {})[name] = analysis
        return dict(found)

    @cached_property
    def _fitted(self) -> tuple[dict[str, fits.Fit], dict[str, str]]:
        samples = [s for s in self.samples if any(p.phi > 0 for p in s.points)]
        models = dict(fits.MODELS)
        found: dict[str, fits.Fit] = {}
        withheld: dict[str, str] = {}
        if len(samples) == 1:
            found |= samples[0].envelopes.fits
            withheld |= samples[0].envelopes.withheld
        elif samples:
            same_sample = len({sample.key for sample in samples}) == 1
            reason = f"the tests are of different {'kinds' if same_sample else 'samples'}"
            withheld = dict.fromkeys(("mohr_coulomb", "through_origin", "baligh"), reason)
            mixed = len({sample.loading == "shear box" for sample in samples}) > 1
            models = {} if mixed else {k: m for k, m in models.items() if not m.is_envelope}
        more, refused = fits.fit_all(models, self.points)
        if line := more.get("steady_state"):
            of_state, also_refused = fits.fit_all(fits.against_state(line), self.points)
            more |= of_state
            refused |= also_refused
        return found | more, withheld | refused

    @property
    def withheld(self) -> dict[str, str]:
        """Why each fit that the tests cannot support is not given."""
        return self._fitted[1]

    def is_shown(self, fit: str) -> bool:
        """Whether tables and charts have this fit. The JSON has them all."""
        return fit in fits.GENERAL or self.choices.sand or bool(self.choices.compare)

    def predicted(self, relation: str) -> list[float]:
        """φ′ of each point by a published relation."""
        return [
            RELATIONS[relation](point, self.choices.phi_cs) if point.phi > 0 else math.nan
            for point in self.points
        ]

    def contours(self) -> dict[float, list[tuple[float, float]]]:
        """p′ and q of each test, at equal axial strains."""
        every = [p.stage.curves for p in self.points if p.stage and p.stage.curves]
        found = {}
        for strain in CONTOURS:
            rows = [(c, int(np.argmax(c.axial >= strain))) for c in every]
            if len(line := sorted((float(c.p[r]), float(c.q[r])) for c, r in rows if r)) > 1:
                found[strain] = line
        return found

    @cached_property
    def at_rest(self) -> list[AtRest]:
        """The series' K0 tests."""
        found = []
        for analysis in self.analyses:
            if not analysis.k0:
                continue
            void_ratio = analysis.specimen.initial.void_ratio if analysis.specimen else math.nan
            density = self._density(relative_density(analysis, void_ratio), void_ratio)
            angles = [p.phi for p in self.points if p.analysis is analysis] or [
                p.phi for p in self.points if abs(p.density - density) <= _SAME_DENSITY
            ]
            phi = float(np.mean(angles)) if angles else math.nan
            figures = (analysis.k0["value"], analysis.k0["poisson_ratio"], density, phi)
            found.append(AtRest(self.name_of(analysis), *figures, formulas.jaky(phi)))
        return found

    @cached_property
    def results(self) -> Json:
        """All of it, as `triax series --json` prints it."""
        figures = {name: fit.figures() for name, fit in self.fits.items()}
        found = {
            "tests": [self._described(point) for point in self.all],
            "criterion": criterion_name(self.criterion),
            "mohr_coulomb": figures.pop("mohr_coulomb", {"c_kpa": None, "phi_deg": None}),
            "fits": figures,
            "withheld": self.withheld,
            "samples": [
                {
                    **sample.key._asdict(),
                    "loading": sample.loading,
                    "tests": [point.name for point in sample.points],
                    "envelope": sample.envelopes.adopted,
                }
                for sample in self.samples
            ],
            "k0": [test._asdict() for test in self.at_rest],
            **{method.KEY: None for method in methods()},
            **{method.KEY: method.series_json(tests) for method, tests in self.by_method.items()},
            "relations": {name: self._compared(name) for name in self.choices.compare},
            "strain_contours": [
                {"axial_strain_pct": 100 * strain, "p_eff_and_q_kpa": line}
                for strain, line in self.contours().items()
            ],
            "excluded": self.excluded,
            "choices": self.chosen_by_hand,
            "warnings": self.warnings,
        }
        return dict(plain(found))

    def _described(self, point: Point) -> Json:
        line = self.fits.get("steady_state")
        failure = point.stage.failure if point.stage else None
        return {
            "name": point.name,
            "phi_deg": point.phi,
            "q_kpa": failure.q_kpa if failure else point.sigma_a - point.sigma_r,
            "su_kpa": failure and failure.su_kpa,
            "p_eff_kpa": point.p,
            "sigma_r_eff_kpa": point.sigma_r,
            "normal_stress_kpa": point.normal,
            "shear_stress_kpa": point.shear,
            "void_ratio": point.void_ratio,
            "relative_density": point.density,
            "dilatancy": point.dilatancy,
            "state_parameter": line and fits.state_parameter(line, point),
            "steady": point.steady if point.analysis and not point.is_box else None,
            "uncertainty": point.stage and point.stage.intervals,
            "excluded": point.name in self.excluded,
        }

    def _compared(self, relation: str) -> Json:
        predicted = np.array(self.predicted(relation))
        off = np.array([point.phi for point in self.points]) - predicted
        off = off[np.isfinite(off)]
        return {
            "phi_deg": dict(zip((p.name for p in self.points), predicted, strict=True)),
            "mean_residual_deg": off.mean() if len(off) else None,
            "rms_residual_deg": math.sqrt(np.mean(off**2)) if len(off) else None,
        }

    @property
    def chosen_by_hand(self) -> list[str]:
        """Each test's saved choices, with who made them and when."""
        return [f"{self.name_of(a)}: {text}" for a in self.analyses for text in a.choices]

    @cached_property
    def warnings(self) -> list[str]:
        """Those of the series, and of each test in its fits."""
        found = list(self._warnings)
        free = self.fits.get("mohr_coulomb")
        wants_envelope = not all(p.is_total for p in self.all) or not (self.all or self.by_method)
        if len([sample for sample in self.samples if sample.points]) > 1 and not free:
            found.append(
                "The tests are of different samples or kinds, so each group has its own envelope."
            )
        elif reason := self.withheld.get("mohr_coulomb"):
            found.append(f"No free envelope is fitted, since {reason}.")
        elif not free and wants_envelope:
            found.append("A free envelope needs two tests or more, at different stresses.")
        elif free and free.values["c_kpa"] < NEGATIVE_COHESION:
            found.append("The free fit gives a negative cohesion. Compare the fit with c′ = 0.")
        for point in self.points:
            if math.isnan(point.phi):
                found.append(
                    f"{point.name}: has no friction angle, so it is in no fit of strength."
                )
            if point.stage and ended_early(point.stage):
                found.append(
                    f"{point.name}: did not reach failure, so it lowers the envelope. "
                    "Leave it out, or choose its failure point."
                )
        counted = [p for p in self.all if self.excluded.get(p.name) in (None, NEVER_CONSOLIDATED)]
        left_out = {p.analysis for p in self.all} - {p.analysis for p in counted}
        for analysis in self.analyses:
            if analysis not in left_out:
                found += [f"{self.name_of(analysis)}: {text}" for text in analysis.warnings]
        if early := [p.name for p in self.points if math.isfinite(p.end[1]) and not p.steady]:
            found.append(f"Ended before a steady state: {', '.join(early)}.")
        return list(dict.fromkeys(found))

    # Last, since from here on the name `fits` is this property, and not the module.
    @property
    def fits(self) -> dict[str, fits.Fit]:
        """Every fit that the tests support, by its JSON key."""
        return self._fitted[0]
