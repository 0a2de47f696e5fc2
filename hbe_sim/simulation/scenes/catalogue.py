"""Each built-in scene's name, description and maker, and the conditions that some bring."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.io.pictures import read_picture
from hbe_sim.simulation.scenes import charts, night_road
from hbe_sim.simulation.scenes.color_checker import color_checker


def _photograph(name: str) -> Array:
    """Lossy compression has left a few values just under zero."""
    return np.maximum(read_picture(Path(__file__).with_name(f"{name}.exr")).values, 0)


BUILT_IN: dict[str, tuple[str, Callable[[], Array]]] = {
    "studio": (
        "A dark studio with bright lamps; photograph by Greg Zaal, CC0.",
        partial(_photograph, "studio"),
    ),
    "interior": (
        "A room with sunlit windows; photograph by Greg Zaal, CC0.",
        partial(_photograph, "interior"),
    ),
    "arena": (
        "A circus with a floodlit ring and dark seats; photograph from Poly Haven, CC0.",
        partial(_photograph, "arena"),
    ),
    "night-road": (
        "A junction at night in cd/m²: headlights, a dim figure, pulsed lamps and a moving car.",
        night_road.night_road,
    ),
    "step-wedge": ("Sixteen grey steps a stop apart, above a smooth ramp.", charts.step_wedge),
    "zone-plate": (
        "Rings up to Nyquist, under 12 stops of light.",
        charts.zone_plate,
    ),
    "slanted-edge": ("Edges at 5 degrees, at four brightnesses.", charts.slanted_edge),
    "dead-leaves": ("Overlapping coloured discs, under 12 stops of light.", charts.dead_leaves),
    "color-checker": ("Six ColorCheckers, each 2.5 stops darker than the last.", color_checker),
}
OWN_CONDITIONS = {"night-road": night_road.conditions}
