"""The pages of a TIFF as a sensor's frames, through tifffile, which changes no value."""

import math
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.microscopy import exposure_times, imagej_zero, micro_manager_time
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.sensor_tags import SHOT_TAGS, exposure_time, iso_speed, tagged_cfa
from hbe_sim.io.tiff_tags import Tags, read_directory, read_linked
from hbe_sim.model.cfa import Cfa

_TAGS = *SHOT_TAGS, "Orientation", "Model", "CFAPattern", "CFARepeatPatternDim"


def is_camera_tiff(file: Path) -> bool:
    """Whether this is a DNG, or a maker's raw file, which hides the frame behind a preview."""
    with suppress(Exception), _opened(file) as tiff:
        page = tiff.pages.first
        if page.is_dng:
            return True
        is_preview = page.samplesperpixel > 1 or page.is_reduced or 256 not in page.tags
        has_more = bool(page.subifds) or "ExifTag" in page.tags
        return "Make" in page.tags and is_preview and has_more
    return False


def tiff_frames(file: Path) -> StoredFrames:
    """Every page that has the size of the largest; the others are thumbnails."""
    with _opened(file) as tiff:
        pages = _linked_pages(tiff)
        first = max(pages, key=lambda page: page.imagelength * page.imagewidth)
        offsets = [page.offset for page in pages if page.shape == first.shape]
        check_frame_size((first.imagelength, first.imagewidth, first.samplesperpixel), str(file))
        # tifffile itself saves a stack of three or four frames as the planes of one page.
        is_stack = first.axes == "ZYX" or (first.axes == "SYX" and first.is_shaped)
        depth = first.shape[0] if is_stack else 1
        unlisted = _unlisted_count(tiff, first) if len(pages) == 1 and depth == 1 else 1
        count = len(offsets) * depth * unlisted
        times, zero = exposure_times(tiff, first, count), imagej_zero(tiff, first)

    def read(index: int) -> StoredFrame:
        with _opened(file) as tiff:
            tiff.filehandle.seek(offsets[index // (depth * unlisted)])
            page = tifffile.TiffPage(tiff, 0)
            _check_whole(page, file)
            if unlisted > 1:
                tiff.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
                sample = np.dtype(page.dtype).newbyteorder(tiff.byteorder)
                pixels = tiff.filehandle.read_array(sample, page.size).reshape(page.shape)
            elif is_stack:
                pixels = page.asarray()[index % depth]
            else:
                pixels = page.asarray()
                pixels = np.moveaxis(pixels, 0, 2) if page.axes == "SYX" else pixels
            if zero:
                pixels = (pixels - np.uint16(zero)).view(np.int16)
            return _with_tags(pixels, page, times.get(index), file)

    return StoredFrames("TIFF", count, read)


def _opened(file: Path) -> tifffile.TiffFile:
    # For these microscopes tifffile would walk or guess all the pages on opening.
    return tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False)


def _linked_pages(tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    """tifffile stops without an error at a broken link, which would lose frames."""
    pages: dict[int, tifffile.TiffPage] = {}
    for index in range(len(tiff.pages)):
        page = tiff.pages.get(index).aspage()
        if page.offset in pages:
            raise ValueError("its pages form a loop")
        pages[page.offset] = page
    if not pages:
        raise ValueError("it has no page")
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
        raise ValueError(f"it breaks off after page {len(pages)}")
    return list(pages.values())


def _unlisted_count(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> int:
    """ImageJ lists only the first page of a large stack, and appends the others' pixels."""
    if not (page.is_contiguous and page.nbytes and (page.is_imagej or page.is_shaped)):
        return 1
    if page.is_imagej:
        count = int((tiff.imagej_metadata or {}).get("images", 1))
    elif '"truncated": true' in page.description:
        count = tiff.series[0].size // page.size
    else:
        return 1
    if page.dataoffsets[0] + count * page.nbytes > tiff.filehandle.size:
        raise ValueError(f"it ends before the last of its {count} frames")
    return max(count, 1)


def _check_whole(page: tifffile.TiffPage, file: Path) -> None:
    """tifffile would take the memory first, and fill what is missing with zeros."""
    check_frame_size((math.prod(page.chunks), 1), f"a tile of {file}")
    if page.dtype is None or page.dtype.kind not in "biuf":
        raise FileError(f"{file} does not hold real numbers; save it as 16-bit grey")
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    needed = page.size * page.bitspersample // 8 if page.compression == COMPRESSION.NONE else 1
    if (
        len(pieces) < math.prod(page.chunked)
        or sum(page.databytecounts) < needed
        or any(not (0 < start < start + length <= file.stat().st_size) for start, length in pieces)
    ):
        raise ValueError("it ends before its last pixel")


def _with_tags(
    pixels: Array, page: tifffile.TiffPage, seconds: float | None, file: Path
) -> StoredFrame:
    own = read_directory(page.parent, page.offset)
    tags = Tags(own | read_linked(page.parent, own, "ExifTag")).only(*_TAGS)
    if page.photometric == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        _warn(f"{file.name} says that 0 is white, but its values are taken as they are stored")
    if page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG) and page.bitspersample == 8:
        _warn(f"{file.name} is JPEG-compressed, so its values are not exactly the sensor's")
    is_packed = pixels.dtype.kind == "u" and page.bitspersample < 8 * pixels.itemsize
    orientation = int(tags.number("Orientation"))
    return StoredFrame(
        pixels,
        cfa=_cfa(tags, file),
        white=2**page.bitspersample - 1 if is_packed else None,
        exposure_time=exposure_time(tags) or micro_manager_time(page) or seconds,
        iso=iso_speed(tags),
        orientation=orientation if 1 <= orientation <= 8 else None,
        model=tags.text("Model") or None,
    )


def _cfa(tags: Tags, file: Path) -> Cfa | None:
    try:
        return tagged_cfa(tags, file)
    except (FileError, ValueError):
        _warn(f"the pattern of colour filters in {file.name} is ignored, as hbe-sim cannot use it")
        return None


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=2)
