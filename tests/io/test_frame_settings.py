"""The settings of an HDR sensor's frames, by every route: keywords, flags and a camera file."""

import numpy as np
import pytest
import tifffile

import hbe_sim
from hbe_sim import InputError

KNEES = (0, 0), (2048, 2048), (3072, 34_816), (4095, 2**28 - 1)
CODES = np.arange(4096, dtype="<u2").reshape(64, 64)
LINEAR = np.interp(CODES, *np.transpose(KNEES)).round()
CAMERA = hbe_sim.Camera(gain=1, read_variance=4, black_level=0, saturation=2**28 - 1)
FRAMES = '[frames]\nshape = "64x64"\npacking = "uint16"\noffset = 10\nembedded_rows = [1, 0]\n'


def opened(file, camera=CAMERA, **settings):
    return hbe_sim.open_capture(file, camera=camera, exposure_time=1, cfa="mono", **settings)


@pytest.fixture
def frame(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CODES)
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    "text",
    [
        "code,linear\n" + "".join(f"{code},{value}\n" for code, value in KNEES),
        "".join(f"{code};{value},0\r\n" for code, value in KNEES),
        "\n".join("\t".join(map(str, row)) for row in zip(*KNEES, strict=True)),
        ", ".join(f"{code}:{value}" for code, value in KNEES),
        "\n".join(f"{value:.0f}" for value in LINEAR.flat),
        "in,out,note\n(DN),(DN),\n" + "".join(f"{value},{code},knee\n" for code, value in KNEES),
        "```csv\n" + "".join(f"{code},{value}\n" for code, value in KNEES) + "```\n",
    ],
    ids=["columns", "decimal commas", "rows", "as typed", "every code", "datasheet", "fenced"],
)
def test_a_table_in_a_file_decompands_to_the_last_bit(frame, text):
    (table := frame.with_name("curve.csv")).write_text(text)
    np.testing.assert_array_equal(opened(frame, decompand=table).raw, LINEAR)


def test_a_table_may_be_an_array_or_its_file(frame):
    np.save(table := frame.with_name("curve.npy"), LINEAR.ravel())
    for given in LINEAR.ravel(), str(table), np.array(KNEES):
        np.testing.assert_array_equal(opened(frame, decompand=given).raw, LINEAR)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n9\n20\n50", "one short column"),
        ("0,0\n9,9\n8,20", "both rise"),
        ("0,0,0\n" * 3, "pairs"),
    ],
)
def test_a_wrong_table_is_refused_by_name(frame, text, cause):
    (table := frame.with_name("curve.csv")).write_text(text)
    with pytest.raises(InputError, match=f"curve.csv.*{cause}"):
        opened(frame, decompand=table)


def test_a_camera_file_says_how_to_read_its_frames_and_keeps_that(tmp_path, frame):
    np.savetxt(tmp_path / "curve.txt", KNEES, "%d")
    hbe_sim.save_camera(CAMERA, file := tmp_path / "camera.toml")
    file.write_text(f'{file.read_text()}{FRAMES}decompand = "curve.txt"')
    hbe_sim.save_camera(hbe_sim.load_camera(file), copy := tmp_path / "other/camera.toml")
    assert copy.read_text().startswith("version = 3")
    (dump := tmp_path / "a.raw").write_bytes(bytes(10 + 128) + CODES.T.tobytes())
    for camera in file, copy, hbe_sim.load_camera(copy):
        np.testing.assert_array_equal(opened(dump, camera).raw, LINEAR.T)
    # A flag overrides the file, and what describes only dumps leaves a TIFF alone.
    np.testing.assert_array_equal(opened(frame, copy, embedded_rows=(0, 0)).raw, LINEAR)


def test_a_file_of_settings_alone_is_no_camera(tmp_path):
    (tmp_path / "board.toml").write_text(FRAMES)
    with pytest.raises(InputError, match="says only how to read frames"):
        hbe_sim.load_camera(tmp_path / "board.toml")


@pytest.mark.parametrize(
    "setting",
    [{"offset": 8}, {"stride": 130}, {"packing": "mipi12"}, {"row_order": "top-down"}],
    ids=str,
)
def test_a_setting_that_cannot_apply_is_an_error(frame, setting):
    with pytest.raises(InputError, match=f"leave out .*{min(setting)}="):
        opened(frame, **setting)
