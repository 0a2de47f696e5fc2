import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_methods.patches.blotches import smoothed

ARRAYS = ["GRBG", "quad-bayer", "x-trans", "RGBW", "RCCB"]


def shoot(scene, camera, cfa="RGGB", levels=(1, 16), seconds=1.0):
    mask = hbe_sim.make_mask("random", scene.shape[:2], levels)
    return hbe_sim.simulate(scene, camera, mask, seconds, cfa)


@pytest.mark.parametrize("cfa", ARRAYS)
@pytest.mark.parametrize("colour", [(2000, 1200, 300), (2000, 300, 1500)])
def test_a_flat_colour_comes_back_on_any_array(camera, cfa, colour):
    result = hbe_sim.reconstruct(shoot(np.full((36, 36, 3), colour, float), camera, cfa)).colour
    np.testing.assert_allclose(result.mean(axis=(0, 1)), colour, rtol=0.05)


@pytest.mark.parametrize("cfa", ARRAYS)
def test_the_picture_beats_a_restored_mosaic_that_is_then_demosaiced(camera, cfa):
    scene = hbe_sim.read_scene("builtin:interior")[330:394, 240:304]
    capture = shoot(scene, camera, cfa, seconds=0.3 * camera.full_well / scene.max())
    joint, apart = (
        hbe_sim.score(hbe_sim.develop(hbe_sim.reconstruct(capture, full_colour=on), capture), scene)
        for on in (True, False)
    )
    assert joint.pu21_psnr > apart.pu21_psnr + 0.5


def test_a_dim_grey_wall_has_no_blotches_and_keeps_its_small_red_lamp(camera):
    scene = np.full((64, 64, 3), 10.0)
    scene[30:34, 30:34] = 400, 10, 10
    result = hbe_sim.reconstruct(shoot(scene, camera, levels=(1,))).colour
    wall = ~ndimage.binary_dilation(scene[..., 0] > 10, iterations=3)
    noise = (10 + camera.read_variance / camera.gain**2) ** 0.5
    assert np.std((result - result.mean(axis=2, keepdims=True))[wall]) < noise / 15
    assert result[wall].mean() == pytest.approx(10, rel=0.05)
    red, green, blue = result[31:33, 31:33].mean(axis=(0, 1))
    assert red > 250
    assert max(green, blue) < 40


def test_blue_stays_even_where_red_and_green_clip_at_every_level(camera):
    scene = np.full((48, 48, 3), camera.full_well) * [3, 2, 0.2]
    blue = hbe_sim.reconstruct(shoot(scene, camera)).colour[..., 2]
    np.testing.assert_allclose(blue, 0.2 * camera.full_well, rtol=0.2)


def test_blotches_are_smoothed_but_a_step_far_above_the_noise_stays():
    step = np.where(np.arange(41) < 20, 0.0, 100.0) * np.ones((2, 30, 1))
    noisy = step + np.random.default_rng(0).normal(size=step.shape)
    errors = smoothed(noisy, np.full((30, 41), 0.02), (1, 2, 4), tightening=2) - step
    assert errors.std() < 0.2
    assert np.abs(errors).max() < 1
