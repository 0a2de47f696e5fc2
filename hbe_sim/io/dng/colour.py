"""A DNG's colour tags, combined as in the specification's "Mapping Camera Color Space to XYZ"."""

from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.io.sensor_tags import FILTERS, filter_mixes
from hbe_sim.io.tiff_tags import DOUBLE, Entry, Tags

D65_WHITE = (0.95047, 1.0, 1.08883)
_DAYLIGHT = 6500.0
# Correlated colour temperatures in kelvin, each with EXIF's codes for that light.
_LIGHTS = {
    2850: (3, 17),
    2925: (16,),
    3200: (24,),
    3525: (15,),
    4150: (2, 14),
    5000: (23,),
    5050: (13,),
    5500: (1, 4, 9, 18, 20),
    6400: (12,),
    6500: (10, 19, 21),
    7500: (11, 22),
}
_KELVIN = {code: kelvin for kelvin, codes in _LIGHTS.items() for code in codes}
_PASSES = 30


@dataclass(frozen=True, eq=False)
class Colour:
    """What a capture keeps of the colour tags. Each is None if the file does not give it.

    ``daylight_matrix`` takes XYZ to camera RGB. ``as_shot_matrix`` takes camera RGB, after
    ``white_balance``, to XYZ.
    """

    daylight_matrix: Array | None = None
    white_balance: Array | None = None
    as_shot_matrix: Array | None = None


@dataclass(frozen=True, eq=False)
class _Profile:
    """The matrices for one light. ``specimen`` takes the reference camera's RGB to this one's."""

    kelvin: float
    colour: Array
    specimen: Array
    forward: Array | None

    @property
    def xyz_to_camera(self) -> Array:
        return np.asarray(self.specimen @ self.colour)


def read_colour(tags: Tags) -> Colour:
    """The daylight matrix, the white balance, and the matrix for the light of the shot."""
    profiles = _profiles(tags)
    neutral = _factors(tags, "AsShotNeutral", 3)
    if not profiles:
        return Colour(white_balance=None if neutral is None else 1 / neutral)
    daylight = _blended(profiles, _DAYLIGHT)
    chromaticity = _factors(tags, "AsShotWhiteXY", 2)
    if neutral is not None:
        profile = _for_neutral(profiles, neutral)
    elif chromaticity is not None:
        white = np.append(chromaticity, 1 - chromaticity.sum())
        profile = _blended(profiles, _temperature(white))
        neutral = _if_positive(profile.xyz_to_camera @ white)
    if neutral is None:
        matrix = _balanced_to_xyz(daylight, daylight.xyz_to_camera @ D65_WHITE)
        return Colour(daylight.xyz_to_camera, None, matrix)
    return Colour(daylight.xyz_to_camera, 1 / neutral, _balanced_to_xyz(profile, neutral))


def in_rgb(tags: Tags) -> Tags:
    """The colour tags for R, G and B, where the file gives them for other filters."""
    codes = tags.integers("CFAPlaneColor", [0, 1, 2])
    if codes == [0, 1, 2]:
        return tags
    to_rgb = np.linalg.pinv(filter_mixes("".join(FILTERS[code] for code in codes)))
    balance, neutral = (_factors(tags, n, len(codes)) for n in ("AnalogBalance", "AsShotNeutral"))
    # Filters that are not the mixes that their names suggest can leave a colour negative.
    if neutral is not None and _if_positive(neutral := to_rgb @ neutral) is None:
        return Tags()
    found = {"AsShotNeutral": neutral}
    for name in "ColorMatrix1", "ColorMatrix2":
        if (matrix := tags.numbers(name)) is not None and matrix.size == to_rgb.size:
            found[name] = to_rgb * (1 if balance is None else balance) @ matrix.reshape(-1, 3)
    kept = tags.only("AsShotWhiteXY", "CalibrationIlluminant1", "CalibrationIlluminant2")
    entries = {name: Entry.of(DOUBLE, value) for name, value in found.items() if value is not None}
    return Tags(kept | Tags.named(**entries))


