"""The SNR curve and the line profile, in the colours of napari's theme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize

import hbe_sim
from hbe_sim import Array, Camera
from napari_hbe.session import Session

# They read on both the dark and the light theme.
PALETTE = ("#2f9bf0", "#f2762e", "#22b07d", "#d66bb0", "#c9a400", "#9a7cf0", "#e5484d", "#19b3c2")
_FONT_POINTS = 8
_LEFT, _RIGHT, _BOTTOM, _TOP = 52, 10, 36, 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Plot(FigureCanvasQTAgg):
    """One pair of axes. Fixed margins and ticks in plain text let it keep up with the controls."""

    def __init__(self, session: Session) -> None:
        super().__init__(Figure(dpi=96))  # type: ignore[no-untyped-call]
        self._session = session
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.spines[:].set_visible(False)
        self._ink = "grey"
        self.setMinimumHeight(130)
        self._follow_theme()
        session.theme_changed.connect(self._follow_theme)

    def sizeHint(self) -> QSize:
        return QSize(300, 130)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def draw_idle(self) -> None:
        """Leave it to the next paint, which does not come while the plot is hidden."""
        self.figure.stale = True
        self.update()

    def paintEvent(self, event: Any) -> None:
        if self.figure.stale:
            width, height = max(self.width(), 100), max(self.height(), 100)
            corners = (_LEFT / width, _BOTTOM / height), (1 - _RIGHT / width, 1 - _TOP / height)
            self.axes.set_position(Bbox(corners))
            FigureCanvasAgg.draw(self)  # type: ignore[no-untyped-call]
        super().paintEvent(event)  # type: ignore[no-untyped-call]

    def _follow_theme(self) -> None:
        """Lines without a colour of their own take the text's."""
        theme = get_theme(self._session.viewer.theme)
        ink, paper, legend = theme.text.as_hex(), theme.background.as_hex(), self.axes.get_legend()
        self.figure.set_facecolor(paper)
        self.axes.set_facecolor(paper)
        self.axes.tick_params(colors=ink, labelsize=_FONT_POINTS, length=0)
        self.axes.grid(color=ink, alpha=0.15, linewidth=0.6)
        labels = [self.axes.xaxis.label, self.axes.yaxis.label]
        for text in labels + (legend.get_texts() if legend else []):
            text.set(color=ink, fontsize=_FONT_POINTS)
        for line in [*self.axes.lines, *(legend.get_lines() if legend else [])]:
            if line.get_color() == self._ink:
                line.set_color(ink)
        self._ink = ink
        self.draw_idle()


class SnrPlot(Plot):
    """A design beside the same camera with no mask, exposed for the same highlights."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.axes.plot([], label="this design", color=PALETTE[0], linewidth=2)
        self.axes.plot([], label="plain sensor", color=self._ink, linewidth=1, linestyle="--")
        self.axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 0.99),
            ncols=2,
            frameon=False,
            borderaxespad=0,
            fontsize=_FONT_POINTS,
            labelcolor=self._ink,
        )
        self.axes.set(xscale="log", xlabel="irradiance (e-/s at level 1)", ylabel="SNR (dB)")
        self.axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        _mark_decades(self.axes.xaxis)

    def show_design(self, camera: Camera, levels: Sequence[float], exposure_time: float) -> None:
        """Plot these levels' SNR."""
        design, plain = (
            hbe_sim.snr_curve(camera, each, exposure_time=exposure_time)
            for each in (levels, [min(levels)])
        )
        for line, curve in zip(self.axes.lines, (design, plain), strict=True):
            line.set_data(curve.irradiance, np.maximum(curve.snr, -99))
        self.axes.set(xlim=design.irradiance[[0, -1]], ylim=(0, 1.05 * max(design.snr.max(), 1)))
        self.draw_idle()


class ProfilePlot(Plot):
    """Values along a line, on a logarithmic axis. The table above it is its legend."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.axes.set(ylim=(0.1, 10), yscale="log", ylabel="irradiance")
        self.axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _mark_decades(self.axes.yaxis)

    def show_lines(self, lines: Sequence[tuple[Array, str | None]], caption: str) -> None:
        """Plot each array in its colour; the truth's is None. NaN leaves a gap."""
        for old in list(self.axes.lines):
            old.remove()
        for values, colour in lines:
            self.axes.plot(values, color=colour or self._ink, linewidth=0.9 if colour else 2)
        if lines:
            first = lines[0][0]
            self.axes.set_xlim(0, max(len(first) - 1, 1))
            if (lit := first[first > 0]).size:
                self.axes.set_ylim(max(lit.min(), 1e-7 * lit.max()) / 3.2, 3.2 * lit.max())
        self.axes.xaxis.label.set_text(caption)
        self.draw_idle()


def _mark_decades(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda x, _: "10" + str(round(np.log10(x))).translate(_SUPERSCRIPTS))
