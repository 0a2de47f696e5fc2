"""A road junction at night, in cd/m², as the camera of a lorry sees it.

The luminances are plausible round figures, not measurements of a real street.
"""

import math
from functools import cache

import numpy as np

from hbe_sim.base.arrays import Array, read_only
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.flicker import Flicker
from hbe_sim.simulation.motion import Motion
from hbe_sim.simulation.scenes.canvas import Canvas, coloured

_SHAPE = 256, 384
_CAR = np.s_[200:250, 14:160]  # the rectangle round the car that crosses the junction
_CAR_SPEED = 200.0  # pixels per second to the right: about 20 km/h
_LAMP_FREQUENCY, _LAMP_DUTY = 97.0, 0.1  # Hz, and the share of each period that is lit
_HEADLIGHT, _STREET_LAMP, _TRAFFIC_LIGHT, _FIGURE = 1e5, 2e4, 5e3, 0.08  # cd/m²
_WHITE, _WARM, _COOL = (1, 1, 1), (1, 0.62, 0.26), (0.75, 0.9, 1.2)
_RED, _GREEN, _NIGHT = (1, 0.03, 0.02), (0.03, 1, 0.45), (0.5, 0.7, 1.5)
_VANISHING_X, _HORIZON = 200, 104  # pixels
_FOCAL_LENGTH, _EYE_HEIGHT = 450, 3.5  # pixels, metres
_JUNCTION = 196  # the row at which the crossing road begins
_KERB, _WALL = 4.2, 7.7  # metres from the middle of the road
_STREET_LAMPS = [(4.7, 27), (-4.7, 34), (4.7, 46), (-4.7, 62), (4.7, 85)]  # metres: aside, ahead
_SIGNALS = [(104, 72), (296, 72)]  # pixels: the red lamps
_WALK_SIGNAL = 311, 128
_LIT_SIGNALS = [*((x, y, 3.5, _RED) for x, y in _SIGNALS), (*_WALK_SIGNAL, 2.5, _GREEN)]
_RIM = 2  # pixels: each lamp also lights its own hood


def night_road() -> Array:
    """The scene, H x W x 3."""
    return _drawn().copy()


def conditions() -> Conditions:
    """Its unit, its pulsed traffic lights and its moving car."""
    corners = ((x, y, math.ceil(radius + _RIM)) for x, y, radius, _ in _LIT_SIGNALS)
    lamps = "; ".join(f"{y - half}:{y + half},{x - half}:{x + half}" for x, y, half in corners)
    return Conditions(
        luminance=1,
        luminance_of="unit",
        motion=Motion(object=_CAR, velocity=(0, _CAR_SPEED)),
        flicker=Flicker(_LAMP_FREQUENCY, _LAMP_DUTY, lamps),
    )


@cache
def _drawn() -> Array:
    canvas, rng = Canvas(_SHAPE), np.random.default_rng(0)
    canvas.light[:] = coloured(0.03 + 0.12 * canvas.glow(_VANISHING_X, _HORIZON, 120, 45), _NIGHT)
    _ground(canvas, rng)
    _houses(canvas, rng)
    _street_lamps(canvas)
    _oncoming_car(canvas)
    _figure(canvas)
    _traffic_lights(canvas)
    _crossing_car(canvas)
    return read_only(canvas.light)


def _seen(aside: float, up: float, ahead: float) -> tuple[float, float]:
    """The pixel at which a point of the street appears; its place is in metres."""
    scale = _FOCAL_LENGTH / ahead
    return _VANISHING_X + aside * scale, _HORIZON + (_EYE_HEIGHT - up) * scale


