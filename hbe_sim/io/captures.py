"""Saving and opening a capture, whatever its format."""

from pathlib import Path

from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.io.sve import read_sve, write_sve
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
        write_sve(capture, path)
    else:
        from hbe_sim.io.dng.capture import write_dng

        write_dng(capture, path)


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
    file = existing_file(path)
    capture = stored_capture(file)
    if capture is None:
        raise FileError(
            f"{file} is not a capture that hbe-sim saved, or it is damaged; "
            "open a camera's raw file with read_raw"
        )
    return capture


def stored_capture(file: Path) -> Capture | None:
    """The capture that hbe-sim saved in ``file``, or None if another program wrote it."""
    if is_sve(file):
        return read_sve(file)
    from hbe_sim.io.dng.capture import read_dng

    return read_dng(file)


def is_sve(file: Path) -> bool:
    """Told by the content where that is clear, so that a renamed file still opens."""
    with file.open("rb") as stream:
        start = stream.read(2)
    return start == b"PK" or (start not in (b"II", b"MM") and file.suffix.lower() == ".sve")
