"""From one contender to its entry: expose, photograph, reconstruct and score."""

import math
import threading
from dataclasses import dataclass, replace

from hbe_sim.base.errors import Cancelled, HbeError
from hbe_sim.base.framing import Rectangle
from hbe_sim.base.progress import Progress
from hbe_sim.evaluation.contenders import Contender, Exposure, Shots, Treatment
from hbe_sim.evaluation.digest import digest
from hbe_sim.evaluation.exposures import search_exposure
from hbe_sim.evaluation.metrics import Scores, pu21_psnr_of
from hbe_sim.evaluation.results import Entry, failure_status, scored
from hbe_sim.evaluation.timing import timed_reconstruction
from hbe_sim.evaluation.windows import Sample

_WINDOW_SIDE = 64  # pixels: large enough that a method does as well as on the whole frame


@dataclass(frozen=True)
class Referee:
    """What is the same for all contenders. `run_contest` describes the fields."""

    white_luminance: float
    region: Rectangle | None = None
    pixels: int | None = None
    threads: int | None = None
    cancel: threading.Event | None = None

    def key(self, contender: Contender, treatment: Treatment) -> str:
        """A digest of all that this contender's result depends on."""
        how = vars(treatment) | {"method": treatment.method.name}
        return digest(contender, contender.probe.mask, how, self.white_luminance, self.region)

    def exposure(self, contender: Contender, treatment: Treatment) -> Exposure:
        """The given one, or else the best."""
        if contender.conditions.is_fixed:
            return Exposure(contender.as_given.exposure_time)
        return search_exposure(
            contender, treatment, self.white_luminance, self.threads, self.cancel
        )

    def judge(
        self,
        entry: Entry,
        contender: Contender,
        treatment: Treatment,
        earlier: Entry | None = None,
        progress: Progress | None = None,
    ) -> Entry:
        """``entry`` with its shot and its scores. The result of ``earlier`` saves the work."""
        if earlier is None:
            exposure = self.exposure(contender, treatment)
        else:
            gain = earlier.capture.levels[0] if contender.most_gain > 1 else 1.0
            exposure = Exposure(earlier.capture.exposure_time / contender.ratios[0], gain)
        window = contender.window_of(self.region)
        whole = (earlier.capture,) if earlier else contender.shoot(*exposure)
        shots = whole if earlier else tuple(shot.crop(window) for shot in whole)
        entry = replace(
            entry,
            capture=shots[0],
            truth=contender.truth_in(window),
            design=contender.amplified(exposure.gain),
            conditions=contender.exposed(shots[0].exposure_time),
            exposure_stops=round(math.log2(math.prod(exposure) / contender.automatic), 3),
        )
        if earlier:
            return scored(
                replace(entry, reconstruction=earlier.reconstruction), self.white_luminance
            )
        if self.pixels and self.pixels < shots[0].raw.size:
            sample = Sample.of(contender, self.white_luminance, self.pixels, _WINDOW_SIDE)
            error = sum(sample.errors(whole, treatment, self.threads, self.cancel))
            return replace(entry, scores=Scores(math.nan, float(pu21_psnr_of(error)), math.nan))
        return self.reconstructed(entry, shots, treatment, progress)

    def reconstructed(
        self, entry: Entry, shots: Shots, treatment: Treatment, progress: Progress | None
    ) -> Entry:
        """``entry`` with the method's result and its scores, or with the reason why it has none."""
        try:
            result = timed_reconstruction(
                shots, treatment, threads=self.threads, progress=progress, cancel=self.cancel
            )
        except Cancelled:
            raise
        except (HbeError, MemoryError) as error:
            return replace(entry, status=failure_status(error))
        return scored(replace(entry, reconstruction=result), self.white_luminance)
