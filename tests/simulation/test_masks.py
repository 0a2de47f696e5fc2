import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import BAYER_ORDERS, InputError, LimitError, make_mask, mask_period

PERIODIC = ("regular", "quad-bayer", "rows", "tile")
IRREGULAR = ("random", "shuffled", "blue-noise")


def powers(count):
    return [2.0**n for n in range(count)]


def planes(mask, cfa):
    return [mask] if cfa is None else [mask[y::2, x::2] for y, x in np.ndindex(2, 2)]


def blocks(plane, side):
    rows, columns = (length // side for length in plane.shape)
    return plane.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side * side)


def test_the_regular_mask_is_the_papers_two_by_two_tile():
    np.testing.assert_array_equal(
        make_mask("regular", (4, 6)), np.tile([[1, 8], [64, 512]], (2, 3))
    )


@pytest.mark.parametrize("pattern", PERIODIC)
@pytest.mark.parametrize("cfa", [None, *BAYER_ORDERS])
def test_periodic_masks_give_every_colour_every_level_equally(pattern, cfa):
    for count in range(1, 21):
        mask = make_mask(pattern, (4 * count, 4 * count), powers(count), cfa=cfa)
        for plane in planes(mask, cfa):
            values, found = np.unique(plane, return_counts=True)
            assert values.tolist() == powers(count)
            assert (found == plane.size / count).all()
        assert mask_period(mask) is not None


@pytest.mark.parametrize("pattern", IRREGULAR)
@pytest.mark.parametrize("cfa", [None, "GBRG"])
@pytest.mark.parametrize("shares", [None, "5, 3, 1"])
def test_irregular_masks_give_every_colour_the_shares_asked_for(pattern, cfa, shares):
    mask = make_mask(pattern, (384, 384), (16, 1, 4), cfa=cfa, shares=shares)
    wanted = np.array([5, 3, 1]) / 9 if shares else 1 / 3
    for plane in planes(mask, cfa):
        np.testing.assert_allclose([(plane == n).mean() for n in (16, 1, 4)], wanted, atol=0.01)
    assert mask_period(mask) is None


@pytest.mark.parametrize("cfa", [None, "RGGB"])
@pytest.mark.parametrize(
    ("levels", "shares", "side", "content"),
    [
        ((1, 8, 64, 512), None, 2, [1, 8, 64, 512]),
        ((1, 8), None, 2, [1, 1, 8, 8]),
        ((1, 8, 64), (2, 1, 1), 2, [1, 1, 8, 64]),
        ((1, 8), (8, 1), 3, [1] * 8 + [8]),
    ],
)
def test_every_shuffled_block_holds_exactly_its_levels(cfa, levels, shares, side, content):
    for plane in planes(make_mask("shuffled", (120, 120), levels, cfa=cfa, shares=shares), cfa):
        assert (np.sort(blocks(plane, side)) == content).all()


def test_shuffled_blocks_take_all_24_orders_equally_often():
    _, found = np.unique(blocks(make_mask("shuffled", (400, 400)), 2), axis=0, return_counts=True)
    np.testing.assert_allclose(found, np.full(24, 200**2 / 24), rtol=0.1)


@pytest.mark.parametrize("survivors", [1, 8, 64])
def test_blue_noise_has_a_tenth_of_white_noises_power_at_low_frequencies(survivors):
    kept = make_mask("blue-noise", (96, 96), (64, 1, 512, 8)) <= survivors
    power = np.abs(np.fft.fft2(kept - kept.mean())) ** 2 / (kept.size * kept.var())
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(96)] * 2))
    assert power[frequency < 0.15].mean() < 0.1
    assert power.max() < 40


def test_a_quad_bayer_mask_has_one_level_for_each_cell():
    expected = np.kron([[1, 8], [64, 512]], np.ones((2, 2)))
    np.testing.assert_array_equal(make_mask("quad-bayer", (4, 4), cfa="RGGB"), expected)


