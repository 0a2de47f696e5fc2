"""Lab frames: TIFF, PNG, PGM, .npy and FITS."""

import gzip
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import hbe_sim
from hbe_sim import FileError, HbeError, HbeWarning, InputError

CAMERA = hbe_sim.Camera(gain=1, read_variance=4, black_level=64, saturation=4095)
SERIES = np.random.default_rng(0).integers(64, 2500, (3, 18, 24)).astype("u2")
FRAME = SERIES[0]

pytestmark = pytest.mark.filterwarnings("ignore::hbe_sim.cameras.frames.reading.AssumptionWarning")


def opened(file, **keywords):
    return hbe_sim.open_capture(file, camera=CAMERA, **keywords)


def tiff(**options):
    return lambda file, pixels: tifffile.imwrite(file, pixels, **options)


def write_fits(file, pixels, **cards):
    fits.PrimaryHDU(pixels, fits.Header(cards)).writeto(file, overwrite=True)
    return file


def write_extensions(file, series):
    units = [fits.PrimaryHDU(), *map(fits.ImageHDU, series), fits.ImageHDU(FRAME, name="DQ")]
    fits.HDUList(units).writeto(file, overwrite=True)


def write_zipped_fits(file, pixels):
    file.write_bytes(gzip.compress(write_fits(file.with_suffix(""), pixels).read_bytes()))


def write_pgm(file, pixels):
    frames = pixels.reshape(-1, *FRAME.shape).astype(">u2")
    file.write_bytes(b"".join(b"P5\n# lab\n24 18\n4095\n" + frame.tobytes() for frame in frames))


def write_after_thumbnail(file, pixels):
    with tifffile.TiffWriter(file) as writer:
        writer.write(np.zeros((4, 6, 3), "u1"), subfiletype=1)
        writer.write(pixels)


SINGLE = {
    "little.tif": tiff(byteorder="<"),
    "big.TIFF": tiff(byteorder=">"),
    "lzw.tif": tiff(compression="lzw", predictor=True),
    "tiles.tif": tiff(tile=(16, 16), bigtiff=True),
    "branded.tif": tiff(extratags=[(271, "s", 0, "Canon", True)]),
    "renamed.raw": tiff(),
    "thumbnail.tif": write_after_thumbnail,
    "signed.tif": lambda file, pixels: tifffile.imwrite(file, pixels.astype("i4")),
    "double.tif": lambda file, pixels: tifffile.imwrite(file, pixels.astype("f8")),
    "grey as rgb.tif": lambda file, pixels: tifffile.imwrite(file, np.dstack([pixels] * 3)),
    "a.png": lambda file, pixels: Image.fromarray(pixels).save(file),
    "a.pgm": write_pgm,
    "a.npy": lambda file, pixels: np.save(file, np.asfortranarray(pixels, ">u2")),
    "unsigned.fits": write_fits,
    "signed.fit": lambda file, pixels: write_fits(file, pixels.astype("i2")),
    "float.fts": lambda file, pixels: write_fits(file, pixels.astype("f4")),
    "rice.fits.fz": lambda file, pixels: fits.CompImageHDU(pixels).writeto(file, overwrite=True),
    "a.fits.gz": write_zipped_fits,
}
MANY = {
    "pages.tif": tiff(photometric="minisblack"),
    "deflated.tif": tiff(photometric="minisblack", compression="zlib"),
    "planes.tif": tiff(photometric="rgb", planarconfig="separate"),
    "imagej.tif": tiff(imagej=True, truncate=True, byteorder=">"),
    "one page.tif": tiff(photometric="minisblack", truncate=True),
    "many.pgm": write_pgm,
    "stack.npy": np.save,
    "cube.fits": write_fits,
    "extensions.fits": write_extensions,
}


@pytest.mark.parametrize("name", SINGLE)
def test_a_grey_frame_keeps_its_values_and_is_monochrome(tmp_path, name):
    SINGLE[name](tmp_path / name, FRAME)
    capture = opened(tmp_path / name)
    np.testing.assert_array_equal(capture.raw, FRAME)
    assert (capture.cfa, capture.camera) == (None, CAMERA)
    assert opened(tmp_path / name, cfa="gbrg").cfa == "GBRG"


@pytest.mark.parametrize("name", MANY)
def test_a_series_gives_the_chosen_frame(tmp_path, name):
    MANY[name](file := tmp_path / name, SERIES)
    np.testing.assert_array_equal([opened(file, frame=n).raw for n in range(3)], SERIES)
    with pytest.warns(HbeWarning, match="holds 3 frames.*--frame"):
        np.testing.assert_array_equal(opened(file).raw, SERIES[0])
    with pytest.raises(InputError, match="no frame 3"):
        opened(file, frame=3)


def test_twelve_packed_bits_are_not_stretched(data):
    file = data / "formats/tiff/flower-minisblack-12.tif"
    reading = hbe_sim.examine_capture(file)
    assert reading.capture.raw.mean() / 4095 == pytest.approx(0.36640469)
    assert reading.capture.camera.saturation == 4095
    assert reading.origins["saturation"] == "from the header"


def test_fits_values_are_bzero_plus_bscale_times_the_stored_ones(tmp_path):
    unit = fits.PrimaryHDU(FRAME.astype("i2"))
    unit.header.update(BSCALE=0.5, BZERO=100)
    unit.writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(opened(tmp_path / "a.fits").raw, 100 + FRAME / 2)


