"""Headerless dumps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import FileError, HbeError, HbeWarning, LimitError
from hbe_sim.io.frames import FrameOpener

BITS = {"uint8": 8, "uint16": 16, "uint16be": 16, "mipi10": 10, "mipi12": 12, "mipi14": 14}


def read(file, shape, packing=None, stride=None, frame=0):
    return FrameOpener(shape=shape, packing=packing, stride=stride).open(file).read(frame).pixels


def packed(pixels, packing):
    """Each row's bytes, built group by group as the Linux kernel's manual draws them."""
    if "mipi" not in packing:
        word = {"uint8": "u1", "uint16": "<u2", "uint16be": ">u2"}[packing]
        return pixels.astype(word).view("u1")
    spare, count = BITS[packing] - 8, 2 if packing == "mipi12" else 4
    data = b""
    for group in (
        np.pad(pixels, ((0, 0), (0, -pixels.shape[1] % count))).reshape(-1, count).tolist()
    ):
        low = sum(value % 2**spare << spare * place for place, value in enumerate(group))
        data += bytes(value >> spare for value in group) + low.to_bytes(
            spare * count // 8, "little"
        )
    return np.frombuffer(data, "u1").reshape(len(pixels), -1)


def photograph(shape, bits=10):
    y, x = np.indices(shape)
    light = 0.4 + 0.3 * np.sin(x / 7) * np.cos(y / 31)
    return np.random.default_rng(0).normal(light * 2**bits, 2**bits / 500).astype("u2")


@pytest.mark.parametrize(
    ("packing", "data", "pixels"),
    [
        ("mipi10", "ff 00 80 01 1b", [1023, 2, 513, 4]),
        ("mipi12", "ab 12 3c", [0xABC, 0x123]),
        ("mipi14", "00 00 00 ff 81 30 10", [1, 2, 3, 255 * 64 + 4]),
    ],
)
def test_mipi_gives_the_first_pixel_the_lowest_bits(tmp_path, packing, data, pixels):
    (tmp_path / "a.raw").write_bytes(bytes.fromhex(data))
    assert read(tmp_path / "a.raw", (1, len(pixels)), packing).tolist() == [pixels]


@pytest.mark.parametrize("packing", hbe_sim.PACKINGS)
@pytest.mark.parametrize("filler", ["none", "zeros", "rubbish", "zeros but for the last row"])
def test_padded_rows_are_found(tmp_path, packing, filler):
    pixels = photograph((70, 102), BITS[packing])
    rows = packed(pixels, packing)
    spare = 0 if filler == "none" else 64 - rows.shape[1] % 64
    padding = np.random.default_rng(1).integers(0, 256, (70, spare), "u1") * (filler == "rubbish")
    data = np.hstack([rows, padding]).tobytes()
    (tmp_path / "a.bin").write_bytes(data[:-spare] if "last" in filler else data)
    np.testing.assert_array_equal(read(tmp_path / "a.bin", "70x102", packing), pixels)


def test_a_given_stride_may_skip_pixels_and_spare_rows(tmp_path):
    (pixels := photograph((48, 64))).tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(
        read(tmp_path / "a.raw", (46, 60), "uint16", 128), pixels[:46, :60]
    )


@pytest.mark.parametrize(
    ("shape", "packing", "offer"),
    [
        (None, None, "--shape.*would fit are 120x160"),
        ((100, 160), "uint16", "would fit are 120x160"),
        ((120, 150), "uint16", "--stride 320.*120x160"),
        ((60, 160), "uint16", "holds 2 frames.*120x160"),
        ((120, 160), "mipi10", "fits with --packing uint16"),
        ((120, 160), "uint8", "fits with --packing uint16"),
    ],
)
def test_a_wrong_layout_is_refused_with_one_that_fits(tmp_path, shape, packing, offer):
    photograph((120, 160)).tofile(tmp_path / "a.raw")
    with pytest.raises(FileError, match=rf"a\.raw.*{offer}"):
        hbe_sim.open_capture(tmp_path / "a.raw", shape=shape, packing=packing)


@pytest.mark.parametrize("name", ["a.raw", "a.dng", "a"])
def test_libraw_is_not_left_to_guess_a_camera_from_the_length(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(786_432))  # to LibRaw, an AVT F-080C
    assert hbe_sim.is_headerless(tmp_path / name)
    with pytest.raises(FileError, match="--shape"):
        hbe_sim.read_raw(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "packing", "cure"),
    [((160, 120), "uint16", "--shape 120x160"), ((120, 160), "uint16be", "--packing uint16$")],
)
def test_a_wrong_layout_of_the_right_length_is_questioned(tmp_path, shape, packing, cure):
    photograph((120, 160)).tofile(tmp_path / "a.raw")
    with pytest.warns(HbeWarning, match=cure):
        read(tmp_path / "a.raw", shape, packing)


def test_a_dump_may_hold_a_series(tmp_path):
    (pixels := photograph((96, 64))).tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(
        read(tmp_path / "a.raw", (32, 64), "uint16", frame=2), pixels[64:]
    )


@pytest.mark.parametrize("start", [b"II*\0", b"P5\n1", b"PK\3\4"])
def test_first_pixels_that_spell_a_signature_are_pixels(tmp_path, start):
    (tmp_path / "a.raw").write_bytes(start + bytes(12))
    assert read(tmp_path / "a.raw", (4, 4)).tobytes()[:4] == start


def test_a_huge_shape_is_refused_at_once(tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(64))
    with pytest.raises(LimitError, match=r"a\.raw"):
        read(tmp_path / "a.raw", (10**6, 10**6))


@pytest.mark.filterwarnings("ignore::hbe_sim.HbeWarning")
@given(
    st.sampled_from(hbe_sim.PACKINGS), st.integers(1, 20), st.integers(1, 40), st.floats(0, 0.999)
)
def test_a_dump_comes_back_whole_and_a_cut_one_is_refused(tmp_path, packing, rows, columns, share):
    pixels = np.random.default_rng(rows).integers(0, 2 ** BITS[packing], (rows, columns))
    data = packed(pixels, packing).tobytes()
    (file := tmp_path / "a.raw").write_bytes(data)
    np.testing.assert_array_equal(read(file, pixels.shape, packing), pixels)
    file.write_bytes(data[: int(share * len(data))])
    with pytest.raises(HbeError, match=r"a\.raw"):
        hbe_sim.open_capture(file, shape=pixels.shape, packing=packing)
