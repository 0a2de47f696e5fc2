"""Showing a layer through a tone curve while its data stay linear.

napari's own contrast and gamma cannot compress 16 stops of a colour image. A tone-mapped copy in
the layer would be what other writers, other plugins and the console get. So the curve goes between
the data and the canvas, in ``_raw_to_displayed``: the one private name of napari that is used.
"""

import math
from typing import Any

import numpy as np

from hbe_sim import Array
from napari_hbe.layers import tag_of
from napari_hbe.tone import Display

_THUMBNAIL_SIDE = 32


def show_through_curve(layer: Any, display: Display) -> None:
    """Draw a layer of linear light as ``display`` says. Any other layer is left alone."""
    tag = tag_of(layer.metadata)
    if tag is None or (tone := tag.tone) is None:
        return

    def picture(light: Array) -> Array:
        return tone.picture(light, display)

    if "_raw_to_displayed" not in vars(layer):
        layer.contrast_limits_range = layer.contrast_limits = (0.0, 1.0)
        layer.events.thumbnail.connect(_redraw_thumbnail, position="first")
    layer._raw_to_displayed = picture
    layer.refresh(extent=False)
    layer.events.thumbnail()


def _redraw_thumbnail(event: Any) -> None:
    layer = event.source
    step = math.ceil(max(layer.data.shape[:2]) / _THUMBNAIL_SIDE)
    picture = np.atleast_3d(layer._raw_to_displayed(layer.data[::step, ::step]))
    thumbnail = np.full((*picture.shape[:2], 4), 255, np.uint8)
    thumbnail[..., :3] = 255 * picture
    with layer.events.thumbnail.blocker(_redraw_thumbnail):
        layer.thumbnail = thumbnail
