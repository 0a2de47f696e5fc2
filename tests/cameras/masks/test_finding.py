import dataclasses
import warnings

import numpy as np
import pytest

import hbe_sim
from hbe_sim import HbeWarning, find_mask

ZIGZAG = np.array([[0, 1, 0, 0], [1, 1, 0, 1], [0, 0, 0, 1], [0, 1, 1, 1]])


def repeated(tile, shape=(192, 256)):
    tile = np.asarray(tile, np.float32)
    return tile.take(range(shape[0]), 0, mode="wrap").take(range(shape[1]), 1, mode="wrap")


@pytest.fixture
def shoot(landscape, camera):
    """The landscape through a mask, with that mask forgotten."""
    y, x = np.indices(landscape.shape)
    grey = landscape / np.array([0.5, 1, 0.6])[y % 2 + x % 2]

    def through(mask, cfa=None, time=0.25):
        scene = grey[..., None] * [0.5, 1, 0.6] if cfa else grey
        with warnings.catch_warnings(action="ignore"):  # of tiles that starve a colour
            capture = hbe_sim.simulate(scene, camera, mask, time, cfa)
        return dataclasses.replace(capture, mask=np.ones(capture.shape))

    return through


@pytest.mark.parametrize("cfa", [None, "GRBG"])
@pytest.mark.parametrize("levels", [(1, 1.5), (1, 11.3), (1, 4, 16), (1, 8, 64, 512)])
@pytest.mark.parametrize("pattern", ["regular", "rows", "quad-bayer"])
def test_a_built_in_tile_is_found_at_any_phase_within_three_percent(shoot, pattern, levels, cfa):
    mask = hbe_sim.make_mask(pattern, (200, 264), levels, cfa=cfa)[1:193, 3:259]
    found = find_mask(shoot(mask, cfa))
    assert found.sure
    assert found.tile.shape == hbe_sim.mask_period(mask)
    np.testing.assert_allclose(repeated(found.tile), mask, rtol=0.03)


@pytest.mark.parametrize("cfa", ["quad-RGGB", "nona-RGGB", "x-trans", "RGBW", "RCCB", "RCCC"])
def test_a_tile_is_found_under_any_colour_filters(shoot, cfa):
    mask = hbe_sim.make_mask("regular", (192, 256), (1, 4, 16), cfa=cfa)
    np.testing.assert_allclose(repeated(find_mask(shoot(mask, cfa)).tile), mask, rtol=0.03)


@pytest.mark.parametrize("cfa", [None, "BGGR"])
@pytest.mark.parametrize("shape", [(1, 3), (3, 5), (7, 7), (8, 8), (16, 12)])
def test_an_arbitrary_tile_is_found(shoot, shape, cfa):
    tile = (
        np.random.default_rng(1).permutation(np.resize([1, 3, 20], np.prod(shape))).reshape(shape)
    )
    np.testing.assert_allclose(find_mask(shoot(repeated(tile), cfa)).tile, tile, rtol=0.03)


def test_a_large_frame_is_sampled_without_losing_the_phase(camera):
    tile = np.array([[1, 9, 9], [9, 1, 1], [1, 1, 9], [9, 9, 9], [1, 9, 1]])
    scene = np.geomspace(20, 9000, 1103)[:, None] * np.linspace(1, 2, 1050)
    capture = hbe_sim.simulate(scene, camera, repeated(tile, scene.shape), 0.5)
    np.testing.assert_allclose(find_mask(capture).tile, tile, rtol=0.01)


def test_a_plain_frame_has_no_mask(shoot):
    found = find_mask(shoot(np.ones((192, 256)), "RGGB"))
    assert (found.levels, found.sure, str(found)) == ((1,), True, "No repeating mask was found.")


@pytest.mark.parametrize(
    ("mask", "cfa", "time", "doubt"),
    [
        (repeated([[1, 16]]), None, 1000, "The levels are a guess"),
        (repeated([[1, 16]]), None, 1e-6, "so dark"),
        (repeated([[1, 16]]), None, 1e5, "saturated nearly everywhere"),
        (repeated([[1], [16]]), "RGGB", 0.25, "Not every colour"),
        (repeated([[1, 2], [2, 1.3]]), None, 0.25, "Bayer"),
        (hbe_sim.make_mask("random", (192, 256)), None, 0.25, "irregular mask"),
        (repeated([[1, 16]]) ** (np.arange(192)[:, None] > 40), None, 0.25, "part of the scene"),
    ],
)
def test_it_says_where_it_is_unsure(shoot, mask, cfa, time, doubt):
    found = find_mask(shoot(mask, cfa, time))
    assert not found.sure
    assert doubt in str(found)


def test_mask_auto_is_silent_when_sure_and_warns_when_it_finds_nothing(shoot, tmp_path):
    shoot(repeated(1 + 7 * ZIGZAG), "GRBG").save(tmp_path / "zigzag.sve")
    capture = hbe_sim.open_capture(tmp_path / "zigzag.sve", mask="auto")
    np.testing.assert_allclose(capture.mask, repeated(1 + 7 * ZIGZAG), rtol=0.01)
    assert hbe_sim.open_capture(tmp_path / "zigzag.sve", mask="auto", levels="1,8").levels == (1, 8)
    shoot(np.ones((192, 256))).save(tmp_path / "plain.sve")
    with pytest.warns(HbeWarning, match="No repeating mask"):
        hbe_sim.open_capture(tmp_path / "plain.sve", mask="auto")


