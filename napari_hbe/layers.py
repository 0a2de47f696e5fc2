"""What each layer holds and how it looks, as napari's ``(data, keywords, type)``."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from hbe_sim import Array
from napari_hbe.results import Result
from napari_hbe.shots import SATURATED, UNDEREXPOSED, Shot, moved
from napari_hbe.tone import Tone

LayerData: TypeAlias = tuple[Array, dict[str, Any], str]

TRUTH, MASK, RAW, CLIPPING = "Truth", "Mask", "Raw", "Clipping"
STATE_COLOURS = {SATURATED: "#ff4d4d", UNDEREXPOSED: "#3d8bff"}
_METADATA_KEY = "hbe_sim"


@dataclass(frozen=True, eq=False)
class Tag:
    """What a layer of ours carries in its metadata.

    ``role`` is ``scene``, ``result``, ``error`` or the name of one of a shot's four layers. A layer
    with a ``tone`` holds linear light. A scene's ``original`` is the array read from ``source``.
    """

    role: str
    tone: Tone | None = None
    shot: Shot | None = None
    source: str | None = None
    original: Array | None = None

    def __deepcopy__(self, memo: object) -> "Tag":
        """A duplicated layer belongs to the same shot."""
        return self


def tag_of(metadata: dict[str, Any]) -> Tag | None:
    """The tag in a layer's metadata, if it is one of ours."""
    tag = metadata.get(_METADATA_KEY)
    return tag if isinstance(tag, Tag) else None


def level_colours(count: int) -> list[str]:
    """From dark for the least exposed pixels to light for the most."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.15, 1, count))]


def scene_layer(light: Array, name: str, source: str) -> LayerData:
    """A scene read from ``source``. It is read-only, so that the source stays true."""
    light.flags.writeable = False
    return _light(light, name, Tag("scene", Tone(light), source=source, original=light), np.eye(3))


def shot_layers(shot: Shot) -> dict[str, LayerData]:
    """The truth if it is known, the mask, the raw frame and its clipped pixels, by their roles."""
    layers = {}
    if shot.truth is not None:
        layers[TRUTH] = _light(shot.truth, TRUTH, Tag(TRUTH, shot.tone, shot), shot.to_world)
    colours = dict(enumerate(level_colours(len(shot.levels)), 1))
    layers[MASK] = _labels(shot.labels.copy(), MASK, shot, colours, opacity=1.0)
    layers[RAW] = raw_layer(shot)
    layers[CLIPPING] = _labels(shot.states, CLIPPING, shot, STATE_COLOURS, opacity=0.6)
    return layers


def raw_layer(shot: Shot) -> LayerData:
    """Raw values, shown from the black level to saturation."""
    camera = shot.capture.camera
    keywords = _keywords(RAW, Tag(RAW, shot=shot), shot.to_world)
    look = {"contrast_limits": (camera.black_level, camera.saturation), "gamma": 0.45}
    return shot.capture.raw, keywords | look | {"rgb": False}, "image"


def result_layer(shot: Shot, result: Result) -> LayerData:
    """A reconstruction, through the same curve as the truth."""
    to_world = moved(shot.to_world, result.window)
    return _light(result.light, result.title, Tag("result", shot.tone, shot), to_world)


def error_layer(shot: Shot, result: Result, top: float) -> LayerData:
    """A result's error from 0 to ``top`` PU21 units."""
    assert result.error is not None
    to_world = moved(shot.to_world, result.window)
    keywords = _keywords(f"{result.entry.title} error", Tag("error", shot=shot), to_world)
    look = {"colormap": "inferno", "contrast_limits": (0.0, top), "rgb": False}
    return result.error, keywords | look, "image"


def _light(light: Array, name: str, tag: Tag, to_world: Array) -> LayerData:
    return light, _keywords(name, tag, to_world) | {"rgb": light.ndim == 3}, "image"


def _labels(
    labels: Array, role: str, shot: Shot, colours: dict[Any, str], opacity: float
) -> LayerData:
    colormap: dict[Any, str] = {None: "magenta", 0: "transparent", **colours}
    keywords = _keywords(role, Tag(role, shot=shot), shot.to_world)
    return labels, keywords | {"colormap": colormap, "opacity": opacity}, "labels"


def _keywords(name: str, tag: Tag, to_world: Array) -> dict[str, Any]:
    return {"name": name, "metadata": {_METADATA_KEY: tag}, "affine": to_world}
