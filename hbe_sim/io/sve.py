"""The ``.sve`` file: a ZIP archive of ``capture.json`` and one ``.npy`` for each array."""

import dataclasses
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.arrays import Array
from hbe_sim.errors import FileError, LimitError, one_line
from hbe_sim.io.files import PathLike, atomic_path
from hbe_sim.limits import check_frame_size
from hbe_sim.sensor.camera import Camera
from hbe_sim.sensor.capture import Capture

VERSION = 1
_FORMAT = "hbe-sim capture"
_HEADER = "capture.json"
_ARRAYS = ("raw", "mask", "truth", "prnu_map")
# The raw frame is stored uncompressed, so an honest file inflates at most sevenfold.
_MAX_INFLATION = 32
_FREE_BYTES = 16 * 2**20


def write_sve(capture: Capture, path: PathLike) -> None:
    """Write ``capture``; the same capture always gives the same bytes."""
    header = {"format": _FORMAT, "version": VERSION, "camera": capture.camera.to_dict()}
    for entry in dataclasses.fields(capture):
        if entry.name not in (*_ARRAYS, "camera"):
            header[entry.name] = getattr(capture, entry.name)
    header["arrays"] = stored = [name for name in _ARRAYS if getattr(capture, name) is not None]
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=2))
        for name in stored:
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED if name == "mask" else zipfile.ZIP_STORED
            with archive.open(member, "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, getattr(capture, name), allow_pickle=False)


def read_sve(file: Path) -> Capture:
    """Read a capture, checking every size before anything is allocated."""
    try:
        with zipfile.ZipFile(file) as archive:
            inflated = sum(member.file_size for member in archive.infolist())
            if inflated > _MAX_INFLATION * file.stat().st_size + _FREE_BYTES:
                raise LimitError(
                    f"{file} would inflate to {inflated:,} bytes, far past its size; "
                    "hbe-sim does not write such files, so save the capture again"
                )
            header = _read_header(archive, file)
            arrays = {name: _read_array(archive, name, file) for name in header.pop("arrays")}
        return Capture(camera=Camera.from_dict(header.pop("camera")), **arrays, **header)
    except (FileError, LimitError):
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each have their own kinds
        raise FileError(
            f"{file} is damaged or not a .sve capture ({one_line(error)}); save or copy it again"
        ) from error


def _read_header(archive: zipfile.ZipFile, file: Path) -> dict[str, Any]:
    with archive.open(_HEADER) as stream:
        header: dict[str, Any] = json.loads(stream.read(_FREE_BYTES))
    if header.pop("format", None) != _FORMAT:
        raise ValueError("its header names another format")
    version = header.pop("version")
    if version > VERSION:
        raise FileError(
            f"{file} was written by a newer hbe-sim (format {version}; this one reads up to "
            f"{VERSION}); upgrade hbe-sim"
        )
    return header


def _read_array(archive: zipfile.ZipFile, name: str, file: Path) -> Array:
    with archive.open(f"{name}.npy") as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError(f"{name}.npy is not in version 1.0 of the .npy format")
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        check_frame_size(shape, f"{name} in {file}")
        size = math.prod(shape) * dtype.itemsize
        stored = archive.getinfo(f"{name}.npy").file_size - stream.tell()
        if dtype.kind not in "iuf" or size != stored:
            raise ValueError(f"{name}.npy does not hold the numbers that it claims")
        data = stream.read(size)
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")
