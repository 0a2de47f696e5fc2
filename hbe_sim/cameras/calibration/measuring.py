"""From flat and dark frames, or roughly from one photograph, to a camera."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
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
from hbe_sim.cameras.calibration.nonuniformity import Patterns, measure_patterns
from hbe_sim.cameras.calibration.photon_transfer import Stack
from hbe_sim.cameras.calibration.pixel_groups import Groups
from hbe_sim.cameras.calibration.series import Glance, list_files, sort_into_series
from hbe_sim.cameras.calibration.series_reader import SMALLEST_SIDE, SeriesReader, centre
from hbe_sim.cameras.frames.noise_estimate import fit_noise, noise_curve
from hbe_sim.cameras.frames.recorded import read_recorded
from hbe_sim.cameras.frames.saturation import code_step
from hbe_sim.io.captures import CAPTURE_SUFFIXES
from hbe_sim.io.emva import Series, is_descriptor, read_descriptor
from hbe_sim.io.frames import (
    DUMP_SUFFIXES,
    FITS_SUFFIXES,
    PICTURE_SUFFIXES,
    FrameOpener,
    frame_files,
)
from hbe_sim.model.camera import ROUNDING_VARIANCE, Camera
from hbe_sim.model.mechanism import GAIN


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera and the measurements behind it.

    Attributes
    ----------
    camera
        The measured figures, with the maps of PRNU, the mask and bad pixels. Behind an irregular
        mask they include the crosstalk and the mask's shift.
    files
        The files that were used.
    signal, variance, fitted
        The photon transfer curve: DN above black, temporal variance in DN², and whether the gain
        was fitted to that point.
    patterns
        DSNU, PRNU and what was left out of them; None for a rough estimate from one photograph.
    saturation_capacity
        Electrons where the variance peaks; None if no flat was bright enough.
    quantum_efficiency, dark_current
        Electrons for each photon, and for each second. None where the frames do not show them.
    mask
        H x W float32, each pixel's exposure level with the lowest at 1; None for a plain sensor.
    dark_noise_is_bound
        The darks vary by too little of a code to be measured, so `dark_noise` is an upper limit.
    mosaic_is_assumed
        The frames name no colour filters, but their 2 x 2 pattern was taken for a Bayer mosaic.
        If it is a mask, give ``cfa="mono"``.
    mechanism
        ``"gain"`` if the levels are gains. Flats cannot tell ``"optical"`` from ``"time"``, so it
        is None for both.
    """

    camera: Camera
    files: tuple[Path, ...] = field(repr=False)
    signal: Array = field(repr=False)
    variance: Array = field(repr=False)
    fitted: Array = field(repr=False)
    patterns: Patterns | None = None
    saturation_capacity: float | None = None
    quantum_efficiency: float | None = None
    dark_current: float | None = None
    mask: Array | None = field(default=None, repr=False)
    mechanism: str | None = None
    dark_noise_is_bound: bool = False
    mosaic_is_assumed: bool = False

    @property
    def dark_noise(self) -> float:
        """The temporal standard deviation in the dark, in DN, rounding included."""
        return math.sqrt(self.camera.read_variance + ROUNDING_VARIANCE)

    @property
    def dynamic_range(self) -> float:
        """Saturation over the signal whose signal-to-noise ratio is 1, in dB, for one level."""
        threshold = 0.5 + math.hypot(0.5, self.dark_noise / self.camera.gain)
        return 20 * math.log10((self.saturation_capacity or self.camera.full_well) / threshold)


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
    if suffix in (*CAPTURE_SUFFIXES, *DUMP_SUFFIXES, *FITS_SUFFIXES):
        return _from_photograph(path, reader)
    if suffix in (*PICTURE_SUFFIXES, ".jpg", ".jpeg", ".exr", ".hdr", ".pfm"):
        raise InputError(f"too few frames: {path} is one picture; give a folder, or a raw file")
    descriptor = read_descriptor(path)
    reader.size = descriptor.shape, f"the frame that {path.name} describes"
    reader.white = 2**descriptor.bits - 1
    series = _paired([replace(one, pages=reader.pages(one.files)) for one in descriptor.series])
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
    curve = transfer.fit_curve(flats, darks, groups, saturation - black, coarse=coarse)
    if curve.spilled.any():
        kept = [stack.series for stack in (*darks, *itertools.compress(flats, ~curve.spilled))]
        with _without_blooming(len(series) - len(kept)):
            return _from_series(kept, found, reader, name, files, saturation)
    dark_variance, input_variance = _readout(np.maximum(variances, least), curve.amplified, groups)
    with_prnu = masked is None or masked.has_levels
    patterns = measure_patterns(flats, darks, curve, groups, reader, with_prnu=with_prnu)
    _warn_of_gaps(saturation if assumed else None, with_prnu=with_prnu)

    sample, mechanism = reader.first, GAIN if curve.amplified.max() > 1 else None
    assert sample is not None
    maps = {
        "prnu_map": patterns.gains,
        "mask_map": masked and masked.mask,
        "mask_mechanism": mechanism,
        "bad_pixel_map": patterns.hot | patterns.dead if patterns.defects else None,
    }
    camera = Camera(
        name=sample.model or name or Camera.name,
        source=f"photon transfer on {len(pages)} frames in {name}",
        gain=_rounded(curve.gain),
        read_variance=_rounded(dark_variance - ROUNDING_VARIANCE),
        input_noise=_rounded(input_variance**0.5 / curve.gain),
        black_level=round(max(black - patterns.defect_offset, 0), 2),
        saturation=saturation,
        prnu=_rounded(patterns.prnu),
        dsnu=_rounded(patterns.dsnu),
        colour_matrix=sample.colour_matrix,
        assumed=("saturation",) if assumed else (),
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


def _readout(variances: Array, amplified: Array, groups: Groups) -> tuple[float, float]:
    """The dark variance at the camera's own gain, and the part from before the amplifier."""
    own = float(np.average(variances, weights=groups.sizes * (amplified == 1)))
    if amplified.max() == 1:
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
    points = noise_curve([capture.crop(centre(capture.shape, reader.side))])
    recorded = capture.camera
    camera = Camera(
        name=recorded.name,
        source=f"a rough estimate from {file.name}",
        black_level=recorded.black_level,
        saturation=recorded.saturation,
        colour_matrix=recorded.colour_matrix,
        gain=1,
        read_variance=0,
    )
    _warn(
        "gain and read variance from one photograph are rough, and PRNU and DSNU are not "
        "measured; calibrate on flat and dark frames for figures to rely on"
    )
    fitted = np.ones(len(points), bool)
    return Calibration(fit_noise(points, camera), (file,), points[:, 0], points[:, 1], fitted)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=5)
