"""The plots that show what a mask trades: error by brightness, SNR, and score by shutter time."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.evaluation.contenders import BASELINES, BRACKET, MOST_LEVELS, PLAIN_SENSOR
from hbe_sim.evaluation.metrics import Display, scene_white
from hbe_sim.evaluation.results import Comparison, Entry
from hbe_sim.evaluation.snr import snr_curve
from hbe_sim.evaluation.verdict import is_timed, seconds_text, unit_of_time
from hbe_sim.reports.pages import INK, MUTED, PALETTE, RULE, figure_uri, literal, new_plot

_BRIGHTNESS = "Brightness, in stops from the scene's white"
_STYLES = {
    PLAIN_SENSOR: {"color": INK, "linestyle": "--"},
    BRACKET: {"color": MUTED, "linestyle": ":"},
}
_DARKEST = -20


def trade_plots(comparison: Comparison) -> dict[str, str]:
    """Those of ``bands``, ``snr`` and ``shutter`` that can be drawn, as sources of images."""
    scored = [entry for entry in comparison.entries if entry.bands]
    scored.sort(key=lambda entry: (entry.is_baseline, -entry.pu21_psnr))
    figures = {}
    if scored and (truth := comparison.capture.truth) is not None:
        figures = {
            "bands": _band_plot(scored, Display.of(truth).ceiling / comparison.white_luminance),
            "snr": _snr_plot(scored, truth),
        }
    if comparison.shutter_scan:
        figures["shutter"] = _shutter_plot(comparison)
    for figure in figures.values():
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return {name: figure_uri(figure) for name, figure in figures.items()}


def _band_plot(entries: Sequence[Entry], highest: float) -> Figure:
    """``highest`` is the brightest light that the scores see, over white."""
    figure, axes = new_plot(6, 4)
    for entry in entries:
        middles = [(band.low + band.high) / 2 for band in entry.bands]
        _line(axes, middles, [band.snr for band in entry.bands], entry.title, entry.method, "o")
    ceiling = np.log2(highest)
    if (top := entries[0].bands[-1].high) > ceiling:
        axes.axvspan(ceiling, top, color=RULE, alpha=0.6, zorder=0)
    axes.set(xlabel=_BRIGHTNESS, ylabel="Light over error (dB)")
    return figure


def _snr_plot(entries: Sequence[Entry], truth: Array) -> Figure:
    """One curve for each sensor: methods that share a mask differ only in their exposure."""
    figure, axes = new_plot(6, 4)
    white = scene_white(truth)
    stops = np.log2(np.maximum(truth / white, 2.0**_DARKEST))
    low, high = np.percentile(stops, 0.1) - 1, stops.max() + 1
    counts, edges = np.histogram(stops, 80, (low, high))
    behind = axes.twinx()
    behind.stairs(np.sqrt(counts), edges, fill=True, color="#d5dae4")
    behind.set_axis_off()
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    at, drawn = np.linspace(low, high, 600), set()
    for entry in entries:
        shot = entry.capture
        sensor = entry.is_baseline, entry.levels or shot.levels, shot.mechanism
        if sensor in drawn or entry.method == BRACKET or len(shot.levels) > MOST_LEVELS:
            continue
        drawn.add(sensor)
        with suppress(InputError):  # dark current alone fills its pixels
            curve = snr_curve(
                shot.camera,
                shot.levels,
                white * 2**at,
                exposure_time=shot.exposure_time,
                mechanism=shot.mechanism,
            )
            title = entry.title if entry.is_baseline else f"Mask, as exposed for {entry.title}"
            _line(axes, at, curve.snr.clip(-1), title, entry.method)
    axes.set(xlabel=_BRIGHTNESS, ylabel="SNR of one pixel (dB)", xlim=(low, high), ylim=(0, None))
    return figure


def _shutter_plot(comparison: Comparison) -> Figure:
    scan, timed = comparison.shutter_scan, is_timed(comparison)
    assert scan is not None
    figure, axes = new_plot(11, 3.8)
    unit, owner = (1.0, "") if timed else unit_of_time(comparison)
    times = np.array(scan.shutter_times) / unit
    for name, scores in scan.scores.items():
        _line(axes, times, scores, BASELINES.get(name, "Mask"), name, "o")
    if scan.break_even is not None:
        axes.axvline(scan.break_even / unit, color=PALETTE[2], label="The mask starts to pay")
    axes.set_xscale("log")
    axes.set_xticks(times)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda t, _: seconds_text(t) if timed else f"{float(f'{t:.2g}'):g}×")
    )
    axes.set(
        xlabel="Longest shutter time allowed" + f", against {owner}" * (not timed),
        ylabel="PU21-PSNR (dB)",
    )
    return figure


def _line(
    axes: Axes, x: ArrayLike, y: ArrayLike, title: str, method: str, marker: str = ""
) -> None:
    axes.plot(x, y, marker=marker, markersize=4, label=literal(title), **_STYLES.get(method, {}))  # type: ignore[arg-type]
