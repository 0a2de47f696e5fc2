"""The one route by which every command opens a sensor's frames, whatever their format.

Files are told apart by their content, not by their names.
"""

import dataclasses
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hbe_sim.base.arrays import Array, checked_image, read_only
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.io.camera_files import load_camera
from hbe_sim.io.captures import CAPTURE_SUFFIXES, RAW_SUFFIXES, stored_capture
from hbe_sim.io.formats.dump import dump_frames, fits_exactly
from hbe_sim.io.formats.fits import fits_frames
from hbe_sim.io.formats.netpbm import netpbm_frames
from hbe_sim.io.formats.npy import npy_frames
from hbe_sim.io.formats.png import png_frames
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.formats.tiff_pages import is_camera_tiff, tiff_frames
from hbe_sim.io.libraw import decode
from hbe_sim.io.pictures import decoding, picture_format
from hbe_sim.model.camera import Camera
from hbe_sim.model.cfa import parse_cfa
from hbe_sim.model.frame_layout import FrameLayout as Layout

CameraSource: TypeAlias = Camera | PathLike | None

PICTURE_SUFFIXES = (".tif", ".tiff", ".png", ".pgm", ".npy")
FITS_SUFFIXES = (".fits", ".fit", ".fts", ".fz")
DUMP_SUFFIXES = (".raw", ".bin", ".dat", ".raw8", ".raw10", ".raw12", ".raw14", ".raw16")
FRAME_SUFFIXES = (*PICTURE_SUFFIXES, *FITS_SUFFIXES, *DUMP_SUFFIXES)
"""The usual endings of the names of lab frames and dumps, as for a file dialog's filter."""

_ZIPPED_FITS = (".fits.gz", ".fit.gz", ".fts.gz")
_READERS: dict[str, Callable[[Path], StoredFrames]] = {
    "TIFF": tiff_frames,
    "PNG": png_frames,
    "PGM": netpbm_frames,
    ".npy": npy_frames,
    "FITS": fits_frames,
}
_CAMERA, _CAPTURE = "camera", "capture"
# LibRaw sees only files that start so. Of any other it would guess the camera from the length.
_CAMERA_SIGNATURE = re.compile(
    rb"II(R[OS]|U\0|II.waR|\x1a\0\0\0HEAP)|MM(OR|MMRaw)|FUJIFILM|\0MRM|FOVb|....ftypcrx|ARRI"
    rb"|NOKIARAW|DSC-Image|qkt[kn]|\xff\xd8\xff.*RaspberryPi|II\*\0....CR\x02",
    re.DOTALL,
)
_MOST_UNDEFINED = 0.05


class FrameOpener:
    """Opens the files of one sensor alike. The arguments are those of `open_capture`."""

    def __init__(self, camera: CameraSource = None, **settings: Any) -> None:
        self.camera = (
            camera if camera is None or isinstance(camera, Camera) else load_camera(camera)
        )
        self.layout = Layout.of(settings)

    def open(self, path: PathLike) -> StoredFrames:
        """The frames in a file, each H x W and finite. Counting them reads no pixels."""
        file = existing_file(path)
        frames = _stored_frames(file, self.layout)
        return dataclasses.replace(frames, read=lambda n: self._laid_out(frames.read(n), file))

    def _laid_out(self, frame: StoredFrame, file: Path) -> StoredFrame:
        pixels, cfa = _defined(_one_channel(frame.pixels, file), file), self.layout.cfa
        if self.layout.shape not in (None, pixels.shape):
            raise InputError(
                "{} has a header, which gives its shape as {}x{}; leave out --shape".format(
                    file, *pixels.shape
                )
            )
        return dataclasses.replace(
            frame, pixels=read_only(pixels), cfa=frame.cfa if cfa is None else parse_cfa(cfa)
        )


def frame_files(files: Sequence[Path]) -> list[Path]:
    """The frames among a folder's files. Beside raw files, pictures are previews."""
    cameras = tuple(suffix for suffix in CAPTURE_SUFFIXES if suffix not in DUMP_SUFFIXES)
    for ends in cameras, (".raw", *FITS_SUFFIXES, *_ZIPPED_FITS), PICTURE_SUFFIXES, DUMP_SUFFIXES:
        if found := [file for file in files if file.name.lower().endswith(ends)]:
            return found
    return []


def is_headerless(path: PathLike) -> bool:
    """Whether a file starts with no header that hbe-sim knows.

    Parameters
    ----------
    path
        Any file.

    Returns
    -------
    bool
        True if `open_capture` needs a ``shape`` for it.
    """
    return _format(existing_file(path)) is None


