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
from hbe_sim.base.errors import FileError, HbeWarning
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.io import laying_out
from hbe_sim.io.camera_files import camera_and_layout
from hbe_sim.io.captures import CAPTURE_SUFFIXES, RAW_SUFFIXES, stored_captures
from hbe_sim.io.companding import layout_with_table
from hbe_sim.io.formats import ser
from hbe_sim.io.formats.dump import HEADERLESS, Dump, dump_frames
from hbe_sim.io.formats.fits import fits_frames
from hbe_sim.io.formats.netpbm import netpbm_frames
from hbe_sim.io.formats.npy import flat_bytes_start, npy_frames, npz_frames
from hbe_sim.io.formats.png import png_frames
from hbe_sim.io.formats.scrambling import metadata_rows
from hbe_sim.io.formats.stored_frames import (
    UPSIDE_DOWN,
    StoredFrame,
    StoredFrames,
    colour_picture_error,
)
from hbe_sim.io.formats.tiff_pages import is_camera_tiff, tiff_frames
from hbe_sim.io.libraw import decode
from hbe_sim.io.pictures import decoding, picture_format
from hbe_sim.io.results import result_mark
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa, parse_cfa
from hbe_sim.model.frame_layout import BOTTOM_UP, FRAME_SETTINGS, TOP_DOWN, FrameLayout

CameraSource: TypeAlias = Camera | PathLike | None

PICTURE_SUFFIXES = (".tif", ".tiff", ".png", ".pgm", ".pnm", ".npy")
FITS_SUFFIXES = (".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz", ".fts.gz")
LAB_SUFFIXES = (*FITS_SUFFIXES, ".ser", ".npz")
DUMP_SUFFIXES = (".raw", ".bin", ".dat", ".raw8", ".raw10", ".raw12", ".raw14", ".raw16")
FRAME_SUFFIXES = (*PICTURE_SUFFIXES, *LAB_SUFFIXES, *DUMP_SUFFIXES)
"""The usual endings of the names of lab frames and dumps, as for a file dialog's filter."""

_READERS: dict[str, Callable[[Path], StoredFrames]] = {
    "TIFF": tiff_frames,
    "PNG": png_frames,
    "PGM": netpbm_frames,
    ".npy": npy_frames,
    ".npz": npz_frames,
    "FITS": fits_frames,
    "SER": ser.ser_frames,
}
_CAMERA, _CAPTURE = "camera raw file", "hbe-sim capture"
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
        self.camera, usual = camera_and_layout(camera)
        self.given = layout_with_table(settings)
        self.layout = FrameLayout.of({**usual} | self.given.stated())
        self._said: set[str] = set()

    def open(self, path: PathLike) -> StoredFrames:
        """The frames in a file, each H x W and finite. Counting them reads no pixels."""
        file = existing_file(path)
        frames = _stored_frames(file, self.layout)

        def read(index: int) -> StoredFrame:
            frame = frames.read(index)
            frame = dataclasses.replace(frame, pixels=_one_channel(frame.pixels, file))
            frame = self._laid_out(frame, frames.format, file)
            return dataclasses.replace(frame, pixels=read_only(frame.pixels))

        return dataclasses.replace(frames, read=read)

    def _laid_out(self, frame: StoredFrame, kind: str, file: Path) -> StoredFrame:
        layout = self._layout_for(frame, kind, file)
        if not kind.startswith(HEADERLESS):
            frame = laying_out.unpacked(frame, layout, file)
        if kind == "FITS" and frame.orientation:
            frame = self._in_row_order(frame, file)
        elif self.given.row_order:
            raise laying_out.cannot_apply("row_order", file, "has no ROWORDER")
        if layout.embedded_rows:
            frame = laying_out.without_rows(frame, *layout.embedded_rows, file)
        elif not frame.is_described and any(counts := metadata_rows(frame.pixels)):
            self._warn_once(
                "embedded_rows",
                "the first {1} and last {2} stored rows of {0} look like embedded metadata, not "
                "pixels; leave them out with --embedded-rows {1},{2} (embedded_rows= in Python), "
                "or keep them with 0,0".format(file.name, *counts),
            )
        if layout.shape not in (None, frame.pixels.shape):
            size = "has a header, which gives its shape as {}x{}".format(*frame.pixels.shape)
            raise laying_out.cannot_apply("shape", file, size)
        if self.given.cfa or (layout.cfa and not (frame.cfa or frame.is_described)):
            frame = dataclasses.replace(frame, cfa=parse_cfa(layout.cfa))
        frame = dataclasses.replace(frame, pixels=_defined(frame.pixels, frame.cfa, file))
        if layout.decompand:
            frame = laying_out.decompanded(frame, layout.decompand, file)
        if layout.colour_gains:
            frame = laying_out.with_colour_gains(frame, layout.colour_gains, file)
        return frame

    def _layout_for(self, frame: StoredFrame, kind: str, file: Path) -> FrameLayout:
        """A camera file describes the frames that come from the sensor, and how it packs a dump."""
        if frame.capture is not None:
            for name in self.given.stated().keys() - {"cfa", "shape"}:
                raise laying_out.cannot_apply(name, file, "is a capture, which needs no settings")
            return self.given
        is_packed = frame.pixels.dtype == np.uint8 and self.layout.packing not in (None, "uint8")
        if kind.startswith(HEADERLESS):
            return self.layout
        unused = [s.name for s in FRAME_SETTINGS if s.of_dumps and not is_packed] or ["offset"]
        return dataclasses.replace(
            self.layout, **{name: getattr(self.given, name) for name in unused}
        )

    def _in_row_order(self, frame: StoredFrame, file: Path) -> StoredFrame:
        """Frames are compared pixel by pixel, so the first one sets the order of the rest."""
        own = BOTTOM_UP if frame.orientation == UPSIDE_DOWN else TOP_DOWN
        if self.layout.row_order is None:
            self.layout = dataclasses.replace(self.layout, row_order=own)
        elif self.layout.row_order != own:
            if self.given.row_order is None:
                self._warn_once(
                    "row_order",
                    f"{file.name} has the ROWORDER {own}, so it is turned over to match the "
                    f"sensor's other frames; --row-order {self.layout.row_order} confirms that",
                )
            return laying_out.turned_over(frame)
        return frame

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            warnings.warn(message, HbeWarning, stacklevel=3)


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
    return name.lower().endswith((*CAPTURE_SUFFIXES, *LAB_SUFFIXES, *DUMP_SUFFIXES))


