"""The SNR curves, the error by brightness and the line profile, in napari's theme."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize

from hbe_sim import Array, Band, LightCurves
from napari_hbe.coverage import CLIPPED, Coverage
from napari_hbe.layers import STATE_COLOURS, level_colours
from napari_hbe.panels.widgets import with_tip
from napari_hbe.session import Session
from napari_hbe.shots import SATURATED

# They read on both the dark and the light theme.
_COLOURS = ("#2f9bf0", "#f2762e", "#22b07d", "#d66bb0", "#c9a400", "#9a7cf0", "#e5484d", "#19b3c2")
_FONT_POINTS = 8
_BAR_OPACITY = 0.8
_KEYED_LEVELS = 4
_LEAST_SNR = -10
_LEFT, _BOTTOM, _TOP = 52, 36, 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def colours_of(results: Sized) -> list[str]:
    """A colour for each result, the same in the table and in every plot."""
    return [_COLOURS[index % len(_COLOURS)] for index in range(len(results))]


class Plot(FigureCanvasQTAgg):
    """One pair of axes. Fixed margins and ticks in plain text let it keep up with the controls."""

    RIGHT = 10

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
        return QSize(300, 150)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def draw_idle(self) -> None:
        """Leave it to the next paint, which does not come while the plot is hidden."""
        self.figure.stale = True
        self.update()

    def paintEvent(self, event: Any) -> None:
        if self.figure.stale:
            width, height = max(self.width(), 100), max(self.height(), 100)
            corners = (_LEFT / width, _BOTTOM / height), (1 - self.RIGHT / width, 1 - _TOP / height)
            for axes in self.figure.axes:
                axes.set_position(Bbox(corners))
            FigureCanvasAgg.draw(self)  # type: ignore[no-untyped-call]
        super().paintEvent(event)  # type: ignore[no-untyped-call]

    def _follow_theme(self) -> None:
        """Lines without a colour of their own take the text's."""
        theme = get_theme(self._session.viewer.theme)
        ink, paper, legend = theme.text.as_hex(), theme.background.as_hex(), self.axes.get_legend()
        self.figure.set_facecolor(paper)
        self.axes.set_facecolor(paper)
        for axes in self.figure.axes:
            axes.tick_params(colors=ink, labelsize=_FONT_POINTS, length=0)
        self.axes.grid(color=ink, alpha=0.15, linewidth=0.6)
        labels = [self.axes.xaxis.label, *(axes.yaxis.label for axes in self.figure.axes)]
        for text in labels + (legend.get_texts() if legend else []):
            text.set(color=ink, fontsize=_FONT_POINTS)
        for line in [*self.axes.lines, *(legend.get_lines() if legend else [])]:
            if line.get_color() == self._ink:
                line.set_color(ink)
        self._ink = ink
        self.draw_idle()


