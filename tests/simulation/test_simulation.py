import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats

from hbe_sim import BAYER_ORDERS, Camera, HbeWarning, InputError, make_mask, observe, simulate
from hbe_sim.simulation import stages

LEVELS = (1, 8, 64, 512)
SHAPE = (256, 256)
FLAT = np.ones(SHAPE)


def assert_moments(samples, mean, variance):
    """Within 4.5 standard errors of each."""
    samples = samples.astype(float)
    assert abs(samples.mean() - mean) < 4.5 * np.sqrt(variance / samples.size)
    assert abs(samples.var() / variance - 1) < 4.5 * np.sqrt(2 / samples.size)


@pytest.mark.parametrize("irradiance", [0, 40, 500, 5000])
@pytest.mark.parametrize("level", LEVELS)
def test_flat_fields_have_the_models_mean_and_variance_at_every_level(camera, irradiance, level):
    mask = make_mask("random", SHAPE, LEVELS)
    capture = simulate(irradiance * FLAT, camera, mask, exposure_time="1/200", seed=1)
    electrons = level * irradiance / 200
    here = mask == level
    assert_moments(capture.raw[here], 2048 + 0.87 * electrons, 0.87**2 * electrons + 30 + 1 / 12)
    seen = observe(capture)
    assert_moments(seen.values[here], irradiance, seen.variance_at(irradiance * FLAT)[here][0])


def test_shot_noise_is_poisson_and_not_a_gaussian_of_the_same_variance():
    counter = Camera(gain=1, read_variance=0, black_level=0, saturation=255)
    raw = simulate(0.7 * FLAT, counter, FLAT, exposure_time=1).raw
    found = np.bincount(np.minimum(raw, 4).ravel())
    chances = [*stats.poisson.pmf(range(4), 0.7), stats.poisson.sf(3, 0.7)]
    assert stats.chisquare(found, raw.size * np.array(chances)).pvalue > 1e-3


def test_raw_values_clip_at_zero_and_at_saturation():
    camera = Camera(gain=1, read_variance=100, black_level=0, saturation=1023)
    dark, bright = (simulate(light * FLAT, camera, FLAT, 1e8) for light in (0, 3e38))
    assert (dark.raw == 0).mean() == pytest.approx(stats.norm.cdf(0.5 / 10), abs=0.01)
    assert dark.raw.max() < 60
    assert (bright.raw == 1023).all()


def test_a_converter_deeper_than_16_bits_does_not_wrap_round():
    deep = Camera(gain=1, read_variance=4, black_level=100, saturation=2**32 - 1)
    assert_moments(simulate(3e9 * FLAT, deep, FLAT, 1).raw, 3e9 + 100, 3e9)


def test_prnu_repeats_from_shot_to_shot_and_noise_does_not(camera):
    uneven = camera.replace(prnu=0.02)
    first, second = (simulate(1e4 * FLAT, uneven, FLAT, 1, seed=n).raw / 1.0 for n in (0, 1))
    fixed, temporal = (0.87 * 1e4 * 0.02) ** 2, 0.87**2 * 1e4 + 30
    assert np.cov(first.ravel(), second.ravel())[0, 1] == pytest.approx(fixed, rel=0.03)
    assert_moments(first - second, 0, 2 * temporal)


def test_another_specimen_has_another_prnu_pattern(camera):
    maps = [
        simulate(FLAT, camera.replace(prnu=0.02, pattern_seed=n), FLAT).prnu_map for n in (0, 1)
    ]
    assert abs(np.corrcoef(maps[0].ravel(), maps[1].ravel())[0, 1]) < 0.02


@pytest.mark.parametrize(("use_prnu", "fixed"), [(True, 0), (False, 200**2)])
def test_prnu_is_divided_out_or_counts_as_noise(camera, use_prnu, fixed):
    seen = observe(simulate(1e4 * FLAT, camera.replace(prnu=0.02), FLAT, 1), use_prnu=use_prnu)
    variance = 1e4 + 30 / 0.87**2 + fixed
    assert_moments(seen.values, 1e4, variance)
    assert seen.variance_at(1e4 * FLAT).mean() == pytest.approx(variance, rel=0.01)


