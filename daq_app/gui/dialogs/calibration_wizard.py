"""Guides the calibration of a sensor, and saves it into its rig."""

import math
import time
from collections.abc import Callable, Generator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import cast

from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QLineEdit, QTabWidget, QWidget

from calibration.fitting import Calibration, Kind
from daq_app.analysis.presentation.charts import Chart
from daq_app.analysis.presentation.quantities import shown
from daq_app.commissioning import point_files, sensors
from daq_app.commissioning.connection_test import keep_reading
from daq_app.commissioning.rig_list import listed_rig
from daq_app.errors import InputError, TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs import messages
from daq_app.gui.dialogs.rigs.common import (
    SIMULATED,
    RigDialog,
    Stream,
    UnderWatchError,
    free_instruments,
)
from daq_app.gui.model.words.plain import plain
from daq_app.gui.model.words.rig_words import sensor_title
from daq_app.gui.navigation import main_window
from daq_app.gui.theme import Preferences
from daq_app.gui.widgets.basic import (
    Readout,
    Table,
    button,
    column,
    label,
    named_choice,
    row,
    say,
    shrinkable,
)
from daq_app.gui.widgets.chart_view import ChartView
from daq_app.settings.editing import update_rig
from daq_app.settings.rig.loading import Rig, load_rig

_SIZE = QSize(1080, 660)  # pixels, where the screen has room
_VALID_FOR = timedelta(days=365)  # the usual interval, offered as the due date
_LONGEST_CAPTURE = 5.0  # s, after which a slow rig's fewer readings will do
_FEWEST_READINGS = 8
_LONGEST_ENTRY = 60  # characters
_FITS = {
    "linear": "Straight line",
    "quadratic": "Quadratic",
    "cubic": "Cubic",
    "table": "Through each point",
}
_INSTRUCTIONS = (
    "Apply a reference, type it, and capture it. Go up and down again, twice if you can."
)


