"""The ways of arranging a shot and its results on the canvas."""

from collections.abc import Hashable, Sequence
from typing import Any

from napari_hbe import layers
from napari_hbe.boards import Board
from napari_hbe.drawing import LINE, RECTANGLE
from napari_hbe.layers import (
    CLIPPING,
    ERROR_ROLE,
    MASK,
    PICTURE,
    RAW,
    RESULT_ROLE,
    TRUTH,
    LayerData,
)
from napari_hbe.shots import Shot
from napari_hbe.stage import FONT_POINTS, Stage
from napari_hbe.tasks import Steps

# The other views are named after a shot's layers.
SCENE, RESULTS, ERRORS = "Scene", "Side by side", "Error maps"
DRAWINGS = {RECTANGLE: "Region", LINE: "Profile"}
_REFERENCE = "reference"


def plainest_view(shot: Shot | None) -> str:
    """The view in which the shot's subject is easiest to make out."""
    return TRUTH if shot and shot.truth is not None else RAW


def order_board(stage: Stage, view: str, board: Board | None, shot: Shot | None) -> list[Hashable]:
    """Order a board's layers, and give the keys of those that ``view`` puts side by side.

    Error maps, and the truth of an earlier shot than ``shot``, last only while they are in view.
    """
    results: dict[Hashable, LayerData] = {}
    errors: dict[Hashable, LayerData] = {}
    if board is not None:
        if board.shot is not shot and view in (RESULTS, ERRORS):
            results[_REFERENCE] = layers.reference_layer(board.shot)
        results |= {r.key: layers.result_layer(board.shot, r, board.window) for r in board.results}
        if view == ERRORS:
            errors |= enumerate(layers.error_layers(board.shot, board.results, board.window))
    stage.order_all(RESULT_ROLE, results)
    stage.order_all(ERROR_ROLE, errors)
    if view == ERRORS:
        return [(ERROR_ROLE, name) for name in errors]
    own: list[Hashable] = [] if _REFERENCE in results else [plainest_view(shot)]
    return own + [(RESULT_ROLE, name) for name in results]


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
