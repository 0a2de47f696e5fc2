import numpy as np
import pytest

from hbe_sim import Cfa
from hbe_sim.cameras.frames.saturation import saturation_level

Y, X = np.indices((192, 192)) - 96
RADIUS = np.hypot(Y, X)


def shoot(signal, seed=0, gain=1.0):
    rng = np.random.default_rng(seed)
    return (
        (512 + gain * rng.poisson(signal / gain) + rng.normal(0, 2, Y.shape)).round().astype("u2")
    )


@pytest.mark.parametrize(("gain", "known"), [(0.2, True), (0.2, False), (1, True), (4, False)])
@pytest.mark.parametrize("power", [2, 4, 40])  # from a bell to a flat disc
@pytest.mark.parametrize("width", [4, 7, 15, 60])
def test_a_smooth_highlight_is_never_clipping(gain, known, power, width):
    for seed in range(3):
        raw = shoot(200 + 14000 * np.exp(-((RADIUS / width) ** power) / 2), seed, gain)
        assert saturation_level(raw, 512, 16383, gain if known else None) == 16383


@pytest.mark.parametrize(("blur", "gain"), [(0, None), (2, None), (20, None), (20, 1), (50, 1)])
@pytest.mark.parametrize("scene", ["ramp", "lamp"])
def test_blurred_clipping_is_found_at_its_foot(blur, gain, scene):
    signal = 120.0 * (X + 96) if scene == "ramp" else np.where(RADIUS < 20, 30000, 2000)
    clip = np.random.default_rng(1).normal(15200, blur, Y.shape).round()
    raw = np.minimum(shoot(signal), clip).astype("u2")
    level = saturation_level(raw, 512, 16383, gain)
    assert level >= 15200 - 8 * blur
    assert np.mean(raw[signal > 16000] >= level) > 0.995


@pytest.mark.parametrize("mean", range(168, 182))
def test_the_upper_tail_of_a_smooth_area_is_never_clipping(mean):
    raw = np.random.default_rng(mean).normal(mean, 3, Y.shape).round().astype("u1")
    assert saturation_level(np.where(X > 80, raw, raw // 4), 0, 255, 0.05) == 255


def test_the_real_quad_bayer_frame_clips_where_its_file_says(data):
    with np.load(data / "polar/hall_quad.npz") as file:
        assert saturation_level(file["raw"], -0.5, 255, 0.034, Cfa("quad-RGGB")) == 255


def test_a_flat_area_in_one_coarse_code_is_not_clipping_if_there_is_light_above_it():
    """A companded sensor's highest codes lie further apart than its noise."""
    raw = np.where(RADIUS < 20, 2**24 - 1, np.where(X > 0, 13_000_000, 1000 + X))
    assert saturation_level(raw, 512, 2**24 - 1, 1) == 2**24 - 1


@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_one_pixel_at_the_top_of_shifted_bits_is_saturated(bits):
    codes = np.random.default_rng(0).integers(0, 2 ** (bits - 1), Y.shape)
    assert saturation_level((codes << 16 - bits).astype("u2"), 0, 65535) == 65536 - 2 ** (16 - bits)


@pytest.mark.parametrize("level", [15000, 4095])
def test_a_lamp_of_nine_pixels_shows_where_the_sensor_clips(level):
    raw = np.minimum(shoot(np.where(RADIUS < 1.5, 30000, 1000)), level)
    assert saturation_level(raw, 512, 16383) == level


def test_a_small_lamp_shows_blurred_clipping_too():
    lamp = RADIUS < 4
    clip = np.random.default_rng(0).normal(15200, 20, Y.shape).round()
    raw = np.minimum(shoot(np.where(lamp, 30000, 1000)), clip)
    np.testing.assert_array_equal(raw >= saturation_level(raw, 512, 16383, 1), lamp)


@pytest.mark.parametrize("share", [0.002, 0.01, 0.04])
@pytest.mark.parametrize("strays", ["scattered", "at white"])
@pytest.mark.parametrize("blur", [0, 8])
def test_stray_pixels_above_a_plateau_do_not_hide_it(share, strays, blur):
    rng, signal = np.random.default_rng(0), 90.0 * (X + 96)
    raw = np.minimum(shoot(signal), rng.normal(14000, blur, Y.shape).round())
    hot = rng.integers(14001, 16384, Y.shape) if strays == "scattered" else 16383
    raw = np.where(rng.random(Y.shape) < share, hot, raw).astype("u2")
    assert 14000 - 8 * blur <= saturation_level(raw, 512, 16383) <= 14000 - 3 * blur
