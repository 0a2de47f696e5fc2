import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import Cfa, InputError

QUAD = "RRGG/RRGG/GGBB/GGBB"


@pytest.mark.parametrize(
    ("text", "name", "period", "block"),
    [
        ("rg/gb", "RGGB", (2, 2), 1),
        ("RGRG; GBGB", "RGGB", (2, 2), 1),
        ("quad-RGGB", QUAD, (4, 4), 2),
        ("Quad Bayer", QUAD, (4, 4), 2),
        ("RGGR/GBBG/GBBG/RGGR", "RGGR/GBBG/GBBG/RGGR", (4, 4), 2),
        ("nona-RGGB", "RRRGGG/RRRGGG/RRRGGG/GGGBBB/GGGBBB/GGGBBB", (6, 6), 3),
        ("rccb c = .5g + b", "RCCB C=0.5G+B", (2, 2), 1),
    ],
)
def test_an_array_has_one_name_however_it_is_typed(text, name, period, block):
    cfa = pickle.loads(pickle.dumps(Cfa(text)))
    assert (cfa, cfa.period, cfa.block) == (name, period, block)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RG/G", "differ in length"),
        ("RGGGGGGGB/GGGGGGGGG", "up to 8 x 8"),
        ("GGGG", "one filter"),
        ("RGGB G=R", "cannot state a mix"),
        ("RCCB C=lots", "mix is written"),
        ("x-tran", "did you mean 'x-trans'"),
    ],
)
def test_an_impossible_array_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Cfa(text)


def test_a_clear_pixel_sees_its_stated_mix():
    colour = np.ones((2, 2, 3)) * [1, 10, 100]
    assert Cfa.sample(colour, Cfa("RGBW")).tolist() == [[1, 10], [100, 111]]
    assert Cfa.sample(colour, Cfa("RCCB C=2R+0.5G")).tolist() == [[1, 7], [7, 100]]


@given(st.integers(2, 8), st.integers(1, 8), st.integers(0, 9), st.integers(0, 9), st.randoms())
def test_a_shifted_array_samples_a_crop_as_the_whole_frame_does(rows, columns, top, left, random):
    text = "/".join("".join(random.choices("RGBW", k=columns)) for _ in range(rows))
    assume(len(set(text)) > 2)
    cfa, image = Cfa(text), np.random.default_rng(0).random((20, 20, 3))
    part = Cfa.sample(image[top:, left:], cfa.shifted(top, left))
    np.testing.assert_allclose(part, Cfa.sample(image, cfa)[top:, left:])


@pytest.mark.parametrize("cfa", ["quad-RGGB", "nona-RGGB", "x-trans", "RGBW", "RCCC"])
@pytest.mark.parametrize(
    "pattern", ["regular", "shuffled", "blue-noise", "quad-bayer", "rows", "tile"]
)
@pytest.mark.parametrize("levels", [(1, 16), (1, 4, 16), (1, 4, 16, 64)])
def test_every_pattern_gives_every_colour_every_level(cfa, pattern, levels):
    mask = hbe_sim.make_mask(pattern, (72, 72), levels, cfa=cfa)
    assert tuple(np.unique(mask)) == levels
    assert not Cfa(cfa).is_starved_by(mask)


def test_quad_bayer_hdr_has_three_times_in_each_block():
    mask = hbe_sim.load_design("quad-bayer-hdr").make_mask((4, 4))
    assert mask.tolist() == [[16, 4, 16, 4], [4, 1, 4, 1]] * 2


@pytest.mark.parametrize("cfa", ["quad-RGGB", "x-trans"])
def test_a_plugin_that_knows_only_bayer_gets_one_colour_plane_at_a_time(camera, cfa):
    def mean(seen):
        assert seen.cfa is None
        return np.full(seen.shape, seen.values.mean())

    scene = np.ones((26, 26, 3)) * [1000, 3000, 9000]
    capture = hbe_sim.simulate(scene, camera, np.ones((26, 26)), 1, cfa)
    result = hbe_sim.reconstruct(capture, hbe_sim.Method("mean", mean, bayer=True))
    np.testing.assert_allclose(result.irradiance, capture.truth, rtol=0.04)
    assert result.colour is None


def test_a_plugin_may_return_colour(camera):
    capture = hbe_sim.simulate(np.ones((8, 8)), camera, np.ones((8, 8)), 1, "RGBW")
    method = hbe_sim.Method("rgb", lambda seen: np.ones((*seen.shape, 3)) * [1, 2, 4], any_cfa=True)
    result = hbe_sim.reconstruct(capture, method)
    assert result.colour[5, 5].tolist() == [1, 2, 4]
    assert result.irradiance[:2, :2].tolist() == [[1, 2], [4, 7]]


@pytest.mark.parametrize("top", [0, 1])
def test_a_plane_of_quad_bayer_hdr_holds_every_level_and_one_that_cannot_is_refused(camera, top):
    def measured(seen):
        return np.full(seen.shape, seen.values[seen.known].mean())

    method, scene = hbe_sim.Method("mine", measured, bayer=True), np.ones((24, 24, 3)) * [3, 9, 5]
    capture = hbe_sim.photograph(scene, hbe_sim.load_design("quad-bayer-hdr")).crop(np.s_[top:, :])
    light = hbe_sim.reconstruct(capture, method, reject_blur=False).irradiance
    np.testing.assert_allclose(light, capture.truth, rtol=0.02)
    other = hbe_sim.photograph(scene, hbe_sim.Design(camera, "regular", (1, 16), cfa="x-trans"))
    assert "mine takes these colour filters only a plane" in hbe_sim.refusal(method, other)


def test_a_bayer_order_with_its_greens_side_by_side_must_be_written_in_rows():
    with pytest.raises(hbe_sim.InputError, match="RGGB"):
        hbe_sim.Cfa("RGBG")
    assert hbe_sim.Cfa("RG/BG") == "RG/BG"