def test_a_measured_prnu_map_serves_a_smaller_scene_from_its_corner(camera):
    gains = np.random.default_rng(0).normal(1, 0.05, (300, 300)).astype(np.float32)
    capture = simulate(1e4 * FLAT, camera.replace(prnu_map=gains), FLAT, 1)
    np.testing.assert_array_equal(capture.prnu_map, gains[:256, :256])
    assert np.corrcoef(capture.raw.ravel(), capture.prnu_map.ravel())[0, 1] > 0.95


def test_a_measured_prnu_map_too_small_gives_way_to_a_pattern_of_its_strength(camera):
    gains = np.random.default_rng(0).normal(1, 0.05, (100, 100))
    with pytest.warns(HbeWarning, match="100 x 100, too small"):
        capture = simulate(FLAT, camera.replace(prnu_map=gains), FLAT)
    assert capture.prnu_map.std() == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_each_bayer_site_sees_the_colour_that_the_order_names(camera, cfa):
    light = {"R": 1000, "G": 3000, "B": 9000}
    capture = simulate(FLAT[..., None] * list(light.values()), camera, FLAT, 1, cfa.lower())
    assert capture.cfa == cfa
    for (y, x), colour in zip(np.ndindex(2, 2), cfa, strict=True):
        assert (capture.truth[y::2, x::2] == light[colour]).all()
        mean, variance = 2048 + 0.87 * light[colour], 0.87**2 * light[colour] + 30
        assert_moments(capture.raw[y::2, x::2], mean, variance)


def test_a_monochrome_sensor_sees_rec709_luminance(camera):
    truth = simulate(np.eye(3)[None], camera, np.ones((1, 3))).truth
    np.testing.assert_allclose(truth, [[0.2126, 0.7152, 0.0722]], rtol=1e-6)


def test_a_bayer_sensor_sees_through_the_cameras_colour_matrix(camera):
    sees_xyz = camera.replace(colour_matrix=np.eye(3))
    truth = simulate(np.ones((2, 2, 3)), sees_xyz, np.ones((2, 2)), cfa="RGGB").truth
    d65 = np.array([[0.95046, 1], [1, 1.08906]])
    np.testing.assert_allclose(truth, d65 / d65.max(), rtol=1e-3)


@pytest.mark.parametrize("levels", [(1, 8), (1, 1, 8, 64), (64, 1, 8, 512), (1, 2, 3, 4, 5, 6)])
def test_a_monochrome_regular_mask_is_laid_out_again_for_a_bayer_sensor(camera, levels):
    with pytest.warns(HbeWarning, match="laid out again"):
        capture = simulate(FLAT, camera, make_mask("regular", SHAPE, levels), cfa="GRBG")
    for y, x in np.ndindex(2, 2):
        assert set(capture.mask[y::2, x::2].ravel()) == set(levels)


def test_any_other_mask_that_starves_a_colour_is_kept_with_a_warning(camera):
    mask = make_mask("tile", SHAPE, (1, 2, 4, 8, 16, 32), layout="0 1 / 2 3 / 4 5 / 0 1")
    with pytest.warns(HbeWarning, match="keeps some of its levels from some colours"):
        np.testing.assert_array_equal(simulate(FLAT, camera, mask, cfa="RGGB").mask, mask)


def test_automatic_exposure_ignores_the_brightest_thousandth(camera):
    scene = FLAT.copy()
    scene[0, :30] = 1e6
    capture = simulate(scene, camera, 4 * FLAT)
    assert np.median(capture.raw) == pytest.approx(2048 + 0.9 * (15000 - 2048), abs=3)
    assert capture.saturated.sum() == 30


