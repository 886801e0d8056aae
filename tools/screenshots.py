"""Pictures of the window on a screen of 1366 × 768, drawn off screen.

python -m tools.screenshots                         the README's and the manual's pictures
python -m tools.screenshots FOLDER [SCALE [TOUR…]]  every page and dialog, in both themes

SCALE is the screen's, such as 1.5 for 150 %. TOUR is a name in `TOURS`. A page or a dialog that
does not fit the screen is named, and the exit status is then 1.
"""

import gc
import json
import os
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

from PIL import Image
from PySide6.QtCore import QEvent, QSize
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QTabWidget

from benchmarks.faults import QUICK
from benchmarks.trials import trial
from benchmarks.wire import ask, started, until
from daq_app.commissioning.new_rig import discovery
from daq_app.commissioning.rig_list import listed_rig, remember_rig
from daq_app.commissioning.rig_panel import close_panel
from daq_app.gui.dialogs import messages
from daq_app.gui.pages.rigs import opening
from daq_app.gui.theme import Preferences
from daq_app.gui.window import Window
from daq_app.settings.editing import changed
from daq_app.settings.rig.loading import BUILT_IN

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
_SCREEN = QSize(1366, 768)  # pixels
_TASK_BAR = 48  # pixels at 100 %, as in Windows 11
_TITLE_BAR = 24  # pixels at 100 %, of a window that fills the screen
_COLOURS = 128  # a picture of a window needs no more, and is a third of the size


def wait(condition=lambda: True, then=0.4):
    """Handle Qt's events until the condition holds, and for `then` seconds more."""

    def idle():
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    until(lambda: idle() or condition(), 60)
    end = time.monotonic() + then
    until(lambda: idle() or time.monotonic() > end)


def click(text):
    def find():
        buttons = (w for w in QApplication.allWidgets() if isinstance(w, QAbstractButton))
        return [b for b in buttons if b.text() == text and b.isVisible() and b.isEnabled()]

    wait(find, 0)
    find()[0].click()


def choose_menu(window, text):
    actions = (action for menu in window.menuBar().actions() for action in menu.menu().actions())
    next(action for action in actions if action.text().replace("&", "") == text).trigger()


@contextmanager
def dialog(window):
    """The dialog that has just been opened. It is closed afterwards."""

    def in_sight():
        return [one for one in window.findChildren(QDialog) if one.isVisible() and one.isEnabled()]

    wait(in_sight, 1.0)
    opened = in_sight()[-1]
    yield opened
    opened.done(0)


def shoot_dialog(window, shoot, name):
    with dialog(window) as opened:
        shoot(name, opened)


def shoot_tabs(shoot, name, widget, tabs):
    """Take a picture with each tab in front, but the first."""
    for place in range(1, tabs.count()):
        tabs.setCurrentIndex(place)
        shoot(f"{name}-{tabs.tabText(place).split()[0].lower()}", widget)
    tabs.setCurrentIndex(0)


def close_tabs(window):
    for page in window.pages()[1:]:
        page.closed.emit()
    wait()


def rig_file(name, changes, like="sim"):
    path = Path(f"{name}.toml").absolute()
    path.write_text(changed(BUILT_IN[like].read_text("utf-8"), changes), "utf-8")
    return path


@contextmanager
def running(window, name, protocol, *options):
    """Show a simulated test in the window. Yields a function that waits for a stage or a hold."""
    path = Path(f"{name}.h5").absolute()

    def reach(stage, progress=0.0, seconds=0.0, number=0):
        def there():
            status = ask(path)
            far = (status["progress"] or 0) >= progress and status["stage_time_s"] >= seconds
            late = status["stages_begun"] >= number
            return status["hold"] or (status["stage"] == stage and far and late)

        until(there)
        wait(then=0.5)

    test = ("--rig=sim", "--specimen=toyoura-dense", "--speed=300", "--quiet", "--out", path)
    with started("run", protocol, *test, *options):
        wait(lambda: ask(path, "wait-at-end"), 0)
        window.open(path)
        wait(lambda: [page for page in window.live_pages() if page.status], 0)
        yield reach
        ask(path, "stop")
        wait(lambda: not window.live_pages())


