import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbe_sim import BAYER_ORDERS, Capture, InputError

RAW = np.arange(48).reshape(6, 8)
ONES = np.ones((6, 8))


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f2", ">f8"])
def test_any_numeric_type_and_layout_keeps_its_values(camera, dtype):
    raw = np.asfortranarray(RAW.astype(dtype))[::-1]
    np.testing.assert_array_equal(Capture(raw, camera, ONES).raw, RAW[::-1])


@pytest.mark.parametrize("value", [-3, 70_000, 2**32 - 1, 0.25])
def test_raw_values_never_wrap_or_round(camera, value):
    assert Capture([[value]], camera, [[1]]).raw[0, 0] == value


def test_a_capture_and_its_givers_arrays_cannot_change_each_other(camera):
    raw, mask = RAW.astype("u2"), ONES.astype("f4")
    capture = Capture(raw, camera, mask)
    raw[:], mask[:] = 0, 2
    assert (capture.raw[1, 0], capture.mask[0, 0]) == (8, 1)
    with pytest.raises(ValueError, match="read-only"):
        capture.raw[0, 0] = 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"mask": np.ones((8, 6))}, "the mask is 8 x 6 but the raw frame is 6 x 8"),
        ({"mask": 0 * ONES}, "above 0"),
        ({"raw": np.full((6, 8), np.nan)}, "NaN"),
        ({"truth": np.ones((2, 2))}, "the truth is 2 x 2"),
        ({"camera": "canon-7d-iso200"}, "load_camera"),
        ({"exposure_time": 0}, "exposure time"),
        ({"cfa": "RGBQ"}, "CFA"),
        ({"black_levels": (1, 2, 3)}, "4 values"),
        ({"black_levels": (1, 2, 3, 15000)}, "saturation"),
        ({"white_balance": (1, 0, 1)}, "white_balance"),
        ({"orientation": 0}, "1 .upright. to 8"),
        ({"iso": -100}, "iso"),
    ],
)
def test_an_impossible_field_is_named(camera, fields, cause):
    with pytest.raises(InputError, match=cause):
        Capture(**{"raw": RAW, "camera": camera, "mask": ONES} | fields)


def test_fields_are_taken_as_people_type_them(camera):
    capture = Capture(RAW, camera, ONES, "1/200 s", "rggb", white_balance="4, 2, 3", iso="200")
    assert (capture.exposure_time, capture.cfa, capture.iso) == (0.005, "RGGB", 200)
    assert capture.white_balance == (2, 1, 1.5)


def test_saturated_and_underexposed_follow_the_camera(camera):
    capture = Capture([[2053, 2054, 14999, 15000]], camera, [[2, 2, 8, 0.5]], 0.1)
    assert capture.underexposed.tolist() == [[True, False, False, False]]  # 2048 + sqrt(30)
    assert capture.saturated.tolist() == [[False, False, False, True]]
    assert capture.levels == (0.5, 2, 8)
    assert capture.full_scale == pytest.approx((15000 - 2048) / 0.87 / 0.05)


@given(st.sampled_from(BAYER_ORDERS), st.integers(-5, 4), st.integers(-7, 6))
def test_a_crop_leaves_each_pixel_its_colour_and_black_level(camera, cfa, top, left):
    colours = np.tile(np.reshape([ord(colour) for colour in cfa], (2, 2)), (3, 4))
    whole = Capture(colours, camera, RAW + 1, 1, cfa, truth=RAW, black_levels=(1, 2, 3, 4))
    window = np.s_[top:, left:]
    part = whole.crop(window)
    corner = part.raw[:2, :2]
    stated = np.reshape([ord(colour) for colour in part.cfa], (2, 2))
    np.testing.assert_array_equal(corner, stated[: corner.shape[0], : corner.shape[1]])
    for name in "black", "mask", "truth":
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[window])


@pytest.mark.parametrize("window", [np.s_[::2, :], np.s_[:3], np.s_[1, :], np.s_[9:, :], 4])
def test_a_window_that_is_not_a_rectangle_of_the_frame_is_refused(camera, window):
    with pytest.raises(InputError, match="crop"):
        Capture(RAW, camera, ONES).crop(window)
