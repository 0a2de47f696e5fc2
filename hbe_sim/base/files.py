"""Opening inputs and writing outputs so that a failure is named and nothing is lost."""

import io
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from hbe_sim.base.errors import FileError, InputError

PathLike: TypeAlias = str | os.PathLike[str]
LAYER_MARK = "#"


def expanded(path: PathLike) -> Path:
    """``path`` with a leading ``~`` as a home folder. A name such as ``~draft.exr`` is kept."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    if "\0" in str(path):
        raise FileError(f"{str(path)!r} holds a null character; check the path")
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def split_layer(path: PathLike) -> tuple[Path, str | None]:
    """``render.exr#Diffuse`` as the file and the layer. A file of that very name has no layer."""
    whole = expanded(path)
    file, mark, layer = str(whole).rpartition(LAYER_MARK)
    if mark and not os.path.lexists(whole) and os.path.isfile(file):  # noqa: PTH113, which can raise
        return Path(file), layer
    return whole, None


def existing_file(path: PathLike) -> Path:
    """``path`` as a file that is there, can be read and is not empty."""
    file = expanded(path)
    try:
        if file.is_dir():
            raise FileError(f"{file} is a folder; name a file")
        if file.exists() and not file.is_file():
            raise FileError(f"{file} is a pipe or a device; save its data to a file first")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise FileError(f"{file} is empty; save or copy it again")
    except FileNotFoundError:
        raise FileError(f"{file} does not exist; check the path") from None
    except OSError as error:
        raise FileError(f"cannot read {file}: {_reason(error)}; check the path") from error
    return file


@contextmanager
def new_file(path: PathLike) -> Iterator[BinaryIO]:
    """Write a file that replaces ``path`` only once it is proved whole.

    Missing folders are made. After any failure or interruption ``path`` is as it was.

    Parameters
    ----------
    path
        The file to write.

    Yields
    ------
    BinaryIO
        A stream that can seek. A failed write is an error even if its caller overlooks it.
    """
    with new_files([path]) as (stream,):
        yield stream


@contextmanager
def new_files(paths: Iterable[PathLike]) -> Iterator[list[BinaryIO]]:
    """`new_file` for files that belong together. None is replaced until all are whole."""
    drafts: list[_Draft] = []
    with ExitStack() as cleanup:
        try:
            for path in paths:
                drafts.append(_Draft(path))
                cleanup.callback(drafts[-1].discard)
            yield [draft.stream for draft in drafts]
            for draft in drafts:
                draft.prove_whole()
            for draft in drafts:
                draft.put_in_place()
        except Exception as error:
            # A library may report a failed write as an error of its own kind.
            failed = next((draft for draft in drafts if draft.failure), None)
            if failed is None and not isinstance(error, OSError):
                raise
            name, cause = (failed.path, failed.failure or error) if failed else (path, error)
            raise FileError(
                f"cannot write {name}: {_reason(cause)}; check the folder and its free space"
            ) from error


class _Draft(io.FileIO):
    """A hidden file beside ``path``, which notes how far it was written and whether that failed."""

    def __init__(self, path: PathLike) -> None:
        self.path, self._target = path, Path(os.path.realpath(expanded(path)))
        self.failure: OSError | None = None
        self._length = 0
        _check_replaceable(self._target, path)
        self._target.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._target.with_name(f".hbe-sim-{os.urandom(6).hex()}{Path(path).suffix}")
        super().__init__(str(self._file), "xb")
        self.stream = io.BufferedWriter(self)

    def write(self, data: Any, /) -> int:
        try:
            count = super().write(data)
        except OSError as error:
            self.failure = error
            raise
        self._length = max(self._length, self.tell())
        return count

    def fileno(self) -> int:
        # Given the descriptor, numpy and Pillow write through it, and miss a failure at the end.
        raise io.UnsupportedOperation("fileno")

    def prove_whole(self) -> None:
        self.stream.close()
        with self._file.open("r+b") as written:
            os.fsync(written.fileno())
        if self.failure or self._file.stat().st_size != self._length:
            raise OSError("it was cut short")

    def put_in_place(self) -> None:
        if self._target.exists():
            shutil.copymode(self._target, self._file)
        self._file.replace(self._target)

    def discard(self) -> None:
        with suppress(OSError):
            self.stream.close()
        self._file.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with new_file(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def protect_inputs(output: PathLike, inputs: Iterable[object]) -> None:
    """Refuse an output that is one of the inputs, under any name or link."""
    target = Path(os.path.realpath(expanded(output)))
    for source in inputs:
        if not isinstance(source, str | os.PathLike):
            continue
        try:
            same = target.samefile(split_layer(source)[0])
        except OSError:
            continue
        if same:
            raise FileError(f"{output} is also an input; choose another name for the output")


def _check_replaceable(target: Path, path: PathLike) -> None:
    """A rename would replace these without complaint, where a plain write would not."""
    if target.is_dir():
        raise FileError(f"cannot write {path}: it is a folder; name a file")
    if target.exists() and not target.is_file():
        raise FileError(f"cannot write {path}: it is a pipe or a device; name a file")
    if target.exists() and not target.stat().st_mode & stat.S_IWUSR:
        raise FileError(f"cannot write {path}: it is read-only; choose another name")


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
