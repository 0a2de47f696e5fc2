"""Saving a layer's linear values, or the capture that it belongs to."""

from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from napari_hbe.layers import MASK, Tag, tag_of
from napari_hbe.shots import exposures_of


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a layer as float EXR or TIFF; the mask as its exposures, not its labels."""
    tag = tag_of(attributes["metadata"])
    _protect_source(path, tag)
    values = np.asarray(data)
    if tag and tag.shot and tag.role == MASK:
        shot = tag.shot
        values = exposures_of(values, shot.levels) if shot.is_paintable else shot.capture.mask
    elif attributes.get("rgb"):
        values = values[..., :3]
    elif values.ndim != 2:
        raise hbe_sim.InputError(f"{attributes['name']} is not a 2D image; save one slice of it")
    hbe_sim.write_image(path, values)
    return [path]


def write_capture(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write the capture that a layer was drawn from."""
    tag = tag_of(attributes["metadata"])
    if tag is None or tag.shot is None:
        raise hbe_sim.InputError(
            f"{attributes['name']} is no part of a capture; simulate, then save the Raw layer"
        )
    _protect_source(path, tag)
    tag.shot.capture.save(path)
    return [path]


def _protect_source(path: str, tag: Tag | None) -> None:
    if tag is None or not Path(path).exists():
        return
    shot = tag.shot
    source = tag.source if shot is None else shot.recipe.scene.source if shot.recipe else shot.file
    if source and Path(source).exists() and Path(path).samefile(source):
        raise hbe_sim.FileError(f"{path} is what this layer came from; choose another name")
