"""The sortable table of results."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableWidgetItem

import hbe_sim
from hbe_sim import Comparison, Entry
from napari_hbe.boards import DESIGNS, Board
from napari_hbe.panels.plots import colours_of
from napari_hbe.panels.tables import Figure, Table, cell
from napari_hbe.panels.widgets import seconds_text, swatch

_COLOUR = "The colour is that of its line in the plot."
_PU21 = (
    "PU21-PSNR in dB: image quality on a scale that weighs errors as the eye does, so shadows "
    "count too. Higher is better."
)
_METHODS = {
    "Method": _COLOUR,
    "PSNR": "Peak signal-to-noise ratio of the linear values, in dB. The highlights decide it.",
    "PU21": _PU21,
    "SSIM": "Structural similarity to the truth. 1 is perfect.",
    "Time": "The seconds that the method ran for, without compilation.",
}
_DESIGNS = {
    "Design": _COLOUR,
    "Shutter": "How long the sensor is open. Until the light is set in the Sensor panel, this is "
    "a multiple of the plain sensor's time.",
    "PU21": _PU21,
    "Clips": "The share of the scene that is too bright for every level.",
    "Bits": "The bits that are read for each pixel.",
}
_COLOUR_ERROR = {"ΔE": "The mean colour error (CIEDE2000). Lower is better, and 1 is just visible."}


class ScoreTable(Table):
    """A row for each result. A click on a heading sorts by it."""

    def __init__(self) -> None:
        super().__init__()
        self.fill(_METHODS, [])
        self.setSortingEnabled(True)
        self.sortByColumn(list(_METHODS).index("PU21"), Qt.SortOrder.DescendingOrder)

    def show_board(self, board: Board | None) -> None:
        """Methods get their scores and their time, and designs their score and their shutter."""
        if board is None:
            self.fill(_METHODS, [])
            return
        comparison, is_of_designs = board.comparison, board.kind == DESIGNS
        rows = [
            [
                _name(entry, colour, comparison),
                *(_of_design if is_of_designs else _of_method)(entry, comparison),
            ]
            for entry, colour in zip(comparison.entries, colours_of(board.results), strict=True)
        ]
        columns = _DESIGNS if is_of_designs else _METHODS
        if any(entry.ciede2000 is not None for entry in comparison.entries):
            columns = columns | _COLOUR_ERROR
            for cells, entry in zip(rows, comparison.entries, strict=True):
                cells.append(Figure(entry.ciede2000, "{:.1f}"))
        self.fill(columns, rows)


def _name(entry: Entry, colour: str, comparison: Comparison) -> QTableWidgetItem:
    facts = [entry.title, f"camera: {entry.capture.camera.name}", f"mask: {entry.mask}"]
    if entry.exposure_stops is not None:
        facts.append(f"exposure: {hbe_sim.exposure_text(entry, comparison)}")
    name = cell(entry.title, "; ".join(facts + [f"{k}={v}" for k, v in entry.options.items()]))
    name.setIcon(swatch(colour))
    return name


def _of_method(entry: Entry, _: Comparison) -> list[Figure]:
    scores = [getattr(entry.scores, name, None) for name in ("psnr", "pu21_psnr", "ssim")]
    return list(map(Figure, (*scores, entry.seconds), ("{:.2f}", "{:.2f}", "{:.3f}", "{:.2f}")))


def _of_design(entry: Entry, comparison: Comparison) -> list[Figure]:
    ratio = entry.shutter_time / (comparison.rival_of(entry) or entry).shutter_time
    shutter = Figure(float(f"{ratio:.2g}"), "{:g}×")
    if comparison.conditions and comparison.conditions.is_timed:
        shutter = Figure(entry.shutter_time, seconds_text(entry.shutter_time))
    figures = entry.pu21_psnr, entry.clipped_share, entry.bits_per_pixel
    return [shutter, *map(Figure, figures, ("{:.2f}", "{:.1%}", "{:.3g}"))]
