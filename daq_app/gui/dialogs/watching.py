"""Sets where alarms are sent, sends a test, and switches the web page on and off."""

import io
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QPixmap
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QFormLayout,
    QLineEdit,
    QSpinBox,
    QTabWidget,
    QWidget,
)

from daq_app.errors import InputError, TriaxError
from daq_app.gui.background import in_background
from daq_app.gui.dialogs.messages import GuardedDialog, confirm
from daq_app.gui.model.words.plain import plain
from daq_app.gui.widgets.basic import button, choice, column, framed, label, row, say, scrolling
from daq_app.ipc.messages.sender import Route, describe_test, send_test
from daq_app.ipc.monitor_process import page_addresses, restart_monitor, start_monitor
from daq_app.settings.watching import (
    Watching,
    change_watching,
    new_token,
    read_watching,
    watching_with,
)

_TEXTS = {  # each setting's title, and the hint in its empty field
    "mail_to": ("E-mail to", "Addresses, with commas between them"),
    "mail_server": ("Mail server", "Such as smtp.example.org, or smtp.example.org:465"),
    "mail_user": ("User name", "If the server asks for one"),
    "mail_password": ("Password", "Best one that is used for nothing else"),
    "mail_from": ("Sender's address", "If it is not the user name"),
    "webhook": ("Webhook", "The address that a chat service gave you"),
    "heartbeat": ("Heartbeat", "Called every minute, by which a service knows this PC is alive"),
}
_SECURITIES = {
    "": "As is usual on that port",
    "starttls": "STARTTLS",
    "tls": "TLS",
    "none": "None",
}
_REACHES = {"off": "Nobody: it is off", "local": "This computer only", "network": "The network too"}
_HIGHEST_PORT = 65_535
_CODE_SCALE = 4  # pixels to each square of the QR code
_SIZE = QSize(660, 480)  # pixels


class _InForce(NamedTuple):
    """The saved settings, the addresses at which the page answers, and what is wrong."""

    settings: Watching
    addresses: list[str]
    problem: str


def _values_of(settings: Watching) -> dict[str, object]:
    """The settings as the fields hold them."""
    values = settings.model_dump(exclude={"page_token"})
    for key in ("mail_password", "webhook", "heartbeat"):
        values[key] = values[key].get_secret_value()
    values["mail_to"] = ", ".join(settings.mail_to)
    values["mail_security"] = settings.mail_security or ""
    return values


def _qr_code(address: str) -> QPixmap:
    import segno

    picture = io.BytesIO()
    segno.make_qr(address).save(picture, kind="png", scale=_CODE_SCALE)
    code = QPixmap()
    code.loadFromData(picture.getvalue())
    return code


