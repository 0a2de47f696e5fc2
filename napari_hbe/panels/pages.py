"""The pages under the Compare panel's table: the sensors' curves, and the pixels' values."""

import weakref
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QWidget

from hbe_sim import Array, LightCurves, Window
from napari_hbe import drawing, probes
from napari_hbe.curves import curves_of
from napari_hbe.panels.panel import Activity
from napari_hbe.panels.plots import CurvePlot, ProfilePlot, colours_of
from napari_hbe.panels.widgets import label, row, stack, with_tip
from napari_hbe.results import Result
from napari_hbe.session import Session
from napari_hbe.shots import Shot
from napari_hbe.tasks import Link

_CAPTION_PIXELS = 190
_OWN_FACTS = 4  # the pixel, its level, its raw value and its truth


class CurvePage(QWidget):
    """SNR and contrast detection. A result's curves are found when first seen, and then kept."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.plot = session, CurvePlot(session)
        self._known: weakref.WeakKeyDictionary[Result, dict[bool, LightCurves | None]]
        self._known = weakref.WeakKeyDictionary()
        self.measured = with_tip(
            QCheckBox("Measure on reconstructed patches"),
            "Otherwise the curves are predicted for one pixel of the best level, which not every "
            "pixel of a mask has. Measuring takes a few seconds for each sensor.",
        )
        activity = Activity(session.measuring, patience=0.5, only_failures=True)
        stack(self.plot, self.measured, activity, on=self)
        self.measured.toggled.connect(self.follow)

    def follow(self) -> None:
        """Plot the curves that are known, and go for the next that is not."""
        board, measured = self._session.boards.shown, self.measured.isChecked()
        if board is None:
            return
        known = [self._known.setdefault(result, {}) for result in board.results]
        is_real = board.shot.recipe is not None and board.shot.recipe.is_in_candelas
        self.plot.show_curves([each.get(measured) for each in known], is_real=is_real)
        wanted = next((r for r in board.results if measured not in self._known[r]), None)
        if wanted is None:
            return
        kept = self._known[wanted]

        def work(link: Link) -> LightCurves | None:
            if measured in kept:  # it was being found when this was asked
                return kept[measured]
            return curves_of(board.shot, wanted, measured=measured)

        def deliver(curves: LightCurves | None) -> None:
            kept[measured] = curves
            self.follow()

        self._session.measuring.start(f"Measuring {wanted.entry.title}", work, deliver)


class PixelPage(QWidget):
    """The shot and its results under the pointer, and along a line."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.plot = session, ProfilePlot(session)
        self.captions, self.readings = label(), label()
        self.captions.setFixedWidth(_CAPTION_PIXELS)
        self.readings.setMinimumWidth(1)
        for text in (self.captions, self.readings):
            text.setAlignment(Qt.AlignmentFlag.AlignTop)
        stack(self.plot, row(self.captions, self.readings), on=self)
        session.pen.shapes_changed.connect(self.follow)
        session.cursor_moved.connect(self._show_pixel)

    def follow(self) -> None:
        """Read the results that are shown."""
        board = self._session.boards.shown
        if board is None or self.isHidden():
            return
        shot, window = board.shot, board.window
        points, where = _line(self._session.viewer, shot, window)
        in_world = points @ shot.to_world[:2, :2].T + shot.to_world[:2, 2]
        along = partial(probes.profile_of, points=in_world)
        lines: list[tuple[Array, str | None]] = []
        if shot.truth is not None:
            lines.append((along(shot.truth, shot.placement(), rgb=shot.truth.ndim == 3), None))
        for result, colour in zip(board.results, colours_of(board.results), strict=True):
            to_world, is_rgb = shot.placement(window, result.binning), result.entry.capture.cfa
            lines.append((along(result.light, to_world, rgb=bool(is_rgb)), colour))
        self.plot.show_lines(lines, f"pixels along {where}{', green' * bool(shot.capture.cfa)}")
        line_height = self.readings.fontMetrics().height()
        self.readings.setMinimumHeight(line_height * (_OWN_FACTS + len(board.results)))
        self._show_pixel()

    def _show_pixel(self) -> None:
        board = self._session.boards.shown
        if board is None or self.isHidden():
            return
        cursor = np.array(self._session.viewer.cursor.position[-2:])
        point = drawing.to_pixels(cursor, board.shot.to_world)
        facts = probes.pixel_facts(board.shot, board.results, board.window, point)
        captions, readings = zip(*facts or [("Pixel", "point at the picture")], strict=True)
        self.captions.setText("\n".join(captions))
        self.readings.setText("\n".join(readings))


def _line(viewer: Any, shot: Shot, window: Window | None) -> tuple[Array, str]:
    """The drawn line's pixels, or else those of the middle row."""
    if (found := drawing.last_shape(viewer, ("line", "path"))) is not None:
        return probes.pixels_along(drawing.to_pixels(found, shot.to_world)), "the line"
    height, width = shot.capture.shape
    rows, columns = window or np.s_[0:height, 0:width]
    middle = (rows.start + rows.stop) // 2
    ends = np.array([(middle, columns.start), (middle, columns.stop - 1)])
    return probes.pixels_along(ends), f"row {middle}"