def a_test(window, shoot):
    """The pages of one test, from setting it up to dismantling it."""
    window.new_test("sim")
    setup = window.tabs.currentWidget()
    wait(lambda: setup.plan)
    click("Rehearse")
    wait(lambda: len(setup.rehearsal.table.rows) > 1)
    shoot("set-up")
    click("Edit the stages")
    wait(lambda: setup.protocol.editor.stages)
    setup.protocol.editor.list.setCurrentRow(3)
    shoot("set-up-stages")
    setup.specimen_form.form.fields["wet_mass"].insert("900 g")
    wait(setup.problem.text)
    shoot("set-up-wrong")
    close_tabs(window)
    with running(window, "dense sand", "cid") as reach:
        reach("shear", 0.5)
        shoot("shear")
        reach("standby")
        shoot("standing-by")
        click("Dismantle…")
        shoot_dialog(window, shoot, "dismantling")
    shoot("replay")


def alarms(window, shoot):
    """An alarm, from its own tab and from others, a lost instrument and an interrupted test."""
    rig = rig_file("small frame", {("limits", "load"): "700 N"})
    with running(window, "alarm", "cid", f"--rig={rig}") as reach:
        reach("")
        shoot("alarm")
        click("Stop…")
        shoot_dialog(window, shoot, "question")
        click("See it in the manual")
        shoot("manual")
        window.open_manual("running-a-test", "2-set-up-the-test")
        shoot("manual-picture")
        window.new_test("sim")
        wait(lambda: window.tabs.currentWidget().plan)
        click("Edit the stages")
        shoot("alarm-over-set-up")
        opening.edit(window, listed_rig("sim"), window.preferences)
        shoot_dialog(window, shoot, "alarm-over-rig")
        with running_beside(window):
            shoot("alarm-over-alarm")
    close_tabs(window)


@contextmanager
def running_beside(window):
    """A second test, which loses an instrument. It is killed at the end."""
    path = Path("lost.h5").absolute()
    test = ("--rig=sim", "--specimen=toyoura-dense", "--speed=1", "--quiet", "--out", path)
    with started("run", "cid", *test, "--fault=silent:cell@2s"):
        wait(lambda: ask(path), 0)
        window.open(path)
        wait(lambda: window.tabs.currentWidget().notice)
        yield
    wait(lambda: len(window.live_pages()) == 1)


def demonstration(window, shoot):
    """The first that a new user sees of a test."""
    click("Try the simulator")
    wait(window.live_pages, 3.0)
    shoot("demo")
    ask(window.live_pages()[0].path, "stop")
    wait(lambda: not window.live_pages())


def interruption(window, shoot):
    """A test whose engine has been killed."""
    with started("run", "cid", "--rig=sim", "--specimen=kaolin", "--speed=30", "--out=cut.h5"):
        wait(lambda: ask(Path("cut.h5")).get("rows", 0) > 50, 0)
        window.open(Path("cut.h5").absolute())
        wait(window.live_pages)
    wait(lambda: not window.live_pages())
    shoot("interrupted")
    window.tabs.setCurrentIndex(0)
    shoot("start-interrupted")


def a_k0_test(window, shoot):
    """A K0 test, and a shear being added to it."""
    with running(window, "k0", "k0", "--set=axial_stress=1500kPa") as reach:
        ask(Path("k0.h5"), "hold")
        click("Stages…")
        with dialog(window) as stages:
            stages.editor.list.setCurrentRow(len(stages.editor.stages) - 1)
            stages.editor.kind.setCurrentIndex(stages.editor.kind.findData("Shear"))
            click("Add")
            wait(stages.apply.isEnabled)
            shoot("stages", stages)
        click("Resume")
        wait(lambda: not ask(Path("k0.h5"))["hold"])
        reach("k0", 0.2)
        ask(Path("k0.h5"), "hold")
        shoot("k0")


