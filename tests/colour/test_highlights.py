import numpy as np
import pytest

import hbe_sim
from hbe_sim import Cfa, develop, tone_map
from hbe_sim.colour.clipping import guessed_pixels

MATRIX = ((0.73, -0.14, -0.05), (-0.80, 1.55, 0.25), (-0.18, 0.23, 0.83))
RADIUS = np.hypot(*np.indices((96, 96)) - 48)
GLOW = 30 / (1 + (RADIUS / 6) ** 2)  # in full scales; it clips within 32 pixels
ORANGE = np.array([1, 0.55, 0.3])


def shoot(scene, camera, cfa="RGGB", levels=(1, 16)):
    """The capture, and what a method would give that knew all but the light that clips."""
    mask = hbe_sim.make_mask("random", scene.shape[:2], levels, cfa=cfa)
    capture = hbe_sim.simulate(scene * camera.full_well, camera, mask, 1, cfa)
    return np.minimum(capture.truth, capture.full_scale), capture


@pytest.mark.parametrize("cfa", [None, "RGGB", "quad-RGGB", "x-trans", "RCCB"])
def test_a_clipped_glow_rises_from_its_rim_to_the_white_of_the_screen(camera, cfa):
    picture = develop(*shoot(GLOW, camera, cfa))
    light = Cfa.sample(picture, None) / camera.full_well
    rings = [light[abs(RADIUS - radius) < 2].mean() for radius in (40, 32, 24, 12, 0)]
    assert np.all(np.diff(rings) > 0)
    assert rings[1] == pytest.approx(1, abs=0.2)
    assert 1.5 < rings[-1] < 3
    for operator in "global", "mantiuk":
        assert tone_map(picture, operator)[46:50, 46:50].min() > 0.97


def test_an_orange_sun_is_recovered_from_blue_and_pales_inside(camera):
    scene = GLOW[..., None] * ORANGE
    picture = develop(*shoot(scene, camera)) / camera.full_well
    partly = (GLOW > 1.1) & (GLOW < 2.8)
    assert np.median(np.abs(picture / scene - 1)[partly].max(axis=1)) < 0.05
    red, green, blue = np.moveaxis(picture, 2, 0)
    assert (red > 0.99 * green).all()
    assert 0.6 < blue[48, 48] / red[48, 48] <= 1


def test_a_method_that_leaves_a_hole_still_gets_a_bright_window(camera):
    scene = np.where(RADIUS < 20, 5, 0.02)
    mosaic, capture = shoot(scene, camera)
    picture = develop(np.where(RADIUS < 20, 0, mosaic), capture)
    assert picture[RADIUS < 12].min() > capture.full_scale


@pytest.mark.parametrize("overexposure", [1.1, 1.5, 2, 100])
def test_a_clipped_white_stays_neutral(camera, overexposure):
    scene = np.full((16, 16), overexposure)
    red, green, blue = develop(*shoot(scene, camera.replace(colour_matrix=MATRIX)))[8, 8]
    assert (red, blue) == pytest.approx((green, green), 0.01)


def test_a_clipped_red_lamp_stays_red(camera):
    mosaic, capture = shoot(np.broadcast_to([70, 0.03, 0.03], (16, 16, 3)), camera)
    assert develop(mosaic, capture)[8, 8] / capture.full_scale == pytest.approx(
        [1, 0.03, 0.03], 0.01
    )


def test_clear_pixels_that_clip_leave_the_colour_to_the_others(camera):
    scene = np.broadcast_to([0.8, 0.5, 0.2], (24, 24, 3))
    assert develop(*shoot(scene, camera, "RGBW")) / camera.full_well == pytest.approx(scene, 0.01)


def test_where_the_clear_pixels_of_rccb_clip_green_lies_between_red_and_blue(camera):
    scene = np.broadcast_to([0.8, 0.4, 0.2], (24, 24, 3))
    assert develop(*shoot(scene, camera, "RCCB")) / camera.full_well == pytest.approx(scene, 0.01)


def test_a_sun_in_a_blue_sky_is_not_green_behind_clear_pixels(camera):
    picture = develop(*shoot(GLOW[..., None] * ORANGE + [0.1, 0.2, 0.4], camera, "RGBW"))
    assert (picture[..., 1] <= 1.02 * picture[..., 0])[RADIUS < 24].all()


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_only_the_flagged_pixels_are_guessed(camera, cfa):
    mosaic, capture = shoot(GLOW / 4, camera, cfa)
    before, guessed = mosaic.copy(), guessed_pixels(capture)
    rebuilt, plain = develop(mosaic, capture), develop(mosaic, capture, highlights=False)
    assert guessed[GLOW > 4.5].all()
    assert not guessed[GLOW < 1.5].any()
    assert np.array_equal(rebuilt[~guessed], plain[~guessed])
    assert plain.max() < 1.05 * capture.full_scale < rebuilt.max()
    assert np.array_equal(mosaic, before)


def test_the_last_readout_to_clip_sets_the_ceiling():
    design = hbe_sim.load_design("split-pixel")
    conditions = hbe_sim.Conditions(exposure_time=1)
    full_scale = hbe_sim.photograph(GLOW, design, conditions).full_scale
    capture = hbe_sim.photograph(GLOW / 4 * full_scale, design, conditions)
    picture = develop(np.minimum(capture.truth, full_scale), capture)
    assert not guessed_pixels(capture)[GLOW < 1].any()
    assert picture[48, 48].min() > 1.2 * full_scale


def test_a_white_lamp_with_a_hard_edge_on_black_is_white_and_does_not_run_away():
    scene = np.where(np.indices((64, 64))[1] < 48, 1e9, 6e4)
    design = hbe_sim.load_design("filter-mask").plain()
    capture = hbe_sim.photograph(scene, design, hbe_sim.Conditions(exposure_time=3e-4))
    picture = hbe_sim.develop(hbe_sim.reconstruct(capture, preset="fast"), capture)
    middle = picture[32, 24] / capture.full_scale
    assert 1 < middle.min() <= middle.max() < min(4, 1.1 * middle.min())
