"""``hbe-sim reconstruct`` over many files: one progress bar, and no frame stops the others."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hbe_sim.base.errors import FileError, HbeError, one_line
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.progress import Progress, portion
from hbe_sim.cameras.frames.masks.choosing import NONE
from hbe_sim.cameras.frames.reading import AssumptionWarning
from hbe_sim.cli.console import progress_bar, say, show_warning
from hbe_sim.cli.reconstructing import Reconstructor, what_was_found
from hbe_sim.io.frames import frame_files

WRITTEN, ORDINARY, FAILED = "written", "passed over as ordinary", "failed"


def plan_batch(
    sources: Sequence[Path], folder: Path, suffix: str, others: Sequence[PathLike | None]
) -> dict[Path, Path]:
    """Each frame to read, and a name in ``folder`` that no input and no other output has.

    ``others`` are the files that flags name, such as a mask. They are inputs, but not frames.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise FileError(f"cannot write into {folder}; name a folder that you may write to")
    not_frames = {_identity(expanded(other)) for other in others if other is not None}
    listed = [file for source in map(expanded, sources) for file in _files(source)]
    inputs = not_frames | {_identity(file) for file in listed}
    frames: dict[object, Path] = {}
    for source in map(expanded, sources):
        files = [file for file in _files(source) if _identity(file) not in not_frames]
        if source.is_dir() and not (files := frame_files(files)):
            raise FileError(f"{source} holds no raw file or other frame; check the path")
        for file in files:
            frames.setdefault(_identity(file), file)
    plan, names = {}, set()
    for file in frames.values():
        endings = itertools.chain(["", "-hdr"], (f"-hdr-{n}" for n in itertools.count(2)))
        plan[file] = output = next(
            output
            for output in (folder / f"{file.stem}{ending}{suffix}" for ending in endings)
            if output.name.casefold() not in names and _identity(output) not in inputs
        )
        names.add(output.name.casefold())
    return plan


def run_batch(reconstructor: Reconstructor, plan: dict[Path, Path]) -> bool:
    """Work through ``plan``, saying what became of each frame. True if none failed."""
    outcomes: Counter[str] = Counter()
    with progress_bar(f"{len(plan)} frames") as bar:
        for index, (source, output) in enumerate(plan.items()):
            progress = portion(bar, index, len(plan)) or bar
            try:
                outcomes[_one_frame(reconstructor, source, output, progress)] += 1
            except (HbeError, OSError, MemoryError) as error:
                say(f"error: {source.name}: {one_line(error)}")
                outcomes[FAILED] += 1
            progress(1)
    counts = (f"{outcomes[what]} {what}" for what in (WRITTEN, ORDINARY, FAILED) if outcomes[what])
    say(f"Done: {', '.join(counts) or 'nothing to do'}.")
    return not outcomes[FAILED]


def _one_frame(reconstructor: Reconstructor, source: Path, output: Path, progress: Progress) -> str:
    with warnings.catch_warnings(record=True) as caught:
        reading = reconstructor.open(source)
    mask = reading.capture.mask
    is_ordinary = mask.min() == mask.max() and (reconstructor.known.mask or "").lower() != NONE
    for warning in caught:
        if not (is_ordinary and issubclass(warning.category, AssumptionWarning)):
            show_warning(warning.message)
    if is_ordinary:
        say(f"{source.name}: an ordinary frame, passed over.")
        return ORDINARY
    if line := what_was_found(source, reading):
        say(line)
    say(reconstructor.write(source, reading, output, progress))
    return WRITTEN


def _files(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    return sorted(f for f in source.iterdir() if f.is_file() and not f.name.startswith("."))


def _identity(path: Path) -> object:
    """The same for every name and link that a file has."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)
