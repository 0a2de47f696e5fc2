"""The ``.sve`` file: a ZIP archive of ``capture.json`` and one ``.npy`` for each array.

A sequence adds a folder for each later frame, with its raw planes, and its truth if that changes.
"""

import dataclasses
import json
import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, InputError, LimitError, one_line
from hbe_sim.base.files import PathLike, new_file
from hbe_sim.base.limits import check_frame_size
from hbe_sim.base.spelling import parse_integer
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import TILES, Capture
from hbe_sim.model.figures import to_table
from hbe_sim.model.readout import MOST_READOUTS

VERSION = 3
_FORMAT = "hbe-sim capture"
_HEADER = "capture.json"
_ARRAYS = ("raw", "mask", "truth", "prnu_map", *TILES)
_PLANES = ("raw", *(f"raw_{number}" for number in range(2, MOST_READOUTS + 1)))
_SETTINGS = tuple(
    entry.name
    for entry in dataclasses.fields(Capture)
    if entry.name not in (*_ARRAYS, "camera", "other_planes")
)
# Only these are compressed, so an honest file inflates less than fourfold.
_DEFLATED = ("mask", "bad_pixels")
_MAX_INFLATION = 32
_FREE_BYTES = 16 * 2**20


def write_sve(captures: Iterable[Capture], path: PathLike) -> None:
    """Write a capture or a sequence; the same captures always give the same bytes."""
    frames = iter(captures)
    if (first := next(frames, None)) is None:
        raise InputError(f"there is no capture to write to {path}")
    with new_file(path) as stream:
        pack(first, stream, later=frames)


class StoredSequence(Sequence[Capture]):
    """The captures in a file. Every size is checked first, and a frame is read when it is used."""

    def __init__(self, file: Path) -> None:
        self._file = file
        with reading(file), zipfile.ZipFile(file) as archive:
            self._first, self._count = _unpacked(archive, file)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(self._count)[index]]
        if not (number := range(self._count)[index]):
            return self._first
        folder, first = _folder(number), self._first
        with reading(self._file), zipfile.ZipFile(self._file) as archive:
            raw, *others = (
                _read_array(archive, folder + name, self._file) for name in _planes(first)
            )
            has_truth = f"{folder}truth.npy" in archive.namelist()
            truth = _read_array(archive, f"{folder}truth", self._file) if has_truth else first.truth
            return dataclasses.replace(first, raw=raw, other_planes=tuple(others), truth=truth)


def pack(
    capture: Capture, stream: IO[bytes], *, with_raw: bool = True, later: Iterable[Capture] = ()
) -> None:
    """Write the archive to ``stream``. A DNG holds the raw frame itself, and leaves it out."""
    arrays = {name: getattr(capture, name) for name in _ARRAYS} | _planes(capture)
    arrays = {k: a for k, a in arrays.items() if a is not None and (with_raw or k != "raw")}
    header = {"format": _FORMAT, "version": VERSION, **_settings(capture), "frames": 1}
    header |= {"camera_has_prnu_map": _camera_has_the_map(capture), "arrays": list(arrays)}
    with zipfile.ZipFile(stream, "w", compresslevel=1) as archive:
        _write_arrays(archive, "", arrays)
        for number, frame in enumerate(later, 1):
            _check_same_sensor(frame, capture, number)
            own = {} if np.array_equal(frame.truth, capture.truth) else {"truth": frame.truth}  # type: ignore[arg-type]
            _write_arrays(archive, _folder(number), _planes(frame) | own)
            header["frames"] = number + 1
        with archive.open(_HEADER, "w") as member:
            member.write(json.dumps(header, indent=2).encode())


def unpack(stream: IO[bytes], file: Path, **given: Array) -> Capture:
    """The inverse of `pack`, for use inside `reading`. ``given`` are the arrays left out."""
    with zipfile.ZipFile(stream) as archive:
        return _unpacked(archive, file, **given)[0]


