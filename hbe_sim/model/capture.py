"""A raw frame and all that is needed to read it."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, Window, check_same_size, checked_image, frozen
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.base.spelling import parse_exposure_time, parse_numbers, parse_positive
from hbe_sim.model import mechanism as mechanisms
from hbe_sim.model.camera import Camera, checked_camera, checked_gains
from hbe_sim.model.capture_fields import (
    checked_crop,
    checked_matrix,
    checked_orientation,
    checked_planes,
    checked_raw,
    checked_tile,
    checked_white_balance,
)
from hbe_sim.model.cfa import CfaField
from hbe_sim.model.readout import Readout, checked_readouts, reads_of, total_time
from hbe_sim.model.tiles import cropped, spread

# The fields of a capture that repeat from its top left pixel.
TILES = (
    *("black_offsets", "saturation_offsets", "read_variance_factors", "gain_factors"),
    *("shading", "bad_pixels"),
)


@dataclass(frozen=True, eq=False)
class Capture:
    """One raw frame, with all that is needed to reconstruct it.

    `simulate` and `open_capture` return one, and you can make one from your own array. Its arrays
    are read-only. Those that describe single pixels, from ``black_offsets`` to ``bad_pixels``, may
    be H x W or a smaller tile that repeats from the top left pixel, such as 4 x 1 for pairs of
    rows.

    Parameters
    ----------
    raw
        The sensor's values in DN (digital numbers), H x W, with the black level included.
    camera
        The sensor's figures.
    mask
        Each pixel's relative exposure, H x W.
    exposure_time
        The exposure of a pixel at level 1, in seconds.
    cfa
        The colour filters, as a `Cfa` or its text, such as ``"RGGB"``. None is monochrome.
    truth
        What a perfect reconstruction would return, H x W. It is known for a simulation, or from a
        merged bracket. No method sees it.
    prnu_map
        Each pixel's relative gain, H x W, if it is known. By default it is the camera's.
    black_levels
        Four black levels in DN that repeat every 2 x 2 pixels, in place of the camera's.
    white_balance
        The multipliers of camera R, G and B that make a neutral surface grey, scaled to G = 1.
    orientation
        The EXIF code, 1 to 8, of the turn that puts the picture upright. The arrays stay as the
        sensor saw them.
    iso
        The ISO speed. It is only kept for the record: the gain is the camera's.
    mechanism
        How the levels were made, which sets each pixel's noise: ``"optical"`` (filters), ``"time"``
        or ``"gain"``.
    black_offsets, saturation_offsets
        Added to each pixel's black level and to its saturation level, in DN.
    read_variance_factors
        Multiplies each pixel's read variance.
    shading
        The share of the light that the lens passes to each pixel.
    bad_pixels
        True where a pixel measures nothing.
    default_crop
        The top, left, bottom and right of the finished picture, in pixels.
    as_shot_matrix
        3 x 3, from white-balanced camera RGB to CIE XYZ under the light of this shot. It replaces
        the camera's daylight matrix.
    gain_factors
        Each pixel's gain over the camera's, as a tile, where the camera has applied a white balance
        to its raw values. The values keep that balance, and their shot noise follows it.
    readouts, other_planes
        For a pixel that is read several times: each `Readout`, and the raw frames of all but the
        first, which is ``raw``. `from_planes` fills them in.
    """

    raw: Array = field(repr=False)
    camera: Camera
    mask: Array = field(repr=False)
    exposure_time: float = 1.0
    cfa: CfaField = CfaField()
    _: KW_ONLY
    truth: Array | None = field(default=None, repr=False)
    prnu_map: Array | None = field(default=None, repr=False)
    black_levels: tuple[float, ...] | None = None
    white_balance: tuple[float, ...] | None = None
    orientation: int = 1
    iso: float | None = None
    mechanism: str = mechanisms.OPTICAL
    black_offsets: Array | None = field(default=None, repr=False)
    saturation_offsets: Array | None = field(default=None, repr=False)
    read_variance_factors: Array | None = field(default=None, repr=False)
    shading: Array | None = field(default=None, repr=False)
    bad_pixels: Array | None = field(default=None, repr=False)
    default_crop: tuple[int, ...] | None = None
    as_shot_matrix: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    gain_factors: Array | None = field(default=None, repr=False)
    readouts: tuple[Readout, ...] = ()
    other_planes: tuple[Array, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        checked_camera(self.camera)
        raw = frozen(checked_raw(self.raw))
        arrays = {"mask": checked_gains(self.mask, "the mask")}
        if self.truth is not None:
            arrays["truth"] = frozen(checked_image(self.truth, "the truth"))
        prnu_map = self.camera.prnu_map if self.prnu_map is None else self.prnu_map
        if prnu_map is not None:
            arrays["prnu_map"] = checked_gains(prnu_map, "the PRNU map")
        for name, array in arrays.items():
            check_same_size(array, f"the {name}", raw.shape, "the raw frame")
        checked: dict[str, Any] = {
            "raw": raw,
            "exposure_time": parse_exposure_time(self.exposure_time),
            "mechanism": mechanisms.parse_mechanism(self.mechanism),
            "black_levels": self._checked_black_levels(),
            "white_balance": checked_white_balance(self.white_balance),
            "orientation": checked_orientation(self.orientation),
            "iso": None if self.iso is None else parse_positive(self.iso, "iso"),
            "default_crop": checked_crop(self.default_crop, raw.shape),
        }
        checked["readouts"] = checked_readouts(self.readouts)
        checked["other_planes"] = checked_planes(self.other_planes, raw.shape, checked["readouts"])
        bad = self.camera.bad_pixel_map
        if self.bad_pixels is None and bad is not None and bad.shape == raw.shape:
            checked["bad_pixels"] = bad
        checked |= {name: checked_tile(tile, name, raw.shape) for name, tile in self._tiles()}
        if self.as_shot_matrix is not None:
            checked["as_shot_matrix"] = checked_matrix(self.as_shot_matrix)
        for name, value in (arrays | checked).items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_planes(
        cls,
        planes: Iterable[ArrayLike],
        camera: Camera,
        readouts: Iterable[Readout],
        mask: ArrayLike | None = None,
        **fields: Any,
    ) -> "Capture":
        """Make one capture from the raw frames of a pixel's several readouts.

        Parameters
        ----------
        planes
            An H x W raw frame for each readout, in the same order.
        camera
            It gives the black level, the converter and the fixed patterns.
        readouts
            How each plane was read.
        mask
            Each pixel's relative exposure, H x W. By default there is no mask.
        **fields
            Other fields of `Capture`, such as ``exposure_time`` and ``cfa``.

        Returns
        -------
        Capture
            `observe` and `reconstruct` merge its planes.
        """
        raw, *others = [np.asarray(plane) for plane in planes] or [np.empty(0)]
        levels = np.ones(raw.shape, np.float32) if mask is None else np.asarray(mask)
        return cls(
            raw, camera, levels, readouts=tuple(readouts), other_planes=tuple(others), **fields
        )

    @property
    def planes(self) -> tuple[Array, ...]:
        """The H x W raw frame of each readout. Without readouts that is ``raw`` alone."""
        return self.raw, *self.other_planes

    @property
    def reads(self) -> tuple["Capture", ...]:
        """Each plane as the capture of a plain camera, whose values give the same irradiance."""
        return self._split if self.readouts else (self,)

    @property
    def widest(self) -> "Capture":
        """The one of ``reads`` that clips last."""
        return max(self._split, key=lambda read: read.full_scale) if self.readouts else self

    @cached_property
    def _split(self) -> tuple["Capture", ...]:
        reads = reads_of(self.camera, self.readouts, self.mechanism, self.mask)
        plain = partial(dataclasses.replace, self, readouts=(), other_planes=())
        return tuple(
            plain(raw=raw, camera=read.camera, exposure_time=self.exposure_time * read.share)
            for raw, read in zip(self.planes, reads, strict=True)
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.raw.shape[0], self.raw.shape[1]

    @cached_property
    def levels(self) -> tuple[float, ...]:
        """The mask's distinct exposures, rising."""
        return tuple(float(str(level)) for level in np.unique(self.mask))

    @property
    def shutter_time(self) -> float:
        """The seconds for which the sensor was open: those of its longest-exposed pixels."""
        seconds = self.exposure_time * total_time(self.readouts)
        return mechanisms.shutter_time(self.mechanism, float(self.mask.max()), seconds)

    @property
    def full_scale(self) -> float:
        """The irradiance that just saturates the least exposed pixels."""
        if self.readouts:
            return self.widest.full_scale
        well, lowest = self.camera.full_well, self.mask.min()
        if self.saturation_offsets is not None:
            offsets = spread(self.saturation_offsets, self.shape)
            well += float(offsets.min(where=self.mask == lowest, initial=np.inf)) / self.camera.gain
        return well / (float(lowest) * self.exposure_time)

    @property
    def black(self) -> Array:
        """The black level of each pixel."""
        levels = self.camera.black_level if self.black_levels is None else self.black_levels
        tile = np.array(levels, np.float32).reshape(math.isqrt(np.size(levels)), -1)
        black = spread(tile, self.shape)
        return (
            black if self.black_offsets is None else black + spread(self.black_offsets, self.shape)
        )

    @property
    def white(self) -> Array:
        """The raw value at which each pixel clips in ``raw``."""
        return spread(self.reads[0]._white_tile(), self.shape)

    @property
    def saturated(self) -> Array:
        """Where the raw value has clipped, in every plane."""
        if self.readouts:
            return np.asarray(np.all([read.saturated for read in self.reads], axis=0))
        clipped = np.asarray(self.raw >= spread(np.floor(self._white_tile()), self.shape))
        if self.bad_pixels is not None:
            clipped &= ~spread(self.bad_pixels, self.shape)
        return clipped

    @property
    def underexposed(self) -> Array:
        """Where the raw value is within one standard deviation of readout noise of black."""
        if self.readouts:
            return np.asarray(np.all([read.underexposed for read in self.reads], axis=0))
        return np.asarray(self.raw <= self.black + self.camera.read_variance**0.5)

    def crop(self, window: Window) -> "Capture":
        """Cut out a part of the capture.

        Parameters
        ----------
        window
            Two slices, such as ``numpy.s_[top:bottom, left:right]``.

        Returns
        -------
        Capture
            That part. Its ``cfa`` describes its own top left pixels.
        """
        top, left = _corner(window, self.shape)
        black, raw = self.black_levels, self.raw[window]
        tiles: dict[str, Any] = {n: cropped(tile, window, self.shape) for n, tile in self._tiles()}
        return dataclasses.replace(
            self,
            **tiles,
            default_crop=_crop_within(self.default_crop, top, left, raw.shape),
            raw=raw,
            other_planes=tuple(plane[window] for plane in self.other_planes),
            mask=self.mask[window],
            cfa=self.cfa and self.cfa.shifted(top, left),
            truth=None if self.truth is None else self.truth[window],
            prnu_map=None if self.prnu_map is None else self.prnu_map[window],
            black_levels=black
            and tuple(np.roll(np.reshape(black, (2, 2)), (top, left), (0, 1)).flat),
        )

    def save(self, path: PathLike) -> None:
        """Write the capture to a file, from which `load_capture` restores it.

        Parameters
        ----------
        path
            A name that ends in ``.sve`` or ``.dng``. An existing file is replaced only once the new
            one is complete.
        """
        from hbe_sim.io.captures import save_capture

        save_capture(self, path)

    def _tiles(self) -> list[tuple[str, Array]]:
        return [(name, getattr(self, name)) for name in TILES if getattr(self, name) is not None]

    def _white_tile(self) -> Array:
        offsets = np.zeros((1, 1)) if self.saturation_offsets is None else self.saturation_offsets
        return np.asarray(np.add(offsets, self.camera.saturation, dtype=np.float64))

    def _checked_black_levels(self) -> tuple[float, ...] | None:
        if self.black_levels is None:
            return None
        levels = parse_numbers(self.black_levels, "black_levels")
        if len(levels) != 4 or max(levels) >= self.camera.saturation:
            raise InputError(f"black_levels must be 4 values under saturation, not {levels}")
        return levels


def _corner(window: Window, shape: tuple[int, int]) -> tuple[int, int]:
    try:
        rows, columns = (range(*part.indices(n)) for part, n in zip(window, shape, strict=True))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"cannot crop to {window!r}; give np.s_[top:bottom, left:right]") from None
    if rows.step != 1 or columns.step != 1:
        raise InputError("a crop takes every row and column; leave out the step")
    if not (rows and columns):
        raise InputError(f"the crop holds no pixel; keep it within {shape[0]} x {shape[1]}")
    return rows.start, columns.start


def _crop_within(
    edges: tuple[int, ...] | None, top: int, left: int, shape: tuple[int, ...]
) -> tuple[int, ...] | None:
    """What a window leaves of the default crop. None if that is all of the window, or nothing."""
    if edges is None:
        return None
    first, last = np.clip(np.reshape(edges, (2, 2)) - (top, left), 0, shape).tolist()
    is_empty = first[0] == last[0] or first[1] == last[1]
    return None if is_empty or (*first, *last) == (0, 0, *shape) else (*first, *last)
