"""Showing a layer through a tone curve while its data stay linear."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.utils import Colormap

import hbe_sim
from hbe_sim import Array
from napari_hbe.balance import AS_SHOT, Balance, Balanced, as_shot
from napari_hbe.drawing import to_pixels
from napari_hbe.layers import Tag, tag_of
from napari_hbe.planes import position_in
from napari_hbe.pyramids import first_plane, pixels_of, pyramid_of
from napari_hbe.tone import Display

_THUMBNAIL_SIDE = 32
_GREY_REACH = 3  # pixels on each side of a click


def show_through_curve(layer: Any, display: Display) -> None:
    """Draw a layer of linear light as ``display`` says. Any other layer is left alone."""
    tag = tag_of(layer.metadata)
    if tag is None or tag.tone is None:
        return
    pixels = pixels_of(layer)
    if layer.rgb and tag.capture and getattr(pixels, "balance", AS_SHOT) != display.balance:
        pixels = as_shot(pixels)
        if display.balance != AS_SHOT:
            pixels = Balanced(pixels, tag.capture, display.balance)
        layer.data = pyramid_of(pixels, rgb=True)
    look = tag.tone.look(display, in_colour=layer.rgb)
    if look.greys is None:
        layer.events.thumbnail.connect(_redraw_thumbnail, position="first")
    elif not np.array_equal(layer.colormap.colors[:, 0], greys := look.greys.astype(np.float32)):
        colours = np.column_stack([greys, greys, greys, np.ones_like(greys)])
        layer.colormap = Colormap(colours, name=f"hbe-sim {display.view}")
    if layer.gamma != look.gamma:
        layer.gamma = look.gamma
    layer.contrast_limits = layer.contrast_limits_range = (0.0, look.white)


def prepared(display: Display, tags: Sequence[Tag]) -> Display:
    """``display``, once its curves are fitted and its libraries loaded. Any thread may ask."""
    for tag in tags:
        if tag.tone:
            tag.tone.prepare(display)
        if tag.capture and tag.capture.cfa:
            np.asarray(Balanced(np.ones((1, 1, 3)), tag.capture, display.balance))
    return display


def grey_at(viewer: Any, point: Array) -> Balance:
    """The balance that makes a point of the world grey, in the first colour picture seen there."""
    for layer in viewer.layers:
        if (tag := tag_of(layer.metadata)) and tag.capture and layer.rgb and layer.visible:
            picture = as_shot(pixels_of(layer))[position_in(layer, viewer)]
            centre = np.rint(to_pixels(point, layer.affine.affine_matrix[-3:, -3:])).astype(int)
            if (centre >= 0).all() and (centre < picture.shape[:2]).all():
                y, x = (slice(max(n - _GREY_REACH, 0), n + _GREY_REACH + 1) for n in centre)
                hbe_sim.balance_from_grey(picture[y, x], tag.capture)  # refuses what is no grey
                return tuple(picture[y, x].mean(axis=(0, 1)).tolist())
    raise hbe_sim.InputError("there is no colour picture there; click inside one")


def _redraw_thumbnail(event: Any) -> None:
    """napari leaves the contrast limits and the gamma out of a colour image's thumbnail."""
    layer = event.source
    picture = first_plane(as_shot(pixels_of(layer)), rgb=True)
    step = math.ceil(max(picture.shape[:2]) / _THUMBNAIL_SIDE)
    light = np.nan_to_num(picture[::step, ::step] / layer.contrast_limits[1])
    thumbnail = np.full((*light.shape[:2], 4), 255, np.uint8)
    thumbnail[..., :3] = 255 * np.clip(light[..., :3], 0, 1) ** layer.gamma
    with layer.events.thumbnail.blocker(_redraw_thumbnail):
        layer.thumbnail = thumbnail
