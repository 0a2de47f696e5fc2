"""OpenEXR: the data window of the layer that holds the picture, at full resolution."""

import contextlib
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import OpenEXR
import OpenImageIO
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.base.limits import check_frame_size
from hbe_sim.colour.matrices import REC709, rgb_to_xyz
from hbe_sim.io.formats.colour_codes import interop_space
from hbe_sim.io.formats.exr_layers import choose_layer
from hbe_sim.io.formats.oiio import opened, read_channels
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.formats.silence import silenced

_BAND = 256  # rows


def read_exr(file: Path, layer: str | None = None) -> Picture:
    """RGB, luminance and chroma, luminance alone, or a single channel of any name."""
    headers = [part.header for part in _parts(file, header_only=True)]
    chosen = choose_layer(headers, file, layer)
    index, names = chosen.part, list(chosen.channels)
    check_frame_size(_shape(headers[index]), str(file))
    channels = headers[index]["channels"]
    if any(channel.xSampling > 1 or channel.ySampling > 1 for channel in channels):
        planes = _subsampled_planes(file, headers, index, names)
    else:
        planes = _planes(file, index, names)
    header = headers[0] | headers[index]
    stated = header.get("chromaticities")
    chromaticities = None if stated is None else tuple(map(float, np.ravel(stated)))
    curve, chromaticities = interop_space(header.get("colorInteropID"), file) or (
        None,
        chromaticities,
    )
    if names[-1].lower().endswith("by") and len(names) == 3:
        planes = _from_luminance_chroma(planes, chromaticities or REC709)
    values = planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)
    return Picture(values, curve=curve, chromaticities=chromaticities)


def write_exr(stream: BinaryIO, image: Array, software: str) -> None:
    """Write float32 light to a stream of `new_file`.

    The library writes only to a file that it opens itself, and overlooks a failure at the end. So
    it gets a scratch file, whose values are read back before it is copied.
    """
    planes = np.atleast_3d(image)
    height, width, count = planes.shape
    spec = OpenImageIO.ImageSpec(width, height, count, "float")
    spec.channelnames = tuple("RGB" if count == 3 else "Y")
    spec["compression"], spec["Software"] = "zip", software
    spec["DateTime"] = ""  # so that the same picture always gives the same bytes
    with tempfile.TemporaryDirectory(prefix=".hbe-sim-", dir=Path(stream.name).parent) as folder:
        file = Path(folder, "draft.exr")
        writer = OpenImageIO.ImageOutput.create(str(file))
        with silenced():
            written = writer.open(str(file), spec) and writer.write_image(planes)
            closed = writer.close()
            writer.geterror()
            if not (written and closed and _holds(file, planes)):
                raise OSError("it was cut short")
        with file.open("rb") as draft:
            shutil.copyfileobj(draft, stream)


def _holds(file: Path, planes: Array) -> bool:
    with contextlib.suppress(ValueError), opened(file) as reader:
        for top in range(0, len(planes), _BAND):
            band = planes[top : top + _BAND]
            found = reader.read_scanlines(0, 0, top, top + len(band), 0, 0, band.shape[2], "float")
            if found is None or found.tobytes() != band.tobytes():
                return False
        return True
    return False


def _parts(file: Path, *, header_only: bool) -> list[Any]:
    """The module prints a failure, and leaves the part out."""
    with silenced(), contextlib.redirect_stdout(None):
        return list(OpenEXR.File(str(file), separate_channels=True, header_only=header_only).parts)


def _shape(header: dict[str, Any]) -> tuple[int, int]:
    (left, top), (right, bottom) = header["dataWindow"]
    return int(bottom) - int(top) + 1, int(right) - int(left) + 1


def _planes(file: Path, index: int, names: list[str]) -> list[Array]:
    with opened(file) as reader:
        if not reader.seek_subimage(index, 0):
            raise ValueError(reader.geterror())
        places = [reader.spec().channelnames.index(name) for name in names]
        samples = read_channels(reader, min(places), max(places) + 1, "float")
    return [samples[..., place - min(places)] for place in places]


def _subsampled_planes(
    file: Path, headers: list[dict[str, Any]], index: int, names: list[str]
) -> list[Array]:
    """Only OpenEXR's own module reads these, and it reads every part."""
    for header in headers:
        check_frame_size((*_shape(header), len(header["channels"])), str(file))
    parts = _parts(file, header_only=False)
    if len(parts) != len(headers):
        raise ValueError("its pixels cannot be read")
    return [_full_size(parts[index].channels[name], _shape(headers[index])) for name in names]


def _full_size(channel: Any, shape: tuple[int, int]) -> Array:
    """Sample (y, x) of a subsampled channel lies on pixel (y ySampling, x xSampling)."""
    plane = channel.pixels.astype(np.float32)
    if plane.shape == shape:
        return np.asarray(plane)
    steps = np.diag([1 / channel.ySampling, 1 / channel.xSampling])
    return np.asarray(
        ndimage.affine_transform(plane, steps, output_shape=shape, order=1, mode="nearest")
    )


def _from_luminance_chroma(planes: list[Array], chromaticities: Sequence[float]) -> list[Array]:
    """The stored chroma is (R - Y) / Y and (B - Y) / Y."""
    luminance, red_chroma, blue_chroma = planes
    weights = rgb_to_xyz(chromaticities)[1].astype(np.float32)
    red, blue = (red_chroma + 1) * luminance, (blue_chroma + 1) * luminance
    return [red, (luminance - weights[0] * red - weights[2] * blue) / weights[1], blue]
