"""What OME, ImageJ and Micro-Manager write into a TIFF about its frames."""

import re
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import tifffile

from hbe_sim.io.formats.stored_frames import positive

_OME_SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
_SIGNED_ZERO = 32768
# A number, text in any locale, or an entry of a property map.
_EXPOSURE = re.compile(r'"Exposure-ms"\s*:\s*(?:\{[^}]*"scalar"\s*:\s*)?"?([\d.,eE+-]+)')


def exposure_times(
    tiff: tifffile.TiffFile, first: tifffile.TiffPage, count: int
) -> dict[int, float | None]:
    """The seconds of those of the ``count`` frames for which the first page gives them."""
    if first.is_imagej:
        # Micro-Manager saves through ImageJ, with a frame's JSON as its label or in Info.
        notes = tiff.imagej_metadata or {}
        texts = [notes["Info"]] if count == 1 and "Info" in notes else notes.get("Labels", [])
        found = enumerate(_EXPOSURE.search(str(text)) for text in np.ravel(texts))
        return {
            page: _seconds(ms[1].strip(",").replace(",", "."), "ms") for page, ms in found if ms
        }
    with suppress(ElementTree.ParseError, ValueError, KeyError):
        if "<OME" in first.description or ":OME" in first.description:
            return _ome_times(ElementTree.fromstring(first.description), tiff.filename, count)
    return {}


def micro_manager_time(page: tifffile.TiffPage) -> float | None:
    """The seconds in the tag that Micro-Manager gives each page of a stack."""
    with suppress(KeyError, TypeError):
        return _seconds(page.tags["MicroManagerMetadata"].value["Exposure-ms"], "ms")
    return None


def imagej_zero(tiff: tifffile.TiffFile, first: tifffile.TiffPage) -> int:
    """The stored value that stands for 0. ImageJ stores signed pixels with an offset."""
    notes = (tiff.imagej_metadata or {}) if first.is_imagej and first.dtype == np.uint16 else {}
    is_signed = [notes.get(name) for name in ("cf", "c0", "c1")] == [0, -_SIGNED_ZERO, 1]
    return _SIGNED_ZERO if is_signed else 0


def _seconds(value: object, unit: str) -> float | None:
    return positive((positive(value) or 0) * _OME_SECONDS.get(unit, 0))


def _ome_times(root: ElementTree.Element, name: str, count: int) -> dict[int, float | None]:
    """A Plane is named by its place in Z, C and T. TiffData says which page holds that place."""
    times: dict[int, float | None] = {}
    for pixels in root.iterfind(".//{*}Pixels"):
        axes = pixels.attrib["DimensionOrder"][:1:-1]  # the slowest first
        sizes = [int(pixels.attrib[f"Size{axis}"]) for axis in axes]
        planes = {
            _place(plane, "The", axes, sizes): _seconds(
                plane.get("ExposureTime"), plane.get("ExposureTimeUnit", "s")
            )
            for plane in pixels.iterfind("{*}Plane")
        }
        for data in pixels.findall("{*}TiffData") or [ElementTree.Element("TiffData")]:
            link = data.find("{*}UUID")
            if link is None or link.text == root.get("UUID") or link.get("FileName") == name:
                page, first = int(data.get("IFD", 0)), _place(data, "First", axes, sizes)
                length = min(
                    int(data.get("PlaneCount", 1 if "IFD" in data.attrib else count)), count
                )
                times |= {page + n: planes.get(first + n) for n in range(length)}
    return times


def _place(element: ElementTree.Element, prefix: str, axes: str, sizes: list[int]) -> int:
    return int(np.ravel_multi_index([int(element.get(prefix + axis, 0)) for axis in axes], sizes))
