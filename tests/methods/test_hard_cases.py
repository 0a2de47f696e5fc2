"""What every built-in method must survive."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbe_sim

CHOICES = [(method.name, {}) for method in hbe_sim.list_methods()]
CHOICES += [("hbe", {"preset": "fast"}), ("hbe", {"preset": "paper"})]
pytestmark = pytest.mark.parametrize(
    ("name", "options"), CHOICES, ids=[" ".join([n, *o.values()]) for n, o in CHOICES]
)
both_sensors = pytest.mark.parametrize("cfa", [None, "GRBG"])


def shoot(name, scene, camera, cfa=None, exposure_time=1.0):
    method = hbe_sim.get_method(name)
    pattern = "none" if not method.missing else "random" if method.irregular else "regular"
    mask = hbe_sim.make_mask(pattern, scene.shape, (1, 4, 16, 64), cfa=cfa)
    return hbe_sim.simulate(scene, camera, mask, exposure_time, cfa)


def ramp(rows, columns):
    y, x = np.indices((rows, columns))
    return 30 * 1.05**x * (1.5 + np.sin(y / 5))


@both_sensors
def test_black_frame_stays_within_the_readout_noise(name, options, cfa, camera):
    capture = shoot(name, np.zeros((40, 40)), camera, cfa)
    result = hbe_sim.reconstruct(capture, name, **options).irradiance
    assert np.abs(result).mean() < camera.read_variance**0.5 / camera.gain


def test_saturated_frame_gives_a_lower_bound_and_a_warning(name, options, camera):
    capture = shoot(name, np.full((24, 24), 1e7), camera)
    with pytest.warns(hbe_sim.HbeWarning, match="lower bound"):
        result = hbe_sim.reconstruct(capture, name, **options).irradiance
    np.testing.assert_allclose(result, camera.full_well, rtol=1e-5)


@both_sensors
def test_sun_larger_than_the_search_window_is_evenly_bright(name, options, cfa, camera):
    y, x = np.indices((112, 112)) - 56
    capture = shoot(name, np.where(np.hypot(y, x) < 44, 1e7, 300.0), camera, cfa)
    result = hbe_sim.reconstruct(capture, name, **options).irradiance
    assert np.median(result[:8, :8]) == pytest.approx(300, rel=0.1)
    if options.get("preset") != "paper":  # for the paper a saturated pixel is only a hole
        sun = result[np.hypot(y, x) < 32] / camera.full_well
        assert 0.85 < sun.min() <= sun.max() < 2


@both_sensors
def test_flat_noiseless_field_stays_flat(name, options, cfa):
    camera = hbe_sim.Camera(gain=1, read_variance=0, black_level=0, saturation=10000)
    mask = shoot(name, np.ones((32, 32)), camera, cfa).mask
    capture = hbe_sim.Capture(np.minimum(400 * mask, 10000), camera, mask, 1.0, cfa)
    result = hbe_sim.reconstruct(capture, name, **options).irradiance
    np.testing.assert_allclose(result, 400, rtol=0.01)


def test_flat_noiseless_image_stays_flat(name, options):
    known = np.ones((20, 20), bool)
    known[::2, ::2] = not hbe_sim.get_method(name).missing
    result = hbe_sim.restore(7.0 * known, name, known=known, **options)
    np.testing.assert_allclose(result, 7, rtol=1e-3)


@both_sensors
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (3, 5), (9, 1), (33, 47)])
def test_tiny_and_odd_frames_come_back_near_the_truth(name, options, cfa, shape, camera):
    capture = shoot(name, np.full(shape, 150.0), camera, cfa)
    result = hbe_sim.reconstruct(capture, name, **options).irradiance
    assert result.shape == shape
    assert np.median(result) == pytest.approx(150, rel=0.2)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_another_unit_gives_the_same_result_scaled(name, options, factor, camera):
    capture = shoot(name, ramp(48, 64), camera)
    scaled = hbe_sim.Capture(capture.raw, camera, capture.mask, exposure_time=1 / factor)
    results = [hbe_sim.reconstruct(c, name, **options).irradiance for c in (capture, scaled)]
    np.testing.assert_allclose(results[1] / factor, results[0], rtol=1e-4)


def test_noise_that_stops_at_an_edge_leaves_the_clean_side_untouched(name, options):
    variance = np.where(np.arange(32) < 13, 100.0, 0.0) * np.ones((32, 1))
    noisy = 50 + np.random.default_rng(0).normal(0, np.sqrt(variance / 4))
    result = hbe_sim.restore(noisy, name, noise_variance=variance, **options)
    np.testing.assert_array_equal(result[:, 13:], 50)
    assert np.abs(result - 50).mean() <= np.abs(noisy - 50).mean() * 1.001


@settings(max_examples=15)
@given(
    preset=st.sampled_from(hbe_sim.list_cameras()),
    cfa=st.sampled_from([None, "BGGR"]),
    stops=st.floats(-14, 1),
    contrast=st.sampled_from([0.01, 1, 10]),
)
def test_any_exposure_of_any_camera_gives_a_bounded_result(
    name, options, preset, cfa, stops, contrast
):
    camera = hbe_sim.load_camera(preset)
    texture = np.random.default_rng(0).normal(size=(20, 24)) + np.linspace(-3, 3, 24)
    scene = camera.full_well * 2 ** (stops + contrast * texture)
    scene[0, 0] = 0
    result = hbe_sim.reconstruct(shoot(name, scene, camera, cfa), name, **options).irradiance
    assert np.abs(result).max() < 100 * camera.full_well
