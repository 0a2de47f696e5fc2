import math
import re

import numpy as np
import pytest
from numba.core import event

import hbe_sim

SHOT_LAYERS = ["ramp.exr", "Truth", "Raw", "Mask", "Clipping"]


def test_simulate_adds_the_layers_of_the_shot_that_the_controls_describe(hand, scene_file):
    sensor = hand.sensor
    hand.choose(hand.form.camera.choice, "sony-a7r3-iso100")
    hand.type(hand.form.camera.figures.controls["read_variance"], "400")
    hand.choose(hand.form.pattern.choice, "shuffled")
    hand.type(hand.form.levels, "1 16 256")
    hand.choose(hand.form.cfa, "GRBG")
    hand.choose(hand.form.conditions.light, "scene is in electrons/s")
    hand.type(hand.form.conditions.lines["exposure_time"], "1/0.002")
    hand.type(hand.form.conditions.seed, "7")
    hand.simulate()

    camera = hbe_sim.load_camera("sony-a7r3-iso100").replace(read_variance=400)
    mask = hbe_sim.make_mask("shuffled", (48, 64), (1, 16, 256), 7, cfa="GRBG")
    expected = hbe_sim.simulate(hbe_sim.read_scene(scene_file), camera, mask, 500, "GRBG", 7)
    assert [layer.name for layer in hand.layers] == SHOT_LAYERS
    assert hand.visible == ["Raw", "Clipping"]
    assert hand.layers.selection.active.name == "ramp.exr"
    np.testing.assert_array_equal(hand.layers["Raw"].data, expected.raw)
    np.testing.assert_array_equal(16.0 ** (hand.layers["Mask"].data - 1), mask)
    assert [key.text() for key in sensor.legend.levels.buttons()] == ["1", "16", "256"]
    for label, pixels, share in (
        (1, expected.saturated, sensor.legend.saturated),
        (2, expected.underexposed, sensor.legend.underexposed),
    ):
        assert pixels.any()
        np.testing.assert_array_equal(hand.layers["Clipping"].data == label, pixels)
        assert share.text().startswith(f"{100 * pixels.mean():.1f}%")


def test_every_camera_parameter_has_a_control_with_its_unit_and_they_are_folded_away(hand):
    from qtpy.QtWidgets import QLabel

    figures = hand.form.camera.figures
    captions = [label.text() for label in figures.findChildren(QLabel)]
    for parameter in hbe_sim.camera_parameters():
        name = parameter.name.replace("_", " ")
        assert any(caption.startswith(f"{name} ({parameter.unit}") for caption in captions)
        assert parameter.group in captions
    assert not figures.controls["lens_blur"].isVisible()
    hand.unfold(hand.form.camera.fold)
    assert all(control.isVisible() for control in figures.controls.values())
    hand.type(figures.controls["lens_blur"], "1.5")
    hand.simulate()
    assert hand.session.shot.capture.camera.lens_blur == 1.5


def test_layers_follow_the_controls_live_and_do_not_pile_up(hand):
    hand.simulate()
    raw, first = hand.layers["Raw"], hand.layers["Raw"].data
    raw.name = "mine"
    hand.sensor.live.setChecked(True)
    hand.type(hand.form.levels, "1, 4")
    hand.wait()
    assert hand.session.shot.levels == (1, 4)
    hand.choose(hand.form.cfa, "RGGB")
    hand.wait()
    assert hand.layers["Truth"].rgb
    assert [layer.name for layer in hand.layers] == [n.replace("Raw", "mine") for n in SHOT_LAYERS]
    assert hand.layers["mine"] is raw
    assert not np.array_equal(raw.data, first)


def test_a_large_scene_is_followed_live_only_inside_a_rectangle(hand, monkeypatch, scene_file):
    monkeypatch.setattr("napari_hbe.panels.sensor.LIVE_PIXELS", 1000)
    hand.sensor.live.setChecked(True)
    hand.type(hand.form.conditions.seed, "1")
    hand.until(lambda: "Too large" in hand.sensor.status.text())
    assert "Raw" not in hand.layers
    hand.click(hand.form.draw)
    hand.drag((9.5, 19.5), (29.5, 49.5))
    hand.until(lambda: "Raw" in hand.layers)
    luminance = hbe_sim.read_scene(scene_file) @ (0.2126, 0.7152, 0.0722)
    np.testing.assert_allclose(hand.layers["Truth"].data, luminance[10:30, 20:50], rtol=1e-5)
    np.testing.assert_array_equal(hand.layers["Raw"].data_to_world((0, 0)), (10, 20))


