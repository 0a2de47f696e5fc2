"""From a capture to the scene's irradiance."""

import dataclasses
import threading
import time
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Window
from hbe_sim.base.errors import Cancelled, HbeWarning, InputError, UnsupportedError
from hbe_sim.base.options import parse_options
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import parse_integer
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.model.reconstruction import Reconstruction as Reconstruction
from hbe_sim.registry.discovery import get_method
from hbe_sim.restoration.correction import (
    MARGIN,
    CorrectingJob,
    FaultyObservation,
    has_faults,
    roughly_corrected,
)
from hbe_sim.restoration.motion_blur import find_motion_blur
from hbe_sim.restoration.observing import observe_reads, sample_of
from hbe_sim.restoration.runner import Job, goes_by_planes, run_tiles
from hbe_sim.restoration.sample_merge import MERGE_REACH
from hbe_sim.restoration.tiling import plan_tiles
from hbe_sim.simulation.masks import mask_period


def reconstruct(
    capture: Capture,
    method: str | Method | None = None,
    *,
    use_prnu: bool = True,
    correct_faults: bool = False,
    reject_blur: bool = True,
    uncertainty: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Reconstruction:
    """Estimate the light on every pixel of a capture, saturated or not, and remove its noise.

    Parameters
    ----------
    capture
        The raw frame, from `simulate` or `open_capture`.
    method
        The name of a method from `list_methods`, or a `Method`. None gives the default one.
    use_prnu
        Divide out the capture's map of the pixels' gains (PRNU). Otherwise their differences count
        as noise.
    correct_faults
        Correct the faults that the capture's camera states, whatever the method: crosstalk,
        blooming, dark current, a shifted or too dense mask, and hot and dead pixels. Where
        saturated pixels leak into their neighbours, the method runs up to three times.
    reject_blur
        If the levels or the readouts differ in time, distrust the long samples where the frame
        shows that motion has blurred them.
    uncertainty
        Also fill in the result's ``standard_deviation``.
    threads
        How many tiles run at once. The default is one for each core, and the result does not depend
        on it.
    tile_size
        The longest side of a tile in pixels, before its margin. By default it is up to 512.
    executor
        Run the tiles there instead, for example on a `cluster_executor`.
    progress
        Called on this thread with the share done, from 0 to 1.
    cancel
        Set this event from another thread to make the call raise `Cancelled`.
    **options
        The method's own options, as values or as text. ``hbe-sim list methods`` names them.

    Returns
    -------
    Reconstruction
        Its ``irradiance`` is H x W, on the sensor's grid.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:studio")[192:256, 96:160]
    >>> mask = hbe_sim.make_mask("random", scene.shape[:2], levels=(1, 16))
    >>> capture = hbe_sim.simulate(scene, hbe_sim.load_camera(), mask)
    >>> result = hbe_sim.reconstruct(capture, "hbe", preset="fast")
    >>> result.irradiance.shape
    (64, 64)
    >>> hbe_sim.score(result.irradiance, capture.truth).pu21_psnr > 25
    True
    """
    if not isinstance(capture, Capture):
        raise InputError(f"reconstruct takes a Capture, not {type(capture).__name__}; see restore")
    job = prepare_job(method, options, uncertainty)
    period = mask_period(capture.mask)
    if reason := _refusal(job.method, capture, period):
        raise UnsupportedError(reason)
    _warn_of_losses(capture, correct_faults)
    size = None if tile_size is None else parse_integer(tile_size, "tile_size", 1)
    reach = job.reach(capture.cfa)
    corrects = correct_faults and has_faults(capture.camera)
    margin = MARGIN * corrects + MERGE_REACH * bool(capture.other_planes)
    reach = None if reach is None else reach + margin
    # Several planes are each corrected before their merge, and one plane in turns with the method.
    sample = roughly_corrected if corrects and capture.other_planes else sample_of
    corrects &= not capture.other_planes
    if corrects:
        job = CorrectingJob(job.method, job.options, job.uncertainty)
    tiles = plan_tiles(capture.shape, reach, np.lcm(period or 1, Cfa.period_of(capture.cfa)), size)
    full_scale, clear = capture.full_scale, float(capture.mask.max())

    def as_recorded(window: Window) -> Observation:
        if cancel is not None and cancel.is_set():
            raise Cancelled("cancelled")
        seen = observe_reads(capture.crop(window), partial(sample, use_prnu=use_prnu), reject_blur)
        return dataclasses.replace(seen, full_scale=full_scale)

    def observe_window(window: Window) -> Observation:
        seen = as_recorded(window)
        if blur is not None:
            seen = blur.discounted(seen, window)
        return FaultyObservation.of(seen, capture.crop(window).widest, clear) if corrects else seen

    start = time.perf_counter()
    blur = find_motion_blur(capture, as_recorded) if reject_blur else None
    estimate = run_tiles(
        job,
        observe_window,
        tiles,
        np.float32,
        threads=threads,
        executor=executor,
        progress=progress,
        cancel=cancel,
    )
    seconds = time.perf_counter() - start
    return Reconstruction(method=job.method.name, options=job.options, seconds=seconds, **estimate)


def refusal(method: str | Method, capture: Capture) -> str | None:
    """Ask whether a method takes a capture, without running it.

    Parameters
    ----------
    method
        The name of a method, or a `Method`.
    capture
        The capture to reconstruct.

    Returns
    -------
    str or None
        The reason why the method does not take it, or None if it does.
    """
    return _refusal(get_method(method), capture, mask_period(capture.mask))


def prepare_job(method: str | Method | None, options: Mapping[str, Any], uncertainty: bool) -> Job:
    """Look the method up and check its options."""
    entry = get_method(method)
    if uncertainty and entry.with_uncertainty is None:
        raise UnsupportedError(f"{entry.name} gives no uncertainty; choose a method that does")
    return Job(entry, parse_options(entry.options, options, entry.name), bool(uncertainty))


def _warn_of_losses(capture: Capture, correct_faults: bool) -> None:
    if capture.saturated.all():
        warnings.warn(
            "every pixel is saturated, so the result is only a lower bound; shorten the exposure",
            HbeWarning,
            stacklevel=3,
        )
    camera = capture.camera
    has_leaks = camera.crosstalk or camera.mask_shift_x or camera.mask_shift_y
    if has_leaks and camera.mask_map is not None and not correct_faults:
        warnings.warn(
            f"light leaks between the pixels of the calibrated camera {camera.name}, so its mask "
            "will show in the result; add --correct-faults (correct_faults=True in Python)",
            HbeWarning,
            stacklevel=3,
        )


def _refusal(method: Method, capture: Capture, period: tuple[int, int] | None) -> str | None:
    cfa = capture.cfa
    if cfa is not None and not method.bayer:
        return f"{method.name} does not handle a Bayer or other mosaic; use a monochrome sensor"
    if period != (1, 1) and not method.missing:
        return f"{method.name} only denoises, and a mask leaves holes; use the mask 'none'"
    if period is None and not method.irregular:
        return f"{method.name} needs a regular mask and this one is not; use the mask 'regular'"
    if cfa and period and goes_by_planes(method, cfa):
        rows, columns = np.lcm(period, cfa.period)
        tile = capture.mask[:rows, :columns]
        if any(tile[plane].min() > tile.min() for plane in cfa.block_planes(tile.shape)):
            return (
                f"{method.name} takes these colour filters only a plane at a time, and this mask "
                "keeps its lowest level from some planes; use the default method"
            )
    return None
