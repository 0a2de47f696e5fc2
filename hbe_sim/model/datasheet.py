"""A camera's figures as an EMVA 1288 datasheet gives them: in electrons, bits and percent."""

import math
import re
from collections.abc import Mapping
from typing import Any

from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import fold, match_keys, parse_integer, parse_number, parse_positive

DATASHEET_KEYS = {
    "quantum_efficiency": "Electrons for each photon of green light, such as 0.7 or '70%'.",
    "dark_noise": "Temporal dark noise, in electrons.",
    "saturation_capacity": "The electrons at which a pixel clips.",
    "bits": "The depth of the converter.",
    "dsnu": "Dark-signal non-uniformity, in electrons. Optional.",
    "prnu": "Photo-response non-uniformity, such as 0.005 or '0.5%'. Optional.",
    "pixel_pitch": "The distance between pixels, in µm. Optional, but needed for light in cd/m².",
}
_OTHER_NAMES = {
    "qe": "quantum_efficiency",
    "temporal_dark_noise": "dark_noise",
    "read_noise": "dark_noise",
    "full_well": "saturation_capacity",
    "bit_depth": "bits",
    "pixel_size": "pixel_pitch",
}
_REQUIRED = ("quantum_efficiency", "dark_noise", "saturation_capacity", "bits")
_BLACK_DEVIATIONS = 6  # the black level lies this far above 0, so that no noise is cut off
_HIGHEST_PRNU = 0.05  # a bare number above this is more likely a percentage


def camera_figures(datasheet: object) -> dict[str, Any]:
    """The fields of a `Camera` whose converter just spans the saturation capacity."""
    if not isinstance(datasheet, Mapping):
        raise InputError(f"a datasheet is a table with the keys {', '.join(DATASHEET_KEYS)}")
    names = {_own_name(key): value for key, value in datasheet.items()}
    if len(names) < len(datasheet):
        raise InputError("the datasheet gives a figure twice, under two names; keep one")
    given = match_keys(names, DATASHEET_KEYS, "figure of a datasheet")
    for key in _REQUIRED:
        if key not in given:
            raise InputError(f"the datasheet has no {key}; add it. {DATASHEET_KEYS[key]}")
    noise, dsnu = (_electrons(given.get(key, 0), key) for key in ("dark_noise", "dsnu"))
    capacity = parse_positive(
        _electrons(given["saturation_capacity"], "saturation_capacity"), "saturation_capacity"
    )
    if (bits := parse_integer(_without_unit(given["bits"], "bits?"), "bits", 4)) > 32:
        raise InputError(f"bits must be 32 or less, not {bits}")
    if capacity < 10 * noise:
        raise InputError(
            f"a saturation_capacity of {capacity:g} electrons is hardly above the dark noise; "
            "give it in electrons, not in thousands of them"
        )
    top, margin = 2**bits - 1, _BLACK_DEVIATIONS * math.hypot(noise, dsnu)
    black = math.ceil(top * margin / (capacity + margin))
    gain = (top - black) / capacity
    efficiency, prnu = (_share(given.get(key, 0), key) for key in ("quantum_efficiency", "prnu"))
    if prnu > _HIGHEST_PRNU and "%" not in str(given["prnu"]):
        raise InputError(f"a prnu of {prnu:g} is {prnu:.0%}; for a percentage write '{prnu:g}%'")
    return {
        "gain": gain,
        "read_variance": (gain * noise) ** 2,
        "black_level": black,
        "saturation": top,
        "quantum_efficiency": efficiency / 100 if 5 <= efficiency <= 100 else efficiency,
        "dsnu": gain * dsnu,
        "prnu": prnu,
        "pixel_pitch": _without_unit(given.get("pixel_pitch", 0), "[uµμ]m"),
    }


def with_datasheet_apart(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """A camera's table. If it is itself a datasheet, those figures move under ``datasheet``."""
    names = set(map(_own_name, table))
    if not {"saturation_capacity", "dark_noise"} <= names or names & {"gain", "datasheet"}:
        return table
    sheet = {key: value for key, value in table.items() if _own_name(key) in DATASHEET_KEYS}
    return {key: value for key, value in table.items() if key not in sheet} | {"datasheet": sheet}


def _own_name(key: str) -> str:
    name = fold(key).replace("-", "_")
    return _OTHER_NAMES.get(name, name)


def _without_unit(value: object, unit: str) -> object:
    return re.sub(rf"\s*{unit}\s*$", "", value) if isinstance(value, str) else value


def _electrons(value: object, what: str) -> float:
    """A number, or text such as ``7 e-`` or ``31.8 ke-``."""
    bare = _without_unit(value, "e[-⁻]?")
    text = _without_unit(bare, "k")
    if (number := parse_number(text, what)) < 0:
        raise InputError(f"{what} must be 0 or more, not {number:g}")
    return number if text == bare else 1000 * number


def _share(value: object, what: str) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        return parse_number(value.strip()[:-1], what) / 100
    return parse_number(value, what)
