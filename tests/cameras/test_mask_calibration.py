import numpy as np
import pytest

import hbe_sim
from hbe_sim import Camera, HbeWarning, InputError, measure_sensor
from hbe_sim.simulation.faults import defects
from hbe_sim.simulation.stages import prnu_pattern

SHAPE = (96, 128)
MAKER = Camera(gain=0.87, read_variance=30, black_level=2048, saturation=15000, prnu=0.01, dsnu=3)
WIDE = (1, 8, 64, 512)


def shoot(folder, mask, camera=MAKER, cfa=None, shares=None, suffix=".npy", **settings):
    """Darks, and pairs of flats at these shares of what saturates level 1."""
    if shares is None:
        shares = [*np.geomspace(0.1 / mask.max(), 0.65, 10), 1.5]
    colour = settings.pop("colour", (0.6, 1, 0.75) if cfa else 1.0)
    for seed, share in enumerate([0, 0, *shares] * 2):
        scene = np.ones(SHAPE + (3,) * bool(cfa)) * colour * share * camera.full_well
        shot = hbe_sim.simulate(scene, camera, mask, 1, cfa, seed, **settings)
        file = folder / f"{'flat' if share else 'dark'}_{seed:02}{suffix}"
        np.save(file, shot.raw) if suffix == ".npy" else shot.save(file)
    return folder


def assert_recovers(found, mask, maker=MAKER):
    assert found.mask == pytest.approx(mask / mask.min(), rel=0.005)
    assert found.camera.gain == pytest.approx(maker.gain, rel=0.02)
    assert found.camera.read_variance == pytest.approx(maker.read_variance, rel=0.04)
    assert found.camera.black_level == pytest.approx(maker.black_level, abs=0.5)
    assert found.camera.saturation == maker.saturation
    assert found.camera.prnu == pytest.approx(maker.prnu, rel=0.06)


@pytest.mark.parametrize(
    ("pattern", "levels", "cfa"),
    [
        ("random", WIDE, None),
        ("random", (1, 2), None),
        ("regular", WIDE, None),
        ("regular", (1, 4), None),
        ("rows", (1, 16), None),
        ("random", WIDE, "GRBG"),
        ("rows", (1, 16), "RGGB"),
        ("regular", (1, 4, 16), "BGGR"),
    ],
)
def test_flats_give_the_mask_and_the_prnu_apart(tmp_path, pattern, levels, cfa):
    mask = hbe_sim.make_mask(pattern, SHAPE, levels, cfa=cfa)
    found = measure_sensor(shoot(tmp_path, mask, cfa=cfa))
    assert_recovers(found, mask)
    assert len(np.unique(found.mask)) == len(levels)
    assert np.std(prnu_pattern(MAKER, SHAPE) / found.camera.prnu_map) < 0.8 * MAKER.prnu
    assert (found.mechanism, found.patterns.defects, found.camera.crosstalk) == (None, 0, 0)


def test_evenly_spaced_flats_are_told_apart_although_their_means_hardly_differ(tmp_path):
    mask = hbe_sim.make_mask("random", SHAPE, (1, 8, 64, 64, 64))
    shares = [0.002, 0.005, 0.01, 0.04, *np.linspace(0.2, 0.9, 12), 1.3]
    assert_recovers(measure_sensor(shoot(tmp_path, mask, shares=shares)), mask)


def test_flats_that_only_saturate_the_top_level_are_enough(tmp_path):
    mask = hbe_sim.make_mask("shuffled", SHAPE, (1, 8, 64))
    shares = np.array([*np.linspace(0.1, 0.8, 8), 1.3]) / 64
    assert_recovers(measure_sensor(shoot(tmp_path, mask, shares=shares)), mask)


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_a_plain_sensor_has_no_mask(tmp_path, cfa):
    found = measure_sensor(shoot(tmp_path, np.ones(SHAPE), cfa=cfa))
    assert (found.mask, found.mosaic_is_assumed) == (None, bool(cfa))


