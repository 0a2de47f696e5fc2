"""What the panels have in common: a scrolling body, actions that stay in sight, the exposure."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QSlider, QWidget

import hbe_sim
from napari_hbe.notices import cause_of
from napari_hbe.panels.widgets import column, combo, label, row, wheel_proof, with_tip
from napari_hbe.session import Session, session_of
from napari_hbe.tasks import Worker
from napari_hbe.tone import VIEWS, Display

_MOST_STOPS = 12
_STEPS_PER_STOP = 4
_MAIN_BUTTON = """
    QPushButton:enabled { background: #1668c4; color: white; font-weight: bold }
    QPushButton:enabled:hover { background: #1c7ae0 }
"""


class Panel(QWidget):
    """Fill ``body`` and ``footer``. ``status`` shows what ``worker`` last had to say."""

    def __init__(self, viewer: Any, worker: str) -> None:
        super().__init__()
        self.session = session_of(viewer)
        self.worker: Worker = getattr(self.session, worker)
        self.status = label(wrap=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.display = DisplayBar(self.session)
        content = QWidget()
        self.body, self.footer = column(content), column()
        self.body.setContentsMargins(0, 0, 4, 0)
        self.scroller = QScrollArea()
        self.scroller.setWidget(content)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        layout = column(self)
        layout.setContentsMargins(6, 4, 4, 4)
        layout.addWidget(self.scroller, 1)
        layout.addWidget(self.status)
        layout.addLayout(self.footer)
        layout.addWidget(self.display)
        self.setMinimumWidth(330)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.worker.changed.connect(self._show_status)
        self._show_status()

    def sizeHint(self) -> QSize:
        return QSize(380, 600)

    def event(self, event: Any) -> bool:
        """napari sends a docked widget no close event: it only takes its parent away."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.deleteLater()
        return bool(super().event(event))

    def emphasise(self, action: QWidget) -> None:
        """Mark the panel's main button."""
        action.setStyleSheet(_MAIN_BUTTON)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """A refusal in the block becomes a notification, and stays in the panel."""
        try:
            yield
        except (hbe_sim.HbeError, MemoryError) as error:
            self.worker.fail(cause_of(error))

    def _show_status(self) -> None:
        self.status.setText("⚠ " * self.worker.failed + self.worker.outcome)
        self.status.setVisible(bool(self.worker.outcome))


class DisplayBar(QWidget):
    """The session's one exposure and curve, within reach whichever panel is on top."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.exposure = with_tip(
            wheel_proof(QSlider(Qt.Orientation.Horizontal)),
            "Brightens every scene, truth and result alike. It changes no value.",
        )
        self.exposure.setRange(-_MOST_STOPS * _STEPS_PER_STOP, _MOST_STOPS * _STEPS_PER_STOP)
        self.exposure.setPageStep(_STEPS_PER_STOP)
        self._stops = label()
        self._stops.setMinimumWidth(self._stops.fontMetrics().horizontalAdvance("+12.25 EV"))
        self.view = combo(
            ((title, view) for view, title in VIEWS.items()),
            "The curve from light to screen. It is fitted on the truth and shared by all results.",
        )
        self.view.setFixedWidth(self.view.fontMetrics().horizontalAdvance(VIEWS["global"]) + 52)
        # A drag moves the slider more often than a large frame can be redrawn.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._apply)
        self.exposure.valueChanged.connect(self._apply_soon)
        self.view.activated.connect(self._apply)
        session.display_changed.connect(self._follow)
        column(self).addWidget(row(label("View"), self.exposure, self._stops, self.view))
        self._follow()

    def _apply_soon(self) -> None:
        self._soon.start(0)

    def _apply(self) -> None:
        display = Display(self.view.currentData(), self.exposure.value() / _STEPS_PER_STOP)
        if display != self._session.stage.display:
            self._session.set_display(display)

    def _follow(self) -> None:
        display = self._session.stage.display
        self.exposure.setValue(round(display.exposure * _STEPS_PER_STOP))
        self.view.setCurrentIndex(self.view.findData(display.view))
        self._stops.setText(f"{display.exposure:+g} EV")
