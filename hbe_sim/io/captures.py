"""Saving and loading a capture in the format that its suffix names."""

from pathlib import Path

from hbe_sim.errors import FileError
from hbe_sim.io.files import PathLike, existing_file
from hbe_sim.io.sve import read_sve, write_sve
from hbe_sim.sensor.capture import Capture


def save_capture(capture: Capture, path: PathLike) -> None:
    """Write ``capture`` atomically."""
    if Path(path).suffix.lower() != ".sve":
        raise FileError(f"cannot save a capture as {path}; end the name with .sve")
    write_sve(capture, path)


def load_capture(path: PathLike) -> Capture:
    """The capture in a ``.sve`` file."""
    return read_sve(existing_file(path))
