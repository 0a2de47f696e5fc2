import math

import numpy as np
import pytest

from hbe_sim import InputError, pu21_encode, scene_white, score

RAMP = np.geomspace(1e-3, 1, 40 * 50).reshape(40, 50)


def test_pu21_maps_its_range_as_its_authors_state():
    """0.005 cd/m² is code 0, and 100 cd/m² is about 256 so that SDR metrics carry over."""
    assert pu21_encode(0.005) == pytest.approx(0, abs=1e-5)
    assert pu21_encode(100) == pytest.approx(256, abs=0.5)
    assert (np.diff(pu21_encode(np.geomspace(0.006, 10000, 200))) > 0).all()
    np.testing.assert_array_equal(pu21_encode([-1, 1e9]), pu21_encode([0.005, 10000]))


def test_linear_psnr_takes_the_truths_maximum_as_peak():
    assert score(7 * RAMP + 0.07, 7 * RAMP).psnr == pytest.approx(40)


def test_flat_fields_score_as_the_formulas_say():
    scores = score(np.full((20, 20), 1.0), np.full((20, 20), 2.0), white=2, white_luminance=100)
    x, y, c1 = pu21_encode(50), pu21_encode(100), (0.01 * 256) ** 2
    assert scores.pu21_psnr == pytest.approx(20 * math.log10(256 / (y - x)))
    assert scores.ssim == pytest.approx((2 * x * y + c1) / (x**2 + y**2 + c1))


def road_with_lamps(contrast):
    truth = np.random.default_rng(0).uniform(0.5, 1.5, (100, 100))
    truth[0, :30] = contrast
    return truth


def test_brighter_lamps_do_not_hide_a_ruined_road():
    def ruined(contrast):
        truth = road_with_lamps(contrast)
        return score(np.where(truth < 2, 1, truth), truth).pu21_psnr

    assert ruined(1e6) == pytest.approx(ruined(1e3), abs=0.1)
    assert ruined(1e3) > ruined(100) + 3


@pytest.mark.parametrize("contrast", [1e4, 1e6, 1e8])
def test_a_lamp_that_is_a_stop_too_dark_costs_as_much_however_bright_it_is(contrast):
    truth, stop = road_with_lamps(contrast), pu21_encode(10000) - pu21_encode(5000)
    expected = 10 * math.log10(256**2 / (0.003 * stop**2))
    assert score(truth.clip(max=contrast / 2), truth).pu21_psnr == pytest.approx(expected)


def test_a_black_background_is_not_what_highlights_are_measured_against():
    assert scene_white(np.pad(np.ones((10, 10)), 20)) == 1


def test_the_default_scale_puts_the_highlights_at_4000_candelas():
    white = np.percentile(RAMP, 99.9)
    assert score(1.1 * RAMP, RAMP) == score(1.1 * RAMP, RAMP, white=white, white_luminance=4000)
    assert score(1.1 * RAMP, RAMP) != score(1.1 * RAMP, RAMP, white_luminance=100)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_scores_do_not_depend_on_the_unit(unit):
    scaled, plain = score(unit * (RAMP + 0.01), unit * RAMP), score(RAMP + 0.01, RAMP)
    assert vars(scaled) == pytest.approx(vars(plain))


@pytest.mark.parametrize("truth", [RAMP, np.zeros((3, 1)), np.ones((12, 12, 3), np.uint8)])
def test_a_perfect_estimate_of_any_frame_has_infinite_psnr(truth):
    assert vars(score(truth, truth)) == {"psnr": math.inf, "pu21_psnr": math.inf, "ssim": 1}


def test_a_mosaics_own_pattern_does_not_pass_for_structure():
    truth = np.tile([[1.0, 0.1], [0.1, 0.01]], (16, 16))
    noisy = truth * np.random.default_rng(0).lognormal(0, 0.3, truth.shape)
    assert score(noisy, truth, cfa="RGGB").ssim < 0.5 < 0.9 < score(noisy, truth).ssim


def test_a_picture_is_not_scored_against_a_mosaic():
    with pytest.raises(InputError, match="shape"):
        score(np.ones((8, 8, 3)), np.ones((8, 8)))


def test_ssim_of_colour_sees_luminance_and_psnr_sees_each_channel():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0.3, 1, (32, 32, 3))
    tinted = truth + rng.uniform(-0.2, 0.2, (32, 32, 1)) * [0.7152, -0.2126, 0]
    scores = score(tinted, truth)
    assert scores.ssim == pytest.approx(1, abs=1e-6)
    assert scores.pu21_psnr < 40