def _unpacked(archive: zipfile.ZipFile, file: Path, **given: Array) -> tuple[Capture, int]:
    """The first capture, and how many there are."""
    _check_inflation(archive, file)
    header = _read_header(archive, file)
    arrays: dict[str, Any] = {
        name: _read_array(archive, name, file) for name in set(header["arrays"])
    }
    camera = Camera.from_dict(header["camera"])
    if header.get("camera_has_prnu_map"):
        camera = camera.replace(prnu_map=arrays["prnu_map"])
    arrays["other_planes"] = tuple(arrays.pop(name) for name in _PLANES[1:] if name in arrays)
    settings = {name: header[name] for name in _SETTINGS if name in header}
    count = parse_integer(header.get("frames", 1), "its count of frames", 1)
    if count > len(archive.namelist()):
        raise ValueError("it does not hold the frames that it claims")
    return Capture(camera=camera, **{**settings, **arrays, **given}), count


def _settings(capture: Capture) -> dict[str, Any]:
    settings = {name: getattr(capture, name) for name in _SETTINGS}
    settings["readouts"] = [to_table(readout) for readout in capture.readouts]
    return {"camera": capture.camera.to_dict(), **settings}


def _planes(capture: Capture) -> dict[str, Array]:
    return dict(zip(_PLANES, capture.planes, strict=False))


def _folder(number: int) -> str:
    return f"frame_{number:06}/"


def _write_arrays(archive: zipfile.ZipFile, folder: str, arrays: Mapping[str, Any]) -> None:
    for name, array in arrays.items():
        archive.compression = zipfile.ZIP_DEFLATED if name in _DEFLATED else zipfile.ZIP_STORED
        with archive.open(f"{folder}{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, array, allow_pickle=False)


def _check_same_sensor(frame: Capture, first: Capture, number: int) -> None:
    mine, theirs = _settings(frame), _settings(first)
    changed = [name for name in mine if mine[name] != theirs[name]]
    shared = (name for name in _ARRAYS if name not in ("raw", "truth"))
    changed += [k for k in shared if not np.array_equal(getattr(frame, k), getattr(first, k))]
    changed += ["truth"] * ((frame.truth is None) != (first.truth is None))
    if changed:
        raise InputError(
            f"frame {number} differs from the first in its {changed[0]}; a sequence has one sensor "
            "and one exposure, so save such frames one by one"
        )


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Report any failure in the block as damage to ``file``."""
    try:
        yield
    except (FileError, LimitError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, json, tifffile and numpy each have their own kinds
        raise FileError(
            f"{file} is damaged or not a capture ({one_line(error)}); save or copy it again"
        ) from error


def _camera_has_the_map(capture: Capture) -> bool:
    own, used = capture.camera.prnu_map, capture.prnu_map
    return own is not None and used is not None and np.array_equal(own, used)


def _check_inflation(archive: zipfile.ZipFile, file: Path) -> None:
    members = archive.infolist()
    # zipfile stops a deflated member at its declared size, but not a bzip2 or LZMA one.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("its members must be stored or deflated")
    inflated = sum(member.file_size for member in members)
    if inflated > _MAX_INFLATION * file.stat().st_size + _FREE_BYTES:
        raise LimitError(
            f"{file} would inflate to {inflated:,} bytes, far past its size; "
            "hbe-sim does not write such files, so save the capture again"
        )


def _read_header(archive: zipfile.ZipFile, file: Path) -> dict[str, Any]:
    with archive.open(_HEADER) as stream:
        header: dict[str, Any] = json.loads(stream.read(_FREE_BYTES))
    if header.pop("format", None) != _FORMAT:
        raise ValueError("its header names another format")
    version = parse_integer(header.pop("version", None), "its version", 1)
    if version > VERSION:
        raise FileError(
            f"{file} was written by a newer hbe-sim (format {version}; this one reads up to "
            f"{VERSION}); upgrade hbe-sim"
        )
    unknown = set(header) - {"camera", "camera_has_prnu_map", "arrays", "frames", *_SETTINGS}
    unknown |= set(header["arrays"]) - {*_ARRAYS, *_PLANES}
    if unknown:
        raise ValueError(f"its header has the unknown entry {min(unknown)!r}")
    return header


def _read_array(archive: zipfile.ZipFile, name: str, file: Path) -> Array:
    with archive.open(f"{name}.npy") as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError(f"{name}.npy is not in version 1.0 of the .npy format")
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        check_frame_size(shape, f"{name} in {file}")
        size = math.prod(shape) * dtype.itemsize
        stored = archive.getinfo(f"{name}.npy").file_size - stream.tell()
        if dtype.kind not in "biuf" or size != stored:
            raise ValueError(f"{name}.npy does not hold the numbers that it claims")
        data = stream.read(size)
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")
