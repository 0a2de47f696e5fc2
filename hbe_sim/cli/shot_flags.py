"""The flags that describe a simulated shot, declared once for every command that takes one."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hbe_sim.cli.arguments import Cfa, Seed, parse_settings
from hbe_sim.cli.flag_groups import with_flag_groups

if TYPE_CHECKING:
    from hbe_sim.base.arrays import Array
    from hbe_sim.model.readout import Readout
    from hbe_sim.simulation.conditions import Conditions
    from hbe_sim.simulation.design import Design


def _flag(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help)


@dataclass(frozen=True)
class ShotFlags:
    """As typed. What is None comes from the design file, or else is the paper's."""

    camera: Annotated[
        str | None,
        _flag(
            "--camera",
            "NAME",
            "A camera from `hbe-sim list cameras`, or a TOML file. Default: canon-7d-iso200.",
        ),
    ] = None
    camera_settings: Annotated[
        list[str] | None,
        _flag(
            "--camera-set",
            "KEY=VALUE",
            "Change a figure of the camera, such as crosstalk=0.02. Can be repeated.",
        ),
    ] = None
    mask: Annotated[
        str | None,
        _flag(
            "--mask",
            "NAME",
            "A pattern from `hbe-sim list masks`, or a mask's file. Default: random.",
        ),
    ] = None
    levels: Annotated[
        str | None, _flag("--levels", "LIST", "The mask's relative exposures. Default: 1,8,64,512.")
    ] = None
    mask_settings: Annotated[
        list[str] | None,
        _flag("--mask-set", "KEY=VALUE", "Set an option of the pattern. Can be repeated."),
    ] = None
    mechanism: Annotated[
        str | None,
        _flag(
            "--mechanism",
            "NAME",
            "How the pixels get different exposures: optical (by filters), time or gain. "
            "Default: optical.",
        ),
    ] = None
    cfa: Cfa = None
    effects: Annotated[
        list[str] | None,
        _flag(
            "--effect",
            "NAME[.KEY=VALUE]",
            "Turn on a plugin's sensor effect, or set one of its options. Can be repeated.",
        ),
    ] = None
    readouts: Annotated[
        list[str] | None,
        _flag(
            "--readout",
            "KEY=VALUE,...",
            "Read each pixel this way, such as gain=4,read_noise=0.83,well=5400. Repeat it for "
            "each readout, or give none. See `hbe-sim list designs`.",
        ),
    ] = None
    binning: Annotated[str | None, _flag("--binning", "N", "Sum N x N pixels of one colour.")] = (
        None
    )
    binning_mode: Annotated[
        str | None,
        _flag("--binning-mode", "NAME", "What a bin sums: charge or digital. Default: charge."),
    ] = None
    flare: Annotated[
        str | None,
        _flag("--flare", "SHARE", "The share of the light that the lens spreads, such as 0.02."),
    ] = None
    psf: Annotated[
        Path | None, _flag("--psf", "FILE", "An image of the lens's point spread function.")
    ] = None
    design: Annotated[
        Path | None,
        _flag(
            "--design",
            "NAME",
            "A design from `hbe-sim list designs`, or a TOML file. Other flags override it.",
        ),
    ] = None
    exposure_time: Annotated[
        str | None,
        _flag(
            "--exposure-time",
            "SECONDS",
            "Fix the exposure of level 1, such as 1/200. It needs --luminance, or a scene in "
            "electrons per second.",
        ),
    ] = None
    exposure_stops: Annotated[
        str | None,
        _flag(
            "--exposure-stops",
            "STOPS",
            "Fix the exposure at this many stops above the automatic one.",
        ),
    ] = None
    shutter_time: Annotated[
        str | None,
        typer.Option(
            "--shutter",
            "--shutter-time",
            metavar="SECONDS",
            help="The longest time for which any pixel may be exposed, such as 1/60.",
        ),
    ] = None
    luminance: Annotated[
        str | None,
        _flag(
            "--luminance",
            "CD/M2",
            "The scene's luminance, or moonlit-street, night-street, indoors or daylight.",
        ),
    ] = None
    luminance_of: Annotated[
        str | None,
        _flag(
            "--luminance-of",
            "PART",
            "What has that luminance: median, highlights, unit (a value of 1 in the scene), or a "
            "region as TOP:BOTTOM,LEFT:RIGHT. Default: median.",
        ),
    ] = None
    f_number: Annotated[
        str | None,
        _flag("--f-number", "N", "The f-number of the lens, used with --luminance. Default: 2.8."),
    ] = None
    pan: Annotated[
        str | None,
        _flag("--pan", "ROWS,COLUMNS", "How fast the whole picture moves, in pixels per second."),
    ] = None
    object: Annotated[
        str | None,
        _flag("--object", "RECTANGLE", "A part of the scene that moves, as TOP:BOTTOM,LEFT:RIGHT."),
    ] = None
    velocity: Annotated[
        str | None,
        _flag("--velocity", "ROWS,COLUMNS", "How fast the object moves, in pixels per second."),
    ] = None
    flicker_frequency: Annotated[
        str | None,
        _flag("--flicker-frequency", "HZ", "Pulse the lamps so many times a second, or none."),
    ] = None
    flicker_duty: Annotated[
        str | None,
        _flag("--flicker-duty", "SHARE", "The share of the time that they are on. Default: 0.5."),
    ] = None
    flicker_where: Annotated[
        str | None,
        _flag(
            "--flicker-where",
            "PLACE",
            "The pulsed lamps: highlights, or rectangles parted by ';'. Default: all light.",
        ),
    ] = None
    flicker_phase: Annotated[
        str | None,
        _flag(
            "--flicker-phase",
            "SHARE",
            "How far into a period the shot falls. Default: drawn by the seed.",
        ),
    ] = None
    seed: Seed = 0
    crop: Annotated[
        str | None,
        _flag(
            "--crop",
            "N",
            "Use only the central N x N pixels of the scene, or TOP:BOTTOM,LEFT:RIGHT.",
        ),
    ] = None
    transfer: Annotated[
        str,
        _flag(
            "--transfer",
            "CURVE",
            "How the scene's file encodes light: auto, linear, srgb, rec709 or a gamma such "
            "as 2.2.",
        ),
    ] = "auto"

    def read_scene(self, source: str) -> "Array":
        """The scene, cropped."""
        from hbe_sim.base.framing import parse_window
        from hbe_sim.simulation.scenes.reading import read_scene

        scene = read_scene(source, transfer=self.transfer)
        return scene[parse_window(self.crop, scene.shape, "the crop")]

    def conditions(self, source: str | None = None) -> "Conditions":
        """Those of the scene at ``source``, if it has any, under the flags of their names."""
        from hbe_sim.simulation.conditions import Conditions, setting_names
        from hbe_sim.simulation.scenes.reading import scene_conditions

        given = {k: v for k in setting_names() if (v := getattr(self, k)) is not None}
        if self.luminance is not None:
            given.setdefault("luminance_of", None)
        own = Conditions() if source is None else scene_conditions(source, self.crop)
        return own.replace(**given)

    def sensor(self) -> "Design":
        """The design that the flags come to. Readouts alone mean a sensor without a mask."""
        from hbe_sim.base.spelling import fold
        from hbe_sim.io.camera_files import load_camera
        from hbe_sim.simulation.design import Design, load_design
        from hbe_sim.simulation.masks import PAPER_LEVELS, parse_levels

        if self.design is None:
            base = Design(load_camera(), "random", PAPER_LEVELS)
            if self.readouts and not (self.mask or self.levels or self.mask_settings):
                base = base.plain()
        else:
            base = load_design(self.design)
        camera = base.camera if self.camera is None else load_camera(self.camera)
        if base.mask == "none" and len(base.levels) == 1 and (self.mask or self.levels):
            base = replace(base, mask="random", levels=PAPER_LEVELS)
        mask = base.mask if self.mask is None else self.mask
        options = dict(base.mask_options) if fold(mask) == base.mask else {}
        settings = parse_settings(self.mask_settings)
        kept = {
            key: value for key, value in options.items() if fold(key) not in map(fold, settings)
        }
        return Design(
            camera.replace(**_camera_changes(self.camera_settings)),
            mask,
            base.levels if self.levels is None else parse_levels(self.levels),
            kept | settings,
            base.cfa if self.cfa is None else self.cfa,
            mechanism=self.mechanism or base.mechanism,
            effects=_effects(base.effects, self.effects or ()),
            readouts=base.readouts if self.readouts is None else parse_readouts(self.readouts),
            lens=replace(base.lens, **{k: v for k in ("flare", "psf") if (v := getattr(self, k))}),
            binning=self.binning or base.binning,  # type: ignore[arg-type]
            binning_mode=self.binning_mode or base.binning_mode,
            source=base.source,
        )

    def files(self) -> list[str | Path | None]:
        """The inputs that the flags may name."""
        return [
            self.camera,
            self.mask,
            self.design,
            self.psf,
            *parse_settings(self.mask_settings).values(),
        ]


