"""The rules of the benchmark: which part of a scene is taken, and by which sensors."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hbe_sim.base.arrays import Array
from hbe_sim.evaluation.metrics import Display, scene_white
from hbe_sim.io.camera_files import load_camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa, parse_cfa
from hbe_sim.model.tiles import spread
from hbe_sim.reports.details import block_means
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.motion import Motion
from hbe_sim.simulation.pipeline import photograph

SIDE = 128  # of a scene, in pixels
_WHITE_FILL = 0.9  # the share of saturation that a scene's white reaches at level 1
_STEP = 8  # pixels between the windows that `cut` considers


@dataclass(frozen=True)
class Track:
    """One sensor, and how it is exposed.

    Attributes
    ----------
    tile
        The levels of a mask that repeats. Without it each pixel draws one of ``levels``.
    stops
        The exposure, over the one that puts white just under saturation at level 1.
    travel
        How many pixels a rectangle of the scene moves while the shutter is open.
    shown
        The place, among the scenes, of the one that the figure enlarges.
    """

    name: str
    title: str
    shown: int
    tile: tuple[tuple[int, ...], ...] = ()
    levels: tuple[int, ...] = (1,)
    cfa: str | None = None
    mechanism: str = "optical"
    camera: str = "canon-7d-iso200"
    stops: float = 0
    travel: float = 0

    def shoot(self, scene: Array, name: str) -> Capture:
        """Photograph a scene whose white is 1. The mask and the noise are drawn from the names."""
        camera, shape = load_camera(self.camera), scene.shape[:2]
        design = Design(
            camera, "random", self.levels, cfa=parse_cfa(self.cfa), mechanism=self.mechanism
        )
        seed = zlib.crc32(f"{self.name}/{name}".encode(errors="replace"))
        tile = np.array(self.tile, np.float32) if self.tile else design.make_mask(shape, seed)
        seconds = _WHITE_FILL * camera.full_well * 2**self.stops
        motion = Motion(
            object=np.s_[shape[0] // 4 : 3 * shape[0] // 4, shape[1] // 8 : shape[1] // 2],
            velocity=(0, self.travel / design.shutter_time(seconds, float(tile.max()))),
        )
        conditions = Conditions(exposure_time=seconds, motion=motion, seed=seed)
        capture = photograph(scene, design, conditions, mask=spread(tile, shape))
        return replace(capture, truth=None)


_ROW_PAIRS = ((1,), (1,), (16,), (16,))
_ZIGZAG = ((1, 16, 1, 1), (16, 16, 1, 16), (1, 1, 1, 16), (1, 16, 16, 16))
TRACKS = (
    Track("mono-random", "Mono random", 0, levels=(1, 8, 64, 512)),
    Track("mono-repeating", "Mono repeating", 3, ((1, 4), (64, 16))),
    Track("dual-iso", "Dual ISO", 2, _ROW_PAIRS, cfa="RGGB", mechanism="gain"),
    Track(
        "quad-bayer",
        "Quad-Bayer",
        6,
        ((16, 4), (4, 1)),
        cfa="quad-RGGB",
        mechanism="time",
        camera="samsung-s9-iso100",
    ),
    Track("low-light", "Low light", 9, _ZIGZAG, cfa="GRBG", stops=-6),
    Track("motion", "Motion", 11, ((1, 16), (16, 1)), mechanism="time", travel=6),
)


def cut(scene: Array, side: int = SIDE) -> Array:
    """The square of a scene with the most visible texture, as RGB with its white at 1.

    A scene that is smaller than the square is not cut in that direction.
    """
    luminance = Cfa.sample(scene, None)
    codes = Display.of(luminance).codes(luminance)
    # The root favours a window full of fine structure over one with a single strong edge.
    texture = block_means(np.sqrt(np.hypot(*np.gradient(codes))), _STEP)
    for axis, length in enumerate(texture.shape):
        cells = min(-(-side // _STEP), length)
        texture = sliding_window_view(texture, cells, axis).mean(axis=-1)
    top, left = _STEP * np.array(np.unravel_index(texture.argmax(), texture.shape))
    part = np.atleast_3d(scene[top : top + side, left : left + side])
    return np.asarray(part * np.ones(3) / scene_white(part), np.float32)
