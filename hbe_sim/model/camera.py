"""The camera: what turns electrons into raw values."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from hbe_sim.base.arrays import Array, checked_image, frozen
from hbe_sim.base.errors import InputError
from hbe_sim.base.options import Option
from hbe_sim.base.spelling import find_name, match_keys, parse_numbers

ROUNDING_VARIANCE = 1 / 12  # DN^2; in every measurement, and not in a camera's read_variance
MECHANISMS = ("optical", "time", "gain")  # see model/mechanism.py
"""The ways to make exposure levels: filters, exposure times or analogue gains."""
MAPS = ("prnu_map", "mask_map", "bad_pixel_map")  # fields with a value for each pixel


@dataclass(frozen=True)
class CameraParameter:
    """One numeric field of `Camera`, described for forms, files and studies.

    Attributes
    ----------
    name, unit, help
        The field's name, its unit (empty for a pure number), and a sentence that explains it.
    minimum, maximum
        The lowest and the highest value allowed.
    integer
        Whether it must be a whole number.
    """

    name: str
    unit: str
    help: str
    minimum: float = 0.0
    maximum: float = math.inf
    integer: bool = False

    def parse(self, value: object) -> float:
        """Check a value for this parameter.

        Parameters
        ----------
        value
            A number in the parameter's unit, or text that spells one.

        Returns
        -------
        float
            The number. One outside the bounds raises `InputError`.
        """
        option = dataclasses.replace(self.option(float("nan")), name=f"the camera's {self.name}")
        return cast(float, option.parse(value))

    def option(self, default: float) -> Option:
        """Describe this parameter as an option, for a form that edits it.

        Parameters
        ----------
        default
            The value at which the form starts.

        Returns
        -------
        Option
            It has the parameter's name, help and bounds.
        """
        high = self.maximum if math.isfinite(self.maximum) else None
        kind = int if self.integer else float
        return Option(self.name, kind, default, self.help, self.minimum, high)


def _about(unit: str, help: str, **bounds: float) -> dict[str, Any]:
    return {"unit": unit, "help": help, **bounds}


def _optional(unit: str, help: str, **bounds: float) -> Any:
    """A field that is off at 0, its default."""
    return field(default=0, metadata=_about(unit, help, **bounds))


@dataclass(frozen=True, kw_only=True)
class Camera:
    """The figures of a sensor: how it turns electrons into raw values, and with what noise.

    Only the first four are required. DN stands for digital number, the unit of raw values.
    `camera_parameters` gives the unit, the meaning and the bounds of every number.

    Parameters
    ----------
    gain
        DN per electron.
    read_variance
        The variance of the readout noise, in DN².
    black_level, saturation
        The raw value in the dark, and the one at which a pixel clips, in DN.
    prnu
        Photo-response non-uniformity: the relative standard deviation of the pixels' gains.
    input_noise, well_capacity
        The part of the readout noise that arises before the amplifier, and the charge that a pixel
        holds. Both are in electrons.
    pixel_pitch, quantum_efficiency
        The distance between pixels in µm, and the electrons for each photon. `illuminate` needs
        both.
    dsnu, dark_current, dark_time, row_noise, hot_pixels, dead_pixels, adc_bits
        Faults of the pixels and the readout, each off at 0. `simulate` applies faults, and
        `reconstruct` ignores them unless it is told to correct them.
    lens_blur, crosstalk, blooming
        Faults that mix a pixel with its neighbours.
    mask_error, mask_density_error, mask_shift_x, mask_shift_y
        Faults of an optical mask.
    pattern_seed
        Which specimen of the camera this is. It seeds the fixed patterns.
    name, source
        What the camera is called, and where its figures come from.
    assumed
        The names of the figures that the source does not give.
    colour_matrix
        3 x 3, from CIE XYZ to camera RGB, as in DNG. Without one the camera sees Rec.709.
    prnu_map, mask_map, bad_pixel_map
        H x W maps of one real sensor, from calibration: each pixel's gain, its exposure level, and
        whether it is hot or dead. `open_capture` uses them.
    mask_mechanism
        How the levels of ``mask_map`` are made, if that is known: one of `MECHANISMS`.
    """

    gain: float = field(metadata=_about("DN/e-", "Raw units per electron.", minimum=1e-6))
    read_variance: float = field(metadata=_about("DN²", "Variance of the readout noise."))
    black_level: float = field(metadata=_about("DN", "Raw value in the dark.", minimum=-(2**31)))
    saturation: float = field(
        metadata=_about("DN", "Raw value at which a pixel clips.", maximum=2**32 - 1)
    )
    prnu: float = _optional("", "Relative standard deviation of the pixels' gains.", maximum=0.25)
    input_noise: float = _optional(
        "e-", "The part of the readout noise that arises before the amplifier."
    )
    well_capacity: float = _optional(
        "e-", "The charge that a pixel holds before it overflows; 0 for what the converter spans."
    )
    pixel_pitch: float = _optional("µm", "The distance between pixels; 0 if unknown.", maximum=1e4)
    quantum_efficiency: float = _optional(
        "", "Electrons for each photon of green light; 0 if unknown.", maximum=1
    )
    dsnu: float = _optional("DN", "Standard deviation of the pixels' black levels.", maximum=2**32)
    dark_current: float = _optional("e-/s", "Electrons that a pixel gathers in the dark.")
    dark_time: float = _optional(
        "s", "How long dark current gathers; 0 for as long as a pixel is open."
    )
    row_noise: float = _optional(
        "DN", "Standard deviation of an offset that each row draws in each shot.", maximum=2**32
    )
    hot_pixels: float = _optional(
        "", "Share of the pixels that always read saturation.", maximum=0.5
    )
    dead_pixels: float = _optional("", "Share of the pixels that gather no charge.", maximum=0.5)
    adc_bits: int = _optional(
        "bit", "Depth of the converter; 0 for one code for each DN.", maximum=32, integer=True
    )
    lens_blur: float = _optional(
        "px", "Standard deviation of the lens's Gaussian blur.", maximum=50
    )
    crosstalk: float = _optional(
        "", "Share of a pixel's light that its four neighbours get.", maximum=0.8
    )
    blooming: float = _optional(
        "",
        "Share of the charge past the well capacity that spills into the four neighbours.",
        maximum=1,
    )
    mask_error: float = _optional(
        "", "Relative standard deviation of each pixel's transmittance.", maximum=0.25
    )
    mask_density_error: float = _optional(
        "", "Relative error of every level's optical density.", minimum=-1, maximum=1
    )
    mask_shift_x: float = _optional(
        "px", "How far the mask sits to the right of the sensor.", minimum=-1, maximum=1
    )
    mask_shift_y: float = _optional(
        "px", "How far the mask sits below the sensor.", minimum=-1, maximum=1
    )
    pattern_seed: int = _optional(
        "", "Which specimen of the camera: seeds its fixed patterns.", integer=True
    )
    name: str = "custom"
    source: str = ""
    assumed: tuple[str, ...] = ()
    colour_matrix: tuple[tuple[float, ...], ...] | None = None
    prnu_map: Array | None = field(default=None, compare=False, repr=False)
    mask_map: Array | None = field(default=None, compare=False, repr=False)
    bad_pixel_map: Array | None = field(default=None, compare=False, repr=False)
    mask_mechanism: str | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            parameter.name: parameter.parse(getattr(self, parameter.name))
            for parameter in camera_parameters()
        }
        if math.floor(checked["saturation"]) <= checked["black_level"]:
            raise InputError(
                f"the camera's saturation ({checked['saturation']:g}) must be above its "
                f"black_level ({checked['black_level']:g}); give both in raw units"
            )
        if not isinstance(self.assumed, list | tuple):
            raise InputError("the camera's assumed must be a list of its parameters' names")
        names = [*checked, "colour_matrix"]
        checked["assumed"] = tuple(find_name(n, names, "camera parameter") for n in self.assumed)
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
        given = match_keys(changes, _field_names(), "camera parameter")
        if "well_capacity" in given:  # only a stated well may clip before the converter does
            given.setdefault("assumed", [n for n in self.assumed if n != "well_capacity"])
        return dataclasses.replace(self, **given)

    def to_dict(self) -> dict[str, Any]:
        """List the figures that differ from their defaults, for a TOML or JSON file.

        Returns
        -------
        dict
            Values by the names of the fields. The three maps are left out.
        """
        return {
            entry.name: getattr(self, entry.name)
            for entry in dataclasses.fields(self)
            if entry.name not in MAPS and getattr(self, entry.name) != entry.default
        }

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Camera":
        """Make a camera from what `to_dict` returns.

        Parameters
        ----------
        table
            Values by the names of the fields. A mistyped or missing key is an error.

        Returns
        -------
        Camera
            The camera with those figures.
        """
        values = match_keys(table, _field_names(), "camera parameter")
        for entry in dataclasses.fields(cls):
            if entry.default is dataclasses.MISSING and entry.name not in values:
                raise InputError(
                    f"the camera has no {entry.name}; add it, in {entry.metadata['unit']}"
                )
        return cls(**values)


def camera_parameters() -> tuple[CameraParameter, ...]:
    """List every numeric field of `Camera`.

    Returns
    -------
    tuple of CameraParameter
        Each field's name, unit, meaning and bounds.
    """
    return tuple(
        CameraParameter(entry.name, **entry.metadata)
        for entry in dataclasses.fields(Camera)
        if entry.metadata
    )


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


def _field_names() -> list[str]:
    return [entry.name for entry in dataclasses.fields(Camera)]


def _checked_matrix(rows: Any) -> tuple[tuple[float, ...], ...]:
    is_table = isinstance(rows, list | tuple | np.ndarray)
    matrix = tuple(parse_numbers(row, "colour_matrix") for row in rows) if is_table else ()
    if [len(row) for row in matrix] != [3, 3, 3] or np.linalg.matrix_rank(matrix) < 3:
        raise InputError("the camera's colour_matrix must be 3 rows of 3 numbers, and invertible")
    return matrix
