"""Any image file, or a built-in name, as linear light with Rec.709 primaries."""

import warnings
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, HbeWarning, InputError
from hbe_sim.base.files import PathLike
from hbe_sim.base.framing import Rectangle, parse_window
from hbe_sim.base.spelling import find_name, fold
from hbe_sim.colour.orientation import upright
from hbe_sim.colour.transfer import parse_transfer
from hbe_sim.io.light import linear_light
from hbe_sim.io.pictures import read_picture
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.scenes.catalogue import BUILT_IN, OWN_CONDITIONS


def list_scenes() -> dict[str, str]:
    """List the built-in scenes. `read_scene` reads one as ``"builtin:NAME"``.

    Returns
    -------
    dict
        A line that describes each, by its name.
    """
    return {name: description for name, (description, _) in BUILT_IN.items()}


def read_scene(
    source: PathLike, *, transfer: str | float = "auto", layer: str | None = None
) -> Array:
    """A float32 scene, H x W or H x W x 3, from a file or from ``builtin:NAME``.

    Reads OpenEXR, Radiance, PFM, TIFF, PNG, PGM, JPEG and ``.npy``. Alpha is dropped. NaN and
    negative values become 0 and infinity the largest finite value, with a warning that counts them.

    Parameters
    ----------
    source
        A file, or ``builtin:NAME`` for one of `list_scenes`.
    transfer
        The curve to undo, after integer pictures are scaled to 0..1: ``linear`` (none), ``srgb``,
        ``rec709`` or a gamma such as 2.2. With ``auto`` it is the one that the file names, or else
        sRGB for an integer picture and none for any other.
    layer
        The layer or part of an OpenEXR file, which may also follow its name, as in
        ``render.exr#Diffuse``. By default it is the finished render; where that is unclear, the
        error lists the layers.

    Returns
    -------
    numpy.ndarray
        Linear light with Rec.709 primaries, float32, H x W or H x W x 3.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:studio")
    >>> scene.shape, scene.dtype.name
    ((512, 1024, 3), 'float32')
    """
    curve = parse_transfer(transfer)
    if (name := builtin_name(source)) is not None:
        if layer is not None:
            raise InputError(f"{source} has no layers; leave out {layer!r}")
        return BUILT_IN[name][1]()
    if fold(str(source)) in BUILT_IN and not Path(source).exists():
        raise FileError(f"{source} does not exist; the built-in scene is builtin:{source}")
    picture = read_picture(source, layer)
    light, counts = linear_light(picture, curve, str(source))
    counts["negative set to 0"] = int(np.count_nonzero(light < 0))
    if any(counts.values()):
        found = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        warnings.warn(
            f"{source} holds values that are not light: {found}", HbeWarning, stacklevel=2
        )
    light[light <= 0] = 0
    return np.ascontiguousarray(upright(light, picture.orientation))


def scene_conditions(source: PathLike, crop: Rectangle | None = None) -> Conditions:
    """Get the conditions that a scene brings with it: its unit, its pulsed lamps and its motion.

    Parameters
    ----------
    source
        As for `read_scene`. Only ``builtin:night-road`` has conditions of its own.
    crop
        The part of the scene that is used, as a central size or ``"TOP:BOTTOM,LEFT:RIGHT"``.

    Returns
    -------
    Conditions
        Add your own with `Conditions.replace`. For any other scene they are the defaults.

    Examples
    --------
    >>> import hbe_sim
    >>> conditions = hbe_sim.scene_conditions("builtin:night-road").replace(shutter_time="1/60")
    >>> conditions.luminance_of, conditions.flicker.frequency
    ('unit', 97.0)
    """
    name = builtin_name(source)
    if name not in OWN_CONDITIONS:
        return Conditions()
    if crop is None:
        return OWN_CONDITIONS[name]()
    scene = read_scene(source)
    return OWN_CONDITIONS[name]().within(parse_window(crop, scene.shape, "the crop"), scene)


def builtin_name(source: PathLike) -> str | None:
    """The built-in scene that ``builtin:NAME`` spells, or None for any other source."""
    prefix, colon, name = str(source).partition(":")
    if not colon or fold(prefix) not in ("builtin", "built-in"):
        return None
    return find_name(fold(name).replace("colour", "color"), BUILT_IN, "built-in scene")
