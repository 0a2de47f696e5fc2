"""The plots that show what a mask trades: error by brightness, SNR, and score by shutter time."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.evaluation.contenders import BASELINES, BRACKET, MOST_LEVELS
from hbe_sim.evaluation.metrics import Display, scene_white
from hbe_sim.evaluation.results import Comparison, Entry
from hbe_sim.evaluation.snr import snr_curve
from hbe_sim.evaluation.verdict import is_timed, seconds_text, unit_of_time
from hbe_sim.reports.pages import INK, MUTED, PALETTE, RULE, legend_uri, literal, new_plot
from hbe_sim.simulation.design import Design

_BRIGHTNESS = "Brightness, in stops from the scene's white"
_BASELINE_STYLES: list[dict[str, Any]] = [
    {"color": INK, "linestyle": "--"},
    {"color": MUTED, "linestyle": ":"},
    {"color": MUTED, "linestyle": "-."},
]
_DARKEST = -20


def line_styles(comparison: Comparison) -> dict[Entry, dict[str, Any]]:
    """The same in every plot: a colour for each entry of the ranking, and grey for baselines."""
    baselines = [entry for entry in comparison.entries if entry.is_baseline]
    colours = zip(comparison.ranking, itertools.cycle(PALETTE))
    dashes = zip(baselines, itertools.cycle(_BASELINE_STYLES))
    return {entry: {"color": colour} for entry, colour in colours} | dict(dashes)


def trade_plots(comparison: Comparison, with_errors: bool) -> dict[str, str]:
    """Those of ``shutter``, and ``with_errors`` ``bands`` and ``snr``, that can be drawn."""
    styles = {entry: style for entry, style in line_styles(comparison).items() if entry.bands}
    figures = {"shutter": _shutter_plot(comparison)} if comparison.shutter_scan else {}
    if with_errors and styles and (truth := comparison.capture.truth) is not None:
        figures["bands"] = _band_plot(styles, truth, comparison)
        figures["snr"] = _snr_plot(styles, truth)
    return {name: legend_uri(figure) for name, figure in figures.items()}


def _band_plot(styles: Mapping[Entry, Any], truth: Array, comparison: Comparison) -> Figure:
    figure, axes = new_plot(6, 4)
    for entry, style in styles.items():
        middles, snr = zip(*(((b.low + b.high) / 2, b.snr) for b in entry.bands), strict=True)
        axes.plot(middles, snr, marker="o", markersize=4, label=literal(entry.title), **style)
    ceiling = np.log2(Display.of(truth).ceiling / comparison.white_luminance)
    if (top := max(entry.bands[-1].high for entry in styles)) > ceiling:
        axes.axvspan(ceiling, top, color=RULE, alpha=0.6, zorder=0)
    axes.set(xlabel=_BRIGHTNESS, ylabel="Light over error (dB)")
    return figure


def _snr_plot(styles: Mapping[Entry, Any], truth: Array) -> Figure:
    """One curve for each sensor: methods that share a mask differ only in their exposure."""
    figure, axes = new_plot(6, 4)
    stops = np.log2(np.maximum(truth / scene_white(truth), 2.0**_DARKEST))
    low, high = np.percentile(stops, 0.1) - 1, stops.max() + 1
    counts, edges = np.histogram(stops, 80, (low, high))
    tall = np.sqrt(counts / counts.max())
    axes.stairs(tall, edges, fill=True, color=RULE, transform=axes.get_xaxis_transform())
    at, drawn = np.linspace(low, high, 600), set()
    for entry, style in styles.items():
        shot, sensor = entry.capture, (entry.name, entry.is_baseline)
        if sensor in drawn or entry.method == BRACKET or len(shot.levels) > MOST_LEVELS:
            continue
        drawn.add(sensor)
        design = entry.design or Design(shot.camera, "random", (1,), readouts=shot.readouts)
        with suppress(InputError):  # dark current alone fills its pixels
            curve = snr_curve(
                design
                if design.levels == shot.levels
                else replace(design, mask="random", mask_options={}),
                shot.levels,
                scene_white(truth if shot.truth is None else shot.truth) * 2**at,
                exposure_time=shot.exposure_time,
                mechanism=shot.mechanism,
            )
            axes.plot(at, curve.snr.clip(-1), label=literal(entry.title), **style)
    axes.set(xlabel=_BRIGHTNESS, ylabel="SNR of one pixel (dB)", xlim=(low, high), ylim=(0, None))
    return figure


def _shutter_plot(comparison: Comparison) -> Figure:
    scan, timed = comparison.shutter_scan, is_timed(comparison)
    assert scan is not None
    figure, axes = new_plot(11, 3.8)
    unit, owner = (1.0, "") if timed else unit_of_time(comparison)
    times = np.array(scan.shutter_times) / unit
    for (name, scores), style in zip(scan.scores.items(), [{}, *_BASELINE_STYLES], strict=False):
        axes.plot(
            times, scores, marker="o", markersize=4, label=BASELINES.get(name, "Mask"), **style
        )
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
