"""The Compare panel: scores, side by side, error maps, a profile, the pixel under the cursor."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog

import hbe_sim
from hbe_sim import Array
from napari_hbe import drawing, probes
from napari_hbe.panels.frame import Panel
from napari_hbe.panels.plots import PALETTE, ProfilePlot
from napari_hbe.panels.scores import ScoreTable
from napari_hbe.panels.widgets import Switch, button, combo, label, row
from napari_hbe.results import Result, command_of, comparison_of, has_name
from napari_hbe.shots import Shot
from napari_hbe.tasks import Link
from napari_hbe.views import ERRORS, RESULTS

_VIEWS = {
    RESULTS: "The truth and every result. Pan and zoom move them all.",
    ERRORS: "Each pixel's error in PU21 units, on one scale. 1 is about just visible.",
}


class ComparePanel(Panel):
    """The results of the current shot, beside its truth."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "exporting")
        self.area = combo(
            [("Results of the whole frame", False), ("Results of the rectangle", True)]
        )
        self.table = ScoreTable()
        self.note = label(wrap=True)
        self.captions, self.readings = label(), label()
        self.plot = ProfilePlot(self.session)
        self.views = Switch(_VIEWS)
        self.draw = button("Draw a line", "Drag the line of the profile.", self._draw)
        self.export = button("Export report…", "Write report.html and results.csv.", self._export)
        self.copy = button(
            "Copy command", "Copy the hbe-sim command that gives these results.", self._copy
        )
        self._lay_out()
        self.area.activated.connect(self._choose_area)
        self.views.group.buttonClicked.connect(self._choose_view)
        self.session.results_changed.connect(self._show_results)
        self.session.view_changed.connect(self._show_view)
        self.session.shapes_changed.connect(self._show_profile)
        self.session.cursor_moved.connect(self._show_pixel)
        self._show_results()
        self._show_view()

    def _lay_out(self) -> None:
        for part in (self.area, self.table, self.note):
            self.body.addWidget(part)
        self.body.addWidget(self.plot, 1)
        self.body.addWidget(row(self.captions, self.readings))
        self.captions.setFixedWidth(135)
        self.readings.setMinimumWidth(1)
        for text in (self.captions, self.readings):
            text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.footer.addWidget(row(self.views, self.draw))
        self.draw.setFixedWidth(100)
        self.footer.addWidget(row(self.export, self.copy))

    def _show_results(self) -> None:
        session, results = self.session, self.session.results()
        self.table.show_results(results, _colours(results))
        self.area.setCurrentIndex(int(session.of_region))
        self.area.setVisible(bool(session.results(True) and session.results(False)))
        self.note.setText(_note(session.shot, results))
        self.note.setVisible(bool(self.note.text()))
        for control in (self.export, self.copy, self.draw, self.views):
            control.setEnabled(bool(results))
        self.views.buttons[ERRORS].setEnabled(any(r.error is not None for r in results))
        self.readings.setMinimumHeight(self.readings.fontMetrics().height() * (4 + len(results)))
        self.worker.tell("")
        self._show_profile()
        self._show_pixel()

    def _show_view(self) -> None:
        self.views.mark(self.session.view)

    def _show_pixel(self) -> None:
        shot, facts = self.session.shot, []
        if shot is not None:
            cursor = np.array(self.session.viewer.cursor.position[-2:])
            point = drawing.to_pixels(cursor, shot.to_world)
            facts = probes.pixel_facts(shot, self.session.results(), point)
        facts = facts or [("Pixel", "point at the picture")]
        self.captions.setText("\n".join(caption for caption, _ in facts))
        self.readings.setText("\n".join(reading for _, reading in facts))

    def _show_profile(self) -> None:
        shot, results = self.session.shot, self.session.results()
        if shot is None:
            self.plot.show_lines([], "")
            return
        points, where = self._line(shot, results)
        lines: list[tuple[Array, str | None]] = []
        if shot.truth is not None:
            lines.append((probes.values_at(shot.truth, None, points), None))
        for result, colour in zip(results, _colours(results), strict=True):
            lines.append((probes.values_at(result.light, result.window, points), colour))
        self.plot.show_lines(lines, f"pixels along {where}{', green' * bool(shot.capture.cfa)}")

    def _line(self, shot: Shot, results: list[Result]) -> tuple[Array, str]:
        """The drawn line's pixels, or else those of the middle row."""
        if (found := drawing.last_shape(self.session.viewer, ("line", "path"))) is not None:
            return probes.pixels_along(drawing.to_pixels(found, shot.to_world)), "the line"
        height, width = shot.capture.shape
        rows, columns = (results and results[0].window) or np.s_[0:height, 0:width]
        middle = (rows.start + rows.stop) // 2
        ends = np.array([(middle, columns.start), (middle, columns.stop - 1)])
        return probes.pixels_along(ends), f"row {middle}"

    def _choose_area(self) -> None:
        self.session.compare_region(self.area.currentData())

    def _choose_view(self, control: Any) -> None:
        self.session.show(control.text())

    def _draw(self) -> None:
        self.session.draw("line", over=self.session.best_picture)

    def _export(self) -> None:
        shot, results = self.session.shot, self.session.results()
        folder = QFileDialog.getExistingDirectory(self, "Folder for report.html and results.csv")
        if not folder or shot is None:
            return

        def work(link: Link) -> Iterator[str]:
            yield f"Wrote {hbe_sim.write_report(comparison_of(shot, results), folder)}"

        self.worker.start("Exporting", work, self.worker.tell)
        self.worker.tell("Writing the report…")

    def _copy(self) -> None:
        shot, results, file = self.session.shot, self.session.results(), None
        assert shot is not None
        with self.reporting():
            if not has_name(shot):
                file = self._save_capture(shot)
                if file is None:
                    return
            command = command_of(shot, results, file)
            if clipboard := QApplication.clipboard():
                clipboard.setText(command)
            self.worker.tell(f"Copied: {command}")

    def _save_capture(self, shot: Shot) -> Path | None:
        title = "This scene or mask is in no file: save the capture, for the command to read"
        name, _ = QFileDialog.getSaveFileName(self, title, "capture.sve", "Captures (*.sve)")
        if not name:
            return None
        file = Path(name if name.lower().endswith(".sve") else f"{name}.sve")
        if str(file) != str(Path(name)) and file.exists():
            raise hbe_sim.FileError(f"{file} exists; to replace it, give its whole name")
        shot.capture.save(file)
        return file


def _colours(results: list[Result]) -> list[str]:
    return list(itertools.islice(itertools.cycle(PALETTE), len(results)))


def _note(shot: Shot | None, results: list[Result]) -> str:
    if shot is None or not results:
        return "Nothing to compare yet: run a method in the Reconstruct panel."
    if shot.truth is None:
        return "This capture has no truth, so there are no scores."
    others = [result.entry.title for result in results if result.is_of_second_shot]
    return f"{', '.join(others)}: a second shot, regular mask." if others else ""
