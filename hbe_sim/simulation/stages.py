"""The stages from the light on each pixel to its raw value. Each can be called alone."""

import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.base.errors import HbeWarning
from hbe_sim.model.camera import Camera
from hbe_sim.model.mechanism import OPTICAL, TIME, dark_electrons, read_variance
from hbe_sim.model.noise import well_capacity
from hbe_sim.simulation import faults

# Light far past any saturation is capped, to stay in the range of the Poisson sampler.
_MOST_ELECTRONS = 1e18
# Frames are worked through in bands of about this many pixels, which keeps temporaries small.
_BAND_PIXELS = 2**18


def prnu_pattern(camera: Camera, shape: tuple[int, ...]) -> Array | None:
    """Each pixel's gain ``a``: the top left of the camera's measured map, or a drawn pattern."""
    deviation = camera.prnu
    if camera.prnu_map is not None:
        measured = camera.prnu_map[: shape[0], : shape[1]]
        if measured.shape == tuple(shape):
            return measured
        deviation = deviation or float(camera.prnu_map.std())
        warnings.warn(
            "the camera's PRNU map is {} x {}, too small for this scene, so a pattern of the same "
            "strength was drawn; crop the scene to use the map".format(*camera.prnu_map.shape),
            HbeWarning,
            stacklevel=3,
        )
    elif deviation == 0:
        return None
    return read_only(faults.gain_pattern(faults.Pattern.PRNU.rng(camera), deviation, shape))


def expected_electrons(
    light: Array, camera: Camera, mechanism: str, mask: Array, seconds: float, gains: Array | None
) -> Array:
    """The mean charge of each pixel, with the mask's faults, crosstalk and dark current.

    Only a filter comes before crosstalk, so only a filter's level leaks into its neighbours.
    """
    filters = (
        faults.actual_mask(mask, camera)
        if mechanism == OPTICAL
        else np.broadcast_to(1.0, mask.shape)
    )
    dark = dark_electrons(camera, mechanism, mask, seconds)

    def gather(rows: slice) -> Array:
        with np.errstate(over="ignore"):
            photons = light[rows].astype(np.float64) * filters[rows] * seconds
        charge = faults.spread_by_crosstalk(np.minimum(photons, _MOST_ELECTRONS), camera)
        if mechanism == TIME:
            charge *= mask[rows]
        if gains is not None:
            charge *= gains[rows]
        return np.asarray(np.minimum(charge + dark[rows], _MOST_ELECTRONS))

    return _by_bands(gather, light.shape, margin=1)


def count_electrons(expected: Array, rng: np.random.Generator) -> Array:
    """Shot noise. Float32 rounds a count by far less than its own noise."""
    return _by_bands(lambda rows: rng.poisson(expected[rows]), expected.shape)


def overflow(counts: Array, camera: Camera) -> Array:
    """Charge past the well's capacity blooms into the neighbours, or else is lost."""
    if not camera.blooming:
        return np.minimum(counts, well_capacity(camera)) if camera.well_capacity else counts
    return _by_bands(
        lambda rows: faults.bloom(counts[rows], camera), counts.shape, faults.BLOOMING_STEPS
    )


def amplify(
    electrons: Array, camera: Camera, amplified: Array, rng: np.random.Generator, plane: int = 0
) -> Iterator[Array]:
    """Gain, black level and readout noise: the analogue signal in raw units, band by band.

    Each ``plane`` of a pixel with several readouts has offsets of its own.
    """
    _, dead = faults.defects(camera, electrons.shape)
    if dead.size:
        electrons = electrons.copy()
        electrons.flat[dead] = 0
    offsets = faults.Pattern.DSNU.rng(camera, plane)
    row_offsets = rng.normal(0, camera.row_noise, (len(electrons), 1))
    for rows in _bands(electrons.shape):
        signal = rng.normal(camera.black_level, np.sqrt(read_variance(camera, amplified[rows])))
        signal += (
            camera.gain * electrons[rows].astype(np.float64) * amplified[rows] + row_offsets[rows]
        )
        yield signal + offsets.normal(0, camera.dsnu, signal.shape) if camera.dsnu else signal


def convert(signal: Iterable[Array], camera: Camera) -> Array:
    """The converter: whole numbers from 0 to saturation, at which hot pixels are stuck."""
    top, step = np.floor(camera.saturation), camera.adc_step
    dtype = np.uint16 if top < 2**16 else np.uint32
    codes = (step * np.rint(band / step) if step > 1 else band for band in signal)
    raw = np.vstack([np.clip(np.rint(band), 0, top).astype(dtype) for band in codes])
    raw.flat[faults.defects(camera, raw.shape)[0]] = top
    return raw


def _bands(shape: tuple[int, ...]) -> Iterator[slice]:
    height = max(_BAND_PIXELS // shape[1], 64)
    return (slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height))


def _by_bands(stage: Callable[[slice], Array], shape: tuple[int, ...], margin: int = 0) -> Array:
    """A float32 frame from ``stage(rows)``, which needs ``margin`` rows beyond those it gives."""
    frame = np.empty(shape, np.float32)
    for rows in _bands(shape):
        top = max(rows.start - margin, 0)
        frame[rows] = stage(slice(top, rows.stop + margin))[rows.start - top : rows.stop - top]
    return frame
