import numpy as np
import OpenEXR
import pytest
from PIL import Image

from hbe_sim import FileError, InputError, read_scene, tone_map, write_image

LIGHT = np.exp(np.random.default_rng(0).normal(0, 5, (12, 10, 3))).astype(np.float32)


@pytest.mark.parametrize("suffix", ["exr", "EXR", "pfm", "tif", "TIFF", "npy", "NPY"])
@pytest.mark.parametrize("image", [LIGHT, LIGHT[::-1, :3, 0].T, LIGHT[:1, :1]])
def test_float_formats_keep_every_value(tmp_path, suffix, image):
    write_image(tmp_path / f"é a.{suffix}", image)
    assert np.array_equal(read_scene(tmp_path / f"é a.{suffix}"), image)
    assert len(list(tmp_path.iterdir())) == 1


def test_openexr_itself_reads_a_flipped_view_unscrambled(tmp_path):
    write_image(tmp_path / "a.exr", LIGHT[::-1].swapaxes(0, 1))
    pixels = OpenEXR.File(str(tmp_path / "a.exr")).channels()["RGB"].pixels
    assert np.array_equal(pixels, LIGHT[::-1].swapaxes(0, 1))


def test_radiance_keeps_eight_bits_of_the_brightest_channel(tmp_path):
    write_image(tmp_path / "a.hdr", LIGHT)
    error = np.abs(read_scene(tmp_path / "a.hdr") - LIGHT) / LIGHT.max(axis=2, keepdims=True)
    assert error.max() < 2**-7


def test_a_png_is_the_tone_mapped_image(tmp_path):
    write_image(tmp_path / "a.png", LIGHT, operator="mantiuk", exposure=-1)
    expected = 255 * tone_map(LIGHT, "mantiuk", exposure=-1)
    assert np.abs(np.asarray(Image.open(tmp_path / "a.png")) - expected).max() <= 0.5


def test_a_failure_leaves_the_old_file(tmp_path):
    (tmp_path / "a.png").write_bytes(b"old")
    with pytest.raises(InputError, match="NaN"):
        write_image(tmp_path / "a.png", LIGHT * np.nan)
    with pytest.raises(FileError, match=r"end the name with \.exr"):
        write_image(tmp_path / "a.gif", LIGHT)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
