"""The exposure, the curve and the white balance with which every picture is shown."""

from dataclasses import replace

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider, QWidget
from superqt.utils import signals_blocked

import hbe_sim
from hbe_sim import Array
from napari_hbe.notices import notifying
from napari_hbe.panels.widgets import button, combo, label, pick, row, stack, wheel_proof, with_tip
from napari_hbe.screen import grey_at
from napari_hbe.session import Session
from napari_hbe.tone import VIEWS

_MOST_STOPS = 12
_STEPS_PER_STOP = 4


class DisplayBar(QWidget):
    """The session's one display, within reach whichever panel is on top."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.exposure = with_tip(
            wheel_proof(QSlider(Qt.Orientation.Horizontal)),
            "Shows every scene, truth and result brighter or darker. It changes no value.",
        )
        self.exposure.setRange(-_MOST_STOPS * _STEPS_PER_STOP, _MOST_STOPS * _STEPS_PER_STOP)
        self.exposure.setPageStep(_STEPS_PER_STOP)
        self._stops = label()
        self._stops.setMinimumWidth(self._stops.fontMetrics().horizontalAdvance("+12.25 EV"))
        self.view = combo(
            ((title, view) for view, title in VIEWS.items()),
            "How the range of light is fitted to the screen. All results share the truth's curve.",
        )
        self.balance = combo(
            ((name.replace("-", " "), name) for name in hbe_sim.WHITE_BALANCES),
            "The light that is shown as white. It holds for saved pictures, and changes no score.",
        )
        self.balance.setPlaceholderText("from the grey that was picked")
        self.grey = button("Pick grey", "Then click on something grey in a picture.", self._pick)
        for narrow in (self.view, self.grey):
            narrow.setFixedWidth(narrow.fontMetrics().horizontalAdvance(VIEWS["global"]) + 52)
        self._balance_row = row(label("White"), self.balance, self.grey)
        viewing = row(label("View"), self.exposure, self._stops, self.view)
        stack(self._balance_row, viewing, on=self)
        for signal in (self.exposure.valueChanged, self.view.activated, self.balance.activated):
            signal.connect(self._apply)
        for signal in (session.display_changed, session.view_changed):
            signal.connect(self._follow)
        self._follow()

    def _apply(self) -> None:
        shown = self._session.display
        stops, balance = self.exposure.value() / _STEPS_PER_STOP, self.balance.currentData()
        display = replace(
            shown, view=self.view.currentData(), exposure=stops, balance=balance or shown.balance
        )
        if display != shown:
            self._session.set_display(display)

    def _follow(self) -> None:
        display = self._session.display
        with signals_blocked(self.exposure):
            self.exposure.setValue(round(display.exposure * _STEPS_PER_STOP))
        pick(self.view, display.view)
        pick(self.balance, display.balance)
        self._stops.setText(f"{display.exposure:+g} EV")
        self._balance_row.setVisible(self._session.shows_colour)

    def _pick(self) -> None:
        self._session.pen.pick(self._take_grey)

    def _take_grey(self, point: Array) -> None:
        with notifying():
            grey = grey_at(self._session.viewer, point)
            self._session.set_display(replace(self._session.display, balance=grey))
