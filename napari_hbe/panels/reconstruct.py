"""The Reconstruct panel: run any registered method on the shot."""

import time
from typing import Any

from qtpy.QtWidgets import QProgressBar

import hbe_sim
from hbe_sim import Method
from napari_hbe import drawing
from napari_hbe.panels.chooser import Chooser
from napari_hbe.panels.frame import Panel
from napari_hbe.panels.widgets import button, combo, form, label, row

_SHOWN_OPTIONS = 6
_PROGRESS_STEPS = 1000


class ReconstructPanel(Panel):
    """A method, its options, and the area to run it on."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "reconstructing")
        self.subject, self.summary, self.doing = (label(wrap=True) for _ in range(3))
        self.method = Chooser(hbe_sim.list_methods, _SHOWN_OPTIONS)
        self.area = combo(
            [("whole frame", False), ("rectangle", True)],
            "For a quick look, only the newest rectangle in a shapes layer.",
        )
        self.draw = button("Draw", "Drag a rectangle over the frame.", self._draw)
        self.run = button("Reconstruct", "Run this method.", self._run_one)
        self.run_all = button(
            "Run all",
            "Run every method that is compared by default; on a simulated shot, also the same "
            "camera with no mask, in one shot and in a bracket.",
            self._run_all,
        )
        self.cancel = button("Cancel", "Stop the work.", self._cancel)
        self.progress = QProgressBar()
        self.progress.setMaximum(_PROGRESS_STEPS)
        self._running = row(self.progress, self.cancel)
        self._lay_out()
        self.method.choice.currentIndexChanged.connect(self._describe)
        self.session.shot_changed.connect(self._describe)
        self.worker.changed.connect(self._show_progress)
        if default := next((m for m in hbe_sim.list_methods() if m.default), None):
            self.method.choose(default.name)
        self._describe()

    def _lay_out(self) -> None:
        fields = form(("Shot", self.subject), ("Area", row(self.area, self.draw)))
        fields.addRow(label("Method"), self.method.choice)
        self.body.addLayout(fields)
        self.body.addWidget(self.summary)
        self.body.addWidget(self.method)
        self.body.addStretch()
        self.footer.addWidget(self.doing)
        self.footer.addWidget(self._running)
        self.footer.addWidget(row(self.run, self.run_all))
        self.run_all.setFixedWidth(90)
        self.emphasise(self.run)

    def showEvent(self, event: Any) -> None:
        self.method.refresh()

    def enterEvent(self, event: Any) -> None:
        self.method.refresh()

    def _run_one(self) -> None:
        self._start([self.method.entries[self.method.name]])

    def _run_all(self) -> None:
        self._start([method for method in self.method.entries.values() if method.compared], True)

    def _start(self, methods: list[Method], baselines: bool = False) -> None:
        shot, window = self.session.shot, None
        assert shot is not None
        with self.reporting():
            if self.area.currentData():
                window = drawing.drawn_window(
                    self.session.viewer, shot.to_world, shot.capture.shape
                )
            runs = [(method, self.method.options(method.name)) for method in methods]
            self.session.reconstruct(runs, window, baselines=baselines)

    def _cancel(self) -> None:
        self.worker.cancel()

    def _draw(self) -> None:
        self.area.setCurrentIndex(1)
        self.session.draw("rectangle", over=self.session.best_picture)

    def _describe(self) -> None:
        shot, method = self.session.shot, self.method.entries.get(self.method.name)
        self.summary.setText(method.summary if method else "No method is installed.")
        if shot is None:
            self.subject.setText("none: press Simulate in the Sensor panel, or open a capture")
        else:
            (rows, columns), cfa = shot.capture.shape, shot.capture.cfa or "mono"
            self.subject.setText(f"{shot.name}, {rows} rows × {columns} columns, {cfa}")
        self._show_progress()

    def _show_progress(self) -> None:
        link = self.worker.link
        is_ready = link is None and self.session.shot is not None and bool(self.method.entries)
        for control in (self.run, self.run_all, self.draw):
            control.setEnabled(is_ready)
        for part in (self.doing, self._running):
            part.setVisible(link is not None)
        if link is not None:
            has_begun = link.fraction > 0
            self.progress.setValue(round(link.fraction * _PROGRESS_STEPS))
            note = "" if has_begun else " A method's first run compiles it, which takes a while."
            seconds = int(time.monotonic() - link.started)
            self.doing.setText(f"Running {link.label}: {seconds} s.{note}")
