"""The captures that methods are scored on: those of the package, or shots of a user's scenes."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.spelling import parse_integer
from hbe_sim.benchmark.tracks import SIDE, TRACKS, Track, cut
from hbe_sim.evaluation.digest import digest
from hbe_sim.io.captures import load_capture
from hbe_sim.io.images import IMAGE_SUFFIXES
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.scenes.reading import read_scene

VERSION = "1"
# The raw frames themselves are stored, so that no later simulator or numpy can change them.
DATA = Path(__file__).with_name(f"suite-{VERSION}")
_LEAST_SIDE = 32
_SCENE_SUFFIXES = (*IMAGE_SUFFIXES, ".pic", ".rgbe", ".pgm", ".ppm")


@dataclass(frozen=True, eq=False)
class Case:
    """One scene as one track's sensor captured it. The capture holds no truth."""

    track: Track
    scene: str
    capture: Capture = field(repr=False)
    light: Array = field(repr=False)
    is_shown: bool

    @property
    def name(self) -> str:
        """Such as ``motion/city``: where its files lie in a folder."""
        return f"{self.track.name}/{self.scene}"

    @property
    def truth(self) -> Array:
        """The perfect picture: RGB for a colour sensor, or else the luminance."""
        return self.light if self.capture.cfa else Cfa.sample(self.light, None)

    @cached_property
    def checksum(self) -> str:
        """Of the scene and of the raw frame and its mask."""
        return digest(self.light, self.capture.raw, self.capture.mask)


@dataclass(frozen=True)
class Suite:
    """Every scene on every track, track by track. Scores compare only within one ``version``."""

    version: str
    cases: tuple[Case, ...]


@cache
def shipped_scenes() -> dict[str, Array]:
    """The scenes that come with the package, by name."""
    return {name: read_scene(file) for name, file in scene_files(DATA / "scenes").items()}


@cache
def shipped_suite() -> Suite:
    """Those scenes with their stored captures."""

    def stored(track: Track, name: str) -> Capture:
        return load_capture(DATA / track.name / f"{name}.sve")

    return Suite(VERSION, _cases(shipped_scenes(), stored))


def own_suite(folder: PathLike, side: int | None = None) -> Suite:
    """A suite of a folder's scenes. Its version holds a checksum of its captures."""
    side = parse_integer(SIDE if side is None else side, "the side of a scene", _LEAST_SIDE)
    scenes = {name: _usable_part(file, side) for name, file in scene_files(folder).items()}
    cases = _cases(scenes, lambda track, name: track.shoot(scenes[name], name))
    checksum = digest([case.checksum for case in cases])
    return Suite(f"{VERSION}-own-{checksum[:8]}", cases)


def scene_files(folder: PathLike) -> dict[str, Path]:
    """A folder's pictures in order, by their names: without the suffix, unless two share one."""
    path = expanded(folder)
    if not path.is_dir():
        raise FileError(f"{folder} is not a folder; name a folder of scenes")
    files = sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
    pictures = [file for file in files if file.suffix.lower() in _SCENE_SUFFIXES]
    if not pictures:
        raise FileError(f"{folder} holds no scene; add files of {', '.join(_SCENE_SUFFIXES)}")
    if others := [file.name for file in files if file not in pictures]:
        message = f"these files in {folder} are not taken as scenes: {', '.join(others)}"
        warnings.warn(message, HbeWarning, stacklevel=2)
    stems = [file.stem.casefold() for file in pictures]
    return {f.stem if stems.count(f.stem.casefold()) == 1 else f.name: f for f in pictures}


def _usable_part(file: Path, side: int) -> Array:
    scene = read_scene(file)
    if min(scene.shape[:2]) < _LEAST_SIDE or not scene.any():
        raise InputError(
            f"{file} is black, or under {_LEAST_SIDE} pixels on a side; take it out of the folder"
        )
    return cut(scene, side)


def _cases(scenes: Mapping[str, Array], shot: Callable[[Track, str], Capture]) -> tuple[Case, ...]:
    return tuple(
        Case(track, name, shot(track, name), light, place == track.shown % len(scenes))
        for track in TRACKS
        for place, (name, light) in enumerate(scenes.items())
    )
