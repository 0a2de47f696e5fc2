"""The SNR and contrast detection of compared sensors against the light, for one plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import hbe_sim
from hbe_sim import LightCurves
from napari_hbe.results import Result, painted_mask
from napari_hbe.shots import Shot
from napari_hbe.tasks import Link


@dataclass(frozen=True)
class Curves:
    """One for each result, or None for a bracket.

    Their luminances are in cd/m² if the light ``is_real``, and else shares of the scene's white.
    """

    each: list[LightCurves | None]
    is_real: bool


def curves_of(shot: Shot, results: Sequence[Result], link: Link, *, measured: bool) -> Curves:
    """Each sensor at the exposure that it had in the comparison."""
    is_real = shot.recipe is not None and shot.recipe.conditions.luminance is not None
    found: list[LightCurves | None] = []
    for index, result in enumerate(results):
        entry, design, link.fraction = result.entry, result.entry.design, index / len(results)
        if link.cancel.is_set():
            raise hbe_sim.Cancelled
        if (
            not (design and entry.conditions and entry.reconstruction and shot.recipe)
            or entry.levels
        ):
            found.append(None)
            continue
        if painted_mask(entry) is not None:
            design = replace(design, mask="random", levels=entry.capture.levels)
        method, options = entry.reconstruction.method, entry.options
        measures = hbe_sim.Measures(
            design, entry.conditions, shot.recipe.light, *((method, options) if measured else ())
        )
        curves = measures.measured() if measured else measures.predicted()
        if not is_real:
            white = hbe_sim.scene_white(shot.samples) / measures.responsivity
            curves = replace(curves, luminance=curves.luminance / white)
        found.append(curves)
    return Curves(found, is_real)
