"""Estimating a whole frame's error from the reconstruction of a few small windows."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.framing import grid_of
from hbe_sim.evaluation.contenders import Contender, Shots, Treatment
from hbe_sim.evaluation.metrics import Display
from hbe_sim.evaluation.picture import finished_picture
from hbe_sim.model.cfa import Cfa
from hbe_sim.restoration.blas import one_blas_thread
from hbe_sim.restoration.runner import available_threads

_LAMP_PERCENTILE = 99
_CODE_BINS = 2048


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
        """The mean squared error of clipping at each ceiling: in the sample, and in the frame."""
        codes, shares = self._histograms
        return np.asarray(
            shares @ np.maximum(codes[:, None] - self.display.codes(ceilings), 0) ** 2
        )

    @cached_property
    def _histograms(self) -> tuple[Array, Array]:
        codes = self.display.codes(self.contender.on_sensor)
        whole, edges = np.histogram(codes, _CODE_BINS)
        parts = [np.histogram(codes[w], edges)[0] / codes[w].size for w in self.windows]
        return edges[:-1], np.array([self.weights @ parts, whole / codes.size])

    def error(
        self,
        shots: Shots,
        treatment: Treatment,
        threads: int | None = None,
        cancel: threading.Event | None = None,
    ) -> float:
        """The mean squared error in PU21 codes, with each window reconstructed by itself."""

        def error_in(window: Window) -> float:
            parts = tuple(shot.crop(window) for shot in shots)
            truth, estimate = self.contender.truth_in(window), np.array(parts[0].full_scale)
            if not parts[0].saturated.all():
                count = threads if len(self.windows) == 1 else 1
                result = treatment.run(parts, threads=count, cancel=cancel)
                binning = self.contender.design.binning
                estimate = finished_picture(result, parts[0], binning, truth.shape)
            return float(self.display.squared_error(estimate, truth).mean())

        # Only a method that declares a reach promises to be safe on several threads at once.
        workers = 1 if treatment.method.reach is None else threads or available_threads()
        with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
            return float(self.weights @ list(pool.map(error_in, self.windows)))
