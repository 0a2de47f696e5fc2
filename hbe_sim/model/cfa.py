"""Colour filter arrays. Nothing else knows the size of a colour tile.

A monochrome sensor has no array: its ``cfa`` is None, which the static methods of `Cfa` accept.
"""

import math
import re
from functools import cached_property
from typing import cast

import numpy as np

from hbe_sim.base.arrays import Array, Window, read_only
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, fold
from hbe_sim.model.tiles import spread

BAYER_ORDERS = ("RGGB", "BGGR", "GRBG", "GBRG")
"""The colour filters that the top left 2 x 2 pixels of a Bayer sensor can have, row by row."""
CFA_NAMES = (*BAYER_ORDERS, "quad-RGGB", "nona-RGGB", "x-trans", "RGBW", "RCCB", "RCCC")
"""Names of common colour filter arrays, for menus. `Cfa` takes any other tile too."""
REC709_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_LONGEST_SIDE = 8
_MIXES = {"R": "R", "G": "G", "B": "B", "C": "R+G+B", "W": "R+G+B", "Y": "R+G", "M": "R+B"}
_BLOCK_SIDES = {"": 1, "quad": 2, "2x2": 2, "nona": 3, "3x3": 3, "4x4": 4}
_X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"


class Cfa(str):
    """A colour filter array: a tile of up to 8 x 8 filters that repeats from the top left pixel.

    It is also its own text, so ``Cfa("rg/gb") == "RGGB"``.

    Parameters
    ----------
    text
        The filters row by row, such as ``"RRGG/RRGG/GGBB/GGBB"``. Four letters alone are a 2 x 2
        tile; ``quad-`` or ``nona-`` before them makes each a block of 2 x 2 or 3 x 3 pixels.
        ``"x-trans"`` is Fujifilm's array. Besides R, G and B there are C and W (clear, R+G+B), Y
        (R+G) and M (R+B). State any other mix after the tile: ``"RCCB C=0.6R+0.9G+0.5B"``.

    Examples
    --------
    >>> import hbe_sim
    >>> cfa = hbe_sim.Cfa("quad-RGGB")
    >>> cfa, cfa.period, cfa.block
    ('RRGG/RRGG/GGBB/GGBB', (4, 4), 2)
    """

    rows: tuple[str, ...]
    """The letters of the smallest tile that repeats."""
    _stated: dict[str, str]

    def __new__(cls, text: str) -> "Cfa":
        tile, *statements = re.split(r"\b([A-Za-z])\s*=", str(text))
        rows = _smallest(_rows_of(tile))
        letters, mixes = "".join(rows), statements[1::2]
        stated = {k.upper(): _mix_text(v) for k, v in zip(statements[::2], mixes, strict=True)}
        if unused := set(stated) - set(letters) or set(stated) & set("RGB"):
            raise InputError(f"the CFA {text!r} cannot state a mix for {', '.join(sorted(unused))}")
        if unknown := set(letters) - {*_MIXES, *stated}:
            raise InputError(
                f"the CFA {text!r} has the unknown filter {min(unknown)}; use "
                f"{', '.join(_MIXES)}, or state its mix after the tile, as in {min(unknown)}=G+0.5B"
            )
        if len(set(letters)) == 1:
            raise InputError(f"the CFA {text!r} has one filter only; for such a sensor give 'mono'")
        is_cell = (len(rows), len(rows[0])) == (2, 2) and not _is_false_bayer(letters)
        name = letters if is_cell else "/".join(rows * 2 if len(rows) == 1 else rows)
        stated = {k: mix for k, mix in sorted(stated.items()) if mix != _MIXES.get(k)}
        self = super().__new__(cls, name + "".join(f" {k}={mix}" for k, mix in stated.items()))
        self.rows, self._stated = rows, stated
        return self

    @property
    def period(self) -> tuple[int, int]:
        """The rows and columns of the tile."""
        return len(self.rows), len(self.rows[0])

    @property
    def is_bayer(self) -> bool:
        """Whether it is one of the four Bayer orders."""
        return self in BAYER_ORDERS

    @cached_property
    def filters(self) -> str:
        """Its distinct filters, R, G and B first."""
        return "".join(sorted(set("".join(self.rows)), key=lambda k: (("RGB" + k).index(k), k)))

    @cached_property
    def channels(self) -> Array:
        """The tile as each pixel's place in ``filters``."""
        return read_only(np.array([[self.filters.index(k) for k in row] for row in self.rows]))

    @cached_property
    def mixes(self) -> Array:
        """The shares of R, G and B that each of ``filters`` passes: N x 3, float32."""
        mixes = [_mix((_MIXES | self._stated)[letter]) for letter in self.filters]
        return read_only(np.array(mixes, np.float32))

    @cached_property
    def block(self) -> int:
        """The side of its squares of one colour: 1 for Bayer, 2 for quad-Bayer."""
        gaps = (int(gap) for axis in (0, 1) for gap in np.diff(self._edges(axis)))
        return math.gcd(*self.period, *gaps)

    def _edges(self, axis: int) -> Array:
        """The rows or the columns of the tile that differ from the one before."""
        return np.flatnonzero((self.channels != np.roll(self.channels, 1, axis)).any(1 - axis))

    def block_planes(self, shape: tuple[int, ...]) -> list[tuple[Array, ...]]:
        """Split a frame into planes of one colour, keeping the pixels of each block together.

        Parameters
        ----------
        shape
            The frame's rows and columns.

        Returns
        -------
        list of tuple
            The index of each plane that has any pixel. Bayer and quad-Bayer both have four.
        """
        lines = []
        for axis, period in enumerate(self.period):
            places = np.arange(shape[axis]) - min(self._edges(axis), default=0)
            blocks = places % period // self.block
            lines.append([np.flatnonzero(blocks == block) for block in np.unique(blocks)])
        return [np.ix_(rows, columns) for rows in lines[0] for columns in lines[1]]

    def channel_map(self, shape: tuple[int, ...]) -> Array:
        """Find each pixel's filter.

        Parameters
        ----------
        shape
            The frame's rows and columns.

        Returns
        -------
        numpy.ndarray
            Places in ``filters``, H x W and read-only. ``mixes[channel_map(shape)]`` is the H x W x
            3 weights with which the pixels see R, G and B.
        """
        return spread(self.channels.astype(np.uint8), (shape[0], shape[1]))

    def is_starved_by(self, tile: Array) -> bool:
        """Ask whether a mask would keep some level from some colour.

        Parameters
        ----------
        tile
            The mask, or the tile that it repeats.

        Returns
        -------
        bool
            False if every filter gets every level.
        """
        rows, columns = np.lcm(self.period, tile.shape)
        mask, channels = spread(tile, (rows, columns)), self.channel_map((rows, columns))
        count = len(np.unique(tile))
        return any(len(np.unique(mask[channels == n])) < count for n in range(len(self.filters)))

    def shifted(self, row: int, column: int, steps: tuple[int, int] = (1, 1)) -> "Cfa | None":
        """Give the array of a part of the frame.

        Parameters
        ----------
        row, column
            The first pixel of the part.
        steps
            The part takes every so many rows and columns.

        Returns
        -------
        Cfa or None
            None if all pixels of the part have one filter.
        """
        down, across = self.period
        rows = [self.rows[(row + y * steps[0]) % down] for y in range(down)] * 2
        rows = ["".join(r[(column + x * steps[1]) % across] for x in range(across)) for r in rows]
        left = set("".join(rows))
        stated = "".join(f" {k}={mix}" for k, mix in self._stated.items() if k in left)
        return Cfa("/".join(rows) + stated) if len(left) > 1 else None

    @staticmethod
    def period_of(cfa: "Cfa | None") -> tuple[int, int]:
        """Give the size of the colour tile of any sensor.

        Parameters
        ----------
        cfa
            An array, or None for monochrome.

        Returns
        -------
        tuple of int
            Rows and columns: 1 and 1 for monochrome.
        """
        return (1, 1) if cfa is None else cfa.period

    @staticmethod
    def planes_of(cfa: "Cfa | None") -> list[tuple[Window, str]]:
        """Split any sensor into colour planes, one for each pixel of the tile, row by row.

        Parameters
        ----------
        cfa
            An array, or None for monochrome.

        Returns
        -------
        list of tuple
            The two slices that take each plane from a frame, and its filter's letter. A monochrome
            sensor is one plane, with an empty letter.
        """
        down, across = Cfa.period_of(cfa)
        return [
            (np.s_[y::down, x::across], cfa.rows[y][x] if cfa else "")
            for y, x in np.ndindex(down, across)
        ]

    @staticmethod
    def sample(image: Array, cfa: "Cfa | None") -> Array:
        """Work out what each pixel sees of a picture.

        Parameters
        ----------
        image
            H x W x 3 in the camera's colours. H x W is grey.
        cfa
            An array, or None for a monochrome sensor, which sees the luminance.

        Returns
        -------
        numpy.ndarray
            H x W.
        """
        if cfa is None:
            return image if image.ndim == 2 else np.asarray(image @ REC709_LUMINANCE)
        mosaic = np.empty(image.shape[:2], image.dtype)
        for plane, letter in Cfa.planes_of(cfa):
            part, mix = image[plane], cfa.mixes[cfa.filters.index(letter)]
            if image.ndim == 2:
                mosaic[plane] = part * mix.sum()
            else:
                mosaic[plane] = part[..., "RGB".index(letter)] if letter in "RGB" else part @ mix
        return mosaic


