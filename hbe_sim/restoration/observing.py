"""From a capture or a plain image to what a method sees."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_number
from hbe_sim.model.capture import Capture
from hbe_sim.model.mechanism import read_variance
from hbe_sim.model.noise import pixel_noise
from hbe_sim.model.observation import Observation
from hbe_sim.model.readout import reads_of
from hbe_sim.model.tiles import spread
from hbe_sim.restoration.sample_merge import Sample, merged


def observe(capture: Capture, *, use_prnu: bool = True) -> Observation:
    """Raw values as irradiance (eq. 14), with their noise.

    Lens shading is divided out of the values and of their noise. Bad pixels are not known. The
    noise includes the camera's DSNU, unless the capture has a black offset for every pixel.
    Several readouts are merged into one value for each pixel, leaving out samples that motion has
    made to disagree.

    Parameters
    ----------
    capture
        The raw frame and its camera.
    use_prnu
        Divide out the capture's PRNU map, if it has one, as for a calibrated camera. Otherwise
        PRNU counts as noise.

    Returns
    -------
    Observation
        All that a method sees, as H x W arrays in the scene's unit.
    """
    return observe_reads(capture, partial(sample_of, use_prnu=use_prnu))


def observe_reads(
    capture: Capture, sample: Callable[[Capture], Sample], reject_motion: bool = True
) -> Observation:
    """The merge of what ``sample`` makes of each of the capture's planes."""
    if not capture.other_planes:
        return sample(capture.reads[0]).seen
    reads = reads_of(capture.camera, capture.readouts, capture.mechanism, capture.mask)
    return merged(
        [
            sample(plane)._replace(charge=read.charge, interval=read.time * reject_motion)
            for plane, read in zip(capture.reads, reads, strict=True)
        ]
    )


def sample_of(capture: Capture, use_prnu: bool) -> Sample:
    """What a capture of one plane has measured."""
    camera = capture.camera
    gains = capture.prnu_map if use_prnu else None
    exposure = capture.mask.astype(np.float64)
    electrons_per_unit = exposure * capture.exposure_time * (1 if gains is None else gains)
    if capture.shading is not None:
        electrons_per_unit *= spread(capture.shading, capture.shape)
    has_dark_frame = getattr(capture.black_offsets, "shape", None) == capture.shape
    noise = pixel_noise(
        camera, capture.mechanism, exposure, prnu_known=gains is not None, dsnu_known=has_dark_frame
    )
    saturated, black = capture.saturated, capture.black
    known, floor = ~saturated, noise.floor
    if capture.bad_pixels is not None:
        known &= ~spread(capture.bad_pixels, capture.shape)
    if capture.read_variance_factors is not None:
        extra = spread(capture.read_variance_factors, capture.shape) - 1
        floor = floor + extra * read_variance(camera, noise.shot) / camera.gain**2
    shot = noise.shot / electrons_per_unit
    if capture.gain_factors is not None:
        shot *= spread(capture.gain_factors, capture.shape)
    values, ceiling = (
        np.subtract(raw, black, dtype=np.float64) / (camera.gain * electrons_per_unit)
        for raw in (capture.raw, capture.white)
    )
    values[~known] = 0
    floor /= electrons_per_unit**2
    seen = Observation(
        values=values,
        known=known,
        saturated=saturated,
        lower_bound=np.where(saturated, ceiling, 0),
        exposure=exposure,
        read_variance=floor,
        shot_factor=shot,
        prnu=noise.relative,
        cfa=capture.cfa,
        full_scale=capture.full_scale,
    )
    return Sample(seen, ceiling, charge=0)


def observe_image(
    observed: ArrayLike, *, known: ArrayLike | None = None, noise_variance: ArrayLike = 0.0
) -> Observation:
    """Describe an ordinary image as a method sees it. `restore` does this for you.

    Parameters
    ----------
    observed
        One channel in any unit, H x W.
    known
        True where the image was measured, H x W. By default that is everywhere.
    noise_variance
        The variance of its Gaussian noise, in the image's unit squared: one number, or H x W.

    Returns
    -------
    Observation
        It has no saturated pixels, no shot noise and no colour filters.
    """
    values = checked_image(observed, "the image", dtype=np.float64, finite=False)
    shape = values.shape
    present = np.ones(shape, bool)
    if known is not None:
        present = checked_image(known, "known") != 0
        check_same_size(present, "known", shape, "the image")
    if not present.any():
        raise InputError("no pixel is known; known must be true where the image was measured")
    values = checked_image(np.where(present, values, 0), "the image", dtype=np.float64)
    variance = _checked_variance(noise_variance, present)
    return Observation(
        values=values,
        known=present,
        saturated=np.broadcast_to(False, shape),
        lower_bound=np.broadcast_to(-np.inf, shape),
        exposure=np.broadcast_to(1.0, shape),
        read_variance=variance,
        shot_factor=np.broadcast_to(0.0, shape),
        prnu=0.0,
        cfa=None,
        full_scale=float(np.ptp(values[present]) or np.abs(values).max() or 1.0),
    )


def _checked_variance(noise_variance: ArrayLike, known: Array) -> Array:
    if np.ndim(noise_variance) == 0:
        constant = parse_number(np.asarray(noise_variance).item(), "noise_variance")
        variance = np.broadcast_to(constant, known.shape)
    else:
        variance = checked_image(noise_variance, "noise_variance", dtype=np.float64, finite=False)
        check_same_size(variance, "noise_variance", known.shape, "the image")
        variance = checked_image(np.where(known, variance, 0), "noise_variance", dtype=np.float64)
    if variance.min() < 0:
        raise InputError(f"noise_variance must be 0 or more, not {variance.min():g}")
    return variance
