"""Writing an image in the format that its suffix names."""

import os
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import ArrayLike
from PIL import Image

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, atomic_path, expanded, protect_inputs
from hbe_sim.colour.tone import ToneCurve, tone_map
from hbe_sim.io.formats.netpbm import write_pfm
from hbe_sim.io.formats.oiio import write_with_oiio

EXACT_SUFFIXES = (".exr", ".pfm", ".tif", ".tiff", ".npy")
DISPLAY_SUFFIXES = (".png", ".jpg", ".jpeg")
IMAGE_SUFFIXES = (*EXACT_SUFFIXES, ".hdr", *DISPLAY_SUFFIXES)


def write_image(
    path: PathLike,
    image: ArrayLike,
    *,
    operator: str | ToneCurve = "global",
    exposure: float = 0.0,
    reference: ArrayLike | None = None,
) -> None:
    """Write linear light, H x W or H x W x 3, atomically.

    ``.exr``, ``.tif``, ``.pfm`` and ``.npy`` keep every float32 value; ``.hdr`` keeps 8 bits and
    no sign. ``.png`` and ``.jpg`` are pictures to look at, made by `tone_map` with the other
    arguments.

    Parameters
    ----------
    path
        The file to write. Its suffix names the format.
    image
        Linear light.
    operator, exposure, reference
        As in `tone_map`. Pictures that share a ``reference`` get the same tone curve.
    """
    suffix = image_suffix(path)
    light = checked_image(image, "the image", colour=True, finite=False)
    with atomic_path(path) as temporary:
        if suffix in DISPLAY_SUFFIXES:
            shown = tone_map(light, operator, reference=reference, exposure=exposure)
            shown *= 255
            picture = Image.fromarray(np.rint(shown, out=shown).astype(np.uint8))
            picture.save(temporary, quality=95, subsampling=0, compress_level=3)
        else:
            _write_floats(temporary, suffix, light)


def image_suffix(path: PathLike, known: tuple[str, ...] = IMAGE_SUFFIXES) -> str:
    """The suffix of an output in lower case. Call it before long work, to refuse a name early."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise FileError(f"cannot write an image as {path}; end the name with {', '.join(known)}")
    return suffix


def check_outputs(outputs: list[Path | None], inputs: list[PathLike | None]) -> None:
    """Refuse, before long work, outputs that cannot be written or would replace what is needed."""
    targets = [Path(os.path.realpath(expanded(path))) for path in outputs if path is not None]
    for target in targets:
        protect_inputs(target, inputs)
        folder = next(parent for parent in target.parents if parent.exists())
        if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise FileError(f"cannot write {target}; name a file in a folder that you may write to")
        if targets.count(target) > 1:
            raise FileError(f"two outputs are both named {target}; rename one")


def _write_floats(file: Path, suffix: str, light: Array) -> None:
    if suffix == ".exr":
        write_with_oiio(file, light, {"compression": "zip"})
    elif suffix == ".hdr":
        finite = np.clip(checked_image(light, "a Radiance picture", colour=True), 0, 1.7e38)
        write_with_oiio(file, np.broadcast_to(np.atleast_3d(finite), (*light.shape[:2], 3)), {})
    elif suffix == ".pfm":
        write_pfm(file, light)
    elif suffix == ".npy":
        with file.open("wb") as stream:
            np.save(stream, light)
    else:
        tifffile.imwrite(file, light, photometric="rgb" if light.ndim == 3 else "minisblack")
