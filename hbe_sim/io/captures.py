"""Saving and opening a capture, whatever its format."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.io.sve import StoredSequence, write_sve
from hbe_sim.model.capture import Capture

RAW_SUFFIXES = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".kdc"),
    *(".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl"),
    *(".sr2", ".srf", ".srw", ".x3f"),
)
CAPTURE_SUFFIXES = (".sve", *RAW_SUFFIXES)


def save_capture(capture: Capture, path: PathLike) -> None:
    """Write ``capture`` atomically, in the format that the suffix names."""
    if check_capture_name(path) == ".sve":
        write_sve([capture], path)
    elif capture.readouts:
        raise FileError(f"a DNG cannot describe a pixel's readouts or bins; save {path} as .sve")
    else:
        from hbe_sim.io.dng.capture import write_dng

        write_dng(capture, path)


def save_sequence(captures: Iterable[Capture], path: PathLike) -> None:
    """Write the frames of one sensor, such as those of `film`, to one file.

    Parameters
    ----------
    captures
        They may differ only in their raw values and their truth.
    path
        A name that ends in ``.sve``.
    """
    if Path(path).suffix.lower() != ".sve":
        raise FileError(f"cannot save a sequence as {path}; end the name with .sve")
    write_sve(captures, path)


def check_capture_name(path: PathLike) -> str:
    """The suffix of an output, in lower case. Call it before long work, to refuse early."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".sve", ".dng"):
        raise FileError(f"cannot save a capture as {path}; end the name with .sve or .dng")
    return suffix


def load_capture(path: PathLike) -> Capture:
    """Load a capture that hbe-sim saved. For a real sensor's file, use `open_capture`.

    Parameters
    ----------
    path
        A ``.sve`` file, or a DNG that `Capture.save` wrote.

    Returns
    -------
    Capture
        The capture exactly as it was saved.
    """
    captures = load_sequence(path)
    if len(captures) > 1:
        raise FileError(f"{path} holds {len(captures)} frames; open it with load_sequence")
    return captures[0]


def load_sequence(path: PathLike) -> Sequence[Capture]:
    """Load the frames that `save_sequence` wrote. A single capture is a sequence of one.

    Parameters
    ----------
    path
        A ``.sve`` file, or a DNG that `Capture.save` wrote.

    Returns
    -------
    sequence of Capture
        Each frame is read from the file when it is used.
    """
    file = existing_file(path)
    captures = stored_captures(file)
    if captures is None:
        raise FileError(
            f"{file} is not a capture that hbe-sim saved, or it is damaged; "
            "open a camera's raw file with read_raw"
        )
    return captures


def stored_captures(file: Path) -> Sequence[Capture] | None:
    """The captures that hbe-sim saved in ``file``, or None if another program wrote it."""
    if is_sve(file):
        return StoredSequence(file)
    from hbe_sim.io.dng.capture import read_dng

    return None if (capture := read_dng(file)) is None else [capture]


def is_sve(file: Path) -> bool:
    """Told by the content where that is clear, so that a renamed file still opens."""
    with file.open("rb") as stream:
        start = stream.read(2)
    return start == b"PK" or (start not in (b"II", b"MM") and file.suffix.lower() == ".sve")
