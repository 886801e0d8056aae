"""The pages of the client's report: for each sample a summary, then each stage, then methods."""

import math
from collections.abc import Callable, Sequence

from daq_app.analysis import warnings
from daq_app.analysis.presentation import charts, summary
from daq_app.analysis.presentation.quantities import System
from daq_app.analysis.presentation.series_charts import method_charts
from daq_app.analysis.presentation.wording import written
from daq_app.analysis.review import AFTER_TEST, signed
from daq_app.analysis.series.results import UNIDENTIFIED, Sample, Series
from daq_app.analysis.single.consolidation import LEAST_STEP
from daq_app.analysis.single.results import Analysis
from daq_app.report.client import tables
from daq_app.report.client.appendix import INTERVALS, Appendix
from daq_app.report.client.charts import ratio_chart, s_t_chart, strength_chart
from daq_app.report.client.numbering import NOT_STATED, Numbering
from daq_app.report.client.tables import Column
from daq_app.report.identification import identity_rows
from daq_app.report.pages import Pages
from daq_app.settings.laboratory import Laboratory

_MOST_COLUMNS = 4  # of specimens, side by side
_UNDER_THE_SUMMARY = 98.0  # points, for the small print and the signatures
_ON_THE_SUMMARY = ("client", "project", "location", "sample", "depth", "description")
_WITH_THE_SPECIMENS = ("description", "sample_type", "condition", "preparation", "received")
_DRAINAGE = {"U": "undrained", "D": "drained", "P": "partly drained"}
_AREA_METHODS = (
    "Method A takes the volume from the water that drained, and method B from the water that the "
    "specimen held at the end. Until the ram first touches the specimen, its height follows from "
    "its volume, with equal strain in all directions."
)


def _kind_of_test(sample: Sample) -> str:
    """The title of a sample's pages, from the tests that were made."""
    if sample.loading == "shear box":
        return "Direct shear test"
    types = {s.figures.test_type for a in sample.analyses for s in a.stages if s.figures}
    names = [m.TEST_NAME for test in sample.analyses for m in test.by_method if m.TEST_NAME]
    if names and not types:
        return names[0]
    if not types:
        return "K0 consolidation test" if any(a.k0 for a in sample.analyses) else "Triaxial test"
    if sample.loading == "total stress":
        return (
            "Unconfined compression test"
            if types == {"UNC"}
            else "Unconsolidated undrained triaxial test"
        )
    drainage = {_DRAINAGE.get(code[2:3], "") for code in types}
    words = [
        "consolidated",
        drainage.pop() if len(drainage) == 1 else "",
        "triaxial",
        sample.loading,
    ]
    if any(len(analysis.stages) > 1 for analysis in sample.analyses):
        words.insert(0, "multistage")
    return " ".join([*filter(None, words), "test"]).capitalize()