def _profiles(tags: Tags) -> list[_Profile]:
    """From the warmest light to the coolest. Only those of a known light, if there are any."""
    # A specimen's calibration holds only for the matrices that it was measured against.
    fits = tags.text("CameraCalibrationSignature") == tags.text("ProfileCalibrationSignature")
    balance = _factors(tags, "AnalogBalance", 3)
    found: dict[float, _Profile] = {}
    for index in 1, 2, 3:
        colour = _matrix(tags, f"ColorMatrix{index}")
        if colour is not None:
            calibration = _matrix(tags, f"CameraCalibration{index}") if fits else None
            specimen = np.eye(3) if calibration is None else calibration
            specimen = specimen if balance is None else balance[:, None] * specimen
            kelvin = _KELVIN.get(int(tags.number(f"CalibrationIlluminant{index}")), 0)
            forward = _matrix(tags, f"ForwardMatrix{index}")
            found.setdefault(kelvin, _Profile(kelvin, colour, specimen, forward))
    return [found[kelvin] for kelvin in sorted(found) if kelvin] or list(found.values())


def _blended(profiles: list[_Profile], kelvin: float) -> _Profile:
    """Linear in the inverse of the temperature. Beyond the calibrated lights, the nearest one."""
    if len(profiles) == 1:
        return profiles[0]
    places = [-1 / profile.kelvin for profile in profiles]
    weights = [np.interp(-1 / kelvin, places, unit) for unit in np.eye(len(profiles))]
    forwards = [profile.forward for profile in profiles if profile.forward is not None]
    forward = forwards[0] if forwards else None
    if len(forwards) == len(profiles):
        forward = np.tensordot(weights, forwards, 1)
    return _Profile(
        kelvin,
        np.tensordot(weights, [profile.colour for profile in profiles], 1),
        np.tensordot(weights, [profile.specimen for profile in profiles], 1),
        forward,
    )


def _for_neutral(profiles: list[_Profile], neutral: Array) -> _Profile:
    """The light decides the matrix and the matrix decides the light, so this iterates."""
    kelvin = 5000.0
    for _ in range(_PASSES):
        white = np.linalg.solve(_blended(profiles, kelvin).xyz_to_camera, neutral)
        kelvin = (kelvin + _temperature(white)) / 2
    return _blended(profiles, kelvin)


def _temperature(xyz: Array) -> float:
    """McCamy's cubic, held to the range of lights in which it rises."""
    x, y = xyz[:2] / xyz.sum()
    slope = np.clip(np.nan_to_num((x - 0.3320) / max(y - 0.1858, 1e-3)), -1, 1)
    return float(np.polyval([-449, 3525, -6823.3, 5520.33], slope))


def _balanced_to_xyz(profile: _Profile, neutral: Array) -> Array | None:
    """Equal R, G and B give D50 with a forward matrix, and else the light's own white."""
    if profile.forward is None:
        matrix = np.linalg.inv(profile.xyz_to_camera) * neutral
    else:
        to_reference = np.linalg.inv(profile.specimen)
        matrix = (profile.forward / (to_reference @ neutral)) @ to_reference * neutral
    white = _if_positive(matrix.sum(axis=1))
    return None if white is None or neutral.min() <= 0 else np.asarray(matrix / white[1])


def _matrix(tags: Tags, name: str) -> Array | None:
    """Some writers fill a matrix that they do not know with zeros."""
    values = tags.numbers(name)
    if values is None or len(values) != 9 or np.linalg.matrix_rank(values.reshape(3, 3)) < 3:
        return None
    return values.reshape(3, 3)


def _factors(tags: Tags, name: str, count: int) -> Array | None:
    """Some writers add a value for the second green."""
    values = tags.numbers(name)
    return None if values is None or len(values) < count else _if_positive(values[:count])


def _if_positive(values: Array | None) -> Array | None:
    return values if values is not None and ((values > 0) & (values < np.inf)).all() else None
