"""What a user may have to say of a file before its pixels can be read.

This is the only list of those settings. Python's keywords, the command line's flags, camera files
and the viewer's form are all made from it. It does not import numpy, so `--help` stays quick.
"""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, fold, match_keys, parse_integer, parse_numbers

BITS = {
    **{"uint8": 8, "uint16": 16, "uint16be": 16, "uint32": 32, "uint32be": 32, "float32": 32},
    **{"mipi10": 10, "mipi12": 12, "mipi14": 14, "Mono10p": 10, "Mono12p": 12, "Mono14p": 14},
    **{"Mono10Packed": 10, "Mono12Packed": 12, "PISP_COMP1": 16},
}
PACKINGS = tuple(BITS)
"""The ways in which a headerless dump can store its pixels; see `open_capture`."""
TOP_DOWN, BOTTOM_UP = "top-down", "bottom-up"
FEWEST_CODES = 256  # of a table that gives the value of every code

# The names of pixel formats in GenICam, in Video4Linux and libcamera, and for a Raspberry Pi 5.
_GENICAM = re.compile(r"(?:mono|bayer-?(rg|gr|gb|bg))(8|10|12|14|16)(p|packed|)")
_LINUX = re.compile(r"(?:[ry]|s(rggb|grbg|gbrg|bggr))(8|10|12|14|16)(p|-csi2p|)")
_PISP = re.compile(r"(?:mono|(rggb|grbg|gbrg|bggr))-pisp-comp1")


@dataclass(frozen=True)
class FrameSetting:
    """One keyword of `open_capture` that says how a file holds its pixels, described for forms.

    Attributes
    ----------
    name, help
        The keyword, and a sentence that explains it.
    form
        How its value is typed, such as ``ROWSxCOLUMNS``. Every setting takes text.
    of_dumps
        True if it describes only files that have no header.
    """

    name: str
    help: str
    form: str
    of_dumps: bool = False


def _setting(parse: Callable[[Any], object], form: str, help: str, of_dumps: bool = False) -> Any:
    return field(default=None, metadata={"parse": parse, "about": (help, form, of_dumps)})


def _pair(value: object, what: str, form: str, minimum: int) -> tuple[int, ...]:
    text = re.sub("[xX×]", ",", value) if isinstance(value, str) else value
    numbers = tuple(parse_integer(n, f"each of {what}", minimum) for n in parse_numbers(text, what))
    if len(numbers) != 2:
        raise InputError(f"{what} must be {form}, not {value!r}")
    return numbers


def _cfa(value: str) -> str:
    from hbe_sim.model.cfa import parse_cfa

    return parse_cfa(value) or "mono"


def parse_packing(value: object) -> str:
    """A packing as it is spelled in `PACKINGS`."""
    return _pixel_format(value)[0]


def _pixel_format(value: object) -> tuple[str, str | None]:
    """The packing, and the Bayer order that a name such as BayerRG12p gives too."""
    name = fold(str(value))
    if not (found := _GENICAM.fullmatch(name) or _LINUX.fullmatch(name) or _PISP.fullmatch(name)):
        return find_name(value, PACKINGS, "packing"), None
    order = next(
        (o for o in ("RGGB", "GRBG", "GBRG", "BGGR") if o[:2].lower() == (found[1] or "")[:2]), None
    )
    if found.re is _PISP:
        return "PISP_COMP1", order
    if not found[3]:
        return "uint8" if found[2] == "8" else "uint16", order
    packed = f"mipi{found[2]}" if found.re is _LINUX else f"Mono{found[2]}{found[3]}"
    return find_name(packed, PACKINGS, "packing"), order


def _knees(value: Any) -> tuple[tuple[float, float], ...]:
    """Pairs of code and linear value, from such pairs, from text, or from every code's value."""
    form = "pairs of a stored code and its linear value, as in 0:0,2048:2048,4095:65535"
    if isinstance(value, Mapping):
        value = value.items()
    if isinstance(value, str):
        value = parse_numbers(re.sub(r"[][():=]", " ", value), "decompand")
    pairs = [parse_numbers(v, "decompand") for v in value] if isinstance(value, Iterable) else []
    if all(len(pair) == 1 for pair in pairs):
        numbers = [number for (number,) in pairs]
        if len(numbers) >= FEWEST_CODES and len(numbers).bit_count() == 1:
            pairs = [(float(code), number) for code, number in enumerate(numbers)]
        else:
            pairs = [tuple(numbers[start : start + 2]) for start in range(0, len(numbers), 2)]
    if len(pairs) < 2 or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"decompand must be two or more {form}")
    steps = [(b[0] - a[0], b[1] - a[1]) for a, b in itertools.pairwise(pairs)]
    if any(code <= 0 or linear < 0 for code, linear in steps) or pairs[0][0] < 0:
        raise InputError(f"the codes and the values of decompand must both rise; give {form}")
    if pairs[-1][1] - pairs[0][1] < pairs[-1][0] - pairs[0][0]:
        raise InputError(
            f"decompand would narrow the range, so its pairs seem swapped; give {form}"
        )
    bends = [True, *(a[1] * b[0] != b[1] * a[0] for a, b in itertools.pairwise(steps)), True]
    return tuple((code, linear) for code, linear in itertools.compress(pairs, bends))