class ClientReport:
    """Adds the client's pages for a series to `pages`."""

    def __init__(
        self, pages: Pages, series: Series, laboratory: Laboratory, system: System
    ) -> None:
        self._pages = pages
        self._series = series
        self._laboratory = laboratory
        self._system: System = system
        self._numbering = Numbering(series)

    def add(self, signatories: Sequence[str], *, brief: bool) -> None:
        """Add them all. `brief` leaves out the pages of the stages."""
        for sample in self._series.samples:
            self._summary(sample, signatories)
            if not brief:
                self._specimens(sample)
                self._saturation(sample)
                self._consolidation(sample)
                self._at_rest(sample)
                self._shear(sample)
                self._methods(sample)
        self._across_tests()
        Appendix(self._pages, self._series, self._numbering).add(self._laboratory)

    def _each_test(self, sample: Sample) -> list[Column]:
        return [
            Column(str(self._numbering.numbers[analysis]), analysis) for analysis in sample.analyses
        ]

    def _each_shear(self, sample: Sample) -> list[Column]:
        """A test that was not sheared still has its column."""
        others = [
            p.stage for other in self._series.samples if other is not sample for p in other.all
        ]
        columns = []
        for test in self._each_test(sample):
            stages = test.analysis.stages
            for stage in stages:
                heading = (
                    f"{test.heading}, stage {stage.number}" if len(stages) > 1 else test.heading
                )
                if not any(stage is other for other in others):
                    columns.append(Column(heading, test.analysis, stage))
            if not stages:
                columns.append(test)
        return columns

    def _shears(self, sample: Sample) -> list[charts.Shear]:
        shears = []
        for heading, analysis, stage, _ in self._each_shear(sample):
            if rows := stage.rows if stage else analysis.rows:
                shears.append(charts.Shear(f"Specimen {heading}", analysis, rows, stage))
        return shears

    def _compare(
        self,
        title: str,
        table: Callable[[Sequence[Column], System], summary.Table],
        columns: Sequence[Column],
    ) -> None:
        parts = math.ceil(len(columns) / _MOST_COLUMNS)
        for part in range(parts):
            some = columns[part * len(columns) // parts : (part + 1) * len(columns) // parts]
            self._pages.comparison("" if part else title, table(some, self._system))

    def _begin(self, title: str, sample: Sample, kind: str = "") -> None:
        project = self._series.identity_of(sample.analyses[0])["project"]
        place = [text for _, text in identity_rows(sample.key._asdict(), self._system) if text]
        subtitle = [project, ", ".join(place), kind or _kind_of_test(sample)]
        self._pages.title(title, "  ·  ".join(filter(None, subtitle)))

    def _identity(self, sample: Sample, fields: Sequence[str]) -> summary.Rows:
        rows = []
        for field in fields:

            def text_of(test: Analysis, field: str = field) -> str:
                return identity_rows({field: self._series.identity_of(test)[field]}, self._system)[
                    0
                ][1]

            rows.append(
                (
                    field.replace("_", " ").capitalize(),
                    self._numbering.merged(sample.analyses, text_of),
                )
            )
        return rows

    def _summary(self, sample: Sample, signatories: Sequence[str]) -> None:
        pages = self._pages
        columns = self._each_shear(sample)
        pages.title(_kind_of_test(sample), "Summary of results")
        days = sorted({test.record.header.started[:10] for test in sample.analyses} - {""})
        tested = " to ".join(dict.fromkeys([days[0], days[-1]])) if days else NOT_STATED
        criteria = dict.fromkeys(written("", c.stage.criterion) for c in columns if c.stage)
        facts = [*self._identity(sample, _ON_THE_SUMMARY), ("Tested", tested)]
        by_method = [item for test in sample.analyses for item in test.by_method.items()]
        is_of_strength = bool(criteria) or not by_method
        if is_of_strength:
            facts.append(("Failure", "; ".join(criteria) or "none was found"))
        pages.facts("", facts)
        self._compare("", tables.summary, columns)
        if headlined := self._headline(sample):
            drawn = headlined
        elif is_of_strength:
            self._strength(sample, columns)
            drawn = [strength_chart(sample, self._shears(sample), self._system)]
        else:
            self._compare("", tables.by_method, self._each_test(sample))
            method, found = by_method[0]
            drawn = method.charts(found, self._system) if len(sample.analyses) == 1 else []
        for chart in drawn[:1]:
            pages.wide_figure(chart, pages.fitting(1, 260, _UNDER_THE_SUMMARY))
        pages.small_print(self._caveats(sample, columns))
        pages.signatures(signatories)

    def _headline(self, sample: Sample) -> list[charts.Chart]:
        """Add a method's result in the envelope's place, and return its charts. Or do nothing."""
        for method, every in self._series.by_method.items():
            tests = {name: test for name, test in every.items() if test in sample.analyses}
            if tests and (headline := method.headline(tests)):
                self._pages.result(*headline)
                return method.series_charts(tests, self._system)
        return []

    def _strength(self, sample: Sample, columns: Sequence[Column]) -> None:
        system = self._system
        if envelope := sample.envelopes.adopted:
            cohesion = written("c_kpa", envelope.c_kpa, system)
            note = envelope.note
            errors = [
                f"{symbol} {written(f'source_{key}', error, system)}"
                for symbol, key, error in (
                    ("c′", "c_kpa", envelope.c_error_kpa),
                    ("φ′", "phi_deg", envelope.phi_error_deg),
                )
                if math.isfinite(error)
            ]
            if errors:
                note += f" Standard error from their scatter alone: {', '.join(errors)}."
            self._pages.result(f"c′ = {cohesion}\xa0\xa0\xa0 φ′ = {envelope.phi_deg:.1f}°", note)
        elif sample.loading == "total stress":
            strengths = [
                stage.failure.su_kpa
                for _, test, stage, _ in columns
                if stage and stage.failure and not test.review.exclusion(stage.number)
            ]
            if strengths:
                su = sum(strengths) / len(strengths)
                figures = f"su = {written('su_kpa', su, system)}"
                how = "in total stress with φ = 0"
                if all(
                    c.stage.figures.test_type == "UNC"
                    for c in columns
                    if c.stage and c.stage.figures
                ):
                    how = f"{how}, so {figures}"
                    figures = f"qu = {written('qu_kpa', 2 * su, system)}"
                count = (
                    f"The mean of {len(strengths)} failures"
                    if len(strengths) > 1
                    else "One failure"
                )
                self._pages.result(figures, f"{count}, {how}.")
        elif sample.all:
            self._pages.result("No envelope", "No failure that is counted has a friction angle.")

    def _caveats(self, sample: Sample, columns: Sequence[Column]) -> str:
        tests = sample.analyses
        found = []
        if any(test.assumptions or test.k0_interval for test in tests) or any(
            column.stage and column.stage.intervals for column in columns
        ):
            found.append(INTERVALS)
        if sample.is_a_guess:
            found.append(UNIDENTIFIED)
        if any(test.choices for test in tests):
            found.append("Some choices were made by hand, and are listed at the end.")
        if count := len({text for test in tests for text in test.warnings}):
            found.append(
                f"Before use, read the {'warning' if count == 1 else 'warnings'} at the end."
            )
        return " ".join(found)

    def _specimens(self, sample: Sample) -> None:
        pages = self._pages
        tests = sample.analyses
        self._begin("Specimens", sample)
        names = [(self._numbering.whose([test]), self._series.name_of(test)) for test in tests]
        pages.facts("", [*self._identity(sample, _WITH_THE_SPECIMENS), *names])
        self._compare("", tables.specimens, self._each_test(sample))

        def entered(test: Analysis) -> list[str]:
            entries = [entry for entry in test.review.entries if entry.key in AFTER_TEST]
            return [signed(entry) for entry in entries]

        if who := dict.fromkeys(text for test in tests for text in entered(test)):
            pages.small_print(f"Entered after the test by {'; '.join(who)}.")
        remarks = self._numbering.shared(
            tests, lambda test: [e.value for e in test.review.with_key("remark")]
        )
        pages.statements("Remarks", remarks)
        photographs = [
            (path, self._numbering.whose([t])) for t in tests for path, _ in t.photographs
        ]
        pages.photographs("After failure", photographs)
        if without := [test for test in tests if not test.photographs]:
            pages.small_print(
                f"{self._numbering.whose(without)}: no photograph or sketch was recorded."
            )

    def _saturation(self, sample: Sample) -> None:
        columns = self._each_test(sample)
        if any(test.b_checks for test in sample.analyses):
            self._begin("Saturation", sample)
            self._compare("", tables.saturation, columns)
            labelled = [(self._numbering.whose([test]), test) for test in sample.analyses]
            self._pages.wide_figure(charts.saturation_chart(labelled, self._system), 230)
            stress = written("_kpa", 0.0, self._system).split()[-1]
            rows = [["Specimen", "Step", f"Back pressure ({stress})", "B"]]
            for heading, test, _, _ in columns:
                for step, check in enumerate(test.b_checks, 1):
                    level = written("_kpa", check.back_pressure_kpa, self._system).split()[0]
                    rows.append([heading, str(step), level, f"{check.b:.3f}"])
            self._pages.table("Checks of B = Δu/Δσ3, with the drain shut", rows)

    def _consolidation(self, sample: Sample) -> None:
        columns = [
            Column(
                f"{heading}, step {number}" if len(test.steps) > 1 else heading, test, None, step
            )
            for heading, test, _, _ in self._each_test(sample)
            for number, step in enumerate(test.steps, 1)
        ]
        if not columns:
            return
        self._begin("Consolidation", sample)
        self._compare("", tables.consolidation, columns)
        drawn = []
        for column in columns:
            assert column.step
            if reason := column.step.figures.withheld:
                self._pages.small_print(
                    f"Specimen {column.heading}: no cv is given, since {reason}."
                )
            if doubt := warnings.of_shape(column.step):
                self._pages.small_print(f"Specimen {column.heading}: {doubt}")
            root, log = charts.consolidation_charts(column.step.curve, self._system)
            root.title = f"Specimen {column.heading}: root time"
            log.title = f"Specimen {column.heading}: log time"
            if not abs(column.step.figures.stress_change_kpa) < LEAST_STEP:
                drawn += [root, log]
        self._pages.figures(drawn, self._pages.fitting(len(drawn) // 2, 200))

    def _at_rest(self, sample: Sample) -> None:
        for column in self._each_test(sample):
            if column.analysis.k0:
                self._begin(f"K0 consolidation of specimen {column.heading}", sample)
                self._compare("", tables.at_rest, [column])
                drawn = charts.k0_charts(column.analysis, self._system)
                self._pages.figures(drawn, self._pages.fitting(math.ceil(len(drawn) / 2), 190))

    def _methods(self, sample: Sample) -> None:
        pages = self._pages
        for heading, test, _, _ in self._each_test(sample):
            for method, found in test.by_method.items():
                sections = method.sections(test.results[method.KEY], self._system)
                drawn = method.charts(found, self._system)
                own = method.tables(found, self._system)
                if not (drawn or own) and test.stages:
                    continue  # its few figures are with those of the shear
                kind = "" if test.stages else method.TEST_NAME
                self._begin(f"{method.TITLE} of specimen {heading}", sample, kind)
                for title, rows in sections.items():
                    pages.facts(title, rows)
                pages.figures(drawn, pages.fitting(max(math.ceil(len(drawn) / 2), 1), 190))
                for title, table in own.items():
                    pages.table(title, table)

    def _across_tests(self) -> None:
        own = summary.method_tables(self._series, self._system)
        if not own or len(self._series.analyses) < 2:
            return
        self._pages.title("Across the tests", self._numbering.whose(list(self._numbering.numbers)))
        for title, table in own.items():
            self._pages.table(title, table)
        for chart in method_charts(self._series, self._system):
            self._pages.wide_figure(chart, 240)

    def _shear(self, sample: Sample) -> None:
        columns = self._each_shear(sample)
        sheared = [column for column in columns if column.stage]
        states = [column for column in columns if column.analysis.consolidated]
        if sheared or states:
            self._begin("Shear" if sheared else "State after consolidation", sample)
        if states:
            self._compare("Before shear" if sheared else "", tables.before_shear, states)
            self._pages.small_print(_AREA_METHODS)
        self._compare("In shear", tables.shear, sheared)
        self._curves(sample)
        if any(column.stage and column.stage.corrections is not None for column in sheared):
            self._begin("Shear: corrections and uncertainty", sample)
            self._compare("", tables.corrections, sheared)
            self._pages.small_print(INTERVALS)

    def _curves(self, sample: Sample) -> None:
        pages = self._pages
        shears = self._shears(sample)
        is_box = sample.loading == "shear box"
        if shears:
            if not is_box:
                self._begin("Shear: curves", sample)
            drawn = charts.charts_of_shears(shears, self._system)
            if sample.loading in ("compression", "extension"):
                drawn[-1].title = "Stress paths, p′ and q"
                drawn.insert(-1, ratio_chart(shears))
                drawn.append(s_t_chart(shears, sample.envelopes.adopted, self._system))
            drawn = [chart for chart in drawn if chart.traces]
            wide = drawn[: len(drawn) % 2]
            pages.small_print("A symbol marks each failure. Compression is positive.")
            height = pages.fitting(math.ceil(len(drawn) / 2), 215)
            for chart in wide:
                pages.wide_figure(chart, height)
            pages.figures(drawn[len(wide) :], height)
