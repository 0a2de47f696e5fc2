"""A result's DNG as other programs read it."""

import dataclasses
import io
import shutil
import subprocess

import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image

import hbe_sim
from hbe_sim import FileError, HbeWarning, write_result_dng
from hbe_sim.io.libraw import decode

MATRIX = ((0.7309, -0.1403, -0.0519), (-0.8474, 1.6008, 0.2622), (-0.2433, 0.2826, 0.8064))
ROWS = np.tile([[1], [1], [16], [16]], (12, 96))
ORANGE = np.array([0.5, 0.3, 0.15])


@pytest.fixture
def shot(camera):
    """Orange on the left, and on the right a white lamp that saturates every pixel."""
    camera = camera.replace(colour_matrix=MATRIX)
    scene = np.tile(ORANGE, (48, 96, 1))
    scene[:, 48:] = 10
    capture = hbe_sim.simulate(scene, camera, ROWS, camera.full_well, "GBRG")
    # A method's guess at what saturated may fall a little short.
    return np.minimum(capture.truth, 0.98 * capture.full_scale), capture


def by_libraw(file):
    with rawpy.imread(str(file)) as image:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0}
        return image.postprocess(use_camera_wb=True, **linear) / 255


def by_dcraw(file):
    if not shutil.which("dcraw"):
        pytest.skip("dcraw is not installed")
    done = subprocess.run(["dcraw", "-c", "-w", "-W", "-g", "1", "1", file], capture_output=True)
    return np.asarray(Image.open(io.BytesIO(done.stdout))) / 255


@pytest.mark.parametrize("developer", [by_libraw, by_dcraw])
@pytest.mark.parametrize("headroom", [1, 4])
def test_a_developer_gives_the_scenes_colour_and_a_neutral_lamp(
    shot, tmp_path, developer, headroom
):
    irradiance, capture = shot
    white = headroom * (capture.camera.saturation - capture.camera.black_level)
    write_result_dng(tmp_path / "a.dng", irradiance, capture, white=white)
    image = developer(tmp_path / "a.dng")
    assert image[24, 20] == pytest.approx(ORANGE / headroom, abs=0.01)
    assert image[8:-8, 60:-8].min() > 0.99 / headroom
    assert np.ptp(image[8:-8, 60:-8], axis=2).max() < 0.01


@pytest.mark.parametrize(("floating", "step"), [(False, 1 / 65000), (True, 1e-9)])
def test_the_values_are_the_results_over_the_whole_range(camera, tmp_path, floating, step):
    capture = hbe_sim.simulate(np.ones(ROWS.shape), camera, ROWS, 1)
    shares = np.tile(np.geomspace(1e-6, 0.95, 96), (48, 1))
    write_result_dng(tmp_path / "a.dng", shares * capture.full_scale, capture, floating=floating)
    stored = decode(tmp_path / "a.dng")
    black = stored.black
    assert stored.cfa is None
    np.testing.assert_allclose(
        (stored.pixels - black) / (stored.white - black), shares, 1e-6, step / 2
    )


def test_the_sources_matrices_and_exif_are_carried_over(make_dng, tmp_path):
    colour = {"ColorMatrix2": np.eye(3), "CalibrationIlluminant2": 17, "ForwardMatrix1": MATRIX}
    about = {"Make": "Canon", "Model": "Canon EOS 7D", "Orientation": 8, "FNumber": 5.6}
    crop = {"DefaultCropOrigin": [4, 2], "DefaultCropSize": [40, 24]}
    source = make_dng(
        np.full((32, 48), 900), AsShotNeutral=[0.5, 1, 0.8], **colour, **about, **crop
    )
    capture = hbe_sim.read_raw(source)
    write_result_dng(tmp_path / "a.dng", hbe_sim.observe(capture).values, capture, source=source)
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(tmp_path / "a.dng") as new:
        before, after = old.pages.first.tags, new.pages.first.tags
        for name in [*colour, *crop, "ColorMatrix1", "Make", "Model", "Orientation"]:
            assert after[name].value == before[name].value
    with rawpy.imread(str(tmp_path / "a.dng")) as image:
        assert image.camera_whitebalance[:3] == pytest.approx([2, 1, 1.25])
        assert (image.other.aperture, image.other.shutter_speed) == pytest.approx((5.6, 1))
    with pytest.raises(FileError, match="also an input"):
        write_result_dng(source, capture.raw, capture, source=source)


def test_a_real_files_exif_is_carried_over_but_not_its_maker_note(data, tmp_path):
    source = data / "raw/bracket_d5000/sample1.dng"
    stored = decode(source)
    camera = hbe_sim.Camera(gain=1, read_variance=4, black_level=0, saturation=3840)
    capture = hbe_sim.Capture(stored.pixels[:48, :96], camera, ROWS, cfa=stored.cfa)
    write_result_dng(tmp_path / "a.dng", capture.raw, capture, source=source)
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(tmp_path / "a.dng") as new:
        before, after = (tiff.pages.first.tags["ExifTag"].value for tiff in (old, new))
    assert after == {name: value for name, value in before.items() if name != "MakerNote"}


def test_a_sequence_keeps_its_levels_though_each_frames_figures_differ(camera, tmp_path):
    first = hbe_sim.simulate(np.full(ROWS.shape, 0.03), camera, ROWS, camera.full_well)
    levels = write_result_dng(tmp_path / "a.dng", first.truth, first)
    assert levels.exposure == pytest.approx(2, abs=0.01)
    other = camera.replace(gain=2 * camera.gain, saturation=14000)
    second = dataclasses.replace(first, camera=other, mask=ROWS / 16)
    assert write_result_dng(tmp_path / "b.dng", 8 * first.truth, second, **vars(levels)) == levels
    np.testing.assert_array_equal(*(decode(tmp_path / name).pixels for name in ("a.dng", "b.dng")))


def test_a_range_beyond_sixteen_bits_is_warned_of(camera, tmp_path):
    capture = hbe_sim.simulate(np.ones(ROWS.shape), camera, ROWS**3, 1)
    with pytest.warns(HbeWarning, match="16 bits"):
        write_result_dng(tmp_path / "a.dng", capture.truth, capture)


@pytest.mark.parametrize(
    ("cfa", "linear"), [("RGGB", True), ("quad-RGGB", False), ("x-trans", False), ("RCCB", False)]
)
def test_libraw_develops_a_full_colour_dng_to_the_scenes_colour(tmp_path, camera, cfa, linear):
    colour = np.array([0.5, 0.3, 0.15])
    scene = np.broadcast_to(5000 * colour, (48, 48, 3))
    capture = hbe_sim.simulate(scene, camera, np.ones((48, 48)), 1, cfa=cfa)
    hbe_sim.write_result_dng(tmp_path / "a.dng", capture.truth, capture, linear=linear)
    with rawpy.imread(str(tmp_path / "a.dng")) as image:
        assert image.raw_image.ndim == 3
        shown = image.postprocess(
            gamma=(1, 1), no_auto_bright=True, use_camera_wb=True, output_bps=16
        )
    assert shown[24, 24] / shown[24, 24, 1] == pytest.approx(colour / colour[1], rel=0.02)
