"""Projects in the window: from adding tests to the client's report."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import Qt

from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.import_log import ImportDialog
from daq_app.gui.model.results.outline import outline
from daq_app.gui.model.results.project import Project
from daq_app.gui.pages.series import SeriesPage
from tests.daq_app.gui.results.curves import drained, results_of, undrained
from tests.daq_app.gui.steps_review import enter_after_test_data, in_sight, write_clients_report
from tests.daq_app.importers.test_logs import lines, saved


def project(window, user, paths):
    window.open_series(paths)
    page = user.page(SeriesPage)
    user.wait(lambda: page.series and not page.is_busy)
    return page


def item_of(page, start):
    return page.tree.findItems(start, Qt.MatchFlag.MatchStartsWith | Qt.MatchFlag.MatchRecursive)[0]


def notes(page):
    return {line.key[:2]: line.note for line in page.tree.lines if line.sample and line.children}


def test_tests_are_grouped_added_chosen_and_reported(window, user, qtbot, monkeypatch):
    other = ("BH2", "B1")
    first = [drained("a", 100), drained("b", 200), drained("dense", 100, 3, other)]
    page = project(window, user, first)
    assert notes(page) == {
        ("BH1", "U4"): "c′ = 0.0 kPa, φ′ = 30.0°",
        other: "c′ = 0.0 kPa, φ′ = 36.9°",  # sin φ′ = 3/5
    }
    added = drained("odd", 300, 1, place=())
    monkeypatch.setattr(messages, "choose_files", lambda *_: [added])
    user.click("Add tests…")
    user.wait(lambda: ("", "") in notes(page))
    page.tree.setCurrentItem(item_of(page, "odd"))
    enter_after_test_data(window, user, "C. Name", location="BH1", sample="U4")
    user.wait(lambda: len(notes(page)) == 2 and not page.is_busy)
    assert "30.0°" not in notes(page)["BH1", "U4"]
    qtbot.keyClick(page.tree, Qt.Key.Key_Space)
    user.wait(lambda: "30.0°" in notes(page)["BH1", "U4"])
    assert "left out of the envelope. (C. Name" in results_of(added)["review"]["choices"][0]
    user.choose(page.criterion, "Peak q within 15 %")
    user.wait(lambda: page.series.criterion == "peak-q-15")
    assert results_of(first[0])["failure"]["criterion"] == "peak-q-15"
    assert page.unsaved() == "The project is not saved."
    user.will_save_as("job.triax")
    user.click("Save the project…")
    user.wait(lambda: not page.unsaved())

    issue = {"number": "R-42", "project": "P1", "checked_by": "D. Name", "kind": "brief"}
    report = write_clients_report(window, user, laboratory="Soil & <Co>", ags="job.ags", **issue)
    text = PdfReader(report).pages[0].extract_text()
    assert all(word in text for word in ("Soil & <Co>", "R-42", "D. Name", "P1", "BH1", "30.0"))
    assert '"DATA","P1"' in Path("job.ags").read_text() and "BH2" in Path("job.ags").read_text()

    user.wait(lambda: not page.is_busy)
    before = notes(page)
    moved = shutil.copytree(Path(), Path("moved").absolute(), ignore=lambda *_: ["moved", "b.h5"])
    page = project(window, user, [moved / "job.triax"])
    assert notes(page) == before and page.project.report["number"] == "R-42"
    assert item_of(page, "odd").checkState(0) == Qt.CheckState.Unchecked
    assert "b.h5" in page.banner.text() and page.criterion.currentText() == "Peak q within 15 %"


def test_undrained_tests_show_routine_values_and_total_circles(window, user):
    page = project(window, user, [undrained("a", 100), undrained("b", 200)])
    header = page.tree.headerItem()
    row = {header.text(n): item_of(page, "b").text(n) for n in range(header.columnCount())}
    assert (row["σ′c (kPa)"], row["su (kPa)"], row["φ′ (°)"]) == ("200.0", "100.0", "30.0")
    user.wait(lambda: page.pickers[0].count())
    user.choose(page.pickers[0], "Mohr circles of total stress")
    ends = [(np.min(x := curve.xData), np.max(x)) for curve in page.views[0].listDataItems()[1:3]]
    assert np.ravel(ends) == pytest.approx([100, 200, 200, 400])
    plot = page.views[0].plotItem
    assert not plot.legend.sceneBoundingRect().intersects(plot.vb.sceneBoundingRect())


def test_a_test_that_did_not_fail_counts_in_an_envelope_only_with_a_warning(window, user):
    page = project(window, user, [drained("a", 100), drained("early", 200, until=0.016)])
    assert notes(page)["BH1", "U4"].endswith("(too low)")
    assert "Early (made up): did not reach failure" in str(page._warnings.rows)
    item_of(page, "early").setCheckState(0, Qt.CheckState.Unchecked)
    user.wait(lambda: notes(page)["BH1", "U4"].endswith("φ′ = 30.0°"))
    assert "did not reach failure" not in str(page._warnings.rows)


def test_an_unclear_log_is_added_through_the_import_dialog(window, user):
    page = project(window, user, [Path(saved(lines()[1:])).absolute()])
    dialog = user.wait(lambda: in_sight(window, ImportDialog))
    meanings = [("axial_strain", "%"), ("q", "kPa"), ("sigma_r_eff", "kPa")]
    for (kind, unit, _), meaning in zip(user.wait(lambda: dialog.columns), meanings, strict=False):
        user.choose(kind, meaning[0])
        user.type(unit, meaning[1])
    user.choose(dialog.form.fields["drainage"], "Drained")
    user.click("Add to the project")
    user.wait(lambda: "30.0°" in str(notes(page)))
    user.will_save_as("job")
    user.click("Save the project…")
    user.wait(lambda: not page.unsaved())
    assert results_of(Path("log.h5"))["failure"]["phi_deg"] == pytest.approx(30)
    assert '"log.h5"' in Path("job.triax").read_text()


def test_a_cyclic_test_and_one_shear_of_several_are_left_out():
    cases = Path(__file__).parents[2] / "importers/cases"
    job = Project()
    for name in ("cyclic-stress.csv", "multistage.csv"):
        job.add(cases / name)

    def ticks():
        return [one for one in outline(job.series()[0], "si").walk() if one.is_counted is not None]

    for place in (1, 3):
        job.count(ticks()[place], False, "A. Name")
    assert [line.is_counted for line in ticks()] == [True, False, True, False]
    job.count(ticks()[1], True, "A. Name")
    assert list(job.series()[0].excluded) == ["cyclic-stress"]