def _stored_frames(file: Path, layout: FrameLayout) -> StoredFrames:
    kind = _format(file)
    # A dump's first bytes may spell a signature, by chance or because they are a header to skip.
    is_dump = layout.shape and file.suffix.lower() in DUMP_SUFFIXES
    if kind is None or (is_dump and Dump(file, layout).fits_exactly(layout.packing)):
        return dump_frames(file, layout)
    if kind in (_CAMERA, _CAPTURE):
        if (captures := stored_captures(file)) is None:
            return StoredFrames(_CAMERA, 1, lambda _: decode(file))
        return StoredFrames(_CAPTURE, len(captures), lambda index: _as_frame(captures[index]))
    if kind not in _READERS:
        raise FileError(
            f"{file} is a {kind} picture, not a raw file; "
            f"give the sensor's own values as {', '.join(_READERS)} or DNG"
        )
    with decoding(file, kind):
        if kind == ".npy" and layout.shape and (start := flat_bytes_start(file)):
            return dump_frames(
                file, dataclasses.replace(layout, offset=start + (layout.offset or 0))
            )
        frames = _READERS[kind](file)

    def read(index: int) -> StoredFrame:
        with decoding(file, kind):
            return frames.read(index)

    return dataclasses.replace(frames, read=read)


def _as_frame(capture: Capture) -> StoredFrame:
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
    if start.startswith(b"SIMPLE  =") or (
        suffix == ".gz" and file.name.lower().endswith(FITS_SUFFIXES)
    ):
        return "FITS"
    if start.startswith(ser.SIGNATURE):
        return "SER"
    kind = picture_format(start)
    if kind == "TIFF":
        is_named_raw = suffix in RAW_SUFFIXES and suffix not in DUMP_SUFFIXES
        return _CAMERA if is_named_raw or is_camera_tiff(file) else kind
    if kind is None and start.startswith(b"PK\3\4"):
        return ".npz" if suffix == ".npz" else _CAPTURE
    return kind or (_CAPTURE if suffix == ".sve" else None)


def _one_channel(values: Array, file: Path) -> Array:
    if values.ndim == 3:
        if values.shape[2] > 2 and (values[..., 1:3] != values[..., :1]).any():
            raise colour_picture_error(file)
        values = values[..., 0]
    dtype = np.float32 if values.dtype.kind == "f" else np.uint8 if values.dtype == bool else None
    return checked_image(values, str(file), dtype=dtype, finite=False)


def _defined(pixels: Array, cfa: Cfa | None, file: Path) -> Array:
    """Programs mark bad pixels with NaN. Each gets the median of its neighbours of one colour."""
    if pixels.dtype.kind != "f" or (finite := np.isfinite(pixels)).all():
        return pixels
    rows, columns = np.nonzero(~finite)
    what = f"holds {rows.size:,} values that are undefined or infinite"
    if rows.size > _MOST_UNDEFINED * pixels.size:
        raise FileError(f"{file} {what}; give the sensor's own values")
    # A frame that names no filters may still be a Bayer mosaic.
    step, filled = max(*Cfa.period_of(cfa or Cfa("RGGB"))), pixels.copy()
    padded = np.pad(np.where(finite, pixels, np.median(pixels[finite])), step, "reflect")
    around = [
        padded[rows + y * step, columns + x * step] for y, x in ((0, 1), (1, 0), (1, 2), (2, 1))
    ]
    filled[rows, columns] = np.median(around, axis=0)
    warnings.warn(f"{file.name} {what}; they are filled from their neighbours", HbeWarning, 2)
    return filled


def frame_files(files: Sequence[Path]) -> list[Path]:
    """The frames of one sensor among a folder's files. A warning names others that are left out."""
    frames, others = sort_files(files)
    stems = {file.with_suffix("") for file in frames}
    if left := [file.name for file in others if file.with_suffix("") not in stems]:
        warnings.warn(
            f"the frames are taken to be the files such as {frames[0].name}, so those of another "
            f"format are left out: {', '.join(left)}",
            HbeWarning,
            stacklevel=3,
        )
    return frames


def sort_files(files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """By their names, the files that must be frames, and those that may be.

    Beside raw files, pictures may be previews, and a ``.bin`` or ``.dat`` may be anything.
    """
    cameras = tuple(suffix for suffix in CAPTURE_SUFFIXES if suffix not in DUMP_SUFFIXES)
    kinds = cameras, (".raw", *LAB_SUFFIXES), PICTURE_SUFFIXES, DUMP_SUFFIXES
    files = [file for file in files if result_mark(file) is None]
    groups = [[file for file in files if file.name.lower().endswith(ends)] for ends in kinds]
    frames = next(filter(None, groups), [])
    return frames, sorted({file for group in groups for file in group} - set(frames))
