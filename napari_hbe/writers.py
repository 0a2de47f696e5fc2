"""Saving a layer's linear values, the capture that it belongs to, or the whole workspace."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from napari_hbe.balance import AS_SHOT, Balance, white_balance_of
from napari_hbe.layers import MASK, Tag, tag_of
from napari_hbe.pyramids import full_size
from napari_hbe.readers import WORKSPACE_SUFFIX, current_session
from napari_hbe.results import Result
from napari_hbe.shots import Shot, exposures_of
from napari_hbe.tasks import wait_for
from napari_hbe.workspace import state


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a layer as float EXR or TIFF; the mask as its exposures, not its labels."""
    tag = tag_of(attributes["metadata"])
    _protect_source(path, tag)
    wait_for(partial(_write_values, path, data, attributes, tag))
    return [path]


def _write_values(path: str, data: Any, attributes: dict[str, Any], tag: Tag | None) -> None:
    values = full_size(data, attributes)
    is_rgb = bool(attributes.get("rgb"))
    if len(values.shape) != 2 + is_rgb:
        raise hbe_sim.InputError(f"{attributes['name']} is not a 2D image; save one slice of it")
    values = np.asarray(values)
    if tag and tag.shot and tag.role == MASK:
        shot = tag.shot
        values = exposures_of(values, shot.levels) if shot.has_few_levels else shot.capture.mask
    hbe_sim.write_image(path, values[..., :3] if is_rgb else values)


def write_capture(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write the capture, or the whole sequence, that a layer was drawn from."""
    tag = tag_of(attributes["metadata"])
    if tag is None or tag.shot is None:
        raise hbe_sim.InputError(
            f"{attributes['name']} is no part of a capture; simulate, then save the Raw layer"
        )
    _protect_source(path, tag)
    wait_for(partial(hbe_sim.save_sequence, tag.shot.captures, path))
    return [path]


def write_workspace(path: str, layers: list[Any]) -> list[str]:
    """Write the whole state of the current viewer, whichever of its ``layers`` were chosen."""
    if not path.lower().endswith(WORKSPACE_SUFFIX):
        path += WORKSPACE_SUFFIX
        if Path(path).exists():  # the dialog has not asked about this one
            raise hbe_sim.FileError(f"{path} exists; to replace it, give its whole name")
    state.save(current_session(), path)
    return [path]


def write_result(path: str, shot: Shot, result: Result, balance: Balance) -> None:
    """Write a reconstruction as ``hbe-sim reconstruct`` does: upright, or as a DNG to develop."""
    protect(path, shot.source)
    capture, restored = result.entry.capture, result.entry.reconstruction
    assert restored is not None
    if Path(path).suffix.lower() == ".dng":
        hbe_sim.write_result_dng(path, restored.irradiance, capture, source=shot.file)
    else:
        white_balance = white_balance_of(balance, capture) if capture.cfa else AS_SHOT
        hbe_sim.write_image(path, hbe_sim.develop(restored, capture, white_balance=white_balance))


def protect(path: str, source: str | Path | None) -> None:
    """Refuse to write over the file that is being worked from."""
    if source and Path(source).exists() and Path(path).exists() and Path(path).samefile(source):
        raise hbe_sim.FileError(f"{path} is what this layer came from; choose another name")


def _protect_source(path: str, tag: Tag | None) -> None:
    if tag is not None:
        shot = tag.shot
        protect(path, tag.source or (shot.source if shot else None))
