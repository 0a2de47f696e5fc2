import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import hbe_methods
import hbe_sim
from hbe_methods.patches.lanes import LANES
from hbe_sim.restoration.tiling import plan_tiles


@pytest.fixture(scope="module")
def scene():
    return hbe_sim.read_scene("builtin:interior")[150:342, 420:612]


@pytest.fixture(scope="module")
def picture(scene):
    return 255 * hbe_sim.tone_map(scene)[:96, :96].astype(float)


def shoot(scene, camera, cfa=None, pattern="random"):
    mask = hbe_sim.make_mask(pattern, scene.shape[:2], cfa=cfa)
    return hbe_sim.simulate(scene, camera, mask, cfa=cfa)


def quality(capture, *method, **options):
    result = hbe_sim.reconstruct(capture, *method, **options)
    return hbe_sim.score(result.irradiance, capture.truth).pu21_psnr


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2))


@pytest.mark.parametrize("cfa", [None, *hbe_sim.BAYER_ORDERS])
def test_hbe_beats_plev_and_schoberl(scene, camera, cfa):
    capture = shoot(scene[:96, :96], camera, cfa)
    assert quality(capture, "hbe") > max(quality(capture, "plev"), quality(capture, "schoberl"))


@pytest.mark.parametrize(("cfa", "floor"), [(None, 35.0), ("RGGB", 30.5)])
def test_quality_on_the_built_in_interior_stays_above_its_floor(scene, camera, cfa, floor):
    capture = shoot(scene[:96, :96], camera, cfa)
    picture = hbe_sim.develop(hbe_sim.reconstruct(capture), capture)
    assert hbe_sim.score(picture, scene[:96, :96] if cfa else capture.truth).pu21_psnr > floor


def test_default_and_fast_beat_the_literal_paper(scene, camera):
    capture = shoot(scene[:96, :96], camera)
    paper = quality(capture, preset="paper")
    assert min(quality(capture), quality(capture, preset="fast")) > paper + 2


@pytest.mark.parametrize("option", [{"iterations": 1}, {"mean_steps": 0}])
def test_default_runs_the_covariance_and_mean_updates(scene, camera, option):
    capture = shoot(scene[:48, :48], camera)
    results = [hbe_sim.reconstruct(capture, **o).irradiance for o in ({}, option)]
    assert np.mean(np.abs(results[0] / results[1] - 1)) > 1e-4


def test_saturated_pixels_come_back_at_or_above_their_bound(scene, camera):
    capture = shoot(scene, camera)
    result = hbe_sim.reconstruct(capture, preset="fast").irradiance
    bound = camera.full_well / (capture.mask * capture.exposure_time)
    assert capture.saturated.mean() > 0.1
    assert (result >= bound * (1 - 1e-5))[capture.saturated].all()


def test_shadows_under_the_readout_noise_are_not_lifted(camera):
    scene = np.full((96, 96), 2.0)
    capture = hbe_sim.simulate(scene, camera, hbe_sim.make_mask("random", scene.shape, (1, 2)), 1)
    assert hbe_sim.reconstruct(capture).irradiance.mean() == pytest.approx(2, rel=0.1)
    assert hbe_sim.reconstruct(capture, keep_dark=False).irradiance.mean() > 3


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_tiles_leave_no_seam(scene, camera, preset):
    capture = shoot(scene, camera)
    near = np.zeros(capture.shape, bool)
    for tile in plan_tiles(capture.shape, 16, tile_size=48):
        near[tile.core[0].start, :] = near[:, tile.core[1].start] = True
    near |= np.roll(near, -1, 0) | np.roll(near, -1, 1)
    errors = []
    for size in (48, 1000):
        result = hbe_sim.reconstruct(capture, preset=preset, tile_size=size).irradiance
        errors.append(np.abs(np.log((result + 1e-3) / (capture.truth + 1e-3)))[near].mean())
    assert errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_truth_mostly_lies_within_two_standard_deviations(scene, camera, cfa):
    capture = shoot(scene, camera, cfa)
    result = hbe_sim.reconstruct(capture, uncertainty=True)
    errors = np.abs(result.irradiance - capture.truth) / result.standard_deviation
    assert 0.88 < np.mean(errors < 2) < 0.99
    np.testing.assert_array_equal(result.irradiance, hbe_sim.reconstruct(capture).irradiance)