@pytest.mark.parametrize("said", [{"cfa": "mono"}, {"suffix": ".sve"}])
def test_a_faint_tile_is_a_mask_if_the_sensor_is_said_to_be_monochrome(tmp_path, said):
    mask = hbe_sim.make_mask("regular", SHAPE, (1, 2))
    folder = shoot(tmp_path, mask, suffix=said.get("suffix", ".npy"))
    assert_recovers(measure_sensor(folder, cfa=said.get("cfa")), mask)


def test_levels_of_gain_are_recognised_with_the_noise_before_the_amplifier(tmp_path):
    mask, camera = hbe_sim.make_mask("rows", SHAPE, (1, 8)), MAKER.replace(input_noise=2.5)
    found = measure_sensor(shoot(tmp_path, mask, camera, mechanism="gain"))
    assert_recovers(found, mask)
    assert (found.mechanism, found.camera.input_noise) == ("gain", pytest.approx(2.5, rel=0.03))


def test_hot_and_dead_pixels_are_found_and_do_not_break_a_regular_mask(tmp_path):
    mask = hbe_sim.make_mask("regular", SHAPE, WIDE)
    camera = MAKER.replace(hot_pixels=0.003, dead_pixels=0.003)
    found = measure_sensor(shoot(tmp_path, mask, camera))
    hot, dead = defects(camera, SHAPE)
    assert_recovers(found, mask)
    assert np.array_equal(np.flatnonzero(found.patterns.hot), hot)
    assert np.array_equal(np.flatnonzero(found.patterns.dead), dead)


def test_a_mask_without_distinct_levels_is_measured_pixel_by_pixel(tmp_path):
    mask = 16 ** np.random.default_rng(0).random(SHAPE)
    with pytest.warns(HbeWarning, match="no distinct levels"):
        found = measure_sensor(shoot(tmp_path, mask))
    assert np.std(np.log(found.mask / (mask * prnu_pattern(MAKER, SHAPE)))) < 0.01
    assert found.camera.gain == pytest.approx(MAKER.gain, rel=0.02)


@pytest.mark.parametrize(
    ("shares", "cure"), [((0.1, 0.2, 0.4, 0.6), "dimmer"), ((1e-4, 2e-4, 4e-4, 8e-4), "brighter")]
)
def test_a_level_that_no_flat_measures_is_named_with_the_cure(tmp_path, shares, cure):
    with pytest.raises(InputError, match=f"add {cure} flats"):
        measure_sensor(shoot(tmp_path, hbe_sim.make_mask("random", SHAPE, WIDE), shares=shares))


def test_reconstruct_uses_the_mask_and_bad_pixels_that_the_command_saved(cli, tmp_path):
    mask = hbe_sim.make_mask("random", SHAPE, (1, 8))
    camera = MAKER.replace(hot_pixels=0.002, dead_pixels=0.002, input_noise=2.5)
    for file in list(shoot(tmp_path, mask, camera, mechanism="gain").iterdir()):
        np.load(file).tofile(file.with_suffix(".bin"))
        file.unlink()
    result = cli(
        "calibrate", tmp_path, "--shape", "96x128", "--packing", "uint16", "-o", tmp_path / "out"
    )
    assert "(50%), by gain" in result.stdout

    scene = np.tile(np.geomspace(300, 10_000, SHAPE[1]), (SHAPE[0], 1))
    np.save(tmp_path / "shot.npy", hbe_sim.simulate(scene, camera, mask, 1, mechanism="gain").raw)
    capture = hbe_sim.open_capture(
        tmp_path / "shot.npy", camera=tmp_path / "out/camera.toml", exposure_time=1
    )
    assert capture.mechanism == "gain"
    assert hbe_sim.reconstruct(capture, "schoberl").irradiance == pytest.approx(scene, rel=0.25)


def test_a_calibrated_mask_of_another_size_is_refused(tmp_path):
    np.save(tmp_path / "shot.npy", np.full((32, 32), 3000, "u2"))
    with pytest.raises(InputError, match="is 96 x 128, but the frame is 32 x 32"):
        hbe_sim.open_capture(tmp_path / "shot.npy", camera=MAKER.replace(mask_map=np.ones(SHAPE)))


