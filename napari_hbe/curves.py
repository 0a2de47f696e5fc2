"""The SNR and contrast detection of a compared sensor against the light."""

from dataclasses import replace

import hbe_sim
from hbe_sim import LightCurves
from napari_hbe.results import Result, painted_mask
from napari_hbe.shots import Shot


def curves_of(shot: Shot, result: Result, *, measured: bool) -> LightCurves | None:
    """At the exposure that the sensor had in the comparison; None for a bracket.

    Until the light is set, their luminances are shares of the scene's white.
    """
    entry, design, recipe = result.entry, result.entry.design, shot.recipe
    if not (design and entry.conditions and entry.reconstruction and recipe) or entry.levels:
        return None
    if painted_mask(entry) is not None:
        design = replace(design, mask="random", levels=entry.capture.levels)
    method = (entry.reconstruction.method, entry.options) if measured else ()
    measures = hbe_sim.Measures(design, entry.conditions, recipe.light, *method)
    curves = measures.measured() if measured else measures.predicted()
    if recipe.is_in_candelas:
        return curves
    white = hbe_sim.scene_white(shot.samples) / measures.responsivity
    return replace(curves, luminance=curves.luminance / white)
