"""A camera's DNG: its samples, levels and areas."""

import struct
import tracemalloc
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import FileError, HbeError, HbeWarning, observe, read_raw
from hbe_sim.io.libraw import decode

RNG = np.random.default_rng(0)
NOISE = RNG.integers(200, 2000, (32, 48))


@pytest.mark.parametrize(
    "storage",
    [
        {"byteorder": ">"},
        {"bigtiff": True},
        {"rowsperstrip": 5},
        {"tile": (16, 32)},
        {"compression": "zlib", "predictor": 2, "tile": (16, 16)},
        {"compression": "jpegxl", "compressionargs": {"lossless": True}},
    ],
)
def test_samples_are_read_however_they_are_stored(make_dng, storage):
    np.testing.assert_array_equal(decode(make_dng(NOISE, storage)).pixels, NOISE)


@pytest.mark.parametrize("coded_as", [(32, 48), (32, 24, 2), (16, 96)])
def test_a_lossless_jpeg_may_have_another_shape_than_its_strip(make_dng, coded_as):
    jpeg = imagecodecs.jpeg8_encode(
        NOISE.astype("u2").reshape(coded_as), lossless=True, bitspersample=16
    )
    file = make_dng(NOISE)
    start = file.stat().st_size
    file.write_bytes(file.read_bytes() + jpeg)
    with tifffile.TiffFile(file, mode="r+") as tiff:
        for name, value in ("Compression", 7), ("StripOffsets", start), (279, len(jpeg)):
            tiff.pages.first.tags[name].overwrite(value)
    np.testing.assert_array_equal(decode(file).pixels, NOISE)


def test_interleaved_fields_are_put_back_in_order(make_dng):
    stored = np.vstack([NOISE[field::3] for field in range(3)])
    stored = np.hstack([stored[:, 0::2], stored[:, 1::2]])
    file = make_dng(stored, RowInterleaveFactor=3, ColumnInterleaveFactor=2)
    np.testing.assert_array_equal(decode(file).pixels, NOISE)


@pytest.mark.parametrize("repeat", [(1, 1), (1, 2), (2, 2), (3, 1), (4, 4), (3, 5)])
@pytest.mark.parametrize("deltas", ["", "V", "H", "VH"])
def test_black_is_the_pattern_plus_the_deltas_from_the_active_area(make_dng, repeat, deltas):
    pattern, down, across = (RNG.integers(-20, 20, n) / 4 for n in (repeat, (29, 1), 43))
    file = make_dng(
        NOISE,
        ActiveArea=[3, 1, 32, 44],
        BlackLevelRepeatDim=repeat,
        BlackLevel=100 + pattern,
        BlackLevelDeltaV=down if "V" in deltas else None,
        BlackLevelDeltaH=across if "H" in deltas else None,
    )
    black = 100 + np.tile(pattern, (29, 43))[:29, :43]
    black = black + down * ("V" in deltas) + across * ("H" in deltas)
    capture = read_raw(file)
    np.testing.assert_array_equal(capture.raw, NOISE[3:, 1:44])
    np.testing.assert_allclose(capture.black, black, atol=1e-4)


def test_a_delta_for_each_of_a_real_sensors_rows_is_read_whole(make_dng):
    deltas = RNG.integers(-8, 8, 3000) / 4
    file = make_dng(np.full((3000, 4), 500), BlackLevel=None, BlackLevelDeltaV=deltas - 1)
    np.testing.assert_allclose(read_raw(file).black[:, 0], deltas - 1, atol=1e-4)


def test_a_linearisation_table_comes_first_and_its_last_entry_serves_higher_codes(make_dng):
    table = np.arange(60) ** 2
    codes = RNG.integers(10, 70, NOISE.shape)
    capture = read_raw(make_dng(codes, LinearizationTable=table, WhiteLevel=59**2))
    np.testing.assert_array_equal(capture.raw, np.minimum(codes, 59) ** 2)
    np.testing.assert_array_equal(capture.saturated, codes >= 59)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("predictor", [None, 3, 34894])
def test_floats_keep_their_shadows_and_their_stated_noise(make_dng, dtype, predictor):
    ramp = np.tile(np.geomspace(1e-4, 0.6, 48), (32, 1)).astype(dtype)
    storage = predictor and {"compression": "zlib", "predictor": predictor}
    tags = {"BlackLevel": None, "WhiteLevel": None, "NoiseProfile": [1e-4, 1e-10]}
    seen = observe(read_raw(make_dng(ramp, storage, **tags)))
    shares = ramp.astype(float)
    np.testing.assert_allclose(seen.values / seen.full_scale, shares, 1e-6)
    np.testing.assert_allclose(seen.variance / seen.full_scale**2, 1e-4 * shares + 1e-10, 1e-3)


