"""The steps that ``hbe-sim reconstruct`` takes with each file: open, reconstruct, write."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.progress import Progress, portion
from hbe_sim.base.spelling import find_name
from hbe_sim.cameras.frames.masks.choosing import AUTO, DualIsoNotice
from hbe_sim.cameras.frames.opening import FrameSource
from hbe_sim.cameras.frames.reading import GIVEN, AssumptionWarning, Reading
from hbe_sim.cli.console import say
from hbe_sim.colour.balance import balance_gains
from hbe_sim.colour.demosaicing import DEMOSAICERS
from hbe_sim.colour.develop import develop
from hbe_sim.colour.orientation import as_shown
from hbe_sim.colour.tone import OPERATORS, ToneCurve, parse_stops
from hbe_sim.io.dng.result import write_result_dng
from hbe_sim.io.formats.dump import HEADERLESS
from hbe_sim.io.images import (
    DISPLAY_SUFFIXES,
    IMAGE_SUFFIXES,
    STACK_SUFFIXES,
    new_stack,
    write_image,
)
from hbe_sim.io.results import mark_for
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


@dataclass(frozen=True)
class Work:
    """The frames to take from a source, of which the first has been opened."""

    source: FrameSource
    frames: Sequence[int | None]
    first: Reading

    @cached_property
    def mark(self) -> str:
        """What the results give as their software."""
        return mark_for(self.source.files)


@dataclass
class Reconstructor:
    """Treats any number of frames alike.

    The first frame of a file sets the levels and the tone curve of its others. With
    ``hold_levels``, it sets those of all later files too.
    """

    known: dict[str, Any]  # keywords of `open_capture`
    job: Job
    look: Look
    settings: dict[str, Any]  # further keywords of `reconstruct`
    hold_levels: bool = False
    executor: Executor | None = None
    _first: Reading | None = None
    _held: dict[str, Any] = field(default_factory=dict)  # keywords of the writer
    _fitted: list[object] = field(default_factory=list)  # how each was shot, if it set its levels

    @property
    def may_flicker(self) -> bool:
        """Whether files that were shot alike, as a sequence is, each set their own levels."""
        return not self.hold_levels and len(set(self._fitted)) < len(self._fitted)

    @staticmethod
    def can_stack(output: Path) -> bool:
        """Whether one such file can hold a sequence."""
        return output.suffix.lower() in STACK_SUFFIXES

    def open(self, files: Sequence[Path], *, whole: bool) -> Work:
        """Open the chosen frame, or if ``whole``, the first of all."""
        if not self.hold_levels:
            self._first, self._held = None, {}
        known = dict(self.known)
        frames = [known.pop("frame")]
        source = FrameSource(list(files), **known)
        if frames == [None] and source.count > 1:
            if whole:
                frames = list(range(source.count))
                if source.format.startswith(HEADERLESS):
                    say(f"{files[0].name} is read as {source.count} frames; if not, check --shape.")
            else:
                say(f"To get every frame of {files[0].name}, give -o a .tif, a .npy or a folder.")
        return Work(source, frames, self._examine(source, frames[0]))

    def write(
        self,
        work: Work,
        outputs: Sequence[Path],
        progress: Progress,
        uncertainty: Path | None = None,
    ) -> str:
        """Reconstruct the frames into one output or one each. Return a sentence that says so."""
        count, seconds, source = len(work.frames), 0.0, work.source.files[0]
        if line := what_was_found(source, work.first):
            say(line)
        with ExitStack() as stack:

            def writer(path: Path) -> Callable[[Array], None]:
                if count == 1:
                    return partial(write_image, path, software=work.mark)
                return stack.enter_context(new_stack(path, count, work.mark))

            add_deviation = None if uncertainty is None else writer(uncertainty)
            add = writer(outputs[0]) if len(outputs) < count else None
            for index, frame in enumerate(work.frames):
                with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
                    reading = self._examine(work.source, frame) if index else work.first
                capture, tell = reading.capture, portion(progress, index, count) or progress
                result = self._reconstruct(capture, tell)
                if add is not None:
                    add(image := self._picture(result, capture, tell))
                    shape = image.shape
                else:
                    shape = self._write(outputs[index], result, capture, work, tell)
                if add_deviation and (deviation := result.standard_deviation) is not None:
                    add_deviation(deviation if self.look.mosaic else as_shown(deviation, capture))
                self._first, seconds = self._first or reading, seconds + result.seconds
        if self._held or work.first.found_mask:
            self._fitted.append((capture.shape, capture.exposure_time, capture.iso))
        names = f"{outputs[0]} to {outputs[-1].name}" if len(outputs) > 1 else outputs[0]
        mosaic = f"{capture.cfa} mosaic" if capture.cfa else "monochrome"
        return (
            f"Wrote {names}: {f'{count} frames of ' * (count > 1)}{shape[0]} rows x {shape[1]} "
            f"columns, {'colour' if len(shape) == 3 else mosaic}, "
            f"by {self.job.method.title} in {seconds:.1f} s."
        )

    def _examine(self, source: FrameSource, frame: int | None) -> Reading:
        """The frame, with the first one's mask and estimated figures if there was a first."""
        first, is_found = self._first, (self.known["mask"] or AUTO).lower() == AUTO
        # `what_was_found` says the same as the notice.
        with warnings.catch_warnings(action="ignore", category=DualIsoNotice):
            reading = source.examine(frame, first.found_mask if first and is_found else None)
        if not self.look.mosaic:
            balance_gains(reading.capture, self.look.white_balance)
        return _with_estimates_of(first, reading) if first else reading

    def _reconstruct(self, capture: Capture, progress: Progress) -> Reconstruction:
        return reconstruction.reconstruct(
            capture,
            self.job.method,
            uncertainty=self.job.uncertainty,
            executor=self.executor,
            progress=lambda share: progress(_RECONSTRUCTING_SHARE * share),
            **self.settings,
            **self.job.options,
        )

    def _picture(self, result: Reconstruction, capture: Capture, progress: Progress) -> Array:
        if self.look.mosaic:
            return result.irradiance
        return develop(
            result,
            capture,
            demosaic=self.look.demosaic,
            white_balance=self.look.white_balance,
            progress=lambda share: progress(1 - (1 - share) * (1 - _RECONSTRUCTING_SHARE)),
        )

    def _write(
        self, output: Path, result: Reconstruction, capture: Capture, work: Work, progress: Progress
    ) -> tuple[int, ...]:
        """Write one frame's file, keep its levels for the next, and return its shape."""
        look, held = self.look, dict[str, Any](self._held, software=work.mark)
        if output.suffix.lower() == ".dng":
            linear = bool(capture.cfa and (look.linear_dng or not capture.cfa.is_bayer))
            source = work.source.files[0]
            self._held = vars(
                write_result_dng(output, result, capture, source=source, linear=linear, **held)
            )
            return (*capture.shape, 3) if linear else capture.shape
        image = self._picture(result, capture, progress)
        if output.suffix.lower() in DISPLAY_SUFFIXES and not self._held and image.any():
            self._held = {"operator": ToneCurve.fit(image, look.tone)}
        write_image(output, image, exposure=look.exposure, **held | self._held)
        return image.shape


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
