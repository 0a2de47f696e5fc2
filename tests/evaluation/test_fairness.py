"""Every contender at its own best exposure, under the same limits."""

import numpy as np
import pytest

import hbe_sim
from hbe_sim import Conditions, Design, Motion, ShutterScan, compare

FAST = {"methods": ["hbe"], "options": {"preset": "fast"}}


@pytest.fixture(scope="module")
def lamps():
    return hbe_sim.read_scene("builtin:studio")[176:272, 96:288]


def score_at(scene, design, conditions, method, **options):
    capture = hbe_sim.photograph(scene, design, conditions)
    result = hbe_sim.reconstruct(capture, method, **options)
    return hbe_sim.score(hbe_sim.develop(result, capture), capture.truth).pu21_psnr


@pytest.mark.parametrize(
    ("mask", "levels", "method", "options"),
    [
        ("none", (1,), "hbe", {"preset": "fast"}),
        ("regular", (1, 16), "hbe", {"preset": "fast"}),
        ("random", (1, 8, 64, 512), "schoberl", {}),
    ],
)
def test_the_search_comes_within_half_a_decibel_of_a_scan(camera, mask, levels, method, options):
    scene = hbe_sim.read_scene("builtin:interior")[160:352, 384:672]
    design = Design(camera, mask, levels)
    found = hbe_sim.best_exposure(scene, design, method=method, options=options)
    scan = [
        score_at(scene, design, Conditions(exposure_stops=stops), method, **options)
        for stops in np.arange(-5, 2.1, 0.5)
    ]
    assert score_at(scene, design, found, method, **options) > max(scan) - 0.5


def test_a_dimmer_display_hides_the_shadows_so_the_search_spares_more_highlights(camera):
    scene, design = (
        hbe_sim.read_scene("builtin:interior")[160:288, 420:548],
        Design(camera, "none", (1,)),
    )
    dim, usual = (
        hbe_sim.best_exposure(scene, design, method="bicubic", white_luminance=white).exposure_time
        for white in (20, 4000)
    )
    assert dim < usual


def test_the_plain_sensor_may_clip_a_few_lamps_and_gains_by_it(camera):
    scene = hbe_sim.read_scene("builtin:studio")[128:320]
    design = Design(camera, "none", (1,))
    automatic, best = (
        score_at(scene, design, conditions, "hbe", preset="fast")
        for conditions in (Conditions(), hbe_sim.best_exposure(scene, design))
    )
    assert best > automatic + 1


@pytest.mark.parametrize("mechanism", hbe_sim.MECHANISMS)
def test_no_contender_is_open_for_longer_than_the_shutter_time(lamps, mechanism):
    dusk = Conditions(luminance=0.02, shutter_time="1/60")
    result = compare(lamps, levels=(1, 16), mechanism=mechanism, conditions=dusk, **FAST)
    assert [entry.shutter_time for entry in result.entries] == pytest.approx([1 / 60] * 3)
    assert "within 1/60 s" in hbe_sim.verdict(result)[-1]
    if mechanism == "optical":  # filters can only take light away
        assert result["hbe"].scores.pu21_psnr < result["plain-sensor"].scores.pu21_psnr


def test_a_given_exposure_holds_the_baselines_to_the_masks_shutter_time(lamps, camera):
    lit = hbe_sim.illuminate(lamps, camera, luminance=0.02)
    result = compare(lit, levels=(1, 16), exposure_time=1 / 1000, **FAST)
    assert result["hbe"].capture.exposure_time == 1 / 1000
    assert [entry.shutter_time for entry in result.entries] == pytest.approx([0.016] * 3)


def test_against_a_mask_of_gains_the_plain_sensor_raises_its_own(lamps):
    dark = Conditions(luminance=0.005, shutter_time="1/60")
    result = compare(lamps, levels=(1, 16), mechanism="gain", conditions=dark, **FAST)
    assert 1 < result["plain-sensor"].capture.levels[0] <= 16
    assert "× gain" in hbe_sim.exposure_text(result["plain-sensor"], result)


def test_a_denoised_bracket_of_a_still_scene_beats_the_mask_and_ghosts_when_it_moves(lamps):
    moving = Motion(object="20:70,60:120", velocity=(0, 40))
    still, ghosted = (
        compare(
            lamps,
            levels=(1, 16),
            conditions=Conditions(luminance=1, exposure_time=1 / 100, motion=motion),
            **FAST,
        )
        for motion in (None, moving)
    )
    assert still["bracket"].scores.pu21_psnr > still["hbe"].scores.pu21_psnr
    assert ghosted["bracket"].scores.pu21_psnr < still["bracket"].scores.pu21_psnr - 1
    assert "an object moving at 40 pixels a second" in hbe_sim.verdict(ghosted)[-1]


