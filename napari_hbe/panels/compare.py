"""The Compare panel: scores of methods or designs, their errors, the pixel under the cursor."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QCheckBox, QFileDialog

import hbe_sim
from hbe_sim import Array, Window
from napari_hbe import docks, drawing, probes
from napari_hbe.boards import AS_SHOT, DESIGNS, Board
from napari_hbe.curves import Curves, curves_of
from napari_hbe.panels.panel import Activity, Panel
from napari_hbe.panels.plots import PALETTE, BandPlot, CurvePlot, ProfilePlot
from napari_hbe.panels.scores import ScoreTable
from napari_hbe.panels.widgets import Switch, button, combo, file_to_save, label, row, with_tip
from napari_hbe.repeating import command_of, export_report, has_name
from napari_hbe.results import Result
from napari_hbe.shots import Shot
from napari_hbe.tasks import Link, wait_for
from napari_hbe.views import ERRORS, RESULTS

_VIEWS = {
    RESULTS: "The truth and every result. Pan and zoom move them all.",
    ERRORS: "Each pixel's error, on one scale for all. An error of 1 is about just visible.",
}
_BANDS, _CURVES, _PROFILE = "Error", "SNR and contrast", "Pixels"
_PLOTS = {
    _BANDS: "Which result is best in the shadows, and which in the highlights.",
    _CURVES: "Each sensor's signal-to-noise ratio and contrast detection, from dark to bright.",
    _PROFILE: "The values under the pointer, and along the middle row or a line that you draw.",
}


class ComparePanel(Panel):
    """One group of results, beside the truth."""

    NAME, WORKER = docks.COMPARE, "exporting"

    def build(self) -> None:
        session = self.session
        self.area = combo(tip="Which results are compared. Earlier ones stay in this list.")
        self.discard = button("Discard", "Forget the results in this table.", self._discard)
        self.table = ScoreTable()
        self.note, self.verdict = label(wrap=True), label(wrap=True)
        self.captions, self.readings = label(), label()
        self.bands, self.plot = BandPlot(session), ProfilePlot(session)
        self.curves = CurvePlot(session)
        self.measured = with_tip(
            QCheckBox("Measure on reconstructed patches"),
            "Otherwise the curves are predicted for one pixel of the best level, which not every "
            "pixel of a mask has. Measuring takes a few seconds for each sensor.",
        )
        self._plotted: object = None
        self.plots, self.views = Switch(_PLOTS), Switch(_VIEWS)
        self.plots.mark(_BANDS)
        self.draw = button("Draw a line", "Drag the line of the profile.", self._draw)
        self.export = button("Export report…", "Write this comparison as a web page.", self._export)
        self.copy = button(
            "Copy command", "Copy the hbe-sim command that gives these results.", self._copy
        )
        self.working = Activity(session.reconstructing, only_failures=True)
        self._lay_out()
        self.area.activated.connect(self._choose_group)
        self.views.group.buttonClicked.connect(self._choose_view)
        self.plots.group.buttonClicked.connect(self._show_plot)
        self.measured.toggled.connect(self._show_plot)
        session.boards.changed.connect(self._show_results)
        session.shot_changed.connect(self._show_note)
        session.reconstructing.changed.connect(self._show_note)
        session.view_changed.connect(self._show_view)
        session.pen.shapes_changed.connect(self._show_profile)
        session.cursor_moved.connect(self._show_pixel)
        self._show_results()
        self._show_view()

    def _lay_out(self) -> None:
        self._board_row = row(self.area, self.discard)
        self._pixel = row(self.captions, self.readings)
        self._plot_row = row(self.plots, self.draw)
        for part in (self._board_row, self.table, self.note, self._plot_row):
            self.body.addWidget(part)
        self.body.addWidget(self.bands, 1)
        self.body.addWidget(self.plot, 1)
        self.body.addWidget(self.curves, 1)
        self.body.addWidget(self.measured)
        self.body.addWidget(Activity(self.session.measuring, patience=0.5, only_failures=True))
        self.body.addWidget(self.verdict)
        self.body.addWidget(self._pixel)
        self.body.addStretch()
        self.captions.setFixedWidth(190)
        self.readings.setMinimumWidth(1)
        for text in (self.captions, self.readings):
            text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.draw.setFixedWidth(90)
        self.discard.setFixedWidth(70)
        self.footer.addWidget(Activity(self.session.simulating, patience=0.5, only_failures=True))
        for part in (self.working, self.views, row(self.export, self.copy)):
            self.footer.addWidget(part)

    @property
    def _shot(self) -> Shot | None:
        """That of the results, or else the current one."""
        board = self.session.boards.shown
        return board.shot if board else self.session.shot

    @property
    def _window(self) -> Window | None:
        return self.session.boards.shown.window if self.session.boards.shown else None

    def _show_results(self) -> None:
        session, results = self.session, self.session.results()
        self.table.show_board(session.boards.shown, _colours(results))
        self.area.clear()
        for number, each in enumerate(session.boards.all, 1):
            self.area.addItem(f"{number}. {each.title}")
            if each is session.boards.shown:
                self.area.setCurrentIndex(number - 1)
        for control in (self.export, self.copy, self.views):
            control.setEnabled(bool(results))
        for part in (self._board_row, self.table, self._plot_row):
            part.setVisible(bool(results))
        has_truth = any(result.entry.error is not None for result in results)
        self.views.buttons[ERRORS].setEnabled(has_truth)
        self.plots.buttons[_BANDS].setEnabled(has_truth)
        self.plots.buttons[_CURVES].setEnabled(any(result.entry.design for result in results))
        if results and not self.plots.buttons[self.plots.marked].isEnabled():
            self.plots.mark(_BANDS if has_truth else _PROFILE)
        self.readings.setMinimumHeight(self.readings.fontMetrics().height() * (4 + len(results)))
        board, has_rival = session.boards.shown, any(r.entry.is_baseline for r in results)
        verdict = " ".join(hbe_sim.verdict(board.comparison)) if board and has_rival else ""
        self.verdict.setText(verdict.replace("hbe-sim design", "the Search button"))
        self.worker.tell("")
        colours = _colours(results)
        self.bands.show_bands([(r.entry.bands, c) for r, c in zip(results, colours, strict=True)])
        self._show_note()
        self._show_plot()
        self._show_profile()
        self._show_pixel()

    def _show_note(self) -> None:
        session = self.session
        is_waiting = session.reconstructing.link and not session.results()
        self.note.setText("" if is_waiting else _note(session.boards.shown))
        self.note.setVisible(bool(self.note.text()))

    def _show_plot(self) -> None:
        page = self.plots.marked if self.session.results() else ""
        shown_on: dict[Any, list[str]] = {
            self.bands: [_BANDS],
            self.curves: [_CURVES],
            self.measured: [_CURVES],
            self.verdict: [_BANDS, _CURVES],
            self.plot: [_PROFILE],
            self._pixel: [_PROFILE],
        }
        for part, pages in shown_on.items():
            part.setVisible(page in pages)
        if page == _CURVES:
            self._plot_curves()

    def _plot_curves(self) -> None:
        results, is_measured = self.session.results(), self.measured.isChecked()
        shot, request = self._shot, (tuple(results), is_measured)
        if shot is None or request == self._plotted:
            return

        def work(link: Link) -> Iterator[Curves]:
            yield curves_of(shot, results, link, measured=is_measured)

        self._plotted = request
        self.session.measuring.cancel()
        self.curves.show_curves(Curves([], is_real=False), [])
        deliver = partial(self.curves.show_curves, colours=_colours(results))
        self.session.measuring.start("Measuring", work, deliver)

    def _show_view(self) -> None:
        self.views.mark(self.session.view)

    def _show_pixel(self) -> None:
        shot, facts = self._shot, []
        if shot is not None:
            cursor = np.array(self.session.viewer.cursor.position[-2:])
            point = drawing.to_pixels(cursor, shot.to_world)
            facts = probes.pixel_facts(shot, self.session.results(), self._window, point)
        facts = facts or [("Pixel", "point at the picture")]
        self.captions.setText("\n".join(caption for caption, _ in facts))
        self.readings.setText("\n".join(reading for _, reading in facts))

    def _show_profile(self) -> None:
        shot, results = self._shot, self.session.results()
        if shot is None:
            self.plot.show_lines([], "")
            return
        points, where = self._line(shot)
        along = partial(
            probes.profile_of, points=points @ shot.to_world[:2, :2].T + shot.to_world[:2, 2]
        )
        lines: list[tuple[Array, str | None]] = []
        if shot.truth is not None:
            lines.append((along(shot.truth, shot.placement(), rgb=shot.truth.ndim == 3), None))
        for result, colour in zip(results, _colours(results), strict=True):
            to_world = shot.placement(self._window, result.binning)
            lines.append(
                (along(result.light, to_world, rgb=bool(result.entry.capture.cfa)), colour)
            )
        self.plot.show_lines(lines, f"pixels along {where}{', green' * bool(shot.capture.cfa)}")

    def _line(self, shot: Shot) -> tuple[Array, str]:
        """The drawn line's pixels, or else those of the middle row."""
        if (found := drawing.last_shape(self.session.viewer, ("line", "path"))) is not None:
            return probes.pixels_along(drawing.to_pixels(found, shot.to_world)), "the line"
        height, width = shot.capture.shape
        rows, columns = self._window or np.s_[0:height, 0:width]
        middle = (rows.start + rows.stop) // 2
        ends = np.array([(middle, columns.start), (middle, columns.stop - 1)])
        return probes.pixels_along(ends), f"row {middle}"

    def _choose_group(self) -> None:
        self.session.compare(self.session.boards.all[self.area.currentIndex()])

    def _discard(self) -> None:
        self.session.boards.discard(self.session.results())
        self.session.compare(self.session.boards.shown)

    def _choose_view(self, control: Any) -> None:
        self.session.show(control.text())

    def _draw(self) -> None:
        self.plots.mark(_PROFILE)
        self._show_plot()
        self.session.pen.draw("line", over=self.session.best_picture)

    def _export(self) -> None:
        board = self.session.boards.shown
        folder = QFileDialog.getExistingDirectory(self, "Folder for report.html and results.csv")
        if not folder or board is None:
            return

        def work(link: Link) -> Iterator[str]:
            yield f"Wrote {export_report(board, folder)}"

        self.worker.start("Writing the report", work, self.worker.tell)

    def _copy(self) -> None:
        board, file = self.session.boards.shown, None
        assert board is not None
        with self.reporting():
            if not (has_name(board.shot) or board.kind == DESIGNS):
                file = self._save_capture(board.shot)
                if file is None:
                    return
            command = command_of(board, file)
            if clipboard := QApplication.clipboard():
                clipboard.setText(command)
            self.worker.tell(f"Copied: {command}")

    def _save_capture(self, shot: Shot) -> Path | None:
        title = "No command can name this shot yet. Save it, for the command to read"
        if file := file_to_save(self, title, "capture.sve", {".sve": "Captures"}):
            wait_for(partial(shot.capture.save, file))
        return file


def _colours(results: list[Result]) -> list[str]:
    return list(itertools.islice(itertools.cycle(PALETTE), len(results)))


def _note(board: Board | None) -> str:
    if board is None:
        return (
            "There is nothing to compare yet. Run a method in the Reconstruct panel, or press "
            "Compare in the Sensor panel to compare designs."
        )
    if board.shot.truth is None:
        return "A real frame has no truth to score against."
    recipe, entries = board.shot.recipe, board.comparison.entries
    if recipe is None:
        return ""
    others = ", ".join(e.title for e in entries if e.mask == "regular" != board.terms.mask)
    notes = ["The scores are those of the first frame."] * (recipe.frames > 1)
    if others and board.kind != DESIGNS:
        notes.append(f"{others}: a second shot was taken, through a regular mask.")
    if board.kind == AS_SHOT and entries[1:] and not recipe.conditions.is_fixed:
        notes.append("These share one exposure. Run all gives each method its own best.")
    return "\n".join(notes)
