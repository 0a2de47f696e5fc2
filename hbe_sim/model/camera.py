"""The camera: what turns electrons into raw values."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array, checked_image, frozen
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, fold, match_keys, parse_numbers
from hbe_sim.model.datasheet import DATASHEET_KEYS, camera_figures, with_datasheet_apart
from hbe_sim.model.figures import (
    REQUIRED,
    check_figures,
    figure,
    figures_of,
    from_table,
    to_table,
)
from hbe_sim.model.figures import CameraParameter as CameraParameter
from hbe_sim.model.frame_layout import FrameLayout

ROUNDING_VARIANCE = 1 / 12  # DN^2; in every measurement, and not in a camera's read_variance
MECHANISMS = ("optical", "time", "gain")  # see model/mechanism.py
"""The ways to make exposure levels: filters, exposure times or analogue gains."""
MAPS = ("prnu_map", "mask_map", "bad_pixel_map")  # fields with a value for each pixel
_OTHER_WORDS = (
    (
        r"(temporal-)?(read(-?out)?|dark)?-?noise.*",
        "read_variance, which is (gain x noise)² in DN²",
    ),
    (r"saturation-capacity|full-?well.*", "saturation in DN, and well_capacity in electrons"),
    (r"white(-level)?", "saturation"),
    (r"bits|bit-depth", "saturation, which is 4095 for 12 bits"),
    (r"(system|conversion)-gain", "gain, in DN per electron"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Conversion:
    """Conversion. How electrons become raw values."""

    gain: float = figure("DN/e-", "Raw units per electron.", REQUIRED, minimum=1e-6)
    read_variance: float = figure("DN²", "Variance of the readout noise.", REQUIRED)
    black_level: float = figure("DN", "Raw value in the dark.", REQUIRED, minimum=-(2**31))
    saturation: float = figure(
        "DN", "Raw value at which a pixel clips.", REQUIRED, maximum=2**32 - 1
    )
    input_noise: float = figure(
        "e-", "The part of the readout noise that arises before the amplifier."
    )
    adc_bits: int = figure(
        "bit", "Depth of the converter; 0 for one code for each DN.", maximum=32, integer=True
    )
    line_time: float = figure(
        "s", "The delay from row to row of a rolling shutter; 0 for a global one.", maximum=1
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Pixel:
    """Pixel. How light becomes electrons."""

    pixel_pitch: float = figure("µm", "The distance between pixels; 0 if unknown.", maximum=1e4)
    quantum_efficiency: float = figure(
        "", "Electrons for each photon of green light; 0 if unknown.", maximum=1
    )
    well_capacity: float = figure(
        "e-", "The charge that a pixel holds before it overflows; 0 for what the converter spans."
    )
    dark_current: float = figure("e-/s", "Electrons that a pixel gathers in the dark.")
    dark_time: float = figure(
        "s", "How long dark current gathers; 0 for as long as a pixel is open."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Unevenness:
    """Unevenness. How pixels and rows differ from each other."""

    prnu: float = figure("", "Relative standard deviation of the pixels' gains.", maximum=0.25)
    dsnu: float = figure("DN", "Standard deviation of the pixels' black levels.", maximum=2**32)
    row_noise: float = figure(
        "DN", "Standard deviation of an offset that each row draws in each shot.", maximum=2**32
    )
    hot_pixels: float = figure("", "Share of the pixels that always read saturation.", maximum=0.5)
    dead_pixels: float = figure("", "Share of the pixels that gather no charge.", maximum=0.5)
    pattern_seed: int = figure(
        "", "Which specimen of the camera: seeds its fixed patterns.", integer=True
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Leaks:
    """Leaks. What mixes a pixel with its neighbours."""

    lens_blur: float = figure("px", "Standard deviation of the lens's Gaussian blur.", maximum=50)
    crosstalk: float = figure(
        "", "Share of a pixel's light that its four neighbours get.", maximum=0.8
    )
    blooming: float = figure(
        "",
        "Share of the charge past the well capacity that spills into the four neighbours.",
        maximum=1,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _MaskFaults:
    """Mask faults. How a mask of filters departs from its design."""

    mask_error: float = figure(
        "", "Relative standard deviation of each pixel's transmittance.", maximum=0.25
    )
    mask_density_error: float = figure(
        "", "Relative error of every level's optical density.", minimum=-1, maximum=1
    )
    mask_shift_x: float = figure(
        "px", "How far the mask sits to the right of the sensor.", minimum=-1, maximum=1
    )
    mask_shift_y: float = figure(
        "px", "How far the mask sits below the sensor.", minimum=-1, maximum=1
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Camera(_Conversion, _Pixel, _Unevenness, _Leaks, _MaskFaults):
    """The figures of a sensor: how it turns electrons into raw values, and with what noise.

    Only the first four are required, and faults are off at 0. DN stands for digital number, the
    unit of raw values. `camera_parameters` gives the unit, the meaning
    and the bounds of every number.

    Parameters
    ----------
    gain, read_variance, black_level, saturation
        DN per electron; the variance of the readout noise in DN²; the raw value in the dark; and
        the one at which a pixel clips.
    input_noise, adc_bits, line_time
        The readout noise that arises before the amplifier, in electrons; the converter's depth; and
        the seconds from row to row of a rolling shutter.
    pixel_pitch, quantum_efficiency, well_capacity, dark_current, dark_time
        The pixel. `illuminate` needs the first two.
    prnu, dsnu, row_noise, hot_pixels, dead_pixels, pattern_seed
        Unevenness: photo-response and dark-signal non-uniformity, noisy rows and defects.
    lens_blur, crosstalk, blooming
        Leaks between pixels. `reconstruct` leaves faults alone unless it is told to correct them.
    mask_error, mask_density_error, mask_shift_x, mask_shift_y
        Faults of an optical mask.
    name, source
        What the camera is called, and where its figures come from.
    assumed
        The names of the figures that the source does not give.
    colour_matrix
        3 x 3, from CIE XYZ to camera RGB, as in DNG. Without one the camera sees Rec.709.
    prnu_map, mask_map, bad_pixel_map
        H x W maps of one real sensor, from calibration: each pixel's gain, its exposure level, and
        whether it is hot or dead. `open_capture` uses them. Two cameras whose maps differ are not
        equal, but a map that only one of them has is not compared.
    mask_mechanism
        How the levels of ``mask_map`` are made, if that is known: one of `MECHANISMS`.
    layout
        How its files hold their pixels, as a dictionary with any of the `FRAME_SETTINGS`. It is the
        ``[frames]`` table of a camera file. It only affects reading, so equality leaves it out.
    """

    name: str = "custom"
    source: str = ""
    assumed: tuple[str, ...] = ()
    colour_matrix: tuple[tuple[float, ...], ...] | None = None
    prnu_map: Array | None = field(default=None, repr=False)
    mask_map: Array | None = field(default=None, repr=False)
    bad_pixel_map: Array | None = field(default=None, repr=False)
    mask_mechanism: str | None = None
    layout: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        check_figures(self, "the camera")
        if math.floor(self.saturation) <= self.black_level:
            raise InputError(
                f"the camera's saturation ({self.saturation:g}) must be above its "
                f"black_level ({self.black_level:g}); give both in raw units"
            )
        checked: dict[str, Any] = {"layout": FrameLayout.of(self.layout or {}).stated() or None}
        checked["name"], checked["source"] = str(self.name).strip(), str(self.source).strip()
        if self.colour_matrix is not None:
            checked["colour_matrix"] = _checked_matrix(self.colour_matrix)
        if self.prnu_map is not None:
            checked["prnu_map"] = checked_gains(self.prnu_map, "the PRNU map")
        if self.mask_map is not None:
            checked["mask_map"] = checked_gains(self.mask_map, "the camera's mask")
        if self.bad_pixel_map is not None:
            bad = checked_image(self.bad_pixel_map, "the map of bad pixels", dtype=None)
            checked["bad_pixel_map"] = frozen(bad if bad.dtype == bool else bad != 0)
        if self.mask_mechanism is not None:
            checked["mask_mechanism"] = find_name(self.mask_mechanism, MECHANISMS, "mechanism")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        """The figures agree, and so does each map that both have: without one, it is unknown."""
        if not isinstance(other, Camera):
            return NotImplemented
        pairs = ((getattr(self, name), getattr(other, name)) for name in MAPS)
        return self.to_dict() == other.to_dict() and all(
            mine is None or theirs is None or np.array_equal(mine, theirs) for mine, theirs in pairs
        )

    def __hash__(self) -> int:
        return hash((self.gain, self.read_variance, self.name))

    @property
    def full_well(self) -> float:
        """Electrons between black and saturation."""
        return (self.saturation - self.black_level) / self.gain

    @property
    def adc_step(self) -> float:
        """Raw units between two codes of the converter, whose last code is saturation."""
        codes = 2**self.adc_bits - 1
        return max(math.floor(self.saturation) / codes, 1.0) if codes else 1.0

    def dark_electrons(self, exposure_time: float) -> float:
        """The mean charge that dark current adds to a pixel.

        Parameters
        ----------
        exposure_time
            The seconds for which the pixel is open. The camera's ``dark_time`` overrides it.

        Returns
        -------
        float
            Electrons.
        """
        return self.dark_current * (self.dark_time or exposure_time)

    def replace(self, **changes: Any) -> "Camera":
        """Make a copy with some figures changed.

        Parameters
        ----------
        **changes
            New values by the names of the fields, such as ``read_variance=4``.

        Returns
        -------
        Camera
            The changed copy.
        """
        given = _matched(changes)
        if "well_capacity" in given:  # only a stated well may clip before the converter does
            given.setdefault("assumed", [n for n in self.assumed if n != "well_capacity"])
        return dataclasses.replace(self, **given)

    def to_dict(self) -> dict[str, Any]:
        """List the figures that differ from their defaults, for a TOML or JSON file.

        Returns
        -------
        dict
            Values by the names of the fields. The three maps and the layout are left out.
        """
        table = to_table(self)
        return {
            name: table[name]
            for name in _field_names()
            if name in table and name not in (*MAPS, "layout")
        }

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Camera":
        """Make a camera from what `to_dict` returns.

        Parameters
        ----------
        table
            Values by the names of the fields. A mistyped or missing key is an error. A table
            under ``datasheet`` is read as `from_datasheet` reads it, and so is one that has a
            ``saturation_capacity``, a ``dark_noise`` and no ``gain``.

        Returns
        -------
        Camera
            The camera with those figures.
        """
        table = with_datasheet_apart(table)
        own = {key: value for key, value in table.items() if fold(key) != "datasheet"}
        values = _matched(own)
        for key in table.keys() - own.keys():
            derived = camera_figures(table[key])
            if twice := [name for name in values if derived.get(name)]:
                raise InputError(f"the datasheet sets the camera's {twice[0]} already; keep one")
            values = derived | values
        return from_table(cls, values, "the camera")

    @classmethod
    def from_datasheet(cls, **figures: Any) -> "Camera":
        """Make a camera from the figures of an EMVA 1288 datasheet.

        Parameters
        ----------
        **figures
            ``quantum_efficiency``; ``dark_noise`` and ``saturation_capacity`` in electrons; and
            ``bits``. Optional are ``dsnu`` in electrons, ``prnu``, and ``pixel_pitch`` in µm.
            A share may be text such as ``"0.5%"``.

        Returns
        -------
        Camera
            Its converter just spans the saturation capacity.

        Examples
        --------
        >>> import hbe_sim
        >>> camera = hbe_sim.Camera.from_datasheet(
        ...     quantum_efficiency="70%", dark_noise=7, saturation_capacity=31_800, bits=12
        ... )
        >>> round(camera.full_well), camera.saturation
        (31800, 4095.0)
        """
        return cls(**camera_figures(figures))


def camera_parameters() -> tuple[CameraParameter, ...]:
    """List every numeric field of `Camera`.

    Returns
    -------
    tuple of CameraParameter
        Each field's name, unit, meaning and bounds, group by group.
    """
    return figures_of(Camera)


def checked_camera(camera: object) -> Camera:
    """``camera``, which a user may have mistaken for a preset's name."""
    if not isinstance(camera, Camera):
        raise InputError(f"camera must be a Camera, not {camera!r}; see load_camera")
    return camera