def test_a_scene_with_no_unit_gets_stops_and_never_seconds(lamps, tmp_path):
    result = compare(lamps, levels=(1, 16), **FAST)
    texts = [hbe_sim.exposure_text(entry, result) for entry in result.entries]
    assert all("stops" in text and not text.endswith(" s") for text in texts)
    ratio = result["hbe"].shutter_time / result["plain-sensor"].shutter_time
    assert f"{float(f'{ratio:.2g}'):g}× the plain sensor's time" in texts[0]


def test_each_band_has_its_own_error_up_to_the_brightest_lamp():
    truth = np.ones((100, 100))
    truth[:50], truth[0, 0] = 1 / 8, 100
    estimate = np.minimum(truth * np.where(truth < 1, 1.1, 1.01), 10)
    bands = hbe_sim.error_by_brightness(estimate, truth)
    assert [(band.low, band.high) for band in bands] == [(-4, -2), (0, 2), (6, 8)]
    assert [band.snr for band in bands] == pytest.approx([20, 40, -20 * np.log10(0.9)], abs=1e-3)
    assert [band.share for band in bands] == [0.4999, 0.5, 0.0001]


@pytest.mark.parametrize(
    ("leads", "expected"), [((-3, -0.75, 1.25), 8), ((1, 2, 3), 1), ((1, 2, 0), None)]
)
def test_the_mask_starts_to_pay_where_its_lead_becomes_noticeable(leads, expected):
    scan = ShutterScan((1, 4, 16), {"mask": leads, "plain-sensor": (0, 0, 0)})
    assert scan.break_even == pytest.approx(expected)


def test_filters_lose_in_a_short_time_and_win_in_a_long_one(lamps, tmp_path):
    lit = Conditions(luminance="indoors")
    result = compare(
        lamps[::2, ::2],
        levels=(1, 16),
        conditions=lit,
        shutter_scan=True,
        baselines="plain-sensor",
        **FAST,
    )
    scan = result.shutter_scan
    leads = np.subtract(scan.scores["mask"], scan.scores["plain-sensor"])
    assert leads[0] < 0 < leads[-1]
    assert scan.shutter_times[0] < scan.break_even < scan.shutter_times[-1]
    assert "starts to pay at" in hbe_sim.write_report(result, tmp_path).read_text("utf-8")


def test_under_motion_the_plain_sensor_trades_time_for_gain(camera):
    scene = hbe_sim.read_scene("builtin:interior")[160:256, 420:564]
    panned = Conditions(luminance=0.3, shutter_time=1 / 15).replace(pan=(0, 200))
    filters, gains = (
        compare(scene, mechanism=name, levels=(1, 16), conditions=panned, **FAST)["plain-sensor"]
        for name in ("optical", "gain")
    )
    assert gains.shutter_time < 1 / 60
    assert gains.capture.levels[0] > 2
    assert gains.scores.pu21_psnr > filters.scores.pu21_psnr


@pytest.mark.parametrize("levels", [(1, 16), (1, 8, 64, 512)])
def test_the_search_shortens_an_exposure_that_dark_current_would_ruin(camera, lamps, levels):
    design = Design(camera.replace(dark_current=50), "random", levels)
    dim = Conditions(luminance=1, f_number=2.8)
    found = hbe_sim.best_exposure(lamps, design, dim, options={"preset": "fast"})
    scan = [
        score_at(lamps, design, dim.replace(exposure_stops=stops), "hbe", preset="fast")
        for stops in range(-12, 1)
    ]
    assert score_at(lamps, design, found, "hbe", preset="fast") > max(scan) - 0.3


def test_under_pulsed_light_the_search_finds_a_whole_number_of_pulses(camera):
    """Any other time gathers too much or too little of the light, whatever the phase."""
    scene = 2e5 * (2 + np.sin(np.arange(48) / 5)) * np.ones((48, 1))
    pulsed = Conditions(shutter_time=1 / 60, flicker=hbe_sim.Flicker(97, duty=0.5, phase=0.3))
    found = hbe_sim.best_exposure(scene, Design(camera, "none", (1,)), pulsed, "bicubic")
    assert found.exposure_time == pytest.approx(1 / 97, rel=1e-4)


def test_the_search_tries_a_split_pixel_on_its_large_photodiode_alone(camera):
    """The small one is so noisy here that the best exposure lies 6.6 stops under the automatic."""
    large = hbe_sim.Readout.of(camera)
    small = hbe_sim.Readout.of(camera, collector="small", sensitivity=0.01, read_noise=3000)
    design = Design(camera, "none", (1,), readouts=[large, small])
    scene = (2 + np.sin(np.arange(48) / 2)) * np.ones((48, 1))
    found = hbe_sim.best_exposure(scene, design, method="bicubic")
    plain = score_at(scene, Design(camera, "none", (1,)), Conditions(), "bicubic")
    assert score_at(scene, design, found, "bicubic") > plain - 0.3
