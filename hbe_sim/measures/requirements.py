"""What a sensor must do, and the TOML file that says so."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.spelling import fold, match_keys, parse_integer, parse_number, parse_positive
from hbe_sim.io.text import reading_versioned
from hbe_sim.measures.contrast import CONTRAST, parse_contrast
from hbe_sim.measures.pixel import Pixel
from hbe_sim.measures.tolerances import Tolerance, parse_tolerances
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.flicker import Flicker
from hbe_sim.simulation.lens import Lens
from hbe_sim.simulation.scenes.reading import builtin_name, read_scene, scene_conditions

VERSION = 1
REQUIREMENT_KEYS = {
    "shutter_time": 'The longest time for which a pixel may be open, such as "1/60". Required.',
    "f_number": "That of the lens. Default: 2.8.",
    "scene": "A file or builtin:NAME. Its flare lies over all else as a veil; without it, none.",
    "luminance": "The scene's luminance in cd/m². Required if the scene has no unit of its own.",
    "luminance_of": "What has that luminance: median (the default), highlights, unit or a region.",
    "flare": "The lens's flare, in place of the design's. It needs a scene.",
    "dynamic_range": 'The least span from an SNR of 0 dB to saturation: "120 dB" or "20 stops".',
    "snr": "A table, or a list of them: the SNR is at_least so many dB, from one luminance to "
    "another, in cd/m².",
    "contrast_detection": "As snr, where at_least is a probability. Its contrast is Michelson's, "
    "0.2 by default.",
    "flicker": "A table with the least detection_index, the least mitigation_probability or the "
    "greatest modulation_index. The lamp's frequency, duty and luminance default to the scene's.",
    "bits_per_pixel": "The most bits that may be read for each pixel.",
    "tolerances": "A table of the camera's figures, dark_noise, saturation_capacity, "
    'readouts.FIGURE and lens.flare. Each varies evenly, by a share such as "10%" or by a number '
    "in its own unit, up or down.",
    "specimens": "How many specimens are drawn within the tolerances. Default: 200.",
    "yield": 'The share of the specimens that must pass, such as "95%". Default: all.',
}
DEMANDS = ("dynamic_range", "snr", "contrast_detection", "flicker", "bits_per_pixel")
SHORTEST_SHUTTER = 1e-6  # seconds
_CONDITIONS = ("shutter_time", "f_number", "luminance", "luminance_of")
_FLICKER_LIMITS = ("detection_index", "modulation_index", "mitigation_probability")
_DB_PER_STOP = 20 * math.log10(2)
_SPECIMENS, _MOST_SPECIMENS, _MOST_SPANS = 200, 10_000, 20
_LONGEST_SHUTTER, _DARKEST, _BRIGHTEST = 1e4, 1e-12, 1e12  # seconds, cd/m², cd/m²


@dataclass(frozen=True)
class Requirement:
    """The ``measure`` of a pixel must be at least ``limit``, or at most; both are in ``unit``."""

    name: str
    measure: Callable[[Pixel], float]
    limit: float
    unit: str
    is_maximum: bool = False

    def margin(self, value: float) -> float:
        """By how much ``value`` passes; negative if it fails. For a luminance it is in dB."""
        if self.unit == "cd/m²":
            return 20 * math.log10(value / self.limit) if value > 0 else -math.inf
        return round(self.limit - value if self.is_maximum else value - self.limit, 9)


@dataclass(frozen=True, eq=False)
class Requirements:
    """A whole file. ``flare`` replaces that of the design's lens, unless it is None."""

    each: tuple[Requirement, ...]
    conditions: Conditions
    scene: Array | None = field(repr=False)
    flare: float | None
    tolerances: tuple[Tolerance, ...]
    specimens: int
    least_yield: float
    has_flicker: bool

    def facts(self) -> dict[str, str]:
        """What was read, for ``hbe-sim info``."""
        facts = {"Requirements": f"within a shutter time of {self.conditions.shutter_time:.4g} s"}
        for each in self.each:
            bound = "at most" if each.is_maximum else "at least"
            facts[f"  {each.name}"] = f"{bound} {each.limit:.6g} {each.unit}"
        if self.tolerances:
            facts["Tolerances"] = ", ".join(map(str, self.tolerances))
            facts["Yield"] = f"{100 * self.least_yield:g}% of {self.specimens:,} specimens"
        return facts


def load_requirements(source: PathLike | Mapping[str, Any]) -> Requirements:
    """From a TOML file, or from the table that one would hold."""
    if isinstance(source, Mapping):
        return _parsed(source, Path())
    file = expanded(source)
    with reading_versioned(file, VERSION) as table:
        return _parsed(table, file.parent)


