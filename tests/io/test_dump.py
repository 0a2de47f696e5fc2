"""Headerless dumps."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import FileError, HbeError, HbeWarning, LimitError
from hbe_sim.io.frames import FrameOpener

WORDS = {
    "uint8": "u1",
    "uint16": "<u2",
    "uint16be": ">u2",
    "uint32": "<u4",
    "uint32be": ">u4",
    "float32": "<f4",
}
BITS = dict.fromkeys(WORDS, 20) | {"uint8": 8, "uint16": 16, "uint16be": 16}
BITS |= {name: int(re.sub(r"\D", "", name)) for name in hbe_sim.PACKINGS if name[0] in "mM"}
CAMERA = hbe_sim.Camera(gain=1, read_variance=4, black_level=0, saturation=4095)


def read(file, shape, packing=None, stride=None, frame=0, **more):
    return (
        FrameOpener(shape=shape, packing=packing, stride=stride, **more)
        .open(file)
        .read(frame)
        .pixels
    )


def packed(pixels, packing):
    """Each row's bytes, built with Python's integers as the formats' descriptions draw them."""
    if packing in WORDS:
        return pixels.astype(WORDS[packing]).view("u1")
    bits = BITS[packing]
    if packing.endswith("p"):
        rows = [
            sum(value << bits * place for place, value in enumerate(row)) for row in pixels.tolist()
        ]
        return np.array(
            [list(row.to_bytes(-(-pixels.shape[1] * bits // 8), "little")) for row in rows], "u1"
        )
    spare, count = bits - 8, 4 if packing in ("mipi10", "mipi14") else 2
    data = bytearray()
    for group in (
        np.pad(pixels, ((0, 0), (0, -pixels.shape[1] % count))).reshape(-1, count).tolist()
    ):
        highs, lows = zip(*(divmod(value, 2**spare) for value in group), strict=True)
        if packing.endswith("Packed"):
            data += bytes([highs[0], lows[0] + 16 * lows[1], highs[1]])
        else:
            low = sum(value << spare * place for place, value in enumerate(lows))
            data += bytes(highs) + low.to_bytes(spare * count // 8, "little")
    return np.frombuffer(data, "u1").reshape(len(pixels), -1)


def photograph(shape, bits=10):
    y, x = np.indices(shape)
    light = 0.4 + 0.3 * np.sin(x / 7) * np.cos(y / 31)
    return (
        np.random.default_rng(0)
        .normal(light * 2**bits, 2**bits / 500)
        .astype("u2" if bits <= 16 else "u4")
    )


@pytest.mark.parametrize(
    ("packing", "data", "pixels"),
    [
        ("mipi10", "ff 00 80 01 1b", [1023, 2, 513, 4]),
        ("mipi12", "ab 12 3c", [0xABC, 0x123]),
        ("Mono12p", "bc 3a 12", [0xABC, 0x123]),
        ("Mono12Packed", "ab 3c 12", [0xABC, 0x123]),
        ("Mono10p", "ff 0b 10 20 01", [1023, 2, 513, 4]),
        ("mipi14", "00 00 00 ff 81 30 10", [1, 2, 3, 255 * 64 + 4]),
    ],
)
def test_the_first_pixel_has_the_lowest_bits(tmp_path, packing, data, pixels):
    (tmp_path / "a.raw").write_bytes(bytes.fromhex(data))
    assert read(tmp_path / "a.raw", (1, len(pixels)), packing).tolist() == [pixels]


@pytest.mark.parametrize("packing", BITS)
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
@pytest.mark.parametrize("packing", BITS)
@settings(max_examples=8)
@given(st.integers(1, 20), st.integers(1, 40), st.floats(0, 0.999))
def test_a_dump_comes_back_whole_and_a_cut_one_is_refused(tmp_path, packing, rows, columns, share):
    pixels = np.random.default_rng(rows).integers(0, 2 ** BITS[packing], (rows, columns))
    data = packed(pixels, packing).tobytes()
    (file := tmp_path / "a.raw").write_bytes(data)
    np.testing.assert_array_equal(read(file, pixels.shape, packing), pixels)
    file.write_bytes(data[: int(share * len(data))])
    with pytest.raises(HbeError, match=r"a\.raw"):
        hbe_sim.open_capture(file, shape=pixels.shape, packing=packing)


@st.composite
def pisp_words(draw):
    """Four pixels, and the word in which a Raspberry Pi 5 stores them."""
    mode = draw(st.integers(0, 3))
    if mode == 3:
        a, b, c, d = codes = draw(st.lists(st.integers(0, 175), min_size=4, max_size=4))
        pairs = [x % 16 + 16 * y + 2816 * (x // 16) for x, y in ((a, b), (c, d))]
        body = pairs[0] + (pairs[1] << 15)
        values = [256 * code if code < 94 else 512 * (code - 47) for code in codes]
    else:
        b = draw(st.integers(0, 511))
        c = draw(st.integers(max(b - 63, 0), min(b + 63, 511)))
        floors = [min(max(code - 64, 0), 384 if mode == 2 else 511) for code in (b, c)]
        outer = [draw(st.integers(0, 127)) for _ in floors]
        middle = (b, c - 384) if mode == 2 and min(b, c) >= 384 else (min(b, c), c - b + 64)
        body = middle[0] + (middle[1] << 9) + (outer[0] << 16) + (outer[1] << 23)
        codes = floors[0] + outer[0], b, c, floors[1] + outer[1]
        values = [[16 * n if n < 320 else 32 * (n - 160), 64 * n, 128 * n][mode] for n in codes]
    return [min(2048 + value, 65535) for value in values], mode + 4 * body


@given(st.lists(st.tuples(pisp_words(), pisp_words()), min_size=4, max_size=4))
def test_a_raspberry_pis_compression_is_undone_in_every_mode(tmp_path, groups):
    np.array([[word for _, word in pair] for pair in groups], "<u4").tofile(tmp_path / "a.raw")
    pixels = np.array([[values for values, _ in pair] for pair in groups]).swapaxes(1, 2)
    found = read(tmp_path / "a.raw", (2, 16), "RGGB_PISP_COMP1")
    np.testing.assert_array_equal(found, pixels.reshape(2, 16))


@pytest.mark.parametrize("packing", ["Mono10p", "Mono12p", "Mono12Packed"])
def test_genicam_rows_may_run_on_within_a_byte(tmp_path, packing):
    pixels = photograph((2 * 10, 15), 10)
    np.hstack([packed(frame, packing) for frame in pixels.reshape(2, 1, -1)]).tofile(tmp_path / "a")
    np.testing.assert_array_equal(read(tmp_path / "a", (10, 15), packing, frame=1), pixels[10:])


@pytest.mark.parametrize(
    ("name", "packing", "cfa"),
    [
        ("BayerGR12p", "Mono12p", "GRBG"),
        ("bayerbg10packed", "Mono10Packed", "BGGR"),
        ("SRGGB10_CSI2P", "mipi10", "RGGB"),
        ("Mono12", "uint16", None),
    ],
)
def test_a_pixel_formats_own_name_gives_the_packing_and_the_colours(name, packing, cfa):
    layout = FrameOpener(packing=name).layout
    assert (layout.packing, layout.cfa) == (packing, cfa)


@pytest.mark.parametrize("packing", [name for name in BITS if name[0] in "mM"])
@pytest.mark.parametrize("masked", [False, True])
def test_of_the_packings_that_have_one_length_the_right_one_is_found(tmp_path, packing, masked):
    pixels = photograph((64, 64), BITS[packing]) >> masked * np.random.default_rng(0).choice(
        [0, 2, 4, 6], (64, 64)
    )
    packed(pixels, packing).tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(read(tmp_path / "a.raw", (64, 64)), pixels)


@pytest.mark.parametrize(
    ("true", "stated"), [("Mono12p", "mipi12"), ("mipi10", "Mono10p"), ("float32", "uint32")]
)
def test_a_wrong_packing_of_the_same_length_is_questioned(tmp_path, true, stated):
    packed(photograph((64, 64), BITS[true]), true).tofile(tmp_path / "a.raw")
    with pytest.warns(HbeWarning, match=f"--packing {true}$"):
        read(tmp_path / "a.raw", (64, 64), stated)


@pytest.mark.parametrize("shape", [(128, 256), (256, 128), (120, 360), (192, 256), (256, 192)])
@pytest.mark.parametrize("mask", ["none", "random", "regular", "rows"])
def test_swapped_sides_are_questioned_behind_any_mask(tmp_path, shape, mask):
    scene = hbe_sim.read_scene("builtin:interior")[::2, ::2].mean(2)[: shape[0], : shape[1]]
    levels = hbe_sim.make_mask(mask, shape, (1, 4, 16, 64)) if mask != "none" else 1
    light = np.random.default_rng(0).poisson(30 * levels * scene / np.median(scene))
    np.minimum(light + 64, 4095).astype("<u2").tofile(tmp_path / "a.raw")
    read(tmp_path / "a.raw", shape)
    with pytest.warns(HbeWarning, match="--shape {}x{}".format(*shape)):
        read(tmp_path / "a.raw", shape[::-1])


@pytest.mark.parametrize("length", [96, 100, 384, 48 * 64, 48 * 130])
def test_a_header_is_skipped_if_stated_and_never_taken_for_padding(tmp_path, length):
    pixels = photograph((48, 64))
    (tmp_path / "a.raw").write_bytes(b"II*\0".ljust(length, b"\0") + pixels.tobytes())
    np.testing.assert_array_equal(read(tmp_path / "a.raw", (48, 64), offset=length), pixels)
    (tmp_path / "a.raw").write_bytes(bytes(length) + pixels.tobytes())
    with pytest.raises(FileError, match="--offset"):
        read(tmp_path / "a.raw", (48, 64), "uint16")


def test_a_series_may_have_a_header_padding_and_embedded_rows(tmp_path):
    frames = photograph((3 * 30, 64), 12).reshape(3, 30, 64)
    rows = np.pad(packed(frames.reshape(-1, 64), "Mono12p"), ((0, 0), (0, 32)))
    (tmp_path / "a.raw").write_bytes(bytes(50) + rows.tobytes())
    found = read(tmp_path / "a.raw", (27, 64), "Mono12p", frame=2, offset=50, embedded_rows="2,1")
    np.testing.assert_array_equal(found, frames[2, 2:-1])
