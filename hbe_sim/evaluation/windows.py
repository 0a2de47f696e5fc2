"""Estimating a whole frame's error from the reconstruction of a few small windows."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.framing import grid_of
from hbe_sim.colour.develop import develop
from hbe_sim.evaluation.contenders import Contender, Shots, Treatment
from hbe_sim.evaluation.metrics import Display
from hbe_sim.evaluation.picture import finished_picture
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.restoration.blas import one_blas_thread
from hbe_sim.restoration.runner import available_threads

_LAMP_PERCENTILE = 99
_CODE_BINS = 2048
# Windows that hold less than this share of the clipping say little of how a method mends it.
_UNSEEN_CLIPPING = 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """Windows of a sensor, with weights under which their errors add up to the whole frame's."""

    contender: Contender
    display: Display
    windows: Sequence[Window]
    weights: Array

    @classmethod
    def of(cls, contender: Contender, white_luminance: float, pixels: int, side: int) -> "Sample":
        """Squares of ``side``, about ``pixels`` in all; or the whole frame, if it is no larger.

        Most error lies in fine detail and around lamps. Such windows are drawn more often, and
        weigh less in return. The draws are evenly spaced from the darkest window to the brightest.
        """
        shape, display = contender.probe.shape, Display.of(contender.truth, white_luminance)
        if math.prod(shape) <= pixels:
            return cls(contender, display, [contender.window_of(None)], np.ones(1))
        step, grid = contender.design.binning, grid_of(shape, side)
        codes = display.codes(Cfa.sample(contender.truth[::step, ::step], None))
        detail = (codes - ndimage.uniform_filter(codes, 3)) ** 2
        lamps = codes >= np.percentile(codes, _LAMP_PERCENTILE)
        sums = np.array([(codes[w].size, detail[w].sum(), lamps[w].sum()) for w in grid])
        shares = sums / np.maximum(sums.sum(axis=0), 1e-30)
        chances, count = shares.sum(axis=1) / shares.sum(), math.ceil(pixels / side**2)
        order = np.argsort([codes[window].mean() for window in grid], kind="stable")
        draws = np.searchsorted(np.cumsum(chances[order]), (np.arange(count) + 0.5) / count)
        chosen, times = np.unique(order[draws], return_counts=True)
        weights = times * shares[chosen, 0] / chances[chosen]
        return cls(contender, display, [grid[index] for index in chosen], weights / weights.sum())

    def clipping(self, ceilings: Array) -> Array:
        """The whole frame's mean squared error if it were merely cut off at each ceiling."""
        codes, shares = self._histogram
        return np.asarray(
            shares @ np.maximum(codes[:, None] - self.display.codes(ceilings), 0) ** 2
        )

    @cached_property
    def _histogram(self) -> tuple[Array, Array]:
        counts, edges = np.histogram(self.display.codes(self._light), _CODE_BINS)
        return edges[:-1], counts / counts.sum()

    @property
    def _light(self) -> Array:
        """The truth at each of the sensor's pixels."""
        step, (height, width) = self.contender.design.binning, self.contender.probe.shape
        return self.contender.truth[::step, ::step][:height, :width]

    def errors(
        self,
        shots: Shots,
        treatment: Treatment,
        threads: int | None = None,
        cancel: threading.Event | None = None,
    ) -> tuple[float, float]:
        """The whole frame's mean squared error in PU21 codes: below saturation, and above it.

        Both the method and `develop` guess at clipped light. The windows show what share of the
        clipping's error the method leaves. `develop` needs the whole frame, and the better counts.
        """
        ceiling, error_of = shots[0].full_scale, self.display.squared_error

        def errors_in(window: Window) -> list[float]:
            parts = tuple(shot.crop(window) for shot in shots)
            truth, estimate = self.contender.truth_in(window), np.array(ceiling)
            if not parts[0].saturated.all():
                count = threads if len(self.windows) == 1 else 1
                result = treatment.run(parts, threads=count, cancel=cancel)
                binning = self.contender.design.binning
                estimate = finished_picture(result, parts[0], binning, truth.shape)
            whole = error_of(estimate, truth).mean()
            below = error_of(np.minimum(estimate, ceiling), np.minimum(truth, ceiling)).mean()
            return [below, whole - below, error_of(np.minimum(truth, ceiling), truth).mean()]

        # Only a method that declares a reach promises to be safe on several threads at once.
        workers = 1 if treatment.method.reach is None else threads or available_threads()
        with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
            below, above, cut = self.weights @ list(pool.map(errors_in, self.windows))
        if len(self.windows) == 1:
            return below, above
        if not (clipping := self.clipping(np.array([ceiling])).item()):
            return below, 0.0
        prior = _UNSEEN_CLIPPING * clipping
        return below, min(clipping * (above + prior) / (cut + prior), self._rebuilt_error(shots[0]))

    def _rebuilt_error(self, shot: Capture) -> float:
        """What `develop` leaves of the clipping's error, given a perfect picture of the rest."""
        light, ceiling = self._light, shot.full_scale
        neutral = replace(shot, camera=shot.camera.replace(colour_matrix=None))
        rebuilt = develop(np.minimum(light, ceiling), neutral, rotate=False)
        above = np.maximum(rebuilt, light) > ceiling
        return float(self.display.squared_error(rebuilt[above], light[above]).sum() / light.size)
