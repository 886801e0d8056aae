"""One test's results in the window: what is shown, what is entered, and what is kept."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QComboBox, QLabel, QMessageBox

from benchmarks.trials import trial
from daq_app.analysis.single.results import Analysis
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.results.after_test import AfterTestDialog
from daq_app.gui.dialogs.results.marks import MarksDialog
from daq_app.gui.model import plots
from daq_app.gui.model.displayed_test import DisplayedTest
from daq_app.gui.model.results.tables import result_rows
from daq_app.gui.model.results.words import for_the_window
from daq_app.gui.model.running.figures import stage_figures
from daq_app.gui.widgets.basic import Table
from daq_app.importers.logs import open_tests
from daq_app.record.model import Record
from daq_app.record.recovery import open_record
from tests.daq_app.analysis.records import copied
from tests.daq_app.gui.results.curves import drained, q_at, results_of
from tests.daq_app.gui.steps_review import click_in, enter_after_test_data, in_sight, opened
from tests.daq_app.gui.usable import SMALL_WINDOW
from tests.daq_app.importers.test_logs import lines, saved

CODE_NAME = re.compile(r"\b[a-z]+_[a-z_]+\b|--\w|`|peak-(q|ratio)|one-end|both-ends|\bastm\b|=\d")


def reopened(window, user, page):
    path = page.path
    window.close_page(page)
    return opened(window, user, path)


def marks_dialog(window, user, title):
    user.click("Mark…")
    dialog = user.wait(lambda: in_sight(window, MarksDialog))
    user.wait(lambda: dialog.marking)
    user.choose(dialog.what, title)
    return dialog


def drag(qtbot, view, start, end):
    """Drag along the x axis, in the chart's units."""
    qtbot.wait(20)  # for its axes to settle
    box = view.plotItem.vb
    middle = sum(view.viewRange()[1]) / 2
    points = [
        view.mapFromScene(box.mapViewToScene(QPointF(x, middle)))
        for x in np.linspace(start, end, 4)
    ]
    qtbot.mouseMove(view.viewport(), points[0])
    qtbot.wait(20)  # pyqtgraph drops moves that come sooner
    qtbot.mousePress(view.viewport(), Qt.MouseButton.LeftButton, pos=points[0])
    for point in points[1:]:
        qtbot.wait(20)
        qtbot.mouseMove(view.viewport(), point)
    qtbot.mouseRelease(view.viewport(), Qt.MouseButton.LeftButton, pos=points[-1])


def test_failure_is_dragged_saved_undone_and_the_same_after_reopening(window, user, qtbot):
    page = opened(window, user, path := drained("t"))
    dialog = marks_dialog(window, user, "Failure point")
    qtbot.waitExposed(dialog)
    drag(qtbot, dialog.view, 4, 2)
    assert dialog.places[0].value() == pytest.approx(2, abs=0.05)
    user.type(dialog.places[0], "2\r")
    user.wait(lambda: f"With this:  q = {q_at(0.02):.1f} kPa" in dialog.outcome.text())
    assert not results_of(path)["review"]["entries"]
    dialog.close()
    user.click("Cancel")  # it asks before the mark is lost
    user.type(dialog.reason, "Before the slip")
    user.type(dialog.name, "B. Name")
    user.click("Save this choice")
    user.wait(lambda: page.results["failure"]["axial_strain_pct"] == 2 and not dialog.unsaved())
    qtbot.keyClick(dialog.places[0], Qt.Key.Key_PageUp)  # ten steps, each 1/200 of the curve
    user.click("Save this choice")
    user.wait(lambda: page.results["failure"]["axial_strain_pct"] == pytest.approx(2.5))
    click_in(user, dialog, "Undo")
    user.wait(lambda: page.results["failure"]["axial_strain_pct"] == 2)

    page = reopened(window, user, page)
    assert page.results["failure"]["q_kpa"] == pytest.approx(q_at(0.02), rel=1e-3)
    (choice,) = page.results["review"]["choices"]
    assert re.fullmatch(r"Failure .* 2 %: Before the slip. \(B. Name, [\d-]+ [\d:]+ UTC\)", choice)
    (mark,) = (t for t in page.view.panels[0].plot.chart.traces if t.label == "Failure")
    assert (mark.x[0], mark.y[0]) == pytest.approx((2, q_at(0.02)))


