import csv
import gc
import os
import shutil
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import FileError, HbeError, HbeWarning, InputError, LimitError, read_raw
from hbe_sim.cameras.frames.opening import open_capture
from hbe_sim.io.libraw import _copy_out, decode, with_libraw

D5000, G2 = "raw/bracket_d5000/sample1.dng", "raw/RAW_CANON_G2.CRW"
CANON_550D = "raw/magiclantern_550d_colorchart.dng"
NOISE = np.random.default_rng(0).integers(200, 2000, (48, 64))


def camera_dng(file, pixels=NOISE, cfa="RGGB", **changes):
    """A DNG as a camera would write it, with tags by name."""
    side = round(len(cfa) ** 0.5)
    tags = {
        "DNGVersion": ("B", [1, 4, 0, 0]),
        "UniqueCameraModel": ("s", "Test camera"),
        "CFARepeatPatternDim": ("H", [side, side]),
        "CFAPattern": ("B", ["RGB".index(colour) for colour in cfa]),
        "ExposureTime": ("2I", [1, 100]),
        "BlackLevel": ("H", [100]),
        "WhiteLevel": ("H", [4100]),
        "ColorMatrix1": ("2i", [n for value in np.eye(3, dtype=int).ravel() for n in (value, 1)]),
        "NoiseProfile": ("d", [0.5 / 4000, 9 / 4000**2]),
    } | changes
    codes = {"CFAPattern": 33422, "WhiteLevel": 50717, "BlackLevel": 50714}
    extra = [
        (codes.get(name, name), tag[0], len(tag[1]) // len(tag[0]), tag[1], True)
        for name, tag in tags.items()
        if tag
    ]
    tifffile.imwrite(file, pixels.astype("u2"), photometric="cfa", extratags=extra, metadata=None)
    return file


def quietly(*arguments, **keywords):
    with warnings.catch_warnings(action="ignore", category=HbeWarning):
        return read_raw(*arguments, **keywords)


@pytest.fixture(scope="module")
def d5000(data):
    with pytest.warns(HbeWarning, match="rough estimate.*hbe-sim calibrate"):
        return read_raw(data / D5000)


@pytest.mark.parametrize("name", [*(D5000.replace("1", n) for n in "123"), G2, CANON_550D])
def test_real_files_give_what_other_programs_read(data, d5000, name):
    with (data / "raw/expected.tsv").open() as table:
        row = next(row for row in csv.DictReader(table, delimiter="\t") if row["file"] == name)
    capture = d5000 if name == D5000 else quietly(data / name)
    assert capture.shape == (int(row["height"]), int(row["width"]))
    assert (capture.cfa, capture.levels) == (row["cfa_pattern"], (1,))
    assert ",".join(f"{level:g}" for level in capture.black[:2, :2].ravel()) == row["black_levels"]
    assert capture.camera.saturation == int(row["white_level"])
    assert capture.raw.max() == int(row["max_raw"])
    assert capture.raw.mean() == pytest.approx(float(row["mean_raw"]), abs=1e-6)
    assert capture.exposure_time == pytest.approx(float(row["exposure_s"] or 1))
    assert capture.iso == (float(row["iso"]) if row["iso"] else None)
    assert capture.camera.assumed == ("gain", "read_variance")


def test_the_d5000s_clipped_greens_count_as_saturated_though_its_reds_go_higher(d5000):
    green = np.s_[::2, ::2]
    assert (d5000.raw[green].max(), d5000.raw.max()) == (3840, 4095)
    assert np.count_nonzero(d5000.saturated[green]) == np.count_nonzero(d5000.raw[green] == 3840)


def test_the_d5000s_colour_is_that_of_its_tags(d5000):
    assert d5000.white_balance == pytest.approx((1 / 0.576577, 1, 1 / 0.717087))
    assert d5000.camera.colour_matrix[0] == (0.7309, -0.1403, -0.0519)


def test_a_matrix_that_only_the_dng_has_is_found(data):
    assert decode(data / CANON_550D).colour_matrix[0] == (0.6461, -0.1164, -0.0857)


def test_zeroed_exposure_tags_are_named_with_the_cure(data, camera):
    with pytest.warns(HbeWarning, match="1 s is assumed.*--exposure-time"):
        read_raw(data / CANON_550D, camera=camera)
    assert read_raw(data / CANON_550D, camera=camera, exposure_time="1/50").exposure_time == 0.02


def test_a_demosaiced_file_is_named(data):
    with pytest.raises(FileError, match="already demosaiced"):
        read_raw(data / "raw" / "linear_lossy_small.dng")


def test_libraw_gives_the_cyan_magenta_yellow_and_green_of_an_early_camera(data):
    cfa = decode(data / "raw" / "RAW_CANON_G1.CRW").cfa
    assert sorted(cfa.mixes.tolist()) == [[0, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize(
    "read", [decode, lambda file: with_libraw(file, partial(_copy_out, file=file))]
)
def test_x_trans_is_read_by_both_decoders(tmp_path, read):
    assert read(
        camera_dng(tmp_path / "a.dng", cfa="GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG")
    ).cfa == hbe_sim.Cfa("x-trans")


def test_a_monochrome_raw_file_has_no_cfa(tmp_path):
    colour = dict.fromkeys(["CFARepeatPatternDim", "CFAPattern", "ColorMatrix1"])
    file = camera_dng(tmp_path / "a.dng", **colour)
    with tifffile.TiffFile(file, mode="r+") as tiff:
        tiff.pages.first.tags["PhotometricInterpretation"].overwrite(34892)
    capture = read_raw(file)
    assert (capture.cfa, capture.white_balance, capture.camera.black_level) == (None, None, 100)
    np.testing.assert_array_equal(capture.raw, NOISE)


def test_the_pixels_outlive_the_file_object(tmp_path):
    first = decode(camera_dng(tmp_path / "a.dng"))
    gc.collect()
    decode(camera_dng(tmp_path / "b.dng", NOISE + 1))
    assert first.pixels.base.flags.owndata
    np.testing.assert_array_equal(first.pixels, NOISE)


@pytest.mark.parametrize("cfa", hbe_sim.BAYER_ORDERS)
@pytest.mark.parametrize(("top", "left"), [(0, 0), (2, 4), (3, 4), (2, 5), (3, 5)])
def test_odd_margins_leave_each_pixel_its_colour_and_black_level(tmp_path, cfa, top, left):
    # DNG counts both patterns from the corner of the active area.
    light = {"R": 1000, "G": 2000, "B": 3000}
    black = np.array([[100, 110], [120, 130]])
    cell = np.reshape([light[colour] for colour in cfa], (2, 2)) + black
    file = camera_dng(
        tmp_path / "a.dng",
        np.pad(np.tile(cell, (20, 24)), ((top, 0), (left, 0))),
        cfa,
        ActiveArea=("H", [top, left, top + 40, left + 48]),
        BlackLevelRepeatDim=("H", [2, 2]),
        BlackLevel=("H", black.ravel().tolist()),
        WhiteLevel=("H", [16000]),
    )
    capture = read_raw(file)
    assert (capture.raw - capture.black)[:2, :2].ravel().tolist() == [light[c] for c in capture.cfa]
    assert capture.raw.min() > 0


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_the_exif_code_and_is_not_applied(tmp_path, orientation):
    capture = read_raw(camera_dng(tmp_path / "a.dng", Orientation=("H", [orientation])))
    assert (capture.orientation, capture.shape) == (orientation, NOISE.shape)


def test_an_iso_outside_the_exif_block_is_found_as_phones_write_it(tmp_path):
    assert read_raw(camera_dng(tmp_path / "a.dng", ISOSpeedRatings=("H", [640]))).iso == 640


def test_a_noise_profile_gives_gain_and_read_variance_with_no_warning(tmp_path):
    camera = read_raw(camera_dng(tmp_path / "a.dng")).camera
    assert (camera.gain, camera.read_variance, camera.assumed) == (0.5, pytest.approx(9), ())


def test_of_two_colour_matrices_the_daylight_one_is_taken(tmp_path):
    double = ("2i", [n for value in np.eye(3, dtype=int).ravel() for n in (2 * value, 1)])
    for first, second, expected in (17, 21, 2), (21, 17, 1):
        lights = {
            "CalibrationIlluminant1": ("H", [first]),
            "CalibrationIlluminant2": ("H", [second]),
        }
        file = camera_dng(tmp_path / "a.dng", ColorMatrix2=double, **lights)
        assert read_raw(file).camera.colour_matrix[0][0] == expected


def test_a_missing_colour_matrix_is_named(tmp_path):
    with pytest.warns(HbeWarning, match="no colour matrix"):
        read_raw(camera_dng(tmp_path / "a.dng", ColorMatrix1=None))


def test_noise_that_cannot_be_measured_is_said_to_be_assumed(tmp_path):
    with pytest.warns(HbeWarning, match="are assumed.*--camera"):
        read_raw(camera_dng(tmp_path / "a.dng", np.full((32, 32), 500), NoiseProfile=None))


def test_a_sensor_that_clips_under_its_tag_is_found_out(tmp_path):
    pixels = np.minimum(NOISE * 2, 3500)
    assert read_raw(camera_dng(tmp_path / "a.dng", pixels)).camera.saturation == 3500


def test_the_file_supplies_the_levels_that_a_preset_only_assumes(tmp_path):
    camera = read_raw(camera_dng(tmp_path / "a.dng"), camera="canon-t1-iso100").camera
    assert (camera.gain, camera.black_level, camera.saturation) == (1.183, 100, 4100)
    assert not {"black_level", "saturation"} & set(camera.assumed)
    assert camera.colour_matrix[0] == (1, 0, 0)


def test_a_camera_with_other_levels_than_the_file_is_questioned(tmp_path, camera):
    with pytest.warns(HbeWarning, match="from 2048 to 15000 DN and the file from 100 to 4100"):
        read_raw(camera_dng(tmp_path / "a.dng"), camera=camera)


def test_a_prnu_map_is_used_only_if_it_fits(tmp_path):
    file = camera_dng(tmp_path / "a.dng")
    camera = read_raw(file).camera
    fitting = camera.replace(prnu_map=np.full(NOISE.shape, 1.5))
    assert (read_raw(file, camera=fitting).prnu_map == 1.5).all()
    with pytest.warns(HbeWarning, match="PRNU counts as noise"):
        assert read_raw(file, camera=camera.replace(prnu_map=np.ones((8, 8)))).prnu_map is None


@pytest.mark.parametrize("given_as", ["tile", "tile file", "image"])
def test_a_dual_exposure_sensors_file_reconstructs_with_its_mask(tmp_path, given_as):
    tile = np.array([[1], [1], [16], [16]])
    mask = np.tile(tile, (16, 64))
    camera = hbe_sim.Camera(gain=0.5, read_variance=9, black_level=100, saturation=4100)
    shot = hbe_sim.simulate(np.full(mask.shape, 2e5), camera, mask, 0.01, "RGGB")
    np.savetxt(tmp_path / "tile.txt", tile)
    tifffile.imwrite(tmp_path / "mask.tif", 255 * (mask > 1).astype("u1"))
    keywords = {
        "tile": {"mask": tile},
        "tile file": {"mask": tmp_path / "tile.txt"},
        "image": {"mask": str(tmp_path / "mask.tif"), "levels": "1,16"},
    }[given_as]
    capture = open_capture(camera_dng(tmp_path / "a.dng", shot.raw), **keywords)
    result = hbe_sim.reconstruct(capture, "bicubic").irradiance
    assert capture.saturated.mean() == 0.5
    assert np.median(result[mask > 1]) == pytest.approx(2e5, rel=0.02)


def test_levels_without_a_mask_are_refused(tmp_path):
    with pytest.raises(InputError, match="--mask"):
        read_raw(camera_dng(tmp_path / "a.dng"), levels="1,16")


def test_capitals_spaces_and_accents_in_a_path_work(data, tmp_path):
    (tmp_path / "Mes données").mkdir()
    file = shutil.copy(data / G2, tmp_path / "Mes données" / "été 1.CRW")
    assert quietly(file).shape == (1720, 2312)


def test_load_capture_sends_a_cameras_file_to_read_raw(tmp_path):
    with pytest.raises(FileError, match="read_raw"):
        hbe_sim.load_capture(camera_dng(tmp_path / "a.dng"))


@pytest.mark.parametrize("name", [D5000, G2, CANON_550D])
@pytest.mark.parametrize("share", [0.0001, 0.3, 0.999])
def test_a_truncated_file_gets_one_clear_line(data, tmp_path, capfd, name, share):
    content = (data / name).read_bytes()
    (tmp_path / "cut.dng").write_bytes(content[: int(share * len(content))])
    with pytest.raises(FileError, match=r"cut\.dng .*truncated"):
        read_raw(tmp_path / "cut.dng")
    assert capfd.readouterr().err == ""


def test_corrupt_compressed_data_are_refused(data, tmp_path, capfd):
    content = bytearray((data / G2).read_bytes())
    content[1_000_000:1_005_000] = bytes(5000)
    (tmp_path / "a.crw").write_bytes(content)
    with pytest.raises(FileError, match="damaged"):
        read_raw(tmp_path / "a.crw")
    assert capfd.readouterr().err == ""


def test_damage_that_libraw_only_prints_is_an_error_and_other_output_passes(tmp_path, capfd):
    with pytest.raises(FileError, match="damaged"):
        with_libraw(
            camera_dng(tmp_path / "a.dng"),
            lambda _: os.write(2, b"unknown file: data corrupted at 9\nanother thread's line\n"),
        )
    assert capfd.readouterr().err == "another thread's line\n"


@given(st.lists(st.tuples(st.integers(0, 520), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_tags_give_a_capture_or_a_refusal(tmp_path, changes):
    content = bytearray(camera_dng(tmp_path / "a.dng").read_bytes())
    for at, value in changes:
        content[at] = value
    (tmp_path / "a.dng").write_bytes(content)
    try:
        outcome = quietly(tmp_path / "a.dng")
    except HbeError as error:
        outcome = str(error)
    assert isinstance(outcome, hbe_sim.Capture) or "a.dng" in outcome


def test_a_frame_over_the_limit_is_refused_from_its_header(tmp_path, monkeypatch):
    file = camera_dng(tmp_path / "a.dng")
    file.write_bytes(file.read_bytes()[:-100])
    monkeypatch.setenv("HBE_SIM_MAX_PIXELS", "3000")
    with pytest.raises(LimitError, match="48 x 64"):
        read_raw(file)


FORK = """
import os, pathlib, signal, sys
from hbe_sim.io.libraw import with_libraw
import rawpy
with_libraw(pathlib.Path(sys.argv[1]), lambda image: image.postprocess())
if os.fork() == 0:
    signal.alarm(10)
    rawpy.imread(sys.argv[1]).postprocess()
    os._exit(0)
sys.exit(os.wait()[1] != 0)
"""


@pytest.mark.skipif(not hasattr(os, "fork") or not rawpy.flags["OPENMP"], reason="cannot hang")
def test_a_child_forked_after_we_used_libraw_does_not_hang(tmp_path):
    command = [sys.executable, "-c", FORK, camera_dng(tmp_path / "a.dng")]
    assert subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": "2"}).returncode == 0


def test_the_manuals_green_channel_example_recovers_green(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/real-cameras.md").read_text(encoding="utf-8")
    example = (
        page.partition("## The green channel")[2].partition("```python")[2].partition("```")[0]
    )
    camera = hbe_sim.Camera(gain=0.5, read_variance=9, black_level=100, saturation=4100)
    green = np.tile(4e5 + 2e5 * np.sin(np.arange(64) / 4), (48, 1))
    shot = hbe_sim.simulate(
        green[..., None] * [0.2, 1, 0.5], camera, np.ones((48, 64)), 0.01, "GBRG"
    )
    camera_dng(tmp_path / "photo.dng", shot.raw, "GBRG")
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    error = hbe_sim.read_scene("green.exr") - green
    assert np.sqrt(np.mean(error**2)) < np.sqrt(green.mean() / 0.01)  # one sample's shot noise


@pytest.mark.parametrize(("profile", "red"), [("com.adobe", 2), ("another", 1)])
def test_a_dngs_calibration_counts_only_if_its_signature_is_the_profiles(tmp_path, profile, red):
    file = camera_dng(
        tmp_path / "a.dng",
        CameraCalibration1=("2i", [n for v in (2, 0, 0, 0, 1, 0, 0, 0, 1) for n in (v, 1)]),
        CameraCalibrationSignature=("B", b"com.adobe\0"),
        ProfileCalibrationSignature=("s", profile),
    )
    np.testing.assert_array_equal(read_raw(file).camera.colour_matrix, np.diag([red, 1, 1]))