def parse_cfa(cfa: str | None) -> Cfa | None:
    """A colour filter array in any spelling, or None for a monochrome sensor."""
    if cfa is None or isinstance(cfa, Cfa):
        return cfa
    return None if fold(str(cfa)) in ("mono", "none", "monochrome") else Cfa(cfa)


class CfaField:
    """A dataclass's field that is given any spelling, and holds a `Cfa` or, by default, None."""

    def __get__(self, owner: object, kind: type | None = None) -> Cfa | None:
        return None if owner is None else cast(Cfa | None, vars(owner)["cfa"])

    def __set__(self, owner: object, value: str | None) -> None:
        vars(owner)["cfa"] = parse_cfa(value)


def _rows_of(text: str) -> list[str]:
    name = fold(text.strip(" ,;:")).replace("bayer", "rggb").replace("xtrans", "x-trans")
    size, _, cell = name.rpartition("-")
    if size in _BLOCK_SIDES and re.fullmatch("[a-z]{4}", cell) and not _is_false_bayer(cell):
        side, cell = _BLOCK_SIDES[size], cell.upper()
        return [row[0] * side + row[1] * side for row in (cell[:2], cell[2:]) for _ in range(side)]
    tile = _X_TRANS if name == "x-trans" else text.strip(" \t\n,;:/").upper()
    rows = [re.sub(r"[\s,]", "", row) for row in re.split(r"[/;\n]", tile)]
    if len(rows) == 1 or not all(re.fullmatch("[A-Z]+", row) for row in rows):
        find_name(text, (*CFA_NAMES, "mono", "a tile row by row, such as RG/GB"), "CFA")
    if len(set(map(len, rows))) > 1:
        raise InputError(f"the rows of the CFA {text!r} differ in length")
    return rows


