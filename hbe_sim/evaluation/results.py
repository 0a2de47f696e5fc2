"""Several reconstructions of one scene, with their scores."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, check_same_size, checked_image
from hbe_sim.base.errors import InputError, UnsupportedError, one_line
from hbe_sim.base.spelling import find_name, parse_positive
from hbe_sim.colour.develop import develop
from hbe_sim.evaluation.bands import Band, error_by_brightness
from hbe_sim.evaluation.colour_error import colour_error
from hbe_sim.evaluation.contenders import BASELINES, BRACKET, MOST_LEVELS, PLAIN_SENSOR, Contender
from hbe_sim.evaluation.metrics import NOTICEABLE_DB, WHITE_LUMINANCE, Display, Scores, score
from hbe_sim.evaluation.picture import finished_picture
from hbe_sim.evaluation.selection import changed_options, settings_text
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.registry.discovery import list_methods
from hbe_sim.restoration.reconstruction import Reconstruction
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.masks import mask_period

OK = "ok"
COLUMNS = (
    *("scene", "camera", "mask", "levels", "method", "seed", "status"),
    *("psnr", "pu21_psnr", "ssim", "seconds"),
    *("ciede2000", "cfa", "exposure_time", "options", "white_luminance"),
    *("mechanism", "shutter_time", "exposure_stops", "clipped", "conditions"),
    *("mosaic_pu21_psnr", "design", "bits_per_pixel"),
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of a comparison: a method or a baseline, and the shot that it worked from.

    Attributes
    ----------
    method
        The method's name, or ``plain-sensor`` or ``bracket`` for a baseline.
    title
        Its name in reports.
    capture
        The shot that it worked from. For a bracket, this is the shortest shot.
    mask
        The name of that shot's mask.
    status
        ``ok``, or else the reason why there is no reconstruction.
    options
        The options that differ from the method's defaults.
    reconstruction
        The result, if there is one.
    scores
        How close ``picture`` is to ``truth``. With no ``truth``, how close the mosaic is to the
        capture's own truth, if it has one.
    ciede2000
        The `colour_error`, if there is a truth and the sensor has colour filters.
    levels
        For a bracket, the relative exposure of each shot.
    bands
        The error in each band of brightness; see `error_by_brightness`.
    exposure_stops
        For a simulated shot, its exposure in stops above the automatic one.
    name, design, conditions
        For a simulated shot, the design's name, and the arguments with which `photograph` repeats
        the shot. A baseline has the name of the first design that needs it.
    key, rival
        A digest of all that the result depends on, and that of the plain sensor it has to beat.
    picture, truth
        The developed result and the `true_picture`, on the scene's grid and not turned upright.
    mosaic_scores
        For a colour sensor, the scores of the mosaic against the light on each pixel.
    error
        The size of each pixel's error in PU21 units, H x W.
    """

    method: str
    title: str
    capture: Capture = field(repr=False)
    mask: str
    _: KW_ONLY
    status: str = OK
    options: Mapping[str, Any] = field(default_factory=dict)
    reconstruction: Reconstruction | None = field(default=None, repr=False)
    scores: Scores | None = None
    ciede2000: float | None = None
    levels: tuple[float, ...] = ()
    bands: tuple[Band, ...] = field(default=(), repr=False)
    exposure_stops: float | None = None
    name: str = ""
    design: Design | None = field(default=None, repr=False)
    conditions: Conditions | None = field(default=None, repr=False)
    key: str = field(default="", repr=False)
    rival: str = field(default="", repr=False)
    picture: Array | None = field(default=None, repr=False)
    truth: Array | None = field(default=None, repr=False)
    mosaic_scores: Scores | None = None
    error: Array | None = field(default=None, repr=False)

    @property
    def pu21_psnr(self) -> float:
        """The score by which entries are ranked, in dB; minus infinity if there is none."""
        return self.scores.pu21_psnr if self.scores else -math.inf

    @property
    def shutter_time(self) -> float:
        """The seconds for which the sensor was open; for a bracket, in all its shots together."""
        shots = sum(self.levels) / min(self.levels) if self.method == BRACKET and self.levels else 1
        return self.capture.shutter_time * shots

    @property
    def bits_per_pixel(self) -> float | None:
        """The bits that a simulated sensor reads for each pixel; for a bracket, in all shots."""
        return self.design.bits_per_pixel * max(len(self.levels), 1) if self.design else None

    @property
    def clipped_share(self) -> float | None:
        """The share of the scene that is brighter than even the least exposed pixels can hold."""
        truth = self.capture.truth
        return None if truth is None else float(np.mean(truth > self.capture.full_scale))

    @property
    def has_mask(self) -> bool:
        """Whether its pixels differ in exposure."""
        return len(self.capture.levels) > 1

    @property
    def is_baseline(self) -> bool:
        """Whether it shows the same camera without a mask."""
        return self.method in BASELINES

    @property
    def seconds(self) -> float | None:
        """The time that the reconstruction took."""
        return None if self.reconstruction is None else self.reconstruction.seconds


