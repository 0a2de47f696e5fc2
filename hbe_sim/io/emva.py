"""The descriptor file of an EMVA 1288 data set: which frames were taken in which light."""

import dataclasses
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.base.limits import check_frame_size
from hbe_sim.base.spelling import parse_integer, parse_number
from hbe_sim.io.text import read_text

_NEWEST_RELEASE = 4
_FORMS = {
    "v": "v RELEASE",
    "n": "n BITS WIDTH HEIGHT",
    "b": "b NANOSECONDS PHOTONS",
    "d": "d NANOSECONDS",
    "i": "i PATH",
    "l": "l LABEL TEXT",
}


@dataclass(frozen=True)
class Page:
    """One frame of a file, which may hold many. The first has the number 0."""

    file: Path
    number: int = 0

    def __str__(self) -> str:
        return f"frame {self.number} of {self.file.name}" if self.number else self.file.name


@dataclass(frozen=True)
class Series:
    """Frames taken in the same light. ``photons`` is the mean count on a pixel, if known."""

    pages: tuple[Page, ...]
    dark: bool
    exposure_time: float | None = None
    photons: float | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        """The file of each frame."""
        return tuple(page.file for page in self.pages)

    def matching(self, darks: Sequence["Series"]) -> "Series":
        """The darks of the nearest exposure time; among equals, those with the most frames."""
        time = self.exposure_time or 0
        return min(
            darks, key=lambda dark: (abs((dark.exposure_time or 0) - time), -len(dark.pages))
        )


@dataclass(frozen=True)
class Descriptor:
    """The sensor's bit depth and size in rows and columns, and the series in the file's order."""

    bits: int
    shape: tuple[int, int]
    series: tuple[Series, ...]


def read_descriptor(path: PathLike) -> Descriptor:
    """Parse a descriptor and find its frames, which are named relative to it."""
    file = existing_file(path)
    formats: list[tuple[int, tuple[int, int]]] = []
    blocks: list[tuple[Series, list[Path]]] = []
    for number, line in enumerate(read_text(file).split("\n"), 1):
        key, rest = [*line.split(None, 1), "", ""][:2]
        try:
            # Labels are for a printed data sheet, and say nothing of the frames.
            if key.lower() in ("", "l") or key.startswith("#"):
                continue
            if key.lower() == "i":
                if not blocks:
                    raise InputError("a frame comes before any b or d line; put one above it")
                blocks[-1][1].append(_find_frame(rest, file.parent))
                continue
            values = _values(key.lower(), rest)
            if key.lower() == "n":
                formats.append(_format(values, file))
            elif key.lower() in "bd":
                blocks.append((_series(values), []))
            elif values[0] >= _NEWEST_RELEASE + 1:
                raise InputError(f"release {values[0]:g} is newer than hbe-sim knows; upgrade it")
        except InputError as error:
            raise FileError(f"{file}, line {number}: {error}") from error
    if len(set(formats)) != 1:
        raise FileError(f"{file} must give one frame size, in a line '{_FORMS['n']}'")
    series = (dataclasses.replace(block, pages=tuple(map(Page, files))) for block, files in blocks)
    return Descriptor(*formats[0], tuple(series))


def is_descriptor(file: Path) -> bool:
    """Whether ``file`` is text with a descriptor's line of sizes."""
    try:
        return bool(re.search(r"^\s*n\s+\d+\s+\d+\s+\d+", read_text(file), re.I | re.M))
    except FileError:
        # A descriptor in a legacy code page must be refused by name, not passed over.
        return file.suffix.lower() == ".txt" and "emva" in file.name.lower()


def _values(key: str, rest: str) -> list[float]:
    if key not in _FORMS:
        raise InputError(f"unknown key {key[:20]!r}; the lines are: {', '.join(_FORMS.values())}")
    words = rest.partition("#")[0].split()
    if len(words) != len(_FORMS[key].split()) - 1:
        raise InputError(f"found {len(words)} values; write '{_FORMS[key]}'")
    return [_number(word) for word in words]


def _number(word: str) -> float:
    """As in the standard's reference program, a comma is a decimal mark, even in 400,250."""
    number = parse_number(word.replace(",", ".") if "." not in word else word, "each value")
    if number < 0:
        raise InputError(f"{word} is negative; every value must be 0 or more")
    return number


def _format(values: list[float], file: Path) -> tuple[int, tuple[int, int]]:
    bits, width, height = (parse_integer(value, "each size", 1) for value in values)
    if bits > 32:
        raise InputError(f"{bits} bits are too many; write '{_FORMS['n']}'")
    check_frame_size((height, width), f"the frame that {file} describes")
    return bits, (height, width)


def _series(values: list[float]) -> Series:
    nanoseconds, *photons = values
    return Series((), not photons, nanoseconds * 1e-9, photons[0] if photons else None)


def _find_frame(text: str, folder: Path) -> Path:
    """A path as Windows reads it: either slash, any letter case."""
    name = text.strip().strip('"')
    path = PureWindowsPath(name)
    parts = path.parts[bool(path.anchor) :]
    if path.anchor and os.path.isfile(name):  # noqa: PTH113, which does not raise
        return Path(name)
    # An absolute path from another machine: its end may still be right.
    for start in range(len(parts) if path.anchor else 1):
        found = folder
        for part in parts[start:]:
            found = _entry(found, part)
        if os.path.isfile(found):  # noqa: PTH113
            return found
    raise InputError(f"the frame {name[:200]!r} is not in {folder}; mend the path or restore it")


def _entry(folder: Path, name: str) -> Path:
    def plain(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    if os.path.exists(folder / name) or not os.path.isdir(folder):  # noqa: PTH110, PTH112
        return folder / name
    matches = [entry for entry in folder.iterdir() if plain(entry.name) == plain(name)]
    return matches[0] if len(matches) == 1 else folder / name