def _ground(canvas: Canvas, rng: np.random.Generator) -> None:
    """Asphalt, pavements and paint, under pools of light."""
    ahead = _FOCAL_LENGTH * _EYE_HEIGHT / np.maximum(canvas.y - _HORIZON, 0.5)
    aside = (canvas.x - _VANISHING_X) * ahead / _FOCAL_LENGTH

    def strip(left: float, right: float, near: float, far: float) -> Array:
        corners = (left, near), (right, near), (right, far), (left, far)
        return canvas.polygon([_seen(x, 0, z) for x, z in corners])

    pavement = strip(-20, -_KERB, 17.2, 900) + strip(_KERB, 20, 17.2, 900)
    centre_line = [strip(-0.07, 0.07, z, z + 3) for z in range(24, 100, 7)]
    zebra = [strip(x, x + 0.5, 17.8, 20.5) for x in np.arange(-3.75, 4)]
    near_line = [canvas.box(x, 252, x + 26, 254.5) for x in range(4, _SHAPE[1], 50)]
    paint = np.sum([*centre_line, *zebra, *near_line], axis=0)
    # The albedo of the crossing road has no grain, so the car's rectangle slides over it unseen.
    grain = 1 + 0.12 * rng.uniform(-1, 1, _SHAPE) * (canvas.y < _JUNCTION)
    albedo = (1 + 0.9 * pavement + 4 * paint) * grain
    pools = sum(
        2.2 / (1 + ((aside - 0.8 * x) ** 2 + (ahead - z) ** 2) / 14) ** 1.5
        for x, z in _STREET_LAMPS
    )
    beams = sum(9 * canvas.glow(x, 180, 6, 6) + canvas.glow(x, 184, 16, 6) for x in (143, 169))
    own_lights = 0.12 + 0.9 * ((canvas.y - 170) / 86).clip(0) ** 2
    light = coloured(pools, _WARM) + coloured(beams + own_lights, _COOL)
    canvas.paint(canvas.box(0, _HORIZON, *_SHAPE[::-1]), albedo[..., None] * light)


def _houses(canvas: Canvas, rng: np.random.Generator) -> None:
    """Two rows of house fronts, from far to near, with some windows lit."""

    def front(side: float, low: float, high: float, near: float, far: float) -> Array:
        corners = (low, near), (high, near), (high, far), (low, far)
        return canvas.polygon([_seen(side, up, z) for up, z in corners])

    lamplight = sum(canvas.glow(*_seen(1.4 * x, 4, z), 600 / z, 1100 / z) for x, z in _STREET_LAMPS)
    for side in (-_WALL, _WALL):
        for near, far in ((110, 400), (76, 110), (54, 76), (39, 54), (27, 39), (17.2, 27)):
            storeys, shade = rng.integers(3, 5), rng.uniform(0.6, 1.4)
            wall = coloured(0.025, _NIGHT) + coloured(0.5 * lamplight, _WARM)
            canvas.paint(front(side, 0, 2.7 * storeys + 0.6, near, 1.02 * far), shade * wall)
            for storey, bay in np.ndindex(storeys, 3):
                low, z = 1 + 2.7 * storey, near + (far - near) * (bay + 0.3) / 3
                lit = coloured(rng.uniform(4, 40), _WARM if rng.random() < 0.75 else _COOL)
                pane = front(side, low, low + 1.3, z, z + (far - near) / 8)
                canvas.paint(pane, lit if rng.random() < 0.3 else coloured(0.012, _NIGHT))


def _street_lamps(canvas: Canvas) -> None:
    for aside, ahead in reversed(_STREET_LAMPS):
        (x, top), (_, foot) = _seen(aside, 7.5, ahead), _seen(aside, 0, ahead)
        metre, lamp = _FOCAL_LENGTH / ahead, _seen(0.8 * aside, 7.35, ahead)
        pole = canvas.box(x - 0.06 * metre, top, x + 0.06 * metre, foot)
        arm = canvas.box(min(x, lamp[0]), top - 0.1 * metre, max(x, lamp[0]), top)
        canvas.paint(np.maximum(pole, arm), coloured(0.6, _WARM))
        canvas.light += coloured(1.5 * canvas.glow(*lamp, 0.5 * metre, 0.4 * metre), _WARM)
        canvas.paint(canvas.disc(*lamp, 0.11 * metre, 2.2), coloured(_STREET_LAMP, _WARM))