@dataclass(frozen=True)
class ShutterScan:
    """Each contender's PU21-PSNR at its best exposure within each of several shutter times.

    Attributes
    ----------
    shutter_times
        In seconds, rising.
    scores
        In dB, one for each shutter time, under ``mask``, ``plain-sensor`` and ``bracket``. They
        come from the whole frame, with the fast preset of any method that has one.
    """

    shutter_times: tuple[float, ...]
    scores: Mapping[str, tuple[float, ...]]

    @property
    def break_even(self) -> float | None:
        """The shutter time from which the mask stays noticeably ahead, or None if it never does."""
        leads = np.subtract(self.scores["mask"], self.scores[PLAIN_SENSOR]) - NOTICEABLE_DB
        behind = np.flatnonzero(leads < 0)
        if not behind.size:
            return self.shutter_times[0]
        if (last := behind[-1]) == len(leads) - 1:
            return None
        times = np.log(self.shutter_times[last : last + 2])
        return math.exp(np.interp(0, leads[last : last + 2], times))


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns and `write_report` shows.

    Get an entry by its method's name, as in ``comparison["hbe"]``. `Comparison.of` makes a
    comparison from results that you already have.

    Attributes
    ----------
    capture
        The shot through the mask. A method that had its own exposure has its own shot, in its
        entry.
    entries
        An `Entry` for each method and baseline.
    white_luminance
        The cd/m² at which the scores see the truth's `scene_white`.
    name, mask
        The names of the scene and of the mask's pattern, for the report.
    seed, conditions
        How a simulated shot was taken, for the report.
    command
        A command that repeats the comparison, for the report.
    correct_faults
        Whether the camera's faults were corrected, for the report.
    shutter_scan
        The scores at a range of shutter times, if they were asked for.
    luminances
        How dark and how bright the conditions made the scene; see `Conditions.luminances`.
    scene
        The scene that was photographed, for the designer's `Measures` in the report.
    """

    capture: Capture = field(repr=False)
    entries: tuple[Entry, ...]
    _: KW_ONLY
    name: str = ""
    mask: str = ""
    seed: int | None = None
    white_luminance: float = WHITE_LUMINANCE
    command: str = ""
    conditions: Conditions | None = None
    correct_faults: bool = False
    shutter_scan: ShutterScan | None = None
    luminances: Mapping[str, float] = field(default_factory=dict)
    scene: Array | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        capture: Capture,
        results: Iterable[Reconstruction | tuple[Capture, Reconstruction]],
        *,
        name: str = "",
        mask: str = "",
        seed: int | None = None,
        white_luminance: float = WHITE_LUMINANCE,
        command: str = "",
        truth: ArrayLike | None = None,
    ) -> "Comparison":
        """Gather reconstructions of a capture, and score them if it has a truth.

        Parameters
        ----------
        capture
            The shot that was reconstructed.
        results
            Each is a `Reconstruction`. Give one from another shot of the same scene as a pair: that
            capture, then its reconstruction.
        name, mask, seed, white_luminance, command
            As in `Comparison`.
        truth
            The `true_picture`. Without it, a colour capture's mosaic is scored, not its picture.

        Returns
        -------
        Comparison
            An entry for each result, ready for `write_report`.
        """
        if not isinstance(capture, Capture):
            raise InputError(f"a comparison is of a Capture, not of {type(capture).__name__}")
        luminance = parse_positive(white_luminance, "the white luminance")
        mask = mask or mask_kind(capture)
        picture = None if truth is None else checked_image(truth, "the truth", colour=True)
        entries = []
        for item in results:
            shot, result = item if isinstance(item, tuple) else (capture, item)
            if not isinstance(result, Reconstruction):
                raise InputError(f"a result is a Reconstruction, not {type(result).__name__}")
            for array in (result.irradiance, shot.raw):
                check_same_size(array, f"the result of {result.method}", capture.shape, "the frame")
            entry = _entry_of(result, shot, mask if shot is capture else mask_kind(shot))
            entries.append(scored(dataclasses.replace(entry, truth=picture), luminance))
        labels = {"name": name, "mask": mask, "seed": seed, "command": command}
        return cls(capture, tuple(entries), white_luminance=luminance, **labels)  # type: ignore[arg-type]

    def __getitem__(self, name: str) -> Entry:
        """The first entry of a method, of ``plain-sensor`` or ``bracket``, or of a design."""
        entries = self.entries[::-1]
        by_name = {e.name: e for e in entries if e.name} | {e.method: e for e in entries}
        return by_name[find_name(name, by_name, "entry")]

    @property
    def is_of_designs(self) -> bool:
        """Whether several designs took part."""
        return len({entry.name for entry in self.entries if not entry.is_baseline}) > 1

    @property
    def ranking(self) -> list[Entry]:
        """The entries that have scores, apart from the baselines, from best to worst."""
        scored = [entry for entry in self.entries if entry.scores and not entry.is_baseline]
        return sorted(scored, key=lambda entry: -entry.pu21_psnr)

    def rival_of(self, entry: Entry) -> Entry | None:
        """Find the plain sensor that an entry has to beat.

        Parameters
        ----------
        entry
            One of ``entries``.

        Returns
        -------
        Entry or None
            None for a baseline, and if that plain sensor is not among the entries.
        """
        plain = (e for e in self.entries if e.method == PLAIN_SENSOR and not entry.is_baseline)
        return next((e for e in plain if e.key == entry.rival or not entry.key), None)

    def rows(self) -> list[dict[str, Any]]:
        """Make the table of ``results.csv``.

        Returns
        -------
        list of dict
            For each entry, its values by the names of the columns.
        """
        return [
            {
                "scene": self.name,
                "camera": entry.capture.camera.name,
                "mask": entry.mask,
                "levels": levels_text(entry.levels or entry.capture.levels),
                "method": entry.method,
                "seed": self.seed,
                "status": entry.status,
                **figures_of_entry(entry),
                "cfa": entry.capture.cfa or "mono",
                "exposure_time": entry.capture.exposure_time,
                "options": settings_text(entry.options),
                "white_luminance": self.white_luminance,
                "mechanism": entry.capture.mechanism,
                "exposure_stops": entry.exposure_stops,
                "conditions": settings_text(self.conditions.settings() if self.conditions else {}),
                "design": entry.name,
            }
            for entry in self.entries
        ]


def figures_of_entry(entry: Entry) -> dict[str, float | None]:
    """What was measured, by the column names of a comparison and of a sweep."""
    return {
        **(dataclasses.asdict(entry.scores) if entry.scores else {}),
        "seconds": entry.seconds,
        "ciede2000": entry.ciede2000,
        "mosaic_pu21_psnr": entry.mosaic_scores and entry.mosaic_scores.pu21_psnr,
        "bits_per_pixel": entry.bits_per_pixel,
        "clipped": entry.clipped_share,
        "shutter_time": entry.shutter_time,
    }


def scored(entry: Entry, white_luminance: float) -> Entry:
    """``entry``, which has a result, with its picture, and with its scores if there is a truth."""
    shot, result, truth = entry.capture, entry.reconstruction, entry.truth
    assert result is not None
    binning = 1 if truth is None else max(len(truth) // shot.shape[0], 1)
    binning = entry.design.binning if entry.design else binning
    picture = finished_picture(result, shot, binning, shot.shape if truth is None else truth.shape)
    entry = dataclasses.replace(entry, picture=picture)
    if shot.cfa and shot.truth is not None:
        mosaic = score(result.irradiance, shot.truth, white_luminance=white_luminance, cfa=shot.cfa)
        entry = dataclasses.replace(entry, mosaic_scores=mosaic)
    if truth is not None:
        pair, scores = (picture, truth), score(picture, truth, white_luminance=white_luminance)
    elif shot.truth is not None:
        pair, truth = (result.irradiance, shot.truth), develop(shot.truth, shot, rotate=False)
        scores = entry.mosaic_scores or score(*pair, white_luminance=white_luminance)
    else:
        return entry
    return dataclasses.replace(
        entry,
        scores=scores,
        bands=error_by_brightness(*(Cfa.sample(image, None) for image in pair)),
        error=np.sqrt(Display.of(pair[1], white_luminance).squared_error(*pair), dtype=np.float32),
        ciede2000=colour_error(picture, truth) if shot.cfa else None,
    )


def failure_status(error: BaseException) -> str:
    """The status of a run that raised ``error``."""
    return f"{'refused' if isinstance(error, UnsupportedError) else 'failed'}: {one_line(error)}"


def mask_name(contender: Contender) -> str:
    """The name of its mask's pattern or file."""
    if contender.painted is not None:
        return mask_kind(contender.probe)
    return Path(contender.design.mask_options.get("path") or contender.design.mask).name


def mask_kind(capture: Capture) -> str:
    """What can be told of a mask whose pattern has no known name."""
    period = mask_period(capture.mask)
    return "irregular" if period is None else "none" if period == (1, 1) else "regular"


def levels_text(levels: tuple[float, ...], separator: str = " ") -> str:
    """Such as ``1 8 64 512``. Spaces, since a spreadsheet takes 1,512 for one number."""
    if len(levels) > MOST_LEVELS:
        return f"{len(levels)} levels from {min(levels):g} to {max(levels):g}"
    return separator.join(f"{level:g}" for level in levels)


def _entry_of(result: Reconstruction, capture: Capture, mask: str) -> Entry:
    method = next((entry for entry in list_methods() if entry.name == result.method), None)
    title = method.title if method else result.method
    options = changed_options(method, result.options) if method else result.options
    return Entry(result.method, title, capture, mask, options=options, reconstruction=result)
