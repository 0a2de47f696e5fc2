"""Camera presets and camera files."""

from pathlib import Path

from hbe_sim.errors import InputError
from hbe_sim.io.files import PathLike
from hbe_sim.io.text import read_toml
from hbe_sim.sensor.camera import Camera
from hbe_sim.spelling import find_name

DEFAULT_CAMERA = "canon-7d-iso200"


def list_cameras() -> list[str]:
    """Names of the presets."""
    return sorted(file.stem for file in _preset_folder().glob("*.toml"))


def load_camera(source: PathLike = DEFAULT_CAMERA) -> Camera:
    """A preset by its name, or the camera in a TOML file."""
    file = Path(source)
    if file.suffix.lower() != ".toml" and len(file.parts) < 2 and not file.is_file():
        file = _preset_folder() / f"{find_name(str(source), list_cameras(), 'camera')}.toml"
    table = read_toml(file)
    try:
        camera = Camera.from_dict(table)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    return camera.replace(name=file.stem) if camera.name == Camera.name else camera


def _preset_folder() -> Path:
    """Inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "calibration_data"
    return inside if inside.is_dir() else package.parent / "calibration_data"
