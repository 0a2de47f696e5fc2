"""The Compare panel: scores of methods or designs, their errors, the pixel under the cursor."""

from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

import hbe_sim
from napari_hbe import docks
from napari_hbe.boards import AS_SHOT, DESIGNS, Board
from napari_hbe.panels.dialogs import file_to_save, folder_to_save
from napari_hbe.panels.pages import CurvePage, PixelPage
from napari_hbe.panels.panel import Activity, Panel
from napari_hbe.panels.plots import BandPlot
from napari_hbe.panels.scores import ScoreTable
from napari_hbe.panels.widgets import Switch, button, combo, label, row
from napari_hbe.repeating import command_of, export_report, has_name
from napari_hbe.shots import Shot
from napari_hbe.tasks import wait_for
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
        self.bands = BandPlot(session)
        self.curves, self.pixels = CurvePage(session), PixelPage(session)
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
        session.boards.changed.connect(self._show_results)
        session.shot_changed.connect(self._show_note)
        session.reconstructing.changed.connect(self._show_note)
        session.view_changed.connect(self._show_view)
        self._show_results()
        self._show_view()

    def _lay_out(self) -> None:
        self._board_row = row(self.area, self.discard)
        self._plot_row = row(self.plots, self.draw)
        for part in (self._board_row, self.table, self.note, self._plot_row):
            self.body.addWidget(part)
        for page in (self.bands, self.curves, self.pixels):
            self.body.addWidget(page, 1)
        self.body.addWidget(self.verdict)
        self.body.addStretch()
        self.draw.setFixedWidth(90)
        self.discard.setFixedWidth(70)
        self.footer.addWidget(Activity(self.session.simulating, patience=0.5, only_failures=True))
        for part in (self.working, self.views, row(self.export, self.copy)):
            self.footer.addWidget(part)

    def _show_results(self) -> None:
        session, results = self.session, self.session.results()
        self.table.show_board(session.boards.shown)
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
        board, has_rival = session.boards.shown, any(r.entry.is_baseline for r in results)
        verdict = " ".join(hbe_sim.verdict(board.comparison)) if board and has_rival else ""
        self.verdict.setText(verdict.replace("hbe-sim design", "the Search button"))
        self.worker.tell("")
        self.bands.show_bands([result.entry.bands for result in results])
        self._show_note()
        self._show_plot()

    def _show_note(self) -> None:
        session = self.session
        is_waiting = session.reconstructing.link and not session.results()
        self.note.setText("" if is_waiting else _note(session.boards.shown))
        self.note.setVisible(bool(self.note.text()))

    def _show_plot(self) -> None:
        page = self.plots.marked if self.session.results() else ""
        pages: dict[str, Any] = {_BANDS: self.bands, _CURVES: self.curves, _PROFILE: self.pixels}
        for name, part in pages.items():
            part.setVisible(name == page)
        self.verdict.setVisible(page in (_BANDS, _CURVES))
        if page == _CURVES:
            self.curves.follow()
        self.pixels.follow()

    def _show_view(self) -> None:
        self.views.mark(self.session.view)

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
        if board and (folder := folder_to_save(self, "Folder for report.html and results.csv")):
            write = partial(export_report, board, folder)
            self.worker.start("Writing the report", lambda _: f"Wrote {write()}", self.worker.tell)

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


def _note(board: Board | None) -> str:
    if board is None:
        return (
            "There is nothing to compare yet. Run a method in the Reconstruct panel, or press "
            "Compare in the Sensor panel to compare designs."
        )
    if board.shot.truth is None:
        return "A real frame has no truth to score against."
    recipe, entries = board.shot.recipe, board.comparison.entries
    notes = ["The scores are those of the first frame."] * (len(board.shot.captures) > 1)
    if recipe is None:
        return "".join(notes)
    others = ", ".join(e.title for e in entries if e.mask == "regular" != board.terms.mask)
    if others and board.kind != DESIGNS:
        notes.append(f"{others}: a second shot was taken, through a regular mask.")
    if board.kind == AS_SHOT and entries[1:] and not recipe.conditions.is_fixed:
        notes.append("These share one exposure. Run all gives each method its own best.")
    return "\n".join(notes)
