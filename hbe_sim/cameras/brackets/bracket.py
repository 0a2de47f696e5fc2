"""The paper's experiment on real data: an SVE capture whose pixels come from a bracket."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, Window, read_only
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.cameras.frames.masks.choosing import laid_out
from hbe_sim.io.mask_files import is_mask_file
from hbe_sim.model.capture import Capture
from hbe_sim.restoration.merging import merge_shots
from hbe_sim.restoration.observing import observe
from hbe_sim.simulation.masks import make_mask

_STRIP = 256


@dataclass(frozen=True)
class BracketFrame:
    """What was found about one frame.

    ``level`` is its measured exposure over the shortest frame's, and ``tagged_level`` what the
    exposure times give, if recorded. ``shift`` is its largest movement from the middle frame, in
    pixels, and ``rotation`` is in degrees clockwise; both are None if they could not be measured.
    """

    name: str
    level: float
    tagged_level: float | None
    shift: float | None
    rotation: float | None


@dataclass(frozen=True, eq=False)
class Bracket:
    """Shots of one scene at several exposures, as `read_bracket` returns them.

    Attributes
    ----------
    frames
        What was measured on each shot, shortest first. Each has the file's ``name``, its ``level``
        (its exposure over the shortest's), the ``tagged_level`` that the exposure times give, its
        largest ``shift`` in pixels and its ``rotation`` in degrees.
    shots
        A `Capture` for each, with one camera and the measured exposure times.
    """

    frames: tuple[BracketFrame, ...]
    shots: tuple[Capture, ...] = field(repr=False)

    @property
    def levels(self) -> tuple[float, ...]:
        """Each shot's exposure over the shortest's."""
        return tuple(frame.level for frame in self.frames)

    @cached_property
    def merged(self) -> Array:
        """The irradiance from all shots, weighted by the inverse of their variance."""
        merged = np.empty(self.shots[0].shape, np.float32)
        for top in range(0, len(merged), _STRIP):
            strip = np.s_[top : top + _STRIP, :]
            merged[strip] = merge_shots([observe(shot.crop(strip)) for shot in self.shots])
        return read_only(merged)

    def crop(self, window: Window) -> "Bracket":
        """Cut the same part out of every shot.

        Parameters
        ----------
        window
            Two slices, such as ``numpy.s_[top:bottom, left:right]``.

        Returns
        -------
        Bracket
            The cropped shots.
        """
        return Bracket(self.frames, tuple(shot.crop(window) for shot in self.shots))

    def compose(
        self, mask: PathLike | ArrayLike = "random", *, seed: int = 0, **options: Any
    ) -> Capture:
        """Make an SVE capture, taking each pixel from the shot that a mask names.

        Parameters
        ----------
        mask, seed
            As in `hbe_sim.compose`.
        **options
            The pattern's options, as in `make_mask`.

        Returns
        -------
        Capture
            The composed frame, with the merged bracket as its ``truth``.
        """
        first = self.shots[0]
        if isinstance(mask, str) and not is_mask_file(mask):
            exposures = make_mask(mask, first.shape, self.levels, seed, cfa=first.cfa, **options)
        elif options:
            raise InputError(f"only a named pattern takes options, such as {min(options)}")
        else:
            exposures = laid_out(mask, first.shape, self.levels)
        levels = np.array(self.levels, np.float32)
        chosen = np.searchsorted(np.sqrt(levels[1:] * levels[:-1]), exposures)
        raw = first.raw.astype(np.result_type(*(shot.raw for shot in self.shots)))
        gains = None if first.prnu_map is None else first.prnu_map.copy()
        for index, shot in enumerate(self.shots):
            np.copyto(raw, shot.raw, where=chosen == index)
            if gains is not None and shot.prnu_map is not None:
                np.copyto(gains, shot.prnu_map, where=chosen == index)
        return dataclasses.replace(
            first, raw=raw, mask=read_only(levels[chosen]), truth=self.merged, prnu_map=gains
        )
