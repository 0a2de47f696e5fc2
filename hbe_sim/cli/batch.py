"""``hbe-sim reconstruct`` into a folder. Every file is accounted for, and none stops the others."""

import itertools
import os
import re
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
from hbe_sim.cli.reconstructing import Reconstructor, Work
from hbe_sim.io.camera_files import MAP_SUFFIXES
from hbe_sim.io.frames import is_headerless, sort_files
from hbe_sim.io.results import result_mark

WRITTEN, ORDINARY, UNREAD, FAILED = (
    "written",
    "passed over as ordinary",
    "passed over as no frame",
    "failed",
)


class Batch:
    """The files to read, and the names that their results may take in ``folder``.

    ``named`` are the files that flags name, such as a mask. They are inputs, but not frames. With
    ``is_one_shot`` the sources are the planes of one capture.
    """

    def __init__(
        self,
        sources: Sequence[Path],
        named: Sequence[PathLike | None],
        folder: Path,
        suffix: str,
        overwrite: bool,
        is_one_shot: bool,
    ) -> None:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise FileError(f"cannot write into {folder}; name a folder that you may write to")
        self._folder, self._suffix, self._overwrite = folder, suffix, overwrite
        self._inputs = {_identity(expanded(path)) for path in named if path is not None}
        self._shots: list[list[Path]] = []
        self._doubtful: set[Path] = set()  # these may be previews, so failing to open is no error
        self._left: dict[str, list[str]] = {}  # the names of the other files, by what they are
        self._taken: set[str] = set()
        self._assumed: Counter[str] = Counter()  # warnings, without their names and numbers
        not_frames = set(self._inputs)
        for source in map(expanded, sources):
            for file in self._frames_in(source, not_frames):
                if is_one_shot or _identity(file) not in self._inputs:
                    self._inputs.add(_identity(file))
                    self._shots.append([file])
        if is_one_shot:
            self._shots = [list(map(expanded, sources))]

    def run(self, reconstructor: Reconstructor) -> bool:
        """Work through the files, saying what became of each. True if none failed."""
        outcomes: Counter[str] = Counter()
        with progress_bar(f"{len(self._shots)} files") as bar:
            for index, files in enumerate(self._shots):
                progress = portion(bar, index, len(self._shots)) or bar
                try:
                    outcomes[self._one_shot(reconstructor, files, progress)] += 1
                except (HbeError, OSError, MemoryError) as error:
                    say(f"error: {files[0].name}: {one_line(error)}")
                    outcomes[FAILED] += 1
                progress(1)
        for what, names in self._left.items():
            say(f"Left alone, {what}: {', '.join(names)}.")
        if max(self._assumed.values(), default=0) > 1:
            say("What was assumed or estimated for several files is said only for the first.")
        if reconstructor.may_flicker:
            say("Each frame got its own brightness. If they are a sequence, give --hold-levels.")
        counts = (f"{outcomes[k]} {k}" for k in (WRITTEN, ORDINARY, UNREAD, FAILED) if outcomes[k])
        say(f"Done: {', '.join(counts) or 'nothing to do'}.")
        return not outcomes[FAILED]

    def _frames_in(self, source: Path, not_frames: set[object]) -> list[Path]:
        files = []
        for entry in sorted(source.iterdir()) if source.is_dir() else [source]:
            if entry.is_dir():
                what = "as folders within a folder"
            elif entry.name.startswith(".") and entry != source:
                what = "as hidden files"
            elif _identity(entry) in not_frames or entry.name.endswith(MAP_SUFFIXES):
                what = "as they describe the sensor"
            elif result_mark(entry) is not None:
                what = "as results of hbe-sim"
            else:
                files.append(entry)
                continue
            self._left.setdefault(what, []).append(entry.name)
        if not source.is_dir():
            return files
        frames, doubtful = sort_files(files)
        # A file of any other name still counts if it starts as a frame does.
        others = sorted(set(files) - {*frames, *doubtful})
        doubtful += filter(_starts_as_a_frame, others)
        if not frames + doubtful:
            raise FileError(f"{source} holds no raw file or other frame; check the path")
        if unknown := [file.name for file in others if file not in doubtful]:
            self._left.setdefault("as their names are not those of frames", []).extend(unknown)
        self._doubtful.update(doubtful)
        return frames + doubtful

    def _one_shot(self, reconstructor: Reconstructor, files: list[Path], progress: Progress) -> str:
        name = files[0].name
        try:
            with warnings.catch_warnings(record=True) as caught:
                work = reconstructor.open(files, whole=True)
        except FileError as error:
            if files[0] not in self._doubtful:
                raise
            say(f"{name}: passed over, as {one_line(error)}")
            return UNREAD
        capture, mask = work.first.capture, reconstructor.known["mask"] or ""
        is_plain = capture.mask.min() == capture.mask.max() and not capture.readouts
        is_ordinary = is_plain and mask.lower() != NONE and not work.first.is_complete
        for warning in caught:
            if not issubclass(warning.category, AssumptionWarning):
                show_warning(warning.message)
            elif not is_ordinary:
                gist = re.sub(r"[-+.\de]*\d", "", str(warning.message).replace(name, ""))
                self._assumed[gist] += 1
                if self._assumed[gist] == 1:
                    show_warning(warning.message)
        if is_ordinary:
            say(f"{name}: an ordinary frame, passed over. To take it too, give --mask none.")
            return ORDINARY
        count = 1 if reconstructor.can_stack(Path(f"a{self._suffix}")) else len(work.frames)
        say(reconstructor.write(work, self._outputs(work, count), progress))
        return WRITTEN

    def _outputs(self, work: Work, count: int) -> list[Path]:
        """Names that no input has, no other output, and no file that is not an earlier result."""
        stem = Path(work.source.files[0].name.removesuffix(".gz")).stem
        numbers = [f"-{n:0{max(len(str(count)), 4)}}" for n in range(count)] if count > 1 else [""]
        for ending in itertools.chain(["", "-hdr"], (f"-hdr-{n}" for n in itertools.count(2))):
            outputs = [self._folder / f"{stem}{ending}{n}{self._suffix}" for n in numbers]
            if any(
                o.name.casefold() in self._taken or _identity(o) in self._inputs for o in outputs
            ):
                continue
            others = [o for o in outputs if os.path.lexists(o) and result_mark(o) != work.mark]
            if self._overwrite or not others:
                break
            say(f"{others[0]} is kept, as it may not be this frame's result; see --overwrite.")
        self._taken.update(output.name.casefold() for output in outputs)
        return outputs


def _starts_as_a_frame(file: Path) -> bool:
    with suppress(FileError):
        return file.suffix.lower() not in (".jpg", ".jpeg", ".zip") and not is_headerless(file)
    return False


def _identity(path: Path) -> object:
    """The same for every name and link that a file has."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)
