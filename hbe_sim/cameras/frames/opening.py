"""Opening any file of a sensor's values as a capture, with what the user knows about it."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.cameras.frames.black_level import black_from_mask
from hbe_sim.cameras.frames.calibrated_maps import with_calibrated_maps
from hbe_sim.cameras.frames.masks.choosing import Levels, MaskSource, with_mask
from hbe_sim.cameras.frames.mosaic import likely_orders
from hbe_sim.cameras.frames.noise_estimate import estimate_noise
from hbe_sim.cameras.frames.reading import ASSUMED, ESTIMATED, GIVEN, AssumptionWarning, Reading
from hbe_sim.cameras.frames.recorded import read_recorded
from hbe_sim.cameras.frames.saturation import clipping_in_scene, top_code
from hbe_sim.io.camera_files import load_camera
from hbe_sim.io.frames import CameraSource as CameraSource
from hbe_sim.io.frames import FrameOpener
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture

_LEVELS = ("black_level", "saturation")
_CALIBRATE = "run hbe-sim calibrate and give its file with --camera (camera= in Python)"
# How far, as a share of the range, a camera's levels may be from its file's without a warning.
_BLACK_TOLERANCE, _SATURATION_TOLERANCE = 0.01, 0.25


def open_capture(
    path: PathLike,
    *,
    camera: CameraSource = None,
    mask: MaskSource = None,
    levels: Levels = None,
    mechanism: str | None = None,
    exposure_time: float | str | None = None,
    cfa: str | None = None,
    shape: Sequence[int] | str | None = None,
    packing: str | None = None,
    stride: int | None = None,
    offset: int | None = None,
    embedded_rows: Sequence[int] | str | None = None,
    decompand: Sequence[Sequence[float]] | str | None = None,
    colour_gains: Sequence[float] | str | None = None,
    row_order: str | None = None,
    frame: int | None = None,
) -> Capture:
    """Open a sensor's frame, with its stored values untouched. `read_raw` is the same function.

    What you give replaces what the file records. A warning names each figure that had to be
    assumed, and `examine_capture` says how every one was found.

    Parameters
    ----------
    path
        A camera's raw file; a grey TIFF, PNG, PGM, ``.npy``, ``.npz``, FITS or SER file; a
        headerless dump; or a ``.sve`` or DNG file that hbe-sim wrote, which comes back with its
        mask and camera.
    camera
        A `Camera`, a preset or a TOML file. The file supplies the levels that it marks as
        assumed, and the colour matrix if it has none. Without one, gain and read variance are
        the file's noise profile, or else a rough estimate from the frame. A camera file may also
        hold any of the settings from ``cfa`` to ``row_order``.
    mask
        Each pixel's relative exposure, as an array or a file. It has the frame's size, or is a
        tile that repeats from the top left pixel. A warning says if the frame does not bear it
        out. ``"auto"`` finds a repeating mask in the frame, as `find_mask` does, and ``"none"``
        takes the sensor to be plain. By default, dual ISO is recognised, and any other frame that
        records no mask is plain. The `FoundMask` of an earlier frame holds this one to the same
        levels, so that a sequence does not flicker.
    levels
        The exposures that the mask's values stand for: the smallest value gets the lowest level,
        and so on.
    mechanism
        How the sensor makes its levels: ``"optical"``, ``"time"`` or ``"gain"``. It decides how
        noisy each level is taken to be, and whether motion can blur the levels differently. By
        default it is what the file or the camera records, or else optical. Dual ISO is gain.
    exposure_time
        In seconds. It only sets the unit of the result.
    cfa
        The colour filters from the first pixel on, as `Cfa` takes them, or ``"mono"``. A frame
        whose header names none is monochrome by default.
    shape
        The rows and columns of a headerless dump, as a pair or as ``"1080x1920"``.
    packing
        How a dump, or an array of bytes, stores its pixels: one of `PACKINGS`, or a name from
        GenICam or libcamera such as ``"BayerRG12p"``. By default, the one that fits the length.
    stride
        The bytes from the start of one row of a dump to the next. By default it is found from
        the file's length.
    offset
        The bytes before a dump's first frame.
    embedded_rows
        The rows above and below each picture that are not pixels. ``shape`` leaves them out.
    decompand
        The knee points of a companded sensor, as pairs of stored code and linear value. The capture
        holds the linear values, and the camera's figures refer to those.
    colour_gains
        The gains of R, G and B over the camera's, if it applied a white balance to the raw values.
    row_order
        ``"top-down"`` or ``"bottom-up"``. A FITS frame with the other ``ROWORDER`` is turned over.
    frame
        Which frame of a series, such as a multi-page TIFF or a FITS cube, counted from 0.

    Returns
    -------
    Capture
        The H x W raw values, with all that is needed to reconstruct them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import hbe_sim
    >>> camera = hbe_sim.Camera(gain=0.5, read_variance=4, black_level=64, saturation=4095)
    >>> tile = [[1, 16], [16, 1]]
    >>> shot = hbe_sim.simulate(np.full((64, 64), 300), camera, np.tile(tile, (32, 32)), 1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(file := pathlib.Path(folder, "frame.npy"), shot.raw)
    ...     capture = hbe_sim.open_capture(file, camera=camera, mask=tile, exposure_time=1)
    >>> capture.shape, capture.levels, capture.cfa
    ((64, 64), (1.0, 16.0), None)
    """
    return examine_capture(**locals()).capture


read_raw = open_capture


def examine_capture(
    path: PathLike,
    *,
    camera: CameraSource = None,
    mask: MaskSource = None,
    levels: Levels = None,
    mechanism: str | None = None,
    exposure_time: float | str | None = None,
    frame: int | None = None,
    **layout: Any,
) -> Reading:
    """Open a sensor's frame, and say how each of its figures was found.

    Parameters
    ----------
    path, camera, mask, levels, mechanism, exposure_time, frame
        As in `open_capture`.
    **layout
        Its settings that say how the file holds its pixels, from ``cfa`` on.

    Returns
    -------
    Reading
        The capture, and whether each figure was recorded, given, estimated or assumed.
    """
    file = existing_file(path)
    opener = FrameOpener(camera, **layout)
    reading = read_recorded(file, opener, frame)
    if (camera := opener.camera) is not None:
        reading = with_camera(reading, camera)
    if exposure_time is not None:
        reading = reading.changed(GIVEN, exposure_time=exposure_time)
    if mechanism is not None:
        reading = reading.changed(GIVEN, mechanism=mechanism)
    reading = with_calibrated_maps(reading, with_mask=mask is None)
    if mask is not None or levels is not None or reading.is_assumed("mask"):
        reading = with_mask(reading, mask, levels, file.name)
    if reading.is_complete:
        return reading
    if reading.found_mask and reading.found_mask.dual_iso:
        reading = reading.noted(mechanism=f"{ESTIMATED} from the frame: dual ISO")
    elif "mechanism" not in reading.origins:
        reading = reading.noted(mechanism=ASSUMED)
    _warn_of_gaps(reading, file)
    if camera is None and reading.is_assumed("black_level"):
        reading = with_estimated_black(reading, black_from_mask(reading.capture), file.name)
    if camera is None and reading.is_assumed("gain"):
        estimated, origin = with_estimated_noise([reading.capture], file.name)
        reading = reading.changed(camera=estimated).noted(gain=origin, read_variance=origin)
    return with_question_of_colour(reading, file.name)


def _warn_of_gaps(reading: Reading, file: Path) -> None:
    if reading.is_assumed("exposure_time"):
        _assume(
            f"{file.name} records no exposure time, so 1 s is assumed, which only scales the "
            "result; give it with --exposure-time (exposure_time= in Python)"
        )
    if reading.capture.cfa and reading.capture.camera.colour_matrix is None:
        _assume(
            f"{file.name} has no colour matrix, so Rec.709 is assumed; "
            "give colour_matrix in a camera file with --camera (camera= in Python)"
        )


def with_question_of_colour(reading: Reading, what: str) -> Reading:
    """Warn if a frame that is only assumed to be monochrome looks like a mosaic."""
    if not reading.is_assumed("cfa") or not (orders := likely_orders(reading.capture)):
        return reading
    doubt = f"looks like a Bayer mosaic, {' or '.join(orders)}"
    _assume(
        f"{what} is read as monochrome, but it {doubt}; name its colour filters with --cfa "
        "(cfa= in Python), or give --cfa mono if it has none"
    )
    return reading.noted(cfa=f"{ASSUMED}, but it {doubt}; see --cfa")


def with_estimated_black(reading: Reading, black: float | None, what: str) -> Reading:
    """For a file that records no black level: the estimate if there is one, and a warning."""
    if black is not None:
        reading = reading.changed(camera=reading.capture.camera.replace(black_level=black))
        reading = reading.noted(black_level=f"{ESTIMATED} from the different exposures")
    _assume(
        f"{what} records no black level, so {reading.capture.camera.black_level:g} DN is "
        f"{ASSUMED if black is None else ESTIMATED}; {_CALIBRATE}"
    )
    return reading


def with_estimated_noise(captures: Sequence[Capture], what: str) -> tuple[Camera, str]:
    """The first capture's camera with the noise that the frames show, and how that was found."""
    camera = captures[0].camera
    try:
        camera = estimate_noise(captures)
        origin, how = f"{ESTIMATED} roughly from the frame", f"are a rough estimate from {what}"
    except InputError:
        origin, how = (
            ASSUMED,
            f"are assumed, because {what} has too few smooth areas to measure them",
        )
    _assume(
        f"gain {camera.gain:.3g} DN/e- and read variance {camera.read_variance:.3g} DN² {how}; "
        f"{_CALIBRATE}"
    )
    return camera, origin


def with_camera(reading: Reading, source: Camera | PathLike) -> Reading:
    """``reading`` with a given camera in place of the file's figures; see `open_capture`."""
    given = source if isinstance(source, Camera) else load_camera(source)
    capture, recorded = reading.capture, reading.capture.camera
    taken = [name for name in _LEVELS if name in given.assumed and not reading.is_assumed(name)]
    camera = given.replace(
        colour_matrix=given.colour_matrix or recorded.colour_matrix,
        assumed=[name for name in given.assumed if name not in taken],
        **{name: getattr(recorded, name) for name in taken},
    )
    origins = {
        name: f"{ASSUMED} by the given camera" if name in camera.assumed else GIVEN
        for name in ("gain", "read_variance", *_LEVELS)
        if name not in taken
    }
    _question_levels(camera, reading)
    if not reading.is_complete and (lower := _lower_saturation(capture, camera)):
        camera = camera.replace(saturation=lower)
        origins["saturation"] = f"{ESTIMATED}: the frame clips below the given camera's level"
    offset = camera.black_level - recorded.black_level
    if camera.prnu_map is not None and camera.prnu_map.shape != capture.shape:
        _warn(
            f"the PRNU map of camera {camera.name} is not of this frame's size, so PRNU counts "
            "as noise; calibrate on whole frames to correct it"
        )
        camera = camera.replace(prnu_map=None)
    sites = capture.black_levels
    has_own_colour = camera.colour_matrix != recorded.colour_matrix
    return reading.noted(**origins).changed(
        camera=camera,
        black_levels=sites and tuple(level + offset for level in sites),
        prnu_map=capture.prnu_map if camera.prnu_map is None else camera.prnu_map,
        as_shot_matrix=None if has_own_colour else capture.as_shot_matrix,
    )


def _question_levels(camera: Camera, reading: Reading) -> None:
    """Warn if the camera cannot be the one that took the frame."""
    recorded, raw = reading.capture.camera, reading.capture.raw
    low, high = recorded.black_level, recorded.saturation
    if reading.is_assumed("black_level"):
        # With no levels in the header, only the values themselves can contradict the camera.
        low, high = float(raw.min()), float(raw.max())
        floor = camera.black_level - 5 * camera.read_variance**0.5 - 1
        is_odd = high > 1.5 * camera.saturation or np.mean(raw[::3, ::3] < floor) > 0.05
    else:
        excess = (camera.saturation - high) / (high - low)
        is_odd = abs(camera.black_level - low) > _BLACK_TOLERANCE * (high - low)
        is_odd |= excess >= 0.01 or excess <= -_SATURATION_TOLERANCE
    if is_odd:
        _warn(
            f"camera {camera.name} runs from {camera.black_level:g} to {camera.saturation:g} DN "
            f"and the file from {low:g} to {high:g}; the "
            "camera's levels are used, so check that it is the one that took this file"
        )


def _lower_saturation(capture: Capture, camera: Camera) -> float | None:
    """Where the frame clips, if that is under the camera's level: no pixel would reach that."""
    raw = capture.raw
    ceiling = top_code(raw, camera.black_level, camera.saturation)
    pile = clipping_in_scene(raw, camera.black_level, ceiling, camera.gain, capture.cfa) or ceiling
    if pile < ceiling - 0.01 * (ceiling - camera.black_level):
        _warn(
            f"the frame clips at {pile:g} DN, so that is used in place of the "
            f"{camera.saturation:g} DN of camera {camera.name}"
        )
    level = min(pile, ceiling)
    return level if level < np.floor(camera.saturation) and level <= raw.max() else None


def _assume(message: str) -> None:
    warnings.warn(message, AssumptionWarning, stacklevel=5)


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=5)