class SnrPlot(Plot):
    """A design beside a plain sensor, over the scene's histogram in the colours of the levels."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.bars: dict[int, Any] = {}
        self.axes.plot([], label="design", color=self._ink, linewidth=1.8)
        self.axes.plot([], label="plain", color=self._ink, linewidth=1, linestyle="--")
        _label_snr_by_brightness(self.axes)
        with_tip(
            self,
            "The lines give one pixel's signal-to-noise ratio (SNR) before reconstruction, for "
            "this design and for a plain sensor that is exposed like its lowest level. The "
            "bars show how much of the scene has each brightness. A bar has the colour of the "
            "level that records it best, or is red if every level saturates.",
        )

    def show_coverage(self, found: Coverage) -> None:
        """Draw the curves, and the histogram scaled to fit under them."""
        for line, snr in zip(self.axes.lines, (found.snr, found.plain_snr), strict=True):
            line.set_data(found.stops, np.maximum(snr, -99))
        top = 1.08 * max(found.snr.max(), 1)
        heights = found.shares * (0.6 * top / max(found.shares.max(), 1e-9))
        colours = dict(enumerate(level_colours(len(found.levels))))
        colours[CLIPPED] = STATE_COLOURS[SATURATED]
        for old in self.bars.values():
            old.remove()
        self.bars = {
            index: self.axes.stairs(
                heights * (found.serving == index),
                found.edges,
                fill=True,
                color=colours[index],
                alpha=_BAR_OPACITY,
                linewidth=0,
            )
            for index in np.unique(found.serving).tolist()
        }
        self.axes.set(xlim=found.stops[[0, -1]], ylim=(0, top))
        self._show_key(found.levels)
        self.draw_idle()

    def _show_key(self, levels: Sequence[float]) -> None:
        """Of many levels, only the lowest and the highest."""
        keys = [
            Patch(label=f"{level:.3g}", color=colour, alpha=_BAR_OPACITY)
            for level, colour in zip(levels, level_colours(len(levels)), strict=True)
        ]
        keys = keys if len(keys) <= _KEYED_LEVELS else [keys[0], keys[-1]]
        keys[0].set_label(f"level {keys[0].get_label()}")
        self.axes.legend(
            handles=[*self.axes.lines, *keys],
            loc="lower right",
            bbox_to_anchor=(1, 0.99),
            ncols=2 + len(keys),
            frameon=False,
            borderaxespad=0,
            columnspacing=0.7,
            handlelength=1.1,
            handletextpad=0.4,
            fontsize=_FONT_POINTS,
            labelcolor=self._ink,
        )


class BandPlot(Plot):
    """How well each result has each brightness. The table above it is its legend."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        _label_snr_by_brightness(self.axes)
        with_tip(
            self,
            "The signal-to-noise ratio (SNR) of each result against the truth, from the shadows "
            "on the left to the highlights on the right. A higher line has a smaller error.",
        )

    def show_bands(self, rows: Sequence[Sequence[Band]]) -> None:
        """Plot each result's bands in its colour."""
        for old in list(self.axes.lines):
            old.remove()
        for bands, colour in zip(rows, colours_of(rows), strict=True):
            middles = [(band.low + band.high) / 2 for band in bands]
            self.axes.plot(middles, [band.snr for band in bands], ".-", color=colour, linewidth=1.4)
        self.axes.relim()
        self.axes.autoscale()
        # Where the error is many times the light, the differences mean nothing.
        if seen := [band.low for bands in rows for band in bands if band.snr > _LEAST_SNR]:
            self.axes.set_xlim(left=min(seen))
            self.axes.set_ylim(bottom=max(self.axes.get_ylim()[0], _LEAST_SNR))
        self.draw_idle()


class CurvePlot(Plot):
    """Each sensor's SNR, and dashed its contrast detection. The table above it is its legend."""

    RIGHT = 46

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.axes.set(xlim=(0.1, 10), xscale="log", ylabel="SNR (dB), solid")
        self.axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        _mark_decades(self.axes.xaxis)
        self.detection: Any = self.axes.twinx()
        self.detection.spines[:].set_visible(False)
        self.detection.set(ylim=(0, 104), yticks=(0, 50, 100), ylabel="detection (%), dashed")
        self._follow_theme()
        with_tip(
            self,
            "The solid lines give each sensor's signal-to-noise ratio (SNR), which dips where one "
            "level or readout hands over to the next. The dashed ones give the probability that "
            "two pixels tell two greys apart. The definitions follow open implementations, not "
            "the standards' texts.",
        )

    def show_curves(self, curves: Sequence[LightCurves | None], *, is_real: bool) -> None:
        """Plot each sensor in its colour, from where the first of them sees anything."""
        for old in [*self.axes.lines, *self.detection.lines]:
            old.remove()
        rows = [
            (one, colour) for one, colour in zip(curves, colours_of(curves), strict=True) if one
        ]
        for one, colour in rows:
            self.axes.plot(one.luminance, np.maximum(one.snr, -99), color=colour, linewidth=1.5)
            self.detection.plot(one.luminance, 100 * one.detection, "--", color=colour, linewidth=1)
        seen = [one.luminance[one.snr > 0] for one, _ in rows]
        if any(map(len, seen)):
            self.axes.set_xlim(np.concatenate(seen).min() / 2, np.concatenate(seen).max() * 2)
            self.axes.set_ylim(
                0, 1.15 * max(one.snr[np.isfinite(one.snr)].max(initial=1) for one, _ in rows)
            )
        unit = "luminance (cd/m²)" if is_real else "light, over the scene's white"
        self.axes.xaxis.label.set_text(unit)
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


def _label_snr_by_brightness(axes: Any) -> None:
    axes.set(xlabel="brightness (stops from the scene's white)", ylabel="SNR (dB)")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 4, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _mark_decades(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda x, _: "10" + str(round(np.log10(x))).translate(_SUPERSCRIPTS))
