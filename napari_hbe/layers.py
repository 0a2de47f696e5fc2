"""What each layer holds and how it looks, as napari's ``(data, keywords, type)``."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from napari.utils import CyclicLabelColormap

from hbe_sim import Array, Capture, Window
from napari_hbe.pyramids import pyramid_of
from napari_hbe.results import Result
from napari_hbe.shots import SATURATED, UNDEREXPOSED, Shot
from napari_hbe.tone import Display, Tone

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

TRUTH, MASK, RAW, CLIPPING, PICTURE = "Truth", "Mask", "Raw", "Clipping", "Picture"
RESULT_ROLE, ERROR_ROLE = "result", "error"
SCENE_ROLE, FRAME_ROLE = "scene", "frame"
STATE_COLOURS = {SATURATED: "#ff4d4d", UNDEREXPOSED: "#3d8bff"}
INK = "#ffd43b"
_STRAY_COLOUR = "magenta"
_METADATA_KEY = "hbe_sim"
_AXES = "readout", "frame", "-2", "-1"
_SAMPLED_PIXELS = 100_000


@dataclass(frozen=True, eq=False)
class Tag:
    """What a layer of ours carries in its metadata.

    ``role`` is ``result``, ``error``, a kind of drawing, or the name of one of a shot's layers; or
    else ``scene`` or ``frame``, for what the user opened from ``source``. A layer with a ``tone``
    holds linear light, and one with a ``capture`` was developed from that. A scene's ``original``
    is the array that was read.
    """

    role: str
    tone: Tone | None = None
    shot: Shot | None = None
    source: str | None = None
    original: Array | None = None
    capture: Capture | None = None

    def __deepcopy__(self, memo: object) -> "Tag":
        """A duplicated layer belongs to the same shot."""
        return self


def tag_of(metadata: dict[str, Any]) -> Tag | None:
    """The tag in a layer's metadata, if it is one of ours."""
    tag = metadata.get(_METADATA_KEY)
    return tag if isinstance(tag, Tag) else None


