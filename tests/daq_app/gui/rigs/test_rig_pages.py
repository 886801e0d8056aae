"""A rig's life in the window, against emulators on ports that each test serves itself."""

import os
import re
import tomllib
from pathlib import Path

import pytest
from PySide6.QtWidgets import QLabel, QMessageBox

from calibration.channels import ROLE_UNITS
from daq_app.commissioning import rig_list, rig_panel
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.calibration_wizard import CalibrationWizard
from daq_app.gui.dialogs.rig_editor import RigEditor
from daq_app.gui.dialogs.rigs.new_rig import NewRigDialog
from daq_app.gui.model import rig_outline
from daq_app.gui.pages.rigs.proof import ProofPage
from daq_app.ipc.registry import lock_names, remember
from daq_app.ipc.watches import announce, watched_records
from daq_app.record.journal import JournalWriter, journal_of
from daq_app.record.recovery import open_record
from daq_app.settings.rig.loading import BUILT_IN, load_rig
from daq_app.settings.toml import Source
from drivers.catalogue import DRIVERS
from tests.daq_app.commissioning.served_rig import served_rig
from tests.daq_app.engine.runs import SAND, script
from tests.daq_app.gui import steps_rigs as steps
from tests.daq_app.gui.rigs.pressing import press_everything
from tests.daq_app.gui.usable import assert_usable

CODE = re.compile(r"[a-z]_[a-z]|\b(sensors|limits|instruments|frame)\.[a-z]|[][]|Errno|Nplc")
BOARD_SOURCE = Source("mine.toml", BUILT_IN["sim-board"].read_text("utf-8"))
BOARD = "Simulated board rig"


@pytest.fixture(autouse=True)
def no_other_ports(monkeypatch):
    steps.offer_only(monkeypatch, [])


@pytest.fixture
def served():
    with served_rig() as rig:
        yield rig
        for listed in rig_list.laboratory_rigs():
            rig_panel.close_panel(listed.name)  # or it would open the port's next owner


def own_copy(text):
    Path("mine.toml").write_text(text, "utf-8")
    rig_list.remember_rig("mine.toml")
    return Path("mine.toml").resolve()


@pytest.mark.real_time
def test_the_panel_mounts_a_specimen_under_hold_and_alarms(served, window, user, qtbot):
    machine = served.machine
    machine.drain_open = False
    path = own_copy(served.path.read_text("utf-8").replace(BOARD, "Cell 3"))
    panel = steps.open_panel(window, user)
    assert (machine.drain_open, machine.platen) == (False, 0)
    assert machine.cell.pressure == pytest.approx(10, abs=0.01) and panel.mark.isVisible()
    steps.mount(window, user)
    assert machine.drain_open and machine.platen == pytest.approx(0.05, abs=0.015)
    panel.zero_buttons["cell_pressure"].click()
    assert "holding that pressure" in panel.answer.text()

    assert_usable(panel)
    press_everything(
        panel, qtbot, 40, never=("Set up a test", "Zero it", "Release them", "Hold (F9)")
    )
    assert machine.cell.pressure < 30 and abs(machine.platen) < 1
    steps.paste(panel.fields["speed"], "3 mm/min")
    steps.paste(panel.fields["jog"], "3 mm")
    user.click("Back off")
    user.wait(lambda: panel.status["frame"] == "moving")
    window.tabs.setCurrentWidget(window.start_page)
    window.hold()  # as F9 does, from another tab
    user.wait(lambda: panel.status["hold"] and panel.status["frame"] == "stopped")
    user.wait(
        lambda: (
            ["Cell 3", "SIMULATED", "Its panel is open", ""] in window.start_page.rigs.table.rows
        )
    )
    machine.cell.after = lambda seconds: 60.0  # its regulator sticks open
    user.wait(lambda: "risen by itself" in window.banner.text())
    rig_panel.close_panel(str(path))  # as the start of a test does
    user.wait(lambda: panel not in window.pages())
    assert machine.platen > -2
    assert open_record(panel.path).header.about["simulated"]  # which marks every report


@pytest.mark.real_time
def test_pressure_that_is_left_is_watched_until_it_is_released(served, window, user, triax):
    machine = served.machine
    path = own_copy(served.path.read_text("utf-8"))
    stages = script('Ramp(cell_pressure="9 kPa", back_pressure="3 kPa")')
    assert triax("run", stages, "--rig", path, "--specimen", SAND, "--out=t.h5").status == 0
    user.wait(lambda: "the cell is still at" in window.banner.text())

    steps.choose_rig(window, user, BOARD)
    for kind, clicks in {
        CalibrationWizard: ["Calibrate…"],
        RigEditor: ["Edit…", "Test the connection"],
    }.items():
        for text in clicks:
            user.click(text)
        question = steps.dialog_of(window, user, QMessageBox)
        assert "ends Triax's watch" in question.text()
        question.reject()
        steps.dialog_of(window, user, kind).done(0)
    assert watched_records() == [Path("t.h5").resolve()] and machine.drain_open

    user.click("Release the pressures…")
    user.click("Release them")
    user.wait(lambda: machine.cell.pressure < 3 and machine.back.pressure < 1.5)
    assert not machine.drain_open and machine.platen == 0
    user.wait(lambda: not window.banner.isVisible())


