"""From a scene's luminance and a lens to electrons per second."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.framing import Rectangle, parse_window, window_text
from hbe_sim.base.spelling import find_name, parse_positive
from hbe_sim.model.camera import Camera, checked_camera
from hbe_sim.model.cfa import Cfa

# Median luminances in cd/m²: about those of 18% grey under 0.2, 20, 500 and 50,000 lux.
LIGHTS = {"moonlit-street": 0.01, "night-street": 1.0, "indoors": 30.0, "daylight": 3000.0}
"""Named brightnesses for `illuminate`: the median luminance of a scene, in cd/m²."""
F_NUMBER = 2.8
PERCENTILES = {"darkest": 0.1, "median": 50, "highlights": 99.9, "brightest": 100}
_PHOTONS_PER_LUX = 4090  # each second on each µm², at 555 nm


def illuminate(
    scene: ArrayLike,
    camera: Camera,
    luminance: float | str = "indoors",
    f_number: float = F_NUMBER,
    *,
    of: Rectangle | None = None,
) -> Array:
    """Give a scene a real brightness, so that exposure times are real seconds.

    Parameters
    ----------
    scene
        Linear light in any unit, H x W or H x W x 3.
    camera
        It must have a ``pixel_pitch`` and a ``quantum_efficiency``, as every preset does.
    luminance
        A luminance in cd/m², or one of the names in `LIGHTS`:
        ``moonlit-street``, ``night-street``, ``indoors`` or ``daylight``.
    f_number
        That of the lens, which is taken to lose no light.
    of
        What has that luminance: the scene's ``median`` (the default), its ``highlights`` (the
        99.9th percentile), a value of 1 in it (``unit``), or the mean of a rectangle such as
        ``"0:64,128:192"``.

    Returns
    -------
    numpy.ndarray
        The scene, of the same shape, in electrons per second on an unfiltered pixel.

    Examples
    --------
    >>> import hbe_sim
    >>> camera = hbe_sim.load_camera().replace(pixel_pitch=4.3, quantum_efficiency=0.4)
    >>> lit = hbe_sim.illuminate([[1.0, 2.0, 4.0]], camera, luminance=100, f_number=2.8)
    >>> round(float(lit[0, 1]), -3)
    303000.0
    """
    image = checked_image(scene, "the scene", colour=True)
    rate = electron_rate(checked_camera(camera), parse_positive(f_number, "the f-number"))
    factor = np.float64(rate * parse_luminance(luminance) / reference_value(image, of))
    return checked_image(image * factor, "the lit scene", colour=True)


def electron_rate(camera: Camera, f_number: float) -> float:
    """The electrons per second that 1 cd/m² makes in an unfiltered pixel."""
    for name in ("pixel_pitch", "quantum_efficiency"):
        if not getattr(camera, name):
            raise InputError(
                f"camera {camera.name} has no {name}, so its light cannot be worked out; add it "
                f"to the camera's file, or give --camera-set {name}=VALUE"
            )
    lux = math.pi / (4 * f_number**2)
    return lux * _PHOTONS_PER_LUX * camera.pixel_pitch**2 * camera.quantum_efficiency


def reference_value(image: Array, of: Rectangle | None) -> float:
    """The value in ``image`` of the part whose luminance is stated."""
    part, grey = parse_reference(of or "median"), Cfa.sample(image, None)
    if part == "unit":
        return 1.0
    if part in PERCENTILES:
        value = np.percentile(grey, PERCENTILES[part])
    else:
        value = grey[parse_window(part, grey.shape, "the region of the luminance")].mean()
    if value <= 0:
        raise InputError(
            f"the scene's {part} is black, so it cannot be given a luminance; state that of the "
            "highlights or of a region instead, with --luminance-of"
        )
    return float(value)


def parse_reference(value: Any) -> str:
    """The name of a part of a scene, or a rectangle as text."""
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return find_name(value, ("median", "highlights", "unit"), "part of the scene")
    return window_text(value)


def parse_luminance(value: object) -> float:
    """A luminance in cd/m², from a number or from a name in `LIGHTS`."""
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return LIGHTS[find_name(value, LIGHTS, "light")]
    return parse_positive(value, "the luminance")
