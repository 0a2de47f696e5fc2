"""TIFF. OpenImageIO has the codecs; it garbles tiles of 64-bit samples, so tifffile reads those."""

import dataclasses
import logging
from pathlib import Path

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from hbe_sim.base.errors import FileError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.microscopy import imagej_zero
from hbe_sim.io.formats.oiio import read_with_oiio
from hbe_sim.io.formats.picture import Picture, split_alpha

_SENSOR_DATA = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)

# Without a handler, tifffile's remarks on a damaged file would go to standard error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_tiff(file: Path) -> Picture:
    """The first page."""
    with tifffile.TiffFile(file) as tiff:
        if not tiff.pages:
            raise ValueError("it has no page")
        page = tiff.pages.first
        if page.is_dng or page.photometric in _SENSOR_DATA:
            raise raw_file_error(file)
        if page.photometric in _LAB:
            raise FileError(f"{file} holds CIELAB colours; save it as RGB")
        shape = page.imagelength, page.imagewidth * page.imagedepth, page.samplesperpixel
        check_frame_size(shape, str(file))
        if (zero := imagej_zero(tiff, page)) and page.samplesperpixel == 1:
            return Picture((page.asarray() - np.uint16(zero)).view(np.int16), zero - 1)
        has_wide_tiles = page.bitspersample == 64 and page.is_tiled
        if not has_wide_tiles or page.imagedepth > 1 or page.samplesperpixel > 4:
            return _through_oiio(file, page)
        samples = np.atleast_3d(page.asarray())
        values, alpha = split_alpha(np.moveaxis(samples, 0, 2) if page.axes[0] == "S" else samples)
        if values.dtype.kind == "c":
            raise FileError(f"{file} holds complex numbers; save real ones")
        return Picture(values, alpha=alpha, orientation=int(page.tags.valueof("Orientation", 1)))


def _through_oiio(file: Path, page: tifffile.TiffPage) -> Picture:
    # Editors save selections and spot colours as channels after the alpha.
    has_spare_channels = page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel > 4
    picture = read_with_oiio(file, 3 if has_spare_channels else None)
    # Where 0 is white, the library turns only samples of up to 8 bits round.
    if page.photometric == PHOTOMETRIC.MINISWHITE and page.bitspersample > 8 and picture.maximum:
        return dataclasses.replace(picture, values=picture.maximum - picture.values)
    return picture


def raw_file_error(file: Path) -> FileError:
    """Most raw files are TIFFs whose first page is only a thumbnail."""
    return FileError(
        f"{file} is a camera's raw file, not a picture; "
        "develop it with `hbe-sim reconstruct`, or open it with read_raw"
    )