def _parsed(table: Mapping[str, Any], folder: Path) -> Requirements:
    given = match_keys(table, REQUIREMENT_KEYS, "key of the requirements")
    scene, conditions = _setting(given, folder)
    each = tuple(_demands(given, conditions))
    if not each:
        raise InputError(f"nothing is required; add one of {', '.join(DEMANDS)}")
    if not SHORTEST_SHUTTER <= (conditions.shutter_time or 0) <= _LONGEST_SHUTTER:
        raise InputError(
            f"shutter_time must give the longest shutter time, from {SHORTEST_SHUTTER:g} to "
            f'{_LONGEST_SHUTTER:g} seconds, such as "1/60"'
        )
    tolerances = parse_tolerances(_table(given.get("tolerances", {}), "tolerances"))
    if not tolerances and given.keys() & {"specimens", "yield", "tolerances"}:
        raise InputError('specimens need [tolerances], such as dark_noise = "10%"')
    if (
        count := parse_integer(given.get("specimens", _SPECIMENS), "specimens", 10)
    ) > _MOST_SPECIMENS:
        raise InputError(f"specimens must be {_MOST_SPECIMENS:,} or fewer, not {count:,}")
    flare = Lens(flare=_share(given["flare"], "flare")).flare if "flare" in given else None
    least_yield = _least_percent(given.get("yield", 1), "yield") / 100
    has_flicker = "flicker" in given
    return Requirements(each, conditions, scene, flare, tolerances, count, least_yield, has_flicker)


def _setting(given: Mapping[str, Any], folder: Path) -> tuple[Array | None, Conditions]:
    """The scene, and the conditions: its own, as the file changes them."""
    settings = {key: given[key] for key in _CONDITIONS if key in given}
    if "scene" not in given:
        if stray := given.keys() & {"luminance", "luminance_of", "flare"}:
            raise InputError(f'{min(stray)} needs a scene, such as scene = "builtin:night-road"')
        return None, Conditions(luminance=1).replace(**settings)
    source = given["scene"] if builtin_name(given["scene"]) else folder / expanded(given["scene"])
    own = scene_conditions(source)
    if "luminance" in settings:
        settings.setdefault("luminance_of", None)
    elif own.luminance is None:
        raise InputError("the scene has no unit; add its median luminance in cd/m², as luminance")
    return read_scene(source), own.replace(**settings)


def _demands(given: Mapping[str, Any], conditions: Conditions) -> Iterator[Requirement]:
    if "dynamic_range" in given:
        yield Requirement(
            "Dynamic range", Pixel.dynamic_range, _range(given["dynamic_range"]), "dB"
        )
    tops = []
    for span in _spans(given, "snr"):
        measure = partial(_least_snr, span=(span["from"], span["to"]))
        limit = parse_number(_without(span["at_least"], "dB"), "the least SNR, in dB,")
        tops.append(span["to"])
        yield Requirement(f"SNR, {_span_text(span)}", measure, limit, "dB")
    for span in _spans(given, "contrast_detection", "contrast"):
        contrast = parse_contrast(_share(span.get("contrast", CONTRAST), "the contrast"))
        measure = partial(_least_detection, span=(span["from"], span["to"]), contrast=contrast)
        limit = _least_percent(span["at_least"], "the least contrast detection")
        tops.append(span["to"] * (1 + contrast))
        name = f"Detection of {100 * contrast:g}% contrast, {_span_text(span)}"
        yield Requirement(name, measure, limit, "%")
    if tops:  # the spans fail at once if they saturate; this says by how much
        yield Requirement(
            "Saturation", lambda pixel: float(pixel.response.clips[-1]), max(tops), "cd/m²"
        )
    if "flicker" in given:
        yield from _flicker(given["flicker"], conditions.flicker)
    if "bits_per_pixel" in given:
        limit = parse_positive(given["bits_per_pixel"], "bits_per_pixel")
        yield Requirement("Bits per pixel", lambda p: p.design.bits_per_pixel, limit, "bits", True)


def _spans(given: Mapping[str, Any], name: str, *optional: str) -> Iterator[dict[str, Any]]:
    """The tables ``[name]`` or ``[[name]]``, with their luminances checked."""
    entries = given.get(name, [])
    entries = entries if isinstance(entries, list | tuple) else [entries]
    if name in given and not 0 < len(entries) <= _MOST_SPANS:
        raise InputError(f"{name} must be 1 to {_MOST_SPANS} tables with at_least, from and to")
    for entry in entries:
        span = _table(entry, name, ("at_least", "from", "to"), optional)
        span |= {end: _luminance(span[end], f"{end} in [{name}]") for end in ("from", "to")}
        if span["from"] > span["to"]:
            raise InputError(f"[{name}] runs from {_span_text(span)}; put the darker end first")
        yield span


