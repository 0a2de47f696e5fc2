import numpy as np
import pytest

from hbe_sim import Conditions, Design, InputError, photograph

CANDLE = np.full((100, 100), 1e-5)
CANDLE[:10, :10] = 2.0


@pytest.mark.parametrize(
    ("part", "flame"), [(None, 2e8), ("highlights", 1000), ("0:10,0:20", 2000), ("unit", 2000)]
)
def test_the_stated_luminance_is_that_of_the_named_part(camera, part, flame):
    conditions = Conditions(luminance=1000, luminance_of=part)
    found = conditions.luminances(CANDLE)
    assert found["brightest"] == pytest.approx(flame, rel=1e-4)
    assert found["darkest"] == pytest.approx(flame / 2e5, rel=1e-4)
    one_candela = Conditions(luminance=1).light([[1.0]], camera).item()
    assert conditions.light(CANDLE, camera).max() == pytest.approx(flame * one_candela, rel=1e-4)


def test_a_part_without_a_luminance_is_refused():
    with pytest.raises(InputError, match="needs the scene's luminance"):
        Conditions(luminance_of="highlights")


def test_the_truth_is_the_light_that_the_lens_lets_reach_the_sensor(camera):
    scene = 5000 * np.random.default_rng(0).random((32, 32))
    design = Design(camera.replace(lens_blur=2), "none", (1,))
    capture = photograph(scene, design, Conditions(exposure_time=1))
    error = (capture.raw - 2048) / 0.87 - capture.truth
    assert error.var() == pytest.approx(2500 + 40, rel=0.15)