def test_a_mask_painted_with_the_mouse_is_used(hand):
    hand.choose(hand.form.pattern.choice, "none")
    hand.type(hand.form.levels, "1, 8, 64, 512")
    hand.simulate()
    hand.sensor.live.setChecked(True)
    hand.click(hand.sensor.legend.levels.button(3))
    hand.layers["Mask"].brush_size = 1
    hand.drag((20, 10), (20, 30))
    hand.until(lambda: hand.session.shot.capture.mask.max() > 1)
    expected = np.ones((48, 64))
    expected[20, 10:31] = 64
    np.testing.assert_array_equal(hand.session.shot.capture.mask, expected)
    assert hand.form.pattern.choice.currentText() == "painted by hand"
    assert hand.visible == ["Raw", "Mask"]
    assert hand.layers["Mask"].mode == "paint"

    hand.sensor.live.setChecked(False)
    hand.layers["Mask"].paint((0, 0), 9)
    hand.simulate()
    assert "label 9, which is no level" in hand.notifications[-1]


def test_the_plot_shows_the_stops_gained_and_what_each_level_serves(hand, camera, scene_file):
    hand.type(hand.form.levels, "1, 4, 32")
    floor = (camera.read_variance + 1 / 12) / camera.gain**2
    plain = math.log2(camera.full_well / (0.5 + math.sqrt(0.25 + floor)))
    stated = f"Dynamic range: {plain + 5:.1f} stops (plain sensor: {plain:.1f})"
    hand.until(lambda: hand.sensor.reach.caption.text() == stated)
    hand.wait()
    design, sensor = (line.get_xydata() for line in hand.sensor.reach.plot.axes.lines)
    darkest = [curve[curve[:, 1] >= 10, 0].min() for curve in (design, sensor)]
    assert darkest[1] - darkest[0] == pytest.approx(5, abs=0.15)

    luminance = hbe_sim.read_scene(scene_file) @ (0.2126, 0.7152, 0.0722)
    for ratio in (16, 256):
        hand.type(hand.form.levels, f"1, {ratio}")
        hand.wait()
        assert "Raw" not in hand.layers
        low, high = (hand.sensor.reach.plot.bars[k].get_data().values.sum() for k in (0, 1))
        saturates = np.mean(luminance * ratio > hbe_sim.scene_white(luminance))
        assert low / (low + high) == pytest.approx(saturates, abs=0.03)


def test_a_bad_setting_names_its_cause_and_leaves_the_layers(hand):
    hand.choose(hand.form.conditions.light, "daylight (3000 cd/m²)")
    hand.simulate()
    raw = hand.layers["Raw"].data
    for field, text, cause in (
        (hand.form.levels, "1, 0", "levels must be numbers above 0"),
        (hand.form.conditions.lines["exposure_time"], "soon", "exposure time"),
        (hand.form.camera.figures.controls["gain"], "-1", "gain must be"),
        (hand.form.camera.figures.controls["saturation"], "5", "above its black_level"),
        (hand.form.pattern.forms["blue-noise"].controls["shares"], "1, 2, 3", "must be 2 numbers"),
    ):
        good = field.text()
        hand.type(field, text)
        hand.simulate()
        assert cause in hand.notifications[-1]
        assert cause in hand.sensor.status.text()
        field.setText(good)
    assert hand.layers["Raw"].data is raw


def test_any_image_layer_is_a_scene_even_a_black_one(hand):
    """napari raises on equal contrast limits, which a flat image or a perfect result invites."""
    hbe_sim.register(hbe_sim.Method("zero", lambda seen: np.zeros(seen.shape)))
    hand.viewer.add_image(np.zeros((16, 24), np.uint8), name="black", scale=(2, 2))
    hand.choose(hand.sensor.source.choice, "black")
    hand.simulate()
    hand.run("zero")
    hand.tab("Compare")
    hand.click(hand.compare.views.buttons["Error maps"])
    hand.choose(hand.compare.display.view, "Log")
    assert not hand.layers["zero error"].data.any()
    np.testing.assert_array_equal(hand.layers["zero"].data_to_world((3, 4)), (6, 8))
    assert hand.notifications == []