def early_stages(window, shoot):
    """Saturation, consolidation and manual control."""
    with running(window, "clay", "ciu", "--specimen=kaolin", "--speed=1000") as reach:
        reach("saturate", seconds=1500)
        shoot("saturation")
        reach("consolidate", seconds=400)
        ask(Path("clay.h5"), "hold")
        shoot("consolidation")
    with running(window, "manual", "manual", "--speed=1"):
        shoot("manual-control")
        window.live_pages()[0].view.side.setCurrentIndex(2)
        shoot("notes")


def other_tests(window, shoot):
    """Each other kind of test, while it runs."""
    clay = "--specimen=kaolin"
    advanced = "--rig=sim-advanced"
    quick = "--set=target_b=0"
    uu_rig = f"--rig={ROOT / 'examples/strength/uu-rig.toml'}"
    pulling = f"--rig={rig_file('pulling', {('apparatus', 'ram_can_pull'): True})}"
    rate = "--set=strain_rate=0.5%/min"
    kinds = {
        "uu": (["uu", uu_rig, clay], {"stage": "shear", "progress": 0.3}),
        "ucs": (["ucs", uu_rig, clay], {"stage": "shear", "progress": 0.3}),
        "multistage": (
            ["multistage", "--set=shear=drained", quick, "--set=strain_rate=0.2%/min"],
            {"stage": "shear", "seconds": 20, "number": 8},
        ),
        "extension": (
            ["cad", pulling, "--set=shear=extension", quick, rate],
            {"stage": "shear", "progress": 0.2},
        ),
        "cyclic": (
            ["cyclic", advanced, "--specimen=toyoura-cyclic", "--set=csr=0.15"],
            {"stage": "cyclic", "seconds": 400},
        ),
        "permeability": (
            ["permeability", advanced, "--specimen=soft-clay", quick, "--speed=1000"],
            {"stage": "permeability", "seconds": 1500},
        ),
        "shear-box": (
            ["shear-box", "--rig=sim-box", "--specimen=karlsruhe", "--speed=100"],
            {"stage": "shear", "progress": 0.3},
        ),
    }
    for name, (command, place) in kinds.items():
        with running(window, name, *command) as reach:
            reach(**place)
            ask(Path(f"{name}.h5"), "hold")
            shoot(name)
        wait(lambda: window.tabs.currentWidget().results)
        shoot(f"{name}-results")
        close_tabs(window)