class CalibrationWizard(RigDialog):
    """Shows a sensor's live signal, collects and fits points, and saves the result in the rig."""

    saved = Signal()

    def __init__(
        self, owner: QWidget, rig_name: str, preferences: Preferences, sensor: str = ""
    ) -> None:
        super().__init__(owner, "Calibrate", _SIZE)
        self._rig_name = rig_name
        self._preferences = preferences
        self._role = sensor
        self.rig: Rig | None = None
        self.points = sensors.Points("", "")
        self._fit: Calibration | None = None
        self._taken: list[float] = []  # since a capture began
        self._taking: Callable[[sensors.Signal], object] | None = None  # what it is for
        self._taking_since = 0.0
        self._is_live = False
        self._readings = Stream(self, self._show_reading, self._reading_failed)
        self._make_widgets()
        self._lay_out()
        self.setEnabled(False)
        in_background(self, partial(_load, rig_name), self._opened, self._not_opened)

    def _make_widgets(self) -> None:
        self.sensor = named_choice({}, self._ask_to_change_sensor, 16)
        self._mark = label(SIMULATED, "warning", wrap=True)
        self.live = Readout("-00.00000 mV/V  reads  -00000.0 kPa", "reading")
        self._connect = button("Connect again", self._start_reading)
        self.reference = QLineEdit(maxLength=_LONGEST_ENTRY)
        self.reference.setAccessibleName("Reference")
        self.reference.setToolTip("What is applied now. Add @ and the temperature, if you know it.")
        self._capture_button = button("Capture", self._capture)
        self.reference.returnPressed.connect(self._capture_button.click)
        self._table = Table()
        self._undo_button = button("Remove the last", self._undo)
        self._read_button = button("Read from a file…", self._read)
        self._zero_button = button("Only zero it…", lambda: self._take(self._ask_to_zero))
        self._kind = named_choice(_FITS, self._refit, 16)
        self._kind.setToolTip("A straight line suits most sensors.")
        self._serial = QLineEdit(maxLength=_LONGEST_ENTRY)
        self._serial.setToolTip("The sensor's, for reports.")
        self._due = QLineEdit(maxLength=_LONGEST_ENTRY)
        self._due.setToolTip("A test warns after this date.")
        self.comparison = Table(0)
        self.quality = Table(0, headed=False)
        self.history = Table()
        self.views = [ChartView(), ChartView()]
        self.problem = label("", "error", wrap=True)
        self.use = button("Save this calibration", self._ask_to_save, "primary")

    def _lay_out(self) -> None:
        left = column(
            label(_INSTRUCTIONS, wrap=True),
            row(self.reference, self._capture_button, grow=[self.reference]),
            self._table,
            row(self._undo_button, self._read_button, self._zero_button),
            row(label("Fit"), self._kind, None),
            row(label("Serial number"), self._serial, label("Due again"), self._due),
            grow=[self._table],
        )
        tabs = QTabWidget()
        parts: list[QWidget] = [*self.views, self.quality, self.history]
        for title, part in zip(("Fit", "Residuals", "Quality", "History"), parts, strict=True):
            tabs.addTab(part, title)
        self.comparison.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 12)
        right = column(self.comparison, tabs, grow=[tabs])
        body = shrinkable(row(left, right, grow=[left, right]))
        top = row(label("Sensor"), self.sensor, self.live, self._connect, grow=[self.live])
        last = row(
            self.problem,
            button("Help", lambda: main_window(self).open_manual("calibration")),
            self.use,
            button("Close", self.reject),
            grow=[self.problem],
        )
        self.setLayout(column(top, self._mark, body, last, grow=[body], margin=10))
        self._mark.hide()
        self._connect.hide()

    def unsaved(self) -> str:
        return "The calibration has points that are not saved." if self.points.signals else ""

    def _not_opened(self, error: TriaxError) -> None:
        messages.tell(self.parentWidget() or self, str(error))
        self.accept()

    def _opened(self, found: tuple[Rig, bool]) -> None:
        rig, simulated = found
        self.rig = rig
        self.setEnabled(True)
        self.setWindowTitle(f"Calibrate: {rig.file.name or Path(self._rig_name).stem}")
        self._mark.setVisible(simulated)
        self.sensor.clear()
        for name in rig.sensors:
            self.sensor.addItem(sensor_title(name), name)
        self._choose_sensor(self._role if self._role in rig.sensors else next(iter(rig.sensors)))
        if not self._readings.running and self._connect.isHidden():
            self._start_reading()

    def _ask_to_change_sensor(self) -> None:
        wanted = self.sensor.currentData()
        self.sensor.setCurrentIndex(self.sensor.findData(self._role))
        if wanted == self._role:
            return
        if lost := self.unsaved():
            question = f"{lost}\n\nGo to another sensor all the same?"
            messages.confirm(self, question, "Discard", lambda: self._choose_sensor(wanted))
        else:
            self._choose_sensor(wanted)

    def _choose_sensor(self, role: str) -> None:
        assert self.rig
        self._role = role
        self._taking = None
        self.sensor.setCurrentIndex(self.sensor.findData(role))
        self._serial.setText(self.rig.file.sensors[role].serial)
        self._due.setText((date.today() + _VALID_FOR).isoformat())
        self.history.fill([["When", "It was"], *sensors.history_of_sensor(self.rig, role)])
        self._set_points(sensors.Points.for_sensor(self.rig, role))
        unit = shown("", self.points.unit, self._preferences.units).unit
        self.reference.setPlaceholderText(f"such as 2 {unit}, or 2 {unit} @ 21 °C")
        self.reference.setFocus()

    def _start_reading(self, *, may_end_watch: bool = False) -> None:
        assert self.rig
        self._connect.hide()
        self.live.show_text("Connecting…")
        self._readings.start(partial(_readings_of, self.rig, may_end_watch))

    def _reading_failed(self, error: TriaxError) -> None:
        self._is_live = False
        self._taking = None
        self._connect.show()
        self.live.show_text("No signal")
        self._tell(str(error))
        self._enable()
        if isinstance(error, UnderWatchError):
            self.ask_to_end_watch(partial(self._start_reading, may_end_watch=True))

    def _show_reading(self, signals: dict[str, float]) -> None:
        assert self.rig
        sensor = self.rig.sensors[self._role]
        signal = signals.get(self._role, math.nan)
        value = shown("", sensor.unit, self._preferences.units).text(float(sensor.curve(signal)))
        text = f"{signal:z.5f} {sensor.curve.x_unit}  reads  {value}"
        self.live.show_text("No signal" if math.isnan(signal) else text)
        if not self._is_live:
            self._is_live = True
            self._enable()
        if not (then := self._taking):
            return
        self._taken.append(signal)
        is_late = time.monotonic() - self._taking_since > _LONGEST_CAPTURE
        if len(self._taken) >= (_FEWEST_READINGS if is_late else sensors.READINGS_A_POINT):
            self._taking = None
            self._tell("")
            try:
                then(sensors.steady_signal(sensor, self._taken))
            except InputError as error:
                self._tell(str(error))
            self._enable()

    def _take(self, then: Callable[[sensors.Signal], object]) -> None:
        """Read the signal for a few seconds, and pass it on if it was steady."""
        self._taken = []
        self._taking = then
        self._taking_since = time.monotonic()
        self._tell("Reading. Keep it still…", "quiet")
        self._enable()

    def _tell(self, text: str, role: str = "error") -> None:
        say(self.problem, plain(text), role)
        self.problem.show()  # it keeps the buttons in their place

    def _enable(self) -> None:
        is_idle = not self._taking
        for needs_signal in (self._capture_button, self._zero_button):
            needs_signal.setEnabled(self._is_live and is_idle)
        self._read_button.setEnabled(is_idle)
        self._undo_button.setEnabled(is_idle and bool(self.points.signals))
        self.use.setEnabled(is_idle and bool(self._fit))

    def _capture(self) -> None:
        typed = self.reference.text()

        def add(signal: sensors.Signal) -> None:
            self.points.add(typed, signal)
            self._set_points(self.points)

        try:
            self.points.reference_of(typed)
        except InputError as error:
            self._tell(str(error))
            return
        self._take(add)

    def _read(self) -> None:
        role = self._role

        def show(points: sensors.Points) -> None:
            if role == self._role:
                self._set_points(points)

        def read() -> None:
            if path := messages.choose_file(self, "Calibration points", messages.LOGS):
                in_background(self, partial(point_files.read_points, path, self.points), show)

        if self.points.signals:
            messages.confirm(self, "Replace the points that are here?", "Replace", read)
        else:
            read()

    def _set_points(self, points: sensors.Points) -> None:
        self.points = points
        self.reference.clear()
        self._refit()

    def _undo(self) -> None:
        self.points.remove_last()
        self._refit()

    def _refit(self) -> None:
        """Fit the points again, and show the curve, its quality, and the old one beside it."""
        assert self.rig
        points = self.points
        self._fit = None
        headings = [f"Reference ({points.unit})", f"Signal ({points.signal_unit})"]
        pairs = zip(points.references, points.signals, strict=True)
        self._table.fill([headings, *([f"{a:.6g}", f"{b:.6g}"] for a, b in pairs)])
        self._table.scrollToBottom()
        fit = None
        charts = [Chart("", "", "", "")] * 2
        quality = []
        self._tell("")
        try:
            fit = points.fitted(cast(Kind, self._kind.currentData()))
            charts = sensors.charts(points, fit)
            quality = sensors.quality_rows(sensors.figures(points, fit))
            sensors.refuse_poor_fit(fit)
            self._fit = fit
        except InputError as error:
            self._tell(str(error) if len(points.signals) > 1 else "")
        for view, chart in zip(self.views, charts, strict=True):
            view.draw(chart, self._preferences.theme, "Appears after two points")
        self.quality.fill(quality)
        old = self.rig.sensors[self._role].curve
        self.comparison.fill(sensors.comparison_rows(old, fit.curve if fit else None))
        self._enable()

    def _ask_to_zero(self, signal: sensors.Signal) -> None:
        assert self.rig
        role = self._role
        sensor = self.rig.sensors[role]
        reads = shown("", sensor.unit, self._preferences.units).text(
            float(sensor.curve(signal.mean))
        )
        question = (
            f"{sensor_title(role)} reads {reads}. Make that its zero, and keep its sensitivity?\n\n"
            "Its range and the rig's limits count from the new zero."
        )
        if lost := self.unsaved():
            question += f" {lost} They will be lost."
        work = partial(_save_zero, self._rig_name, role, signal.mean)
        messages.confirm(self, question, "Zero it", lambda: self._save(work))

    def _ask_to_save(self) -> None:
        fit = self._fit
        assert fit and self.rig
        try:
            due = date.fromisoformat(text) if (text := self._due.text().strip()) else None
        except ValueError:
            self._tell("Write the due date as 2027-03-31, or leave it empty.")
            return
        old = self.rig.sensors[self._role].curve
        keys = sensors.as_keys(fit, self._serial.text().strip(), due)
        why = sensors.history_line(self._role, old, fit, self._kind.currentData())
        if name := self._preferences.user_name:
            why += f", by {name}"
        work = partial(_save_keys, self._rig_name, self._role, keys, why)
        if surprise := sensors.surprise(old, fit.curve):
            question = f"{surprise}\n\nSave it all the same?"
            messages.confirm(self, question, "Save it", lambda: self._save(work))
        else:
            self._save(work)

    def _save(self, work: Callable[[], object]) -> None:
        def save() -> tuple[Rig, bool]:
            work()
            return _load(name)

        def done(found: tuple[Rig, bool]) -> None:
            self._opened(found)
            self._tell("Saved in the rig. The next test uses it.", "")
            self.saved.emit()

        def failed(error: TriaxError) -> None:
            self.setEnabled(True)
            self._tell(str(error))

        name = self._rig_name
        self.setEnabled(False)
        in_background(self, save, done, failed)


def _load(rig_name: str) -> tuple[Rig, bool]:
    return load_rig(rig_name), listed_rig(rig_name).simulated


def _readings_of(rig: Rig, may_end_watch: bool) -> Generator[dict[str, float], None, None]:
    addresses = [] if rig.file.simulation else rig.addresses
    free_instruments(rig.source.name, addresses, may_end_watch=may_end_watch)
    yield from keep_reading(rig)


# The file is read again, so that nothing that was saved meanwhile is lost.
def _save_zero(rig_name: str, role: str, signal: float) -> None:
    sensors.save_zero(load_rig(rig_name), role, signal)


def _save_keys(rig_name: str, role: str, keys: dict[str, object], why: str) -> None:
    update_rig(load_rig(rig_name), ("sensors", role), keys, why)
