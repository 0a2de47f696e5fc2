"""The figures of a sweep's report."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hbe_sim.evaluation.selection import value_text
from hbe_sim.reports.pages import MUTED, PALETTE, literal, new_plot
from hbe_sim.sweeps.ranking import Standing

_QUALITY = "Mean PU21-PSNR (dB)"
_LOG_SPAN = 20


def gain_plot(
    standings: Sequence[Standing], names: Sequence[str], titles: Mapping[str, str]
) -> Figure:
    """Each design's gain over the plain sensor, with its confidence interval."""
    figure, axes = new_plot(11, 0.9 + 0.3 * len(standings))
    colours = _colours(titles)
    for place, standing in enumerate(standings):
        assert standing.gain is not None
        colour = colours[standing.settings["method"]]
        axes.errorbar(standing.gain.mean, place, xerr=standing.gain.margin, fmt="o", color=colour)
    axes.axvline(0, color=MUTED, linestyle="--", linewidth=1.2)
    axes.set_yticks(range(len(names)), [literal(_shortened(name, 70)) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_xlabel("PU21-PSNR over the plain sensor (dB)")
    return figure


def setting_plot(
    standings: Sequence[Standing], name: str, values: Sequence[Any], titles: Mapping[str, str]
) -> Figure:
    """Quality against one setting, a line for each method, averaged over the other settings."""
    figure, axes = new_plot(5.6, 3.7)
    numeric = all(isinstance(value, int | float) for value in values)
    values = sorted(values) if numeric else values
    places = values if numeric else range(len(values))

    def curve(among: list[Standing]) -> list[float]:
        return [_quality([s for s in among if s.settings.get(name) == value]) for value in values]

    for method, colour in _colours(titles).items():
        means = curve([s for s in standings if s.settings["method"] == method])
        if np.isfinite(means).any():
            axes.plot(places, means, "o-", color=colour, label=literal(titles[method]))
    plain = [standing for standing in standings if standing.is_plain]
    if np.isfinite(means := curve(plain)).all():
        axes.plot(places, means, "--", color=MUTED, label="Plain sensor")
    else:
        _plain_line(axes, plain)
    if numeric and values[0] > 0 and values[-1] / values[0] >= _LOG_SPAN:
        axes.set_xscale("log")
        axes.minorticks_off()
    _label_values(axes, places, values, titles if name == "method" else {})
    axes.set(xlabel=literal(name), ylabel=_QUALITY)
    return figure


def time_plot(standings: Sequence[Standing], titles: Mapping[str, str]) -> Figure:
    """Quality against time, a dot for each design."""
    figure, axes = new_plot(5.6, 3.7)
    for method, colour in _colours(titles).items():
        if own := [s for s in standings if s.settings["method"] == method]:
            seconds, quality = zip(
                *((s.means["seconds"], s.quality.mean) for s in own), strict=True
            )
            axes.scatter(seconds, quality, 28, colour, alpha=0.85, label=literal(titles[method]))
    _plain_line(axes, [standing for standing in standings if standing.is_plain])
    axes.set(xscale="log", xlabel="Seconds for a run, on one thread", ylabel=_QUALITY)
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.6, high * 1.6)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _colours(titles: Mapping[str, str]) -> dict[str, str]:
    return dict(zip(titles, itertools.cycle(PALETTE)))


def _quality(standings: Sequence[Standing]) -> float:
    return float(np.mean([s.quality.mean for s in standings])) if standings else math.nan


def _plain_line(axes: Axes, plain: Sequence[Standing]) -> None:
    if math.isfinite(level := _quality(plain)):
        axes.axhline(level, color=MUTED, linestyle="--", label="Plain sensor")


def _label_values(
    axes: Axes, places: Sequence[float], values: Sequence[Any], titles: Mapping[str, str]
) -> None:
    step = math.ceil(len(values) / 16)
    texts = [_shortened(titles.get(value) or value_text(value), 24) for value in values[::step]]
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("  ".join(texts)) > 55 else {}
    axes.set_xticks(places[::step], map(literal, texts), **slant)
    axes.margins(x=0.1)


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"
