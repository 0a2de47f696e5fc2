import numpy as np
import pytest

import hbe_sim

COPY = hbe_sim.Method("copy", lambda observation: observation.values, reach=0)
IMAGE = np.random.default_rng(0).integers(0, 100, (12, 14, 3))


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", ">i4", "u8", "f2", ">f4", "f8", "g"])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda a: a[::-1].copy()[::-1]])
def test_any_numeric_type_and_layout_is_read_alike_and_left_alone(dtype, layout, camera):
    image = layout(IMAGE.astype(dtype))
    image.flags.writeable = False
    np.testing.assert_allclose(hbe_sim.restore(image, COPY), IMAGE, atol=1e-9)
    plain = hbe_sim.simulate(IMAGE, camera, IMAGE[..., 0] + 1)
    other = hbe_sim.simulate(image, camera, image[..., 0] + 1)
    np.testing.assert_array_equal(other.raw, plain.raw)
    np.testing.assert_array_equal(
        hbe_sim.Capture(image[..., 1], camera, plain.mask).raw, IMAGE[..., 1]
    )


def test_zoom_puts_the_samples_on_the_even_pixels():
    result = hbe_sim.restore(IMAGE, COPY, zoom=2)
    assert result.shape == (24, 28, 3)
    np.testing.assert_allclose(result[::2, ::2], IMAGE, atol=1e-9)


def test_each_channel_may_have_its_own_holes():
    known = np.random.default_rng(1).random(IMAGE.shape) < 0.5
    np.testing.assert_array_equal(hbe_sim.restore(IMAGE, COPY, known=known), IMAGE * known)


def test_a_hole_larger_than_a_tile_is_filled_from_its_surroundings():
    known = np.zeros((40, 300), bool)
    known[:, :60] = True
    result = hbe_sim.restore(50.0 * known, known=known, preset="fast")
    np.testing.assert_allclose(result, 50, rtol=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"known": np.ones((3, 3))}, "3 x 3 but the image is 12 x 14"),
        ({"known": np.zeros((12, 14))}, "no pixel is known"),
        ({"noise_variance": -1}, "0 or more"),
        ({"noise_variance": np.nan}, "finite"),
        ({"zoom": 1.5}, "whole number"),
        ({"radius": 1}, "unknown option"),
        ({"uncertainty": True}, "no uncertainty"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(hbe_sim.HbeError, match=cause):
        hbe_sim.restore(IMAGE, COPY, **arguments)
