"""Sorting a folder of flat and dark frames into series."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.cameras.calibration.false_pixels import STAMP_ROWS
from hbe_sim.cameras.frames.mosaic import LOOK_ALIKES
from hbe_sim.io.emva import Page, Series
from hbe_sim.io.formats.stored_frames import StoredFrame
from hbe_sim.model.cfa import Cfa

_DARK_NAME = re.compile(r"dark|bias|(^|/)d[\d_-]", re.IGNORECASE)
# A flat taken at the "dark end" is a flat, but "DarkFlat" and "FlatDark" name the darks for flats.
_FLAT_NAME = re.compile(r"(?<!dark)(?<!dark[ _-])flat(?!s?[ _-]?dark)|bright", re.IGNORECASE)
# Frames are of one level if each is within a step of the last, and all within the spread.
_LEVEL_STEP, _LEVEL_SPREAD = 0.015, 0.05


@dataclass(frozen=True)
class Glance:
    """Enough of a frame to sort it: its mean, and the standard error of that."""

    page: Page
    mean: float
    error: float
    black: float | None
    exposure_time: float | None

    @property
    def file(self) -> Path:
        """The file that holds the frame."""
        return self.page.file

    @classmethod
    def at(cls, frame: StoredFrame, page: Page) -> "Glance":
        """Summarise ``frame``, which came from ``page``."""
        pixels = frame.pixels[STAMP_ROWS:-STAMP_ROWS]
        plane = pixels[Cfa.planes_of(frame.cfa or Cfa(LOOK_ALIKES[0][0]))[0][0]]
        error = float(plane.std(dtype=np.float64)) / pixels.size**0.5
        mean = float(pixels.mean(dtype=np.float64))
        return cls(page, mean, error, frame.black, frame.exposure_time)


def list_files(folder: Path) -> list[Path]:
    """The files in ``folder`` and below it, without hidden ones and calibrated maps."""
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not file.name.endswith((".prnu.npy", ".mask.npy", ".bad.npy"))
    )


def sort_into_series(glances: Sequence[Glance], folder: Path) -> list[Series]:
    """Darks by their names, or else as the dimmest frames; flats by their brightness."""
    rising = sorted(glances, key=lambda glance: glance.mean)
    darks = [glance for glance in rising if _is_named(_DARK_NAME, glance, folder)]
    darks = [
        glance for glance in darks if not _FLAT_NAME.search(glance.file.name)
    ] or _unnamed_darks(rising, folder)
    flats = [glance for glance in rising if glance not in darks]
    times = {glance.exposure_time for glance in darks}
    by_time = [[glance for glance in darks if glance.exposure_time == time] for time in times]
    groups = by_time if all(len(group) > 1 for group in by_time) else [darks]
    series = [_series(group, dark=True) for group in sorted(groups, key=lambda g: g[0].file)]
    return series + [_series(group, dark=False) for group in _levels(flats, darks[0].mean)]


def _is_named(pattern: re.Pattern[str], glance: Glance, folder: Path) -> bool:
    return bool(pattern.search(glance.file.relative_to(folder).as_posix()))


def _unnamed_darks(rising: Sequence[Glance], folder: Path) -> list[Glance]:
    dimmest = rising[0]
    slack = 1 + 6 * dimmest.error
    darks = [glance for glance in rising if glance.mean - dimmest.mean < slack]
    is_lit = dimmest.black is not None and dimmest.mean - dimmest.black > 4 + slack
    if is_lit or (dimmest.black is None and _FLAT_NAME.search(dimmest.file.name)):
        raise InputError(
            f"{folder} has no dark frames; take two or more with the lens capped, "
            "and put 'dark' in their names"
        )
    if dimmest.black is None:
        warnings.warn(
            f"no file has 'dark' in its name, so the dimmest {len(darks)}, such as "
            f"{dimmest.file.name}, are taken as darks; if any light reached them, the black level "
            "and read variance are too high",
            HbeWarning,
            stacklevel=4,
        )
    return darks


def _levels(rising: Sequence[Glance], black: float) -> list[list[Glance]]:
    groups: list[list[Glance]] = []
    for glance in rising:
        if groups and _belongs(glance, groups[-1], glance.mean - black):
            groups[-1].append(glance)
        else:
            groups.append([glance])
    return groups


def _belongs(glance: Glance, group: list[Glance], signal: float) -> bool:
    slack = 6 * glance.error
    is_next = len(group) == 1 or glance.mean - group[-1].mean <= _LEVEL_STEP * signal + slack
    return is_next and glance.mean - group[0].mean <= _LEVEL_SPREAD * signal + slack


def _series(group: list[Glance], *, dark: bool) -> Series:
    times = {glance.exposure_time for glance in group}
    pages = tuple(glance.page for glance in group)
    return Series(pages, dark, times.pop() if len(times) == 1 else None)
