"""Draws a Chart with pyqtgraph. Its curves are made once and used again, so that nothing leaks."""

import html
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QPainter, QPalette, QPen
from PySide6.QtWidgets import QWidget

from calibration.curves import Array
from daq_app.analysis.presentation.charts import Chart, Trace
from daq_app.analysis.presentation.thinning import thinned
from daq_app.gui.theme import Theme

_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine)
_CORNERS = ((0, 0), (1, 1), (1, 0), (0, 1))
_MAX_LEGEND_ENTRIES = 8  # more would cover the curves
_MAX_LABEL_LENGTH = 40  # characters
_NOISE_CROSSINGS = 25  # times across its plot; no real curve goes back and forth so often
_PIXELS_A_BLOCK = 4  # each block of rows keeps about four points
_MIN_BLOCKS = 100  # for a plot that has not been laid out yet
_ZOOMED_BLOCKS = 10_000  # enough to show every row of a sketch
_CLEARLY_EMPTIER = 0.5  # times the points under the legend; less would make it jump about
_LINE_POINTS = 100  # of a line, by which the legend tells what it would hide
_LEGEND_MARGIN = 6  # pixels
_MARGINS = (2, 8, 10, 2)  # pixels: left, top, right and bottom
_ALL_DIGITS_WITHIN = 0.7  # decades of a log axis, in which every digit has room for a label
_SOME_DIGITS_WITHIN = 3  # decades, in which 1, 2 and 5 have

_LEAST_SIZE = (200, 130)  # pixels; in less, the axes leave no room for a curve
_LABEL_OVERHANG = 12  # pixels by which the y label may be longer than its axis
_LEAST_LABEL_SIZE = 6.5  # points
_TICK_FILL = [(0, 0.8), (2, 0.5)]  # with so many labels, the share of an axis that they may fill
_FINEST_PLAIN_TICK = 1e-7  # finer ones would take the room of the plot
_ZOOM_KEYS = {Qt.Key.Key_Plus: 0.8, Qt.Key.Key_Equal: 0.8, Qt.Key.Key_Minus: 1.25}  # times the span
_PAN_KEYS = {  # shares of the span, rightwards and upwards
    Qt.Key.Key_Left: (-0.1, 0.0),
    Qt.Key.Key_Right: (0.1, 0.0),
    Qt.Key.Key_Up: (0.0, 0.1),
    Qt.Key.Key_Down: (0.0, -0.1),
}

Position = TypeVar("Position", float, Array)


class _PlainAxis(pg.AxisItem):  # type: ignore[misc]
    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:  # noqa: N802
        """Small numbers in full, where pyqtgraph writes 5e-05."""
        texts: list[str] = super().tickStrings(values, scale, spacing)
        if self.logMode or not _FINEST_PLAIN_TICK < spacing < 1:
            return texts
        decimals = math.ceil(-math.log10(spacing))
        pairs = zip(values, texts, strict=True)
        return [f"{value:z.{decimals}f}" if "e-" in text else text for value, text in pairs]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:  # noqa: N802
        """Plain numbers, and only as many as there is room for."""
        decades = abs(self.range[1] - self.range[0])
        digits = "1"
        if decades < _ALL_DIGITS_WITHIN:
            digits = "123456789"
        elif decades < _SOME_DIGITS_WITHIN:
            digits = "125"
        ticks = [10**value for value in values]
        return [f"{tick:g}" if f"{tick:.0e}"[0] in digits else "" for tick in ticks]


