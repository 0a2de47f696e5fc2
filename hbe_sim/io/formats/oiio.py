"""TIFF, PNG, JPEG and their kin, through OpenImageIO."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import OpenImageIO

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import FileError, LimitError
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.picture import Picture, split_alpha


@contextmanager
def opened(file: Path) -> Iterator[Any]:
    """A reader, chosen by the file's content, that has read only the header."""
    settings = OpenImageIO.ImageSpec()
    settings["oiio:UnassociatedAlpha"] = 1
    settings["oiio:reorient"] = 0
    reader = OpenImageIO.ImageInput.open(str(file), settings)
    if reader is None:
        reason = OpenImageIO.geterror() or "its header cannot be read"
        if "limits:" in reason:
            raise LimitError(f"{file} claims a size far past any real picture; save it again")
        raise ValueError(reason)
    try:
        yield reader
    finally:
        reader.geterror()
        reader.close()


def read_channels(reader: Any, first: int, stop: int, dtype: str = "unknown") -> Array:
    """H x W x (stop - first) samples of the current part. A partial read is an error."""
    samples = reader.read_image(reader.current_subimage(), 0, first, stop, dtype)
    if samples is None or reader.has_error:
        raise ValueError(reader.geterror() or "its pixels cannot be read")
    return np.atleast_3d(samples)


def read_with_oiio(file: Path, channels: int | None = None) -> Picture:
    """The first picture in the file: all of its channels, or the first so many."""
    with opened(file) as reader:
        spec = reader.spec()
        check_frame_size((spec.height, spec.width * spec.depth, spec.nchannels), str(file))
        count = channels or spec.nchannels
        if spec.depth > 1 or count > 4:
            raise FileError(f"{file} is a volume or has over four channels; save it as grey or RGB")
        samples, maximum = _native_bits(read_channels(reader, 0, count), spec)
    values, alpha = split_alpha(samples)
    profile = spec.getattribute("ICCProfile")
    return Picture(
        values,
        maximum,
        alpha=alpha,
        orientation=spec.get_int_attribute("Orientation", 1),
        profile=None if profile is None else bytes(profile),
    )


def _native_bits(samples: Array, spec: Any) -> tuple[Array, int | None]:
    """The library widens 12 bits to 16, and 4 to 8: take them back."""
    if samples.dtype.kind == "f":
        return samples, None
    full = int(np.iinfo(samples.dtype).max)
    bits = spec.get_int_attribute("oiio:BitsPerSample", 0)
    if samples.dtype.kind != "u" or not 0 < bits < 8 * samples.itemsize:
        return samples, full
    maximum = 2**bits - 1
    return np.rint(samples * (maximum / full)).astype(samples.dtype), maximum
