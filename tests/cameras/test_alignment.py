import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_sim.cameras.brackets.alignment import Motion, measure_motion, moved_back

Y, X = np.indices((64, 80)).astype(float)
SCENES = {
    "waves": 120 + 100 * np.sin(X / 8.5) * np.cos(Y / 11.5),
    "blinds": 120 + 100 * np.sin(Y * 1.1),
    "one edge": 40 + 200 / (1 + np.exp(40 - X - Y / 3)),
    "a glow": 20 + 300 * np.exp(-((X - 40) ** 2 + (Y - 30) ** 2) / 500),
    "a chessboard": 50 + 150 * ((X // 4 + Y // 4) % 2),
}


def measured(scene, moved, seed):
    rng = np.random.default_rng(seed)
    fixed, moving = rng.poisson(8 * scene) / 8, rng.poisson(2 * moved) / 2
    return measure_motion(fixed, Motion((128, 160)), moving)


@pytest.mark.parametrize("name", SCENES)
def test_a_still_scene_has_not_moved_however_little_locates_it(name):
    assert [measured(SCENES[name], SCENES[name], seed).largest_shift for seed in (0, 1)] == [0, 0]


def test_a_movement_of_under_a_pixel_is_still_found():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=Y.shape), 1.5)
    scene = 200 * np.exp(0.5 * texture / texture.std())
    motion = measured(scene, ndimage.shift(scene, (0, 0.3), mode="mirror"), 0)
    assert motion.coefficients[0] == pytest.approx([0, 0.6], abs=0.15)


@pytest.mark.parametrize("interpolate", [False, True])
def test_row_offsets_and_bad_pixels_do_not_move_with_the_scene(camera, interpolate):
    offsets, bad = np.array([[0], [9], [-7]]), (Y == 20) & (X == 30)
    raw = np.where(bad, 9000, 3048 + np.resize(offsets, (64, 1)))
    frame = hbe_sim.Capture(raw, camera, np.ones(Y.shape), black_offsets=offsets, bad_pixels=bad)
    motion = Motion(Y.shape, np.vstack([[1.4, 2], np.zeros((5, 2))]))
    moved = moved_back(frame, motion, interpolate=interpolate)
    np.testing.assert_array_equal(moved.raw - moved.black, 1000)