class ChartView(pg.PlotWidget):  # type: ignore[misc]
    """A widget that draws a `Chart`."""

    pointed = Signal(object)  # where the mouse is, in the chart's units; None when it leaves
    clicked = Signal(float)  # how far along the x axis

    def __init__(self, *, legend_beside: bool = False) -> None:
        """With `legend_beside`, the legend has room of its own, and can hide no curve."""
        axes = {side: _PlainAxis(side) for side in ("left", "bottom")}
        super().__init__(enableMenu=False, axisItems=axes)
        self._legend_beside = legend_beside
        self._y_label = ""
        self._curves: list[pg.PlotDataItem] = []
        self._frame: object = None
        self._styles: object = None
        self._log_x = False
        self._chart = Chart("", "", "", "")
        self._empty_note = ""
        self._corner: tuple[int, int] | None = None
        self._legend = self.addLegend(offset=(-6, 6), verSpacing=-6)
        self._marker = pg.ScatterPlotItem(size=11, brush=None)
        self.addItem(self._marker, ignoreBounds=True)
        self._marker.setZValue(10)
        self._note = pg.LabelItem("")
        self._note.setParentItem(self.plotItem.vb)
        self._note.anchor((0.5, 0.5), (0.5, 0.5))
        self.showGrid(x=True, y=True, alpha=0.12)
        self.plotItem.layout.setContentsMargins(*_MARGINS)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1)
        self.getAxis("bottom").setStyle(textFillLimits=_TICK_FILL)
        self.setMinimumSize(*_LEAST_SIZE)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName("Plot")
        if legend_beside:
            self._legend.setParentItem(self.plotItem)
            self._legend.anchor((1, 0), (1, 0))
        self.plotItem.vb.sigResized.connect(lambda *_: self._fit_y_label())
        self.plotItem.vb.sigRangeChangedManually.connect(lambda *_: self._plot())
        self.scene().sigMouseMoved.connect(self._moved)
        self.scene().sigMouseClicked.connect(self._clicked)

    def _clicked(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not event.double():
            self.clicked.emit(self.plotItem.vb.mapSceneToView(event.scenePos()).x())

    def _moved(self, position: QPointF) -> None:
        point = self.plotItem.vb.mapSceneToView(position)
        inside = self.plotItem.vb.sceneBoundingRect().contains(position)
        self.pointed.emit((point.x(), point.y()) if inside else None)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.pointed.emit(None)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.enableAutoRange()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Zoom with + and -, move with the arrows, and show all of it with Home."""
        box = self.plotItem.vb
        key = Qt.Key(event.key())
        if key == Qt.Key.Key_Home:
            self.enableAutoRange()
        elif key in _ZOOM_KEYS:
            box.scaleBy([_ZOOM_KEYS[key]] * 2)
        elif key in _PAN_KEYS:
            right, up = _PAN_KEYS[key]
            span = box.viewRect()
            up = -up if self._chart.downwards else up
            box.translateBy(x=right * span.width(), y=up * span.height())
        else:
            event.ignore()
            return
        self._plot()

    def focusNextPrevChild(self, forwards: bool) -> bool:  # noqa: N802
        return QWidget.focusNextPrevChild(self, forwards)  # its scene has nothing to focus on

    def focusInEvent(self, event: QFocusEvent) -> None:
        self.viewport().update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.viewport().update()

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:  # noqa: N802
        if self.hasFocus():
            painter.setPen(QPen(self.palette().color(QPalette.ColorRole.Highlight), 3))
            painter.drawRect(self.sceneRect())

    def x_position(self, x: Position) -> Position:
        """Return where a value lies along the x axis, which may be logarithmic."""
        with np.errstate(all="ignore"):
            return np.log10(x) if self._log_x else x

    def draw(self, chart: Chart, theme: Theme, note: str = "") -> None:
        """Draw a chart, or show `note` if it has no curves."""
        frame = (chart.name, chart.x_label, chart.y_label, theme)
        if frame != self._frame:
            self._frame = frame
            self._styles = None
            self._set_frame(chart, theme)
        while len(self._curves) < len(chart.traces):
            self._curves.append(curve := pg.PlotDataItem(dynamicRangeLimit=None))
            self.addItem(curve)
        if (styles := ([trace[2:] for trace in chart.traces], note)) != self._styles:
            self._styles = styles
            self._legend.clear()
            self._note.setText("" if chart.traces else note, color=theme.quiet)
            for curve in self._curves:
                curve.clear()
            # A part of a legend would mislead, so one that is too long is left out.
            fits = sum(bool(trace.label) for trace in chart.traces) <= _MAX_LEGEND_ENTRIES
            for curve, trace in zip(self._curves, chart.traces, strict=False):
                _style(curve, trace, theme)
                if trace.label and fits:
                    self._legend.addItem(curve, html.escape(trace.label[:_MAX_LABEL_LENGTH]))
            self._legend.setVisible(bool(self._legend.items))  # or its ground hides a corner
            if self._legend_beside:
                self._make_room_for_legend()
        self._chart = chart
        self._empty_note = note
        self._plot()
        self.plotItem.vb.prepareForPaint()  # left to the painting, it would paint everything twice
        if self._legend.items and not self._legend_beside:
            self._place_legend(chart)

    def _make_room_for_legend(self) -> None:
        self._legend.updateSize()
        room = self._legend.width() if self._legend.items else 0
        left, top, right, bottom = _MARGINS
        self.plotItem.layout.setContentsMargins(left, top, right + room, bottom)
        self.plotItem.layout.activate()

    def _fit_y_label(self) -> None:
        """Break the label into two lines, and then make it smaller, where the plot is too low."""
        text = self._y_label
        lines = [text]
        length_of = self.fontMetrics().horizontalAdvance
        room = self.plotItem.vb.height() + _LABEL_OVERHANG
        if length_of(text) > room and " " in text:
            spaces = [place for place, letter in enumerate(text) if letter == " "]
            middle = min(spaces, key=lambda place: abs(place - len(text) / 2))
            lines = [text[:middle], text[middle + 1 :]]
        share = min(room / max(*map(length_of, lines), 1), 1.0)
        size = max(share * self.font().pointSizeF(), _LEAST_LABEL_SIZE)
        words = "<br>".join(map(html.escape, lines))
        markup = f"<center style='font-size: {size:.1f}pt'>{words}</center>"
        axis = self.getAxis("left")
        if markup != axis.labelText:
            axis.setLabel(markup, **axis.labelStyle)
            axis.resizeEvent()  # the only time that pyqtgraph centres a label

    def restyle(self, theme: Theme) -> None:
        """Draw the same chart in another theme."""
        self.draw(self._chart, theme, self._empty_note)

    def _plot(self) -> None:
        """Give the curves their points.

        Detail finer than the pen only costs time, until the user zooms in.
        """
        whole = all(self.plotItem.vb.autoRangeEnabled())
        blocks = max(self.width() // _PIXELS_A_BLOCK, _MIN_BLOCKS) if whole else _ZOOMED_BLOCKS
        for curve, trace in zip(self._curves, self._chart.traces, strict=False):
            x, y = thinned(trace.x, trace.y, blocks)
            pen = curve.opts["pen"]
            # Qt is slow with a long, wide line that is dashed, or that is mostly noise.
            solid = trace.style == "line" and pen.style() == Qt.PenStyle.SolidLine
            pen.setWidth(2 if trace.style == "fit" or (solid and not _is_noise(x, y)) else 1)
            curve.setData(x, y, connect="finite")

    def _place_legend(self, chart: Chart) -> None:
        """Put the legend in the corner with the fewest points, if that is clearly emptier."""
        x = np.concatenate([_along(self.x_position(trace.x), trace) for trace in chart.traces])
        y = np.concatenate([_along(trace.y, trace) for trace in chart.traces])
        with np.errstate(all="ignore"):
            x, y = ((v - np.nanmin(v)) / (np.nanmax(v) - np.nanmin(v)) for v in (x, y))
        y = y if chart.downwards else 1 - y
        legend = self._legend.geometry()
        plot = self.plotItem.vb.geometry()
        wide = legend.width() / (plot.width() + 1)
        high = legend.height() / (plot.height() + 1)
        covered = {c: np.sum((abs(x - c[0]) < wide) & (abs(y - c[1]) < high)) for c in _CORNERS}
        emptiest = min(covered, key=covered.__getitem__)
        if self._corner is None or covered[emptiest] < _CLEARLY_EMPTIER * covered[self._corner]:
            self._corner = emptiest
            self._legend.anchor(
                emptiest,
                emptiest,
                [-_LEGEND_MARGIN if side else _LEGEND_MARGIN for side in emptiest],
            )

    def _set_frame(self, chart: Chart, theme: Theme) -> None:
        """Set the axes, their labels and the colours."""
        self.setBackground(theme.base)
        for side, text in (("bottom", chart.x_label), ("left", chart.y_label)):
            axis = self.getAxis(side)
            axis.setPen(theme.quiet)
            axis.setTextPen(theme.text)
            axis.setLabel(html.escape(text), color=theme.text)
            axis.resizeEvent()
        self._y_label = chart.y_label
        self._fit_y_label()
        self._legend.setLabelTextColor(theme.text)
        self._legend.setBrush(pg.mkBrush(f"{theme.base}CC"))
        self._marker.setPen(theme.text, width=2)
        self._log_x = chart.log_x
        for curve in self._curves:
            curve.clear()
        self.setRange(xRange=(0, 1), yRange=(0, 1))
        self.setLogMode(x=chart.log_x, y=False)
        self.invertY(chart.downwards)
        self.setAspectLocked(chart.equal)
        self.enableAutoRange()

    def mark(self, point: tuple[float, float] | None) -> None:
        """Ring a point, or none."""
        if point and np.isfinite(x := self.x_position(point[0])) and np.isfinite(point[1]):
            self._marker.setData([x], [point[1]])
            self._marker.show()
        else:
            self._marker.hide()


def _along(values: Array, trace: Trace) -> Array:
    """Return a trace's places, with more between them where it is a line through only a few."""
    if trace.style == "points" or len(values) >= _LINE_POINTS:
        return values
    places = np.arange(len(values))
    return np.asarray(np.interp(np.linspace(0, places[-1], _LINE_POINTS), places, values))


def _is_noise(x: Array, y: Array) -> bool:
    """Whether it crosses its plot again and again."""
    sizes = (np.fmax.reduce(values) - np.fmin.reduce(values) for values in (x, y))
    lengths = (np.nansum(np.abs(np.diff(values))) for values in (x, y))
    return any(
        length > _NOISE_CROSSINGS * size for length, size in zip(lengths, sizes, strict=True)
    )


def _style(curve: pg.PlotDataItem, trace: Trace, theme: Theme) -> None:
    """Set a curve's pen and symbol. When the colours run out, they come again dashed."""
    repeat, place = divmod(trace.colour, len(theme.curves))
    colour = theme.quiet if trace.style in ("guide", "behind") else theme.curves[place]
    dashes = _DASHES[repeat % len(_DASHES) if trace.style in ("line", "behind") else 1]
    points = trace.style == "points"
    curve.setPen(None if points else pg.mkPen(colour, style=dashes))
    curve.setSymbol("o" if points else None)
    curve.setSymbolBrush(colour)
    curve.setSymbolPen(None)
    curve.setSymbolSize(8)
