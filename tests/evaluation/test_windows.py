import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_sim.evaluation.contenders import Contender, Treatment
from hbe_sim.evaluation.exposures import search_exposure
from hbe_sim.evaluation.windows import Sample


@pytest.mark.parametrize("name", ["studio", "interior"])
def test_weighted_windows_stand_for_the_whole_scene(camera, name):
    scene, design = hbe_sim.read_scene(f"builtin:{name}"), hbe_sim.Design(camera, "none", (1,))
    sample = Sample.of(Contender(scene, design, hbe_sim.Conditions()), 4000, 100_000, 64)
    codes = sample.display.codes(sample.contender.truth)
    assert sum(codes[window].size for window in sample.windows) < 105_000
    for quantity in (codes, (codes - ndimage.gaussian_filter(codes, 1)) ** 2):
        sampled = sample.weights @ [quantity[window].mean() for window in sample.windows]
        assert sampled == pytest.approx(quantity.mean(), rel=0.25)  # 1 dB


def test_the_search_weighs_one_small_lamp_against_the_rest_of_a_brackets_frame(camera):
    """The lamp is round, so its clipping sets in smoothly and the best exposure is well defined."""
    rows, columns = np.ogrid[-100:100, -150:150]
    scene = 2 + np.sin(rows / 3) * np.sin(columns / 4) + 3e4 * np.exp(-(rows**2 + columns**2) / 30)
    design = hbe_sim.Design(camera, "random", (1, 8))
    bracket = Contender(scene, design, hbe_sim.Conditions()).baseline("bracket")
    fast = Treatment(hbe_sim.get_method(), {"preset": "fast"})
    seconds = search_exposure(bracket, fast).seconds

    def score(stops):
        shots = bracket.shoot(seconds * 2**stops)
        return hbe_sim.score(hbe_sim.develop(fast.run(shots), shots[0]), scene).pu21_psnr

    assert score(0) > max(map(score, (-1, -0.5, 0.5, 1))) - 0.3
