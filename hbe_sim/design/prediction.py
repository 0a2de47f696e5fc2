"""Predicting a mask's PU21 error from a scene's statistics, with no simulation.

Near each pixel the scene's PU21 codes are taken as a Gaussian texture with a power-law spectrum,
sampled at random by the levels. The error of the best linear estimate then follows from two
equations. With ``c`` the variance of a pixel's prediction from all the others, and ``v_k`` the
noise of level ``k`` (infinite where it clips), whose share is ``s_k``:

    error = sum_k s_k / (1 / c + 1 / v_k)                  each pixel adds its own sample
    error = mean_f 1 / (1 / S(f) + p),   1 / error = 1 / c + p    as if all had one precision p

The error of clipping is added to that. The model only has to say which levels are worth a trial:
real reconstruction decides.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.metrics import PU21_RANGE, Display
from hbe_sim.evaluation.snr import SnrCurve

# Both fitted to HBE's scores on photographs. HBE follows edges, which a linear estimate cannot, so
# it does as well as that would on a smoother scene.
_SPECTRUM_SLOPE, _ROUGHNESS_FELT = 4.0, 0.25
_SPECTRUM_SIDE = 64
_NEIGHBOURHOOD = 7  # pixels
_ITERATIONS = 12
_STOPS_PER_CELL = 0.25
_ROUGHNESS_EDGES = 4.0 ** np.arange(-4.5, 7)
_RESIDUAL = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]]) / 4


@dataclass(frozen=True, eq=False)
class SceneProfile:
    """A scene as cells of like ``light`` and ``roughness``, with each one's share of the pixels.

    Roughness is the local mean square of a pixel's code less the mean of its four neighbours'.
    """

    display: Display
    light: Array
    roughness: Array
    weights: Array

    @classmethod
    def of(cls, grey: Array) -> "SceneProfile":
        """From an H x W image of the light on the sensor."""
        display = Display.of(grey)
        residual = ndimage.correlate(display.codes(grey), _RESIDUAL)
        roughness = ndimage.uniform_filter(residual**2, _NEIGHBOURHOOD)
        stops = np.log2(np.clip(grey * display.scale, PU21_RANGE[0], display.ceiling))
        edges = np.arange(stops.min(), stops.max() + 2 * _STOPS_PER_CELL, _STOPS_PER_CELL)
        pairs = stops.ravel(), roughness.clip(*_ROUGHNESS_EDGES[[0, -1]]).ravel()
        counts = np.histogram2d(*pairs, (edges, _ROUGHNESS_EDGES))[0]
        rows, columns = np.nonzero(counts)
        light = 2 ** (edges[rows] + _STOPS_PER_CELL / 2) / display.scale
        return cls(display, light, 2 * _ROUGHNESS_EDGES[columns], counts[rows, columns] / grey.size)

    def errors(self, curve: SnrCurve, leaks: Array, exposures: Array, shares: Array) -> Array:
        """The mean squared error in codes for each of ``exposures``, with that row of ``shares``.

        The exposures are relative to the one for which ``curve`` was worked out. ``leaks`` are
        the relative errors of its levels.
        """
        codes, light = self.display.codes, np.outer(exposures, self.light)
        places = np.searchsorted(curve.irradiance, light).clip(max=len(curve.irradiance) - 1)
        # Below the start of the curve, the noise stays as it is there.
        relative = 10 ** (-curve.by_level[:, places] / 20) * curve.irradiance[places] / light
        # Codes for a relative change of 1. Where PU21 is flat, noise still costs a little.
        slope = np.maximum((codes(self.light * 1.1) - codes(self.light / 1.1)) / np.log(1.21), 0.1)
        variances = slope**2 * (relative.swapaxes(0, 1) ** 2 + leaks[:, None] ** 2)
        is_clipped = np.isinf(variances.min(axis=1))
        variances[:, 0][is_clipped] = 1.0
        noise = linear_error(_ROUGHNESS_FELT * self.roughness, variances, shares)
        ceilings = curve.irradiance[np.isfinite(curve.snr)][-1] / exposures[:, None]
        lost = (codes(self.light) - codes(ceilings)) ** 2
        return np.asarray(np.where(is_clipped, lost, noise) @ self.weights)


def linear_error(roughness: Array, variances: Array, shares: Array) -> Array:
    """The module's two equations, solved by iteration for designs x cells.

    ``variances`` is designs x levels x cells, and ``shares`` designs x levels.
    """
    precisions, cavities = _cavity_table()
    cavity = np.broadcast_to(roughness, variances[:, 0].shape)
    sample_precisions = 1 / variances
    for _ in range(_ITERATIONS):
        posterior = 1 / (1 / cavity[:, None] + sample_precisions)
        error = np.einsum("dl,dlc->dc", shares, posterior)
        precision = np.maximum(1 / error - 1 / cavity, 1e-30)
        cavity = roughness * np.exp(np.interp(np.log(precision * roughness), precisions, cavities))
    return np.asarray(error)


def texture_spectrum(side: int = _SPECTRUM_SIDE) -> Array:
    """The power at each frequency of a square of texture whose roughness is 1."""
    down, across = np.meshgrid(*[np.fft.fftfreq(side)] * 2)
    power = np.maximum(np.hypot(down, across), 0.5 / side) ** -_SPECTRUM_SLOPE
    residual_gain = 1 - (np.cos(2 * np.pi * down) + np.cos(2 * np.pi * across)) / 2
    return np.asarray(power / np.mean(power * residual_gain**2))


@cache
def _cavity_table() -> tuple[Array, Array]:
    """log c against log p, at roughness 1."""
    precisions = np.geomspace(1e-6, 1e4, 200)
    errors = np.mean(1 / (1 / texture_spectrum().ravel() + precisions[:, None]), axis=1)
    return np.log(precisions), -np.log(1 / errors - precisions)
