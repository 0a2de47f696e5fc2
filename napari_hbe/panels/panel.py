"""What the panels have in common: a scrolling body, actions that stay in sight, the exposure."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar, Self, cast

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QFrame, QProgressBar, QScrollArea, QSizePolicy, QWidget

import hbe_sim
from napari_hbe.docks import RECONSTRUCT
from napari_hbe.panels.display import DisplayBar
from napari_hbe.panels.widgets import button, column, label, row, stack
from napari_hbe.results import Run
from napari_hbe.session import session_of
from napari_hbe.tasks import Worker

_PROGRESS_STEPS = 1000
_SLOW_START_SECONDS = 3
_MAIN_BUTTON = """
    QPushButton:enabled { background: #1668c4; color: white; font-weight: bold }
    QPushButton:enabled:hover { background: #1c7ae0 }
"""


class Panel(QWidget):
    """A subclass fills ``body`` and ``footer`` in `build`.

    A viewer has one of each panel. napari makes a new widget whenever a dock is opened, and is
    handed the same one again, with its controls as they were.
    """

    NAME: ClassVar[str]
    WORKER: ClassVar[str]

    def __new__(cls, napari_viewer: Any) -> Self:
        kept: Self | None = session_of(napari_viewer).panels.get(cls.NAME)
        return super().__new__(cls) if kept is None else kept

    def __init__(self, napari_viewer: Any) -> None:
        session = session_of(napari_viewer)
        if session.panels.get(self.NAME) is self:
            return
        super().__init__()
        self.session = session
        self.worker: Worker = getattr(session, self.WORKER)
        self.reporting = self.worker.reporting
        self.activity, self.display = Activity(self.worker), DisplayBar(session)
        self.status = self.activity.status
        self._content = content = QWidget()
        self.body, self.footer = column(content), column()
        self.body.setContentsMargins(0, 0, 4, 0)
        self.scroller = QScrollArea()
        self.scroller.setWidget(content)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        layout = column(self)
        layout.setContentsMargins(6, 4, 4, 4)
        layout.addWidget(self.scroller, 1)
        layout.addLayout(self.footer)
        layout.addWidget(self.display)
        self.footer.addWidget(self.activity)
        self.setMinimumWidth(350)
        self.resizeEvent(None)
        self.build()
        session.panels[self.NAME] = self

    def build(self) -> None:
        """Make the controls, once."""
        raise NotImplementedError

    def sizeHint(self) -> QSize:
        return QSize(380, 600)

    def resizeEvent(self, event: Any) -> None:
        """Fill the dock. On docking, some versions of napari hold a widget to its size hint."""
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def chosen_run(self) -> Run:
        """The method that the Reconstruct panel is set to, or else the default one."""
        chooser = self.session.panels.get(RECONSTRUCT)
        return Run(hbe_sim.get_method()) if chooser is None else cast(Run, chooser.chosen())

    def scroll_to(self, part: QWidget) -> None:
        """Bring a part of the body to its top, or as near to that as it goes."""
        bar: Any = self.scroller.verticalScrollBar()
        bar.setValue(part.mapTo(self._content, part.rect().topLeft()).y())

    def emphasise(self, action: QWidget) -> None:
        """Mark the panel's main button."""
        action.setStyleSheet(_MAIN_BUTTON)

    def state(self) -> dict[str, Any]:
        """What a workspace keeps of the panel."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`."""


class Activity(QWidget):
    """What a worker is doing, or last had to say. Work shorter than ``patience`` is not shown."""

    def __init__(
        self, worker: Worker, patience: float = 0.0, *, only_failures: bool = False
    ) -> None:
        super().__init__()
        self._worker, self.patience, self._only_failures = worker, patience, only_failures
        self.status, self.doing = label(wrap=True), label(wrap=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.progress = QProgressBar()
        self.cancel = button("Cancel", "Stop this work.", self._cancel)
        self._running = row(self.progress, self.cancel)
        stack(self.status, self.doing, self._running, on=self)
        worker.changed.connect(self._follow)
        self._follow()

    def _cancel(self) -> None:
        self._worker.cancel()

    def _follow(self) -> None:
        worker, link = self._worker, self._worker.link
        seconds = time.monotonic() - link.started if link else 0
        is_running = link is not None and seconds >= self.patience
        outcome = (
            "⚠ " + worker.outcome if worker.failed else worker.outcome * (not self._only_failures)
        )
        self.status.setText(outcome)
        self.status.setVisible(bool(outcome))
        self.doing.setVisible(is_running)
        self._running.setVisible(is_running)
        if self.parent() is not None or not (is_running or outcome):
            self.setVisible(bool(is_running or outcome))  # alone, it would be a window
        if link is not None:
            # Without a maximum the bar only shows that something goes on.
            self.progress.setMaximum(_PROGRESS_STEPS * (link.fraction > 0))
            self.progress.setValue(round(link.fraction * _PROGRESS_STEPS))
            is_slow = not link.fraction and seconds > _SLOW_START_SECONDS and not self.patience
            note = " The first run of a method compiles it, which takes a while." * is_slow
            self.doing.setText(f"{link.label}: {int(seconds)} s.{note}")
