"""The ways of arranging a shot and its results on the canvas."""

from collections.abc import Hashable, Sequence
from typing import Any

from napari_hbe.drawing import LINE, RECTANGLE
from napari_hbe.layers import CLIPPING, MASK, PICTURE, RAW
from napari_hbe.shots import Shot
from napari_hbe.stage import FONT_POINTS, Stage
from napari_hbe.tasks import Steps

# The other views are named after a shot's layers.
SCENE, RESULTS, ERRORS = "Scene", "Side by side", "Error maps"
DRAWINGS = {RECTANGLE: "Region", LINE: "Profile"}


def stack_view(stage: Stage, view: str, scene_layer: Any, shot: Shot | None) -> Steps:
    """Show the scene or one of the shot's layers, under what is drawn."""
    roles = {SCENE: [], MASK: [RAW, MASK], CLIPPING: [RAW, CLIPPING]}.get(view, [view])
    if view == PICTURE and stage.get(PICTURE) is None:
        roles = [RAW]  # until it has been developed
    shown = [layer for layer in map(stage.get, roles) if layer is not None]
    is_cropped = bool(shot and shot.recipe and shot.recipe.crop)
    if scene_layer is not None and (is_cropped or not shown):
        shown.insert(0, scene_layer)
    yield from stage.stack([*shown, *map(stage.get, DRAWINGS.values())])


def spread_results(stage: Stage, keys: Sequence[Hashable]) -> Steps:
    """Show the layers with these keys side by side, fitted to the last."""
    if shown := [layer for layer in map(stage.get, keys) if layer is not None]:
        yield from stage.spread(shown, shown[-1])


def spread_errors(stage: Stage, keys: Sequence[Hashable]) -> Steps:
    """Show error maps side by side, on one scale."""
    shown = [layer for layer in map(stage.get, keys) if layer is not None]
    yield from spread_results(stage, keys)
    for layer in shown:
        layer.events.contrast_limits.connect(stage.share_limits)
        scale = layer.colorbar
        scale.position, scale.size, scale.font_size = "bottom_right", (12, 100), FONT_POINTS
        scale.visible = layer is shown[-1]
        yield
