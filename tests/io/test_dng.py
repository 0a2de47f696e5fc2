"""Our DNG as other programs see it."""

import dataclasses

import numpy as np
import pytest
import rawpy
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import Capture, FileError, HbeWarning
from hbe_sim.io.libraw import decode

CFAS = [None, *hbe_sim.BAYER_ORDERS]
MATRIX = ((0.7309, -0.1403, -0.0519), (-0.8474, 1.6008, 0.2622), (-0.2433, 0.2826, 0.8064))


def noise(camera, cfa="RGGB", shape=(32, 48), **fields):
    raw = np.random.default_rng(0).integers(0, 2**16, shape)
    return Capture(raw, camera, hbe_sim.make_mask("random", shape), 1 / 200, cfa, **fields)


def saved(capture, folder):
    capture.save(folder / "a.dng")
    return str(folder / "a.dng")


@given(st.sampled_from(CFAS), st.tuples(st.integers(22, 70), st.integers(22, 70)))
def test_libraw_reads_back_every_value_and_the_cfa(camera, tmp_path, cfa, shape):
    capture = noise(camera, cfa, shape)
    with rawpy.imread(saved(capture, tmp_path)) as image:
        np.testing.assert_array_equal(image.raw_image_visible, capture.raw, strict=True)
        assert (image.white_level, image.black_level_per_channel[0]) == (15000, 2048)
        if cfa is None:
            assert image.num_colors == 1
        else:
            assert "".join("RGBG"[index] for index in image.raw_pattern.ravel()) == cfa


@pytest.mark.parametrize("cfa", hbe_sim.BAYER_ORDERS)
def test_libraw_reads_back_the_black_levels_and_the_shot(camera, tmp_path, cfa):
    shot = {"white_balance": (2, 1, 1.5), "orientation": 6}
    capture = noise(camera, cfa, black_levels=(100, 110, 120, 130), **shot)
    with rawpy.imread(saved(capture, tmp_path)) as image:
        black = [image.black_level_per_channel[index] for index in image.raw_pattern.ravel()]
        assert black == [100, 110, 120, 130]
        assert image.camera_whitebalance[:3] == pytest.approx([2, 1, 1.5])
        assert image.other.shutter_speed == pytest.approx(0.005)
        assert image.postprocess().shape == (48, 32, 3)


@pytest.mark.parametrize("matrix", [None, MATRIX])
def test_libraw_develops_a_simulated_colour_into_that_colour(camera, tmp_path, matrix):
    colour = np.array([1.0, 0.5, 0.2])
    scene, camera = np.tile(colour, (64, 64, 1)), camera.replace(colour_matrix=matrix)
    capture = hbe_sim.simulate(scene, camera, np.ones((64, 64)), 4000, "GBRG")
    with rawpy.imread(saved(capture, tmp_path)) as image:
        rgb = image.postprocess(gamma=(1, 1), no_auto_bright=True, use_camera_wb=True)
    mean = rgb[8:-8, 8:-8].mean((0, 1))
    assert mean / mean[0] == pytest.approx(colour, abs=0.015)


def test_the_tags_that_dng_requires_are_there(camera, tmp_path):
    capture = noise(camera.replace(colour_matrix=MATRIX))
    with tifffile.TiffFile(saved(capture, tmp_path)) as tiff:
        tags = {tag.code: tag.value for tag in tiff.pages.first.tags}
    assert list(tags) == sorted(tags)
    assert (tags[254], tags[262], tags[274], tags[50706]) == (0, 32803, 1, b"\1\4\0\0")
    assert (tags[33421], tags[33422], tags[50778]) == ((2, 2), b"\0\1\1\2", 21)
    assert tags[50708] == "hbe-sim canon-7d-iso200"
    assert np.divide(tags[50721][::2], tags[50721][1::2]) == pytest.approx(np.ravel(MATRIX))


def test_the_noise_profile_predicts_a_flat_field(camera, tmp_path):
    flat = hbe_sim.simulate(np.ones((200, 200)), camera, np.ones((200, 200)), 100)
    with tifffile.TiffFile(saved(flat, tmp_path)) as tiff:
        scale, offset = tiff.pages.first.tags["NoiseProfile"].value
    signal = (flat.raw - 2048.0) / (15000 - 2048)
    assert signal.var() == pytest.approx(scale * signal.mean() + offset, rel=0.03)


def test_read_raw_gives_our_dng_its_mask(camera, tmp_path):
    capture = noise(camera)
    np.testing.assert_array_equal(hbe_sim.read_raw(saved(capture, tmp_path)).mask, capture.mask)


def test_a_dng_stripped_of_its_mask_is_not_taken_for_a_plain_sensor(camera, tmp_path):
    file = saved(noise(camera), tmp_path)
    with tifffile.TiffFile(file, mode="r+") as tiff:
        tiff.pages.first.tags["DNGPrivateData"].overwrite(b"other\0")
    with pytest.raises(FileError, match="lost its mask"):
        hbe_sim.read_raw(file)


@pytest.mark.parametrize("value", [0.5, -1, 70000])
def test_values_that_sixteen_bits_cannot_hold_are_not_rounded(camera, tmp_path, value):
    capture = dataclasses.replace(noise(camera), raw=np.full((32, 48), value))
    with pytest.raises(FileError, match=r"save it as \.sve"):
        capture.save(tmp_path / "a.dng")
    assert not any(tmp_path.iterdir())


def test_a_frame_too_small_for_libraw_is_saved_with_a_warning(camera, tmp_path):
    with pytest.warns(HbeWarning, match="LibRaw"):
        file = saved(noise(camera, shape=(21, 40)), tmp_path)
    assert hbe_sim.load_capture(file).shape == (21, 40)
    with pytest.raises(rawpy.LibRawError):
        rawpy.imread(file).unpack()


@pytest.mark.parametrize(
    "cfa", ["quad-GRBG", "x-trans", "RGBW", "RCCB", "RCCC", "RYYB", "RG/GB/BR"]
)
def test_any_array_and_a_black_level_under_zero_are_in_the_standard_tags(tmp_path, camera, cfa):
    raw = np.random.default_rng(0).integers(0, 900, (36, 48))
    capture = hbe_sim.Capture(raw, camera.replace(black_level=-0.5), np.ones(raw.shape), 1, cfa)
    capture.save(tmp_path / "a.dng")
    stored = decode(tmp_path / "a.dng")
    assert (stored.cfa, stored.black) == (hbe_sim.Cfa(cfa), -0.5)
    assert hbe_sim.load_capture(tmp_path / "a.dng").cfa == hbe_sim.Cfa(cfa)
