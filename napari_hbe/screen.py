"""Showing a layer through a tone curve while its data stay linear."""

import math
from typing import Any

import numpy as np
from napari.utils import Colormap

from napari_hbe.layers import tag_of
from napari_hbe.pyramids import first_plane, pixels_of
from napari_hbe.tone import Display

_THUMBNAIL_SIDE = 32


def show_through_curve(layer: Any, display: Display) -> None:
    """Draw a layer of linear light as ``display`` says. Any other layer is left alone."""
    tag = tag_of(layer.metadata)
    if tag is None or tag.tone is None:
        return
    look = tag.tone.look(display, in_colour=layer.rgb)
    if look.greys is None:
        layer.events.thumbnail.connect(_redraw_thumbnail, position="first")
    elif not np.array_equal(layer.colormap.colors[:, 0], greys := look.greys.astype(np.float32)):
        colours = np.column_stack([greys, greys, greys, np.ones_like(greys)])
        layer.colormap = Colormap(colours, name=f"hbe-sim {display.view}")
    if layer.gamma != look.gamma:
        layer.gamma = look.gamma
    layer.contrast_limits = layer.contrast_limits_range = (0.0, look.white)


def _redraw_thumbnail(event: Any) -> None:
    """napari leaves the contrast limits and the gamma out of a colour image's thumbnail."""
    layer = event.source
    picture = first_plane(pixels_of(layer), rgb=True)
    step = math.ceil(max(picture.shape[:2]) / _THUMBNAIL_SIDE)
    light = np.nan_to_num(picture[::step, ::step] / layer.contrast_limits[1])
    thumbnail = np.full((*light.shape[:2], 4), 255, np.uint8)
    thumbnail[..., :3] = 255 * np.clip(light[..., :3], 0, 1) ** layer.gamma
    with layer.events.thumbnail.blocker(_redraw_thumbnail):
        layer.thumbnail = thumbnail