@pytest.mark.parametrize("rows", [16, 17])
@pytest.mark.parametrize("order", ["TOP-DOWN", "BOTTOM-UP"])
def test_a_fits_mosaic_develops_upright_and_in_its_colours(tmp_path, rows, order):
    picture = np.tile(np.uint16([[1064, 564], [564, 164]]), (9, 12))[:rows]
    picture[:4] = 64
    stored = picture[::-1] if order == "BOTTOM-UP" else picture
    file = write_fits(tmp_path / "a.fits", stored, BAYERPAT="RGGB", ROWORDER=order, EXPTIME=0.5)
    capture = opened(file)
    np.testing.assert_array_equal(capture.raw, stored)
    image = hbe_sim.develop(hbe_sim.observe(capture).values, capture)
    assert image[0].max() < 0.02 * image[-1].max()
    assert image[12, 12] == pytest.approx([2000, 1000, 200], rel=0.05)


def test_bayer_offsets_move_the_pattern_and_the_user_overrules_the_header(tmp_path):
    file = write_fits(tmp_path / "a.fits", FRAME, BAYERPAT="RGGB", XBAYROFF=1, YBAYROFF=0)
    assert (opened(file).cfa, opened(file, cfa="mono").cfa) == ("GRBG", None)


@pytest.mark.parametrize(
    "options",
    [
        {"extratags": [(33434, "2I", 1, (1, 50), True)]},
        {"extratags": [(51123, "s", 0, '{"Exposure-ms": 20}', True)]},
        {"ome": True, "metadata": {"Plane": {"ExposureTime": 20, "ExposureTimeUnit": "ms"}}},
    ],
)
def test_a_tiffs_exposure_time_is_found(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", FRAME, **options)
    assert opened(tmp_path / "a.tif").exposure_time == pytest.approx(0.02)


def test_an_undefined_pixel_is_filled_with_a_warning(tmp_path):
    pixels = np.tile(np.float32([[100, 200], [300, 400]]), (8, 8))
    holed = pixels.copy()
    holed[5, 6] = np.nan
    with pytest.warns(HbeWarning, match="1 values that are undefined"):
        np.testing.assert_array_equal(opened(write_fits(tmp_path / "a.fits", holed)).raw, pixels)


@pytest.mark.parametrize(("name", "cause"), [("a.png", "colour picture"), ("a.jpg", "JPEG")])
def test_a_processed_picture_is_not_a_frame(tmp_path, name, cause):
    Image.new("RGB", (16, 16), (1, 2, 3)).save(tmp_path / name)
    with pytest.raises(FileError, match=cause):
        opened(tmp_path / name)


def test_a_shape_that_the_header_contradicts_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAME)
    with pytest.raises(InputError, match="shape as 18x24"):
        opened(tmp_path / "a.tif", shape=(24, 18))


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for writers, pixels in (SINGLE, FRAME), (MANY, SERIES):
        for name, write in writers.items():
            write(folder / name, pixels)
    return {name: (folder / name).read_bytes() for name in SINGLE | MANY}


def outcome(file, content, frame):
    """The frame's values, or None after a refusal that names the file."""
    file.write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        try:
            return opened(file, frame=frame).raw
        except HbeError as error:
            message = str(error)
    assert file.name in message
    return None


@given(st.floats(0, 1), st.permutations([*SINGLE, *MANY]))
def test_a_cut_file_is_refused_unless_the_frame_is_whole(tmp_path, samples, share, names):
    for name in names[:6]:
        frame, content = 2 * (name in MANY), samples[name]
        raw = outcome(tmp_path / name, content[: int(share * len(content))], frame)
        assert raw is None or np.array_equal(raw, SERIES[frame])


@given(
    st.lists(st.tuples(st.integers(0, 500), st.sampled_from(b"\0\1\4\xff-9 ")), min_size=1),
    st.permutations([*SINGLE, *MANY]),
)
def test_a_damaged_header_gives_a_frame_or_a_refusal(tmp_path, samples, changes, names):
    for name in names[:6]:
        content = bytearray(samples[name])
        for at, value in changes[:3]:
            content[at] = value
        raw = outcome(tmp_path / name, content, 0)
        assert raw is None or raw.size < 100 * FRAME.size


@pytest.mark.parametrize("keyword", [b"NAXIS   ", b"NAXIS2  ", b"TFIELDS ", b"PCOUNT  "])
@pytest.mark.parametrize("value", [999_999_999, -2880])
def test_a_fits_header_with_a_wild_count_is_refused(tmp_path, samples, keyword, value):
    content = samples["rice.fits.fz"]
    at = content.index(keyword + b"= ", 2880) + 10
    assert (
        outcome(tmp_path / "a.fz", content[:at] + b"%20d" % value + content[at + 20 :], 0) is None
    )


def claiming(side, name, content):
    """The sample with a header that says ``side`` x ``side``."""
    if name.endswith(".tif"):
        for tag, size in (256, 24), (257, 18):
            old, new = (struct.pack("<HHII", tag, 4, 1, n) for n in (size, side))
            content = content.replace(old, new)
    elif name.endswith(".fits"):
        for size in 24, 18:
            content = content.replace(b"= %20d" % size, b"= %20d" % side)
    elif name.endswith(".png"):
        content = content[:16] + struct.pack(">2I", side, side) + content[24:]
    elif name.endswith(".npy"):
        content = content.replace(
            b"18, 24), }" + 12 * b" ", (b"%d, %d), }" % (side, side)).ljust(22)
        )
    return content.replace(b"\n24 18\n", b"\n%d %d\n" % (side, side))


@pytest.mark.parametrize("side", [20_000, 3_000_000])
@pytest.mark.parametrize(
    "name", ["little.tif", "lzw.tif", "a.png", "a.pgm", "a.npy", "stack.npy", "cube.fits"]
)
def test_a_header_that_claims_a_huge_frame_takes_no_memory(tmp_path, samples, name, side):
    tracemalloc.start()
    try:
        assert outcome(tmp_path / name, claiming(side, name, samples[name]), 0) is None
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
