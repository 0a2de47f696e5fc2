import dataclasses

import numpy as np
import pytest

import hbe_sim
from hbe_sim.cameras.frames.noise_estimate import estimate_noise
from hbe_sim.cameras.frames.saturation import saturation_level

# Flat bands from deep shadow to past saturation.
BANDS = np.repeat(np.geomspace(1e-4, 1, 16), 32)[:, None] * np.ones(512)


def estimate(scene, camera, pattern="none", cfa=None):
    mask = hbe_sim.make_mask(pattern, scene.shape, (1, 16), cfa=cfa)
    capture = hbe_sim.simulate(scene, camera, mask, cfa=cfa)
    unknown = camera.replace(gain=1, read_variance=1)
    return estimate_noise([dataclasses.replace(capture, camera=unknown)])


@pytest.mark.parametrize("cfa", [None, "RGGB"])
@pytest.mark.parametrize("pattern", ["none", "regular", "random"])
@pytest.mark.parametrize("name", ["canon-7d-iso200", "sony-a7r3-iso800"])
def test_smooth_areas_give_the_cameras_noise_under_any_mask(name, pattern, cfa):
    camera = hbe_sim.load_camera(name)
    found = estimate(BANDS, camera, pattern, cfa)
    assert found.gain == pytest.approx(camera.gain, rel=0.07)
    assert found.read_variance == pytest.approx(camera.read_variance, rel=0.35)


def test_texture_over_half_the_frame_is_not_taken_for_noise(camera):
    scene = BANDS.copy()
    scene[:, :256] *= np.random.default_rng(0).uniform(0.7, 1.3, (512, 256))
    assert estimate(scene, camera).gain == pytest.approx(camera.gain, rel=0.07)


@pytest.mark.parametrize("scene", [np.ones((4, 4)), np.ones((16, 16))])
def test_a_frame_too_small_to_show_its_noise_is_refused(camera, scene):
    with pytest.raises(hbe_sim.InputError, match="too few smooth"):
        estimate(scene, camera)


RAMP = np.random.default_rng(0).uniform(0, 18000, (400, 400)).astype("u2")


def test_the_first_colour_to_clip_sets_the_saturation():
    raw = np.minimum(RAMP, 16383)
    raw[::2, 1::2] = np.minimum(raw[::2, 1::2], 13600)
    raw[0, 1:9:2] = 16383  # hot pixels
    assert saturation_level(raw, 0, 16383) == 13600


def test_clipping_blurred_by_read_noise_counts_from_its_foot():
    clip = np.random.default_rng(1).normal(13600, 3, RAMP.shape)
    level = saturation_level(np.minimum(RAMP, clip).round(), 0, 16383)
    assert 13550 < level < 13590


def test_a_tag_under_every_colours_clipping_is_raised():
    assert saturation_level(np.minimum(RAMP, 16000), 0, 15000) == 16000


@pytest.mark.parametrize("share", [0.01, 0.75, 0.9])
def test_a_bright_flat_field_is_not_taken_for_clipping(camera, share):
    light = np.full((300, 300), share * camera.full_well)
    flat = hbe_sim.simulate(light, camera, np.ones(light.shape), 1)
    assert saturation_level(flat.raw, 2048, 15000) == 15000
