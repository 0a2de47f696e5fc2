"""numpy's own formats."""

import math
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.picture import Picture, split_alpha
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames, positive, split_black
from hbe_sim.model.cfa import parse_cfa

# The names under which an .npz file may hold a figure, as a number or a tile.
_FIGURES = {
    name: name for name in ("cfa", "gain", "read_variance", "exposure_time", "black", "white")
}
_FIGURES |= {"black_level": "black", "saturation": "white", "levels": "mask", "mask": "mask"}


def read_npy(file: Path) -> Picture:
    """An array has no scale: its integers are numbers like any others."""
    shape, dtype = _header(file)
    if not _is_picture(shape) or min(shape) < 1 or dtype.kind not in "biuf":
        raise FileError(
            f"{file} holds {dtype} of shape {shape}; save real numbers, H x W or H x W x 3"
        )
    check_frame_size(shape, str(file))
    values, alpha = split_alpha(np.atleast_3d(_load(file, ...)))
    return Picture(values, alpha=alpha)


def flat_bytes_start(file: Path) -> int | None:
    """Where the data start, if the array has one axis, as a camera's buffer has."""
    shape, dtype = _header(file)
    return file.stat().st_size - shape[0] * dtype.itemsize if len(shape) == 1 else None


def npy_frames(file: Path) -> StoredFrames:
    """One frame, or a series of N x H x W."""
    shape, dtype = _header(file)
    if len(shape) != 3 or _is_picture(shape) or min(shape) < 1 or dtype.kind not in "biuf":
        return StoredFrames(".npy", 1, lambda _: StoredFrame(read_npy(file).values))
    if shape[2] == 2:
        raise FileError(f"{file} has its two planes on the last axis; save them as 2 x H x W")
    check_frame_size(shape[1:], str(file))
    if math.prod(shape) * dtype.itemsize > file.stat().st_size:
        raise ValueError("it ends before its last pixel")
    return StoredFrames(".npy", shape[0], lambda index: StoredFrame(_load(file, index)))


def npz_frames(file: Path) -> StoredFrames:
    """The frame or series called ``raw``, or the only one, with the figures saved beside it."""
    with np.load(file, allow_pickle=False) as archive:
        for member in archive.zip.infolist():
            check_frame_size((member.file_size // 4, 1), f"{member.filename} in {file}")
        if "raw" not in archive and len(archive) != 1:
            raise FileError(f"{file} holds {', '.join(archive)}; save the frame under the name raw")
        raw = archive["raw" if "raw" in archive else archive.files[0]]
        found = {key: archive[name] for name, key in _FIGURES.items() if name in archive}
    if raw.ndim not in (2, 3) or not raw.size:
        raise FileError(f"{file} holds an array of shape {raw.shape}; save H x W or N x H x W")
    frames = raw[None] if _is_picture(raw.shape) else raw
    return StoredFrames(".npz", len(frames), lambda index: _with_figures(frames[index], **found))


def _with_figures(pixels: Array, cfa: Array | None = None, **figures: Array) -> StoredFrame:
    tiles = {name: np.atleast_2d(values).astype(np.float64) for name, values in figures.items()}
    means = {name: float(tile.mean()) for name, tile in tiles.items()}
    black, extras = split_black(tiles["black"]) if "black" in tiles else (None, {})
    has_noise = "gain" in tiles and "read_variance" in tiles
    if has_noise and np.ptp(tiles["gain"]):
        extras["gain_factors"] = tiles["gain"] / means["gain"]
    letters = None if cfa is None else "/".join(map("".join, np.atleast_2d(cfa.astype(str))))
    return StoredFrame(
        pixels,
        cfa=parse_cfa(letters),
        black=black,
        white=positive(means.get("white")),
        exposure_time=positive(means.get("exposure_time")),
        noise=(means["gain"], means["read_variance"]) if has_noise else None,
        extras=extras,
        # A list of levels does not say where they lie.
        mask=tiles["mask"] if "mask" in figures and figures["mask"].ndim == 2 else None,
    )


def _header(file: Path) -> tuple[tuple[int, ...], np.dtype[Any]]:
    with file.open("rb") as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _is_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and shape[2] in (1, 3, 4))


def _load(file: Path, part: int | EllipsisType) -> Array:
    stored = np.load(file, mmap_mode="r", allow_pickle=False)
    return np.array(stored[part], stored.dtype.newbyteorder("="))