def rigs(window, shoot):
    """The list of rigs, a new one, its editor, its calibration, its proof and its panel."""
    shoot("first-start")
    remember_rig(rig_file("cell 1", {("name",): "Cell 1"}))
    remember_rig(rig_file("cell 2", {("name",): "Cell 2"}, "sim-commercial"))
    window.start_page.refresh()
    wait(lambda: window.start_page.rigs.rigs)
    shoot("start")
    with patch.object(discovery, "available_ports", lambda: {"COM3": "USB Serial Port"}):
        click("New rig…")
        shoot_dialog(window, shoot, "new-rig")
    click("Edit…")
    with dialog(window) as editor:
        click("Test the connection")
        wait(lambda: editor.view.channels)
        editor.parts.setCurrentRow(editor.parts.count() // 2)
        shoot("rig", editor)
    (certificate := Path("load.csv")).write_text("load (kN),signal (V)\n0,0\n2.5,1.01\n5,2.01\n")
    click("Calibrate…")
    with dialog(window) as wizard, patch.object(messages, "choose_file", lambda *_: certificate):
        click("Read from a file…")
        shoot("calibration", wizard)
    click("Prove…")
    shoot("proof")
    click("Start the proof…")
    click("Start")
    wait(lambda: window.tabs.currentWidget().result)
    shoot("proof-done")
    rig = window.start_page.rigs.rigs[0][0]
    panel = opening.show_panel(window, rig, window.preferences)
    wait(lambda: panel.values)
    shoot("panel")
    close_panel(rig.name)


def results(window, shoot):
    """A test's results and its dialogs, a project, a log, and the laboratory's settings."""
    records = [Path(f"{stress} kPa.h5").absolute() for stress in (50, 100, 200)]
    for path in records:
        settings = (f"effective_stress={path.stem}", "strain_rate=2%/min", "target_b=0")
        trial("ciu", "toyoura-loose", *settings, "specimen.location=BH1", out=path)
    window.open(records[0])
    wait(lambda: getattr(window.tabs.currentWidget(), "results", None))
    shoot("results")
    shoot_tabs(shoot, "results", window, window.tabs.currentWidget().view.side)
    for name, text in (
        ("after-test", "After-test data…"),
        ("marks", "Mark…"),
        ("report", "Report…"),
    ):
        click(text)
        shoot_dialog(window, shoot, name)
    trial(QUICK, "toyoura-dense", "kind=ciu", out=Path("short.h5"))
    window.open_series([*records, Path("short.h5").absolute()])
    wait(lambda: window.tabs.currentWidget().series, 1.0)
    shoot("project")
    shoot_tabs(shoot, "project", window, window.tabs.currentWidget().findChild(QTabWidget))
    (log := Path("log.csv")).write_text(
        "strain (%),q,x\n" + "".join(f"{n},{9 * n},50\n" for n in range(30))
    )
    window.import_log(log)
    shoot_dialog(window, shoot, "import")
    choose_menu(window, "Laboratory details…")
    shoot_dialog(window, shoot, "laboratory")
    choose_menu(window, "Alarms and web page…")
    with dialog(window) as watching:
        shoot("watching", watching)
        shoot_tabs(shoot, "watching", watching, watching.tabs)


TOURS = (rigs, demonstration, a_test, a_k0_test, early_stages, other_tests, results)
TOURS += (alarms, interruption)  # last, since their banners stay


def every_page(window, folder, names):
    """Save a picture of each page and dialog in both themes. Return those that are too large."""
    room = window.size()
    too_large = []

    def shoot(name, widget=window):
        for is_first in (True, False):
            wait()
            theme = "dark" if window.dark.isChecked() else "light"
            widget.grab().save(str(folder / f"{name}-{theme}.png"))
            if is_first:  # the next picture begins in the other theme, since changing is slow
                window.dark.toggle()
        if widget.size().boundedTo(room) != widget.size():
            too_large.append(f"{name} is {widget.width()} × {widget.height()}")
            window.resize(room)

    folder.mkdir(parents=True, exist_ok=True)
    for tour in TOURS:
        if tour.__name__ in names or not names:
            tour(window, shoot)
            close_tabs(window)
    return [f"{line}, with room for {room.width()} × {room.height()}." for line in too_large]


def manual_pictures(window):
    """Save the pictures that the README and the manual show."""
    banner = {"alarm": 170, "standing-by": 160}  # pixels from the top of the window

    def shoot(name, widget=window):
        if name not in ("shear", "set-up", "stages", "dismantling", *banner):
            return
        path = DOCS / "window.png" if name == "shear" else DOCS / "pictures" / f"{name}.png"
        wait(then=0.6)
        widget.grab().copy(0, 0, widget.width(), banner.get(name, widget.height())).save(str(path))
        Image.open(path).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(path)

    for tour in (a_test, a_k0_test, alarms):
        tour(window, shoot)
        close_tabs(window)


def make_screen(scale):
    """Have Qt draw off screen, on what the task bar leaves."""
    height = _SCREEN.height() - round(_TASK_BAR * scale)
    screen = {"width": _SCREEN.width(), "height": height, "logicalDpi": 96, "logicalBaseDpi": 96}
    Path("screen.json").write_text(json.dumps({"screens": [screen]}))
    os.environ["QT_QPA_PLATFORM"] = "offscreen:configfile=screen.json"
    os.environ["QT_SCALE_FACTOR"] = str(scale)
    return QApplication([])


def main(folder=None, scale="1", *tours):
    folder = folder and Path(folder).absolute()
    with tempfile.TemporaryDirectory() as home, chdir(home):
        os.environ["TRIAX_HOME"] = home
        application = make_screen(float(scale))
        window = Window(Preferences(last={"folder": "Tests"}))
        window.resize(application.primaryScreen().size() - QSize(0, _TITLE_BAR))
        window.show()
        too_large = every_page(window, folder, tours) if folder else manual_pictures(window)
        window.tidy_up()
    return "\n".join(too_large or ()) or None


if __name__ == "__main__":
    gc.disable()  # Qt's objects must not be freed on another thread
    sys.exit(main(*sys.argv[1:]))
