"""The designer's measures of each entry in a comparison: as columns, plots and sentences."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hbe_sim.base.errors import Cancelled, HbeError
from hbe_sim.base.progress import Progress
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.results import Comparison, Entry
from hbe_sim.measures.edge import Resolution
from hbe_sim.measures.measures import LightCurves, Measures
from hbe_sim.measures.steadiness import Steadiness
from hbe_sim.reports.pages import RULE, legend_uri, literal, new_figure, style_axes
from hbe_sim.reports.tables import Column

_ZONES = ("shadow", "mid-tone", "highlight")


@dataclass(frozen=True, eq=False)
class Measured:
    """What `Measures` gives for one entry's design, exposure and method."""

    dynamic_range: float
    predicted: LightCurves
    measured: LightCurves
    resolution: Mapping[str, Resolution]
    steadiness: Steadiness

    def row(self) -> dict[str, Any]:
        """Its cells in ``results.csv``."""
        sharpness = {
            f"mtf50_{zone.replace('-', '')}": r.mtf50 for zone, r in self.resolution.items()
        }
        return {"dynamic_range_db": self.dynamic_range, **sharpness, **asdict(self.steadiness)}


class Measurements(dict[Entry, Measured]):
    """By entry. ``gaps`` gives the reason for each entry that could not be measured."""

    def __init__(
        self, comparison: Comparison, wanted: bool | None = None, progress: Progress | None = None
    ) -> None:
        """If ``wanted`` is None, they are taken of several designs, or where lamps are pulsed."""
        super().__init__()
        self.gaps: dict[str, list[str]] = {}
        if wanted is None:
            wanted = comparison.is_of_designs or bool(getattr(comparison.conditions, "flicker", 0))
        plain = [e for e in comparison.entries if e.scores and e.method == PLAIN_SENSOR]
        entries = comparison.ranking + plain if wanted else []
        for index, entry in enumerate(entries, 1):
            try:
                self[entry] = _measure(entry, comparison)
            except Cancelled:
                raise
            except HbeError as error:
                self.gaps.setdefault(str(error), []).append(entry.title)
            if progress is not None:
                progress(index / len(entries))

    def columns(self) -> list[Column]:
        """For a table of entries."""

        def cell(name: str) -> Any:
            return lambda entry: self[entry].row()[name] if entry in self else None

        def sharpness(entry: Entry) -> str | None:
            edges = self[entry].resolution.values() if entry in self else ()
            return " ".join(f"{edge.mtf50:.2f}" for edge in edges) or None

        return [
            Column("Range, dB", cell("dynamic_range_db"), "{:.0f}", max),
            Column("MTF50", sharpness, "{}"),
            Column("Lamp seen", cell("detection_index"), "{:.0%}"),
            Column("Lamp steady", cell("mitigation_probability"), "{:.0%}", is_detail=True),
            Column("Lamp's flicker", cell("modulation_index"), "{:.2f}", is_detail=True),
            Column("Frame noise", cell("frame_noise"), "{:.1%}", min, True),
        ]

    def sentences(self) -> list[str]:
        """What one frame's score cannot show, and what could not be measured."""
        shares = {e.title: m.steadiness.detection_index for e, m in self.items()}
        missed = [
            f"{title} ({1 - s:.0%})" for title, s in shares.items() if s is not None and s < 1
        ]
        said = [f"A pulsed lamp is missing from some frames of {', '.join(missed)}."] * bool(missed)
        return said + [f"Not measured: {', '.join(who)}; {why}." for why, who in self.gaps.items()]

    def plots(self, comparison: Comparison, styles: Mapping[Entry, Any]) -> dict[str, str]:
        """``light`` and ``mtf``, as sources of images."""
        if not self:
            return {}
        figures = {"light": self._light_plot(comparison, styles), "mtf": self._mtf_plot(styles)}
        return {name: legend_uri(figure) for name, figure in figures.items()}

    def _light_plot(self, comparison: Comparison, styles: Mapping[Entry, Any]) -> Figure:
        figure = new_figure(11, 7.2)
        grid = figure.subplots(2, 2, sharex=True, sharey="row")
        labels = {"snr": "SNR (dB)", "detection": "Contrast detection probability"}
        titles = {"predicted": "One pixel, predicted", "measured": "The picture, measured"}
        for row, (quantity, label) in zip(grid, labels.items(), strict=True):
            for axes, (kind, title) in zip(map(style_axes, row), titles.items(), strict=True):
                for entry, found in self.items():
                    curves = getattr(found, kind)
                    values = np.clip(getattr(curves, quantity), -1, None)
                    axes.plot(curves.luminance, values, label=literal(entry.title), **styles[entry])
                if scene := comparison.luminances:
                    axes.axvspan(scene["darkest"], scene["brightest"], color=RULE, alpha=0.45, lw=0)
                axes.set(xscale="log", title=title * (quantity == "snr"))
            row[0].set(ylabel=label, ylim=(0, 1.03 if quantity == "detection" else None))
        lowest = min(found.measured.luminance[0] for found in self.values())
        highest = max(found.predicted.luminance[-1] for found in self.values())
        for axes in grid[1]:
            axes.set(xlabel="Luminance (cd/m²)", xlim=(lowest, highest))
        return figure

    def _mtf_plot(self, styles: Mapping[Entry, Any]) -> Figure:
        figure = new_figure(11, 3.8)
        row = figure.subplots(1, len(_ZONES), sharey=True)
        for axes, zone in zip(map(style_axes, row), _ZONES, strict=True):
            for entry, found in self.items():
                edge = found.resolution[zone]
                axes.plot(edge.frequency, edge.mtf, label=literal(entry.title), **styles[entry])
            axes.set(
                title=zone.capitalize(), xlabel="Cycles per pixel", xlim=(0, 0.6), ylim=(0, 1.2)
            )
        row[0].set_ylabel("MTF")
        return figure


def _measure(entry: Entry, comparison: Comparison) -> Measured:
    design, conditions, result = entry.design, entry.conditions, entry.reconstruction
    if design is None or conditions is None or result is None:
        raise HbeError("the measures need a simulated design, not a capture")
    if not (comparison.conditions and comparison.conditions.is_timed):
        raise HbeError("the measures need real light, so give the scene a luminance")
    if entry.mask not in (design.mask, "none", Path(design.mask_options.get("path", "")).name):
        raise HbeError("the measures need a mask that is a pattern or a file")
    options = {**result.options, "correct_faults": comparison.correct_faults}
    measures = Measures(design, conditions, comparison.scene, result.method, options)
    return Measured(
        measures.dynamic_range(),
        measures.predicted(),
        measures.measured(),
        measures.resolution(),
        measures.steadiness(),
    )
