"""Any image file, or a built-in name, as linear light with Rec.709 primaries."""

import warnings
from pathlib import Path

import numpy as np

from hbe_sim.arrays import Array
from hbe_sim.colour.matrices import primaries_to_rec709
from hbe_sim.colour.orientation import upright
from hbe_sim.colour.transfer import Curve, parse_transfer, srgb_decode
from hbe_sim.errors import FileError, HbeWarning, InputError
from hbe_sim.io.files import PathLike
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.pictures import read_picture
from hbe_sim.scenes.catalogue import BUILT_IN
from hbe_sim.spelling import find_name, fold


def list_scenes() -> dict[str, str]:
    """The built-in scenes, each with a line that describes it. Read one as ``builtin:NAME``."""
    return {name: description for name, (description, _) in BUILT_IN.items()}


def read_scene(source: PathLike, *, transfer: str | float = "auto") -> Array:
    """A float32 scene, H x W or H x W x 3, from a file or from ``builtin:NAME``.

    Reads OpenEXR, Radiance, PFM, TIFF, PNG, PGM, JPEG and ``.npy``. Alpha is dropped. NaN and
    negative values become 0 and infinity the largest finite value, with a warning that counts them.

    Parameters
    ----------
    transfer
        The curve to undo, after integer pictures are scaled to 0..1: ``linear`` (none), ``srgb``,
        ``rec709`` or a gamma such as 2.2. With ``auto`` it is the one that the file names, or else
        sRGB for an integer picture and none for any other.
    """
    curve = parse_transfer(transfer)
    if (name := builtin_name(source)) is not None:
        return BUILT_IN[name][1]()
    if fold(str(source)) in BUILT_IN and not Path(source).exists():
        raise FileError(f"{source} does not exist; the built-in scene is builtin:{source}")
    picture = read_picture(source)
    scene = _light(picture, curve, source)
    return np.ascontiguousarray(upright(scene, picture.orientation))


def builtin_name(source: PathLike) -> str | None:
    """The built-in scene that ``builtin:NAME`` spells, or None for any other source."""
    prefix, colon, name = str(source).partition(":")
    if not colon or fold(prefix) not in ("builtin", "built-in"):
        return None
    return find_name(fold(name).replace("colour", "color"), BUILT_IN, "built-in scene")


def _light(picture: Picture, curve: Curve | None, source: PathLike) -> Array:
    matrix = None
    if picture.chromaticities is not None and picture.values.ndim == 3:
        try:
            matrix = primaries_to_rec709(picture.chromaticities)
        except InputError as error:
            _warn(f"{source}: {error}, so they were taken as Rec.709")
    if curve is None:
        curve = picture.curve or (np.asarray if picture.maximum is None else srgb_decode)
    with np.errstate(all="ignore"):
        light = _decoded(picture, curve)
        light *= np.array(picture.gains, np.float32)
        counts = _replace_non_finite(light)
        if matrix is not None:
            light = np.nan_to_num(light @ matrix.T.astype(np.float32), copy=False)
    outside = " (in Rec.709)" if matrix is not None else ""
    counts[f"negative{outside} set to 0"] = np.count_nonzero(light < 0)
    if any(counts.values()):
        found = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        _warn(f"{source} holds values that are not light: {found}")
    return np.where(light > 0, light, np.float32(0))


def _decoded(picture: Picture, curve: Curve) -> Array:
    """A float32 copy of the values, scaled and with ``curve`` undone."""
    values, maximum = picture.values, picture.maximum
    if maximum is not None and maximum < 2**16 and values.dtype.kind == "u":
        return np.asarray(curve(np.arange(maximum + 1) / maximum).astype(np.float32)[values])
    return curve(values.astype(np.float32) / (maximum or 1))


def _replace_non_finite(light: Array) -> dict[str, int]:
    """Mend ``light`` in place, and count what was mended."""
    finite = np.isfinite(light)
    if finite.all():
        return {}
    brightest = float(light.max(where=finite, initial=0)) or 1.0
    counts = {
        "NaN set to 0": np.count_nonzero(np.isnan(light)),
        f"infinite set to {brightest:g}": np.count_nonzero(np.isposinf(light)),
        "minus infinity set to 0": np.count_nonzero(np.isneginf(light)),
    }
    np.nan_to_num(light, copy=False, nan=0, posinf=brightest, neginf=0)
    return {what: int(count) for what, count in counts.items()}


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=4)