class WatchingDialog(GuardedDialog):
    """The laboratory's settings for watching from elsewhere. They hold for every rig."""

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner, "Alarms and web page", _SIZE)
        self.fields = {key: QLineEdit(placeholderText=hint) for key, (_, hint) in _TEXTS.items()}
        self.fields["mail_password"].setEchoMode(QLineEdit.EchoMode.Password)
        self.security = choice(_SECURITIES.values())
        self.everything = QCheckBox("Also when a test waits for somebody, and when it ends")
        self.test_button = button("Send a test", self._send_test)
        self.reach = choice(_REACHES.values())
        self.port = QSpinBox(minimum=1, maximum=_HIGHEST_PORT)
        self.address = label(wrap=True)
        self.address.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.code = label()
        self.save_button = button("Save", self._save, "primary")
        self.outcome = label(wrap=True)
        self.outcome.hide()
        self._addresses: list[str] = []
        self.tabs = QTabWidget()
        self.tabs.addTab(self._alarms_tab(), "Alarms")
        self.tabs.addTab(self._page_tab(), "Web page")
        buttons = row(None, self.save_button, button("Close", self.reject))
        self.setLayout(column(self.tabs, self.outcome, buttons, grow=[self.tabs], margin=10))
        self._fill(Watching())
        self._saved = self._values()
        self._set_busy(True)
        in_background(self, _read_and_start, self._show_saved, self._show_failure)

    def _alarms_tab(self) -> QWidget:
        form = QFormLayout()
        for key, (title, _) in _TEXTS.items():
            form.addRow(title, self.fields[key])
            if key == "mail_server":
                form.addRow("Encryption", self.security)
        form.addRow("", self.everything)
        form.addRow("", row(self.test_button, None))
        about = "Every test that you run on this computer sends its alarms here."
        return scrolling(framed(column(label(about, "quiet", wrap=True), form, None, margin=10)))

    def _page_tab(self) -> QWidget:
        form = QFormLayout()
        form.addRow("Who can open it", self.reach)
        form.addRow("Port", self.port)
        actions = row(
            button("Open", lambda: QDesktopServices.openUrl(QUrl(self._addresses[0]))),
            button("Copy", lambda: QApplication.clipboard().setText(self._addresses[0])),
            button("New address…", self._ask_for_new_token),
            None,
        )
        advice = label("Whoever has the address can see the page.", "quiet", wrap=True)
        texts = column(self.address, advice, actions, None)
        self.shown_address = framed(row(texts, self.code, grow=[texts]))
        self.shown_address.hide()
        about = (
            "Shows every rig, its alarms and its plots on a phone or another computer. Nothing "
            "can be changed from it. Save, and its address appears here."
        )
        parts = (label(about, "quiet", wrap=True), form, self.shown_address, None)
        return scrolling(framed(column(*parts, margin=10)))

    def _fill(self, settings: Watching) -> None:
        values = _values_of(settings)
        for key, field in self.fields.items():
            field.setText(str(values[key]))
            field.setCursorPosition(0)
        self.security.setCurrentText(_SECURITIES[settings.mail_security or ""])
        self.everything.setChecked(not settings.only_alarms)
        self.reach.setCurrentText(_REACHES[settings.page])
        self.port.setValue(settings.page_port)

    def _values(self) -> dict[str, object]:
        return {key: field.text().strip() for key, field in self.fields.items()} | {
            "mail_password": self.fields["mail_password"].text(),
            "mail_security": list(_SECURITIES)[self.security.currentIndex()],
            "only_alarms": not self.everything.isChecked(),
            "page": list(_REACHES)[self.reach.currentIndex()],
            "page_port": self.port.value(),
        }

    def unsaved(self) -> str:
        return "" if self._values() == self._saved else "These settings have not been saved."

    def _set_busy(self, busy: bool) -> None:
        self.tabs.setEnabled(not busy)
        self.save_button.setEnabled(not busy)

    def _send_test(self) -> None:
        """Try what is typed, saved or not."""
        say(self.outcome, "Sending…", "quiet")
        self._set_busy(True)
        work = partial(_test, self._values())
        in_background(self, work, self._show_test, self._show_failure)

    def _show_test(self, problems: dict[Route, str]) -> None:
        self._set_busy(False)
        if any(problems.values()):
            say(self.outcome, describe_test(problems), "error")
        else:
            then = "See that it has arrived, and then save." if self.unsaved() else ""
            say(self.outcome, f"{describe_test(problems)}\n{then}".strip(), "")

    def _ask_for_new_token(self) -> None:
        question = "Make a new address? The old one stops working, on every phone."
        confirm(self, question, "New address", lambda: self._save(page_token=new_token()))

    def _save(self, **more: object) -> None:
        say(self.outcome, "Saving…", "quiet")
        self._set_busy(True)
        work = partial(_save_and_start, self._values() | more)
        in_background(self, work, partial(self._show_saved, done="Saved."), self._show_failure)

    def _show_saved(self, found: _InForce, done: str = "") -> None:
        settings = found.settings
        problem = found.problem
        self._addresses = found.addresses
        self._set_busy(False)
        self._fill(settings)
        self._saved = self._values()
        say(self.outcome, f"{done} {problem}".strip(), "error" if problem else "")
        self.shown_address.setVisible(bool(self._addresses))
        self.address.setText("\n".join(self._addresses))
        self.code.clear()
        if self._addresses and settings.page == "network":
            self.code.setPixmap(_qr_code(self._addresses[0]))

    def _show_failure(self, error: TriaxError) -> None:
        self._set_busy(False)
        text = str(error)
        for key, (title, _) in _TEXTS.items():
            text = text.replace(f": {key}: ", f": {title}: ")
        say(self.outcome, plain(text), "error")


def _test(values: dict[str, object]) -> dict[Route, str]:
    if not (problems := send_test(watching_with(values))):
        raise InputError("There is nowhere to send it. Give an e-mail address or a webhook.")
    return problems


def _read_and_start() -> _InForce:
    return _start(read_watching(), afresh=False)


def _save_and_start(values: dict[str, object]) -> _InForce:
    return _start(change_watching(values), afresh=True)


def _start(settings: Watching, *, afresh: bool) -> _InForce:
    try:
        state = (restart_monitor if afresh else start_monitor)(settings)
    except TriaxError as error:
        return _InForce(settings, [], str(error))
    addresses = [] if state.page else page_addresses(settings)
    return _InForce(settings, addresses, " ".join(state).strip())
