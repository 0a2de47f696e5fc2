"""What every reader of a sensor's frames returns."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.tiles import spread

UPSIDE_DOWN = 4  # as a TIFF orientation


@dataclass(frozen=True, eq=False)
class StoredFrame:
    """One frame's values, and what the header says. What it omits is None.

    Attributes
    ----------
    pixels
        H x W. A reader may give H x W x channels where grey was saved as colour.
    white
        The highest value that the header allows, where that says more than the sample type does.
    orientation
        TIFF's 1 to 8. It has not been applied.
    noise
        The gain in DN/e-, and the variance in the dark in DN².
    is_described
        The format always gives the levels and the colour filters, so no ``cfa`` means monochrome.
    extras
        Any further keyword arguments of `Capture` that the file gives.
    mask
        A tile of exposure levels.
    border
        The columns left of the visible rows, which many cameras keep covered from the light.
    capture
        All of it, if hbe-sim saved the file.
    """

    pixels: Array = field(repr=False)
    _: KW_ONLY
    cfa: Cfa | None = None
    black: float | None = None
    white: float | None = None
    exposure_time: float | None = None
    iso: float | None = None
    orientation: int | None = None
    model: str | None = None
    colour_matrix: tuple[tuple[float, ...], ...] | None = None
    noise: tuple[float, float] | None = None
    is_described: bool = False
    extras: dict[str, Any] = field(default_factory=dict, repr=False)
    mask: Array | None = field(default=None, repr=False)
    border: Array | None = field(default=None, repr=False)
    capture: Capture | None = field(default=None, repr=False)


@dataclass(frozen=True)
class StoredFrames:
    """A file of ``count`` frames, each decoded when it is asked for. ``format`` is for people."""

    format: str
    count: int
    read: Callable[[int], StoredFrame]

    def __iter__(self) -> Iterator[StoredFrame]:
        return map(self.read, range(self.count))


def colour_picture_error(file: Path) -> FileError:
    """The refusal of a file with three colours at each pixel."""
    return FileError(
        f"{file} is a colour picture, whose values processing has changed; "
        "give raw files, or grey pictures of the undemosaiced sensor values"
    )


def split_black(tile: Array) -> tuple[float, dict[str, Any]]:
    """A tile of black levels as their mean, and the ``extras`` that tell how they differ."""
    mean = float(tile.mean())
    if not np.ptp(tile):
        return mean, {}
    if max(tile.shape) <= 2:
        return mean, {"black_levels": tuple(spread(tile, (2, 2)).ravel().tolist())}
    return mean, {"black_offsets": (tile - mean).astype(np.float32)}


def positive(value: object) -> float | None:
    """A header's number, which may be written as text, or None unless it is finite and above 0."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return number if 0 < number < np.inf and not isinstance(value, bool) else None