def is_never_a_scene(name: str) -> bool:
    """Whether a file's name says that it holds a sensor's values. A TIFF or a PNG may be either."""
    return name.lower().endswith((*CAPTURE_SUFFIXES, *FITS_SUFFIXES, *DUMP_SUFFIXES, *_ZIPPED_FITS))


def _stored_frames(file: Path, layout: Layout) -> StoredFrames:
    kind, size, packing = _format(file), layout.shape, layout.packing
    # A dump's first pixels may spell a signature by chance.
    if size and file.suffix.lower() in DUMP_SUFFIXES and fits_exactly(file, size, packing):
        kind = None
    if kind in (_CAMERA, _CAPTURE):
        return StoredFrames("camera raw file", 1, lambda _: _described_frame(file))
    if kind is None:
        return dump_frames(file, size, packing, layout.stride)
    if kind not in _READERS:
        raise FileError(
            f"{file} is a {kind} picture, not a raw file; "
            f"give the sensor's own values as {', '.join(_READERS)} or DNG"
        )
    with decoding(file, kind):
        frames = _READERS[kind](file)

    def read(index: int) -> StoredFrame:
        with decoding(file, kind):
            return frames.read(index)

    return dataclasses.replace(frames, read=read)


def _described_frame(file: Path) -> StoredFrame:
    if (capture := stored_capture(file)) is None:
        return decode(file)
    camera = capture.camera
    return StoredFrame(
        capture.raw,
        cfa=capture.cfa,
        black=camera.black_level,
        white=camera.saturation,
        exposure_time=capture.exposure_time,
        iso=capture.iso,
        colour_matrix=camera.colour_matrix,
        is_described=True,
        capture=capture,
    )


def _format(file: Path) -> str | None:
    with file.open("rb") as stream:
        start = stream.read(4096)
    suffix = file.suffix.lower()
    if _CAMERA_SIGNATURE.match(start):
        return _CAMERA
    if start.startswith(b"SIMPLE  =") or file.name.lower().endswith(_ZIPPED_FITS):
        return "FITS"
    kind = picture_format(start)
    if kind == "TIFF":
        is_named_raw = suffix in RAW_SUFFIXES and suffix not in DUMP_SUFFIXES
        return _CAMERA if is_named_raw or is_camera_tiff(file) else kind
    is_capture = suffix == ".sve" or (start.startswith(b"PK\3\4") and suffix != ".npz")
    return kind or (_CAPTURE if is_capture else None)


def _one_channel(values: Array, file: Path) -> Array:
    if values.ndim == 3:
        if values.shape[2] > 2 and (values[..., 1:3] != values[..., :1]).any():
            raise FileError(
                f"{file} is a colour picture, whose values processing has changed; "
                "give raw files, or grey pictures of the undemosaiced sensor values"
            )
        values = values[..., 0]
    dtype = np.float32 if values.dtype.kind == "f" else np.uint8 if values.dtype == bool else None
    return checked_image(values, str(file), dtype=dtype, finite=False)


def _defined(pixels: Array, file: Path) -> Array:
    """Programs mark bad pixels with NaN. Each gets the median of its neighbours of one colour."""
    if pixels.dtype.kind != "f" or (finite := np.isfinite(pixels)).all():
        return pixels
    rows, columns = np.nonzero(~finite)
    what = f"holds {rows.size:,} values that are undefined or infinite"
    if rows.size > _MOST_UNDEFINED * pixels.size:
        raise FileError(f"{file} {what}; give the sensor's own values")
    padded = np.pad(np.where(finite, pixels, np.median(pixels[finite])), 2, "reflect")
    around = [padded[rows + y, columns + x] for y, x in ((0, 2), (2, 0), (2, 4), (4, 2))]
    padded[rows + 2, columns + 2] = np.median(around, axis=0)
    warnings.warn(f"{file.name} {what}; they are filled from their neighbours", HbeWarning, 2)
    return padded[2:-2, 2:-2].copy()


class FrameLayout(FrameOpener):
    """The former name of `FrameOpener`."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.cfa = self.layout.cfa
        vars(self).update(vars(self.layout))

    def colours(self, recorded: str | None) -> str | None:
        """The colour filters."""
        return recorded if self.cfa is None else parse_cfa(self.cfa)


def lab_frames(file: Path, layout: FrameOpener) -> StoredFrames | None:
    """`FrameOpener.open`, but None for a camera's file or a capture."""
    frames = layout.open(file)
    return None if frames.format == "camera raw file" else frames
