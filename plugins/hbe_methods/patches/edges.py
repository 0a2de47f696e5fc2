"""The Gaussians that PLE starts from: synthetic edges, and cosines for texture."""

import functools

import numpy as np
from scipy import fft, special

from hbe_methods.patches.layout import Layout
from hbe_sim import Array

_LEVEL_VARIANCE = 2000.0  # of a patch's mean, on the 8-bit scale
_COLOUR_VARIANCE = 0.1  # of each Bayer site's own mean, as a share of the first eigenvalue
_LEAST_COLOUR_VARIANCE = 30.0
_FLOOR = 0.02
# In a colour patch: the variances of a channel's own detail and level, over the shared detail's.
_TINT_DETAIL, _TINT_LEVEL = 0.02, 0.05


def first_covariances(
    layout: Layout, directions: int, contrast: float, blur: float, quiet: bool = False
) -> Array:
    """One covariance for each edge direction and one for texture, with the same eigenvalues.

    Eigenvalue ``i`` is ``contrast * n / (i + 1)^2``. Edges are ``blur`` pixels wide. ``quiet`` adds
    a fainter copy of the last, which wins where there is little but noise.
    """
    side = layout.side * layout.cell
    y, x = layout.pixels
    order, site = y * side + x, y % layout.cell * layout.cell + x % layout.cell
    shapes = _unit_covariances(side, directions, blur)[:, order][:, :, order]
    scales = np.full(len(shapes), contrast * len(y))
    if quiet:
        shapes, scales = np.concatenate([shapes, shapes[-1:]]), np.r_[scales, scales[0] / 100]
    covariances = scales[:, None, None] * shapes + _LEVEL_VARIANCE + _FLOOR * np.eye(len(y))
    if layout.cell > 1:
        # The colours of a mosaic share their detail, but each has a level of its own.
        levels = _COLOUR_VARIANCE * scales + _LEAST_COLOUR_VARIANCE
        covariances += levels[:, None, None] * (site[:, None] == site)
    return np.asarray(covariances)


@functools.cache
def colour_covariances(
    side: int, channels: int, directions: int, contrast: float, blur: float
) -> Array:
    """`first_covariances` for patches that have every channel, which share most of their detail."""
    n, tints = side * side, np.eye(channels) - 1 / channels
    shapes = contrast * n * _unit_covariances(side, directions, blur)
    scaled = [*((shape, 1.0) for shape in shapes), (shapes[-1], 0.01)]
    return np.array(
        [
            np.kron(1 + _TINT_DETAIL * tints, scale * shape)
            + np.kron(_LEVEL_VARIANCE + _TINT_LEVEL * scale * contrast * n * tints, np.ones((n, n)))
            + _FLOOR * np.eye(n * channels)
            for shape, scale in scaled
        ]
    )


@functools.cache
def _unit_covariances(side: int, directions: int, blur: float) -> Array:
    eigenvalues = 1 / (1.0 + np.arange(side * side)) ** 2
    angles = np.pi * np.arange(directions) / directions
    bases = [*(_edge_basis(side, angle, blur) for angle in angles), _cosine_basis(side)]
    return np.array([basis * eigenvalues @ basis.T for basis in bases])


def _edge_basis(side: int, angle: float, blur: float) -> Array:
    """The constant patch, then the principal components of edges near ``angle``, at any offset."""
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    angles = angle + np.radians(np.linspace(-5, 5, 5))[:, None, None]
    shifts = np.linspace(-0.7 * side, 0.7 * side, 8 * side)[:, None]
    edges = special.erf((x * np.cos(angles) + y * np.sin(angles) - shifts) / blur)
    edges = edges.reshape(-1, side * side)
    edges -= edges.mean(axis=1, keepdims=True)
    scatter = edges.T @ edges
    # Cosines, smoothest first, order whatever the edges leave undecided.
    cosines = _cosine_basis(side)
    scatter += 1e-4 * np.trace(scatter) * cosines / (1 + np.arange(side * side)) @ cosines.T
    return np.asarray(np.linalg.eigh(scatter + np.trace(scatter))[1][:, ::-1])


def _cosine_basis(side: int) -> Array:
    cosines = fft.dct(np.eye(side), norm="ortho", axis=0)
    u, v = np.indices((side, side)).reshape(2, -1)
    return np.asarray(np.kron(cosines, cosines)[np.argsort(u * u + v * v, kind="stable")].T)