def test_readings_are_left_out_and_one_range_is_taken_back(window, user):
    page = opened(window, user, path := drained("t", spike=True))
    assert page.results["failure"]["q_kpa"] > 400
    dialog = marks_dialog(window, user, "Leave out readings of the shear")
    for count, edges in enumerate([("6.8", "7.2"), ("8", "9")], 1):
        for spin, text in zip(dialog.places, edges, strict=True):
            user.type(spin, f"{text}\r")
        user.click("Save this choice")
        user.wait(lambda: len(page.results["review"]["choices"]) == count and not dialog.unsaved())  # noqa: B023
        user.wait(lambda: dialog.places[0].value() == 4.5)
    dialog.choices.table.selectRow(0)  # the latest
    click_in(user, dialog, "Take back")
    user.wait(lambda: len(page.results["review"]["choices"]) == 1)
    assert results_of(path)["failure"]["q_kpa"] == pytest.approx(200)
    plot = page.view.panels[0].plot
    assert np.nanmax(plot.y) == pytest.approx(200) and np.isfinite(plot.y[160:180]).all()
    assert "by hand" in page.view.left_out.text()


def test_the_t100_line_is_dragged_and_drawn(window, user, qtbot):
    page = opened(window, user, path := copied("ciu100"))
    dialog = marks_dialog(window, user, "t100 line")
    qtbot.waitExposed(dialog)
    drag(qtbot, dialog.view, dialog.edges.getRegion()[1], 3.5)
    first, last = (spin.value() for spin in dialog.places)
    assert last == pytest.approx(3.5**2, rel=0.02)
    user.click("Save this choice")
    user.wait(lambda: page.results["review"]["choices"])

    record = open_record(path)
    (stage,) = (stage for stage in record.stages if stage.kind == "consolidate")
    opening = np.flatnonzero(record.columns["setpoint/drain_open"][stage.rows] != 1)[-1]
    minutes, volume = (
        values[stage.rows][opening:]
        for values in (record.time / 60, record.corrected["volume_change"])
    )
    minutes = minutes - minutes[0]
    straight = (minutes >= first) & (minutes <= last)
    slope, start = np.polyfit(np.sqrt(minutes[straight]), volume[straight], 1)
    t100 = ((volume[-1] - start) / slope) ** 2
    assert results_of(path)["consolidation"]["t100_s"] / 60 == pytest.approx(t100, rel=0.01)
    panel = page.view.panels[0]
    user.choose(panel.picker, "Volume against √t")
    (mark,) = (trace for trace in panel.plot.chart.traces if trace.label == "t100")
    assert mark.x[0] == pytest.approx(math.sqrt(t100), rel=0.01)


def test_every_mark_is_made_by_keyboard(window, user, qtbot):
    page = opened(window, user, copied("ciu100"))
    dialog = marks_dialog(window, user, "Failure point")
    dialog.activateWindow()
    user.wait(dialog.isActiveWindow)

    def press(*keys):
        for key in keys:
            qtbot.keyClick(dialog.focusWidget(), key)

    for place in range(dialog.what.count()):
        dialog.what.setFocus()
        press(*[Qt.Key.Key_Down] * bool(place), Qt.Key.Key_Tab)
        for spin in dialog.places[: len(dialog.marking.places)]:
            before = spin.value()
            press(Qt.Key.Key_Down if before == spin.maximum() else Qt.Key.Key_Up, Qt.Key.Key_Tab)
            assert spin.value() != before
        qtbot.keyClick(dialog.focusWidget(), Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier)
        user.wait(lambda: len(page.results["review"]["choices"]) == place + 1)  # noqa: B023
        user.settle()
    choices = " ".join(page.results["review"]["choices"])
    assert all(words in choices for words in ("Failure", "t100", "left out")), choices


def test_a_test_in_total_stress_shows_no_effective_stress(window, large_window, user):
    rig = Path(__file__).parents[4] / "examples/strength/uu-rig.toml"
    settings = ("strain_rate=2%/min", "max_strain=4%", "rest=1s")
    record = trial("uu", "kaolin", *settings, rig=rig, out=Path("uu.h5")).record
    running = DisplayedTest(Record(record.header, record.events[:-1], record.columns, record.rows))
    running.move_to(running.span("shear").stop - 1)
    figures = stage_figures(running, {"hold": None})
    assert plots.defaults(running)[2:] == ["Pressures", "Load"]
    assert list(figures) == ["su, as q/2", "Strain rate", "Drain", "Speed"]
    assert not {"Stress path, p′-q", "εv against εa", "Δu against εa"} & {*plots.offered(running)}

    page = opened(window, user, "uu.h5")
    shown = {name for name, readout in page.view.readings.values.items() if readout.isVisible()}
    assert shown == {"q", "axial_strain", "cell_pressure", "load", "displacement"}
    circle = page.view.panels[1].plot.chart.traces[0]
    ends = (circle.x.min(), circle.x.max())
    assert ends == pytest.approx((100, 100 + page.results["failure"]["q_kpa"]), abs=1)


