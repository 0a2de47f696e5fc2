"""Binning: squares of pixels of one colour are summed into one value.

A bin is simulated as one large pixel. It therefore clips as a whole, and has one level of the mask.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.model.camera import MAPS, ROUNDING_VARIANCE, Camera
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.readout import Readout

BINNING_MODES = ("charge", "digital")


def binned_cfa(cfa: Cfa | None, side: int) -> Cfa | None:
    """The colours of the bins. Blocks of one colour merge, so quad-Bayer becomes Bayer."""
    return cfa.shifted(0, 0, (side, side)) if cfa and _spacing(cfa, side) == (1, 1) else cfa


def binned_shape(shape: Sequence[int], cfa: Cfa | None, side: int) -> tuple[int, int]:
    """The rows and columns of bins. Pixels left over at the bottom and the right are not read."""
    if side == 1:
        return shape[0], shape[1]
    rows, columns = (
        n // (side * step) * step for n, step in zip(shape, _spacing(cfa, side), strict=False)
    )
    if not (rows and columns):
        raise InputError(f"the scene is too small for bins of {side} x {side} pixels")
    return rows, columns


def binned_light(mosaic: Array, cfa: Cfa | None, side: int) -> Array:
    """The mean light on the pixels of each bin."""
    if side == 1:
        return mosaic
    (rows, columns), (down, across) = binned_shape(mosaic.shape, cfa, side), _spacing(cfa, side)
    bins = mosaic[: rows * side, : columns * side].reshape(
        -1, side, down, columns // across, side, across
    )
    return np.asarray(bins.mean(axis=(1, 4)).reshape(rows, columns))


def binned_pixel(
    camera: Camera, readouts: Sequence[Readout], side: int, mode: str
) -> tuple[Camera, list[Readout]]:
    """The camera and the readouts of one bin.

    Summed charge is read once, with the noise and the well of one pixel. A digital sum reads every
    pixel, so that it has the range of them all, and their noise too.
    """
    count = side**2
    reads = [
        replace(r, sensitivity=r.sensitivity * count) for r in readouts or [Readout.of(camera)]
    ]
    bin_ = camera.replace(
        prnu=camera.prnu / side,
        mask_error=camera.mask_error / side,
        dark_current=camera.dark_current * count,
        crosstalk=camera.crosstalk / side,
        mask_shift_x=camera.mask_shift_x / side,
        mask_shift_y=camera.mask_shift_y / side,
        **dict.fromkeys(MAPS),
    )
    if mode == "charge":
        return bin_, reads
    rounding = ROUNDING_VARIANCE * (count * camera.adc_step**2 - 1)
    bin_ = bin_.replace(
        black_level=camera.black_level * count,
        saturation=np.floor(camera.saturation) * count,
        adc_bits=0,
        input_noise=camera.input_noise * side,
        dsnu=camera.dsnu * side,
        row_noise=camera.row_noise * side**1.5,
    )
    return bin_, [
        replace(
            r,
            well=r.well * count,
            read_noise=(count * r.read_noise**2 + rounding / r.gain**2) ** 0.5,
        )
        for r in reads
    ]


def _spacing(cfa: Cfa | None, side: int) -> tuple[int, int]:
    """How far apart the pixels of a bin are: side by side if those have one colour."""
    if cfa is None:
        return 1, 1
    colours = cfa.channel_map(tuple(np.lcm(cfa.period, side)))
    corners = colours[::side, ::side].repeat(side, 0).repeat(side, 1)
    return (1, 1) if np.array_equal(colours, corners) else cfa.period
