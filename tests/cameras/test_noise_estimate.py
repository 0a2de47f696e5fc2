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


@pytest.mark.parametrize(
    ("name", "pattern", "cfa"),
    [
        ("canon-7d-iso200", "none", None),
        ("canon-7d-iso200", "regular", "RGGB"),
        ("canon-7d-iso200", "random", None),
        ("canon-7d-iso200", "none", "x-trans"),
        ("sony-a7r3-iso800", "none", "RCCB"),
        ("sony-a7r3-iso800", "regular", "quad-RGGB"),
        ("sony-a7r3-iso800", "random", "RGGB"),
    ],
)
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


def frame_of(electrons, gain=1.0, cfa=None):
    rng = np.random.default_rng(0)
    raw = gain * rng.poisson(electrons) + rng.normal(64, 2, electrons.shape)
    camera = hbe_sim.Camera(gain=7, read_variance=1, black_level=64, saturation=4095)
    return hbe_sim.Capture(raw.round(), camera, np.ones(raw.shape), cfa=cfa)


@pytest.mark.parametrize("gravel", [0, 96])
def test_one_smooth_brightness_is_enough_for_the_gain(gravel):
    scene = np.full((192, 192), 1000.0)
    scene[:gravel] = np.random.default_rng(1).uniform(120, 280, (gravel, 192))
    assert estimate_noise([frame_of(scene)]).gain == pytest.approx(1, rel=0.1)


def test_a_drawn_ramp_gives_no_gain(camera):
    ramp = np.arange(4096).reshape(64, 64)
    frame = hbe_sim.Capture(ramp, camera.replace(black_level=0), np.ones(ramp.shape), cfa="RGGB")
    with pytest.raises(hbe_sim.InputError, match="noise"):
        estimate_noise([frame])


def test_a_dark_frame_is_said_not_to_show_the_gain(tmp_path):
    np.savez(tmp_path / "a.npz", raw=frame_of(np.zeros((128, 128))).raw, black=64, exposure_time=1)
    with pytest.warns(hbe_sim.HbeWarning, match="could not be measured.*too little light"):
        assert hbe_sim.examine_capture(tmp_path / "a.npz").is_assumed("gain")


@pytest.mark.parametrize("factors", [(1, 1, 1), (1.7, 1, 1.9)])
def test_a_white_balance_in_the_raw_values_is_found_as_colour_gains(factors):
    gains = np.array(factors)[hbe_sim.Cfa("RGGB").channel_map(BANDS.shape)]
    frame = frame_of(3000 * BANDS / gains, gains, "RGGB")
    found = estimate_noise([frame]).applied_to(frame)
    seen = found.camera.gain * (1 if found.gain_factors is None else found.gain_factors)
    assert seen == pytest.approx(gains[:2, :2], rel=0.1)


def test_a_real_quad_bayer_frame_gives_a_gain_near_the_mean_of_its_colours(data):
    with pytest.warns(hbe_sim.HbeWarning, match="no colour matrix"):
        frame = hbe_sim.open_capture(data / "polar/hall_quad.npz")
    assert frame.camera.black_level == -0.5
    found = estimate_noise([dataclasses.replace(frame, gain_factors=None)])
    assert 1 / 1.5 < found.gain / 0.0339 < 1.5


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