def test_criterion_and_corrections_are_kept_in_any_units(window, user):
    page = opened(window, user, path := copied("ciu100"))
    user.choose(page.criterion, "Axial strain of 10 %")
    window.us_units.trigger()
    page.view.side.setCurrentIndex(2)
    switches = page.view.corrections.switches
    user.choose(switches["membrane"], "Henkel and Gilbert")
    assert switches["membrane_modulus"].text().endswith("psi")
    user.type(switches["membrane_thickness"], "0.02\r")
    switches["filter_strips"].click()
    user.wait(lambda: len(page.results["review"]["choices"]) == 4)
    user.choose(page.choices.options["area_method"], "B")  # without a final mass
    assert "final mass" in user.wait(lambda: in_sight(window, QMessageBox)).text()
    assert page.choices.options["area_method"].currentData() == ""

    before = page.results
    page = reopened(window, user, page)
    assert page.results == before == results_of(path)
    assert before["failure"]["axial_strain_pct"] == pytest.approx(10, abs=0.03)
    chosen = before["corrections"]
    assert (chosen["membrane"], chosen["filter_strips"]) == ("henkel-gilbert", False)
    assert chosen["membrane_thickness"] == pytest.approx(0.02 * 25.4)
    assert page.criterion.currentText() == "Axial strain of 10 %"
    page.view.side.setCurrentIndex(2)
    assert page.view.corrections.switches["membrane"].currentText() == "Henkel and Gilbert"

    texts = [label.text() for label in page.findChildren(QLabel)]
    texts += [cell for table in page.findChildren(Table) for row in table.rows for cell in row]
    texts += [b.itemText(n) for b in page.findChildren(QComboBox) for n in range(b.count())]
    assert len(texts) > 300 and [text for text in texts if CODE_NAME.search(text)] == []


def test_the_after_test_sheet(window, user, monkeypatch):
    page = opened(window, user, path := copied("ciu100"))
    record = path.read_bytes()
    Image.new("RGB", (60, 90), "brown").save("cut.jpg")
    Path("notes.jpg").write_text("no picture")
    monkeypatch.setattr(messages, "choose_files", lambda *_: [Path("cut.jpg"), Path("notes.jpg")])
    user.click("After-test data…")
    sheet = user.wait(lambda: in_sight(window, AfterTestDialog))
    user.click("Add photographs…")
    user.wait(lambda: "cannot be read as a picture" in sheet.said.text() and sheet.unsaved())
    assert "after-test data are not saved" in page.unsaved()
    height = sheet.measured.fields["final_height"]
    user.type(height, "6.1")
    click_in(user, sheet, "Save")
    user.wait(lambda: height.property("role") == "wrong")
    assert not results_of(path)["review"]["entries"]
    fields = {"final_mass": "126", "dry_mass": "0,075 kg", "final_height": "61", "depth": "7"}
    enter_after_test_data(window, user, "A. Name", "<b>Wet</b>", mode="plastic", **fields)

    page = reopened(window, user, page)
    specimen = page.results["specimen"]
    assert specimen["final"]["water_content_pct"] == pytest.approx(100 * (126 - 75) / 75)
    assert specimen["mode_of_failure"] == "plastic" and page.results["identity"]["depth"] == "7.00"
    assert {entry["by"] for entry in page.results["review"]["entries"]} == {"A. Name"}
    assert len(list(Path().glob("ciu100.h5.photo-*.jpg"))) == 1 and path.read_bytes() == record
    user.click("After-test data…")
    sheet = user.wait(lambda: in_sight(window, AfterTestDialog))
    assert sheet.measured.texts()["dry_mass"] == "75" and not sheet.unsaved()
    assert sheet.remarks.toPlainText() == "<b>Wet</b>"
    sheet.photographs.setCurrentRow(0)
    click_in(user, sheet, "Remove")
    sheet.measured.fields["final_height"].clear()
    enter_after_test_data(window, user)
    kept = {entry["key"] for entry in results_of(path)["review"]["entries"]}
    assert kept == {"final_mass", "dry_mass", "depth", "mode", "remark"}


def test_a_logs_choices_are_not_lost_without_a_question(window, user):
    page = opened(window, user, saved(lines()))
    user.choose(page.criterion, "Axial strain of 2 %")
    user.wait(lambda: "not saved" in page.message.text())
    window.close_page(page)
    user.click("Cancel")
    user.will_save_as("kept.h5")
    user.click("Save as a record…")
    user.wait(lambda: not page.unsaved() and page.path.name == "kept.h5")
    assert results_of(Path("kept.h5"))["failure"]["q_kpa"] == pytest.approx(q_at(0.02), rel=1e-3)


