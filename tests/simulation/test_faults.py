"""Each fault against its closed form, through `simulate`."""

import numpy as np
import pytest

from hbe_sim import Camera, HbeWarning, camera_parameters, make_mask, observe, simulate

SHAPE = (256, 256)
FLAT = np.ones(SHAPE)
# So many electrons that shot noise is a few parts in 100,000.
IDEAL = Camera(gain=1, read_variance=0, black_level=0, saturation=4e9)
LIGHT = 1e9
FAULTS = {
    "dsnu": 3,
    "dark_current": 50,
    "row_noise": 3,
    "hot_pixels": 0.01,
    "dead_pixels": 0.01,
    "adc_bits": 8,
    "lens_blur": 0.5,
    "crosstalk": 0.05,
    "blooming": 0.2,
    "mask_error": 0.05,
    "mask_density_error": 0.05,
    "mask_shift_x": 0.1,
    "mask_shift_y": 0.1,
}


def shoot(camera, scene, mask=None, seconds=1, **settings):
    mask = np.ones(scene.shape[:2]) if mask is None else mask
    return simulate(scene, camera, mask, seconds, **settings).raw.astype(float)


def star(side, strength=LIGHT):
    scene = np.zeros((side, side))
    scene[side // 2, side // 2] = strength
    return scene


def test_every_fault_is_off_by_default_and_described(camera):
    described = {parameter.name: parameter.help for parameter in camera_parameters()}
    assert all(getattr(camera, name) == 0 and described[name] for name in FAULTS)


@pytest.mark.parametrize("name", FAULTS)
def test_reconstruction_sees_the_nominal_design(camera, name):
    scene = np.random.default_rng(0).lognormal(5, 1, (32, 32))
    mask = make_mask("random", scene.shape)
    sound, faulty = (
        simulate(scene, which, mask, 1)
        for which in (camera, camera.replace(**{name: FAULTS[name]}))
    )
    assert (faulty.raw != sound.raw).any()
    assert np.array_equal(faulty.truth, sound.truth) == (name != "lens_blur")
    np.testing.assert_array_equal(faulty.mask, mask)
    is_noise = name in ("dsnu", "row_noise", "adc_bits", "mask_error")
    assert np.all(
        (observe(faulty).variance_at(scene) > observe(sound).variance_at(scene)) == is_noise
    )


def test_dsnu_adds_its_variance_and_repeats(camera):
    first, second = (shoot(camera.replace(dsnu=8), 0 * FLAT, seed=n) for n in (0, 1))
    assert first.mean() == pytest.approx(2048, abs=0.2)
    np.testing.assert_allclose(np.cov(first.ravel(), second.ravel()), [[94, 64], [64, 94]], 0.03)


@pytest.mark.parametrize(("dark_time", "electrons"), [(0, 400), (0.5, 100)])
def test_dark_current_is_poisson_grows_with_time_and_ignores_the_mask(camera, dark_time, electrons):
    warm = camera.replace(dark_current=200, dark_time=dark_time)
    raw = shoot(warm, 0 * FLAT, make_mask("random", SHAPE), seconds=2 / 512)
    assert raw.mean() == pytest.approx(2048 + 0.87 * electrons, abs=0.3)
    assert raw.var() == pytest.approx(30 + 0.87**2 * electrons, rel=0.03)


def test_dark_current_under_automatic_exposure_asks_for_a_real_time(camera):
    with pytest.warns(HbeWarning, match="set the camera's dark_time"):
        simulate(FLAT, camera.replace(dark_current=1), FLAT)
    timed = camera.replace(dark_current=1000, dark_time=0.1)
    np.testing.assert_array_equal(*(simulate(k * FLAT, timed, FLAT).raw for k in (1, 1024)))


def test_row_noise_is_shared_along_a_row_and_new_in_each_shot(camera):
    first, second = (
        shoot(camera.replace(row_noise=4), np.zeros((8000, 30)), seed=n) for n in (0, 1)
    )
    assert first.mean(axis=1).var() == pytest.approx(16 + 30 / 30, rel=0.06)
    assert first.var(axis=1, ddof=1).mean() == pytest.approx(30, rel=0.02)
    assert abs(np.corrcoef(first.mean(axis=1), second.mean(axis=1))[0, 1]) < 0.05


def test_hot_and_dead_pixels_come_in_their_shares_and_stay_put(camera):
    worn = camera.replace(hot_pixels=0.02, dead_pixels=0.05)
    first, second = (shoot(worn, 5000 * FLAT, seed=n) for n in (0, 1))
    assert (first == 15000).mean() == pytest.approx(0.02, abs=0.002)
    assert (first < 2100).mean() == pytest.approx(0.05, abs=0.003)
    assert first[first < 2100].mean() == pytest.approx(2048, abs=0.5)
    np.testing.assert_array_equal(first == 15000, second == 15000)
    np.testing.assert_array_equal(first < 2100, second < 2100)


def test_a_shallow_adc_has_its_codes_and_adds_a_twelfth_of_a_step_squared():
    ramp = np.linspace(0, 4e9, FLAT.size).reshape(SHAPE)
    raw = shoot(IDEAL.replace(adc_bits=6), ramp)
    assert len(np.unique(raw)) == 64
    assert raw.max() == 4e9
    assert (raw - ramp).var() == pytest.approx((4e9 / 63) ** 2 / 12, rel=0.01)


def test_an_adc_finer_than_one_raw_unit_changes_nothing(camera):
    np.testing.assert_array_equal(shoot(camera.replace(adc_bits=14), FLAT), shoot(camera, FLAT))


@pytest.mark.parametrize("sigma", [0.2, 0.5, 2])
def test_lens_blur_keeps_the_light_and_spreads_it_with_its_variance(sigma):
    spread = shoot(IDEAL.replace(lens_blur=sigma), star(41)) / LIGHT
    assert spread.sum() == pytest.approx(1, rel=1e-3)
    for axis in (0, 1):
        assert spread.sum(axis) @ np.arange(-20, 21) ** 2 == pytest.approx(sigma**2, rel=0.01)


def test_lens_blur_comes_before_the_colour_filters_and_the_mask():
    mask = make_mask("random", (16, 16), (1, 2))
    colour = np.ones((16, 16, 3)) * [1e9, 5e8, 2e8]
    blurred, sharp = (shoot(IDEAL.replace(lens_blur=s), colour, mask, cfa="RGGB") for s in (2, 0))
    np.testing.assert_allclose(blurred, sharp, rtol=1e-3)


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_negative_light_takes_nothing_from_its_neighbours_through_the_lens(cfa):
    scene, soft = np.full((6, 6), LIGHT) - star(6, 3 * LIGHT), IDEAL.replace(lens_blur=1)
    np.testing.assert_array_equal(shoot(soft, scene, cfa=cfa), shoot(soft, scene.clip(0), cfa=cfa))


def test_light_that_only_the_blur_brings_to_a_pixel_is_exposed_for(camera):
    green_on_a_red_site = [[[0, 1e-9, 0], [0, 0, 0]]]
    shot = simulate(green_on_a_red_site, camera.replace(lens_blur=1), [[1, 1]], cfa="RGGB")
    assert shot.raw[0, 1] == pytest.approx(2048 + 0.9 * (15000 - 2048), rel=0.03)


def test_crosstalk_gives_each_neighbour_a_quarter_of_what_passed_the_mask():
    raw = shoot(IDEAL.replace(crosstalk=0.2), star(3), mask=1 + star(3, 1))
    expected = [[0, 0.05, 0], [0.05, 0.8, 0.05], [0, 0.05, 0]]
    np.testing.assert_allclose(raw / (2 * LIGHT), expected, rtol=1e-3)


def test_crosstalk_leaves_a_flat_field_flat_to_its_border():
    np.testing.assert_allclose(shoot(IDEAL.replace(crosstalk=0.5), LIGHT * FLAT), LIGHT, rtol=1e-3)


def test_blooming_spills_its_share_of_the_excess_into_four_neighbours():
    raw = shoot(IDEAL.replace(blooming=0.4), star(3, 4e9 + 1e10))
    np.testing.assert_allclose(raw, [[0, 1e9, 0], [1e9, 4e9, 1e9], [0, 1e9, 0]], rtol=1e-3)


def test_full_blooming_conserves_charge_while_neighbours_overflow_in_turn():
    raw = shoot(IDEAL.replace(blooming=1), star(15, 8 * 4e9))
    assert (raw == 4e9).sum() == 5
    assert raw.sum() == pytest.approx(8 * 4e9, rel=1e-3)


def test_a_pixel_that_blooms_still_reads_as_saturated(camera):
    assert (shoot(camera.replace(blooming=0.1), 1e5 * FLAT) == 15000).all()


def test_mask_error_is_a_fixed_relative_spread_that_no_prnu_map_removes():
    mask = make_mask("random", SHAPE, (1, 2))
    rough = IDEAL.replace(mask_error=0.03, prnu=0.02)
    first, second = (observe(simulate(LIGHT * FLAT, rough, mask, 1, seed=n)) for n in (0, 1))
    assert first.values.std() / LIGHT == pytest.approx(0.03, rel=0.02)
    np.testing.assert_allclose(first.values, second.values, rtol=1e-3)


def test_density_error_raises_each_transmittance_to_a_power():
    mask = np.array([[1.0, 10, 100]])
    raw = shoot(IDEAL.replace(mask_density_error=0.1), np.full((1, 3), 3e7), mask)
    np.testing.assert_allclose(raw / 3e9, [10 ** -(1.1 * np.array([2, 1, 0]))], rtol=2e-3)


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        ({"mask_shift_x": 0.25}, [[1, 1, 1], [1, 2.5, 1.5], [1, 1, 1]]),
        ({"mask_shift_y": -0.25}, [[1, 1.5, 1], [1, 2.5, 1], [1, 1, 1]]),
        ({"mask_shift_x": -0.5, "mask_shift_y": 0.5}, [[1, 1, 1], [1.5, 1.5, 1], [1.5, 1.5, 1]]),
    ],
)
def test_a_shifted_mask_mixes_its_cells_by_area(shift, expected):
    raw = shoot(IDEAL.replace(**shift), np.full((3, 3), LIGHT), mask=1 + star(3, 2))
    np.testing.assert_allclose(raw / LIGHT, expected, rtol=1e-3)


def test_a_plain_sensor_has_no_mask_to_be_faulty(camera):
    faulty = camera.replace(mask_error=0.1, mask_density_error=0.1, mask_shift_x=0.3)
    np.testing.assert_array_equal(shoot(faulty, 900 * FLAT), shoot(camera, 900 * FLAT))
