"""The arguments that `run_contest` and its callers take, checked and in one form."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike
from hbe_sim.base.spelling import find_name
from hbe_sim.evaluation.contenders import BASELINES
from hbe_sim.io.camera_files import load_camera
from hbe_sim.model.camera import Camera, checked_gains
from hbe_sim.model.mask_pattern import PAPER_LEVELS
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design, load_design

_Design: TypeAlias = Design | PathLike | tuple[Design, ArrayLike | None]
Designs: TypeAlias = _Design | Sequence[_Design] | Mapping[str, _Design]
Scenes: TypeAlias = Array | Sequence[ArrayLike] | Mapping[str, ArrayLike]


def named_designs(designs: Designs) -> dict[str, tuple[Design, Array | None]]:
    """Each design by a name of its own, with the pixels of its mask if they were given."""

    def is_one(item: object) -> bool:
        is_pair = isinstance(item, tuple) and len(item) == 2 and not is_one(item[1])
        return is_pair or isinstance(item, Design | str | os.PathLike)

    def parts(item: Any) -> tuple[Design, Array | None]:
        design, painted = item if is_one(item) and isinstance(item, tuple) else (item, None)
        if not is_one(design):
            raise InputError(f"a design is a Design, a file or a name, not {design!r:.60}")
        pixels = None if painted is None else checked_gains(painted, "the mask")
        return design if isinstance(design, Design) else load_design(design), pixels

    given: Any = designs if isinstance(designs, Mapping | list | tuple) else [designs]
    if not given:
        raise InputError("there is no design to run; give at least one")
    if isinstance(given, Mapping):
        return {str(name): parts(item) for name, item in given.items()}
    items = [given] if is_one(given) else given
    found = list(map(parts, items))
    sources = (
        i if isinstance(i, str | os.PathLike) else f[0] for i, f in zip(items, found, strict=True)
    )
    return dict(zip(design_labels(sources), found, strict=True))


def design_labels(designs: Iterable[Design | PathLike]) -> list[str]:
    """The name of each design's file, or else a few words on it. A repeated one is numbered."""
    labels: list[str] = []
    for number, design in enumerate(designs, 1):
        label = _described(design) if isinstance(design, Design) else Path(design).stem
        labels.append(label + f" ({number})" * (label in labels))
    return labels


def _described(design: Design) -> str:
    """Such as ``rows 1:16, 2 readouts``."""
    levels = ":".join(f"{level:g}" for level in design.levels)
    words = {
        "no mask" if design.mask == "none" else f"{design.mask} {levels}": True,
        f"by {design.mechanism}": design.mechanism != OPTICAL,
        f"{len(design.readouts)} readouts": len(design.readouts) > 1,
        f"binned {design.binning}": design.binning > 1,
    }
    return ", ".join(text for text, applies in words.items() if applies)


def named_scenes(scenes: Scenes, what: str = "scene") -> dict[str, Array]:
    """Each scene, checked, by its name or else by its number."""
    if not isinstance(scenes, Mapping):
        listed: Any = scenes if isinstance(scenes, list | tuple) else [scenes]
        scenes = {f"{what} {number}": scene for number, scene in enumerate(listed, 1)}
    return {
        str(name): checked_image(scene, str(name or "the scene"), colour=True)
        for name, scene in scenes.items()
    }


def design_of(camera: Camera | Design | None, **parts: Any) -> Design:
    """A design, or a camera under the paper's mask, with those ``parts`` that are not None."""
    given = {name: value for name, value in parts.items() if value is not None}
    if "mask" in given:
        given.setdefault("mask_options", {})
    if isinstance(camera, Design):
        return dataclasses.replace(camera, **given)
    papers: dict[str, Any] = {"mask": "random", "levels": PAPER_LEVELS}
    return Design(camera or load_camera(), **papers | given)


def conditions_of(conditions: Conditions | None, **settings: Any) -> Conditions:
    """The conditions with those ``settings`` that are not None."""
    if not isinstance(conditions, Conditions | None):
        raise InputError(f"conditions must be a Conditions, not {conditions!r}")
    given = {name: value for name, value in settings.items() if value is not None}
    return (conditions or Conditions()).replace(**given)


def baselines_of(baselines: bool | Iterable[str]) -> list[str]:
    """Both baselines, none, or those that are named."""
    known = list(BASELINES)
    if not isinstance(baselines, Iterable):
        return known if baselines else []
    names = [baselines] if isinstance(baselines, str) else baselines
    return list(dict.fromkeys(find_name(name, known, "baseline") for name in names))


def warn_of_dark_time(camera: Camera) -> None:
    """A fixed ``dark_time`` makes a contest unfair to whoever has the shorter shutter time."""
    if camera.dark_current and camera.dark_time:
        warnings.warn(
            "the camera's dark_time charges every contender the same dark current, however short "
            "its shutter time; for a fair contest set it to 0 and give the scene a luminance",
            HbeWarning,
            stacklevel=3,
        )
