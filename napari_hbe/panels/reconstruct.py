"""The Reconstruct panel: run any registered method on the shot, and save its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QCheckBox

import hbe_sim
from hbe_sim import Method
from napari_hbe import docks, drawing, writers
from napari_hbe.panels.chooser import Chooser
from napari_hbe.panels.dialogs import file_to_save
from napari_hbe.panels.panel import Activity, Panel
from napari_hbe.panels.widgets import (
    button,
    combo,
    fields,
    label,
    pick,
    row,
    with_tip,
)
from napari_hbe.results import Result, Run
from napari_hbe.tasks import Link

_SHOWN_OPTIONS = 1
_RESULT_FILES = {
    ".exr": "OpenEXR, linear",
    ".tif": "TIFF, linear",
    ".dng": "DNG, for a raw developer",
    ".png": "PNG, tone-mapped",
}


class ReconstructPanel(Panel):
    """A method, its options, and the area to run it on."""

    NAME, WORKER = docks.RECONSTRUCT, "reconstructing"

    def build(self) -> None:
        self.subject, self.summary = label(wrap=True), label(wrap=True)
        self.method = Chooser(hbe_sim.list_methods, _SHOWN_OPTIONS)
        self.area = combo(
            [("whole frame", False), ("rectangle", True)],
            "What is reconstructed. A rectangle gives a quick look.",
        )
        self.correct_faults = with_tip(
            QCheckBox("Correct faults"),
            "Undo the faults that the camera's figures state, such as crosstalk, blooming and hot "
            "pixels. The method may then run up to three times.",
        )
        self.draw = button("Draw", "Drag a rectangle over the frame.", self._draw)
        self.run = button("Reconstruct", "Run this method.", self._run_one)
        self.run_all = button(
            "Run all",
            "Run every method that is compared by default. For a simulated shot, also try the "
            "same camera with no mask, in one shot and in a bracket. Each then gets its own best "
            "exposure, unless you have set one.",
            self._run_all,
        )
        self.save = button("Save…", "Save the selected result, or else the newest.", self._save)
        self._lay_out()
        self.method.choice.currentIndexChanged.connect(self._describe)
        self.session.shot_changed.connect(self._describe)
        self.session.boards.changed.connect(self._enable)
        self.worker.changed.connect(self._enable)
        if default := next((m for m in hbe_sim.list_methods() if m.default), None):
            self.method.choose(default.name)
        self._describe()

    def _lay_out(self) -> None:
        area = row(self.area, self.draw)
        first = fields(("Shot", self.subject), ("Area", area), ("Method", self.method.choice))
        for part in (first, self.summary, self.correct_faults, self.method):
            self.body.addWidget(part)
        self.body.addStretch()
        self.saving = Activity(self.session.exporting, patience=0.5)
        self.footer.addWidget(self.saving)
        self.footer.addWidget(row(self.run, self.run_all, self.save))
        for narrow in (self.run_all, self.save):
            narrow.setFixedWidth(80)
        self.emphasise(self.run)

    def showEvent(self, event: Any) -> None:
        self.method.refresh()

    def enterEvent(self, event: Any) -> None:
        self.method.refresh()

    def chosen(self, method: Method | None = None) -> Run:
        """A method with the settings that it has here; by default the one in the list."""
        method = method or hbe_sim.get_method(self.method.name)
        return Run(method, self.method.options(method.name), self.correct_faults.isChecked())

    def state(self) -> dict[str, Any]:
        return {
            "method": self.method.name,
            "options": {name: form.as_typed() for name, form in self.method.forms.items()},
            "correct_faults": self.correct_faults.isChecked(),
            "in_rectangle": self.area.currentData(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.method.refresh()
        first = self.method.name
        for name, options in state["options"].items():
            if name in self.method.entries:
                self.method.choose(name, options)
        self.method.choose(state["method"] if state["method"] in self.method.entries else first)
        self.correct_faults.setChecked(state["correct_faults"])
        pick(self.area, state["in_rectangle"])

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
            self.session.reconstruct(list(map(self.chosen, methods)), window, baselines=baselines)

    def _draw(self) -> None:
        self.area.setCurrentIndex(1)
        self.session.pen.draw("rectangle", over=self.session.best_picture)

    def _selected(self) -> Result:
        results, active = self.session.results(), self.session.viewer.layers.selection.active
        return next((r for r in results if self.session.layer_of(r) is active), results[-1])

    def _save(self) -> None:
        board, result, saving = self.session.boards.shown, self._selected(), self.session.exporting
        assert board is not None
        shot, balance = board.shot, self.session.display.balance
        with self.reporting():
            name = f"{Path(shot.name).stem}-{result.entry.method}.exr"
            if file := file_to_save(self, f"Save {result.entry.title}", name, _RESULT_FILES):

                def work(link: Link) -> str:
                    writers.write_result(str(file), shot, result, balance)
                    part = "the first frame of " * (len(shot.captures) > 1)
                    return f"Saved {part}{result.entry.title} as {file}"

                saving.start("Saving", work, saving.tell)

    def _describe(self) -> None:
        shot, method = self.session.shot, self.method.entries.get(self.method.name)
        self.summary.setText(method.summary if method else "No method is installed.")
        if shot is None:
            self.subject.setText("none yet: press Simulate in the Sensor panel, or open a frame")
        else:
            (rows, columns), cfa = shot.capture.shape, shot.capture.cfa or "mono"
            self.subject.setText(f"{shot.name}, {rows} rows × {columns} columns, {cfa}")
        self._enable()

    def _enable(self) -> None:
        has_work = self.session.shot is not None and bool(self.method.entries)
        for control in (self.run, self.run_all, self.draw):
            control.setEnabled(has_work and self.worker.link is None)
        self.save.setEnabled(bool(self.session.results()))
