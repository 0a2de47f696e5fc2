"""The predictors that DNG adds to Deflate, written here by the specification's description."""

import zlib

import numpy as np
import pytest
import tifffile

from hbe_sim.io.frames import FrameOpener
from hbe_sim.io.tiff_tags import BYTE, SHORT, Entry, Tags, write_tiff

RNG = np.random.default_rng(0)


def read_back(file, rows, distance, **figures):
    """Write 24 x 32 pixels whose ``rows`` are stored as differences so far apart, and read them."""
    differences = rows.copy()
    differences[:, distance:] -= rows[:, :-distance]
    strip = zlib.compress(differences.tobytes())
    figures |= {"Compression": 8, "ImageWidth": 32, "ImageLength": 24, "RowsPerStrip": 24}
    figures |= {"PhotometricInterpretation": 34892, "StripByteCounts": len(strip)}
    with file.open("wb") as stream:
        tags = Tags.named(DNGVersion=Entry.of(BYTE, [1, 4, 0, 0]))
        placeholders = {
            name: Entry.of(SHORT, 0) for name in ("Predictor", "PhotometricInterpretation")
        }
        write_tiff(
            stream, np.frombuffer(strip, "u1")[None], Tags(tags | Tags.named(**placeholders))
        )
    with tifffile.TiffFile(file, mode="r+") as tiff:
        for name, value in figures.items():
            tiff.pages.first.tags[name].overwrite(value)
    return FrameOpener().open(file).read(0).pixels


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize(("predictor", "distance"), [(2, 1), (34892, 2), (34893, 4)])
def test_differences_of_integers_are_summed(tmp_path, bits, predictor, distance):
    pixels = RNG.integers(0, 2**bits, (24, 32)).astype(f"<u{bits // 8}")
    found = read_back(tmp_path / "a.dng", pixels, distance, BitsPerSample=bits, Predictor=predictor)
    np.testing.assert_array_equal(found, pixels)


@pytest.mark.parametrize(("predictor", "distance"), [(3, 1), (34894, 2), (34895, 4)])
def test_floats_of_24_bits_are_stored_a_byte_at_a_time(tmp_path, predictor, distance):
    exponent, high, low = RNG.integers(50, 63, (24, 32)), *RNG.integers(0, 256, (2, 24, 32))
    rows = np.hstack([exponent, high, low]).astype("u1")
    figures = {"BitsPerSample": 24, "SampleFormat": 3, "Predictor": predictor}
    found = read_back(tmp_path / "a.dng", rows, distance, **figures)
    # White is 1, which is read as 2**24 raw units.
    np.testing.assert_array_equal(
        found, 2.0 ** (exponent - 63 + 24) * (1 + high / 2**8 + low / 2**16)
    )