@pytest.mark.parametrize(
    ("pattern", "levels", "cfa", "leaks"),
    [
        ("random", WIDE, None, {"crosstalk": 0.01}),
        ("random", WIDE, "RGGB", {"crosstalk": 0.005, "mask_shift_y": -0.02}),
        ("shuffled", (1, 16), None, {"crosstalk": 0.03, "mask_shift_x": 0.1}),
    ],
)
def test_an_irregular_mask_is_told_apart_from_its_leaks(tmp_path, pattern, levels, cfa, leaks):
    mask = hbe_sim.make_mask(pattern, SHAPE, levels, cfa=cfa)
    maker = MAKER.replace(hot_pixels=0.001, **leaks)
    found = measure_sensor(shoot(tmp_path, mask, maker, cfa))
    for name in "crosstalk", "mask_shift_x", "mask_shift_y":
        assert getattr(found.camera, name) == pytest.approx(getattr(maker, name), rel=0.03)
    assert np.mean(abs(found.mask / mask - 1) > 0.01) < 0.0005
    assert found.camera.gain == pytest.approx(MAKER.gain, rel=0.02)
    assert found.camera.prnu == pytest.approx(MAKER.prnu, rel=0.06)


@pytest.mark.parametrize("cfa", ["quad-RGGB", "nona-RGGB", "x-trans", "RGBW", "RCCB", "RCCC"])
def test_flats_give_the_mask_under_any_colour_filters(tmp_path, cfa):
    mask = hbe_sim.make_mask("regular", SHAPE, (1, 4, 16), cfa=cfa)
    shoot(tmp_path, mask, cfa=cfa, shares=[*np.geomspace(0.002, 0.65, 12), 3])
    assert_recovers(measure_sensor(tmp_path, cfa=cfa), mask)


@pytest.mark.parametrize("pattern", ["shuffled", "regular"])
def test_flats_in_which_pixels_bloom_give_only_the_saturation(tmp_path, pattern):
    mask = hbe_sim.make_mask(pattern, SHAPE, (1, 16))
    with pytest.warns(HbeWarning, match="bloom"):
        found = measure_sensor(shoot(tmp_path, mask, MAKER.replace(blooming=0.02)))
    assert_recovers(found, mask)
    assert (found.camera.crosstalk, len(found.files)) == (0, 26)


def test_the_cure_that_is_named_for_blooming_flats_works(tmp_path):
    mask, maker = hbe_sim.make_mask("random", SHAPE, WIDE), MAKER.replace(blooming=0.01)
    with pytest.raises(InputError, match=r"bloom.*highest level under saturation"):
        measure_sensor(shoot(tmp_path, mask, maker))
    (tmp_path / "dim").mkdir()
    shares = np.array([*np.linspace(0.3, 0.85, 10), 40]) / 512
    with pytest.warns(HbeWarning, match="bloom"):
        found = measure_sensor(shoot(tmp_path / "dim", mask, maker, shares=shares))
    assert found.camera.gain == pytest.approx(MAKER.gain, rel=0.02)
    assert found.mask == pytest.approx(mask, rel=0.01)


@pytest.mark.parametrize("pattern", ["random", "regular"])
def test_faults_that_the_measured_mask_includes_are_not_corrected_twice(tmp_path, pattern):
    mask = hbe_sim.make_mask(pattern, SHAPE, (1, 8, 64))
    faults = {"crosstalk": 0.02, "mask_shift_x": 0.01, "mask_density_error": 0.05}
    maker = MAKER.replace(**faults)
    camera = hbe_sim.calibrate(shoot(tmp_path, mask, maker)).replace(**faults)
    np.save(tmp_path / "shot.npy", hbe_sim.simulate(np.full(SHAPE, 3000), maker, mask, 1).raw)
    capture = hbe_sim.open_capture(tmp_path / "shot.npy", camera=camera, exposure_time=1)
    result = hbe_sim.reconstruct(capture, "schoberl", correct_faults=True).irradiance
    assert result.std() / result.mean() < 0.02
    with pytest.warns(HbeWarning, match="add --correct-faults"):
        hbe_sim.reconstruct(capture, "schoberl")
