"""Each measure against its closed form. In 1 ms the `ideal` camera counts 1 electron per cd/m²."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import hbe_sim
from hbe_sim import Conditions, Design, Flicker, InputError, Lens, Measures, Method
from hbe_sim.measures.contrast import counted_detection

MILLISECOND = Conditions(exposure_time=1e-3)
IN_CANDELAS = MILLISECOND.replace(luminance=1, luminance_of="unit")
AS_READ = Method("as-read", lambda seen: np.maximum(seen.values, seen.lower_bound), any_cfa=True)


def snr_of(electrons, veil=0):
    return 20 * np.log10(electrons / np.sqrt(electrons + veil + 2**2))


def detection_of(dark, bright):
    """A contrast over k means (1 - k) B - (1 + k) D > 0, and that sum is normal."""

    def over(k):
        deviation = np.sqrt((1 - k) ** 2 * (bright + 4) + (1 + k) ** 2 * (dark + 4))
        return stats.norm.cdf(((1 - k) * bright - (1 + k) * dark) / deviation)

    return over(0.1) - over(0.3)


def test_snr_and_contrast_detection_are_those_of_shot_and_read_noise(plain):
    light, measures = np.array([30.0, 100, 300, 3000]), Measures(plain, MILLISECOND, None, AS_READ)
    predicted, measured = measures.predicted(light), measures.measured(light)
    assert predicted.snr == pytest.approx(snr_of(light), abs=1e-3)
    assert predicted.detection == pytest.approx(detection_of(0.8 * light, 1.2 * light), abs=1e-3)
    assert measured.snr == pytest.approx(predicted.snr, abs=0.7)  # 400 pixels give 0.3 dB
    assert measured.detection == pytest.approx(predicted.detection, abs=0.04)


def test_a_saturated_patch_has_no_snr_and_no_contrast(plain):
    measures = Measures(plain, MILLISECOND, None, AS_READ)
    for curves in (measures.predicted([100, 1e5]), measures.measured([100, 1e5])):
        assert (curves.snr[1], curves.detection[1]) == (-np.inf, 0)


def test_counting_contrast_agrees_with_trying_every_pair():
    dark, bright = np.random.default_rng(0).normal([[2], [3]], 1.5, (2, 200))
    contrasts = np.subtract.outer(bright, dark) / np.add.outer(bright, dark)
    detected = (np.abs(contrasts - 0.2) < 0.1) & (dark > 0)
    assert counted_detection(dark, bright, 0.2) == pytest.approx(detected.mean())


def test_a_mask_dips_where_its_clear_pixels_fill(ideal):
    measures = Measures(Design(ideal, "regular", (1, 16)), Conditions(shutter_time=1e-3))
    assert measures.predicted().dips == (pytest.approx((1e4, snr_of(1e4), snr_of(1e4 / 16)), 1e-4),)


@pytest.mark.parametrize("name", hbe_sim.list_designs())
def test_the_predictions_without_flare_are_the_snr_curve_and_the_dynamic_range(name):
    design = hbe_sim.load_design(name)
    measures = Measures(design, MILLISECOND)
    curves = measures.predicted()
    expected = hbe_sim.snr_curve(
        design, irradiance=curves.luminance * measures.responsivity, exposure_time=1e-3
    )
    assert curves.snr == pytest.approx(expected.snr)
    stops = hbe_sim.dynamic_range(design, exposure_time=1e-3)
    assert measures.dynamic_range() == pytest.approx(20 * np.log10(2**stops), abs=0.01)


def test_flare_adds_noise_and_lowers_contrast_because_both_are_judged_against_the_scene(plain):
    flared, light = replace(plain, lens=Lens(flare=0.1)), np.array([50.0, 100, 400])
    measures = Measures(flared, IN_CANDELAS, np.full((8, 8), 1000), AS_READ)
    assert measures.veil == pytest.approx(100)
    expected = detection_of(0.9 * 0.8 * light + 100, 0.9 * 1.2 * light + 100)
    for curves, slack in ((measures.predicted(light), 1e-3), (measures.measured(light), 0.04)):
        assert curves.snr == pytest.approx(snr_of(0.9 * light, veil=100), abs=20 * slack)
        assert curves.detection == pytest.approx(expected, abs=slack)
    faintest = optimize.brentq(snr_of, 1, 100, args=(100,))
    assert measures.dynamic_range() == pytest.approx(20 * np.log10(9900 / faintest), abs=0.01)


def test_a_charge_bin_has_the_snr_of_four_pixels_light_and_half_the_resolution(plain):
    measures = Measures(replace(plain, binning=2), MILLISECOND, None, AS_READ)
    assert measures.predicted(100).snr == pytest.approx(snr_of(400), abs=1e-3)
    assert measures.measured(100).snr == pytest.approx(snr_of(400), abs=0.7)
    assert measures.resolution()["highlight"].mtf50 == pytest.approx(0.603 / 2, abs=0.01)


@pytest.mark.parametrize("blur", [0, 1])
def test_the_mtf_is_that_of_the_pixel_s_square_times_that_of_the_lens(ideal, blur):
    design = Design(ideal.replace(lens_blur=blur), "none", (1,))
    edges = Measures(design, MILLISECOND, None, AS_READ).resolution()
    assert list(edges) == ["shadow", "mid-tone", "highlight"]
    frequency = edges["highlight"].frequency[:51]
    expected = np.sinc(frequency) * np.exp(blur**2 * (np.cos(2 * np.pi * frequency) - 1))
    assert edges["highlight"].mtf[:51] == pytest.approx(expected, abs=0.03)
    half = np.interp(-0.5, -expected, frequency) if blur else 0.603
    assert [edge.mtf50 for edge in edges.values()] == pytest.approx([half] * 3, rel=0.08)


def test_hot_pixels_do_not_pass_for_sharpness(ideal):
    design = Design(ideal.replace(lens_blur=1, hot_pixels=0.001), "none", (1,))
    edges = Measures(design, MILLISECOND, None, AS_READ).resolution()
    assert edges["shadow"].mtf50 == pytest.approx(edges["highlight"].mtf50, rel=0.1)


def test_a_point_spread_function_blurs_the_edge_but_no_patch_of_a_chart_lights_another(plain):
    design = replace(plain, lens=Lens(psf=np.ones((1, 3))))
    edge = Measures(design, MILLISECOND, None, AS_READ).resolution()["highlight"]
    assert edge.mtf50 == pytest.approx(0.603 / 3, rel=0.03)  # a square three pixels wide
    wide = Measures(replace(plain, lens=Lens(psf=np.ones((41, 41)))), MILLISECOND, None, AS_READ)
    assert wide.measured([10, 5000]).snr == pytest.approx(snr_of(np.array([10, 5000])), abs=0.7)


def test_the_prediction_for_clear_pixels_counts_all_three_colours(plain):
    clear = Measures(replace(plain, cfa="RCCB"), MILLISECOND).predicted(100)
    assert clear.snr == pytest.approx(snr_of(300), abs=1e-3)


def test_a_mask_of_rows_loses_resolution_in_the_highlights_only_and_across_the_rows(ideal):
    design = Design(ideal, "rows", (1, 16), {"height": 2})
    edges = Measures(design, MILLISECOND, None, "bicubic").resolution()
    assert edges["highlight"].mtf50 < 0.4
    assert edges["shadow"].mtf50 > 1.3 * edges["highlight"].mtf50


def filmed(design, seconds, **more):
    """A lamp of 100 cd/m² on a background of 10, on for 2 ms in every 10."""
    scene = np.where(np.eye(8), 100, 10)
    conditions = IN_CANDELAS.replace(exposure_time=seconds, flicker=Flicker(100, 0.2, scene > 10))
    return Measures(design, conditions, scene, AS_READ).steadiness(**more)


@pytest.mark.parametrize(
    ("seconds", "modulation", "detection", "mitigation"),
    [
        (0.003, 1, 0.2 + 0.3, 0.024),  # duty + t f of the frames catch some of a pulse
        (0.010, 0, 1, 1),  # one whole period
        (0.015, 1 / 3, 1, 0.12),  # one pulse or two; 1.35 to 1.65 for 0.6 ms on each flank
    ],
)
def test_the_flicker_measures_follow_the_pulses_caught(
    plain, seconds, modulation, detection, mitigation
):
    found = filmed(plain, seconds, frames=50)
    assert found.modulation_index == pytest.approx(modulation, abs=0.01)
    assert found.detection_index == pytest.approx(detection, abs=0.04)
    assert found.mitigation_probability == pytest.approx(mitigation, abs=0.04)


def test_frames_locked_to_the_lamp_show_no_modulation(plain):
    assert filmed(plain, 0.015, frame_rate=25).modulation_index < 0.01


def test_frame_noise_is_the_pixel_s_noise_over_its_light(plain):
    assert filmed(plain, 0.01).frame_noise == pytest.approx(np.sqrt(100 + 4) / 100, rel=0.05)


def test_a_method_that_shimmers_is_seen_even_if_each_frame_is_smooth(plain):
    rng = np.random.default_rng(0)
    shimmer = Method("shimmer", lambda seen: seen.values * rng.choice([0.8, 1.2]))
    scene = np.full((8, 8), 5000)
    found = Measures(plain, IN_CANDELAS, scene, shimmer, {"threads": 1}).steadiness()
    assert found.frame_noise == pytest.approx(0.2, abs=0.03)
    assert found.modulation_index is None


def test_a_whole_mask_from_a_file_is_measured_like_its_pattern(ideal, tmp_path):
    np.save(tmp_path / "mask.npy", hbe_sim.make_mask("regular", (200, 300), (1, 16)))
    curves = [
        Measures(Design(ideal, mask, (1, 16)), MILLISECOND, None, AS_READ).measured(100).snr
        for mask in (str(tmp_path / "mask.npy"), "regular")
    ]
    assert curves[0] == curves[1]


def test_measures_need_an_exposure_and_a_contrast_under_one(plain):
    with pytest.raises(InputError, match="exposure_time or a shutter_time"):
        Measures(plain, Conditions())
    with pytest.raises(InputError, match=r"write 20% as 0\.2"):
        Measures(plain, MILLISECOND).predicted(contrast=20)


@pytest.mark.parametrize("cfa", ["x-trans", "nona-RGGB"])
def test_bins_are_measured_under_a_colour_tile_that_does_not_divide_the_chart(plain, cfa):
    lit = MILLISECOND.replace(flicker=Flicker(97, 0.1))
    measures = Measures(replace(plain, cfa=cfa, binning=2), lit, None, AS_READ)
    assert measures.measured([300]).snr[0] > snr_of(300)
    assert measures.steadiness(2).frame_noise > 0


def test_a_lamp_that_clips_in_every_frame_is_steady():
    road = "builtin:night-road"
    lit = hbe_sim.scene_conditions(road).replace(exposure_time=1 / 97, f_number=2)
    design, scene = hbe_sim.load_design("lofic"), hbe_sim.read_scene(road)
    found = Measures(design, lit, scene, options={"preset": "fast"}).steadiness(8)
    assert found.modulation_index < 0.03
