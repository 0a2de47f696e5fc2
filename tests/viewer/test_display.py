import numpy as np
import pytest

import hbe_sim
from napari_hbe.tone import Display, Tone

STOPS = np.tile(2.0 ** np.linspace(-16, 0, 65, dtype=np.float32), (8, 1))


@pytest.mark.parametrize("view", ["global", "mantiuk"])
@pytest.mark.parametrize("exposure", [0, -2.25])
def test_the_table_follows_tone_map_to_a_code_of_the_screen(view, exposure):
    expected = hbe_sim.tone_map(STOPS, view, exposure=exposure)
    shown = Tone(STOPS).picture(STOPS, Display(view, exposure))
    np.testing.assert_allclose(shown, expected, atol=1 / 255)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_log_view_gives_each_stop_the_same_step_in_any_unit(unit):
    shown = Tone(unit * STOPS).picture(unit * STOPS, Display("log", exposure=-4))
    np.testing.assert_allclose(shown[0], np.maximum(np.linspace(0, 1, 65) - 4 / 16, 0), atol=2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("view", ["global", "mantiuk", "log"])
def test_values_that_are_not_light_are_black(view):
    values = np.array([[0, -0.0, -1, np.nan, 1]], np.float32)
    shown = Tone(values).picture(values, Display(view))
    np.testing.assert_array_equal(shown > 0, [[False] * 4 + [True]])


def test_the_canvas_shows_the_shadows_through_one_curve_and_the_data_stay_linear(hand):
    from qtpy.QtCore import Qt

    hand.simulate()
    truth = hand.layers["Truth"].data.copy()
    half = lambda seen: truth[: seen.shape[0], : seen.shape[1]] / 2  # noqa: E731
    hbe_sim.register(hbe_sim.Method("half", half))
    hand.run("half")
    dim = 24, 24
    assert truth[dim] < truth.max() / 255
    shown = hand.colour_at(*dim)
    np.testing.assert_allclose(shown, hbe_sim.tone_map(truth)[dim], atol=0.01)
    assert shown.min() > 0.1

    hand.layers["Truth"].visible = False
    hand.viewer.canvas.grid.enabled = False
    assert hand.colour_at(*dim).max() < shown.min() - 0.03
    hand.qtbot.keyClick(hand.reconstruct.display.exposure, Qt.Key.Key_PageUp)
    hand.wait()
    np.testing.assert_allclose(hand.colour_at(*dim), shown, atol=0.01)
    assert hand.compare.display.exposure.value() == hand.reconstruct.display.exposure.value()

    hand.choose(hand.reconstruct.display.view, "Log")
    black, white = np.log2(np.percentile(truth, [0.1, 99.9]))
    expected = (np.log2(truth[dim]) - black) / (white - black)
    np.testing.assert_allclose(hand.colour_at(*dim), expected, atol=0.01)
    np.testing.assert_array_equal(hand.layers["half"].data, truth / 2)


def test_a_bayer_result_shows_the_scenes_colour(hand, scene_file):
    hand.choose(hand.sensor.cfa, "RGGB")
    hand.simulate()
    hand.run("Bicubic")
    middle = np.s_[8:40, 30:50]
    ratios = hand.layers["Bicubic"].data[middle] / hbe_sim.read_scene(scene_file)[middle]
    np.testing.assert_allclose(np.median(ratios, axis=(0, 1)), 1, atol=0.1)
    hand.layers["Truth"].visible = False
    hand.viewer.canvas.grid.enabled = False
    red, green, blue = hand.colour_at(24, 40)
    assert red > 1.2 * green > 1.44 * blue > 0