def test_the_size_of_the_bands_leaves_no_mark(camera, monkeypatch):
    faulty = camera.replace(crosstalk=0.1, blooming=0.9, dsnu=3, row_noise=2, mask_shift_y=0.3)
    scene = np.random.default_rng(0).lognormal(0, 2, (200, 40))
    mask = make_mask("random", scene.shape)
    whole = simulate(scene, faulty, mask).raw
    monkeypatch.setattr(stages, "_BAND_PIXELS", 1)
    np.testing.assert_array_equal(simulate(scene, faulty, mask).raw, whole)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mask": np.ones((4, 5))}, "the mask is 4 x 5 but the scene is 4 x 4"),
        ({"mask": np.zeros((4, 4))}, "must be above 0"),
        ({"scene": np.full((4, 4), np.nan)}, "NaN"),
        ({"scene": np.ones((4, 4, 2))}, "H x W or H x W x 3"),
        ({"camera": "canon-7d-iso200"}, "see load_camera"),
        ({"exposure_time": 0}, "above 0"),
        ({"cfa": "RGBQ"}, "unknown filter Q"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_bad_input_is_refused_with_its_cause(camera, changes, message):
    arguments = {"scene": np.ones((4, 4)), "camera": camera, "mask": np.ones((4, 4))}
    with pytest.raises(InputError, match=message):
        simulate(**arguments | changes)


@pytest.mark.parametrize("dtype", ["u1", ">u2", ">f4", "f2", "f8", "i8"])
def test_any_numeric_type_and_layout_gives_the_same_capture(camera, dtype):
    scene = np.random.default_rng(0).integers(0, 200, (9, 7, 3))
    mask = make_mask("random", (9, 7), (1, 8))
    odd = np.asfortranarray(scene.astype(dtype))
    odd.flags.writeable = False
    np.testing.assert_array_equal(
        simulate(odd, camera, mask.astype(dtype)).raw, simulate(scene, camera, mask).raw
    )


scenes = arrays.arrays(
    np.float32,
    st.tuples(st.integers(1, 9), st.integers(1, 9), st.sampled_from([1, 3])),
    elements=st.sampled_from([-1.0, 0.0]) | st.floats(2.0**-20, 2.0**40, width=32),
)
cameras = st.builds(
    Camera,
    gain=st.floats(0.01, 20),
    read_variance=st.floats(0, 1000),
    black_level=st.floats(0, 200),
    saturation=st.floats(255, 2**20),
    prnu=st.floats(0, 0.25),
    dsnu=st.floats(0, 10),
    hot_pixels=st.floats(0, 0.5),
    dead_pixels=st.floats(0, 0.5),
    adc_bits=st.integers(0, 16),
    lens_blur=st.sampled_from([0, 0.3, 5]),
    crosstalk=st.floats(0, 0.8),
    blooming=st.floats(0, 1),
    mask_error=st.floats(0, 0.25),
    mask_density_error=st.floats(-1, 1),
    mask_shift_x=st.floats(-1, 1),
    mask_shift_y=st.floats(-1, 1),
)
orders = st.sampled_from([None, *BAYER_ORDERS])


@given(scenes, cameras, orders, st.integers(0, 2**64))
def test_any_capture_is_repeatable_in_range_and_leaves_its_inputs_alone(scene, camera, cfa, seed):
    mask = make_mask("shuffled", scene.shape[:2], cfa=cfa)
    before = scene.copy(), mask.copy()
    capture = simulate(scene, camera, mask, cfa=cfa, seed=seed)
    assert capture.raw.dtype.kind == "u"
    assert capture.raw.max() <= camera.saturation
    assert capture.truth.min() >= 0
    np.testing.assert_array_equal(capture.mask, mask)
    np.testing.assert_array_equal(capture.raw, simulate(scene, camera, mask, None, cfa, seed).raw)
    np.testing.assert_array_equal(scene, before[0])
    np.testing.assert_array_equal(mask, before[1])


@given(scenes, cameras, orders, st.sampled_from([2.0**-20, 2.0**20]))
def test_automatic_exposure_gives_the_same_raw_frame_in_any_unit(scene, camera, cfa, unit):
    mask = make_mask("shuffled", scene.shape[:2], cfa=cfa)
    plain, scaled = (simulate(scene * k, camera, mask, cfa=cfa) for k in (1, unit))
    np.testing.assert_array_equal(scaled.raw, plain.raw)
    np.testing.assert_array_equal(scaled.truth, plain.truth * unit)
