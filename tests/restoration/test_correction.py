import dataclasses
import time

import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_sim.simulation.faults import defects

SHAPE = (64, 64)
RAMP = np.geomspace(20, 9000, 64) * np.linspace(0.8, 1.2, 64)[:, None]
WIDE = (1, 8, 64, 512)


def shoot(camera, scene=RAMP, levels=(1, 16), cfa=None, mechanism="optical", **faults):
    mask = hbe_sim.make_mask("random", scene.shape[:2], levels, cfa=cfa)
    return hbe_sim.simulate(scene, camera.replace(**faults), mask, 1, cfa, mechanism=mechanism)


def restored(capture, correct=True, method="schoberl", **settings):
    return hbe_sim.reconstruct(capture, method, correct_faults=correct, **settings).irradiance


def error(capture, correct=True, **settings):
    ratio = np.maximum(restored(capture, correct, **settings), 1e-3) / capture.truth
    return np.sqrt(np.mean(np.log(ratio) ** 2))


def observed(capture):
    """What a plugin is given in its last run."""
    calls = []

    def spy(observation):
        calls.append(observation)
        return np.where(observation.known, observation.values, observation.lower_bound)

    restored(capture, method=hbe_sim.Method("spy", spy, bayer=True))
    return calls[-1]


def holes(capture):
    seen = observed(capture)
    return ~(seen.known | seen.saturated)


def test_a_camera_without_faults_is_reconstructed_exactly_as_without_correction(camera):
    capture = shoot(camera)
    assert np.array_equal(restored(capture), restored(capture, False))


@pytest.mark.parametrize("cfa", [None, "GRBG"])
@pytest.mark.parametrize(
    "fault",
    [
        {"crosstalk": 0.01},
        {"blooming": 0.01},
        {"mask_shift_x": 0.01, "mask_shift_y": -0.005},
        {"mask_density_error": 0.05},
        {"dark_current": 300, "dark_time": 1},
    ],
)
def test_correction_removes_most_of_the_error_that_a_fault_adds(camera, fault, cfa):
    scene = RAMP[..., None] * (0.4, 0.5, 0.25)
    sound = error(shoot(camera, scene, WIDE, cfa))
    faulty = shoot(camera, scene, WIDE, cfa, **fault)
    assert error(faulty) - sound < 0.25 * (error(faulty, False) - sound)


@pytest.mark.parametrize("mechanism", hbe_sim.MECHANISMS)
def test_corrected_samples_scatter_about_the_truth_as_their_variance_says(camera, mechanism):
    faults = {
        "crosstalk": 0.02,
        "dark_current": 25,
        "mask_shift_x": 0.05,
        "mask_density_error": 0.1,
    }
    capture = shoot(camera, np.full(SHAPE, 200.0), mechanism=mechanism, **faults)
    seen = observed(capture)
    for level in 1, 16:
        scaled = ((seen.values - 200) / np.sqrt(seen.variance_at(200)))[capture.mask == level]
        assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.08)


def test_a_plugin_gets_a_plain_observation_with_the_nominal_mask(camera):
    capture = shoot(camera, crosstalk=0.01, mask_shift_x=0.01)
    seen = observed(capture)
    assert type(seen) is hbe_sim.Observation
    assert np.array_equal(seen.exposure, capture.mask)


@pytest.mark.parametrize("cfa", [None, "BGGR"])
@pytest.mark.parametrize("levels", [(1,), (1, 16), WIDE])
def test_hot_and_dead_pixels_become_holes_and_no_others_do(camera, levels, cfa):
    scene = (
        np.linspace(300, 500, 64)[:, None]
        * np.ones(64)
        / (levels[-1] / 16 if levels == WIDE else 1)
    )
    faults = {"hot_pixels": 0.003, "dead_pixels": 0.003 * (levels != WIDE), "crosstalk": 0.01}
    capture = shoot(camera, scene, levels, cfa, **faults)
    faulty = np.concatenate(defects(capture.camera, SHAPE))
    found = np.flatnonzero(holes(capture))
    assert set(found) <= set(faulty)
    assert len(found) >= 0.85 * len(faulty) > 0