def _colour_gains(value: object) -> tuple[float, ...]:
    factors = parse_numbers(value, "colour_gains")
    if len(factors) != 3 or min(factors) <= 0:
        raise InputError(f"colour_gains must be 3 factors above 0, for R, G and B, not {value!r}")
    return factors


@dataclass(frozen=True)
class FrameLayout:
    """The settings, checked. None leaves one to the file."""

    cfa: str | None = _setting(
        _cfa,
        "NAME|ROWS",
        "The colour filters: a name such as RGGB, quad-RGGB, x-trans or RCCB, a tile row by row "
        "such as RG/GB, or mono. Default: what the file's header says, or else mono.",
    )
    shape: tuple[int, int] | None = _setting(
        lambda value: _pair(value, "shape", "rows and columns, as in 1080x1920", 1),
        "ROWSxCOLUMNS",
        "The size of a dump that has no header, such as 1080x1920.",
        of_dumps=True,
    )
    packing: str | None = _setting(
        parse_packing,
        "NAME",
        f"How a dump, or an array of bytes, stores pixels: {', '.join(PACKINGS)}; or a name from "
        "GenICam or libcamera, such as BayerRG12p or SRGGB10_CSI2P.",
        of_dumps=True,
    )
    stride: int | None = _setting(
        lambda value: parse_integer(value, "stride", 1),
        "BYTES",
        "The length of a dump's rows with their padding. Default: from the file's length.",
        of_dumps=True,
    )
    offset: int | None = _setting(
        lambda value: parse_integer(value, "offset", 0),
        "BYTES",
        "The length of a header to skip, before a dump's first frame.",
        of_dumps=True,
    )
    embedded_rows: tuple[int, int] | None = _setting(
        lambda value: _pair(value, "embedded_rows", "the rows above and below, as in 2,0", 0),
        "ABOVE,BELOW",
        "The rows of metadata above and below the picture, such as 2,0. The shape leaves them out.",
    )
    decompand: tuple[tuple[float, float], ...] | None = _setting(
        _knees,
        "CODE:VALUE,...|FILE",
        "The knee points of a sensor that compresses its values, such as 0:0,2048:2048,4095:65535. "
        "Or a .csv, .txt or .npy file with those two columns, or with the value of every code. "
        "The camera's figures then refer to the linear values.",
    )
    colour_gains: tuple[float, ...] | None = _setting(
        _colour_gains,
        "R,G,B",
        "The gain of each colour over the camera's, where a white balance was applied before the "
        "values were stored, such as 1.7,1,1.9.",
    )
    row_order: str | None = _setting(
        lambda value: find_name(value, (TOP_DOWN, BOTTOM_UP), "row order"),
        f"{TOP_DOWN}|{BOTTOM_UP}",
        "Turn over a FITS frame whose ROWORDER is the other one, so that a mask or a map fits it.",
    )

    def __post_init__(self) -> None:
        if self.cfa is None and self.packing is not None:
            object.__setattr__(self, "cfa", _pixel_format(self.packing)[1])
        for entry in dataclasses.fields(self):
            if (value := getattr(self, entry.name)) is not None:
                object.__setattr__(self, entry.name, entry.metadata["parse"](value))

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "FrameLayout":
        """The layout with these settings, by their names. A mistyped name is an error."""
        if not isinstance(settings, Mapping):
            raise InputError(f"frame settings are a table of names and values, not {settings!r}")
        return cls(**match_keys(settings, vars(cls()), "frame setting"))

    def stated(self) -> dict[str, Any]:
        """The settings that are not left to the file."""
        return {name: value for name, value in vars(self).items() if value is not None}


FRAME_SETTINGS = tuple(
    FrameSetting(entry.name, *entry.metadata["about"]) for entry in dataclasses.fields(FrameLayout)
)
"""A `FrameSetting` for each keyword of `open_capture` that says how a file holds its pixels."""
