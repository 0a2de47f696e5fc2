"""Handing our layers to napari's own writers in a form that they can write.

The SVG writer takes no linear colour, the folder writer takes a dot in a layer's name for the
start of a suffix, and none of them writes a pyramid whole. Other layers pass through unchanged.
"""

import pkgutil
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from npe2 import PluginManager

from napari_hbe.layers import LayerData, tag_of
from napari_hbe.pyramids import first_plane, full_size
from napari_hbe.tasks import wait_for

Writer = Callable[..., Any]


def adapt_writers() -> None:
    """Put an adapter before each of those writers that is installed."""
    manager = PluginManager.instance()
    adapters: dict[str, Writer] = {
        "napari-svg.svg_writer": _write_svg,
        "napari.write_directory": _write_folder,
        "napari.write_image": _write_one,
        "napari.write_labels": _write_one,
    }
    for command, adapter in adapters.items():
        try:
            name = manager.get_command(command).python_name
        except KeyError:
            continue
        manager.commands.unregister(command)
        manager.commands.register(command, partial(_adapted, adapter, str(name)))


def _adapted(adapter: Writer, python_name: str, *arguments: Any) -> Any:
    return adapter(pkgutil.resolve_name(python_name), *arguments)


def _write_one(write: Writer, path: str, data: Any, keywords: dict[str, Any]) -> Any:
    if tag_of(keywords.get("metadata", {})) is None:
        return write(path, data, keywords)
    return write(path, full_size(data, keywords), keywords | {"multiscale": False})


def _write_folder(write: Writer, path: str, layers: list[LayerData]) -> Any:
    def renamed(data: Any, keywords: dict[str, Any], kind: str) -> LayerData:
        if tag_of(keywords["metadata"]) is not None:
            keywords = keywords | {"name": re.sub(r'[./\\:*?"<>|]', "_", keywords["name"])}
        return data, keywords, kind

    return wait_for(partial(write, path, [renamed(*layer) for layer in layers]))


def _write_svg(write: Writer, path: str, layers: list[LayerData]) -> Any:
    """An SVG lays every layer over the last, so those of ours that are hidden are left out."""
    shown = [layer for layer in layers if layer[1]["visible"] or not tag_of(layer[1]["metadata"])]
    return wait_for(lambda: write(path, [_as_drawn(*layer) for layer in shown or layers]))


def _as_drawn(data: Any, keywords: dict[str, Any], kind: str) -> LayerData:
    """A layer of ours in 8-bit colour, as the canvas shows it; of a stack, the first picture."""
    if kind == "vectors" or tag_of(keywords["metadata"]) is None:
        return data, keywords, kind
    is_rgb = bool(keywords.get("rgb"))
    values = first_plane(full_size(data, keywords), rgb=is_rgb)
    if kind == "image":
        low, high = keywords["contrast_limits"]
        values = (
            np.nan_to_num((values - np.float32(low)) / (high - low)).clip(0, 1) ** keywords["gamma"]
        )
    if not is_rgb:
        look = {"colormap": keywords["colormap"]}
        values = Layer.create(values[:1, :1], look, kind).colormap.map(values)
    drawn = {"rgb": True, "opacity": keywords["opacity"], "affine": keywords["affine"][-3:, -3:]}
    return np.rint(255 * values).astype(np.uint8), drawn, "image"
