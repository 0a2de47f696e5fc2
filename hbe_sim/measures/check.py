"""Whether a design meets a set of requirements, all at one exposure."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.measures.pixel import Pixel
from hbe_sim.measures.requirements import SHORTEST_SHUTTER, Requirements, load_requirements
from hbe_sim.measures.surround import Surround
from hbe_sim.simulation.design import Design, load_design
from hbe_sim.simulation.light import F_NUMBER

_STEPS_PER_STOP = 4
_BISECTIONS = 8  # they find where a requirement starts to pass to within 0.1% of the time
_SHUTTERS_FOR_SPECIMENS = 5
_NEARLY_ALL = 0.999  # of a tolerance; all of it may take a figure to 0


@dataclass(frozen=True)
class Outcome:
    """How a design fares against one requirement of a `Check`.

    Attributes
    ----------
    name
        What is required, such as ``SNR, 1 to 1,000 cd/m²``.
    value, limit, unit
        What the design reaches, and what it must: in dB, %, cd/m² or bits.
    is_maximum
        Whether the limit is the most that is allowed, and not the least.
    margin
        By how much it passes, in that unit; in dB for a luminance. It is negative for a failure.
    share
        The share of the specimens that meet this requirement.
    met_at
        For a failure, the nearest allowed shutter time that meets this one requirement, if any.
    """

    name: str
    value: float
    limit: float
    unit: str
    is_maximum: bool
    margin: float
    share: float
    met_at: float | None


@dataclass(frozen=True)
class Check:
    """What `check_design` returns. It is true if the design passed.

    Attributes
    ----------
    passed
        Whether the design meets every requirement, and so do enough of its specimens.
    shutter_time, longest_shutter_time
        The seconds for which the sensor is open in every figure here, and the most allowed.
    outcomes
        An `Outcome` for each requirement.
    share, least_share
        The share of the specimens that meet all of the requirements, and the share that must.
    specimens
        How many were drawn. Without tolerances there is one: the design itself.
    tolerances
        Each as it was read, such as ``dsnu ±2 DN``.
    notes
        What the verdict leaves out.
    """

    passed: bool
    shutter_time: float
    longest_shutter_time: float
    outcomes: tuple[Outcome, ...]
    share: float
    least_share: float
    specimens: int
    tolerances: tuple[str, ...]
    notes: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.passed


def check_design(design: Design | PathLike, requirements: PathLike | Mapping[str, Any]) -> Check:
    """Check a design against requirements for range, SNR, contrast detection and flicker.

    One exposure must meet them all, in every specimen. It is the one within the longest shutter
    time that passes the most specimens, and then leaves the widest margins. The figures are those
    of `Measures.predicted`, for one pixel before reconstruction.

    Parameters
    ----------
    design
        A `Design`, its file, or the name of a ready one.
    requirements
        A TOML file, or the table that it would hold. ``hbe-sim check --help`` shows its keys.

    Returns
    -------
    Check
        The verdict, each margin, and the share of specimens that pass.

    Examples
    --------
    >>> import hbe_sim
    >>> wanted = {"shutter_time": "1/60", "dynamic_range": "100 dB"}
    >>> hbe_sim.check_design("split-pixel", wanted).passed
    True
    >>> hbe_sim.check_design("dual-gain", wanted).passed
    False
    """
    design = design if isinstance(design, Design) else load_design(design)
    wanted = load_requirements(requirements)
    if wanted.flare is not None:
        design = replace(design, lens=replace(design.lens, flare=wanted.flare))
    conditions, scene = wanted.conditions, wanted.scene
    longest = conditions.shutter_time or math.inf
    surround = Surround() if scene is None else Surround.of(scene, design, conditions)
    seconds = SHORTEST_SHUTTER / design.shutter_time(1.0)
    nominal = Pixel.of(design, seconds, conditions.f_number or F_NUMBER, surround)
    specimens = _specimens(design, wanted)

    tried = _try_shutters(lambda time: _margins(nominal.with_shutter_time(time), wanted), longest)
    passes: dict[float, Array] = {}
    for time in _best_shutters(tried):
        pixel = nominal.with_shutter_time(time)
        passes[time] = (
            np.array([_margins(replace(pixel, design=s), wanted) for s in specimens]) >= 0
        )
        if passes[time].all():
            break
    shutter = max(passes, key=lambda time: passes[time].all(axis=1).sum())

    pixel, outcomes = nominal.with_shutter_time(shutter), []
    for index, each in enumerate(wanted.each):
        margin, share = float(tried[shutter][index]), float(passes[shutter][:, index].mean())
        others = [time for time in tried if tried[time][index] >= 0 > margin]
        met_at = min(others, key=lambda time: abs(math.log(time / shutter)), default=None)
        figures = each.measure(pixel), each.limit, each.unit, each.is_maximum, margin
        outcomes.append(Outcome(each.name, *figures, share, met_at))
    share = float(passes[shutter].all(axis=1).mean())
    return Check(
        passed=bool(tried[shutter].min() >= 0 and round(share - wanted.least_yield, 9) >= 0),
        shutter_time=shutter,
        longest_shutter_time=longest,
        outcomes=tuple(outcomes),
        share=share,
        least_share=wanted.least_yield,
        specimens=len(specimens),
        tolerances=tuple(map(str, wanted.tolerances)),
        notes=_notes(pixel, wanted, specimens),
    )


def _margins(pixel: Pixel, wanted: Requirements) -> Array:
    try:
        return np.array([each.margin(each.measure(pixel)) for each in wanted.each])
    except InputError:  # dark current alone fills the pixel in this time
        return np.full(len(wanted.each), -np.inf)


def _try_shutters(margins: Callable[[float], Array], longest: float) -> dict[float, Array]:
    """The margins at many shutter times, which include the limits of where each one passes.

    If any time meets all requirements, then so does one of those limits, however narrow the window.
    """
    count = math.ceil(_STEPS_PER_STOP * math.log2(longest / SHORTEST_SHUTTER)) + 1
    tried = {
        time: margins(time) for time in np.geomspace(SHORTEST_SHUTTER, longest, count).tolist()
    }
    for _ in range(_BISECTIONS):
        for shorter, longer in itertools.pairwise(sorted(tried)):
            if ((tried[shorter] >= 0) != (tried[longer] >= 0)).any():
                middle = math.sqrt(shorter * longer)
                tried[middle] = margins(middle)
    return tried


def _best_shutters(tried: Mapping[float, Array]) -> list[float]:
    """The time that passes most and by most. If it passes all, then some others that do too."""

    def merit(time: float) -> tuple[Any, ...]:
        return (tried[time] >= 0).sum(), *np.sort(tried[time]).round(2), time

    best, passing = max(tried, key=merit), np.array([t for t in tried if tried[t].min() >= 0])
    if not passing.size:
        return [best]
    targets = np.geomspace(passing.min(), passing.max(), _SHUTTERS_FOR_SPECIMENS)
    nearest = passing[np.abs(np.log(np.divide.outer(targets, passing))).argmin(axis=1)]
    return list(dict.fromkeys([best, *nearest.tolist()]))


def _specimens(design: Design, wanted: Requirements) -> Sequence[Design]:
    """Each figure is drawn evenly within its tolerance, independently of the others."""
    draw = partial(np.random.default_rng(0).uniform, -1, 1)
    specimens = [design] * (wanted.specimens if wanted.tolerances else 1)
    for tolerance in wanted.tolerances:
        specimens = [tolerance.applied(specimen, draw) for specimen in specimens]
    return specimens


def _notes(pixel: Pixel, wanted: Requirements, specimens: Sequence[Design]) -> tuple[str, ...]:
    notes, margins = [], _margins(pixel, wanted)
    if len(pixel.levels) > 1:
        notes.append(
            "The figures are those of the mask's best level, which only some pixels have. A mask "
            "pays for its range with resolution, which hbe-sim compare measures."
        )
        cameras = [pixel.design.camera, *(each.camera for each in specimens)]
        if any(c.crosstalk or c.mask_shift_x or c.mask_shift_y for c in cameras):
            notes.append(
                "Light that leaks between the levels counts here only as lost range, as if it were "
                "corrected perfectly. hbe-sim compare --correct-faults measures what is left."
            )
    if len({readout.time for readout in pixel.design.readouts}) > 1 and wanted.has_flicker:
        notes.append("Where exposures disagree the merge trusts the shortest, which misses pulses.")
    if pixel.design.lens and wanted.scene is None:
        notes.append("The requirements name no scene, so the lens's stray light is not counted.")
    for tolerance in wanted.tolerances:
        ends = (tolerance.applied(pixel.design, partial(float, s * _NEARLY_ALL)) for s in (-1, 1))
        if all(
            np.allclose(_margins(replace(pixel, design=e), wanted), margins, 0, 1e-6) for e in ends
        ):
            notes.append(f"The tolerance {tolerance} changes none of these figures.")
    return tuple(notes)
