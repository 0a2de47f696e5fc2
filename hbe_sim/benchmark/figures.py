"""The benchmark's two figures: enlarged crops with their errors, and quality against time."""

import itertools
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hbe_sim.base.arrays import Array
from hbe_sim.benchmark.scoring import Row, detail_of
from hbe_sim.benchmark.shipped import SHIPPED
from hbe_sim.benchmark.standings import Standing
from hbe_sim.benchmark.suite import Case, Suite
from hbe_sim.benchmark.tracks import TRACKS
from hbe_sim.colour.tone import tone_map
from hbe_sim.evaluation.metrics import Display
from hbe_sim.reports.pages import PALETTE, literal, style_axes
from hbe_sim.reports.pictures import error_colours, raw_picture

_ERROR_LIMIT = 40  # in PU21 units; it is fixed, so that the figures of two papers compare
_INCHES = 1.0  # of a crop, with the gap beside it
_GAP = 0.04


def crop_figure(suite: Suite, standings: Sequence[Standing]) -> Figure:
    """Two rows for each track: the middle of one scene's pictures, and their errors under them."""
    cases = [case for case in suite.cases if case.is_shown]
    shown = [s for s in standings if any(_row(s, case).detail is not None for case in cases)]
    width, height = len(shown) + 1, 2 * len(cases)
    figure = Figure((_INCHES * width + 1.8, _INCHES * height + 0.7), layout="constrained")
    axes = figure.add_subplot(xlim=(0, width), ylim=(height, 0), aspect="equal", frame_on=False)

    def draw(picture: Array, y: int, x: int) -> None:
        rgb = np.atleast_3d(picture).clip(0, 1) * np.ones(3)
        axes.imshow(rgb, extent=(x + _GAP, x + 1, y + 1, y + _GAP), interpolation="nearest")

    for y, case in zip(itertools.count(0, 2), cases):
        truth, display = detail_of(case.truth).astype(np.float32), Display.of(case.truth, white=1)
        draw(tone_map(truth), y, 0)
        draw(detail_of(raw_picture(case.capture)), y + 1, 0)
        for x, row in enumerate((_row(standing, case) for standing in shown), 1):
            if row.detail is None:
                axes.text(x + 0.5, y + 1, row.status.partition(":")[0], ha="center", size=8)
                continue
            draw(tone_map(row.detail, reference=truth), y, x)
            error = np.sqrt(display.squared_error(row.detail, truth))
            draw(error_colours(error / _ERROR_LIMIT), y + 1, x)
    titles = ["Truth, over the raw frame", *(standing.title for standing in shown)]
    axes.set_xticks(np.arange(width) + 0.5, [_label(title, 15) for title in titles])
    names = [f"{case.track.title}\n{_label(case.scene, 26)}" for case in cases]
    axes.set_yticks(np.arange(1, height, 2), names, rotation=90, va="center", ma="center")
    axes.tick_params(length=0, labelsize=8, labeltop=True, labelbottom=False)
    scale = ScalarMappable(Normalize(0, _ERROR_LIMIT), "inferno")
    figure.colorbar(scale, ax=axes, shrink=0.3, pad=0.02, label="Error, in PU21 units")
    return figure


def time_figure(standings: Sequence[Standing]) -> Figure:
    """A panel for each track. The time is the median, which a first slow run does not move."""
    figure = Figure((10, 6.4), layout="constrained")
    panels = figure.subplots(2, len(TRACKS) // 2, sharex=True).flatten()
    legend: dict[Standing, Line2D] = {}
    styles = itertools.cycle(itertools.product("osD^", PALETTE))
    for standing, (marker, colour) in zip(standings, styles, strict=False):
        fill = "none" if standing.first.source == SHIPPED else colour
        for axes, track in zip(panels, TRACKS, strict=True):
            scores, rows = standing.scores(track.name), standing.rows[track.name]
            if scores is not None and rows[0].seconds is not None:
                seconds = np.median(np.array([row.seconds for row in rows]))
                (legend[standing],) = axes.plot(
                    seconds, scores.mean(), marker, color=colour, markerfacecolor=fill, mew=1.5
                )
    for axes, track in zip(panels, TRACKS, strict=True):
        style_axes(axes).set(xscale="log", title=track.title)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.margins(0.1)
    low, high = panels[0].get_xlim()
    panels[0].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 50 else (1,)))
    has_shipped = any(standing.first.source == SHIPPED for standing in legend)
    note = " Hollow marks were timed on another machine, and ship with hbe-sim." * has_shipped
    figure.supxlabel(f"Processor seconds for one scene.{note}", size=10)
    figure.supylabel("Mean PU21-PSNR (dB)", size=10)
    labels = [_label(standing.title, 24) for standing in legend]
    figure.legend(list(legend.values()), labels, loc="outside right center", frameon=False)
    return figure


def _row(standing: Standing, case: Case) -> Row:
    return next(row for row in standing.rows[case.track.name] if row.scene == case.scene)


def _label(text: str, width: int) -> str:
    return literal(textwrap.fill(text, width, max_lines=3, placeholder="…"))
