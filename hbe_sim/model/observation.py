"""All that a method sees."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, Window, read_only
from hbe_sim.model.cfa import Cfa, parse_cfa


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """All that a method sees: the measured values, where they are known, and their noise.

    `observe` and `observe_image` make one. It is ``Y = D C + N``, equation 17 of the HBE paper. Its
    arrays are H x W, read-only, and float64 or bool.

    Attributes
    ----------
    values
        ``Y``, in the scene's unit; 0 where not known. Noise takes dark ones below zero.
    known
        ``D``: where there is a measurement. Unlike the paper's, it keeps the samples at or under
        the black level: they say "dark", and dropping them biases shadows upward.
    saturated
        Where the pixel clipped, so that only ``lower_bound`` is known.
    lower_bound
        The least that the truth can be: the clipping point where saturated, elsewhere 0 for a
        capture and minus infinity for a plain image.
    exposure
        The mask: each pixel's relative exposure.
    read_variance, shot_factor, prnu
        The noise model; see `variance_at`.
    cfa
        The colour filters from the top left pixel, or None for monochrome.
    full_scale
        The size of the brightest measurable value, the same in every tile of a frame. Dividing by
        it makes a method independent of the unit.
    """

    values: Array = field(repr=False)
    known: Array = field(repr=False)
    saturated: Array = field(repr=False)
    lower_bound: Array = field(repr=False)
    exposure: Array = field(repr=False)
    read_variance: Array = field(repr=False)
    shot_factor: Array = field(repr=False)
    prnu: float
    cfa: Cfa | None
    full_scale: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "cfa", parse_cfa(self.cfa))
        for name, array in self._arrays().items():
            object.__setattr__(self, name, read_only(array))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.values.shape[0], self.values.shape[1]

    @cached_property
    def variance(self) -> Array:
        """The noise variance judged from each sample itself, or from its bound."""
        return read_only(self.variance_at(np.maximum(self.values, self.lower_bound)))

    def variance_at(self, estimate: ArrayLike) -> Array:
        """Work out the noise variance from an estimate of the true light.

        This is less biased than `variance`, which judges each noisy sample by itself. It is
        equation 18 of the HBE paper, plus any PRNU that was not corrected: ``read_variance +
        shot_factor * light + (prnu * light) ** 2``.

        Parameters
        ----------
        estimate
            The light, H x W or one number, in the unit of ``values``. Negative light counts as 0.

        Returns
        -------
        numpy.ndarray
            The variance of each sample, H x W, in that unit squared.
        """
        light = np.maximum(np.asarray(estimate, np.float64), 0)
        return np.asarray(self.read_variance + self.shot_factor * light + (self.prnu * light) ** 2)

    def crop(self, window: Window) -> "Observation":
        """Cut out a part of the observation.

        Parameters
        ----------
        window
            Two slices. Those of `Cfa.planes_of` take the colour planes of a mosaic.

        Returns
        -------
        Observation
            That part. A colour plane has no ``cfa``.
        """
        rows, columns = (part.indices(size) for part, size in zip(window, self.shape, strict=True))
        return dataclasses.replace(
            self,
            cfa=self.cfa and self.cfa.shifted(rows[0], columns[0], (rows[2], columns[2])),
            **{name: array[window] for name, array in self._arrays().items()},  # type: ignore[arg-type]
        )

    def _arrays(self) -> dict[str, Array]:
        fields = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
