"""From flat and dark frames, or roughly from one photograph, to a camera."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.files import PathLike, existing_file, expanded
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import parse_integer
from hbe_sim.cameras.calibration import photon_transfer as transfer
from hbe_sim.cameras.calibration.mask_survey import Survey, measure_mask, survey
from hbe_sim.cameras.calibration.nonuniformity import measure_patterns
from hbe_sim.cameras.calibration.photon_transfer import Stack
from hbe_sim.cameras.calibration.pixel_groups import Groups
from hbe_sim.cameras.calibration.result import Calibration
from hbe_sim.cameras.calibration.series import Glance, list_files, sort_into_series
from hbe_sim.cameras.calibration.series_reader import SMALLEST_SIDE, SeriesReader, centre
from hbe_sim.cameras.frames.noise_estimate import estimate_noise
from hbe_sim.cameras.frames.recorded import read_recorded
from hbe_sim.cameras.frames.saturation import code_step
from hbe_sim.io.emva import Series, is_descriptor, read_descriptor
from hbe_sim.io.frames import (
    PICTURE_SUFFIXES,
    FrameOpener,
    frame_files,
    is_never_a_scene,
)
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera
from hbe_sim.model.mechanism import GAIN


def calibrate(
    source: PathLike, *, crop: int | None = None, progress: Progress | None = None, **layout: Any
) -> Camera:
    """Measure a camera by photon transfer, the method of the standard EMVA 1288.

    Parameters
    ----------
    source, crop, progress, **layout
        As in `measure_sensor`.

    Returns
    -------
    Camera
        The measured figures, with the maps of PRNU, the mask and bad pixels.
    """
    return measure_sensor(source, crop=crop, progress=progress, **layout).camera


def measure_sensor(
    source: PathLike, *, crop: int | None = None, progress: Progress | None = None, **layout: Any
) -> Calibration:
    """Measure a sensor's gain, noise, fixed patterns and mask from flat and dark frames.

    Parameters
    ----------
    source
        A folder of flats and darks, two or more at each brightness, with ``dark`` in the darks'
        names. Or an EMVA descriptor. Or one raw photograph, which gives only rough figures.
    crop
        Use only a central square of this side, where the light is even. The camera then holds no
        maps.
    progress
        Called with the share done, from 0 to 1.
    **layout
        The `FRAME_SETTINGS`, such as ``cfa`` and ``shape``, as in `open_capture`. A ``camera``
        supplies only the settings that its file holds.

    Returns
    -------
    Calibration
        The camera, the mask, and the measurements behind them.
    """
    path = expanded(source)
    side = None if crop is None else parse_integer(crop, "crop", SMALLEST_SIDE)
    reader = SeriesReader(FrameOpener(**layout), side, progress)
    if path.is_dir():
        files = list_files(path)
        descriptors = [f for f in files if f.parent == path and f.suffix.lower() == ".txt"]
        descriptors = [file for file in descriptors if is_descriptor(file)]
        if len(descriptors) > 1:
            raise FileError(f"{path} holds {len(descriptors)} EMVA descriptors; name one")
        if not descriptors:
            return _from_folder(path, files, reader)
        path = descriptors[0]
    suffix = existing_file(path).suffix.lower()
    if is_never_a_scene(path.name):
        return _from_photograph(path, reader)
    if suffix in (*PICTURE_SUFFIXES, ".jpg", ".jpeg", ".exr", ".hdr", ".pfm"):
        raise InputError(f"too few frames: {path} is one picture; give a folder, or a raw file")
    descriptor = read_descriptor(path)
    reader.size = descriptor.shape, f"the frame that {path.name} describes"
    reader.white = 2**descriptor.bits - 1
    series = _paired([replace(one, pages=reader.pages(one.files)) for one in descriptor.series])
    reader.replace_false_pixels(series)
    return _from_series(series, survey(series, reader), reader, path.resolve().parent.name, (path,))


def _from_folder(folder: Path, files: list[Path], reader: SeriesReader) -> Calibration:
    pages = reader.pages(frame_files(files))
    if not pages:
        raise FileError(f"{folder} holds no frames; give raw, TIFF or PNG flats and darks")
    glances = list(map(Glance.at, reader.read(pages, 0.25), pages))
    series = sort_into_series(glances, folder)
    darks = [entry for entry in series if entry.dark]
    if darks == series or len(darks[0].pages) < 2:
        _paired(series)
    reader.replace_false_pixels(series)
    found = survey(series, reader)
    if found.has_mask:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HbeWarning)  # the first sorting gave them
            series = sort_into_series(found.by_light(glances), folder)
    return _from_series(_paired(series), found, reader, folder.resolve().name, ())


def _from_series(
    series: Sequence[Series],
    found: Survey,
    reader: SeriesReader,
    name: str,
    others: tuple[Path, ...],
    clipping: float | None = None,
) -> Calibration:
    """``clipping`` is the saturation, if flats that are not among these have shown it."""
    pages = [page for entry in series for page in entry.pages]
    files = tuple(dict.fromkeys([*others, *(page.file for page in pages)]))
    masked = measure_mask(series, found, reader, 0.2) if found.has_mask else None
    (brightest,) = reader.pixels([max(pages, key=lambda page: found.signals.get(page, 0))], 0)
    groups = masked.groups if masked else Groups.plain(brightest.shape, found.cfa)

    darks, flats = _stacks(series, groups, reader)
    blacks, variances, growth = transfer.without_exposure(darks)
    black = float(groups.average(blacks))
    saturation, assumed = (
        (clipping, False) if clipping else _saturation(brightest, flats, groups, reader, black)
    )
    least = _least_variance(reader.sample(flats[len(flats) // 3].series.pages[0]))
    coarse = bool(groups.average(variances) < least)
    cfa = reader.cfas[-1]
    curve = transfer.fit_curve(
        flats,
        darks,
        groups,
        saturation - black,
        coarse=coarse,
        knees=reader.opener.layout.decompand,
        is_rgb=cfa is not None and cfa.filters == "RGB",
    )
    if curve.spilled.any():
        kept = [stack.series for stack in (*darks, *itertools.compress(flats, ~curve.spilled))]
        with _without_blooming(len(series) - len(kept)):
            return _from_series(kept, found, reader, name, files, saturation)
    if curve.knee:
        saturation, assumed = _last_linear(curve.knee, black), False
    dark_variance, input_variance = _readout(np.maximum(variances, least), curve, groups)
    with_prnu = masked is None or masked.has_levels
    patterns = measure_patterns(flats, darks, curve, groups, reader, with_prnu=with_prnu)
    _warn_of_gaps(saturation if assumed else None, with_prnu=with_prnu)

    sample, mechanism = reader.first, GAIN if curve.levels_are_gains else None
    assert sample is not None
    bad = patterns.hot | patterns.dead
    if reader.false_pixels and bad.shape == sample.pixels.shape:
        bad |= reader.false_pixels.where
    maps = {
        "prnu_map": patterns.gains,
        "mask_map": masked and masked.mask,
        "mask_mechanism": mechanism,
        "bad_pixel_map": bad if bad.any() else None,
    }
    camera = Camera(
        name=sample.model or name or Camera.name,
        source=f"photon transfer on {len(pages)} frames in {name}",
        gain=_rounded(curve.gain),
        read_variance=_rounded(dark_variance - ROUNDING_VARIANCE),
        input_noise=_rounded(input_variance**0.5 / curve.gain),
        black_level=round(black - patterns.defect_offset, 2),
        saturation=saturation,
        prnu=_rounded(patterns.prnu),
        dsnu=_rounded(patterns.dsnu),
        colour_matrix=sample.colour_matrix,
        assumed=("saturation",) if assumed else (),
        layout=_layout(reader, curve.colour_gains),
    ).replace(**masked.leaks if masked else {})
    current = None if growth is None else groups.average(growth / curve.amplified) / curve.gain
    return Calibration(
        camera.replace(**maps) if brightest.shape == sample.pixels.shape else camera,
        files,
        (curve.signal / curve.amplified).ravel(),
        (curve.variance / curve.amplified**2).ravel() + dark_variance,
        curve.fitted.ravel(),
        patterns,
        saturation_capacity=transfer.saturation_capacity(curve, flats),
        quantum_efficiency=transfer.quantum_efficiency(curve, flats),
        dark_current=None if current is None else float(current),
        mask=masked.mask if masked else None,
        mechanism=mechanism,
        dark_noise_is_bound=coarse,
        mosaic_is_assumed=bool(found.cfa) and not masked and len(reader.cfas) > 1,
    )


@contextmanager
def _without_blooming(left_out: int) -> Iterator[None]:
    """Around the second attempt. Its usual cure, brighter flats, would not help."""
    cause = f"saturated pixels bloom into their neighbours in {left_out} of the flats' levels"
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{cause}, and the other flats are too few; take ten or more pairs that leave the "
            "mask's highest level under saturation, most of them above half of it"
        ) from error
    _warn(f"{cause}, so those gave only the saturation; blooming itself is not measured")


def _last_linear(knee: tuple[float, float], black: float) -> float:
    """The saturation for a sensor whose values bend between these two signals."""
    linear, bent = (math.floor(black + signal) for signal in knee)
    _warn(
        f"the values are not linear: somewhere from {linear} to {bent} DN the noise drops while "
        f"the signal goes on rising, as companding makes it, so {linear} DN is taken as "
        "saturation; give the knee points with --decompand (decompand= in Python) to use the rest"
    )
    return linear


def _layout(reader: SeriesReader, colour_gains: tuple[float, ...] | None) -> dict[str, Any]:
    """The figures hold for frames that are read as these were, so the camera keeps the settings."""
    if colour_gains is None:
        return reader.opener.layout.stated()
    _warn(
        "R, G and B have {:g}, {:g} and {:g} times the gain, as after a white balance in the "
        "camera; the figures hold only while that stays the same".format(*colour_gains)
    )
    return reader.opener.layout.stated() | {"colour_gains": colour_gains}


def _warn_of_gaps(assumed_saturation: float | None, *, with_prnu: bool) -> None:
    if assumed_saturation is not None:
        _warn(
            f"no flat reaches saturation, so it is assumed to be {assumed_saturation:g} DN; "
            "add two overexposed frames to measure it"
        )
    if not with_prnu:
        _warn(
            "the mask has no distinct levels, so PRNU and uneven light cannot be told from it "
            "and are part of the measured mask"
        )


def _stacks(
    series: Sequence[Series], groups: Groups, reader: SeriesReader
) -> tuple[list[Stack], list[Stack]]:
    """The statistics of the darks, and of the flats from the dimmest to the brightest."""
    share = 0.6 * (1 - reader.done) / sum(len(entry.pages) for entry in series)
    stacks = [
        transfer.measure_stack(entry, reader.pixels(entry.pages, share * len(entry.pages)), groups)
        for entry in series
    ]
    flats = sorted((s for s in stacks if not s.series.dark), key=lambda stack: stack.mean.mean())
    return [stack for stack in stacks if stack.series.dark], flats


def _least_variance(flat: Array) -> float:
    """The standard's floor on the dark variance, in DN². A converter's code may be several DN."""
    return transfer.LEAST_DARK_VARIANCE * code_step(flat) ** 2


def _readout(variances: Array, curve: transfer.Curve, groups: Groups) -> tuple[float, float]:
    """The dark variance at the camera's own gain, and the part from before the amplifier."""
    amplified = curve.amplified
    own = float(np.average(variances, weights=groups.sizes * (amplified == 1)))
    if not curve.levels_are_gains:
        return own, 0.0
    added = groups.average(variances - own) / groups.average(amplified**2 - 1)
    return own, float(np.clip(added, 0, own))


