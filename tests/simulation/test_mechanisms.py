"""The three mechanisms, light and motion, each against its closed form."""

import numpy as np
import pytest

import hbe_sim
from hbe_sim import Camera, Conditions, Design, HbeWarning, InputError, Motion, make_mask, simulate

SHAPE = (256, 256)
FLAT = np.ones(SHAPE)
ROWS = make_mask("rows", SHAPE, (1, 16))
IDEAL = Camera(gain=1, read_variance=0, black_level=0, saturation=4e9)


@pytest.mark.parametrize("level", [1, 16])
@pytest.mark.parametrize("mechanism", hbe_sim.MECHANISMS)
def test_each_mechanism_has_its_mean_noise_and_dark_current(camera, mechanism, level):
    tau, light, current, g = 0.01, 4000, 500, camera.gain
    opened = {"optical": 16 * tau, "time": level * tau, "gain": tau}[mechanism]
    boost = level if mechanism == "gain" else 1
    read = 30 + 1 / 12 + (boost**2 - 1) * (g * 2.5) ** 2
    for dark in (0, current):
        sensor = camera.replace(dark_current=dark)
        capture = simulate(light * FLAT, sensor, ROWS, tau, mechanism=mechanism)
        raw, electrons = capture.raw[level == ROWS], level / boost * tau * light + dark * opened
        variance = (g * boost) ** 2 * electrons + read
        assert raw.mean() == pytest.approx(2048 + g * boost * electrons, abs=variance**0.5 / 40)
        assert raw.var() == pytest.approx(variance, rel=0.03)
        curve = hbe_sim.snr_curve(sensor, (1, 16), [light], exposure_time=tau, mechanism=mechanism)
        snr = 10 * np.log10((g * level * tau * light) ** 2 / variance)
        assert curve.by_level[level // 16, 0] == pytest.approx(snr)
        if not dark:
            told = hbe_sim.observe(capture).variance_at(light * FLAT)[level == ROWS]
            assert told == pytest.approx(variance / (g * level * tau) ** 2)
    assert capture.shutter_time == pytest.approx(tau if mechanism == "gain" else 16 * tau)


def test_more_gain_extends_the_range_only_by_the_read_noise_that_it_removes(camera):
    def darkest(variance):  # the electrons at an SNR of 1
        return (1 + np.sqrt(1 + 4 * variance)) / 2

    after = (30 + 1 / 12) / camera.gain**2 - 2.5**2
    stops = np.log2(camera.full_well / darkest(2.5**2 + after / 16**2))
    assert hbe_sim.dynamic_range(camera, (1, 16), mechanism="gain") == pytest.approx(stops)


@pytest.mark.parametrize("mechanism", ["time", "gain"])
def test_without_filters_no_level_leaks_into_another(mechanism):
    leaky = IDEAL.replace(crosstalk=0.2, mask_shift_y=0.3, mask_density_error=0.2, mask_error=0.1)
    raw = simulate(1e8 * FLAT, leaky, ROWS, 1, mechanism=mechanism).raw
    np.testing.assert_allclose(raw, 1e8 * ROWS, rtol=1e-3)


@pytest.mark.parametrize("gain", [1, 8])
def test_blooming_starts_at_the_well_whatever_the_gain(gain):
    camera = IDEAL.replace(gain=gain, saturation=1e9, well_capacity=2e9, blooming=0.4)
    for charge, spilt in [(1.9e9, 0), (3e9, 0.4 * 1e9 / 4)]:
        raw = simulate([[0, 0, 0], [0, charge, 0], [0, 0, 0]], camera, np.ones((3, 3)), 1).raw
        assert raw[0, 1] == pytest.approx(gain * spilt, rel=1e-3)


def test_a_well_that_fills_before_the_converter_reads_as_saturated(camera):
    capture = simulate(9000 * FLAT, camera.replace(well_capacity=5000), FLAT, 1)
    assert capture.saturated.all()
    assert capture.full_scale == pytest.approx(5000, rel=0.01)


def test_a_presets_assumed_well_does_not_clip_a_deeper_converter(camera):
    raw = simulate(6e4 * FLAT, camera.replace(saturation=65535), FLAT, 1).raw
    assert raw.mean() == pytest.approx(2048 + 0.87 * 6e4, rel=1e-3)


@pytest.mark.parametrize(
    ("luminance", "f_number", "factor"), [(100, 2.8, 1), ("daylight", 5.6, 7.5)]
)
def test_illuminate_puts_the_median_at_the_luminance(camera, luminance, f_number, factor):
    scene = np.random.default_rng(0).lognormal(0, 2, (31, 31, 1)) * np.ones(3)
    lit = hbe_sim.illuminate(scene, camera, luminance, f_number)
    expected = np.pi * 100 / (4 * 2.8**2) * 4090 * 4.3**2 * 0.4
    assert np.median(lit) == pytest.approx(factor * expected, rel=1e-5)
    np.testing.assert_allclose(lit / scene, lit[0, 0, 0] / scene[0, 0, 0], rtol=1e-5)


def test_light_that_cannot_be_worked_out_is_refused_with_its_cause(camera):
    with pytest.raises(InputError, match="no pixel_pitch"):
        hbe_sim.illuminate(FLAT, IDEAL)
    with pytest.raises(InputError, match="median is black"):
        hbe_sim.illuminate(np.eye(9), camera)


@pytest.mark.parametrize(
    ("mechanism", "lengths"), [("optical", (64, 64)), ("time", (4, 64)), ("gain", (4, 4))]
)
@pytest.mark.parametrize(
    "moving", [{"pan": (0, 400)}, {"object": "0:256,120:136", "velocity": "0,400"}]
)
def test_a_line_is_smeared_for_as_long_as_each_pixel_is_open(mechanism, lengths, moving):
    scene = np.zeros(SHAPE)
    scene[:, 128] = 1e10
    capture = simulate(scene, IDEAL, ROWS, 0.01, mechanism=mechanism, motion=Motion(**moving))
    np.testing.assert_array_equal(capture.truth, np.float32(scene))
    offsets = np.arange(256) - 128
    for row, length in zip((100, 101), lengths, strict=True):
        profile = capture.raw[row] / (1e8 * ROWS[row])
        assert profile.sum() == pytest.approx(1, rel=1e-3)
        assert profile @ offsets == pytest.approx(0, abs=0.02)
        # A box of that length, and the widths of two pixels.
        assert profile @ offsets**2 == pytest.approx((length**2 + 2) / 12, rel=0.01)


def test_a_moving_object_leaves_the_background_still_and_a_later_shot_finds_it_further_on():
    scene = np.random.default_rng(0).uniform(1e11, 2e11, (40, 80))
    scene[10:20, 30:40] = 1e12
    conditions = Conditions(
        exposure_time=1e-3, motion=Motion(object=np.s_[10:20, 30:40], velocity=(0, 20))
    )
    late = hbe_sim.photograph(scene, Design(IDEAL, "none", (1,)), conditions, delay=1).raw * 1e3
    np.testing.assert_allclose(late[20:], scene[20:], rtol=1e-3)
    np.testing.assert_allclose(late[10:20, 51:59], 1e12, rtol=1e-3)
    assert late[10:20, 30:40].max() < 2.01e11


def test_a_shutter_time_caps_the_automatic_exposure_and_refuses_a_longer_one(camera):
    assert simulate(1e5 * FLAT, camera, ROWS, shutter_time="1/60").shutter_time == pytest.approx(
        1 / 60
    )
    with pytest.raises(InputError, match=r"open for 0\.16 s"):
        simulate(FLAT, camera, ROWS, 0.01, shutter_time="1/60")
    with pytest.warns(HbeWarning, match="give it a luminance"):
        simulate(FLAT, camera, ROWS, shutter_time="1/60")


@pytest.mark.parametrize("suffix", [".sve", ".dng"])
def test_the_flags_reach_the_stored_capture(cli, camera, tmp_path, suffix):
    flags = "--mechanism time --luminance indoors --f-number 4 --shutter 1/600 --pan 0,900"
    cli(
        "simulate",
        "builtin:step-wedge",
        "--crop",
        32,
        "-o",
        tmp_path / f"a{suffix}",
        *flags.split(),
    )
    stored = hbe_sim.load_capture(tmp_path / f"a{suffix}")
    scene = hbe_sim.read_scene("builtin:step-wedge")
    scene = scene[len(scene) // 2 - 16 :, scene.shape[1] // 2 - 16 :][:32, :32]
    settings = {"mechanism": "time", "shutter_time": 1 / 600, "motion": Motion(pan=(0, 900))}
    direct = simulate(hbe_sim.illuminate(scene, camera, 30, 4), camera, stored.mask, **settings)
    assert stored.mechanism == "time"
    np.testing.assert_array_equal(stored.raw, direct.raw)