def level_colours(count: int) -> list[str]:
    """From dark for the least exposed pixels to light for the most."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.3, 1, count))]


def scene_layer(light: Array, name: str, source: str) -> LayerData:
    """A scene read from ``source``. It is read-only, so that the source stays true."""
    light.flags.writeable = False
    tag = Tag(SCENE_ROLE, Tone(light), source=source, original=light)
    return _light(light, name, tag, np.eye(3))


def frame_layer(file: Path, shot: Shot | None) -> LayerData:
    """The raw values of a file that the user opened; a blank while its layout is unknown."""
    tag = Tag(FRAME_ROLE, shot=shot, source=str(file))
    if shot is None:
        return np.zeros((2, 2), np.uint16), _keywords(file.name, tag, np.eye(3)), "image"
    # The shot's own layers show it, so it is hidden. It is no pyramid, as its size may change.
    hidden = {"visible": False, "multiscale": False}
    return (
        shot.capture.raw,
        _keywords(file.name, tag, shot.to_world) | _raw_look(shot) | hidden,
        "image",
    )


def shot_layers(shot: Shot) -> dict[str, LayerData]:
    """The truth if it is known, the raw frame, its mask and its clipped pixels, lowest first."""
    layers = {}
    if shot.truth is not None:
        layers[TRUTH] = picture_layer(shot, shot.truth, TRUTH)
    layers[RAW] = _raw(shot, RAW, Tag(RAW, shot=shot))
    colours = dict(enumerate(level_colours(len(shot.levels)), 1))
    # napari cannot paint on a pyramid.
    mask = shot.labels.copy() if shot.is_paintable else pyramid_of(shot.labels)
    layers[MASK] = _labels(mask, MASK, shot, colours, opacity=0.35)
    layers[CLIPPING] = _labels(
        pyramid_of(shot.clipping), CLIPPING, shot, STATE_COLOURS, opacity=0.6
    )
    return layers


def reference_layer(shot: Shot) -> LayerData:
    """What the results of an earlier shot are shown beside: its truth, or else its raw frame."""
    if shot.truth is None:
        return _raw(shot, f"{RAW} (earlier shot)", Tag(RAW, shot=shot))
    return picture_layer(shot, shot.truth, f"{TRUTH} (earlier shot)")


def picture_layer(shot: Shot, light: Array, name: str, binning: int = 1) -> LayerData:
    """A developed picture of the whole shot, through the same curve as the truth."""
    tag = Tag(name, shot.tone, shot, capture=shot.capture)
    return _light(light, name, tag, shot.placement(binning=binning))


def result_layer(shot: Shot, result: Result, window: Window | None) -> LayerData:
    """A reconstruction of the part of a shot under ``window``."""
    tag = Tag(RESULT_ROLE, shot.tone, shot, capture=result.entry.capture)
    name = result.entry.title + " (region)" * (window is not None)
    return _light(result.light, name, tag, shot.placement(window, result.binning))


def error_layers(shot: Shot, results: Sequence[Result], window: Window | None) -> list[LayerData]:
    """Each result's error in PU21 units, up to what 99% of a middling one's errors stay under."""
    errors = {r.entry.title: r.entry.error for r in results if r.entry.error is not None}
    tops = [np.percentile(e.flat[:: e.size // _SAMPLED_PIXELS | 1], 99) for e in errors.values()]
    top = float(np.ceil(max(np.median(tops), 1)))
    look = {"colormap": "inferno", "contrast_limits": (0.0, top), "rgb": False}
    tag, to_world = Tag(ERROR_ROLE, shot=shot), shot.placement(window)
    return [_image(e, _keywords(f"{k} error", tag, to_world) | look) for k, e in errors.items()]


def drawing_layer(name: str, kind: str, vectors: Array) -> LayerData:
    """The outline of a rectangle or a line, which is its ``kind``."""
    look = {"edge_color": INK, "opacity": 1.0, "vector_style": "line", "ndim": 2}
    return vectors, _keywords(name, Tag(kind), np.eye(3)) | look, "vectors"


def _light(light: Array, name: str, tag: Tag, to_world: Array) -> LayerData:
    """With contrast limits, napari does not search the whole image for its own."""
    assert tag.tone is not None
    is_rgb = light.ndim > 2 and (tag.capture is None or tag.capture.cfa is not None)
    look = tag.tone.look(Display(), in_colour=is_rgb)
    settings = {"rgb": is_rgb, "contrast_limits": (0.0, look.white), "gamma": look.gamma}
    return _image(light, _keywords(name, tag, to_world) | settings)


def _raw(shot: Shot, name: str, tag: Tag) -> LayerData:
    return _image(shot.raw, _keywords(name, tag, shot.to_world) | _raw_look(shot))


def _raw_look(shot: Shot) -> dict[str, Any]:
    """Raw values are shown from the black level to saturation."""
    camera = shot.capture.camera
    return {"contrast_limits": (camera.black_level, camera.saturation), "gamma": 0.45, "rgb": False}


def _image(values: Array, keywords: dict[str, Any]) -> LayerData:
    data = pyramid_of(values, rgb=keywords["rgb"])
    axes = _AXES[keywords["rgb"] - values.ndim :]
    named = {"axis_labels": axes} if axes[2:] else {}
    return data, keywords | named | {"multiscale": isinstance(data, list)}, "image"


def _labels(
    labels: Array | list[Array], role: str, shot: Shot, colours: dict[int, str], opacity: float
) -> LayerData:
    """A colour for each of the 256 labels. napari would compile a kernel to look up a few."""
    table = ["none", *(colours.get(label, _STRAY_COLOUR) for label in range(1, 256))]
    colormap = CyclicLabelColormap(colors=to_rgba_array(table))
    keywords = _keywords(role, Tag(role, shot=shot), shot.to_world)
    look = {"colormap": colormap, "opacity": opacity, "multiscale": isinstance(labels, list)}
    return labels, keywords | look, "labels"


def _keywords(name: str, tag: Tag, to_world: Array) -> dict[str, Any]:
    return {"name": name, "metadata": {_METADATA_KEY: tag}, "affine": to_world}
