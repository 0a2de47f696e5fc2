"""A design's mask as a workshop needs it: the optical density of each filter, and its place."""

from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO

import numpy as np
import tifffile
from PIL import Image, PngImagePlugin

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.files import PathLike, expanded, new_file
from hbe_sim.model.mask_pattern import checked_shape
from hbe_sim.model.mechanism import OPTICAL
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.masks import mask_period

_PROBE = 256, 256  # large enough to show any tile that `mask_period` finds
_WHITE = 2**16 - 1
_MICRONS_PER_CM, _MICRONS_PER_INCH = 1e4, 25_400


def export_mask(
    design: Design, path: PathLike, shape: Sequence[int] | None = None, seed: int = 0
) -> Array:
    """Write a design's mask of neutral filters, for fabrication.

    The mask is as designed, without the camera's faults, and laid out as the picture is: x runs to
    the right and y down, from the outer corner of the top left pixel.

    Parameters
    ----------
    design
        Its mechanism must be ``optical``, and its camera must have a ``pixel_pitch``.
    path
        A ``.csv`` file has a line for each pixel: its row and column, the x and y of its centre in
        µm, its optical density and its transmittance. A ``.tif`` holds the densities as float32.
        A ``.png`` runs in 16 bits from white for clear glass to black for the densest filter. Both
        images record the pixel pitch as their resolution.
    shape
        The sensor's rows and columns. Without it, a mask that repeats is written as one tile.
    seed
        Seeds a random pattern, as ``Conditions.seed`` does in a simulation of the same shape.

    Returns
    -------
    numpy.ndarray
        Each pixel's optical density, float32. The highest level is clear glass, of density 0.
    """
    write = _WRITERS[mask_suffix(path)]
    densities = _densities(design, shape, seed)
    with new_file(path) as stream:
        write(stream, densities, design.camera.pixel_pitch)
    return densities.astype(np.float32)


def mask_suffix(path: PathLike) -> str:
    """The suffix of a file that `export_mask` can write."""
    suffix = expanded(path).suffix.lower()
    if suffix not in _WRITERS:
        raise FileError(f"cannot export a mask as {path}; end its name in {', '.join(_WRITERS)}")
    return suffix


def _densities(design: Design, shape: Sequence[int] | None, seed: int) -> Array:
    if not isinstance(design, Design):
        raise InputError(f"export_mask takes a Design, not {design!r:.60}; see load_design")
    if design.mechanism != OPTICAL:
        raise InputError(
            f"this design's levels are made by {design.mechanism}, in the pixels' circuits, so "
            'there are no filters to fabricate; only mechanism = "optical" has them'
        )
    side = design.binning
    bins = None if shape is None else [max(length // side, 1) for length in checked_shape(shape)]
    levels = _one_tile(design, seed) if bins is None else design.make_mask(bins, seed)
    if levels.min() == levels.max():
        raise InputError("this design has no mask, so there are no filters to fabricate")
    if not design.camera.pixel_pitch:
        raise InputError(
            f"camera {design.camera.name} has no pixel_pitch, so the filters have no size; "
            "add it to the camera, in µm"
        )
    if design.cfa and design.cfa.block % side:
        raise InputError(
            "this design's mask has one level for each bin, and the pixels of a bin are not "
            "neighbours, so no square filter covers one; export the design without its binning"
        )
    return np.kron(np.log10(levels.max() / levels.astype(np.float64)), np.ones((side, side)))


def _one_tile(design: Design, seed: int) -> Array:
    with suppress(InputError):  # a file with a whole mask in it fits no other size
        probe = design.make_mask(_PROBE, seed)
        if period := mask_period(probe):
            return probe[: period[0], : period[1]]
    raise InputError(
        f"the mask {design.mask!r} has no small tile that repeats; give the sensor's shape, "
        "such as --shape 1080x1920"
    )


def _write_table(stream: BinaryIO, densities: Array, pitch: float) -> None:
    cells = {density: f"{density:.5f},{10**-density:.6g}" for density in np.unique(densities)}
    centres = [f"{(index + 0.5) * pitch:.10g}" for index in range(max(densities.shape))]
    stream.write(b"row,column,x_um,y_um,optical_density,transmittance\n")
    for row, values in enumerate(densities):
        lines = (
            f"{row},{column},{centres[column]},{centres[row]},{cells[density]}\n"
            for column, density in enumerate(values.tolist())
        )
        stream.write("".join(lines).encode())


def _write_tiff(stream: BinaryIO, densities: Array, pitch: float) -> None:
    tifffile.imwrite(
        stream,
        densities.astype(np.float32),
        photometric="minisblack",
        description=f"Optical density of each filter. Pixel pitch {pitch:g} um.",
        metadata=None,
        resolution=(_MICRONS_PER_CM / pitch,) * 2,
        resolutionunit="CENTIMETER",
    )


def _write_png(stream: BinaryIO, densities: Array, pitch: float) -> None:
    densest, key = float(densities.max()), PngImagePlugin.PngInfo()
    key.add_text(
        "Description",
        f"Optical density = {densest:.5f} x (1 - value / {_WHITE}). Pixel pitch {pitch:g} um.",
    )
    greys = np.rint(_WHITE * (1 - densities / densest)).astype(np.uint16)
    Image.fromarray(greys).save(stream, "PNG", pnginfo=key, dpi=(_MICRONS_PER_INCH / pitch,) * 2)


_WRITERS = {".csv": _write_table, ".tif": _write_tiff, ".tiff": _write_tiff, ".png": _write_png}