def with_shot_flags(command: Callable[..., None], *without: str) -> Callable[..., None]:
    """Show typer the fields of `ShotFlags` in place of the command's parameter ``shot``."""
    return with_flag_groups(command, *without)


def parse_readouts(flags: Iterable[str]) -> "tuple[Readout, ...]":
    """A readout from each flag's ``KEY=VALUE`` pairs, which commas or spaces part."""
    from hbe_sim.base.spelling import fold
    from hbe_sim.model.readout import checked_readouts

    pairs = (
        re.split(r"[,;\s]+(?=[^,;\s]+\s*=)", text.strip(", "))
        for text in flags
        if fold(text) != "none"
    )
    return checked_readouts([parse_settings(settings) for settings in pairs])


def _effects(base: Mapping[str, Mapping[str, Any]], flags: Iterable[str]) -> dict[str, Any]:
    from hbe_sim.base.spelling import find_name
    from hbe_sim.registry.discovery import get_sensor_effect

    effects = {name: dict(options) for name, options in base.items()}
    for flag in flags:
        name, _, setting = flag.partition(".")
        effect = get_sensor_effect(name)
        options, known = effects.setdefault(effect.name, {}), [o.name for o in effect.options]
        for key, value in parse_settings([setting] if setting else []).items():
            options[find_name(key, known, f"option of {effect.name}")] = value
    return effects


def _camera_changes(settings: list[str] | None) -> dict[str, Any]:
    """Text is all that a flag can hold, so a colour matrix is nine numbers, row by row."""
    from hbe_sim.base.spelling import fold, parse_numbers

    changes: dict[str, Any] = parse_settings(settings)
    for key, text in changes.items():
        if fold(key) == "colour-matrix":
            numbers = () if fold(text) == "none" else parse_numbers(text, key)
            changes[key] = [numbers[:3], numbers[3:6], numbers[6:]] if numbers else None
    return changes