def test_a_watch_is_ended_only_after_a_word(served, window, user, triax):
    path = own_copy(served.path.read_text("utf-8"))
    watch = (Path("t.h5"), lock_names(load_rig(str(path)).addresses))
    announce(*watch)
    assert "ends Triax's watch" in triax("check", path, "--quiet").err and not watched_records()
    announce(*watch)
    wizard = CalibrationWizard(window, str(path), window.preferences)
    wizard.show()
    user.click("End the watch")
    user.wait(lambda: "reads" in wizard.live.text())
    assert not watched_records()
    wizard.reject()


def test_a_copy_of_a_simulated_rig_says_so_until_it_is_switched_to_real(window, user, tmp_path):
    editor = RigEditor(window, "sim-board", window.preferences)
    editor.show()
    user.click("Test the connection")
    user.wait(lambda: editor.view.channels)
    assert editor.simulated.isChecked() and "SIMULATED" in editor.view.answering.text()
    editor.real.click()
    assert not editor.view.channels and editor.problem.text().startswith("Instrument “board”, port")
    user.click("Show me")
    user.type(editor.part.form.fields["address"], str(tmp_path / "no-such-port"))
    user.click("Test the connection")
    user.wait(lambda: "FAILED" in editor.view.failing.text())
    assert "Errno" not in editor.view.failing.text() and not editor.view.answering.text()
    editor.reject()
    assert editor.isVisible()  # it has asked first
    user.click("Cancel")
    user.click("Save the rig")
    user.wait(lambda: ["Board rig", "Real", "Free", ""] in window.start_page.rigs.table.rows)


def test_a_real_rig_can_be_switched_to_simulated(served, window, user):
    editor = RigEditor(window, str(served.path), window.preferences)
    editor.show()
    user.wait(lambda: editor.rig)
    served.machine.sensor_faults["cell_pressure"] = "unplugged"  # which only the port would show
    editor.simulated.click()
    user.click("Test the connection")
    line = user.wait(lambda: editor.view.channels).index(("board", 2))
    assert float(editor.view.table.item(line, 3).text().split()[0]) == pytest.approx(10, abs=1)


@pytest.mark.real_time
def test_a_calibration_refuses_noise_and_saves_true_points(served, window, user, monkeypatch):
    monkeypatch.setattr("daq_app.commissioning.connection_test._LIVE_PERIOD", 0.01)
    pressure = [0.0]
    served.machine.back.after = lambda seconds: pressure[0]  # a dead-weight tester
    served.machine.drain_open = False
    text = served.path.read_text("utf-8")
    own_copy(re.sub(r'(channel = 3\nsensitivity = ")1000', r"\g<1>800", text))
    steps.choose_rig(window, user, BOARD)
    user.click("Calibrate…")
    wizard = steps.dialog_of(window, user, CalibrationWizard)
    user.choose(wizard.sensor, "Back pressure")

    def capture(typed):
        user.type(wizard.reference, typed)
        user.click("Capture")
        user.wait(lambda: "Reading" not in wizard.problem.text())

    capture("0 kPa")
    capture("500 kPa")
    assert "signal has not" in wizard.problem.text() and not wizard.use.isEnabled()
    pressure[0] = 500.0
    user.wait(lambda: re.search(r"reads +(399|400)\.", wizard.live.text()))
    capture("500 kPa")
    _, old, new, change = wizard.comparison.rows[1]
    assert (float(old), float(new)) == pytest.approx((400, 500), rel=0.002)
    assert float(change.removesuffix("%")) == pytest.approx(25, abs=0.3)
    wizard.reject()
    assert wizard.isVisible()  # it has asked first
    user.click("Cancel")
    user.click("Save this calibration")
    user.click("Save it")  # a quarter more is a surprise
    user.wait(lambda: "from 400 kPa per mV/V" in str(wizard.history.rows))
    assert load_rig("mine.toml").curves["back_pressure"](1.0) == pytest.approx(500, rel=0.002)


def test_the_proof_finds_a_reversed_sensor_and_turns_it_round(window, user, qtbot):
    text = BUILT_IN["sim-board"].read_text("utf-8")
    own_copy(text.replace('"5 kN per 2 mV/V"', '"-5 kN per 2 mV/V"'))
    steps.choose_rig(window, user, BOARD)
    user.click("Prove…")
    page = user.page(ProofPage)
    press_everything(page, qtbot, 12, never=("Start", "Open the rig panel"))
    for name, field in page.settings.fields.items():
        steps.paste(field, "10 s" if name == "dwell" else "")
    user.click("Start the proof…")
    user.click("Start")
    assert user.wait(lambda: page.result)["reversed"] == ["load"]
    assert "SIMULATED" in Path(page.result["sheet"]).read_text("utf-8")
    assert_usable(page)
    user.click("Turn the reversed sensors round…")
    user.click("Turn them round")
    user.wait(lambda: "again" in page.verdict.text())
    assert load_rig("mine.toml").curves["load"](1.03) == pytest.approx(2500)


