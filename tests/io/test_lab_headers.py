"""What the programs of astronomers and microscopists, and Exif, say in a frame's header."""

import struct

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import hbe_sim
from hbe_sim import FileError, HbeWarning
from hbe_sim.io.frames import FrameOpener
from hbe_sim.io.sensor_tags import iso_speed, tagged_cfa
from hbe_sim.io.tiff_tags import LONG, SHORT, UNDEFINED, Entry, Tags

LIGHT = 1500 + 400 * np.sin(np.arange(32) / 5) * np.cos(np.arange(40) / 7)[:, None]
FRAMES = np.random.default_rng(0).poisson(LIGHT, (4, 40, 32)).astype("u2")


def frames(file, **settings):
    return list(FrameOpener(**settings).open(file))


def write_fits(file, pixels=FRAMES[0], **cards):
    fits.writeto(file, pixels, fits.Header(cards))
    return file


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("sample", ["<u2", ">u2", "u1"])
def test_a_ser_video_is_read_whatever_its_flag_says_of_the_byte_order(tmp_path, sample, flag):
    pixels, bits = (FRAMES >> 4, 8) if sample == "u1" else (FRAMES, 12)
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, 10, flag, 32, 40, bits, 4)
    (tmp_path / "a.ser").write_bytes(header.ljust(178, b"\0") + pixels.astype(sample).tobytes())
    found = frames(tmp_path / "a.ser")
    np.testing.assert_array_equal([frame.pixels for frame in found], pixels)
    assert found[0].cfa == "GBRG"


@pytest.mark.parametrize(
    ("cards", "black"),
    [
        ({"BLKLEVEL": 1000}, 1000),
        ({"BLKLEVEL": 8, "BIASADU": 990.5}, 990.5),
        ({"BLKLEVEL": 8, "OFFSET": 8}, None),
        ({"BLKLEVEL": 8, "CREATOR": "SharpCap 4"}, None),
        ({"BLACKLEV": -0.5}, -0.5),
    ],
)
def test_a_fits_offset_control_is_not_a_black_level(tmp_path, cards, black):
    assert frames(write_fits(tmp_path / "a.fits", **cards))[0].black == black


def test_a_black_level_far_under_every_pixel_is_questioned(tmp_path):
    with pytest.warns(HbeWarning, match="BLKLEVEL"):
        frames(write_fits(tmp_path / "a.fits", BLKLEVEL=8))


def test_a_later_fits_frame_is_turned_to_the_row_order_of_the_first(tmp_path):
    opener = FrameOpener()
    opener.open(write_fits(tmp_path / "a.fits", ROWORDER="TOP-DOWN")).read(0)
    other = write_fits(tmp_path / "b.fits", FRAMES[0, ::-1], ROWORDER="BOTTOM-UP")
    with pytest.warns(HbeWarning, match="ROWORDER"):
        np.testing.assert_array_equal(opener.open(other).read(0).pixels, FRAMES[0])


def test_a_fits_cube_of_colours_is_not_a_series(tmp_path):
    with pytest.raises(FileError, match="colour picture"):
        frames(write_fits(tmp_path / "a.fits", FRAMES[:3], CTYPE3="RGB"))


def test_each_ome_page_gets_the_time_of_its_own_plane(tmp_path):
    planes = "".join(
        f'<Plane TheZ="0" TheC="{c}" TheT="{t}" ExposureTime="{10 * t + c + 1}" '
        'ExposureTimeUnit="ms"/>'
        for c, t in ((1, 1), (0, 0), (0, 1), (1, 0))
    )
    sizes = 'DimensionOrder="XYTCZ" SizeX="32" SizeY="40" SizeZ="1" SizeC="2" SizeT="2"'
    text = f"<OME><Image><Pixels {sizes}><TiffData/>{planes}</Pixels></Image></OME>"
    options = {"photometric": "minisblack", "description": text, "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **options)
    times = [frame.exposure_time for frame in frames(tmp_path / "a.tif")]
    assert times == pytest.approx([0.001, 0.011, 0.002, 0.012])


@pytest.mark.parametrize("value", ["12.5", '"12.50"', '"12,5"', '{"type":"DOUBLE","scalar":12.5}'])
def test_micro_managers_time_is_found_in_imagejs_notes(tmp_path, value):
    notes = {"Info": f'{{"Exposure-ms": {value},"Width": 32}}'}
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[0], imagej=True, metadata=notes)
    assert frames(tmp_path / "a.tif")[0].exposure_time == pytest.approx(0.0125)


def test_imagejs_signed_values_lose_their_offset_in_a_frame_and_in_a_scene(tmp_path):
    text, file = "ImageJ=1.54f\ncf=0\nc0=-32768.0\nc1=1.0\n", tmp_path / "a.tif"
    tifffile.imwrite(file, FRAMES[0] + np.uint16(2**15), description=text, metadata=None)
    np.testing.assert_array_equal(frames(file)[0].pixels, FRAMES[0])
    scene = hbe_sim.read_scene(file, transfer="linear")
    np.testing.assert_allclose(scene, FRAMES[0] / 32767, rtol=1e-6)


@pytest.mark.parametrize(("kind", "iso"), [(1, 80_000), (2, 102_400), (3, 90_000), (4, 80_000)])
def test_a_high_iso_is_in_the_tag_that_its_type_names(kind, iso):
    tags = Tags.named(
        ISOSpeedRatings=Entry.of(SHORT, 65535),
        SensitivityType=Entry.of(SHORT, kind),
        StandardOutputSensitivity=Entry.of(LONG, 80_000),
        RecommendedExposureIndex=Entry.of(LONG, 102_400),
        ISOSpeed=Entry.of(LONG, 90_000),
    )
    assert iso_speed(tags) == iso


@pytest.mark.parametrize("order", "<>")
def test_exifs_pattern_of_filters_follows_its_size(tmp_path, order):
    entry = Entry(UNDEFINED, struct.pack(f"{order}2H4B", 2, 2, 2, 1, 1, 0))
    assert tagged_cfa(Tags.named(ExifCFAPattern=entry), tmp_path) == "BGGR"