@pytest.mark.parametrize(
    ("settings", "column"),
    [({}, [1, 8, 1, 8]), ({"cfa": "RGGB"}, [1, 1, 8, 8]), ({"height": 3}, [1, 1, 1, 8])],
)
def test_rows_take_turns(settings, column):
    assert (column == make_mask("rows", (4, 5), (1, 8), **settings).T).all()


@pytest.mark.parametrize(
    ("layout", "settings", "expected"),
    [
        ("0 1 / 1 1", {}, [[1, 8, 1, 8], [8, 8, 8, 8]]),
        ("0 1 / 1 1", {"cfa": "RGGB"}, [[1, 1, 8, 8], [1, 1, 8, 8]]),
        ("0 1 / 1 1", {"cfa": "RGGB", "unit": "pixel"}, [[1, 8, 1, 8], [8, 8, 8, 8]]),
        ("0,1,1", {"cfa": "RGGB"}, [[1, 8, 8, 1], [1, 8, 8, 1]]),
    ],
)
def test_a_tile_covers_cells_only_where_a_colour_would_miss_a_level(layout, settings, expected):
    mask = make_mask("tile", (2, 4), (1, 8), layout=layout, **settings)
    np.testing.assert_array_equal(mask, expected)


@pytest.mark.parametrize("pattern", IRREGULAR)
def test_the_seed_alone_decides_an_irregular_mask(pattern):
    first, again, other = (make_mask(pattern, (32, 32), seed=seed) for seed in (5, 5, 6))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.6


@given(
    st.sampled_from(PERIODIC + IRREGULAR),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.lists(st.floats(2.0**-10, 2.0**20, width=32), min_size=1, max_size=9),
    st.sampled_from([None, *BAYER_ORDERS]),
    st.integers(0, 2**64),
)
def test_any_mask_has_its_shape_and_holds_only_its_levels(pattern, shape, levels, cfa, seed):
    mask = make_mask(pattern, shape, levels, seed, cfa=cfa)
    assert (mask.shape, mask.dtype, mask.flags.writeable) == (shape, np.float32, True)
    assert set(mask.ravel().tolist()) <= set(levels)


@given(st.integers(1, 9), st.integers(1, 9))
def test_the_period_of_a_repeated_tile_is_its_shape(rows, columns):
    tile = np.arange(rows * columns).reshape(rows, columns)
    assert mask_period(np.tile(tile, (5, 5))[1:, 1:]) == (rows, columns)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("randum", (4, 4)), {}, "did you mean 'random'"),
        (("random", (4, 4, 3)), {}, r"use scene.shape\[:2\]"),
        (("random", (0, 4)), {}, "1 or more"),
        (("random", (4, 4), "1,0"), {}, "above 0"),
        (("random", (4, 4), "1,1e300"), {}, "must lie between"),
        (("random", (4, 4)), {"shares": "1,2"}, "4 numbers above 0"),
        (("random", (4, 4)), {"share": "1,2"}, "did you mean 'shares'"),
        (("tile", (4, 4), "1,8"), {"layout": "1 2"}, "numbers 0 to 1"),
        (("tile", (4, 4), "1,8"), {"layout": "0 1/0"}, "row 2, has 1 values"),
        (("image", (4, 4)), {}, "needs a file"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(arguments, options, message):
    with pytest.raises(InputError, match=message):
        make_mask(*arguments, **options)


def test_an_absurd_size_is_refused_before_it_is_allocated():
    with pytest.raises(LimitError):
        make_mask("random", (10**6, 10**6))


def test_a_tile_that_is_drawn_pixel_for_pixel_is_photographed_as_drawn(camera):
    options = {"layout": "0 1 / 1 0", "unit": "pixel"}
    design = hbe_sim.Design(camera, "tile", (1, 8), options, "RGGB")
    assert hbe_sim.photograph(np.ones((8, 8)), design).mask.tolist() == [[1, 8] * 4, [8, 1] * 4] * 4
