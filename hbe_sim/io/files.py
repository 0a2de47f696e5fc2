"""Opening inputs and writing outputs so that a failure is named and nothing is lost."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from hbe_sim.errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]


def existing_file(path: PathLike) -> Path:
    """``path`` as a file that is there, can be read and is not empty."""
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise FileError(f"{file} is a folder; name a file")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise FileError(f"{file} is empty; save or copy it again")
    except FileNotFoundError:
        raise FileError(f"{file} does not exist; check the path") from None
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {file}: {_reason(error)}; check the path") from error
    return file


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same suffix, that replaces ``path`` if the block ends well.

    Missing folders are made. After any failure or interruption ``path`` is as it was.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.is_dir():
        raise FileError(f"cannot write {path}: it is a folder; name a file")
    temporary = target.with_name(f".hbe-sim-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        try:
            yield temporary
            with temporary.open("r+b") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"cannot write {path}: {_reason(error)}; check the folder and its free space"
        ) from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", "replace"))


def protect_inputs(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that is one of the inputs, under any name or link."""
    target = Path(output).expanduser()
    for source in inputs:
        if source is None:
            continue
        try:
            same = target.samefile(Path(source).expanduser())
        except (OSError, ValueError):
            continue
        if same:
            raise FileError(f"{output} is also an input; choose another name for the output")


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
