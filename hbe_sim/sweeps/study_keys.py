"""The keys of a study file, and the forms that their values may take."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.options import Option
from hbe_sim.base.spelling import parse_number

# Each condition that a design shares with its plain sensor, under the key that lists its values.
CONDITIONS = {
    "shutter_times": "shutter_time",
    "luminances": "luminance",
    "luminance_of": "luminance_of",
    "f_numbers": "f_number",
    "pans": "pan",
    "objects": "object",
    "velocities": "velocity",
    "flicker_frequencies": "flicker_frequency",
    "flicker_duties": "flicker_duty",
    "flicker_where": "flicker_where",
    "flicker_phases": "flicker_phase",
}
KEYS = {
    "title": "The report's title. Default: the file's name.",
    "scenes": "Image files or builtin:NAME; or tables with a scene and its own crop and transfer.",
    "crop": "The part of every scene to use: a central size, or TOP:BOTTOM,LEFT:RIGHT.",
    "transfer": "How the scenes' files encode light, such as srgb. Default: auto.",
    "designs": "Ready designs or design files. Each gives the parts that the study does not list.",
    "cameras": "Presets or camera files. Default: canon-7d-iso200.",
    "camera_parameters": "A table with the values to try for any figure of the camera.",
    "cfas": "Colour filter arrays, such as RGGB, quad-RGGB or mono. Default: mono.",
    "readouts": "Ways to read a pixel. Each is a list of tables with a readout's figures, a design "
    "whose readouts to take, or none. Without masks or levels, the sensor then has no mask.",
    "binnings": "The sides of a bin, in pixels. Default: 1.",
    "binning_modes": "What a bin sums: charge or digital. Default: charge.",
    "flares": "The shares of the light that the lens spreads over the frame. Default: 0.",
    "psfs": "Images of the lens's point spread function, or none.",
    "effects": "Sensor effects from plugins. All of them apply to every run.",
    "effect_options": "A table with the values to try for the effects' options.",
    "masks": "Patterns, files of masks, or none. Default: random.",
    "mask_options": "A table with the values to try for the patterns' options.",
    "levels": "Lists of relative exposures, for each mask. Default: [1, 8, 64, 512].",
    "mechanisms": "How the levels are made: optical, time or gain. Default: optical.",
    "exposure_times": "Fixed exposures of level 1 in seconds, or auto for each run's best.",
    "exposure_stops": "Fixed exposures, in stops above the automatic one.",
    "shutter_times": "Limits on the time for which any pixel is exposed, in seconds, or none.",
    "luminances": "The scenes' luminances in cd/m², or names such as indoors.",
    "luminance_of": "What has that luminance: median, highlights, unit or a rectangle.",
    "f_numbers": "The f-numbers of the lens. They need a luminance. Default: 2.8.",
    "pans": "Speeds of the whole picture, each as [rows, columns] in pixels per second.",
    "objects": "Parts of the scene that move, each as TOP:BOTTOM,LEFT:RIGHT.",
    "velocities": "Speeds of that part, each as [rows, columns] in pixels per second.",
    "flicker_frequencies": "Pulses of the lamps per second, or none for steady lamps.",
    "flicker_duties": "The shares of the time for which the lamps are on. Default: 0.5.",
    "flicker_where": "The pulsed lamps: highlights, or rectangles parted by ';'. Default: all.",
    "flicker_phases": "How far into a period the shot falls, 0 to 1. Default: drawn by the seed.",
    "correct_faults": "Whether the camera's faults are corrected: true, false or both.",
    "methods": "The methods. Default: all that `hbe-sim list` marks as compared.",
    "method_options": "A table with the values to try for the methods' options.",
    "seeds": "Seeds of the masks and the noise. Default: 0.",
    "white_luminance": "The cd/m² at which the scores see a scene's white. Default: 4000.",
}

Value = TypeVar("Value")


@contextmanager
def under(key: str) -> Iterator[None]:
    """Refusals in the block name the key."""
    try:
        yield
    except (InputError, FileError) as error:
        raise type(error)(f"in {key}: {error}") from error


def listed(value: object) -> list[Any]:
    """A lone value stands for a list of one."""
    if value == []:
        raise InputError("the list is empty; give it a value, or leave the key out")
    return value if isinstance(value, list) else [value]


def lists_of_numbers(value: object) -> list[Any]:
    """``[1, 8]`` is one list of numbers; ``[[1, 8], [1, 4]]`` and ``["1,8", "1,4"]`` are two."""
    items = listed(value)
    numbers = [_is_number(item) for item in items]
    if any(numbers) and not all(numbers):
        raise InputError(f"{items} is not all numbers or all lists; write [[1, 8], [1, 4, 16]]")
    return [items] if all(numbers) else items


def _is_number(value: object) -> bool:
    with suppress(InputError):
        return math.isfinite(parse_number(value, "a value"))
    return False


def option_values(option: Option, value: object) -> list[Any]:
    """The values to try of an option."""
    values = lists_of_numbers(value) if option.type is tuple else listed(value)
    return distinct([option.parse(item) for item in values])


def distinct(values: list[Value]) -> list[Value]:
    """Each value once, in order."""
    return list({repr(value): value for value in values}.values())


def as_table(value: object) -> Mapping[str, Any]:
    """An empty one for a key that was left out."""
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise InputError("this must be a table; write its name in square brackets above its keys")
    return value


def as_name(value: object) -> str:
    """Of a file, a preset or a plugin."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{value!r} is not a name; write a name or a path in quotes")
    return value.strip()
