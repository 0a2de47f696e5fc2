"""The kinds of Deflate that DNG adds to TIFF's, and that tifffile does not decode."""

import zlib

import imagecodecs
import numpy as np
import tifffile

from hbe_sim.base.arrays import Array

_DEFLATE = 8, 32946
# For each predictor, how many samples back lies the one that was subtracted.
_INTEGER_DISTANCES = {34892: 2, 34893: 4}
_FLOAT_DISTANCES = {3: 1, 34894: 2, 34895: 4}


def needs_inflating(page: tifffile.TiffPage) -> bool:
    """Whether it holds differences of integers within a colour, or of floats of 24 bits."""
    is_short_float = page.bitspersample == 24 and page.predictor in _FLOAT_DISTANCES
    return page.compression in _DEFLATE and (page.predictor in _INTEGER_DISTANCES or is_short_float)


def inflate(page: tifffile.TiffPage) -> Array:
    """The samples of such a page, whose sizes have been checked against the file."""
    (height, width), handle = page.chunks, page.parent.filehandle
    across, row_bytes = -(-page.imagewidth // width), width * page.bitspersample // 8
    samples = np.empty((page.imagelength, page.imagewidth), page.dtype)
    for index in range(across * -(-page.imagelength // height)):
        top, left = index // across * height, index % across * width
        part = samples[top : top + height, left : left + width]
        handle.seek(page.dataoffsets[index])
        data = zlib.decompressobj().decompress(
            handle.read(page.databytecounts[index]), len(part) * row_bytes
        )
        rows = np.frombuffer(data, np.uint8).reshape(len(part), row_bytes)
        part[...] = _undone(rows, page)[:, : part.shape[1]]
    return samples


def _undone(rows: Array, page: tifffile.TiffPage) -> Array:
    if page.predictor in _INTEGER_DISTANCES:
        words = rows.view(f"{page.parent.byteorder}u{page.bitspersample // 8}")
        return _summed(words, _INTEGER_DISTANCES[page.predictor])
    # A row holds all its high bytes, then the middle and the low ones.
    planes = _summed(rows, _FLOAT_DISTANCES[page.predictor]).reshape(len(rows), 3, -1)
    floats = imagecodecs.float24_decode(planes.swapaxes(1, 2).tobytes(), byteorder=">")
    return np.asarray(floats).reshape(len(rows), -1)


def _summed(differences: Array, distance: int) -> Array:
    values = differences.astype(differences.dtype.newbyteorder("="))
    for phase in range(distance):
        values[:, phase::distance] = values[:, phase::distance].cumsum(axis=1, dtype=values.dtype)
    return values