def _flicker(entry: object, own: Flicker | None) -> Iterator[Requirement]:
    lamp_keys = ("frequency", "duty", "luminance")
    table = _table(entry, "flicker", () if own else lamp_keys, (*lamp_keys, *_FLICKER_LIMITS))
    duty = _share(table["duty"], "the duty") if "duty" in table else None
    frequency = _without(table.get("frequency", own and own.frequency), "Hz")
    flicker = Flicker(frequency, own.duty if duty is None and own else duty or 0, phase=0)
    if flicker.duty == 1:
        raise InputError("a lamp with a duty of 1 never flickers; give the share that it is on")
    if not table.keys() & set(_FLICKER_LIMITS):
        raise InputError(f"[flicker] requires nothing; add one of {', '.join(_FLICKER_LIMITS)}")
    lamp = _luminance(table["luminance"], "the lamp's luminance") if "luminance" in table else 0

    def measure(pixel: Pixel, key: str) -> float:
        return 100 * pixel.flicker(flicker, lamp or pixel.surround.lamp)[key]

    for key in (key for key in _FLICKER_LIMITS if key in table):
        is_maximum = key == "modulation_index"
        limit = 100 * _share(table[key], key) if is_maximum else _least_percent(table[key], key)
        if is_maximum and limit == 100:
            raise InputError("a modulation_index of 1 cannot fail; give the most that is allowed")
        name = f"Flicker {key.replace('_', ' ')}, {flicker.frequency:g} Hz"
        yield Requirement(name, partial(measure, key=key), limit, "%", is_maximum)


def _least_snr(pixel: Pixel, span: tuple[float, float]) -> float:
    return float(pixel.response.snr(pixel.grid(*span)).min())


def _least_detection(pixel: Pixel, span: tuple[float, float], contrast: float) -> float:
    return 100 * float(pixel.detection(pixel.grid(*span, contrast), contrast).min())


def _table(
    entry: object, name: str, needed: Sequence[str] = (), optional: Sequence[str] = ()
) -> dict[str, Any]:
    """``entry`` under the proper spelling of its keys, if they are given here."""
    keys = list(dict.fromkeys([*needed, *optional]))
    if not isinstance(entry, Mapping):
        raise InputError(f"{name} must be a table, [{name}], of {', '.join(keys) or 'figures'}")
    table = match_keys(entry, keys, f"key of [{name}]") if keys else dict(entry)
    if missing := [key for key in needed if key not in table]:
        raise InputError(f"[{name}] has no {' or '.join(missing)}; add it")
    return table


def _range(value: object) -> float:
    """A bare number is refused: 20 stops mistaken for 20 dB would pass every sensor."""
    found = re.fullmatch(r"(.*?)\s*(db|stops?)", str(value).strip(), re.IGNORECASE)
    if not found:
        raise InputError(
            f'dynamic_range needs its unit, as in "120 dB" or "20 stops", not {value!r}'
        )
    return parse_positive(found[1], "dynamic_range") * (
        1 if fold(found[2]) == "db" else _DB_PER_STOP
    )


def _luminance(value: object, what: str) -> float:
    luminance = parse_number(_without(value, "cd/m[²2]"), what)
    if not _DARKEST <= luminance <= _BRIGHTEST:
        raise InputError(f"{what} must be {_DARKEST:g} to {_BRIGHTEST:g} cd/m², not {luminance:g}")
    return luminance


def _share(value: object, what: str) -> float:
    """From 0 to 1, given so or as a percentage."""
    share = parse_number(_without(value, "%"), what) / (100 if "%" in str(value) else 1)
    if not 0 <= share <= 1:
        raise InputError(f'{what} must be from 0 to 1, or a text such as "90%", not {value!r}')
    return share


def _least_percent(value: object, what: str) -> float:
    if not (share := _share(value, what)):
        raise InputError(f"{what} is 0, which cannot fail; raise it or leave it out")
    return 100 * share


def _without(value: Any, unit: str) -> Any:
    return re.sub(rf"\s*{unit}\s*$", "", value, flags=re.I) if isinstance(value, str) else value


def _span_text(span: Mapping[str, float]) -> str:
    return f"{span['from']:,.10g} to {span['to']:,.10g} cd/m²"