def checked_gains(data: Any, what: str) -> Array:
    """A frozen float32 array of one positive factor for each pixel."""
    gains = checked_image(data, what)
    if gains.min() <= 0:
        raise InputError(f"{what} holds {gains.min():g}; every value in it must be above 0")
    return frozen(gains)


def _matched(table: Mapping[str, Any]) -> dict[str, Any]:
    """Values by the fields' names. The nearest spelling would mislead for a datasheet's words."""
    for key in table:
        if hint := next(
            (hint for words, hint in _OTHER_WORDS if re.fullmatch(words, fold(key))), None
        ):
            raise InputError(
                f"a camera has no {key}; give {hint}, or put the figures in electrons into a "
                f"[datasheet] table with the keys {', '.join(DATASHEET_KEYS)}"
            )
    return match_keys(table, _field_names(), "camera parameter")


def _field_names() -> list[str]:
    figures = [parameter.name for parameter in camera_parameters()]
    return list(dict.fromkeys(figures + [entry.name for entry in dataclasses.fields(Camera)]))


def _checked_matrix(rows: Any) -> tuple[tuple[float, ...], ...]:
    is_table = isinstance(rows, list | tuple | np.ndarray)
    matrix = tuple(parse_numbers(row, "colour_matrix") for row in rows) if is_table else ()
    if [len(row) for row in matrix] != [3, 3, 3] or np.linalg.matrix_rank(matrix) < 3:
        raise InputError("the camera's colour_matrix must be 3 rows of 3 numbers, and invertible")
    return matrix