def _is_false_bayer(cell: str) -> bool:
    """Raw libraries name a Bayer sensor's colours "RGBG", which as a tile would be stripes."""
    return sorted(cell.upper()) == sorted("RGGB") and cell.upper() not in BAYER_ORDERS


def _smallest(rows: list[str]) -> tuple[str, ...]:
    """The smallest tile whose repeats make ``rows``."""
    # A text first recurs within two copies of itself after one period.
    across = math.lcm(*((row + row).index(row, 1) for row in rows))
    down = next(n for n in range(1, len(rows) + 1) if rows == rows[:n] * (len(rows) // n))
    if max(down, across) > _LONGEST_SIDE:
        raise InputError(
            f"a CFA's tile may be up to {_LONGEST_SIDE} x {_LONGEST_SIDE}, not {down} x {across}"
        )
    return tuple(row[:across] for row in rows[:down])


def _mix(text: str) -> list[float]:
    """The shares of R, G and B in text such as ``0.5R+G``."""
    shares = dict.fromkeys("RGB", 0.0)
    for term in re.sub(r"[\s*]", "", text.upper()).strip(",;").split("+"):
        found = re.fullmatch(r"(\d{1,3}\.?\d*|\.\d+)?([RGB])", term)
        if not found:
            raise InputError(f"a filter's mix is written like 0.6R+0.9G+0.5B, not {text!r}")
        shares[found[2]] += float(found[1] or 1)
    if not any(shares.values()):
        raise InputError(f"the filter {text!r} passes no light")
    return list(shares.values())


def _mix_text(text: str) -> str:
    shares = (np.format_float_positional(share, trim="-") for share in _mix(text))
    terms = zip(shares, "RGB", strict=True)
    return "+".join(k if share == "1" else share + k for share, k in terms if share != "0")
