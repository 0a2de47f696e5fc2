"""The steps that ``hbe-sim reconstruct`` takes with each frame: open, reconstruct, write."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import find_name
from hbe_sim.cameras.frames.masks.choosing import AUTO, DualIsoNotice
from hbe_sim.cameras.frames.opening import examine_capture
from hbe_sim.cameras.frames.reading import GIVEN, Reading
from hbe_sim.cli.frame_flags import FrameFlags
from hbe_sim.colour.balance import balance_gains
from hbe_sim.colour.demosaicing import DEMOSAICERS
from hbe_sim.colour.develop import develop
from hbe_sim.colour.orientation import as_shown
from hbe_sim.colour.tone import OPERATORS, ToneCurve, parse_stops
from hbe_sim.io.dng.result import write_result_dng
from hbe_sim.io.images import IMAGE_SUFFIXES, write_image
from hbe_sim.model.capture import Capture
from hbe_sim.model.reconstruction import Reconstruction
from hbe_sim.restoration import reconstruction
from hbe_sim.restoration.runner import Job

OUTPUT_SUFFIXES = (*IMAGE_SUFFIXES, ".dng")
_RECONSTRUCTING_SHARE = 0.9  # of a frame's progress; the rest is developing and writing


@dataclass(frozen=True)
class Look:
    """How a reconstruction becomes an image. The fields are the command's flags."""

    mosaic: bool
    linear_dng: bool
    demosaic: str
    white_balance: str
    tone: str
    exposure: float

    def __post_init__(self) -> None:
        find_name(self.demosaic, DEMOSAICERS, "demosaicing method")
        find_name(self.tone, OPERATORS, "tone operator")
        parse_stops(self.exposure)


@dataclass
class Reconstructor:
    """Treats any number of frames alike. With ``hold_levels``, the first one sets the levels."""

    known: FrameFlags
    job: Job
    look: Look
    settings: dict[str, Any]  # further keywords of `reconstruct`
    hold_levels: bool = False
    executor: Executor | None = None
    _first: Reading | None = None
    _held: dict[str, Any] = field(default_factory=dict)  # keywords of the writer

    def open(self, source: Path) -> Reading:
        """The frame, with the first one's mask and estimated figures if levels are held."""
        known, first = vars(self.known), self._first
        if first and first.found_mask and (self.known.mask or AUTO).lower() == AUTO:
            known = known | {"mask": first.found_mask}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DualIsoNotice)  # `what_was_found` says the same
            reading = examine_capture(source, **known)
        if not self.look.mosaic:
            balance_gains(reading.capture, self.look.white_balance)
        return _with_estimates_of(first, reading) if first else reading

    def write(
        self,
        source: Path,
        reading: Reading,
        output: Path,
        progress: Progress,
        uncertainty: Path | None = None,
    ) -> str:
        """Reconstruct the frame into ``output``, and return a sentence that says so."""
        capture = reading.capture
        result = reconstruction.reconstruct(
            capture,
            self.job.method,
            uncertainty=self.job.uncertainty,
            executor=self.executor,
            progress=lambda share: progress(_RECONSTRUCTING_SHARE * share),
            **self.settings,
            **self.job.options,
        )
        if output.suffix.lower() == ".dng":
            linear = self.look.linear_dng or bool(capture.cfa and not capture.cfa.is_bayer)
            held = vars(
                write_result_dng(
                    output, result, capture, source=source, linear=linear, **self._held
                )
            )
            shape: tuple[int, ...] = (
                (*capture.shape, 3) if linear and capture.cfa else capture.shape
            )
        else:
            shape, held = self._write_image(output, result, capture, progress)
        if uncertainty is not None and (deviation := result.standard_deviation) is not None:
            write_image(
                uncertainty, deviation if self.look.mosaic else as_shown(deviation, capture)
            )
        if self.hold_levels and self._first is None:
            self._first, self._held = reading, held
        mosaic = f"{capture.cfa} mosaic" if capture.cfa else "monochrome"
        return (
            f"Wrote {output}: {shape[0]} rows x {shape[1]} columns, "
            f"{'colour' if len(shape) == 3 else mosaic}, "
            f"by {self.job.method.title} in {result.seconds:.1f} s."
        )

    def _write_image(
        self, output: Path, result: Reconstruction, capture: Capture, progress: Progress
    ) -> tuple[tuple[int, ...], dict[str, Any]]:
        """The shape that was written, and what gives later frames the same tone curve."""
        look, image = self.look, result.irradiance
        if not look.mosaic:
            image = develop(
                result,
                capture,
                demosaic=look.demosaic,
                white_balance=look.white_balance,
                progress=lambda share: progress(1 - (1 - share) * (1 - _RECONSTRUCTING_SHARE)),
            )
        held = self._held or {"operator": ToneCurve.fit(image, look.tone)}
        write_image(output, image, exposure=look.exposure, **held)
        return image.shape, held


def what_was_found(source: Path, reading: Reading) -> str | None:
    """A line on the mask that the frame showed, unless a warning has already given it."""
    found = reading.found_mask
    if found is None or found.tile.size == 1 or reading.origins["mask"] == GIVEN:
        return None
    return f"{source.name}: {found}" if found.sure or found.dual_iso else None


def _with_estimates_of(first: Reading, reading: Reading) -> Reading:
    """A gain that is estimated anew for each frame would scale each result a little differently."""
    ours, theirs = reading.capture.camera, first.capture.camera
    if reading.is_complete or reading.capture.iso != first.capture.iso:
        return reading
    names = {"gain", "read_variance", "black_level"} & {*ours.assumed} & {*theirs.assumed}
    if "read_variance" in names:
        names.add("input_noise")
    camera = ours.replace(**{name: getattr(theirs, name) for name in names})
    return reading.changed(camera=camera)