def test_a_shear_that_ended_early_has_no_strength():
    early = Analysis(record := open_record(drained("early", until=0.016)))
    names = [row[0] for row in result_rows(early, "si", research=True)]
    assert names[0] == "Failure not reached" and not any("Friction" in name for name in names)
    test = DisplayedTest(record, analysis=early)
    assert plots.TRIAXIAL[0].make(test).chart.traces[-1].label == "End of shear"
    whole = Analysis(open_record(drained("whole")))
    rows = result_rows(whole, "si", research=False)
    assert rows[0] == ["Failure"] and ["Friction angle φ′ (secant)", "30.0°"] in rows
    assert "Jaky's K0" not in str(rows)
    assert ["Jaky's K0", "0.500"] in result_rows(whole, "si", research=True)


def test_a_replay_opens_at_failure_and_says_that_it_is_simulated(window, user, short_test):
    page = opened(window, user, shutil.copy(short_test, "t.h5"))
    q = page.view.readings.values["q"]
    peak = np.nanmax(page.record.corrected["q"])
    assert float(q.text().split()[0]) == pytest.approx(peak, rel=0.01)
    assert "simulated" in page.title.text()
    page.view.side.setCurrentIndex(2)
    assert float(page.view.corrections._sizes["ram_uplift"].text().split()[0]) < -5
    page.slider.setValue(page.slider.maximum() - 1)
    assert float(q.text().split()[0]) < 0.1 * peak  # it has been unloaded
    user.click("To failure")
    assert float(q.text().split()[0]) == pytest.approx(peak, rel=0.01)


def test_plots_are_clear(window, large_window, user):
    page = opened(window, user, copied("ciu100"))
    curve, path, pore, _ = page.view.panels
    low, high = curve.view.viewRange()[1]
    assert np.nanmax(curve.plot.y) > 0.6 * (high - low)  # with "Uncorrected" behind it
    assert path.view.viewRange()[0][0] <= 0
    label = pore.view.getAxis("left").label
    assert label.boundingRect().width() <= pore.view.height() and "Δu" in label.toPlainText()
    assert "Radial strain in K0" not in plots.offered(page.test)
    window.resize(SMALL_WINDOW)
    user.wait(lambda: not pore.isVisible() and curve.view.height() >= 130)
    user.wait(lambda: window.size() == SMALL_WINDOW)
    label = curve.view.getAxis("left").label
    assert curve.view.sceneRect().contains(label.sceneBoundingRect().adjusted(8, 4, 0, -4))


def test_only_what_a_record_has_is_offered():
    test = DisplayedTest(open_record(drained("t")))
    offered = plots.offered(test)
    assert {"q against εa", "εv against εa", "Mohr circle"} <= offered.keys()
    assert not {"Δu against εa", "Load", "Volume against √t", "K0 against σ′a"} & offered.keys()
    assert all(row.make(test).chart.traces for row in offered.values())


def test_a_cyclic_log_opens_on_its_loops():
    (record,) = open_tests(Path(__file__).parents[2] / "importers/cases/cyclic-stress.csv")
    test = DisplayedTest(record)
    titles = plots.defaults(test)
    assert titles == [
        "Loops, q against εa",
        "Stress path in cycles",
        "Δu in cycles",
        "εa in cycles",
    ]
    assert np.nanmax(plots.offered(test)[titles[0]].make(test).y) == pytest.approx(30, rel=0.01)


@pytest.mark.parametrize(
    ("log", "mapping", "at_failure"),
    [
        ("ntnu/G1-1_CIUc_D10-30m.lvm", "ntnu", 60.2),
        ("minisoillab/Triax-CU_01.xlsx", "minisoillab", 113.5),
    ],
)
def test_other_laboratories_pore_pressures_are_drawn(shared, log, mapping, at_failure):
    mapping = Path(__file__).parents[4] / f"examples/mappings/{mapping}.toml"
    rises = []
    for record in open_tests(shared / "data" / log, mapping):
        test = DisplayedTest(record)
        assert "Δu against εa" in plots.defaults(test)
        curve = plots.offered(test)["Δu against εa"].make(test).y
        rises.append(curve[np.nanargmax(test.values["q"][test.span("shear")])])
    assert any(rise == pytest.approx(at_failure, abs=1) for rise in rises)


@pytest.mark.parametrize(
    "text",
    [
        "--failure strain=20%: is never met.",
        "--set corrections.membrane_thickness 9 mm: is too large.",
        'Nothing tells them apart; if not, state convention = "mit".',
        "If it is not, state load_zero.",
        "t has no failure by peak-q-15.",
        "The report names no laboratory. Set that once, with `triax laboratory`.",
    ],
)
def test_the_terminals_words_do_not_show(text):
    assert not CODE_NAME.search(for_the_window(text)) and " = " not in for_the_window(text)
