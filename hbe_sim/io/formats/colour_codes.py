"""Colour spaces that a file names by a code: PNG's cICP chunk, and OpenEXR's colorInteropID."""

import re
import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning
from hbe_sim.colour.library import colour_science
from hbe_sim.colour.matrices import CIE_XYZ, REC709
from hbe_sim.colour.transfer import Curve, power_curve, rec709_decode, srgb_decode

Space: TypeAlias = tuple[Curve, tuple[float, ...]]
"""The curve that gives linear light, and x and y of the red, green, blue and white."""

# ITU-R BT.2408 puts a white surface at 203 cd/m² in PQ, and at a signal of 0.75 in HLG.
_PQ_WHITE, _HLG_WHITE = 203, 0.75


def _pq(signal: Array) -> Array:
    return np.asarray(colour_science().models.eotf_ST2084(np.maximum(signal, 0)) / _PQ_WHITE)


def _hlg(signal: Array) -> Array:
    decode = colour_science().models.oetf_inverse_BT2100_HLG
    return np.asarray(decode(np.maximum(signal, 0)) / decode(_HLG_WHITE))


# Each under its code points in ITU-T H.273, and its part of a colorInteropID.
_CURVES: dict[tuple[int | str, ...], Curve] = {
    (8, "lin"): np.asarray,
    (13, "srgb"): srgb_decode,
    (1, 6, 14, 15): rec709_decode,
    ("g18",): power_curve(1.8),
    (4, "g22"): power_curve(2.2),
    ("g24",): power_curve(2.4),
    (17, "g26"): power_curve(2.6),
    (5,): power_curve(2.8),
    (16, "pq"): _pq,
    (18, "hlg"): _hlg,
}
# The names are those of colour-science.
_PRIMARIES: dict[tuple[int | str, ...], str | tuple[float, ...]] = {
    (1, "rec709"): REC709,
    (10, "ciexyzd65", "xyzd65"): CIE_XYZ,
    (4,): "ITU-R BT.470 - 525",
    (5,): "ITU-R BT.470 - 625",
    (6, 7): "SMPTE 240M",
    (9, "rec2020"): "ITU-R BT.2020",
    (11,): "DCI-P3",
    (12, "p3d65"): "P3-D65",
    ("ap0",): "ACES2065-1",
    ("ap1",): "ACEScg",
    ("adobergb",): "Adobe RGB (1998)",
}


def cicp_space(chunk: bytes | None, maximum: int, file: Path) -> Space | None:
    """The space of a PNG whose samples run to ``maximum``, if its cICP chunk names a known one."""
    if chunk is None or len(chunk) != 4:
        return None
    space = _space(chunk[1], chunk[0], f"{file.name} has the cICP code points {list(chunk)}")
    if space is None or chunk[3]:
        return space
    # In video's narrow range, 8 bits run from 16 to 235, and more bits from a multiple of those.
    scale = 256 * maximum / (maximum + 1)
    return lambda signal: space[0]((signal * scale - 16) / 219), space[1]


def interop_space(name: object, file: Path) -> Space | None:
    """The space of an OpenEXR file, if its colorInteropID, such as lin_ap1_scene, is known."""
    if name in (None, "", "unknown", "data"):
        return None
    parts = re.fullmatch(r"(?:\w+:)?([a-z\d]+)_([a-z\d]+)(?:_scene|_display)?", str(name).lower())
    curve, primaries = parts.groups() if parts else ("", "")
    return _space(curve, primaries, f"{file.name} has the colorInteropID {name!r}")


def _space(transfer: int | str, gamut: int | str, stated: str) -> Space | None:
    curve = next((curve for codes, curve in _CURVES.items() if transfer in codes), None)
    primaries = next((points for codes, points in _PRIMARIES.items() if gamut in codes), None)
    if curve is None or primaries is None:
        message = f"{stated}, which hbe-sim does not know, so its colours may be wrong"
        warnings.warn(message, HbeWarning, stacklevel=2)
        return None
    if isinstance(primaries, str):
        known = colour_science().RGB_COLOURSPACES[primaries]
        primaries = (*known.primaries.ravel().tolist(), *known.whitepoint.tolist())
    return curve, primaries
