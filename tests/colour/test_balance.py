import dataclasses

import numpy as np
import pytest

import hbe_sim
from hbe_sim import InputError, develop
from hbe_sim.colour.balance import balance_from_grey, rebalance

MATRIX = ((0.73, -0.14, -0.05), (-0.80, 1.55, 0.25), (-0.18, 0.23, 0.83))
# The CIE's x and y of illuminants A, F2 and D75.
LIGHTS = {"Tungsten": (0.4476, 0.4074), "fluorescent": (0.3721, 0.3751), "shade": (0.2990, 0.3149)}


@pytest.fixture
def capture(camera):
    blank, camera = np.ones((8, 8)), camera.replace(colour_matrix=MATRIX)
    return hbe_sim.Capture(blank, camera, blank, cfa="RGGB", white_balance=(2, 1, 1.5))


def white_card(x, y):
    return np.full((8, 8, 3), 100 * np.array(MATRIX) @ (x, y, 1 - x - y))


@pytest.mark.parametrize(("name", "light"), [*LIGHTS.items(), ("2856 K", LIGHTS["Tungsten"])])
def test_a_preset_makes_a_white_card_under_its_light_grey(capture, name, light):
    pixel = develop(white_card(*light), capture, white_balance=name)[4, 4]
    assert pixel == pytest.approx(pixel[1], 0.01)


def test_rebalancing_equals_developing_again_and_a_grey_patch_gives_its_light(capture):
    card = white_card(*LIGHTS["Tungsten"])
    as_shot, balanced = (develop(card, capture, white_balance=b) for b in ("as-shot", "tungsten"))
    assert rebalance(as_shot, capture, "tungsten") == pytest.approx(balanced, 1e-4)
    found = balance_from_grey(as_shot[2:5, 2:5], capture)
    assert found == pytest.approx(card[0, 0, 1] / card[0, 0], 1e-4)


@pytest.mark.parametrize(
    ("balance", "cause"), [("300K", "2000K to"), ("tungstem", "tungsten"), ("3200", "3200K")]
)
def test_a_balance_that_is_none_is_refused_with_a_hint(capture, balance, cause):
    with pytest.raises(InputError, match=cause):
        develop(np.ones((8, 8)), capture, white_balance=balance)


def test_black_is_no_grey(capture):
    with pytest.raises(InputError, match="too dark"):
        balance_from_grey(np.zeros((3, 3, 3)), capture)


@pytest.mark.parametrize("balance", ["as-shot", "daylight"])
def test_a_balance_that_the_camera_applied_is_not_applied_again(capture, balance):
    white = hbe_sim.simulate(
        np.full((16, 16, 3), 100), capture.camera, np.ones((16, 16)), 1, "RGGB"
    )
    factors = white.truth[0, 1] / white.truth[:2, :2]
    balanced = dataclasses.replace(white, gain_factors=factors, white_balance=None)
    picture = hbe_sim.develop(
        white.truth * np.tile(factors, (8, 8)), balanced, white_balance=balance
    )
    assert picture == pytest.approx(100, rel=0.01)
