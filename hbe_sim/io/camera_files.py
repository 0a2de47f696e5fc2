"""Camera presets and camera files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.files import PathLike, expanded, new_files
from hbe_sim.base.spelling import find_name, fold
from hbe_sim.io.companding import layout_with_table
from hbe_sim.io.text import reading_versioned, toml_text
from hbe_sim.model.camera import MAPS, Camera, camera_parameters, checked_camera, checked_gains
from hbe_sim.model.frame_layout import FRAME_SETTINGS

DEFAULT_CAMERA = "canon-7d-iso200"
VERSION = 3
_FRAMES = "frames"
MAP_SUFFIXES = ".prnu.npy", ".mask.npy", ".bad.npy"
_MAP_SUFFIXES = dict(zip(MAPS, MAP_SUFFIXES, strict=True))


def list_cameras() -> list[str]:
    """List the camera presets.

    Returns
    -------
    list of str
        Names that `load_camera` takes.
    """
    return sorted(file.stem for file in _preset_folder().glob("*.toml"))


def load_camera(source: PathLike = DEFAULT_CAMERA) -> Camera:
    """Load a camera's figures from a preset or a file.

    Parameters
    ----------
    source
        The name of a preset from `list_cameras`, or a TOML file. The default is the HBE paper's
        camera.

    Returns
    -------
    Camera
        The figures, with any maps that the file names.

    Examples
    --------
    >>> import hbe_sim
    >>> camera = hbe_sim.load_camera("canon-7d-iso200")
    >>> camera.gain, camera.black_level, camera.saturation
    (0.87, 2048.0, 15000.0)
    >>> round(camera.full_well)  # electrons
    14887
    """
    camera, _ = camera_and_layout(find_camera(source))
    if camera is None:
        raise InputError(
            f"{source} says only how to read frames; add the camera's gain, read_variance, "
            "black_level and saturation, or measure them with hbe-sim calibrate"
        )
    return camera


def camera_and_layout(source: Camera | PathLike | None) -> tuple[Camera | None, Mapping[str, Any]]:
    """A camera and its frame settings. Before calibration, a file may hold only the settings."""
    if source is None or isinstance(source, Camera):
        return source, (source and source.layout) or {}
    file = find_camera(source)
    with reading_versioned(file, VERSION) as table:
        figures, layout = _split_layout(table, file.parent)
        if layout and set(map(fold, figures)) <= {"name", "source"}:
            return None, layout
        camera = camera_from_table(table, file.parent)
    return camera.replace(name=file.stem) if camera.name == Camera.name else camera, layout


def save_camera(camera: Camera, path: PathLike) -> None:
    """Write a camera as a TOML file that `load_camera` reads.

    Parameters
    ----------
    camera
        The figures to save. Its maps, if it has any, go into ``.npy`` files beside the TOML file.
    path
        The file to write.
    """
    units = {parameter.name: parameter.unit for parameter in camera_parameters()}
    table = camera_table(camera, path)
    # The oldest version that can hold it, so that older releases read all that they can.
    lines = [f"version = {VERSION if table.keys() & {_FRAMES, 'line_time'} else 2}"]
    for key, value in table.items():
        line = "\n" * (key == _FRAMES) + toml_text({key: value}).rstrip()
        lines.append(f"{line}  # {units[key]}" if units.get(key) else line)
    write_with_maps(path, "\n".join(lines) + "\n", camera)


def find_camera(source: PathLike, folder: PathLike = "") -> Path:
    """The file of a preset, or else the file that ``source`` names, relative to ``folder``."""
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"a camera is named by a preset or a TOML file, not by {source!r}")
    name = expanded(source)
    file = Path(folder, name)
    if name.suffix.lower() == ".toml" or len(name.parts) > 1 or _is_file(file):
        return file
    return _preset_folder() / f"{find_name(str(source), list_cameras(), 'camera')}.toml"


def map_paths(camera: Camera, path: PathLike) -> dict[str, Path]:
    """Where each map that the camera has goes, when the camera is saved at ``path``."""
    return {
        key: Path(path).with_suffix(suffix)
        for key, suffix in _MAP_SUFFIXES.items()
        if getattr(camera, key) is not None
    }


def camera_from_table(table: Mapping[str, Any], folder: Path) -> Camera:
    """The camera in a file's table, whose maps name images relative to ``folder``."""
    maps = {fold(key): key for key in MAPS}
    figures, layout = _split_layout(table, folder)
    return Camera.from_dict(
        {"layout": layout}
        | {
            key: _read_map(maps[fold(key)], value, folder) if fold(key) in maps else value
            for key, value in figures.items()
        }
    )


def camera_table(camera: Camera, path: PathLike) -> dict[str, Any]:
    """The inverse of `camera_from_table`, for a file at ``path``."""
    checked_camera(camera)
    if Path(path).suffix.lower() != ".toml":
        raise FileError(f"cannot save {path} as TOML; end the name with .toml")
    names = {key: file.name for key, file in map_paths(camera, path).items()}
    return camera.to_dict() | names | ({_FRAMES: camera.layout} if camera.layout else {})


def write_with_maps(path: PathLike, text: str, camera: Camera) -> None:
    """Write ``text`` and the camera's maps. None replaces a file until all are written."""
    maps = map_paths(camera, path)
    with new_files([*maps.values(), path]) as (*others, stream):
        stream.write(text.encode("utf-8", "replace"))
        for key, other in zip(maps, others, strict=True):
            np.save(other, getattr(camera, key))


def _split_layout(table: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The camera's figures, and the frame settings from its own table or from among the figures."""
    names = {fold(setting.name) for setting in FRAME_SETTINGS}
    figures, settings = dict[str, Any](), dict[str, Any]()
    for key, value in table.items():
        if fold(key) in (_FRAMES, "frame", "layout") and isinstance(value, Mapping):
            found = dict(value)
        elif fold(key) in names:
            found = {key: value}
        else:
            figures[key], found = value, {}
        if twice := found.keys() & settings:
            raise InputError(f"frame setting {min(twice)!r} is given twice; keep one")
        settings |= found
    return figures, layout_with_table(settings, folder).stated()


def _read_map(key: str, name: object, folder: Path) -> Array:
    from hbe_sim.io.pictures import read_picture

    if not isinstance(name, str):
        raise InputError(f'{key} must name a file in quotes, such as "camera{_MAP_SUFFIXES[key]}"')
    values = read_picture(folder / expanded(name.strip())).values
    if key == "bad_pixel_map":
        return values
    gains = checked_gains(values, name)
    if key == "prnu_map" and not 0.5 < gains.mean() < 2:
        raise InputError(
            f"{name} averages {gains.mean():g}, but a PRNU map holds gains around 1; "
            "divide it by its mean and save it as floats"
        )
    return gains


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _preset_folder() -> Path:
    """Inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "calibration_data"
    return inside if inside.is_dir() else package.parent / "calibration_data"
