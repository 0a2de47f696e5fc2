"""What TIFF, Exif and DNG tags say of a sensor and its shot, for every reader of such tags."""

from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, InputError
from hbe_sim.io.formats.stored_frames import positive
from hbe_sim.io.tiff_tags import ASCII, Tags
from hbe_sim.model.cfa import Cfa

# The filters in the order of TIFF/EP's codes. In a `Cfa`, C is clear, so cyan is written A.
FILTERS = "RGBAMYW"
_CYAN = " A=G+B"
HIGHEST_ISO = 65535  # that ISOSpeedRatings holds; one of the next three tags has a higher one
_HIGH_ISO = "StandardOutputSensitivity", "RecommendedExposureIndex", "ISOSpeed"
_ISO_TAGS = "ISOSpeedRatings", "SensitivityType", *_HIGH_ISO
_NAMED_ISO = {2: 1, 3: 2, 6: 1}  # which of them a SensitivityType names, if not the first
SHOT_TAGS = "ExposureTime", "ShutterSpeedValue", *_ISO_TAGS, "ExifCFAPattern"


def exposure_time(tags: Tags) -> float | None:
    """In seconds."""
    if (entry := tags.entry("ExposureTime")) and entry.kind == ASCII:
        return positive(tags.text("ExposureTime"))
    # A shutter speed of 0 would mean one second, but it is what a zeroed EXIF block holds.
    speed = tags.number("ShutterSpeedValue")
    return positive(tags.number("ExposureTime", 2**-speed if 0 < abs(speed) < 32 else 0))


def iso_speed(tags: Tags) -> float | None:
    """The ISO speed."""
    named = _HIGH_ISO[_NAMED_ISO.get(int(tags.number("SensitivityType")), 0)]
    speed, others = tags.number("ISOSpeedRatings"), map(tags.number, (named, *_HIGH_ISO))
    return positive(speed if 0 < speed != HIGHEST_ISO else next(filter(None, others), speed))


def tagged_cfa(tags: Tags, file: Path) -> Cfa | None:
    """The array that the pattern tags name, or None if there are none."""
    codes, size = tags.integers("CFAPattern", []), tags.integers("CFARepeatPatternDim", [2, 2])
    if not codes and (entry := tags.entry("ExifCFAPattern")):
        # Exif's tag starts with the columns and the rows, as two shorts in either byte order.
        size, codes = [max(entry.data[2:4]), max(entry.data[:2])], list(entry.data[4:])
    if not codes:
        return None
    letters = [FILTERS[code] if 0 <= code < len(FILTERS) else "?" for code in codes]
    return cfa_of(np.reshape(letters, size), file)


def cfa_of(letters: Array, file: Path) -> Cfa:
    """The array whose tile has these `FILTERS`. Without green, white is named clear, as in RCCB."""
    text = "/".join(map("".join, [*letters, *letters]))
    try:
        return Cfa((text if "G" in text else text.replace("W", "C")) + _CYAN * ("A" in text))
    except InputError as error:
        raise FileError(f"{file} has colour filters that hbe-sim cannot use: {error}") from error


def filter_mixes(letters: str) -> Array:
    """N x 3: the shares of R, G and B that each of these `FILTERS` passes."""
    every = Cfa(f"{FILTERS}/{FILTERS}{_CYAN}")
    return np.array([every.mixes[every.filters.index(letter)] for letter in letters], np.float64)


def demosaiced_error(file: Path) -> FileError:
    """The refusal of a raw file that has more than one value for each pixel."""
    return FileError(
        f"{file} is already demosaiced, with three colours a pixel; "
        "hbe-sim needs a sensor's raw file, with one value for each pixel"
    )


def as_rows(matrix: Array | None) -> tuple[tuple[float, ...], ...] | None:
    """A colour matrix as tuples, or None if there is none or it cannot be inverted."""
    if matrix is None or np.linalg.matrix_rank(matrix.round(6)) < 3:
        return None
    return tuple(map(tuple, matrix.round(6).tolist()))
