"""A sensor design, and the TOML file that holds one."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import match_keys
from hbe_sim.io import camera_files
from hbe_sim.io.mask_files import read_grid
from hbe_sim.io.text import reading_versioned, toml_text
from hbe_sim.model.camera import Camera, checked_camera
from hbe_sim.model.cfa import Cfa, parse_cfa
from hbe_sim.model.mechanism import OPTICAL, parse_mechanism
from hbe_sim.model.offer import Offer
from hbe_sim.registry.discovery import get_mask_pattern, get_sensor_effect
from hbe_sim.simulation.masks import make_mask, name_and_options, parse_levels

VERSION = 2
_SAMPLE_SIDE = 120  # a multiple of most tiles
_REQUIRED = ("camera", "mask", "levels")


@dataclass(frozen=True)
class Design:
    """A sensor to be built or simulated: a camera, and the mask that varies its exposure.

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
    """

    camera: Camera
    mask: str
    levels: tuple[float, ...]
    mask_options: Mapping[str, Any] = field(default_factory=dict)
    cfa: Cfa | None = None
    _: KW_ONLY
    mechanism: str = OPTICAL
    effects: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checked_camera(self.camera)
        if not isinstance(self.mask_options, Mapping):
            raise InputError("mask_options must be a table, such as { shares = [2, 1] }")
        name, options = name_and_options(self.mask, self.mask_options)
        if name != "none" or options:  # so `simulate` needs no plugin loaded
            name, options = _checked_choice(get_mask_pattern(name), options)
        checked = {
            "mask": name,
            "levels": parse_levels(self.levels),
            "mask_options": options,
            "cfa": parse_cfa(self.cfa),
            "mechanism": parse_mechanism(self.mechanism),
            "effects": _checked_effects(self.effects),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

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
            The sensor's rows and columns.
        seed
            Seeds a random pattern.

        Returns
        -------
        numpy.ndarray
            Each pixel's relative exposure, float32, of ``shape``.
        """
        return make_mask(self.mask, shape, self.levels, seed, cfa=self.cfa, **self.mask_options)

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
            The file to write.
        """
        options = _for_toml(self.mask_options)
        if isinstance(options.get("path"), str):
            options["path"] = str(expanded(options["path"]).absolute())
        table: dict[str, Any] = {
            "version": VERSION,
            "mask": self.mask,
            "levels": self.levels,
            "cfa": self.cfa,
        }
        table |= {"mask_options": options, "camera": camera_files.camera_table(self.camera, path)}
        table["mechanism"] = self.mechanism
        table["effects"] = {name: _for_toml(given) for name, given in self.effects.items()}
        text = toml_text({key: value for key, value in table.items() if value})
        camera_files.write_with_maps(path, text, self.camera)


def load_design(path: PathLike) -> Design:
    """Load a design from a file.

    Parameters
    ----------
    path
        A TOML file. Its camera is a table, a preset's name or a camera file.

    Returns
    -------
    Design
        The camera, its mask and its mechanism.
    """
    file = expanded(path)
    with reading_versioned(file, VERSION) as table:
        values = match_keys(table, [key.name for key in fields(Design)], "key of a design")
        for key in _REQUIRED:
            if key not in values:
                raise InputError(f"the design has no {key}; add it")
        values["camera"] = _camera(values["camera"], file.parent)
        return _relative_to(Design(**values), file.parent)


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