def test_exposure_is_in_stops_until_the_light_is_set_and_then_in_real_seconds(hand, camera):
    from qtpy.QtWidgets import QLabel

    conditions = hand.form.conditions
    hand.simulate()
    automatic = hand.session.shot.capture.exposure_time
    hand.type(conditions.stops, "2")
    hand.simulate()
    assert hand.session.shot.capture.exposure_time == pytest.approx(4 * automatic)
    assert not conditions.lines["exposure_time"].isEnabled()
    texts = [label.text() for label in hand.sensor.findChildren(QLabel) if label.isVisible()]
    assert not any(re.search(r"\d s\b", text) for text in texts)

    hand.unfold(conditions.fold)
    hand.choose(conditions.light, "indoors (30 cd/m²)")
    hand.choose(hand.form.mechanism, "time")
    hand.type(conditions.lines["exposure_time"], "1/3200")
    hand.simulate()
    capture = hand.session.shot.capture
    assert (capture.exposure_time, capture.mechanism) == (1 / 3200, "time")
    lit = hbe_sim.illuminate([[1.0]], camera, 30)
    assert np.median(capture.truth) == pytest.approx(lit.item(), rel=1e-4)
    assert "Shutter: 1/200 s" in hand.sensor.reach.caption.text()
    assert not conditions.stops.isEnabled()

    hand.type(conditions.lines["luminance_of"], "highlights")
    hand.simulate()
    truth = hand.session.shot.capture.truth
    assert np.percentile(truth, 99.9) == pytest.approx(lit.item(), rel=1e-4)
    assert f"to {30 * truth.max() / lit.item():.3g} cd/m²" in hand.sensor.reach.caption.text()


def test_the_mask_is_seen_over_the_raw_frame_when_its_eye_is_clicked(hand):
    hand.simulate()
    red, _, blue = hand.colour_at(24, 30)
    assert red == blue
    hand.layers["Mask"].visible = True
    red, _, blue = hand.colour_at(24, 30)
    assert abs(red - blue) > 0.05


def test_a_plugins_sensor_effect_is_turned_on_by_a_tick_with_its_options(hand):
    def glow(request, *, amount: float = 10.0):
        return request.values + amount

    assert hand.form.effects.isHidden()
    hand.simulate()
    plain = hand.layers["Raw"].data.astype(int)
    hbe_sim.register(hbe_sim.SensorEffect("glow", glow))
    hand.form.refresh()
    hand.unfold(hand.form.effects)
    hand.tick(hand.form.effects.ticks["glow"])
    hand.type(hand.form.effects.forms["glow"].controls["amount"], "25")
    hand.simulate()
    assert hand.session.shot.recipe.design.effects == {"glow": {"amount": 25}}
    assert np.median(hand.layers["Raw"].data - plain) == 25


def test_a_closed_panel_comes_back_as_it_was_left(hand):
    hand.type(hand.form.levels, "1, 5")
    hand.type(hand.form.camera.figures.controls["gain"], "1.25")
    hand.use("Bicubic")
    for name in ("Reconstruct", "Sensor"):
        hand.close(name)
    assert list(hand.viewer.window.dock_widgets) == ["Compare (hbe-sim)"]
    _, reconstruct = hand.viewer.window.add_plugin_dock_widget("hbe-sim", "Reconstruct")
    assert reconstruct.method.name == "bicubic"
    _, sensor = hand.viewer.window.add_plugin_dock_widget("hbe-sim", "Sensor")
    hand.wait()
    hand.click(sensor.simulate)
    capture = hand.session.shot.capture
    assert (capture.levels, capture.camera.gain) == ((1, 5), 1.25)


def test_drawing_waits_for_no_compiler_and_the_rectangle_can_be_moved(hand):
    from napari.layers import Shapes

    with event.install_recorder("numba:compile") as compiled:
        hand.click(hand.form.draw)
        hand.drag((9.5, 19.5), (29.5, 49.5))
    assert compiled.buffer == []
    assert not any(isinstance(layer, Shapes) for layer in hand.layers), "its first use compiles"
    assert hand.sensor.recipe().crop == np.s_[10:30, 20:50]
    hand.drag((20, 30), (25, 20))
    assert hand.sensor.recipe().crop == np.s_[15:35, 10:40]
