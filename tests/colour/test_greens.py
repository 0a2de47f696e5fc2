import numpy as np
import pytest

import hbe_sim
from hbe_sim.io.libraw import decode

ZIGZAG = 1 + 15 * np.array([[0, 1, 0, 0], [1, 1, 0, 1], [0, 0, 0, 1], [0, 1, 1, 1]])
RAMP = np.linspace(100, 400, 301)[:, None] * np.ones(33)


def shot(camera, tile=ZIGZAG):
    mask = np.tile(tile, (76, 9))[:301, :33]
    return hbe_sim.Capture(np.full(mask.shape, 3000), camera, mask, cfa="GRBG")


def with_short_greens(factor):
    mosaic = RAMP.copy()
    mosaic[::2, ::2] *= factor
    return mosaic


@pytest.mark.parametrize("factor", [0.92, 1.08])
def test_an_error_in_zigzags_ratio_leaves_no_maze(camera, tmp_path, factor):
    capture, mosaic = shot(camera), with_short_greens(factor)
    expected = hbe_sim.develop(RAMP, capture)
    np.testing.assert_allclose(hbe_sim.develop(mosaic, capture), expected, rtol=0.003)
    hbe_sim.write_result_dng(tmp_path / "a.dng", mosaic, capture, white=500 * camera.gain)
    stored = decode(tmp_path / "a.dng")
    shares = (stored.pixels - 512) / (stored.white - 512)
    np.testing.assert_allclose(shares[4:-4], RAMP[4:-4] / 500, rtol=0.002)
    assert np.array_equal(mosaic, with_short_greens(factor))


@pytest.mark.parametrize(
    ("tile", "factor"), [(np.tile([[1], [1], [16], [16]], 4), 1.08), (ZIGZAG, 0.01)]
)
def test_equally_exposed_greens_and_strong_fine_lines_are_left_alone(
    camera, tmp_path, tile, factor
):
    mosaic = with_short_greens(factor)
    hbe_sim.write_result_dng(
        tmp_path / "a.dng", mosaic, shot(camera, tile), white=500 * camera.gain
    )
    shares = (decode(tmp_path / "a.dng").pixels - 512) / (65535 - 512)
    np.testing.assert_allclose(shares, mosaic / 500, rtol=0.02, atol=2e-5)
