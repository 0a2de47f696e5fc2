import warnings

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import hbe_sim
from hbe_sim import HbeWarning
from hbe_sim.cameras.frames.opening import examine_capture

ROWS = np.arange(192)[:, None]


def examine(file, **known):
    with warnings.catch_warnings(action="ignore"):
        return examine_capture(file, **known)


@pytest.mark.parametrize(("phase", "ratio"), [(0, 16), (1, 15.3), (2, 4.1), (3, 62), (1, 2)])
def test_the_rows_and_the_true_ratio_are_found_from_the_file_alone(canon_file, phase, ratio):
    with pytest.warns(HbeWarning, match="Found dual ISO.*--mask none") as caught:
        capture = hbe_sim.read_raw(canon_file(phase=phase, ratio=ratio))
    assert len(caught) == 1
    expected = np.where((ROWS - phase) % 4 < 2, ratio, 1) * np.ones(256)
    np.testing.assert_allclose(capture.mask, expected, rtol=0.01)
    assert capture.mechanism == "gain"


def test_each_field_gets_its_own_black_white_and_noise(canon_file, landscape):
    file = canon_file(light=4 * landscape, phase=3, black=(2052, 2048), white=(14700, 13400))
    reading = examine(file)
    found, capture = reading.found_mask, reading.capture
    assert found.dual_iso
    assert found.sure
    assert found.ratio == pytest.approx(16, rel=0.01)
    assert found.black_levels == pytest.approx((2052, 2048), abs=0.5)
    assert found.white_levels == (14700, 13400)
    assert found.gain == pytest.approx(0.2, rel=0.25)
    assert found.read_noise[0] == pytest.approx(6.5, rel=0.15)
    assert "rows 0 and 3 of every four" in str(found)

    is_high = capture.mask > 1
    assert np.array_equal(capture.saturated, capture.raw == np.where(is_high, 13400, 14700))
    # The noise model explains the errors of both fields, and neither is biased against the other.
    seen = hbe_sim.observe(capture)
    truth = 4 * landscape * 0.2 / found.gain / capture.exposure_time
    errors = (seen.values - truth) / np.sqrt(seen.variance_at(truth))
    for field in is_high, ~is_high:
        dark = errors[field & (landscape < 100)]
        assert dark.std() == pytest.approx(1, abs=0.15)
        assert abs(dark.mean()) < 0.1


@pytest.mark.parametrize("margins", [(51, 123), (26, 40)])
def test_a_covered_border_gives_both_blacks_and_read_noises(canon_file, landscape, margins):
    """No shadow shows them, and the recorded black is off, as it is in real files."""
    light = landscape + 500
    file = canon_file(light=light, phase=1, margins=margins, black=(2041, 2036), noise=(7, 18))
    reading = examine(file)
    found = reading.found_mask
    assert np.array_equal(found.tile[:, 0] > 1, [False, True, True, False])
    assert found.ratio == pytest.approx(16, rel=0.005)
    assert found.read_noise == pytest.approx((7, 18), rel=0.04)
    np.testing.assert_allclose(reading.capture.black[:2, 0], (2041, 2036), atol=0.7)


def test_a_border_of_padding_or_of_picture_is_not_taken_for_darkness(canon_file):
    capture = examine(canon_file(), mask="none").capture
    plain = hbe_sim.find_mask(capture)
    for border in np.zeros((192, 64)), np.full((192, 64), 2048), capture.raw[:, 90:154]:
        assert str(hbe_sim.find_mask(capture, border=border)) == str(plain)


@pytest.mark.parametrize("black", [1792, 2304])
def test_a_recorded_black_that_is_far_off_is_replaced(canon_file, black):
    reading = examine(canon_file(black=(black, black)))
    assert "The stated black level, 2048, does not fit." in str(reading.found_mask)
    assert reading.found_mask.ratio == pytest.approx(16, rel=0.01)
    assert reading.capture.camera.black_level == pytest.approx(black, abs=1)
    np.testing.assert_allclose(reading.capture.black, black, atol=1)
    assert reading.origins["black_level"].startswith("estimated")


