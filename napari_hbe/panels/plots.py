"""The SNR curve and the line profile, in the colours of napari's theme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, QTimer

import hbe_sim
from hbe_sim import Array, Camera
from napari_hbe.session import Session

# They read on both the dark and the light theme.
PALETTE = ("#2f9bf0", "#f2762e", "#22b07d", "#d66bb0", "#c9a400", "#9a7cf0", "#e5484d", "#19b3c2")
_FONT_POINTS = 8


class Plot(FigureCanvasQTAgg):
    """One pair of axes. It is drawn only while it can be seen."""

    def __init__(self, session: Session) -> None:
        super().__init__(Figure(layout="constrained", dpi=96))  # type: ignore[no-untyped-call]
        self._session = session
        self.axes = self.figure.add_subplot()
        self.ink = "grey"
        self.setMinimumHeight(135)
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._redraw)
        session.theme_changed.connect(self.refresh)

    def sizeHint(self) -> QSize:
        return QSize(300, 135)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)  # type: ignore[no-untyped-call]
        self.refresh()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def refresh(self) -> None:
        """Draw again, once the events that are waiting have passed."""
        self._soon.start(0)

    def plot(self) -> None:
        """Fill the axes."""
        raise NotImplementedError

    def _redraw(self) -> None:
        if not self.isVisible():
            return
        theme = get_theme(self._session.viewer.theme)
        self.ink, paper = theme.text.as_hex(), theme.background.as_hex()
        self.axes.clear()
        self.plot()
        self.figure.set_facecolor(paper)
        self.axes.set_facecolor(paper)
        self.axes.minorticks_off()
        self.axes.tick_params(colors=self.ink, labelsize=_FONT_POINTS, length=2)
        self.axes.grid(color=self.ink, alpha=0.15, linewidth=0.6)
        self.axes.spines[:].set_visible(False)
        for text in (self.axes.xaxis.label, self.axes.yaxis.label):
            text.set(color=self.ink, fontsize=_FONT_POINTS)
        self.draw_idle()  # type: ignore[no-untyped-call]


class SnrPlot(Plot):
    """A design beside the same camera with no mask, exposed for the same highlights."""

    _curves: Sequence[hbe_sim.SnrCurve] = ()

    def show_design(self, camera: Camera, levels: Sequence[float], exposure_time: float) -> None:
        """Plot these levels' SNR."""
        self._curves = [
            hbe_sim.snr_curve(camera, each, exposure_time=exposure_time)
            for each in (levels, [min(levels)])
        ]
        self.refresh()

    def plot(self) -> None:
        styles: list[dict[str, Any]] = [
            {"label": "this design", "color": PALETTE[0], "linewidth": 2},
            {"label": "plain sensor", "color": self.ink, "linewidth": 1, "linestyle": "--"},
        ]
        for curve, style in zip(self._curves, styles, strict=False):
            self.axes.semilogx(curve.irradiance, np.maximum(curve.snr, -99), **style)
        if self._curves:
            self.axes.set_ylim(0, 1.08 * max(self._curves[0].snr.max(), 1))
            self.axes.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 0.98),
                ncols=2,
                frameon=False,
                borderaxespad=0,
                fontsize=_FONT_POINTS,
                labelcolor=self.ink,
            )
        self.axes.set(xlabel="irradiance (e-/s at level 1)", ylabel="SNR (dB)")


class ProfilePlot(Plot):
    """Values along a line, on a logarithmic axis. The table above it is its legend."""

    _lines: Sequence[tuple[Array, str | None]] = ()
    _caption = ""

    def show_lines(self, lines: Sequence[tuple[Array, str | None]], caption: str) -> None:
        """Plot each array in its colour; the truth's is None. NaN leaves a gap."""
        self._lines, self._caption = lines, caption
        self.refresh()

    def plot(self) -> None:
        for values, colour in self._lines:
            self.axes.plot(values, color=colour or self.ink, linewidth=0.9 if colour else 2)
        lit = self._lines[0][0][self._lines[0][0] > 0] if self._lines else np.empty(0)
        if lit.size:
            self.axes.set_ylim(max(float(lit.min()), 1e-7 * lit.max()) / 2, 2 * float(lit.max()))
            self.axes.set_yscale("log")
        self.axes.margins(x=0)
        self.axes.set(xlabel=self._caption, ylabel="irradiance")