@pytest.mark.parametrize("method", ["hbe", "plev"])
def test_without_noise_known_pixels_come_back_untouched(picture, method):
    image = picture[..., 1]
    known = np.random.default_rng(0).random(image.shape) < 0.4
    result = hbe_sim.restore(np.where(known, image, np.nan), method, known=known)
    np.testing.assert_array_equal(result[known], image[known])
    assert psnr(result, image) > psnr(hbe_sim.restore(image, "bicubic", known=known), image)


@pytest.mark.parametrize("method", ["hbe", "nl-bayes"])
def test_noise_is_removed_where_its_variance_says_that_it_is(picture, method):
    variance = np.where(np.arange(96) < 48, 200.0, 1.0) * np.ones((96, 1))
    noise = np.random.default_rng(0).normal(size=picture.shape) * np.sqrt(variance)[..., None]
    errors = (hbe_sim.restore(picture + noise, method, noise_variance=variance) - picture) ** 2
    assert errors[:, :44].mean() < 200 / 5
    assert errors[:, 52:].mean() < 1


@pytest.mark.parametrize("name", ["barbara", "boat"])
def test_zoom_beats_lanczos(data, name):
    truth = np.asarray(Image.open(data / "classic" / f"{name}.png"), float)
    ours, theirs = (hbe_sim.restore(truth[::2, ::2], m, zoom=2) for m in ("hbe", "lanczos"))
    assert psnr(ours, truth) > psnr(theirs, truth)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """Files in the place of every cache folder stop even root from writing."""
    package = tmp_path / "hbe_methods"
    source = Path(hbe_methods.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(package.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    program = "from hbe_methods.patches import algebra as a; print(a.__file__, a.row_start(3))"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=os.environ | blocked,
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == f"{package / 'patches' / 'algebra.py'} {6 * LANES}", done.stderr


def test_a_noiseless_and_nearly_flat_image_has_a_small_finite_uncertainty():
    """Its groups are all but singular."""
    corner = hbe_sim.read_scene("builtin:zone-plate")[:55, 480:]
    estimate, deviation = hbe_sim.restore(corner, "hbe", uncertainty=True)
    np.testing.assert_array_equal(estimate, corner)
    assert deviation.max() < 0.01 * np.ptp(corner)


def test_a_lamp_that_saturates_every_level_has_no_dark_specks(camera):
    capture = shoot(hbe_sim.read_scene("builtin:interior"), camera, "RGGB")
    burnt = capture.truth > capture.full_scale
    most = ndimage.uniform_filter(burnt * 1.0, 48).argmax()
    y, x = np.maximum(np.unravel_index(most, capture.shape), 32) // 2 * 2
    lamp = np.s_[y - 32 : y + 32, x - 32 : x + 32]
    result = hbe_sim.reconstruct(capture.crop(lamp)).irradiance
    assert result[ndimage.binary_erosion(burnt[lamp])].min() > 0.4 * capture.full_scale


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_threads_do_not_change_the_result_under_a_repeating_mask(scene, camera, cfa):
    capture = shoot(scene[:48, :96], camera, cfa, "regular")
    one, three = (hbe_sim.reconstruct(capture, threads=n, tile_size=48) for n in (1, 3))
    np.testing.assert_array_equal(one.irradiance, three.irradiance)


@pytest.mark.parametrize("thinning", range(1, 8))
@pytest.mark.parametrize(("patch", "cfa"), [(4, None), (6, None), (4, "RGGB"), (6, "RGGB")])
def test_plev_covers_every_pixel_at_any_thinning(camera, thinning, patch, cfa):
    capture = shoot(np.full((33, 47), 10.0), camera, cfa)
    options = {"thinning": thinning, "patch": patch, "iterations": 1, "directions": 2, "region": 16}
    result = hbe_sim.reconstruct(capture, "plev", **options).irradiance
    np.testing.assert_allclose(result, 10, rtol=0.2)


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_bounds_do_not_push_a_thinly_sampled_wall_far_past_its_samples(camera, preset):
    wall = np.where(np.arange(64) < 20, 40 / 30, 40) * np.ones((64, 1))
    mask = np.where(np.random.default_rng(0).random(wall.shape) < 0.03, 1, 512.0)
    result = hbe_sim.reconstruct(hbe_sim.simulate(wall, camera, mask, 1), preset=preset)
    assert result.irradiance.max() < 2.5 * 40