def test_bright_rows_that_are_nearly_all_clipped_are_still_found(canon_file, landscape):
    light = landscape + 9000
    light[:, 100:116] /= 8  # too narrow to show its noise
    light[:, 200:216] /= 8
    found = examine(canon_file(light=light)).found_mask
    assert found.dual_iso
    assert found.ratio == pytest.approx(16, rel=0.02)


def test_the_low_field_keeps_its_higher_white_when_only_its_greens_clip(canon_file, landscape):
    file = canon_file(light=2 * landscape, white=(14700, 13400))
    assert examine(file).found_mask.white_levels == (14700, 13400)


def test_a_dim_frame_shows_the_read_noise_of_both_fields(canon_file, landscape):
    found = examine(canon_file(light=landscape / 8, noise=(6.5, 20))).found_mask
    assert found.read_noise == pytest.approx((6.5, 20), rel=0.15)


def test_an_evenly_lit_dual_iso_frame_is_found(canon_file):
    found = examine(canon_file(light=np.full((192, 256), 2000.0))).found_mask
    assert found.dual_iso
    assert found.ratio == pytest.approx(16, rel=0.01)


SHARP = np.where(ROWS % 4 < 2, 1, 1 / 16)
ORDINARY = {
    "plain": lambda light: light,
    "flat": lambda light: np.full(light.shape, 9000),
    "dark": lambda light: 0 * light,
    "saturated": lambda light: light + 1e6,
    "stripes of exactly four rows": lambda light: light * SHARP,
    "stripes on a flat": lambda light: np.full(light.shape, 40_000) * SHARP,
    "weak stripes": lambda light: light * SHARP**0.25,
    "blurred stripes": lambda light: light * ndimage.convolve1d(SHARP, [0.7, 0.3], 0, mode="wrap"),
    "stripes that drift": lambda light: light * np.where(ROWS % 4.05 < 2, 1, 1 / 16),
    "blinds in a window": lambda light: light * np.where(ROWS > 60, SHARP, 1),
    "one bright row in four": lambda light: light * np.where(ROWS % 4 == 0, 1, 1 / 8),
    "banding in the dark": lambda light: 0 * light + 60 * (ROWS % 4 < 2),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_photograph_is_never_taken_for_dual_iso(canon_file, landscape, name):
    reading = examine(canon_file(light=ORDINARY[name](landscape), ratio=1))
    assert reading.capture.levels == (1,)
    assert reading.found_mask is None


@pytest.mark.parametrize("depth", [0.25, 0.5, 1])
@pytest.mark.parametrize("stops", [-2, 0, 2])
def test_stripes_over_a_detailed_photograph_are_not_dual_iso(canon_file, depth, stops):
    """Fine detail grows with the light as amplified noise would."""
    y, x = np.indices((192, 256))
    scene = hbe_sim.read_scene("builtin:interior")[160 + y, 400 + x, y % 2 + x % 2]
    light = 2**stops * 60_000 * scene / np.percentile(scene, 99)
    assert examine(canon_file(light=light * SHARP**depth, ratio=1)).found_mask is None
    assert examine(canon_file(light=light / 4, ratio=16**depth)).found_mask.dual_iso


def test_a_quiet_border_rules_out_a_large_gain(canon_file, landscape):
    weave = np.random.default_rng(0).poisson(landscape / 16) * 16  # as grainy as gain makes it
    assert examine(canon_file(light=weave * SHARP, ratio=1, margins=(26, 40))).found_mask is None


def test_rows_with_more_light_and_no_more_gain_are_left_to_mask_auto(canon_file, landscape):
    file = canon_file(light=landscape * SHARP, ratio=1)
    with pytest.warns(HbeWarning) as caught:
        hbe_sim.read_raw(file)
    assert "--mask auto" in str(caught[0].message)
    reading = examine(file, mask="auto")
    assert reading.found_mask.ratio == pytest.approx(16, rel=0.03)
    assert reading.capture.mechanism != "gain"


def test_mask_none_turns_it_off(canon_file):
    assert examine(canon_file(), mask="none").capture.levels == (1,)


def test_a_given_camera_keeps_its_figures(canon_file, camera):
    given = camera.replace(gain=0.21, read_variance=40, input_noise=3)
    used = examine(canon_file(), camera=given).capture.camera
    assert (used.gain, used.read_variance, used.input_noise) == pytest.approx((0.21, 40, 3))


def test_rows_given_by_hand_keep_their_ratio_and_get_the_noise_of_two_gains(canon_file):
    capture = hbe_sim.read_raw(canon_file(ratio=15.8), mask=[[16], [16], [1], [1]])
    assert (capture.levels, capture.mechanism) == ((1, 16), "gain")


def test_a_frame_held_to_an_earlier_one_has_its_levels_at_its_own_phase(canon_file):
    first = examine(canon_file("a.dng"))
    later = examine(canon_file("b.dng", phase=1, seed=1), mask=first.found_mask).capture
    assert later.camera.to_dict() | {"source": ""} == first.capture.camera.to_dict() | {
        "source": ""
    }
    assert np.array_equal(later.mask, np.roll(first.capture.mask, 1, 0))
    with pytest.warns(HbeWarning, match="keeps its own levels"):
        other = hbe_sim.read_raw(canon_file("c.dng", ratio=8), mask=first.found_mask)
    assert other.levels[1] == pytest.approx(8, rel=0.01)


def test_a_frame_without_a_header_gets_its_black_level_too(canon_file, tmp_path):
    np.save(tmp_path / "frame.npy", tifffile.imread(canon_file()))
    capture = examine(tmp_path / "frame.npy", cfa="RGGB").capture
    assert capture.mechanism == "gain"
    assert capture.levels[1] == pytest.approx(16, rel=0.01)
    np.testing.assert_allclose(capture.black, 2048, atol=1)


def test_the_fields_levels_survive_saving(canon_file, landscape, tmp_path):
    file = canon_file(light=4 * landscape, black=(2052, 2048), white=(14700, 13400))
    capture = examine(file).capture
    capture.save(tmp_path / "frame.sve")
    again = hbe_sim.observe(hbe_sim.open_capture(tmp_path / "frame.sve"))
    assert np.array_equal(again.values, hbe_sim.observe(capture).values)


@pytest.mark.parametrize(
    "name", ["RAW_CANON_G2.CRW", "magiclantern_550d_colorchart.dng", "bracket_d5000/sample2.dng"]
)
def test_no_real_photograph_is_given_a_mask(data, name):
    capture = examine(data / "raw" / name).capture
    assert capture.levels == (1,)
    assert hbe_sim.find_mask(capture).levels == (1,)


def test_stripes_in_a_held_sequence_stay_an_ordinary_frame(canon_file, landscape):
    first = hbe_sim.examine_capture(canon_file(), mask="auto").found_mask
    stripes = landscape * np.where(np.arange(len(landscape))[:, None] % 4 < 2, 1, 0.3)
    with pytest.warns(hbe_sim.HbeWarning, match="rough estimate"):
        assert hbe_sim.open_capture(canon_file(light=stripes, ratio=1), mask=first).levels == (1,)


def test_a_moon_in_a_black_sky_is_enough(canon_file):
    y, x = np.indices((384, 512))
    light = 15 * np.sqrt(np.maximum(40**2 - (y - 190) ** 2 - (x - 250) ** 2, 0))
    found = hbe_sim.examine_capture(canon_file(light=light), mask="auto").found_mask
    assert found.dual_iso
    assert found.ratio == pytest.approx(16, rel=0.03)
