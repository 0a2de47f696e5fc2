"""The built-in scenes under File > Open Sample. The manifest needs one callable for each."""

from functools import partial
from typing import Any

from napari_hbe.readers import attend_current_viewer, read_layer
from napari_hbe.tasks import wait_for


def _sample(name: str) -> list[Any]:
    attend_current_viewer()
    return [wait_for(partial(read_layer, f"builtin:{name}"))]


studio = partial(_sample, "studio")
interior = partial(_sample, "interior")
arena = partial(_sample, "arena")
night_road = partial(_sample, "night-road")
step_wedge = partial(_sample, "step-wedge")
zone_plate = partial(_sample, "zone-plate")
slanted_edge = partial(_sample, "slanted-edge")
dead_leaves = partial(_sample, "dead-leaves")
color_checker = partial(_sample, "color-checker")
