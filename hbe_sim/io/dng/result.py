"""A reconstruction as a DNG of the full range, for a photographer's raw developer."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file, protect_inputs
from hbe_sim.base.spelling import parse_number, parse_positive
from hbe_sim.colour.balance import balance_gains, balanced_to_rec709
from hbe_sim.colour.develop import develop
from hbe_sim.colour.greens import with_even_greens
from hbe_sim.colour.highlights import raise_clipped
from hbe_sim.io.dng.colour import read_colour
from hbe_sim.io.dng.writing import capture_tags, exif_tags, write_frame
from hbe_sim.io.libraw import shot_details
from hbe_sim.io.sensor_tags import as_rows
from hbe_sim.io.tiff_tags import BYTE, LONG, SRATIONAL, Entry, Tags, code_of, read_tags
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.reconstruction import Reconstruction

# Black lies above zero so that noise in the shadows is not clipped, which would tint them.
_BLACK, _WHITE = 512, 65535
_MIDDLE_GREY = 0.12  # where cameras put a scene's average, before a developer's tone curve
_COARSEST_STEP = 4  # in standard deviations of the capture's lowest noise
_SAMPLES = 2**16
_MAKE = "Generic"
_ABOUT = "Make", "Model", "UniqueCameraModel", "Artist", "Copyright", "DateTime"
_LENS = "LensInfo", "CameraSerialNumber", "DefaultScale"
_PER_LIGHT = "CalibrationIlluminant", "ColorMatrix", "CameraCalibration", "ForwardMatrix"
_COLOUR = (
    *(f"{name}{light}" for name in _PER_LIGHT for light in (1, 2)),
    *("AnalogBalance", "CameraCalibrationSignature", "ProfileCalibrationSignature", "ProfileName"),
    *("ProfileHueSatMapDims", "ProfileHueSatMapData1", "ProfileHueSatMapData2"),
    *("ProfileLookTableDims", "ProfileLookTableData", "ProfileToneCurve", "ProfileEmbedPolicy"),
    *("ProfileHueSatMapEncoding", "ProfileLookTableEncoding", "ProfileCopyright"),
)
# EXIF that some cameras keep in the first directory.
_LOOSE_EXIF = "ExposureTime", "FNumber", "ISOSpeedRatings", "FocalLength", "DateTimeOriginal"
# These hold offsets into the source file, which would point nowhere.
_UNMOVABLE = "MakerNote", "InteroperabilityTag"


@dataclass(frozen=True)
class DngLevels:
    """The scale and the brightness of a written DNG.

    Attributes
    ----------
    white
        What the file's white level stands for, in DN above black of the least exposed pixels.
    exposure
        The stops by which a raw developer should brighten it: DNG's ``BaselineExposure``.
    """

    white: float
    exposure: float


def write_result_dng(
    path: PathLike,
    irradiance: Reconstruction | ArrayLike,
    capture: Capture,
    *,
    source: PathLike | None = None,
    white: float | None = None,
    exposure: float | None = None,
    floating: bool = False,
    linear: bool = False,
    software: str = "hbe-sim",
) -> DngLevels:
    """Write a reconstruction as a DNG that raw developers open.

    The file looks like a shot from the same camera with a wider range and no mask. To keep a
    sequence from flickering, give every frame the ``white`` and ``exposure`` of the first.

    Parameters
    ----------
    path
        The file to write. It is replaced only once the new one is whole.
    irradiance
        What `reconstruct` returned, or its H x W ``irradiance``.
    capture
        The capture that it came from, which gives the white balance, crop and orientation.
    source
        The camera's file. Its EXIF, and a DNG's colour matrices and profile, are carried over.
    white
        The brightest value to keep, in DN above black of the least exposed pixels. By default it
        is where those pixels saturate.
    exposure
        The stops by which a developer should brighten the picture. By default they bring its
        average to middle grey, but not beyond the brightness of the most exposed pixels.
    floating
        Store 32-bit floats, for a range that 16-bit integers cannot hold. Fewer programs read them.
    linear
        Store R, G and B at every pixel, as `develop` makes them, in place of a Bayer mosaic. This
        keeps a full-colour estimate. Other arrays are always stored so: few programs know them.
    software
        The program that the file names as its maker.

    Returns
    -------
    DngLevels
        The ``white`` and ``exposure`` that were used.
    """
    if not isinstance(capture, Capture):
        raise InputError(f"give the path, the irradiance, then its Capture, not {capture!r:.60}")
    protect_inputs(path, [source])
    light = _stored_light(irradiance, capture, linear)
    file = None if source is None else existing_file(source)
    tags, exif, gps = _carried_over(capture, file, demosaiced=light.ndim == 3)
    raw_per_unit = capture.camera.gain * float(capture.mask.min()) * capture.exposure_time
    if white is None:
        dimmest = 1.0 if capture.shading is None else float(capture.shading.min())
        white = capture.full_scale * raw_per_unit / dimmest
    white = parse_positive(white, "white")
    light *= raw_per_unit / white
    stops = _brightening(light, capture) if exposure is None else parse_number(exposure, "exposure")
    tags |= Tags.named(
        BaselineExposure=Entry.of(SRATIONAL, stops), Software=Entry.of_text(software)
    )
    samples = np.atleast_3d(light).shape[2]
    if floating:
        pixels = np.minimum(light, 1, out=light)
        tags |= Tags.named(
            WhiteLevel=Entry.of(LONG, [1] * samples),
            DNGBackwardVersion=Entry.of(BYTE, [1, 4, 0, 0]),
        )
    else:
        _warn_of_coarse_steps(capture, white, path)
        pixels = _integers(light)
        tags |= Tags.named(
            BlackLevel=Entry.of(LONG, [_BLACK] * samples),
            WhiteLevel=Entry.of(LONG, [_WHITE] * samples),
        )
    write_frame(path, pixels, tags, ExifTag=exif, GPSTag=gps)
    return DngLevels(white, stops)


def _stored_light(result: Reconstruction | ArrayLike, capture: Capture, linear: bool) -> Array:
    """A new array in the camera's own colours: H x W for a mosaic, and else H x W x 3."""
    mosaic = result.irradiance if isinstance(result, Reconstruction) else result
    light = checked_image(mosaic, "the irradiance")
    check_same_size(light, "the irradiance", capture.shape, "the capture")
    if capture.cfa is None or min(capture.shape) == 1:
        return light.copy()
    gains = balance_gains(capture, "as-shot")
    if linear or not capture.cfa.is_bayer:
        to_camera = np.linalg.inv(balanced_to_rec709(capture, gains) * gains).astype(np.float32)
        return np.asarray(develop(result, capture, rotate=False) @ to_camera.T)
    light = with_even_greens(light.copy(), capture)
    raise_clipped(light, capture, gains)
    return light


