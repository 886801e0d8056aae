"""Clicks through the window as a technician would, and looks at its pixels."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage

from benchmarks.faults import QUICK
from benchmarks.wire import ask, served, started, until
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.import_log import ImportDialog
from daq_app.gui.pages.live import LivePage
from daq_app.gui.pages.replay import ReplayPage
from daq_app.gui.theme import DARK, LIGHT
from daq_app.hardware.rig_io import Hardware, SetPoints
from daq_app.ipc.registry import unfinished_records
from daq_app.ipc.watches import rig_taken
from daq_app.record.recovery import open_record
from daq_app.settings.rig.loading import load_rig
from tests.daq_app.gui.steps_review import write_clients_report
from tests.daq_app.importers.test_logs import lines, saved


def pixels(view, colour=LIGHT.curves[0]):
    image = view.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    return int((np.frombuffer(image.constBits(), np.uint32) == QColor(colour).rgb()).sum())


def test_a_whole_test(window, large_window, user, qtbot):
    user.click("New test")
    setup = window.tabs.currentWidget()
    user.wait(lambda: setup.plan)
    typed = {"max_strain": "12,0 %", "strain_rate": "0.1 %/min", "target_b": "0"}
    typed["back_pressure"] = "100 kPa"
    for key, text in typed.items():
        user.type(setup.protocol.settings.fields[key], text)
    user.choose(setup.speed, "300 × real time")
    user.type(setup.out, str(Path("t.h5").absolute()))
    user.click("Start the test")

    live = user.page(LivePage)
    user.wait(
        lambda: (
            live.status
            and live.status["stage"] == "shear"
            and live.status["progress"]
            and live.status["progress"] > 0.02
        )
    )
    assert live.figures.waiting.startswith("Shearing, until")
    user.click("Hold (F9)")
    user.wait(lambda: live.banner.text() == "Held by the operator.")
    assert all(pixels(panel.view) > 30 for panel in live.view.panels)
    live.view.panels[0].pointed.emit(0)
    assert float(live.view.readings.values["pore_pressure"].text().split()[0]) > 90  # as it is now
    user.choose(live.view.corrections.switches["area"], "barrel")
    user.wait(lambda: "still uses" in live.view.corrections.note.text())
    user.type(live.note, "<b>Fine</b>")
    qtbot.keyClick(live.note, Qt.Key.Key_Return)
    user.wait(lambda: not live.note.text())
    user.type(live.controls.fields["strain_rate"], "2 %/min\r")
    user.wait(lambda: "operator set" in live.controls.answer.text())
    user.click("Resume")
    user.click("End, and keep the pressures…")
    user.click("Stop")

    replay = user.page(ReplayPage)
    results = user.wait(lambda: replay.results)
    assert results["complete"] and results["corrections"]["area"] == "barrel"
    assert results["shear"]["end_axial_strain_pct"] == pytest.approx(12, rel=0.02)
    whole = pixels(replay.view.panels[0].view)
    user.click("Play")
    user.wait(lambda: 0 < replay.slider.value() < replay.slider.maximum())
    user.click("Pause")
    assert whole > 300 and replay.test.stage_kind == "saturate"
    write_clients_report(window, user, "r.pdf")
    assert "<b>Fine</b>" in "".join(page.extract_text() for page in PdfReader("r.pdf").pages)


def test_killing_a_window_changes_nothing(window, user, short_test):
    path, run = Path("t.h5").absolute(), ("--rig", "sim", "--specimen", "toyoura-dense")
    with started("run", QUICK, *run, "--set=rest=9h", "--out", path, "--speed", "60", "--quiet"):
        until(lambda: ask(path))
        with started("replay", path):
            until(lambda: ask(path)["stage"] in ("unload", "wait"))
        window.open(path)
        live = user.page(LivePage)
        seen = user.wait(lambda: live.view.test).record
        assert seen.time[0] == 0 and "shear" in [stage.name for stage in seen.stages]
        window.close()
        assert window.isVisible()  # it first says that the test goes on
        user.click("Cancel")
        until(lambda: ask(path)["stage"] == "wait")
        ask(path, "stop")
        user.page(ReplayPage)
    undisturbed = open_record(short_test)
    rows = undisturbed.stages[-1].rows.start  # all but the rest at its end
    for name, values in open_record(path).columns.items():
        np.testing.assert_array_equal(values[:rows], undisturbed.columns[name][:rows])


def test_a_killed_test_is_resumed_after_a_question_if_its_rig_has_changed(
    window, user, tmp_path, triax
):
    path, script = Path("t.h5").absolute(), Path("rest.py").absolute()
    script.write_text("import protocols as p\ndef rest():\n    yield p.Wait('1 h')\n")
    with served(tmp_path) as rig:
        with started("run", script, "--rig", rig, "--specimen", "toyoura-dense", "--out", path):
            window.open(until(lambda: ask(path).get("rows", 0) > 20 and path))
            user.page(LivePage)
        before = user.page(ReplayPage)
        assert "interrupted" in before.banner.text()
        rows = before.record.rows
        until(lambda: b"The guardian" in Path("t.h5.journal").read_bytes())
        loaded = load_rig(str(rig))
        with rig_taken(loaded.addresses, 10), closing(Hardware(loaded)) as hardware:
            assert hardware.make_safe(SetPoints(cell=150.0))
        time.sleep(1)  # for the cell to follow
        assert triax("resume", path, "--detach").status == 2
        user.click("Resume the test…")
        user.click("Go on")
        live = user.page(LivePage)
        user.wait(lambda: live.view.test and live.view.test.record.rows > rows + 5)
        user.click("Stop…")
        user.click("Stop")
        record = user.page(ReplayPage).record
    assert record.outcome == "stopped" and [gap.row for gap in record.of_kind("gap")] == [rows]


def test_a_list_of_stages_is_set_up_like_a_script(window, user, monkeypatch):
    stages = Path(__file__).parents[3] / "examples" / "cid.toml"
    filters = []
    monkeypatch.setattr(messages, "choose_file", lambda *asked: filters.append(asked[2]) or stages)
    user.click("New test")
    setup = window.tabs.currentWidget()
    user.wait(lambda: setup.plan)
    user.choose(setup.protocol.picker, "A file of your own…")
    user.wait(lambda: setup.plan and setup.plan.script.source.name == str(stages))
    assert (
        "*.toml" in filters[0]
        and "Shear" in setup.protocol.stages.text()
        and setup.start.isEnabled()
    )


def test_an_alarm_shows_from_any_tab_and_stopping_asks_first(window, user):
    path, run = Path("t.h5").absolute(), ("--rig", "sim", "--specimen", "toyoura-dense")
    with started("run", "cid", *run, "--out", path, "--speed", "30", "--fault=overloaded:load@5s"):
        until(lambda: ask(path))
        window.open(path)
        live = user.page(LivePage)
        window.tabs.setCurrentIndex(0)
        user.wait(lambda: "overloaded" in window.banner.text())
        window.tabs.setCurrentWidget(live)
        user.click("Stop…")
        assert ask(path)["state"] == "held"
        user.click("Stop")
        assert user.page(ReplayPage).record.outcome == "stopped"


def test_errors_show_beside_their_fields(window, user):
    user.click("New test")
    setup = window.tabs.currentWidget()
    user.wait(lambda: setup.plan)
    fields = setup.specimen_form.form.fields
    user.type(fields["dry_mass"], "288,56 g")
    assert "0.800" in setup.specimen_form.phases.text()
    user.type(fields["height"], "100")
    user.wait(lambda: fields["height"].property("role") == "wrong")
    assert not setup.start.isEnabled() and "has no unit" in setup.problem.text()
    user.type(fields["height"], "4 in")
    for key, text in {"strain_rate": "2 %/min", "max_strain": "2 %", "target_b": "0"}.items():
        user.type(setup.protocol.settings.fields[key], text)
    running = []
    user.click("Rehearse")
    table = setup.rehearsal.table
    user.wait(lambda: running.extend(unfinished_records()) or "fits" in table.rows[0][0])
    assert not running  # a rehearsal is no test, to be held or to raise an alarm


def test_columns_are_assigned_in_the_import_dialog(window, user):
    window.open(Path(saved(lines()[1:])))
    dialog = user.wait(lambda: window.findChild(ImportDialog))
    meanings = [("axial_strain", "%"), ("q", "kPa"), ("sigma_r_eff", "kPa")]
    for (kind, unit, _), meaning in zip(user.wait(lambda: dialog.columns), meanings, strict=False):
        user.choose(kind, meaning[0])
        user.type(unit, meaning[1])
    user.click("Open")
    replay = user.page(ReplayPage)
    assert user.wait(lambda: replay.results)["failure"]["phi_deg"] == pytest.approx(30)


def test_themes_units_and_a_series(window, large_window, user, short_test):
    window.open(short_test)
    replay = user.page(ReplayPage)
    replay.slider.setValue(replay.test.span("shear").start + 5)
    assert pixels(replay.view.panels[3].view) > 300  # the Mohr circle now, which is also the peak's
    window.dark.trigger()
    window.us_units.trigger()
    assert pixels(replay.view.panels[0].view, DARK.curves[0]) > 100
    assert replay.view.readings.values["q"].text().endswith("psi")
    window.open_series([short_test, Path(saved(lines()))])
    page = window.tabs.currentWidget()
    assert "mohr_coulomb" in user.wait(lambda: page.series).fits
    user.wait(lambda: pixels(page.views[0], DARK.curves[1]) > 100)


@pytest.mark.parametrize("number", [1, 2])
def test_gds_logs_replay(window, large_window, user, shared, number):
    window.open(shared / f"data/gds/2023-1-{number}.gds")
    replay = user.page(ReplayPage)
    user.wait(lambda: "false volume change" in replay.banner.text())
    assert pixels(replay.view.panels[0].view) > 300
