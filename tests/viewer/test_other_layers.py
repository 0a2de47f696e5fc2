"""The panels live beside whatever else is open."""

import numpy as np
import pytest
import tifffile

import hbe_sim

STACK = np.random.default_rng(0).uniform(1, 2, (3, 32, 40)).astype(np.float32)


def test_the_whole_loop_runs_beside_stacks_labels_points_and_pyramids(hand):
    viewer = hand.viewer
    viewer.add_image(STACK, name="stack")
    viewer.add_image([STACK, STACK[:, ::2, ::2]], name="pyramid")
    labels = viewer.add_labels(np.zeros((2, 3, 8, 8), np.uint8))
    points = viewer.add_points([[1, 2, 3]])
    hidden = viewer.add_points([[1, 2]], visible=False)
    viewer.add_shapes([[[0, 0, 0], [0, 9, 9]]], shape_type="line")
    hand.simulate()
    assert (labels.visible, points.visible, hidden.visible) == (True, True, False)
    hand.run("Bicubic")
    assert hand.visible == ["Truth", "Bicubic"]
    hand.tab("Compare")
    hand.click(hand.compare.plots.buttons["Pixels"])
    hand.hover((20, 33))
    assert hand.compare.pixels.readings.text().startswith("row 20, column 33")
    hand.click(hand.compare.views.buttons["Error maps"])
    hand.tab("Sensor")
    hand.click(hand.sensor.views.buttons["Raw"])
    assert (labels.visible, points.visible, hidden.visible) == (True, True, False)
    viewer.dims.ndisplay = 3
    hand.simulate()
    hand.choose(hand.sensor.source.choice, "stack")
    assert hand.notifications == []


def test_a_file_that_napari_opens_hides_none_of_the_users_layers(hand, tmp_path):
    hand.viewer.add_image(STACK[0], name="mine")
    tifffile.imwrite(tmp_path / "stack.tif", STACK, photometric="minisblack")
    hand.drop(tmp_path / "stack.tif")
    assert hand.visible == ["ramp.exr", "mine", "stack"]
    assert hand.sensor.source.choice.currentText() == "stack"


def test_the_slider_chooses_the_plane_of_a_stack_and_a_list_the_level_of_a_pyramid(hand):
    hand.viewer.add_image([STACK, STACK[:, ::2, ::2]], name="pyramid", scale=(5, 1, 1))
    hand.sensor.live.setChecked(True)
    hand.choose(hand.sensor.source.choice, "pyramid")
    for plane in (2, 0):
        hand.viewer.dims.set_point(0, 5 * plane)
        hand.wait()
        np.testing.assert_array_equal(hand.layers["Truth"].data, STACK[plane])
        assert hand.sensor.source.position.text().startswith(f"Plane {plane}.")
    hand.choose(hand.sensor.source.level, "Level 1: 16 rows × 20 columns")
    hand.wait()
    np.testing.assert_array_equal(hand.layers["Truth"].data, STACK[0, ::2, ::2])
    corners = [hand.layers["Truth"].data_to_world(p) for p in ((-0.5, -0.5), (15.5, 19.5))]
    np.testing.assert_array_equal(corners, [(-0.5, -0.5), (31.5, 39.5)])


def test_a_multiscale_layer_is_saved_at_its_full_size(hand, tmp_path):
    from napari_hbe import writers

    layer = hand.viewer.add_image([STACK[0], STACK[0, ::2, ::2]])
    layer.save(str(tmp_path / "whole.exr"), plugin="hbe-sim")
    np.testing.assert_array_equal(hbe_sim.read_scene(tmp_path / "whole.exr"), STACK[0])
    stack = hand.viewer.add_image(np.ones((2, 8, 8, 3), np.float32), rgb=True)
    with pytest.raises(hbe_sim.InputError, match="not a 2D image"):
        writers.write_image(str(tmp_path / "stack.exr"), *stack.as_layer_data_tuple()[:2])