def stars(spread):
    points = np.zeros(SHAPE)
    points[8::12, 8::12] = np.geomspace(1e4, 1e6, 25).reshape(5, 5)
    return 50 + spread(points)


@pytest.mark.parametrize("cfa", [None, "RGGB"])
@pytest.mark.parametrize(
    "spread",
    [
        lambda points: ndimage.gaussian_filter(points, 0.5),
        lambda points: ndimage.maximum_filter(points, 2),
        lambda points: ndimage.maximum_filter(points, (1, 5)),
    ],
)
def test_a_real_point_of_light_is_not_a_hot_pixel(camera, spread, cfa):
    sound = shoot(camera, stars(spread), cfa=cfa)
    capture = dataclasses.replace(sound, camera=camera.replace(hot_pixels=0.005))
    assert capture.saturated.sum() > 20
    assert not holes(capture).any()


def test_perfectly_sharp_stars_are_kept_if_the_camera_has_far_fewer_hot_pixels(camera):
    assert not holes(shoot(camera, stars(np.asarray), hot_pixels=1e-5)).any()


def test_a_saturated_pixel_gives_up_its_bound_only_for_a_precise_value(camera):
    rough = RAMP * np.exp(np.random.default_rng(0).normal(size=SHAPE))
    capture = shoot(camera, rough, WIDE, crosstalk=0.01)
    seen = observed(capture)
    measured = capture.saturated & seen.known
    assert measured.any()
    assert np.all(np.sqrt(seen.read_variance[measured]) < seen.values[measured] / 3)


def test_a_method_that_only_denoises_is_given_no_holes(camera):
    def spy(observation):
        assert observation.known.all()
        return observation.values

    capture = shoot(camera, np.full(SHAPE, 1000.0), (1,), hot_pixels=0.003)
    result = restored(capture, method=hbe_sim.Method("spy", spy, missing=False))
    assert result == pytest.approx(1000, rel=0.2)


def test_correction_uses_neither_the_truth_nor_the_seed_of_the_patterns(camera):
    capture = shoot(camera, crosstalk=0.01, mask_error=0.05, hot_pixels=0.002, dead_pixels=0.002)
    blind = dataclasses.replace(capture, truth=None, camera=capture.camera.replace(pattern_seed=7))
    assert np.array_equal(restored(capture), restored(blind))


def test_tiles_without_the_top_level_are_corrected_like_the_whole_frame(camera):
    mask = hbe_sim.make_mask("random", (64, 128), (1, 4))
    mask[:8, :8] = 16
    faulty = camera.replace(crosstalk=0.01, mask_density_error=0.1, dark_current=20)
    capture = hbe_sim.simulate(np.full(mask.shape, 500.0), faulty, mask, 1)
    samples = hbe_sim.Method("samples", lambda observation: observation.values, reach=0)
    tiled, whole = (restored(capture, method=samples, tile_size=size) for size in (32, 128))
    assert tiled == pytest.approx(whole, rel=1e-3)


def test_progress_rises_to_one_over_all_the_runs_of_the_method(camera):
    def slow(observation):
        for fraction in 0.5, 1:
            hbe_sim.checkpoint(fraction)
            time.sleep(0.06)
        return np.maximum(observation.values, observation.lower_bound)

    shares = []
    capture = shoot(camera, levels=WIDE, crosstalk=0.01)
    restored(capture, method=hbe_sim.Method("slow", slow), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


def test_the_command_corrects_faults_when_asked(cli, camera, tmp_path):
    capture = shoot(camera, mask_shift_x=0.05)
    capture.save(tmp_path / "a.sve")
    cli(
        "reconstruct",
        tmp_path / "a.sve",
        "-o",
        tmp_path / "a.npy",
        "--method",
        "schoberl",
        "--correct-faults",
    )
    expected = hbe_sim.develop(restored(capture), capture)
    assert np.load(tmp_path / "a.npy") == pytest.approx(expected)
