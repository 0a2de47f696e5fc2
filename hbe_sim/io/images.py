"""Writing an image in the format that its suffix names."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile
from numpy.typing import ArrayLike
from PIL import Image

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, expanded, new_file, protect_inputs
from hbe_sim.colour.tone import ToneCurve, tone_map
from hbe_sim.io.formats.exr import write_exr
from hbe_sim.io.formats.netpbm import write_pfm
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.formats.png import write_png
from hbe_sim.io.formats.radiance import write_radiance
from hbe_sim.io.tiff_tags import code_of

EXACT_SUFFIXES = (".exr", ".pfm", ".tif", ".tiff", ".npy")
DISPLAY_SUFFIXES = (".png", ".jpg", ".jpeg")
IMAGE_SUFFIXES = (*EXACT_SUFFIXES, ".hdr", *DISPLAY_SUFFIXES)
STACK_SUFFIXES = (".tif", ".tiff", ".npy")
SOFTWARE = "hbe-sim"
_LARGEST_PLAIN_TIFF = 2**32 - 2**25  # bytes
_LONGEST_JPEG_SIDE = 65500


def write_image(
    path: PathLike,
    image: ArrayLike,
    *,
    operator: str | ToneCurve = "global",
    exposure: float = 0.0,
    reference: ArrayLike | None = None,
    software: str = SOFTWARE,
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
    software
        The program that the file names as its maker, where the format has a place for that.
    """
    suffix = image_suffix(path)
    light = checked_image(image, "the image", colour=True, finite=False)
    with new_file(path) as stream:
        if suffix in DISPLAY_SUFFIXES:
            shown = tone_map(light, operator, reference=reference, exposure=exposure)
            shown *= 255
            write_samples(stream, suffix, np.rint(shown, out=shown).astype(np.uint8), software)
        elif suffix == ".exr":
            write_exr(stream, light, software)
        elif suffix == ".hdr":
            write_radiance(
                stream, checked_image(light, "a Radiance picture", colour=True), software
            )
        elif suffix == ".pfm":
            write_pfm(stream, light)
        elif suffix == ".npy":
            np.save(stream, light)
            _sign_npy(stream, software)
        else:
            write_samples(stream, suffix, light, software)


def write_samples(
    stream: BinaryIO,
    suffix: str,
    samples: Array,
    software: str = SOFTWARE,
    like: Picture | None = None,
) -> None:
    """Write a PNG, JPEG or TIFF with no change of values, and the colour space of ``like``."""
    profile, channels = like and like.profile, np.atleast_3d(samples).shape[2]
    if suffix == ".png":
        chunks = {b"tEXt": b"Software\0" + software.encode()} | (like.png_colours if like else {})
        if profile:
            chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
        write_png(stream, samples, chunks)
    elif suffix in DISPLAY_SUFFIXES:
        if max(samples.shape) > _LONGEST_JPEG_SIDE:
            raise FileError(
                f"a JPEG has at most {_LONGEST_JPEG_SIDE:,} pixels a side; write a .png"
            )
        exif = Image.Exif()
        exif[code_of("Software")] = software
        options = {"quality": 95, "subsampling": 0, "icc_profile": profile, "exif": exif}
        Image.fromarray(samples).save(stream, "JPEG", **options)
    else:
        tifffile.imwrite(
            stream,
            samples,
            photometric="rgb" if channels > 2 else "minisblack",
            extrasamples=None if channels % 2 else ["unassalpha"],
            compression=None if like is None else "zlib",
            iccprofile=profile or None,
            software=software,
        )


@contextmanager
def new_stack(path: PathLike, count: int, software: str) -> Iterator[Callable[[Array], None]]:
    """One TIFF or ``.npy`` file of ``count`` images of linear light, added one at a time."""
    suffix, shapes = image_suffix(path, STACK_SUFFIXES), list[tuple[int, ...]]()
    pages: tifffile.TiffWriter | None = None

    def add(image: Array) -> None:
        nonlocal pages
        light = checked_image(image, "the image", colour=True, finite=False)
        shapes.append(light.shape)
        if light.shape != shapes[0]:
            raise FileError(f"cannot write {path}: its frames differ in size; give -o a folder")
        if suffix != ".npy":
            is_big = count * light.nbytes > _LARGEST_PLAIN_TIFF
            pages = pages or tifffile.TiffWriter(stream, bigtiff=is_big)
            kind = "rgb" if light.ndim == 3 else "minisblack"
            pages.write(light, photometric=kind, software=software, contiguous=True)
            return
        if len(shapes) == 1:
            header = np.lib.format.header_data_from_array_1_0(light)
            np.lib.format.write_array_header_1_0(stream, header | {"shape": (count, *light.shape)})
        stream.write(light.data)

    with new_file(path) as stream:
        yield add
        if pages is None:
            _sign_npy(stream, software)
        else:
            pages.close()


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


def _sign_npy(stream: BinaryIO, software: str) -> None:
    """The format has no notes. They go in a second array, which `numpy.load` does not reach."""
    if software != SOFTWARE:
        np.save(stream, np.bytes_(software))
