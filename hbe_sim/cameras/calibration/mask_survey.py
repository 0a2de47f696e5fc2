"""Looking through a calibration's frames for a mask: first at their centres, then at the whole."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.calibration.flat_response import Response, measure_response
from hbe_sim.cameras.calibration.mask_leaks import separate_leaks
from hbe_sim.cameras.calibration.mask_levels import MeasuredMask, find_mask, likely_cfa
from hbe_sim.cameras.calibration.series import Glance
from hbe_sim.cameras.calibration.series_reader import SeriesReader
from hbe_sim.io.emva import Page, Series
from hbe_sim.model.cfa import Cfa

_MOST_DARKS = 16  # more would not make the levels any clearer


@dataclass(frozen=True)
class Survey:
    """What the centres of the frames show.

    ``signals`` holds, for each flat, the mean signal in DN that it would have if no pixel
    saturated. ``highest`` is the largest real signal, ``noise`` the standard deviation of a dark,
    and ``error`` that of its mean, all in DN.
    """

    has_mask: bool
    cfa: Cfa | None
    signals: dict[Page, float]
    highest: float
    noise: float
    error: float

    def by_light(self, glances: Sequence[Glance]) -> list[Glance]:
        """Glances that sort by light. A masked frame's own mean stalls as its levels saturate."""
        black = min(glance.mean for glance in glances)
        return [
            dataclasses.replace(glance, mean=black + self.signals[glance.page], error=self.error)
            if glance.page in self.signals
            else glance
            for glance in glances
        ]


def survey(series: Sequence[Series], reader: SeriesReader) -> Survey:
    """Whether the sensor has a mask or colour filters, from the centre of each frame."""
    darks = [page for entry in series if entry.dark for page in entry.pages][:_MOST_DARKS]
    flats = [page for entry in series if not entry.dark for page in entry.pages]
    flats.sort(key=lambda page: reader.sample(page).mean(dtype=np.float64))
    stack = np.array([reader.sample(page) for page in darks], np.float32)
    dark, noise = stack.mean(0), max(float(stack.var(0, ddof=1).mean()), 0.25) ** 0.5
    highest = float(np.percentile(reader.sample(flats[-1]) - dark, 99.5))
    response = measure_response((reader.sample(page) - dark for page in flats), highest, noise)
    scale = float(response.values.mean())
    return Survey(
        has_mask=find_mask(response, reader.cfas) is not None,
        cfa=likely_cfa(response, reader.cfas),
        signals={page: scale * light for page, light in zip(flats, response.lights, strict=True)},
        highest=highest,
        noise=noise,
        error=noise / dark.size**0.5,
    )


def measure_mask(
    series: Sequence[Series], found: Survey, reader: SeriesReader, share: float
) -> MeasuredMask | None:
    """The mask over the whole frame. Reading the flats is ``share`` of the calibration's work."""
    response = _whole_response(series, found, reader, share)
    mask = find_mask(response, reader.cfas)
    return mask and separate_leaks(mask, response, found.cfa or reader.cfas[0])


def _whole_response(
    series: Sequence[Series], found: Survey, reader: SeriesReader, share: float
) -> Response:
    flats = [entry for entry in series if not entry.dark]
    flats.sort(key=lambda entry: found.signals[entry.pages[0]])
    darks = [entry for entry in series if entry.dark]

    def mean(pages: Sequence[Page], part: float) -> Array:
        total = sum(frame.astype(np.float32) for frame in reader.pixels(pages, part))
        return np.asarray(total / np.float32(len(pages)))

    def signals() -> Iterator[Array]:
        last, dark = None, np.empty(0)
        for flat in flats:
            if (matching := flat.matching(darks)) is not last:
                last, dark = matching, mean(matching.pages[:_MOST_DARKS], 0)
            yield mean(flat.pages, share / len(flats)) - dark

    return measure_response(signals(), found.highest, found.noise)
