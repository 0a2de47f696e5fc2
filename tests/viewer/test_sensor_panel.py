import math

import numpy as np
import pytest

import hbe_sim

SHOT_LAYERS = ["ramp.exr", "Truth", "Mask", "Raw", "Clipping"]


def test_simulate_adds_the_layers_of_the_shot_that_the_controls_describe(hand, scene_file):
    sensor = hand.sensor
    hand.choose(sensor.camera.choice, "sony-a7r3-iso100")
    hand.type(sensor.camera.figures.controls["read_variance"], "400")
    hand.choose(sensor.pattern.choice, "shuffled")
    hand.type(sensor.levels, "1 16 256")
    hand.choose(sensor.cfa, "GRBG")
    hand.type(sensor.exposure_time, "1/0.002")
    hand.type(sensor.seed, "7")
    hand.simulate()

    camera = hbe_sim.load_camera("sony-a7r3-iso100").replace(read_variance=400)
    mask = hbe_sim.make_mask("shuffled", (48, 64), (1, 16, 256), 7, cfa="GRBG")
    expected = hbe_sim.simulate(hbe_sim.read_scene(scene_file), camera, mask, 500, "GRBG", 7)
    assert [layer.name for layer in hand.layers] == SHOT_LAYERS
    assert hand.visible == ["Raw", "Clipping"]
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


def test_every_camera_parameter_has_a_control_with_its_unit_and_most_are_folded_away(hand):
    from qtpy.QtWidgets import QLabel

    figures = hand.sensor.camera.figures
    captions = [label.text() for label in figures.findChildren(QLabel)]
    for parameter in hbe_sim.camera_parameters():
        name = parameter.name.replace("_", " ")
        assert any(caption.startswith(f"{name} ({parameter.unit}") for caption in captions)
    assert not figures.controls["lens_blur"].isVisible()
    hand.click(figures.more)
    assert all(control.isVisible() for control in figures.controls.values())
    hand.type(figures.controls["lens_blur"], "1.5")
    hand.simulate()
    assert hand.session.shot.capture.camera.lens_blur == 1.5


def test_layers_follow_the_controls_live_and_do_not_pile_up(hand):
    hand.simulate()
    raw, first = hand.layers["Raw"], hand.layers["Raw"].data
    raw.name = "mine"
    hand.sensor.live.setChecked(True)
    hand.type(hand.sensor.levels, "1, 4")
    hand.until(lambda: hand.layers["Mask"].data.max() == 2)
    hand.choose(hand.sensor.cfa, "RGGB")
    hand.until(lambda: hand.layers["Truth"].rgb)
    assert [layer.name for layer in hand.layers] == [n.replace("Raw", "mine") for n in SHOT_LAYERS]
    assert hand.layers["mine"] is raw
    assert not np.array_equal(raw.data, first)


def test_a_large_scene_is_followed_live_only_inside_a_rectangle(hand, monkeypatch, scene_file):
    monkeypatch.setattr("napari_hbe.panels.sensor.LIVE_PIXELS", 1000)
    hand.sensor.live.setChecked(True)
    hand.type(hand.sensor.seed, "1")
    hand.until(lambda: "Too large" in hand.sensor.status.text())
    assert "Raw" not in hand.layers
    hand.click(hand.sensor.draw)
    hand.drag((9.5, 19.5), (29.5, 49.5))
    hand.until(lambda: "Raw" in hand.layers)
    luminance = hbe_sim.read_scene(scene_file) @ (0.2126, 0.7152, 0.0722)
    np.testing.assert_allclose(hand.layers["Truth"].data, luminance[10:30, 20:50], rtol=1e-5)
    np.testing.assert_array_equal(hand.layers["Raw"].data_to_world((0, 0)), (10, 20))


def test_a_mask_painted_with_the_mouse_is_used(hand):
    hand.choose(hand.sensor.pattern.choice, "none")
    hand.simulate()
    hand.sensor.live.setChecked(True)
    hand.click(hand.sensor.legend.levels.button(3))
    hand.layers["Mask"].brush_size = 1
    hand.drag((20, 10), (20, 30))
    hand.until(lambda: hand.session.shot.capture.mask.max() > 1)
    expected = np.ones((48, 64))
    expected[20, 10:31] = 64
    np.testing.assert_array_equal(hand.session.shot.capture.mask, expected)
    assert hand.sensor.pattern.choice.currentText() == "painted by hand"
    assert hand.visible == ["Mask"]
    assert hand.layers["Mask"].mode == "paint"

    hand.sensor.live.setChecked(False)
    hand.layers["Mask"].paint((0, 0), 9)
    hand.simulate()
    assert "label 9, which is no level" in hand.notifications[-1]


def test_the_plot_and_the_stated_range_gain_the_stops_that_the_levels_span(hand, camera):
    hand.type(hand.sensor.levels, "1, 4, 32")
    floor = (camera.read_variance + 1 / 12) / camera.gain**2
    plain = math.log2(camera.full_well / (0.5 + math.sqrt(0.25 + floor)))
    stated = f"Dynamic range: {plain + 5:.1f} stops (plain sensor: {plain:.1f})"
    hand.until(lambda: hand.sensor.range.text() == stated)
    hand.wait()
    design, sensor = (line.get_xydata() for line in hand.sensor.plot.axes.lines)
    darkest = [curve[curve[:, 1] >= 0, 0].min() for curve in (design, sensor)]
    assert darkest[1] / darkest[0] == pytest.approx(32, rel=0.1)


def test_a_bad_setting_names_its_cause_and_leaves_the_layers(hand):
    hand.simulate()
    raw = hand.layers["Raw"].data
    for field, text, cause in (
        (hand.sensor.levels, "1, 0", "levels must be numbers above 0"),
        (hand.sensor.exposure_time, "soon", "exposure time"),
        (hand.sensor.camera.figures.controls["gain"], "-1", "gain must be"),
        (hand.sensor.camera.figures.controls["saturation"], "5", "above its black_level"),
        (hand.sensor.pattern.forms["random"].controls["shares"], "1, 2", "must be 4 numbers"),
    ):
        good = field.text()
        hand.type(field, text)
        hand.simulate()
        assert cause in hand.notifications[-1]
        assert cause in hand.sensor.status.text()
        field.setText(good)
    assert hand.layers["Raw"].data is raw


def test_leaving_a_field_unchanged_keeps_the_results(hand):
    hand.sensor.live.setChecked(True)
    hand.simulate()
    hand.run("Bicubic")
    shot = hand.session.shot
    hand.type(hand.sensor.levels, hand.sensor.levels.text())
    hand.qtbot.wait(300)
    hand.wait()
    assert hand.session.shot is shot


def test_any_image_layer_is_a_scene_even_a_black_one(hand):
    """napari raises on equal contrast limits, which a flat image or a perfect result invites."""
    hbe_sim.register(hbe_sim.Method("zero", lambda seen: np.zeros(seen.shape)))
    hand.viewer.add_image(np.zeros((16, 24), np.uint8), name="black", scale=(2, 2))
    hand.choose(hand.sensor.scene, "black")
    hand.simulate()
    hand.run("zero")
    hand.tab("Compare")
    hand.click(hand.compare.views.buttons["Error maps"])
    hand.choose(hand.compare.display.view, "Log")
    assert not hand.layers["zero error"].data.any()
    np.testing.assert_array_equal(hand.layers["zero"].data_to_world((3, 4)), (6, 8))
    assert hand.notifications == []
