import shutil

import numpy as np
import pytest

import hbe_sim
from hbe_sim import Camera, Conditions, Design, Flicker, Lens, Motion, film, photograph

CAMERA = Camera(gain=1, read_variance=1, black_level=64, saturation=2**24)


def sensor(camera=CAMERA, **parts):
    return Design(camera, "none", (1,), **parts)


def light(capture):
    return hbe_sim.observe(capture).values


def star(side=201):
    scene = np.zeros((side, side))
    scene[side // 2, side // 2] = 1e9
    return scene


def test_flare_moves_its_share_into_inverse_square_tails_and_makes_no_light():
    picture = hbe_sim.true_picture(star(), sensor(lens=Lens(flare=0.02)))
    assert picture.sum(dtype=float) == pytest.approx(1e9, rel=1e-6)
    assert picture[100, 100] == pytest.approx(0.98e9, rel=1e-5)
    assert picture[100, 102] / picture[100, 108] == pytest.approx(16, rel=0.02)
    assert picture[103, 104] == pytest.approx(picture[100, 105], rel=1e-3)
    even = hbe_sim.true_picture(np.full((9, 14, 3), 5), sensor(lens=Lens(flare=0.5), cfa="RGGB"))
    np.testing.assert_allclose(even, 5, rtol=1e-6)


def test_a_point_becomes_the_point_spread_function_of_each_colour():
    psf = np.random.default_rng(0).random((5, 3, 3))
    picture = hbe_sim.true_picture(star(21), sensor(lens=Lens(psf=psf), cfa="RGGB"))
    np.testing.assert_allclose(picture[8:13, 9:12], 1e9 * psf / psf.sum((0, 1)), rtol=1e-5)


def test_a_design_moves_to_another_folder_with_its_mask_and_its_psf(tmp_path):
    np.savetxt(tmp_path / "tile.csv", [[1, 4], [4, 1]], delimiter=",")
    design = Design(CAMERA, str(tmp_path / "tile.csv"), (1, 4), lens=Lens(0.01, np.eye(3)))
    design.save(tmp_path / "mine" / "design.toml")
    (tmp_path / "tile.csv").unlink()
    shutil.move(tmp_path / "mine", tmp_path / "theirs")
    loaded = hbe_sim.load_design(tmp_path / "theirs" / "design.toml")
    assert loaded.lens == design.lens
    assert loaded.make_mask((2, 4)).tolist() == [[1, 4, 1, 4], [4, 1, 4, 1]]


@pytest.mark.parametrize("seconds", [1e-4, 3e-3, 1 / 97, 0.02])
def test_an_exposure_sees_a_pulsed_lamp_in_the_predicted_share_of_frames(seconds):
    pulsed = Conditions(exposure_time=seconds, flicker=Flicker(97, 0.1, [[True, False]]))
    lamp, wall = np.vstack(
        [light(c) for c in film([[1e8, 1e8]], sensor(), pulsed, frames=300, frame_rate=29.9)]
    ).T
    assert np.mean(lamp > 1e5) == pytest.approx(min(1, 0.1 + 97 * seconds), abs=0.02)
    assert lamp.mean() == pytest.approx(1e8, rel=0.05)
    np.testing.assert_allclose(wall, 1e8, rtol=0.05)


def test_a_rolling_shutter_turns_pulses_into_bands():
    pulsed = Conditions(exposure_time=1e-5, flicker=Flicker(100, 0.25))
    rows = light(photograph(np.full((400, 1), 1e9), sensor(CAMERA.replace(line_time=1e-4)), pulsed))
    lit = rows.ravel() > 2e9
    assert lit.sum() == 100
    assert np.array_equal(lit[100:], lit[:-100])


@pytest.mark.parametrize(
    "motion", [Motion(pan=(0, 1000)), Motion(object=":,28:36", velocity=(0, 1000))]
)
def test_a_rolling_shutter_leans_a_moving_line_and_a_film_follows_it(motion):
    scene = np.zeros((41, 64))
    scene[:, 32] = 1e10
    design, moving = (
        sensor(CAMERA.replace(line_time=2e-4)),
        Conditions(exposure_time=1e-4, motion=motion),
    )
    for index, capture in enumerate(film(scene, design, moving, frames=2, frame_rate=100)):
        centres = light(capture) @ np.arange(64) / light(capture).sum(axis=1)
        np.testing.assert_allclose(centres, 32 + 10 * index + 0.2 * np.arange(-20, 21), atol=0.01)
        assert capture.truth[20].argmax() == 32 + 10 * index


def test_a_film_has_one_sensor_and_fresh_noise_and_is_stored_whole(tmp_path):
    design = hbe_sim.load_design("staggered")
    moving = Conditions(luminance=100, motion=Motion(pan=(0, 30)))
    captures = film(np.random.default_rng(0).random((8, 8)), design, moving, frames=3)
    assert captures[0].shutter_time <= 1.0001 / 30
    assert (captures[0].raw != captures[1].raw).any()
    hbe_sim.save_sequence(captures, tmp_path / "film.sve")
    for made, loaded in zip(captures, hbe_sim.load_sequence(tmp_path / "film.sve"), strict=True):
        np.testing.assert_array_equal([*made.planes, made.truth], [*loaded.planes, loaded.truth])
    with pytest.raises(hbe_sim.FileError, match="holds 3 frames"):
        hbe_sim.load_capture(tmp_path / "film.sve")
    with pytest.raises(hbe_sim.InputError, match="longer than the shutter"):
        film([[1]], design, Conditions(exposure_time=0.1))


def test_motion_in_a_scene_with_no_unit_is_questioned():
    with pytest.warns(hbe_sim.HbeWarning, match="luminance"):
        photograph(np.ones((8, 8)), sensor(), Conditions(motion=Motion(pan=(0, 100))))


def test_conditions_keep_their_light_lamps_and_object_within_a_window():
    scene = np.arange(1.0, 401).reshape(20, 20)
    whole = Conditions(luminance=5).replace(
        flicker_frequency=50, flicker_where="0:12,0:12", object="8:16,0:4", velocity="0,9"
    )
    part = whole.within(np.s_[10:20, 2:12], scene)
    assert part.luminances(scene[10:, 2:12])["brightest"] == pytest.approx(5 * 392 / 200.5)
    assert part.flicker.where.sum() == 20
    assert part.motion.object == "0:6,0:2"
    assert whole.within(np.s_[:5, :5], scene).motion is None
    assert whole.replace(flicker_frequency="none").flicker is None
    assert Conditions().replace(**part.settings()) == part
