"""SHANSEP: su/σ′vc against OCR after K0 consolidation, and S and m across tests."""

import math
from dataclasses import dataclass

import numpy as np

from daq_app.analysis.methods.base import Method, Tests
from daq_app.analysis.presentation.charts import Chart
from daq_app.analysis.presentation.quantities import System
from daq_app.analysis.presentation.summary import Rows, Table, labelled_rows
from daq_app.analysis.presentation.wording import written
from daq_app.analysis.single.results import Analysis, Json

_LEAST_OVERLOAD = 1.5  # times σ′p, by when the disturbance of sampling has been erased
_LEAST_SPREAD = 1.3  # the largest OCR over the least; a shorter range fixes no slope
_LABELS = {
    "shear": "Shear",
    "largest_sigma_a_eff_kpa": "Largest σ′a",
    "sigma_a_eff_kpa": "σ′vc",
    "ocr": "OCR",
    "k0": "K0 before shear",
    "su_kpa": "su",
    "su_ratio": "su/σ′vc",
}


@dataclass(frozen=True)
class NormalisedStrength:
    """One undrained shear from the K0 state. Each name is a JSON key."""

    shear: str  # "compression" or "extension"
    largest_sigma_a_eff_kpa: float
    sigma_a_eff_kpa: float
    ocr: float
    k0: float
    su_kpa: float
    su_ratio: float
    overload: float  # the largest σ′a over σ′p; NaN if σ′p is not known


@dataclass(frozen=True)
class Fit:
    """su/σ′vc = S·OCR^m, of the tests with one kind of shear. Each name is a JSON key."""

    s: float
    m: float
    m_error: float  # one standard error; NaN without spare tests
    tests: list[str]


def fitted(tests: dict[str, NormalisedStrength]) -> Fit:
    """A line in logarithms. Tests at one OCR give no m, and give S only if that OCR is 1."""
    ocr, ratio = np.log([(test.ocr, test.su_ratio) for test in tests.values()]).T
    if np.ptp(ocr) < math.log(_LEAST_SPREAD):
        normal = ratio[ocr == 0]
        s = math.exp(normal.mean()) if len(normal) else math.nan
        return Fit(s, math.nan, math.nan, list(tests))
    m, log_s = np.polyfit(ocr, ratio, 1)
    spare = len(ocr) - 2
    scatter = np.sum((log_s + m * ocr - ratio) ** 2) / spare if spare else math.nan
    error = math.sqrt(scatter / np.sum((ocr - ocr.mean()) ** 2))
    return Fit(math.exp(log_s), float(m), error, list(tests))


class Shansep(Method[NormalisedStrength]):
    """Any test that was loaded at no lateral strain, and then sheared undrained, is one."""

    KEY = "shansep"
    TITLE = "Normalised strength"

    def find(self, analysis: Analysis) -> NormalisedStrength | None:
        if not (analysis.k0 and analysis.stages):
            return None
        stage = analysis.stages[0]
        failure = stage.failure
        state = stage.state
        if not (failure and state and failure.su_ratio > 0 and state.ocr >= 1):
            return None
        largest = max(point["sigma_a_eff_kpa"] * point["ocr"] for point in analysis.k0["curve"])
        return NormalisedStrength(
            shear="extension" if failure.q_kpa < 0 else "compression",
            largest_sigma_a_eff_kpa=largest,
            sigma_a_eff_kpa=state.sigma_a_eff_kpa,
            ocr=state.ocr,
            k0=state.stress_ratio_k,
            su_kpa=failure.su_kpa,
            su_ratio=failure.su_ratio,
            overload=largest / analysis.preconsolidation,
        )

    def warnings(self, found: NormalisedStrength) -> list[str]:
        if not found.overload < _LEAST_OVERLOAD:
            return []
        return [
            f"K0 loading reached only {found.overload:.2f} times the preconsolidation stress. For "
            f"SHANSEP's S and m it should reach {_LEAST_OVERLOAD:g} times."
        ]

    def sections(self, results: Json, system: System) -> dict[str, Rows]:
        labels = _LABELS | {"overload": "Largest σ′a over σ′p"}
        return {"SHANSEP": labelled_rows(labels, results, system)}

    def _by_shear(self, tests: Tests) -> dict[str, dict[str, NormalisedStrength]]:
        groups: dict[str, dict[str, NormalisedStrength]] = {}
        for name, analysis in tests.items():
            if found := analysis.found_by(self):
                groups.setdefault(found.shear, {})[name] = found
        return groups

    def series_json(self, tests: Tests) -> dict[str, Fit]:
        return {shear: fitted(group) for shear, group in self._by_shear(tests).items()}

    def series_tables(self, tests: Tests, system: System) -> dict[str, Table]:
        each = [["Test", *_LABELS.values()]]
        fits = [["Shear", "S", "m", "Standard error of m", "Tests"]]
        for shear, group in self._by_shear(tests).items():
            for name, found in group.items():
                each.append([name, *(written(key, getattr(found, key), system) for key in _LABELS)])
            fit = fitted(group)
            figures = (written("", figure) for figure in (fit.s, fit.m, fit.m_error))
            fits.append([shear.capitalize(), *figures, str(len(group))])
        return {"SHANSEP: su/σ′vc = S·OCR^m": fits, "SHANSEP tests": each}

    def headline(self, tests: Tests) -> tuple[str, str] | None:
        fits = self.series_json(tests)
        if len(fits) != 1 or math.isnan((fit := next(iter(fits.values()))).m):
            return None
        note = f"su/σ′vc = S·OCR^m, fitted in logarithms to {len(fit.tests)} tests."
        return f"S = {fit.s:.3f}\xa0\xa0\xa0 m = {fit.m:.2f}", note

    def series_charts(self, tests: Tests, system: System) -> list[Chart]:
        chart = Chart("shansep", "SHANSEP", "Overconsolidation ratio", "su/σ′vc", log_x=True)
        for colour, (shear, group) in enumerate(self._by_shear(tests).items()):
            ratios = [found.ocr for found in group.values()]
            strengths = [found.su_ratio for found in group.values()]
            chart.add(ratios, strengths, shear.capitalize(), "points", colour)
            fit = fitted(group)
            reach = np.geomspace(1, max(ratios), 30)
            if math.isfinite(fit.m):
                label = f"{fit.s:.3f} OCR^{fit.m:.2f}"
                chart.add(reach, fit.s * reach**fit.m, label, "fit", colour)
        return [chart]


SHANSEP = Shansep()