def _carried_over(
    capture: Capture, source: Path | None, *, demosaiced: bool
) -> tuple[Tags, Tags, Tags]:
    """The first directory, the EXIF and the GPS tags: the source's, or else the capture's."""
    tags, exif = capture_tags(capture, _MAKE, demosaiced=demosaiced), exif_tags(capture)
    if source is None:
        return tags, exif, Tags()
    first, own_exif, gps = read_tags(source)
    if first.only("Make").text("Make") == "hbe-sim":  # a saved capture, which says no more
        return tags, exif, Tags()
    if not first:
        own_exif = shot_details(source)
    about = first.only(*_ABOUT)
    if about.text("Model") and not about.text("UniqueCameraModel"):
        about |= Tags.named(UniqueCameraModel=Entry.of_text(_full_name(about)))
    tags |= about | first.only(*_LENS)
    if capture.cfa is not None and _has_colour_of(capture, colour := first.only(*_COLOUR)):
        del tags[code_of("CalibrationIlluminant1")]
        tags |= colour
    exif |= first.only(*_LOOSE_EXIF) | {code: entry for code, entry in own_exif.items() if entry}
    for name in _UNMOVABLE:
        exif.pop(code_of(name), None)
    return tags, exif, gps


def _full_name(tags: Tags) -> str:
    """The maker and the model, by which a developer looks up its own profile of the camera."""
    maker, model = tags.text("Make").partition(" ")[0], tags.text("Model")
    return model if model.lower().startswith(maker.lower()) else f"{maker} {model}"


def _has_colour_of(capture: Capture, colour: Tags) -> bool:
    """False if the file has no matrices, or the user gave a camera with another."""
    try:
        matrix = as_rows(read_colour(colour).daylight_matrix)
    except ValueError:
        return False
    return matrix is not None and matrix == capture.camera.colour_matrix


def _brightening(light: Array, capture: Capture) -> float:
    """The stops that take the median of the greens to middle grey, within the `_span`."""
    if light.ndim == 3:
        greens = light[..., 1]
    else:
        greens = light[next(plane for plane, k in Cfa.planes_of(capture.cfa) if k in ("G", ""))]
    greens = greens.ravel()[:: greens.size // _SAMPLES | 1] if greens.size else light
    most = _span(capture)
    most /= 1.0 if capture.shading is None else float(capture.shading.min())
    factor = _MIDDLE_GREY / max(float(np.median(greens)), _MIDDLE_GREY / most)
    return round(max(math.log2(factor), 0.0), 2)


def _span(capture: Capture) -> float:
    """The ratio of the light that clips last to the light that clips first."""
    first = min(read.full_scale for read in capture.reads)
    return float(capture.mask.max() / capture.mask.min()) * capture.full_scale / first


def _integers(light: Array) -> Array:
    light *= _WHITE - _BLACK
    light += _BLACK + 0.5
    return np.asarray(np.clip(light, 0, _WHITE, out=light).astype(np.uint16))


def _warn_of_coarse_steps(capture: Capture, white: float, path: PathLike) -> None:
    light = white / (_WHITE - _BLACK) * float(capture.mask.max() / capture.mask.min())
    light /= capture.camera.gain * capture.exposure_time
    if any(
        light * read.camera.gain * read.exposure_time
        > _COARSEST_STEP * max(math.sqrt(read.camera.read_variance), 1)
        for read in capture.reads
    ):
        warnings.warn(
            f"{path} has 16 bits, too few for this capture's range, so its deepest shadows are "
            "coarser than the result's; write .exr to keep them (or floating=True in Python)",
            HbeWarning,
            stacklevel=3,
        )
