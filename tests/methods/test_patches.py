import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hbe_methods.patches.edges import first_covariances
from hbe_methods.patches.layout import Layout
from hbe_methods.patches.matching import find_nearest, make_search
from hbe_methods.patches.mixture import estimate_patches, make_mixture
from hbe_methods.patches.turns import Turn, turned_offsets
from hbe_methods.patches.wiener import UNKNOWN
from hbe_sim import Cfa

sides = st.integers(1, 30)


@given(sides, sides, st.integers(3, 9), st.sampled_from([1, 2]), st.integers(1, 12))
def test_patches_cover_any_frame_and_flattening_loses_nothing(rows, columns, patch, cell, step):
    layout = Layout((rows, columns), patch, cell)
    image = np.arange(rows * columns, dtype=np.float32).reshape(rows, columns)
    np.testing.assert_array_equal(layout.unflatten(layout.flatten(image)), image)
    covered = layout.zeros()
    covered[layout.positions(step, (2, 1))[:, None] + layout.offsets] = 1
    assert layout.unflatten(covered).all()


def test_every_patch_of_a_mosaic_has_its_colours_in_the_same_places():
    layout = Layout((13, 17), 6, 2)
    y, x = np.indices(layout.shape)
    patches = layout.flatten(2 * (y % 2) + x % 2)[layout.positions(2)[:, None] + layout.offsets]
    assert (patches == patches[0]).all()
    assert np.bincount(patches[0].astype(int)).tolist() == [9, 9, 9, 9]


@pytest.mark.parametrize("restored_weight", [1.0, 0.01])
@pytest.mark.parametrize("corner", [(0, 0), (17, 20), (35, 3)])
def test_search_finds_the_nearest_patches_by_equation_9(restored_weight, corner):
    rng = np.random.default_rng(0)
    image, known = rng.random((40, 45)), rng.random((40, 45)) < 0.5
    layout = Layout(image.shape, 5, 1)
    patches, present = (np.lib.stride_tricks.sliding_window_view(a, (5, 5)) for a in (image, known))
    weights = np.where(present & present[corner], 1, restored_weight)
    distances = np.sum(weights * (patches - patches[corner]) ** 2, (2, 3)) / weights.sum((2, 3))
    top, left = np.clip(np.subtract(corner, 10), 0, np.subtract(distances.shape, 21))
    window = distances[top : top + 21, left : left + 21]
    rows, columns = np.unravel_index(np.argsort(window, None)[:30], window.shape)

    search = make_search(layout, image, known, 21, restored_weight)
    reference = corner[0] * 45 + corner[1]
    within = np.sum(window <= 1.5 * np.sort(window, None)[1])
    assert find_nearest(search, reference, 441, 1.5) == within
    assert find_nearest(search, reference, 30, 0.0) == 30
    assert set(search.labels[:30] // 8) == set((rows + top) * 45 + columns + left)


def test_among_identical_patches_the_reference_is_kept():
    layout = Layout((40, 40), 6, 1)
    search = make_search(layout, np.ones((40, 40)), np.ones((40, 40), bool), 32)
    assert find_nearest(search, 820, 16, 0.0) == 16
    assert 820 in search.labels[:16] // 8


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_a_turned_patch_of_a_mosaic_keeps_its_colours(cfa):
    layout = Layout((16, 16), 6, 2)
    colours = layout.flatten(np.tile(np.reshape([ord(c) for c in cfa], (2, 2)), (8, 8)))
    offsets = turned_offsets(layout, Cfa(cfa), [Turn(turn) for turn in range(1, 8)])
    assert (colours[offsets] == colours[layout.offsets]).all()
    assert len({tuple(row) for row in offsets}) == 8


def test_search_finds_a_patch_that_lies_upside_down():
    image = np.random.default_rng(0).random((30, 30))
    image[15:21, 12:18] = np.rot90(image[5:11, 7:13], 2)
    layout = Layout(image.shape, 6, 1)
    turns = turned_offsets(layout, None, [Turn.HALF])
    search = make_search(layout, image, np.ones(image.shape, bool), 25, turns=turns)
    find_nearest(search, 5 * 30 + 7, 2, 0.0)
    assert {divmod(label, 8) for label in search.labels[:2]} == {(5 * 30 + 7, 0), (15 * 30 + 12, 1)}


@pytest.mark.parametrize("share_known", [0.25, 0.9])
def test_ple_takes_the_wiener_estimate_under_the_most_probable_gaussian(share_known):
    rng = np.random.default_rng(1)
    layout = Layout((20, 20), 8, 1)
    y, x = np.indices(layout.shape)
    image = 60.0 * (y + 0.4 * x > 14) + rng.normal(0, 3, layout.shape)
    noise = np.where(rng.random(layout.shape) < share_known, rng.uniform(5, 15, y.shape), UNKNOWN)
    covariances = first_covariances(layout, 6, 20.0, 1.0)
    positions, values, variances = layout.positions(3), layout.flatten(image), layout.flatten(noise)
    patches, classes = estimate_patches(
        positions[:, None] + layout.offsets,
        layout.frame(image, noise, None),
        make_mixture(covariances),
    )
    for position, patch, chosen in zip(positions, patches, classes, strict=True):
        at = position + layout.offsets
        seen = variances[at] < UNKNOWN / 2
        z = values[at][seen]
        totals = covariances[:, seen][:, :, seen] + np.diag(variances[at][seen])
        likelihoods = [stats.multivariate_normal.logpdf(z, cov=total) for total in totals]
        assert likelihoods[chosen] > max(likelihoods) - 0.01
        wiener = covariances[chosen][:, seen] @ np.linalg.solve(totals[chosen], z)
        np.testing.assert_allclose(patch, wiener, atol=0.05)


def test_search_finds_a_patch_in_the_reduced_frame():
    image = np.random.default_rng(0).random((40, 40))
    layout = Layout(image.shape, 4, 1)
    image[24:28, 24:28] = layout.unflatten(layout.with_reduced(image, 0.5)[len(layout.zeros()) :])[
        3:7, 2:6
    ]
    search = make_search(layout, image, np.ones(image.shape, bool), 30, scale=0.5)
    find_nearest(search, 24 * 40 + 24, 2, 0.0)
    assert {divmod(label, 8) for label in search.labels[:2]} == {(24 * 40 + 24, 0), (3 * 40 + 2, 1)}
