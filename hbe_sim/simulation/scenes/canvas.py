"""A picture in linear light, on which shapes are painted with smooth edges."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

from hbe_sim.base.arrays import Array
from hbe_sim.model.cfa import REC709_LUMINANCE

_SUPERSAMPLING = 4


def coloured(luminance: ArrayLike, hue: Sequence[float]) -> Array:
    """Rec.709 light of this luminance, with R, G and B in the proportions of ``hue``."""
    return np.asarray(np.asarray(luminance)[..., None] * hue / np.dot(hue, REC709_LUMINANCE))


class Canvas:
    """Shapes are given in pixels, x before y, and returned as the share of each pixel covered."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.light = np.zeros((*shape, 3), np.float32)
        self.y, self.x = np.indices(shape) + 0.5

    def paint(self, cover: Array, light: ArrayLike) -> None:
        """Lay one colour, or a whole picture, over what is there."""
        rows = cover.any(axis=1)
        new = np.broadcast_to(light, self.light.shape)[rows]
        self.light[rows] += cover[rows, :, None] * (new - self.light[rows])

    def box(self, left: float, top: float, right: float, bottom: float) -> Array:
        across = np.minimum(self.x[0] - left, right - self.x[0]) + 0.5
        down = np.minimum(self.y[:, 0] - top, bottom - self.y[:, 0]) + 0.5
        return np.outer(down.clip(0, 1), across.clip(0, 1))

    def disc(self, x: float, y: float, radius: float, stretch: float = 1) -> Array:
        """``stretch`` widens it into an ellipse."""
        distance = np.sqrt(((self.x[0] - x) / stretch) ** 2 + (self.y[:, :1] - y) ** 2)
        return np.asarray((radius + 0.5 - distance).clip(0, 1))

    def polygon(self, corners: ArrayLike) -> Array:
        points, size = np.asarray(corners, float), self.x.shape[::-1]
        first = np.floor(points.min(axis=0)).clip(0, size).astype(int)
        span = np.ceil(points.max(axis=0) + 1).clip(first + 1, np.add(size, 1)).astype(int) - first
        fine, cover = Image.new("L", (span * _SUPERSAMPLING).tolist()), Image.new("L", size)
        ImageDraw.Draw(fine).polygon(((points - first) * _SUPERSAMPLING).ravel().tolist(), 255)
        cover.paste(fine.reduce(_SUPERSAMPLING), tuple(first.tolist()))
        return np.asarray(cover, np.float32) / 255

    def glow(self, x: float, y: float, width: float, height: float) -> Array:
        """A Gaussian spot that peaks at 1."""
        down, across = (self.y[:, 0] - y) / height, (self.x[0] - x) / width
        return np.outer(np.exp(-(down**2) / 2), np.exp(-(across**2) / 2))
