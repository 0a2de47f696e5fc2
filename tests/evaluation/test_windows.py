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


def test_the_search_goes_up_to_the_exposure_at_which_a_small_lamp_spoils_a_bracket(camera):
    design = hbe_sim.Design(camera, "random", (1, 8, 64, 512))
    scene = hbe_sim.read_scene("builtin:studio")[128:320]
    bracket = Contender(scene, design, hbe_sim.Conditions()).baseline("bracket")
    fast = Treatment(hbe_sim.get_method(), {"preset": "fast"})
    seconds = search_exposure(bracket, fast).seconds

    def score(stops):
        shots = bracket.shoot(seconds * 2**stops)
        return hbe_sim.score(hbe_sim.develop(fast.run(shots), shots[0]), shots[0].truth).pu21_psnr

    # The rebuilt lamp is a guess, whose error moves the score by over 1 dB in a quarter stop.
    assert score(0) > max(score(0.25), score(0.5)) - 0.75
