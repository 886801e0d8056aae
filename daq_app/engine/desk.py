"""What an operator can ask of a running engine, from any thread."""

import math
import os
import queue
from concurrent.futures import Future
from typing import Any

from pydantic import ValidationError

from daq_app.engine.holds import Hold
from daq_app.engine.loop import Engine
from daq_app.errors import TriaxError
from daq_app.settings.toml import problem

ORDERS = ("hold", "resume", "skip", "stop", "note", "corrections")


class Desk:
    """Orders wait here, and are carried out between two exchanges with the instruments."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # A SimpleQueue may be used from a signal handler.
        self._orders: queue.SimpleQueue[tuple[str, Any, Future[str]]] = queue.SimpleQueue()
        engine.between_ticks.append(self._carry_out)

    def order(self, name: str, argument: Any = None) -> Future[str]:
        answer: Future[str] = Future()
        self._orders.put((name, argument, answer))
        return answer

    def _carry_out(self) -> None:
        while not self._orders.empty() and not self._engine.outcome:
            name, argument, answer = self._orders.get()
            try:
                reply = getattr(self, f"_{name}")(argument)
                self._engine.book.commit()
                answer.set_result(reply)
            except TriaxError as error:
                answer.set_exception(error)

    def _hold(self, _: None) -> str:
        self._engine.hold(Hold("hold", "Held by the operator."))
        return "Held: the frame is stopped, and the pressures are kept."

    def _resume(self, _: None) -> str:
        if not self._engine.holds.shown:
            return self._engine.holds.lost or "The test is already running."
        self._engine.holds.release()
        return "Resumed."

    def _skip(self, _: None) -> str:
        engine = self._engine
        if engine.holds.prompting or not engine.sequencer.cut_short():
            raise TriaxError(
                f"The {engine.stage} stage cannot safely be cut short just now. Let it go on, or "
                "stop the test."
            )
        engine.book.event("warning", f"The operator cut the {engine.stage} stage short.")
        self._resume(None)
        return f"The {engine.stage} stage was cut short."

    def _stop(self, _: None) -> str:
        self._engine.end("stopped", "Stopped by the operator. The pressures are being held.")
        return "Stopped: the frame is still, and the pressures are kept."

    def _interrupt(self, cause: str) -> str:
        self._engine.end("interrupted", f"Interrupted by {cause}.")
        return ""

    def _note(self, text: Any) -> str:
        self._engine.book.event("note", str(text))
        return "Noted."

    def _warn(self, text: str) -> str:
        self._engine.book.event("warning", text)
        return ""

    def _corrections(self, changes: Any) -> str:
        if not isinstance(changes, dict):
            raise TriaxError("Corrections are given by name.")
        try:
            self._engine.book.correct(changes)
        except ValidationError as error:
            fault = error.errors()[0]
            raise TriaxError(f"corrections.{fault['loc'][0]}: {problem(fault)}.") from None
        return "Changed."

    def status(self) -> dict[str, Any]:
        """Only reads, so it answers even while the loop waits for an instrument."""
        engine = self._engine
        hold, lost, shown = engine.holds.shown, engine.holds.lost, engine.book.shown
        state = "held" if hold else "reconnecting" if lost else "running"
        progress = engine.sequencer.progress
        return {
            "state": engine.outcome or state,
            "hold": hold and hold.kind,
            "message": engine.ending or (hold.text if hold else lost) or None,
            "stage": engine.stage or None,
            "progress": None if progress is None else _known(min(max(progress, 0.0), 1.0)),
            "time_s": engine.clock.now(),
            "rows": engine.book.rows,
            "saved_age_s": engine.recorder.saved_age,
            "reading": {k: _known(v) for k, v in shown._asdict().items()} if shown else {},
            "pid": os.getpid(),
            "launch": os.environ.get("TRIAX_LAUNCH"),
        }


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
