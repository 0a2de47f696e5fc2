"""Reading a calibration's frames one at a time, so that memory does not grow with their number."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array, Window, check_same_size
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.progress import Progress
from hbe_sim.cameras.calibration.false_pixels import FalsePixels, Watch
from hbe_sim.cameras.frames.mosaic import LOOK_ALIKES
from hbe_sim.io.emva import Page, Series
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames
from hbe_sim.io.frames import FrameOpener
from hbe_sim.model.cfa import Cfa

SMALLEST_SIDE = 16
_SAMPLE_SIDE = 256


@dataclass
class SeriesReader:
    """Holds frames to one size and ISO, counts the progress, and keeps the centre of each.

    ``side`` is that of the central square that is measured, or None for the whole frame. ``size``
    and ``white`` are the shape (with who says so) and the highest code, if a descriptor gives them.
    """

    opener: FrameOpener
    side: int | None
    progress: Progress | None
    size: tuple[tuple[int, ...], str] | None = None
    white: float | None = None
    first: StoredFrame | None = None
    done: float = 0.0
    false_pixels: FalsePixels | None = None
    _watch: Watch | None = None
    _samples: dict[Page, Array] = field(default_factory=dict)
    _open: tuple[Path, StoredFrames] | None = None

    @property
    def cfas(self) -> list[Cfa | None]:
        """The colour arrays that the sensor may have: only one, if the user or a file says."""
        frame = self.first
        assert frame is not None
        if frame.cfa or self.opener.layout.cfa is not None or frame.is_described:
            return [frame.cfa]
        return [*(Cfa(orders[0]) for orders in LOOK_ALIKES), None]

    def pages(self, files: Sequence[Path]) -> tuple[Page, ...]:
        """Every frame of the files."""
        return tuple(Page(file, n) for file in files for n in range(self._frames(file).count))

    def read(self, pages: Sequence[Page], share: float) -> Iterator[StoredFrame]:
        """The frames, whose reading is ``share`` of the whole work."""
        for page in pages:
            frame = self._frames(page.file).read(page.number)
            self._check(frame, page.file)
            self._watch = self._watch or Watch(frame.pixels)
            self._watch.see(page, frame.pixels)
            measured = self._measured(frame)
            self._samples[page] = measured[centre(measured.shape, _SAMPLE_SIDE, self.cfas)].copy()
            self.done += share / len(pages)
            if self.progress is not None:
                self.progress(min(self.done, 1.0))
            yield frame

    def pixels(self, pages: Sequence[Page], share: float) -> Iterator[Array]:
        """The part of each frame that is measured."""
        return map(self._measured, self.read(pages, share))

    def sample(self, page: Page) -> Array:
        """A small square from the centre of a frame, in phase with the frame's colour filters."""
        if page not in self._samples:
            next(self.read([page], 0))
        return self._samples[page]

    def replace_false_pixels(self, series: Sequence[Series]) -> None:
        """From now on, give real pixels in place of padding and stamps, if the frames hold any."""
        for entry in series:
            for page in entry.pages:
                self.sample(page)
        assert self._watch is not None
        self.false_pixels = self._watch.false_pixels(series, _common_period(self.cfas))
        if self.false_pixels:
            self._samples.clear()
            warnings.warn(
                f"some pixels hold no light: {self.false_pixels.description}; they are left out "
                "of the figures and marked as bad",
                HbeWarning,
                stacklevel=5,
            )

    def _measured(self, frame: StoredFrame) -> Array:
        pixels = self.false_pixels.replaced_in(frame.pixels) if self.false_pixels else frame.pixels
        return pixels[centre(pixels.shape, self.side, self.cfas)]

    def _frames(self, file: Path) -> StoredFrames:
        if self._open is None or self._open[0] != file:
            self._open = file, self.opener.open(file)
        return self._open[1]

    def _check(self, frame: StoredFrame, file: Path) -> None:
        self.first = self.first or frame
        self.size = self.size or (frame.pixels.shape, file.name)
        check_same_size(frame.pixels, str(file), *self.size)
        if min(frame.pixels.shape) < SMALLEST_SIDE:
            raise InputError(f"{file} is too small; frames need {SMALLEST_SIDE} pixels a side")
        if frame.iso != self.first.iso:
            raise InputError(f"{file} is not at the others' ISO; calibrate each ISO alone")


def _common_period(cfas: Sequence[Cfa | None]) -> Array:
    return np.asarray(np.lcm.reduce([(1, 1), *map(Cfa.period_of, cfas)]))


def centre(shape: tuple[int, ...], side: int | None, cfas: Sequence[Cfa | None] = ()) -> Window:
    """The central square of a frame, in phase with each of these arrays; all of it for None."""
    if side is None:
        return slice(None), slice(None)
    period = _common_period(cfas)
    top, left = np.maximum(np.subtract(shape, side), 0) // (2 * period) * period
    return slice(top, top + side), slice(left, left + side)
