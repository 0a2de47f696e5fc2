import ast
import re
from pathlib import Path

import numpy as np
import pytest

import hbe_sim
import napari_hbe
from napari_hbe.tone import Display, Tone

STOPS = np.tile(2.0 ** np.linspace(-16, 0, 65, dtype=np.float32), (8, 1))


def drawn(light, display):
    """What napari's contrast limits, gamma and colormap make of a grey image."""
    look = Tone(light).look(display, in_colour=False)
    encoded = np.clip(np.nan_to_num(light) / look.white, 0, 1) ** look.gamma
    return np.interp(encoded, np.linspace(0, 1, len(look.greys)), look.greys)


@pytest.mark.parametrize("view", ["global", "mantiuk"])
@pytest.mark.parametrize("exposure", [0, -2.25])
def test_a_grey_image_follows_tone_map_to_a_code_of_the_screen(view, exposure):
    expected = hbe_sim.tone_map(STOPS, view, exposure=exposure)
    np.testing.assert_allclose(drawn(STOPS, Display(view, exposure)), expected, atol=1 / 255)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_log_view_gives_each_stop_the_same_step_in_any_unit(unit):
    shown = drawn(unit * STOPS, Display("log", exposure=-4))
    np.testing.assert_allclose(shown[0], np.maximum(np.linspace(0, 1, 65) - 4 / 16, 0), atol=4e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("view", ["global", "mantiuk", "log"])
def test_values_that_are_not_light_are_black(view):
    values = np.array([[0, -0.0, -1, np.nan, 1]], np.float32)
    np.testing.assert_array_equal(drawn(values, Display(view)) > 0, [[False] * 4 + [True]])
    assert 0 < Tone(values * 0).look(Display(view), in_colour=True).white < np.inf


def test_a_colour_scene_is_drawn_close_to_its_tone_map_and_keeps_its_highlights():
    scene = hbe_sim.read_scene("builtin:interior")[::4, ::4]
    look = Tone(scene).look(Display(), in_colour=True)
    shown = np.clip(scene / look.white, 0, 1) ** look.gamma
    assert np.abs(shown - hbe_sim.tone_map(scene)).mean() < 0.08
    assert np.mean(shown.min(axis=2) == 1) < 0.01


def test_no_private_name_of_another_package_is_used():
    for file in Path(napari_hbe.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert ast.unparse(node.value) == "self", f"{file.name}: {ast.unparse(node)}"
            if isinstance(node, ast.ImportFrom):
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                assert not any(name.startswith("_") for name in names), f"{file.name}: {names}"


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
    hand.wait()
    black, white = np.log2(np.percentile(truth, [0.1, 99.9]))
    expected = (np.log2(truth[dim]) - black) / (white - black)
    np.testing.assert_allclose(hand.colour_at(*dim), expected, atol=0.01)
    np.testing.assert_array_equal(hand.layers["half"].data, truth / 2)


def test_a_bayer_result_shows_the_scenes_colour(hand, scene_file):
    hand.choose(hand.form.cfa, "RGGB")
    hand.simulate()
    hand.run("Bicubic")
    middle = np.s_[8:40, 30:50]
    ratios = hand.layers["Bicubic"].data[middle] / hbe_sim.read_scene(scene_file)[middle]
    np.testing.assert_allclose(np.median(ratios, axis=(0, 1)), 1, atol=0.1)
    hand.layers["Truth"].visible = False
    hand.viewer.canvas.grid.enabled = False
    red, green, blue = hand.colour_at(24, 40)
    layer = hand.layers["Bicubic"]
    expected = (layer.data[24, 40] / layer.contrast_limits[1]) ** layer.gamma
    np.testing.assert_allclose((red, green, blue), expected, atol=0.01)
    assert red > 1.1 * green > 1.21 * blue > 0.2