@pytest.mark.parametrize("seed", range(int(os.environ.get("TRIAX_TEST_SEEDS", "1"))))
def test_no_control_raises_whatever_is_typed(
    window, user, qtbot, nothing_opens, caplog, seed, monkeypatch
):
    Path("junk.csv").write_bytes(b"\x00\xff,1\n" * 9)
    monkeypatch.setattr(messages, "choose_file", lambda *_: Path("junk.csv").absolute())
    monkeypatch.setattr(messages, "choose_new_file", lambda *_: Path("no/folder.toml").absolute())
    own_copy(BOARD_SOURCE.text)
    steps.choose_rig(window, user, BOARD)
    dialogs = {
        NewRigDialog: (20, lambda: NewRigDialog(window)),
        CalibrationWizard: (25, lambda: CalibrationWizard(window, "mine.toml", window.preferences)),
        RigEditor: (70, lambda: RigEditor(window, "mine.toml", window.preferences)),
    }
    closing = ("Discard", "Next: sensors and limits", "Save the rig", "Close", "Cancel")
    for kind, (presses, make) in dialogs.items():
        make().show()
        dialog = steps.dialog_of(window, user, kind)
        press_everything(dialog, qtbot, presses, seed, never=closing)
        assert_usable(dialog)
        dialog.accept()
    window.tabs.setCurrentWidget(window.start_page)
    assert_usable(window.start_page)
    press_everything(window.start_page.rigs, qtbot, 12, seed, never=("Rig panel",))
    assert "Traceback" not in caplog.text  # of work in the background


def test_every_field_has_words_and_a_line_of_help():
    examples = Path(__file__).parents[4] / "examples" / "rigs"
    files = [tomllib.loads(p.read_text("utf-8")) for p in (*BUILT_IN.values(), *examples.iterdir())]
    files.append({"instruments": {"x" * n: {"driver": name} for n, name in enumerate(DRIVERS, 1)}})
    for file in files:
        for path in (*rig_outline.present_tables(file), *rig_outline.addable_tables(file)):
            is_own = len(path) == 2 and path[1] not in ROLE_UNITS
            assert is_own or not CODE.search(rig_outline.title_of(path)), path
            for key in rig_outline.keys_of(file, path):
                assert key.words.tip and "its driver" not in key.words.tip, key
                titles = [title for _, title in key.options if key.name != "instrument"]
                assert not CODE.search(" ".join([*key.words, *titles])), key


def test_a_fault_is_told_in_the_laboratorys_words(window):
    for part, field, typed, words in [
        ("Load cell", "range to", "", "Load cell, range: "),
        ("Load cell", "channel", "1", "the channel of “Load cell”"),
        ("Limits", "load", "9 kN", "the range of “Load cell”"),
        ("Limits", "speed", "", "Limits, fastest speed: is needed."),
        ("Cell and ram", "ram_diameter", "", "give the ram's diameter"),
        ("Load frame", "speed", "1 kPa", "Load frame, speed: "),
    ]:
        editor = RigEditor(window, BOARD_SOURCE, window.preferences)
        steps.paste(steps.show_part(editor, part)[field], typed)
        assert words in editor.problem.text()
        assert not [one.text() for one in editor.findChildren(QLabel) if CODE.search(one.text())]


def test_a_rig_that_was_changed_elsewhere_is_not_overwritten(window, user):
    own_copy(BOARD_SOURCE.text)
    RigEditor(window, "mine.toml", window.preferences).show()
    editor = steps.dialog_of(window, user, RigEditor)
    steps.paste(steps.show_part(editor, "Limits")["load"], "1 kN")
    own_copy(zeroed := BOARD_SOURCE.text.replace("0.03 mV/V", "0.04 mV/V"))
    user.click("Save the rig")
    user.click("OK")
    assert editor.unsaved() and Path("mine.toml").read_text("utf-8") == zeroed


def test_the_start_page_tells_of_an_interrupted_test_and_of_its_rig(window, user, short_test):
    own_copy(BOARD_SOURCE.text)
    header = open_record(short_test).header
    header.about["rig"] = str(Path("mine.toml").resolve())
    (record := Path("BH1.h5").resolve()).touch()
    JournalWriter(journal_of(record), header).close()  # as a power cut leaves it
    remember(record)
    start = window.start_page
    start.refresh()
    user.wait(lambda: start.banner.isVisible() and "BH1" in start.banner.text())
    assert start.rigs.table.rows[1] == [BOARD, "SIMULATED", "Its test was interrupted", ""]