def _paired(series: Sequence[Series]) -> list[Series]:
    """Temporal noise shows only between two frames of the same light."""
    usable = [entry for entry in series if len(entry.pages) > 1]
    for dark, kind in (True, "dark frames"), (False, "flats of the same brightness"):
        if not any(entry.dark == dark for entry in usable):
            raise InputError(
                f"too few frames: there are no two {kind}; "
                "take two darks, and two flats at each of 10 or more levels"
            )
    lone = [str(entry.pages[0]) for entry in series if len(entry.pages) == 1]
    if lone:
        _warn(
            f"left out for lack of a second frame in the same light: {', '.join(lone[:5])}"
            + (f" and {len(lone) - 5} more" if len(lone) > 5 else "")
        )
    return usable


def _saturation(
    frame: Array, flats: Sequence[Stack], groups: Groups, reader: SeriesReader, black: float
) -> tuple[float, bool]:
    """The clipping level in the brightest ``frame``, and whether it had to be assumed."""
    if flats[-1].mean.mean() <= black:
        raise InputError("the flats are no brighter than the darks; check which files are which")
    if frame.max() <= 1:
        raise InputError("the frames are scaled to 0..1; give the sensor's own values, in DN")
    level = transfer.find_saturation(frame, flats, groups, black)
    if level is not None:
        return level, False
    recorded = reader.white or (reader.first and reader.first.white)
    if recorded and recorded >= flats[-1].mean.max():
        return recorded, True
    return 2 ** max(int(frame.max()).bit_length(), 8) - 1, True


def _from_photograph(file: Path, reader: SeriesReader) -> Calibration:
    capture = read_recorded(file, reader.opener).capture
    try:
        estimate = estimate_noise([capture.crop(centre(capture.shape, reader.side))])
    except InputError as error:
        raise InputError(
            f"the gain cannot be measured, because in {file.name} {error}; "
            "use a larger or plainer photograph, or flat and dark frames"
        ) from error
    recorded = capture.camera
    camera = Camera(
        name=recorded.name,
        source=f"a rough estimate from {file.name}",
        black_level=recorded.black_level,
        saturation=recorded.saturation,
        colour_matrix=recorded.colour_matrix,
        gain=_rounded(estimate.gain),
        read_variance=_rounded(estimate.read_variance),
        assumed=("gain", "read_variance"),
        layout=_layout(reader, estimate.colour_gains),
    )
    _warn(
        "gain and read variance from one photograph are rough, and PRNU and DSNU are not "
        "measured; calibrate on flat and dark frames for figures to rely on"
    )
    fitted = np.ones(len(estimate.signal), bool)
    return Calibration(camera, (file,), estimate.signal, estimate.variance, fitted)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=5)
