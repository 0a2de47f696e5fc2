import numpy as np
import pytest

import hbe_sim
from hbe_sim.simulation.flicker import lamps_in

NAME = "builtin:night-road"


def test_the_night_road_runs_from_a_dim_figure_to_headlights_in_candelas():
    scene, conditions = hbe_sim.read_scene(NAME), hbe_sim.scene_conditions(NAME)
    luminance = hbe_sim.Cfa.sample(scene, None)
    assert luminance[160, [258, 143]] == pytest.approx([0.08, 1e5], rel=1e-3)
    assert conditions.luminances(scene)["brightest"] == pytest.approx(1e5)


def test_its_traffic_lights_are_pulsed_and_its_headlights_are_not():
    scene, flicker = hbe_sim.read_scene(NAME), hbe_sim.scene_conditions(NAME).flicker
    luminance, pulsed = hbe_sim.Cfa.sample(scene, None), lamps_in(scene, flicker)
    assert luminance[pulsed].max() == pytest.approx(5000)
    assert not np.isclose(luminance[~pulsed], 5000, rtol=1e-4).any()


def test_its_car_drives_off_and_leaves_an_empty_road():
    scene, conditions = hbe_sim.read_scene(NAME), hbe_sim.scene_conditions(NAME)
    design = hbe_sim.Design(hbe_sim.load_camera(), "none", (1,))
    first, later = (
        c.truth for c in hbe_sim.film(scene, design, conditions, frames=2, frame_rate=1)
    )
    assert later[200:250, 214:360] == pytest.approx(first[200:250, 14:160], rel=0.01)
    assert later[205:250, 14:160] == pytest.approx(first[205:250, 214:360], rel=0.15)  # lighting


def test_a_crop_keeps_the_lamps_and_the_car_in_their_places():
    cropped = hbe_sim.scene_conditions(NAME, "64:256,100:300")
    assert cropped.motion.object == "136:186,0:60"
    assert cropped.flicker.where[72 - 64, 104 - 100]
    assert hbe_sim.scene_conditions(NAME, "0:100,0:384").motion is None


def test_other_scenes_bring_no_conditions():
    assert hbe_sim.scene_conditions("builtin:studio", 64) == hbe_sim.Conditions()
