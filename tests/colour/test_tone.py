import pickle

import numpy as np
import pytest
from scipy import optimize

from hbe_sim import InputError, tone_map
from hbe_sim.colour.mantiuk import _best_rises, mantiuk_curve, transducer
from hbe_sim.colour.tone import ToneCurve

OPERATORS = ["global", "mantiuk"]
WIDE = np.exp(np.random.default_rng(0).normal(0, 0.2, (48, 64)) + np.linspace(0, 12, 64))


@pytest.mark.parametrize("operator", OPERATORS)
def test_the_curve_rises_from_black_to_white_in_any_unit(operator):
    ramp = np.geomspace(1e-6, 1e9, 200)[None]
    shown = tone_map(ramp, operator, reference=WIDE)[0]
    assert (np.diff(shown) >= 0).all()
    assert (shown[0], shown[-1]) == pytest.approx((0, 1), abs=1e-3)
    assert tone_map(WIDE * 1e-6, operator) == pytest.approx(tone_map(WIDE, operator), abs=0.01)


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_part_shares_the_reference_s_curve_and_exposure_is_in_stops(operator):
    whole = tone_map(WIDE, operator)
    assert tone_map(WIDE[:5, :9] / 8, operator, reference=WIDE, exposure=3) == pytest.approx(
        whole[:5, :9]
    )


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("value", [0, -1, 1e-40, 1, 3e38])
@pytest.mark.parametrize("shape", [(1, 1), (5, 4, 3)])
def test_a_flat_image_is_black_or_middle_grey(operator, value, shape):
    expected = 0.46 if value > 0 else 0  # 18% in sRGB
    assert tone_map(np.full(shape, value), operator) == pytest.approx(expected, abs=0.01)


def test_the_global_curve_puts_the_log_average_at_middle_grey():
    average = np.exp(np.log(WIDE).mean())
    assert tone_map([[average]], reference=WIDE) == pytest.approx(0.4614, abs=0.003)


def test_a_colour_too_bright_to_show_pales_and_keeps_its_order():
    red, green, blue = tone_map([[[4e4, 1e4, 2e3]]], reference=WIDE)[0, 0]
    assert red == pytest.approx(1)
    assert red > green > blue > 0.3


def test_the_transducer_gives_one_at_the_threshold():
    assert transducer(np.log10(1.01), np.array(100.0)) == pytest.approx(1, abs=0.01)


def test_mantiuk_spends_no_display_range_on_luminances_without_contrast():
    texture = np.exp(np.random.default_rng(0).normal(0, 0.4, (64, 64)))
    curve = mantiuk_curve(np.hstack([texture, 1e6 * texture]))

    def slope(light):
        low, high = curve(np.array([light / 1.3, light * 1.3])) + 0.005
        return np.log(high / low) / np.log(1.3**2)

    assert slope(1e3) < 0.1
    assert min(slope(1), slope(1e6)) > 0.5


def test_mantiuk_raises_contrasts_a_little_for_a_display_dimmer_than_the_scene():
    texture = np.exp(np.random.default_rng(0).normal(0, 0.3, (64, 64)))
    low, high = mantiuk_curve(texture)(np.array([1 / 1.5, 1.5]))
    assert 1 < np.log(high / low) / np.log(1.5**2) < 1.5


@pytest.mark.parametrize("room", [0.5, 50])
def test_the_quadratic_step_agrees_with_a_general_solver(room):
    rng = np.random.default_rng(0)
    system, target = rng.random((30, 6)), rng.uniform(0, 3, 30)
    expected = optimize.minimize(
        lambda x: np.sum((system @ x - target) ** 2),
        np.zeros(6),
        bounds=[(0, None)] * 6,
        constraints={"type": "ineq", "fun": lambda x: room - x.sum()},
        tol=1e-12,
    ).x
    assert _best_rises(system, target, room) == pytest.approx(expected, abs=1e-3)


def test_an_unknown_operator_is_refused():
    with pytest.raises(InputError, match="did you mean 'mantiuk'"):
        tone_map(WIDE, "mantuik")


@pytest.mark.parametrize("operator", ["global", "mantiuk"])
def test_a_held_curve_shows_the_same_light_alike_when_a_lamp_comes_on(operator):
    before = np.geomspace(1, 300, 64 * 64).reshape(64, 64)
    after = np.where(before > 100, 1e5, before)
    curve = pickle.loads(pickle.dumps(ToneCurve.fit(before, operator)))
    assert np.array_equal(tone_map(after, curve)[:32], tone_map(before, operator)[:32])
    assert not np.allclose(tone_map(after, operator)[:32], tone_map(before, operator)[:32], 0.01)


def test_the_highlights_of_a_scene_of_low_contrast_are_white():
    assert tone_map(np.geomspace(1, 9, 1000)[None])[0, -1] == pytest.approx(1)
