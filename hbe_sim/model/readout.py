"""Pixels that are read several times in one shot.

Dual conversion gain, an overflow capacitor, a split pixel and staggered exposures are all lists of
`Readout`. Each readout behaves as a plain camera of its own, which `reads_of` works out.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import fold
from hbe_sim.model.camera import Camera
from hbe_sim.model.figures import REQUIRED, check_figures, figure, from_table, setting
from hbe_sim.model.noise import limited_by_well, well_capacity

MOST_READOUTS = 8


@dataclass(frozen=True)
class Readout:
    """One reading of a pixel's charge, which gives one raw plane.

    It expects ``sensitivity x time x level x exposure_time x irradiance`` electrons. The black
    level, the converter and the fixed patterns are the camera's. Readouts with the same
    ``collector`` and ``time`` read one charge, and so share its shot noise. A collector's different
    times follow each other in the order listed.

    Parameters
    ----------
    gain
        DN per electron.
    read_noise
        The standard deviation of the readout noise, in electrons.
    well
        The electrons at which it clips, unless the converter does so first.
    collector
        The name of the photodiode that gathers the charge.
    sensitivity
        The share of the pixel's light that this photodiode gets.
    time
        How long the charge gathers, as a multiple of the exposure time.
    assumed
        The names of the figures that the design's source does not give.

    Examples
    --------
    >>> import hbe_sim
    >>> high = hbe_sim.Readout(gain=2, read_noise=0.83, well=5_400)
    >>> low = hbe_sim.Readout(gain=0.5, read_noise=3.05, well=22_000)
    >>> dual_gain = hbe_sim.Design(hbe_sim.load_camera(), "none", (1,), readouts=[high, low])
    >>> round(hbe_sim.dynamic_range(dual_gain), 1)  # stops
    13.9
    """

    gain: float = figure("DN/e-", "Raw units per electron.", REQUIRED, minimum=1e-6)
    read_noise: float = figure("e-", "Standard deviation of the noise.", REQUIRED, maximum=1e9)
    well: float = figure("e-", "The charge at which it clips.", REQUIRED, minimum=1, maximum=1e15)
    _: KW_ONLY
    collector: str = setting("The photodiode that gathers the charge.", "main")
    sensitivity: float = figure(
        "", "The share of the light that the photodiode gets.", 1.0, minimum=1e-9, maximum=1e9
    )
    time: float = figure(
        "", "How long it gathers, over the exposure time.", 1.0, minimum=1e-9, maximum=1e9
    )
    assumed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_figures(self, "a readout")
        vars(self)["collector"] = fold(str(self.collector))

    @classmethod
    def of(cls, camera: Camera, **changes: Any) -> "Readout":
        """Describe a camera's own readout.

        Parameters
        ----------
        camera
            It gives the gain, the noise and the well.
        **changes
            Other values for any field, such as ``time=1 / 16``.

        Returns
        -------
        Readout
            Without changes, it reads a pixel as the camera does.
        """
        own = cls(camera.gain, camera.read_variance**0.5 / camera.gain, well_capacity(camera))
        return dataclasses.replace(own, **changes)


class Read(NamedTuple):
    """A readout as a plain camera, exposed for ``share`` of the exposure time.

    Reads with one ``charge`` number share their shot noise. ``time`` is how long it is open and
    ``middle`` when, both as multiples of the shutter time of a sensor without readouts.
    """

    camera: Camera
    share: float = 1.0
    charge: int = 0
    time: float = 1.0
    middle: float = 0.0


def reads_of(
    camera: Camera, readouts: Sequence[Readout], mechanism: str, levels: Array
) -> list[Read]:
    """Each readout as a `Read`, or the camera alone if there are none.

    Time 0 is the middle of the least exposed read, which the merge trusts where the scene moves.
    """
    if not readouts:
        return [Read(limited_by_well(camera, mechanism, levels))]
    middles: dict[tuple[str, float], float] = {}
    for collector, times in _times(readouts).items():
        for index, time in enumerate(times):
            middles[collector, time] = sum(times[:index]) + time / 2 - sum(times) / 2
    least = min(readouts, key=lambda readout: readout.sensitivity * readout.time)
    return [
        Read(
            limited_by_well(_as_camera(readout, camera), mechanism, levels),
            readout.sensitivity * readout.time,
            list(middles).index((readout.collector, readout.time)),
            readout.time,
            middles[readout.collector, readout.time] - middles[least.collector, least.time],
        )
        for readout in readouts
    ]


def total_time(readouts: Sequence[Readout]) -> float:
    """The factor by which these readouts lengthen the shutter time."""
    return max(map(sum, _times(readouts).values()), default=1.0)


def checked_readouts(given: object) -> tuple[Readout, ...]:
    """Readouts from a list of them, or of tables with their fields."""
    if isinstance(given, Readout | Mapping):
        given = [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"readouts must be a list of Readout, not {given!r}")
    readouts = tuple(from_table(Readout, entry, "a readout") for entry in given)
    if len(readouts) > MOST_READOUTS:
        raise InputError(f"a pixel may have up to {MOST_READOUTS} readouts, not {len(readouts)}")
    sensitivities: dict[str, float] = {}
    for readout in readouts:
        if sensitivities.setdefault(readout.collector, readout.sensitivity) != readout.sensitivity:
            raise InputError(
                f"the collector {readout.collector!r} has two sensitivities; give the second "
                "photodiode a name of its own, such as collector='small'"
            )
    return readouts


def _times(readouts: Sequence[Readout]) -> dict[str, list[float]]:
    """Each collector's distinct times, in order."""
    times: dict[str, list[float]] = {}
    for collector, time in dict.fromkeys((readout.collector, readout.time) for readout in readouts):
        times.setdefault(collector, []).append(time)
    return times


def _as_camera(readout: Readout, camera: Camera) -> Camera:
    """The sensitivity goes into the exposure time, so it is taken out of the dark current."""
    return camera.replace(
        gain=readout.gain,
        read_variance=(readout.gain * readout.read_noise) ** 2,
        input_noise=min(camera.input_noise, readout.read_noise),
        well_capacity=readout.well,
        dark_current=camera.dark_current / readout.sensitivity,
        dark_time=camera.dark_time * readout.sensitivity * readout.time,
    )
