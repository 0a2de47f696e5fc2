"""The ``.hbe`` file: a ZIP archive of ``workspace.json``, its arrays and the files that it names.

JSON has numbers, text and lists. Anything else is a table with one of these keys:

``table``   a mapping, by its keys
``slice``   the start and the stop of a slice
``array``   the name of a ``.npy`` member, which is the digest of its values
``file``    the name of a member that holds one of the user's files
``object``  a place in the list ``objects``, whose entries are the name of a public dataclass of
            `hbe_sim` and the arguments that build it

Nothing else can be named, so opening a workspace runs no code from it.
"""

import dataclasses
import hashlib
import json
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array

VERSION = 1
_FORMAT = "hbe-sim workspace"
_HEADER = "workspace.json"
# Members are stored as they are, but an archive that was zipped again may be compressed.
_MOST_INFLATION = 100
_FREE_BYTES = 16 * 2**20
_HOLDERS_OF_CODE = "Method", "MaskPattern", "SensorEffect"


@dataclasses.dataclass(frozen=True)
class Unbuilt:
    """An object that this installation cannot build, such as a design whose plugin is missing.

    It is written back as it was read. Inside another object it is None.
    """

    kind: str
    arguments: Mapping[str, Any]


def write_archive(path: str | Path, state: Mapping[str, Any]) -> None:
    """Write ``state`` whole, or leave ``path`` as it was."""
    with hbe_sim.new_file(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        packer = _Packer(archive)
        header = {"format": _FORMAT, "version": VERSION, "state": packer.pack(state)}
        archive.writestr(_HEADER, json.dumps(header | {"objects": packer.objects}))


def read_archive(file: Path) -> Any:
    """The state that was written, with tuples for its lists. What is left out gives a warning."""
    try:
        with zipfile.ZipFile(file) as archive:
            _check_inflation(archive, file)
            header = json.loads(archive.read(_HEADER))
            if header["format"] != _FORMAT:
                raise ValueError("its header names another format")
            if header["version"] > VERSION:
                raise hbe_sim.FileError(
                    f"{file} was written by a newer hbe-sim (format {header['version']}; this one "
                    f"reads up to {VERSION}); upgrade hbe-sim"
                )
            unpacker = _Unpacker(archive)
            for kind, arguments in header["objects"]:
                unpacker.build(kind, arguments)
            return unpacker.unpack(header["state"])
    except (hbe_sim.HbeError, MemoryError):
        raise
    except FileNotFoundError:
        raise hbe_sim.FileError(f"{file} does not exist; check the path") from None
    except Exception as error:  # zipfile, json and numpy each have their own kinds
        raise damaged(file, error) from error


def damaged(file: Path, error: Exception) -> Exception:
    """The error for a file that does not hold what a workspace does."""
    return hbe_sim.FileError(f"{file} is damaged or not a workspace ({error}); copy it again")


def scratch_file(name: str) -> Path:
    """A new path that ends in ``name``, in a folder that lasts as long as the program."""
    return Path(tempfile.mkdtemp(dir=_scratch().name), Path(name).name)


def warn(text: str) -> None:
    """Name something that is left out while the rest goes on."""
    warnings.warn(text, hbe_sim.HbeWarning, stacklevel=2)


class _Packer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._packed: dict[int, tuple[object, Any]] = {}
        self.objects: list[tuple[str, dict[str, Any]]] = []

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return self.pack(value.item())
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            return [self.pack(item) for item in value]
        if isinstance(value, Mapping):
            return {"table": {str(key): self.pack(item) for key, item in value.items()}}
        if isinstance(value, slice):
            return {"slice": self.pack((value.start, value.stop))}
        if id(value) not in self._packed:
            # The value is kept, so that no other takes its id.
            self._packed[id(value)] = value, self._pack_once(value)
        return self._packed[id(value)][1]

    def _pack_once(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": self._add_array(value)}
        if isinstance(value, Path):
            return self._add_file(value)
        if _public_class(type(value).__name__) is type(value):
            value = Unbuilt(type(value).__name__, _arguments_of(value))
        if not isinstance(value, Unbuilt):
            return repr(value)  # a plugin's option may be any object, and is kept for the record
        self.objects.append((value.kind, self.pack(value.arguments)["table"]))
        return {"object": len(self.objects) - 1}

    def _add_array(self, array: Array) -> str:
        array = np.asarray(array, order="C")
        digest = hashlib.sha256(f"{array.dtype}{array.shape}".encode())
        digest.update(array.reshape(-1).data)
        name = f"arrays/{digest.hexdigest()[:32]}.npy"
        if name not in self._archive.namelist():
            with self._archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
        return name

    def _add_file(self, file: Path) -> Any:
        if not file.is_file():
            warn(f"{file} is missing, so the workspace holds only its name")
            return str(file)
        name = f"files/{len(self._packed)}/{file.name}"
        with file.open("rb") as source, self._archive.open(name, "w", force_zip64=True) as member:
            shutil.copyfileobj(source, member)
        return {"file": name}


class _Unpacker:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._objects: list[Any] = []
        self._arrays: dict[str, Array] = {}

    def build(self, kind: str, packed: Mapping[str, Any]) -> None:
        """Make the next object, from arguments that may refer to those before it."""
        arguments = self.unpack({"table": packed})
        usable = {k: None if isinstance(v, Unbuilt) else v for k, v in arguments.items()}
        known = _public_class(kind)
        try:
            if known is None:
                raise hbe_sim.InputError("this hbe-sim has no such thing")
            self._objects.append(known(**usable))
        except hbe_sim.HbeError as error:
            warn(f"a {kind.lower()} in the workspace cannot be used: {error}")
            self._objects.append(Unbuilt(kind, arguments))

    def unpack(self, node: Any) -> Any:
        match node:
            case list():
                return tuple(map(self.unpack, node))
            case {"table": table}:
                return {key: self.unpack(item) for key, item in table.items()}
            case {"slice": ends}:
                return slice(*ends)
            case {"array": name}:
                return self._array(name)
            case {"file": name}:
                file = scratch_file(PurePosixPath(name).name)
                file.write_bytes(self._archive.read(name))
                return str(file)
            case {"object": index}:
                return self._objects[index]
            case dict():
                raise ValueError(f"it has the unknown entry {list(node)}")
        return node

    def _array(self, name: str) -> Array:
        if name not in self._arrays:
            with self._archive.open(name) as member:
                self._arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
            self._arrays[name].flags.writeable = False
        return self._arrays[name]


def _public_class(name: str) -> Any:
    found = getattr(hbe_sim, name) if name in vars(hbe_sim)["__all__"] else None
    is_data = isinstance(found, type) and dataclasses.is_dataclass(found)
    return found if is_data and name not in _HOLDERS_OF_CODE else None


def _arguments_of(value: Any) -> dict[str, Any]:
    """Those that differ from their defaults. A design takes the file of its mask along."""
    given = (
        (field, getattr(value, field.name)) for field in dataclasses.fields(value) if field.init
    )
    arguments = {field.name: item for field, item in given if item is not field.default}
    if isinstance(value, hbe_sim.Design) and isinstance(
        path := value.mask_options.get("path"), str
    ):
        arguments["mask_options"] = {**value.mask_options, "path": Path(path).expanduser()}
    return arguments


def _check_inflation(archive: zipfile.ZipFile, file: Path) -> None:
    members = archive.infolist()
    # zipfile stops a deflated member at its declared size, but not a bzip2 or LZMA one.
    is_plain = all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members)
    room = _MOST_INFLATION * file.stat().st_size + _FREE_BYTES
    if not is_plain or sum(member.file_size for member in members) > room:
        raise hbe_sim.LimitError(f"{file} is compressed as no workspace is; save it again")


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="hbe-sim-")