def test_a_float_that_is_no_number_is_bad_and_an_infinite_one_saturated(make_dng):
    pixels = NOISE.astype("f4")
    pixels[0, :2] = np.nan, np.inf
    seen = observe(read_raw(make_dng(pixels)))
    assert seen.known[0, :3].tolist() == [False, False, True]
    assert seen.saturated[0, :3].tolist() == [False, True, False]


def test_the_default_crop_counts_from_the_active_area_and_comes_before_the_turn(make_dng):
    tags = {"ActiveArea": [2, 4, 32, 48], "DefaultCropOrigin": [3, 1], "DefaultCropSize": [20, 10]}
    capture = read_raw(make_dng(NOISE, Orientation=6, **tags))
    whole = hbe_sim.develop(observe(capture).values, capture, rotate=False)
    assert whole.shape == (30, 44, 3)
    shown = hbe_sim.develop(observe(capture).values, capture)
    np.testing.assert_array_equal(shown, np.rot90(whole[1:11, 3:23], -1))


@pytest.fixture
def rich(make_dng):
    """A file with every kind of tag that we parse."""
    gains = struct.pack(">10I4dI4f", 0, 0, 30, 44, 0, 1, 1, 1, 2, 2, 1, 1, 0, 0, 1, 1, 2, 2, 3)
    return make_dng(
        NOISE,
        {"compression": "zlib", "tile": (16, 16)},
        ActiveArea=[2, 4, 32, 48],
        DefaultCropSize=[20, 10],
        BlackLevelDeltaV=np.arange(30) / 4,
        LinearizationTable=np.arange(0, 4000, 200),
        AsShotNeutral=[0.6, 1, 0.7],
        ColorMatrix2=np.eye(3),
        CalibrationIlluminant2=17,
        ForwardMatrix1=np.eye(3),
        OpcodeList1=struct.pack(">10I", 1, 5, 0, 0, 20, 0, 1, 0, 7, 9),
        OpcodeList2=struct.pack(">5I", 1, 9, 0, 0, len(gains)) + gains,
    )


@given(st.floats(0, 0.999))
def test_a_cut_file_is_refused_by_name(rich, share):
    cut = rich.with_name("cut.dng")
    cut.write_bytes(rich.read_bytes()[: int(share * rich.stat().st_size)])
    with pytest.raises(FileError, match=r"cut\.dng"):
        read_raw(cut)


@given(st.lists(st.tuples(st.integers(0, 1300), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_file_gives_a_capture_or_is_refused_by_name(rich, changes):
    content = bytearray(rich.read_bytes())
    for at, value in changes:
        content[at] = value
    rich.with_name("hurt.dng").write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore", category=HbeWarning):
            outcome = np.isfinite(observe(read_raw(rich.with_name("hurt.dng"))).values).all()
    except HbeError as error:
        outcome = "hurt.dng" in str(error)
    assert outcome


@pytest.mark.parametrize("side", [20_000, 2_000_000])
@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"tile": (32, 48)}])
def test_a_huge_claim_is_refused_before_memory_is_taken(make_dng, side, storage):
    file = make_dng(NOISE, storage)
    with tifffile.TiffFile(file, mode="r+") as tiff:
        for code in {256, 257, 278, 322, 323} & set(tiff.pages.first.tags.keys()):
            tiff.pages.first.tags[code].overwrite(side, dtype="I")
    tracemalloc.start()
    with pytest.raises(HbeError, match=r"camera\.dng"):
        read_raw(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


def test_a_writers_harmless_slips_are_forgiven(make_dng):
    file = make_dng(NOISE, AsShotNeutral=[0.5, 1, 0.8, 1], ForwardMatrix1=np.zeros(9))
    with tifffile.TiffFile(file, mode="r+") as tiff:
        tiff.pages.first.tags["StripByteCounts"].overwrite(10**6)
    capture = read_raw(file)
    np.testing.assert_array_equal(capture.raw, NOISE)
    assert capture.white_balance == pytest.approx((2, 1, 1.25))


def test_an_unknown_compression_is_not_called_damage(make_dng):
    with tifffile.TiffFile(file := make_dng(NOISE), mode="r+") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(9)
    with pytest.raises(FileError, match="cannot decode"):
        read_raw(file)


def test_a_known_camera_without_a_matrix_gets_libraws(make_dng):
    file = make_dng(NOISE, ColorMatrix1=None, Make="Canon", Model="Canon EOS 5D Mark III")
    assert read_raw(file).camera.colour_matrix[0] == (0.6722, -0.0635, -0.0963)