def _oncoming_car(canvas: Canvas) -> None:
    """It waits at the red light, with its headlights on."""
    body = (138, 170), (138, 154), (143, 143), (169, 143), (174, 154), (174, 170)
    canvas.paint(canvas.box(139, 168, 145, 175) + canvas.box(167, 168, 173, 175), 0.01)
    canvas.paint(canvas.polygon(body), coloured(0.3, (0.4, 0.6, 1.3)))
    canvas.paint(canvas.polygon([(142, 153), (145, 145), (167, 145), (170, 153)]), 0.03)
    canvas.paint(canvas.box(150, 159, 162, 163), 0.02)
    canvas.paint(canvas.box(151, 165, 161, 168), coloured(4, _WHITE))
    for x in (143.5, 168.5):
        canvas.light += coloured(6 * canvas.glow(x, 160, 4.5, 3.5), _COOL)
        canvas.paint(canvas.disc(x, 160, 2.6, 1.3), coloured(_HEADLIGHT, _COOL))


def _figure(canvas: Canvas) -> None:
    """Someone in dark clothes, who steps on to the crossing."""
    legs = (255, 166), (263, 166), (264, 177), (269, 188), (265, 189), (259, 175), (254, 189)
    coat = (255, 153), (262, 152), (267, 166), (265, 167), (263, 163), (264, 171), (254, 171)
    canvas.paint(canvas.polygon([*legs, (249, 189), (253, 177)]), coloured(_FIGURE / 3, _NIGHT))
    arm = (254, 162), (250, 167), (248, 165)
    canvas.paint(canvas.polygon([*coat, *arm]), coloured(_FIGURE, (1.6, 0.6, 0.5)))
    canvas.paint(canvas.disc(258, 148.5, 3.1, 0.85), coloured(2 * _FIGURE, (1.4, 0.9, 0.7)))


def _traffic_lights(canvas: Canvas) -> None:
    for x, y in _SIGNALS:
        canvas.paint(canvas.box(x - 1.2, y, x + 1.2, 190), coloured(0.35, _WHITE))
        canvas.paint(canvas.box(x - 8, y - 8, x + 8, y + 30), coloured(1.2, _WHITE))
        canvas.paint(canvas.box(x - 6.5, y - 6.5, x + 6.5, y + 28.5), 0.015)
        canvas.paint(canvas.disc(x, y + 11, 4), coloured(0.03, _WARM))
        canvas.paint(canvas.disc(x, y + 22, 4), coloured(0.03, _GREEN))
    x, y = _WALK_SIGNAL
    canvas.paint(canvas.box(x - 15, y - 6, x, y - 4), coloured(0.35, _WHITE))
    canvas.paint(canvas.box(x - 5.5, y - 14, x + 5.5, y + 5.5), 0.015)
    canvas.paint(canvas.disc(x, y - 9, 3), coloured(0.015, _RED))
    for x, y, radius, hue in _LIT_SIGNALS:
        canvas.paint(canvas.disc(x, y, radius + _RIM), coloured(1.5, hue))
        canvas.paint(canvas.disc(x, y, radius), coloured(_TRAFFIC_LIGHT, hue))


def _crossing_car(canvas: Canvas) -> None:
    top, left = _CAR[0].start, _CAR[1].start

    def part(*corners: tuple[int, int]) -> Array:
        return canvas.polygon(np.add(corners, (left, top)))

    roof = (9, 19), (22, 16), (38, 3), (60, 1), (84, 3), (104, 17), (132, 21), (142, 26)
    shine = 1.2 + 3.5 * canvas.glow(left + 80, top + 22, 70, 4)
    canvas.paint(canvas.disc(left + 73, top + 46, 2.5, 23), 0.05)
    canvas.paint(part((3, 39), (3, 25), *roof, (143, 39)), coloured(shine, (0.25, 0.75, 1.1)))
    glass = coloured(0.08, _NIGHT)
    canvas.paint(part((30, 17), (41, 6), (61, 4), (61, 17)), glass)
    canvas.paint(part((65, 17), (65, 4), (82, 6), (97, 17)), glass)
    canvas.paint(part((63, 19), (63, 37), (62, 37), (62, 19)), glass)
    for x in (31, 113):
        canvas.paint(canvas.disc(left + x, top + 37, 10.5), 0.02)
        canvas.paint(canvas.disc(left + x, top + 37, 6), coloured(3, _WHITE))
        canvas.paint(canvas.disc(left + x, top + 37, 2), 0.2)
    canvas.paint(part((132, 23), (140, 26), (141, 29), (134, 28)), coloured(3000, _COOL))
    canvas.paint(part((3, 25), (7, 22), (11, 23), (9, 28), (3, 28)), coloured(300, _RED))
