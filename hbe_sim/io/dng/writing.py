"""What the DNG of a capture and the DNG of a result have in common."""

import warnings

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning
from hbe_sim.base.files import PathLike, new_file
from hbe_sim.io.dng.colour import D65_WHITE
from hbe_sim.io.dng.frame import CFA, LINEAR_RAW
from hbe_sim.io.sensor_tags import FILTERS, HIGHEST_ISO, filter_mixes
from hbe_sim.io.tiff_tags import (
    BYTE,
    LONG,
    MAX_RATIONAL,
    RATIONAL,
    SHORT,
    SRATIONAL,
    UNDEFINED,
    Entry,
    Tags,
    write_tiff,
)
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa

_D65, _BY_EXPOSURE_INDEX = 21, 2  # Exif's codes of a light, and of a kind of ISO speed
_XYZ_TO_REC709 = ((3.2406, -1.5372, -0.4986), (-0.9689, 1.8758, 0.0415), (0.0557, -0.204, 1.057))
_LIBRAW_SIDES = range(22, 64001)
_MAX_BYTES = 2**32 - 2**20


def write_frame(path: PathLike, pixels: Array, tags: Tags, **linked: Tags) -> None:
    """Write an uncompressed frame atomically. The arguments are those of `write_tiff`."""
    if pixels.nbytes + sum(len(entry.data) for entry in tags.values() if entry) > _MAX_BYTES:
        raise FileError(f"cannot write {path}: a DNG holds at most 4 GB; choose another format")
    if not all(side in _LIBRAW_SIDES for side in pixels.shape[:2]):
        warnings.warn(
            f"{path} will open in hbe-sim, but LibRaw reads only sides of 22 to 64,000 pixels",
            HbeWarning,
            stacklevel=5,
        )
    with new_file(path) as stream:
        write_tiff(stream, pixels, tags, **linked)


def capture_tags(capture: Capture, make: str, *, demosaiced: bool = False) -> Tags:
    """The tags for all that a capture says of its camera and its picture, but not its levels."""
    model = capture.camera.name.replace("\0", "")[:60] or "custom"
    tags = Tags.named(
        DNGVersion=Entry.of(BYTE, [1, 4, 0, 0]),
        DNGBackwardVersion=Entry.of(BYTE, [1, 1, 0, 0]),
        Software=Entry.of_text("hbe-sim"),
        Make=Entry.of_text(make),
        Model=Entry.of_text(model),
        UniqueCameraModel=Entry.of_text(f"{make} {model}"),
        Orientation=Entry.of(SHORT, capture.orientation),
        PhotometricInterpretation=Entry.of(SHORT, LINEAR_RAW),
    )
    if capture.default_crop is not None:
        top, left, bottom, right = capture.default_crop
        tags |= Tags.named(
            DefaultCropOrigin=Entry.of(LONG, [left, top]),
            DefaultCropSize=Entry.of(LONG, [right - left, bottom - top]),
        )
    if capture.cfa is not None:
        matrix = np.array(capture.camera.colour_matrix or _XYZ_TO_REC709)
        balance = capture.white_balance
        neutral = np.abs(matrix @ D65_WHITE) if balance is None else 1 / np.array(balance)
        if not demosaiced:
            pattern, mixes = _pattern_tags(capture.cfa)
            tags, matrix, neutral = Tags(tags | pattern), mixes @ matrix, mixes @ neutral
        tags |= Tags.named(
            CalibrationIlluminant1=Entry.of(SHORT, _D65),
            ColorMatrix1=Entry.of(SRATIONAL, matrix),
            AsShotNeutral=Entry.of(RATIONAL, neutral / neutral.max()),
        )
    return tags


def _pattern_tags(cfa: Cfa) -> tuple[Tags, Array]:
    """An array's tags, and the mix of each of its planes. Each filter gets the nearest code."""
    known = filter_mixes(FILTERS)
    codes = (cfa.mixes @ (known / np.linalg.norm(known, axis=1, keepdims=True)).T).argmax(axis=1)
    planes, filters = np.unique(codes, return_index=True)
    tags = Tags.named(
        PhotometricInterpretation=Entry.of(SHORT, CFA),
        CFARepeatPatternDim=Entry.of(SHORT, cfa.period),
        CFAPattern=Entry.of(BYTE, codes[cfa.channels]),
        CFAPlaneColor=None if cfa.filters == "RGB" else Entry.of(BYTE, planes),
    )
    return tags, cfa.mixes[filters]


def exif_tags(capture: Capture) -> Tags:
    """The EXIF directory: the exposure time and the ISO speed, where they fit."""
    seconds, iso = capture.exposure_time, capture.iso
    is_high = HIGHEST_ISO < (iso or 0) < 2**32
    fits = 1 / MAX_RATIONAL < seconds < MAX_RATIONAL
    return Tags.named(
        ExifVersion=Entry(UNDEFINED, b"0230"),
        ExposureTime=Entry.of(RATIONAL, seconds) if fits else None,
        ISOSpeedRatings=None if iso is None else Entry.of(SHORT, min(round(iso), HIGHEST_ISO)),
        SensitivityType=Entry.of(SHORT, _BY_EXPOSURE_INDEX) if is_high else None,
        RecommendedExposureIndex=Entry.of(LONG, round(iso or 0)) if is_high else None,
    )
