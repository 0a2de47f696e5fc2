"""A sensor design, and the TOML file that holds one."""

import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike, existing_file, expanded, new_files
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import find_name, fold, match_keys
from hbe_sim.io import camera_files
from hbe_sim.io.mask_files import read_grid
from hbe_sim.io.text import read_text, reading_versioned, toml_text
from hbe_sim.model.camera import Camera, checked_camera
from hbe_sim.model.cfa import CfaField
from hbe_sim.model.figures import check_figures, figure, from_table, setting, to_table
from hbe_sim.model.mechanism import OPTICAL, parse_mechanism, shutter_time
from hbe_sim.model.offer import Offer
from hbe_sim.model.readout import Readout, checked_readouts, total_time
from hbe_sim.registry.discovery import get_mask_pattern, get_sensor_effect
from hbe_sim.simulation.binning import BINNING_MODES, binned_cfa, binned_pixel
from hbe_sim.simulation.lens import Lens
from hbe_sim.simulation.masks import make_mask, name_and_options, parse_levels

VERSION = 3
_SAMPLE_SIDE = 120  # a multiple of most tiles
_READY = Path(__file__).with_name("designs")
_REQUIRED = ("camera", "mask", "levels")


@dataclass(frozen=True)
class Design:
    """A sensor to be built or simulated: a camera, its mask, its readouts and its lens.

    Parameters
    ----------
    camera
        The sensor's figures; see `load_camera`.
    mask, mask_options
        The name of a mask pattern or of a mask's file, and the pattern's options.
    levels
        The mask's relative exposures, such as ``(1, 16)``.
    cfa
        The colour filters, such as ``"RGGB"``, or None for a monochrome sensor.
    mechanism
        How the levels are made: ``optical`` (neutral filters), ``time`` (each pixel has its own
        exposure time) or ``gain`` (each pixel has its own analogue gain).
    effects
        Stages that plugins add to the simulation, by name, each with its options:
        ``{"column-noise": {"deviation": 2}}``.
    readouts
        A `Readout` for each time that a pixel is read. They replace the camera's own gain, read
        noise and well. With none, a pixel is read once, as the camera states.
    lens
        Its flare and point spread function. By default the lens is perfect.
    binning, binning_mode
        Sum so many by so many pixels of one colour: as ``charge``, which is read once, or as
        ``digital`` values. The mask then gives each bin one level.
    source
        Where the figures of the readouts come from.
    """

    camera: Camera
    mask: str
    levels: tuple[float, ...]
    mask_options: Mapping[str, Any] = field(default_factory=dict)
    cfa: CfaField = CfaField()
    _: KW_ONLY
    mechanism: str = OPTICAL
    effects: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    readouts: Sequence[Readout] = ()
    lens: Lens = field(default_factory=Lens)
    binning: int = figure(
        "", "The side of a bin, in pixels.", 1, minimum=1, maximum=8, integer=True
    )
    binning_mode: str = setting(
        "What a bin sums: charge, read once, or digital values.", "charge", choices=BINNING_MODES
    )
    source: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        checked_camera(self.camera)
        check_figures(self, "the design")
        if not isinstance(self.mask_options, Mapping):
            raise InputError("mask_options must be a table, such as { shares = [2, 1] }")
        name, options = name_and_options(self.mask, self.mask_options)
        if name != "none" or options:  # so `simulate` needs no plugin loaded
            name, options = _checked_choice(get_mask_pattern(name), options)
        checked = {
            "mask": name,
            "levels": parse_levels(self.levels),
            "mask_options": options,
            "mechanism": parse_mechanism(self.mechanism),
            "effects": _checked_effects(self.effects),
            "readouts": checked_readouts(self.readouts),
            "lens": from_table(Lens, self.lens or {}, "the lens"),
            "binning_mode": find_name(self.binning_mode, BINNING_MODES, "binning mode"),
            "source": str(self.source).strip(),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def bits_per_pixel(self) -> float:
        """The bits that the converters produce in one frame, for each pixel of the sensor."""
        depth = math.ceil(
            math.log2(math.floor(self.camera.saturation) / self.camera.adc_step + 1) - 1e-9
        )
        conversions = 1 / self.binning**2 if self.binning_mode == "charge" else 1
        return depth * max(len(self.readouts), 1) * conversions

    def shutter_time(self, exposure_time: float, top_level: float | None = None) -> float:
        """Work out how long the sensor is open.

        Parameters
        ----------
        exposure_time
            That of level 1, in seconds.
        top_level
            The mask's highest level, if it is not the design's own.

        Returns
        -------
        float
            The seconds from a pixel's first opening to its last closing.
        """
        top = top_level or float(self.mask_sample().max())
        return shutter_time(self.mechanism, top, exposure_time * total_time(self.readouts))

    def binned(self) -> "Design":
        """Describe a bin as one large pixel.

        Returns
        -------
        Design
            One without binning, whose camera, readouts and colour filters are those of the bins.
        """
        if self.binning == 1:
            return self
        camera, readouts = binned_pixel(self.camera, self.readouts, self.binning, self.binning_mode)
        cfa = binned_cfa(self.cfa, self.binning)
        return replace(self, camera=camera, readouts=readouts, cfa=cfa, binning=1)

    def plain(self) -> "Design":
        """Take the mask away.

        Returns
        -------
        Design
            The same sensor with one level: the baseline that a mask has to beat.
        """
        return replace(self, mask="none", levels=(1.0,), mask_options={}, mechanism=OPTICAL)

    def make_mask(self, shape: Sequence[int], seed: int = 0) -> Array:
        """Lay out this design's mask.

        Parameters
        ----------
        shape
            The sensor's rows and columns, of bins if it has any.
        seed
            Seeds a random pattern.

        Returns
        -------
        numpy.ndarray
            Each pixel's relative exposure, float32, of ``shape``.
        """
        return make_mask(
            self.mask,
            shape,
            self.levels,
            seed,
            cfa=binned_cfa(self.cfa, self.binning),
            **self.mask_options,
        )

    def mask_sample(self) -> Array:
        """Lay out enough of the mask to hold each level among its usual neighbours.

        Returns
        -------
        numpy.ndarray
            Each pixel's relative exposure. A mask from a file is given whole.
        """
        path = self.mask_options.get("path") if self.mask == "image" else None
        sides = read_grid(path).shape if path else (1, 1)
        return self.make_mask([n if 2 * n > _SAMPLE_SIDE else _SAMPLE_SIDE for n in sides])

    def save(self, path: PathLike) -> None:
        """Write the design as a TOML file that `load_design` reads, with the whole camera in it.

        Parameters
        ----------
        path
            The file to write. A mask's file, a point spread function and the camera's maps are
            copied beside it, so that the folder can be moved.
        """
        target, options = expanded(path), _for_toml(self.mask_options)
        camera, lens = camera_files.camera_table(self.camera, path), to_table(self.lens)
        beside: dict[Path, bytes] = {}
        if isinstance(options.get("path"), str):
            options["path"] = _portable(expanded(options["path"]), target, beside)
        if "psf" in lens:
            np.save(stream := io.BytesIO(), lens["psf"])
            lens["psf"] = target.with_suffix(".psf.npy").name
            beside[target.with_name(lens["psf"])] = stream.getvalue()
        table = {"version": VERSION, **to_table(self), "mechanism": self.mechanism}
        table |= {"mask_options": options, "camera": camera, "lens": lens}
        table["effects"] = {name: _for_toml(given) for name, given in self.effects.items()}
        table["readouts"] = [to_table(readout) for readout in self.readouts]
        text = toml_text({key: value for key, value in table.items() if value})
        with new_files(beside) as streams:
            for file, data in zip(streams, beside.values(), strict=True):
                file.write(data)
                file.flush()
            camera_files.write_with_maps(path, text, self.camera)


def list_designs() -> dict[str, str]:
    """List the ready designs, one for each way to build an HDR sensor.

    Returns
    -------
    dict
        A line that describes each, by the name that `load_design` takes.
    """
    files = sorted(_READY.glob("*.toml"))
    return {file.stem: read_text(file).partition("\n")[0].lstrip("# ") for file in files}


def load_design(path: PathLike) -> Design:
    """Load a ready design, or one from a file.

    Parameters
    ----------
    path
        A name from `list_designs`, or a TOML file. Its camera is a table, a preset's name or a
        camera file.

    Returns
    -------
    Design
        The camera, its mask, its readouts and its lens.

    Examples
    --------
    >>> import hbe_sim
    >>> [readout.collector for readout in hbe_sim.load_design("split-pixel").readouts]
    ['large', 'large', 'small']
    """
    file = expanded(path)
    if not (file.suffix or len(file.parts) > 1 or os.path.isfile(file)):  # noqa: PTH113, which can raise
        file = _READY / f"{find_name(str(path), list_designs(), 'design')}.toml"
    with reading_versioned(file, VERSION) as table:
        values = match_keys(table, [key.name for key in fields(Design)], "key of a design")
        if values.keys() & {"readouts", "binning"} and not values.keys() & {"mask", "levels"}:
            values |= {"mask": "none", "levels": [1]}
        for key in _REQUIRED:
            if key not in values:
                raise InputError(f"the design has no {key}; add it")
        values["camera"] = _camera(values["camera"], file.parent)
        if isinstance(lens := values.get("lens"), dict):
            values["lens"] = {
                key: file.parent / expanded(value)
                if fold(key) == "psf" and isinstance(value, str)
                else value
                for key, value in lens.items()
            }
        return _relative_to(Design(**values), file.parent)


def _portable(source: Path, design_file: Path, beside: dict[Path, bytes]) -> str:
    """The name of ``source`` within the design's folder. One that lies elsewhere gets a copy."""
    source, folder = source.resolve(), design_file.parent.resolve()
    if source.is_relative_to(folder):
        return source.relative_to(folder).as_posix()
    copy = design_file.with_suffix(f".pattern{source.suffix}")
    beside[copy] = existing_file(source).read_bytes()
    return copy.name


def _checked_choice(entry: Offer, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    given = match_keys(options, [o.name for o in entry.options], f"option of {entry.name}")
    values = parse_options(entry.options, given, entry.name)
    return entry.name, {name: values[name] for name in given}


def _checked_effects(effects: object) -> dict[str, dict[str, Any]]:
    if not isinstance(effects, Mapping) or not all(
        isinstance(o, Mapping) for o in effects.values()
    ):
        raise InputError("effects must be a table of tables, such as { my-effect = { size = 2 } }")
    return dict(_checked_choice(get_sensor_effect(name), given) for name, given in effects.items())


def _for_toml(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: "none" if value is None else value for name, value in options.items()}


def _camera(entry: Any, folder: Path) -> Camera:
    if isinstance(entry, dict):
        return camera_files.camera_from_table(entry, folder)
    return camera_files.load_camera(camera_files.find_camera(entry, folder))


def _relative_to(design: Design, folder: Path) -> Design:
    """The design with its mask's ``path`` option, if it has one, taken from ``folder``."""
    if not isinstance(path := design.mask_options.get("path"), str):
        return design
    options = {**design.mask_options, "path": str((folder / expanded(path)).absolute())}
    return replace(design, mask_options=options)
