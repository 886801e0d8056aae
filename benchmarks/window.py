"""The window on a long record: its first plot, its frames a second, and a correction's redraw."""

import json
import os
import statistics
import sys
import time
from pathlib import Path


def measure(path):
    started = time.perf_counter()
    from PySide6.QtWidgets import QApplication

    from daq_app.gui.look import Preferences
    from daq_app.gui.window import Window

    application = QApplication([])
    window = Window(Preferences())
    window.resize(1366, 740)
    window.show()

    def until(condition):
        while not condition():
            application.processEvents()
            time.sleep(0.002)

    def drawn(change):
        before = time.perf_counter()
        change()
        application.processEvents()
        window.repaint()
        return time.perf_counter() - before

    window.open(path)
    until(lambda: window.tabs.count() > 1)
    drawn(lambda: None)
    first, page = time.perf_counter() - started, window.tabs.currentWidget()
    until(lambda: page.results)
    last = page.slider.maximum()
    frames = [drawn(lambda n=n: page.slider.setValue(last - n * last // 200)) for n in range(1, 60)]
    redraw = drawn(lambda: page.view.corrections.changed.emit({"area": "barrel"}))
    return {"first_plot": first, "frames": 1 / statistics.mean(frames), "redraw": redraw}


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]))), flush=True)
    os._exit(0)  # the results are still being worked out again