def test_a_frame_that_records_no_black_level_still_gives_its_ratio(shoot, tmp_path):
    np.save(tmp_path / "frame.npy", shoot(repeated([[1, 6], [6, 1]])).raw)
    with pytest.warns(HbeWarning):
        capture = hbe_sim.open_capture(tmp_path / "frame.npy", mask="auto")
    np.testing.assert_allclose(capture.mask, repeated([[1, 6], [6, 1]]), rtol=0.03)


@pytest.mark.parametrize("given", [8, 16, 32])
def test_a_given_ratio_is_checked_though_no_black_level_is_recorded(shoot, tmp_path, given):
    np.save(tmp_path / "frame.npy", shoot(repeated([[1, 16], [16, 1]])).raw)
    with pytest.warns(HbeWarning) as caught:
        hbe_sim.open_capture(tmp_path / "frame.npy", mask=[[1, given], [given, 1]])
    assert any("ratio seems wrong" in str(each.message) for each in caught) == (given != 16)


def test_the_real_zigzag_frame_gives_its_tile_and_ratio(data):
    raw = np.fromfile(data / "sve" / "zigzag_256x128.raw", "<u2").reshape(256, 128)
    camera = hbe_sim.Camera(gain=1, read_variance=1, black_level=64, saturation=1023)
    found = find_mask(hbe_sim.Capture(raw, camera, np.ones(raw.shape), cfa="GRBG"))
    np.testing.assert_allclose(found.tile, 1 + 14.5 * ZIGZAG, rtol=0.03)
    assert found.sure_of_layout


def test_a_dim_frame_says_how_its_ratio_depends_on_an_unknown_black():
    """The short pixels' mean is 10 DN above 65, and so 11 above the usual black level of 64."""
    light = np.linspace(4, 16, 256) * repeated(1 + 15 * ZIGZAG)
    raw = np.random.default_rng(0).normal(65 + light, 1).round().astype(np.uint16)
    camera = hbe_sim.Camera(
        gain=1, read_variance=1, black_level=0, saturation=1023, assumed=["black_level"]
    )
    found = find_mask(hbe_sim.Capture(raw, camera, np.ones(raw.shape)))
    assert found.ratio == pytest.approx(16, rel=0.03)
    words, _, ratio = found.doubts[-1].rpartition(" is ")
    assert "If the sensor's is 64" in words
    assert float(ratio.rstrip(".")) == pytest.approx(161 / 11, rel=0.01)


@pytest.fixture
def reopen(shoot, tmp_path):
    def with_mask(true, given, cfa=None, time=0.25):
        shoot(true, cfa, time).save(tmp_path / "frame.sve")
        return hbe_sim.open_capture(tmp_path / "frame.sve", mask=given)

    return with_mask


RANDOM = hbe_sim.make_mask("random", (192, 256), (1, 4, 16))
PAIRS = np.array([[16], [16], [1], [1]])


@pytest.mark.parametrize(
    ("true", "given", "cfa", "advice"),
    [
        (np.roll(PAIRS, 1), PAIRS, "RGGB", "phase: move it 1 row down; .* 0 / 1 / 1 / 0 "),
        (np.roll(PAIRS, 2), PAIRS, "RGGB", "phase: move it 2 rows down"),
        (1 + 7 * ZIGZAG, np.roll(1 + 7 * ZIGZAG, 1, 1), "GRBG", "phase: move it 1 column left"),
        ([[1, 8]], [[1], [8]], None, "not seem to be this frame's: .* tile 0 1 with"),
        (1 + 7 * ZIGZAG, 1 + 8 * ZIGZAG, "GRBG", r"shows the levels 1,(8|7\.9\d|8\.0\d), not 1,9"),
        (RANDOM, np.roll(RANDOM, (2, -1), (0, 1)), None, "move it 2 rows up and 1 column right"),
        (RANDOM, RANDOM[::-1], None, "flip it top to bottom"),
        (RANDOM, RANDOM**1.5, None, r"shows the levels 1,(4|3\.9\d|4\.0\d),1[56]"),
        ([[1]], PAIRS, "RGGB", "hardly brighter"),
    ],
)
def test_a_wrong_mask_gets_a_warning_that_names_the_right_one(reopen, true, given, cfa, advice):
    with pytest.warns(HbeWarning, match=advice):
        capture = reopen(repeated(true), given, cfa)
    assert np.array_equal(capture.mask, repeated(given))


@pytest.mark.parametrize("time", [1e-5, 0.003, 0.25, 30, 1e5])
@pytest.mark.parametrize(
    ("tile", "cfa"),
    [([[1, 512], [1, 512], [8, 64], [8, 64]], "RGGB"), (0.1 * PAIRS, "GBRG"), (RANDOM, None)],
)
def test_a_right_mask_gets_no_warning_at_any_exposure(reopen, tile, cfa, time):
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(reopen(repeated(tile), tile, cfa, time).mask, repeated(tile))


def test_a_tall_dump_with_a_mask_is_not_called_scrambled(shoot, tmp_path):
    raw = shoot(repeated(1 + 15 * ZIGZAG), "GRBG").raw
    raw[:, 128:224].astype("<u2").tofile(tmp_path / "a.raw")
    with pytest.warns(HbeWarning) as caught:
        hbe_sim.open_capture(tmp_path / "a.raw", shape=(192, 96), cfa="GRBG", mask="auto")
    assert not [warning for warning in caught if "scrambled" in str(warning.message)]
