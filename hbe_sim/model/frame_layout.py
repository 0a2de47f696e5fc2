"""What a user may have to say of a file before its pixels can be read.

This is the only list of those settings. Python's keywords, the command line's flags, camera files
and the viewer's form are all made from it. It does not import numpy, so `--help` stays quick.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name, match_keys, parse_integer, parse_numbers

BITS = {"uint8": 8, "uint16": 16, "uint16be": 16, "mipi10": 10, "mipi12": 12, "mipi14": 14}
PACKINGS = tuple(BITS)
"""The ways in which a headerless dump can store its pixels; see `open_capture`."""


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
    return find_name(value, PACKINGS, "packing")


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
        parse_packing, "NAME", f"How a dump stores pixels: {', '.join(PACKINGS)}.", of_dumps=True
    )
    stride: int | None = _setting(
        lambda value: parse_integer(value, "stride", 1),
        "BYTES",
        "The length of a dump's rows with their padding. Default: from the file's length.",
        of_dumps=True,
    )

    def __post_init__(self) -> None:
        for entry in dataclasses.fields(self):
            if (value := getattr(self, entry.name)) is not None:
                object.__setattr__(self, entry.name, entry.metadata["parse"](value))

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "FrameLayout":
        """The layout with these settings, by their names. A mistyped name is an error."""
        return cls(**match_keys(settings, vars(cls()), "frame setting"))


FRAME_SETTINGS = tuple(
    FrameSetting(entry.name, *entry.metadata["about"]) for entry in dataclasses.fields(FrameLayout)
)
"""A `FrameSetting` for each keyword of `open_capture` that says how a file holds its pixels."""
