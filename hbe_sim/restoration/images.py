"""The paper's other tasks, on plain images: interpolation, denoising and zooming."""

import dataclasses
import threading
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import UnsupportedError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.base.progress import Progress, portion
from hbe_sim.base.spelling import parse_integer
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.observing import observe_image
from hbe_sim.restoration.reconstruction import prepare_job
from hbe_sim.restoration.runner import Job, run_tiles
from hbe_sim.restoration.tiling import Tile, plan_tiles
from hbe_sim.simulation.masks import mask_period

# Orthonormal, so white noise stays white and keeps its variance. Rows: brightness, two opponents.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@overload
def restore(
    observed: ArrayLike,
    method: str | Method | None = None,
    *,
    uncertainty: Literal[True],
    **options: Any,
) -> tuple[Array, Array]: ...


@overload
def restore(observed: ArrayLike, method: str | Method | None = None, **options: Any) -> Array: ...


def restore(
    observed: ArrayLike,
    method: str | Method | None = None,
    *,
    known: ArrayLike | None = None,
    noise_variance: ArrayLike = 0.0,
    zoom: int = 1,
    uncertainty: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Array | tuple[Array, Array]:
    """Fill in, denoise or enlarge an ordinary image, with no camera behind it.

    If the three channels of a colour image share their holes and their noise, they are restored as
    brightness and two colour differences.

    Parameters
    ----------
    observed
        The image in any unit, H x W or H x W x 3.
    method
        The name of a method, or a `Method`. None gives the default one.
    known
        True where the image was measured; elsewhere it may hold anything. By default everywhere.
    noise_variance
        Of the Gaussian noise, in the image's unit squared: a number, or one for each pixel.
    zoom
        Enlarge by this whole factor: input pixel (y, x) becomes output pixel (zoom y, zoom x).
    uncertainty
        Return the estimate and its standard deviation.
    threads, progress, cancel
        As in `reconstruct`.
    **options
        The method's own options.

    Returns
    -------
    numpy.ndarray or tuple
        The estimate, float64, in the image's unit and ``zoom`` times its size. With
        ``uncertainty``, a pair of the estimate and its standard deviation.

    Examples
    --------
    >>> import numpy as np
    >>> import hbe_sim
    >>> rng = np.random.default_rng(0)
    >>> ramp = np.tile(np.linspace(0, 255, 64), (64, 1))
    >>> known = rng.random(ramp.shape) < 0.5  # half of the pixels are lost
    >>> filled = hbe_sim.restore(ramp * known, "hbe", known=known)
    >>> bool(np.abs(filled - ramp).mean() < 1)
    True
    """
    job = prepare_job(method, options, uncertainty)
    image = checked_image(observed, "the image", dtype=np.float64, colour=True, finite=False)
    factor = parse_integer(zoom, "zoom", 1)
    check_frame_size((factor * image.shape[0], factor * image.shape[1]), "the zoomed image")
    channels = _channels(image, known, noise_variance)
    basis = _OPPONENT if _are_alike(channels) else np.eye(len(channels))
    results = []
    for index, row in enumerate(basis):
        seen = _spread(_mixed(channels, row, index), factor)
        results.append(
            run_tiles(
                job,
                seen.crop,
                _tiles(job, seen),
                np.float64,
                threads=threads,
                executor=None,
                progress=portion(progress, index, len(basis)),
                cancel=cancel,
            )
        )
    stacks = [np.stack(planes, axis=-1) for planes in zip(*map(dict.values, results), strict=True)]
    shape = stacks[0].shape[: image.ndim]
    estimate: Array = (stacks[0] @ basis).reshape(shape)
    if uncertainty:
        return estimate, np.sqrt(stacks[1] ** 2 @ basis**2).reshape(shape)
    return estimate


def _channels(image: Array, known: ArrayLike | None, variance: ArrayLike) -> list[Observation]:
    def channel(data: Any, what: str, index: int) -> Any:
        if np.ndim(data) < 3:
            return data
        array = checked_image(data, what, dtype=None, colour=image.ndim == 3, finite=False)
        check_same_size(array, what, image.shape, "the image")
        return array[..., index] if array.ndim == 3 else array

    return [
        observe_image(
            channel(image, "the image", index),
            known=channel(known, "known", index),
            noise_variance=channel(variance, "noise_variance", index),
        )
        for index in range(3 if image.ndim == 3 else 1)
    ]


def _are_alike(channels: list[Observation]) -> bool:
    return len(channels) == 3 and all(
        np.array_equal(other.known, channels[0].known)
        and np.array_equal(other.read_variance, channels[0].read_variance)
        for other in channels[1:]
    )


def _mixed(channels: list[Observation], weights: Array, index: int) -> Observation:
    values = sum(w * channel.values for w, channel in zip(weights, channels, strict=True))
    full_scale = max(channel.full_scale for channel in channels)
    return dataclasses.replace(channels[index], values=np.asarray(values), full_scale=full_scale)


def _spread(seen: Observation, factor: int) -> Observation:
    """The same samples on a finer grid, with holes between them."""
    if factor == 1:
        return seen
    fine = np.zeros((3, factor * seen.shape[0], factor * seen.shape[1]))
    fine[:, ::factor, ::factor] = seen.values, seen.known, seen.read_variance
    spread = observe_image(fine[0], known=fine[1], noise_variance=fine[2])
    return dataclasses.replace(spread, full_scale=seen.full_scale)


def _tiles(job: Job, seen: Observation) -> list[Tile]:
    method, period = job.method, mask_period(seen.known)
    if not method.missing and not seen.known.all():
        raise UnsupportedError(f"{method.name} only denoises; choose a method that fills holes")
    if not method.irregular and period is None:
        raise UnsupportedError(
            f"{method.name} needs known pixels in a regular pattern; choose another method"
        )
    tiles = plan_tiles(seen.shape, method.reach_for(job.options), period or (1, 1))
    # A hole that swallows a tile can only be filled from the whole frame.
    if all(seen.known[tile.core].any() for tile in tiles):
        return tiles
    return plan_tiles(seen.shape, None)
