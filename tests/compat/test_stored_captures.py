"""Files of format version 1. They are never written again: every later release must read them."""

from pathlib import Path

import numpy as np
import pytest

import hbe_sim


@pytest.mark.parametrize("name", ["capture-v1.sve", "capture-v1.dng"])
def test_a_capture_of_version_1_still_reads(name):
    capture = hbe_sim.load_capture(Path(__file__).with_name(name))
    index = np.arange(24 * 32).reshape(24, 32)
    np.testing.assert_array_equal(capture.raw, 5 * index)
    np.testing.assert_array_equal(capture.mask, 1 + 7 * (index % 2))
    np.testing.assert_array_equal(capture.truth, index / 4)
    np.testing.assert_array_equal(capture.camera.prnu_map, 1 + index / 1024)
    assert (capture.exposure_time, capture.cfa, capture.iso) == (0.005, "GRBG", 200)
    assert (capture.black_levels, capture.orientation) == ((99, 100, 100, 101), 6)
    assert capture.white_balance == (2, 1, 1.5)
    assert capture.camera == hbe_sim.Camera(
        gain=0.5,
        read_variance=9,
        black_level=100,
        saturation=4095,
        name="Musé",
        assumed=("gain",),
        colour_matrix=np.eye(3),
    )
